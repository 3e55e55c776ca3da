"""How much of a cell a fractional deployment serves: routes packed into its capacities.

That is a linear program with a column for each route, solved by the revised simplex method. Each
step needs a route that costs less than 1 under the duals. The routes that served the cell before
are tried first, as searching for one costs as much as ten steps.

Invariant: a cell falls short only when `labels` finds no route below 1. Neither rounding here nor a
remembered route can therefore make a cut wrong.
"""

from typing import NamedTuple

import numpy as np

from irs_sionna_plugin.budget.compiled import helper, kernel
from irs_sionna_plugin.model.types import FloatArray, IntArray
from irs_sionna_plugin.planning.routes.finder import RouteFinder
from irs_sionna_plugin.planning.routes.labels import SLACK, LabelTables, cheapest
from irs_sionna_plugin.planning.tables import Table, table

_MAX_PIVOTS = 900
_MOST_KNOWN, _ALL_KNOWN = 256, 500_000
"""Routes that are remembered for one cell, and for all together."""

_LONGEST_KNOWN = 12
_WORTH_A_STEP = 0.02
"""A remembered route is taken if it is this much cheaper than 1."""


class Capacity:
    """A row of the packing: the devices of one site and kind that have at least some size.

    Attributes:
        offer: The offer of that size. A route that takes it uses this row and those before it.
        option: Its place in a table by site, kind and tiles.
        continues: The row before is a smaller size of the same site and kind.
        capacity: Their share in the fractional deployment.
        price: The sum of the duals that such a route pays here.
    """

    offer: int
    option: int
    continues: bool
    capacity: float
    price: float


