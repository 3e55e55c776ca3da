"""By how much the closed forms overrate the hops of a traced graph, against the element sum."""

import numpy as np

from irs_sionna_plugin.budget.link import LinkBudget, link_gain
from irs_sionna_plugin.model.panel import tile_centers, tile_offsets
from irs_sionna_plugin.model.plan import Surface
from irs_sionna_plugin.model.types import to_db
from irs_sionna_plugin.rt.field.solver import FieldSolver
from irs_sionna_plugin.rt.scene.radio import configured
from irs_sionna_plugin.rt.validation.levels import along


def hops_by_strength(graph, from_station):
    """The numbers of the links into sites that a plan may use, the strongest first."""
    links, places = graph.links, [node.place or node.id for node in graph.nodes[: graph.first_cell]]
    wanted = (links.target < graph.first_cell) & ((links.source < graph.first_site) == from_station)
    hops = [n for n in np.flatnonzero(wanted) if places[links.source[n]] != places[links.target[n]]]
    gains = link_gain(links.distance_m[hops], links.gain_db[hops], graph.settings)
    return np.array(hops, dtype=int)[np.argsort(-gains)]


def overrated_db(scene, graph, link, random):
    """The model less the validator in what the end of one hop collects, for random panel sizes.

    A surface that sends is fed by a distant station, which lights it evenly. The result is None if
    there is no such station.
    """
    links, settings, numbers = graph.links, graph.settings, [link]
    if links.source[link] >= graph.first_site:
        is_far = (links.source < graph.first_site) & np.isnan(links.limit_db)
        feeds = np.flatnonzero(is_far & (links.target == links.source[link]))
        if not len(feeds):
            return None
        numbers.insert(0, feeds[links.gain_db[feeds].argmax()])
    station = graph.nodes[links.source[numbers[0]]]
    surfaces = [_surface(graph.nodes[site], settings, random) for site in links.target[numbers]]
    budget = LinkBudget.from_settings(settings)
    stages = [budget.stage("passive", surface.tiles) for surface in surfaces]
    gains = budget.plain_gains(
        link_gain(links.distance_m[numbers], links.gain_db[numbers], settings),
        budget.saturations(links.limit_db[numbers], np.arange(len(numbers)) == 0),
        stages,
    )
    model = np.array(budget.sent_levels(budget.station_level(station), [*gains, 1], stages))[:, 0]
    settings = settings.replace(base_stations=(station,))
    with configured(scene, settings):
        panels = {surface.site: surface.panel(settings) for surface in surfaces}
        region = np.vstack([cell.polygon for cell in graph.cells])
        solver = FieldSolver(scene, panels, settings, region=region)
        traced = along(solver, (station.id, *panels), np.empty((0, 3)))[0]
    excess_db = np.r_[0, to_db(model) - to_db(traced)]
    return float(excess_db[-1] - excess_db[-2]) if np.isfinite(excess_db[-2]) else None


def _surface(site, settings, random):
    most = min(site.max_tiles or settings.max_tiles, settings.max_tiles)
    tiles = int(random.choice([1, most, most]))
    offsets_m = tile_offsets(tiles, site.columns, site.rows) * settings.surface.tile_size_m
    centers = tile_centers(site.position, site.normal, offsets_m).tolist()
    pose = {"position": site.position, "normal": site.normal}
    return Surface(site=site.id, tiles=tiles, tile_centers=centers, **pose)
