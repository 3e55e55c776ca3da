"""The heights at which a panel has wall behind it and nothing in its way.

At a spot on a wall, each nearby triangle is clipped to the panel's width. Those in the wall's plane
give ranges of z that are backed, and those in front give ranges that are blocked. A panel fits
where every vertical probe line is backed and nothing blocks.
"""

from dataclasses import dataclass, replace

import numpy as np
import shapely
from numpy.typing import ArrayLike

from irs_sionna_plugin.geometry.arrays import ArrayTable
from irs_sionna_plugin.geometry.sites.mounting import GAP_M, Mounting
from irs_sionna_plugin.geometry.sites.walls import BACKED_SHARE, WallSpots, is_scanned
from irs_sionna_plugin.geometry.walkable.facets import WALL_TILT, Facets, clip_to_box
from irs_sionna_plugin.model.panel import panel_axes
from irs_sionna_plugin.model.types import BoolArray, FloatArray, IntArray

Pieces = tuple[IntArray, FloatArray]
"""Convex pieces of triangles as (across, out of the wall, z), and the spot of each."""

PROBES = 5
"""Vertical lines across a panel, along each of which there must be wall."""

SCAN_TILT = 0.7  # 45°, which noise may give to a small triangle of an upright wall
SEAM_M = 0.03
CHUNK_SPOTS = 1000


@dataclass(frozen=True, eq=False)
class HeightSpans(ArrayTable):
    """Ranges of z, each at one spot."""

    spot: IntArray
    low: FloatArray
    high: FloatArray


class WallProbe:
    """Tests spots against the triangles. `mountable` has one value for each triangle."""

    def __init__(self, facets: Facets, mountable: BoolArray, mounting: Mounting) -> None:
        self._facets, self._mountable, self.mounting = facets, mountable, mounting
        self._backs = mountable & (
            facets.tilt <= np.where(is_scanned(facets), SCAN_TILT, WALL_TILT)
        )
        self._tree = shapely.STRtree(shapely.box(*facets.low[:, :2].T, *facets.high[:, :2].T))

    def spans(self, spots: WallSpots, columns: int) -> HeightSpans:
        """Where a panel of this many columns can hang."""
        starts = range(0, max(len(spots), 1), CHUNK_SPOTS)
        parts = {at: self._spans(spots[at : at + CHUNK_SPOTS], columns) for at in starts}
        return HeightSpans.join([replace(p, spot=p.spot + at) for at, p in parts.items()])

    def owners(self, positions: FloatArray, normals: FloatArray) -> IntArray:
        """The object right behind each panel's centre, for positions of shape (n, 3)."""
        depth = self.mounting.standoff_m
        wall = positions[:, :2] - depth * normals[:, :2]
        site, triangle, local = self._nearby(wall, normals[:, :2], 2 * GAP_M)
        local[..., 2] -= positions[site, None, 2]
        reach = np.array([2 * GAP_M, depth, SEAM_M])
        pieces, kept = clip_to_box(local, -reach, reach)
        site, triangle = site[kept], triangle[kept]
        order = np.lexsort((pieces[..., 1].max(axis=1), self._backs[triangle]))
        owners = np.full(len(positions), -1)
        owners[site[order]] = self._facets.owner[triangle[order]]
        return owners

    def cuts(
        self, centres: FloatArray, normals: FloatArray, low: ArrayLike, high: ArrayLike
    ) -> BoolArray:
        """Whether any triangle reaches into a box around each centre, shape (n, 3).

        Args:
            low, high: The box's corners along a panel's axes: across, up and the normal.
        """
        frames = np.stack([*panel_axes(normals), normals], axis=1)
        reach = np.maximum(np.abs(low), np.abs(high)) @ np.abs(frames)
        least, most, facets = centres - reach, centres + reach, self._facets
        is_cut = np.zeros(len(centres), bool)
        for first in range(0, len(centres), CHUNK_SPOTS):
            chunk = slice(first, first + CHUNK_SPOTS)
            box, triangle = self._tree.query(shapely.box(*least[chunk, :2].T, *most[chunk, :2].T))
            box += first
            near = (facets.high[triangle, 2] >= least[box, 2]) & (
                facets.low[triangle, 2] <= most[box, 2]
            )
            box, triangle = box[near], triangle[near]
            local = (facets.triangles[triangle] - centres[box, None]) @ frames[box].swapaxes(1, 2)
            is_cut[box[clip_to_box(local, low, high)[1]]] = True
        return is_cut

    def _nearby(
        self, points: FloatArray, normals: FloatArray, half_m: float
    ) -> tuple[IntArray, IntArray, FloatArray]:
        """Pairs of a point and a triangle, with its corners as (across, out of the wall, z)."""
        reach = np.hypot(half_m, self.mounting.clearance_m)
        spot, triangle = self._tree.query(shapely.box(*(points - reach).T, *(points + reach).T))
        x, y, z = np.moveaxis(self._facets.triangles[triangle], 2, 0)
        x, y = x - points[spot, :1], y - points[spot, 1:]
        nx, ny = normals[spot, :1], normals[spot, 1:]
        return spot, triangle, np.stack([y * nx - x * ny, x * nx + y * ny, z], axis=2)

    def _spans(self, spots: WallSpots, columns: int) -> HeightSpans:
        mounting = self.mounting
        half, depth = columns * mounting.width_m / 2, mounting.standoff_m - GAP_M
        spot, triangle, local = self._nearby(spots.point, spots.normal, half + GAP_M)

        def within(which: BoolArray, side: float, back: float, front: float) -> Pieces:
            pieces, kept = clip_to_box(local[which], (-side, back), (side, front))
            return spot[which][kept], pieces

        ahead = within(np.ones(len(spot), bool), half + GAP_M, depth, mounting.clearance_m)
        # Glass or a picture on the wall is in the way although it is flat.
        flat = within(~self._mountable[triangle], half, -GAP_M, depth)
        blocked = HeightSpans.join([_heights(*ahead), _heights(*flat)])
        holder, pieces = within(self._backs[triangle], half, -mounting.standoff_m, depth)
        reach = (BACKED_SHARE if columns == 1 else 1) * half - 1e-3
        backed = [_crossings(holder, pieces, at) for at in np.linspace(-reach, reach, PROBES)]
        return _common([_united(spans) for spans in backed], blocked)


