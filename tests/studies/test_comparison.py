"""The rows and the turning point on small graphs, where the model stands in for the closed loop."""

from dataclasses import replace

import pytest

import irs_sionna_plugin as irs
from irs_sionna_plugin.model.results.result import Result
from irs_sionna_plugin.model.reuse import graph_under
from irs_sionna_plugin.report.text.comparison import answer
from irs_sionna_plugin.studies.comparison import compare_rows
from tests.planning.support import graph_of, site_case

PASSED = irs.Validation.model_construct(passed=True)


def exhaustive(graph, settings):
    return Result(graph, irs.optimize(graph, settings, method="enumerate"), None, PASSED)


def case(seed, station_price=None):
    graph, settings = site_case(seed)
    stations = tuple(
        each.replace(cost=station_price) if station_price and each.cost else each
        for each in graph.base_stations
    )
    return replace(graph, base_stations=stations, settings=settings.updated(passive_only=False))


def bought(row):
    return [station for station in row.result.plan.base_stations if station.cost is not None]


@pytest.mark.parametrize("seed", range(12))
def test_each_row_keeps_to_its_devices_and_none_beats_everything(seed):
    graph = case(seed)
    rules = graph.settings.site_rules

    def blind_to_the_whole(row_graph, settings):
        """A search that is at its worst on the whole problem."""
        if row_graph.sites == graph.sites and settings == graph.settings:
            settings = settings.updated(max_hops=0)
        return exhaustive(row_graph, settings)

    for loop in (exhaustive, blind_to_the_whole):
        comparison = compare_rows(graph, loop)
        whole = comparison["everything"]
        for row in comparison.rows:
            assert row.falls_short or (whole.cost <= row.cost and not whole.falls_short)
        assert {item.site for item in comparison["stations"].result.plan.surfaces} <= rules.keys()
        assert {item.kind for item in comparison["passive"].result.plan.surfaces} <= {"passive"}
        has_given = any(station.cost is None for station in graph.base_stations)
        assert len(bought(comparison["surfaces"])) <= (not has_given)
        assert answer(comparison).startswith(("Stations alone win", "Buy nothing")) == (
            comparison.stations_win
        )


@pytest.mark.parametrize(("nook_m2", "stations_win"), [(0.1, True), (10, False)])
def test_a_sliver_of_floor_does_not_sell_a_surface(nook_m2, stations_win):
    links = {("bs", "c0"): 10, ("bs", "s0"): 5, ("s0", "c1"): 5}
    graph = replace(graph_of(1, 2, links, [100, nook_m2]), settings=irs.Settings(preset="paper"))
    comparison = compare_rows(graph, exhaustive)
    assert comparison["surfaces"].cost > 0
    assert comparison.stations_win == stations_win == (comparison["everything"].cost == 0)


@pytest.mark.slow
def test_the_answer_turns_at_the_turning_point():
    checked = 0
    for seed in range(60):
        graph = case(seed, station_price=10)
        comparison = compare_rows(graph, exhaustive)
        if (turn := comparison.turning_point) is None or graph.settings.budget or turn.price < 0.2:
            continue
        plan = comparison["stations"].result.plan
        goal = {"coverage": plan.settings.coverage or plan.weighted_coverage or plan.coverage}
        for price, stations_win in ((turn.price - 0.1, True), (turn.price + 0.1, False)):
            best = irs.optimize(case(seed, price), method="enumerate", **goal)
            alone = plan.cost + (price - 10) * len(bought(comparison["stations"]))
            assert (best.cost == pytest.approx(alone)) == stations_win, seed
        checked += 1
    assert checked >= 4


@pytest.mark.parametrize(("budget", "price"), [(4, None), (5.9, None), (6, 6), (50, 6)])
def test_the_plan_at_the_turning_point_keeps_to_the_budget(data_dir, budget, price):
    """A station for 3 serves the same cell as a surface for 6."""
    graph = irs.LosGraph.load(data_dir / "priced_station.json")
    graph = graph_under(graph, graph.settings.updated(station_cost=3, budget=budget))
    turn = compare_rows(graph, exhaustive).turning_point
    assert (turn and turn.price) == price
