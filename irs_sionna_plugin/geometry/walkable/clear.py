"""The clear floor of one storey, and the open ground between buildings.

A level section at body height cuts the plan view into faces. Each face is then a room, the inside
of something solid, or outside. Whatever is dropped on the way is listed with its reason.
"""

from dataclasses import dataclass, field
from itertools import compress

import numpy as np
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
from irs_sionna_plugin.geometry.walkable.rooms import ceiling_m, is_narrow, split_solids
from irs_sionna_plugin.geometry.walkable.unplanned import (
    LeftOut,
    roofed_beyond,
    standing_room,
    walled_beyond,
)
from irs_sionna_plugin.model.settings.layout import LayoutSettings
from irs_sionna_plugin.model.types import FloatArray

RACK_M = 3.0
UNDECLARED = 'are rooms that the file does not declare. Set indoor_extent = "walls" to plan them.'
OTHER_BUILDING = "are in another building than the base station. Add a base station there."
OPEN_SIDED = (
    "are roofed, but open at the sides or through gaps wider than max_opening_m. "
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


def open_ground(
    ground: Ground, window: Polygon, layout: LayoutSettings, solid_blocks: bool
) -> ClearFloor:
    """Streets, squares and yards, and what lies under canopies and arches.

    Args:
        solid_blocks: Whether the buildings are known to have no inside.
    """
    notes, cover = [], ground.cover(body_m(layout)[0])
    support = multi(ground.support.intersection(window))
    if support.difference(cover).area < 0.02 * support.area or support.is_empty:
        support = merge([window, Polygon(layout.region)])
        notes.append(
            f"The scene has no ground, so users stand on z = {ground.z:g} m, where its walls "
            "begin. Set floor_height_m and region to change that."
        )
    obstacles = ground.above.section(*body_m(layout))
    unblocked = multi(support.difference(obstacles))
    covered = polygons(unblocked.intersection(cover))
    # Buildings on a slope often hover over it on one side, which must not make them canopies.
    canopies = _open_sided(covered, obstacles) if ground.terrain is None else [False] * len(covered)
    buildings = [part for part, canopy in zip(covered, canopies, strict=True) if not canopy]
    solid = grow(MultiPolygon(buildings), SKIN_M)
    faces = [face for face in polygons(unblocked.difference(solid)) if not is_narrow(face)]
    faces = _without_roofless(faces, ground.above)
    rim = grow(support, -0.05).boundary
    shapely.prepare(rim)
    largest = max((face.area for face in faces), default=0)
    is_yard = (shapely.area(faces) < largest) & ~shapely.intersects(rim, faces)
    yards = MultiPolygon(list(compress(faces, is_yard)))
    found = ClearFloor(MultiPolygon(faces), notes=notes)
    if layout.courtyards:
        why = (
            "are enclosed yards, which only a signal over the roofs can reach. "
            "Set courtyards = false to leave them out."
        )
        found.remarks.append((yards, why))
    else:
        found.clear = MultiPolygon(list(compress(faces, ~is_yard)))
        found.unplanned.append((yards, "are enclosed yards, and courtyards is false."))
    if not solid_blocks:
        why = 'are inside buildings, and the plan is outdoors. Set environment = "indoor" for one.'
        found.unplanned.append((solid, why))
    return found


def _open_sided(covered: list[Polygon], obstacles: MultiPolygon) -> list[bool]:
    """Whether a quarter or more of each covered part's rim is free of walls."""
    if not covered:
        return []
    steps = (np.arange(32) + 0.5) / 32
    rims = shapely.get_exterior_ring(covered)[:, None]
    points = shapely.line_interpolate_point(rims, steps, normalized=True)
    shapely.prepare(obstacles)
    walled = shapely.dwithin(obstacles, points, 0.01)
    return list(walled.mean(axis=1) <= 0.75)


def _without_roofless(faces: list[Polygon], above: Facets) -> list[Polygon]:
    """The faces that are not the inside of tall, thin walls that stand in another face."""
    tree = shapely.STRtree(faces)
    tall = shapely.STRtree(shapely.linestrings(above.walls.cut(4.0)))
    outlines = shapely.polygons(shapely.get_exterior_ring(faces)) if faces else []
    steps = np.arange(0.03, 1, 0.06)

    def is_shell(index: int) -> bool:
        rim = shapely.line_interpolate_point(faces[index].exterior, steps, normalized=True)
        near = [i for i in tree.query(faces[index]) if i != index and outlines[i].contains(rim[0])]
        nested = any(shapely.dwithin(faces[i], rim, 4 * SKIN_M).mean() > 0.3 for i in near)
        return nested and len(set(tall.query(rim, "dwithin", 4 * SKIN_M)[0])) > 0.9 * len(rim)

    return [face for index, face in enumerate(faces) if not is_shell(index)]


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
    obstacles = merge([obstacles, *windows])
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
    taken = merge([extent, obstacles, *(shape for shape, _ in found.unplanned)])
    inside = merge([inside, *apart])
    found.unplanned += [
        (walled_beyond(ground, inside, taken), UNDECLARED if spaces else OTHER_BUILDING),
        (roofed_beyond(ground, merge([taken, inside]), obstacles, real_roof), OPEN_SIDED),
    ]
    rooms, blocks = split_solids(polygons(extent.difference(obstacles)), above, head)
    rooms += [block for block in blocks if _is_space(block, spaces)]
    blocks = [block for block in blocks if block not in rooms]
    roomy = [block for block in blocks if _may_be_room(block, rooms, above, head)]
    why = "are taken to be solid: closed blocks with a lid."
    found.unplanned.append((MultiPolygon(roomy), why + " If they are rooms, give them doorways."))
    found.remarks.append((MultiPolygon([block for block in blocks if block not in roomy]), why))
    found.clear = MultiPolygon(rooms)
    return found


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
