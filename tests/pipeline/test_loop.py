from dataclasses import replace

import numpy as np
import pytest

import irs_sionna_plugin as irs
from irs_sionna_plugin.pipeline import loop
from irs_sionna_plugin.pipeline.loop import WITHDRAWN, plan_and_validate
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


def test_late_rounds_keep_the_surfaces_that_held_up(few_sites, monkeypatch):
    scene, graph = few_sites
    options = {"baseline": "ray-traced", "baseline_samples": 2000, "baseline_depth": 0}
    graph = replace(graph, settings=graph.settings.updated(**options, method="fast"))
    boastful = overrated(graph, graph.links.source >= graph.first_site, 9)
    monkeypatch.setattr(loop, "SETTLING_ROUND", 1)
    first, last = irs.optimize(boastful), run(scene, boastful)
    assert last.validation.passed and last.plan.coverage == run(scene, graph).plan.coverage
    assert {s.site for s in first.surfaces} <= {s.site for s in last.plan.surfaces}
    assert loop.SETTLED in last.plan.notes and not last.plan.settings.site_rules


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


def test_claims_that_the_last_round_cannot_keep_are_withdrawn(planned):
    scene, result = planned
    graph = overrated(result.graph, result.graph.links.source >= result.graph.first_site, 15)
    outcome = run(scene, graph, max_rounds=1, coverage=1, method="fast")
    assert outcome.validation.passed and outcome.validation.rounds == 1
    assert outcome.plan.status == "infeasible" and outcome.plan.coverage < 1
    assert WITHDRAWN in {cell.reason for cell in outcome.plan.cells}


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
