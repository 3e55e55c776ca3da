"""Which unit of length makes a file a believable building.

Each unit gets a score: the log-likelihood of the file's measures (its size, the height of its
storeys and lintels, its walls, its doors) if they were in that unit. The user's unit always wins. A
unit that the file states is overruled only by a large lead, and never in silence.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from irs_sionna_plugin.geometry.arrays import components
from irs_sionna_plugin.geometry.importers.job import ImportJob
from irs_sionna_plugin.geometry.importers.up_axis import area_vectors
from irs_sionna_plugin.geometry.mesh import FileUnit
from irs_sionna_plugin.model.types import BoolArray, FloatArray, Point

_SURVEY_FOOT_M = 1200 / 3937
UNITS = {
    "in": ("inches", 0.0254),
    "ft": ("feet", 0.3048),
    "mi": ("miles", 1609.344),
    "mm": ("millimetres", 1e-3),
    "cm": ("centimetres", 1e-2),
    "m": ("metres", 1.0),
    "km": ("kilometres", 1e3),
    "µin": ("microinches", 2.54e-8),
    "mil": ("mils", 2.54e-5),
    "yd": ("yards", 0.9144),
    "Å": ("ångströms", 1e-10),
    "nm": ("nanometres", 1e-9),
    "µm": ("micrometres", 1e-6),
    "dm": ("decimetres", 0.1),
    "dam": ("decametres", 10.0),
    "hm": ("hectometres", 100.0),
    "Gm": ("gigametres", 1e9),
    "au": ("astronomical units", 1.495978707e11),
    "ly": ("light years", 9.4607e15),
    "pc": ("parsecs", 3.0857e16),
    "us-ft": ("US survey feet", _SURVEY_FOOT_M),
    "us-in": ("US survey inches", _SURVEY_FOOT_M / 12),
    "us-yd": ("US survey yards", _SURVEY_FOOT_M * 3),
    "us-mi": ("US survey miles", _SURVEY_FOOT_M * 5280),
}
"""What a file may state, in the order of DXF's codes: each unit's name and its length [m]."""
METRES = {unit: length_m for unit, (_, length_m) in UNITS.items()}
UNIT_NAMES = {unit: name for unit, (name, _) in UNITS.items()}
ABSURD = -12.0
"""Scores are log-likelihoods, near 0 for a typical building. Below this one, it is absurd."""

# Only these are ever guessed.
_RARITY = {"m": 0.0, "mm": -1.5, "cm": -2.0, "in": -2.5, "ft": -4.0}
_DOUBTFUL_LEAD, _BELIEVABLE_LEAD = 1.0, 4.0
_OVERRULING_LEAD = 6.0
_SIONNA_IS_METRIC = 3.0
_MOST_TRIANGLES = 400_000


def near(value: float, typical: float, spread: float) -> float:
    """The score of a length: 0 if typical, −0.5 if off by the factor exp(`spread`)."""
    return -0.5 * (math.log(max(value, 1e-12) / typical) / spread) ** 2


def within(value: float, least: float, most: float) -> float:
    """The score of a length: 0 within a range, and falling fast outside it."""
    return near(value, min(max(value, least), most), 0.2)


def choose_unit(
    job: ImportJob, scores: Mapping[str, float], size: FloatArray, stated: str | None
) -> str:
    """The unit to read a file in. An absurd result always comes with a warning.

    Args:
        scores: How believable the building is in each unit.
        size: Its extents, in the file's unit.
        stated: The unit that the file or its format states.
    """

    def sized(unit: str) -> str:
        return " × ".join(f"{round(v, 2):,g}" for v in np.asarray(size) * METRES[unit]) + " m"

    odds = {unit: scores[unit] + rarity for unit, rarity in _RARITY.items()}
    best, *rivals = sorted(odds, key=lambda unit: -odds[unit])
    rivals = [unit for unit in rivals if odds[best] - odds[unit] < _BELIEVABLE_LEAD]
    choices = "".join(f" If it should be {sized(unit)}, give `--units {unit}`." for unit in rivals)
    unit = job.settings.units or stated
    may_overrule = not job.settings.units and scores[best] > ABSURD / 2
    needed = _OVERRULING_LEAD + _SIONNA_IS_METRIC * (job.path.suffix.lower() == ".xml")
    if unit and may_overrule and scores[best] - scores[unit] > needed:
        job.warn(
            f"The file's units should be {UNIT_NAMES[unit]}, but {sized(unit)} is not "
            f"believable for this building. It is read in {UNIT_NAMES[best]}, as "
            f"{sized(best)}; `--units` overrides that.{choices}"
        )
        return _chosen(best, job)
    source = "as set" if job.settings.units else "as the file states" if stated else None
    unit = unit or (best if scores[best] > ABSURD else "m")
    note = f"Units: {UNIT_NAMES[unit]}, {source or 'judged by the size'}; it is {sized(unit)}."
    if scores[unit] <= ABSURD or scores[best] - scores[unit] > _OVERRULING_LEAD:
        better = f" In {UNIT_NAMES[best]} it would be {sized(best)}." if best != unit else ""
        job.warn(f"{note} That is not believable for a building; check `--units`.{better}")
    elif not source and rivals and odds[best] - odds[rivals[0]] < _DOUBTFUL_LEAD:
        job.warn(note + choices)
    else:
        hint = "" if source else choices
        job.notes.append(note if job.settings.units else f"{note} `--units` overrides that.{hint}")
    return _chosen(unit, job)


def _chosen(unit: str, job: ImportJob) -> str:
    job.unit = FileUnit(METRES[unit], [*UNITS].index(unit) + 1)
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
    walls = _wall_runs(triangles[plumb], area[plumb])
    storey = _storey_height(triangles[level, 0, 2], area[level], size[2])
    height = walls.median(walls.tops - walls.bottoms)
    level_tops = walls.share(np.abs(walls.tops - walls.median(walls.tops)) < 0.02 * height) > 0.6
    # A district is many stout blocks. A building's outer walls are thin, or span all of it.
    plan = np.ptp(triangles[plumb], axis=(0, 1))[:2].max()
    stout = walls.widths > 0.1 * (walls.tops - walls.bottoms)
    blocks = walls.share(stout & (walls.lengths < max(0.6 * plan, 0.3 * size[:2].min()))) > 0.85
    choices = [storey or height]
    if storey:
        odds = (0.0, -4.0)
    elif blocks:
        odds = (-1.5 if level_tops else -4.0, 0.0)
    else:
        # Walls that run through several storeys are still cut at each of them.
        piece = weighted_median(np.ptp(triangles[plumb, :, 2], axis=1), area[plumb])
        choices += [piece] if piece > 0.3 * height else []
        odds = (0.0, -4.0 if level_tops else -0.7)
    heights, corner = np.unique(triangles[plumb, :, 2], return_inverse=True)
    usual = np.argsort(-np.bincount(corner.ravel(), np.repeat(area[plumb], 3)))[:10]
    levels = heights[usual] - walls.median(walls.bottoms)
    for unit, scale in METRES.items():
        scores[unit] += max(_height_score(h * scale, *odds) - k for k, h in enumerate(choices))
        if blocks:
            scores[unit] += max(near(walls.median(walls.lengths) * scale, 35, 0.8), -3)
        else:
            scores[unit] += _level_score(levels, unit)
    return scores, size


def _height_score(height_m: float, building_odds: float, district_odds: float) -> float:
    building = max(near(height_m, 3.0, 0.3), near(height_m, 7.5, 0.45) - 1.5) + building_odds
    district = near(height_m, 18.0, 0.75) + district_odds
    return max(building, district) + within(height_m, 1.8, 300)


def _level_score(levels: FloatArray, unit: str) -> float:
    """Evidence from the heights at which most of a building's walls start and end."""
    levels = levels[np.abs(levels) > 1e-6 * np.ptp(levels)]
    levels_m = levels * METRES[unit]
    has_lintels = np.any((levels_m > 1.98) & (levels_m < 2.25)) and levels_m.max() > 2.35
    # A metric design that was converted on export has round heights only once converted back.
    converted = unit in ("in", "ft") and _are_round(levels_m, 0.01) and not _are_round(levels, 0.05)
    return 1.0 * has_lintels + 7.0 * converted


