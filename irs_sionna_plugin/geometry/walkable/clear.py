"""The clear floor of one storey.

A level section at body height cuts the plan view into faces. Each face is then a room, the inside
of something solid, or outside. Whatever is dropped on the way is listed with its reason.
"""

from dataclasses import dataclass, field

import shapely
from shapely import Geometry, MultiPolygon, Polygon

from irs_sionna_plugin.geometry.mesh import Space
from irs_sionna_plugin.geometry.shapes import (
    closing,
    filled,
    grow,
    merge,
    multi,
    opening,
    polygons,
    width_m,
)
from irs_sionna_plugin.geometry.walkable.envelope import enclosed
from irs_sionna_plugin.geometry.walkable.facets import SKIN_M, Facets
from irs_sionna_plugin.geometry.walkable.ground import HEADROOM_M, Ground, wall_hull
from irs_sionna_plugin.geometry.walkable.headroom import (
    is_crawl_space,
    is_roof_top,
    roofed_share,
    under_eaves,
)
from irs_sionna_plugin.geometry.walkable.rooms import ceiling_m, is_narrow, split_solids
from irs_sionna_plugin.geometry.walkable.trees import without_trees
from irs_sionna_plugin.geometry.walkable.unplanned import (
    DROP_M,
    LeftOut,
    roofed_beyond,
    standing_room,
    walled_beyond,
    without_earth,
    without_forecourts,
)
from irs_sionna_plugin.model.settings.layout import LayoutSettings
from irs_sionna_plugin.model.types import FloatArray

RACK_M, DOOR_M = 3.0, 0.6
UNDECLARED = 'are rooms that the file does not declare. Set indoor_extent = "walls" to plan them.'
OTHER_BUILDING = "are in another building than the base station. Add a base station there."
NO_HEADROOM = f"are roof tops or have under {HEADROOM_M:g} m of headroom, so nobody stands there."
OPEN_SIDED = (
    "but open at the sides or through gaps wider than max_opening_m. "
    'Set indoor_extent = "roof" to plan them.'
)


@dataclass(eq=False)
class ClearFloor:
    """The floor that is clear of obstacles, before margins and regions.

    Attributes:
        unplanned: Roofed or enclosed floor that is not in `clear`.
        remarks: Other parts whose area is worth a note.
    """

    clear: MultiPolygon = field(default_factory=MultiPolygon)
    unplanned: list[LeftOut] = field(default_factory=list)
    remarks: list[LeftOut] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def body_m(layout: LayoutSettings) -> tuple[float, float]:
    """The heights between which anything is in a user's way."""
    user = layout.user_height_m
    low = min(layout.obstacle_height_m, max(user - 0.05, user / 2))
    return low, max(user + 0.05, min(user + 0.3, HEADROOM_M))


