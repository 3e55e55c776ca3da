"""The graph of a scene: floor, cells, sites, and the sight lines between them."""

import hashlib
import json
from collections.abc import Sequence
from typing import Any, Unpack

import numpy as np

from irs_sionna_plugin import __version__
from irs_sionna_plugin.errors import InputError
from irs_sionna_plugin.geometry.cells.outlines import describe_cells
from irs_sionna_plugin.geometry.cells.partition import CellSizes, own_cells, partition
from irs_sionna_plugin.geometry.mesh import SceneMesh
from irs_sionna_plugin.geometry.sites import find_sites
from irs_sionna_plugin.geometry.walkable import find_floor
from irs_sionna_plugin.model.graph import LosGraph
from irs_sionna_plugin.model.nodes import Site
from irs_sionna_plugin.model.settings import Settings, tracing_values
from irs_sionna_plugin.model.settings.keywords import SettingValues
from irs_sionna_plugin.progress import stage
from irs_sionna_plugin.rt.graph.tracing import trace_links, with_station_paths
from irs_sionna_plugin.rt.paths.sight import Sight
from irs_sionna_plugin.rt.scene import radio
from irs_sionna_plugin.rt.scene.live import planning_settings
from irs_sionna_plugin.rt.scene.meshes import scene_mesh


class GraphSolver:
    """Derives the line-of-sight graph of a Sionna scene: `GraphSolver(cell_size_m=2)(scene)`.

    The frequency, transmitters and array are the scene's, unless they or a preset are given here.

    Args:
        settings: By default `Settings()`.
        overrides: Single settings to change.
    """

    def __init__(
        self, settings: Settings | None = None, **overrides: Unpack[SettingValues]
    ) -> None:
        self._base, self._overrides = settings or Settings(), overrides
        self._base.partly_with(overrides)  # refuses a faulty value before there is a scene

    @property
    def settings(self) -> Settings:
        """The settings before a scene completes them."""
        return self._base.with_values(self._overrides)

    def __call__(self, scene: Any) -> LosGraph:
        """The graph of a `sionna.rt.Scene`, which is left as it is. Placed panels are ignored."""
        return trace_graph(scene, planning_settings(scene, self._base, self._overrides))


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
        stations = list(radio.stations(scene, settings).values())
        polygons, links = trace_links(scene, settings, stations, sites, floor, polygons, sizes)
        taken = {item.id for item in settings.base_stations} | {site.id for site in sites}
        ids = list(named) or _cell_ids(len(polygons), taken)
        cells = describe_cells(dict(zip(ids, polygons, strict=True)), floor, settings)
        first_cell = len(stations) + len(sites)
        cells, links = with_station_paths(scene, settings, stations, cells, links, first_cell)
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


def _cell_ids(count: int, taken: set[str]) -> list[str]:
    prefix = "c"
    while any(f"{prefix}{number}" in taken for number in range(count)):
        prefix += "_"
    return [f"{prefix}{number}" for number in range(count)]
