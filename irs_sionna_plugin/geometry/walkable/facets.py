"""Triangles without objects or winding, and their sections seen from above.

Nothing here trusts normals, watertightness or the split into objects, as files rarely keep them.
"""

from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np
import shapely
from numpy.typing import ArrayLike
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from shapely import Geometry, MultiPolygon

from irs_sionna_plugin.geometry.arrays import ArrayTable, first_of_each, weld
from irs_sionna_plugin.geometry.mesh import SceneMesh
from irs_sionna_plugin.geometry.shapes import cross, grow, lengths, merge, multi
from irs_sionna_plugin.geometry.walkable.columns import VerticalLines
from irs_sionna_plugin.model.types import BoolArray, FloatArray, IntArray

SKIN_M = 0.002
"""Sections are this much thicker on each side, which gives sheets an area and seals seams."""

WALL_TILT = 0.26
"""Largest vertical part of a wall's unit normal: 15° of lean."""


@dataclass(frozen=True, eq=False)
class Facets(ArrayTable):
    """Triangles, shape (n, 3, 3), and the index of the object that each came from."""

    triangles: FloatArray
    owner: IntArray

    @classmethod
    def of(cls, mesh: SceneMesh) -> "Facets":
        return cls(mesh.triangles, mesh.triangle_object)

    @cached_property
    def low(self) -> FloatArray:
        return reduce(np.minimum, self.triangles.swapaxes(0, 1))

    @cached_property
    def high(self) -> FloatArray:
        return reduce(np.maximum, self.triangles.swapaxes(0, 1))

    @cached_property
    def area_vectors(self) -> FloatArray:
        """Normals of either sign, as long as the triangles' areas."""
        a, b, c = self.triangles.swapaxes(0, 1)
        return np.cross(b - a, c - a) / 2

    @cached_property
    def areas(self) -> FloatArray:
        return np.linalg.norm(self.area_vectors, axis=1)

    @cached_property
    def tilt(self) -> FloatArray:
        """0 for an upright triangle, 1 for a level one."""
        return np.abs(self.area_vectors[:, 2]) / np.maximum(self.areas, 1e-30)

    @cached_property
    def walls(self) -> "Facets":
        return self[(self.tilt <= WALL_TILT) & (self.areas > 1e-10)]

    @cached_property
    def lying(self) -> "Facets":
        """Floors, roofs and all else that is not a wall."""
        return self[self.tilt > WALL_TILT]

    @cached_property
    def columns(self) -> VerticalLines:
        return VerticalLines(self.triangles)

    @cached_property
    def sheets(self) -> IntArray:
        """A label for each triangle, shared by those that are joined at corners."""
        corner = weld(self.triangles.reshape(-1, 3), 0.002).reshape(-1, 3)
        links = (np.repeat(corner[:, 0], 2), corner[:, 1:].ravel())
        size = corner.max(initial=0) + 1
        graph = coo_array((np.ones(2 * len(self), bool), links), shape=(size, size))
        return connected_components(graph, directed=False)[1][corner[:, 0]]

    def near(self, shape: Geometry, distance_m: float = 0.0) -> "Facets":
        """The triangles that may come this close to the shape's bounding box."""
        x0, y0, x1, y1 = np.add(shape.bounds, np.array([-1, -1, 1, 1]) * distance_m)
        close = np.flatnonzero((self.high[:, 0] >= x0) & (self.low[:, 0] <= x1))
        return self[close[(self.high[close, 1] >= y0) & (self.low[close, 1] <= y1)]]

    def around(self, point: FloatArray, distance_m: float) -> "Facets":
        return self.near(shapely.Point(point[:2]), distance_m)

    def between(self, low_z: float, high_z: float) -> "Facets":
        return self[(self.high[:, 2] >= low_z) & (self.low[:, 2] <= high_z)]

    def cut(self, z: float) -> FloatArray:
        """Where triangles cross a height, as segments of shape (n, 2, 2)."""
        return self.owned_cut(z)[0]

    def owned_cut(self, z: float) -> tuple[FloatArray, IntArray]:
        """The segments of `cut`, and the object that each belongs to."""
        crossing = self[(self.low[:, 2] <= z) & (self.high[:, 2] > z)]
        pieces, kept = _clip_heights(crossing.triangles, z, z)
        segments = farthest_pair(pieces[..., :2])
        long = lengths(segments) > 1e-6
        return segments[long], crossing.owner[kept][long]

    def section(self, low_z: float, high_z: float) -> MultiPolygon:
        """The plan view of all surfaces between two heights. Solids come out hollow."""
        part = self.between(low_z, high_z)
        rise = np.minimum(part.high[:, 2] - part.low[:, 2], high_z - low_z)
        upright = (part.tilt < 0.02) & (part.tilt * rise < SKIN_M / 4)
        segments = _upright_segments(part.triangles[upright], low_z, high_z)
        slanted = outline(_clip_heights(part.triangles[~upright], low_z, high_z)[0])
        return merge([*_strips(segments), *grow(slanted, SKIN_M).geoms])


