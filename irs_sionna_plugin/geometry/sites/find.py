"""From the floor and its walls to candidate sites."""

import itertools

import numpy as np
import shapely

from irs_sionna_plugin.errors import InputError, did_you_mean, warn
from irs_sionna_plugin.geometry.floor import Floor
from irs_sionna_plugin.geometry.importers.names import matches
from irs_sionna_plugin.geometry.mesh import SceneMesh
from irs_sionna_plugin.geometry.shapes import area_setting, lengths, merge
from irs_sionna_plugin.geometry.sites import choice, walls
from irs_sionna_plugin.geometry.sites.boxes import Boxes, fit_boxes
from irs_sionna_plugin.geometry.sites.mounting import GAP_M, Mounting
from irs_sionna_plugin.geometry.sites.own import check_sites
from irs_sionna_plugin.geometry.sites.spans import WallProbe
from irs_sionna_plugin.geometry.sites.survey import RayCaster, Surveyor, floor_points
from irs_sionna_plugin.geometry.sites.useful import most_useful
from irs_sionna_plugin.geometry.walkable.facets import Facets
from irs_sionna_plugin.geometry.walkable.find import positions_of
from irs_sionna_plugin.model.nodes import Site
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.model.settings.layout import LayoutSettings
from irs_sionna_plugin.model.types import BoolArray, FloatArray, as_point
from irs_sionna_plugin.progress import stage

RELAY_REACH_M = 50.0
"""Walls this far around the area and the base stations may relay a signal to the area."""

STATION_CLEARANCE_M = 1.0
BUILDING_M = 6.0
"""Outdoors, anything this tall and wide is a building: it carries sites even if it is glass."""

SURVEYED_SHARE = 0.7
"""Of the sites, the most that are chosen by their use; the rest are evenly spread."""


def find_sites(
    mesh: SceneMesh, floor: Floor, settings: Settings, sight: RayCaster | None = None
) -> tuple[Site, ...]:
    """The user's sites, checked, or sites found on the walls, or both. Their boxes are disjoint.

    Args:
        sight: With it, found sites favour the places that a signal reaches and that see
            unserved floor. Without it they are only spread evenly.

    Raises:
        InputError: One of the user's sites cannot be built, or there are too many sites.
    """
    with stage("Finding candidate sites"):
        if len(settings.sites) > settings.max_sites:
            raise InputError(
                f"sites lists {len(settings.sites):,} sites, more than max_sites = "
                f"{settings.max_sites:,}. List fewer, or raise max_sites."
            )
        mounting = Mounting.of(floor.indoor, settings, settings)
        own, own_boxes = check_sites(mesh, floor, mounting, settings.sites, settings.max_tiles)
        if len(own) == settings.max_sites or (own and not settings.add_found_sites):
            return own
        found = _found_sites(mesh, floor, own_boxes, settings, sight)
        if not found:
            warn(
                f"found no wall with room for a tile of {mounting.tile_m:.2f} m. Check "
                "site_heights_m, tile_side and the exclusions, or give sites of your own."
            )
        return own + found


def default_count(floor: Floor) -> int:
    """150 sites up to 300 m², then fewer and fewer for each square metre: 1,600 for 75,000."""
    return round(150 * max(floor.area.area / 300, 1) ** 0.43)


def _found_sites(
    mesh: SceneMesh, floor: Floor, taken: FloatArray, settings: Settings, sight: RayCaster | None
) -> tuple[Site, ...]:
    mounting = Mounting.of(floor.indoor, settings, settings)
    stations = positions_of(settings.base_stations)
    hull = shapely.geometrycollections([floor.area, *shapely.points(stations[:, :2])]).convex_hull
    facets = Facets.of(mesh).near(hull, RELAY_REACH_M + 5)
    # The user's boxes are obstacles like any other, of an object that carries no sites.
    solids = Facets.join([facets, Facets(taken, np.full(len(taken), len(mesh.objects)))])
    mountable = np.append(_mountable(mesh, floor, settings), False)
    probe = WallProbe(solids, mountable[solids.owner], mounting)
    stretches = (walls.room_walls if floor.indoor else walls.facades)(facets, floor, mounting)
    shapely.prepare(hull)
    stretches = stretches[shapely.dwithin(hull, shapely.linestrings(stretches.ends), RELAY_REACH_M)]
    most = settings.max_sites - len(settings.sites)
    wall_m = float(lengths(stretches.ends).sum())
    if settings.site_spacing_m is None:
        most = min(most, default_count(floor))
    spacing_m = settings.site_spacing_m or max(wall_m / most / 2, mounting.least_spacing_m)
    box_m = mounting.side * mounting.tile_m + 2 * GAP_M
    step_m = max(box_m, min(spacing_m, mounting.least_spacing_m), spacing_m / 3)
    if settings.site_spacing_m and wall_m / max(spacing_m, box_m) > 5 * most:
        raise _too_many(wall_m / max(spacing_m, box_m), settings)
    spots = walls.spots_along(stretches, mounting, step_m, between=2 * floor.indoor)
    spots = spots[shapely.dwithin(hull, shapely.points(spots.point), RELAY_REACH_M)]
    pool = fit_boxes(spots, facets, probe, floor)
    pool = pool[_allowed(pool, stations, mounting, settings)]
    if not len(pool):
        return ()
    anchor = stations[0] if len(stations) else pool.position.mean(axis=0)
    pool = choice.by_preference(pool, anchor)
    pool = pool[np.array(_choose(pool, floor, spacing_m, most, settings, sight), dtype=np.int64)]
    pool = pool[np.argsort(np.linalg.norm(pool.position - anchor, axis=1).round(2), kind="stable")]
    mounts = [mesh.objects[i].name for i in probe.owners(pool.position, pool.normal)]
    return _as_sites(pool, mounts, settings)


