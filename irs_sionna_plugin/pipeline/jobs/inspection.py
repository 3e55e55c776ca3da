"""`irs-sionna inspect`: what was understood of a scene, as text and as a top view."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from irs_sionna_plugin.errors import InputError
from irs_sionna_plugin.geometry.floor import Floor, floor_under
from irs_sionna_plugin.geometry.georeference import resolve_positions, to_lonlat
from irs_sionna_plugin.geometry.importers import import_scene, source_files
from irs_sionna_plugin.geometry.importers.job import UnreadPlanError
from irs_sionna_plugin.geometry.mesh import SceneMesh
from irs_sionna_plugin.geometry.sites import find_sites
from irs_sionna_plugin.geometry.walkable import find_floors
from irs_sionna_plugin.geometry.walkable.facets import Facets, farthest_pair
from irs_sionna_plugin.model.floorplan import original_under
from irs_sionna_plugin.model.types import format_point
from irs_sionna_plugin.pipeline.found_walls import write_found_walls
from irs_sionna_plugin.pipeline.jobs import Request
from irs_sionna_plugin.pipeline.scenes import default_settings
from irs_sionna_plugin.progress import stage
from irs_sionna_plugin.report.figures.top_view import StoreyView, save_top_view

PICTURE = "top_view.png"
MAX_LISTED = 20
TOWN_M = 300.0
"""A scene this wide gets a picture of its walls first, as its floor and sites take a while."""


def run_inspect(source: str, request: Request) -> Iterator[str]:
    """Lines of text. A misplaced base station is an error only after the picture is written."""
    settings = default_settings(source).with_values(request.values)
    try:
        mesh = import_scene(source, settings)
    except UnreadPlanError as error:
        with request.folder(*source_files(source)) as folder:
            written = write_found_walls(folder, error.found, [error.original])
        yield from (f"Wrote {path}" for path in written)
        raise
    yield from _mesh_lines(mesh)
    inputs, title = source_files(source), Path(source).name
    if mesh.found_walls:
        with request.folder(*inputs) as folder:
            written = write_found_walls(folder, mesh.found_walls, mesh.originals)
        yield from _listed("Walls", map(str, written))
    if settings.region is None and np.ptp(mesh.bounds[:, :2], axis=0).max() > TOWN_M:
        walls = farthest_pair(Facets.of(mesh).walls.triangles[..., :2])
        with request.folder(*inputs) as folder:
            folder.claim(PICTURE)
            save_top_view(folder / PICTURE, [StoreyView(None, walls)], (), (), title)
        yield _line("Picture", f"{folder.path / PICTURE} has the walls; floor and sites follow")
    settings, problem = resolve_positions(mesh, settings), None
    stations, candidates = settings.base_stations, settings.bs_candidates
    walls_block = settings.links != "multipath"
    with stage("Finding where users can stand"):
        try:
            floors = find_floors(mesh, settings, walls_block)
        except InputError as error:
            if not (stations or candidates):
                raise
            settings, problem = settings.replace(base_stations=(), bs_candidates=()), error
            floors = find_floors(mesh, settings, walls_block)
        sites = find_sites(mesh, floors, settings)
    for floor in floors:
        yield from _listed("Storey", filter(None, [floor.storey]))
        yield from _floor_lines(floor)
    yield _line("Sites", f"{len(sites):,} candidates")
    with request.folder(*inputs) as folder:
        folder.claim(PICTURE)
        views = [_view(floor, mesh) for floor in floors]
        priced = (b.replace(cost=b.cost or settings.station_cost) for b in candidates)
        marks = [
            station.replace(storey=floor_under(floors, station.position).storey)
            for station in (*stations, *priced)
            if station.position
        ]
        save_top_view(folder / PICTURE, views, marks, sites, title)
    yield f"\nWrote {folder.path / PICTURE}"
    if problem:
        raise problem


def _view(floor: Floor, mesh: SceneMesh) -> StoreyView:
    spot = np.array(floor.area.point_on_surface().coords)
    original = original_under(mesh.originals, floor.ground_z(spot)[0] + 0.5)
    parts = floor.walls, floor.area, floor.closed, floor.zones, floor.unplanned
    return StoreyView(floor.storey, *parts, original)


def _mesh_lines(mesh: SceneMesh) -> Iterator[str]:
    low, high = mesh.bounds
    yield _line("Geometry", f"{len(mesh.objects):,} objects, {len(mesh.triangles):,} triangles")
    size = " × ".join(f"{side:,.1f}" for side in high - low)
    yield _line("Extent", f"{size} m with z up, {format_point(low)} to {format_point(high)}")
    if mesh.crs:
        (west, south), (east, north) = to_lonlat(mesh, mesh.bounds[:, :2])
        yield _line("", f"longitude {west:.6f} to {east:.6f}, latitude {south:.6f} to {north:.6f}")
    yield from _listed("Import", mesh.notes, most=len(mesh.notes))
    storeys = [f"{storey.name} at z = {storey.elevation_m:.2f} m" for storey in mesh.storeys]
    yield from _listed("Storeys", storeys or ["none declared in the file"])
    materials = [f"{name} → {chosen}" for name, chosen in mesh.materials.items()]
    yield from _listed("Materials", materials, most=len(materials))


def _floor_lines(floor: Floor) -> Iterator[str]:
    setting = "indoors" if floor.indoor else "outdoors"
    yield _line(
        "Walkable",
        f"{floor.area.area:,.1f} m² {setting} ({floor.free.area:,.1f} m² without the wall margin)",
    )
    if not floor.area.is_empty:
        spot = np.array(floor.area.point_on_surface().coords)
        yield _line(
            "", f"a point on the floor: {format_point([*spot[0], floor.ground_z(spot)[0]])}"
        )
    yield from _listed("", floor.notes, most=len(floor.notes))
    yield from _listed("Left out", map(str, floor.unplanned))
    yield from _listed("Zones", [f"{name}, {z.area:,.1f} m²" for name, z in floor.zones.items()])


def _listed(label: str, entries: Iterable[str], most: int = MAX_LISTED) -> Iterator[str]:
    texts = list(entries)
    for index, text in enumerate(texts[:most]):
        yield _line("" if index else label, text)
    if len(texts) > most:
        yield _line("", f"and {len(texts) - most:,} more")


def _line(label: str, text: str) -> str:
    return f"{label:<11}{text}"
