"""Candidate stations, start plans, reasons with an uplink, and what a plan's parts are worth."""

import json

import numpy as np
import pytest

from irs_sionna_plugin.budget.power import power_draw_w
from irs_sionna_plugin.errors import InputError
from irs_sionna_plugin.model.graph import LosGraph
from irs_sionna_plugin.model.links import Links
from irs_sionna_plugin.model.nodes import BaseStation, Cell, Site
from irs_sionna_plugin.model.plan import Plan
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.planning.dispatch import optimize
from tests.planning.support import BruteForce, devices_of, graph_of, site_case


def choice(place=None, traced=None):
    """One cell, which a surface of 2 tiles serves, or a station for 20."""
    stations = (BaseStation(id="bs"), BaseStation(id="new", cost=20, place=place))
    links = Links([0, 2, 1], [2, 3, 3], [10, 10, 10], [0, 0, 0])
    settings = Settings(preset="paper", **traced or {})
    return LosGraph(stations, (Site(id="s", place=place),), (Cell(id="c"),), links, settings)


def test_a_plan_lists_the_stations_in_use_with_their_cost(tmp_path):
    assert devices_of(optimize(choice())).keys() == {"bs", "s"}
    plan = optimize(choice(), passive_cost=30, active_cost=30, station_draw_w=12)
    plan.save(tmp_path / "plan.json")
    stored = json.loads((tmp_path / "plan.json").read_text())
    assert [(s["id"], s["cost"]) for s in stored["base_stations"]] == [("bs", 0), ("new", 20)]
    assert (plan.cost, plan.cells[0].route, power_draw_w(plan)) == (20, ("new",), 12)
    assert Plan.load(tmp_path / "plan.json").base_stations == plan.base_stations


def test_station_cost_reprices_all_but_the_stations_with_their_own_price():
    assert optimize(choice(traced={"station_cost": 18}), station_cost=1).cost == 3
    own = {"bs_candidates": [{"id": "new", "position": (0, 0, 0), "cost": 20}]}
    assert optimize(choice(traced=own), station_cost=1, max_hops=0).cost == 20


def test_rules_apply_to_candidate_stations():
    assert optimize(choice(), site_rules={"new": {"required": True}}).cost == 20
    assert optimize(choice(), site_rules={"new": {"forbidden": True}}, max_hops=0).coverage == 0
    both = {"new": {"required": True}, "s": {"required": True}}
    with pytest.raises(InputError, match='share the place "pole"'):
        optimize(choice(place="pole"), site_rules=both)
    with pytest.raises(InputError, match="max_stations is 1, but 2"):
        optimize(choice(), site_rules=both, max_stations=1)
    with pytest.raises(InputError, match="takes no max_tiles"):
        optimize(choice(), site_rules={"new": {"max_tiles": 1}})


def test_a_kind_that_the_hardware_lacks_is_never_built():
    values = {"passive_cost": 30, "max_stations": 1}
    assert optimize(choice(), **values).surfaces[0].kind == "active"
    assert optimize(choice(), **values, hardware="ideal").surfaces[0].kind == "active"
    assert optimize(choice(), **values, hardware="2-bit").surfaces[0].kind == "passive"


@pytest.mark.parametrize("method", ["fast", "exact", "paper", "enumerate"])
def test_a_start_plan_is_never_made_worse(method, data_dir):
    graph, values = LosGraph.load(data_dir / "graphs" / "floor10-6.json"), {"preset": "paper"}
    start = optimize(graph, snr_db=35, **values)
    hurried = optimize(graph, snr_db=35, method=method, time_limit_s=1e-9, start=start, **values)
    assert (hurried.cost, hurried.coverage) == (103, 1)


@pytest.mark.parametrize(
    ("values", "reason"),
    [
        ({"snr_db": 45, "uplink_snr_db": 0}, "short by 8.0 dB in the downlink on"),
        ({"snr_db": 0, "uplink_snr_db": 33}, "short by 3.0 dB in the uplink on"),
        (
            {"snr_db": 38, "uplink_snr_db": 33},
            "short by 1.0 dB in the downlink and by 3.0 dB in the up",
        ),
    ],
)
def test_a_reason_names_the_direction(values, reason):
    plan = optimize(graph_of(0, 1, {("bs", "c0"): 10}), preset="paper", **values)
    assert reason in plan.cells[0].reason and plan.cells[0].best_snr_db == pytest.approx(37)
    assert (plan.highest_target_db is None) == (values["uplink_snr_db"] > 30)


def test_the_baseline_must_meet_the_uplink_too():
    cells = (Cell(id="c", baseline_snr_db=25),)
    graph = LosGraph((BaseStation(id="bs"),), (), cells, Links([], [], [], []))
    cell = optimize(graph, baseline="ray-traced", uplink_snr_db=17).cells[0]
    assert cell.by_baseline and cell.uplink_snr_db == pytest.approx(25 - (30 - 23))
    cell = optimize(graph, baseline="ray-traced", uplink_snr_db=20).cells[0]
    assert not cell.served and "2.0 dB in the uplink" in cell.reason


@pytest.mark.parametrize("seed", range(16))
def test_what_each_device_adds_equals_leaving_it_out(seed):
    graph, settings = site_case(seed)
    plan, judge = optimize(graph, settings), BruteForce(graph, settings)
    built, areas_m2 = devices_of(plan), np.array([cell.area_m2 for cell in graph.cells])
    without = {name: {n: built[n] for n in built if n != name} for name in built}
    lost = {name: judge.served(built) & ~judge.served(rest) for name, rest in without.items()}
    assert plan.adds_m2 == {name: areas_m2[cells].sum() for name, cells in lost.items()}


def test_the_last_percents_cost_what_their_surfaces_do():
    links = {("bs", f"s{n}"): 10 for n in range(3)} | {(f"s{n}", f"c{n}"): 10 for n in range(3)}
    plan = optimize(graph_of(3, 3, links, [95.5, 4, 0.5]), preset="paper", snr_db=10)
    assert plan.cost == 18
    assert [(x.share, x.cost, x.devices) for x in plan.last_costs] == [(0.01, 6, 1), (0.05, 12, 2)]
