"""Imported solid walls in Sionna's PathSolver, against one sheet of the same real thickness."""

import tempfile
from pathlib import Path

import numpy as np
import trimesh
from support import print_header, print_row

import irs_sionna_plugin as irs
from irs_sionna_plugin.rt.engine import sionna_rt

THICKNESSES_M = {
    "concrete": (0.1, 0.2, 0.4),
    "brick": (0.115, 0.24),
    "plasterboard": (0.025, 0.1),
    "wood": (0.02, 0.04),
    "glass": (0.006, 0.024),
}
WALLS = [(name, thickness) for name, listed in THICKNESSES_M.items() for thickness in listed]
ANGLES_DEG = (0, 30, 45, 60)
FREQUENCIES_GHZ = (3.5, 28, 60)
FAINTEST_DB = 100


def scene_of(folder, solid):
    """The walls one above the other, so that none is seen from another's height."""
    shapes, stated = {}, {}
    for number, (material, thickness_m) in enumerate(WALLS):
        name, z = f"{material}_wall_{number}", 10 * number
        shapes[name] = trimesh.creation.box(bounds=[(0, -5, z), (thickness_m, 15, z + 4)])
        if not solid:
            shapes[name].update_faces(shapes[name].face_normals[:, 0] < -0.5)
            stated[name] = {"thickness_m": thickness_m}
    trimesh.Scene(shapes).export(Path(folder) / "walls.obj")
    return irs.load_scene(Path(folder) / "walls.obj", units="m", up="z", materials=stated)


def shares(scene):
    """The power that crosses and that comes back, on all paths, as a share of free space's.

    The axes are band, wall, crossing or reflection, angle, and polarisation.
    """
    scene.tx_array = scene.rx_array = sionna_rt.PlanarArray(
        num_rows=1, num_cols=1, pattern="iso", polarization="VH"
    )
    for number in range(len(WALLS)):
        scene.add(sionna_rt.Transmitter(f"tx{number}", [-4, 0, 10 * number + 2]))
        for x in (4, -4):
            for angle in ANGLES_DEG:
                y = float(8 * np.tan(np.radians(angle))) + 0.02  # never at the transmitter
                scene.add(sionna_rt.Receiver(f"rx{number}_{x}_{angle}", [x, y, 10 * number + 2]))
    found = []
    for frequency_ghz in FREQUENCIES_GHZ:
        scene.frequency = frequency_ghz * 1e9
        options = {"los": False, "samples_per_src": 1000, "max_num_paths_per_src": 5000}
        real, imaginary = sionna_rt.PathSolver()(scene, max_depth=4, **options).a
        power = np.square(real.numpy(), dtype=float) + np.square(imaginary.numpy(), dtype=float)
        power = power.sum(axis=-1).reshape(len(WALLS), 2, len(ANGLES_DEG), 2, len(WALLS), 2)
        found.append(np.einsum("wsapwp->wsap", power) * (4 * np.pi * 8 / scene.wavelength[0]) ** 2)
    return np.array(found) / np.cos(np.radians(ANGLES_DEG))[:, None] ** 2


def span(values, decimals):
    return f"{np.nanmin(values):+.{decimals}f} to {np.nanmax(values):+.{decimals}f}"


with tempfile.TemporaryDirectory() as folder:
    solid, sheet = (shares(scene_of(folder, is_solid)) for is_solid in (True, False))
crossing = np.where(sheet[:, :, 0] > 10 ** (-FAINTEST_DB / 10), sheet[:, :, 0], np.nan)
extra_db, extra_percent = 10 * np.log10(crossing / solid[:, :, 0]), 100 * (solid - sheet)[:, :, 1]
print_header("Material", *(f"{angle}° [dB]" for angle in ANGLES_DEG), "Reflected [%]")
for material in THICKNESSES_M:
    own = [name == material for name, _ in WALLS]
    losses = (span(extra_db[:, own, angle], 1) for angle in range(len(ANGLES_DEG)))
    print_row(material, *losses, span(extra_percent[:, own], 0))
