"""What a search can leave out: cells out of reach or implied by others, and needless sites."""

from dataclasses import replace

import numpy as np

from irs_sionna_plugin.budget.compiled import kernel
from irs_sionna_plugin.model.types import BoolArray, FloatArray, IntArray
from irs_sionna_plugin.planning.clock import Clock
from irs_sionna_plugin.planning.problem import TOLERANCE, Problem
from irs_sionna_plugin.planning.routes.finder import RouteFinder
from irs_sionna_plugin.planning.routes.routing import Route, strongest_routes
from irs_sionna_plugin.planning.tables import Adjacency
from irs_sionna_plugin.planning.task import Task


def pose(problem: Problem, clock: Clock) -> tuple[Task, list[Route]]:
    """The task of a problem, and a route that serves each of its cells at full size.

    The route is empty for a cell that could not be decided in time.
    """
    wanted = problem.wanted
    everything = Task(problem, np.arange(problem.num_sites), wanted)
    routes = _serving_routes(everything, clock)
    within_reach = np.array([route is not None for route in routes], dtype=bool)
    task = replace(everything, cells=wanted[within_reach])
    settings, slack, budget = problem.settings, 0.0, np.inf
    if (settings.coverage or 1) < 1:
        share = 1 - (settings.coverage or 1) * (1 - TOLERANCE / 2)
        slack = share * problem.weights.sum() - problem.weights[wanted[~within_reach]].sum()
    if settings.budget is not None:
        budget = settings.budget * (1 + TOLERANCE / 2)
    sites = task.problem.needed_sites()
    task = replace(task, sites=sites, slack=max(slack, 0.0), budget=budget)
    return task, [route for route in routes if route is not None]


def _serving_routes(task: Task, clock: Clock) -> list[Route | None]:
    """For each cell a route that serves it at full size; None if there is none."""
    problem = task.problem
    routing = strongest_routes(problem, problem.largest, decide=True, max_branches=0)
    served = routing.snr >= problem.targets
    routes = [route if ok else None for route, ok in zip(routing.routes, served, strict=True)]
    undecided = np.flatnonzero(~served & (routing.ceiling >= problem.targets)).tolist()
    if undecided:
        finder = RouteFinder(task.problem)
        finder.offer(np.where(problem.costs < np.inf, 0.0, np.inf))
    for cell in undecided:
        routes[cell] = Route()
        if clock.stopped():
            continue
        if steps := finder.route(cell):
            sites, kinds, _ = zip(*steps, strict=True)
            routes[cell] = Route(sites, kinds)
        elif not finder.state.overflowed:
            routes[cell] = None
    return routes


def without_implied_cells(task: Task) -> Task:
    """For a task of serving every cell: without those that are served whenever another one is."""
    servers, targets = task.problem.servers, task.problem.targets
    # An amplifier's noise counts against the target itself, so that must be no higher either.
    numbers = np.arange(len(targets))
    rows = np.r_[servers.rows(), numbers]
    columns = np.r_[servers.other, np.full(len(targets), len(task.sites))]
    # The uplink has one target for all, so with it the gains themselves must be no lower.
    gains = servers.gain / (1.0 if task.problem.uplink.target else targets[servers.rows()])
    values = np.r_[gains, 1 / targets]
    _, easier = _dominance(Adjacency.build(rows, columns, values, len(targets)))
    return replace(task, cells=task.cells[~easier])


def without_dominated_sites(task: Task, keep: IntArray) -> Task:
    """Without the sites that another one beats or equals in every link and price.

    A plan may want both sites, as different kinds, so this is for the search and not for proofs.

    Args:
        keep: Sites of the whole problem that stay in any case.
    """
    problem, count = task.problem, len(task.sites)
    prices = problem.costs[:, :, 1:].reshape(count, -1)
    own = np.c_[problem.levels, 1 / (task.price_unit + prices)]
    own_sites, own_columns = np.nonzero(own)
    hops, sights = problem.hops, problem.sights
    rows = np.r_[hops.rows(), hops.other, sights.rows(), own_sites]
    first_own = 2 * count + problem.num_cells
    columns = np.r_[
        hops.other, count + hops.rows(), 2 * count + sights.other, first_own + own_columns
    ]
    values = np.r_[hops.gain, hops.gain, sights.gain, own[own_sites, own_columns]]
    beaten, _ = _dominance(Adjacency.build(rows, columns, values, count))
    return replace(task, sites=task.sites[~beaten | problem.mandatory | np.isin(task.sites, keep)])


def _dominance(matrix: Adjacency) -> tuple[BoolArray, BoolArray]:
    """Which rows of a sparse positive matrix lie below another one, and which above.

    Of equal rows the earlier one counts as lower.
    """
    count, width = len(matrix.start) - 1, matrix.other.max(initial=-1) + 1
    below, above = np.zeros((2, count), dtype=bool)
    _compare_rows(*matrix[:3], *matrix.transposed(width)[:3], np.zeros(width), below, above)
    return below, above


@kernel
def _compare_rows(
    start: IntArray,
    columns: IntArray,
    values: FloatArray,
    column_start: IntArray,
    rows: IntArray,
    column_values: FloatArray,
    dense: FloatArray,
    below: BoolArray,
    above: BoolArray,
) -> None:
    """Compare each row with those that share its rarest column, as only they can cover it."""
    for row in range(len(below)):
        first, end = start[row], start[row + 1]
        if first == end:
            continue
        rarest, fewest = 0, len(rows) + 1
        for entry in range(first, end):
            column = columns[entry]
            dense[column] = values[entry]
            if column_start[column + 1] - column_start[column] < fewest:
                rarest, fewest = column, column_start[column + 1] - column_start[column]
        for link in range(column_start[rarest], column_start[rarest + 1]):
            rival, entry = rows[link], first
            if column_values[link] < dense[rarest] or (below[row] and above[rival]):
                continue
            greater = rival > row or start[rival + 1] - start[rival] > end - first
            for other in range(start[rival], start[rival + 1]):
                if entry == end or columns[other] > columns[entry]:
                    break
                if columns[other] == columns[entry]:
                    if values[other] < values[entry]:
                        break
                    greater |= values[other] > values[entry]
                    entry += 1
            if entry == end and greater:
                below[row] = above[rival] = True
