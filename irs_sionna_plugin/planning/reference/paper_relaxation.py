"""Tile counts on fixed routes, relaxed to a convex program: (P2.2) and (P2.4.t) of the paper."""

import math
import warnings
from collections.abc import Hashable, Mapping
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from irs_sionna_plugin.budget.steps import noise_terms
from irs_sionna_plugin.model.types import FloatArray, IntArray
from irs_sionna_plugin.planning.problem import Problem
from irs_sionna_plugin.planning.routes.routing import Route

if TYPE_CHECKING:
    import cvxpy


class FixedRoutes:
    """The constraints of (P2.1): each cell must reach its target on one given route.

    Tile counts are arrays over all the problem's sites.
    """

    def __init__(self, problem: Problem, routes: Mapping[int, Route]) -> None:
        self._problem = problem
        # Of the cells with one route and one target, the weakest last link decides.
        hardest: dict[tuple[Route, float], list[float]] = {}
        for cell, route in routes.items():
            gains, key = route.gains(problem, cell), (route, float(problem.targets[cell]))
            if key not in hardest or gains[-1] < hardest[key][-1]:
                hardest[key] = gains
        self.demands = [(route, gains, target) for (route, target), gains in hardest.items()]

    def met_by(self, tiles: IntArray | FloatArray) -> bool:
        """Whether every cell reaches its target, by (43) and (44)."""
        problem, counts = self._problem, tiles.tolist()
        return all(
            route.serves(problem, gains, counts, goal) for route, gains, goal in self.demands
        )

    def relax(self, prices: FloatArray, low: IntArray, high: IntArray) -> FloatArray | None:
        """The real tile counts of least cost between two bounds; None if the solver fails."""
        import cvxpy

        program, x, parameters = self._program
        sites = self._sites
        # A trace of a price keeps free tiles from being left at an arbitrary size.
        scaled = prices[sites] / (prices[sites].max() or 1.0) + 1e-7
        values = (scaled, np.log(low[sites]), np.log(high[sites]))
        for parameter, value in zip(parameters, values, strict=True):
            parameter.project_and_assign(value)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            try:
                program.solve(solver=cvxpy.CLARABEL)
            except cvxpy.SolverError:
                return None
        if x.value is None:
            return None
        tiles = low.astype(float)
        tiles[sites] = np.exp(x.value)
        return np.clip(tiles, low, high)

    @cached_property
    def _sites(self) -> list[int]:
        return sorted({site for route, _, _ in self.demands for site in route.sites[1:]})

    @cached_property
    def _program(self) -> "tuple[cvxpy.Problem, cvxpy.Variable, tuple[cvxpy.Parameter, ...]]":
        """The program in x = ln T, with the prices and the bounds as parameters."""
        import cvxpy

        # A hop's own limit takes most from the largest panels, so this never overrates a route.
        largest = self._problem.largest.max(axis=1)
        demands = [
            (route, route.plain_gains(self._problem, gains, largest), target)
            for route, gains, target in self.demands
        ]
        hops = {
            pair: gain
            for route, gains, _ in demands
            for pair, gain in zip(pairwise(route.sites[1:]), gains[1:], strict=False)
        }
        names: list[Hashable] = [*self._sites, *hops, None]
        unit = dict(zip(names, np.eye(len(names)), strict=True))
        count = len(self._sites)
        x = cvxpy.Variable(count)
        prices = cvxpy.Parameter(count, nonneg=True)
        low, high = cvxpy.Parameter(count), cvxpy.Parameter(count)
        losses = None
        if hops:
            elements = self._problem.budget.devices["passive"].elements
            ends = np.array([(unit[first] + unit[second])[:count] for first, second in hops])
            far_field = ends @ x + np.log(np.array(list(hops.values())) * elements**2)
            limited = cvxpy.logistic if self._problem.budget.saturation else cvxpy.pos
            losses = limited(-far_field)

        def logarithms(rows: list[FloatArray]) -> "cvxpy.Expression":
            matrix = np.array(rows)
            affine = matrix[:, :count] @ x + matrix[:, -1]
            return affine if losses is None else affine + matrix[:, count:-1] @ losses

        problem, sums = self._problem, []
        for route, gains, target in demands:
            sites, kinds, (level, needed) = route.sites[1:], route.kinds[1:], problem.uplink
            if not sites:
                continue
            first = problem.levels[route.sites[0]] * gains[0]
            sums += self._sums(unit, sites, kinds, (first, gains[-1]), target)
            if needed:
                back = (level * gains[-1], gains[0] * problem.budget.reception)
                sums += self._sums(unit, sites, kinds, back, needed, step=-1)
        constraints = [x >= low, x <= high]
        if single := [terms[0] for terms in sums if len(terms) == 1]:
            constraints.append(logarithms(single) <= 0)
        if several := [terms for terms in sums if len(terms) > 1]:
            adding = np.repeat(np.eye(len(several)), list(map(len, several)), axis=1)
            rows = [row for terms in several for row in terms]
            constraints.append(adding @ cvxpy.exp(logarithms(rows)) <= 1)
        program = cvxpy.Problem(cvxpy.Minimize(prices @ cvxpy.exp(x)), constraints)
        return program, x, (prices, low, high)

    def _sums(
        self,
        unit: Mapping[Hashable, FloatArray],
        sites: tuple[int, ...],
        kinds: tuple[int, ...],
        ends: tuple[float, float],
        target: float,
        step: int = 1,
    ) -> list[list[FloatArray]]:
        """The sums of (48) that must not exceed 1, by the logarithm of each term of target/SNR.

        A term is a row of factors on the sites' x, on the hops' losses −ln η, and on 1.

        Args:
            ends: The level at each element of the first surface, and the gain from the last.
            step: −1 to pass the sites backwards.
        """
        devices = [self._problem.devices[kind] for kind in kinds[::step]]
        sizes = [unit[site] for site in sites[::step]]
        links = [sizes[0], *[-unit[hop] for hop in pairwise(sites)][::step], sizes[-1]]
        place = max(range(len(sites)), key=lambda number: devices[number].amplifies)
        kept = [device.efficiency for device in devices]
        # The terms at one tile each and with lossless hops, and then how they scale.
        level = ends[0] * devices[0].elements * math.prod(kept[:place])
        onward = ends[1] * devices[-1].elements * math.prod(kept[place + 1 :])
        factors = noise_terms(devices[place], devices[place].elements, level, onward)
        before, after = np.sum(links[: place + 1], axis=0), np.sum(links[place + 1 :], axis=0)
        rises = (before, before + after, before + after, sizes[place] + after)
        own, at_gain, by_noise, by_power = (
            [math.log(factor * target) * unit[None] - rise] if factor else []
            for factor, rise in zip(factors, rises, strict=True)
        )
        return [own + terms for terms in (at_gain, by_noise + by_power) if terms]
