"""How much of a panel sees a point that its centre sees."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from irs_sionna_plugin.model.panel import tile_offsets
from irs_sionna_plugin.model.types import BoolArray, FloatArray, IntArray
from irs_sionna_plugin.rt.paths.sight import Sight
from irs_sionna_plugin.rt.paths.viewpoints import Viewpoints

STEPS = 12
MIN_SHARE = 0.05
_RIM = np.array([(u, v) for u in (-1, 0, 1) for v in (-1, 0, 1) if u or v], dtype=float)
_TICKS = np.linspace(-1, 1, STEPS + 1)
_LATTICE = np.stack(np.meshgrid(_TICKS, _TICKS, indexing="ij"), axis=-1).reshape(-1, 2)
_ROWS_PER_BATCH = 50_000


@dataclass(frozen=True)
class SiteShape:
    """The panels that a site can hold: up to `most` tiles, within `columns` × `rows`."""

    most: int
    columns: int | None
    rows: int | None

    @classmethod
    @cache
    def of(cls, most: int, columns: int | None, rows: int | None) -> "SiteShape":
        """One value for all sites of a shape, which then share its layouts."""
        return cls(most, columns, rows)

    @cached_property
    def layouts(self) -> list[FloatArray]:
        return [tile_offsets(tiles, self.columns, self.rows) for tiles in range(1, self.most + 1)]

    @cached_property
    def reach(self) -> FloatArray:
        """Half the box around all sizes [tiles], across and up."""
        return np.abs(np.vstack(self.layouts)).max(axis=0) + 0.5

    @cached_property
    def weights(self) -> FloatArray:
        """Each size's share in each square of the lattice over that box, shape (most, STEPS²)."""
        ticks, weights = _TICKS[:, None] * self.reach, []
        for centers in self.layouts:
            upper = np.minimum(ticks[1:], centers[:, None] + 0.5)
            overlap = np.maximum(upper - np.maximum(ticks[:-1], centers[:, None] - 0.5), 0)
            weights.append((overlap[..., 0].T @ overlap[..., 1]).ravel() / len(centers))
        return np.array(weights, dtype=np.float32)


class Penumbra:
    """The share of a site's elements in sight of a point, at the panel size where it is least.

    A link has one gain for all sizes, and the field is proportional to that share.
    """

    def __init__(self, viewpoints: Viewpoints, shapes: Sequence[SiteShape], sight: Sight) -> None:
        self._viewpoints, self._sight = viewpoints, sight
        numbers = {shape: number for number, shape in enumerate(dict.fromkeys(shapes))}
        self._weights = [shape.weights for shape in numbers]
        self._shape = np.array([-1] * len(viewpoints.stations) + [numbers[s] for s in shapes])

    def share(self, source: IntArray, points: FloatArray) -> FloatArray:
        """For source i and point i; 1 for a base station, and for a site without an extent."""
        share = np.ones(len(source))
        panels = np.flatnonzero(self._viewpoints.has_extent[source])
        shaded = panels[~self._clear(source[panels], points[panels], _RIM).all(axis=1)]
        for first in range(0, len(shaded), _ROWS_PER_BATCH):
            rows = shaded[first : first + _ROWS_PER_BATCH]
            clear = self._clear(source[rows], points[rows], _LATTICE).reshape(
                -1, STEPS + 1, STEPS + 1
            )
            # A square of the lattice counts only if all its corners are in sight.
            clear = clear[:, 1:] & clear[:, :-1]
            squares = (clear[:, :, 1:] & clear[:, :, :-1]).reshape(len(rows), -1).astype(np.float32)
            shape = self._shape[source[rows]]
            for number in np.unique(shape):
                same = shape == number
                share[rows[same]] = (squares[same] @ self._weights[number].T).min(axis=1)
        return np.clip(share, MIN_SHARE, 1)

    def _clear(self, source: IntArray, points: FloatArray, lattice: FloatArray) -> BoolArray:
        origins, extents = self._viewpoints.origins[source], self._viewpoints.extents[source]
        return self._sight.clear_to_lattice(points, origins, extents, lattice)
