"""Branch and cut: a lower bound that rises until it meets the best deployment.

The integer program has no routes. Cuts, found by searching for routes, tie its columns together.
Two explorers share the tree, and meet after fixed amounts of work, so timing changes no result.
"""

from concurrent.futures import ThreadPoolExecutor
from copy import copy

import numpy as np

from irs_sionna_plugin.model.types import FloatArray
from irs_sionna_plugin.planning.clock import Clock
from irs_sionna_plugin.planning.proof.branching import Brancher
from irs_sionna_plugin.planning.proof.explorer import Explorer, TreeNode
from irs_sionna_plugin.planning.proof.objective import Objective
from irs_sionna_plugin.planning.task import Incumbent, Task

_LEAST_SHIFT, _SHIFT_SHARE = 4e7, 0.08
"""The explorers meet after this work, or this share of all the work so far if that is more."""


class Proof:
    """The search tree for one objective.

    Attributes:
        work: A count of the steps so far, of the busier thread in each shift.
    """

    def __init__(self, task: Task, best: Incumbent, clock: Clock, *, for_area: bool) -> None:
        self._best, self._clock = best, clock
        self._objective = objective = Objective(task, best, for_area=for_area)
        brancher, seed = Brancher(task, objective.choices), task.problem.settings.seed
        self._explorers = [Explorer(objective, brancher, clock, 2 * seed + lane) for lane in (0, 1)]
        self._open = np.ones(len(objective.choices), dtype=bool)
        self._nodes = [
            TreeNode(
                objective.floor, np.packbits(self._open), tuple(objective.limits), is_root=True
            )
        ]
        self.work = 0

    @property
    def gap(self) -> float:
        """By how much the bound has yet to rise; negative once it has."""
        return self._objective.cutoff(self._best) - min(
            (n.bound for n in self._nodes), default=np.inf
        )

    @property
    def finished(self) -> bool:
        return self.gap < 0

    @property
    def bound(self) -> float:
        """No deployment has a lower value."""
        if self.finished:
            return self._objective.value(self._best)
        return self._objective.rounded(min(self._nodes).bound)

    def surcharges(self) -> FloatArray | None:
        """For each site, the least that a surface there adds to the root's bound."""
        if (root := self._explorers[0].root) is None:
            return None
        return self._objective.choices.table(root.surcharges, np.inf)[:, :, 1:].min(axis=(1, 2))

    def advance(self, work: float) -> None:
        """Work on the open nodes, lowest bound first, for about this many steps."""
        until = self.work + work
        while not self.finished and self.work < until and not self._clock.stopped():
            self._close_columns()
            self._shift(max(_LEAST_SHIFT, _SHIFT_SHARE * self.work))

    def _shift(self, work: float) -> None:
        cutoff = self._objective.cutoff(self._best)
        nodes = sorted(node for node in self._nodes if node.bound <= cutoff)
        explorers, brancher = self._explorers[: len(nodes)], self._explorers[0].brancher
        heaps = [nodes[lane :: len(explorers)] for lane in range(len(explorers))]
        bests, before = [copy(self._best) for _ in explorers], [e.work for e in explorers]
        for explorer in explorers[1:]:
            explorer.brancher = brancher.fork()
        with ThreadPoolExecutor(len(explorers)) as pool:
            runs = [
                pool.submit(explorer.run, heap, best, work, alone=len(explorers) == 1)
                for explorer, heap, best in zip(explorers, heaps, bests, strict=True)
            ]
        for run, explorer, best in zip(runs, explorers, bests, strict=True):
            run.result()
            if best.deployment is not self._best.deployment:
                self._best.offer(best.deployment)
            brancher.learn_from(explorer.brancher)
            for other in self._explorers:
                if other is not explorer:
                    other.relaxation.pool.add(explorer.new_cuts)
            explorer.new_cuts = []
        self._nodes = [node for heap in heaps for node in heap]
        self.work += max(e.work - start for e, start in zip(explorers, before, strict=True))

    def _close_columns(self) -> None:
        """Close the columns that the root's bound rules out."""
        if (root := self._explorers[0].root) is None:
            return
        is_open = self._open & (root.bound + root.surcharges <= self._objective.cutoff(self._best))
        if is_open.sum() < 0.97 * self._open.sum():
            self._open = is_open
            for explorer in self._explorers:
                explorer.narrow(is_open)
