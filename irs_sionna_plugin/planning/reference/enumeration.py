"""Full enumeration: of the tiles at given locations, and of everything (`--method enumerate`)."""

import itertools
import math
from functools import partial
from typing import Unpack

import numpy as np

from irs_sionna_plugin.model.graph import LosGraph
from irs_sionna_plugin.model.plan import Plan
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.model.settings.keywords import SettingValues
from irs_sionna_plugin.model.types import IntArray
from irs_sionna_plugin.planning.problem import Deployment, Problem
from irs_sionna_plugin.planning.reference.enumeration_search import LocationSearch
from irs_sionna_plugin.planning.reference.enumeration_space import (
    MAX_DEPLOYMENTS,
    LocationSpace,
    SiteIds,
    problem_at,
)
from irs_sionna_plugin.planning.result import with_reasons

MAX_PLAIN_DEPLOYMENTS = 9**8


def solve_enumerate(problem: Problem, start: Plan | None = None, prune: bool = True) -> Plan:
    """The proven optimum. It skips only what provably cannot beat the best plan so far."""
    space = LocationSpace.checked(problem, "enumerate")
    limit = MAX_DEPLOYMENTS if prune else MAX_PLAIN_DEPLOYMENTS
    space.refuse_above(space.num_deployments, limit, "deployments", "enumerate")
    search = LocationSearch(space)
    search.run(partial(_search_tiles if prune else _try_all_tiles, search), start)
    return search.plan("enumerate", search.floor if search.was_stopped else math.inf)


def enumerate_tiles(
    graph: LosGraph,
    passive: SiteIds = (),
    active: SiteIds = (),
    settings: Settings | None = None,
    *,
    prune: bool = True,
    **overrides: Unpack[SettingValues],
) -> Plan:
    """The cheapest tile counts for surfaces at given sites, proven by full enumeration.

    Args:
        passive: Ids of the sites that get a passive surface.
        active: Ids of those that get an active one.
        settings: By default those that the graph was traced with.
        prune: False routes every combination of tile counts, as in the paper's Table I.
        overrides: Single settings to change.
    """
    problem = problem_at(graph, passive, active, settings, {**overrides, "method": "enumerate"})
    return with_reasons(problem, solve_enumerate(problem, prune=prune))


def _try_all_tiles(search: LocationSearch, full: Deployment) -> None:
    sites, tiles = full.sites, full.tiles.copy()
    prices = search.problem.costs[sites, full.kinds[sites]]
    for counts in itertools.product(*(1 + np.flatnonzero(np.isfinite(row[1:])) for row in prices)):
        search.check_time()
        tiles[sites] = counts
        search.offer(Deployment(full.kinds, tiles))


def _search_tiles(search: LocationSearch, full: Deployment) -> None:
    """Search boxes of tile counts. Neither SNR nor cost falls with more tiles, so a box's upper
    corner bounds what it serves, and its lower corner what it costs."""
    sites, kinds = full.sites, full.kinds[full.sites]
    table = search.problem.costs[sites, kinds]
    sizes = np.argsort(np.isinf(table[:, 1:]), axis=1, kind="stable") + 1  # allowed ones first
    prices = np.take_along_axis(table, sizes, axis=1)
    each = np.arange(len(sites))

    def tiles_at(corner: IntArray) -> IntArray:
        tiles = np.zeros_like(search.problem.largest)
        tiles[sites, kinds] = sizes[each, corner]
        return tiles

    def affordable(low: IntArray, high: IntArray) -> IntArray | None:
        """The upper corner without sizes that cost too much; None if the box cannot win."""
        least = prices[each, low]
        floor = float(least.sum())
        spare = search.highest_cost(search.reach(tiles_at(high), floor)) - floor
        if spare < 0:
            return None
        return np.minimum(high, (prices <= least[:, None] + spare).sum(axis=1) - 1)

    def narrowed(low: IntArray, high: IntArray) -> tuple[IntArray, IntArray] | None:
        """The box without the sizes at which a surface is too weak or too dear to win."""
        while (top := affordable(low, high)) is not None:
            if (top < high).any():
                high = top
                continue
            raised, floor = low.copy(), float(prices[each, low].sum())
            for place in each:
                corner = high.copy()
                while raised[place] < high[place]:
                    corner[place] = raised[place]
                    if floor <= search.highest_cost(search.reach(tiles_at(corner), floor)):
                        break
                    raised[place] += 1
            if (raised == low).all():
                return low, high
            low = raised
        return None

    boxes = [(np.zeros_like(each), np.isfinite(prices).sum(axis=1) - 1)]
    while boxes:
        search.check_time()
        if (box := narrowed(*boxes.pop())) is None:
            continue
        low, high = box
        search.offer(Deployment(full.kinds, tiles_at(low).max(axis=1)))
        if (low < high).any():
            place = np.argmax((prices[each, high] - prices[each, low]) + (low < high))
            split = each == place
            middle = (low + high) // 2
            boxes += [
                (np.where(split, middle + 1, low), high),
                (low, np.where(split, middle, high)),
            ]
