"""`irs-sionna graph` and `irs-sionna plan`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from irs_sionna_plugin.geometry.importers import source_files
from irs_sionna_plugin.model.graph import LosGraph
from irs_sionna_plugin.pipeline.jobs import GRAPH, PLAN, PROOF_FILES, Request
from irs_sionna_plugin.pipeline.scenes import (
    build_graph,
    default_settings,
    open_scene,
    stored_graph,
)
from irs_sionna_plugin.progress import stage

if TYPE_CHECKING:
    from irs_sionna_plugin.pipeline.loop import Result

TRACED_GRAPH = "graph.traced.json"
"""The graph before any correction. It is kept only where the corrected one differs."""


def run_graph(source: str, request: Request, graphml: bool = False) -> LosGraph:
    """Trace and write a scene's graph."""
    settings = default_settings(source).with_values(request.values)
    folder = request.folder(*source_files(source))
    folder.claim(GRAPH)
    graph = build_graph(source, settings)
    graph.save(folder / GRAPH)
    if graphml:
        graph.save_graphml(folder / "graph.graphml")
    return graph


def run_plan(source: str, request: Request) -> "Result":
    """The main job. A graph of this very scene that the folder holds is not traced again."""
    settings = default_settings(source).with_values(request.values)
    folder = request.folder(*source_files(source))
    folder.claim(GRAPH, TRACED_GRAPH, PLAN, *PROOF_FILES, "surfaces.csv", "scene")
    from irs_sionna_plugin.planning.warmup import compiling_ahead

    with compiling_ahead(settings.method):
        scene, settings = open_scene(source, settings)
        from irs_sionna_plugin.pipeline.loop import plan_and_validate
        from irs_sionna_plugin.pipeline.outputs import write_outputs
        from irs_sionna_plugin.rt.graph.solver import fingerprint, trace_graph
        from irs_sionna_plugin.rt.scene.meshes import scene_mesh
        from irs_sionna_plugin.rt.scene.radio import configure_scene

        wanted = fingerprint(scene_mesh(scene), settings)
        graph = stored_graph(folder / TRACED_GRAPH, wanted)
        if graph is None:
            graph = stored_graph(folder / GRAPH, wanted) or trace_graph(scene, settings)
            with stage("Writing the graph"):
                graph.save(folder / TRACED_GRAPH)
    graph = replace(graph, settings=settings)
    configure_scene(scene, settings)
    result = plan_and_validate(scene, graph, settings)
    with stage("Writing the plan"):
        result.plan.save(folder / PLAN)
        result.graph.save(folder / GRAPH)
        if result.graph is graph:
            (folder / TRACED_GRAPH).unlink(missing_ok=True)
    proof = (result.plan, result.coverage, result.validation)
    name, command = Path(source).name, request.command
    write_outputs(folder, scene, *proof, scene_name=name, command=command, notes=graph.notes)
    return result
