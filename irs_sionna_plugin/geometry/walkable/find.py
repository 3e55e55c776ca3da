"""From triangles and settings to the floor on which users stand."""

import numpy as np
import shapely
from shapely import Geometry, MultiPolygon, Polygon

from irs_sionna_plugin.errors import InputError
from irs_sionna_plugin.geometry.floor import Floor
from irs_sionna_plugin.geometry.mesh import SceneMesh, Space, Storey
from irs_sionna_plugin.geometry.shapes import area_setting, grow, merge, multi, polygons
from irs_sionna_plugin.geometry.walkable.clear import ClearFloor, body_m, open_ground, storey_floor
from irs_sionna_plugin.geometry.walkable.enclosure import ScenePoint, check_in_scene
from irs_sionna_plugin.geometry.walkable.environment import guess_indoor
from irs_sionna_plugin.geometry.walkable.facets import SKIN_M, Facets
from irs_sionna_plugin.geometry.walkable.ground import HEADROOM_M, Ground, base_ground, level_ground
from irs_sionna_plugin.geometry.walkable.margin import within_margin
from irs_sionna_plugin.geometry.walkable.storeys import find_storeys, list_storeys, named_storey
from irs_sionna_plugin.model.settings.layout import LayoutSettings
from irs_sionna_plugin.model.types import FloatArray, format_point
from irs_sionna_plugin.progress import stage

CONTEXT_M = 60.0
"""Geometry this far around the region is read too, so that buildings on its edge are whole."""


def find_floor(mesh: SceneMesh, layout: LayoutSettings) -> Floor:
    """Find where users can stand, on one storey or on the open ground.

    Raises:
        InputError: A base station is inside something, under the floor or far from the scene,
            or no floor remains.
    """
    with stage("Finding the walkable area"):
        if not len(mesh.triangles):
            raise InputError("the scene has no triangles, so there is no floor to plan.")
        return _FloorFinder(mesh, layout).find()


def station_positions(layout: LayoutSettings) -> FloatArray:
    """Shape (n, 3)."""
    given = [station.position for station in layout.base_stations if station.position]
    return np.array(given, dtype=float).reshape(-1, 3)


