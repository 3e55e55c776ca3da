"""Cheapest routes to single cells: the tables for `labels`, and bounds that prune them."""

import numpy as np

from irs_sionna_plugin.budget.compiled import kernel
from irs_sionna_plugin.model.types import FloatArray, IntArray
from irs_sionna_plugin.planning.problem import ACTIVE, PASSIVE, Adjacency, Problem
from irs_sionna_plugin.planning.routes.labels import ALIVE, Board, cheapest
from irs_sionna_plugin.planning.tables import radio_record, records

Step = tuple[int, int, int]
"""Site, kind and tiles."""


class RouteFinder:
    """Finds the cheapest simple route that serves a cell.

    Args:
        feeders: The problem's hops, by the site at which they end.
        seers: Its sights, by cell.
    """

    def __init__(self, problem: Problem, feeders: Adjacency, seers: Adjacency) -> None:
        self._problem, self._feeders = problem, feeders
        count, num_hops = problem.num_sites, len(feeders.other)
        nodes = records(count + problem.num_cells + 1, "ins outs offers head guard", "feed")
        nodes["feed"][:count] = problem.feed
        nodes["ins"] = np.r_[feeders.start[:-1], seers.start + num_hops]
        nodes["outs"][: count + 1] = problem.hops.start + num_hops + len(seers.other)
        links = records(2 * num_hops + len(seers.other), "site", "gain")
        links["site"] = np.r_[feeders.other, seers.other, problem.hops.other]
        links["gain"] = np.r_[feeders.gain, seers.gain, problem.hops.gain]
        state = radio_record(
            problem.budget, "count kept found guards overflowed hop_step work", "limit target"
        )
        state["hop_step"] = problem.max_hops < count
        offers = records(count * 6 * problem.costs.shape[2], "kind tiles row", "price")
        labels = records(
            60_000, "node offer parent next hops marks beaten_by", "price need density"
        )
        ceilings = level_ceilings(problem, feeders, problem.largest)
        self.board = Board(state, nodes, links, offers.reshape(count, -1), labels, ceilings)

    @property
    def work(self) -> int:
        """A count of the steps taken so far."""
        return int(self.board.state["work"][0])

    @property
    def overflowed(self) -> bool:
        """Whether the last search ran out of room, so that it may have missed a route."""
        return bool(self.board.state["overflowed"][0])

    def narrow(self, largest: IntArray) -> None:
        """Prune harder, given that no offer will exceed these sizes, shape (sites, 2)."""
        self.board.ceilings[:] = level_ceilings(self._problem, self._feeders, largest)

    def offer(self, prices: FloatArray) -> tuple[IntArray, IntArray, IntArray, IntArray]:
        """Set the prices by site, kind and tiles; inf where not on offer.

        Returns the site, place, kind and tiles of each offer that no larger one matches in price.
        """
        larger = np.minimum.accumulate(prices[:, :, :0:-1], axis=2)[:, :, ::-1]
        worthwhile = prices[:, :, 1:] < np.inf
        worthwhile[:, :, :-1] &= prices[:, :, 1:-1] < larger[:, :, 1:]
        sites, kinds, smaller = np.nonzero(worthwhile)
        places = np.arange(len(sites)) - np.searchsorted(sites, sites)
        offers, tiles = self.board.offers, smaller + 1
        offers["kind"][sites, places], offers["tiles"][sites, places] = kinds, tiles
        offers["price"][sites, places] = prices[sites, kinds, tiles]
        self.board.nodes["offers"][: len(prices)] = np.bincount(sites, minlength=len(prices))
        return sites, places, kinds, tiles

    def aim(self, cell: int) -> None:
        """Make this the cell that searches lead to."""
        board, target = self.board, self._problem.targets[cell]
        state = board.state[0]
        if state["guards"]:
            board.nodes["guard"] = 0
        state["target"], state["guards"], state["overflowed"] = target, 0, 0
        board.labels[0] = (self._problem.num_sites + cell, 0, 0, 0, 0, 0, ALIVE, 0, 0, target)

    def route(self, cell: int, limit: float = np.inf) -> list[Step]:
        """The cheapest route at the offered prices, if it costs less than `limit`; else empty."""
        self.aim(cell)
        steps, position = [], _cheapest(self.board, limit)
        while position:
            label = self.board.labels[position]
            offer = self.board.offers[label["node"], label["offer"]]
            steps.append((int(label["node"]), int(offer["kind"]), int(offer["tiles"])))
            position = label["parent"]
        return steps


def level_ceilings(problem: Problem, feeders: Adjacency, largest: IntArray) -> FloatArray:
    """Upper bounds on what arrives at each site, laid out as `Board.ceilings`."""
    budget, count = problem.budget, problem.num_sites
    sizes = largest * float(budget.elements_per_tile)
    widest, receivers = sizes.max(axis=1), feeders.rows()
    floor = problem.targets.min(initial=np.inf) / budget.coherence
    starts, fed = feeders.start[:-1][np.diff(feeders.start) > 0], np.diff(feeders.start) > 0
    # By site; with the active surface still to come upstream, or without; total, or per element.
    arriving = np.zeros((count, 2, 2))
    arriving[:, :, 0], arriving[:, :, 1] = (problem.feed * widest)[:, None], problem.feed[:, None]
    by_hops = [arriving]
    while len(by_hops) < problem.max_hops and len(starts):
        passive = np.minimum(arriving[:, :, 0], arriving[:, :, 1] * sizes[:, [PASSIVE]])
        collected = np.minimum(arriving[:, 1, 0], arriving[:, 1, 1] * sizes[:, ACTIVE])
        amplified = budget.amplifier_snr * np.maximum(collected - floor, 0) * sizes[:, ACTIVE]
        amplified /= np.maximum(collected + sizes[:, ACTIVE], 1e-300)
        arriving = arriving.copy()
        for spent, kind, level in (
            (0, PASSIVE, passive[:, 0]),
            (0, ACTIVE, amplified),
            (1, PASSIVE, passive[:, 1]),
        ):
            sent = level[feeders.other] * budget.surface_gain
            spill = feeders.gain * sizes[feeders.other, kind]
            share = spill * widest[receivers]
            share = share / (1 + share) if budget.saturate else np.minimum(share, 1)
            for measure, values in enumerate((sent * share, sent * spill)):
                best = np.maximum.reduceat(values, starts)
                arriving[fed, spent, measure] = np.maximum(arriving[fed, spent, measure], best)
        if np.array_equal(arriving, by_hops[-1]):
            break
        by_hops.append(arriving)
    used = np.arange(problem.max_hops + 1 if problem.max_hops < count else 1)
    left = np.clip(problem.max_hops - used, 0, len(by_hops) - 1)
    return np.ascontiguousarray(np.stack(by_hops, axis=1)[:, left] * (1 + 1e-9))


@kernel
def _cheapest(board: Board, limit: float) -> int:
    return cheapest(board, limit)
