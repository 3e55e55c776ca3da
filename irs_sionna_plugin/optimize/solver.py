"""The methods `fast`, `exact` and `auto`."""

import numpy as np

from irs_sionna_plugin.model.plan import Plan
from irs_sionna_plugin.model.problem import ACTIVE, PASSIVE, Deployment, Problem
from irs_sionna_plugin.model.routing import Route
from irs_sionna_plugin.model.types import KINDS
from irs_sionna_plugin.optimize.clock import Clock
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


def solve(problem: Problem, start: Plan | None = None) -> Plan:
    clock = Clock(problem.settings.time_limit_s)
    with clock.running():
        task, routes = pose(problem, clock)
        best = Incumbent(task)
        if best.shortfall and best.cost <= task.budget:
            repairer = Repairer(task, clock)
            first = repairer.first_plan(routes)
            best.offer(task.widened(first))
            best.offer(task.widened(repairer.trim(first)))
            part = without_implied_cells(task) if task.slack == 0 and task.budget == np.inf else task
            search = Search(part, clock, problem.settings.seed)
            for _ in range(2):
                work = min(1e6 * len(part.sites), 1e9)
                best.offer(part.widened(search.run(part.narrowed(best.deployment), work)))
        notes = [INTERRUPTED] * clock.interrupted + [TIMED_OUT] * clock.timed_out
        return make_plan(problem, best.deployment, method=problem.settings.method, notes=notes)
