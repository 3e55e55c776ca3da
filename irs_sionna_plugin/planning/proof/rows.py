"""Rows of the integer program, and a pool that finds those which a point breaks."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass

import numpy as np

from irs_sionna_plugin.model.types import FloatArray, IntArray

_POOL_ENTRIES = 30_000_000
_MAX_POOL = 6000
_LEAST_VIOLATION = 0.03
_BATCH = 50


@dataclass(frozen=True, eq=False)
class Row:
    """`factors`·x[`columns`] ≥ `level`."""

    columns: IntArray
    factors: FloatArray
    level: float

    @classmethod
    def of(cls, dense: FloatArray, level: float) -> "Row":
        columns = np.flatnonzero(dense)
        return cls(columns, dense[columns], level)


class RowPool:
    """Holds as many rows as memory allows; a new one replaces the one longest out of use."""

    def __init__(self, num_columns: int) -> None:
        capacity = int(np.clip(_POOL_ENTRIES // num_columns, 100, _MAX_POOL))
        self._by_column = np.zeros((num_columns, capacity), dtype=np.float32)
        self._levels, self._last_use = np.zeros(capacity, np.float32), np.zeros(capacity)
        self._rows: list[Row] = []
        self._clock = 0

    def __len__(self) -> int:
        return len(self._rows)

    def add(self, rows: Iterable[Row]) -> None:
        for row in rows:
            slot = len(self._rows)
            if slot == len(self._levels):
                slot = int(self._last_use.argmin())
                self._by_column[self._rows[slot].columns, slot] = 0
            self._rows[slot : slot + 1] = [row]
            self._by_column[row.columns, slot], self._levels[slot] = row.factors, row.level
            self._clock += 1
            self._last_use[slot] = self._clock

    def broken_by(self, shares: FloatArray, known: Collection[Row]) -> list[Row]:
        """A batch of the rows that the point breaks most, apart from the `known` ones."""
        lacking = self._lacking(shares)
        self._last_use[: len(lacking)][lacking > -1e-4] = self._clock
        slots = np.flatnonzero(lacking > _LEAST_VIOLATION)
        rows = (self._rows[slot] for slot in slots[np.argsort(-lacking[slots], kind="stable")])
        return [row for row in rows if row not in known][:_BATCH]

    def tightest(
        self, shares: FloatArray, columns: IntArray, count: int
    ) -> tuple[list[Row], FloatArray]:
        """The rows that leave the point least room, and their factors of some columns."""
        slots = np.argsort(-self._lacking(shares), kind="stable")[:count]
        factors = self._by_column[np.ix_(columns, slots)].T
        return [self._rows[slot] for slot in slots], np.ascontiguousarray(factors)

    def _lacking(self, shares: FloatArray) -> FloatArray:
        count = len(self._rows)
        lacking = self._levels[:count].copy()
        for column in np.flatnonzero(shares > 1e-9).tolist():
            lacking -= np.float32(shares[column]) * self._by_column[column, :count]
        return lacking