class _FloorFinder:
    """The steps from a scene to its floor. Each adds what it guessed to `notes`."""

    def __init__(self, mesh: SceneMesh, layout: LayoutSettings) -> None:
        self.mesh, self.layout, self.facets = mesh, layout, Facets.of(mesh)
        self.stations = station_positions(layout)
        for position in self.stations:
            check_in_scene(mesh, position, "base station")
        self.region = area_setting("region", [layout.region]) if layout.region else None
        self.notes: list[str] = []
        self.note = self.notes.append

    def find(self) -> Floor:
        mesh, layout, window = self.mesh, self.layout, self._window()
        facets = self.facets.near(window)
        if not len(facets):
            raise InputError(f"the scene has nothing in the region {_span(window)}. Move it.")
        fixed_z = layout.floor_height_m
        ground = base_ground(facets) if fixed_z is None else level_ground(facets, fixed_z)
        environment = layout.environment or mesh.environment
        if environment is None and (mesh.spaces or layout.storey is not None):
            environment = "indoor"
        indoor = environment == "indoor" if environment else self._guess_indoor(ground)
        if indoor:
            return self._indoors(self._storey(ground))
        ground.check_under(self.stations)
        if ground.terrain is not None:
            self.note("Users follow the sloping terrain. Set floor_height_m for a level plane.")
        return self._finish(ground, open_ground(ground, window, layout), False, [])

    def _guess_indoor(self, ground: Ground) -> bool:
        first = ground.relative(self.stations)[0] if len(self.stations) else None
        indoor, reason = guess_indoor(ground, ground.cover(body_m(self.layout)[0]), first)
        this, other = ("indoor", "outdoor") if indoor else ("outdoor", "indoor")
        self.note(f'Planning {this}s, as {reason}. Set environment = "{other}" to change that.')
        return indoor

    def _window(self) -> Polygon:
        """The box in which geometry matters."""
        low, high = self.mesh.bounds[:, :2]
        scene = shapely.box(*(low - 0.01), *(high + 0.01))
        if self.region is None:
            return scene
        if not self.region.intersects(scene):
            raise InputError(
                f"the region {_span(self.region)} lies outside the scene, which runs "
                f"{_span(scene)}. `irs-sionna inspect` draws the scene with axes."
            )
        corners = np.concatenate([np.reshape(self.region.bounds, (2, 2)), self.stations[:, :2]])
        wanted = shapely.box(*(corners.min(axis=0) - CONTEXT_M), *(corners.max(axis=0) + CONTEXT_M))
        return wanted.intersection(scene)

    def _indoors(self, ground: Ground) -> Floor:
        layout, top_m = self.layout, ground.above.walls.high[:, 2].max(initial=0)
        if HEADROOM_M < top_m < layout.user_height_m:
            raise InputError(
                f"user_height_m = {layout.user_height_m:g} is above all the walls, which rise "
                f"{top_m:.3g} m from the floor. It is a height above the floor, not a z coordinate."
            )
        spaces = [space for space in self.mesh.spaces if abs(space.floor_m - ground.z) < 1.0]
        used = spaces if layout.indoor_extent in (None, "spaces") else []
        found = storey_floor(ground, used, ground.relative(self.stations), layout)
        return self._finish(ground, found, True, spaces)

    def _storey(self, base: Ground) -> Ground:
        """The floor to plan indoors. A choice among several is added to the notes."""
        mesh, layout, facets, stations = self.mesh, self.layout, self.facets, self.stations
        if layout.floor_height_m is not None:
            return level_ground(facets, layout.floor_height_m)
        if mesh.storeys:
            storeys = sorted(mesh.storeys, key=lambda storey: storey.elevation_m)
            possible = storeys
        else:
            found = find_storeys(facets)
            storeys = [storey for storey, _ in found]
            spot = shapely.multipoints(stations[:1, :2])
            possible = [storey for storey, slab in found if shapely.dwithin(slab, spot, 1.0)]
            lowest = storeys[0].elevation_m if storeys else np.inf
            if base.terrain is not None and not possible and layout.storey is None:
                base.check_under(stations)
                return base
            if base.terrain is None and base.z < lowest - 2:  # the lowest slab is missing
                levels = [base.z, *(storey.elevation_m for storey in storeys)]
                storeys = [Storey(str(number), z) for number, z in enumerate(levels)]
                heights = {base.z, *(storey.elevation_m for storey in possible)}
                possible = [storey for storey in storeys if storey.elevation_m in heights]
        if layout.storey is not None:
            chosen = named_storey(storeys, layout.storey)
            self.notes.extend(_stations_elsewhere(chosen, possible, layout))
            return level_ground(facets, chosen.elevation_m)
        possible = possible or storeys or [Storey("0", base.z)]
        if len(stations):
            below = [storey for storey in possible if storey.elevation_m < stations[0, 2]]
            chosen, reason = (below or possible[:1])[-1], "which holds the base station"
        else:
            chosen = min(possible, key=lambda storey: abs(storey.elevation_m))
            reason = "the nearest to z = 0"
        ground = level_ground(facets, chosen.elevation_m)
        ground.check_under(stations[stations[:, 2] <= possible[0].elevation_m + 1e-3])
        if len(storeys) > 1:
            self.note(
                f'Planning storey "{chosen.name}", {reason}, of {list_storeys(storeys)}. '
                "Set storey or floor_height_m to plan another."
            )
            self.notes.extend(_stations_elsewhere(chosen, possible, layout))
        return ground

    def _finish(
        self, ground: Ground, found: ClearFloor, indoor: bool, spaces: list[Space]
    ) -> Floor:
        """Apply the margin, the region and the exclusions, and account for what they leave."""
        mesh, layout, region = self.mesh, self.layout, self.region
        for position in self.stations:
            point = ScenePoint(mesh, self.facets, ground.heights, found.clear, position)
            if sentence := point.enclosure():
                raise InputError(f"base station {format_point(position)} is {sentence}")
        clear = multi(found.clear.simplify(SKIN_M / 4))
        excluded = area_setting("exclude_areas", layout.exclude_areas)
        wanted = (region or grow(shapely.box(*mesh.bounds[:, :2].ravel()), 1)).difference(excluded)
        if spaces and layout.indoor_extent in (None, "spaces"):
            wanted = wanted.intersection(grow(merge(space.outline for space in spaces), SKIN_M))
        free = multi(clear.intersection(wanted))
        area = within_margin(clear, wanted, layout.wall_margin_m, 0.04 if indoor else 0.12)
        if area.is_empty:
            raise InputError(self._why_empty(clear, free, indoor))
        closed = multi(area.intersection(found.sealed))
        notes = [*self.notes, *found.notes]
        sizes = [((shape & region if region else shape).area, why) for shape, why in found.left_out]
        notes += [f"{_square_metres(size)} {why}" for size, why in sizes if size >= 0.5]
        if excluded.intersects(clear):
            notes.append(f"{_square_metres((excluded & clear).area)} lie in exclude_areas.")
        if not closed.is_empty:
            notes.append(_closed_note(closed, found.sealed))
        zones: dict[str, Polygon | MultiPolygon] = {}
        for space in spaces:
            zones[space.name] = merge([space.outline, zones.get(space.name, Polygon())])
        return Floor(
            area=area,
            free=free,
            closed=closed,
            walls=ground.above.cut(layout.user_height_m),
            ground_z=ground.heights,
            flat=ground.terrain is None,
            indoor=indoor,
            zones=zones,
            notes=tuple(notes),
            surroundings=multi(clear.difference(found.sealed)),
        )

    def _why_empty(self, clear: MultiPolygon, free: MultiPolygon, indoor: bool) -> str:
        layout, region = self.layout, self.region
        if clear.is_empty:
            return (
                f"found no floor on which a user {layout.user_height_m:g} m tall can stand "
                f"{'indoors' if indoor else 'outdoors'}. Check the units and the up axis with "
                "`irs-sionna inspect`, or set environment or floor_height_m."
            )
        if not free.is_empty:
            return (
                f"wall_margin_m = {layout.wall_margin_m:g} leaves nothing of the "
                f"{_square_metres(free.area)} of free floor. Lower it."
            )
        if region and not region.intersects(clear):
            nearest = shapely.shortest_line(clear, region).coords[0]
            return (
                f"the region {_span(region)} holds no floor on which users can stand. "
                f"The nearest free point is {format_point(nearest)}."
            )
        return "exclude_areas cover all of the floor to be planned. Make them smaller."


def _span(shape: Geometry) -> str:
    return f"from {format_point(shape.bounds[:2])} to {format_point(shape.bounds[2:])}"


def _stations_elsewhere(storey: Storey, storeys: list[Storey], layout: LayoutSettings) -> list[str]:
    floor_z = storey.elevation_m
    ceiling_z = min((s.elevation_m for s in storeys if s.elevation_m > floor_z), default=np.inf)
    return [
        f'Base station "{station.id}" is not on this storey.'
        for station in layout.base_stations
        if station.position and not floor_z < station.position[2] < ceiling_z
    ]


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
