"""By how much the closed forms overrate the hops of a traced graph, against the element sum."""

import numpy as np

from irs_sionna_plugin.budget.link import LinkBudget, link_gain
from irs_sionna_plugin.model.panel import tile_centers, tile_offsets
from irs_sionna_plugin.model.plan import Surface
from irs_sionna_plugin.model.types import to_db
from irs_sionna_plugin.rt.field.solver import FieldSolver
from irs_sionna_plugin.rt.scene.radio import configured
from irs_sionna_plugin.rt.validation.levels import along


def strongest_hops(graph, from_station, count, random):
    """Link numbers of some of the strongest tenth of the hops, which an optimiser seeks out."""
    links = graph.links
    apart = [
        graph.nodes[a].place is None or graph.nodes[a].place != graph.nodes[b].place
        for a, b in zip(links.source, links.target * (links.target < graph.first_cell), strict=True)
    ]
    hops = np.flatnonzero(
        (links.target < graph.first_cell)
        & ((links.source < graph.first_site) == from_station)
        & apart
    )
    gains = link_gain(links.distance_m[hops], links.gain_db[hops], graph.settings)
    hops = hops[np.argsort(-gains)[: max(len(hops) // 10, count)]]
    return random.permutation(hops)[:count]


def overrated_db(scene, graph, link, random):
    """The model less the validator in what the end of one hop collects, with random panel sizes.

    A surface that sends is fed by its weakest link from a station that the validator confirms to
    be in plain view, so that it is evenly lit. Returns None if it has no such link.
    """
    links, settings = graph.links, graph.settings
    numbers = [link]
    if links.source[link] >= graph.first_site:
        feeds = np.flatnonzero(
            (links.target == links.source[link])
            & (links.source < graph.first_site)
            & np.isnan(links.limit_db)
        )
        if not len(feeds):
            return None
        numbers.insert(0, feeds[links.gain_db[feeds].argmax()])
    station = graph.nodes[links.source[numbers[0]]]
    surfaces = [_surface(graph.nodes[links.target[number]], settings, random) for number in numbers]
    budget, settings = (
        LinkBudget.from_settings(settings),
        settings.replace(base_stations=(station,)),
    )
    stages = [budget.stage("passive", surface.tiles) for surface in surfaces]
    gains = budget.plain_gains(
        link_gain(links.distance_m[numbers], links.gain_db[numbers], settings),
        budget.saturations(links.limit_db[numbers], np.arange(len(numbers)) == 0),
        stages,
    )
    model = [
        level for level, _ in budget.sent_levels(budget.station_level(station), [*gains, 1], stages)
    ]
    with configured(scene, settings):
        region = np.array([corner for cell in graph.cells for corner in cell.polygon])
        solver = FieldSolver(
            scene, {s.site: s.panel(settings) for s in surfaces}, settings, region=region
        )
        traced = along(solver, (station.id, *(s.site for s in surfaces)), np.empty((0, 3)))[0]
    excess_db = to_db(model) - to_db(traced)
    return float(np.diff(excess_db, prepend=0)[-1]) if np.isfinite(excess_db[:-1]).all() else None


def _surface(site, settings, random):
    most = min(site.max_tiles or settings.max_tiles, settings.max_tiles)
    tiles = int(random.choice([1, most, most]))
    offsets_m = tile_offsets(tiles, site.columns, site.rows) * settings.surface.tile_size_m
    centers = tile_centers(site.position, site.normal, offsets_m).tolist()
    return Surface(
        site=site.id, tiles=tiles, position=site.position, normal=site.normal, tile_centers=centers
    )
