"""The entry to all optimisers."""

from typing import Unpack

from irs_sionna_plugin.model.graph import LosGraph
from irs_sionna_plugin.model.plan import Plan
from irs_sionna_plugin.model.reuse import graph_under
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.model.settings.keywords import SettingValues
from irs_sionna_plugin.planning.edits import sealed
from irs_sionna_plugin.planning.problem import Problem
from irs_sionna_plugin.planning.reference.enumeration import solve_enumerate
from irs_sionna_plugin.planning.reference.paper import solve_paper
from irs_sionna_plugin.planning.result import with_reasons
from irs_sionna_plugin.planning.solver import solve
from irs_sionna_plugin.planning.worth import with_worth


def optimize(
    graph: LosGraph,
    settings: Settings | None = None,
    *,
    start: Plan | None = None,
    **overrides: Unpack[SettingValues],
) -> Plan:
    """Choose the surfaces and stations for a graph: `optimize(graph, snr_db=25, coverage=0.9)`.

    Args:
        settings: By default those that the graph was traced with.
        start: An earlier plan. The result is never worse than it, where the rules allow it. If it
            was made with the same settings, for a nearly equal graph, the search only mends it.
        overrides: Single settings to change.

    Raises:
        InputError: A setting asks for other cells, sites or links than the graph has.
    """
    graph = graph_under(graph, (settings or graph.settings or Settings()).updated(**overrides))
    problem = Problem.build(graph, graph.settings or Settings())
    return finished(problem, draft(problem, start))


def draft(problem: Problem, start: Plan | None = None) -> Plan:
    """The plan of the settings' method, without what `finished` adds."""
    solvers = {"paper": solve_paper, "enumerate": solve_enumerate}
    return solvers.get(problem.settings.method, solve)(problem, start)


def finished(problem: Problem, plan: Plan) -> Plan:
    """A draft with its reasons, the worth of its parts and its seal, which take long to find."""
    return sealed(with_worth(problem, with_reasons(problem, plan)))
