"""Losses by the recommendation's formula and by Sionna, without any of the package's code."""

import numpy as np

from irs_sionna_plugin.rt.engine import sionna_rt

# ITU-R P.2040, Table 3: the permittivity, and the conductivity as c * f**d with f in GHz.
ITU = {
    "concrete": (5.24, 0.0462, 0.7822),
    "brick": (3.91, 0.0238, 0.16),
    "plasterboard": (2.73, 0.0085, 0.9395),
    "wood": (1.99, 0.0047, 1.0718),
    "glass": (6.31, 0.0036, 1.3394),
}


def slab_db(material, thickness_m, frequency_ghz, angle_deg=0.0, polarization="V"):
    """The losses of crossing and of reflecting off one upright slab."""
    real, c, d = ITU[material]
    eta = real - 17.98j * c * frequency_ghz ** (d - 1)
    root = np.sqrt(eta - np.sin(np.radians(angle_deg)) ** 2)
    outer = np.cos(np.radians(angle_deg)) * (1 if polarization == "V" else eta)
    r = (outer - root) / (outer + root)
    passage = np.exp(-2j * np.pi * root * thickness_m * frequency_ghz / 0.299792458)
    fields = np.array([(1 - r**2) * passage, r * (1 - passage**2)]) / (1 - (r * passage) ** 2)
    return -20 * np.log10(np.abs(fields))


def traced_db(scene, starts, ends, polarization="V", depth=4, **options):
    """From each start to its end, the loss beyond free space on the straight path in Sionna."""
    scene.tx_array = scene.rx_array = sionna_rt.PlanarArray(
        num_rows=1, num_cols=1, pattern="iso", polarization=polarization
    )
    for name in [*scene.transmitters, *scene.receivers]:
        scene.remove(name)
    for number, (start, end) in enumerate(zip(starts, ends, strict=True)):
        scene.add(sionna_rt.Transmitter(f"tx{number}", np.array(start, float).tolist()))
        scene.add(sionna_rt.Receiver(f"rx{number}", np.array(end, float).tolist()))
    options = {"specular_reflection": False, "samples_per_src": 3000, **options}
    paths = sionna_rt.PathSolver()(scene, max_depth=depth, **options)
    power = (np.square(paths.a[0].numpy()) + np.square(paths.a[1].numpy()))[:, 0, :, 0]
    distance_m = np.linalg.norm(np.subtract(starts, ends), axis=1)
    free_space = (scene.wavelength[0] / (4 * np.pi * distance_m)) ** 2
    with np.errstate(divide="ignore"):
        return 10 * np.log10(free_space / np.diagonal(power.max(axis=-1, initial=0)))
