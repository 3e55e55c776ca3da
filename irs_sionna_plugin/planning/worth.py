"""What the parts of a plan are worth: each device alone, and the last few percent of coverage."""

from dataclasses import replace

import numpy as np

from irs_sionna_plugin.model.plan import LastCost, Plan
from irs_sionna_plugin.model.types import FloatArray, IntArray
from irs_sionna_plugin.planning.clock import Clock
from irs_sionna_plugin.planning.problem import Deployment, Problem
from irs_sionna_plugin.planning.routes.routing import deployment_of, strongest_routes
from irs_sionna_plugin.planning.search.annealing import Search
from irs_sionna_plugin.planning.search.windows import MOST_DEVICES_AT_ONCE
from irs_sionna_plugin.planning.task import Incumbent, Task

LAST_SHARES = (0.01, 0.05)
_WORK_PER_PAIR, _MOST_WORK = 6e3, 3e7
"""The steps of the search for a cheaper plan: for each pair of devices, and at most."""


def with_worth(problem: Problem, plan: Plan) -> Plan:
    """A plan of this problem, with its `adds_m2` and `last_costs`."""
    deployment = deployment_of(problem, plan)
    served = np.flatnonzero([cell.served for cell in plan.cells])
    task = Task(problem, deployment.sites, np.intersect1d(served, problem.wanted))
    areas_m2 = np.array([cell.area_m2 for cell in problem.graph.cells])
    adds_m2 = {
        problem.graph.nodes[site].id: round(float(areas_m2[cells].sum()), 6)
        for site, cells in lost_cells(problem, plan).items()
    }
    last_costs = _last_costs(task, deployment, np.array(list(adds_m2.values())))
    return plan.replace(adds_m2=adds_m2, last_costs=last_costs)


def lost_cells(problem: Problem, plan: Plan) -> dict[int, IntArray]:
    """By site, the cells that are lost without its device, once the others have new routes."""
    deployment, index = deployment_of(problem, plan), problem.graph.index
    built = problem.restricted(deployment.sites)
    tiles = built.by_kind(deployment.narrowed(deployment.sites))
    users: dict[int, list[int]] = {site: [] for site in deployment.sites.tolist()}
    for number, cell in enumerate(plan.cells):
        for name in cell.route:
            users[index[name]].append(number)
    lost = {}
    for place, (site, numbers) in enumerate(users.items()):
        cells, others = np.array(numbers, dtype=int), tiles.copy()
        part, others[place] = built.restricted(cells=cells), 0
        kept = strongest_routes(part, others, decide=True).snr >= part.targets
        lost[site] = cells[~(kept | (part.by_baseline & (part.baseline_stations != site)))]
    return lost


def _last_costs(task: Task, deployment: Deployment, adds_m2: FloatArray) -> tuple[LastCost, ...]:
    """What a brief search on the plan's own sites saves if it may serve a little less."""
    whole, found, cheaper = task.whole, [], deployment
    work = min(_WORK_PER_PAIR * len(task.sites) ** 2, _MOST_WORK)
    for share in LAST_SHARES:
        relaxed = replace(task, slack=share * whole.weights.sum())
        best = Incumbent(relaxed)
        best.offer(cheaper)
        if best.cost > whole.cost(whole.cheapest()):
            search = Search(relaxed, Clock(), seed=0)
            best.offer(relaxed.widened(search.trim(relaxed.narrowed(cheaper), adds_m2)))
            if len(task.sites) <= MOST_DEVICES_AT_ONCE:
                start = relaxed.narrowed(best.deployment)
                best.offer(relaxed.widened(search.run(start, work, 0.5)))
        cheaper = best.deployment
        saved, fewer = whole.cost(deployment) - best.cost, len(task.sites) - len(cheaper.sites)
        found.append(LastCost(share=share, cost=round(saved, 9), devices=fewer))
    return tuple(found)
