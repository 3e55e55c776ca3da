"""Points in cells at which a plan is checked."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from irs_sionna_plugin.errors import InputError
from irs_sionna_plugin.geometry.arrays import rows_of, spread
from irs_sionna_plugin.model.settings.tracing import ValidationSettings
from irs_sionna_plugin.model.types import FloatArray, IntArray

RIM_PROBES = 10
_INSET_M = 2e-3
_JITTER_PERIODS = (251, 257)
_NET_SEED = (2**31, 0)  # beyond any seed of the settings


@dataclass(frozen=True, eq=False)
class SampleNet:
    """Points of shape (n, 3), the owner of each, and pairs of neighbours of shape (m, 2)."""

    points: FloatArray
    owner: IntArray
    edges: IntArray

    def part(self, owners: IntArray) -> "SampleNet":
        """Of a net that is sorted by owner, that of some (ascending), which keep their numbers."""
        kept, (edges, edge_owner) = rows_of(self.owner, owners), self._sorted_edges
        edges = np.searchsorted(kept, edges[rows_of(edge_owner, owners)])
        return SampleNet(self.points[kept], self.owner[kept], edges)

    @cached_property
    def _sorted_edges(self) -> tuple[IntArray, IntArray]:
        edges = self.edges[np.argsort(self.edges[:, 0], kind="stable")]
        return edges, self.owner[edges[:, 0]]


class CellSamples:
    """Makes points, each with the index of its cell.

    Args:
        rings: Each cell's corners at user height, shape (k, 3).
    """

    def __init__(self, rings: Sequence[ArrayLike]) -> None:
        corners = [np.asarray(ring, dtype=float) for ring in rings]
        self.polygons = np.array([shapely.Polygon(ring[:, :2]) for ring in corners])
        self.areas_m2 = shapely.area(self.polygons)
        for index in np.flatnonzero(self.areas_m2 <= 0)[:1]:
            raise InputError(f"the polygon of cells[{index}] has no area.")
        shapely.prepare(self.polygons)
        self._inner = shapely.get_coordinates(shapely.point_on_surface(self.polygons))
        self._means = np.array([ring.mean(axis=0) for ring in corners])
        self._slopes = np.array([_slope(ring) for ring in corners])

    def spacing_m(self, validation: ValidationSettings) -> float:
        """The distance between map points: the user's, or one that suits the area."""
        area_m2 = float(self.areas_m2.sum())
        count = min(np.clip(180 * math.sqrt(area_m2), 10_000, 100_000), validation.max_map_points)
        spacing_m = min(validation.map_spacing_m or math.sqrt(area_m2 / count), 1e6)
        count = area_m2 / max(spacing_m, 1e-6) ** 2
        if validation.map_spacing_m and count > validation.max_map_points:
            raise InputError(
                f"a map with points {spacing_m:g} m apart has at least {count:,.0f} of "
                f"them, more than max_map_points ({validation.max_map_points:,}). "
                "Raise map_spacing_m."
            )
        return spacing_m

    def scattered(self, spacing_m: float, seed: Sequence[int]) -> tuple[FloatArray, IntArray]:
        """A random point in each square of a grid, and at least one in each cell."""
        random = np.random.default_rng(seed)
        bounds = np.floor(shapely.bounds(self.polygons) / spacing_m).astype(np.int64)
        shape = bounds[:, 2:] - bounds[:, :2] + 1
        cell, place = spread(shape.prod(axis=1))
        square = bounds[cell, :2] + np.column_stack(np.divmod(place, shape[cell, 1]))
        # Cells that share a square must draw the same point in it.
        jitter = random.random((*_JITTER_PERIODS, 2))[tuple((square % _JITTER_PERIODS).T)]
        spots = (square + jitter) * spacing_m
        inside = shapely.contains_xy(self.polygons[cell], *spots.T)

        missed = np.setdiff1d(np.arange(len(shape)), cell[inside])
        rims = shapely.boundary(self.polygons[missed])
        room_m = shapely.distance(rims, shapely.points(self._inner[missed]))
        extra = self._inner[missed] + room_m[:, None] * random.uniform(-0.7, 0.7, (len(missed), 2))
        return self._lifted(np.vstack([spots[inside], extra]), np.r_[cell[inside], missed])

    def probes(self) -> tuple[FloatArray, IntArray]:
        """Where a cell is likely to be weakest: its corners and rim, and a few points within."""
        rim, cell = self._rim(shapely.length(self.polygons) / RIM_PROBES * 1.25)
        halfway, halfway_cell = ((rim + self._inner[cell]) / 2)[::3], cell[::3]
        inside = shapely.contains_xy(self.polygons[halfway_cell], *halfway.T)
        return self._lifted(
            np.vstack([self._inset(rim, cell), halfway[inside], self._inner]),
            np.r_[cell, halfway_cell[inside], np.arange(len(self.polygons))],
        )

    def middles(self) -> FloatArray:
        """A point well inside each cell."""
        return self._lifted(self._inner, np.arange(len(self._inner)))[0]

    def grid(self, spacing_m: float) -> tuple[FloatArray, IntArray]:
        """Each cell's middle, and the centres of its squares of about this size."""
        low, high = shapely.bounds(self.polygons).reshape(-1, 2, 2).swapaxes(0, 1)
        shape = np.maximum(np.rint((high - low) / spacing_m), 1).astype(np.int64)
        cell, place = spread(shape.prod(axis=1))
        square = np.column_stack(np.divmod(place, shape[cell, 1]))
        spots = low[cell] + (square + 0.5) * ((high - low) / shape)[cell]
        inside = shapely.contains_xy(self.polygons[cell], *spots.T)
        everyone = np.arange(len(self.polygons))
        return self._lifted(np.vstack([spots[inside], self._inner]), np.r_[cell[inside], everyone])

    def net(self, spacing_m: float) -> "SampleNet":
        """Points all over each cell and along its rim, none of them a validation's."""
        rim, rim_cell = self._rim(spacing_m)
        within, cell = self.scattered(spacing_m, _NET_SEED)
        points, cell = self._lifted(
            np.vstack([self._inset(rim, rim_cell), within[:, :2]]), np.r_[rim_cell, cell]
        )
        # Cells lie far apart along a third axis, so neighbours are of the same cell.
        tree = KDTree(np.column_stack([points[:, :2], cell * 2 * spacing_m]))
        return SampleNet(points, cell, tree.query_pairs(1.3 * spacing_m, output_type="ndarray"))

    def _rim(self, spacing_m: FloatArray | float) -> tuple[FloatArray, IntArray]:
        rims = shapely.segmentize(shapely.get_exterior_ring(self.polygons), spacing_m)
        rim, cell = shapely.get_coordinates(rims, return_index=True)
        is_repeat = np.r_[cell[1:] != cell[:-1], True]
        return rim[~is_repeat], cell[~is_repeat]

    def _inset(self, rim: FloatArray, cell: IntArray) -> FloatArray:
        inward = self._inner[cell] - rim
        length_m = np.maximum(np.linalg.norm(inward, axis=1, keepdims=True), 2 * _INSET_M)
        return rim + inward * _INSET_M / length_m

    def _lifted(self, spots: FloatArray, cell: IntArray) -> tuple[FloatArray, IntArray]:
        """The points on the plane through their cell's corners, sorted by cell."""
        rise = np.einsum("ij,ij->i", spots - self._means[cell, :2], self._slopes[cell])
        order = np.argsort(cell, kind="stable")
        return np.column_stack([spots, self._means[cell, 2] + rise])[order], cell[order]


def _slope(ring: FloatArray) -> FloatArray:
    if np.ptp(ring[:, 2]) == 0:
        return np.zeros(2)
    centered = ring - ring.mean(axis=0)
    return np.linalg.lstsq(centered[:, :2], centered[:, 2], rcond=1e-3)[0]
