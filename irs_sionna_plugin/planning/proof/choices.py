"""The columns of the integer program, in groups from each of which exactly one is chosen."""

import numpy as np

from irs_sionna_plugin.model.types import BoolArray, FloatArray
from irs_sionna_plugin.planning.problem import Deployment, Problem


class Choices:
    """First each site's options (empty, or a kind and a size), then two for each optional cell.

    Args:
        dearest: Options that cost more are left out.
        missable: Cells up to this weight are optional: served, or not served.

    Attributes:
        sites, kinds, tiles: Of each option.
        missing_column: For each cell, its column "not served"; -1 if it must be served.
        costs, missing: The cost and the unserved weight of each column.
    """

    def __init__(self, problem: Problem, dearest: float, missable: float) -> None:
        self.shape = problem.costs.shape
        allowed = (problem.costs < np.inf) & (problem.costs <= dearest)
        allowed[:, 1:, 0] = False
        self.sites, self.kinds, self.tiles = np.nonzero(allowed)
        self.num_options = len(self.sites)
        optional = np.flatnonzero(problem.weights <= missable)
        self.missing_column = np.full(problem.num_cells, -1)
        self.missing_column[optional] = self.num_options + 1 + 2 * np.arange(len(optional))
        self.groups = np.r_[self.sites, problem.num_sites + np.arange(2 * len(optional)) // 2]
        self.starts = np.flatnonzero(np.diff(self.groups, prepend=-1))
        self.costs = np.r_[problem.costs[allowed], np.zeros(2 * len(optional))]
        self.missing = np.zeros(len(self.groups))
        self.missing[self.missing_column[optional]] = problem.weights[optional]

    def __len__(self) -> int:
        return len(self.groups)

    def admits_any(self, is_open: BoolArray) -> bool:
        """Whether each group has an open column."""
        return bool(np.logical_or.reduceat(is_open, self.starts).all())

    def table(self, values: np.ndarray, blank: float = 0) -> np.ndarray:
        """A value for each column, laid out by site, kind and tiles."""
        table = np.full(self.shape, blank, dtype=values.dtype)
        table[self.sites, self.kinds, self.tiles] = values[: self.num_options]
        return table

    def row(self, table: FloatArray) -> FloatArray:
        """The reverse of `table`, with zeros for the cells."""
        row = np.zeros(len(self))
        row[: self.num_options] = table[self.sites, self.kinds, self.tiles]
        return row

    def deployment(self, chosen: BoolArray) -> Deployment:
        options = np.flatnonzero(chosen[: self.num_options])
        return Deployment(self.kinds[options], self.tiles[options])
