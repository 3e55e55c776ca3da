"""The graph of a scene: floor, cells, sites, and the sight lines between them."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
from shapely import Polygon

from irs_sionna_plugin import __version__
from irs_sionna_plugin.errors import InputError
from irs_sionna_plugin.geometry.cells.outlines import Outlines, describe_cells
from irs_sionna_plugin.geometry.cells.partition import CellSizes, own_cells, partition
from irs_sionna_plugin.geometry.floor import Floor
from irs_sionna_plugin.geometry.georeference import resolve_positions
from irs_sionna_plugin.geometry.mesh import SceneMesh
from irs_sionna_plugin.geometry.sites import find_sites
from irs_sionna_plugin.geometry.walkable import find_floor
from irs_sionna_plugin.model.graph import Links, LosGraph
from irs_sionna_plugin.model.nodes import Cell, Site
from irs_sionna_plugin.model.settings import Settings, tracing_values
from irs_sionna_plugin.model.settings.keywords import SettingValues
from irs_sionna_plugin.progress import stage
from irs_sionna_plugin.rt.graph.links import LinkTracer
from irs_sionna_plugin.rt.graph.pyramids import Pyramids
from irs_sionna_plugin.rt.graph.refine import refine, useful_viewpoints
from irs_sionna_plugin.rt.graph.viewpoints import Viewpoints
from irs_sionna_plugin.rt.paths.baseline import Baseline
from irs_sionna_plugin.rt.paths.sight import Sight
from irs_sionna_plugin.rt.scene import radio
from irs_sionna_plugin.rt.scene.meshes import require_scene, scene_mesh


class GraphSolver:
    """Derives the line-of-sight graph of a Sionna scene: `GraphSolver(cell_size_m=2)(scene)`.

    The frequency, transmitters and array are the scene's, unless they are given here.

    Args:
        settings: By default `Settings()`.
        overrides: Single settings to change.
    """

    def __init__(
        self, settings: Settings | None = None, **overrides: Unpack[SettingValues]
    ) -> None:
        self.settings = (settings or Settings()).updated(**overrides)
        self._chosen = frozenset(overrides)

    def __call__(self, scene: Any) -> LosGraph:
        """The graph of a `sionna.rt.Scene`, which is left as it is. Placed panels are ignored."""
        return trace_graph(scene, scene_settings(scene, self.settings, self._chosen))


def scene_settings(scene: Any, settings: Settings, chosen: frozenset[str]) -> Settings:
    """`settings` completed from a live scene, with all positions in the scene's metres."""
    require_scene(scene)
    settings = resolve_positions(scene_mesh(scene), settings)
    return radio.settings_from_scene(scene, settings, chosen)


def trace_graph(scene: Any, settings: Settings, sites: Sequence[Site] | None = None) -> LosGraph:
    """The graph for complete settings, with the given sites or with those that are found."""
    if not settings.base_stations:
        raise InputError(
            "there is no base station. Give one with --bs X,Y,Z, or add a Transmitter to the "
            'scene. "irs-sionna inspect" draws a top view to read a position from.'
        )
    mesh = scene_mesh(scene)
    with stage("Finding where users can stand"):
        floor = find_floor(mesh, settings)
    sizes = CellSizes.choose(floor, settings)
    with stage("Partitioning into cells"):
        named = own_cells(floor, settings) if settings.cells else {}
        polygons = list(named.values()) or partition(floor, sizes, settings)
    if not polygons:
        raise InputError("there is no room for users. Check the region and wall_margin_m.")
    sight = Sight(scene)
    if sites is None:
        with stage("Finding candidate sites"):
            sites = find_sites(mesh, floor, settings, sight)
    with radio.configured(scene, settings):
        radio.warn_if_array_is_not_storable(scene, settings)
        viewpoints = Viewpoints.of(
            list(radio.stations(scene, settings).values()), sites, sight, settings
        )
        polygons, links = _trace_links(mesh, floor, viewpoints, sites, polygons, sizes)
        taken = {item.id for item in settings.base_stations} | {site.id for site in sites}
        ids = list(named) or _cell_ids(len(polygons), taken)
        cells = describe_cells(dict(zip(ids, polygons, strict=True)), floor, settings)
        if settings.baseline == "ray-traced":
            cells = _with_baseline(cells, scene, settings)
    return LosGraph(
        settings.base_stations,
        tuple(sites),
        cells,
        links[np.lexsort((links.target, links.source))],
        settings,
        floor.walls.round(3),
        (*mesh.notes, *floor.notes),
        fingerprint(mesh, settings),
        unplanned=floor.unplanned,
    )


def fingerprint(mesh: SceneMesh, settings: Settings) -> str:
    """A digest of everything that the graph depends on."""
    described = [
        __version__,
        tracing_values(settings),
        [(item.name, item.material, item.mountable, len(item.faces)) for item in mesh.objects],
        [(space.name, space.outline.wkb_hex, space.floor_m) for space in mesh.spaces],
        mesh.notes,
    ]
    digest = hashlib.sha256(json.dumps(described, sort_keys=True, default=str).encode())
    digest.update(np.ascontiguousarray(mesh.triangles).data)
    return digest.hexdigest()[:32]


def _trace_links(
    mesh: SceneMesh,
    floor: Floor,
    viewpoints: Viewpoints,
    sites: Sequence[Site],
    polygons: list[Polygon],
    sizes: CellSizes,
) -> tuple[list[Polygon], Links]:
    settings, stations = viewpoints.settings, np.arange(len(viewpoints.stations))
    with stage("Tracing sight lines between sites"):
        outlines = Outlines.of(polygons, floor, settings)
        ends = np.vstack([viewpoints.origins, outlines.corners.rows])
        # Cells that are split later may reach a little higher or lower on uneven ground.
        spare_m = np.array([0, 0, 0 if floor.flat else sizes.largest_m])
        pyramids = Pyramids(mesh.triangles, ends.min(axis=0) - spare_m, ends.max(axis=0) + spare_m)
        tracer = LinkTracer(viewpoints, sites, pyramids)
        site_links = tracer.to_sites()
    adaptive = settings.partition == "adaptive" and not settings.cells
    if adaptive:
        with stage("Splitting cells along shadows"):
            polygons, _ = refine(polygons, floor, sizes, tracer, stations, stations)
    with stage("Tracing sight lines to cells", len(polygons)) as advance:
        everyone = np.arange(len(viewpoints))
        if adaptive:
            useful = useful_viewpoints(site_links, len(stations), len(viewpoints))
            polygons, links = refine(polygons, floor, sizes, tracer, everyone, useful, advance)
        else:
            links = tracer.to_cells(everyone, outlines, advance)
    return polygons, Links.join([site_links, replace(links, target=links.target + len(viewpoints))])


def _cell_ids(count: int, taken: set[str]) -> list[str]:
    prefix = "c"
    while any(f"{prefix}{number}" in taken for number in range(count)):
        prefix += "_"
    return [f"{prefix}{number}" for number in range(count)]


def _with_baseline(cells: tuple[Cell, ...], scene: Any, settings: Settings) -> tuple[Cell, ...]:
    worst = Baseline(scene, settings, [np.array(cell.polygon) for cell in cells]).worst_in_cells()
    return tuple(
        cell.replace(
            baseline_snr_db=float(np.floor(snr_db * 100) / 100),
            baseline_station=settings.base_stations[station].id,
        )
        if snr_db > -300
        else cell
        for cell, snr_db, station in zip(cells, *worst, strict=True)
    )
