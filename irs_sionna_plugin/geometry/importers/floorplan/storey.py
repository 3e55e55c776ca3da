"""One storey of a floor plan, in metres, and how several are laid over each other."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import shapely
from scipy.signal import fftconvolve

from irs_sionna_plugin.geometry.importers.floorplan.walls import Gap, Walls, enclosed
from irs_sionna_plugin.geometry.importers.job import ImportJob
from irs_sionna_plugin.geometry.importers.triangles import rings_of, segments_of
from irs_sionna_plugin.geometry.shapes import grow, polygons
from irs_sionna_plugin.model.floorplan import Original
from irs_sionna_plugin.model.types import FloatArray, format_point

_SMALLEST_ROOM_M2 = 1.0
_ALIGNMENT_M = 0.05
_MOST_BINS = 1200


class Span(NamedTuple):
    """The walls of one layer and material: solid ones, and single lines of shape (n, 2, 2)."""

    name: str
    label: str
    solid: shapely.Geometry
    lines: FloatArray

    @property
    def outline(self) -> FloatArray:
        return np.concatenate([segments_of(rings_of(self.solid)), self.lines])


@dataclass(frozen=True, eq=False)
class PlanStorey:
    """Walls and what fills their gaps.

    Attributes:
        glass: Glass walls from floor to ceiling, shape (n, 2, 2).
        names: A point in each named room.
        shift_m: How far it was moved from where its drawing has it; None until that is decided.
        is_listed: Whether it was traced or comes from a walls file, and so holds only walls.
    """

    spans: Sequence[Span]
    doors: Sequence[Gap]
    windows: Sequence[Gap]
    glass: FloatArray = field(default_factory=lambda: np.empty((0, 2, 2)))
    names: Mapping[str, FloatArray] = field(default_factory=dict)
    name: str | None = None
    original: Original | None = None
    shift_m: FloatArray | None = None
    is_listed: bool = False

    @property
    def walls(self) -> Walls:
        solid = shapely.union_all([span.solid for span in self.spans])
        lines = np.concatenate([self.glass, *(span.lines for span in self.spans)])
        return Walls(np.array(polygons(solid), dtype=object), solid, lines)

    @property
    def outline(self) -> FloatArray:
        """The faces of all walls, shape (n, 2, 2)."""
        return np.concatenate([self.glass, *(span.outline for span in self.spans)])

    def rooms(self) -> list[shapely.Polygon]:
        """The spaces that the walls, doors and windows enclose."""
        walls, gaps = self.walls, [*self.doors, *self.windows]
        parts = [walls.solid, *shapely.linestrings(walls.lines), *(g.outline(0.01) for g in gaps)]
        built = shapely.union_all(shapely.buffer(parts, 0.02, quad_segs=1))
        spaces = polygons(enclosed(walls, gaps).difference(built))
        return [
            part
            for each in spaces
            if each.area > _SMALLEST_ROOM_M2
            for part in grow(each, 0.01).geoms
        ]

    def moved(self, shift_m: FloatArray) -> "PlanStorey":
        spans = [
            span._replace(
                solid=shapely.transform(span.solid, lambda points: points + shift_m),
                lines=span.lines + shift_m,
            )
            for span in self.spans
        ]
        doors, windows = (
            [replace(gap, axis=gap.axis + shift_m) for gap in gaps]
            for gaps in (self.doors, self.windows)
        )
        names = {name: place + shift_m for name, place in self.names.items()}
        original = self.original and self.original.moved(*shift_m)
        return PlanStorey(
            spans,
            doors,
            windows,
            self.glass + shift_m,
            names,
            self.name,
            original,
            shift_m,
            self.is_listed,
        )


def stacked(storeys: Sequence[PlanStorey], job: ImportJob) -> list[PlanStorey]:
    """The storeys, each one that has no place yet moved to where its walls stand on those below."""
    placed = [storeys[0]]
    for number, storey in enumerate(storeys[1:], 1):
        if storey.shift_m is None:
            shift_m = _best_shift(placed[-1].outline, storey.outline)
            storey = storey.moved(shift_m)
            if shift_m.any():
                job.notes.append(
                    f'Storey "{storey.name or number}" is moved by {format_point(shift_m)} m, '
                    "where most of its walls stand on those below; `shift_m` in a walls file "
                    "overrides that."
                )
        placed.append(storey)
    return placed


def _best_shift(below: FloatArray, above: FloatArray) -> FloatArray:
    """The peak of the cross-correlation of two sets of lines; or none, if that is as good."""
    size_m = max(np.ptp(lines, axis=(0, 1)).max() for lines in (below, above))
    step_m = max(_ALIGNMENT_M, size_m / _MOST_BINS)
    grids, corners = [], []
    for lines in below, above:
        points = shapely.get_coordinates(shapely.segmentize(shapely.linestrings(lines), step_m / 2))
        bins = np.rint(points / step_m).astype(int)
        corners.append(bins.min(axis=0))
        grids.append(np.zeros(np.ptp(bins, axis=0) + 1, np.float32))
        grids[-1][tuple((bins - corners[-1]).T)] = 1
    overlap = fftconvolve(grids[0], grids[1][::-1, ::-1])
    overlap = fftconvolve(overlap, np.outer((1, 2, 1), (1, 2, 1)), "same")
    unmoved = corners[1] - corners[0] + grids[1].shape - 1
    is_inside = (unmoved >= 0).all() and (unmoved < overlap.shape).all()
    if is_inside and overlap[tuple(unmoved)] > 0.9 * overlap.max():
        return np.zeros(2)
    return np.round((np.unravel_index(overlap.argmax(), overlap.shape) - unmoved) * step_m, 3)
