"""A floor of 200 rooms against ten floors of 20 such rooms. It should cost at most 1.1 times them.

The large floor is ten copies of the small one, so ten copies of the small plan would serve it.
Further flags go to both runs: `python benchmarks/large_floor.py --time-limit 300`.
"""

import sys
import tempfile
from pathlib import Path

from support import print_header, print_row, read_results, run_command

sys.path.append(str(Path(__file__).parents[1]))
from tests.geometry.buildings import office_floor
from tests.geometry.exports import export

FLAGS = ("--preset", "indoor-28ghz", "--bs", "auto", "--units", "m", "--up", "z", *sys.argv[1:])

print_header(
    *("Rooms", "Candidate stations", "Sites", "Cells", "Stations", "Surfaces", "Cost"),
    *("Served", "Passed", "Cost of a room", "Time for a room", "Memory (GB)"),
)
first = None
for wings in (1, 10):
    with tempfile.TemporaryDirectory() as scratch:
        scene, out = export(office_floor(wings), Path(scratch, "floor.obj")), Path(scratch, "out")
        run = run_command("plan", scene, *FLAGS, "-o", out)
        graph, plan, validation = read_results(out, "graph", "plan", "validation")
    cost, seconds = plan["cost"] / wings, run.seconds / wings
    first = first or (cost, seconds)
    print_row(
        *(20 * wings, *(f"{len(graph[key]):,}" for key in ("base_stations", "sites", "cells"))),
        *(len(plan["base_stations"]), len(plan["surfaces"]), f"{plan['cost']:,.0f}"),
        *(f"{plan['coverage']:.1%}", "yes" if validation["passed"] else "no"),
        *(f"{cost / first[0]:.2f}×", f"{seconds / first[1]:.1f}×", f"{run.peak_gb:.1f}"),
    )
