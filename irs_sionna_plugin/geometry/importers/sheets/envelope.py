"""Closing a building's outline where it is drawn with thin lines: bays, glass corners, cut lines.

From each wall's end that leads nowhere, the shortest way along ink to other walls' ends is tried.
A way is kept only if it becomes a part of the building's outline.
"""

import cv2
import numpy as np
import shapely
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from irs_sionna_plugin.geometry.importers.floorplan.walls import Gap, Walls, enclosed, unit_vectors
from irs_sionna_plugin.geometry.importers.sheets.ink import Ink, grown
from irs_sionna_plugin.geometry.importers.triangles import segments_of
from irs_sionna_plugin.geometry.shapes import filled, grow, merge, opening, polygons
from irs_sionna_plugin.model.types import FloatArray

_STEP_M = 0.08
_LONGEST_M = 20.0
_WIDE_GAP_M = 4.0
_MOST_STARTS = 150
_SMALLEST_GAIN_M2 = 3.0


def bridged(shape: shapely.Geometry, gap_m: float) -> shapely.MultiPolygon:
    """All that a shape would enclose if its gaps up to this width were closed."""
    return grow(filled(grow(shape, gap_m / 2)), -gap_m / 2)


def closing_lines(
    ink: Ink, walls: Walls, gaps: list[Gap], axes: FloatArray, swings: FloatArray
) -> FloatArray:
    """The lines that close the outline, shape (n, 2, 2). `axes` are the walls' centre lines."""
    body, ends = enclosed(walls, gaps), axes.reshape(-1, 2)
    ends = ends[~shapely.intersects_xy(grow(body, -0.45), *ends.T)]
    lines = np.concatenate([axes, np.reshape([gap.axis for gap in gaps], (-1, 2, 2))])
    met = shapely.STRtree(shapely.linestrings(lines)).query(shapely.points(ends), "dwithin", 0.15)[
        0
    ]
    # Where much of the building leaks, a line may also start at a corner.
    leaks = opening(body, 0.4).area < 0.7 * bridged(body, _WIDE_GAP_M).area
    is_loose = (np.bincount(met, minlength=len(ends)) <= 1) | leaks
    doors = shapely.union_all(shapely.buffer(shapely.polygons(swings), 0.3, quad_segs=2))
    ways = _ways(ink, body, doors, ends, is_loose) if is_loose.any() else []
    found: list[FloatArray] = [np.empty((0, 2, 2))]
    # Short ways come first, so that none goes round what a pier or a door would close.
    for longest_m in (1.5, _LONGEST_M):
        gains = _gains(body, [way for way in ways if way.length < longest_m])
        rims = shapely.line_merge(gains.boundary - body.buffer(0.08)) if gains else gains
        for rim in shapely.get_parts(rims.simplify(0.1)) if rims.length else ():
            corners = shapely.get_coordinates(rim)
            corners[[0, -1]] += 0.12 * unit_vectors(corners[[0, -1]] - corners[[1, -2]])
            found.append(segments_of([shapely.LineString(corners)]))
        body = filled(body | grow(gains, 0.05))
    return np.concatenate(found)


def _gains(body: shapely.Geometry, ways: list[shapely.LineString]) -> shapely.MultiPolygon:
    """The spaces that some ways close. A terrace or a yard has more line than wall around it."""
    whole = shapely.union_all([body, *shapely.buffer(ways, 0.02, quad_segs=1)])
    spaces, near_body = polygons(filled(whole) - whole), body.buffer(0.05, quad_segs=1)
    kept = [
        space
        for space in spaces
        if space.area > _SMALLEST_GAIN_M2
        and (space.boundary - near_body).length < 0.48 * space.length
    ]
    return filled(grow(merge(shapely.buffer(kept, 0.03)), -0.01))


def _ways(
    ink: Ink,
    body: shapely.Geometry,
    doors: shapely.Geometry,
    ends: FloatArray,
    is_loose: np.ndarray,
) -> list[shapely.LineString]:
    """From each loose end, the ways along ink outside the body to the nearest other ends."""
    zoom = ink.pixel_m / _STEP_M
    inked = cv2.resize(ink.marks * 255, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_AREA) > 0
    rows, columns = np.nonzero(grown(inked.view(np.uint8), 1.5))
    points = (np.column_stack([columns, rows]) + 0.5) * _STEP_M
    is_free = KDTree(ends).query(points, distance_upper_bound=0.6)[0] < np.inf
    is_free |= ~shapely.contains_xy(body.buffer(0.2, quad_segs=2) | doors, points)
    is_free &= shapely.contains_xy(body.convex_hull.buffer(_WIDE_GAP_M, quad_segs=2), points)
    rows, columns, points = rows[is_free], columns[is_free], points[is_free]
    if not len(points):
        return []
    number = np.full(np.add(inked.shape, 1), -1)
    number[rows, columns] = np.arange(len(points))
    onward = number[rows[:, None] + (0, 1, 1, 1), columns[:, None] + (1, 0, 1, -1)]
    start, kind = np.nonzero(onward >= 0)
    stop = onward[start, kind]
    # A way keeps to the ink itself, and leaves it only to pass the breaks of a dashed line.
    cost_m = np.where(kind < 2, 1, 2**0.5) * _STEP_M * np.where(inked[rows, columns], 1, 1.5)[stop]
    graph = csr_array((cost_m, (start, stop)), shape=(len(points),) * 2)
    nodes = KDTree(points).query(ends)[1]
    ways = []
    graph, sources = graph + graph.T, np.flatnonzero(is_loose)
    # The outermost ends come first, as a cluttered picture has too many to try.
    inward_m = shapely.distance(body.convex_hull.boundary, shapely.points(ends[sources]))
    for source in sources[np.argsort(inward_m)[:_MOST_STARTS]]:
        far_m, before = dijkstra(graph, True, nodes[source], True, limit=_LONGEST_M)
        order = np.argsort(far_m[nodes])
        order = order[(far_m[nodes[order]] > 0.2) & (far_m[nodes[order]] < np.inf)]
        for target in dict.fromkeys([*order[:6], *order[is_loose[order]][:2]]):
            path = [nodes[target]]
            while path[-1] != nodes[source]:
                path.append(before[path[-1]])
            way = shapely.LineString([ends[target], *points[path], ends[source]])
            ways.append(way.simplify(0.2))
    return ways
