"""The part of a problem that a search has to look at, and the best deployment so far."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from irs_sionna_plugin.model.types import BoolArray, FloatArray, IntArray
from irs_sionna_plugin.planning.problem import TOLERANCE, Deployment, Problem
from irs_sionna_plugin.planning.routes.routing import served_cells


@dataclass(frozen=True, eq=False)
class Task:
    """Any goal as one: within `budget`, miss the least weight beyond `slack`, then pay least.

    Attributes:
        whole: The problem as the user posed it.
        sites: Those of its sites that may be used, ascending.
        cells: Those of its cells that are to be served, ascending.
        slack: The weight of these cells that may stay unserved.
    """

    whole: Problem
    sites: IntArray
    cells: IntArray
    slack: float = 0.0
    budget: float = np.inf

    @cached_property
    def problem(self) -> Problem:
        """The problem on `sites` and `cells` alone, numbered anew."""
        return self.whole.restricted(self.sites, self.cells)

    @cached_property
    def price_unit(self) -> float:
        """A small but typical step in cost: about one passive tile at the default prices."""
        costs = self.problem.costs[:, :, 1:]
        least = np.where(costs > 0, costs, np.inf).min(axis=(1, 2), initial=np.inf)
        return float(np.median(least[least < np.inf])) / 6 if (least < np.inf).any() else 1.0

    @property
    def wants_every_cell(self) -> bool:
        return self.slack == 0 and self.budget == np.inf

    def likeness(self, site: int) -> FloatArray:
        """For each site, how far it shares this one's links: from 0 to 2."""
        problem, shared = self.problem, np.zeros(len(self.sites))
        for own, back in ((problem.sights, problem.servers), (problem.hops, problem.feeders)):
            ends = own.other[own.start[site] : own.start[site + 1]]
            common = np.bincount(back.other[back.links_of(ends)], minlength=len(shared))
            shared += common / np.maximum(np.sqrt(np.diff(own.start) * len(ends)), 1)
        return shared

    def narrowed(self, deployment: Deployment) -> Deployment:
        """A deployment of `whole` in this task's numbering."""
        return deployment.narrowed(self.sites)

    def widened(self, deployment: Deployment) -> Deployment:
        """A deployment of this task in the numbering of `whole`."""
        return deployment.widened(self.sites, self.whole.num_sites)

    def allows(self, deployment: Deployment) -> bool:
        """Whether a deployment of this task keeps the rules and the budget."""
        return np.inf > self.problem.cost(deployment) <= self.budget

    def shortfall(self, served: BoolArray) -> float:
        """The weight that is unserved beyond the slack."""
        return max(float(self.whole.weights[self.cells[~served]].sum()) - self.slack, 0.0)


class Incumbent:
    """The best deployment so far, in the numbering of the whole problem, judged on simple routes.

    Attributes:
        shortfall: The weight that is unserved beyond the task's slack.
    """

    def __init__(self, task: Task) -> None:
        self.task = task
        self._problem = task.whole.restricted(cells=task.cells)
        self.deployment = task.whole.cheapest()
        self.cost = task.whole.cost(self.deployment)
        self.shortfall = task.shortfall(served_cells(self._problem, self.deployment))

    def offer(self, deployment: Deployment) -> bool:
        """Keep this deployment if it is strictly better; returns whether it was."""
        cost = self._problem.cost(deployment)
        cheaper = cost < self.cost * (1 - TOLERANCE)
        if cost == np.inf or cost > self.task.budget or not (cheaper or self.shortfall):
            return False
        shortfall = self.task.shortfall(served_cells(self._problem, deployment))
        fuller = shortfall < self.shortfall * (1 - TOLERANCE)
        if not fuller and not (cheaper and shortfall <= self.shortfall * (1 + TOLERANCE)):
            return False
        self.deployment, self.cost, self.shortfall = deployment.copy(), cost, shortfall
        return True
