"""The lines that stand for a plan's routes in a picture."""

import heapq
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np
import shapely
from numpy.typing import ArrayLike

from irs_sionna_plugin.model.nodes import Cell
from irs_sionna_plugin.model.plan import Plan, PlannedCell
from irs_sionna_plugin.model.types import FloatArray
from irs_sionna_plugin.report.text.bill import cell_area

MAX_LAST_HOPS = 60

Places = Mapping[str, ArrayLike]
"""Where nodes are drawn: (x, y) by id."""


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
    named = [(b.id, b.position) for b in plan.base_stations]
    named += [(surface.site, surface.position) for surface in plan.surfaces]
    return {name: position[:2] for name, position in named if position is not None}


def trunk_lines(plan: Plan, places: Places) -> FloatArray:
    """Each link that feeds a surface, once; shape (n, 2, 2)."""
    routes = dict.fromkeys(cell.route for cell in plan.cells if cell.served)
    links = dict.fromkeys(link for route in routes for link in pairwise(route))
    lines = [(places[a], places[b]) for a, b in links if a in places and b in places]
    return np.array(lines, dtype=float).reshape(-1, 2, 2)


def last_hop_lines(plan: Plan, places: Places) -> FloatArray:
    """Links into cells, shape (n, 2, 2): all of a few, or to each surface's largest cells."""
    by_sender: defaultdict[str, list[PlannedCell]] = defaultdict(list)
    for cell in plan.cells:
        drawn = cell.served and not cell.by_baseline and (cell.polygon or cell.id in places)
        if drawn and cell.route and cell.route[-1] in places:
            by_sender[cell.route[-1]].append(cell)
    chosen = [cell for cells in by_sender.values() for cell in cells]
    if len(chosen) > MAX_LAST_HOPS:
        each = int(np.clip(MAX_LAST_HOPS // len(by_sender), 1, 2))
        largest = (heapq.nlargest(each, cells, key=cell_area) for cells in by_sender.values())
        chosen = [cell for cells in largest for cell in cells if len(cell.route) > 1]
    outlined = [cell for cell in chosen if cell.polygon]
    inner = dict(zip((cell.id for cell in outlined), inner_points(outlined), strict=True))
    lines = [(places[c.route[-1]], inner[c.id] if c.polygon else places[c.id]) for c in chosen]
    return np.array(lines, dtype=float).reshape(-1, 2, 2)
