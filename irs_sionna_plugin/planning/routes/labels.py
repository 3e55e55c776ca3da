"""The cheapest route to one cell under any prices, by compiled labels that run backwards.

A label says: a device at this site serves the cell, at this price, if it collects `need`. Putting
another device in front of it gives a new label, by the inverse of the hop and of that device's
step. A label at a station that is fed enough is a whole route.

Invariant: for each chain of devices that could end a route below the price limit, some label is at
least as good in price, need, hops and freedom. So the cheapest whole label is the cheapest route.

Labels may pass a place twice unless it is *guarded*; a place is guarded as soon as the cheapest
walk repeats it, so the answer is a simple route while few labels have to be told apart.
"""

from typing import NamedTuple

from irs_sionna_plugin.budget.compiled import any_int, helper, inlined
from irs_sionna_plugin.budget.steps import Device, Uplink, echo_need, hop_need, inverse
from irs_sionna_plugin.model.types import FloatArray
from irs_sionna_plugin.planning.tables import Table

ALIVE = 2**62
SLACK = 1e-9
"""Prices closer than this are equal."""

_AMPLIFIED = 1
"""The bit of a label's `marks` for the amplifier; the higher ones are guarded sites."""


class LabelState:
    """The constants and the progress of a search.

    Attributes:
        hop_step: What a hop adds to a label's `hops`; 0 where there is no limit.
        least_echo, most_echo: The range of the stations' echo ratios.
        target: The cell's.
        count, kept: Labels in use; those before `kept` are never taken back.
        found: The cheapest whole label, and `limit` the price that others must beat.
        guards: Bits that are in use for guarded sites.
        overflowed: Labels or bits ran out, so a route may have been missed.
        work: Steps taken so far.
    """

    hop_step: int
    least_echo: float
    most_echo: float
    target: float
    count: int
    kept: int
    found: int
    limit: float
    guards: int
    overflowed: bool
    work: int


class LabelNode:
    """A site or a cell. Each of its ranges ends where the next node's begins.

    Attributes:
        ins, relays: Its incoming links: from `ins` those of stations, from `relays` the others.
        outs: Its links to sites.
        first_offer, offers: Where its offers begin, and how many are in use.
        head: The first of its labels.
        place, guard: The first site of its place, and its bit in `marks` if that is guarded.
        feed, echo_ratio: Of a station; see `Problem`.
    """

    ins: int
    relays: int
    outs: int
    first_offer: int
    offers: int
    head: int
    place: int
    guard: int
    feed: float
    echo_ratio: float


class Link:
    """The site at a link's far end, and the link's values of `Adjacency`."""

    site: int
    gain: float
    saturation: float


class Offer:
    """A device that a site may hold, at a price. `row` is its row in a packing."""

    kind: int
    tiles: int
    price: float
    row: int


class Label:
    """A chain of devices from the `offer` at `node` to the cell.

    Attributes:
        parent: The label of the rest of the chain. Label 0 stands for the cell.
        next: The next label at the same node; 0 at the end.
        marks: Bits for what the chain has used, and may not use again.
        beaten_by: The first label that is at least as good, or `ALIVE`.
        need, density: The level that the first device must collect, in all and on each element.
        echo_ratio: A station with a lower one must send that much more, for the uplink.
    """

    node: int
    offer: int
    parent: int
    next: int
    hops: int
    marks: int
    beaten_by: int
    price: float
    need: float
    density: float
    echo_ratio: float


class LabelTables(NamedTuple):
    """What the kernels work on.

    Attributes:
        state: One record.
        nodes: Sites, then cells, then one that closes the ranges.
        ceilings: The most that can arrive, by site, hops used and whether the amplifier is spent:
            in total and per element, shape (sites, hops, 2, 2).
    """

    state: Table[LabelState]
    devices: Table[Device]
    nodes: Table[LabelNode]
    links: Table[Link]
    offers: Table[Offer]
    labels: Table[Label]
    ceilings: FloatArray
    uplink: Uplink


