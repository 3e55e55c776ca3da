"""What one search tree minimises, and which bound rules a part of it out."""

import math

import numpy as np

from irs_sionna_plugin.model.types import FloatArray
from irs_sionna_plugin.planning.problem import STATION, TOLERANCE
from irs_sionna_plugin.planning.proof.choices import Choices
from irs_sionna_plugin.planning.proof.rows import Row
from irs_sionna_plugin.planning.task import Incumbent, Task

_GAP = 1e-7
"""A bound this close to the best value, relatively, proves it."""


class Objective:
    """The least unserved weight if `for_area`; else the least cost, serving as much as `best`.

    Attributes:
        values: What each column of `choices` adds.
        limits: The budget or the weight that may stay unserved, and `max_stations`, as rows.
        floor: No deployment has a lower value.
    """

    def __init__(self, task: Task, best: Incumbent, *, for_area: bool) -> None:
        self.task, self._for_area, problem = task, for_area, task.problem
        missable = (task.slack + best.shortfall) * (1 + TOLERANCE * bool(best.shortfall))
        dearest = task.budget if for_area else best.cost * (1 + TOLERANCE)
        self.choices = choices = Choices(problem, dearest, missable)
        self.values = choices.missing if for_area else choices.costs
        side, most = (choices.costs, task.budget) if for_area else (choices.missing, missable)
        self.limits = [Row.of(-side / most, -1 - TOLERANCE)] if 0 < most < np.inf else []
        if problem.limits_stations:
            stations = np.flatnonzero((choices.kinds == STATION) & (choices.tiles > 0))
            self.limits.append(Row(stations, -np.ones(len(stations)), -problem.max_stations))
        self.floor = 0.0 if for_area else problem.cost(problem.cheapest())
        self._step = _common_step(self.values)

    def value(self, best: Incumbent) -> float:
        return best.shortfall + self.task.slack if self._for_area else best.cost

    def cutoff(self, best: Incumbent) -> float:
        """A bound above this rules out anything better than `best`."""
        value = self.value(best)
        if value == 0 or (self._for_area and best.shortfall == 0):
            return -np.inf
        return value - max(self._step * (1 - 1e-4), _GAP * value)

    def rounded(self, bound: float) -> float:
        """The next value that a deployment can have."""
        return math.ceil(bound / self._step - 1e-6) * self._step if self._step else bound


def _common_step(values: FloatArray) -> float:
    """The largest number of which all the values are multiples, if it has few decimals; else 0."""
    for scale in (1, 10, 100, 1000):
        scaled = values * scale
        whole = np.round(scaled)
        if whole.max(initial=0) < 1e15 and np.allclose(scaled, whole, rtol=1e-12, atol=0):
            return float(np.gcd.reduce(whole.astype(np.int64))) / scale
    return 0.0
