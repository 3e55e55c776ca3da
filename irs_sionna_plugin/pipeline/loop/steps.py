"""The steps of the closed loop. Each takes a state, and returns the next one."""

from dataclasses import replace

from irs_sionna_plugin.model.graph import LosGraph
from irs_sionna_plugin.model.plan import Plan
from irs_sionna_plugin.pipeline.loop.planner import Planner
from irs_sionna_plugin.pipeline.loop.state import MARGINS_DB, Candidate, LoopState
from irs_sionna_plugin.planning.claims import trimmed, withdrawn
from irs_sionna_plugin.planning.corrections import corrected, restated
from irs_sionna_plugin.planning.problem import Problem
from irs_sionna_plugin.planning.result import with_bound_of
from irs_sionna_plugin.planning.weakening import links_of, merged, with_margin
from irs_sionna_plugin.rt.engine import sionna_rt
from irs_sionna_plugin.rt.graph.patches import split_for_goal
from irs_sionna_plugin.rt.validation.validator import Validator

_DEPLOYMENT = ("base_stations", "surfaces", "cells")


class Steps:
    """Does the work of each step in one scene, which is configured with the planner's settings.

    Args:
        cuts_cells: Whether the given stations meet the goal point by point, so that cells are to
            be cut until they show it.
    """

    def __init__(
        self, scene: sionna_rt.Scene, planner: Planner, first: Plan, cuts_cells: bool
    ) -> None:
        self._scene, self._planner, self._cuts_cells = scene, planner, cuts_cells
        self.validator = Validator(scene, first)

    def probe(self, state: LoopState) -> LoopState:
        """Trace the plan at the weak points of its cells."""
        measurement = self.validator.measure(state.current.plan)
        return replace(state, current=replace(state.current, measurement=measurement))

    def replan(self, state: LoopState) -> LoopState:
        """Correct the links that fell short and search again, unless the goal is met anyway."""
        planner, state = self._planner, _set_aside(replace(state, rounds=state.rounds + 1))
        current, settings = state.current, self._planner.settings
        if settings.coverage is not None and current.plan.status != "infeasible":
            return _fall_back(state)
        graph = split_for_goal(self._scene, current.graph, settings) if self._cuts_cells else None
        if graph is not None and graph is not current.graph:
            # Pieces can be stronger than their cell, so nothing that was found holds for them.
            plan = planner.search(graph)
            self.validator = Validator(self._scene, plan)
            fresh = LoopState(Candidate(graph, plan), planner.defers_proof, bool(plan.interrupted))
            return replace(fresh, rounds=state.rounds, maps=state.maps)
        plan, proven = planner.search(current.graph, current.plan), current.proven
        state = _with_plan(state, plan)
        if state.reserve and state.reserve.rank <= state.current.rank:
            state = _fall_back(state)
        if proven is None or not planner.defers_proof:
            return state
        # `auto` tries the proof again only if it succeeded before.
        is_promising = settings.method == "exact" or proven.status == "optimal"
        return replace(state, proof_pending=is_promising and state.current.plan.status != "optimal")

    def withdraw(self, state: LoopState) -> LoopState:
        """Give up the claims that failed, and go on with the best plan that holds."""
        return _fall_back(_set_aside(state))

    def reinforce(self, state: LoopState) -> LoopState:
        """Buy more, with a margin on what was never probed. Less margin beats missing the goal."""
        margin_db, state = MARGINS_DB[state.reinforcements], _set_aside(state)
        held, found = state.current, []
        for tried_db in (margin_db, 0.0):
            plan = self._planner.add_to(
                with_margin(held.graph, tried_db, state.confirmed), held.plan
            )
            found.append(replace(held.followed_by(plan), margin_db=tried_db))
            if plan.interrupted or (plan.settings.coverage and plan.status != "infeasible"):
                break
        best = min(found, key=lambda candidate: candidate.rank[0])
        state = replace(state, interrupted=bool(plan.interrupted))
        if best.rank[0] >= held.rank[0]:
            return _fall_back(replace(state, is_exhausted=True))
        state = replace(state, current=best, reinforcements=state.reinforcements + 1)
        return _with_plan(state, best.plan)

    def prove(self, state: LoopState) -> LoopState:
        """Bound the cost. If that turns up a better plan, the one at hand stays in reserve."""
        current, state = state.current, replace(state, proof_pending=False)
        proven = self._planner.prove(current.graph, current.plan)
        same = all(getattr(proven, part) == getattr(current.plan, part) for part in _DEPLOYMENT)
        plan = proven if same else with_bound_of(current.plan, proven)
        held = replace(current, plan=plan, proven=proven)
        state = replace(state, current=held, interrupted=bool(proven.interrupted))
        if state.interrupted or held.rank <= Candidate(held.graph, proven).rank:
            return state
        state = _set_aside(state)
        return replace(state, current=replace(state.current.followed_by(proven), margin_db=0.0))

    def trim(self, state: LoopState) -> LoopState:
        """Take off the bill what the goal does not need."""
        current = state.current
        plan = trimmed(Problem.build(planning_graph(state), current.plan.settings), current.plan)
        if plan is current.plan:
            return replace(state, current=replace(current, is_trimmed=True))
        return _with_plan(_set_aside(replace(state, trims=state.trims + 1)), plan)

    def validate(self, state: LoopState) -> LoopState:
        """Judge the plan on new random points. What a failed map finds counts as a probe."""
        current = state.current
        graph, plan, measurement = current.graph, current.plan, current.measurement
        if measurement is not None:
            graph, plan = restated(graph, plan, measurement)
        coverage, validation = self.validator.validate(plan, attempt=state.maps)
        if measurement is not None and not validation.passed:
            measurement = measurement.with_map(plan, coverage)
        current = replace(current, graph=graph, plan=plan, measurement=measurement)
        current = replace(current, outcome=(coverage, validation))
        return replace(state, current=current, maps=state.maps + 1)


