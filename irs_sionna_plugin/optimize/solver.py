"""The methods `fast`, `exact` and `auto`."""

import numpy as np

from irs_sionna_plugin.model.plan import Plan
from irs_sionna_plugin.model.problem import Problem
from irs_sionna_plugin.model.routing import served_cells, strongest_routes
from irs_sionna_plugin.optimize.result import make_plan


def solve(problem: Problem, start: Plan | None = None) -> Plan:
    """Build the strongest route to each unserved cell, then shrink what can be shrunk."""
    deployment = problem.cheapest()
    served = served_cells(problem, deployment)
    routing = strongest_routes(problem, problem.largest, max_branches=0)
    for cell in np.flatnonzero(routing.snr >= problem.targets):
        if problem.settings.coverage and problem.meets_coverage(served):
            break
        if not served[cell]:
            route = routing.routes[cell]
            for place, site in enumerate(route.sites):
                if not deployment.tiles[site]:
                    deployment.kinds[site] = place == route.active
                deployment.tiles[site] = problem.largest[site, deployment.kinds[site]]
            served = served_cells(problem, deployment)
    for site in deployment.sites:
        for tiles in np.flatnonzero(np.isfinite(problem.costs[site, deployment.kinds[site]])):
            deployment.tiles[site] = tiles
            if served_cells(problem, deployment)[served].all():
                break
    return make_plan(problem, deployment, method=problem.settings.method)
