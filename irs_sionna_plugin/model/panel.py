"""Where the tiles and the elements of a surface lie."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from irs_sionna_plugin.model.hardware import Hardware
from irs_sionna_plugin.model.types import FloatArray, Kind


def panel_axes(normal: ArrayLike) -> tuple[FloatArray, FloatArray]:
    """Unit vectors across and up a panel: Sionna's local y and z when local x is the normal.

    Args:
        normal: Unit normals, shape (..., 3).
    """
    normals = np.asarray(normal, dtype=float)
    across = np.cross([0.0, 0.0, 1.0], normals)
    length = np.linalg.norm(across, axis=-1, keepdims=True)
    across = np.where(length > 1e-9, across / np.maximum(length, 1e-9), [0.0, 1.0, 0.0])
    return across, np.cross(normals, across)


def tile_offsets(tiles: int, columns: int | None = None, rows: int | None = None) -> FloatArray:
    """Tile centres (across, up) from the panel's centre, in tiles, shape (tiles, 2).

    Tiles fill the smallest and then squarest box within `columns` × `rows`, from the bottom row.
    Without limits, that is the square that holds them.
    """
    side = math.isqrt(tiles - 1) + 1
    most_columns = columns or max(side, math.ceil(tiles / (rows or tiles)), min(tiles, 3))
    most_rows = max(rows or side, math.ceil(tiles / most_columns))
    boxes = [(across, math.ceil(tiles / across)) for across in range(1, most_columns + 1)]
    across, up = min(
        (box for box in boxes if box[1] <= most_rows),
        key=lambda box: (box[0] * box[1], abs(box[0] - box[1]), box[1]),
    )
    index = np.arange(tiles)
    return np.stack([index % across - (across - 1) / 2, index // across - (up - 1) / 2], axis=1)


def tile_centers(position: ArrayLike, normal: ArrayLike, offsets_m: FloatArray) -> FloatArray:
    """Scene coordinates, shape (n, 3), of points given as (across, up) on a panel."""
    return np.asarray(position, dtype=float) + offsets_m @ np.stack(panel_axes(normal))


@dataclass(frozen=True, eq=False)
class Panel:
    """The physical layout of one surface, in scene coordinates [m]."""

    site: str
    kind: Kind
    position: FloatArray
    normal: FloatArray
    tile_centers: FloatArray
    hardware: Hardware

    @property
    def tile_side(self) -> int:
        """Elements across a tile."""
        return self.hardware.columns

    @property
    def pitch_m(self) -> float:
        """Distance between elements, across."""
        return self.hardware.pitch_m[0]

    @property
    def tile_size_m(self) -> float:
        """A tile's width."""
        return self.hardware.tile_size_m[0]

    @cached_property
    def elements(self) -> FloatArray:
        """Element positions, shape (n, 3): tile by tile, rows from the bottom, then across."""
        counts = (self.hardware.columns, self.hardware.rows)
        grid = np.meshgrid(*(np.arange(count) - (count - 1) / 2 for count in counts))
        return self._around_tiles(np.stack(grid, axis=-1) * self.hardware.pitch_m).reshape(-1, 3)

    @cached_property
    def tile_corners(self) -> FloatArray:
        """Corners of each tile, anticlockwise from the front, shape (tiles, 4, 3)."""
        square = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
        return self._around_tiles(square / 2 * self.hardware.tile_size_m)

    @property
    def size_m(self) -> tuple[float, float]:
        """Width and height of the box around the tiles."""
        flat = (self.tile_centers - self.position) @ np.stack(panel_axes(self.normal)).T
        width, height = np.ptp(flat, axis=0) + self.hardware.tile_size_m
        return float(width), float(height)

    def _around_tiles(self, offsets_m: FloatArray) -> FloatArray:
        offsets = offsets_m.reshape(-1, 2) @ np.stack(panel_axes(self.normal))
        return self.tile_centers[:, None] + offsets
