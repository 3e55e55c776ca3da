"""How much of a panel sees a point that its centre sees."""

from collections.abc import Sequence

import numpy as np

from irs_sionna_plugin.model.nodes import Site
from irs_sionna_plugin.model.panel import panel_axes, tile_offsets
from irs_sionna_plugin.model.types import FloatArray, IntArray
from irs_sionna_plugin.rt.graph.viewpoints import Viewpoints

STEPS = 12
MIN_SHARE = 0.05
_RIM = np.array([(u, v) for u in (-1, 0, 1) for v in (-1, 0, 1) if u or v], dtype=float)
_TICKS = np.linspace(-1, 1, STEPS + 1)
_LATTICE = np.stack(np.meshgrid(_TICKS, _TICKS, indexing="ij"), axis=-1).reshape(-1, 2)
_ROWS_PER_BATCH = 50_000


class Penumbra:
    """The share of a site's elements in sight of a point, at the panel size where it is least.

    A link has one gain for all sizes, and the field is proportional to that share.
    """

    def __init__(self, viewpoints: Viewpoints, sites: Sequence[Site]) -> None:
        self._viewpoints = viewpoints
        settings, first_site = viewpoints.settings, len(viewpoints.stations)
        shapes = [
            (min(site.max_tiles or settings.max_tiles, settings.max_tiles), site.columns, site.rows)
            for site in sites
        ]
        distinct = list(dict.fromkeys(shapes))
        layouts = [_layouts(*shape) for shape in distinct]
        self._weights = [weights for _, weights in layouts]
        self._shape = np.array([-1] * first_site + [distinct.index(shape) for shape in shapes])
        # Out to the outermost elements, which lie half a pitch inside the panel's rim.
        reach_m = np.array([(0, 0)] + [box for box, _ in layouts])[self._shape + 1]
        reach_m = reach_m * settings.tile_size_m - settings.element_pitch_m / 2
        self._axes = np.stack(panel_axes(viewpoints.normals), axis=1) * reach_m[..., None]

    def share(self, source: IntArray, points: FloatArray) -> FloatArray:
        """For source i and point i; 1 for a base station, and where `panel_shadows` is off."""
        share = np.ones(len(source))
        if not self._viewpoints.settings.panel_shadows:
            return share
        panels = np.flatnonzero(self._shape[source] >= 0)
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

    def _clear(self, source: IntArray, points: FloatArray, lattice: FloatArray) -> np.ndarray:
        viewpoints = self._viewpoints
        return viewpoints.sight.clear_to_lattice(
            points, viewpoints.origins[source], self._axes[source], lattice
        )


def _layouts(most: int, columns: int | None, rows: int | None) -> tuple[FloatArray, FloatArray]:
    """Half the box around all sizes of a panel [tiles], and each size's share in each square."""
    layouts = [tile_offsets(tiles, columns, rows) for tiles in range(1, most + 1)]
    reach = np.abs(np.vstack(layouts)).max(axis=0) + 0.5
    ticks = _TICKS[:, None] * reach
    weights = []
    for centers in layouts:
        upper = np.minimum(ticks[1:], centers[:, None] + 0.5)
        overlap = np.maximum(upper - np.maximum(ticks[:-1], centers[:, None] - 0.5), 0)
        weights.append((overlap[..., 0].T @ overlap[..., 1]).ravel() / len(centers))
    return reach, np.array(weights, dtype=np.float32)
