"""The methods `fast`, `exact` and `auto`, against brute force, enumeration and known optima."""

import itertools
import json
import signal
from pathlib import Path

import numpy as np
import pytest

from irs_sionna_plugin.model.graph import Links, LosGraph
from irs_sionna_plugin.model.nodes import BaseStation, Cell, Site
from irs_sionna_plugin.model.plan import INTERRUPTED, Plan, Surface
from irs_sionna_plugin.planning import solver, warmup
from irs_sionna_plugin.planning.clock import Clock
from irs_sionna_plugin.planning.dispatch import optimize
from irs_sionna_plugin.planning.problem import Problem
from irs_sionna_plugin.planning.proof.tree import Proof
from irs_sionna_plugin.planning.reduction import pose
from irs_sionna_plugin.planning.result import TIMED_OUT, make_plan
from irs_sionna_plugin.planning.routes.routing import deployment_of, served_cells
from irs_sionna_plugin.planning.search.annealing import Search
from irs_sionna_plugin.planning.task import Incumbent
from tests.planning.support import STATION, BruteForce, graph_of, random_case, site_case

GRAPHS = Path(__file__).parents[1] / "data" / "graphs"
PAPER = {"preset": "paper", "coverage": 1}
ROWS = json.loads((GRAPHS / "expected.json").read_text())


def seeds(quick, all_told):
    slow = (pytest.param(seed, marks=pytest.mark.slow) for seed in range(quick, all_told))
    return [*range(quick), *slow]


def name_of(row):
    return f"{row['graph']}-{row['snr_db']}"


def load(name):
    return LosGraph.load(GRAPHS / f"{name}.json")


def room_case(seed):
    """Six sites, eight cells and two base stations in a room, with the options of `random_case`."""
    rng = np.random.default_rng(seed)
    places = rng.uniform(0, 30, (16, 2))
    pairs = np.array(
        [
            (a, b)
            for a, b in itertools.product(range(8), range(2, 16))
            if a != b and rng.random() < (0.4 if a >= 2 else 0.2 if b < 8 else 0.04)
        ]
    )
    distances_m = np.linalg.norm(places[pairs[:, 0]] - places[pairs[:, 1]], axis=1) + 1
    graph = LosGraph(
        (BaseStation(id="bs"), BaseStation(id="weak", power_dbm=24)),
        tuple(Site(id=f"s{number}") for number in range(6)),
        tuple(Cell(id=f"c{number}", area_m2=rng.uniform(1, 4)) for number in range(8)),
        Links(*pairs.T, distances_m, rng.uniform(0, 5, len(pairs))),
    )
    settings = site_case(seed)[1] if seed % 3 else random_case(seed)[1]
    return graph, settings.replace(max_tiles=3 - bool(settings.max_eirp_dbm))


def proof_alone(graph, settings):
    """The plan of the search tree without the local search, and the bounds on the way."""
    problem, clock = Problem.build(graph, settings), Clock()
    task, _ = pose(problem, clock)
    best, bounds = Incumbent(task), []
    for for_area in (True, False) if best.shortfall and best.cost <= task.budget else ():
        proof = Proof(task, best, clock, for_area=for_area)
        while not proof.finished:
            bounds += [] if for_area else [proof.bound]
            proof.advance(1)
    return make_plan(problem, best.deployment, method="exact"), bounds


@pytest.mark.parametrize("row", [row for row in ROWS if "optimum" in row], ids=name_of)
def test_known_optima_are_proven(row):
    graph = LosGraph.load(GRAPHS / row["graph"])
    for passive_only, key in ((False, "optimum"), (True, "passive_only_optimum")):
        plan = optimize(graph, snr_db=row["snr_db"], passive_only=passive_only, **PAPER)
        if row[key] is None:
            assert plan.status == "infeasible" and plan.lower_bound is None
        else:
            assert (plan.status, plan.cost, plan.lower_bound) == ("optimal", row[key], row[key])


