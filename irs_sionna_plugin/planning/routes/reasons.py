"""Why cells are not served, and the highest target that is within reach."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from irs_sionna_plugin.model.types import BoolArray, FloatArray, to_db
from irs_sionna_plugin.planning.problem import Problem
from irs_sionna_plugin.planning.routes.routing import strongest_routes

_BRANCH_WORK = 1_000_000
"""Links that the search for each cell's strongest route may visit in its branches."""


class Unserved(NamedTuple):
    """The fields of a cell that is not served, as in `PlannedCell`."""

    reason: str
    best_snr_db: float | None = None


def explain(problem: Problem, served: BoolArray) -> tuple[dict[int, Unserved], float | None]:
    """The `reason` and `best_snr_db` of each unserved cell, and the highest target [dB]."""
    cells = np.flatnonzero(~served)
    if len(cells) == 0:
        return {}, None
    part = problem.restricted(cells=cells)
    links = len(part.hops.other) + len(part.sights.other) + 1000
    best = strongest_routes(part, part.largest, max_branches=_BRANCH_WORK / links).snr
    seen = np.bincount(part.sights.other, minlength=len(cells)) > 0
    usable = part.largest.max(axis=1)[part.sights.rows()] > 0
    seen_by_usable = np.bincount(part.sights.other[usable], minlength=len(cells)) > 0
    connected = _connected(part)
    reasons = {}
    for place, cell in enumerate(cells.tolist()):
        best_db = None
        if best[place] >= part.targets[place]:
            reason = _left_out(problem, cell)
        elif best[place] > 0:
            best_db = 10 * math.log10(best[place])
            short_db = max(part.targets_db[place] + problem.settings.margin_db - best_db, 0.01)
            reason = f"short by {short_db:.{1 if short_db >= 0.1 else 2}f} dB on its best route"
        elif note := problem.graph.cells[cell].note:
            reason = note
        elif not seen[place]:
            reason = "no sight line: no candidate site sees this cell"
        elif not seen_by_usable[place]:
            reason = "no sight line: only forbidden sites see this cell"
        elif connected[place]:
            reason = f"no sight line: every route exceeds max_hops ({problem.max_hops - 1})"
        else:
            reason = "no sight line: no route leads to the sites that see this cell"
        reasons[cell] = Unserved(reason, best_db)
    return reasons, _highest_target_db(part, best)


def _left_out(problem: Problem, cell: int) -> str:
    if problem.weights[cell] == 0:
        return "left out: its weight is zero"
    if problem.settings.budget is not None:
        return "left out to stay within the budget"
    if (problem.settings.coverage or 1) < 1:
        return "left out: the requested coverage does not need it"
    return "left out: its routes need sites that serve other cells as another kind"


def _connected(problem: Problem) -> BoolArray:
    """Cells that some route would reach without the hop limit."""
    if problem.settings.max_hops is None:
        return np.zeros(problem.num_cells, dtype=bool)
    unlimited = replace(problem, max_hops=problem.num_sites)
    return strongest_routes(unlimited, unlimited.largest, max_branches=0).snr > 0


def _highest_target_db(unserved: Problem, best: FloatArray) -> float | None:
    """The weakest best route among the cells that fall short."""
    short = (best > 0) & (best < unserved.targets) & (unserved.weights > 0)
    if not short.any():
        return None
    return math.floor((to_db(best[short].min()) - unserved.settings.margin_db) * 100) / 100