def _are_round(values: FloatArray, step: float) -> bool:
    return bool(np.mean(np.abs(values / step - np.round(values / step)) < 0.002) > 0.5)


class _WallRuns(NamedTuple):
    """Connected runs of upright triangles. Lengths and widths are those of their plans."""

    bottoms: FloatArray
    tops: FloatArray
    area: FloatArray
    lengths: FloatArray
    widths: FloatArray

    def share(self, which: BoolArray) -> float:
        return float(self.area[which].sum() / self.area.sum())

    def median(self, values: FloatArray) -> float:
        return weighted_median(values, self.area)


def _wall_runs(triangles: FloatArray, area: FloatArray) -> _WallRuns:
    points = triangles.reshape(-1, 3)
    key = (points - points[0]) @ (1.0, math.pi, math.e**3)  # equal for equal points only
    corner = np.unique(key, return_inverse=True)[1].reshape(-1, 3)
    links = np.stack([corner[:, :2].ravel(), corner[:, 1:].ravel()])
    wall = components(corner.max() + 1, links)[corner[:, 0]]
    order = np.argsort(wall, kind="stable")
    starts = np.searchsorted(wall[order], np.arange(wall.max() + 1))

    def extremes(direction: Point) -> tuple[FloatArray, FloatArray]:
        along = (triangles[order] @ direction).ravel()
        return np.minimum.reduceat(along, 3 * starts), np.maximum.reduceat(along, 3 * starts)

    angles = np.arange(8) * math.pi / 8
    spans = np.ptp([extremes((math.cos(angle), math.sin(angle), 0)) for angle in angles], axis=1)
    # A thin wall between two of the directions spans up to a fifth of its length.
    lengths, least = spans.max(axis=0), spans.min(axis=0)
    widths = np.where(least > 0.22 * lengths, least, 0.0)
    return _WallRuns(*extremes((0, 0, 1)), np.bincount(wall, area).astype(float), lengths, widths)


def _storey_height(heights: FloatArray, area: FloatArray, total_height: float) -> float | None:
    """The distance between floors, if there are several storeys."""
    if not len(heights):
        return None
    per_level, edges = np.histogram(heights, bins=1000, weights=area)
    gaps = np.diff(edges[:-1][per_level > 0.5 * per_level.max()])
    gaps = gaps[gaps > max(0.5 * gaps.max(initial=0), 0.005 * total_height)]
    return float(np.median(gaps)) if len(gaps) > 1 and gaps.sum() > 0.5 * total_height else None


def weighted_median(values: FloatArray, weights: FloatArray) -> float:
    """The value that has half of the weight on either side."""
    order = np.argsort(values)
    return float(values[order][np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)])
