"""The methods `fast`, `exact` and `auto`: the local search and the proof, in turns.

Effort is counted in steps, not seconds, so that a seed gives the same plan on every run.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cached_property
from itertools import count

import numpy as np

from irs_sionna_plugin.model.plan import Plan
from irs_sionna_plugin.model.results.interruption import as_interrupted
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.model.types import IntArray
from irs_sionna_plugin.planning.clock import Clock
from irs_sionna_plugin.planning.problem import STATION, Deployment, Problem
from irs_sionna_plugin.planning.proof.lagrangian import lagrangian_bound
from irs_sionna_plugin.planning.proof.tree import Proof
from irs_sionna_plugin.planning.reduction import (
    pose,
    without_dominated_sites,
    without_implied_cells,
)
from irs_sionna_plugin.planning.result import TIMED_OUT, make_plan
from irs_sionna_plugin.planning.routes.routing import allowed_part
from irs_sionna_plugin.planning.search.annealing import Search
from irs_sionna_plugin.planning.search.population import evolve
from irs_sionna_plugin.planning.search.repair import Repairer
from irs_sionna_plugin.planning.search.windows import MOST_DEVICES_AT_ONCE, WindowSearch
from irs_sionna_plugin.planning.task import Incumbent, Task
from irs_sionna_plugin.progress import stage

_WORK_PER_SITE, _MOST_SEARCH_WORK, _MOST_TRIES = 6e6, 3.2e9, 3
_LEAST_FAST_WORK = 2e8
"""From 30 sites on. The other methods need less, as the proof finds plans too."""

_MENDING_SHARE = 0.07
_WINDOW_WORK_PER_DEVICE = 6e6
"""About two passes over a large plan."""

_FIRST_TURN, _LONGEST_TURN = 5e7, 1e9
_FIRST_WORK_PER_HOP = 1500
"""A dense graph needs a longer first turn for its first few rounds of cuts."""

_SEARCH_SHARE = 0.12
"""Of the work of a proof, this much more goes to the search, as a better plan shortens it."""

_TREE_MOST_PAIRS, _LAGRANGIAN_WORK = 300_000, 1.3e9
"""With more sites times cells the Lagrangian bound comes first. `auto` ends with it."""

_AUTO_PATIENCE = ((5e7, 1.5e8, 3e8, 6e8, 1e9, 1.6e9), (24, 12, 8, 4, 2, 0))
"""After this work, `auto` carries on only while the gap is below this many `Task.price_unit`."""


def solve(problem: Problem, start: Plan | None = None) -> Plan:
    """The best plan that the settings' method finds; `start` is a plan to mend."""
    clock, method = Clock(problem.settings.time_limit_s), problem.settings.method
    with clock.running():
        with stage("Choosing the surfaces"):
            solver = _Solver(problem, clock)
            solver.search(start, _LEAST_FAST_WORK if method == "fast" else 0)
        if method != "fast":
            with stage("Proving the plan"):
                solver.prove(patient=method == "exact")
        plan = make_plan(
            problem,
            solver.best.deployment,
            method=method,
            proven=solver.proven,
            lower_bound=solver.bound,
            notes=[TIMED_OUT] * clock.timed_out,
        )
    if plan.status == "infeasible" and not solver.may_reach_coverage:
        plan = plan.replace(out_of_reach=True)
    return as_interrupted(plan) if clock.interrupted else plan


