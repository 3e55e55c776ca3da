"""The method of arXiv 2309.11918: partial enumeration of locations, with Algorithm 1 for each."""

import math
from typing import Unpack

import numpy as np

from irs_sionna_plugin.model.graph import LosGraph
from irs_sionna_plugin.model.plan import Plan
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.model.settings.keywords import SettingValues
from irs_sionna_plugin.model.types import BoolArray, FloatArray
from irs_sionna_plugin.planning.problem import Deployment, Problem
from irs_sionna_plugin.planning.reference.enumeration_search import LocationSearch
from irs_sionna_plugin.planning.reference.enumeration_space import (
    LocationSpace,
    SiteIds,
    problem_at,
)
from irs_sionna_plugin.planning.reference.paper_tiles import TileSizer
from irs_sionna_plugin.planning.result import with_reasons

MAX_BUDGET_STEPS = 33


def solve_paper(problem: Problem, start: Plan | None = None) -> Plan:
    """Section V-B. Algorithm 1 is a heuristic, so the only proven bound is the cost of the
    cheapest feasible location set at least size."""
    search = LocationSearch(LocationSpace.checked(problem, "paper"))
    floors: dict[tuple[object, ...], float] = {}

    def improved(deployment: Deployment) -> None:
        search.offer(deployment)
        search.check_time()

    def size(full: Deployment) -> None:
        sizer = TileSizer(search.problem, full)
        for cells in _cells_to_serve(search, sizer.at_full_size.snr):
            highest_cost = search.highest_cost(search.worth(cells))
            if sizer.floor > highest_cost:
                continue
            search.check_time()
            routes = sizer.fixed_routes(np.flatnonzero(cells))
            # On the same routes Algorithm 1 adds the same tiles, so a dearer start cannot win.
            key = (cells.tobytes(), *routes.items())
            if sizer.floor < floors.get(key, math.inf):
                floors[key] = sizer.floor
                sizer.refine(routes, improved, highest_cost)

    search.run(size, start)
    return search.plan(
        "paper", min(search.first_floor, search.floor if search.was_stopped else math.inf)
    )


def size_tiles(
    graph: LosGraph,
    passive: SiteIds = (),
    active: SiteIds = (),
    settings: Settings | None = None,
    **overrides: Unpack[SettingValues],
) -> Plan:
    """Tile counts for surfaces at given sites, by Algorithm 1 of arXiv 2309.11918.

    Args:
        passive: Ids of the sites that get a passive surface.
        active: Ids of those that get an active one.
        settings: By default those that the graph was traced with.
        overrides: Single settings to change.
    """
    problem = problem_at(graph, passive, active, settings, {**overrides, "method": "paper"})
    return with_reasons(problem, solve_paper(problem))


def _cells_to_serve(search: LocationSearch, full_size_snr: FloatArray) -> list[BoolArray]:
    """The sets of cells to size a location set for.

    The paper serves every cell. For a share or a budget, cells are taken in the order of their
    margin at full size.
    """
    problem = search.problem
    within_reach = full_size_snr >= problem.targets
    if problem.settings.budget is None and search.needed == math.inf:
        return [within_reach]
    order = np.argsort(-full_size_snr / problem.targets, kind="stable")
    rank, most = np.argsort(order), int(within_reach.sum())
    if problem.settings.budget is not None:
        # Each set costs a convex program, so a large graph gets a sample of them.
        counts = np.unique(np.linspace(0, most, MAX_BUDGET_STEPS).round())
        return [rank < count for count in counts]
    enough = 1 + int(np.searchsorted(np.cumsum(problem.weights[order]), search.needed))
    return [rank < min(enough, most)]