def planning_graph(state: LoopState) -> LosGraph:
    """The graph that the plan at hand holds for: corrected, and with the plan's margin."""
    current = state.current
    return with_margin(current.graph, current.margin_db, state.confirmed | links_of(current.plan))


def _with_plan(state: LoopState, plan: Plan) -> LoopState:
    """With a new plan on the same graph, and the bound that is known for it."""
    current, interrupted = state.current, state.interrupted or bool(plan.interrupted)
    plan = with_bound_of(plan, current.proven) if current.proven else plan
    return replace(state, current=current.followed_by(plan), interrupted=interrupted)


def _set_aside(state: LoopState) -> LoopState:
    """Learn from the plan at hand, withdraw its failed claims, and reserve it if it is the best."""
    held, measurement = state.current, state.current.measurement
    assert measurement is not None, "only a plan that was probed is left"
    graph, plan = held.graph, held.plan
    if held.proven is None and plan.lower_bound is not None:
        held = replace(held, proven=plan)
    if held.outcome or not state.holds:
        failed, graph = measurement.short_share > 0, corrected(graph, plan, measurement)
        # A hop may be blamed for one cell and still serve another, whose claim must stay valid.
        own = corrected(held.graph, plan, measurement.only(failed), blames_hops=False)
        kept = withdrawn(Problem.build(own, plan.settings), plan, failed)
        held = held.followed_by(with_bound_of(kept, held.proven) if held.proven else kept)
        held = replace(held, graph=own, measurement=measurement.only(~failed))
    return replace(
        state,
        current=replace(held, graph=graph),
        reserve=held if state.reserve is None or held.rank <= state.reserve.rank else state.reserve,
        confirmed=state.confirmed | links_of(plan),
    )


def _fall_back(state: LoopState) -> LoopState:
    """Return to the reserve, with what was learnt since about the links that it does not use."""
    reserve = state.reserve
    assert reserve is not None, "a plan was set aside before"
    graph = merged(reserve.graph, state.current.graph, links_of(reserve.plan))
    return replace(state, current=replace(reserve, graph=graph), reserve=None)
