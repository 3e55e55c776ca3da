"""Work on the nodes of a search tree: tighten each with cuts, then close it or split it."""

import heapq
import math
from dataclasses import dataclass, field, replace

import numpy as np

from irs_sionna_plugin.model.types import BoolArray, IntArray
from irs_sionna_plugin.planning.clock import Clock
from irs_sionna_plugin.planning.proof.branching import Brancher
from irs_sionna_plugin.planning.proof.objective import Objective
from irs_sionna_plugin.planning.proof.relaxation import Relaxation, Snapshot, Solution
from irs_sionna_plugin.planning.proof.rounding import ROUNDING_WORK, rounded_cuts
from irs_sionna_plugin.planning.proof.rows import Row
from irs_sionna_plugin.planning.proof.separation import Separation, last_hops
from irs_sionna_plugin.planning.task import Incumbent

_WHOLE = 1e-6
_MAX_CONDITIONS = 30
_ROOT_STALL, _STALL = (4, 0.08), (2, 0.05)
"""A node is split once this many rounds of cuts close less than this share of its gap."""

_LEAD = 0.4
"""A node waits once its bound leads the lowest by this share of its gap."""

_FEW_RECALLED = 30


@dataclass(frozen=True, order=True)
class TreeNode:
    """The deployments that use only open columns and meet the conditions; none is below `bound`.

    Attributes:
        history: The bounds before the latest rounds of cuts.
    """

    bound: float
    packed_open: np.ndarray = field(compare=False)
    conditions: tuple[Row, ...] = field(compare=False)
    snapshot: Snapshot | None = field(default=None, compare=False)
    history: tuple[float, ...] = field(default=(), compare=False)
    is_root: bool = field(default=False, compare=False)


