"""Rounds of cuts: which cells to look at, and in which order to price the sites."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import cycle, islice

import numpy as np

from irs_sionna_plugin.budget.steps import forward
from irs_sionna_plugin.model.types import BoolArray, FloatArray, IntArray
from irs_sionna_plugin.planning.clock import Clock
from irs_sionna_plugin.planning.problem import Problem
from irs_sionna_plugin.planning.proof.choices import Choices
from irs_sionna_plugin.planning.proof.cuts import CUT_LEVEL, Separator
from irs_sionna_plugin.planning.proof.packing import KnownRoutes
from irs_sionna_plugin.planning.proof.rows import Row
from irs_sionna_plugin.planning.routes.finder import RouteFinder, level_ceilings
from irs_sionna_plugin.planning.task import Task

_LANES = 2
"""Parts of a round, which can run side by side."""

_CUTS_PER_ROUND, _ORDERS_PER_LANE = 24, 18
_DEPTH = 0.88
"""A cell gets a cut if it is served to less than this share. Shallower cuts only slow the LP."""

_CUT_WORK = 30_000_000


class Separation:
    """Finds cuts for the cells that a fractional deployment serves less than it claims."""

    def __init__(self, task: Task, choices: Choices, clock: Clock, seed: int) -> None:
        self._choices, self._clock = choices, clock
        self._finders = [RouteFinder(task.problem) for _ in range(_LANES)]
        self._known = KnownRoutes.none(task.problem.num_cells)
        self._random = np.random.default_rng(seed)
        self._allowed = choices.table(np.ones(len(choices), dtype=bool))
        self._hit_rate = np.ones(task.problem.num_cells)
        self.threads, self.work = 1, 0

    def narrow(self, is_open: BoolArray) -> None:
        """From now on, cuts need hold only for these columns."""
        self._allowed = self._choices.table(is_open)
        largest = (self._allowed * np.arange(self._allowed.shape[2])).max(axis=2)
        for finder in self._finders:
            finder.narrow(largest)

    def cuts(
        self, shares: FloatArray, surcharges: FloatArray, most: int = _CUTS_PER_ROUND
    ) -> list[Row]:
        """At most this many rows that every deployment meets, and `shares` does not."""
        choices, random = self._choices, self._random
        pairs = np.flatnonzero(self._allowed[:, :, 1:].any(axis=2))
        dearness = choices.table(surcharges, np.inf)[:, :, 1:].min(axis=2).ravel()[pairs]
        if typical := dearness[dearness < np.inf].sum() / max(np.isfinite(dearness).sum(), 1):
            dearness /= typical
        demands = np.where(choices.missing_column >= 0, 1 - shares[choices.missing_column], 1.0)
        cells = np.argsort(-self._hit_rate * (1 + random.random(len(demands))))
        cells = cells[demands[cells] >= 0.01]
        # The sites that the LP is most likely to turn to next are priced first, and so lowest.
        noise = 0.2 * random.random((_LANES, _ORDERS_PER_LANE, len(pairs)))
        orders, table = pairs[np.argsort(dearness + noise)], choices.table(shares)

        def lane(number: int) -> list[Row]:
            separator = Separator(self._finders[number], table, self._known)
            cuts = self._cut_cells(separator, cells[number::_LANES], demands, cycle(orders[number]))
            return list(islice(cuts, most // _LANES))

        before = sum(finder.state.work for finder in self._finders)
        with ThreadPoolExecutor(self.threads) as pool:
            cuts = [row for rows in pool.map(lane, range(_LANES)) for row in rows]
        self.work += (sum(finder.state.work for finder in self._finders) - before) // self.threads
        return cuts

    def _cut_cells(
        self, separator: Separator, cells: IntArray, demands: FloatArray, orders: Iterator[IntArray]
    ) -> Iterator[Row]:
        for cell in cells.tolist():
            if self._clock.stopped():
                break
            short = separator.falls_short(cell, demands[cell] * _DEPTH)
            self._hit_rate[cell] += 0.3 * (short - self._hit_rate[cell])
            if short:
                row = self._choices.row(separator.cut(self._allowed, next(orders), _CUT_WORK))
                if (column := self._choices.missing_column[cell]) >= 0:
                    row[column] = 1
                yield Row.of(row, CUT_LEVEL)


def last_hops(problem: Problem, choices: Choices) -> Iterator[Row]:
    """For each cell, the cut that some device must reach it, if fed as well as it can be."""
    ceilings, servers = level_ceilings(problem, problem.largest), problem.servers
    arriving = ceilings[servers.other, min(1, ceilings.shape[1] - 1)]
    targets, tiles = problem.targets[servers.rows(), None], np.arange(choices.shape[2])
    lowest = float(problem.targets.min(initial=np.inf))
    reaches = np.zeros((len(targets), *choices.shape[1:]), dtype=bool)
    for kind, device in enumerate(problem.devices):
        size, (total, each) = tiles * device.elements + 1e-99, arriving[:, device.amplifies].T
        sent = forward(device, size, np.minimum(total[:, None], each[:, None] * size), lowest)
        reaches[:, kind] = sent * size * servers.gain[:, None] >= targets
    columns = choices.table(np.arange(len(choices)), -1)
    for cell, missing in enumerate(choices.missing_column.tolist()):
        links = slice(*servers.start[cell : cell + 2])
        found = np.r_[columns[servers.other[links]][reaches[links]], missing]
        found = found[found >= 0]
        yield Row(found, np.ones(len(found)), 1.0)
