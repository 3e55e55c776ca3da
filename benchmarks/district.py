"""Munich: a square from scene to report, and how the graph stage grows with the area."""

import math
import tempfile

from support import print_header, print_row, read_results, run_command

MUNICH = ("munich", "--bs", "8.5,21,27")
SMALL_SIDE_M = 350
# The density of cells and sites is fixed, as the defaults would thin it out with the area.
DENSITY = ("--set", "cell_size_m=8", "--set", "site_spacing_m=12", "--set", "max_sites=100000")


def square(side_m, x=0, y=0):
    return "--region", f"{x - side_m / 2},{y - side_m / 2},{x + side_m / 2},{y + side_m / 2}"


def whole_job(folder):
    print_header(
        *("Run", "Time (s)", "Memory (GB)", "Sites", "Cells", "Links", "Surfaces", "Cost"),
        *("Served", "`met_fraction`", "Rounds", "Time relative to the first"),
    )
    first_s = None
    for name, target_db in (("15 dB", 15), ("10 dB, graph reused", 10)):
        options = ("--snr-db", target_db, "--coverage", 0.8, "-o", folder)
        run = run_command("plan", *MUNICH, *square(400), *options)
        graph, plan, validation = read_results(folder, "graph", "plan", "validation")
        first_s = first_s or run.seconds
        print_row(
            *(name, f"{run.seconds:.0f}", f"{run.peak_gb:.1f}"),
            *(f"{len(graph[key]):,}" for key in ("sites", "cells", "links")),
            *(len(plan["surfaces"]), plan["cost"], f"{plan['coverage']:.1%}"),
            *(f"{validation['met_fraction']:.4f}", validation["rounds"]),
            f"{run.seconds / first_s:.2f}×",
        )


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