def _heights(spot: IntArray, pieces: FloatArray) -> HeightSpans:
    return HeightSpans(spot, pieces[..., 2].min(axis=1) - GAP_M, pieces[..., 2].max(axis=1) + GAP_M)


def _crossings(spot: IntArray, pieces: FloatArray, across: float) -> HeightSpans:
    """Where a vertical line runs over convex pieces."""
    side, z = pieces[..., 0] - across, pieces[..., 2]
    next_side, next_z = np.roll(side, -1, axis=1), np.roll(z, -1, axis=1)
    crosses = (side >= 0) != (next_side >= 0)
    at = z + (next_z - z) * side / np.where(crosses, side - next_side, 1)
    low, high = np.where(crosses, at, np.inf).min(1), np.where(crosses, at, -np.inf).max(1)
    return HeightSpans(spot, low, high)[low < high]


def _united(spans: HeightSpans) -> HeightSpans:
    """Spans that touch, or nearly so, as one."""
    low, high = spans.low - SEAM_M / 2, spans.high + SEAM_M / 2
    wide = _where_sum(HeightSpans(spans.spot, low, high), np.ones(len(spans), np.int64), 1)
    return HeightSpans(wide.spot, wide.low + SEAM_M / 2, wide.high - SEAM_M / 2)


def _common(backed: list[HeightSpans], blocked: HeightSpans) -> HeightSpans:
    every = HeightSpans.join([*backed, blocked])
    weights = np.where(np.arange(len(every)) < len(every) - len(blocked), 1, -1)
    return _where_sum(every, weights, len(backed))


def _where_sum(spans: HeightSpans, weights: IntArray, least: int) -> HeightSpans:
    """The ranges over which the weights of a spot's spans add up to `least` or more."""
    spot, z = np.tile(spans.spot, 2), np.concatenate([spans.low, spans.high])
    order = np.lexsort((z, spot))
    enough = np.cumsum(np.concatenate([weights, -weights])[order]) >= least
    changes = order[np.flatnonzero(np.diff(enough, prepend=False))]
    return HeightSpans(spot[changes[::2]], z[changes[::2]], z[changes[1::2]])