def _choose(
    pool: Boxes,
    floor: Floor,
    spacing_m: float,
    most: int,
    settings: Settings,
    sight: RayCaster | None,
) -> list[int]:
    touching = choice.overlaps(pool, settings.tile_size_m)
    stations = positions_of(settings.base_stations)
    shapely.prepare(floor.area)
    reach_m = settings.wall_margin_m + (2 if floor.indoor else 15)
    close = shapely.dwithin(floor.area, shapely.points(pool.position[:, :2]), reach_m)
    order = np.flatnonzero(close)
    if settings.site_spacing_m:
        count = len(choice.spread_evenly(pool, touching, spacing_m, [], order))
        if count > most:
            raise _too_many(count, settings)
        most = count
    taken = []
    if sight is not None and len(stations) and most:
        points = floor_points(floor, stations[0], max(5 * most, 2500), settings.user_height_m)
        survey = Surveyor(pool, floor, sight, settings)(stations, points)
        taken = most_useful(survey, touching, max(round(SURVEYED_SHARE * most), min(most, 20)))
        order = order[np.argsort(survey.hops[order] == 0, kind="stable")]
    return choice.fill(pool, touching, spacing_m, taken, order, most)


def _too_many(count: float, layout: LayoutSettings) -> InputError:
    return InputError(
        f"site_spacing_m = {layout.site_spacing_m:g} makes about {count:,.0f} sites, more than "
        f"max_sites = {layout.max_sites:,}. Widen the spacing, plan a smaller region, or raise "
        "max_sites."
    )


def _mountable(mesh: SceneMesh, floor: Floor, layout: LayoutSettings) -> BoolArray:
    """For each object, whether it may carry found sites."""
    allowed = np.array([item.mountable for item in mesh.objects])
    if not floor.indoor:
        for index in np.flatnonzero(~allowed):
            width, depth, height = np.ptp(mesh.objects[index].vertices, axis=0)
            allowed[index] = min(max(width, depth), height) >= BUILDING_M
    names = [item.name for item in mesh.objects]
    for pattern in layout.exclude_objects:
        excluded = np.array([matches(name, [pattern]) for name in names])
        if not excluded.any():
            warn(f'exclude_objects: no object is named "{pattern}".{did_you_mean(pattern, names)}')
        allowed &= ~excluded
    return allowed


def _allowed(
    pool: Boxes, stations: FloatArray, mounting: Mounting, layout: LayoutSettings
) -> BoolArray:
    """Whether each box keeps out of the excluded areas, and away from the base stations."""
    names = ("exclude_areas", "exclude_site_areas")
    excluded = merge(area_setting(name, getattr(layout, name)) for name in names)
    allowed = ~shapely.intersects(excluded, pool.lines(mounting.tile_m))
    half_m = np.maximum(pool.columns, pool.rows) * mounting.tile_m / 2
    for station in stations:
        allowed &= np.linalg.norm(pool.position - station, axis=1) > half_m + STATION_CLEARANCE_M
    return allowed


def _as_sites(pool: Boxes, mounts: list[str], settings: Settings) -> tuple[Site, ...]:
    used = {site.id for site in settings.sites} | {item.id for item in settings.base_stations}
    ids = (name for number in itertools.count() if (name := f"s{number}") not in used)
    return tuple(
        Site(
            id=next(ids),
            position=as_point(pool.position[index].round(4) + 0.0),
            normal=as_point(pool.normal[index].round(6) + 0.0),
            columns=int(pool.columns[index]),
            rows=int(pool.rows[index]),
            max_tiles=min(int(pool.columns[index] * pool.rows[index]), settings.max_tiles),
            mount=mount,
        )
        for index, mount in enumerate(mounts)
    )
