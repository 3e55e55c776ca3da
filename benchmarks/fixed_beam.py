"""Speed and memory of the fixed-beam map, beside a NumPy sum over the same elements and points.

The map is the whole `CoverageSolver` call in Sionna's street canyon, with ray-traced shadows. The
NumPy sum ignores shadows. It is timed on a sample, and scaled to the points that are lit, since
the map sums only at those.
"""

import resource
import sys
import time

import numpy as np
from support import print_header, print_row

from irs_sionna_plugin.model.plan import Plan
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.rt.engine import sionna_rt
from irs_sionna_plugin.rt.field.solver import FieldSolver
from irs_sionna_plugin.rt.scene.placement import place
from irs_sionna_plugin.rt.solvers.coverage import CoverageSolver

STATION, TARGET = (-20.0, 4.0, 8.0), (10.0, -2.0, 1.5)
STREET, WHOLE_SCENE = (60, 15), (180, 120)
NUM_POINTS = 1_000_000
NUMPY_PAIRS = 4_000_000


def plain_sum(panel, leaving, points, wavelength_m):
    """The formula as it reads, with one array of all the offsets."""
    offsets = points[:, None] - panel.elements
    distance = np.linalg.norm(offsets, axis=-1)
    pattern = 3 * ((1 + offsets @ panel.normal / distance) / 2) ** 2
    spreading = (
        wavelength_m / (4 * np.pi * distance) * np.exp(-2j * np.pi * distance / wavelength_m)
    )
    return np.abs((np.sqrt(pattern) * spreading) @ leaving) ** 2


def tuned_sum(panel, leaving, points, wavelength_m):
    """Σ over elements of field · √G · λ/(4πr) · e^(−jkr), in batches that stay in the cache."""
    gain = np.empty(len(points))
    size = max(1, 100_000 // len(leaving))
    for first in range(0, len(points), size):
        batch = points[first : first + size]
        distance = np.sqrt(sum((batch[:, [i]] - panel.elements[:, i]) ** 2 for i in range(3)))
        cosine = ((batch - panel.position) @ panel.normal)[:, None] / distance
        magnitude = np.sqrt(0.75) * wavelength_m / (4 * np.pi) * (1 + cosine) / distance
        channel = magnitude * np.exp(-2j * np.pi / wavelength_m * distance)
        gain[first : first + size] = np.abs(channel @ leaving) ** 2
    return gain


def measure(scene, side, size):
    plane = {"center": (0, 0, 1.5), "size": size, "multipath": False}
    settings = Settings(tile_side=side, frequency_ghz=3.5, base_stations=[STATION])
    surface = {"site": "s", "tiles": 1, "position": (-40, 0, 8), "normal": (1, 0, 0)}
    cell = {"id": "c", "route": ("bs", "s"), "polygon": [(0, -7, 1.5), (30, -7, 1.5), (9, 7, 1.5)]}
    plan = Plan(snr_target_db=20, surfaces=[surface], cells=[cell], settings=settings)
    with place(scene, plan) as surfaces:
        CoverageSolver()(scene, surfaces, TARGET, cell_size=1, **plane)  # compiles
        started = time.perf_counter()
        radio_map = CoverageSolver()(
            scene, surfaces, TARGET, cell_size=np.sqrt(np.prod(size) / NUM_POINTS), **plane
        )
        ours = radio_map.surface_gain.numpy().ravel()
        map_s = time.perf_counter() - started

    lit = np.flatnonzero(ours > 0)
    sample = np.random.default_rng(0).choice(lit, NUMPY_PAIRS // side**2, replace=False)
    points = radio_map.cell_centers.numpy().reshape(-1, 3)[sample].astype(float)
    phases, panel = radio_map.phases, surfaces.panels["s"]
    fields = FieldSolver(scene, surfaces.panels, settings)
    incident = next(fields.feeds(fields.stations["bs"], ["s"])).hop.apply(phases.weights)
    speeds = []
    for add_up in (plain_sum, tuned_sum):
        started = time.perf_counter()
        theirs = add_up(panel, phases.coefficients["s"] * incident, points, settings.wavelength_m)
        speeds.append(f"{(time.perf_counter() - started) * len(lit) / len(sample) / map_s:.0f}×")
    error_db = np.median(np.abs(10 * np.log10(ours[sample] / theirs)))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    peak_gb = peak / 1e9 if sys.platform == "darwin" else peak * 1024 / 1e9
    print_row(
        *(f"{side} × {side}", f"{len(ours):,}", f"{len(lit) / len(ours):.0%}", f"{map_s:.1f}"),
        *(*speeds, f"{error_db:.4f}", f"{peak_gb:.2f}"),
    )


def main():
    scene = sionna_rt.load_scene(sionna_rt.scene.simple_street_canyon)
    print_header(
        *("Elements", "Points", "Lit", "Map (s)", "Speed over plain NumPy", "Over tuned NumPy"),
        *("Median difference (dB)", "Memory (GB)"),
    )
    for side, size in ((30, STREET), (100, STREET), (100, WHOLE_SCENE)):
        measure(scene, side, size)


if __name__ == "__main__":
    main()
