"""What the closed loop yields."""

from dataclasses import dataclass

from irs_sionna_plugin.model.graph import LosGraph
from irs_sionna_plugin.model.plan import Plan
from irs_sionna_plugin.model.results.coverage import CoverageMap, Validation


@dataclass(frozen=True, eq=False)
class Result:
    """A plan with its proof.

    Attributes:
        graph: The graph that the plan and its bound hold for, with the loop's corrections.
    """

    graph: LosGraph
    plan: Plan
    coverage: CoverageMap
    validation: Validation