class KnownRoutes(NamedTuple):
    """For each cell, routes that served it.

    Attributes:
        options: Their devices as in `Capacity.option`, then zeros; shape (cells, routes, longest).
        last_use: Shape (cells, routes).
    """

    options: IntArray
    last_use: IntArray

    @classmethod
    def none(cls, cells: int) -> "KnownRoutes":
        shape = cells, min(_MOST_KNOWN, _ALL_KNOWN // max(cells, 1) + 1)
        return cls(np.zeros((*shape, _LONGEST_KNOWN), np.int32), np.zeros(shape, np.int64))


class Packing(NamedTuple):
    """What the kernel works on.

    Attributes:
        row_of: For each option the row of the least size that is as large; −1 if there is none.
        usable: The cell's known routes that fit: the slot, then the rows, then −1.
        inverse: Of the basis, transposed; shape (rows, rows).
        left, duals, step: For each row, the value of its basic variable, its dual, and its entry
            in the entering column.
    """

    rows: Table[Capacity]
    row_of: IntArray
    known: KnownRoutes
    usable: IntArray
    inverse: FloatArray
    left: FloatArray
    duals: FloatArray
    step: FloatArray


def lay_out(
    finder: RouteFinder, shares: FloatArray, known: KnownRoutes
) -> tuple[Packing, tuple[IntArray, IntArray, IntArray]]:
    """Offer what `shares` uses. Returns the packing, and each row's site, kind and tiles."""
    sizes = np.arange(shares.shape[2], dtype=float)
    places, used = finder.offer(np.where(shares > 1e-7, sizes, np.inf))
    (sites, kinds, _), count = used, len(places)
    rows = table(
        Capacity,
        count,
        offer=places,
        option=np.ravel_multi_index(used, shares.shape),
        continues=(np.diff(sites, prepend=-1) == 0) & (np.diff(kinds, prepend=-1) == 0),
        capacity=np.cumsum(shares[:, :, ::-1], axis=2)[:, :, ::-1][used],
    )
    finder.tables.offers["row"][places] = np.arange(count)
    own_row = np.full(shares.shape, count)
    own_row[used] = np.arange(count)
    row_of = np.minimum.accumulate(own_row[:, :, ::-1], axis=2)[:, :, ::-1].ravel()
    usable = np.empty((known.options.shape[1], _LONGEST_KNOWN + 2), np.int64)
    numbers = np.empty((count, count)), *np.empty((3, count))
    return Packing(rows, np.where(row_of < count, row_of, -1), known, usable, *numbers), used


@helper
def _list_usable(packing: Packing, cell: int) -> int:
    options, usable, count = packing.known.options, packing.usable, 0
    for slot in range(options.shape[1]):
        length, row = 0, 0
        while length < _LONGEST_KNOWN and options[cell, slot, length] and row >= 0:
            row = usable[count, length + 1] = packing.row_of[options[cell, slot, length]]
            length += 1
        usable[count, 0], usable[count, length + 1] = slot, -1
        count += length > 0 and row >= 0
    return count


@helper
def _take(packing: Packing, row: int) -> float:
    """Add a device to the entering column; returns its price."""
    price, more = packing.rows[row].price, True
    while more:
        for i in range(len(packing.step)):
            packing.step[i] += packing.inverse[row, i]
        row, more = row - 1, packing.rows[row].continues
    return price


@helper
def _enter_route(tables: LabelTables, packing: Packing, cell: int, num_usable: int) -> float:
    """Make a cheap route the entering column; returns by how much it costs less than 1."""
    usable, known, rows, state = packing.usable, packing.known, packing.rows, tables.state[0]
    best, least, price = -1, 1 - _WORTH_A_STEP, 0.0
    for route in range(num_usable):
        total, place = 0.0, 1
        while usable[route, place] >= 0:
            total += rows[usable[route, place]].price
            place += 1
        if total < least:
            best, least = route, total
    state.work += num_usable // 3
    slot, newest = 0, 0
    for other in range(known.last_use.shape[1]):
        newest = max(newest, known.last_use[cell, other])
        slot = other if known.last_use[cell, other] < known.last_use[cell, slot] else slot
    if best >= 0:
        slot, place = usable[best, 0], 1
        while usable[best, place] >= 0:
            price += _take(packing, usable[best, place])
            place += 1
    else:
        position, length = cheapest(tables, 1 - SLACK), 0
        if position == 0:
            return 0.0
        while position:
            row = tables.offers[tables.labels[position].offer].row
            price += _take(packing, row)
            known.options[cell, slot, min(length, _LONGEST_KNOWN - 1)] = rows[row].option
            position, length = tables.labels[position].parent, length + 1
        if length != _LONGEST_KNOWN:
            known.options[cell, slot, length if length < _LONGEST_KNOWN else 0] = 0
    known.last_use[cell, slot] = newest + 1
    return 1 - price


@kernel
def falls_short(tables: LabelTables, packing: Packing, cell: int, demand: float) -> bool:
    """Whether the most that fits is below `demand`. The rows then hold the prices of a cut."""
    rows, inverse, left = packing.rows, packing.inverse, packing.left
    duals, step, state = packing.duals, packing.step, tables.state[0]
    count, packed, num_usable = len(rows), 0.0, _list_usable(packing, cell)
    for i in range(count):
        left[i], duals[i] = rows[i].capacity, 0.0
        for j in range(count):
            inverse[i, j] = i == j
    state.work += count * count // 32
    for _ in range(_MAX_PIVOTS):
        slack, profit, price = -1, SLACK / 1000, 0.0
        for i in range(count):
            if -duals[i] > profit:
                slack, profit = i, -duals[i]
            price = price * rows[i].continues + max(duals[i], 0.0)
            tables.offers[rows[i].offer].price, rows[i].price, step[i] = price, price, 0.0
        if slack >= 0:
            for i in range(count):
                step[i] = inverse[slack, i]
        else:
            profit = _enter_route(tables, packing, cell, num_usable)
            if profit == 0:
                return not state.overflowed
        pivot, amount = -1, np.inf
        for i in range(count):
            if step[i] > 1e-7 and left[i] < amount * step[i]:
                pivot, amount = i, left[i] / step[i]
        packed += profit * amount
        if pivot < 0 or packed >= demand:
            return False
        for i in range(count):
            left[i] = max(left[i] - step[i] * amount, 0.0)
        left[pivot], scale = amount, 1 / step[pivot]
        for j in range(count):
            entry = inverse[j, pivot] * scale
            if abs(entry) > 1e-13:
                for i in range(count):
                    inverse[j, i] -= step[i] * entry
                inverse[j, pivot] = entry
                duals[j] += profit * entry
                state.work += count // 32
        state.work += count
    return False
