"""The floors of a building, and which of them to plan.

A floor is a level surface with walls around it and room to stand; desks and roofs are not.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import shapely
from shapely import Geometry, MultiPolygon

from irs_sionna_plugin.errors import InputError, did_you_mean
from irs_sionna_plugin.geometry.mesh import SceneMesh, Space, Storey
from irs_sionna_plugin.geometry.shapes import grow, merge, multi, opening, polygons, width_m
from irs_sionna_plugin.geometry.walkable.facets import Facets, outline
from irs_sionna_plugin.geometry.walkable.ground import (
    HEADROOM_M,
    STEP_M,
    Ground,
    level_ground,
    wall_hull,
)
from irs_sionna_plugin.geometry.walkable.headroom import is_crawl_space, is_roof_top
from irs_sionna_plugin.model.settings.layout import LayoutSettings
from irs_sionna_plugin.model.types import FloatArray


@dataclass(frozen=True, eq=False)
class StoreyChoice:
    """Which storeys to plan.

    Attributes:
        chosen: From the lowest up. None are chosen where users follow a sloping terrain.
        others: The storeys that people can be on but that are not planned, with their floors.
    """

    chosen: list[Storey]
    others: dict[Storey, MultiPolygon] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def choose_storeys(
    mesh: SceneMesh, facets: Facets, base: Ground, stations: FloatArray, layout: LayoutSettings
) -> StoreyChoice:
    """The storeys that the settings name, or else the one that holds the first base station."""
    if layout.floor_height_m is not None and layout.plans_several_storeys:
        raise InputError("floor_height_m gives one floor, so storey cannot ask for several.")
    storeys, possible = _levels(mesh, facets, base, stations)
    if base.terrain is not None and layout.storey is None and not possible:
        return StoreyChoice([])
    storeys = storeys or [Storey("0", base.z)]
    floors = _occupied(storeys, mesh.spaces, facets) if len(storeys) > 1 else {}
    possible, notes = possible or storeys, []
    if layout.floor_height_m is not None:
        chosen = [Storey("0", layout.floor_height_m)]
    elif layout.storey is not None:
        named = _named_storeys(storeys, layout.storey)
        chosen = named or list(floors) or storeys[:1]
        gaps_m = [
            nearest_storey(chosen, s.elevation_m).elevation_m - s.elevation_m for s in storeys
        ]
        skipped = [storey for storey, m in zip(storeys, gaps_m, strict=True) if abs(m) > STEP_M]
        if skipped and not named:
            notes.append(
                f"These levels are taken for footings, ceilings, voids or roofs: {_listed(skipped)}"
                ". List a level in storey to plan it."
            )
    else:
        if len(stations):
            chosen, reason = [storey_at(possible, stations[0, 2])], "which holds the base station"
        else:
            chosen = [min(list(floors) or possible, key=lambda storey: abs(storey.elevation_m))]
            reason = "the nearest to z = 0"
        if len(storeys) > 1:
            notes.append(
                f'Planning storey "{chosen[0].name}", {reason}, of {_listed(storeys)}. '
                'Set storey to another, or to "all".'
            )
    if layout.floor_height_m is None:
        lowest = possible[0].elevation_m
        if layout.storey is None or len(chosen) > 1:
            level_ground(facets, lowest).check_under(stations[stations[:, 2] <= lowest + 1e-3])
        which = "this" if len(chosen) == 1 else "a planned"
        notes += [
            f'Base station "{station.id}" is not on {which} storey.'
            for station in layout.base_stations
            if station.position and storey_at(possible, station.position[2]) not in chosen
        ]
    others = {storey: floor for storey, floor in floors.items() if storey not in chosen}
    return StoreyChoice(chosen, others, notes)


def storey_at(storeys: Sequence[Storey], z: float) -> Storey:
    """The highest of some storeys, given from the lowest up, that lies under a height."""
    return next((storey for storey in reversed(storeys) if storey.elevation_m < z), storeys[0])


def nearest_storey(storeys: Sequence[Storey], z: float) -> Storey:
    return min(storeys, key=lambda storey: abs(storey.elevation_m - z))


def _levels(
    mesh: SceneMesh, facets: Facets, base: Ground, stations: FloatArray
) -> tuple[list[Storey], list[Storey]]:
    """All storeys, each under a name of its own, and those under or over the first station."""
    if mesh.storeys:
        storeys: list[Storey] = []
        for storey in sorted(mesh.storeys, key=lambda storey: storey.elevation_m):
            is_taken = any(other.name == storey.name for other in storeys)
            storeys.append(
                replace(storey, name=f"{storey.name} ({len(storeys)})") if is_taken else storey
            )
        return storeys, storeys
    slabs = _find_slabs(facets)
    spot = shapely.multipoints(stations[:1, :2])
    near = [z for z, slab in slabs.items() if shapely.dwithin(slab, spot, 1.0)]
    levels = list(slabs)
    if base.terrain is None and base.z < min(levels, default=np.inf) - 2:  # its slab is missing
        levels, near = [base.z, *levels], [base.z, *near]
    storeys = [Storey(str(number), z) for number, z in enumerate(levels)]
    return storeys, [storey for storey in storeys if storey.elevation_m in near or spot.is_empty]


def _find_slabs(facets: Facets) -> dict[float, MultiPolygon]:
    """The outline of each floor of a building by its z, from the lowest up."""
    level = facets[(facets.tilt > 0.999) & (facets.high[:, 2] - facets.low[:, 2] < 0.05)]
    order = np.argsort(level.low[:, 2])
    bins = np.floor((level.low[order, 2] + 0.0123) / 0.05)
    found: list[tuple[float, MultiPolygon]] = []
    for group in reversed(np.split(order, np.flatnonzero(np.diff(bins)) + 1)):
        if level.areas[group].sum() < 4:
            continue
        z = float(level.low[group[np.argmax(level.areas[group])], 2])
        hull = wall_hull(facets.walls, z + 1.45)
        if hull.area < 4 or level.areas[group].sum() < min(0.2 * hull.area, 150):
            continue
        slab = outline(level.triangles[group])
        inside = slab.intersection(hull)
        if not any(_is_floor(part, hull.area) for part in polygons(grow(inside, 0.2))):
            continue
        low_cover = outline(level.between(z + 0.04, z + HEADROOM_M).triangles)
        if inside.intersection(low_cover).area < 0.7 * inside.area:
            found.insert(0, (z, slab))
    return dict(found)


def _is_floor(part: shapely.Polygon, hull_m2: float) -> bool:
    return part.area >= 0.25 * hull_m2 or (part.area >= 150 and width_m(part) >= 6)


def _occupied(
    storeys: list[Storey], spaces: Sequence[Space], facets: Facets
) -> dict[Storey, MultiPolygon]:
    """The storeys that people can be on, from the lowest up, each with roughly its floor.

    Files also declare levels for footings, ceilings and roofs.
    """
    rooms: dict[Storey, list[Geometry]] = defaultdict(list)
    for space in spaces:
        if not is_crawl_space(facets, space.outline, space.floor_m, space.ceiling_m):
            rooms[nearest_storey(storeys, space.floor_m)].append(space.outline)
    floors = {storey: merge(outlines) for storey, outlines in rooms.items()}
    for storey in reversed(storeys):
        z = storey.elevation_m
        if all(abs(other.elevation_m - z) > HEADROOM_M for other in floors):
            walled = wall_hull(facets.walls, z + 1.45)
            slab = opening(outline(facets.lying.between(z - STEP_M, z + STEP_M).triangles), 0.5)
            floor = multi(walled if storey == storeys[0] and slab.is_empty else slab & walled)
            if floor.area < 4 or is_crawl_space(facets, floor, z):
                continue
            if z < storeys[0].elevation_m + HEADROOM_M or not is_roof_top(facets, floor, z, 0.1):
                floors[storey] = floor
    return {storey: floors[storey] for storey in storeys if storey in floors}


def _named_storeys(
    storeys: list[Storey], wanted: int | str | tuple[int | str, ...]
) -> list[Storey]:
    """The storeys that the setting names, from the lowest up; none if it says `all`."""
    if isinstance(wanted, str) and not any(_is_named(storey, wanted) for storey in storeys):
        wanted = tuple(wanted.split(","))
    names = [str(name).strip() for name in (wanted if isinstance(wanted, tuple) else [wanted])]
    if any(name.casefold() == "all" for name in names):
        return []
    chosen = {_named_storey(storeys, name) for name in names}
    return [storey for storey in storeys if storey in chosen]


def _is_named(storey: Storey, name: str) -> bool:
    return storey.name.casefold() == name.strip().casefold()


def _named_storey(storeys: list[Storey], wanted: str) -> Storey:
    """The storey of that name or, failing that, of that number."""
    for storey in storeys:
        if _is_named(storey, wanted):
            return storey
    if wanted.isdecimal() and int(wanted) < len(storeys):
        return storeys[int(wanted)]
    names = [storey.name for storey in storeys]
    raise InputError(
        f'storey "{wanted}" is not in the scene, which has {_listed(storeys)}.'
        f'{did_you_mean(wanted, names)} Give a name, a number from 0, "all", or floor_height_m.'
    )


def _listed(storeys: list[Storey]) -> str:
    return ", ".join(f'"{s.name}" at z = {round(s.elevation_m, 2) + 0.0:g} m' for s in storeys)
