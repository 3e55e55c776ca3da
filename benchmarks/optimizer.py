"""`exact` and `fast` on the reference graphs, beside `paper` where that can run."""

import statistics
import time

from support import GRAPHS, print_header, print_row, reference_rows

import irs_sionna_plugin as irs


def solve(row, method):
    graph, started = irs.LosGraph.load(GRAPHS / row["graph"]), time.perf_counter()
    values = {"preset": "paper", "coverage": 1, "snr_db": row["snr_db"], "time_limit_s": 60}
    return irs.optimize(graph, method=method, **values), time.perf_counter() - started


def small_graphs(rows):
    print_header("Method", "Rows", "At the optimum", "Proven", "Median (s)", "Total (s)", "Speed")
    paper_s = None
    for method in ("paper", "exact", "fast"):
        plans, seconds = zip(*(solve(row, method) for row in rows), strict=True)
        costs = [None if plan.status == "infeasible" else plan.cost for plan in plans]
        median_s = statistics.median(seconds)
        paper_s = paper_s or median_s
        print_row(
            *(f"`{method}`", len(rows)),
            sum(cost == row["optimum"] for cost, row in zip(costs, rows, strict=True)),
            sum(plan.status != "feasible" for plan in plans),
            *(f"{median_s:.2f}", f"{sum(seconds):.1f}", f"{paper_s / median_s:.0f}×"),
        )


def large_graphs(rows):
    print_header(
        *("Graph", "dB", "Known cost", "Known bound", "`exact`", "Bound", "Gap", "Time (s)"),
        *("`fast`", "Time (s)", "Speed of `fast`"),
    )
    for row in rows:
        (exact, exact_s), (fast, fast_s) = solve(row, "exact"), solve(row, "fast")
        print_row(
            *(row["graph"].removesuffix(".json"), row["snr_db"]),
            *(row["best_known"], row.get("best_known_bound", ""), exact.cost, exact.lower_bound),
            *(f"{1 - exact.lower_bound / exact.cost:.1%}", f"{exact_s:.1f}"),
            *(fast.cost, f"{fast_s:.1f}", f"{exact_s / fast_s:.0f}×"),
        )


for name in ("paper", "exact"):  # loads the engines, and compiles
    solve({"graph": "floor10-3.json", "snr_db": 15}, name)
small_graphs(reference_rows("optimum"))
large_graphs(reference_rows("best_known"))
