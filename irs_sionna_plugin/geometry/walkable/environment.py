"""Whether a scene is the inside of a building or the space between buildings."""

import numpy as np
import shapely
from shapely import MultiPolygon, Polygon

from irs_sionna_plugin.geometry.shapes import filled, grow, lengths, merge, polygons
from irs_sionna_plugin.geometry.walkable.facets import Facets
from irs_sionna_plugin.geometry.walkable.ground import HEADROOM_M, Ground, wall_hull
from irs_sionna_plugin.geometry.walkable.rooms import is_narrow, sample
from irs_sionna_plugin.model.types import FloatArray

HALL_M = 12.0
"""An empty shell that is taller than this is a building seen from outside."""


def guess_indoor(
    ground: Ground, cover: MultiPolygon, station: FloatArray | None
) -> tuple[bool, str]:
    """Whether to plan indoors, and the reason.

    Args:
        cover: The plan view of all that lies overhead.
        station: The first base station, with its height above the ground.
    """
    above = ground.above
    if not len(above.walls.between(HEADROOM_M, np.inf)):
        return False, "the scene has no walls"
    blocks = [part for part in polygons(cover) if part.area >= 15 and not grow(part, -1.5).is_empty]
    if not blocks:
        return _guess_without_roofs(ground, station)
    largest = max(blocks, key=lambda block: block.area)
    if _stand_in_a_hall(above, blocks, _top_m(above, largest)):
        return True, "walls without a ceiling surround the scene"
    several = largest.area < 0.7 * sum(block.area for block in blocks)
    if station is None:
        if several or _is_shell(ground, largest):
            return False, "the scene holds buildings without rooms"
        return True, "the scene is one building"
    covered = np.isfinite(above.lying.columns.above(station[None, :2], station[2] - 0.01))[0]
    home = next((b for b in blocks if shapely.intersects_xy(b, *station[:2])), None)
    if home is None and not several and 0 < ground.support.area < 1.2 * cover.area:
        return True, "the scene is one building without ground around it"
    if home is None or not covered:
        return False, "the base station is under the open sky, among roofed buildings"
    if _has_thick_walls(above, home) or (
        home.area >= 0.7 * sum(block.area for block in blocks) and not _is_shell(ground, home)
    ):
        return True, "the base station is under a ceiling"
    return False, "the scene holds buildings without rooms"


def _guess_without_roofs(ground: Ground, station: FloatArray | None) -> tuple[bool, str]:
    if ground.terrain is not None and ground.support.area > 4 * wall_hull(ground.above, 1.5).area:
        return False, "the scene is mostly terrain"
    shells = [part for part in polygons(filled(ground.above.section(7, 7))) if part.area >= 15]
    inside = station is not None and all(
        shapely.intersects_xy(outline, *station[:2])
        for outline in (merge(shells), filled(ground.above.section(station[2], station[2])))
    )
    if len(shells) > 1 and not inside:
        return False, "the scene holds tall buildings without roofs"
    return True, "the scene has walls but no roofs"


def _top_m(above: Facets, block: Polygon) -> float:
    heights = above.lying.columns.hits(sample(block))[2]
    return float(heights.max(initial=HEADROOM_M))


def _stand_in_a_hall(above: Facets, blocks: list[Polygon], top_m: float) -> bool:
    """Whether free-standing walls as high as the blocks run around them, as around racks."""
    segments = above.walls.cut(0.9 * top_m)
    roofed = merge(shapely.buffer(blocks, 0.1, quad_segs=1))
    shapely.prepare(roofed)
    segments = segments[~shapely.intersects_xy(roofed, *segments.mean(axis=1).T)]
    hull = shapely.convex_hull(shapely.multipoints(segments.reshape(-1, 2)))
    if hull.area == 0 or hull.intersection(roofed).area < 0.6 * roofed.area:
        return False
    along_rim = shapely.dwithin(hull.boundary, shapely.points(segments.mean(axis=1)), 1.0)
    return bool(lengths(segments[along_rim]).sum() > 0.4 * hull.length)


def _has_thick_walls(above: Facets, block: Polygon) -> bool:
    faces = polygons(block.difference(above.near(block).section(1.5, 1.5)))
    cores = [face for face in faces if is_narrow(face) and face.area > 0.025 * face.length]
    return sum(face.length for face in cores) > block.exterior.length


def _is_shell(ground: Ground, block: Polygon) -> bool:
    """Whether a block is a tall, plain volume on open ground."""
    clear = ground.above.lying.columns.above(sample(block), HEADROOM_M)
    return bool(clear.min() > HALL_M and ground.support.area > 2 * block.area)
