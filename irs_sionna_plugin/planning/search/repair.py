"""Greedy steps on a deployment: add routes until the goal is met, and shed what is not needed."""

import numpy as np

from irs_sionna_plugin.model.types import BoolArray, FloatArray, IntArray
from irs_sionna_plugin.planning.clock import Clock
from irs_sionna_plugin.planning.problem import STATION, Deployment
from irs_sionna_plugin.planning.routes.finder import RouteFinder, Step
from irs_sionna_plugin.planning.routes.routing import Route, served_cells
from irs_sionna_plugin.planning.search.layout import Layout
from irs_sionna_plugin.planning.task import Task

_CANDIDATES = 6
"""Cells whose routes are compared at each step, where not all cells have to be served."""

_EXCHANGES = 40


def _with(deployment: Deployment, steps: list[Step], places: IntArray) -> Deployment:
    kinds, tiles = deployment.kinds.copy(), deployment.tiles.copy()
    for site, kind, count in steps:
        count = max(count, tiles[site] * (kinds[site] == kind))
        tiles[places == places[site]] = 0
        kinds[site], tiles[site] = kind, count
    return Deployment(kinds, tiles)


class Repairer:
    """Works on deployments in the numbering of one task."""

    def __init__(self, task: Task, clock: Clock) -> None:
        self.task, self.clock = task, clock
        self.layout = Layout(task)
        self.finder = RouteFinder(task.problem)

    @property
    def work(self) -> int:
        """A count of the steps taken so far."""
        return int(self.layout.totals.work + self.finder.state.work)

    def first_plan(self, routes: list[Route]) -> Deployment:
        """Build these routes, one for each cell, at full size until the goal is met."""
        problem = self.task.problem
        deployment = problem.cheapest()
        served = self.layout.load(deployment)
        for cell in np.argsort([-len(route.sites) for route in routes], kind="stable").tolist():
            if served[cell] or not routes[cell].sites:
                continue
            if self.task.shortfall(served) == 0:
                break
            sites = np.searchsorted(self.task.sites, routes[cell].sites)
            kinds = np.where(
                deployment.tiles[sites] > 0, deployment.kinds[sites], routes[cell].kinds
            )
            steps = zip(sites, kinds, problem.largest[sites, kinds], strict=True)
            grown = _with(deployment, list(steps), problem.places)
            if grown.tiles[deployment.sites].all() and self.task.allows(grown):
                deployment, served = grown, self.layout.load(grown)
        return deployment

    def connect(
        self, deployment: Deployment, cell: int, *, flip: bool = False
    ) -> Deployment | None:
        """The cheapest addition that serves a cell; None if there is none within the budget.

        Args:
            flip: A device may give way to another on its place, although that can lose cells.
        """
        prices = self._extra_prices(deployment, flip)
        self.finder.offer(prices)
        limit, unit = 4 * self.task.price_unit, self.task.price_unit
        # A low limit prunes most labels, so it is raised only as far as needed.
        while limit < 150 * unit:
            if (steps := self.finder.route(cell, limit)) or self.finder.state.overflowed:
                break
            limit = 1.5 * limit + 4 * unit
        if not steps:
            prices[np.arange(prices.shape[2]) != self.task.problem.largest[:, :, None]] = np.inf
            self.finder.offer(prices)
            steps = self.finder.route(cell)
        grown = _with(deployment, steps, self.task.problem.places)
        return grown if steps and self.task.allows(grown) else None

    def _extra_prices(self, deployment: Deployment, flip: bool) -> FloatArray:
        """What each device costs on top of a deployment; inf where the rules leave no room."""
        problem, sites = self.task.problem, deployment.sites
        costs, kinds, tiles = problem.costs[sites], deployment.kinds[sites], deployment.tiles[sites]
        prices = problem.costs.copy()
        if not flip:
            prices[np.isin(problem.places, problem.places[sites])] = np.inf
        if np.count_nonzero(kinds == STATION) >= problem.max_stations:
            prices[:, STATION] = np.inf
        alike = problem.families == problem.families[kinds][:, None]
        grown = alike[:, :, None] & (np.arange(costs.shape[2]) >= tiles[:, None, None])
        extra = np.maximum(costs - costs[np.arange(len(sites)), kinds, tiles][:, None, None], 0)
        prices[sites] = np.where(grown, extra, costs if flip else np.inf)
        return prices

    def complete(self, deployment: Deployment, among: BoolArray | None = None) -> Deployment:
        """Add the best-paying routes, to any cells or these, until the goal is met or none fits."""
        problem, choosy = self.task.problem, not self.task.wants_every_cell
        order = np.argsort(-problem.weights / problem.weights.max(), kind="stable")
        known = served_cells(problem, deployment)
        served = known | self.layout.load(deployment)
        hopeless = np.zeros_like(known) if among is None else ~among
        most_hopeless = hopeless.sum() + 10 * _CANDIDATES
        while (shortfall := self.task.shortfall(served)) and not self.clock.stopped():
            cells = order[~(served | hopeless)[order]][: _CANDIDATES if choosy else 1]
            if len(cells) == 0 or (choosy and hopeless.sum() > most_hopeless):
                break
            best, cost = -1.0, problem.cost(deployment)
            before, known = deployment, served
            for cell in cells.tolist():
                grown = self.connect(before, cell)
                if grown is None:
                    hopeless[cell] = True
                    continue
                reached = known | self.layout.load(grown)
                reached[cell] = True
                extra = max(problem.cost(grown) - cost, 1e-6 * self.task.price_unit)
                if (worth := (shortfall - self.task.shortfall(reached)) / extra) > best:
                    best, deployment, served = worth, grown, reached
        return deployment

    def exchange(self, deployment: Deployment) -> Deployment:
        """Let devices give way to routes for unserved cells, where more is served in the end."""
        served = self.layout.load(deployment)
        for cell in np.argsort(-self.task.problem.weights * ~served, kind="stable")[:_EXCHANGES]:
            if not (shortfall := self.task.shortfall(served)) or self.clock.stopped():
                break
            if not served[cell] and (grown := self.connect(deployment, cell, flip=True)):
                mended = self.complete(grown, served & ~self.layout.load(grown))
                if self.task.shortfall(reached := self.layout.load(mended)) < shortfall:
                    deployment, served = mended, reached
        return deployment

    def trim(self, deployment: Deployment, worth: FloatArray | None = None) -> Deployment:
        """Shrink or remove each device as far as the goal allows, the dearest for its worth first.

        Args:
            worth: For each site; by default the same.
        """
        problem, trimmed, sites = self.task.problem, deployment.copy(), deployment.sites
        costs, families = self.layout.tables.costs, problem.families[deployment.kinds]
        allowed = self.task.shortfall(self.layout.load(trimmed))
        paid = costs[sites, families[sites], trimmed.tiles[sites]]
        paid = paid if worth is None else paid / np.maximum(worth[sites], 1e-9)
        for site in sites[np.argsort(-paid, kind="stable")]:
            if self.clock.stopped():
                break
            size, kinds = trimmed.tiles[site], problem.kind_table[families[site]]
            for smaller in np.flatnonzero(costs[site, families[site], :size] < np.inf)[::-1]:
                trimmed.tiles[site] = smaller
                if self.task.shortfall(self.layout.load(trimmed)) > allowed:
                    break
                size = smaller
            trimmed.kinds[site], trimmed.tiles[site] = kinds[size], size
        return trimmed
