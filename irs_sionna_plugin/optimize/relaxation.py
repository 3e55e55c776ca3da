"""The linear relaxation in HiGHS: groups of columns that sum to 1, and a changing set of cuts."""

from dataclasses import dataclass

import highspy
import numpy as np

from irs_sionna_plugin.model.types import BoolArray, FloatArray, IntArray
from irs_sionna_plugin.optimize.knobs import P

_POOL_ENTRIES = 20_000_000
_MAX_POOL = 6000
_VOID = -1e9

_Status = highspy.HighsModelStatus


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
class Condition:
    """`factors`·x[`columns`] ≥ `level`, in one part of the search tree."""

    columns: IntArray
    factors: FloatArray | float
    level: float


class Relaxation:
    """Minimises `objective` with one column chosen from each group, under rows a·x ≥ b.

    Rows that stay slack wait in a pool, and return when they are broken.

    Args:
        groups: The group of each column, ascending.
    """

    def __init__(self, objective: FloatArray, groups: IntArray) -> None:
        self._objective, self._groups = objective, groups
        self._starts = np.flatnonzero(np.diff(groups, prepend=-1))
        self._scale = float(objective.max(initial=0)) / 30 or 1.0
        count, num_groups = len(objective), len(self._starts)
        self._engine = engine = highspy.Highs()
        for option, value in (
            ("output_flag", False),
            ("presolve", "off"),
            ("simplex_scale_strategy", 0),
            ("simplex_dual_edge_weight_strategy", P["edge"]),
        ):
            engine.setOptionValue(option, value)
        engine.addVars(count, np.zeros(count), np.ones(count))
        engine.changeColsCost(count, np.arange(count), objective / self._scale)
        ones = np.ones(num_groups)
        engine.addRows(num_groups, ones, ones, count, self._starts, np.arange(count), np.ones(count))
        self._columns = np.arange(count)
        self._open = np.ones(count, dtype=bool)
        capacity = int(np.clip(_POOL_ENTRIES // count, 50, _MAX_POOL))
        self._pool = np.zeros((capacity, count))
        self._by_column = np.zeros((count, capacity), dtype=np.float32)
        self._levels = np.zeros(capacity)
        self._last_tight = np.full(capacity, -1.0)
        self._active = np.zeros(0, dtype=np.int64)
        self._conditions: dict[Condition, int] = {}
        self._solves = 0
        self.work = 0

    def add(self, row: FloatArray, level: float, *, permanent: bool = False) -> int:
        """Add `row`·x ≥ `level` to the pool, in the slot longest out of use, which is returned."""
        slot = int(self._last_tight.argmin())
        self._retire(self._active == slot)
        self._pool[slot], self._by_column[:, slot], self._levels[slot] = row, row, level
        self._last_tight[slot] = np.inf if permanent else self._solves
        if permanent:
            self._activate(np.array([slot]))
        return slot

    def impose(self, conditions: tuple[Condition, ...]) -> None:
        """Let these conditions hold from now on, and no longer the earlier ones."""
        for condition in [old for old in self._conditions if old not in conditions]:
            # Deleting a tight row would cost the engine its basis. A void one soon retires.
            slot = self._conditions.pop(condition)
            self._levels[slot], self._last_tight[slot] = _VOID, self._solves - 1
            row = len(self._starts) + int(np.flatnonzero(self._active == slot)[0])
            self._engine.changeRowBounds(row, -np.inf, np.inf)
        for condition in conditions:
            if condition not in self._conditions:
                row = np.zeros(len(self._open))
                row[condition.columns] = condition.factors
                self._conditions[condition] = self.add(row, condition.level, permanent=True)

    def enforce(self, shares: FloatArray) -> bool:
        """Move the rows that this point breaks most from the pool into the engine, if any."""
        used = np.flatnonzero(shares > 1e-9)
        lacking = self._levels - shares[used].astype(np.float32) @ self._by_column[used]
        lacking[self._active] = 0
        slots = np.flatnonzero(lacking > P["viol"])
        self._activate(slots[np.argsort(-lacking[slots], kind="stable")[: P["batch"]]])
        self.work += len(used) * len(lacking) // 16
        return len(slots) > 0

    def drop(self, kept: BoolArray) -> None:
        """Close all other columns for good."""
        gone = ~kept[self._columns]
        if gone.sum() > len(gone) / 10:
            self._engine.deleteCols(int(gone.sum()), np.flatnonzero(gone))
            self._columns = self._columns[~gone]

    def solve(self, is_open: BoolArray, cutoff: float, limit_s: float) -> Solution:
        """Solve on the open columns; may stop early once the bound passes `cutoff`."""
        engine, columns, num_groups = self._engine, self._columns, len(self._starts)
        changed = np.flatnonzero((is_open != self._open)[columns])
        upper = is_open[columns[changed]].astype(float)
        engine.changeColsBounds(len(changed), changed, np.zeros(len(changed)), upper)
        self._open = is_open.copy()
        engine.setOptionValue("objective_bound", cutoff / self._scale + 1e-4)
        engine.setOptionValue("time_limit", engine.getRunTime() + max(limit_s, 1e-3))
        engine.run()
        status, answer = engine.getModelStatus(), engine.getSolution()
        pivots = engine.getInfoValue("simplex_iteration_count")[1]
        self.work += 50_000 + (max(pivots, 0) + 20) * (engine.getNumNz() // 8 + 2000)
        self.pivots = getattr(self, "pivots", 0) + pivots
        self._solves += 1
        if status == _Status.kInfeasible:
            return Solution(np.inf, None, np.zeros(len(is_open)))
        duals = np.zeros(len(self._active))
        if answer.dual_valid:
            duals = np.nan_to_num(answer.row_dual[num_groups:]) * self._scale
        # The bound is worked out here from the duals alone, so it holds whatever their accuracy.
        binding = (duals > 0) & (self._levels[self._active] > _VOID)
        tight, duals = self._active[binding], duals[binding]
        reduced = np.where(is_open, self._objective - duals @ self._pool[tight], np.inf)
        least = np.minimum.reduceat(reduced, self._starts)
        bound = float(duals @ self._levels[tight] + least.sum())
        self._last_tight[tight] = np.maximum(self._last_tight[tight], self._solves)
        shares = None
        if status == _Status.kOptimal:
            shares = np.zeros(len(is_open))
            shares[columns] = np.maximum(answer.col_value, 0)
            slack = np.array(answer.row_value[num_groups:]) > self._levels[self._active] + 1e-6
            stale = slack & (self._last_tight[self._active] < self._solves - P["age"])
            if stale.sum() > len(stale) / 8:
                self._retire(stale)
        return Solution(bound, shares, reduced - least[self._groups])

    def _activate(self, slots: IntArray) -> None:
        if len(slots) == 0:
            return
        block = self._pool[slots][:, self._columns]
        rows, columns = np.nonzero(block)
        starts, upper = np.searchsorted(rows, np.arange(len(slots))), np.full(len(slots), np.inf)
        entries = np.where(block > 0, np.maximum(block, 1e-8), block)[rows, columns]
        self._engine.addRows(
            len(slots), self._levels[slots], upper, len(rows), starts, columns, entries
        )
        self._last_tight[slots] = np.maximum(self._last_tight[slots], self._solves)
        self._active = np.r_[self._active, slots]

    def _retire(self, which: BoolArray) -> None:
        if which.any():
            self._engine.deleteRows(int(which.sum()), np.flatnonzero(which) + len(self._starts))
            self._active = self._active[~which]
