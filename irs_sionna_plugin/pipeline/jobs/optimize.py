"""`irs-sionna optimize`, which needs neither Sionna nor the scene."""

from irs_sionna_plugin.model.graph import LosGraph
from irs_sionna_plugin.model.plan import Plan
from irs_sionna_plugin.model.results.interruption import was_interrupted
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.parsing.files import PathLike
from irs_sionna_plugin.pipeline.jobs import (
    GRAPH,
    GRAPH_FILES,
    PLAN,
    RESULT_FILES,
    TRACED_GRAPH,
    Request,
)
from irs_sionna_plugin.pipeline.scenes import has_fingerprint
from irs_sionna_plugin.planning.dispatch import optimize
from irs_sionna_plugin.progress import stage
from irs_sionna_plugin.report.exports.tables import write_stations_csv, write_surfaces_csv


def run_optimize(graph_path: PathLike, request: Request) -> Plan:
    """Plan on a stored graph."""
    with request.folder(graph_path) as folder:
        folder.claim(PLAN, "surfaces.csv")
        folder.supersede(*RESULT_FILES)
        graph = read_graph(graph_path)
        traced = (folder.path / name for name in (GRAPH, TRACED_GRAPH))
        same_scene = any(has_fingerprint(file, graph.fingerprint) for file in traced)
        if same_scene or folder.holds_copy(GRAPH, graph_path):
            folder.keep(*GRAPH_FILES)
        plan = optimize(graph, asked_of(graph, request))
        if was_interrupted(plan):
            folder.step_aside(PLAN)
        plan.save(folder / PLAN)
        write_surfaces_csv(folder / "surfaces.csv", plan)
        write_stations_csv(folder.unclaimed("stations.csv"), plan)
    return plan


def read_graph(path: PathLike) -> LosGraph:
    """A stored graph, read as a stage of its own."""
    with stage("Reading the graph"):
        return LosGraph.load(path)


def asked_of(graph: LosGraph, request: Request) -> Settings:
    """A stored graph's settings, with those that the user states now."""
    return (graph.settings or Settings()).with_values(request.values)
