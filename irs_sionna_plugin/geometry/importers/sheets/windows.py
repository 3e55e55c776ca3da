"""The lines of windows: in the gaps of walls, and within walls of double lines."""

from collections.abc import Sequence

import numpy as np
import shapely
from scipy.ndimage import binary_closing, binary_dilation

from irs_sionna_plugin.geometry.importers.floorplan.walls import Gap
from irs_sionna_plugin.geometry.importers.sheets.ink import Ink
from irs_sionna_plugin.geometry.importers.sheets.strips import Strip, axes_of, runs
from irs_sionna_plugin.geometry.shapes import cross
from irs_sionna_plugin.model.types import FloatArray

_WIDTH_M = (0.45, 6.0)


def glazing(lines: Sequence[Strip], swings: FloatArray) -> FloatArray:
    """The lines that have a parallel one close by and are in no door, shape (n, 2, 2)."""
    axes, along = axes_of(lines), np.reshape([line.along for line in lines], (-1, 2))
    middles = shapely.points(axes.mean(axis=1))
    a, b = shapely.STRtree(shapely.linestrings(axes)).query(middles, "dwithin", 0.3)
    paired = np.isin(np.arange(len(axes)), a[(a != b) & (np.abs(cross(along[a], along[b])) < 0.05)])
    in_door = shapely.STRtree(shapely.polygons(swings)).query(middles, "dwithin", 0.35)[0]
    paired[in_door] = False
    return axes[paired]


def without_windows(
    walls: Sequence[Strip], body: shapely.Geometry, ink: Ink
) -> tuple[list[Strip], list[Gap]]:
    """Cut the outer walls where a line runs inside them for the width of a window."""
    kept, windows = [], []
    for wall in walls:
        along_m = np.arange(0, wall.length_m, ink.pixel_m)
        inner = min(0.5 - 3 * ink.detail_m / max(wall.thickness_m, 1e-3), 0.3)
        middle = shapely.Point(wall.axis.mean(axis=0))
        if (
            inner * wall.thickness_m < 2 * ink.pixel_m
            or body.is_empty
            or not body.boundary.dwithin(middle, wall.thickness_m)
        ):
            kept.append(wall)
            continue
        across = np.arange(-inner, inner, ink.pixel_m / wall.thickness_m)
        inked = ink.at(ink.marks, wall.points(along_m, across)).view(bool)
        # A line may stray by a pixel, and a fill is no line.
        lined = binary_dilation(inked, np.ones((3, 3))) & ~inked.all(axis=1, keepdims=True)
        spans = np.concatenate([runs(row) for row in lined.T])
        is_lined = np.zeros(len(along_m), dtype=bool)
        for start, stop in spans[np.diff(spans)[:, 0] * ink.pixel_m > _WIDTH_M[0]]:
            is_lined[start:stop] = True
        is_across = binary_dilation(inked, np.ones((3, 1))).all(axis=1)
        # Other lines may cross a window.
        is_lined = binary_closing(is_lined, np.ones(1 + round(0.08 / ink.pixel_m))) | is_lined
        cuts = [0.0]
        for start, stop in runs(is_lined):
            # A layer that runs along the whole wall is no window.
            is_framed = start > 0 and stop < len(along_m)
            jambs = (is_across[max(end - 4, 0) : end + 4].any() for end in (start, stop))
            if (
                is_framed
                and all(jambs)
                and (stop - start) * ink.pixel_m < min(_WIDTH_M[1], 0.8 * wall.length_m)
            ):
                cuts += [along_m[start], along_m[stop]]
                windows.append(Gap(wall.part(*cuts[-2:]).axis, wall.thickness_m, True))
        pieces = np.reshape([*cuts, wall.length_m], (-1, 2))
        kept += [wall.part(*piece) for piece in pieces if piece[1] - piece[0] > 0.01]
    return kept, windows
