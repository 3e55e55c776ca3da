"""`irs-sionna optimize`, which needs neither Sionna nor the scene."""

from collections.abc import Mapping
from dataclasses import replace

from irs_sionna_plugin.errors import warn
from irs_sionna_plugin.model.graph import LosGraph
from irs_sionna_plugin.model.plan import Plan
from irs_sionna_plugin.model.results.interruption import was_interrupted
from irs_sionna_plugin.model.settings import Settings, tracing_values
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
        graph = read_graph(graph_path, request.values)
        traced = (folder.path / name for name in (GRAPH, TRACED_GRAPH))
        same_scene = any(has_fingerprint(file, graph.fingerprint) for file in traced)
        if same_scene or folder.holds_copy(GRAPH, graph_path):
            folder.keep(*GRAPH_FILES)
        plan = optimize(graph)
        if was_interrupted(plan):
            folder.step_aside(PLAN)
        plan.save(folder / PLAN)
        write_surfaces_csv(folder / "surfaces.csv", plan)
        write_stations_csv(folder.unclaimed("stations.csv"), plan)
    return plan


def read_graph(path: PathLike, values: Mapping[str, object]) -> LosGraph:
    """A stored graph with some settings changed, and a warning if it would differ too."""
    with stage("Reading the graph"):
        graph = LosGraph.load(path)
    settings = (graph.settings or Settings()).with_values(values)
    traced, wanted = tracing_values(graph.settings or settings), tracing_values(settings)
    shared = sorted(traced.keys() & wanted.keys() - {"zones", "station_cost"})
    if changed := [key for key in shared if wanted[key] != traced[key]]:
        warn(
            f"the graph was traced with other values of {', '.join(changed)}, and keeps its "
            'cells, sites and gains. Run "irs-sionna graph" or "plan" to trace it anew.'
        )
    return replace(graph, settings=settings)
