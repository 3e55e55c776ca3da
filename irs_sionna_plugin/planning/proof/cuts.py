"""Inequalities that every deployment serving a cell obeys, and that a fractional one breaks.

A fractional deployment gives each surface a capacity, and serves a cell to the extent that routes
can be packed into these capacities. Where they cannot, the duals of the packing are prices under
which every route costs at least 1 while the deployment is worth less: a cut. The surfaces that
the deployment does not use then get the lowest prices that keep this true.

Invariant: under the prices on offer, `labels` has found no route to the cell below 1. Any
deployment that serves the cell holds a route, so its devices are worth at least 1 under them.
"""

import math

import numpy as np

from irs_sionna_plugin.budget.compiled import any_int, helper, kernel
from irs_sionna_plugin.model.types import BoolArray, FloatArray, IntArray
from irs_sionna_plugin.planning.routes.finder import RouteFinder
from irs_sionna_plugin.planning.routes.labels import (
    ALIVE,
    SLACK,
    LabelTables,
    cheapest,
    extend,
    spread,
)
from irs_sionna_plugin.planning.tables import Table, table

CUT_LEVEL = 1 - 3 * SLACK
"""What every route is sure to cost under a cut's prices, after rounding."""

_MAX_PIVOTS = 600
_PRICE_STEPS = 12
"""Prices of unused surfaces are rounded up to such fractions, which keeps the labels few."""


class Capacity:
    """A row of the packing: the devices of one site and kind that have at least some size.

    Attributes:
        offer: The offer of that size. A route that takes it uses this row and those before it.
        continues: The row before is a smaller size of the same site and kind.
        capacity: Their share in the fractional deployment.
        left, dual, step: In the simplex method, the value of this row's basic variable, its
            price, and its entry in the entering column.
    """

    offer: int
    continues: bool
    capacity: float
    left: float
    dual: float
    step: float


class Separator:
    """Finds the cuts that `shares`, by site, kind and size, break, cell by cell."""

    def __init__(self, finder: RouteFinder, shares: FloatArray) -> None:
        self._finder = finder
        sizes = np.arange(shares.shape[2], dtype=float)
        self._prices = np.where(shares > 1e-7, sizes, np.inf)
        places, self._used = finder.offer(self._prices)
        sites, kinds, _ = self._used
        self._rows = table(
            Capacity,
            len(sites),
            offer=places,
            continues=(np.diff(sites, prepend=-1) == 0) & (np.diff(kinds, prepend=-1) == 0),
            capacity=np.cumsum(shares[:, :, ::-1], axis=2)[:, :, ::-1][self._used],
        )
        finder.tables.offers["row"][places] = np.arange(len(sites))
        self._offer_counts = self._finder.tables.nodes["offers"].copy()
        self._inverse = np.empty((len(sites), len(sites)))

    def falls_short(self, cell: int, demand: float) -> bool:
        """Whether the deployment provably serves less than this share of the cell."""
        self._finder.aim(cell)
        return _pack(self._finder.tables, self._rows, self._inverse, demand)

    def cut(self, allowed: BoolArray, order: IntArray, max_work: int) -> FloatArray:
        """After `falls_short`, the cut's prices by site, kind and tiles.

        Args:
            allowed: Whether the cut must price each site, kind and size.
            order: Pairs of site and kind, as kinds·site + kind. Earlier ones get lower prices.
        """
        tables, rows = self._finder.tables, self._rows
        prices = np.ones(self._prices.shape)
        prices[self._used] = np.minimum(tables.offers["price"][rows["offer"]], 1)
        prices[:, :, ::-1] = np.minimum.accumulate(prices[:, :, ::-1], axis=2)
        prices[:, :, 0] = 0
        _lower_prices(tables, prices, allowed, order, _PRICE_STEPS, tables.state[0].work + max_work)
        tables.nodes["offers"] = self._offer_counts
        return prices


