"""`irs-sionna validate`."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from irs_sionna_plugin.errors import InputError
from irs_sionna_plugin.geometry.importers import source_files
from irs_sionna_plugin.model.graph import LosGraph
from irs_sionna_plugin.model.nodes import BaseStation, Site
from irs_sionna_plugin.model.plan import Plan
from irs_sionna_plugin.model.results.coverage import Validation
from irs_sionna_plugin.model.reuse import repriced
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.pipeline.folder import OutputFolder
from irs_sionna_plugin.pipeline.jobs import (
    COMPLETED_PLAN,
    GRAPH,
    GRAPH_FILES,
    PHASE_FILES,
    PLAN,
    PROOF_FILES,
    RESULT_FILES,
    Request,
)
from irs_sionna_plugin.pipeline.scenes import default_settings, open_scene

NEXT_STEP = '"irs-sionna correct", with the same arguments, plans again until ray tracing agrees.'


def run_validate(source: str, plan_path: Path, request: Request) -> tuple[Plan, Validation]:
    """Check a stored plan. What it lacks comes from the graph beside it, or from the scene."""
    with request.folder(*source_files(source), plan_path, plan_path.with_name(GRAPH)) as folder:
        stored = Plan.load(plan_path)
        folder.claim(*PROOF_FILES, "surfaces.csv", *[COMPLETED_PLAN] * (not stored.cells))
        if not folder.holds_input("scene"):
            folder.claim("scene/scene.xml")
        folder.supersede(*RESULT_FILES)
        if folder.is_ours(PLAN) and (folder.holds_input(PLAN) or _builds_the_same(folder, stored)):
            folder.keep(*GRAPH_FILES, PLAN, *PHASE_FILES)
        elif folder.holds_input(GRAPH):
            folder.keep(*GRAPH_FILES)
        return _validate(source, stored, plan_path.with_name(GRAPH), request, folder)


def _builds_the_same(folder: OutputFolder, plan: Plan) -> bool:
    """Whether the folder's plan has these devices. A plan may leave its stations to the graph."""
    held = Plan.load(folder.path / PLAN)
    return held.surfaces == plan.surfaces and plan.base_stations in ((), held.base_stations)


def _validate(
    source: str, stored: Plan, graph_path: Path, request: Request, folder: OutputFolder
) -> tuple[Plan, Validation]:
    plan = stored
    has_settings = "settings" in stored.model_fields_set
    settings = stored.settings if has_settings else default_settings(source)
    has_stations = stored.base_stations or settings.with_values(request.values).base_stations
    if not (has_stations and _has_geometry(stored)) and graph_path.is_file():
        graph = LosGraph.load(graph_path)
        plan = stored.with_geometry_of(graph)
        settings = settings if has_settings else graph.settings or settings
    stations = plan.base_stations or settings.base_stations
    plan = plan.replace(settings=settings.aimed_at(plan.snr_target_db))
    settings = plan.settings.updated(base_stations=stations)
    scene, settings = open_scene(source, settings.with_values(request.values))
    from irs_sionna_plugin.pipeline.deployments import check_deployment
    from irs_sionna_plugin.pipeline.outputs import write_outputs
    from irs_sionna_plugin.rt.scene.meshes import scene_mesh

    if "base_stations" in request.values:
        settings = settings.replace(base_stations=_with_planned_ids(settings.base_stations, plan))
    sites = _own_sites(plan, graph_path, settings)
    plan, coverage, validation = check_deployment(scene, plan, settings, sites)
    if not validation.passed:
        validation = validation.replace(problems=(*validation.problems, NEXT_STEP))
    if not stored.cells:
        plan.save(folder / COMPLETED_PLAN)
    names = {"scene_name": Path(source).name, "command": request.command}
    write_outputs(folder, scene, plan, coverage, validation, **names, notes=scene_mesh(scene).notes)
    return plan, validation


def _own_sites(plan: Plan, graph_path: Path, settings: Settings) -> Iterator[Site]:
    """The sites in a file, if it holds the plan's graph. It is read only if they are asked for."""
    with suppress(InputError):
        graph = LosGraph.load(graph_path)
        if {cell.id for cell in graph.cells} >= {cell.id for cell in plan.cells}:
            yield from repriced(graph, settings).sites


def _has_geometry(plan: Plan) -> bool:
    placed = all(surface.position and surface.normal for surface in plan.surfaces)
    return placed and all(cell.polygon for cell in plan.cells)


def _with_planned_ids(stations: tuple[BaseStation, ...], plan: Plan) -> tuple[BaseStation, ...]:
    """Base stations given by position alone take the place of the plan's, in order.

    Where they are as many as the plan's given stations, the bought ones stay beside them.
    """
    bought = tuple(station for station in plan.base_stations if station.cost is not None)
    planned = [station.id for station in plan.base_stations]
    if len(stations) == len(planned) - len(bought):
        planned = [station.id for station in plan.base_stations if station.cost is None]
    else:
        bought = ()
        planned = planned or sorted({cell.route[0] for cell in plan.cells if cell.route})
    if len(planned) == len(stations) and set(planned).isdisjoint(s.id for s in stations):
        stations = tuple(s.replace(id=name) for s, name in zip(stations, planned, strict=True))
    return (*stations, *(s for s in bought if all(s.id != other.id for other in stations)))
