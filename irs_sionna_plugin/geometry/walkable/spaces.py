"""The clear floor of one storey, and the open ground between buildings."""

from dataclasses import dataclass, field

import numpy as np
import shapely
from shapely import Geometry, MultiPolygon, Polygon

from irs_sionna_plugin.geometry.mesh import Space
from irs_sionna_plugin.geometry.walkable.envelope import enclosed
from irs_sionna_plugin.geometry.walkable.ground import HEADROOM_M, Ground, wall_hull
from irs_sionna_plugin.geometry.walkable.obstacles import SKIN_M, Soup, outline
from irs_sionna_plugin.geometry.walkable.rooms import is_narrow, sealed_rooms, split_solids
from irs_sionna_plugin.geometry.walkable.shapes import (
    area_setting,
    filled,
    grow,
    merge,
    multi,
    polygons,
)
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.model.types import FloatArray


@dataclass(frozen=True, eq=False)
class Clearing:
    """The floor that is clear of obstacles, before margins and regions.

    Attributes:
        solid: Where the space under the lowest cover is the inside of a block or a building.
        sealed: Rooms without an opening toward a base station.
        left_out: Parts that are not in `clear`, each with the rest of a sentence on why.
    """

    clear: MultiPolygon
    solid: MultiPolygon
    sealed: MultiPolygon = field(default_factory=MultiPolygon)
    left_out: tuple[tuple[Geometry, str], ...] = ()
    notes: tuple[str, ...] = ()


def body_m(settings: Settings) -> tuple[float, float]:
    """The heights between which anything is in a user's way."""
    user = settings.user_height_m
    low = min(settings.obstacle_height_m, max(user - 0.05, user / 2))
    return low, max(user + 0.05, min(user + 0.3, HEADROOM_M))


def overhead(ground: Ground, settings: Settings) -> MultiPolygon:
    """The plan view of roofs, ceilings and the tops of obstacles."""
    return outline(ground.above.lying.between(body_m(settings)[0], np.inf).triangles)


def open_ground(
    ground: Ground, cover: MultiPolygon, window: Polygon, settings: Settings
) -> Clearing:
    """Streets, squares and yards, and what lies under canopies and arches."""
    notes = []
    support = multi(ground.support.intersection(window))
    if support.difference(cover).area < 0.02 * support.area or support.is_empty:
        support = merge([window, area_setting("region", filter(None, [settings.region]))])
        notes.append(
            f"The scene has no ground, so users stand on z = {ground.z:g} m, where its walls "
            "begin. Set floor_height_m and region to change that."
        )
    obstacles = ground.above.section(*body_m(settings))
    unblocked = multi(support.difference(obstacles))
    covered = polygons(unblocked.intersection(cover))
    # Buildings on a slope often hover over it on one side, which must not make them canopies.
    canopies = _open_sided(covered, obstacles) if ground.terrain is None else [False] * len(covered)
    buildings = [part for part, canopy in zip(covered, canopies, strict=True) if not canopy]
    solid = merge(shapely.buffer(buildings, SKIN_M, join_style="mitre", mitre_limit=2))
    faces = [face for face in polygons(unblocked.difference(solid)) if not is_narrow(face)]
    shells = _roofless(faces, ground.above)
    faces = [face for face, shell in zip(faces, shells, strict=True) if not shell]
    left_out = []
    rim = grow(support, -0.05).boundary
    shapely.prepare(rim)
    largest = max((face.area for face in faces), default=0)
    is_yard = [face.area < largest and not rim.intersects(face) for face in faces]
    yards = MultiPolygon([face for face, yard in zip(faces, is_yard, strict=True) if yard])
    if not settings.courtyards:
        faces = [face for face, yard in zip(faces, is_yard, strict=True) if not yard]
        left_out.append((yards, "of enclosed yards are left out, as courtyards is false."))
    else:
        left_out.append(
            (
                yards,
                "are enclosed yards, which only a signal over the roofs can reach. "
                "Set courtyards = false to leave them out.",
            )
        )
    return Clearing(MultiPolygon(faces), solid, left_out=tuple(left_out), notes=tuple(notes))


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


def _roofless(faces: list[Polygon], above: Soup) -> list[bool]:
    """Whether each face is the inside of tall, thin walls that stand in another face."""
    tree = shapely.STRtree(faces)
    tall = shapely.STRtree(shapely.linestrings(above.walls.cut(4.0)))
    outlines = shapely.polygons(shapely.get_exterior_ring(faces)) if faces else []
    shells = []
    for index, face in enumerate(faces):
        rim = shapely.line_interpolate_point(
            face.exterior, np.arange(0.03, 1, 0.06), normalized=True
        )
        near = [i for i in tree.query(face) if i != index and outlines[i].contains(rim[0])]
        shells.append(
            any(shapely.dwithin(faces[i], rim, 4 * SKIN_M).mean() > 0.3 for i in near)
            and len(set(tall.query(rim, "dwithin", 4 * SKIN_M)[0])) > 0.9 * len(rim)
        )
    return shells