@pytest.mark.parametrize("row", [row for row in ROWS if "30" in row["graph"]], ids=name_of)
@pytest.mark.slow
def test_thirty_sites_are_proven(row):
    plan = optimize(LosGraph.load(GRAPHS / row["graph"]), snr_db=row["snr_db"], **PAPER)
    assert plan.status == "optimal"
    assert row["best_known_bound"] <= plan.cost <= row["best_known"]


@pytest.mark.parametrize(
    "row",
    [
        pytest.param(row, id=name_of(row), marks=[pytest.mark.slow] * ("30" not in row["graph"]))
        for row in ROWS
        if "best_known" in row
    ],
)
def test_fast_comes_close_to_the_best_known(row):
    graph, values = LosGraph.load(GRAPHS / row["graph"]), {"snr_db": row["snr_db"], **PAPER}
    plans = [optimize(graph, method="fast", seed=seed, **values) for seed in range(2)]
    assert all(plan.coverage == 1 and plan.cost >= row.get("best_known_bound", 0) for plan in plans)
    allowed = 1.01 if len(graph.sites) <= 120 else 1.02
    assert max(plan.cost for plan in plans) <= allowed * row["best_known"]


LOCAL_OPTIMA = {(site_case, 492), (site_case, 598)}
"""Where `fast` meets the goal but misses the least cost, by 40% and by 2%."""


@pytest.mark.parametrize("case", [random_case, site_case])
@pytest.mark.parametrize("seed", seeds(32, 600))
def test_every_option_against_brute_force(seed, case):
    graph, settings = case(seed)
    judge = BruteForce(graph, settings)
    best = judge.best_rank()
    fast, exact = (optimize(graph, settings, method=method) for method in ("fast", "exact"))
    if best is None:
        assert fast.status == exact.status == "infeasible"
        return
    assert judge.rank_of(exact) == judge.rank_of(proof_alone(graph, settings)[0]) == best
    assert exact.status == ("optimal" if -best[0] >= (settings.coverage or 0) else "infeasible")
    if (case, seed) in LOCAL_OPTIMA:
        assert judge.rank_of(fast)[0] == best[0] and fast.status != "optimal"
    else:
        assert judge.rank_of(fast) == best


@pytest.mark.parametrize("seed", seeds(24, 400))
def test_the_tree_alone_equals_enumeration_and_no_bound_passes_it(seed):
    graph, settings = room_case(seed)
    reference = optimize(graph, settings, method="enumerate")
    plan, bounds = proof_alone(graph, settings)
    for found in (plan, optimize(graph, settings, method="exact")):
        assert found.cost == pytest.approx(reference.cost)
        assert (found.status == "infeasible") == (reference.status == "infeasible")
    assert max(bounds, default=0) <= reference.cost + 1e-6


@pytest.mark.parametrize("seed", seeds(24, 300))
def test_the_lagrangian_bound_never_passes_the_optimum(seed, monkeypatch):
    graph, settings = site_case(seed) if seed % 3 else room_case(seed)
    reference = optimize(graph, settings, method="enumerate")
    monkeypatch.setattr(solver, "_TREE_MOST_PAIRS", 0)
    # A poor plan to bound, so that its cost does not hide a bound that is too high.
    monkeypatch.setattr(solver, "evolve", lambda *_: [])
    plan = optimize(graph, settings)
    if reference.status != "infeasible":
        assert (plan.lower_bound or 0) <= reference.cost + 1e-6
        assert plan.status != "optimal" or plan.cost == pytest.approx(reference.cost)


@pytest.mark.parametrize("coverage", [1, pytest.param(0.8, marks=pytest.mark.slow)])
def test_the_lagrangian_bound_comes_close_to_the_optimum(coverage, monkeypatch):
    values = {"snr_db": 25, "preset": "paper", "coverage": coverage}
    optimum = optimize(load("floor30-2"), method="exact", **values).cost
    monkeypatch.setattr(solver, "_TREE_MOST_PAIRS", 0)
    assert 0.8 * optimum <= optimize(load("floor30-2"), **values).lower_bound <= optimum


