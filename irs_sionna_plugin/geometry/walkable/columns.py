"""Vertical lines through triangles: what lies under and over a point."""

import numpy as np

from irs_sionna_plugin.geometry.arrays import spread
from irs_sionna_plugin.geometry.shapes import cross
from irs_sionna_plugin.model.types import FloatArray, IntArray

CHUNK_POINTS = 20_000


class _Grid:
    """Square cells that list the boxes which touch them."""

    def __init__(self, low: FloatArray, high: FloatArray, items: IntArray, step: float) -> None:
        self._origin, self._step = low.min(axis=0), step
        self._side = int((high - self._origin).max() / step) + 3
        first = self._cell(low)
        size = self._cell(high) - first + 1
        owner, rank = spread(size.prod(axis=1))
        key = (first[owner] + np.stack(np.divmod(rank, size[owner, 1]), axis=1)) @ [self._side, 1]
        order = np.argsort(key, kind="stable")
        self._key, self._item = key[order], items[owner[order]]

    def candidates(self, points: FloatArray) -> tuple[IntArray, IntArray]:
        key = self._cell(points) @ [self._side, 1]
        start = np.searchsorted(self._key, key)
        point, rank = spread(np.searchsorted(self._key, key, side="right") - start)
        return point, self._item[start[point] + rank]

    def _cell(self, points: FloatArray) -> IntArray:
        cell = (points - self._origin) / self._step + 1
        return np.clip(cell, 0, self._side - 1).astype(np.int64)


class VerticalLines:
    """An index of triangles of shape (n, 3, 3). Vertical ones are never hit."""

    def __init__(self, triangles: FloatArray) -> None:
        self._corner = triangles[:, 0]
        self._sides = triangles[:, 1:] - triangles[:, :1]
        self._twice_area = cross(self._sides[:, 0], self._sides[:, 1])
        usable = np.flatnonzero(np.abs(self._twice_area) > 1e-10)
        a, b, c = triangles[usable, :, :2].swapaxes(0, 1)
        low, high = np.minimum(np.minimum(a, b), c) - 1e-6, np.maximum(np.maximum(a, b), c) + 1e-6
        # One grid for each size of triangle, as a door handle and the ground share no good step.
        level = np.round(np.log2(np.maximum(np.maximum(*(high - low).T), 0.01)) / 2)
        self._grids = [
            _Grid(low[level == n], high[level == n], usable[level == n], 4.0**n)
            for n in np.unique(level)
        ]

    def hits(self, points: FloatArray) -> tuple[IntArray, IntArray, FloatArray]:
        """Point index, triangle index and z of each crossing, for points of shape (n, 2)."""
        starts = range(0, max(len(points), 1), CHUNK_POINTS)
        found = [self._chunk_hits(points[at : at + CHUNK_POINTS], at) for at in starts]
        point, triangle, z = map(np.concatenate, zip(*found, strict=True))
        return point, triangle, z

    def around(self, points: FloatArray, z: FloatArray | float) -> tuple[FloatArray, FloatArray]:
        """The nearest surface under and over `z` at each point, or −inf and +inf."""
        point, _, height = self.hits(points)
        is_over = height > np.broadcast_to(z, len(points))[point]
        under, over = np.full(len(points), -np.inf), np.full(len(points), np.inf)
        np.maximum.at(under, point[~is_over], height[~is_over])
        np.minimum.at(over, point[is_over], height[is_over])
        return under, over

    def above(self, points: FloatArray, z: FloatArray | float) -> FloatArray:
        return self.around(points, z)[1]

    def _chunk_hits(self, points: FloatArray, first: int) -> tuple[IntArray, IntArray, FloatArray]:
        pairs = [np.stack(grid.candidates(points)) for grid in self._grids]
        point, triangle = np.concatenate([np.empty((2, 0), np.int64), *pairs], axis=1)
        corner, sides = self._corner[triangle], self._sides[triangle]
        offset = points[point] - corner[:, :2]
        u = cross(offset, sides[:, 1]) / self._twice_area[triangle]
        v = cross(sides[:, 0], offset) / self._twice_area[triangle]
        inside = (u >= -1e-9) & (v >= -1e-9) & (u + v <= 1 + 1e-9)
        z = corner[:, 2] + u * sides[:, 0, 2] + v * sides[:, 1, 2]
        return point[inside] + first, triangle[inside], z[inside]
