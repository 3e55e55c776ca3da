"""From the wall lines of a floor plan, in metres, to solid walls and the gaps between them.

The lines are split where they cross, and near misses and the open ends of double lines are closed.
Each face of that arrangement that is too narrow to be a room is wall. Every drawn line then either
bounds a solid or stays a single line. A gap runs from a wall's end straight on to the next wall.

Segments have the shape (n, 2, 2): segment, end, x and y.
"""

from dataclasses import dataclass, replace

import numpy as np
import shapely
from numpy.typing import NDArray

from irs_sionna_plugin.geometry.arrays import components
from irs_sionna_plugin.geometry.importers.triangles import rings_of, segments_of
from irs_sionna_plugin.geometry.shapes import polygons
from irs_sionna_plugin.model.types import BoolArray, FloatArray

THICKEST_WALL_M = 0.8
WIDEST_GAP_M = 6.0
_GRID_M = 0.001
_SLIP_M = 0.03  # lines that miss each other by less were meant to meet
_REACH_M = 0.3
_LARGEST_COLUMN_M2 = 1.0


@dataclass(frozen=True, eq=False)
class Gap:
    """The space between a wall's end and the next wall in line with it.

    Attributes:
        axis: Its centre line, shape (2, 2).
        between_ends: Whether the wall goes on beyond it; otherwise it meets another wall's side.
    """

    axis: FloatArray
    thickness_m: float
    between_ends: bool

    @property
    def width_m(self) -> float:
        return float(np.linalg.norm(self.axis[1] - self.axis[0]))

    def outline(self, margin_m: float = 0.0) -> shapely.Polygon:
        """Its plan, widened by `margin_m` on both sides."""
        reach_m = self.thickness_m / 2 + margin_m
        return shapely.LineString(self.axis).buffer(reach_m, cap_style="flat")


@dataclass(frozen=True)
class Walls:
    """Solids between double lines, and the single lines that remain, shape (n, 2, 2)."""

    faces: NDArray[np.object_]
    solid: shapely.Geometry
    lines: FloatArray


def find_walls(segments: FloatArray) -> Walls:
    """Fill what lies between double lines, even where their ends are left open."""
    lines = _noded(segments)
    lines = _noded(np.concatenate([lines, _closing_lines(lines)]))
    faces = shapely.get_parts(shapely.polygonize(shapely.linestrings(lines)))
    cores = shapely.buffer(faces, -THICKEST_WALL_M / 2, join_style="mitre")
    area = shapely.area(faces)
    faces = faces[(shapely.area(cores) < 0.01 * area) | (area <= _LARGEST_COLUMN_M2)]
    solid = shapely.union_all(faces)
    shapely.prepare(solid)
    single = ~shapely.dwithin(solid, shapely.points(lines.mean(axis=1)), 2 * _GRID_M)
    return Walls(faces, solid.simplify(2 * _GRID_M), lines[single])


def _noded(segments: FloatArray) -> FloatArray:
    """The same lines without repeats, split wherever they cross."""
    merged = shapely.union_all(shapely.linestrings(segments), grid_size=_GRID_M)
    return segments_of(shapely.get_parts(merged))


