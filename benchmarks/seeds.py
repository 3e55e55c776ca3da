"""How far the cost that `fast` finds depends on its seed: on the largest graphs, and in Munich."""

import tempfile
import time
from pathlib import Path

from support import GRAPHS, print_header, print_row, reference_rows, run_command

import irs_sionna_plugin as irs

SEEDS = range(10)


def print_spread(name, graph, best_known=None, **values):
    started = time.perf_counter()
    costs = [irs.optimize(graph, seed=seed, method="fast", **values).cost for seed in SEEDS]
    print_row(
        *(name, values["snr_db"], best_known or "", min(costs), max(costs)),
        f"{max(costs) / (best_known or min(costs)) - 1:+.1%}",
        f"{(time.perf_counter() - started) / len(SEEDS):.1f}",
    )


print_header("Graph", "dB", "Best known", "Lowest", "Highest", "Over the best known", "Time (s)")
for row in reference_rows("best_known"):
    graph, name = irs.LosGraph.load(GRAPHS / row["graph"]), row["graph"].removesuffix(".json")
    if len(graph.sites) >= 120:
        values = {"preset": "paper", "coverage": 1, "snr_db": row["snr_db"]}
        print_spread(name, graph, row["best_known"], **values)
with tempfile.TemporaryDirectory() as folder:
    square = ("--bs", "8.5,21,27", "--region", "-200,-200,200,200")
    run_command("graph", "munich", *square, "-o", folder)
    graph = irs.LosGraph.load(Path(folder) / "graph.json")
print_spread("Munich, 400 m, 80%", graph, snr_db=15, coverage=0.8)
