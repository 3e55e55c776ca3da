"""Split cells along the edges of shadows, so that a partly hidden cell loses only that part."""

from collections.abc import Callable, Sequence

import numpy as np
from shapely import Polygon

from irs_sionna_plugin.geometry.cells import cutting
from irs_sionna_plugin.geometry.cells.outlines import Outlines
from irs_sionna_plugin.geometry.cells.partition import CellSizes
from irs_sionna_plugin.model.types import FloatArray, IntArray
from irs_sionna_plugin.rt.graph.sight_lines import SightLines

BISECTIONS = 10
# The cut stays this share of the smallest cell on the lit side of the shadow's edge.
CLEARANCE = 0.03


def best_partial_viewpoint(
    lines: SightLines, among: IntArray, cells: Outlines, which: IntArray
) -> IntArray:
    """For each of the cells `which`, the source that sees most of it, or −1 if none sees any."""
    owner, corner = cells.corners.expand(which)
    points = np.vstack([cells.corners.rows[corner], cells.centers[which]])
    owner = np.r_[owner, np.arange(len(which))]
    keys = [
        owner[point] * len(lines.viewpoints) + source
        for source, point in lines.pairs(among, points)
    ]
    key, count = np.unique(np.concatenate([np.empty(0, int), *keys]), return_counts=True)
    cell, source = np.divmod(key[np.argsort(count, kind="stable")], len(lines.viewpoints))
    best = np.full(len(which), -1)
    best[cell] = source  # of repeated cells, the last one stays
    return best


def split_at_shadows(
    polygons: Sequence[Polygon],
    cells: Outlines,
    which: IntArray,
    source: IntArray,
    lines: SightLines,
    sizes: CellSizes,
) -> dict[int, list[Polygon]]:
    """The parts of those of the cells `which` that are worth splitting, as seen from `source`.

    A cell that one shadow's edge crosses is cut along it. Any other is halved.
    """
    owner, corner = cells.corners.expand(which)
    wraps = corner + 1 == cells.corners.start[which[owner] + 1]
    following = np.where(wraps, cells.corners.start[which[owner]], corner + 1)
    points = cells.corners.rows
    lit = lines.see(source[owner], points[corner])
    crossed = np.flatnonzero(lit != lit[np.arange(len(lit)) + following - corner])
    bright = points[np.where(lit, corner, following)[crossed]]
    dark = points[np.where(lit, following, corner)[crossed]]
    borders = _last_lit(bright, dark, lambda middle: lines.see(source[owner[crossed]], middle))
    bounds = np.searchsorted(owner[crossed], np.arange(len(which) + 1))

    result = {}
    for place, cell in enumerate(which.tolist()):
        polygon, own = polygons[cell], slice(bounds[place], bounds[place + 1])
        extent_m = cutting.extent_m(polygon)
        if extent_m <= sizes.smallest_m or polygon.area < sizes.smallest_m**2:
            continue
        if len(borders[own]) == 2:
            parts = _cut_along(polygon, borders[own, :2], (bright - dark)[own, :2], sizes)
        else:
            parts = cutting.halve(polygon) if extent_m >= 2 * sizes.smallest_m else []
        if len(parts) > 1:
            result[cell] = parts
    return result


def _last_lit(
    bright: FloatArray, dark: FloatArray, is_lit: Callable[[FloatArray], np.ndarray]
) -> FloatArray:
    for _ in range(BISECTIONS):
        middle = (bright + dark) / 2
        lit = is_lit(middle)[:, None]
        bright, dark = np.where(lit, middle, bright), np.where(lit, dark, middle)
    return bright


def _cut_along(
    polygon: Polygon, ends: FloatArray, toward_light: FloatArray, sizes: CellSizes
) -> list[Polygon]:
    """Cut just on the lit side of the chord between `ends`, unless next to nothing is lit."""
    chord = ends[1] - ends[0]
    if np.hypot(*chord) < 1e-6:
        return []
    normal = cutting.frame_along(chord)[:, 1]
    if (toward_light @ normal).sum() < 0:
        normal = -normal
    point = ends[0] + normal * CLEARANCE * sizes.smallest_m
    lit_depth_m = ((cutting.sides(polygon)[0] - point) @ normal).max()
    return cutting.cut(polygon, point, normal) if lit_depth_m > sizes.smallest_m / 2 else []
