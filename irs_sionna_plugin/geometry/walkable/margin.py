"""The floor less the distance that users keep from walls."""

import numpy as np
import shapely
from shapely import Geometry, MultiPolygon, Polygon

from irs_sionna_plugin.geometry.shapes import edges, grow, merge, multi, polygons
from irs_sionna_plugin.geometry.walkable.facets import SKIN_M

SLIVER_M2 = 0.02


def within_margin(clear: Geometry, wanted: Geometry, margin_m: float, bow_m: float) -> MultiPolygon:
    """The wanted part of the clear floor that keeps the margin, with curves cut by `bow_m`."""
    nearby = multi(clear.intersection(grow(shapely.envelope(wanted), 3 * margin_m + 1)))
    inner = grow(nearby.simplify(min(1.5 * SKIN_M, margin_m / 10)), -max(margin_m - SKIN_M, SKIN_M))
    inner = _simplify_inward(multi(inner.simplify(SKIN_M / 4)), bow_m)
    return MultiPolygon([p for p in polygons(inner.intersection(wanted)) if p.area >= SLIVER_M2])


def _simplify_inward(shape: MultiPolygon, tolerance_m: float) -> MultiPolygon:
    """Replace curves by a few straight edges that stay inside the shape."""
    parts, chords = [], []
    for part in polygons(shape):
        rings = shapely.get_rings(part)
        coarse = shapely.simplify(rings, tolerance_m)
        curved = shapely.get_num_points(coarse) < 0.7 * shapely.get_num_points(rings)
        if not curved.any():
            parts.append(part)
            continue
        rings = np.where(curved, coarse, rings)
        parts.append(shapely.make_valid(Polygon(rings[0], list(rings[1:])), method="structure"))
        lines = shapely.linestrings(np.concatenate([edges(ring) for ring in rings[curved]]))
        roomy = grow(part, 1e-4)
        shapely.prepare(roomy)
        chords.extend(lines[~shapely.covers(roomy, lines)])
    if not chords:
        return merge(parts)
    outside = grow(shapely.line_merge(shapely.multilinestrings(chords)), tolerance_m)
    return multi(merge(parts).difference(outside))
