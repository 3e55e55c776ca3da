"""The floor of a storey that is roofed or enclosed, but is not planned.

The floor finder works by exclusion, and any of its rules can be wrong about a building. So this
starts afresh from all that lies under a roof or within walls, takes away what is planned, and gives
each remainder a reason. No room can then vanish without a word.
"""

from collections.abc import Callable, Iterable

import numpy as np
import shapely
from shapely import Geometry, MultiPolygon, Polygon

from irs_sionna_plugin.geometry.floor import Floor
from irs_sionna_plugin.geometry.shapes import (
    area_setting,
    closing,
    grow,
    merge,
    multi,
    opening,
    polygons,
)
from irs_sionna_plugin.geometry.walkable.facets import outline
from irs_sionna_plugin.geometry.walkable.ground import HEADROOM_M, Ground
from irs_sionna_plugin.geometry.walkable.headroom import roofed_share
from irs_sionna_plugin.geometry.walkable.rooms import SAMPLES, WALL_M, sample
from irs_sionna_plugin.model.nodes import UnplannedArea
from irs_sionna_plugin.model.settings.layout import LayoutSettings
from irs_sionna_plugin.model.types import FloatArray, as_point

EAVES_M = 1.5
"""A roof that overhangs by less than this covers no floor."""

LEAST_M2 = 0.5
DROP_M = 2.0
"""A surface this far down belongs to another storey."""

LeftOut = tuple[Geometry, str]
"""A part of the floor, and the rest of a sentence on why it is not planned."""


def unplanned_areas(
    parts: Iterable[LeftOut], ground_z: Callable[[FloatArray], FloatArray], storey: str | None
) -> tuple[UnplannedArea, ...]:
    """The records of the parts that are large enough to stand in."""
    found = []
    for shape, reason in parts:
        if shape.area >= LEAST_M2:
            spot = shapely.get_coordinates(
                max(polygons(shape), key=shapely.area).point_on_surface()
            )
            position = as_point(np.append(spot, ground_z(spot)).round(2) + 0.0)
            area_m2 = round(shape.area, 2)
            found.append(
                UnplannedArea(area_m2=area_m2, reason=reason, position=position, storey=storey)
            )
    return tuple(found)


def addable(
    shape: Geometry, planned: Geometry, region: Geometry | None, margin_m: float
) -> Geometry:
    """What a shape would add to the planned floor, within the margin and the region."""
    parts = [part for part in polygons(shape) if region is None or part.intersects(region)]
    # The opening takes away the walls around planned rooms.
    inner = grow(opening(MultiPolygon(parts).difference(planned), 0.3), -margin_m)
    return inner if region is None else inner.intersection(region)


def given_up(floor: Floor, clear: MultiPolygon, layout: LayoutSettings) -> list[LeftOut]:
    """The clear floor that the user's own settings leave out."""
    margin_m, rooms = layout.wall_margin_m, np.array(polygons(floor.free), dtype=object)
    shapely.prepare(floor.area)
    narrow = MultiPolygon(list(rooms[~shapely.intersects(floor.area, rooms)]))
    parts: list[LeftOut] = [(narrow, f"are too narrow for wall_margin_m = {margin_m:g}.")]
    excluded = area_setting("exclude_areas", layout.exclude_areas)
    outside = layout.region if floor.indoor else None
    if excluded or outside:
        inner = grow(clear, -margin_m)
        parts.append((inner & excluded, "lie in exclude_areas."))
        if outside:
            parts.append(
                (inner - Polygon(outside) - excluded, "of this storey lie outside the region.")
            )
    return parts


def standing_room(ground: Ground, shape: Geometry) -> MultiPolygon:
    """The part of a shape that is not the air over a lower storey or beside an upper one."""
    above = ground.above
    if shape.is_empty or above.low[:, 2].min(initial=0) > -DROP_M:
        return multi(shape)
    near = above.lying.near(shape)
    near_level = near[(near.high[:, 2] > -DROP_M) & (near.high[:, 2] < HEADROOM_M)]
    return multi(shape.intersection(closing(outline(near_level.triangles), 0.3)))


def walled_beyond(ground: Ground, inside: Geometry, taken: Geometry) -> MultiPolygon:
    """The rooms within walls, less what is `taken`: the planned extent and the obstacles."""
    rest = opening(inside.difference(taken), WALL_M / 2)
    if not (rest.is_empty or ground.support.is_empty):
        # What has neither a floor nor a roof lies outdoors, whatever stands around it.
        rest = merge(
            part
            for part in rest.geoms
            if part.intersection(ground.support).area > 0.2 * part.area
            or roofed_share(ground.above, part, 0.0) > 0.2
        )
    return standing_room(ground, rest)


def without_earth(ground: Ground, parts: MultiPolygon) -> MultiPolygon:
    """The parts that are not inside one solid object, as the terrain around a basement is."""

    def is_inside(part: Polygon) -> bool:
        lying = ground.above.lying.near(part)
        point, triangle, z = lying.columns.hits(sample(part))
        key = point + SAMPLES * lying.owner[triangle]
        over, under = (np.unique(key[side], return_counts=True) for side in (z > 1.0, z <= 1.0))
        inside = np.intersect1d(over[0][over[1] % 2 == 1], under[0][under[1] % 2 == 1])
        return len(np.unique(inside % SAMPLES)) > 0.8 * SAMPLES

    return MultiPolygon([part for part in parts.geoms if not is_inside(part)])


def roofed_beyond(
    ground: Ground, taken: Geometry, obstacles: Geometry, real_roof: bool
) -> MultiPolygon:
    """The floor under roofs that is not `taken`.

    Args:
        real_roof: False where the importer has spanned a roof over the whole drawing.
    """
    roofs = ground.above.lying.between(HEADROOM_M, np.inf)
    # Most triangles are small and well within the building, and need no outline.
    core = grow(taken, 0.1)
    shapely.prepare(core)
    within = shapely.intersects_xy(core, *roofs.triangles[..., :2].T).all(axis=0)
    cover = outline(roofs[~within | (roofs.areas > 0.25)].triangles)
    parts = opening(cover - taken - obstacles, EAVES_M / 2)
    if not real_roof:  # it also spans the notches of the outline, which have walls on two sides
        near_walls = grow(obstacles, 0.1)
        parts = merge(p for p in parts.geoms if (p.boundary & near_walls).length > 0.62 * p.length)
    return standing_room(ground, parts)


def without_forecourts(parts: MultiPolygon, inside: Geometry, obstacles: Geometry) -> MultiPolygon:
    """The parts that have a wall of their own. A forecourt has only the façades of the building."""
    facades = grow(opening(inside, WALL_M / 2), 0.15)
    own_walls = grow(obstacles, 0.1).difference(facades)
    return merge(part for part in parts.geoms if (part.boundary & own_walls).length > 1.0)
