"""The linear relaxation in HiGHS: groups of columns that sum to 1, and a changing set of rows."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from weakref import WeakKeyDictionary

import highspy
import numpy as np

from irs_sionna_plugin.model.types import BoolArray, FloatArray, IntArray
from irs_sionna_plugin.planning.proof.rows import Row, RowPool

_Status = highspy.HighsModelStatus
_BASIS_STATUS = np.array([highspy.HighsBasisStatus(code) for code in range(5)], dtype=object)
_BASIC = int(highspy.HighsBasisStatus.kBasic)
_PRICING, _STEEPEST_EDGE, _DEVEX = "simplex_dual_edge_weight_strategy", 2, 1
_PROBE_PIVOTS = 50
_IDLE_SOLVES = 2
"""A cut that stays slack for longer leaves the engine."""


@dataclass(frozen=True, eq=False)
class Solution:
    """The relaxation's answer for one set of open columns.

    Attributes:
        bound: No solution on these columns is lower.
        shares: The value of each column; None if the engine did not finish.
        surcharges: By how much the bound rises if a column is chosen.
    """

    bound: float
    shares: FloatArray | None
    surcharges: FloatArray


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The engine's rows and basis, from which a node carries on."""

    rows: tuple[Row, ...]
    column_status: np.ndarray
    row_status: np.ndarray


