"""The part of a problem that a search has to look at, and the best deployment so far."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from irs_sionna_plugin.model.types import BoolArray, IntArray
from irs_sionna_plugin.planning.problem import TOLERANCE, Adjacency, Deployment, Problem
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
    def feeders(self) -> Adjacency:
        """The hops by the site at which they end."""
        return self.problem.hops.transposed(len(self.sites))

    @cached_property
    def seers(self) -> Adjacency:
        """The sights by cell."""
        return self.problem.sights.transposed(len(self.cells))

    @cached_property
    def price_unit(self) -> float:
        """A small but typical step in cost: about one passive tile at the default prices."""
        costs = self.problem.costs[:, :, 1:]
        least = np.where(costs > 0, costs, np.inf).min(axis=(1, 2), initial=np.inf)
        return float(np.median(least[least < np.inf])) / 6 if (least < np.inf).any() else 1.0

    def stand_ins(self, site: int) -> IntArray:
        """The sites, from those that share most links with this one; itself comes last."""
        shared = np.zeros(len(self.sites))
        for own, back in ((self.problem.sights, self.seers), (self.problem.hops, self.feeders)):
            ends = own.other[own.start[site] : own.start[site + 1]]
            common = np.bincount(back.other[back.links_of(ends)], minlength=len(shared))
            shared += common / np.maximum(np.sqrt(np.diff(own.start) * len(ends)), 1)
        shared[site] = -1
        return np.argsort(-shared, kind="stable")

    def covering(self, cells: IntArray) -> Self:
        """The task of serving all of these cells of `whole`, at any cost."""
        return type(self)(self.whole, self.sites, cells)

    def narrowed(self, deployment: Deployment) -> Deployment:
        """A deployment of `whole` in this task's numbering."""
        return Deployment(deployment.kinds[self.sites], deployment.tiles[self.sites])

    def widened(self, deployment: Deployment) -> Deployment:
        """A deployment of this task in the numbering of `whole`."""
        wide = Deployment.empty(self.whole.num_sites)
        wide.kinds[self.sites], wide.tiles[self.sites] = deployment.kinds, deployment.tiles
        return wide


class Incumbent:
    """The best deployment so far, in the numbering of the whole problem, judged on simple routes.

    Attributes:
        served: Over the task's cells.
        shortfall: The weight that is unserved beyond the task's slack.
    """

    def __init__(self, task: Task) -> None:
        self.task = task
        self._problem = task.whole.restricted(np.arange(task.whole.num_sites), task.cells)
        self.deployment = task.whole.cheapest()
        self.cost = task.whole.cost(self.deployment)
        self.served, self.shortfall = self._judge(self.deployment)

    def offer(self, deployment: Deployment) -> bool:
        """Keep this deployment if it is strictly better; returns whether it was."""
        cost = self._problem.cost(deployment)
        cheaper = cost < self.cost * (1 - TOLERANCE)
        if cost == np.inf or cost > self.task.budget or not (cheaper or self.shortfall):
            return False
        served, shortfall = self._judge(deployment)
        fuller = shortfall < self.shortfall * (1 - TOLERANCE)
        if not fuller and not (cheaper and shortfall <= self.shortfall * (1 + TOLERANCE)):
            return False
        self.deployment = Deployment(deployment.kinds.copy(), deployment.tiles.copy())
        self.cost, self.served, self.shortfall = cost, served, shortfall
        return True

    def _judge(self, deployment: Deployment) -> tuple[BoolArray, float]:
        served = served_cells(self._problem, deployment)
        return served, max(float(self._problem.weights[~served].sum()) - self.task.slack, 0.0)