def storey_floor(
    ground: Ground,
    spaces: list[Space],
    stations: FloatArray,
    layout: LayoutSettings,
    real_roof: bool,
) -> ClearFloor:
    """The rooms of a storey, in the buildings that hold `stations`, shape (n, 3), if any do."""
    above = ground.above
    low, head = body_m(layout)
    lintels = above.walls.section(head + 0.35, head + 0.65)
    sills = above.walls.section(min(0.4, low), min(0.4, low))
    obstacles = above.section(low, head)
    windows = [part for part in polygons(sills.intersection(lintels)) if part.length > 0.4]
    crawl = [s for s in spaces if _is_crawl_space(ground, s)]
    spaces = [space for space in spaces if space not in crawl]
    obstacles = merge([obstacles, *windows, under_eaves(above, low), *(s.outline for s in crawl)])
    found, spots = ClearFloor(), shapely.multipoints(stations[:, :2])
    walls, apart = merge([obstacles, lintels, sills]), _neighbours(ground, obstacles, spots, layout)
    if apart:
        walls = multi(walls.difference(grow(merge(apart), SKIN_M)))
    inside = enclosed(walls, obstacles, spots, layout.max_opening_m)
    if layout.indoor_extent == "roof":
        inside = merge([inside, grow(roofed_beyond(ground, inside, obstacles, real_roof), 0.01)])
    if spaces:
        extent = closing(merge(space.outline for space in spaces), 0.35)
        extent = multi(extent.difference(voids)) if (voids := _voids(ground, extent)) else extent
        declared = "room" if len(spaces) == 1 else f"{len(spaces)} rooms"
        found.notes.append(
            f"Users stand in the {declared} that the file declares for this storey. "
            'Set indoor_extent = "walls" to use all that the walls enclose.'
        )
    else:
        extent = _extent(ground, walls, inside, obstacles, spots, layout, found)
        if not real_roof:  # the importer has added the slab too, so no floor of the user's is lost
            found.remarks.clear()
    taken = merge([extent, obstacles, *(shape for shape, _ in found.unplanned)])
    inside = merge([inside, *apart])
    beyond = roofed_beyond(ground, merge([taken, inside]), obstacles, real_roof)
    walled = walled_beyond(ground, inside, taken)
    if spaces:
        found.unplanned.append((_undeclared(ground, walled, extent, found), UNDECLARED))
    else:
        found.unplanned.append((walled, OTHER_BUILDING))
    if not real_roof:
        beyond = without_forecourts(beyond, inside, obstacles)
    found.unplanned.append((beyond, f"are {'roofed' if real_roof else 'walled'}, {OPEN_SIDED}"))
    rooms, blocks = split_solids(polygons(extent.difference(obstacles)), above, head)
    rooms += [b for b in blocks if _is_space(b, spaces) or _has_doorway(b, obstacles, lintels)]
    _leave_out([block for block in blocks if block not in rooms], rooms, above, head, found)
    unused = [room for room in rooms if is_crawl_space(above, room, 0.0)]
    is_upstairs = above.low[:, 2].min(initial=0) < -DROP_M
    if is_upstairs and layout.plans_several_storeys and not (spaces or layout.indoor_extent):
        unused += [r for r in rooms if not r.intersects(spots) and is_roof_top(above, r, 0, 0.5)]
    found.remarks.append((merge([*unused, *(space.outline for space in crawl)]), NO_HEADROOM))
    rooms = [room for room in rooms if room not in unused]
    found.clear = MultiPolygon(without_trees(rooms, ground.trees, low, head))
    return found


def _has_doorway(face: Polygon, obstacles: MultiPolygon, lintels: MultiPolygon) -> bool:
    """Whether a face opens to the outside under a lintel, as a flat with its own entrance does."""
    gaps = face.boundary.difference(grow(obstacles & grow(face.envelope, 0.1), 0.02))
    return gaps.length > DOOR_M and (gaps & grow(lintels & grow(gaps, 0.2), 0.05)).length > DOOR_M


def _leave_out(
    blocks: list[Polygon], rooms: list[Polygon], above: Facets, head_m: float, found: ClearFloor
) -> None:
    """Account for the faces that are taken to be solid."""
    roomy = [block for block in blocks if _may_be_room(block, rooms, above, head_m)]
    why = "are taken to be solid: closed blocks with a lid."
    found.unplanned.append((MultiPolygon(roomy), why + " If they are rooms, give them doorways."))
    found.remarks.append((MultiPolygon([block for block in blocks if block not in roomy]), why))


def _undeclared(
    ground: Ground, walled: MultiPolygon, declared: MultiPolygon, found: ClearFloor
) -> MultiPolygon:
    """The rooms among what else is walled. Beside rooms with a roof, one without is a yard."""
    rooms = without_earth(ground, walled)
    if rooms.is_empty or declared.is_empty or roofed_share(ground.above, declared, 0.0) < 0.8:
        return rooms
    yards = [part for part in rooms.geoms if roofed_share(ground.above, part, 0.0) < 0.7]
    why = 'are enclosed, but open to the sky. Set indoor_extent = "walls" to plan them.'
    found.remarks.append((MultiPolygon(yards), why))
    return MultiPolygon([part for part in rooms.geoms if part not in yards])


def _is_crawl_space(ground: Ground, space: Space) -> bool:
    heights_m = space.floor_m - ground.z, space.ceiling_m - ground.z
    return is_crawl_space(ground.above, space.outline, *heights_m)


def _may_be_room(block: Polygon, rooms: list[Polygon], above: Facets, head_m: float) -> bool:
    """Whether a block is high enough, and has walls of its own or is wider than a rack."""
    has_walls = not shapely.dwithin(rooms, block, 0.02).any()
    return (has_walls or width_m(block) > RACK_M) and ceiling_m(above, block, head_m) > 2.05


