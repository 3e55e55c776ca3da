"""Algorithm 1 of arXiv 2309.11918: tile counts for given locations, by sequential refinement."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from irs_sionna_plugin.model.types import FloatArray, IntArray
from irs_sionna_plugin.planning.problem import Deployment, Problem
from irs_sionna_plugin.planning.reference.paper_relaxation import FixedRoutes
from irs_sionna_plugin.planning.routes.routing import Route, best_routes

ROUNDING_SLACKS = (1e-4, 1e-7, -1e-4)
"""Tiles above a whole number that count as the solver's noise; tried in turn until one holds."""


class Rounded(NamedTuple):
    """A relaxation's real tile counts, and the allowed ones that (52) or (57) makes of them."""

    relaxed: FloatArray
    tiles: IntArray


class TileSizer:
    """Algorithm 1 for one location set, which `full` holds at full size."""

    def __init__(self, problem: Problem, full: Deployment) -> None:
        self._problem, self._full = problem, full
        self._each = np.arange(problem.num_sites)
        self._costs = problem.costs[self._each, full.kinds]
        self._allowed = np.isfinite(self._costs)
        self._allowed[:, 0] = full.tiles == 0
        self._least = self._allowed.argmax(axis=1)
        span = self._costs[self._each, full.tiles] - self._costs[self._each, self._least]
        self._tile_prices = span / np.maximum(full.tiles - self._least, 1)
        self.floor = self._cost(self._least)
        self.at_full_size = best_routes(problem, full)
        self._at_least_size = best_routes(problem, Deployment(full.kinds, self._least))

    def fixed_routes(self, cells: IntArray) -> dict[int, Route]:
        """The routes of (45), for those of the cells that the least size does not serve.

        Where that route misses the target even at full size, the best one at full size stands in.
        """
        problem, routes = self._problem, {}
        for cell in cells[self._at_least_size.snr[cells] < problem.targets[cells]].tolist():
            route = self._at_least_size.routes[cell]
            if route != self.at_full_size.routes[cell] and not self._can_serve(route, cell):
                route = self.at_full_size.routes[cell]
            routes[cell] = route
        return routes

    def refine(
        self,
        routes: dict[int, Route],
        improved: Callable[[Deployment], None],
        highest_cost: float = math.inf,
    ) -> None:
        """Lines 4 to 19. `improved` gets the rounded solution, then each cheaper one.

        Args:
            highest_cost: Stop after (P2.2) if even the relaxation costs more.
        """
        fixed = FixedRoutes(self._problem, routes)
        low, high = self._least.copy(), self._full.tiles.copy()
        best = self._solve(fixed, low, high)
        if best is None:
            improved(self._full)
            return
        extra = float(self._tile_prices @ (best.relaxed - low))
        if self.floor + extra * (1 - 1e-4) - 1e-4 * self._tile_prices.sum() > highest_cost:
            return
        improved(Deployment(self._full.kinds, best.tiles))
        unrefined = self._full.sites.tolist()
        while unrefined:
            site = unrefined.pop(int(np.argmax((best.tiles - best.relaxed)[unrefined].round(4))))
            for size in np.flatnonzero(self._allowed[site, : best.tiles[site]])[::-1]:
                low[site] = high[site] = size
                trial = self._solve(fixed, low, high)
                if trial is None or self._cost(trial.tiles) >= self._cost(best.tiles):
                    break
                best = trial
                improved(Deployment(self._full.kinds, best.tiles))
            low[site] = high[site] = best.tiles[site]

    def _solve(self, fixed: FixedRoutes, low: IntArray, high: IntArray) -> Rounded | None:
        """Relax and round up; None if the routes cannot be served within these bounds."""
        if not fixed.met_by(high):
            return None
        if fixed.met_by(low):
            return Rounded(low.astype(float), low.copy())
        relaxed = fixed.relax(self._tile_prices, low, high)
        if relaxed is None:
            return None
        sizes = np.arange(self._allowed.shape[1])
        for slack in ROUNDING_SLACKS:
            enough = self._allowed & (sizes >= np.minimum(relaxed - slack, high)[:, None])
            if fixed.met_by(tiles := enough.argmax(axis=1)):
                return Rounded(relaxed, tiles)
        return None

    def _can_serve(self, route: Route, cell: int) -> bool:
        if not route.sites:
            return False
        problem = self._problem
        gains = route.gains(problem, cell)
        return route.serves(problem, gains, self._full.tiles, problem.targets[cell])

    def _cost(self, tiles: IntArray) -> float:
        return math.fsum(self._costs[self._each, tiles])