@pytest.mark.parametrize("seed", range(30))
def test_routing_equals_trying_every_order(seed):
    graph, settings = room_case(seed)
    problem, rng = Problem.build(graph, settings), np.random.default_rng(seed)
    kinds, tiles = (
        rng.choice(["passive", "active"], 6).tolist(),
        rng.integers(0, settings.max_tiles + 1, 6).tolist(),
    )
    built = {f"s{site}": (kinds[site], tiles[site]) for site in range(6) if tiles[site]}
    surfaces = [Surface(site=site, kind=kind, tiles=tiles) for site, (kind, tiles) in built.items()]
    served = served_cells(problem, deployment_of(problem, Plan(snr_target_db=0, surfaces=surfaces)))
    built |= dict.fromkeys(["bs", "weak"], STATION)
    assert served.tolist() == BruteForce(graph, settings).served(built).tolist()


@pytest.mark.slow
def test_a_seed_gives_one_plan():
    first, second = (optimize(load("floor30-2"), snr_db=15, seed=3, **PAPER) for _ in range(2))
    assert first == second


def test_a_time_limit_leaves_a_valid_plan_and_bound():
    plan = optimize(load("floor120-1"), snr_db=15, method="exact", time_limit_s=1, **PAPER)
    assert plan.status == "feasible" and plan.coverage == 1 and TIMED_OUT in plan.notes
    assert plan.lower_bound <= 217


@pytest.mark.parametrize(("owner", "step"), [(Search, "run"), (Proof, "_close_columns")])
def test_ctrl_c_keeps_the_best_plan(owner, step, monkeypatch):
    original, pressed = getattr(owner, step), itertools.count()

    def interrupted(*arguments, **named):
        if next(pressed) == 0:
            signal.raise_signal(signal.SIGINT)
        return original(*arguments, **named)

    monkeypatch.setattr(owner, step, interrupted)
    plan = optimize(load("floor60-1"), snr_db=15, method="exact", **PAPER)
    assert plan.status == "feasible" and plan.coverage == 1 and INTERRUPTED in plan.notes


def test_an_earlier_plan_is_mended_for_a_higher_target():
    graph = load("floor30-1")
    earlier = optimize(graph, snr_db=15, method="fast", **PAPER)
    assert optimize(graph, snr_db=25, start=earlier, **PAPER).cost == 129


def test_a_plan_for_the_same_settings_is_only_mended(monkeypatch):
    graph = load("floor10-6")
    earlier = optimize(graph, snr_db=25, **PAPER)
    monkeypatch.delattr(solver, "evolve")
    assert optimize(graph, earlier.settings, start=earlier, method="fast").cost == 45


def test_cells_out_of_reach_get_their_reason_and_the_highest_target():
    links = {("bs", "s0"): 20, ("s0", "c0"): 5, ("s0", "c1"): 400, ("s1", "c2"): 5}
    graph, values = graph_of(2, 4, links), {"preset": "paper", "passive_only": True}
    plan = optimize(graph, snr_db=20, coverage=1, **values)
    best_db = 100 - 2 * 43 + 20 * np.log10(900 / 20 / 400)
    assert plan.status == "infeasible" and [c.served for c in plan.cells] == [1, 0, 0, 0]
    assert f"short by {20 - best_db:.1f} dB" in plan.cells[1].reason
    assert "no route leads" in plan.cells[2].reason and "no candidate" in plan.cells[3].reason
    assert plan.highest_target_db == pytest.approx(best_db, abs=0.011)
    assert optimize(graph, snr_db=plan.highest_target_db, **values).cells[1].served


@pytest.mark.parametrize("part", ["search", "routes", "proof"])
def test_compiling_ahead_reaches_its_kernels(part):
    from irs_sionna_plugin.planning.proof import cuts
    from irs_sionna_plugin.planning.routes import finder
    from irs_sionna_plugin.planning.search import moves

    warmup._compile(part)
    kernel = {"search": moves.anneal, "routes": finder._cheapest, "proof": cuts._lower_prices}[part]
    assert len(kernel.signatures) == 1  # the one that real problems use too
