"""The paper's method against the proven optimum, and Algorithm 1 against enumeration (Table I)."""

import statistics
import time
import warnings

from support import GRAPHS, print_header, print_row, reference_rows

import irs_sionna_plugin as irs
from irs_sionna_plugin.pipeline.jobs.paper import SCENE, paper_settings
from irs_sionna_plugin.pipeline.scenes import build_graph
from irs_sionna_plugin.report.figures.paper import timing_table
from irs_sionna_plugin.studies.paper import time_sizing


def solve(row, method):
    """The cost, None where infeasible, and the CPU time [s]."""
    graph, started = irs.LosGraph.load(GRAPHS / row["graph"]), time.process_time()
    plan = irs.optimize(graph, preset="paper", coverage=1, snr_db=row["snr_db"], method=method)
    return None if plan.status == "infeasible" else plan.cost, time.process_time() - started


def compare_methods():
    rows = reference_rows("optimum")
    solve({"graph": "close-pair.json", "snr_db": 15}, "paper")  # loads cvxpy and compiles
    print_header("Graph", "dB", "Optimum", "`paper`", "CPU s", "`enumerate`", "CPU s")
    gaps, seconds = [], []
    for row in rows:
        (cost, paper_s), (exact, exact_s) = solve(row, "paper"), solve(row, "enumerate")
        assert exact == row["optimum"] and (cost is None) == (exact is None), row
        costs = [value or "infeasible" for value in (row["optimum"], cost, exact)]
        name = row["graph"].removesuffix(".json")
        print_row(name, row["snr_db"], *costs[:2], f"{paper_s:.2f}", costs[2], f"{exact_s:.2f}")
        gaps += [cost / exact - 1] if exact else []
        seconds += [paper_s] if name.startswith("floor") else []
    print(
        f"\n`paper` is optimal on {gaps.count(0)} of {len(gaps)} feasible rows; its mean excess is "
        f"{statistics.mean(gaps):.2%} and its largest {max(gaps):.1%}. On 10 sites it takes a "
        f"median of {statistics.median(seconds):.1f} s and at most {max(seconds):.1f} s."
    )


def compare_sizing():
    settings = paper_settings({})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", irs.IrsWarning)
        graph = build_graph(SCENE, settings)
    header, *body = timing_table(time_sizing(graph, settings))
    print_header(*header)
    for row in body:
        print_row(*row)


if __name__ == "__main__":
    compare_methods()
    compare_sizing()
