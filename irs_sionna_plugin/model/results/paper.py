"""The results of the experiments in section VI of arXiv 2309.11918."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from irs_sionna_plugin.model.graph import LosGraph
from irs_sionna_plugin.model.plan import Plan
from irs_sionna_plugin.model.results.sweep import Sweep


class Sizing(NamedTuple):
    """A point of Figure 4: the cost at given locations, by either way of sizing the tiles."""

    passive_surfaces: int
    snr_db: float
    algorithm_1_cost: float
    enumeration_cost: float


class Timing(NamedTuple):
    """A column of Table I, in seconds of CPU time."""

    passive_surfaces: int
    snr_db: float
    plain_enumeration_s: float
    pruned_enumeration_s: float
    algorithm_1_s: float
    enumeration_cost: float
    algorithm_1_cost: float


@dataclass(frozen=True)
class PaperStudy:
    """All that Figures 3 to 8 and Table I show.

    Attributes:
        deployments: For each target [dB], the plan of each scheme, by its label.
    """

    graph: LosGraph
    sizings: tuple[Sizing, ...]
    deployments: Mapping[float, Mapping[str, Plan]]
    by_target: Sweep
    by_price: Sweep
    timings: tuple[Timing, ...]
