"""`irs-sionna optimize`, which needs neither Sionna nor the scene."""

from collections.abc import Mapping
from dataclasses import replace

from irs_sionna_plugin.errors import warn
from irs_sionna_plugin.model.graph import LosGraph
from irs_sionna_plugin.model.plan import Plan
from irs_sionna_plugin.model.settings import Settings, tracing_values
from irs_sionna_plugin.parsing.files import PathLike
from irs_sionna_plugin.pipeline.jobs import PLAN, PROOF_FILES, Request
from irs_sionna_plugin.planning.dispatch import optimize
from irs_sionna_plugin.progress import stage
from irs_sionna_plugin.report.exports.tables import write_surfaces_csv


def run_optimize(graph_path: PathLike, request: Request) -> Plan:
    """Plan on a stored graph."""
    folder = request.folder(graph_path)
    folder.claim(PLAN, "surfaces.csv")
    plan = optimize(read_graph(graph_path, request.values))
    plan.save(folder / PLAN)
    write_surfaces_csv(folder / "surfaces.csv", plan)
    if stale := [name for name in PROOF_FILES if (folder.path / name).exists()]:
        warn(f'{", ".join(stale)} show an earlier plan. Run "irs-sionna validate" to renew them.')
    return plan


def read_graph(path: PathLike, values: Mapping[str, object]) -> LosGraph:
    """A stored graph with some settings changed, and a warning if it would differ too."""
    with stage("Reading the graph"):
        graph = LosGraph.load(path)
    settings = (graph.settings or Settings()).with_values(values)
    traced, wanted = tracing_values(graph.settings or settings), tracing_values(settings)
    shared = sorted(traced.keys() & wanted.keys() - {"zones"})
    if changed := [key for key in shared if wanted[key] != traced[key]]:
        warn(
            f"the graph was traced with other values of {', '.join(changed)}, and keeps its "
            'cells, sites and gains. Run "irs-sionna graph" or "plan" to trace it anew.'
        )
    return replace(graph, settings=settings)