class Relaxation:
    """Minimises `objective` with one column chosen from each group.

    Args:
        groups: The group of each column, ascending.

    Attributes:
        pool: The cuts. Only those that matter near the current solution are in the engine.
        rows: The rows in the engine, after those of the groups.
    """

    def __init__(self, objective: FloatArray, groups: IntArray) -> None:
        self._objective, self._groups = objective, groups
        self._starts = np.flatnonzero(np.diff(groups, prepend=-1))
        self._scale = float(objective.max(initial=0)) / 30 or 1.0
        self._engine = engine = highspy.Highs()
        options = {"output_flag": False, "presolve": "off", "simplex_scale_strategy": 0}
        for option, value in (options | {_PRICING: _STEEPEST_EDGE}).items():
            engine.setOptionValue(option, value)
        self._columns, self._open = np.zeros(0, dtype=int), np.zeros(len(objective), dtype=bool)
        self._idle = np.zeros(0)
        self._thin: WeakKeyDictionary[Row, Row] = WeakKeyDictionary()
        self.pool = RowPool(len(objective))
        self.rows: list[Row] = []
        self.work = 0

    def snapshot(self) -> Snapshot | None:
        basis = self._engine.getBasis()
        if not basis.valid:
            return None
        columns = np.zeros(len(self._open), dtype=np.int8)
        columns[self._columns] = [status.value for status in basis.col_status]
        rows = np.array([status.value for status in basis.row_status], dtype=np.int8)
        return Snapshot(tuple(self.rows), columns, rows)

    def restore(
        self, snapshot: Snapshot | None, conditions: Sequence[Row], is_open: BoolArray
    ) -> None:
        """Go back to a snapshot, with conditions that include all of those that held in it.

        The engine gets only the open columns, and those of the snapshot's basis.
        """
        self._open = is_open | (snapshot.column_status == _BASIC if snapshot else False)
        engine, columns = self._engine, np.flatnonzero(self._open)
        count, ones = len(columns), np.ones(len(self._starts))
        self._columns, self.rows, self._idle = columns, [], np.zeros(0)
        engine.clearModel()
        engine.addVars(count, np.zeros(count), np.ones(count))
        engine.changeColsCost(count, np.arange(count), self._objective[columns] / self._scale)
        starts = np.searchsorted(columns, self._starts)
        engine.addRows(len(ones), ones, ones, count, starts, np.arange(count), np.ones(count))
        kept = snapshot.rows if snapshot else ()
        added = [row for row in conditions if row not in kept]
        self._insert([*kept, *added])
        self._idle[[row in conditions for row in self.rows]] = -np.inf
        if snapshot:
            basis = highspy.HighsBasis()
            basis.col_status = list(_BASIS_STATUS[snapshot.column_status[self._columns]])
            basis.row_status = list(
                _BASIS_STATUS[np.r_[snapshot.row_status, [_BASIC] * len(added)].astype(int)]
            )
            self._engine.setBasis(basis)

    def enforce(self, shares: FloatArray) -> int:
        """Move the cuts that this point breaks most from the pool into the engine; how many."""
        broken = self.pool.broken_by(shares, set(self.rows))
        self._insert(broken)
        self.work += int(np.count_nonzero(shares)) * len(self.pool) // 16
        return len(broken)

    def solve(self, is_open: BoolArray, cutoff: float, limit_s: float) -> Solution:
        """Solve on the open columns; may stop early once the bound passes `cutoff`."""
        engine, columns, num_groups = self._engine, self._columns, len(self._starts)
        changed = np.flatnonzero((is_open != self._open)[columns])
        upper = is_open[columns[changed]].astype(float)
        engine.changeColsBounds(len(changed), changed, np.zeros(len(changed)), upper)
        self._open = is_open.copy()
        engine.setOptionValue("objective_bound", cutoff / self._scale + 1e-4)
        engine.setOptionValue("time_limit", engine.getRunTime() + max(limit_s, 1e-3))
        self._run()
        status, answer = engine.getModelStatus(), engine.getSolution()
        if status == _Status.kInfeasible:
            return Solution(np.inf, None, np.zeros(len(is_open)))
        duals = np.zeros(len(self.rows))
        if answer.dual_valid:
            duals = np.nan_to_num(answer.row_dual[num_groups:]) * self._scale
        # The bound is worked out here from the duals alone, so it holds whatever their accuracy.
        reduced, bound = np.where(is_open, self._objective, np.inf), 0.0
        for row, dual in zip(compress(self.rows, duals > 0), duals[duals > 0], strict=True):
            reduced[row.columns] -= dual * row.factors
            bound += dual * row.level
        least = np.minimum.reduceat(reduced, self._starts)
        shares = None
        if status == _Status.kOptimal:
            shares = np.zeros(len(is_open))
            shares[columns] = np.maximum(answer.col_value, 0)
            self._age(np.array(answer.row_value[num_groups:]))
        return Solution(float(bound + least.sum()), shares, reduced - least[self._groups])

    def probe(self, sets: list[tuple[IntArray, float]]) -> FloatArray:
        """Estimate how far the last bound rises if a set's total is rounded down, and up.

        Args:
            sets: Columns, and the sum of their shares.

        Returns:
            Shape (sets, 2).
        """
        engine, first = self._engine, self._engine.getNumRow()
        for columns, _ in sets:
            places = np.flatnonzero(np.isin(self._columns, columns))
            engine.addRow(-np.inf, np.inf, len(places), places, np.ones(len(places)))
        # Steepest-edge weights would be computed anew for each probe.
        engine.setOptionValue(_PRICING, _DEVEX)
        self._run()
        basis, before = engine.getBasis(), engine.getObjectiveValue()
        engine.setOptionValue("simplex_iteration_limit", _PROBE_PIVOTS)
        rises = np.zeros((len(sets), 2))
        for number, (_, total) in enumerate(sets):
            for side, limits in enumerate([(-np.inf, total // 1), (total // 1 + 1, np.inf)]):
                engine.changeRowBounds(first + number, *limits)
                self._run()
                closed = engine.getModelStatus() in (_Status.kInfeasible, _Status.kObjectiveBound)
                rises[number, side] = np.inf if closed else engine.getObjectiveValue() - before
                engine.changeRowBounds(first + number, -np.inf, np.inf)
                engine.setBasis(basis)
        engine.setOptionValue(_PRICING, _STEEPEST_EDGE)
        engine.setOptionValue("simplex_iteration_limit", highspy.kHighsIInf)
        engine.deleteRows(len(sets), first + np.arange(len(sets)))
        return np.nan_to_num(rises * self._scale, posinf=np.inf)

    def _run(self) -> None:
        self._engine.run()
        pivots = self._engine.getInfoValue("simplex_iteration_count")[1]
        self.work += 50_000 + (max(pivots, 0) + 20) * (self._engine.getNumNz() // 8 + 2000)

    def _age(self, activities: FloatArray) -> None:
        slack = activities > np.array([self._thinned(row).level for row in self.rows]) + 1e-6
        self._idle = np.where(slack, self._idle + 1, np.minimum(self._idle, 0))
        if (stale := self._idle > _IDLE_SOLVES).sum() > len(stale) / 8:
            self._remove(stale)

    def _insert(self, rows: list[Row]) -> None:
        if not rows:
            return
        thin = [self._thinned(row) for row in rows]
        place = np.full(len(self._open), -1)
        place[self._columns] = np.arange(len(self._columns))
        places = place[np.concatenate([row.columns for row in thin])]
        owners = np.repeat(np.arange(len(rows)), [len(row.columns) for row in thin])[places >= 0]
        factors = np.concatenate([row.factors for row in thin])[places >= 0]
        self._engine.addRows(
            len(rows),
            np.array([row.level for row in thin], dtype=float),
            np.full(len(rows), np.inf),
            len(owners),
            np.searchsorted(owners, np.arange(len(rows))),
            places[places >= 0],
            # The engine would drop a tiny factor, which tightens the row.
            np.where(factors > 0, np.maximum(factors, 1e-8), factors),
        )
        self.rows += rows
        self._idle = np.r_[self._idle, np.zeros(len(rows))]

    def _thinned(self, row: Row) -> Row:
        """The same row with fewer entries, for the engine, whose time goes with their number.

        A group's columns sum to 1, so any number may be taken from all its factors and the level.
        """
        if row not in self._thin:
            factors = np.zeros(len(self._open))
            factors[row.columns] = row.factors
            most = np.maximum.reduceat(factors * self._open, self._starts)
            saved = self._open * (1.0 * (factors == most[self._groups]) - (factors == 0))
            taken = most * (np.add.reduceat(saved, self._starts) > 0)
            self._thin[row] = Row.of(factors - taken[self._groups], row.level - taken.sum())
        return self._thin[row]

    def _remove(self, which: BoolArray) -> None:
        if which.any():
            self._engine.deleteRows(int(which.sum()), np.flatnonzero(which) + len(self._starts))
            self.rows, self._idle = list(compress(self.rows, ~which)), self._idle[~which]
