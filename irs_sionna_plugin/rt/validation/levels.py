"""What points get along their cells' routes.

SNRs [dB] come in pairs along the first axis: the downlink, then the uplink.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from irs_sionna_plugin.model.plan import Plan
from irs_sionna_plugin.model.types import FloatArray, IntArray
from irs_sionna_plugin.progress import stage
from irs_sionna_plugin.rt.field.route import Reception, Route
from irs_sionna_plugin.rt.field.solver import FieldSolver


def planned_rows(plan: Plan, cell: IntArray) -> dict[Route | None, IntArray]:
    """The rows of the points of each route; None stands for all the stations' own paths.

    Args:
        cell: The cell of each point, ascending.
    """
    bounds = np.searchsorted(cell, np.arange(len(plan.cells) + 1))
    groups: dict[Route | None, list[IntArray]] = defaultdict(list)
    for index, planned in enumerate(plan.cells):
        if planned.served and bounds[index] < bounds[index + 1]:
            alone = len(planned.route) == 1 and plan.settings.counts_station_paths
            route = None if alone or planned.by_baseline else planned.route
            groups[route].append(np.arange(bounds[index], bounds[index + 1]))
    return {route: np.concatenate(rows) for route, rows in groups.items()}


def by_route(plan: Plan, cell: IntArray, title: str) -> Iterator[tuple[Route | None, IntArray]]:
    """`planned_rows` as a stage of progress, in an order in which routes share their hops."""
    groups = planned_rows(plan, cell)
    with stage(title, len(groups)) as advance:
        for route in sorted(groups, key=lambda ids: ids or ()):
            yield route, groups[route]
            advance(1)


def along(
    solver: FieldSolver, route: Route, points: FloatArray
) -> tuple[tuple[float, ...], Reception]:
    """What each surface of a route collects, and what the points get."""
    if not solver.exists(route):
        return (), Reception.nothing(len(points))
    field = solver.configure(route)
    levels = (np.abs(lit.incident).sum() ** 2 / len(lit.incident) for lit in field.surfaces)
    return tuple(float(level) * solver.user_gain for level in levels), solver.steer(field, points)


def targets_db(plan: Plan) -> FloatArray:
    """The downlink's target in each cell."""
    return np.array([plan.target_db(planned) for planned in plan.cells])