@kernel
def _pack(tables: LabelTables, rows: Table[Capacity], inverse: FloatArray, demand: float) -> bool:
    """Pack routes by the revised simplex method; true if the most that fits is below `demand`.

    A cut rests only on the last search for a route, so rounding here cannot make it wrong.
    """
    count, packed, state = len(rows), 0.0, tables.state[0]
    for i in range(count):
        rows[i].left, rows[i].dual = rows[i].capacity, 0.0
        for j in range(count):
            inverse[i, j] = i == j
    state.work += count * count // 16
    for _ in range(_MAX_PIVOTS):
        slack, profit, price = -1, SLACK / 1000, 0.0
        for i in range(count):
            row = rows[i]
            if -row.dual > profit:
                slack, profit = i, -row.dual
            price = price * row.continues + max(row.dual, 0.0)
            tables.offers[row.offer].price, row.step = price, 0.0
        if slack >= 0:
            for i in range(count):
                rows[i].step = inverse[i, slack]
        else:
            position = cheapest(tables, 1 - SLACK)
            if position == 0:
                return not state.overflowed
            profit = 1 - tables.labels[position].price
            while position:
                label = tables.labels[position]
                j, more = tables.offers[label.offer].row, 1
                while more:
                    for i in range(count):
                        rows[i].step += inverse[i, j]
                    j, more = j - 1, rows[j].continues
                position = label.parent
        pivot, amount = -1, np.inf
        for i in range(count):
            if rows[i].step > 1e-7 and rows[i].left / rows[i].step < amount:
                pivot, amount = i, rows[i].left / rows[i].step
        packed += profit * amount
        if pivot < 0 or packed >= demand:
            return False
        scale = 1 / rows[pivot].step
        for j in range(count):
            inverse[pivot, j] *= scale
            rows[j].dual += profit * inverse[pivot, j]
        for i in range(count):
            step = rows[i].step
            if i != pivot and abs(step) > 1e-13:
                rows[i].left = max(rows[i].left - step * amount, 0.0)
                state.work += count // 8
                for j in range(count):
                    inverse[i, j] -= step * inverse[pivot, j]
        rows[pivot].left = amount
        state.work += 2 * count
    return False


@helper
def _try_offer(tables: LabelTables, number: int, kind: int, tiles: int, price: float) -> float:
    """Add an offer, unless a route then costs less than 1; returns by how much it does."""
    state, nodes, labels = tables.state[0], tables.nodes, tables.labels
    node, cell = nodes[number], labels[0].node
    place, mark = node.offers, state.count
    offer = tables.offers[node.first_offer + place]
    offer.kind, offer.tiles, offer.price = kind, tiles, price
    node.offers += 1
    state.kept, state.found, state.limit = mark, 0, 1 - SLACK
    # The labels so far stay valid, so only those that start with the new offer are missing.
    for link in range(nodes[cell].ins, nodes[cell + 1].ins):
        if tables.links[link].site == number:
            extend(tables, any_int(0), number, tables.links[link].gain, place)
    state.work += (nodes[number + 1].outs - node.outs) // 2
    for link in range(node.outs, nodes[number + 1].outs):
        position = nodes[tables.links[link].site].head
        while position:
            label = labels[position]
            if label.beaten_by == ALIVE and label.price + price < state.limit:
                extend(tables, position, number, tables.links[link].gain, place)
            position = label.next
    spread(tables, mark)
    if not state.found and not state.overflowed:
        return 0.0
    node.offers -= 1  # take the offer back, with its labels and all that they had beaten
    while state.count > mark:
        state.count -= 1
        label = labels[state.count]
        position = nodes[label.node].head = label.next
        while position:
            if labels[position].beaten_by == state.count:
                labels[position].beaten_by = ALIVE
            position = labels[position].next
    return 1.0 if state.overflowed else 1 - labels[state.found].price


@kernel
def _lower_prices(
    tables: LabelTables,
    prices: FloatArray,
    allowed: BoolArray,
    order: IntArray,
    steps: int,
    max_work: int,
) -> None:
    """Lower each price in turn as far as no route comes to cost less than 1."""
    state, most = tables.state[0], prices.shape[2] - 1
    for pair in order:
        number, kind = pair // prices.shape[1], pair % prices.shape[1]
        if state.overflowed or state.work > max_work:
            return
        largest, smallest = 0, 0
        for tiles in range(most, 0, -1):
            if allowed[number, kind, tiles]:
                largest, smallest = max(largest, tiles), tiles
        # The largest and then the smallest size bracket the rest, and mostly settle them.
        floor = 0.0
        for turn in range(largest - smallest + 1):
            tiles = smallest if turn == 1 else largest - max(turn - 1, 0)
            if tiles == 0 or not allowed[number, kind, tiles]:
                continue
            price = floor
            while price < prices[number, kind, tiles] - SLACK:
                lacking = _try_offer(tables, number, kind, tiles, price)
                if lacking == 0:
                    for smaller in range(1, tiles + 1):
                        prices[number, kind, smaller] = min(prices[number, kind, smaller], price)
                    break
                price = math.ceil((price + lacking - SLACK / 2) * steps) / steps
            if turn == 1:
                floor = prices[number, kind, tiles]
