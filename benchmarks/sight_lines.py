"""Sight lines in bulk against Sionna's PathSolver at depth 0, on the same pairs in Munich."""

import time

import numpy as np
from support import print_header, print_row

import irs_sionna_plugin as irs
from irs_sionna_plugin.rt.engine import sionna_rt
from irs_sionna_plugin.rt.sight import Sight

random = np.random.default_rng(0)
starts = random.uniform((-200, -200, 5), (200, 200, 40), (300, 3)).astype(np.float32)
ends = random.uniform((-200, -200, 1.5), (200, 200, 1.5), (3000, 3)).astype(np.float32)

scene = irs.load_scene("munich", bs_antennas=1)
scene.rx_array = scene.tx_array
for kind, points in ((sionna_rt.Transmitter, starts), (sionna_rt.Receiver, ends)):
    for index, point in enumerate(points):
        scene.add(kind(f"{kind.__name__}{index}", position=point.tolist()))


def by_path_solver():
    paths = sionna_rt.PathSolver()(
        scene, max_depth=0, samples_per_src=1, max_num_paths_per_src=4000
    )
    return np.array(paths.valid).any(axis=-1).T


def timed(trace):
    """The answers, and the best time once the kernels are compiled."""
    answers, times_s = trace(), []
    for _ in range(3):
        started = time.perf_counter()
        trace()
        times_s.append(time.perf_counter() - started)
    return answers, min(times_s)


theirs, their_s = timed(by_path_solver)
ours, our_s = timed(lambda: Sight(scene).clear_between(starts, ends))
print_header("Method", "Pairs", "In sight", "Answers that differ", "Pairs per second", "Speed")
for name, seen, seconds in (("`PathSolver`", theirs, their_s), ("Ours", ours, our_s)):
    print_row(
        *(name, f"{seen.size:,}", f"{seen.sum():,}", (seen != theirs).sum()),
        *(f"{seen.size / seconds:.2g}", f"{their_s / seconds:.0f}×"),
    )