def storey_floor(
    ground: Ground, spaces: list[Space], stations: FloatArray, settings: Settings
) -> Clearing:
    """The rooms of a storey. `stations`, shape (n, 3), have their heights above its floor."""
    above = ground.above
    low, head = body_m(settings)
    lintels = above.walls.section(head + 0.35, head + 0.65)
    sills = above.walls.section(min(0.4, low), min(0.4, low))
    obstacles = above.section(low, head)
    windows = [part for part in polygons(sills.intersection(lintels)) if part.length > 0.4]
    obstacles = merge([obstacles, *windows])
    left_out: list[tuple[Geometry, str]] = []
    notes: list[str] = []
    if spaces:
        extent = grow(grow(merge(space.outline for space in spaces), 0.35), -0.35)
        notes.append(
            f"Users stand in the {len(spaces)} rooms that the file declares for this storey. "
            'Set indoor_extent = "walls" to use all that the walls enclose.'
        )
    else:
        walls = merge([obstacles, lintels, sills])
        extent = _extent(ground, walls, obstacles, stations, settings, left_out, notes)
    rooms, blocks = split_solids(polygons(extent.difference(obstacles)), above, head)
    if spaces:
        rooms, blocks = (
            rooms + [block for block in blocks if _is_space(block, spaces)],
            [block for block in blocks if not _is_space(block, spaces)],
        )
    left_out.append((MultiPolygon(blocks), "are taken to be solid: closed blocks with a lid."))
    sealed = (
        sealed_rooms(rooms, above, stations, head) if len(stations) and rooms else MultiPolygon()
    )
    return Clearing(
        MultiPolygon(rooms), MultiPolygon(blocks), sealed, tuple(left_out), tuple(notes)
    )


def _is_space(face: Polygon, spaces: list[Space]) -> bool:
    return any(face.intersection(space.outline).area > 0.6 * space.outline.area for space in spaces)


def _without_neighbours(
    ground: Ground,
    walls: MultiPolygon,
    obstacles: MultiPolygon,
    spots: Geometry,
    settings: Settings,
) -> MultiPolygon:
    """The walls, less the closed buildings that stand under another roof than the base station."""
    closed = [p for p in polygons(filled(obstacles)) if p.area >= 50 and not p.intersects(spots)]
    if not closed or spots.is_empty:
        return walls
    roofs = polygons(overhead(ground, settings))
    home = merge(roof for roof in roofs if roof.intersects(spots))
    if home.is_empty:
        return walls
    others = merge(roof for roof in roofs if not roof.intersects(spots))
    apart = [
        p for p in closed if not p.intersects(home) and p.intersection(others).area > p.area / 2
    ]
    return multi(walls.difference(grow(merge(apart), SKIN_M)))


def _extent(
    ground: Ground,
    walls: MultiPolygon,
    obstacles: MultiPolygon,
    stations: FloatArray,
    settings: Settings,
    left_out: list[tuple[Geometry, str]],
    notes: list[str],
) -> MultiPolygon:
    """Indoors, walls included. What it leaves out and guesses is added to the two lists."""
    spots = shapely.multipoints(stations[:, :2])
    support = grow(grow(ground.support, 0.05), -0.05)
    walls = _without_neighbours(ground, walls, obstacles, spots, settings)
    inside = enclosed(walls, obstacles, spots, settings.max_opening_m)
    buildings = [part for part in polygons(inside) if not is_narrow(part)]
    homes = [part for part in buildings if part.intersects(spots)]
    extent = MultiPolygon(homes or buildings)
    hull = wall_hull(ground.above, settings.user_height_m)
    # Without a slab, the feet of the walls are all that lies at floor level.
    has_slab = (
        support.difference(grow(filled(obstacles), 0.02) if not buildings else walls).area > 0
    )
    has_slab = has_slab and not grow(support, -0.5).is_empty
    has_slab = has_slab and support.area > 0.3 * (extent.area or hull.area)
    enclosing = walls.intersection(MultiPolygon(buildings)).length > 0.7 * walls.length
    on_slab_outside = not homes and has_slab and support.intersects(spots)
    if settings.indoor_extent == "slab" and has_slab:
        return support
    if settings.indoor_extent != "walls" and (
        not enclosing or (on_slab_outside and settings.environment is None)
    ):
        walled_rim = hull.boundary.intersection(grow(walls, 0.3)).length if hull.area else 0
        is_hall = not enclosing and walled_rim > 0.6 * hull.length and not is_narrow(hull)
        use_slab = has_slab and not (is_hall and (spots.is_empty or hull.intersects(spots)))
        extent = support if use_slab else multi(hull)
        notes.append(
            "The walls do not enclose the floor, so users stand "
            f"{'on the whole slab' if use_slab else 'anywhere between them'}. "
            "Set indoor_extent, max_opening_m or region to change that."
        )
    if not has_slab:
        notes.append(
            f"The storey has no floor slab, so users stand on z = {round(ground.z, 3) + 0.0:g} m. "
            "Set floor_height_m to change that."
        )
        return extent
    left_out.append(
        (
            grow(grow(support.difference(extent), -0.15), 0.15),
            'of floor lie outside the walls and are left out. Set indoor_extent = "slab" to '
            'include them, or environment = "outdoor".',
        )
    )
    # Slabs that end at each room's walls leave the thresholds bare.
    support = grow(grow(support, 0.3), -0.3)
    left_out.append(
        (
            grow(grow(extent.difference(support), -0.3), 0.3),
            "inside the walls have no floor at this level and are left out. Set storey or "
            "floor_height_m to plan another level.",
        )
    )
    return multi(extent.intersection(support))
