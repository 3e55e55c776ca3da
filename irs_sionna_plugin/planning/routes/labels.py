"""The cheapest route to one cell under any prices, by compiled labels that run backwards.

A label says: a surface at this site serves the cell, at this price, if it collects `need`. Labels
may pass a site twice unless it is *guarded*; a site is guarded as soon as the cheapest walk
repeats it, so the answer is a simple route while few labels have to be told apart.
"""

from typing import Any, NamedTuple

import numpy as np

from irs_sionna_plugin.budget.compiled import helper
from irs_sionna_plugin.model.types import FloatArray
from irs_sionna_plugin.planning.problem import ACTIVE

ALIVE = 2**62
SLACK = 1e-9
"""Prices closer than this are equal."""

_AMPLIFIED = 1
"""The bit of a label's `marks` for the active surface; the higher ones are guarded sites."""


class Board(NamedTuple):
    """What the kernels work on.

    Attributes:
        state: One record. `count` labels are in use, of which `kept` are never taken back.
            `found` is the cheapest complete one, and `limit` the price that others must beat.
        nodes: Sites, then cells, then one that closes the ranges of links. Each has `offers`
            offers, its labels in a list from `head`, and its bit `guard`.
        links: Into each node from `ins`, and out of each site, to sites, from `outs`.
        offers: The `kind`, `tiles` and `price` on offer at each site, shape (sites, n).
        ceilings: The most that can arrive, by site, hops used and whether the active surface is
            spent: in total and per element, shape (sites, hops, 2, 2).
    """

    state: Any
    nodes: Any
    links: Any
    offers: Any
    labels: Any
    ceilings: FloatArray


@helper
def extend(board: Board, parent: int, number: int, gain: float, first_offer: int) -> None:
    """Put a site, with each of its offers from `first_offer` on, in front of a label."""
    state, labels = board.state[0], board.labels
    label, node = labels[parent], board.nodes[number]
    hops = label.hops + state.hop_step
    if label.marks & node.guard or hops >= board.ceilings.shape[1]:
        return
    for place in range(first_offer, node.offers):
        offer = board.offers[number, place]
        price = label.price + offer.price
        if price >= state.limit or label.marks & offer.kind:
            continue
        state.work += 1
        size = offer.tiles * state.per_tile
        need = label.density / (gain * size)
        need = (need + label.need if state.saturate else max(need, label.need)) / state.surface_gain
        if offer.kind == ACTIVE:
            headroom = state.amplifier_snr - need / size
            if headroom <= 0:
                continue
            need = (need + state.amplifier_snr * state.target / state.coherence) / headroom
        marks, density = label.marks | node.guard | offer.kind, need / size
        spent = marks & _AMPLIFIED
        if need > board.ceilings[number, hops, spent, 0]:
            continue
        if density > board.ceilings[number, hops, spent, 1]:
            continue
        previous, other = 0, node.head
        while other:
            rival = labels[other]
            state.work += 1
            if rival.beaten_by < state.kept:
                if previous:
                    labels[previous].next = rival.next
                else:
                    node.head = rival.next
            else:
                previous = other
                if (
                    rival.price <= price + SLACK / 100
                    and rival.density <= density
                    and rival.need <= need
                    and rival.hops <= hops
                    and rival.marks & ~marks == 0
                ):
                    break
            other = rival.next
        if other:
            continue
        if state.count == len(labels):
            state.overflowed, state.limit = True, 0.0
            return
        other = node.head
        while other:
            rival = labels[other]
            if (
                price <= rival.price
                and density <= rival.density
                and need <= rival.need
                and hops <= rival.hops
                and marks & ~rival.marks == 0
            ):
                rival.beaten_by = min(rival.beaten_by, state.count)
            other = rival.next
        new = labels[state.count]
        new.node, new.offer, new.parent, new.next = number, place, parent, node.head
        new.price, new.need, new.density = price, need, density
        new.hops, new.marks, new.beaten_by = hops, marks, ALIVE
        node.head = state.count
        if density <= node.feed:
            state.found, state.limit = state.count, price - SLACK
        state.count += 1


@helper
def spread(board: Board, position: int) -> None:
    """Extend the labels from `position` on, and those that follow from them."""
    state, nodes = board.state[0], board.nodes
    while position < state.count:
        label = board.labels[position]
        last = state.hop_step and label.hops + 1 == board.ceilings.shape[1]
        if label.beaten_by == ALIVE and label.price < state.limit and not last:
            first, end = nodes[label.node].ins, nodes[label.node + 1].ins
            state.work += (end - first) // 4
            for place in range(first, end):
                link = board.links[place]
                if nodes[link.site].offers:
                    extend(board, position, link.site, link.gain, np.int64(0))
        position += 1


@helper
def cheapest(board: Board, limit: float) -> int:
    """The first label of the cheapest route below `limit`, or 0. Label 0 stands for the cell."""
    state, labels, nodes = board.state[0], board.labels, board.nodes
    while True:
        for position in range(state.count):
            nodes[labels[position].node].head = 0
        state.count, state.kept, state.found, state.limit = 1, ALIVE, 0, limit
        spread(board, np.int64(0))
        repeated, position = -1, state.found
        while position:
            later = labels[position].parent
            while later:
                if labels[later].node == labels[position].node:
                    repeated = labels[later].node
                later = labels[later].parent
            position = labels[position].parent
        if repeated < 0:
            return state.found
        if state.guards == 61 or state.overflowed:
            state.overflowed = True
            return 0
        state.guards += 1
        nodes[repeated].guard = 1 << state.guards
