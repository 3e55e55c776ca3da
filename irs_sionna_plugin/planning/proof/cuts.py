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
from irs_sionna_plugin.planning.proof.packing import KnownRoutes, falls_short, lay_out
from irs_sionna_plugin.planning.routes.finder import RouteFinder
from irs_sionna_plugin.planning.routes.labels import (
    ALIVE,
    SLACK,
    LabelTables,
    extend,
    spread,
)

CUT_LEVEL = 1 - 3 * SLACK
"""What every route is sure to cost under a cut's prices, after rounding."""

_PRICE_STEPS = 12
"""Prices of unused surfaces are rounded up to such fractions, which keeps the labels few."""


class Separator:
    """Finds the cuts that `shares`, by site, kind and size, break, cell by cell.

    Args:
        known: The routes that each cell's packings have used, which it keeps up to date.
    """

    def __init__(self, finder: RouteFinder, shares: FloatArray, known: KnownRoutes) -> None:
        self._finder, self._shape = finder, shares.shape
        self._packing, self._used = lay_out(finder, shares, known)
        self._offer_counts = finder.tables.nodes["offers"].copy()

    def falls_short(self, cell: int, demand: float) -> bool:
        """Whether the deployment provably serves less than this share of the cell."""
        self._finder.aim(cell)
        return falls_short(self._finder.tables, self._packing, cell, demand)

    def cut(self, allowed: BoolArray, order: IntArray, max_work: int) -> FloatArray:
        """After `falls_short`, the cut's prices by site, kind and tiles.

        Args:
            allowed: Whether the cut must price each site, kind and size.
            order: Pairs of site and kind, as kinds·site + kind. Earlier ones get lower prices.
        """
        tables = self._finder.tables
        prices = np.ones(self._shape)
        prices[self._used] = np.minimum(self._packing.rows["price"], 1)
        prices[:, :, ::-1] = np.minimum.accumulate(prices[:, :, ::-1], axis=2)
        prices[:, :, 0] = 0
        _lower_prices(tables, prices, allowed, order, _PRICE_STEPS, tables.state[0].work + max_work)
        tables.nodes["offers"] = self._offer_counts
        return prices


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
            extend(tables, any_int(0), number, tables.links[link], place)
    state.work += (nodes[number + 1].outs - node.outs) // 2
    for link in range(node.outs, nodes[number + 1].outs):
        position = nodes[tables.links[link].site].head
        while position:
            label = labels[position]
            if label.beaten_by == ALIVE and label.price + price < state.limit:
                extend(tables, position, number, tables.links[link], place)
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
