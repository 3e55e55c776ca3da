"""From triangles and settings to the floor on which users stand."""

import numpy as np
import shapely
from shapely import Geometry, MultiPolygon, Polygon

from irs_sionna_plugin.errors import InputError
from irs_sionna_plugin.geometry.floor import Floor
from irs_sionna_plugin.geometry.mesh import SceneMesh, Space, Storey
from irs_sionna_plugin.geometry.walkable.enclosure import Spot, check_in_scene, under_floor
from irs_sionna_plugin.geometry.walkable.environment import guess_indoor
from irs_sionna_plugin.geometry.walkable.ground import (
    HEADROOM_M,
    Ground,
    base_ground,
    find_storeys,
    level_ground,
    list_storeys,
    named_storey,
)
from irs_sionna_plugin.geometry.walkable.obstacles import SKIN_M, Soup
from irs_sionna_plugin.geometry.walkable.shapes import (
    area_setting,
    grow,
    merge,
    multi,
    polygons,
    simplify_inward,
)
from irs_sionna_plugin.geometry.walkable.spaces import Clearing, open_ground, overhead, storey_floor
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.model.types import FloatArray, format_point
from irs_sionna_plugin.progress import stage

CONTEXT_M = 60.0
"""Geometry this far around the region is read too, so that buildings on its edge are whole."""

SLIVER_M2 = 0.02


def find_floor(mesh: SceneMesh, settings: Settings) -> Floor:
    """Find where users can stand, on one storey or on the open ground.

    Raises:
        InputError: A base station is inside something, under the floor or far from the scene,
            or no floor remains.
    """
    with stage("Finding the walkable area"):
        if not len(mesh.triangles):
            raise InputError("the scene has no triangles, so there is no floor to plan.")
        stations = station_positions(settings)
        for position in stations:
            check_in_scene(mesh, position, "base station")
        window = _window(mesh, stations, settings)
        ground, clearing, indoor, spaces, notes = _survey(mesh, window, stations, settings)
        for position in stations:
            if sentence := Spot(
                mesh, Soup.of(mesh), ground.heights, clearing.clear, position
            ).enclosure():
                raise InputError(f"base station {format_point(position)} is {sentence}")
        return _finish(mesh, ground, clearing, indoor, spaces, notes, settings)


def station_positions(settings: Settings) -> FloatArray:
    """Shape (n, 3)."""
    given = [station.position for station in settings.base_stations if station.position]
    return np.array(given, dtype=float).reshape(-1, 3)


def region_of(settings: Settings) -> MultiPolygon | None:
    return area_setting("region", [settings.region]) if settings.region else None


def _window(mesh: SceneMesh, stations: FloatArray, settings: Settings) -> Polygon:
    """The box in which geometry matters."""
    low, high = mesh.bounds[:, :2]
    scene = shapely.box(*(low - 0.01), *(high + 0.01))
    region = region_of(settings)
    if region is None:
        return scene
    if not region.intersects(scene):
        raise InputError(
            f"the region {_span(region)} lies outside the scene, which runs {_span(scene)}. "
            "`irs-sionna inspect` draws the scene with axes."
        )
    corners = np.concatenate([np.reshape(region.bounds, (2, 2)), stations[:, :2]])
    wanted = shapely.box(*(corners.min(axis=0) - CONTEXT_M), *(corners.max(axis=0) + CONTEXT_M))
    return wanted.intersection(scene)


def _span(shape: Geometry) -> str:
    return f"from {format_point(shape.bounds[:2])} to {format_point(shape.bounds[2:])}"


