"""From the floor and its walls to candidate sites."""

import numpy as np
import shapely

from irs_sionna_plugin.geometry.floor import Floor
from irs_sionna_plugin.geometry.mesh import SceneMesh
from irs_sionna_plugin.geometry.sites import choice, walls
from irs_sionna_plugin.geometry.sites.mounting import GAP_M, Mounting
from irs_sionna_plugin.geometry.sites.pool import fit_boxes
from irs_sionna_plugin.geometry.sites.spans import WallProbe
from irs_sionna_plugin.geometry.walkable.find import station_positions
from irs_sionna_plugin.geometry.walkable.soup import Soup
from irs_sionna_plugin.model.nodes import Site
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.model.types import as_point


def find_sites(
    mesh: SceneMesh, floor: Floor, settings: Settings, sight: object = None
) -> tuple[Site, ...]:
    """Candidate sites."""
    if settings.sites:
        return settings.sites
    mounting = Mounting.of(floor.indoor, settings)
    soup = Soup.of(mesh).near(floor.area, 40)
    probe = WallProbe(soup, np.array([o.mountable for o in mesh.objects])[soup.owner], mounting)
    step = max(mounting.side * mounting.tile_m + 2 * GAP_M, mounting.least_spacing_m)
    if floor.indoor:
        stretches = walls.room_walls(soup, floor, [mounting.low_m], mounting)
    else:
        stretches = walls.Stretches.join(
            [walls.street_facades(floor, 1.5, mounting), walls.upper_facades(soup, floor, mounting)]
        )
    spots = walls.spots_along(stretches, mounting, step, int(floor.indoor))
    shapely.prepare(floor.area)
    spots = spots[shapely.dwithin(floor.area, shapely.points(spots.point), 25)]
    pool = fit_boxes(spots, soup, probe, floor, mounting, settings)
    stations = station_positions(settings)
    for station in stations:
        pool = pool[np.linalg.norm(pool.position - station, axis=1) > 1.5]
    pool = choice.by_preference(pool, stations[0] if len(stations) else pool.position.mean(axis=0))
    touching = choice.overlaps(pool, mounting.tile_m)
    spacing = settings.site_spacing_m or step
    wanted = 150 * max(floor.area.area / 300, 1) ** 0.43
    while (
        len(chosen := choice.spread_evenly(pool, touching, spacing, [])) > wanted
        and not settings.site_spacing_m
        and spacing < 200
    ):
        spacing *= 1.3
    pool = pool[np.array(chosen, dtype=int)]
    owners = probe.owners(pool.position, pool.normal)
    return tuple(
        Site(
            id=f"s{i}",
            position=as_point(pool.position[i]),
            normal=as_point(pool.normal[i]),
            columns=int(pool.columns[i]),
            rows=int(pool.rows[i]),
            max_tiles=min(int(pool.tiles[i]), settings.max_tiles),
            mount=mesh.objects[owners[i]].name,
        )
        for i in range(len(pool))
    )
