"""The methods `fast`, `exact` and `auto`: the local search and the proof, in turns.

Effort is counted in steps, not seconds, so that a seed gives the same plan on every machine.
"""

import numpy as np

from irs_sionna_plugin.model.plan import Plan
from irs_sionna_plugin.model.problem import Deployment, Problem
from irs_sionna_plugin.model.routing import Route
from irs_sionna_plugin.model.types import KINDS
from irs_sionna_plugin.optimize.clock import Clock
from irs_sionna_plugin.optimize.knobs import P
from irs_sionna_plugin.optimize.proof import Proof
from irs_sionna_plugin.optimize.reduction import (
    pose,
    without_dominated_sites,
    without_implied_cells,
)
from irs_sionna_plugin.optimize.repair import Repairer
from irs_sionna_plugin.optimize.result import INTERRUPTED, TIMED_OUT, make_plan
from irs_sionna_plugin.optimize.search import Search
from irs_sionna_plugin.optimize.task import Incumbent, Task
from irs_sionna_plugin.progress import stage
import time


def solve(problem: Problem, start: Plan | None = None) -> Plan:
    """The best plan that the settings' method finds; `start` is a plan to mend."""
    clock, method = Clock(problem.settings.time_limit_s), problem.settings.method
    with clock.running(), stage("Choosing the surfaces"):
        solver = _Solver(problem, clock)
        solver.construct(start)
        solver.search(quick=method != "fast" or start is not None)
        if method != "fast":
            solver.prove(np.inf if method == "exact" else P["auto"])
        notes = [INTERRUPTED] * clock.interrupted + [TIMED_OUT] * clock.timed_out
        return make_plan(
            problem,
            solver.best.deployment,
            method=method,
            proven=solver.proven,
            lower_bound=solver.bound,
            notes=notes,
        )


class _Solver:
    def __init__(self, problem: Problem, clock: Clock) -> None:
        self._clock, self._runs = clock, 0
        self.t0 = time.process_time()
        self._task, self._routes = pose(problem, clock)
        self.best = Incumbent(self._task)
        self.proven, self.bound = False, None
        self._essential = None
        self.log("posed", len(self._task.sites), len(self._task.cells))

    def log(self, *a):
        if P["log"]:
            print(f"  {time.process_time() - self.t0:6.2f} cost {self.best.cost} short {self.best.shortfall:.3g}", *a, flush=True)

    @property
    def _trivial(self) -> bool:
        cheapest = self._task.whole.cost(self._task.whole.cheapest())
        return self.best.cost > self._task.budget or (
            self.best.shortfall == 0 and self.best.cost <= cheapest
        )

    def construct(self, start):
        task, best = self._task, self.best
        if self._trivial:
            return
        repairer = Repairer(task, self._clock)
        if start is not None:
            mended = repairer.complete(task.narrowed(_allowed_part(task.whole, start)))
            best.offer(task.widened(mended))
            best.offer(task.widened(repairer.trim(mended)))
        if best.shortfall:
            first = repairer.first_plan(self._routes)
            best.offer(task.widened(first))
            best.offer(task.widened(repairer.trim(first)))
        self.log("constructed")

    def _part(self) -> Task:
        task = self._task
        if task.slack or self.best.shortfall:
            return task
        if self._essential is None:
            self._essential = without_implied_cells(task.covering(task.cells))
        return self._essential

    def search(self, quick):
        if self._trivial:
            return
        part = self._part()
        if P["dom"]:
            part = without_dominated_sites(part, self.best.deployment.sites)
        self.log("reduced", len(part.sites), len(part.cells))
        self._search = Search(part, self._clock, self._task.whole.settings.seed)
        work = min(P["sw"] * len(part.sites) ** P["sp"], P["smax"]) * (P["quick"] if quick else 1)
        self._turn = work
        for _ in range(P["runs"]):
            self._anneal(self._search, work)

    def _anneal(self, search, work):
        part = search.task
        found = search.run(part.narrowed(self.best.deployment), work)
        self.best.offer(part.widened(found))
        self.log("annealed", len(part.sites), part.problem.cost(found), f"{work:.1e}")

    def prove(self, work):
        if self._trivial:
            self.proven = True
            return
        for for_area in (True, False):
            if for_area and not self.best.shortfall:
                continue
            part = self._part()
            proof = Proof(part, self.best, self._clock, for_area=for_area)
            turn = P["turn"]
            while not proof.finished and proof.work < work and not self._clock.stopped():
                proof.advance(turn)
                self.log("bound", proof.bound, proof._nodes[0][0] if proof._nodes else None, len(proof._nodes), proof._open.sum(), f"{proof.work:.1e}", proof.stats)
                if not proof.finished:
                    self._anneal(self._search, turn * P["heur"])
                turn = min(turn * 1.5, 2e9)
            if not for_area:
                self.bound = proof.bound
            if not proof.finished:
                return
        self.proven = True


def _allowed_part(problem: Problem, plan: Plan) -> Deployment:
    """What the problem allows of an earlier plan, with all that it requires."""
    numbers = {site.id: number for number, site in enumerate(problem.graph.sites)}
    deployment = problem.cheapest()
    for surface in plan.surfaces:
        site, kind = numbers.get(surface.site), KINDS.index(surface.kind)
        if site is not None and np.isfinite(problem.costs[site, kind, surface.tiles :][:1]).any():
            deployment.kinds[site], deployment.tiles[site] = kind, surface.tiles
    return deployment
