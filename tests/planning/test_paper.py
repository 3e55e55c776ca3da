"""Algorithm 1 and the enumeration of tiles, for given locations."""

import numpy as np
import pytest

from irs_sionna_plugin.errors import InputError
from irs_sionna_plugin.model.graph import LosGraph
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.planning.dispatch import optimize
from irs_sionna_plugin.planning.problem import STATION, Deployment, Problem
from irs_sionna_plugin.planning.reference.enumeration import enumerate_tiles
from irs_sionna_plugin.planning.reference.paper import size_tiles
from irs_sionna_plugin.planning.reference.paper_relaxation import FixedRoutes
from irs_sionna_plugin.planning.reference.paper_tiles import TileSizer
from irs_sionna_plugin.planning.routes.routing import Route
from tests.planning.support import graph_of

PAPER = {"preset": "paper", "coverage": 1}
CHAIN = graph_of(3, 1, {("bs", "s0"): 12, ("s0", "s1"): 3, ("s1", "s2"): 14, ("s2", "c0"): 16})


def tiles_of(plan):
    return {surface.site: surface.tiles for surface in plan.surfaces}


@pytest.mark.parametrize("uplink", [False, True])
@pytest.mark.parametrize("active", [None, 0, 1, 2])
@pytest.mark.parametrize(
    "radio", [{"preset": "paper"}, {}, {"phase_bits": 2, "reflection_loss_db": 0.5}]
)
def test_the_relaxation_is_the_optimum_of_the_route_model(active, radio, uplink):
    from scipy.optimize import minimize

    def snr_db(tiles):
        gains = routes.demands[0][1]
        down, up = route.snrs(problem, gains, [1, *tiles])
        return 10 * np.log10(min(down, up if uplink else down))

    target_db = 10 if active is None else 28
    both = (
        {"uplink_snr_db": target_db, "user_power_dbm": 29, "amplifier_gain_db": 20}
        if uplink
        else {}
    )
    problem = Problem.build(CHAIN, Settings(snr_db=target_db, **radio, **both))
    kinds = [problem.kind_of("active" if place == active else "passive", 1) for place in range(3)]
    route = Route((0, 1, 2, 3), (STATION, *kinds))
    routes = FixedRoutes(problem, {0: route})
    prices = np.array([1.0, 2.0, 3.0])

    relaxed = routes.relax(np.r_[0, prices], np.full(4, 1), np.r_[1, 9, 9, 9])[1:]

    reference = minimize(
        lambda tiles: prices @ tiles,
        np.full(3, 9.0),
        method="COBYLA",
        bounds=[(1, 9)] * 3,
        constraints={"type": "ineq", "fun": lambda tiles: snr_db(tiles) - target_db},
    )
    assert snr_db(relaxed) == pytest.approx(target_db, abs=1e-4)
    assert prices @ relaxed <= reference.fun * (1 + 1e-4)
    assert prices @ relaxed == pytest.approx(reference.fun, rel=0.02)


@pytest.mark.parametrize(("excess", "tiles"), [(0, 3), (1e-5, 4), (1e-7, 4)])
def test_rounding_keeps_a_whole_number_but_never_misses_the_target(excess, tiles):
    graph = graph_of(1, 1, {("bs", "s0"): 10, ("s0", "c0"): 20})
    snr_db = 100 - 2 * 43 - 20 * np.log10(10 * 20) + 20 * np.log10(100 * (3 + excess))
    plan = size_tiles(graph, passive="s0", snr_db=snr_db, **PAPER)
    assert (tiles_of(plan), plan.coverage) == ({"s0": tiles}, 1)


def test_refinement_starts_where_rounding_added_most():
    # 2.6 tiles at s0 serve c0, and c1 needs T0·T1 ≥ 5.9: the relaxation is (2.6, 2.27).
    target = 10**1.0
    reach = 10 ** (-4.3 / 2) * 100
    first = 1e5 * 10 ** (-4.3 / 2) / 20 / target**0.5
    links = {("bs", "s0"): 20, ("s0", "c0"): first * reach * 2.6, ("s0", "s1"): 10}
    links["s1", "c1"] = first * reach**2 / 10 * 5.9
    problem = Problem.build(graph_of(2, 2, links), Settings(snr_db=10, **PAPER))
    sizer = TileSizer(problem, Deployment(problem.largest.argmax(axis=1), np.r_[1, 9, 9]))
    steps = []
    sizer.refine(
        sizer.fixed_routes(np.arange(2)), lambda found: steps.append(list(found.tiles[1:]))
    )
    assert steps == [[3, 3], [3, 2]]


def test_routes_are_fixed_at_one_tile():
    # At one tile s0 alone is the better route; with more, the chain through s1 is cheaper.
    links = {("bs", "s0"): 10, ("s0", "c0"): 80, ("s0", "s1"): 6, ("s1", "c0"): 10}
    graph, values = graph_of(2, 1, links), {"snr_db": 14, **PAPER}
    assert tiles_of(size_tiles(graph, ["s0", "s1"], **values)) == {"s0": 8, "s1": 1}
    assert sum(tiles_of(enumerate_tiles(graph, ["s0", "s1"], **values)).values()) == 6


def test_a_route_that_cannot_reach_the_target_gives_way(data_dir):
    graph = LosGraph.load(data_dir / "graphs" / "route-switch.json")
    plan = size_tiles(graph, passive=["s0"], snr_db=20, **PAPER)
    assert (plan.cost, plan.cells[0].route) == (11, ("bs", "s0"))


@pytest.mark.parametrize("snr_db", [18, 27])
@pytest.mark.parametrize("preset", ["paper", "physical"])
def test_pruning_changes_nothing_and_algorithm_1_is_close(preset, snr_db):
    values = {"passive": ["s0", "s2"], "active": ["s1"], "preset": preset, "snr_db": snr_db}
    plain = enumerate_tiles(CHAIN, prune=False, **values)
    assert (plain.status, plain.coverage) == ("optimal", 1)
    assert enumerate_tiles(CHAIN, **values).cost == plain.cost
    sized = size_tiles(CHAIN, **values)
    assert plain.cost <= sized.cost <= plain.cost + 1
    assert [surface.kind for surface in sized.surfaces] == ["passive", "active", "passive"]


def test_a_plan_stores_the_locations_that_its_status_refers_to():
    plan = enumerate_tiles(CHAIN, passive=["s0", "s1"], active="s2", snr_db=0, **PAPER)
    assert optimize(CHAIN, snr_db=0, method="enumerate", **PAPER).cost < plan.cost
    stored = Settings(**plan.to_dict()["settings"])
    assert tiles_of(optimize(CHAIN, stored)) == tiles_of(plan)


@pytest.mark.parametrize("solve", [size_tiles, enumerate_tiles])
def test_locations_that_fall_short_are_infeasible(solve):
    assert solve(CHAIN, passive=["s0", "s1"], **PAPER).status == "infeasible"


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"passive": ["s00"]}, 'Did you mean "s0"'),
        ({"passive": ["s0"], "active": ["s0"]}, "twice"),
        ({"active": ["s0"], "passive_only": True}, "no active surface"),
    ],
)
def test_bad_locations_are_named(values, message):
    with pytest.raises(InputError, match=message):
        size_tiles(CHAIN, **values)