def _voids(ground: Ground, rooms: MultiPolygon) -> MultiPolygon:
    """The stairwells and atria that a storey's declared rooms span."""
    bare = opening(rooms.difference(closing(ground.support, 0.3)), 0.3)
    if bare.area > 0.7 * rooms.area:  # the slab is missing
        return MultiPolygon()
    return merge(part for part in bare.geoms if standing_room(ground, part).area < part.area / 2)


def _is_space(face: Polygon, spaces: list[Space]) -> bool:
    return any(face.intersection(space.outline).area > 0.6 * space.outline.area for space in spaces)


def _neighbours(
    ground: Ground, obstacles: MultiPolygon, spots: Geometry, layout: LayoutSettings
) -> list[Polygon]:
    """The closed buildings that stand under another roof than the base stations."""
    closed = [p for p in polygons(filled(obstacles)) if p.area >= 50 and not p.intersects(spots)]
    if not closed or spots.is_empty:
        return []
    roofs = polygons(ground.cover(body_m(layout)[0]))
    home = merge(roof for roof in roofs if roof.intersects(spots))
    others = merge(roof for roof in roofs if not roof.intersects(spots))
    apart = [part for part in closed if not home.is_empty and not part.intersects(home)]
    return [part for part in apart if part.intersection(others).area > part.area / 2]


def _extent(
    ground: Ground,
    walls: MultiPolygon,
    inside: MultiPolygon,
    obstacles: MultiPolygon,
    spots: Geometry,
    layout: LayoutSettings,
    found: ClearFloor,
) -> MultiPolygon:
    """Indoors, walls included. What it leaves out and guesses is added to `found`."""
    support = closing(ground.support, 0.05)
    buildings = [part for part in polygons(inside) if not is_narrow(part)]
    homes = [part for part in buildings if part.intersects(spots)]
    extent = MultiPolygon(homes or buildings)
    hull = wall_hull(ground.above, layout.user_height_m)
    # Without a slab, the feet of the walls are all that lies at floor level.
    feet = walls if buildings else grow(filled(obstacles), 0.02)
    has_slab = support.difference(feet).area > 0 and not grow(support, -0.5).is_empty
    has_slab = has_slab and support.area > 0.3 * (extent.area or hull.area)
    enclosing = walls.intersection(MultiPolygon(buildings)).length > 0.7 * walls.length
    on_slab_outside = not homes and has_slab and support.intersects(spots)
    if layout.indoor_extent == "slab" and has_slab:
        return support
    if layout.indoor_extent != "walls" and (
        not enclosing or (on_slab_outside and layout.environment is None)
    ):
        walled_rim = hull.boundary.intersection(grow(walls, 0.3)).length if hull.area else 0
        is_hall = not enclosing and walled_rim > 0.6 * hull.length and not is_narrow(hull)
        use_slab = has_slab and not (is_hall and (spots.is_empty or hull.intersects(spots)))
        extent = support if use_slab else multi(hull)
        found.notes.append(
            "The walls do not enclose the floor, so users stand "
            f"{'on the whole slab' if use_slab else 'anywhere between them'}. "
            "Set indoor_extent, max_opening_m or region to change that."
        )
    if not has_slab:
        found.notes.append(
            f"The storey has no floor slab, so users stand on z = {round(ground.z, 3) + 0.0:g} m. "
            "Set floor_height_m to change that."
        )
        return extent
    outside = (
        'of floor lie outside the walls and are left out. Set indoor_extent = "slab" to '
        'include them, or environment = "outdoor".'
    )
    found.remarks.append((opening(support.difference(extent), 0.15), outside))
    # Slabs that end at each room's walls leave the thresholds bare.
    support = closing(support, 0.3)
    bare = opening(extent.difference(support), 0.3)
    other_level = standing_room(ground, bare)
    why = (
        "inside the walls have no floor at this level. Set storey or floor_height_m to plan "
        "another level."
    )
    found.unplanned.append((other_level, why))
    found.remarks.append((opening(bare.difference(other_level), 0.3), why))
    return multi(extent.intersection(support))
