"""The graph of a scene: floor, cells, sites, and the sight lines between them."""

from collections.abc import Sequence
from importlib import metadata
from typing import Unpack

import numpy as np

from irs_sionna_plugin.errors import InputError
from irs_sionna_plugin.geometry.cells.outlines import describe_cells
from irs_sionna_plugin.geometry.cells.partition import FloorCells, first_cells
from irs_sionna_plugin.geometry.floor import floor_under, storey_walls
from irs_sionna_plugin.geometry.mesh import SceneMesh
from irs_sionna_plugin.geometry.sites import find_sites
from irs_sionna_plugin.geometry.stations import StationFinder
from irs_sionna_plugin.geometry.walkable import find_floors
from irs_sionna_plugin.model.graph import LosGraph
from irs_sionna_plugin.model.nodes import Cell, Site
from irs_sionna_plugin.model.provenance import TRACING_CODE_DIGEST, digest_of
from irs_sionna_plugin.model.reuse import repriced
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.model.settings.keywords import SettingValues
from irs_sionna_plugin.model.settings.layout import LayoutSettings
from irs_sionna_plugin.model.settings.roles import tracing_input
from irs_sionna_plugin.progress import stage
from irs_sionna_plugin.rt.engine import sionna_rt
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

    def __call__(self, scene: sionna_rt.Scene) -> LosGraph:
        """The graph of a `sionna.rt.Scene`, which is left as it is. Placed panels are ignored."""
        return trace_graph(scene, planning_settings(scene, self._base, self._overrides))


def trace_graph(
    scene: sionna_rt.Scene, settings: Settings, sites: Sequence[Site] | None = None
) -> LosGraph:
    """The graph for complete settings, with the given sites or with those that are found."""
    return repriced(_traced(scene, tracing_input(settings), sites), settings)


def _traced(scene: sionna_rt.Scene, settings: Settings, sites: Sequence[Site] | None) -> LosGraph:
    if not (settings.base_stations or settings.chooses_stations):
        raise InputError(
            "there is no base station. Give one with --bs X,Y,Z, have places found with --bs auto, "
            'or add a Transmitter to the scene. "irs-sionna inspect" draws a top view to read a '
            "position from."
        )
    mesh = scene_mesh(scene)
    with stage("Finding where users can stand"):
        floors = find_floors(mesh, settings, walls_block=settings.links != "multipath")
    with stage("Partitioning into cells"):
        parts = first_cells(floors, settings)
    sight = Sight(scene)
    finder = StationFinder(mesh, floors, settings, sight)
    if sites is None:
        with stage("Finding candidate sites"):
            sites = find_sites(mesh, floors, settings, sight, finder.sources())
    else:
        sites = [s.replace(storey=floor_under(floors, s.position or ()).storey) for s in sites]
    stations, sites = finder.beside(sites)
    with radio.configured(scene, settings):
        radio.warn_if_array_is_not_storable(scene, settings)
        arrays = list(radio.stations(scene, settings.replace(base_stations=stations)).values())
        parts, links = trace_links(scene, settings, arrays, sites, parts, finder.likely(stations))
        cells = _cells(parts, {item.id for item in stations} | {s.id for s in sites}, settings)
        is_given = np.array([station.cost is None for station in stations])
        first_cell = len(stations) + len(sites)
        cells, links = with_station_paths(
            scene, settings, arrays, is_given, cells, links, first_cell
        )
    return LosGraph(
        tuple(stations),
        tuple(sites),
        cells,
        links[np.lexsort((links.target, links.source))],
        settings,
        notes=(*mesh.notes, *(note for floor in floors for note in floor.notes)),
        fingerprint=fingerprint(mesh, settings),
        unplanned=tuple(area for part in parts for area in part.floor.unplanned),
        walls=floors[0].walls.round(3),
        storey_walls=storey_walls(floors),
    )


def fingerprint(mesh: SceneMesh, settings: Settings) -> str:
    """A digest of all that goes into a graph: the code, the tracer's settings and the scene."""
    code = TRACING_CODE_DIGEST, metadata.version("sionna-rt")
    return digest_of(code, tracing_input(settings), mesh)


def _cells(
    parts: Sequence[FloorCells], taken: set[str], layout: LayoutSettings
) -> tuple[Cell, ...]:
    """The nodes of all floors' cells, under ids that no other node has."""
    count, prefix = sum(len(part.polygons) for part in parts), "c"
    while any(f"{prefix}{number}" in taken for number in range(count)):
        prefix += "_"
    ids = iter(parts[0].ids or [f"{prefix}{number}" for number in range(count)])
    named = [(part.floor, {next(ids): polygon for polygon in part.polygons}) for part in parts]
    return tuple(cell for floor, cells in named for cell in describe_cells(cells, floor, layout))
