"""Cheapest routes to single cells: the tables for `labels`, and bounds that prune them."""

import numpy as np

from irs_sionna_plugin.budget.compiled import kernel
from irs_sionna_plugin.budget.steps import SOURCE, forward, hop_efficiency
from irs_sionna_plugin.model.types import FloatArray, IntArray
from irs_sionna_plugin.planning.problem import Problem
from irs_sionna_plugin.planning.routes.labels import (
    ALIVE,
    Label,
    LabelNode,
    LabelState,
    LabelTables,
    Link,
    Offer,
    cheapest,
)
from irs_sionna_plugin.planning.tables import device_table, table

Step = tuple[int, int, int]
"""Site, kind and tiles."""

_MAX_LABELS = 60_000


class RouteFinder:
    """Finds the cheapest simple route that serves a cell."""

    def __init__(self, problem: Problem) -> None:
        self._problem, feeders, servers = problem, problem.feeders, problem.servers
        count, num_hops = problem.num_sites, len(feeders.other)
        senders = np.r_[feeders.other, servers.other]
        ins = np.r_[feeders.start[:-1], servers.start + num_hops]
        from_stations = np.r_[0, np.cumsum(problem.levels[senders] > 0)]
        # A cut may add one offer for each option beside those that it starts from.
        room = np.r_[0, np.cumsum(2 * np.isfinite(problem.costs[:, :, 1:]).sum(axis=(1, 2)))]
        echoes = problem.echo_ratios[problem.levels > 0]
        self.tables = LabelTables(
            state=table(
                LabelState,
                1,
                hop_step=problem.max_hops < count,
                least_echo=echoes.min(initial=np.inf),
                most_echo=echoes.max(initial=0),
            ),
            devices=device_table(problem.devices),
            nodes=table(
                LabelNode,
                len(ins),
                ins=ins,
                relays=ins[:-1] + np.diff(from_stations[ins]),
                outs=problem.hops.start + len(senders),
                first_offer=room,
                place=problem.place_heads,
                feed=problem.feed,
                echo_ratio=problem.echo_ratios,
            ),
            links=table(
                Link,
                len(senders) + num_hops,
                site=np.r_[senders, problem.hops.other],
                gain=np.r_[feeders.gain, servers.gain, problem.hops.gain],
                saturation=np.r_[feeders.saturation, servers.saturation, problem.hops.saturation],
            ),
            offers=table(Offer, room[-1]),
            labels=table(Label, _MAX_LABELS),
            ceilings=level_ceilings(problem, problem.largest),
            uplink=problem.uplink,
        )
        self.state = self.tables.state[0]

    def narrow(self, largest: IntArray) -> None:
        """Prune harder, given that no offer will exceed these sizes, shape (sites, kinds)."""
        self.tables.ceilings[:] = level_ceilings(self._problem, largest)

    def offer(self, prices: FloatArray) -> tuple[IntArray, tuple[IntArray, IntArray, IntArray]]:
        """Set the prices by site, kind and tiles; inf where not on offer.

        Returns the place, and the site, kind and tiles, of each offer that no larger one matches
        in price.
        """
        listed = np.empty((4, len(self.tables.offers)), dtype=np.int64)
        count = _offer(self.tables, np.ascontiguousarray(prices), listed)
        places, sites, kinds, tiles = listed[:, :count]
        return places, (sites, kinds, tiles)

    def aim(self, cell: int) -> None:
        """Make this the cell that searches lead to."""
        problem, state, root = self._problem, self.state, self.tables.labels[0]
        if state.guards:
            self.tables.nodes["guard"] = 0
        state.target, state.guards, state.overflowed = problem.targets[cell], 0, False
        root.node, root.beaten_by, root.density = problem.num_sites + cell, ALIVE, state.target
        ratio = problem.uplink.target / (problem.uplink.level * state.target)
        root.echo_ratio = max(ratio, state.least_echo)

    def route(self, cell: int, limit: float = np.inf) -> list[Step]:
        """The cheapest route at the offered prices, if it costs less than `limit`; else empty."""
        self.aim(cell)
        steps, position = [], _cheapest(self.tables, limit)
        while position:
            label = self.tables.labels[position]
            offer = self.tables.offers[label.offer]
            steps.append((int(label.node), int(offer.kind), int(offer.tiles)))
            position = label.parent
        return steps


def level_ceilings(problem: Problem, largest: IntArray) -> FloatArray:
    """Upper bounds on what arrives at each site, laid out as `LabelTables.ceilings`.

    They follow the downlink forwards, with every device at its largest, for the lowest target.
    """
    feeders, count = problem.feeders, problem.num_sites
    sizes = largest * np.array([device.elements for device in problem.devices])
    widest = sizes.max(axis=1)[feeders.rows()]
    target = problem.targets.min(initial=np.inf)
    starts, fed = feeders.start[:-1][np.diff(feeders.start) > 0], np.diff(feeders.start) > 0
    # By site; with the amplifier still to come upstream, or without; total, or per element.
    arriving = problem.feed[:, None, None] * np.tile([SOURCE.elements, 1.0], (2, 1))
    by_hops = [arriving]
    while len(by_hops) < problem.max_hops and len(starts):
        before, arriving = arriving, arriving.copy()
        for kind in np.flatnonzero(largest.any(axis=0)):
            device, size = problem.devices[kind], sizes[:, kind]
            spill = feeders.gain * size[feeders.other]
            share = hop_efficiency(spill, np.ones(1), widest, feeders.saturation)
            for spent in range(2 - device.amplifies):
                total, each = before[:, spent | device.amplifies].T
                sent = forward(device, size + 1e-99, np.minimum(total, each * size), target)
                for measure, factor in enumerate((share, spill)):
                    best = np.maximum.reduceat(sent[feeders.other] * factor, starts)
                    arriving[fed, spent, measure] = np.maximum(arriving[fed, spent, measure], best)
        if np.array_equal(arriving, before):
            break
        by_hops.append(arriving)
    used = np.arange(problem.max_hops + 1 if problem.max_hops < count else 1)
    left = np.clip(problem.max_hops - used, 0, len(by_hops) - 1)
    return np.ascontiguousarray(np.stack(by_hops, axis=1)[:, left] * (1 + 1e-9))


@kernel
def _offer(tables: LabelTables, prices: FloatArray, listed: IntArray) -> int:
    """Returns the number of offers; each has a column of `listed`."""
    count = 0
    for site in range(len(prices)):
        node = tables.nodes[site]
        node.offers = 0
        for kind in range(prices.shape[1]):
            least, first = np.inf, count
            for tiles in range(prices.shape[2] - 1, 0, -1):
                if prices[site, kind, tiles] < least:
                    least = prices[site, kind, tiles]
                    listed[3, count] = tiles
                    count += 1
            for low in range((count - first) // 2):  # the smallest first
                a, b = first + low, count - 1 - low
                listed[3, a], listed[3, b] = listed[3, b], listed[3, a]
            for number in range(first, count):
                place, tiles = node.first_offer + node.offers, listed[3, number]
                offer = tables.offers[place]
                offer.kind, offer.tiles, offer.price = kind, tiles, prices[site, kind, tiles]
                listed[0, number], listed[1, number], listed[2, number] = place, site, kind
                node.offers += 1
    return count


@kernel
def _cheapest(tables: LabelTables, limit: float) -> int:
    return cheapest(tables, limit)
