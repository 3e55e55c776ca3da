"""The local search: annealing, with penalties that adapt to the cells left unserved.

Where every cell must be served, a cell's penalty rises while it is unserved, until some device pays
for itself, and falls while it is served, until dropping a device does. Where some may be left out,
all cells share one rate for their weight, which rises while too much is unserved.

A large plan is seldom cheap and whole in all its parts at once. `improve` therefore pins most of a
plan, and anneals the few neighbouring devices that it has set free.
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from irs_sionna_plugin.model.types import FloatArray, IntArray
from irs_sionna_plugin.planning.clock import Clock
from irs_sionna_plugin.planning.problem import Deployment
from irs_sionna_plugin.planning.search import moves
from irs_sionna_plugin.planning.search.moves import (
    ADD,
    FLIP,
    LOOSEN,
    RELOCATE,
    REMOVE,
    RESIZE,
    STOP,
)
from irs_sionna_plugin.planning.search.repair import Repairer
from irs_sionna_plugin.planning.tables import table
from irs_sionna_plugin.planning.task import Task

# Temperatures and penalties are in `Task.price_unit`.
_HOT, _COLD = 1.5, 0.35
_HOT_FOR_AREA = 4.0
"""Changing which cells are left out takes moves that cost more."""

_LEAST_PENALTY, _FIRST_PENALTY, _MOST_PENALTY = 0.2, 4.0, 60.0
_PENALTY_RISE, _PENALTY_FALL, _RATE_STEP = 1.3, 0.95, 1.03
_MOST_RATE = 20
"""A cooling starts with at most this many times the rate that a plan's cost suggests."""

_MOVES_PER_DEVICE, _WORK_PER_ROUND = 25, 20_000
_STAND_INS = 24

_FEWEST_FREED, _MOST_FREED = 3, 8
_REBUILD_ROUNDS, _REBUILD_MOVES = 30, 10
_FROM_DONOR = 0.45
"""The odds that a freed part starts from another plan's devices, and not empty."""

_POLISH_DEVICES, _POLISH_HEAT, _POLISH_MOVES = 3, 0.45, 40
"""In place of a rebuild, all of a plan is warmed a little: at odds of this many to its devices."""

_MENU = (
    {RESIZE: 4, REMOVE: 2, RELOCATE: 9, FLIP: 1, ADD: 4},
    {RESIZE: 3, LOOSEN: 5, REMOVE: 2, RELOCATE: 2, FLIP: 1, ADD: 1, STOP: 6},
    {RESIZE: 1, LOOSEN: 3, REMOVE: 1, STOP: 15},
)
"""The odds, out of 20, of each step for the first, second and third site of a move."""


