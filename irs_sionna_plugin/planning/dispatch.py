"""The entry to all optimisers."""

from typing import Unpack

from irs_sionna_plugin.model.graph import LosGraph
from irs_sionna_plugin.model.plan import Plan
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.model.settings.keywords import SettingValues
from irs_sionna_plugin.planning.problem import Problem


def optimize(
    graph: LosGraph,
    settings: Settings | None = None,
    *,
    start: Plan | None = None,
    **overrides: Unpack[SettingValues],
) -> Plan:
    """Choose the surfaces for a graph: `optimize(graph, snr_db=25, coverage=0.9)`.

    Args:
        settings: By default those that the graph was traced with.
        start: An earlier plan for a nearly equal graph, which the search then only mends.
        overrides: Single settings to change.
    """
    settings = (settings or graph.settings or Settings()).updated(**overrides)
    problem = Problem.build(graph, settings)
    if settings.method == "paper":
        from irs_sionna_plugin.planning.reference.paper import solve_paper

        return solve_paper(problem)
    if settings.method == "enumerate":
        from irs_sionna_plugin.planning.reference.enumeration import solve_enumerate

        return solve_enumerate(problem)
    from irs_sionna_plugin.planning.solver import solve

    return solve(problem, start)
