"""The first partition of the floor: along its walls, by a grid, or by the user's polygons.

A link serves a cell only if it reaches all of it, so cells should be small and nearly convex, with
their sides on the walls' lines. Rooms are cut to size, then at their inner corners, and scraps are
joined to a neighbour. Every step keeps the cells a cover of the area without overlaps.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely
from shapely import Polygon

from irs_sionna_plugin.errors import InputError, warn
from irs_sionna_plugin.geometry.cells import cutting
from irs_sionna_plugin.geometry.density import wings_for_surfaces
from irs_sionna_plugin.geometry.floor import Floor
from irs_sionna_plugin.geometry.shapes import merge, opening
from irs_sionna_plugin.geometry.walkable.unplanned import unplanned_areas
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.model.settings.tracing import GraphSettings

CELLS_PER_WING = 150
DEFAULT_SIZES_M = (1.0, 8.0)
# Users stand within this height of the plane through their cell's corners.
MAX_BUMP_M = 0.3
_VAST_M = 1e7
_SLACK = 1.001


@dataclass(frozen=True)
class CellSizes:
    """Sides [m] of the largest cell, and of the largest that is no longer split."""

    largest_m: float
    smallest_m: float

    @classmethod
    def choose(cls, floor: Floor, settings: Settings) -> "CellSizes":
        """The sizes of the settings, or those that suit the floor's area and its rooms."""
        wing_m2 = floor.area.area / wings_for_surfaces(floor, settings)
        usual_m = float(np.clip(math.sqrt(wing_m2 / CELLS_PER_WING), *DEFAULT_SIZES_M))
        largest_m = settings.cell_size_m or max(usual_m, settings.min_cell_size_m or 0)
        largest_m = min(largest_m, _VAST_M)
        smallest_m = settings.min_cell_size_m or largest_m / 8
        return cls(largest_m, float(np.clip(smallest_m, 1e-4, _VAST_M)))


@dataclass(frozen=True, eq=False)
class FloorCells:
    """One floor with its cells so far. `ids` are set for the user's own, which are never split."""

    floor: Floor
    sizes: CellSizes
    polygons: list[Polygon]
    ids: tuple[str, ...] = ()


def first_cells(floors: Sequence[Floor], settings: Settings) -> list[FloorCells]:
    """The user's cells, or a partition of each floor."""
    if settings.cells and len(floors) > 1:
        raise InputError("cells lists polygons of one floor. Plan one storey, or leave cells out.")
    parts = []
    for floor in floors:
        sizes = CellSizes.choose(floor, settings)
        named = own_cells(floor, settings) if settings.cells else {}
        polygons = list(named.values()) or partition(floor, sizes, settings)
        if named:
            rest = opening(floor.area.difference(merge(polygons)), 0.01)
            left_out = unplanned_areas([(rest, "lie outside your cells.")], floor.ground_z, None)
            floor = replace(floor, unplanned=floor.unplanned + left_out)
        parts.append(FloorCells(floor, sizes, polygons, tuple(named)))
    parts = [part for part in parts if part.polygons]
    if not parts:
        raise InputError("there is no room for users. Check the region and wall_margin_m.")
    return parts


def check_cell_count(count: float, graph: GraphSettings) -> None:
    """Refuse more cells than `max_cells`."""
    if count > graph.max_cells:
        raise InputError(
            f"the area needs at least {count:,.0f} cells, more than max_cells "
            f"({graph.max_cells:,}). Raise cell_size_m or min_cell_size_m, plan a smaller "
            "--region, or raise max_cells."
        )


def partition(floor: Floor, sizes: CellSizes, settings: Settings) -> list[Polygon]:
    """Polygons without holes that cover the floor's area once. None crosses a zone's border."""
    check_cell_count(floor.area.area / max(sizes.largest_m, 1e-6) ** 2, settings)
    if settings.partition == "grid":
        cells = _grid(floor.area, sizes.largest_m)
    else:
        rooms = _rooms(floor, [Polygon(zone.polygon) for zone in settings.zones if zone.polygon])
        cells = [cell for room in rooms for cell in _along_walls(room, sizes)]
        if not floor.flat:
            cells = [part for cell in cells for part in _level_parts(cell, floor, sizes)]
    check_cell_count(len(cells), settings)
    return cells


