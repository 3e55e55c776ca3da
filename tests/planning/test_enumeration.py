"""The methods `enumerate` and `paper` as wholes, against brute force and known optima."""

import json
import signal
from pathlib import Path

import pytest

from irs_sionna_plugin.errors import InputError
from irs_sionna_plugin.model.graph import LosGraph
from irs_sionna_plugin.model.plan import INTERRUPTED
from irs_sionna_plugin.planning.dispatch import optimize
from irs_sionna_plugin.planning.reference.enumeration import enumerate_tiles
from irs_sionna_plugin.planning.result import TIMED_OUT
from irs_sionna_plugin.progress import listening
from irs_sionna_plugin.studies.schemes import SCHEMES
from tests.planning.support import BruteForce, graph_of, random_case, site_case

GRAPHS = Path(__file__).parents[1] / "data" / "graphs"
PAPER = {"preset": "paper", "coverage": 1}
METHODS = ("paper", "enumerate")
ROWS = [
    pytest.param(
        row,
        id=f"{row['graph']}-{row['snr_db']}",
        marks=[pytest.mark.slow] * (row["graph"].startswith("floor") and row["optimum"] != 34),
    )
    for row in json.loads((GRAPHS / "expected.json").read_text())
    if "optimum" in row
]


@pytest.mark.parametrize("passive_only", [False, True])
@pytest.mark.parametrize("row", ROWS)
def test_known_optima(row, passive_only):
    graph = LosGraph.load(GRAPHS / row["graph"])
    optimum = row["passive_only_optimum" if passive_only else "optimum"]
    values = {**PAPER, "snr_db": row["snr_db"], "passive_only": passive_only}
    paper, exact = (optimize(graph, method=method, **values) for method in METHODS)
    if optimum is None:
        assert paper.status == exact.status == "infeasible"
        return
    assert (exact.status, exact.cost, exact.lower_bound) == ("optimal", optimum, optimum)
    assert paper.coverage == 1
    assert paper.lower_bound <= optimum <= paper.cost <= 1.08 * optimum
    assert (paper.status == "optimal") == (paper.lower_bound == paper.cost)


@pytest.mark.parametrize(
    "seed", [*range(24), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(24, 400))]
)
@pytest.mark.parametrize("case", [random_case, site_case])
def test_every_option_against_brute_force(seed, case):
    graph, settings = case(seed)
    judge = BruteForce(graph, settings)
    best = judge.best_rank()
    paper, exact = (optimize(graph, settings, method=method) for method in METHODS)
    if best is None:
        assert paper.status == exact.status == "infeasible"
        return
    feasible = -best[0] >= (settings.coverage or 0)
    assert judge.rank_of(exact) == best
    assert exact.status == ("optimal" if feasible else "infeasible")
    found = judge.rank_of(paper)
    assert (paper.status != "infeasible") == feasible
    if settings.budget is None:
        assert found[0] == best[0]
    else:
        assert paper.cost <= settings.budget
    assert paper.status != "optimal" or found == best
    assert (paper.lower_bound or 0) <= best[1] + 1e-9


@pytest.mark.parametrize("method", [*METHODS, "fast", "exact"])
def test_every_method_solves_the_benchmarks(method):
    graph = LosGraph.load(GRAPHS / "close-pair.json")
    plans = [
        optimize(graph, method=method, snr_db=12, **PAPER, **scheme.overrides)
        for scheme in SCHEMES.values()
    ]
    sizes = [{(surface.kind, surface.tiles) for surface in plan.surfaces} for plan in plans]
    assert all(plan.coverage == 1 for plan in plans)
    assert {kind for kind, _ in sizes[1]} == {"passive"}
    assert sizes[2] == {("passive", 4)}
    assert sizes[3] <= {("passive", 4), ("active", 1)}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", ["floor30-1.json", "floor120-1.json"])
def test_a_large_graph_is_refused_with_the_method_to_use(name, method):
    with pytest.raises(InputError, match=r"too large .* --method exact"):
        optimize(LosGraph.load(GRAPHS / name), method=method, **PAPER)


@pytest.mark.parametrize("method", METHODS)
def test_sites_on_no_route_do_not_count_against_the_limit(method):
    links = {("bs", f"s{number}"): 15 for number in range(20)}
    links |= {(f"s{number}", "c0"): 18 for number in range(19, 40)}
    plan = optimize(graph_of(40, 1, links), method=method, **PAPER)
    assert [(surface.site, surface.tiles) for surface in plan.surfaces] == [("s19", 6)]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("num_sites", [0, 2])
def test_nothing_to_build(method, num_sites):
    graph = graph_of(num_sites, 2, {("bs", "c0"): 5})
    plan = optimize(graph, method=method)
    assert (plan.status, plan.cost, plan.coverage) == ("optimal", 0, 0.5)
    assert optimize(graph, method=method, coverage=1).status == "infeasible"


def test_too_many_tile_counts_are_refused():
    graph = LosGraph.load(GRAPHS / "floor10-3.json")
    with pytest.raises(InputError, match="deployments"):
        optimize(graph, method="enumerate", max_tiles=100, **PAPER)
    with pytest.raises(InputError, match="deployments"):
        enumerate_tiles(graph, [site.id for site in graph.sites], prune=False)


class PressesCtrlC:
    """A progress listener that interrupts the search once it is under way."""

    pressed = False

    def start(self, name, total): ...

    def finish(self, name, seconds): ...

    def advance(self, amount):
        if not self.pressed:
            self.pressed = True
            signal.raise_signal(signal.SIGINT)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("note", [TIMED_OUT, INTERRUPTED])
def test_an_early_stop_keeps_a_valid_plan_and_bound(method, note):
    graph = LosGraph.load(GRAPHS / "floor10-6.json")
    limit_s = 1e-6 if note == TIMED_OUT else None
    with listening(PressesCtrlC() if note == INTERRUPTED else None):
        plan = optimize(graph, method=method, snr_db=35, time_limit_s=limit_s, **PAPER)
    assert note in plan.notes
    assert (plan.status, plan.coverage) == ("feasible", 1)
    assert plan.lower_bound <= 103 <= plan.cost