@inlined
def extend(tables: LabelTables, parent: int, number: int, link: Link, skipped: int) -> None:
    """Put a site, with each of its offers but the first `skipped`, in front of a label."""
    state, labels = tables.state[0], tables.labels
    label, node = labels[parent], tables.nodes[number]
    hops = label.hops + state.hop_step
    if label.marks & node.guard or hops >= tables.ceilings.shape[1]:
        return
    for place in range(node.first_offer + skipped, node.first_offer + node.offers):
        offer = tables.offers[place]
        device, price = tables.devices[offer.kind], label.price + offer.price
        if price >= state.limit or label.marks & device.amplifies:
            continue
        state.work += 1
        size, ratio = offer.tiles * device.elements, label.echo_ratio
        sent = hop_need(label.need, label.density, link.gain, size, link.saturation)
        need = inverse(device, size, sent, state.target)
        if device.amplifies:
            echo = echo_need(device, size, state.target / sent, tables.uplink)
            need = max(need, echo / state.most_echo)
            ratio = min(max(echo / need, state.least_echo), state.most_echo)
        marks, density = label.marks | node.guard | device.amplifies, need / size
        spent = marks & _AMPLIFIED
        if need > tables.ceilings[number, hops, spent, 0]:
            continue
        if density > tables.ceilings[number, hops, spent, 1]:
            continue
        previous, other = 0, node.head
        while other:
            rival = labels[other]
            state.work += 1
            if rival.beaten_by < state.kept:  # beaten for good: unlist it on the way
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
                    and rival.echo_ratio <= ratio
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
                and ratio <= rival.echo_ratio
            ):
                rival.beaten_by = min(rival.beaten_by, state.count)
            other = rival.next
        new = labels[state.count]
        new.node, new.offer, new.parent, new.next = number, place, parent, node.head
        new.price, new.need, new.density, new.echo_ratio = price, need, density, ratio
        new.hops, new.marks, new.beaten_by = hops, marks, ALIVE
        node.head = state.count
        if density <= node.feed and density * ratio <= node.feed * node.echo_ratio:
            state.found, state.limit = state.count, price - SLACK
        state.count += 1


@helper
def spread(tables: LabelTables, position: int) -> None:
    """Extend the labels from `position` on, and those that follow from them.

    Each new label first tries the stations, as a whole route lowers the limit for all the others.
    """
    state, nodes, fed = tables.state[0], tables.nodes, position
    while position < state.count:
        feeding = fed < state.count
        parent = fed if feeding else position
        fed, position = fed + feeding, position + (not feeding)
        label = tables.labels[parent]
        if label.beaten_by != ALIVE or label.price >= state.limit:
            continue
        first, end = nodes[label.node].ins, nodes[label.node].relays
        if not feeding:
            if state.hop_step and label.hops + 2 >= tables.ceilings.shape[1]:
                continue
            first, end = end, nodes[label.node + 1].ins
        state.work += (end - first) // 4
        for place in range(first, end):
            link = tables.links[place]
            if nodes[link.site].offers:
                extend(tables, parent, link.site, link, any_int(0))


@helper
def cheapest(tables: LabelTables, limit: float) -> int:
    """The first label of the cheapest route below `limit`, or 0."""
    state, labels, nodes = tables.state[0], tables.labels, tables.nodes
    while True:
        for position in range(state.count):
            nodes[labels[position].node].head = 0
        state.count, state.kept, state.found, state.limit = 1, ALIVE, 0, limit
        spread(tables, any_int(0))
        repeated, position = -1, state.found
        while position:
            later = labels[position].parent
            while later:
                if nodes[labels[later].node].place == nodes[labels[position].node].place:
                    repeated = nodes[labels[later].node].place
                later = labels[later].parent
            position = labels[position].parent
        if repeated < 0:
            return state.found
        if state.guards == 61 or state.overflowed:
            state.overflowed = True
            return 0
        state.guards += 1
        for number in range(repeated, len(tables.ceilings)):
            if nodes[number].place == repeated:
                nodes[number].guard = 1 << state.guards