def own_cells(floor: Floor, graph: GraphSettings) -> dict[str, Polygon]:
    """The user's polygons, clipped to where users can stand, by cell id."""
    check_cell_count(len(graph.cells), graph)
    given = np.array([Polygon(outline) for outline in graph.cells])
    for index in np.flatnonzero(~shapely.is_valid(given))[:1]:
        raise InputError(f"cells[{index}] is not a simple polygon: its outline meets itself.")
    first, second = shapely.STRtree(given).query(given, predicate="intersects")
    shared_m2 = shapely.area(shapely.intersection(given[first], given[second]))
    for pair in np.flatnonzero((first < second) & (shared_m2 > 1e-6))[:1]:
        raise InputError(
            f"cells[{first[pair]}] and cells[{second[pair]}] overlap by {shared_m2[pair]:.3g} m²."
        )
    cells = {}
    for index, clipped in enumerate(shapely.intersection(given, floor.area)):
        parts = _simple_parts(clipped)
        if not parts:
            raise InputError(f"cells[{index}] lies wholly outside the area where users can stand.")
        for number, part in enumerate(parts):
            cells[f"c{index}" if len(parts) == 1 else f"c{index}.{number}"] = part
    left_out_m2 = floor.area.area - sum(cell.area for cell in cells.values())
    if left_out_m2 > 1e-3 * floor.area.area:
        warn(f"your cells leave out {left_out_m2:,.1f} m² of the area where users can stand.")
    return cells


def _simple_parts(geometry: shapely.Geometry) -> list[Polygon]:
    wholes = cutting.polygons_of(geometry)
    return [part for whole in wholes for part in cutting.without_holes(whole)]


def _grid(area: shapely.Geometry, size_m: float) -> list[Polygon]:
    x0, y0, x1, y1 = area.bounds
    cells = []
    for x in np.arange(x0, x1, size_m):
        strip = shapely.intersection(area, shapely.box(x, y0, x + size_m, y1))
        if not strip.is_empty:
            y = np.arange(y0, y1, size_m)
            squares = shapely.box(x, y, x + size_m, y + size_m)
            cells += _simple_parts(shapely.intersection(strip, squares))
    return cells


def _rooms(floor: Floor, zones: list[Polygon]) -> list[Polygon]:
    """The area, divided at the borders of the zones."""
    rooms = cutting.polygons_of(floor.area)
    for zone in shapely.make_valid(np.array([*zones, *floor.zones.values()], dtype=object)):
        divided = []
        for room, touched in zip(rooms, shapely.intersects(zone, rooms), strict=True):
            divided += cutting.polygons_of([room & zone, room - zone]) if touched else [room]
        rooms = divided
    return rooms


def _along_walls(room: Polygon, sizes: CellSizes) -> list[Polygon]:
    pending, cells = [room], []
    while pending:
        polygon = pending.pop()
        parts = _cut_to_size(polygon, sizes) or _cut_dent(polygon, sizes)
        if len(parts) > 1:
            pending += parts[::-1]
        else:
            cells += cutting.without_holes(parts[0] if parts else polygon)
    return _merge_scraps(cells, sizes)