class _Solver:
    """Holds the best deployment of a problem, and what is proven about it."""

    def __init__(self, problem: Problem, clock: Clock) -> None:
        self._clock = clock
        self.task, self._routes = pose(problem, clock)
        self.best = Incumbent(self.task)
        self._seeds = count(problem.settings.seed << 20)
        # The incumbent starts as the cheapest deployment there is.
        self.proven = self.best.shortfall == 0 or self.best.cost > self.task.budget
        self.bound: float | None = None
        self._most_area_proven = self.proven

    @property
    def may_reach_coverage(self) -> bool:
        return not self._most_area_proven and self._can_meet_coverage

    @property
    def _can_meet_coverage(self) -> bool:
        """Whether the cells within reach would be enough."""
        whole = self.task.whole
        within_reach = whole.free.copy()
        within_reach[self.task.cells] = True
        return whole.meets_coverage(within_reach)

    @property
    def _cost_of_a_station(self) -> float:
        """A bound that the relaxation misses: without a given station, a whole one is bought."""
        whole = self.task.whole
        stations = whole.levels > 0
        if whole.mandatory[stations].any():
            return 0.0
        return min(float(whole.costs[stations, STATION, 1].min()), self.best.cost)

    @property
    def _is_large(self) -> bool:
        return len(self.best.deployment.sites) > MOST_DEVICES_AT_ONCE

    def search(self, start: Plan | None, least_work: float) -> None:
        if self.proven:
            return
        task, best, repairer = self.task, self.best, Repairer(self.task, self._clock)
        only_mend = start is not None and _same_question(start.settings, task.whole.settings)
        if start is not None:
            allowed = allowed_part(task.whole, start)
            best.offer(allowed)
            mended = repairer.complete(task.narrowed(allowed))
            best.offer(task.widened(mended))
            best.offer(task.widened(repairer.trim(mended)))
            if only_mend and self._is_large:
                self._by_windows(self._part(), np.inf, best.deployment.differs_from(allowed))
                return
        if best.shortfall:
            first = repairer.first_plan(self._routes)
            best.offer(task.widened(first))
            best.offer(task.widened(repairer.trim(first)))
        if best.shortfall and task.problem.limits_stations:  # those routes may start at too many
            best.offer(task.widened(repairer.complete(task.problem.cheapest())))
        if best.shortfall and self._is_large and task.wants_every_cell:
            fuller = repairer.exchange(repairer.complete(task.narrowed(best.deployment)))
            best.offer(task.widened(repairer.trim(fuller)))
        sites = max(len(task.sites) - 1, 1)
        work = min(_WORK_PER_SITE * sites * min(sites / 100, 1) ** 2, _MOST_SEARCH_WORK)
        work = max(work, least_work * min(sites / 30, 1) ** 1.5)
        part = without_dominated_sites(self._part(), best.deployment.sites)
        if only_mend:
            self._improve([part, part], _MENDING_SHARE * work)
            return
        # No window can tell which cells are best left out.
        if not (self._is_large and task.wants_every_cell and not task.problem.limits_stations):
            tries, first = min(int(_MOST_SEARCH_WORK / work), _MOST_TRIES), best.deployment
            for plan in evolve(part, part.narrowed(first), self._clock, self._seeds, work, tries):
                best.offer(part.widened(plan))
        if self._is_large:
            self._by_windows(part, max(work, _WINDOW_WORK_PER_DEVICE * len(best.deployment.sites)))

    def prove(self, patient: bool) -> None:
        """That no deployment serves more, if the goal is missed; then that none costs less."""
        if self.proven:
            return
        part, bound = self._part(), self._cost_of_a_station
        self._most_area_proven = not self.best.shortfall
        if len(part.sites) * len(part.cells) > _TREE_MOST_PAIRS:
            if not (patient or self._can_meet_coverage):  # an infeasible plan states no bound
                return
            work = np.inf if patient else _LAGRANGIAN_WORK
            self.bound = bound = max(bound, lagrangian_bound(part, self.best, self._clock, work))
            self.proven = bound >= self.best.cost and self._most_area_proven
            if self.proven or not patient or self._clock.stopped():
                return
        if self.best.shortfall:
            self._most_area_proven = self._run_proof(patient, for_area=True).finished
        # Its bound holds for all that serve as much, and so for the best deployment in any case.
        proof = self._run_proof(patient, for_area=False)
        self.proven, self.bound = proof.finished and self._most_area_proven, max(proof.bound, bound)

    def _run_proof(self, patient: bool, for_area: bool) -> Proof:
        part = self._part()
        turn = max(_FIRST_TURN, _FIRST_WORK_PER_HOP * len(part.problem.hops.other))
        proof = Proof(part, self.best, self._clock, for_area=for_area)
        while True:
            proof.advance(turn)
            if not proof.finished and not self._clock.stopped():
                self._improve([part, self._core(part, proof)], _SEARCH_SHARE * turn)
            allowed = np.interp(proof.work, *_AUTO_PATIENCE) * self._gap_unit(part, for_area)
            if proof.finished or self._clock.stopped() or (proof.gap >= allowed and not patient):
                return proof
            turn = min(max(turn, proof.work / 3), _LONGEST_TURN)

    def _gap_unit(self, part: Task, for_area: bool) -> float:
        """One step in price, or the weight that it buys on average."""
        if not for_area:
            return part.price_unit
        return float(part.problem.weights.sum()) * part.price_unit / (self.best.cost or 1.0)

    def _core(self, part: Task, proof: Proof) -> Task:
        """The task on the sites that the relaxation favours, where a search goes deeper."""
        surcharges = proof.surcharges()
        if surcharges is None:
            return part
        used = self.best.deployment.tiles[part.sites] > 0
        core = used | (surcharges <= np.quantile(surcharges, 0.35, method="lower") + 1e-6)
        return replace(part, sites=part.sites[core])

    def _part(self) -> Task:
        """The task, without the cells that cannot matter once all of them are served."""
        return self.task if self.task.slack or self.best.shortfall else self._essential

    @cached_property
    def _essential(self) -> Task:
        return without_implied_cells(replace(self.task, slack=0.0, budget=np.inf))

    def _improve(self, parts: list[Task], work: float) -> None:
        """Rebuild parts of the best deployment on each task, side by side."""
        if self._is_large:
            return self._by_windows(parts[0], work * len(parts))

        def run(part: Task, seed: int) -> Deployment:
            start = part.narrowed(self.best.deployment)
            return part.widened(Search(part, self._clock, seed).improve(start, work))

        with ThreadPoolExecutor(len(parts)) as pool:
            found = list(pool.map(run, parts, self._seeds))
        for deployment in found:
            self.best.offer(deployment)

    def _by_windows(self, part: Task, work: float, around: IntArray | None = None) -> None:
        """Pass once over these sites, or over all while that gains, for at most this work."""
        search = WindowSearch(part, part.narrowed(self.best.deployment), self._clock, self._seeds)
        if around is not None:
            search.sweep(np.flatnonzero(np.isin(part.sites, around)), work)
        while around is None and search.sweep(search.plan.sites, work):
            pass
        self.best.offer(part.widened(search.plan))


def _same_question(one: Settings, other: Settings) -> bool:
    effort = {"method": None, "time_limit_s": None}
    return dict(one) | effort == dict(other) | effort
