"""The closed loop: plan, trace, weaken the links that fell short, and plan again."""

import time
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from irs_sionna_plugin.model.graph import LosGraph
from irs_sionna_plugin.model.nodes import SiteRule
from irs_sionna_plugin.model.plan import Plan
from irs_sionna_plugin.model.results.coverage import CoverageMap, least_margin_db
from irs_sionna_plugin.model.results.interruption import was_interrupted
from irs_sionna_plugin.model.results.measurement import Measurement
from irs_sionna_plugin.model.results.result import Result
from irs_sionna_plugin.model.results.verdict import least_per_cell, short_share
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.model.types import BoolArray
from irs_sionna_plugin.planning.corrections import corrected
from irs_sionna_plugin.planning.dispatch import draft, finished
from irs_sionna_plugin.planning.problem import Problem
from irs_sionna_plugin.planning.result import with_bound_of, without_proof
from irs_sionna_plugin.rt.engine import sionna_rt
from irs_sionna_plugin.rt.graph.patches import split_at_target, split_for_goal
from irs_sionna_plugin.rt.validation.validator import Validator

# In this many rounds no probe may miss its target. Later ones accept a part of what validation
# allows, as each new plan can find new links that are slightly overrated.
STRICT_ROUNDS = 3
ACCEPTED_SHARE = 0.4
# Among many paths, each plan on other sites finds other links that are overrated. So from this
# round on, the surfaces that serve some cell as promised stay.
SETTLING_ROUND = 5
# Times that the cells which a final map finds short are given up, and a new map is traced.
LAST_WITHDRAWALS = 3
IN_PATCHES = (
    "The given stations alone reach the target on {:.1%} of the area, which meets the goal, but "
    "partly in patches too small to plan by. If those will do, nothing needs to be bought."
)
SETTLED = "The last rounds kept the surfaces that had held up, and searched only for the rest."
WITHDRAWN = "ray tracing finds it short of the target"


def plan_and_validate(
    scene: sionna_rt.Scene, graph: LosGraph, settings: Settings, start: Plan | None = None
) -> Result:
    """A plan that holds up under ray tracing in a scene that is configured with `settings`."""
    planner, (graph, stations_suffice) = _Planner(settings), split_at_target(scene, graph, settings)
    if stations_suffice:
        graph = split_for_goal(scene, graph, settings)
    plan = first = planner.solve(graph, start)
    validator = Validator(scene, plan)
    rounds, outcome, held_up = 0, None, None
    while settings.max_rounds:
        measurement = validator.measure(plan)
        is_last = rounds == settings.max_rounds or was_interrupted(plan)
        if _is_acceptable(plan, measurement, strict=rounds < STRICT_ROUNDS and not is_last):
            if planner.proof_pending and not was_interrupted(plan):
                drafted, plan = plan, planner.prove(graph, plan)
                if (plan.surfaces, plan.base_stations) != (drafted.surfaces, drafted.base_stations):
                    held_up = (
                        None if was_interrupted(plan) else (graph, with_bound_of(drafted, plan))
                    )
                    continue
            coverage, validation = validator.validate(plan, attempt=rounds)
            if validation.passed:
                outcome = coverage, validation
                break
            measurement = _with_map(measurement, plan, coverage)
        if is_last:
            # The proof may have left a plan that held for a cheaper one that does not.
            given_up = graph, withdrawn(plan, graph, measurement.short_share > 0)
            graph, plan = max(held_up or given_up, given_up, key=lambda at: at[1].coverage or 0)
            break
        graph = corrected(graph, plan, measurement)
        rounds += 1
        if stations_suffice and (finer := split_for_goal(scene, graph, settings)) is not graph:
            # Pieces can be stronger than their cell, so nothing that was found holds for them.
            graph, held_up = finer, None
            plan = planner.restart(graph)
            validator = Validator(scene, plan)
            continue
        settles = rounds >= SETTLING_ROUND and settings.counts_station_paths
        plan = planner.solve(graph, plan, _sound_sites(plan, measurement) if settles else ())
        if held_up and not planner.proof_pending and _is_no_worse(held_up[1], plan):
            (graph, plan), held_up = held_up, None
    coverage, validation = outcome or validator.validate(plan, attempt=rounds + 1)
    for attempt in range(rounds + 2, rounds + 2 + LAST_WITHDRAWALS):
        if validation.passed or not settings.max_rounds:
            break
        short = {check.id for check in validation.cells if check.met_fraction < 1}
        plan = withdrawn(plan, graph, np.array([cell.id in short for cell in plan.cells]))
        coverage, validation = validator.validate(plan, attempt)
    plan, validation = validator.explain(plan, coverage, validation)
    if plan.cost and validation.coverage_before >= (settings.coverage or 2):
        plan = plan.replace(notes=(*plan.notes, IN_PATCHES.format(validation.coverage_before)))
    validation = validation.replace(rounds=rounds, first_cost=first.cost)
    return Result(
        graph,
        finished(Problem.build(graph, settings), plan),
        coverage.with_walls(graph.walls, graph.storey_walls, plan.cells),
        validation,
    )


