"""Floor that is none: a roof or a slab lies too low over it, or it is the roof itself.

Obstacles are found between hip and head, so that desks take no floor. A roof below hip height
passes that test too, and would leave users standing on top of it.
"""

import numpy as np
import shapely
from shapely import Geometry, MultiPolygon

from irs_sionna_plugin.geometry.shapes import multi, opening
from irs_sionna_plugin.geometry.walkable.facets import Facets, clip, outline
from irs_sionna_plugin.geometry.walkable.ground import HEADROOM_M, STEP_M
from irs_sionna_plugin.geometry.walkable.rooms import sample

_HIGHEST_PARAPET_M = 2.1


def is_crawl_space(facets: Facets, shape: Geometry, floor_m: float, top_m: float = np.inf) -> bool:
    """Whether a floor is covered below head height all over, with no room left on top of that.

    Args:
        floor_m, top_m: z of the floor, and of the ceiling if the file declares one.
    """
    if shape.area <= 0:
        return False
    columns, points = facets.lying.near(shape).columns, sample(multi(shape))
    is_low = columns.above(points, floor_m + STEP_M) < floor_m + HEADROOM_M
    # Over a raised floor there is a ceiling. Over a roof there is only the sky.
    has_room = np.isfinite(columns.above(points, floor_m + HEADROOM_M + STEP_M))
    return bool(np.mean(is_low & ~(has_room & (top_m - floor_m > HEADROOM_M))) > 0.85)


def roofed_share(facets: Facets, shape: Geometry, floor_m: float) -> float:
    """How much of a floor at that z has anything over it, above head height."""
    over = facets.lying.near(shape).columns.above(sample(multi(shape)), floor_m + HEADROOM_M)
    return float(np.isfinite(over).mean())


def is_roof_top(facets: Facets, shape: Geometry, floor_m: float, most_roofed: float) -> bool:
    """Whether a floor is under the sky, within a parapet. A storey without a roof has walls.

    Args:
        most_roofed: The share of it that canopies and penthouses may cover.
    """
    if roofed_share(facets, shape, floor_m) > most_roofed:
        return False
    walls = shapely.STRtree(shapely.linestrings(facets.walls.cut(floor_m + _HIGHEST_PARAPET_M)))
    steps = np.linspace(0, 1, 50)
    rim = shapely.line_interpolate_point(shape.convex_hull.exterior, steps, normalized=True)
    return len(np.unique(walls.query(rim, "dwithin", 1.0)[0])) < 0.4 * len(rim)


def under_eaves(above: Facets, low_m: float) -> MultiPolygon:
    """Where a pitched roof comes down below `low_m`, with heights measured from the floor."""
    sloped = above.lying[above.lying.tilt < 0.999].between(0, np.inf)
    if not len(sloped.between(0, low_m)):
        return MultiPolygon()
    roofs = sloped[np.isin(sloped.sheets, sloped.sheets[sloped.high[:, 2] > HEADROOM_M])]
    low = roofs.between(0, low_m).triangles
    low = clip(low, low[..., 2])[0]
    eaves = outline(clip(low, low_m - low[..., 2])[0])
    if eaves.is_empty:
        return eaves
    # Stairs and ramps slope too, but have a ceiling over them.
    high = above.lying.near(eaves).between(HEADROOM_M, np.inf).triangles
    return opening(eaves.difference(outline(clip(high, high[..., 2] - HEADROOM_M)[0])), 0.05)
