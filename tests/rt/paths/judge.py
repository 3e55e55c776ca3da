"""Sionna's own `PathSolver`, as the judge of our paths."""

import numpy as np

from irs_sionna_plugin.rt.engine import sionna_rt


def path_powers(scene, source, points, polarization="V", samples=20_000, **options):
    """Each path's power over both polarisations, relative to 1 m of free space: (points, paths)."""
    array = {"num_rows": 1, "num_cols": 1, "pattern": "iso"}
    before = scene.tx_array, scene.rx_array, list(scene.transmitters.values())
    for name in list(scene.transmitters):
        scene.remove(name)
    scene.tx_array = sionna_rt.PlanarArray(**array, polarization=polarization)
    scene.rx_array = sionna_rt.PlanarArray(**array, polarization="VH")
    devices = [sionna_rt.Transmitter("judge", np.asarray(source, float).tolist())]
    devices += [sionna_rt.Receiver(f"rx{i}", list(map(float, p))) for i, p in enumerate(points)]
    for device in devices:
        scene.add(device)
    paths = sionna_rt.PathSolver()(scene, samples_per_src=samples, **options)
    power = np.zeros((len(points), 1))
    if paths.tau.shape[-1]:
        power = np.square([part.numpy() for part in paths.a], dtype=float).sum(axis=(0, 2, 3, 4))
    for device in devices:
        scene.remove(device.name)
    scene._tx_array, scene._rx_array = before[:2]
    for transmitter in before[2]:
        scene.add(transmitter)
    return power * (4 * np.pi / float(scene.wavelength[0])) ** 2