def withdrawn(plan: Plan, graph: LosGraph, failed: BoolArray) -> Plan:
    """The plan without its claim on some cells."""
    if not failed.any():
        return plan
    blank = {
        "served": False,
        "snr_db": None,
        "uplink_snr_db": None,
        "route": (),
        "link_gains_db": None,
    }
    cells = tuple(
        cell.replace(**blank, by_baseline=None, reason=WITHDRAWN) if fails else cell
        for cell, fails in zip(plan.cells, failed, strict=True)
    )
    problem = Problem.build(graph, plan.settings)
    served = np.array([cell.served for cell in cells])
    areas_m2 = np.array([cell.area_m2 for cell in graph.cells])
    weighted = float(np.average(served, weights=problem.weights))
    note = (
        f"{failed.sum()} cells ({areas_m2[failed].sum():,.1f} m²) that the model serves fall short "
        "when ray traced, and are listed as unserved."
    )
    holds = plan.status != "infeasible" and problem.meets_coverage(served)
    return without_proof(plan, note).replace(
        status="feasible" if holds else "infeasible",
        cells=cells,
        coverage=float(np.average(served, weights=areas_m2)),
        weighted_coverage=None if plan.weighted_coverage is None else weighted,
    )


class _Planner:
    """Optimises again and again within one time limit.

    A correction voids a proof, so `auto` and `exact` only search until a plan holds up. It only
    weakens links, so it leaves the bound standing. `auto` proves again only if it succeeded before.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings, self._spent_s = settings, 0.0
        self._defers = settings.method in ("auto", "exact") and settings.max_rounds > 0
        self._proven: Plan | None = None
        self.proof_pending = False

    def prove(self, graph: LosGraph, plan: Plan) -> Plan:
        self.proof_pending, self._proven = False, self._optimize(graph, self._settings, plan)
        return self._proven

    def restart(self, graph: LosGraph) -> Plan:
        self._proven = None
        return self.solve(graph)

    def solve(self, graph: LosGraph, start: Plan | None = None, kept: Collection[str] = ()) -> Plan:
        settings, proven = self._settings, self._proven
        if self._defers:
            settings = settings.replace(method="fast")
        if start and kept:
            rules = {s: settings.site_rules.get(s, SiteRule()).replace(required=True) for s in kept}
            settings = settings.replace(method="fast", site_rules=settings.site_rules | rules)
            start = start.replace(settings=settings)  # the same question, so it is only mended
        plan = self._optimize(graph, settings, start)
        plan = without_proof(plan, SETTLED) if kept else plan
        if proven is None:
            self.proof_pending = self._defers
            return plan
        plan, is_patient = with_bound_of(plan, proven), self._settings.method == "exact"
        is_promising = is_patient or proven.status == "optimal"
        self.proof_pending = is_promising and not kept and plan.status != "optimal"
        return plan

    def _optimize(self, graph: LosGraph, settings: Settings, start: Plan | None) -> Plan:
        started = time.perf_counter()
        if limit_s := settings.time_limit_s:
            # A round without any time could not mend the plan.
            settings = settings.replace(time_limit_s=max(limit_s - self._spent_s, limit_s / 5))
        plan = draft(Problem.build(graph, settings), start)
        self._spent_s += time.perf_counter() - started
        return plan.replace(settings=self._settings, method=self._settings.method)


def _is_no_worse(plan: Plan, other: Plan) -> bool:
    serves_enough = plan.settings.coverage is not None and plan.status != "infeasible"
    serves_as_much = (plan.coverage or 0) >= (other.coverage or 0)
    return (serves_enough or serves_as_much) and (plan.cost or 0) <= (other.cost or 0)


def _sound_sites(plan: Plan, measurement: Measurement) -> set[str]:
    sound = zip(plan.cells, measurement.short_share == 0, strict=True)
    return {site for cell, holds in sound if holds for site in cell.route[1:]}


def _is_acceptable(plan: Plan, measurement: Measurement, strict: bool) -> bool:
    short = measurement.short_share
    if strict or not short.any():
        return not short.any()
    settings = plan.settings
    served_m2 = [cell.served * (cell.area_m2 or 0.0) for cell in plan.cells]
    targets_db = np.array([plan.target_db(cell) for cell in plan.cells])
    uplink = measurement.worst_uplink_db, settings.uplink_snr_db
    shortfall_db = -least_margin_db(measurement.worst_db, targets_db, *uplink).min()
    return bool(
        np.average(short, weights=served_m2) <= ACCEPTED_SHARE * (1 - settings.min_met_fraction)
        and shortfall_db <= ACCEPTED_SHARE * settings.max_shortfall_db
    )


def _with_map(measurement: Measurement, plan: Plan, coverage: CoverageMap) -> Measurement:
    """The measurement with what a failed validation found between the probes."""
    served = np.array([cell.served for cell in plan.cells])
    down_db, up_db = np.where(
        served[coverage.cell], np.array([coverage.snr_db, coverage.uplink_snr_db]), np.inf
    )
    margin_db = least_margin_db(down_db, coverage.target_db, up_db, coverage.uplink_target_db)
    return replace(
        measurement,
        worst_db=np.minimum(measurement.worst_db, least_per_cell(down_db, coverage.cell)),
        worst_uplink_db=np.minimum(
            measurement.worst_uplink_db, least_per_cell(up_db, coverage.cell)
        ),
        short_share=np.maximum(measurement.short_share, short_share(margin_db, coverage.cell)),
    )
