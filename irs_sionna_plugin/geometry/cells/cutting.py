"""Straight cuts through polygons, and the measures that say where to make them."""

import numpy as np
import shapely
from shapely import Polygon

from irs_sionna_plugin.model.types import FloatArray

# A corner this close to a cut is put on it, so that a cut along a wall leaves no splinter.
SNAP_M = 2e-5
SLIVER_M = 5e-4


def polygons_of(geometry: shapely.Geometry) -> list[Polygon]:
    """The polygons in any geometry, without those that only rounding gave an area."""
    parts = shapely.get_parts(shapely.get_parts(geometry))
    return list(parts[shapely.area(parts) > SLIVER_M / 2 * shapely.length(parts)])


def frame_along(direction: FloatArray) -> FloatArray:
    """Columns: the unit vector along `direction`, and the one to its left."""
    x, y = direction / np.hypot(*direction)
    return np.array([[x, -y], [y, x]])


def cut(polygon: Polygon, point: FloatArray, normal: FloatArray) -> list[Polygon]:
    """The parts of a polygon on both sides of the line through `point`, across `normal`."""
    frame = frame_along(normal)

    def to_local(corners: FloatArray) -> FloatArray:
        local = (corners - point) @ frame
        local[np.abs(local[:, 0]) < SNAP_M, 0] = 0
        return local

    turned = shapely.transform(polygon, to_local)
    if not turned.is_valid:
        turned = shapely.make_valid(turned, method="structure", keep_collapsed=False)
    reach = 1 + max(map(abs, turned.bounds))
    boxes = shapely.box([-reach, 0], -reach, [0, reach], reach)
    halves = shapely.intersection(turned, boxes)
    if abs(shapely.area(halves).sum() - turned.area) > 1e-7 * turned.length:
        # Floating-point overlay can fail silently where edges almost coincide.
        halves = shapely.intersection(turned, boxes, grid_size=1e-7)
    return polygons_of(shapely.transform(halves, lambda local: local @ frame.T + point))


def sides(polygon: Polygon) -> tuple[FloatArray, FloatArray]:
    """Start and vector of every side, those of holes included, each of shape (n, 2)."""
    corners, ring = shapely.get_coordinates(shapely.get_rings(polygon), return_index=True)
    within = ring[1:] == ring[:-1]
    return corners[:-1][within], np.diff(corners, axis=0)[within]


def main_frame(vectors: FloatArray) -> FloatArray:
    """The axes that most of the sides, by length, run along."""
    lengths = np.hypot(*vectors.T)
    longest = np.argsort(-lengths.round(3), kind="stable")[:16]
    angles = 4 * np.arctan2(vectors[:, 1], vectors[:, 0])
    support = (np.cos(angles[longest, None] - angles) > 0.999) @ lengths
    return frame_along(vectors[longest[support.round(3).argmax()]])


def extent_m(polygon: Polygon) -> float:
    """The longer side of the box around a polygon, along its own axes."""
    starts, vectors = sides(polygon)
    return float(np.ptp(starts @ main_frame(vectors), axis=0).max())


def deepest_dent(polygon: Polygon) -> tuple[float, int]:
    """How far the innermost corner lies inside the convex hull [m], and its index in `sides`."""
    hull = polygon.convex_hull
    if hull.area - polygon.area <= 1e-9 * polygon.length:
        return 0.0, 0
    depths = shapely.distance(hull.exterior, shapely.points(sides(polygon)[0]))
    return float(depths.max()), int(depths.argmax())


def halve(polygon: Polygon) -> list[Polygon]:
    """A polygon cut across the middle of its longer axis."""
    starts, vectors = sides(polygon)
    frame = main_frame(vectors)
    local = starts @ frame
    middle = (local.min(axis=0) + local.max(axis=0)) / 2
    return cut(polygon, frame @ middle, frame[:, np.ptp(local, axis=0).argmax()])


def without_holes(polygon: Polygon) -> list[Polygon]:
    """Parts that make up a polygon and have no holes."""
    if not polygon.interiors:
        return [polygon]
    inside_hole = shapely.get_coordinates(Polygon(polygon.interiors[0]).point_on_surface())[0]
    parts = cut(polygon, inside_hole, main_frame(sides(polygon)[1])[:, 0])
    if len(parts) == 1 and len(parts[0].interiors) == len(polygon.interiors):
        return [Polygon(polygon.exterior)]  # the hole is thinner than the snapping
    return [simple for part in parts for simple in without_holes(part)]
