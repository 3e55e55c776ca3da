"""The walk over passive and active locations that the methods `paper` and `enumerate` share."""

import heapq
import math
from collections.abc import Callable, Iterator

import numpy as np

from irs_sionna_plugin.model.plan import Plan
from irs_sionna_plugin.model.results.interruption import as_interrupted
from irs_sionna_plugin.model.types import BoolArray, IntArray
from irs_sionna_plugin.planning.clock import Clock
from irs_sionna_plugin.planning.problem import TOLERANCE, Deployment, Problem
from irs_sionna_plugin.planning.reference.enumeration_space import EMPTY, LocationSpace
from irs_sionna_plugin.planning.result import TIMED_OUT, make_plan
from irs_sionna_plugin.planning.routes.routing import allowed_part, strongest_routes
from irs_sionna_plugin.planning.routes.walks import Walks
from irs_sionna_plugin.progress import stage


class _Stopped(Exception):
    """Unwinds a sizing method when the clock says so."""


class LocationSearch:
    """Offers each location set that may beat the best deployment so far to a sizing method.

    Deployments are ranked by `worth`, then by cost, which covers all three goals: a share of the
    area, the most area, and the most area within a budget.

    Attributes:
        problem: The problem on the sites of the space, and on the cells that need a surface.
        first_floor: The cost at least size of the first location set that was offered.
        floor: That of the latest; they come in ascending order.
        was_stopped: Whether the time limit or Ctrl-C ended the search early.
    """

    def __init__(self, space: LocationSpace) -> None:
        whole = space.whole
        self._space = space
        self._clock = Clock(whole.settings.time_limit_s)
        self.problem = whole.restricted(space.sites, whole.wanted)
        self.needed = _needed_weight(whole, self.problem)
        self._slack = TOLERANCE * whole.weights.sum()
        prices = self.problem.costs[np.isfinite(self.problem.costs)]
        self._whole_prices = bool((prices == prices.round()).all())
        self.best = self.problem.cheapest()
        self.best_cost = self.problem.cost(self.best)
        self.best_worth = -math.inf
        self.first_floor = math.inf
        self.floor = self.best_cost
        self.was_stopped = False

    def worth(self, served: BoolArray) -> float:
        """The weight of the served cells; inf once more would be of no use."""
        weight = float(self.problem.weights @ served)
        return math.inf if weight >= self.needed or served.all() else weight

    def reach(self, tiles: IntArray, cost: float | None = None) -> float:
        """The worth of what these tiles, of shape (sites, kinds), serve on simple routes.

        Args:
            cost: If they cannot beat the best deployment at this cost, an upper bound will do.
        """
        problem, by_role = self.problem, np.repeat(tiles, 2, axis=1)
        most = self.worth(Walks(problem, by_role, simple=False).snr >= problem.targets)
        if cost is not None and cost > self.highest_cost(most):
            return most
        if self.worth(Walks(problem, by_role, simple=True).snr >= problem.targets) == most:
            return most
        routing = strongest_routes(problem, tiles, decide=True)
        return self.worth(routing.snr >= problem.targets)

    def highest_cost(self, worth: float) -> float:
        """The most that a deployment of this worth may cost if it is to beat the best one."""
        if worth > self.best_worth + self._slack:
            budget = self.problem.settings.budget
            return math.inf if budget is None else budget * (1 + TOLERANCE)
        if worth < self.best_worth - self._slack:
            return -math.inf
        if self._whole_prices:
            return self.best_cost - 1
        return math.nextafter(self.best_cost * (1 - TOLERANCE), -math.inf)

    def offer(self, deployment: Deployment) -> None:
        """Keep a deployment if it is the best so far."""
        cost = self.problem.cost(deployment)
        worth = self.reach(self.problem.by_kind(deployment), cost)
        if math.inf > cost <= self.highest_cost(worth):
            self.best, self.best_cost, self.best_worth = deployment.copy(), cost, worth

    def check_time(self) -> None:
        """Ends `run` after the time limit or Ctrl-C."""
        if self._clock.stopped():
            raise _Stopped

    def run(self, size: Callable[[Deployment], None], start: Plan | None) -> None:
        """Call `size` with each promising location set at full size; it calls `offer`."""
        total = self._space.num_location_sets
        with self._clock.running(), stage("Enumerating locations", total) as advance:
            self.best_worth = self.reach(self.problem.by_kind(self.best))
            # Never cut short, so that `infeasible` is proven and there is a plan to return.
            widest, most = self._widest()
            self.offer(widest)
            if start is not None:
                self.offer(allowed_part(self._space.whole, start).narrowed(self._space.sites))
            try:
                self._thin_out()
                for locations in self._promising(most, advance):
                    size(locations)
            except _Stopped:
                self.was_stopped = True

    def plan(self, method: str, lower_bound: float) -> Plan:
        """The best plan. `lower_bound` must hold for all deployments that are worth as much."""
        whole = self._space.whole
        # Within a budget, more area may be in reach, which a bound on the cost does not rule out.
        bounded = whole.settings.budget is None or lower_bound == math.inf
        plan = make_plan(
            whole,
            self.best.widened(self._space.sites, whole.num_sites),
            method=method,
            proven=bounded and lower_bound >= self.best_cost * (1 - TOLERANCE),
            lower_bound=min(lower_bound, self.best_cost) if bounded else None,
            notes=[TIMED_OUT] * (self.was_stopped and not self._clock.interrupted),
        )
        if plan.status == "infeasible":  # the widest deployment is always found
            plan = plan.replace(out_of_reach=True)
        return as_interrupted(plan) if self.was_stopped and self._clock.interrupted else plan

    def _full_size(self, choices: tuple[int, ...]) -> IntArray:
        """Tiles by kind after choices for the first sites. The others offer every kind."""
        tiles = self.problem.largest.copy()
        tiles[: len(choices)] *= np.array(choices, dtype=int)[:, None] == range(tiles.shape[1])
        return tiles

    def _breaks_limits(self, choices: tuple[int, ...]) -> bool:
        """Whether the choices for the first sites share a place, or exceed `max_stations`."""
        tiles = self._full_size(choices)
        tiles[len(choices) :] *= self.problem.mandatory[len(choices) :, None]
        return self.problem.cost(_deployment(tiles)) == math.inf

    def _widest(self) -> tuple[Deployment, float]:
        """A deployment of the highest worth, at full size, and that worth."""
        widest, most = self.problem.by_kind(self.best), self.best_worth
        problem = self.problem
        contested = np.bincount(problem.places)[problem.places] > 1
        contested |= (problem.levels > 0) & problem.limits_stations
        pending: list[tuple[int, ...]] = [()]
        while pending and most < math.inf:
            choices = pending.pop()
            tiles = self._full_size(choices)
            worth = self.reach(tiles)
            if worth <= most or self._breaks_limits(choices):
                continue
            if len(choices) == len(tiles):
                widest, most = tiles, worth
            else:
                site = len(choices)
                kinds = self._space.choices[site]
                if len(kinds) > 1 and not contested[site]:
                    kinds = [kind for kind in kinds if kind != EMPTY]
                pending += [(*choices, kind) for kind in sorted(kinds, key=lambda k: (k >= 0, -k))]
        return _deployment(widest), most

    def _thin_out(self) -> None:
        """Drop surfaces that the best deployment can do without, in case time is short."""
        for site in np.flatnonzero(~self.problem.mandatory):
            self.check_time()
            tiles = self.best.tiles.copy()
            tiles[site] = 0
            self.offer(Deployment(self.best.kinds, tiles))

    def _promising(self, most: float, advance: Callable[[float], None]) -> Iterator[Deployment]:
        """The location sets that pass both rules of section V-B, cheapest first.

        A set is dropped if it falls short at full size, or costs too much at least size. Both
        rules are also tried on the first sites alone, which drops all their completions at once.
        """
        options, least = self._space.choices, self.problem.costs.min(axis=(1, 2))
        floors = self.problem.costs[:, :, 1:].min(axis=2)
        completions = [math.prod(map(len, options[depth:])) for depth in range(len(options) + 1)]
        pending: list[tuple[float, int, tuple[int, ...]]] = [(float(least.sum()), 0, ())]
        while pending and pending[0][0] <= self.highest_cost(most):
            self.check_time()
            self.floor, _, choices = heapq.heappop(pending)
            site, tiles = len(choices), self._full_size(choices)
            if self._breaks_limits(choices) or self.floor > self.highest_cost(
                self.reach(tiles, self.floor)
            ):
                advance(completions[site])
            elif site == len(options):
                self.first_floor = min(self.first_floor, self.floor)
                yield _deployment(tiles)
                advance(1)
            else:
                for kind in options[site]:
                    extra = 0.0 if kind == EMPTY else float(floors[site, kind] - least[site])
                    heapq.heappush(pending, (self.floor + extra, -site, (*choices, kind)))


def _deployment(tiles_by_kind: IntArray) -> Deployment:
    return Deployment(tiles_by_kind.argmax(axis=1), tiles_by_kind.max(axis=1))


def _needed_weight(whole: Problem, part: Problem) -> float:
    """The weight that surfaces must add to meet `coverage`; inf where every cell counts."""
    share = whole.settings.coverage
    if share is None or share == 1:
        return math.inf
    total = whole.weights.sum()
    return float(share * (1 - TOLERANCE) * total - (total - part.weights.sum()))
