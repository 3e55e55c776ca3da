"""`exact` and `fast` on the reference graphs, beside `paper` and a plain MILP."""

import statistics
import time

from plain_milp import solve_plainly
from support import GRAPHS, print_header, print_row, reference_rows

import irs_sionna_plugin as irs


def solve(row, method):
    graph, started = irs.LosGraph.load(GRAPHS / row["graph"]), time.perf_counter()
    settings = irs.Settings(preset="paper", coverage=1, snr_db=row["snr_db"], time_limit_s=60)
    if method == "milp":
        return solve_plainly(graph, settings), time.perf_counter() - started
    return irs.optimize(graph, settings, method=method), time.perf_counter() - started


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
        *("Graph", "dB", "Best known", "`exact`", "Bound", "Gap", "Time (s)"),
        *("Plain MILP", "Its bound"),
    )
    for row in rows:
        (exact, exact_s), plain = solve(row, "exact"), ("", "")
        if row["snr_db"] == 15 and ("120" in row["graph"] or "30-1" in row["graph"]):
            plain = [value or "none" for value in solve(row, "milp")[0]]
        print_row(
            *(row["graph"].removesuffix(".json"), row["snr_db"]),
            *(row["best_known"], exact.cost, exact.lower_bound),
            *(f"{1 - exact.lower_bound / exact.cost:.1%}", f"{exact_s:.1f}"),
            *plain,
        )


for name in ("paper", "exact"):  # loads the engines, and compiles
    solve({"graph": "floor10-3.json", "snr_db": 15}, name)
small_graphs(reference_rows("optimum"))
large_graphs(reference_rows("best_known"))