def _loose_ends(lines: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The points at which only one line ends, and the direction in which it would go on."""
    points, others = lines.reshape(-1, 2), lines[:, ::-1].reshape(-1, 2)
    _, first, counts = np.unique(points, axis=0, return_index=True, return_counts=True)
    loose = first[counts == 1]
    return points[loose], unit_vectors(points[loose] - others[loose])


def unit_vectors(vectors: FloatArray) -> FloatArray:
    """Vectors (..., 2) scaled to length 1."""
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def _closing_lines(lines: FloatArray) -> FloatArray:
    """Lines that close near misses, and the open ends of double lines."""
    points, ahead = _loose_ends(lines)
    spots, drawn = shapely.points(points), shapely.linestrings(lines)
    end, line = shapely.STRtree(drawn).query(spots, "dwithin", _SLIP_M)
    links = segments_of(shapely.shortest_line(spots[end], drawn[line]))
    step = links[:, 1] - links[:, 0]
    slipped = (step * ahead[end]).sum(axis=1) > 0.5 * np.linalg.norm(step, axis=1)
    links = links[slipped]
    links[:, 1] += _GRID_M * unit_vectors(step[slipped])  # so that the two are sure to cross
    is_open = ~np.isin(np.arange(len(points)), end[slipped])
    a, b = shapely.STRtree(spots).query(spots, "dwithin", THICKEST_WALL_M)
    across = points[b] - points[a]
    apart = np.linalg.norm(across, axis=1)
    side_by_side = np.abs((across * ahead[a]).sum(axis=1)) < 0.3 * apart
    paired = is_open[a] & is_open[b] & side_by_side & ((ahead[a] * ahead[b]).sum(axis=1) > 0.98)
    return np.concatenate([links, np.stack([points[a], points[b]], axis=1)[paired & (a < b)]])


def _wall_ends(solid: shapely.Geometry) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The middle, the outward direction and the thickness of each end of a solid wall."""
    ends = [np.empty((0, 5))]
    for ring in rings_of(solid):
        corners = shapely.get_coordinates(ring)
        sides = np.diff(corners, axis=0)
        length = np.linalg.norm(sides, axis=1)
        outward = unit_vectors(sides)[:, ::-1] * (1, -1)
        before, after = (
            np.roll(unit_vectors(sides), 1, axis=0),
            np.roll(unit_vectors(sides), -1, axis=0),
        )
        square = ((before * outward).sum(axis=1) > 0.95) & ((after * outward).sum(axis=1) < -0.95)
        # The top of a T between two doors is a piece of a wall's side, flanked by its two ends.
        flanks = np.maximum(np.roll(length, 1), np.roll(length, -1))
        is_side = np.roll(square, 1) & np.roll(square, -1) & (len(sides) > 4)
        rows = np.column_stack([corners[:-1] + sides / 2, outward, length])
        is_side &= flanks < 0.6 * length
        ends.append(rows[square & (length <= THICKEST_WALL_M) & ~is_side])
    table = np.concatenate(ends)
    return table[:, :2], table[:, 2:4], table[:, 4]


def find_gaps(walls: Walls) -> list[Gap]:
    """Every stretch from a wall's end straight on to the next wall, the narrowest first."""
    starts, ahead, thickness = _wall_ends(walls.solid)
    tips, onward = _loose_ends(walls.lines)
    free = ~shapely.dwithin(walls.solid, shapely.points(tips), 3 * _GRID_M)
    starts, ahead = np.concatenate([starts, tips[free]]), np.concatenate([ahead, onward[free]])
    thickness = np.concatenate([thickness, np.zeros(free.sum())])
    drawn = shapely.linestrings(np.concatenate([segments_of(rings_of(walls.solid)), walls.lines]))
    rays = np.stack([starts + 0.05 * ahead, starts + WIDEST_GAP_M * ahead], axis=1)
    beams = shapely.buffer(shapely.linestrings(rays), 0.01, cap_style="flat")
    ray, line = shapely.STRtree(drawn).query(beams, "intersects")
    met = shapely.intersection(beams[ray], drawn[line])
    width = np.full(len(starts), np.inf)
    np.fmin.at(width, ray, shapely.distance(shapely.points(starts[ray]), met))
    gaps: list[Gap] = []
    mirrored = np.zeros(len(starts), dtype=bool)
    for index in np.argsort(width, kind="stable")[: np.isfinite(width).sum()]:
        if not mirrored[index]:
            stop = starts[index] + width[index] * ahead[index]
            facing = np.linalg.norm(starts - stop, axis=1) < 0.05 + thickness[index] / 2
            facing &= ahead @ ahead[index] < -0.95
            mirrored |= facing
            gaps.append(Gap(np.array([starts[index], stop]), thickness[index], bool(facing.any())))
    return gaps


def doorway_m(walls: Walls, fewest: int = 1) -> float | None:
    """The usual width of the narrower gaps within walls, which are doorways and not windows."""
    widths = [gap.width_m for gap in find_gaps(walls) if gap.between_ends]
    return float(np.quantile(widths, 0.25, method="lower")) if len(widths) >= fewest else None


def enclosed(walls: Walls, gaps: list[Gap]) -> shapely.MultiPolygon:
    """All that lies within the outer walls, once `gaps` are closed."""
    parts = [walls.solid, *shapely.linestrings(walls.lines), *(gap.outline(0.01) for gap in gaps)]
    whole = shapely.union_all(shapely.buffer(parts, 0.015, quad_segs=1))
    return shapely.MultiPolygon(polygons(shapely.union_all(shapely.polygons(rings_of(whole)))))


def outer_lines(walls: Walls) -> BoolArray:
    """Which single lines lie outside a house of double lines: a terrace's, or the sheet's."""
    house = replace(walls, lines=walls.lines[:0])
    gaps = [gap for gap in find_gaps(house) if gap.between_ends]
    body = enclosed(house, gaps)
    if body.area < max(3 * walls.solid.area, 1.0):
        return np.zeros(len(walls.lines), dtype=bool)
    outside = ~shapely.intersects_xy(body, walls.lines.mean(axis=1))
    of_sheet = detached(walls.lines, body)
    of_sheet &= _is_sheet_around(walls.lines[of_sheet], body)
    is_whole = body.area >= 0.85 * enclosed(replace(walls, lines=walls.lines[~of_sheet]), gaps).area
    return outside if is_whole else of_sheet


def detached(lines: FloatArray, building: shapely.Geometry) -> BoolArray:
    """Which lines neither reach a building nor hang together with any that do."""
    drawn = shapely.linestrings(lines)
    group = components(len(lines), shapely.STRtree(drawn).query(drawn, "dwithin", _REACH_M))
    return ~np.isin(group, group[shapely.dwithin(building, drawn, _REACH_M)])


def _is_sheet_around(lines: FloatArray, building: shapely.Geometry) -> bool:
    """Whether lines make an unbroken frame around a building, in the proportions of paper."""
    if not len(lines):
        return False
    frame = shapely.multilinestrings(lines).envelope
    short, long = np.sort(np.ptp(lines, axis=(0, 1)))
    drawn = shapely.union_all(shapely.buffer(shapely.linestrings(lines), _SLIP_M))
    is_closed = frame.contains(building) and drawn.covers(frame.boundary)
    return bool(is_closed and 1.25 * short < long < 1.6 * short)
