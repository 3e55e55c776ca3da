"""Which unit of length makes a file a believable building."""

import math
from collections.abc import Mapping

import numpy as np

from irs_sionna_plugin.geometry.importers.job import Job
from irs_sionna_plugin.geometry.importers.up_axis import area_vectors
from irs_sionna_plugin.model.types import FloatArray

METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "in": 0.0254, "ft": 0.3048}
UNIT_NAMES = {"m": "metres", "cm": "centimetres", "mm": "millimetres", "in": "inches", "ft": "feet"}
ABSURD = -12.0
"""Scores are log-likelihoods, near 0 for a typical building. Below this one, it is absurd."""

_RARITY = {"m": 0.0, "mm": -1.5, "cm": -2.0, "in": -2.5, "ft": -4.0}
_DOUBTFUL_LEAD = 1.0
_OVERRULING_LEAD = 6.0
_MOST_TRIANGLES = 400_000


def near(value: float, typical: float, spread: float) -> float:
    """The score of a length: 0 if typical, −0.5 if off by the factor exp(`spread`)."""
    return -0.5 * (math.log(max(value, 1e-12) / typical) / spread) ** 2


def within(value: float, least: float, most: float) -> float:
    """The score of a length: 0 within a range, and falling fast outside it."""
    return near(value, min(max(value, least), most), 0.2)


def choose_unit(job: Job, scores: Mapping[str, float], size: FloatArray, stated: str | None) -> str:
    """The unit to read a file in. An absurd result always comes with a warning.

    Args:
        scores: How believable the building is in each unit.
        size: Its extents, in the file's unit.
        stated: The unit that the file or its format states.
    """

    def sized(unit: str) -> str:
        return " × ".join(f"{round(v, 2):,g}" for v in np.asarray(size) * METRES[unit]) + " m"

    ranked = sorted(scores, key=lambda unit: -(scores[unit] + _RARITY[unit]))
    best, second = ranked[:2]
    unit = job.settings.units or stated
    may_overrule = not job.settings.units and scores[best] > ABSURD / 2
    if unit and may_overrule and scores[best] - scores[unit] > _OVERRULING_LEAD:
        job.warn(
            f"The file's units should be {UNIT_NAMES[unit]}, but {sized(unit)} is not "
            f"believable for this building. It is read in {UNIT_NAMES[best]}, as "
            f"{sized(best)}; `--units` overrides that."
        )
        return best
    source = "as set" if job.settings.units else "as the file states" if stated else None
    unit = unit or (best if scores[best] > ABSURD else "m")
    note = f"Units: {UNIT_NAMES[unit]}, {source or 'judged by the size'}; it is {sized(unit)}."
    lead = scores[best] + _RARITY[best] - scores[second] - _RARITY[second]
    if scores[unit] <= ABSURD or scores[best] - scores[unit] > _OVERRULING_LEAD:
        better = f" In {UNIT_NAMES[best]} it would be {sized(best)}." if best != unit else ""
        job.warn(f"{note} That is not believable for a building; check `--units`.{better}")
    elif not source and lead < _DOUBTFUL_LEAD:
        job.warn(f"{note} If it should be {sized(second)}, give `--units {second}`.")
    else:
        job.notes.append(note if job.settings.units else f"{note} `--units` overrides that.")
    return unit


def mesh_unit_scores(triangles: FloatArray) -> tuple[dict[str, float], FloatArray]:
    """How believable a z-up mesh is in each unit, and its extents."""
    size = np.ptp(triangles, axis=(0, 1))
    facing = area_vectors(triangles)
    area = np.linalg.norm(facing, axis=1)
    if len(area) > _MOST_TRIANGLES:
        largest = np.argpartition(area, -_MOST_TRIANGLES)[-_MOST_TRIANGLES:]
        triangles, facing, area = triangles[largest], facing[largest], area[largest]
    plumb, level = facing[:, 2] < 0.2 * area, facing[:, 2] > 0.99 * area
    scores = {unit: within(size[:2].max() * scale, 2.5, 30_000) for unit, scale in METRES.items()}
    if not plumb.any():
        return scores, size
    bottoms, tops, weights = _walls(triangles[plumb], area[plumb])
    storey = _storey_height(triangles[level, 0, 2], area[level], size[2])
    height = storey or _weighted_median(tops - bottoms, weights)
    same_top = weights[np.abs(tops - _weighted_median(tops, weights)) < 0.02 * height].sum()
    district_share = 0.02 if storey or same_top > 0.6 * weights.sum() else 0.5
    levels = np.unique(triangles[plumb][:, :, 2]) - _weighted_median(bottoms, weights)
    for unit, scale in METRES.items():
        scores[unit] += _height_score(height * scale, district_share)
        scores[unit] += _level_score(levels, unit)
    return scores, size


def _height_score(height_m: float, district_share: float) -> float:
    room, hall = near(height_m, 3.0, 0.3), near(height_m, 7.5, 0.45) - 1.5
    district = near(height_m, 20.0, 0.75) + math.log(district_share)
    return max(room, hall, district) + within(height_m, 1.8, 300)


def _level_score(levels: FloatArray, unit: str) -> float:
    """Evidence from the few heights at which a drawn building's walls start and end."""
    if len(levels) > 60:
        return 0.0
    levels = levels[np.abs(levels) > 1e-6 * np.ptp(levels)]
    levels_m = levels * METRES[unit]
    has_lintels = np.any((levels_m > 1.98) & (levels_m < 2.25)) and levels_m.max() > 2.35
    # A metric design that was converted on export has round heights only once converted back.
    converted = unit in ("in", "ft") and _are_round(levels_m, 0.01) and not _are_round(levels, 0.05)
    return 1.0 * has_lintels + 7.0 * converted


def _are_round(values: FloatArray, step: float) -> bool:
    return bool(np.mean(np.abs(values / step - np.round(values / step)) < 0.002) > 0.7)


def _walls(triangles: FloatArray, area: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Bottom, top and area of each connected run of upright triangles."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    points = triangles.reshape(-1, 3)
    key = (points - points[0]) @ (1.0, math.pi, math.e**3)  # equal for equal points only
    corner = np.unique(key, return_inverse=True)[1].reshape(-1, 3)
    ends = corner[:, :2].ravel(), corner[:, 1:].ravel()
    links = coo_array((np.ones(len(ends[0])), ends), shape=(corner.max() + 1,) * 2)
    count, wall_of_corner = connected_components(links, directed=False)
    wall = wall_of_corner[corner[:, 0]]
    bottoms, tops = np.full(count, np.inf), np.full(count, -np.inf)
    np.minimum.at(bottoms, wall, triangles[:, :, 2].min(axis=1))
    np.maximum.at(tops, wall, triangles[:, :, 2].max(axis=1))
    return bottoms, tops, np.bincount(wall, area, count)


def _storey_height(heights: FloatArray, area: FloatArray, total_height: float) -> float | None:
    """The distance between floors, if there are several storeys."""
    if not len(heights):
        return None
    per_level, edges = np.histogram(heights, bins=1000, weights=area)
    gaps = np.diff(edges[:-1][per_level > 0.5 * per_level.max()])
    gaps = gaps[gaps > max(0.5 * gaps.max(initial=0), 0.005 * total_height)]
    return float(np.median(gaps)) if len(gaps) > 1 and gaps.sum() > 0.5 * total_height else None


def _weighted_median(values: FloatArray, weights: FloatArray) -> float:
    order = np.argsort(values)
    return float(values[order][np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)])
