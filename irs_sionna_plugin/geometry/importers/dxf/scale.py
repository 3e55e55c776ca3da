"""How believable a floor plan is in each unit, by its size, its walls and its doors."""

import numpy as np

from irs_sionna_plugin.geometry.importers.floorplan.walls import doorway_m, find_walls, unit_vectors
from irs_sionna_plugin.geometry.importers.units import METRES, near, weighted_median, within
from irs_sionna_plugin.geometry.shapes import lengths
from irs_sionna_plugin.model.types import FloatArray

_WALL_M, _ROOM_M, _LEAF_M, _DOORWAY_M = 0.18, 4.0, 0.85, 1.0
_PLAUSIBLE = -1.0


def plan_unit_scores(
    segments: FloatArray, swings: FloatArray, stated: str | None
) -> dict[str, float]:
    """The scores of wall lines (n, 2, 2) and door swings (m, 3, 2), as `choose_unit` takes them."""
    size = np.ptp(segments, axis=(0, 1)).max()
    length, apart = _spacing(segments[lengths(segments) > 1e-9 * size])
    typical = weighted_median(apart, length) if len(apart) else None
    is_double = typical is not None and typical < 0.15 * weighted_median(length, length)
    scores = {}
    for unit, scale in METRES.items():
        scores[unit] = within(size * scale, 3, 2000)
        if typical:
            as_room = near(typical * scale, _ROOM_M, 0.6) - 4 * is_double
            scores[unit] += max(near(typical * scale, _WALL_M, 0.5) - 4 * (not is_double), as_room)
        if len(swings):
            scores[unit] += max(near(float(np.median(lengths(swings))) * scale, _LEAF_M, 0.2), -5)
    if typical and not len(swings) and scores.get(stated or "", -np.inf) < _PLAUSIBLE:
        # Gaps are found at the scale that gives the walls or the rooms their usual size.
        scale = (_WALL_M if is_double else _ROOM_M) / typical
        if width_m := doorway_m(find_walls((segments - segments[0, 0]) * scale)):
            doorway = width_m / scale
            for unit, scale in METRES.items():
                scores[unit] += max(near(doorway * scale, _DOORWAY_M, 0.35), -3)
    return scores


def _spacing(segments: FloatArray) -> tuple[FloatArray, FloatArray]:
    """For the longest lines with a parallel one beside them: their length, and how far that is."""
    segments = segments[np.argsort(-lengths(segments))[:20_000]]
    length, along = lengths(segments)[:300], unit_vectors(segments[:, 1] - segments[:, 0])
    apart = np.empty(len(length))
    for index in range(len(length)):
        offsets = segments - segments[index].mean(axis=0)
        ahead = offsets @ along[index]
        aside = np.abs(offsets.mean(axis=1) @ (along[index, ::-1] * (1, -1)))
        beside = (np.abs(along @ along[index]) > 0.9995) & (ahead[:, 0] * ahead[:, 1] <= 0)
        apart[index] = aside[beside & (aside > 1e-3 * length[index])].min(initial=np.inf)
    return length[np.isfinite(apart)], apart[np.isfinite(apart)]