def _survey(
    mesh: SceneMesh, window: Polygon, stations: FloatArray, settings: Settings
) -> tuple[Ground, Clearing, bool, list[Space], list[str]]:
    whole = Soup.of(mesh)
    soup = whole.near(window)
    if not len(soup):
        raise InputError(f"the scene has nothing in the region {_span(window)}. Move the region.")
    fixed_z = settings.floor_height_m
    ground = base_ground(soup) if fixed_z is None else level_ground(soup, fixed_z)
    environment = settings.environment or mesh.environment
    if environment is None and (mesh.spaces or settings.storey is not None):
        environment = "indoor"
    cover = overhead(ground, settings) if environment != "indoor" else MultiPolygon()
    indoor, notes = environment == "indoor", []
    if environment is None:
        first = _over(ground, stations)[0] if len(stations) else None
        indoor, reason = guess_indoor(ground, cover, first)
        this, other = ("indoor", "outdoor") if indoor else ("outdoor", "indoor")
        notes.append(f'Planning {this}s, as {reason}. Set environment = "{other}" to change that.')
    if not indoor:
        for position in stations:
            _check_over_ground(ground, position)
        if ground.terrain is not None:
            notes.append("Users follow the sloping terrain. Set floor_height_m for a level plane.")
        return ground, open_ground(ground, cover, window, settings), False, [], notes
    ground = _storey(mesh, whole, ground, stations, settings, notes)
    top_m = ground.above.walls.high[:, 2].max(initial=0)
    if HEADROOM_M < top_m < settings.user_height_m:
        raise InputError(
            f"user_height_m = {settings.user_height_m:g} is above all the walls, which rise "
            f"{top_m:.3g} m from the floor. It is a height above the floor, not a z coordinate."
        )
    spaces = [space for space in mesh.spaces if abs(space.floor_m - ground.z) < 1.0]
    used = spaces if settings.indoor_extent in (None, "spaces") else []
    clearing = storey_floor(ground, used, _over(ground, stations), settings)
    return ground, clearing, True, spaces, notes


def _over(ground: Ground, positions: FloatArray) -> FloatArray:
    """Positions with z measured from the ground."""
    return np.column_stack([positions[:, :2], positions[:, 2] - ground.heights(positions)])


def _storey(
    mesh: SceneMesh,
    soup: Soup,
    base: Ground,
    stations: FloatArray,
    settings: Settings,
    notes: list[str],
) -> Ground:
    """The floor to plan indoors. A choice among several is added to the notes."""
    if settings.floor_height_m is not None:
        return level_ground(soup, settings.floor_height_m)
    if mesh.storeys:
        storeys = sorted(mesh.storeys, key=lambda storey: storey.elevation_m)
        possible = storeys
    else:
        found = find_storeys(soup)
        storeys = [storey for storey, _ in found]
        spot = shapely.multipoints(stations[:1, :2])
        possible = [storey for storey, slab in found if shapely.dwithin(slab, spot, 1.0)]
        lowest = storeys[0].elevation_m if storeys else np.inf
        if base.terrain is not None and not possible and settings.storey is None:
            for position in stations:
                _check_over_ground(base, position)
            return base
        if base.terrain is None and base.z < lowest - 2:  # the lowest slab is missing
            storeys = [
                Storey(str(n), s.elevation_m) for n, s in enumerate([Storey("", base.z), *storeys])
            ]
            heights = {base.z, *(storey.elevation_m for storey in possible)}
            possible = [storey for storey in storeys if storey.elevation_m in heights]
    if settings.storey is not None:
        chosen = named_storey(storeys, settings.storey)
        notes.extend(_stations_elsewhere(chosen, possible, settings))
        return level_ground(soup, chosen.elevation_m)
    possible = possible or storeys or [Storey("0", base.z)]
    if len(stations):
        below = [storey for storey in possible if storey.elevation_m < stations[0, 2]]
        chosen, reason = (below or possible[:1])[-1], "which holds the base station"
    else:
        chosen = min(possible, key=lambda storey: abs(storey.elevation_m))
        reason = "the nearest to z = 0"
    ground = level_ground(soup, chosen.elevation_m)
    for position in stations:
        if position[2] <= possible[0].elevation_m + 1e-3:
            _check_over_ground(ground, position)
    if len(storeys) > 1:
        notes.append(
            f'Planning storey "{chosen.name}", {reason}, of {list_storeys(storeys)}. '
            "Set storey or floor_height_m to plan another."
        )
        notes.extend(_stations_elsewhere(chosen, possible, settings))
    return ground


def _stations_elsewhere(storey: Storey, storeys: list[Storey], settings: Settings) -> list[str]:
    floor_z = storey.elevation_m
    ceiling_z = min((s.elevation_m for s in storeys if s.elevation_m > floor_z), default=np.inf)
    return [
        f'Base station "{station.id}" is not on this storey.'
        for station in settings.base_stations
        if station.position and not floor_z < station.position[2] < ceiling_z
    ]


