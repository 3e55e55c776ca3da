"""`irs-sionna graph`, `plan` and `correct`."""

import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from irs_sionna_plugin.geometry.importers import source_files
from irs_sionna_plugin.model.graph import LosGraph
from irs_sionna_plugin.model.plan import Plan
from irs_sionna_plugin.model.results.interruption import was_interrupted
from irs_sionna_plugin.model.results.result import Result
from irs_sionna_plugin.model.reuse import graph_under, is_of_a_scene, same_pose
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.pipeline.folder import OutputFolder
from irs_sionna_plugin.pipeline.jobs import (
    GRAPH,
    PLAN,
    PROOF_FILES,
    RESULT_FILES,
    TRACED_GRAPH,
    Request,
)
from irs_sionna_plugin.pipeline.scenes import (
    build_graph,
    default_settings,
    open_scene,
    stored_settings,
    traced_graph,
    warn_of_unaimed_sectors,
)
from irs_sionna_plugin.planning.warmup import compiling_ahead
from irs_sionna_plugin.progress import stage

if TYPE_CHECKING:
    from irs_sionna_plugin.rt.engine import sionna_rt


def run_graph(source: str, request: Request, graphml: bool = False) -> LosGraph:
    """Trace and write a scene's graph."""
    settings = default_settings(source).with_values(request.values)
    with request.folder(*source_files(source)) as folder:
        folder.claim(GRAPH, *["graph.graphml"] * graphml)
        graph = build_graph(source, settings)
        graph.save(folder / GRAPH)
        if graphml:
            graph.save_graphml(folder / "graph.graphml")
        if not folder.holds_copy(GRAPH, folder / GRAPH):
            folder.supersede(*RESULT_FILES)
    return graph


def run_plan(source: str, request: Request) -> Result:
    """The main job. A graph of this very scene that the folder holds is not traced again."""
    settings = default_settings(source).with_values(request.values)
    with request.folder(*source_files(source)) as folder:
        return _plan(source, settings, request, folder, [folder.path])


def run_correct(source: str, plan_path: Path, graph_path: Path | None, request: Request) -> Result:
    """The main job with a stored plan's settings, starting from that plan.

    Args:
        graph_path: The graph to correct, in place of the scene's own.
    """
    plan = Plan.load(plan_path)
    settings = stored_settings(plan, source)
    given = [station for station in plan.base_stations if station.cost is None]
    if not is_of_a_scene(settings):
        settings = settings.updated(base_stations=plan.base_stations)
    elif given and not all(any(same_pose(a, b) for b in settings.base_stations) for a in given):
        settings = settings.updated(base_stations=given)  # as the user has edited them
    settings = settings.with_values(request.values)
    with request.folder(*source_files(source), plan_path, *filter(None, [graph_path])) as folder:
        searched = [plan_path.parent, folder.path]
        return _plan(source, settings, request, folder, graph_path or searched, plan)


def _plan(
    source: str,
    settings: Settings,
    request: Request,
    folder: OutputFolder,
    graph_source: Path | Sequence[Path],
    start: Plan | None = None,
) -> Result:
    claim_result(folder)
    scene, graph, graph_file = scene_and_graph(source, settings, folder, graph_source)
    from irs_sionna_plugin.pipeline.deployments import as_start, with_moved_stations
    from irs_sionna_plugin.pipeline.loop import plan_and_validate

    settings = graph.settings or settings
    pinned = with_moved_stations(settings, start, start.base_stations, graph) if start else settings
    if pinned is not settings:
        settings = pinned
        graph, graph_file = traced_graph(scene, settings, (), lambda _: folder.cache / GRAPH)
    result = plan_and_validate(scene, graph, settings, start and as_start(start, graph))
    if was_interrupted(result.plan):
        folder.step_aside(PLAN)
    write_result(folder, scene, result, source, request)
    if result.graph is not graph:
        shutil.copyfile(graph_file, folder / TRACED_GRAPH)
    return result


def claim_result(folder: OutputFolder, prefix: str = "") -> None:
    """Make sure, before any work, that a plan with its proof can be written."""
    needed = (GRAPH, TRACED_GRAPH, PLAN, *PROOF_FILES, "surfaces.csv", "scene/scene.xml")
    folder.claim(*(prefix + name for name in needed))
    folder.supersede(*(prefix + name for name in RESULT_FILES))


def scene_and_graph(
    source: str, settings: Settings, folder: OutputFolder, graph_source: Path | Sequence[Path]
) -> tuple["sionna_rt.Scene", LosGraph, Path]:
    """The configured scene, its graph before any correction, and a file that holds that graph.

    Args:
        graph_source: A graph's file, or folders that may hold the graph of this very scene.
    """
    warn_of_unaimed_sectors(settings)
    with compiling_ahead(settings.method):
        scene, settings = open_scene(source, settings)
        from irs_sionna_plugin.rt.scene.radio import configure_scene

        if isinstance(graph_source, Path):
            file = graph_source
            graph = graph_under(LosGraph.load(file), settings, validated=True)
        else:
            files = [each / name for each in graph_source for name in (TRACED_GRAPH, GRAPH)]
            graph, file = traced_graph(scene, settings, files, lambda _: folder.cache / GRAPH)
    configure_scene(scene, graph.settings or settings)
    return scene, graph, file


def write_result(
    folder: OutputFolder, scene: "sionna_rt.Scene", result: Result, source: str, request: Request
) -> None:
    """Write a plan, its graph and all that shows it."""
    from irs_sionna_plugin.pipeline.outputs import write_outputs

    with stage("Writing the plan"):
        result.plan.save(folder / PLAN)
        result.graph.save(folder / GRAPH)
    proof = (result.plan, result.coverage, result.validation)
    name, notes = Path(source).name, result.graph.notes
    write_outputs(folder, scene, *proof, scene_name=name, command=request.command, notes=notes)
