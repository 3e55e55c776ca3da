"""Sight lines in bulk against Sionna's PathSolver at depth 0: Munich's sites to its cells."""

import time

import numpy as np
from support import print_header, print_row

import irs_sionna_plugin as irs
from irs_sionna_plugin.rt.engine import sionna_rt
from irs_sionna_plugin.rt.paths.sight import Sight

scene = irs.load_scene("munich", bs_antennas=1)
graph = irs.GraphSolver(base_stations=[(8.5, 21, 27)], region=(-200, -200, 200, 200))(scene)
starts = np.array([site.position for site in graph.sites], dtype=np.float32)[:1500:5]
ends = np.array([np.mean(cell.polygon, axis=0) for cell in graph.cells], dtype=np.float32)
scene.rx_array = scene.tx_array
for index, point in enumerate(ends):
    scene.add(sionna_rt.Receiver(f"rx{index}", position=point.tolist()))


def by_path_solver(at_once, **options):
    """The answers, and the time in the solver alone."""
    seen, seconds = [], 0.0
    for batch in starts.reshape(-1, at_once, 3):
        for name in list(scene.transmitters):
            scene.remove(name)
        for index, point in enumerate(batch):
            scene.add(sionna_rt.Transmitter(f"tx{index}", position=point.tolist()))
        started = time.perf_counter()
        valid = np.array(sionna_rt.PathSolver()(scene, max_depth=0, **options).valid)
        seconds += time.perf_counter() - started
        seen.append(valid.any(axis=-1).T)
    return np.vstack(seen), seconds


def by_us():
    started = time.perf_counter()
    return Sight(scene).clear_between(starts, ends), time.perf_counter() - started


# By default it reserves a million paths for each source, so few fit into one call.
methods = {
    "`PathSolver`, default arguments": lambda: by_path_solver(30),
    "`PathSolver`, smallest buffers": lambda: by_path_solver(
        len(starts), samples_per_src=1, max_num_paths_per_src=len(ends)
    ),
    "Ours": by_us,
}
best = {name: min((run() for _ in range(3)), key=lambda r: r[1]) for name, run in methods.items()}
theirs, their_s = next(iter(best.values()))
print_header("Method", "Pairs", "In sight", "Answers that differ", "Pairs per second", "Speed")
for name, (seen, seconds) in best.items():
    print_row(
        *(name, f"{seen.size:,}", f"{seen.sum():,}", (seen != theirs).sum()),
        *(f"{seen.size / seconds:.2g}", f"{their_s / seconds:.0f}×"),
    )
