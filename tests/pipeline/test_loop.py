from dataclasses import replace

import numpy as np
import pytest

import irs_sionna_plugin as irs
from irs_sionna_plugin.pipeline.loop import plan_and_validate
from irs_sionna_plugin.planning.corrections import corrected
from irs_sionna_plugin.planning.problem import Problem
from irs_sionna_plugin.planning.result import make_plan
from irs_sionna_plugin.planning.routes.routing import deployment_of
from irs_sionna_plugin.rt.scene.radio import configured
from irs_sionna_plugin.rt.validation.validator import Validator
from tests.rt.support import l_corridor, scene_of


def overrated(graph, which, by_db):
    links = replace(graph.links, gain_db=graph.links.gain_db + by_db * which)
    return replace(graph, links=links)


@pytest.fixture(scope="module")
def few_sites(planned):
    scene, result = planned
    sites = [
        {"id": "corner", "position": (19, 1, 1.8), "normal": (-1, 0.8, 0)},
        {"id": "end", "position": (18.5, 19.95, 1.8), "normal": (0, -1, 0)},
    ]
    return scene, irs.GraphSolver(result.plan.settings, sites=sites, cell_size_m=3)(scene)


def run(scene, graph, **changes):
    settings = graph.settings.updated(**changes)
    with configured(scene, settings):
        return plan_and_validate(scene, graph, settings)


def test_the_loop_mends_a_graph_that_promises_too_much(few_sites):
    scene, graph = few_sites
    honest = run(scene, graph)
    boastful = overrated(graph, graph.links.source >= graph.first_site, 9)
    unchecked, mended = run(scene, boastful, max_rounds=0), run(scene, boastful)
    assert not unchecked.validation.passed and unchecked.plan.cost < honest.plan.cost
    assert mended.validation.passed and mended.validation.rounds > 0
    assert mended.validation.first_cost == unchecked.plan.cost
    assert (mended.plan.coverage, mended.plan.cost) == (honest.plan.coverage, honest.plan.cost)
    assert irs.optimize(mended.graph).cost == mended.plan.cost


def test_the_bound_of_a_mended_plan_holds_on_its_corrected_graph(few_sites):
    scene, graph = few_sites
    for by_db in (2, 5):
        result = run(scene, overrated(graph, graph.links.source >= graph.first_site, by_db))
        best = irs.optimize(result.graph, method="enumerate")
        assert result.plan.lower_bound <= best.cost == result.plan.cost
        assert result.plan.adds_m2.keys() == best.adds_m2.keys()


def test_a_weak_hop_is_blamed_and_not_the_links_behind_it(few_sites):
    scene, graph = few_sites
    feed = graph.link_number("bs", "corner")
    boastful = overrated(graph, np.arange(len(graph.links)) == feed, 9)
    plan = irs.optimize(boastful, passive_only=True)
    with configured(scene, plan.settings):
        measurement = Validator(scene, plan).measure(plan)
    mended = corrected(boastful, plan, measurement)
    assert np.abs(mended.links.gain_db - graph.links.gain_db).max() < 0.5
    assert (mended.links.gain_db <= boastful.links.gain_db).all()
    problem = Problem.build(mended, plan.settings)
    again = make_plan(problem, deployment_of(problem, plan), method="manual")
    kept = [
        (new.snr_db, worst_db)
        for new, old, worst_db in zip(again.cells, plan.cells, measurement.worst_db, strict=True)
        if new.served and new.route == old.route
    ]
    assert kept and all(promised_db <= worst_db for promised_db, worst_db in kept)


def test_a_plan_that_does_not_settle_buys_its_way_to_the_goal(planned):
    scene, result = planned
    graph = overrated(result.graph, result.graph.links.source >= result.graph.first_site, 15)
    outcome = run(scene, graph, max_rounds=1, coverage=1, method="fast")
    plan, validation = outcome.plan, outcome.validation
    assert validation.passed and validation.rounds == 1 and validation.reinforcements > 0
    assert (plan.status, plan.coverage) == ("feasible", 1) and not plan.settings.site_rules
    assert all(plan.adds_m2[surface.site] > 0 for surface in plan.surfaces)
    assert irs.optimize(outcome.graph, start=plan, method="fast").cost <= plan.cost


def test_a_station_is_bought_where_every_surface_fails(few_sites):
    scene, graph = few_sites
    places = [{"id": "north", "position": (18.5, 10, 2.5)}]
    options = {"bs_candidates": places, "station_cost": 500, "snr_db": 30, "coverage": 0.9}
    graph = irs.GraphSolver(graph.settings, **options, passive_only=True, max_tiles=2)(scene)
    boastful = overrated(graph, graph.links.source >= graph.first_site, 40)
    assert irs.optimize(boastful).cost < 500
    result = run(scene, boastful, max_rounds=1)
    assert result.validation.passed and result.plan.coverage >= 0.9
    assert (result.plan.cost, result.plan.surfaces) == (500, ())