class Explorer:
    """One thread's LP and cuts. It shares nothing that changes while it runs.

    Attributes:
        new_cuts: Those found since the list was last emptied.
        root: The best solution of the root's LP, if it was solved here.
    """

    def __init__(self, objective: Objective, brancher: Brancher, clock: Clock, seed: int) -> None:
        self._objective, self._choices, self._clock = objective, objective.choices, clock
        self.brancher = brancher
        self.relaxation = Relaxation(objective.values, objective.choices.groups)
        self._separation = Separation(objective.task, objective.choices, clock, seed)
        self._open = np.ones(len(objective.choices), dtype=bool)
        self._random = np.random.default_rng(seed)
        self.relaxation.pool.add(last_hops(objective.task.problem, objective.choices))
        self.new_cuts: list[Row] = []
        self.root: Solution | None = None

    @property
    def work(self) -> int:
        """A count of the steps taken so far."""
        return self._separation.work + self.relaxation.work

    def narrow(self, is_open: BoolArray) -> None:
        """Close all other columns, in every node."""
        self._open = is_open
        self._separation.narrow(is_open)

    def run(self, nodes: list[TreeNode], best: Incumbent, work: float, alone: bool) -> None:
        """Work on a heap of nodes for about this many steps, and improve `best` on the way.

        Args:
            alone: No other explorer runs. This one then uses two threads, until it has a node
                to hand over.
        """
        self._nodes, self._best, self._until = nodes, best, self.work + work
        self._separation.threads = 1 + alone
        while nodes and nodes[0].bound <= self._cutoff and not self._must_pause():
            node = heapq.heappop(nodes)
            is_open = np.unpackbits(node.packed_open, count=len(self._open)) & self._open > 0
            if self._choices.admits_any(is_open):
                self.relaxation.restore(node.snapshot, node.conditions, is_open)
                self._process(node, is_open)
            if alone and len(nodes) > 1:
                return

    @property
    def _cutoff(self) -> float:
        return self._objective.cutoff(self._best)

    def _must_pause(self) -> bool:
        return self.work >= self._until or self._clock.stopped()

    def _process(self, node: TreeNode, is_open: BoolArray) -> None:
        relaxation, choices = self.relaxation, self._choices
        span, share = _ROOT_STALL if node.is_root else _STALL
        while True:
            solution = relaxation.solve(is_open, self._cutoff, self._clock.remaining_s)
            node, shares = replace(node, bound=max(node.bound, solution.bound)), solution.shares
            if node.is_root and (self.root is None or solution.bound > self.root.bound):
                self.root = solution
            is_open &= solution.bound + solution.surcharges <= self._cutoff
            if node.bound > self._cutoff or not choices.admits_any(is_open):
                return
            if shares is None:
                break
            whole = np.all(np.maximum.reduceat(shares, choices.starts) > 1 - _WHOLE)
            recalled = relaxation.enforce(shares)
            gap = self._cutoff - node.bound
            if self._nodes and node.bound > self._nodes[0].bound + _LEAD * gap:
                return self._keep(node, is_open)
            if recalled <= (0 if whole else _FEW_RECALLED):
                if whole and self._offer(shares > 0.5) and node.bound > self._cutoff:
                    return
                node = replace(node, history=(*node.history, node.bound)[-span:])
                stalled = len(node.history) == span and node.bound - node.history[0] < share * gap
                # While cells may be left out, the first cuts only change which ones are.
                if stalled and not whole and node.bound > self._objective.floor:
                    break
                cuts = self._separation.cuts(shares, solution.surcharges)
                cuts += rounded_cuts(relaxation.pool, shares, self._random)
                relaxation.work += ROUNDING_WORK
                relaxation.pool.add(cuts)
                self.new_cuts += cuts
                if not relaxation.enforce(shares) + recalled:
                    break
            if self._must_pause():
                return self._keep(node, is_open)
        if self._clock.stopped():
            return self._keep(node, is_open)
        self._split(node, is_open, solution)

    def _keep(self, node: TreeNode, is_open: BoolArray) -> None:
        kept = replace(node, packed_open=np.packbits(is_open), snapshot=self.relaxation.snapshot())
        heapq.heappush(self._nodes, kept)

    def _offer(self, chosen: BoolArray) -> bool:
        return self._best.offer(self._objective.task.widened(self._choices.deployment(chosen)))

    def _split(self, node: TreeNode, is_open: BoolArray, solution: Solution) -> None:
        """Replace a node by two that share its deployments between them."""
        groups, split, snapshot = self._choices.groups, None, self.relaxation.snapshot()

        def push(still_open: BoolArray, *conditions: Row, bound: float = -np.inf) -> None:
            held = (*node.conditions, *conditions)
            child = TreeNode(max(node.bound, bound), np.packbits(still_open), held, snapshot)
            heapq.heappush(self._nodes, child)

        if solution.shares is not None and len(node.conditions) < _MAX_CONDITIONS:
            gap = self._cutoff - node.bound
            split = self.brancher.choose(self.relaxation, solution.shares, is_open, gap)
        columns = self._any_choice(is_open, solution) if split is None else split.columns
        if len(columns) == 0:
            self._offer(is_open)
            return
        inside = np.zeros(len(is_open), dtype=bool)
        inside[columns] = True
        group = groups == groups[columns[0]]
        if split is None or group[columns].all():
            for part in (group & ~inside & is_open, inside):
                if part.any():
                    rise = solution.surcharges[part].min()
                    push(is_open & (part | ~group), bound=solution.bound + rise)
            return
        if most := math.floor(split.total):
            push(is_open, Row.of(-1.0 * inside, -most))
        else:
            push(is_open & ~inside)
        push(is_open, Row.of(1.0 * inside, most + 1))

    def _any_choice(self, is_open: BoolArray, solution: Solution) -> IntArray:
        """The least decided column that has an open rival; none if the node is one deployment."""
        choices = self._choices
        rivals = np.add.reduceat(is_open.astype(int), choices.starts)[choices.groups] > 1
        columns = np.flatnonzero(is_open & rivals)
        if solution.shares is not None:
            shares = solution.shares[columns]
            columns = columns[np.argsort(-shares * (1.001 - shares), kind="stable")]
        return columns[:1]