class Search(Repairer):
    """Annealing on one task. Deployments are in its numbering.

    Args:
        pinned: Devices that stay, and may only grow; by default the given stations.
    """

    def __init__(
        self, task: Task, clock: Clock, seed: int, pinned: Deployment | None = None
    ) -> None:
        super().__init__(task, clock)
        problem, count = task.problem, len(task.sites)
        self._random = np.random.default_rng(seed)
        allowed = np.isfinite(self.layout.tables.costs)
        largest = (allowed * np.arange(allowed.shape[2])).max(axis=2)
        smallest = np.minimum(allowed[:, :, 1:].argmax(axis=2) + 1, largest)
        self._walker = moves.Walker(
            status=table(moves.WalkerStatus, 1, state=self._random.integers(2**62)),
            best=np.zeros((2, count), dtype=np.int64),
            menu=np.array([np.repeat(list(odds), list(odds.values())) for odds in _MENU]),
            similar=np.repeat(np.arange(count)[:, None], _STAND_INS, axis=1),
            sizes=np.stack([smallest, largest], axis=2),
            servers=problem.servers,
            changes=table(moves.Change, moves.MAX_CHANGES),
        )
        self._likeness: dict[int, FloatArray] = {}
        self._rate = np.inf
        least = problem.cheapest()
        self._given = pinned or Deployment(least.kinds, least.tiles * (problem.levels > 0))
        self._least = self._given.over(least)

    def similar(self, site: int) -> IntArray:
        """The sites that could best stand in for one, the likeliest first."""
        self._list_similar(np.array([site]))
        return self._walker.similar[site]

    def score(self, deployment: Deployment) -> tuple[float, float]:
        """Its shortfall and its cost: the lowest is the best."""
        shortfall = self.task.shortfall(self.layout.load(deployment))
        cost = self.task.problem.cost(deployment)
        return float(f"{shortfall:.10g}") if self.task.allows(deployment) else np.inf, round(
            cost, 9
        )

    def run(self, start: Deployment, work: float, heat: float = 1.0) -> Deployment:
        """Cool down once from `start`, in about `work` steps; returns the best deployment met.

        Args:
            heat: The share of the cooling that is run through, counted from its end.
        """
        problem, begun = self.task.problem, self.work

        def rounds() -> Iterator[tuple[float, int]]:
            while (done := (self.work - begun) / work) < 1:
                yield heat * (1 - done), _MOVES_PER_DEVICE * (self.layout.totals.built + 10)

        best = self._cool(self._given, start, rounds(), may_serve_all=not problem.limits_stations)
        return min(best, self.trim(self.complete(self.layout.deployment())), key=self.score)

    def improve(
        self,
        start: Deployment,
        work: float,
        rebuilds: float = np.inf,
        donors: Sequence[Deployment] = (),
    ) -> Deployment:
        """Rebuild parts of a deployment, this often or for this many steps; returns the best met.

        A rebuilt part that costs a little more may stay, the less so the later.
        """
        random, begun, made = self._random, self.work, 0
        best = current = (self.score(start), start)
        while (done := max((self.work - begun) / work, made / rebuilds)) < 1:
            if self.clock.stopped():
                break
            (shortfall, cost), plan = current
            made += 1
            if (
                random.random() * (len(self.free_sites(plan)) + 1 + _POLISH_DEVICES)
                < _POLISH_DEVICES
            ):
                kept, first, hottest, each = self._given, plan, _POLISH_HEAT, _POLISH_MOVES
            else:
                kept, donor = self._without_a_part(plan), self._least
                if donors and random.random() < _FROM_DONOR:
                    donor = donors[int(random.integers(len(donors)))]
                first, hottest, each = (
                    self._joined(kept, donor),
                    random.uniform(0.5, 1),
                    _REBUILD_MOVES,
                )
            count = each * (len(plan.sites) - len(kept.sites) + 3)
            rounds = ((heat, count) for heat in np.linspace(hottest, 0, _REBUILD_ROUNDS))
            whole = not (shortfall and self.task.problem.limits_stations)
            found = self._cool(kept, first, rounds, may_serve_all=whole)
            leeway = (1 - done) * self.task.price_unit * random.exponential()
            if (score := self.score(found)) <= (shortfall, cost + leeway):
                current = (score, found)
                best = current if score < best[0] else best
        return best[1]

    def free_sites(self, deployment: Deployment) -> IntArray:
        """Those at which it has more than is pinned."""
        return np.flatnonzero(deployment.tiles > self._given.tiles)

    def _without_a_part(self, deployment: Deployment) -> Deployment:
        """Without a few neighbouring devices, and those that only they feed."""
        random, kept, built = self._random, deployment.copy(), self.free_sites(deployment)
        if len(built):
            self._list_similar(built)
            near = self._likeness[random.choice(built)][built] + 0.02
            order = np.argsort(-near * (1 + random.random(len(built))))
            kept.tiles[built[order[: random.integers(_FEWEST_FREED, _MOST_FREED + 1)]]] = 0
        self.layout.load(kept.over(self._given))
        kept.tiles[~self.layout.is_fed()] = 0
        return kept.over(self._given)

    def _joined(self, kept: Deployment, donor: Deployment) -> Deployment:
        """With the donor's devices wherever the rules leave room for them."""
        problem, joined = self.task.problem, kept.copy()
        added = donor.sites[~np.isin(problem.places[donor.sites], problem.places[kept.sites])]
        room = problem.max_stations - np.count_nonzero(problem.levels[kept.sites])
        stations = self._random.permutation(added[problem.levels[added] > 0])
        added = np.setdiff1d(added, stations[room:])
        joined.kinds[added], joined.tiles[added] = donor.kinds[added], donor.tiles[added]
        return joined

    def _cool(
        self,
        pinned: Deployment,
        start: Deployment,
        rounds: Iterable[tuple[float, int]],
        may_serve_all: bool,
    ) -> Deployment:
        """Anneal from `start`, which holds all that is `pinned`; returns the best deployment met.

        Args:
            rounds: The heat, from 1 down to 0, and the moves between two changes of the penalties.
            may_serve_all: False if `max_stations` may leave cells unserved.
        """
        task, layout, walker = self.task, self.layout, self._walker
        unit, totals, weights = task.price_unit, layout.totals, task.problem.weights
        open_cells = np.flatnonzero(~layout.pin(pinned))
        if not len(open_cells):
            return self._joined(pinned, self._least)
        walker.status["shortfall"] = np.iinfo(np.int64).max
        walker.best[:] = start.kinds, start.tiles
        served = layout.load(start)
        each_cell = may_serve_all and task.wants_every_cell
        hottest = _HOT if each_cell else _HOT_FOR_AREA
        penalties = np.full(len(weights), _FIRST_PENALTY * unit)
        usual = max(min(totals.cost, task.budget), 6 * unit) / weights.sum() * 2
        rate = (
            usual
            if self._rate == np.inf
            else np.clip(self._rate, usual / _MOST_RATE, usual * _MOST_RATE)
        )
        for heat, count in rounds:
            if self.clock.stopped():
                break
            self._list_similar(layout.tables.chosen[totals.pinned : totals.built])
            temperature = unit * _COLD * (hottest / _COLD) ** heat
            if not each_cell:
                penalties, totals.waived = rate * weights, rate * task.slack
            wanted = open_cells if served.all() else np.flatnonzero(~served)
            moves.anneal(layout.tables, walker, penalties, wanted, count, temperature)
            served = layout.served()
            if each_cell:
                penalties *= np.where(served, _PENALTY_FALL, _PENALTY_RISE)
                np.maximum(penalties, _LEAST_PENALTY * unit, out=penalties)
                for cell in np.flatnonzero(~served & (penalties > _MOST_PENALTY * unit))[:3]:
                    if grown := self.connect(layout.deployment(), int(cell), flip=True):
                        served = layout.load(grown)
                    penalties[cell] = _MOST_PENALTY * unit * 0.7
            else:
                short = totals.missing > totals.slack and totals.cost <= task.budget
                self._rate = rate = rate * (_RATE_STEP if short else 1 / _RATE_STEP)
            totals.work += _WORK_PER_ROUND
        return Deployment(*walker.best.copy())

    def _list_similar(self, sites: IntArray) -> None:
        for site in sites.tolist():
            if site not in self._likeness:
                self._likeness[site] = self.task.likeness(site)
                ranked = np.argsort(-self._likeness[site], kind="stable")[: _STAND_INS + 1]
                self._walker.similar[site] = np.resize(
                    np.r_[ranked[ranked != site], site], _STAND_INS
                )
