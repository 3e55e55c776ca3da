"""Run with sionna-rt: plans a corridor, and writes what this package predicts for Sionna 0.19.2."""

import json
import sys
from pathlib import Path

import numpy as np

import irs_sionna_plugin as irs
from irs_sionna_plugin.rt.engine import sionna_rt
from tests.rt.deployments import corridor_plan, corridor_scene

OFFSETS_M = [(0, 0, 0), (0.15, 0, 0), (0, 0.5, 0.1)]


def plans(scene):
    """A single-surface plan of the optimiser's, and variants of one written by hand."""
    settings = {"base_stations": [(2, 1.5, 2.5)], "region": (0, 0, 20, 12), "max_hops": 1}
    yield "optimised", irs.PlanSolver(snr_db=15, passive_only=True, **settings)(scene).plan
    yield "active", corridor_plan(("active", "passive"))
    yield "lossy", corridor_plan(phase_bits=2, reflection_loss_db=1.5)
    yield "28-ghz", corridor_plan(frequency_ghz=28, tile_side=20)
    plan = corridor_plan(bs_pattern="tr38901", bs_antennas=8)
    station = plan.base_stations[0].replace(orientation=(0.4, 0.1, 0.0))
    surface = irs.Surface(site="a", tiles=5, position=(19, 1, 2), normal=(-1, 1.3, -0.2))
    yield "tilted", plan.replace(base_stations=(station,), surfaces=(surface, plan.surfaces[1]))


def main(folder):
    scene, expected = corridor_scene(), {}
    scene.rx_array = sionna_rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
    with irs.place(scene, corridor_plan()):
        irs.save_scene(scene, folder / "scene.xml")
    for name, plan in plans(scene):
        plan.save(folder / f"{name}.json")
        cells = [cell for cell in plan.cells if cell.served and len(cell.route) == 2]
        cell = max(cells, key=lambda cell: cell.area_m2 or 0).id
        phases = irs.compute_phases(scene, plan, cell)
        points = (np.array(phases.target) + OFFSETS_M).tolist()
        for index, point in enumerate(points):
            scene.add(sionna_rt.Receiver(f"rx{index}", position=point))
        channel = irs.ChannelSolver()(scene, plan, phases, max_depth=0, los=False)
        a = channel.cir(out_type="numpy")[0][:, 0, 0, :, -1, 0]
        gains_db = 20 * np.log10(np.abs(a @ phases.weights))
        expected[name] = {"cell": cell, "points": points, "gains_db": gains_db.tolist()}
        for receiver in list(scene.receivers):
            scene.remove(receiver)
    (folder / "expected.json").write_text(json.dumps(expected))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
