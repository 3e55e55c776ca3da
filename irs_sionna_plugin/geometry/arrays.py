"""Small tools for arrays whose rows stand for items."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from irs_sionna_plugin.model.types import BoolArray, FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class ArrayTable:
    """Base of records whose fields are arrays with one row for each item."""

    def __len__(self) -> int:
        return len(getattr(self, fields(self)[0].name))

    def __getitem__(self, which: BoolArray | IntArray | slice) -> Self:
        return type(self)(*(getattr(self, field.name)[which] for field in fields(self)))

    @classmethod
    def join(cls, parts: list[Self]) -> Self:
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))


def spread(counts: IntArray) -> tuple[IntArray, IntArray]:
    """For groups of the given sizes, each member's group and its rank in that group."""
    group = np.repeat(np.arange(len(counts)), counts)
    return group, np.arange(len(group)) - (np.cumsum(counts) - counts)[group]


def rows_of(labels: IntArray, wanted: IntArray) -> IntArray:
    """The rows at which ascending labels have one of the wanted values."""
    first = np.searchsorted(labels, wanted)
    group, rank = spread(np.searchsorted(labels, wanted, side="right") - first)
    return first[group] + rank


def weld(points: FloatArray, tolerance_m: float) -> IntArray:
    """A number for each row, shared by those that round to the same place."""
    cells = np.round(points / tolerance_m)
    order = np.lexsort(cells.T)
    label = np.zeros(len(points), dtype=np.int64)
    label[order[1:]] = np.cumsum((np.diff(cells[order], axis=0) != 0).any(axis=1))
    return label


def first_of_each(labels: IntArray) -> IntArray:
    """Where each label first occurs, in the order of the labels."""
    return np.unique(labels, return_index=True)[1]


def components(count: int, links: IntArray) -> IntArray:
    """A label for each of `count` items, shared by those that `links` (2, m) connect."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    graph = coo_array((np.ones(links.shape[1], dtype=bool), tuple(links)), shape=(count, count))
    return connected_components(graph, directed=False)[1].astype(np.int64)


def box_around(*points: FloatArray) -> FloatArray:
    """The lowest and the highest corner around arrays of shape (n, 3); none if they are empty."""
    joined = np.vstack(points)
    return np.array([joined.min(axis=0), joined.max(axis=0)]) if len(joined) else joined
