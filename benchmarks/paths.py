"""The strongest path from the office's sites to its cells, against Sionna's PathSolver.

Then the whole plan, with sight lines and with multipath.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from support import print_header, print_row, read_results, run_command

import irs_sionna_plugin as irs
from irs_sionna_plugin.model.types import to_db
from irs_sionna_plugin.rt.graph.links import MOST_TRIES, rays_for
from irs_sionna_plugin.rt.paths.search import PathSearch
from irs_sionna_plugin.rt.paths.tracer import PathRules, PathTracer
from irs_sionna_plugin.rt.paths.viewpoints import Viewpoints

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.rt.paths.judge import solve_paths

settings = irs.Settings(links="multipath")
scene = irs.load_scene("office")
graph = irs.GraphSolver()(scene)
sites = graph.sites[5::16]
points = np.array([np.mean(cell.polygon, axis=0) for cell in graph.cells])[::2]
frames = [(site.position, site.normal, (0, 0)) for site in sites]
viewpoints = Viewpoints.of(settings, frames=frames, standoff_m=0.002, range_m=settings.link_range_m)


def by_us():
    tracer, among = PathTracer(scene, PathRules.for_links(settings)), np.arange(len(sites))
    rays = rays_for(len(graph.sites))
    search = PathSearch.launched(tracer, viewpoints, among, points, rays, MOST_TRIES)
    found = search.strongest(np.repeat(among, len(points)), np.tile(points, (len(sites), 1)))
    return found.power.reshape(len(sites), -1)


def by_path_solver(samples):
    best = []
    for number, origin in enumerate(viewpoints.origins):
        # Sionna's depth counts transmissions too, so it gets room for two solid walls.
        depths = {"reflections": settings.link_depth, "max_depth": settings.link_depth + 4}
        options = {"samples": samples, **depths}
        power, (leaving, _) = solve_paths(scene, origin, points, **options)
        gain = viewpoints.gain(np.full(power.size, number), leaving.reshape(-1, 3))
        in_range = power >= settings.link_range_m**-2
        best.append((power * in_range * gain.reshape(power.shape)).max(axis=1))
    return np.array(best)


def timed(method, *arguments):
    started = time.perf_counter()
    return method(*arguments), time.perf_counter() - started


by_us(), by_path_solver(100)  # compiles the kernels
results = {f"`PathSolver`, {n:,} rays": timed(by_path_solver, n) for n in (1000, 5000, 25_000)}
strongest = np.max([power for power, _ in results.values()], axis=0)
results["Ours"] = timed(by_us)
print_header("Method", "Links", "Within 0.5 dB", "Weaker", "Stronger", "Time (s)", "Relative time")
for name, (power, seconds) in results.items():
    error_db = to_db(power[strongest > 0] / strongest[strongest > 0])
    shares = np.abs(error_db) <= 0.5, error_db < -0.5, error_db > 0.5
    print_row(
        *(name, len(error_db), *(f"{share.mean():.1%}" for share in shares)),
        *(f"{seconds:.2f}", f"{seconds / results['Ours'][1]:.0f}×"),
    )

print_header("Links", "Target (dB)", "Cost", "Status", "Passed", "Time (s)", "Relative time")
for target_db in (10, 20, 30):
    times = []
    for links in ("line-of-sight", "multipath"):
        with tempfile.TemporaryDirectory() as folder:
            flags = ("--links", links, "--snr-db", target_db, "-o", folder)
            times.append(run_command("plan", "office", *flags).seconds)
            plan, validation = read_results(folder, "plan", "validation")
        print_row(
            *(links, target_db, plan["cost"], plan["status"]),
            *("yes" if validation["passed"] else "no", f"{times[-1]:.0f}"),
            f"{times[-1] / times[0]:.1f}×",
        )
