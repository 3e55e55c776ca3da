"""All the links of a graph, and the cells that they are cut into.

Cells are cut at the shadows of sight lines, whatever the links may be. With multipath, no link is
weaker than its sight line.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from irs_sionna_plugin.geometry.cells.outlines import Outlines
from irs_sionna_plugin.geometry.cells.partition import FloorCells, check_cell_count
from irs_sionna_plugin.model.links import Links
from irs_sionna_plugin.model.nodes import Cell, Site
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.model.settings.radio import RadioSettings
from irs_sionna_plugin.model.types import BoolArray, FloatArray, IntArray, from_db, to_db
from irs_sionna_plugin.progress import stage
from irs_sionna_plugin.rt.engine import sionna_rt
from irs_sionna_plugin.rt.graph.links import LinkTracer
from irs_sionna_plugin.rt.graph.pyramids import Pyramids
from irs_sionna_plugin.rt.graph.refine import refine, useful_viewpoints
from irs_sionna_plugin.rt.graph.stations import station_links, worst_gains
from irs_sionna_plugin.rt.paths.tracer import PathRules, PathTracer
from irs_sionna_plugin.rt.paths.viewpoints import UNLIMITED_M
from irs_sionna_plugin.rt.scene.meshes import scene_mesh
from irs_sionna_plugin.rt.scene.radio import StationArray

FAINTEST_DB = -15.0
"""The paths of a candidate station that bring a lower SNR are left out, and so its cells
within 10 dB of that."""


def trace_links(
    scene: sionna_rt.Scene,
    settings: Settings,
    stations: Sequence[StationArray],
    sites: Sequence[Site],
    parts: list[FloorCells],
    likely: Sequence[int],
) -> tuple[list[FloorCells], Links]:
    """The final cells and the links, but for those that `with_station_paths` adds.

    Args:
        likely: The stations for whose surfaces the cells are to be cut.
    """
    everyone, own = np.arange(len(stations) + len(sites)), np.arange(len(stations))
    with stage("Tracing sight lines between sites"):
        outlines = Outlines.of(parts, settings)
        places = [station.position for station in stations] + [np.array(s.position) for s in sites]
        ends = np.vstack([outlines.corners.rows, *places])
        # Cells that are split later may reach a little higher or lower on uneven ground.
        spare_m = np.array([0, 0, 0 if parts[0].floor.flat else parts[0].sizes.largest_m])
        low, high = ends.min(axis=0) - spare_m, ends.max(axis=0) + spare_m
        pyramids = Pyramids(scene_mesh(scene).triangles, low, high)
        tracer = LinkTracer(PathTracer(scene, PathRules()), stations, sites, pyramids, settings)
        site_links, _ = tracer.trace(everyone, own[:0], outlines)
    if settings.partition == "adaptive" and not settings.cells:
        parts, links = _split_and_traced(parts, tracer, site_links, own[list(likely)])
    else:
        with stage("Tracing sight lines to cells", 1) as advance:
            _, links = tracer.trace(own[:0], everyone, outlines, advance)
    if (rules := PathRules.for_links(settings)).depth:
        with stage("Tracing reflections and transmissions", 1) as advance:
            tracer = LinkTracer(PathTracer(scene, rules), stations, sites, pyramids, settings)
            outlines = Outlines.of(parts, settings)
            to_sites, to_cells = tracer.trace(everyone, everyone[len(own) :], outlines, advance)
            site_links, links = (
                _strongest([site_links, to_sites], settings),
                _strongest([links, to_cells], settings),
            )
    return parts, Links.join([site_links, replace(links, target=links.target + len(everyone))])


def _split_and_traced(
    parts: list[FloorCells], tracer: LinkTracer, site_links: Links, likely: IntArray
) -> tuple[list[FloorCells], Links]:
    """Cut each floor's cells at the shadows of the likely stations, of all, and then of sites."""
    everyone = np.arange(len(tracer.viewpoints))
    stations = everyone[: len(tracer.viewpoints.stations)]
    with stage("Splitting cells along shadows"):
        for group in [likely, stations] if len(likely) < len(stations) else [stations]:
            parts = [refine(part, tracer, group, group)[0] for part in parts]
    useful, done, links = useful_viewpoints(site_links, likely, len(everyone)), [], []
    with stage("Tracing sight lines to cells", len(parts)) as advance:
        first = 0
        for part in parts:
            part, found = refine(part, tracer, everyone, useful, advance)
            done.append(part)
            links.append(replace(found, target=found.target + first))
            first += len(part.polygons)
    check_cell_count(first, tracer.settings)
    return done, Links.join(links)


def with_station_paths(
    scene: sionna_rt.Scene,
    settings: Settings,
    stations: Sequence[StationArray],
    is_given: BoolArray,
    cells: tuple[Cell, ...],
    links: Links,
    first_cell: int,
) -> tuple[tuple[Cell, ...], Links]:
    """The cells and the links, with all the stations' own paths where the settings count them.

    Given stations give a cell its `baseline_snr_db`. Their links stay sight lines unless all links
    are multipath, so that the optimiser can be run with either baseline.
    """
    if not settings.counts_station_paths:
        return cells, links
    levels_db = station_snr_db(stations, settings)
    reach = from_db(levels_db - FAINTEST_DB) * settings.reference_gain
    ranges_m = np.where(is_given, UNLIMITED_M, reach ** (1 / settings.path_loss_exponent))
    gains = worst_gains(scene, settings, stations, cells, ranges_m)
    summed = station_links(
        gains / settings.reference_gain, stations, cells, settings.path_loss_exponent
    )
    summed = summed[~is_given[summed.source] | (settings.links == "multipath")]
    links = _strongest([links, replace(summed, target=summed.target + first_cell)], settings)
    snr_db = to_db(gains * is_given[:, None]) + levels_db[:, None]
    return _with_baseline(cells, stations, snr_db), links


def station_snr_db(stations: Sequence[StationArray], radio: RadioSettings) -> FloatArray:
    """The SNR that each station would give a user at a path gain of 0 dB."""
    powers_mw = [1e3 * station.power_w * radio.bs_antennas for station in stations]
    return to_db(powers_mw) + radio.user_net_gain_db - radio.noise_dbm


def _with_baseline(
    cells: tuple[Cell, ...], stations: Sequence[StationArray], snr_db: FloatArray
) -> tuple[Cell, ...]:
    return tuple(
        cell.replace(
            baseline_snr_db=float(np.floor(best_db * 100) / 100),
            baseline_station=stations[station].id,
        )
        if best_db > -300
        else cell
        for cell, best_db, station in zip(
            cells, snr_db.max(axis=0), snr_db.argmax(axis=0), strict=True
        )
    )


def _strongest(parts: list[Links], radio: RadioSettings) -> Links:
    """Of the links between the same two nodes, the strongest."""
    links = Links.join(parts)
    loss_db = radio.path_loss_exponent * to_db(links.distance_m) - links.gain_db
    links = links[np.lexsort((loss_db, links.target, links.source))]
    return links[
        (np.diff(links.source, prepend=-1) != 0) | (np.diff(links.target, prepend=-1) != 0)
    ]
