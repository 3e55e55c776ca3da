"""The closed loop: plan, ray trace, learn from what fell short, and plan again."""

from dataclasses import replace

import numpy as np

from irs_sionna_plugin.model.graph import LosGraph
from irs_sionna_plugin.model.plan import Plan
from irs_sionna_plugin.model.results.coverage import CoverageMap, least_margin_db
from irs_sionna_plugin.model.results.interruption import as_interrupted
from irs_sionna_plugin.model.results.result import Result
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.pipeline.loop.planner import Planner
from irs_sionna_plugin.pipeline.loop.state import Candidate, Ending, LoopState, Step, next_step
from irs_sionna_plugin.pipeline.loop.steps import Steps, planning_graph
from irs_sionna_plugin.planning.dispatch import finished
from irs_sionna_plugin.planning.problem import Problem
from irs_sionna_plugin.planning.result import without_proof
from irs_sionna_plugin.rt.engine import sionna_rt
from irs_sionna_plugin.rt.graph.patches import split_at_target

RIVAL_FACTOR = 1.15
"""Stations alone are ray traced too if their first plan costs at most this many times as much."""
STATIONS_ALONE = "No plan with surfaces was found that does better than stations alone."
IN_PATCHES = (
    "The given stations alone reach the target on {:.1%} of the area, which meets the goal, but "
    "partly in patches too small to plan by. If those will do, nothing needs to be bought."
)
UNSETTLED = (
    "Each new map found other spots that fall short, so the loop stopped. Try a margin_db of 3, or "
    "a smaller map_spacing_m, with which the loop looks closer."
)
MET_BY_POINTS = (
    "The goal is met point by point. Some of that area lies in cells that are covered only in "
    "part, and that plan.json therefore lists as unserved."
)


def plan_and_validate(
    scene: sionna_rt.Scene, graph: LosGraph, settings: Settings, start: Plan | None = None
) -> Result:
    """A plan that holds up under ray tracing in a scene that is configured with `settings`."""
    graph, cuts_cells = split_at_target(scene, graph, settings)
    planner = Planner(settings)
    first = planner.search(graph, start)
    state, steps = _run(scene, planner, graph, first, cuts_cells)
    if _has_station_rival(graph, state):
        alone = planner.without_surfaces()
        if (drafted := alone.search(graph)).interrupted:
            state = replace(state, interrupted=True)
        elif _may_win(Candidate(graph, drafted), state.current):
            rival, rival_steps = _run(scene, alone, graph, drafted, cuts_cells)
            state = replace(state, interrupted=rival.interrupted)
            if _standing(rival.current) < _standing(state.current):
                plan = without_proof(rival.current.plan, STATIONS_ALONE)
                plan = plan.replace(settings=settings, out_of_reach=None)
                state, steps = (
                    replace(rival, current=replace(rival.current, plan=plan)),
                    rival_steps,
                )
    return _result(state, steps, first)


def _run(
    scene: sionna_rt.Scene, planner: Planner, graph: LosGraph, first: Plan, cuts_cells: bool
) -> tuple[LoopState, Steps]:
    steps = Steps(scene, planner, first, cuts_cells)
    state = LoopState(Candidate(graph, first), planner.defers_proof, bool(first.interrupted))
    while isinstance(step := next_step(state), Step):
        state = getattr(steps, step.value)(state)
    return replace(state, ending=step), steps


def _has_station_rival(graph: LosGraph, state: LoopState) -> bool:
    """Corrections steer the search, so a plan of stations alone may have escaped it."""
    plan = state.current.plan
    may_buy = any(station.cost is not None for station in graph.base_stations)
    has_sites = plan.settings.max_hops != 0 and not all(site.forbidden for site in graph.sites)
    is_best = plan.status == "optimal" and not (plan.surfaces and (state.rounds or state.trims))
    return may_buy and has_sites and not (is_best or state.interrupted)


def _may_win(drafted: Candidate, best: Candidate) -> bool:
    (shortfall, cost), (failed, best_shortfall, best_cost) = drafted.rank, _standing(best)
    return failed or (shortfall, cost / RIVAL_FACTOR) < (best_shortfall, best_cost)


def _standing(candidate: Candidate) -> tuple[bool, float, float]:
    """Its rank, behind all that passed validation if it did not."""
    return not (candidate.outcome and candidate.outcome[1].passed), *candidate.rank


def _result(state: LoopState, steps: Steps, first: Plan) -> Result:
    current, graph = state.current, planning_graph(state)
    assert current.outcome is not None, "the loop ends with a verdict"
    (coverage, validation), plan = current.outcome, current.plan
    problem = Problem.build(graph, plan.settings)
    plan, validation = steps.validator.explain(plan, coverage, validation)
    if plan.status == "infeasible":
        is_met = validation.passed and _is_met_by_points(problem, coverage)
        # A corrected link may be weak only beside one panel, so it shows nothing about other plans.
        is_shown = first.out_of_reach or (plan.out_of_reach and not state.rounds)
        goal = plan.settings.coverage or 2
        is_refuted = plan.settings.counts_station_paths and validation.coverage_after >= goal
        plan = plan.replace(out_of_reach=(is_shown and not is_refuted) or None)
        if is_met:
            plan = plan.replace(status="feasible", out_of_reach=None)
            plan = plan.replace(notes=(*plan.notes, MET_BY_POINTS))
    if plan.cost and validation.coverage_before >= (plan.settings.coverage or 2):
        plan = plan.replace(notes=(*plan.notes, IN_PATCHES.format(validation.coverage_before)))
    if state.ending is Ending.UNSETTLED:
        plan = plan.replace(notes=(*plan.notes, UNSETTLED))
    if state.interrupted:
        plan = as_interrupted(plan)
    effort = {"rounds": state.rounds, "reinforcements": state.reinforcements}
    return Result(
        graph,
        finished(problem, plan),
        coverage.with_walls(graph.walls, graph.storey_walls, plan.cells),
        validation.replace(**effort, first_cost=first.cost),
    )


def _is_met_by_points(problem: Problem, coverage: CoverageMap) -> bool:
    """Whether the map shows a goal to be met that whole cells miss. No map can show all of it."""
    settings = problem.settings
    if not settings.counts_station_paths or (settings.coverage or 1) == 1:
        return False
    targets = coverage.target_db, coverage.uplink_snr_db, coverage.uplink_target_db
    meets = least_margin_db(coverage.snr_db, *targets) >= settings.margin_db
    shares = np.bincount(coverage.cell, meets) / np.bincount(coverage.cell)
    return bool(np.average(shares, weights=problem.weights) >= (settings.coverage or 1))
