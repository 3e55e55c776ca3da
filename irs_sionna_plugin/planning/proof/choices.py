"""The columns of the integer program, in groups from each of which exactly one is chosen."""

import numpy as np

from irs_sionna_plugin.model.types import BoolArray, FloatArray
from irs_sionna_plugin.planning.problem import Deployment, Problem


class Choices:
    """First each place's options (empty, or a site, kind and size), then two per optional cell.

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
        heads = problem.place_heads
        allowed[:, 1:, 0] = allowed[heads != np.arange(len(heads)), 0, 0] = False
        options = np.array(np.nonzero(allowed))
        self.sites, self.kinds, self.tiles = options[
            :, np.argsort(heads[options[0]], kind="stable")
        ]
        self.num_options = len(self.sites)
        optional = np.flatnonzero(problem.weights <= missable)
        self.missing_column = np.full(problem.num_cells, -1)
        self.missing_column[optional] = self.num_options + 1 + 2 * np.arange(len(optional))
        owners = np.r_[heads[self.sites], len(heads) + np.arange(2 * len(optional)) // 2]
        self.groups = np.unique(owners, return_inverse=True)[1]
        self.starts = np.flatnonzero(np.diff(self.groups, prepend=-1))
        self.costs = np.r_[
            problem.costs[self.sites, self.kinds, self.tiles], np.zeros(2 * len(optional))
        ]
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
        return Deployment(self.kinds[options], self.tiles[options]).widened(
            self.sites[options], self.shape[0]
        )
