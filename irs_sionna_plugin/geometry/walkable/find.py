"""From triangles and settings to the floor on which users stand."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely
from shapely import Geometry, MultiPolygon, Polygon

from irs_sionna_plugin.errors import InputError
from irs_sionna_plugin.geometry.floor import Floor
from irs_sionna_plugin.geometry.mesh import SceneMesh, Space, Storey
from irs_sionna_plugin.geometry.shapes import area_setting, grow, merge, multi, polygons
from irs_sionna_plugin.geometry.walkable.clear import ClearFloor, body_m, storey_floor
from irs_sionna_plugin.geometry.walkable.enclosure import ScenePoint, check_in_scene
from irs_sionna_plugin.geometry.walkable.environment import guess_indoor
from irs_sionna_plugin.geometry.walkable.facets import SKIN_M, Facets
from irs_sionna_plugin.geometry.walkable.ground import HEADROOM_M, Ground, base_ground, level_ground
from irs_sionna_plugin.geometry.walkable.margin import within_margin
from irs_sionna_plugin.geometry.walkable.outdoors import open_ground
from irs_sionna_plugin.geometry.walkable.rooms import sealed_rooms
from irs_sionna_plugin.geometry.walkable.storeys import choose_storeys, nearest_storey, storey_at
from irs_sionna_plugin.geometry.walkable.trees import are_trees
from irs_sionna_plugin.geometry.walkable.unplanned import addable, given_up, unplanned_areas
from irs_sionna_plugin.model.nodes import BaseStation
from irs_sionna_plugin.model.settings.layout import LayoutSettings
from irs_sionna_plugin.model.types import FloatArray, format_area, format_point
from irs_sionna_plugin.progress import stage

CONTEXT_M = 60.0
"""Geometry this far around the region is read too, so that buildings on its edge are whole."""


def find_floors(mesh: SceneMesh, layout: LayoutSettings, walls_block: bool = True) -> list[Floor]:
    """Find where users can stand: on the open ground, or on each planned storey from the lowest up.

    Args:
        walls_block: Whether no link passes a wall, so that a room without an opening is lost.

    Raises:
        InputError: A base station is inside something, under the floor or far from the scene,
            or no floor remains.
    """
    # GEOS recovers from a degenerate corner by itself, but NumPy would report it as a warning.
    with stage("Finding the walkable area"), np.errstate(divide="ignore", invalid="ignore"):
        if not len(mesh.triangles):
            raise InputError("the scene has no triangles, so there is no floor to plan.")
        return _FloorFinder(mesh, layout, walls_block).find()


def positions_of(stations: Iterable[BaseStation]) -> FloatArray:
    """Shape (n, 3)."""
    return np.array([item.position for item in stations if item.position], float).reshape(-1, 3)


@dataclass(frozen=True, eq=False)
class _Level:
    """A floor before margins and regions. The open ground has no `storey`."""

    ground: Ground
    found: ClearFloor
    stations: FloatArray
    storey: Storey | None = None
    spaces: Sequence[Space] = ()


class _FloorFinder:
    """The steps from a scene to its floor. Each adds what it guessed to `notes`."""

    def __init__(self, mesh: SceneMesh, layout: LayoutSettings, walls_block: bool) -> None:
        self.mesh, self.layout, self.matter = mesh, layout, Facets.of(mesh)
        is_tree = are_trees(mesh, self.matter)[self.matter.owner]
        self.facets = self.matter[~is_tree] if is_tree.any() else self.matter
        self.trees = self.matter[is_tree]
        self.stations = positions_of([*layout.base_stations, *layout.bs_candidates])
        # A base station that is yet to be placed can go into any room.
        self.rooms_can_be_sealed = walls_block and not layout.auto_stations
        for position in self.stations:
            check_in_scene(mesh, position, "base station")
        self.region = area_setting("region", [layout.region]) if layout.region else None
        self.notes: list[str] = []
        self.note = self.notes.append

    def find(self) -> list[Floor]:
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
            return self._indoors(ground)
        if layout.plans_several_storeys:
            raise InputError(
                'the plan is outdoors, where there are no storeys. Set environment = "indoor", or '
                "leave storey out."
            )
        ground = ground.with_trees(self.trees.near(window))
        ground.check_under(self.stations)
        if ground.terrain is not None:
            self.note("Users follow the sloping terrain. Set floor_height_m for a level plane.")
        found = open_ground(ground, window, layout, solid_blocks=mesh.environment == "outdoor")
        return self._floors([_Level(ground, found, self.stations)], {})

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

    def _indoors(self, base: Ground) -> list[Floor]:
        choice = choose_storeys(self.mesh, self.facets, base, self.stations, self.layout)
        self.notes += choice.notes
        if not choice.chosen:
            base.check_under(self.stations)
        storeys = choice.chosen or [Storey("0", base.z)]
        grounds = [level_ground(self.facets, storey.elevation_m) for storey in choice.chosen]
        levels = [
            self._level(*each, storeys) for each in zip(grounds or [base], storeys, strict=True)
        ]
        return self._floors(levels, choice.others)

    def _level(self, ground: Ground, storey: Storey, planned: list[Storey]) -> _Level:
        ground = ground.with_trees(self.trees)
        layout, top_m = self.layout, ground.above.walls.high[:, 2].max(initial=0)
        if HEADROOM_M < top_m < layout.user_height_m:
            raise InputError(
                f"user_height_m = {layout.user_height_m:g} is above all the walls, which rise "
                f"{top_m:.3g} m from the floor. It is a height above the floor, not a z coordinate."
            )
        spaces = [space for space in self.mesh.spaces if abs(space.floor_m - ground.z) < 1.0]
        spaces = [space for space in spaces if nearest_storey(planned, space.floor_m) == storey]
        used = spaces if layout.indoor_extent in (None, "spaces") else []
        stations = self.stations[[storey_at(planned, z) == storey for z in self.stations[:, 2]]]
        found = storey_floor(ground, used, stations, layout, not self.mesh.assumed_roof)
        return _Level(ground, found, stations, storey, spaces)

    def _floors(self, levels: list[_Level], others: dict[Storey, MultiPolygon]) -> list[Floor]:
        """The levels that have room for users. The first carries what holds for all of them."""
        floors = [self._floor(level, levels) for level in levels]
        kept = [floor for floor in floors if not floor.area.is_empty]
        if not kept:
            raise InputError(self._why_empty(levels[0].found.clear, floors[0]))
        notes = [f'Storey "{f.storey}" has no room for users.' for f in floors if f not in kept]
        unplanned = [area for floor in floors if floor not in kept for area in floor.unplanned]
        for storey, floor in others.items():
            why = f'are the gross floor of storey "{storey.name}". Set storey = "all" to plan it.'
            rest = addable(floor, _planned_near(storey.elevation_m, levels), self.region, 0)
            level = level_ground(self.facets[:0], storey.elevation_m)
            unplanned += unplanned_areas([(rest, why)], level.heights, storey.name)
        first, *upper = kept
        notes, unplanned = [*self.notes, *notes, *first.notes], [*first.unplanned, *unplanned]
        return [replace(first, notes=tuple(notes), unplanned=tuple(unplanned)), *upper]

    def _floor(self, level: _Level, levels: list[_Level]) -> Floor:
        """Apply the margin, the region and the exclusions, and account for what they leave."""
        mesh, layout, region = self.mesh, self.layout, self.region
        ground, found, spaces = level.ground, level.found, level.spaces
        for position in level.stations:
            point = ScenePoint(mesh, self.matter, ground.heights, found.clear, position)
            if sentence := point.enclosure():
                raise InputError(f"base station {format_point(position)} is {sentence}")
        indoor, clear = level.storey is not None, multi(found.clear.simplify(SKIN_M / 4))
        excluded = area_setting("exclude_areas", layout.exclude_areas)
        wanted = (region or grow(shapely.box(*mesh.bounds[:, :2].ravel()), 1)).difference(excluded)
        if spaces and layout.indoor_extent in (None, "spaces"):
            wanted = wanted.intersection(grow(merge(space.outline for space in spaces), SKIN_M))
        free = multi(clear.intersection(wanted))
        area = within_margin(clear, wanted, layout.wall_margin_m, 0.04 if indoor else 0.12)
        sealed = MultiPolygon()
        # Between storeys, a stairwell may be the only opening.
        if indoor and self.rooms_can_be_sealed and len(levels) == 1 and len(level.stations):
            stations, head_m = ground.relative(level.stations), body_m(layout)[1]
            sealed = sealed_rooms(polygons(found.clear), ground.matter, stations, head_m)
        closed = multi(area.intersection(sealed))
        sizes = [((shape & region if region else shape).area, why) for shape, why in found.remarks]
        notes = [*found.notes, *(f"{format_area(m2)} {why}" for m2, why in sizes if m2 >= 0.5)]
        if not closed.is_empty:
            notes.append(_closed_note(closed, sealed))
        name = level.storey.name if level.storey and len(levels) > 1 else None
        zones: dict[str, Polygon | MultiPolygon] = {}
        for space in (*spaces, *(r for r in mesh.rooms if abs(r.floor_m - ground.z) < 1.0)):
            zones[space.name] = merge([space.outline, zones.get(space.name, Polygon())])
        floor = Floor(
            area=area,
            free=free,
            closed=closed,
            walls=ground.matter.cut(layout.user_height_m),
            ground_z=ground.heights,
            flat=ground.terrain is None,
            indoor=indoor,
            zones=zones,
            notes=tuple(f'Storey "{name}": {note}' if name else note for note in notes),
            surroundings=multi(clear.difference(sealed)),
            storey=name,
        )
        planned, margin_m = _planned_near(ground.z, levels), layout.wall_margin_m
        parts = [(addable(shape, planned, region, margin_m), why) for shape, why in found.unplanned]
        parts += given_up(floor, clear, layout)
        return replace(floor, unplanned=unplanned_areas(parts, ground.heights, name))

    def _why_empty(self, clear: MultiPolygon, floor: Floor) -> str:
        layout, region, free, indoor = self.layout, self.region, floor.free, floor.indoor
        if clear.is_empty:
            return (
                f"found no floor on which a user {layout.user_height_m:g} m tall can stand "
                f"{'indoors' if indoor else 'outdoors'}. Check the units and the up axis with "
                "`irs-sionna inspect`, or set environment or floor_height_m."
            )
        if not free.is_empty:
            return (
                f"wall_margin_m = {layout.wall_margin_m:g} leaves nothing of the "
                f"{format_area(free.area)} of free floor. Lower it."
            )
        if region and not region.intersects(clear):
            nearest = shapely.shortest_line(clear, region).coords[0]
            return (
                f"the region {_span(region)} holds no floor on which users can stand. "
                f"The nearest free point is {format_point(nearest)}."
            )
        return "exclude_areas cover all of the floor to be planned. Make them smaller."


def _planned_near(z: float, levels: list[_Level]) -> MultiPolygon:
    """The clear floor at about a height: the halves of a split level are planned one by one."""
    return merge(level.found.clear for level in levels if abs(level.ground.z - z) < 1.5)


def _span(shape: Geometry) -> str:
    return f"from {format_point(shape.bounds[:2])} to {format_point(shape.bounds[2:])}"


def _closed_note(closed: MultiPolygon, sealed: MultiPolygon) -> str:
    rooms = [room for room in polygons(sealed) if room.intersects(closed)]
    largest = max(rooms, key=lambda room: room.area).point_on_surface()
    count = "1 room" if len(rooms) == 1 else f"{len(rooms)} rooms, the largest"
    return (
        f"{format_area(closed.area)} have no opening toward a base station: {count} around "
        f"{format_point(largest.coords[0])}. Open a door, add a base station there, or list the "
        "place in exclude_areas."
    )
