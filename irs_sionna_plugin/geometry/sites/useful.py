"""The boxes that the survey shows to be of most use, each with a route that feeds it."""

import heapq

import numpy as np

from irs_sionna_plugin.geometry.sites.choice import Neighbours
from irs_sionna_plugin.geometry.sites.survey import Survey

LEAST_GAIN = 0.05
"""A box is not worth taking for less than this share of one unseen point."""

SHARED_FEED_DB = 3.0
"""A feed from a box that is taken anyway may be this much weaker than the best."""


def most_useful(survey: Survey, touching: Neighbours, most: int, taken: list[int]) -> list[int]:
    """`taken` and more disjoint boxes, up to `most`. Seen floor counts for less each time."""
    views, count = survey.views, len(survey.hops)
    if not len(views):
        return taken
    views_of = Neighbours(count, views.source, np.arange(len(views)))
    need = np.ones(views.target.max() + 1)
    routes = _Routes(survey, touching)
    routes.add(taken)

    def gain(box: int) -> float:
        own = views_of[box]
        # Three digits, so that equals are told apart by the pool's order and not by float noise.
        return float(f"{survey.worth[own] @ need[views.target[own]]:.3g}")

    # Gains only fall, so a box whose fresh gain still leads the queue is the best.
    queue = [(-gain(box), box) for box in np.unique(views.source).tolist()]
    heapq.heapify(queue)
    while queue and len(routes.taken) < most and -queue[0][0] >= LEAST_GAIN:
        stale, box = heapq.heappop(queue)
        if not routes.free[box]:
            continue
        if (fresh := -gain(box)) > stale:
            heapq.heappush(queue, (fresh, box))
            continue
        for added in routes.take(box, most):
            own = views_of[added]
            need[views.target[own]] *= 1 - 0.9 * survey.worth[own]
    return list(routes.taken)


class _Routes:
    """Takes boxes together with the boxes that feed them."""

    def __init__(self, survey: Survey, touching: Neighbours) -> None:
        self._survey, self._touching = survey, touching
        feeds = survey.feeds
        self._feeds_to = Neighbours(len(survey.hops), feeds.target, np.arange(len(feeds)))
        self.free = np.ones(len(survey.hops), bool)
        self.taken: dict[int, None] = {}

    def take(self, box: int, most: int) -> list[int]:
        """The boxes that were added: none if no free route is left, or if it is too long."""
        route = self._route([box], set())
        if len(self.taken) + len(route) > most:
            return []
        self.add(route)
        return route

    def add(self, boxes: list[int]) -> None:
        for box in boxes:
            self.taken[box] = None
            self.free[self._touching[box]] = False

    def _route(self, route: list[int], failed: set[int]) -> list[int]:
        if self._survey.hops[route[-1]] == 1:
            return route
        feeds = self._survey.feeds[self._feeds_to[route[-1]]]
        sources = feeds.source.tolist()
        level_db = feeds.level_db + [SHARED_FEED_DB * (box in self.taken) for box in sources]
        for box in feeds.source[np.argsort(-level_db.round(2), kind="stable")].tolist():
            if box in self.taken:
                return route
            usable = self.free[box] and box not in failed
            if usable and not np.isin(self._touching[box], route).any():
                if longer := self._route([*route, box], failed):
                    return longer
                failed.add(box)
        return []
