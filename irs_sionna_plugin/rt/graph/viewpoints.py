"""Base stations and sites as the points from which sight lines start."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from irs_sionna_plugin.model.nodes import Site
from irs_sionna_plugin.model.patterns import element_gain
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.model.types import BoolArray, FloatArray, IntArray
from irs_sionna_plugin.rt.engine import dr, mi
from irs_sionna_plugin.rt.paths.sight import RAYS_PER_BATCH, Sight, to_drjit
from irs_sionna_plugin.rt.scene.radio import StationArray

_TARGETS_PER_BLOCK = 1024
_EVERYWHERE_M = 1e12


@dataclass(frozen=True, eq=False)
class Viewpoints:
    """Base stations, then sites, numbered as in the graph.

    Attributes:
        origins: Where rays start: for a site, just in front of its panel.
        normals: Zero for a base station.
        min_cosines: Of the widest angle from the normal.
    """

    stations: tuple[StationArray, ...]
    settings: Settings
    sight: Sight
    positions: FloatArray
    origins: FloatArray
    normals: FloatArray
    min_cosines: FloatArray
    ranges_m: FloatArray

    @classmethod
    def of(
        cls,
        stations: Sequence[StationArray],
        sites: Sequence[Site],
        sight: Sight,
        settings: Settings,
    ) -> "Viewpoints":
        nodes: list[StationArray | Site] = [*stations, *sites]
        positions = np.array([node.position for node in nodes], dtype=np.float64)
        normals = np.array([(0, 0, 0)] * len(stations) + [site.normal for site in sites], float)
        is_site = np.arange(len(positions)) >= len(stations)
        in_view = max(np.cos(np.radians(settings.field_of_view_deg)), 1e-3)
        return cls(
            tuple(stations),
            settings,
            sight,
            positions,
            positions + normals * sight.standoff_m,
            normals,
            np.where(is_site, in_view, -1.0),
            np.where(is_site, settings.link_range_m, _EVERYWHERE_M),
        )

    def __len__(self) -> int:
        return len(self.positions)

    def look(
        self, source: IntArray, points: FloatArray
    ) -> tuple[FloatArray, FloatArray, BoolArray]:
        """Distance [m], pattern gain, and whether in view and range, from source i to point i."""
        offsets = points - self.positions[source]
        distance = np.maximum(np.sqrt(np.einsum("ij,ij->i", offsets, offsets)), 1e-3)
        cosine = np.einsum("ij,ij->i", offsets, self.normals[source]) / distance
        gain = element_gain(cosine, self.settings)
        for number, station in enumerate(self.stations):
            own = source == number
            gain[own] = station.gain_toward(points[own])
        return (
            distance,
            gain,
            (cosine >= self.min_cosines[source]) & (distance <= self.ranges_m[source]),
        )

    def see(self, source: IntArray, points: FloatArray) -> BoolArray:
        """Whether source i has point i in view, in range and in sight."""
        seen = self.look(source, points)[2]
        seen[seen] = self.sight.clear(self.origins[source[seen]], points[seen])
        return seen

    def pairs_in_sight(
        self, among: IntArray, points: FloatArray
    ) -> Iterator[tuple[IntArray, IntArray]]:
        """Which viewpoints `among` see which points, in chunks of (source, point) indices.

        Points are taken in compact blocks, so the work grows with the pairs in range only.
        """
        for block in _compact_blocks(points, np.arange(len(points))):
            low, high = points[block].min(axis=0), points[block].max(axis=0)
            places = self.positions[among]
            gap_m = np.linalg.norm(places - np.clip(places, low, high), axis=1)
            near = among[gap_m <= self.ranges_m[among]]
            rows = RAYS_PER_BATCH // _TARGETS_PER_BLOCK
            for first in range(0, len(near), rows):
                viewpoints = near[first : first + rows]
                row, column = np.divmod(self._trace_block(viewpoints, points[block]), len(block))
                yield viewpoints[row], block[column]

    def _trace_block(self, viewpoints: IntArray, points: FloatArray) -> IntArray:
        ray = dr.arange(mi.UInt32, len(viewpoints) * len(points))
        width = dr.opaque(mi.UInt32, len(points))
        row = ray // width
        start = dr.gather(mi.Point3f, self.sight.local(self.origins[viewpoints]), row)
        end = dr.gather(mi.Point3f, self.sight.local(points), ray - row * width)
        normal = dr.gather(mi.Point3f, to_drjit(self.normals[viewpoints]), row)
        min_cosine, range_m = (
            dr.gather(mi.Float, mi.Float(values[viewpoints].astype(np.float32)), row)
            for values in (self.min_cosines, self.ranges_m)
        )
        distance = dr.norm(end - start)
        # Generous, as `look` decides in double precision.
        wanted = dr.dot(end - start, normal) >= min_cosine * distance - 2 * self.sight.standoff_m
        wanted &= distance <= range_m
        return np.flatnonzero(self.sight.trace(start, end, wanted).numpy())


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
