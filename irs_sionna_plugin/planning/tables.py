"""The arrays that compiled code works on: records with named fields, and links in rows."""

from collections.abc import Sequence
from inspect import get_annotations
from typing import NamedTuple, Protocol, SupportsIndex, TypeVar, cast, overload

import numpy as np
from numpy.typing import ArrayLike

from irs_sionna_plugin.budget.steps import Device
from irs_sionna_plugin.model.types import FloatArray, IntArray

R = TypeVar("R", covariant=True)


class Table(Protocol[R]):
    """A NumPy record array: a number gives a record, and a field's name gives its column."""

    @overload
    def __getitem__(self, key: SupportsIndex) -> R: ...
    @overload
    def __getitem__(self, key: str) -> np.ndarray: ...
    def __setitem__(self, key: str, values: ArrayLike) -> None: ...
    def __len__(self) -> int: ...


class Adjacency(NamedTuple):
    """Links in compressed rows: those of node i are at `start[i]:start[i + 1]`.

    Attributes:
        other: The node at the far end, ascending within a row.
        gain: κ² [linear].
        saturation: That of `budget.steps.hop_efficiency`; 0 for a link to a cell.
    """

    start: IntArray
    other: IntArray
    gain: FloatArray
    saturation: FloatArray

    @classmethod
    def build(
        cls,
        rows: IntArray,
        others: IntArray,
        gains: FloatArray,
        size: int,
        saturations: FloatArray | None = None,
    ) -> "Adjacency":
        order = np.argsort(rows * (others.max(initial=0) + 1) + others, kind="stable")
        start = np.searchsorted(rows[order], np.arange(size + 1))
        saturation = np.zeros(len(order)) if saturations is None else saturations[order]
        return cls(start, others[order].astype(np.int64), gains[order].astype(float), saturation)

    def rows(self) -> IntArray:
        """The node at the near end of each link."""
        return np.repeat(np.arange(len(self.start) - 1), np.diff(self.start))

    def transposed(self, size: int) -> "Adjacency":
        """The same links by their far end, of which there are `size`."""
        return Adjacency.build(self.other, self.rows(), self.gain, size, self.saturation)

    def links_of(self, rows: IntArray) -> IntArray:
        """The positions of all links of these rows, row by row."""
        counts = self.start[rows + 1] - self.start[rows]
        return np.repeat(self.start[rows + 1] - np.cumsum(counts), counts) + np.arange(counts.sum())

    def between(self, rows: IntArray, others: IntArray, size: int) -> "Adjacency":
        """The links from `rows` to `others` (ascending, of `size` nodes), numbered anew."""
        ends, links = np.r_[0, np.cumsum(np.diff(self.start)[rows])], self.links_of(rows)
        number = np.full(size, -1)
        number[others] = np.arange(len(others))
        far = number[self.other[links]]
        kept = far >= 0
        start, links = np.r_[0, np.cumsum(kept)][ends], links[kept]
        return Adjacency(start, far[kept], self.gain[links], self.saturation[links])

    def link(self, row: int, other: int) -> tuple[float, float]:
        """κ² and the saturation of one link; both are 0 if there is none."""
        low, high = self.start[row], self.start[row + 1]
        place = low + self.other[low:high].searchsorted(other)
        if place < high and self.other[place] == other:
            return float(self.gain[place]), float(self.saturation[place])
        return 0.0, 0.0


def table(record: type[R], count: int, **columns: ArrayLike) -> Table[R]:
    """Records with the fields that a class annotates, and zeros where `columns` give nothing."""
    records = np.zeros(count, dtype=_dtype(record))
    for name, values in columns.items():
        records[name][: np.size(values) if np.ndim(values) else count] = values
    return cast(Table[R], records)


def device_table(devices: Sequence[Device]) -> Table[Device]:
    return cast(Table[Device], np.array(list(devices), dtype=_dtype(Device)))


def _dtype(record: type) -> np.dtype:
    return np.dtype((np.record, np.dtype(list(get_annotations(record).items()), align=True)))
