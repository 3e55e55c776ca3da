"""Branch and cut: a lower bound that rises until it meets the best deployment.

Each site chooses one option (empty, or a kind and a size), and each cell that may stay unserved
chooses whether it does. Cuts from `cuts` tie the two together.
"""

import heapq
import math
import time
from collections.abc import Callable
from itertools import count

import numpy as np

from irs_sionna_plugin.model.problem import TOLERANCE, Deployment
from irs_sionna_plugin.model.types import BoolArray, FloatArray
from irs_sionna_plugin.optimize.clock import Clock
from irs_sionna_plugin.optimize.cuts import CUT_LEVEL, Separator
from irs_sionna_plugin.optimize.finder import RouteFinder
from irs_sionna_plugin.optimize.knobs import P
from irs_sionna_plugin.optimize.relaxation import Condition, Relaxation, Solution
from irs_sionna_plugin.optimize.task import Incumbent, Task

_GAP = 1e-7
"""A bound this close to the best value, relatively, proves it."""

_WHOLE = 1e-6
_CUT_WORK = 30_000_000


class Proof:
    """The search tree for one aim: the least shortfall if `for_area`, else the least cost.

    For the least cost, the shortfall may not exceed the incumbent's.
    """

    def __init__(self, task: Task, best: Incumbent, clock: Clock, *, for_area: bool) -> None:
        self._task, self._best, self._clock, self._for_area = task, best, clock, for_area
        problem = task.problem
        self._allowed = problem.costs < np.inf
        self._allowed[:, 1, 0] = False
        self._allowed &= problem.costs <= (task.budget if for_area else best.cost * (1 + TOLERANCE))
        self._options = np.flatnonzero(self._allowed)
        self._prices = problem.costs.ravel()[self._options]
        self._missable = missable = task.slack + best.shortfall * (1 + TOLERANCE)
        self._optional = np.flatnonzero(problem.weights <= missable)
        # Two columns follow for each optional cell: served, and not served.
        self._missing_column = np.full(problem.num_cells, -1)
        self._missing_column[self._optional] = len(self._options) + 1 + 2 * np.arange(len(self._optional))
        sites = self._options // problem.costs[0].size
        self._groups = np.r_[sites, problem.num_sites + np.arange(2 * len(self._optional)) // 2]
        self._starts = np.flatnonzero(np.diff(self._groups, prepend=-1))
        costs = np.r_[self._prices, np.zeros(2 * len(self._optional))]
        missing = np.zeros(len(costs))
        missing[self._missing_column[self._optional]] = problem.weights[self._optional]
        self._relaxation = Relaxation(missing if for_area else costs, self._groups)
        side, most = (costs, task.budget) if for_area else (missing, missable)
        if 0 < most < np.inf:
            self._relaxation.add(-side / most, -1 - TOLERANCE, permanent=True)
        self._step = _common_step(problem.weights if for_area else self._prices)
        self._finder = RouteFinder(problem, task.feeders, task.seers)
        self._separator = Separator(self._finder)
        self._random = np.random.default_rng(problem.settings.seed)
        self._open = np.ones(len(costs), dtype=bool)
        self._root: Solution | None = None
        self._tickets = count()
        floor = 0.0 if for_area else problem.cost(problem.cheapest())
        self._nodes = [(floor, 0, np.packbits(self._open), ())]
        self._similar = {}
        self._luck = np.ones(problem.num_cells)
        self.shares = np.zeros(problem.costs.shape)
        self.stats = dict(nodes=0, cuts=0, lp=0.0, sep=0.0, lps=0)

    @property
    def work(self) -> int:
        """A count of the steps taken so far."""
        return self._finder.work + self._relaxation.work

    @property
    def finished(self) -> bool:
        return not self._nodes or self._nodes[0][0] > self._cutoff

    @property
    def bound(self) -> float:
        """No deployment has a lower value."""
        if self.finished:
            return self._value
        bound = self._nodes[0][0]
        return math.ceil(bound / self._step - 1e-6) * self._step if self._step else bound

    @property
    def _value(self) -> float:
        return self._best.shortfall + self._task.slack if self._for_area else self._best.cost

    @property
    def _cutoff(self) -> float:
        """A bound above this rules out anything better than the incumbent."""
        if self._value == 0 or (self._for_area and self._best.shortfall == 0):
            return -np.inf
        return self._value - max(self._step * (1 - 1e-4), _GAP * self._value)

    def advance(self, work: float) -> None:
        """Work on the open nodes, lowest bound first, for about this many steps."""
        until = self.work + work
        while not self.finished and self.work < until and not self._clock.stopped():
            bound, _, packed, self._conditions = heapq.heappop(self._nodes)
            self._fix_globally()
            is_open = np.unpackbits(packed, count=len(self._open)).astype(bool) & self._open
            if np.logical_or.reduceat(is_open, self._starts).all():
                self.stats["nodes"] += 1
                self._relaxation.impose(self._conditions)
                self._process(bound, is_open, until)

    def _push(self, bound: float, is_open: BoolArray, *more) -> None:
        heapq.heappush(self._nodes, (bound, -next(self._tickets), np.packbits(is_open), self._conditions + more))

    def _process(self, bound: float, is_open: BoolArray, until: float) -> None:
        """Tighten one node with cuts, then close it, split it, or put it back for later."""
        at_root, history = not self._nodes and self._root is None or getattr(self, "_in_root", False), []
        self._in_root = at_root
        while True:
            t0 = time.process_time()
            solution = self._relaxation.solve(is_open, self._cutoff, self._clock.remaining_s)
            self.stats["lp"] += time.process_time() - t0; self.stats["lps"] += 1
            bound, shares = max(bound, solution.bound), solution.shares
            if bound > self._cutoff:
                return
            if at_root and (self._root is None or solution.bound > self._root.bound):
                self._root = solution
                self._fix_globally()
            is_open &= solution.bound + solution.surcharges <= self._cutoff
            if self._clock.stopped() or (at_root and self.work > until):
                return self._push(bound, is_open)
            if shares is None:
                break
            if self._relaxation.enforce(shares):
                continue
            self.shares = np.zeros(self.shares.shape)
            self.shares.ravel()[self._options] = shares[: len(self._options)]
            whole = np.all(np.maximum.reduceat(shares, self._starts) > 1 - _WHOLE)
            if whole and self._offer(shares) and bound > self._cutoff:
                return
            history.append(solution.bound)
            back = 4 if at_root else 2
            stalled = len(history) >= back and (
                history[-1] - history[-back] < P["tail" if at_root else "tail2"] * (self._cutoff - bound)
            )
            if stalled and not whole:
                break
            t0 = time.process_time()
            self._separate(shares, solution.surcharges)
            self.stats["sep"] += time.process_time() - t0
            if self._clock.stopped():
                return self._push(bound, is_open)
            if not self._relaxation.enforce(shares):
                break
        self._in_root = False
        if P["log"] > 1:
            sh = self.shares[:, :, 1:]; e = self._relaxation._engine
            print("   node", round(bound, 2), "n", sh.sum((0, 2)).round(2), "tiles", (sh * np.arange(1, sh.shape[2] + 1)).sum((0, 2)).round(2), "top", np.sort(sh.sum((1, 2)))[::-1][:12].round(2), "supp", (sh > 1e-7).sum(), "rows", e.getNumRow(), "cols", e.getNumCol(), "nz", e.getNumNz(), "piv", self._relaxation.pivots)
        self._split(bound, is_open, solution)

    def _offer(self, shares: FloatArray) -> bool:
        chosen = self._options[shares[: len(self._options)] > 0.5]
        _, kinds, tiles = np.unravel_index(chosen, self._allowed.shape)
        return self._best.offer(self._task.widened(Deployment(kinds, tiles)))

    def _fix_globally(self) -> None:
        """Close the columns that the root's bound rules out."""
        if self._root is None:
            return
        is_open = self._open & (self._root.bound + self._root.surcharges <= self._cutoff)
        if is_open.sum() < 0.97 * self._open.sum():
            self._open = is_open
            self._allowed.ravel()[self._options] = is_open[: len(self._options)]
            self._finder.narrow((self._allowed * np.arange(self._allowed.shape[2])).max(axis=2))
            self._relaxation.drop(is_open)

    def _separate(self, shares: FloatArray, surcharges: FloatArray, retry=False) -> None:
        """Add cuts for cells that the relaxation takes as better served than they are."""
        separator, options = self._separator, self._options
        point = self.shares
        if P["io"] and self._best.shortfall == 0 and len(self._optional) == 0 and not retry:
            d = self._task.narrowed(self._best.deployment)
            core = np.zeros(point.shape); core[np.arange(len(core)), d.kinds, d.tiles] = 1
            point = (1 - P["io"]) * point + P["io"] * core
        if P["avg"] and not retry and len(self._optional) == 0:
            prev = getattr(self, "_prev", point); self._prev = point
            point = (1 - P["avg"]) * point + P["avg"] * prev
        separator.load(point)
        dearness = np.full(self._allowed.shape, 1e30)
        dearness.ravel()[options] = np.minimum(surcharges[: len(options)], 1e29)
        pairs = np.flatnonzero(self._allowed[:, :, 1:].any(axis=2))
        dearness = dearness[:, :, 1:].min(axis=2).ravel()[pairs]
        dearness /= dearness[dearness < 1e29].mean() + 1e-300 if (dearness < 1e29).any() else 1
        demands = np.where(self._missing_column >= 0, 1 - shares[self._missing_column], 1.0)
        found = fails = violated = 0
        for cell in np.argsort(-self._luck * (1 + self._random.random(len(demands)))).tolist():
            if found >= P["maxcuts"] or (found and fails > P["fails"]) or self._clock.stopped():
                break
            if demands[cell] < 0.01:
                continue
            short = separator.falls_short(cell, demands[cell] * P["demand"])
            self._luck[cell] += 0.3 * (short - self._luck[cell])
            fails = 0 if short else fails + 1
            if not short:
                continue
            order = pairs[np.argsort(dearness + 0.2 * self._random.random(len(pairs)))]
            row = np.zeros(len(shares))
            row[: len(options)] = separator.cut(self._allowed, order, _CUT_WORK).ravel()[options]
            if self._missing_column[cell] >= 0:
                row[self._missing_column[cell]] = 1
            self._relaxation.add(row, CUT_LEVEL)
            found += 1
            self.stats["cuts"] += 1
            violated += row @ shares < 0.99
        if (P["io"] or P["avg"]) and not violated and not retry:
            self._separate(shares, surcharges, True)

    def _split(self, bound: float, is_open: BoolArray, solution: Solution) -> None:
        """Divide the options of one group between two new nodes."""
        choices = np.add.reduceat(is_open.astype(int), self._starts)
        if choices.max() == 1:
            self._offer(is_open.astype(float))
            return
        if solution.shares is not None and len(self._conditions) < 30:
            x = solution.shares[: len(self._options)]
            sites, kinds, tiles = np.unravel_index(self._options, self._allowed.shape)
            cands = []
            def consider(columns, weight, name):
                total = x[columns].sum(); f = total % 1
                if 0.02 < f < 0.98:
                    if name in 'AP': weight = weight / max(total, 1) ** 2
                    cands.append((weight * f * (1 - f), columns, total, name))
            consider(np.flatnonzero((tiles > 0) & (kinds == 1)), P["ca"], "A")
            consider(np.flatnonzero((tiles > 0) & (kinds == 0)), P["cp"], "P")
            if P["cl"]:
                mass = np.stack([np.bincount(sites, x * (tiles > 0) * m, len(self._allowed)) for m in (kinds >= 0, kinds == 1)])
                for only in (0, 1):
                  for seed in np.argsort(-mass[only] * (mass[only] < 0.98))[:P["seeds"]]:
                    ranked = self._rank(seed)[:P["cl"]]
                    cum = np.cumsum(mass[only][ranked])
                    score = np.where(cum < 1, cum * (1 - cum), 0) * np.arange(1, len(cum) + 1) ** -P["pen"]
                    k = int(np.flatnonzero(score >= score.max() - 1e-9)[-1])
                    cols = np.flatnonzero((tiles > 0) & (kinds >= only) & np.isin(sites, ranked[: k + 1]))
                    if x[cols].sum() > 0.02:
                        price = (x[cols] @ self._prices[cols]) / x[cols].sum() / self._task.price_unit / 8
                        consider(cols, price ** P["pp"] * (k + 1) ** -P["pen"], f"C{only} {k+1}")
            self._best_split(solution.shares * is_open)
            if cands and max(c[0] for c in cands) > self._score / self._task.price_unit / 8:
                _, columns, total, name = max(cands, key=lambda c: c[0])
                if P["log"] > 1: print("     split", name, total)
                if total < 1:
                    closed = is_open.copy(); closed[columns] = False
                    self._push(bound, closed)
                else:
                    self._push(bound, is_open, Condition(columns, -1.0, -math.floor(total)))
                self._push(bound, is_open, Condition(columns, 1.0, math.ceil(total)))
                return
        inside = None
        if solution.shares is not None:
            inside = self._best_split(solution.shares * is_open)
        if inside is None:
            inside = np.zeros(len(is_open), dtype=bool)
            inside[np.flatnonzero(is_open & (choices[self._groups] > 1))[0]] = True
        group = self._groups == self._groups[inside.argmax()]
        for part in (group & ~inside, inside):
            if (part & is_open).any():
                rise = solution.surcharges[part & is_open].min()
                self._push(max(bound, solution.bound + rise), is_open & (part | ~group))

    def _rank(self, site):
        if site not in self._similar:
            task, count = self._task, len(self._allowed)
            shared = np.zeros(count)
            for own, back in ((task.problem.sights, task.seers), (task.problem.hops, task.feeders)):
                ends = own.other[own.start[site] : own.start[site + 1]]
                common = np.bincount(back.other[back.links_of(ends)], minlength=count)
                shared += common / np.maximum(np.sqrt(np.diff(own.start) * len(ends)), 1)
            shared[site] = 9
            self._similar[site] = np.argsort(-shared, kind="stable")
        return self._similar[site]

    def _best_split(self, shares: FloatArray) -> BoolArray | None:
        """The options on one side of the split that moves most cost; None if none is fractional."""
        num_options, costs = len(self._options), self._task.problem.costs
        amounts = np.zeros(costs.shape)
        amounts.ravel()[self._options] = shares[:num_options]
        amounts[:, :, 0] = 0
        spent = amounts * (np.where(amounts > 0, costs, 0) + 0.1 * self._task.price_unit)
        # By site, kind and least size; in place of size 0 stands "any surface".
        share, paid = (np.cumsum(a[:, :, ::-1], axis=2)[:, :, ::-1] for a in (amounts, spent))
        for table in (share, paid):
            table[:, :, 0] = table[:, :, 0].sum(axis=1, keepdims=True)
        moved = np.abs(paid - share * paid[:, :, :1])
        balance = share * (1 - share)
        score = np.where(balance > _WHOLE, (moved * P["mv"] + balance * self._task.price_unit * P["bal"]), 0)
        score[:, :, 2:] *= P["tilew"] * (amounts[:, :, 2:] > 0)
        if P["br"] != 1: score *= np.maximum(share, 1e-9) ** (P["br"] - 1)
        self._score = score.max()
        if score.max() <= 0:
            return None
        site, kind, tiles = np.unravel_index(score.argmax(), score.shape)
        chosen = np.zeros(costs.shape, dtype=bool)
        chosen[site, kind if tiles else slice(None), max(tiles, 1) :] = True
        return np.r_[chosen.ravel()[self._options], np.zeros(len(shares) - num_options, dtype=bool)]


def _common_step(values: FloatArray) -> float:
    """The largest number of which all the values are multiples, if it has few decimals; else 0."""
    for scale in (1, 10, 100, 1000):
        scaled = values * scale
        whole = np.round(scaled)
        if whole.max(initial=0) < 1e15 and np.allclose(scaled, whole, rtol=1e-12, atol=0):
            return float(np.gcd.reduce(whole.astype(np.int64))) / scale
    return 0.0
