"""`irs-sionna graph` and `irs-sionna plan`."""

import shutil
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from irs_sionna_plugin.geometry.importers import source_files
from irs_sionna_plugin.model.graph import LosGraph
from irs_sionna_plugin.model.results.interruption import was_interrupted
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
    stored_graph,
)
from irs_sionna_plugin.progress import stage

if TYPE_CHECKING:
    from irs_sionna_plugin.pipeline.loop import Result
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


def run_plan(source: str, request: Request) -> "Result":
    """The main job. A graph of this very scene that the folder holds is not traced again."""
    settings = default_settings(source).with_values(request.values)
    with request.folder(*source_files(source)) as folder:
        folder.claim(GRAPH, TRACED_GRAPH, PLAN, *PROOF_FILES, "surfaces.csv", "scene/scene.xml")
        folder.supersede(*RESULT_FILES)
        from irs_sionna_plugin.planning.warmup import compiling_ahead

        with compiling_ahead(settings.method):
            scene, settings = open_scene(source, settings)
            from irs_sionna_plugin.pipeline.loop import plan_and_validate
            from irs_sionna_plugin.pipeline.outputs import write_outputs
            from irs_sionna_plugin.rt.scene.radio import configure_scene

            graph, graph_file = _traced_graph(folder, scene, settings)
        configure_scene(scene, settings)
        result = plan_and_validate(scene, graph, settings)
        if was_interrupted(result.plan):
            folder.step_aside(PLAN)
        with stage("Writing the plan"):
            result.plan.save(folder / PLAN)
            result.graph.save(folder / GRAPH)
            if result.graph is not graph:
                shutil.copyfile(graph_file, folder / TRACED_GRAPH)
        proof = (result.plan, result.coverage, result.validation)
        name, command = Path(source).name, request.command
        write_outputs(folder, scene, *proof, scene_name=name, command=command, notes=graph.notes)
    return result


def _traced_graph(
    folder: OutputFolder, scene: "sionna_rt.Scene", settings: Settings
) -> tuple[LosGraph, Path]:
    """The graph before any correction, and a file that holds it."""
    from irs_sionna_plugin.rt.graph.solver import fingerprint, trace_graph
    from irs_sionna_plugin.rt.scene.meshes import scene_mesh

    wanted = fingerprint(scene_mesh(scene), settings)
    for file in (folder.path / TRACED_GRAPH, folder.path / GRAPH, folder.cache / GRAPH):
        if graph := stored_graph(file, wanted):
            return replace(graph, settings=settings), file
    graph = trace_graph(scene, settings)
    with stage("Writing the graph"):
        graph.save(folder.cache / GRAPH)
    return graph, folder.cache / GRAPH