def _cut_to_size(polygon: Polygon, sizes: CellSizes) -> list[Polygon]:
    """Cut across the longer axis: along the longest wall, else so that cells come out even."""
    starts, vectors = cutting.sides(polygon)
    frame = cutting.main_frame(vectors)
    local, steps = starts @ frame, vectors @ frame
    spans = np.ptp(local, axis=0)
    axis = int(spans.round(3).argmax())
    count = math.ceil(spans[axis] / (sizes.largest_m * _SLACK))
    if count <= 1:
        return []
    low = local[:, axis].min()
    offsets = local[:, axis] - low
    edge_m = max(sizes.smallest_m, spans[axis] / 8)
    walls = (
        (np.abs(steps[:, axis]) < 1e-3)
        & (np.abs(steps[:, 1 - axis]) > sizes.smallest_m)
        & (np.abs(offsets - spans[axis] / 2) < spans[axis] / 2 - edge_m)
    )
    if walls.any():
        point = starts[np.where(walls, np.abs(steps[:, 1 - axis]).round(3), 0).argmax()]
    else:
        point = starts[0] + frame[:, axis] * (spans[axis] * (count // 2) / count - offsets[0])
    return cutting.cut(polygon, point, frame[:, axis])


def _cut_dent(polygon: Polygon, sizes: CellSizes) -> list[Polygon]:
    """Extend a wall at the deepest inner corner: nothing sees all the way around it."""
    if polygon.interiors:
        return cutting.without_holes(polygon)
    depth_m, corner = cutting.deepest_dent(polygon)
    if depth_m <= sizes.smallest_m / 2:
        return []
    starts, vectors = cutting.sides(polygon)
    options = [
        cutting.cut(polygon, starts[corner], cutting.frame_along(vector)[:, 1])
        for vector in vectors[[corner - 1, corner]]
        if vector.any()
    ]
    options = [parts for parts in options if len(parts) > 1] or options
    return min(options, key=lambda parts: round(shapely.length(parts).sum(), 3), default=[])


def _merge_scraps(cells: list[Polygon], sizes: CellSizes) -> list[Polygon]:
    """Join small or thin cells to a neighbour, where the two make a proper cell."""
    tree, owner = shapely.STRtree(cells), np.arange(len(cells))
    merged = dict(enumerate(cells))
    for index in np.argsort(shapely.area(cells).round(6), kind="stable").tolist():
        scrap = merged.get(index)
        if scrap is None or scrap.area > sizes.largest_m**2 / 3:
            continue
        near = np.unique(owner[tree.query(scrap, predicate="dwithin", distance=cutting.SNAP_M)])
        for other in sorted(set(near.tolist()) - {index}, key=lambda i: round(merged[i].area, 6)):
            union = _joined(scrap, merged[other], sizes)
            if union is not None:
                merged[other] = union
                del merged[index]
                owner[owner == index] = other
                break
    return list(merged.values())


def _joined(first: Polygon, second: Polygon, sizes: CellSizes) -> Polygon | None:
    hull = shapely.convex_hull(shapely.multipolygons([first, second]))
    gap_m2 = hull.area - first.area - second.area
    if gap_m2 > sizes.smallest_m * sizes.largest_m or cutting.extent_m(hull) > sizes.largest_m:
        return None
    snapped = shapely.snap(first, second, cutting.SNAP_M)
    parts = [snapped, shapely.snap(second, snapped, cutting.SNAP_M)]
    if not shapely.is_valid(parts).all():
        return None
    union = shapely.union(*parts)
    if not isinstance(union, Polygon) or union.interiors:
        return None
    if abs(union.area - first.area - second.area) > cutting.SNAP_M * union.length:
        return None
    return union if cutting.deepest_dent(union)[0] <= sizes.smallest_m / 2 else None


def _level_parts(cell: Polygon, floor: Floor, sizes: CellSizes) -> list[Polygon]:
    """Halve a cell until the ground under each part is about a plane."""
    rim = shapely.get_coordinates(shapely.segmentize(cell, sizes.largest_m / 2))
    spots = np.vstack([rim, shapely.get_coordinates(cell.point_on_surface())])
    basis, z = np.column_stack([spots - spots[0], np.ones(len(spots))]), floor.ground_z(spots)
    bump_m = np.abs(basis @ np.linalg.lstsq(basis, z, rcond=None)[0] - z).max()
    worth_halving = bump_m > MAX_BUMP_M and cutting.extent_m(cell) > 2 * sizes.smallest_m
    parts = cutting.halve(cell) if worth_halving else [cell]
    if len(parts) < 2:
        return [cell]
    return [level for part in parts for level in _level_parts(part, floor, sizes)]