def clip(corners: FloatArray, inside: FloatArray) -> tuple[FloatArray, BoolArray]:
    """Cut convex polygons down to where a linear function is not negative.

    Args:
        corners: Shape (n, k, 3). Corners may repeat.
        inside: The function at each corner, shape (n, k).

    Returns:
        The polygons that remain, shape (m, k + 1, 3), and which of the n they are.
    """
    kept = inside.max(axis=1) >= 0
    corners, inside = corners[kept], inside[kept]
    count, size = inside.shape
    following = np.roll(inside, -1, axis=1)
    crosses = (inside >= 0) != (following >= 0)
    share = inside / np.where(crosses, inside - following, 1.0)
    crossing = corners + share[..., None] * (np.roll(corners, -1, axis=1) - corners)
    points = np.stack([corners, crossing], axis=2).reshape(count, 2 * size, 3)
    valid = np.stack([inside >= 0, crosses], axis=2).reshape(count, 2 * size)
    rank = np.minimum(np.arange(size + 1), valid.sum(axis=1, keepdims=True) - 1)
    rows = np.arange(count)[:, None]
    return points[rows, np.argsort(~valid, axis=1, kind="stable")[rows, rank]], kept


def clip_to_box(
    corners: FloatArray, low: ArrayLike, high: ArrayLike
) -> tuple[FloatArray, IntArray]:
    """Like `clip`, to a box in the first axes. Returns the indices of the polygons that remain."""
    lows, highs = np.asarray(low), np.asarray(high)
    bounded = corners[..., : len(lows)]
    index = np.flatnonzero(((bounded.max(1) >= lows) & (bounded.min(1) <= highs)).all(axis=1))
    corners = corners[index]
    for axis in range(len(lows)):
        for sign, bound in ((1, lows[axis]), (-1, highs[axis])):
            corners, kept = clip(corners, sign * (corners[..., axis] - bound))
            index = index[kept]
    return corners, index


def outline(corners: FloatArray) -> MultiPolygon:
    """The union in plan of convex polygons, shape (n, k, 3).

    Edges between neighbours cancel first, so a dense mesh costs only as much as its rim.
    """
    fan = np.concatenate([corners[:, [0, i, i + 1]] for i in range(1, corners.shape[1] - 1)])
    turn = cross(fan[:, 1] - fan[:, 0], fan[:, 2] - fan[:, 0])
    fan = np.where((turn < 0)[:, None, None], fan[:, ::-1], fan)[np.abs(turn) > 1e-10]
    if not len(fan):
        return MultiPolygon()
    points = fan[..., :2].reshape(-1, 2)
    start = weld(points, 1e-5)
    end = np.roll(start.reshape(-1, 3), -1, axis=1).ravel()
    size = start.max() + 1
    names = np.minimum(start, end) * size + np.maximum(start, end)
    keys, edge = np.unique(names, return_inverse=True)
    rim = keys[np.bincount(edge, np.sign(end - start)) != 0]
    place = np.empty((size, 2))
    place[start] = points
    lines = shapely.multilinestrings(place[np.stack(np.divmod(rim, size), axis=1)])
    noded = shapely.get_parts(shapely.union_all([lines], grid_size=1e-4))
    faces = shapely.get_parts(shapely.polygonize(noded))
    covered = VerticalLines(fan).hits(shapely.get_coordinates(shapely.point_on_surface(faces)))[0]
    return multi(shapely.set_precision(merge(faces[np.unique(covered)]), 0))


def _clip_heights(
    triangles: FloatArray, low_z: float, high_z: float
) -> tuple[FloatArray, IntArray]:
    upper, kept = clip(triangles, triangles[..., 2] - low_z + 1e-9)
    pieces, also_kept = clip(upper, high_z + 1e-9 - upper[..., 2])
    return pieces, np.flatnonzero(kept)[also_kept]


def _upright_segments(triangles: FloatArray, low_z: float, high_z: float) -> FloatArray:
    """The parts between two heights as segments, one for the two halves of a rectangle."""
    pieces, kept = _clip_heights(triangles, low_z, high_z)
    segments = farthest_pair(pieces[..., :2])
    if len(segments):
        whole = farthest_pair(triangles[kept][..., :2])
        group = weld(whole.reshape(-1, 4), 1e-4)
        reaches = np.abs(segments - whole).max(axis=2) < 1e-4
        # Two pieces that start from opposite ends and are long enough must meet.
        from_end = np.zeros((group.max() + 1, 2))
        np.maximum.at(from_end, group, reaches * lengths(segments)[:, None])
        complete = from_end.sum(axis=1)[group] >= lengths(whole) - 1e-4
        segments = np.where(complete[:, None, None], whole, segments)
        segments = segments[first_of_each(weld(segments.reshape(-1, 4), 1e-4))]
    return segments[lengths(segments) > 1e-6]


def farthest_pair(points: FloatArray) -> FloatArray:
    """The ends of rows of nearly collinear points, in rising order along the main axis."""
    rows = np.arange(len(points))
    along = points[rows, :, np.argmax(np.ptp(points, axis=1) * [1.001, 1], axis=1)]
    return points[rows[:, None], np.stack([along.argmin(axis=1), along.argmax(axis=1)], axis=1)]


def _strips(segments: FloatArray) -> list[Geometry]:
    along = (segments[:, 1] - segments[:, 0]) * (SKIN_M / lengths(segments))[:, None]
    side = along[:, ::-1] * [-1, 1]
    start, end = segments[:, 0] - along, segments[:, 1] + along
    return list(shapely.polygons(np.stack([start - side, end - side, end + side, start + side], 1)))