def _finish(
    mesh: SceneMesh,
    ground: Ground,
    clearing: Clearing,
    indoor: bool,
    spaces: list[Space],
    notes: list[str],
    settings: Settings,
) -> Floor:
    """Apply the margin, the region and the exclusions, and account for what they leave."""
    clear = multi(clearing.clear.simplify(SKIN_M / 4))
    region = region_of(settings)
    excluded = area_setting("exclude_areas", settings.exclude_areas)
    wanted = (region or grow(shapely.box(*mesh.bounds[:, :2].ravel()), 1)).difference(excluded)
    if spaces and settings.indoor_extent in (None, "spaces"):
        wanted = wanted.intersection(grow(merge(space.outline for space in spaces), SKIN_M))
    free = multi(clear.intersection(wanted))
    margin = settings.wall_margin_m
    nearby = clear.intersection(grow(shapely.envelope(wanted), 3 * margin + 1))
    inner = grow(
        multi(nearby).simplify(min(1.5 * SKIN_M, margin / 10)), -max(margin - SKIN_M, SKIN_M)
    )
    inner = simplify_inward(multi(inner.simplify(SKIN_M / 4)), 0.04 if indoor else 0.12)
    area = MultiPolygon([p for p in polygons(inner.intersection(wanted)) if p.area >= SLIVER_M2])
    if area.is_empty:
        raise InputError(_why_empty(clear, free, region, indoor, settings))
    closed = multi(area.intersection(clearing.sealed))
    notes = [*notes, *clearing.notes]
    for shape, sentence in clearing.left_out:
        size = (shape.intersection(region) if region else shape).area
        if size >= 0.5:
            notes.append(f"{_square_metres(size)} {sentence}")
    if excluded.intersects(clear):
        notes.append(f"{_square_metres(excluded.intersection(clear).area)} lie in exclude_areas.")
    if not closed.is_empty:
        notes.append(_closed_note(closed, clearing.sealed))
    zones: dict[str, Polygon | MultiPolygon] = {}
    for space in spaces:
        zones[space.name] = merge([space.outline, zones.get(space.name, Polygon())])
    return Floor(
        area=area,
        free=free,
        closed=closed,
        walls=ground.above.cut(settings.user_height_m),
        ground_z=ground.heights,
        flat=ground.terrain is None,
        indoor=indoor,
        zones=zones,
        notes=tuple(notes),
        surroundings=multi(clear.difference(clearing.sealed)),
    )


def _square_metres(size: float) -> str:
    return f"{size:,.{0 if size >= 100 else 1}f} m²"


def _closed_note(closed: MultiPolygon, sealed: MultiPolygon) -> str:
    rooms = [room for room in polygons(sealed) if room.intersects(closed)]
    largest = max(rooms, key=lambda room: room.area).point_on_surface()
    count = "1 room" if len(rooms) == 1 else f"{len(rooms)} rooms, the largest"
    return (
        f"{_square_metres(closed.area)} have no opening toward a base station: {count} around "
        f"{format_point(largest.coords[0])}. Open a door, add a base station there, or list the "
        "place in exclude_areas."
    )


def _why_empty(
    clear: MultiPolygon,
    free: MultiPolygon,
    region: MultiPolygon | None,
    indoor: bool,
    settings: Settings,
) -> str:
    if clear.is_empty:
        return (
            f"found no floor on which a user {settings.user_height_m:g} m tall can stand "
            f"{'indoors' if indoor else 'outdoors'}. Check the units and the up axis with "
            "`irs-sionna inspect`, or set environment or floor_height_m."
        )
    if not free.is_empty:
        return (
            f"wall_margin_m = {settings.wall_margin_m:g} leaves nothing of the "
            f"{_square_metres(free.area)} of free floor. Lower it."
        )
    if region and not region.intersects(clear):
        nearest = shapely.shortest_line(clear, region).coords[0]
        return (
            f"the region {_span(region)} holds no floor on which users can stand. "
            f"The nearest free point is {format_point(nearest)}."
        )
    return "exclude_areas cover all of the floor to be planned. Make them smaller."


def _check_over_ground(ground: Ground, position: FloatArray) -> None:
    if sentence := under_floor(position, float(ground.heights(position[None])[0])):
        raise InputError(f"base station {format_point(position)} is {sentence}")
