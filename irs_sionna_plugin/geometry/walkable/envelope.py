"""What the outer walls enclose, although windows, doors and corridor ends leave gaps in them."""

import shapely
from shapely import Geometry, MultiPolygon, Polygon

from irs_sionna_plugin.geometry.shapes import filled, grow, merge, polygons, width_m
from irs_sionna_plugin.geometry.walkable.facets import SKIN_M

GAPS_M = (1.3, 2.6, 4.1)
CORRIDOR_M = 4.0


def enclosed(
    walls: MultiPolygon, obstacles: MultiPolygon, stations: Geometry, max_gap_m: float
) -> MultiPolygon:
    """The inside of a building, walls included. Narrow gaps are closed before wide ones.

    Args:
        walls: The plan view of the walls, with their lintels and sills.
        obstacles: The part of them that stops a user.
        stations: Points that are likely to be inside.
    """
    inside = filled(walls)
    near_walls = grow(walls, 0.02)
    blocked, walled = grow(obstacles, 0.02), grow(obstacles, 0.05)
    outer = inside.simplify(SKIN_M)

    def is_recess(piece: Polygon, rim: Geometry) -> bool:
        """Whether a piece is a porch, or a notch in the façade that is no corridor."""
        if piece.boundary.difference(walled).length > 0.55 * piece.length:
            return True
        mouths = shapely.get_parts(shapely.line_merge(rim.intersection(piece)))
        width = width_m(piece)
        if shapely.length(mouths).max(initial=0) < 0.9 * width - 0.1:
            return False
        doors = piece.intersection(inside).difference(blocked)
        return width > CORRIDOR_M or all(part.length < 1.0 for part in polygons(doors))

    for gap_m in [*(gap for gap in GAPS_M if gap < max_gap_m), max_gap_m + 0.01]:
        closed = grow(filled(grow(outer, gap_m / 2)), -gap_m / 2)
        rim = closed.boundary.difference(near_walls)
        gained = polygons(grow(grow(closed.difference(inside), -0.01), 0.02))
        rooms = [p for p in gained if p.intersects(stations) or not is_recess(p, rim)]
        if rooms:
            inside = filled(merge([inside, *rooms]))
    return inside
