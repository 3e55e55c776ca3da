"""Which viewpoints have which points in range, and in plain sight."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from irs_sionna_plugin.model.types import BoolArray, FloatArray, IntArray
from irs_sionna_plugin.rt.buffers import floats, to_drjit
from irs_sionna_plugin.rt.engine import dr, mi
from irs_sionna_plugin.rt.paths.sight import RAYS_PER_BATCH, Sight
from irs_sionna_plugin.rt.paths.viewpoints import Viewpoints

_TARGETS_PER_BLOCK = 1024


@dataclass(frozen=True, eq=False)
class SightLines:
    """Sorts pairs out before their paths are traced, and finds the shadows to cut cells at."""

    viewpoints: Viewpoints
    sight: Sight

    def see(self, source: IntArray, points: FloatArray) -> BoolArray:
        """Whether source i has point i in view, in range and in sight."""
        viewpoints = self.viewpoints
        offsets = points - viewpoints.positions[source]
        distance = np.maximum(np.linalg.norm(offsets, axis=1), 1e-3)
        seen = viewpoints.in_view(source, offsets / distance[:, None])
        seen &= distance <= viewpoints.ranges_m[source]
        seen[seen] = self.sight.clear(viewpoints.origins[source[seen]], points[seen])
        return seen

    def pairs(self, among: IntArray, points: FloatArray) -> Iterator[tuple[IntArray, IntArray]]:
        """The pairs of the viewpoints `among` and points in sight, as chunks of their indices.

        Points are taken in compact blocks, so the work grows with the pairs in range only.
        """
        places, ranges_m = self.viewpoints.positions[among], self.viewpoints.ranges_m[among]
        for block in _compact_blocks(points, np.arange(len(points))):
            low, high = points[block].min(axis=0), points[block].max(axis=0)
            near = among[np.linalg.norm(places - np.clip(places, low, high), axis=1) <= ranges_m]
            rows = RAYS_PER_BATCH // _TARGETS_PER_BLOCK
            for first in range(0, len(near), rows):
                sources = near[first : first + rows]
                found = self._in_block(sources, points[block])
                row, column = np.divmod(found, len(block))
                yield sources[row], block[column]

    def _in_block(self, sources: IntArray, points: FloatArray) -> IntArray:
        viewpoints, sight = self.viewpoints, self.sight
        ray = dr.arange(mi.UInt32, len(sources) * len(points))
        width = dr.opaque(mi.UInt32, len(points))
        row = ray // width
        start = dr.gather(mi.Point3f, sight.local(viewpoints.origins[sources]), row)
        end = dr.gather(mi.Point3f, sight.local(points), ray - row * width)
        normal = dr.gather(mi.Point3f, to_drjit(viewpoints.normals[sources]), row)
        min_cosine, range_m = (
            dr.gather(mi.Float, floats(values[sources]), row)
            for values in (viewpoints.min_cosines, viewpoints.ranges_m)
        )
        distance = dr.norm(end - start)
        # Generous, as the path's own geometry decides in double precision.
        ahead = dr.dot(end - start, normal) >= min_cosine * distance - 2 * sight.standoff_m
        return np.flatnonzero(sight.trace(start, end, ahead & (distance <= range_m)).numpy())


def _compact_blocks(points: FloatArray, which: IntArray, size: int = 16) -> Iterator[IntArray]:
    """Indices in blocks of neighbours. Within a block too, as neighbouring rays trace faster."""
    if len(which) > _TARGETS_PER_BLOCK:
        for half in _halves(points, which):
            yield from _compact_blocks(points, half)
    elif len(which):
        groups = [which]
        while len(groups[0]) > size:
            groups = [half for group in groups for half in _halves(points, group)]
        yield np.concatenate(groups)


def _halves(points: FloatArray, which: IntArray) -> list[IntArray]:
    along = points[which, np.ptp(points[which], axis=0).argmax()]
    return np.array_split(which[np.argsort(along, kind="stable")], 2)
