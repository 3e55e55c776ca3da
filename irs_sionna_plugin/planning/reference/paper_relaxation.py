"""Tile counts on fixed routes, relaxed to a convex program: (P2.2) and (P2.4.t) of the paper."""

import math
import warnings
from collections.abc import Mapping
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from irs_sionna_plugin.model.types import FloatArray, IntArray
from irs_sionna_plugin.planning.problem import Problem
from irs_sionna_plugin.planning.routes.routing import Route, route_gains


class FixedRoutes:
    """The constraints of (P2.1): each cell must reach its target on one given route.

    Tile counts are arrays over all the problem's sites.
    """

    def __init__(self, problem: Problem, routes: Mapping[int, Route]) -> None:
        self._problem = problem
        # Of the cells with one route and one target, the weakest last link decides.
        hardest: dict[tuple[Route, float], list[float]] = {}
        for cell, route in routes.items():
            gains, key = route_gains(problem, route, cell), (route, float(problem.targets[cell]))
            if key not in hardest or gains[-1] < hardest[key][-1]:
                hardest[key] = gains
        self.demands = [(route, gains, target) for (route, target), gains in hardest.items()]

    def met_by(self, tiles: IntArray | FloatArray) -> bool:
        """Whether every cell reaches its target, by (43) and (44)."""
        counts, budget, feed = tiles.tolist(), self._problem.budget, self._problem.feed
        return all(
            budget.route_snr(feed[sites[0]], gains, [counts[site] for site in sites], active)
            >= target
            for (sites, active), gains, target in self.demands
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
        return sorted({site for route, _, _ in self.demands for site in route.sites})

    @cached_property
    def _program(self) -> tuple[Any, Any, tuple[Any, ...]]:
        """The program in x = ln T, with the prices and the bounds as parameters."""
        import cvxpy

        hops = {
            pair: gain
            for route, gains, _ in self.demands
            for pair, gain in zip(pairwise(route.sites), gains, strict=False)
        }
        names: list[Any] = [*self._sites, *hops, None]
        unit = dict(zip(names, np.eye(len(names)), strict=True))
        count = len(self._sites)
        x = cvxpy.Variable(count)
        prices = cvxpy.Parameter(count, nonneg=True)
        low, high = cvxpy.Parameter(count), cvxpy.Parameter(count)
        losses = None
        if hops:
            elements = self._problem.budget.elements_per_tile
            ends = np.array([(unit[first] + unit[second])[:count] for first, second in hops])
            far_field = ends @ x + np.log(np.array(list(hops.values())) * elements**2)
            limited = cvxpy.logistic if self._problem.budget.saturate else cvxpy.pos
            losses = limited(-far_field)

        def logarithms(rows: list[FloatArray]) -> Any:
            matrix = np.array(rows)
            affine = matrix[:, :count] @ x + matrix[:, -1]
            return affine if losses is None else affine + matrix[:, count:-1] @ losses

        terms = [self._terms(unit, *demand) for demand in self.demands]
        constraints = [x >= low, x <= high]
        if passive := [rows[0] for rows in terms if len(rows) == 1]:
            constraints.append(logarithms(passive) <= 0)
        if hybrid := [row for rows in terms if len(rows) == 3 for row in rows]:
            sums = np.kron(np.eye(len(hybrid) // 3), np.ones(3))
            constraints.append(sums @ cvxpy.exp(logarithms(hybrid)) <= 1)
        program = cvxpy.Problem(cvxpy.Minimize(prices @ cvxpy.exp(x)), constraints)
        return program, x, (prices, low, high)

    def _terms(
        self, unit: Mapping[Any, FloatArray], route: Route, gains: list[float], target: float
    ) -> list[FloatArray]:
        """The logarithm of each term of target/SNR in (48): one if passive, three if hybrid.

        Each is a row of factors on the sites' x, on the hops' losses −ln η, and on 1.
        """
        budget, sites, active = self._problem.budget, route.sites, route.active

        def log(value: float) -> FloatArray:
            return math.log(value) * unit[None]

        elements = [unit[site] + log(budget.elements_per_tile) for site in sites]
        steps = [log(self._problem.feed[sites[0]]) + elements[0]]
        steps += [log(budget.surface_gain) - unit[hop] for hop in pairwise(sites)]
        steps.append(log(budget.surface_gain * gains[-1]) + elements[-1])
        if active is None:
            return [log(target) - np.sum(steps, axis=0)]
        collected = np.sum(steps[: active + 1], axis=0)
        output = np.sum(steps[active + 1 :], axis=0) + log(budget.amplifier_snr)
        return [
            log(target / budget.coherence) - collected,
            log(target) - elements[active] - output,
            log(target) - collected - output,
        ]
