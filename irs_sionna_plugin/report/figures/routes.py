"""The lines that stand for a plan's routes in a picture."""

import heapq
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise

import numpy as np
import shapely
from numpy.typing import ArrayLike

from irs_sionna_plugin.model.nodes import Cell
from irs_sionna_plugin.model.plan import Plan, PlannedCell
from irs_sionna_plugin.model.types import FloatArray
from irs_sionna_plugin.report.text.bill import cell_area
from irs_sionna_plugin.report.text.paths import sums_paths

MAX_LAST_HOPS = 60

Places = Mapping[str, ArrayLike]
"""Where nodes are drawn: (x, y) by id."""


class RouteLines:
    """A plan's routes seen from above, bent where they reflect."""

    def __init__(self, plan: Plan, places: Places | None = None) -> None:
        self._plan = plan
        self._places = node_places(plan) if places is None else places
        self._hops = {(hop.source, hop.target): hop for hop in plan.hops}

    def through(self, route: Sequence[str]) -> list[ArrayLike]:
        """The corners from a route's base station to its last surface."""
        corners: list[ArrayLike] = []
        for source, node in pairwise(("", *route)):
            if hop := self._hops.get((source, node)):
                corners += [bend[:2] for bend in hop.bends]
            corners += [self._places[node]] if node in self._places else []
        return corners

    def into(self, cell: PlannedCell, middle: ArrayLike) -> list[ArrayLike]:
        """The corners after those: on to the cell, at `middle` unless the plan has a point."""
        if hop := self._hops.get((cell.route[-1], cell.id)):
            return [*(bend[:2] for bend in hop.bends), middle if hop.end is None else hop.end[:2]]
        return [middle]

    def trunks(self) -> FloatArray:
        """The segments of each link that feeds a surface, once; shape (n, 2, 2)."""
        routes = dict.fromkeys(cell.route for cell in self._plan.cells if cell.served)
        links = dict.fromkeys(link for route in routes for link in pairwise(route))
        return _segments(self.through(link) for link in links if set(link) <= self._places.keys())

    def last_hops(self) -> FloatArray:
        """The segments of links into cells: all of a few, or to each surface's largest cells."""
        places = self._places
        by_sender: defaultdict[str, list[PlannedCell]] = defaultdict(list)
        for cell in self._plan.cells:
            drawn = cell.served and (
                not sums_paths(self._plan, cell) if cell.polygon else cell.id in places
            )
            if drawn and cell.route and cell.route[-1] in places:
                by_sender[cell.route[-1]].append(cell)
        chosen = [cell for cells in by_sender.values() for cell in cells]
        if len(chosen) > MAX_LAST_HOPS:
            each = int(np.clip(MAX_LAST_HOPS // len(by_sender), 1, 2))
            largest = (heapq.nlargest(each, cells, key=cell_area) for cells in by_sender.values())
            chosen = [cell for cells in largest for cell in cells if len(cell.route) > 1]
        outlined = [cell for cell in chosen if cell.polygon]
        ends = {
            **places,
            **dict(zip((c.id for c in outlined), inner_points(outlined), strict=True)),
        }
        return _segments([places[c.route[-1]], *self.into(c, ends[c.id])] for c in chosen)


def inner_points(cells: Sequence[Cell | PlannedCell]) -> FloatArray:
    """A point inside each cell's polygon, shape (n, 2): its centroid, unless that is outside."""
    if not cells:
        return np.empty((0, 2))
    polygons = cell_polygons(cells)
    points = shapely.centroid(polygons)
    outside = ~shapely.contains(polygons, points)
    points[outside] = shapely.point_on_surface(polygons[outside])
    return shapely.get_coordinates(points)


def cell_polygons(cells: Sequence[Cell | PlannedCell]) -> np.ndarray:
    """The cells' polygons, seen from above, as an array of shapely geometries."""
    outlines = [cell.polygon or () for cell in cells]
    corners = np.array([corner[:2] for outline in outlines for corner in outline])
    owner = np.repeat(np.arange(len(cells)), [len(outline) for outline in outlines])
    return np.asarray(shapely.polygons(shapely.linearrings(corners, indices=owner)))


def node_places(plan: Plan) -> dict[str, ArrayLike]:
    """The base stations and surfaces that have a position."""
    named = [(station.id, station.position) for station in plan.stations]
    named += [(surface.site, surface.position) for surface in plan.surfaces]
    return {name: position[:2] for name, position in named if position is not None}


def _segments(lines: Iterable[list[ArrayLike]]) -> FloatArray:
    pairs = [pair for corners in lines for pair in pairwise(corners)]
    return np.array(pairs, dtype=float).reshape(-1, 2, 2)
