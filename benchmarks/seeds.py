"""How far the cost that `fast` finds depends on its seed, on the largest reference graphs."""

import time

from support import GRAPHS, print_header, print_row, reference_rows

import irs_sionna_plugin as irs

SEEDS = range(10)

print_header(
    "Graph", "dB", "Best known", "Lowest", "Highest", "Highest over best known", "Time (s)"
)
for row in reference_rows("best_known"):
    graph = irs.LosGraph.load(GRAPHS / row["graph"])
    if len(graph.sites) < 120:
        continue
    values = {"preset": "paper", "coverage": 1, "snr_db": row["snr_db"], "method": "fast"}
    started = time.perf_counter()
    costs = [irs.optimize(graph, seed=seed, **values).cost for seed in SEEDS]
    print_row(
        *(row["graph"].removesuffix(".json"), row["snr_db"], row["best_known"]),
        *(min(costs), max(costs), f"{max(costs) / row['best_known'] - 1:+.1%}"),
        f"{(time.perf_counter() - started) / len(SEEDS):.1f}",
    )
