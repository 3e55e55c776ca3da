"""Cells at user height: as the graph's nodes, and as flat arrays for the ray tracer."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import shapely
from shapely import Polygon

from irs_sionna_plugin.geometry.arrays import spread
from irs_sionna_plugin.geometry.cells import cutting
from irs_sionna_plugin.geometry.cells.partition import FloorCells
from irs_sionna_plugin.geometry.floor import Floor
from irs_sionna_plugin.model.nodes import Cell
from irs_sionna_plugin.model.settings.layout import LayoutSettings
from irs_sionna_plugin.model.types import FloatArray, IntArray

CLOSED_ROOM = "in a room without an opening toward any base station"
# Without a wall margin, a sight line to a cell's very rim would graze the wall.
_INSET_M = 2e-3


@dataclass(frozen=True, eq=False)
class Ragged:
    """Rows of several owners in one array: those of owner i are `rows[start[i]:start[i + 1]]`."""

    rows: FloatArray
    start: IntArray

    @classmethod
    def of(cls, groups: Sequence[FloatArray]) -> "Ragged":
        return cls(np.concatenate(groups), np.cumsum([0, *map(len, groups)]))

    def expand(self, owners: IntArray) -> tuple[IntArray, IntArray]:
        """For each row of each of `owners`: the place in `owners`, and the row's index."""
        place, rank = spread(np.diff(self.start)[owners])
        return place, self.start[owners][place] + rank


@dataclass(frozen=True, eq=False)
class Outlines:
    """What must be visible for each cell to be visible.

    Attributes:
        centers: A point inside each cell, shape (cells, 3).
        corners: The corners of each cell's pieces, in order around it; rows of shape (3,).
        pieces: Convex quadrilaterals that cover each cell; rows of shape (4, 3). A triangle
            repeats a corner.
    """

    centers: FloatArray
    corners: Ragged
    pieces: Ragged

    @classmethod
    def of(cls, parts: Sequence[FloorCells], layout: LayoutSettings) -> "Outlines":
        """Of the cells of several floors, in order."""
        centers, corners, pieces = [], [], []
        for part in parts:
            covers = [_cover(cell, layout.wall_margin_m) for cell in part.polygons]
            rims, quads = (Ragged.of(groups) for groups in zip(*covers, strict=True))
            inner = shapely.get_coordinates(shapely.point_on_surface(part.polygons))
            lift = partial(part.floor.lifted, height_m=layout.user_height_m)
            centers.append(lift(inner))
            corners += np.split(lift(rims.rows), rims.start[1:-1])
            pieces += np.split(lift(quads.rows), quads.start[1:-1])
        return cls(np.concatenate(centers), Ragged.of(corners), Ragged.of(pieces))


def describe_cells(
    cells: Mapping[str, Polygon], floor: Floor, layout: LayoutSettings
) -> tuple[Cell, ...]:
    """The graph's node for each polygon."""
    polygons = shapely.orient_polygons(shapely.simplify(list(cells.values()), 1e-7))
    rings = Ragged.of([shapely.get_coordinates(polygon)[:-1] for polygon in polygons])
    corners = np.split(
        floor.lifted(rings.rows, layout.user_height_m).round(7) + 0.0, rings.start[1:-1]
    )
    inner = shapely.point_on_surface(polygons)
    zones = np.full(len(polygons), None)
    for name, outline in reversed(list(floor.zones.items())):
        zones[shapely.intersects(outline, inner)] = name
    shapely.prepare(floor.closed)
    notes = [CLOSED_ROOM if shut else None for shut in shapely.intersects(floor.closed, inner)]
    return tuple(
        Cell(
            id=name,
            polygon=ring,
            area_m2=round(shape.area, 7),
            zone=zone,
            note=note,
            storey=floor.storey,
        )
        for name, shape, ring, zone, note in zip(
            cells, polygons, corners, zones, notes, strict=True
        )
    )


def _cover(cell: Polygon, wall_margin_m: float) -> tuple[FloatArray, FloatArray]:
    """The corners, shape (n, 2), and convex pieces, shape (m, 4, 2), that stand for a cell."""
    if wall_margin_m < _INSET_M:
        inset = cell.buffer(-_INSET_M, join_style="mitre")
        cell = inset if isinstance(inset, Polygon) and not inset.is_empty else cell
    # A shallow dent lies within the wall margin, so the hull is clear of walls, and is simpler.
    if cutting.deepest_dent(cell)[0] <= max(wall_margin_m / 2, 1e-5):
        ring = shapely.get_coordinates(cell.convex_hull.simplify(1e-5))[:-1]
        fan = np.arange(1, len(ring) - 1, 2)[:, None] * [0, 1, 1, 1] + [0, 0, 1, 2]
        return ring, ring[np.minimum(fan, len(ring) - 1)]
    cell = cell.simplify(1e-5)
    triangles = shapely.get_coordinates(shapely.constrained_delaunay_triangles(cell))
    return shapely.get_coordinates(cell)[:-1], triangles.reshape(-1, 4, 2)
