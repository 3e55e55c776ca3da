"""Arrays of records, which compiled code reads and writes by field name."""

from collections.abc import Sequence
from inspect import get_annotations
from typing import Protocol, SupportsIndex, TypeVar, cast, overload

import numpy as np
from numpy.typing import ArrayLike

from irs_sionna_plugin.budget.steps import Device

R = TypeVar("R", covariant=True)


class Table(Protocol[R]):
    """A NumPy record array: a number gives a record, and a field's name gives its column."""

    @overload
    def __getitem__(self, key: SupportsIndex) -> R: ...
    @overload
    def __getitem__(self, key: str) -> np.ndarray: ...
    def __setitem__(self, key: str, values: ArrayLike) -> None: ...
    def __len__(self) -> int: ...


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
