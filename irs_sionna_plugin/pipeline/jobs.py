"""What the commands do, from files to files."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from irs_sionna_plugin.errors import InputError, warn
from irs_sionna_plugin.model.graph import LosGraph
from irs_sionna_plugin.model.plan import Plan
from irs_sionna_plugin.model.results.coverage import Validation
from irs_sionna_plugin.model.settings import Settings, tracing_values
from irs_sionna_plugin.parsing.files import PathLike
from irs_sionna_plugin.pipeline.folder import OutputFolder
from irs_sionna_plugin.progress import stage

if TYPE_CHECKING:
    from irs_sionna_plugin.pipeline.loop import Result

GRAPH, TRACED_GRAPH, PLAN = "graph.json", "graph.traced.json", "plan.json"
COMPLETED_PLAN = "plan.completed.json"
PROOF_FILES = ("validation.json", "coverage.npz", "coverage.png", "report.html", "cells.csv")


def open_scene(source: PathLike, settings: Settings) -> tuple[Any, Settings]:
    """The Sionna scene of a file or a name, and the settings with positions in its metres."""
    from irs_sionna_plugin.geometry.georeference import resolve_positions
    from irs_sionna_plugin.geometry.importers import import_scene

    mesh = import_scene(source, settings)
    settings = resolve_positions(mesh, settings)
    with stage("Starting Sionna"):
        from irs_sionna_plugin.rt.scene.meshes import build_scene

        return build_scene(mesh, settings), settings


def scene_folder(out_dir: PathLike, source: PathLike, inputs: Iterable[PathLike]) -> OutputFolder:
    """The output folder of a command that reads a scene and some other files."""
    from irs_sionna_plugin.geometry.importers import source_files

    return OutputFolder(out_dir, [*source_files(source), *inputs])


def build_graph(source: PathLike, settings: Settings) -> LosGraph:
    """The graph of a scene file or name."""
    scene, settings = open_scene(source, settings)
    from irs_sionna_plugin.rt.graph.solver import trace_graph

    return trace_graph(scene, settings)


def run_plan(
    source: PathLike,
    settings: Settings,
    out_dir: PathLike,
    *,
    inputs: Iterable[PathLike] = (),
    command: str = "",
) -> "Result":
    """The main job. `inputs` are further files that must not be overwritten."""
    folder = scene_folder(out_dir, source, inputs)
    folder.claim(GRAPH, TRACED_GRAPH, PLAN, *PROOF_FILES, "surfaces.csv", "scene")
    from irs_sionna_plugin.planning.warmup import compiling_ahead

    with compiling_ahead(settings.method):
        scene, settings = open_scene(source, settings)
        from irs_sionna_plugin.pipeline.loop import plan_and_validate
        from irs_sionna_plugin.pipeline.outputs import write_outputs
        from irs_sionna_plugin.rt.scene.radio import configure_scene

        graph = _traced_graph(folder, scene, settings)
    configure_scene(scene, settings)
    result = plan_and_validate(scene, graph, settings)
    with stage("Writing the plan"):
        result.plan.save(folder / PLAN)
        result.graph.save(folder / GRAPH)
        if result.graph is graph:
            (folder / TRACED_GRAPH).unlink(missing_ok=True)
    proof = (result.plan, result.coverage, result.validation)
    write_outputs(
        folder, scene, *proof, scene_name=Path(source).name, command=command, notes=graph.notes
    )
    return result


def run_optimize(
    graph_path: PathLike,
    given: Mapping[str, Any],
    out_dir: PathLike,
    inputs: Iterable[PathLike] = (),
) -> Plan:
    """Plan on a stored graph. `given` changes the settings that the graph was traced with."""
    from irs_sionna_plugin.planning.dispatch import optimize
    from irs_sionna_plugin.report.exports.tables import write_surfaces_csv

    folder = OutputFolder(out_dir, [graph_path, *inputs])
    folder.claim(PLAN, "surfaces.csv")
    with stage("Reading the graph"):
        graph = LosGraph.load(graph_path)
    plan = optimize(graph, graph_settings(graph, given))
    plan.save(folder / PLAN)
    write_surfaces_csv(folder / "surfaces.csv", plan)
    if stale := [name for name in PROOF_FILES if (folder.path / name).exists()]:
        warn(f'{", ".join(stale)} show an earlier plan. Run "irs-sionna validate" to renew them.')
    return plan


def graph_settings(graph: LosGraph, given: Mapping[str, Any]) -> Settings:
    """The settings of a stored graph with some changed, and a warning if it would differ too."""
    settings = (graph.settings or Settings()).updated(**given)
    if graph.settings is not None:
        traced, wanted = tracing_values(graph.settings), tracing_values(settings)
        shared = sorted(traced.keys() & wanted.keys() - {"zones"})
        if changed := [key for key in shared if wanted[key] != traced[key]]:
            warn(
                f"the graph was traced with other values of {', '.join(changed)}, and keeps its "
                'cells, sites and gains. Run "irs-sionna graph" or "plan" to trace it anew.'
            )
    return settings


def run_validate(
    source: PathLike,
    plan_path: PathLike,
    given: Mapping[str, Any],
    out_dir: PathLike,
    *,
    defaults: Mapping[str, Any],
    inputs: Iterable[PathLike] = (),
    command: str = "",
) -> tuple[Plan, Validation]:
    """Check a stored plan. `given` changes its settings; `defaults` serve one that has none."""
    stored = Plan.load(plan_path)
    graph_path = Path(plan_path).with_name(GRAPH)
    folder = scene_folder(out_dir, source, [plan_path, graph_path, *inputs])
    folder.claim(*PROOF_FILES, "surfaces.csv", *([] if stored.cells else [COMPLETED_PLAN]))
    has_settings = "settings" in stored.model_fields_set
    settings = stored.settings if has_settings else Settings(**defaults)
    plan = stored
    if _lacks_geometry(stored, settings.updated(**given)) and graph_path.is_file():
        graph = LosGraph.load(graph_path)
        plan = stored.with_geometry_of(graph)
        settings = settings if has_settings else graph.settings or settings
    own = {
        "snr_db": plan.snr_target_db,
        "base_stations": plan.base_stations or settings.base_stations,
    }
    scene, settings = open_scene(source, settings.with_values(own).updated(**given))
    from irs_sionna_plugin.pipeline.deployments import check_deployment
    from irs_sionna_plugin.pipeline.outputs import write_outputs
    from irs_sionna_plugin.rt.scene.meshes import scene_mesh

    if "base_stations" in given:
        settings = _with_planned_ids(settings, plan)
    plan = plan.replace(settings=settings, snr_target_db=settings.snr_db)
    plan, coverage, validation = check_deployment(scene, plan)
    if not stored.cells:
        plan.save(folder / COMPLETED_PLAN)
    names = {"scene_name": Path(source).name, "command": command}
    write_outputs(folder, scene, plan, coverage, validation, **names, notes=scene_mesh(scene).notes)
    return plan, validation


def _traced_graph(folder: OutputFolder, scene: Any, settings: Settings) -> LosGraph:
    """The graph before any correction, from the folder if it holds one of this very scene."""
    from irs_sionna_plugin.rt.graph.solver import fingerprint, trace_graph
    from irs_sionna_plugin.rt.scene.meshes import scene_mesh

    wanted = fingerprint(scene_mesh(scene), settings)
    graph = stored_graph(folder / TRACED_GRAPH, wanted)
    if graph is None:
        graph = stored_graph(folder / GRAPH, wanted) or trace_graph(scene, settings)
        with stage("Writing the graph"):
            graph.save(folder / TRACED_GRAPH)
    return replace(graph, settings=settings)


def stored_graph(path: Path, fingerprint: str) -> LosGraph | None:
    """The graph in a file, if it has that fingerprint."""
    try:
        if fingerprint.encode() in path.read_bytes():
            with stage(f"Reusing the traced graph in {path.name}"):
                return LosGraph.load(path)
    except (OSError, InputError):
        pass  # it is only a cache, and tracing makes it anew
    return None


def _lacks_geometry(plan: Plan, settings: Settings) -> bool:
    return (
        not (plan.base_stations or settings.base_stations)
        or any(surface.position is None or surface.normal is None for surface in plan.surfaces)
        or any(cell.polygon is None for cell in plan.cells)
    )


def _with_planned_ids(settings: Settings, plan: Plan) -> Settings:
    """Base stations given by position alone take the place of the plan's, in order."""
    planned = [station.id for station in plan.base_stations]
    planned = planned or sorted({cell.route[0] for cell in plan.cells if cell.route})
    stations = settings.base_stations
    if len(planned) != len(stations) or set(planned) & {station.id for station in stations}:
        return settings
    renamed = (station.replace(id=name) for station, name in zip(stations, planned, strict=True))
    return settings.replace(base_stations=tuple(renamed))
