"""Munich: squares from scene to report, and how the graph stage grows with the area."""

import math
import tempfile

from support import print_header, print_row, read_results, release, run_command

MUNICH = ("munich", "--bs", "8.5,21,27")
SMALL_SIDE_M = 350
# The density of cells and sites is fixed, as the defaults would thin it out with the area.
DENSITY = ("--set", "cell_size_m=8", "--set", "site_spacing_m=12", "--set", "max_sites=100000")


def square(side_m, x=0, y=0):
    return "--region", f"{x - side_m / 2},{y - side_m / 2},{x + side_m / 2},{y + side_m / 2}"


def whole_job(folder):
    print_header(
        *("Run", "Sites", "Cells", "Links", "Surfaces", "Cost", "Bound", "Served"),
        *("Passed", "Rounds", "Time (s)", "Over the release's", "Memory (GB)"),
    )
    small = (*MUNICH, *square(400), "--snr-db", 15, "--coverage", 0.8)
    large = (*square(1000, -60, -90), "--preset", "street-28ghz")
    first_s = None
    for name, flags, environment in (
        ("400 m, release 0.1.0", small, release()),
        ("400 m", small, {}),
        ("1 km²", (*MUNICH, *large), {}),
    ):
        with tempfile.TemporaryDirectory(dir=folder) as out:
            run = run_command("plan", *flags, "-o", out, **environment)
            graph, plan, validation = read_results(out, "graph", "plan", "validation")
        first_s = first_s or run.seconds
        print_row(
            *(name, *(f"{len(graph[key]):,}" for key in ("sites", "cells", "links"))),
            *(len(plan["surfaces"]), f"{plan['cost']:,}"),
            *(f"{plan['lower_bound']:,}" if plan["lower_bound"] else "", f"{plan['coverage']:.1%}"),
            *("yes" if validation["passed"] else "no", validation["rounds"], f"{run.seconds:.0f}"),
            *(f"{run.seconds / first_s:.1f}×", f"{run.peak_gb:.1f}"),
        )
        del graph, plan, validation  # or the next run's memory would count them


def scaling(folder):
    print_header("Square (m)", "Open ground (m²)", "Sites", "Cells", "Links", "Time", "Memory")
    first = None
    for side_m in (SMALL_SIDE_M, round(SMALL_SIDE_M * math.sqrt(10))):
        run = run_command("graph", *MUNICH, *square(side_m, -60, -90), *DENSITY, "-o", folder)
        (graph,), first = read_results(folder, "graph"), first or run
        print_row(
            *(f"{side_m:,}", f"{sum(cell['area_m2'] for cell in graph['cells']):,.0f}"),
            *(f"{len(graph[key]):,}" for key in ("sites", "cells", "links")),
            f"{run.seconds:.0f} s ({run.seconds / first.seconds:.1f}×)",
            f"{run.peak_gb:.1f} GB ({run.peak_gb / first.peak_gb:.1f}×)",
        )


for benchmark in (whole_job, scaling):
    with tempfile.TemporaryDirectory() as scratch:
        benchmark(scratch)
