"""Why cells are not served, and the highest target that is within reach."""

import math
from typing import NamedTuple

import numpy as np

from irs_sionna_plugin.model.settings.planning import PlanningSettings
from irs_sionna_plugin.model.types import BoolArray, to_db
from irs_sionna_plugin.planning.problem import Problem
from irs_sionna_plugin.planning.routes.routing import Route, strongest_routes

_BRANCH_WORK = 1_000_000
"""Links that the search for each cell's strongest route may visit in its branches."""


class Unserved(NamedTuple):
    """The fields of a cell that is not served, as in `PlannedCell`."""

    reason: str
    best_snr_db: float | None = None


def explain(
    problem: Problem, settled: BoolArray, is_met: bool
) -> tuple[dict[int, Unserved], float | None]:
    """The `reason` and `best_snr_db` of each unserved cell, and the highest target [dB].

    Args:
        settled: The cells that are served, or have a reason already.
        is_met: Whether the plan reaches its coverage.
    """
    unserved = np.flatnonzero(~settled)
    if len(unserved) == 0:
        return {}, None
    part = problem.restricted(cells=unserved)
    within_reach = (
        strongest_routes(part, part.largest, decide=True, max_branches=0).snr >= part.targets
    )
    reasons = {
        cell: Unserved(_left_out(problem, cell, is_met)) for cell in unserved[within_reach].tolist()
    }
    cells = unserved[~within_reach]
    part = problem.restricted(cells=cells)
    links = len(part.hops.other) + len(part.sights.other) + 1000
    tiles = part.largest * np.isin(np.arange(part.num_sites), part.needed_sites())[:, None]
    routing = strongest_routes(part, tiles, max_branches=_BRANCH_WORK / links)
    seen = np.bincount(part.sights.other, minlength=len(cells)) > 0
    usable = part.largest.max(axis=1)[part.sights.rows()] > 0
    seen_by_usable = np.bincount(part.sights.other[usable], minlength=len(cells)) > 0
    reachable_db, reached = [], part.hops_from(part.levels > 0, part.hops) < np.inf
    connected = (
        np.bincount(part.sights.other[reached[part.sights.rows()]], minlength=len(cells)) > 0
    )
    bends = problem.settings.links == "multipath"
    lack, reach = ("no path", "cover") if bends else ("no sight line", "see")
    for place, cell in enumerate(cells.tolist()):
        best_db = None
        if routing.snr[place] >= part.targets[place]:
            reason = _left_out(problem, cell, is_met)
        elif snrs := _best_snrs(part, routing.routes[place], place):
            best_db, uplink_db = to_db(snrs).tolist()
            reason = _short(problem.settings, part.targets_db[place], best_db, uplink_db)
            if snrs[1] >= problem.uplink.target and part.weights[place] > 0:
                reachable_db.append(best_db - problem.settings.margin_db)
        elif note := problem.graph.cells[cell].note:
            reason = note
        elif not seen[place]:
            reason = f"{lack}: no candidate site {reach}s this cell"
        elif not seen_by_usable[place]:
            reason = f"{lack}: only forbidden sites {reach} this cell"
        elif connected[place] and problem.settings.max_hops is not None:
            reason = f"{lack}: every route exceeds max_hops ({problem.max_hops - 1})"
        else:
            reason = f"{lack}: no route leads to the sites that {reach} this cell"
        reasons[cell] = Unserved(reason, best_db)
    return reasons, math.floor(min(reachable_db) * 100) / 100 if reachable_db else None


def _best_snrs(part: Problem, route: Route, cell: int) -> tuple[float, float] | None:
    """Downlink and uplink [linear] of a route at full size, or of the baseline if it is nearer."""
    options = []
    if route.sites:
        tiles = np.zeros(part.num_sites, dtype=int)
        tiles[list(route.sites)] = part.largest[route.sites, route.kinds]
        options.append(route.snrs(part, route.gains(part, cell), tiles))
    if part.baseline[cell] >= part.targets[cell]:
        options.append((float(part.baseline[cell]), part.baseline_uplink(cell)))

    def worse_margin(snrs: tuple[float, float]) -> float:
        return min(snrs[0] / part.targets[cell], snrs[1] / (part.uplink.target or 1e-300))

    return max(options, key=worse_margin, default=None)


def _short(planning: PlanningSettings, target_db: float, best_db: float, uplink_db: float) -> str:
    """By how much a cell falls short, and with an uplink target, in which direction."""
    lacking_db = {"": target_db - best_db}
    if planning.uplink_snr_db is not None:
        lacking_db = {
            " in the downlink": target_db - best_db,
            " in the uplink": planning.uplink_snr_db - uplink_db,
        }
    parts = []
    for direction, short_db in lacking_db.items():
        if (short_db := short_db + planning.margin_db) > -1e-6:
            parts.append(f"{max(short_db, 0.01):.{1 if short_db >= 0.1 else 2}f} dB{direction}")
    return f"short by {' and by '.join(parts)} on its best route"


def _left_out(problem: Problem, cell: int, is_met: bool) -> str:
    if problem.weights[cell] == 0:
        return "left out: its weight is zero"
    if problem.settings.budget is not None:
        return "left out to stay within the budget"
    if is_met and (problem.settings.coverage or 1) < 1:
        return "left out: the requested coverage does not need it"
    if problem.limits_stations:
        return "left out to stay within max_stations"
    return "left out: the search found no way to serve it together with the other cells"