def test_floor_that_cannot_be_won_back_is_given_up_with_the_devices_that_were_bought_for_it(
    few_sites,
):
    scene, graph = few_sites
    boastful = overrated(graph, graph.links.source >= graph.first_site, 60)
    result = run(scene, boastful, max_rounds=1, coverage=1, snr_db=42, passive_only=True)
    plan = result.plan
    assert result.validation.passed and plan.status == "infeasible"
    assert all(plan.adds_m2[surface.site] > 0 for surface in plan.surfaces)
    assert not any("does not need it" in (cell.reason or "") for cell in plan.cells)


def test_a_plan_states_no_snr_far_above_what_the_probes_found(few_sites):
    scene, graph = few_sites
    boastful = overrated(graph, graph.links.target >= graph.first_cell, 6)
    result = run(scene, boastful, snr_db=-30)
    errors_db = [check.model_snr_db - check.traced_snr_db for check in result.validation.cells]
    assert result.validation.rounds == 0 and max(errors_db) < 1


@pytest.mark.parametrize(
    "hardware",
    [{"phase_bits": 1}, {"reflection_loss_db": 3, "element_spacing": 0.25}, {"preset": "paper"}],
    ids=lambda values: next(iter(values)),
)
def test_the_planner_allows_for_the_hardware(planned, hardware):
    scene, result = planned
    outcome = irs.PlanSolver(result.plan.settings, **hardware, snr_db=15, max_rounds=0)(scene)
    errors_db = [check.traced_snr_db - check.model_snr_db for check in outcome.validation.cells]
    # Two of the panels stand 1 m apart, where the closed form is about 1 dB high on any hardware.
    assert outcome.plan.surfaces and np.quantile(errors_db, 0.05) > -1.5


@pytest.mark.slow
def test_nothing_is_spent_where_the_radio_map_suffices(planned):
    settings, scene = planned[1].plan.settings, scene_of(*l_corridor())
    by_sight, by_map = (
        irs.PlanSolver(settings, snr_db=-45, baseline=kind, baseline_samples=1_000_000)(scene)
        for kind in ("line-of-sight", "ray-traced")
    )
    assert by_sight.plan.cost > 0 and by_sight.validation.buys_nothing
    assert (by_map.plan.cost, by_map.plan.coverage, by_map.validation.passed) == (0, 1, True)


def test_an_uplink_that_falls_short_fails_validation_and_is_corrected(few_sites):
    scene, graph = few_sites
    targets = {"snr_db": -20, "uplink_snr_db": 12, "method": "fast", "bandwidth_mhz": 400}
    targets |= {"noise_dbm": -60}
    boastful = overrated(graph, graph.links.source >= graph.first_site, 9)
    unchecked, mended = (
        run(scene, boastful, **targets, max_rounds=0),
        run(scene, boastful, **targets),
    )
    assert not unchecked.validation.passed and "in the uplink" in unchecked.validation.problems[0]
    assert min(check.traced_snr_db for check in unchecked.validation.cells) > -20
    assert {check.limited_by for check in unchecked.validation.cells} == {"uplink"}
    assert mended.validation.passed and mended.validation.worst_uplink_snr_db > 11.6
    honest = run(scene, graph, **targets).plan
    assert (mended.plan.coverage, mended.plan.cost) == (honest.coverage, honest.cost)
    routes = {cell.route for cell in mended.plan.cells if len(cell.route) > 1}
    assert {check.route for check in mended.validation.routes} == routes != set()


def test_the_correction_follows_the_uplink_where_only_that_is_overrated(few_sites):
    scene, graph = few_sites
    plan = irs.optimize(graph, uplink_snr_db=0, method="fast")
    with configured(scene, plan.settings):
        traced = Validator(scene, plan).measure(plan)
    lowered = replace(traced, worst_uplink_db=traced.worst_uplink_db - 4)
    problem = Problem.build(corrected(graph, plan, lowered), plan.settings)
    again = make_plan(problem, deployment_of(problem, plan), method="manual")
    kept = [
        (new.uplink_snr_db, worst_db)
        for new, old, worst_db in zip(again.cells, plan.cells, lowered.worst_uplink_db, strict=True)
        if new.served and new.route == old.route
    ]
    assert kept and all(promised_db <= worst_db for promised_db, worst_db in kept)
