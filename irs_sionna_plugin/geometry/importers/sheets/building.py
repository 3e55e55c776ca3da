"""Which of a sheet's strips are the building, and not its text, furniture, frame or title block."""

from collections.abc import Sequence
from itertools import compress

import numpy as np
import shapely
from numpy.typing import NDArray

from irs_sionna_plugin.geometry.arrays import components
from irs_sionna_plugin.geometry.importers.floorplan.walls import unit_vectors
from irs_sionna_plugin.geometry.importers.sheets.ink import Ink, Patches, grown
from irs_sionna_plugin.geometry.importers.sheets.masks import THINNEST_WALL_M
from irs_sionna_plugin.geometry.importers.sheets.strips import Strip, axes_of
from irs_sionna_plugin.geometry.importers.sheets.tracing import groups
from irs_sionna_plugin.geometry.importers.units import weighted_median
from irs_sionna_plugin.geometry.shapes import cross, filled, lengths
from irs_sionna_plugin.model.types import BoolArray, FloatArray, IntArray

_TOUCH_M = 0.1
_DOOR_M = 1.3
_WINDOW_M = 4.0


def without_clutter(strips: Sequence[Strip], swings: FloatArray, is_filled: bool) -> list[Strip]:
    """The long strips, and the short ones that continue them or frame a door."""
    if not strips:
        return []
    length_m = np.array([strip.length_m for strip in strips])
    thickness_m = np.array([strip.thickness_m for strip in strips])
    group = groups(strips, _TOUCH_M)
    axes = shapely.linestrings([strip.axis for strip in strips])
    is_long = length_m > np.maximum(1.0, 4 * thickness_m)
    ends = np.array([strip.axis for strip in strips])
    span_m = np.array([np.ptp(ends[group == n], axis=(0, 1)).max() for n in range(group.max() + 1)])
    kept = is_long & (span_m[group] > (1.5 if is_filled else 2.6))
    # The strokes of a bold word make a small group of many short strips.
    long_share = np.bincount(group, length_m * is_long) / np.bincount(group, length_m)
    is_word = ((span_m < 3.5) & (long_share < 0.6) & (np.bincount(group) > 4))[group]
    kept &= ~is_word
    if len(swings):
        at_door = shapely.distance(axes, shapely.multipoints(swings.reshape(-1, 2)))
        kept |= is_long & (at_door < thickness_m / 2 + 0.2)
    # A pier stands in line with a wall, and a stub or a return at one.
    a, b = shapely.STRtree(axes).query(axes, "dwithin", _WINDOW_M)
    along = (ends[:, 1] - ends[:, 0]) / length_m[:, None]
    aside_m = np.abs(cross(along[a], ends[b].mean(axis=1) - ends[a, 0]))
    is_parallel = np.abs(cross(along[a], along[b])) < 0.1
    is_alike = np.abs(thickness_m[a] - thickness_m[b]) < 0.03 + 0.3 * thickness_m[a]
    in_line = is_parallel & is_alike & (aside_m < 0.03 + 0.25 * thickness_m[a])
    in_line &= shapely.distance(axes[a], axes[b]) < np.where(length_m[b] > 0.3, _WINDOW_M, _DOOR_M)
    # A speck is a pier or a mullion only between two walls; otherwise it is a letter's stroke.
    is_ahead = ((ends[a] - ends[b]).mean(axis=1) * along[b]).sum(axis=1) > 0
    sides = [
        np.isin(np.arange(len(strips)), b[in_line & (a != b) & side])
        for side in (is_ahead, ~is_ahead)
    ]
    is_speck = (span_m[group] < 0.6) & (thickness_m < 0.2) & ~(sides[0] & sides[1])
    # Separate strokes that follow each other closely are a bold dashed line.
    is_stroke = (np.bincount(group)[group] == 1) & (length_m < 2) & (thickness_m < 0.2)
    follows = in_line & is_stroke[a] & is_stroke[b] & shapely.dwithin(axes[a], axes[b], 0.35)
    chain = components(len(strips), np.stack([a[follows], b[follows]]))
    is_dash = np.bincount(chain)[chain] >= 4
    kept &= ~is_dash
    in_line &= ~(is_word | is_speck | is_dash)[b]
    tips = shapely.multipoints(ends)
    reach_m = thickness_m[a] / 2 + _TOUCH_M
    touches = shapely.dwithin(axes[a], tips[b], reach_m) & (thickness_m[b] < 1.5 * length_m[b])
    touches &= thickness_m[b] >= 0.75 * np.quantile(thickness_m[kept], 0.1) if kept.any() else False
    touches &= ~is_dash[b]
    for _ in range(3):
        while (more := b[in_line & kept[a] & ~kept[b]]).size:
            kept[more] = True
        kept[b[touches & kept[a]]] = True
    return list(compress(strips, kept))


def without_outer_lines(strips: Sequence[Strip], ink: Ink, is_filled: bool) -> list[Strip]:
    """Without the thin or pale strips outside all others: bold dimension lines, and railings."""
    axes, thickness_m = axes_of(strips), np.array([strip.thickness_m for strip in strips])
    usual_m = weighted_median(thickness_m, lengths(axes))
    is_thin = thickness_m < min(0.7 * usual_m, 0.11 if is_filled else THINNEST_WALL_M)
    if is_filled:
        tone = np.median(ink.at(ink.contrast, np.linspace(axes[:, 0], axes[:, 1], 9)), axis=0)
        is_thin |= (tone < 0.85 * np.quantile(tone, 0.75)) & (thickness_m < min(usual_m, 0.15))
    thick = axes[~is_thin & (lengths(axes) > 0.5)]
    body = filled(shapely.multilinestrings(thick).buffer(_WINDOW_M, join_style="mitre"))
    outside = ~shapely.contains_xy(
        body.buffer(0.4 - _WINDOW_M, join_style="mitre"), axes.mean(axis=1)
    )
    return list(compress(strips, ~(is_thin & outside & (thickness_m > 0)))) or list(strips)


def buildings(
    strips: Sequence[Strip], swings: FloatArray, ink: Ink, is_filled: bool
) -> list[list[Strip]]:
    """The plans on a sheet, the likeliest first. Each has all that lies within its outline."""
    if not strips:
        return []
    ends, near = axes_of(strips), groups(strips, 0.3)
    spans_m = [np.ptp(ends[near == n], axis=(0, 1)).max() for n in range(near.max() + 1)]
    is_frame = np.array(
        [
            span_m > 5 and _is_frame(strips, near == n, swings, ink, is_filled)
            for n, span_m in enumerate(spans_m)
        ]
    )
    group = np.where(is_frame[near], -1, near)
    # The parts of one building hang together by the lines of its windows and doors.
    drawn = Patches(grown(ink.marks, 0.1 / ink.pixel_m))
    faces = [s.points(np.linspace(0, s.length_m, 5), (-0.5, 0.5)) for s in strips]
    figure = ink.at(drawn.labels, np.array(faces)).max(axis=(1, 2))
    hinges, scores = shapely.points(swings[:, 0]), {}
    for number in np.unique(group[group >= 0]):
        lines = shapely.multilinestrings(ends[group == number])
        doors = shapely.dwithin(lines, hinges, 0.6).sum()
        scores[number] = np.sqrt(lines.convex_hull.area * lines.length) * (1 + doors)
    found = []
    while scores:
        own = group == max(scores, key=scores.__getitem__)
        while True:
            scores = {n: score for n, score in scores.items() if not own[group == n].any()}
            hull = shapely.multilinestrings(ends[own]).convex_hull.buffer(0.3)
            is_straight, is_thick = _doorless(strips, group, own, hinges)
            # The space between two chains of dimensions looks like a wall of double lines.
            is_tied = np.isin(figure, figure[own]) & (figure > 0) & ~(is_straight | is_thick)
            is_wall = ~(is_straight & is_thick) | is_filled
            parts = {n: group == n for n in scores if is_wall[group == n].any()}
            more = [
                n for n, x in parts.items() if _belongs(ends[x], is_tied[x].any(), ends[own], hull)
            ]
            if not more:
                break
            own |= np.isin(group, more)
        found.append(list(compress(strips, own)))
    return found


def _doorless(
    strips: Sequence[Strip], group: IntArray, own: BoolArray, hinges: NDArray[np.object_]
) -> BoolArray:
    """Which strips' groups have no door and run one way; and which are far thicker than `own`."""
    ends, thickness_m = axes_of(strips), np.array([strip.thickness_m for strip in strips])
    length_m, along = lengths(ends), unit_vectors(ends[:, 1] - ends[:, 0])
    usual_m = weighted_median(thickness_m[own], length_m[own])
    result = np.zeros((2, len(strips)), dtype=bool)
    for part in (group == number for number in np.unique(group[~own])):
        has_door = shapely.dwithin(shapely.multilinestrings(ends[part]), hinges, 0.6).any()
        is_across = np.abs(cross(along[part][length_m[part].argmax()], along[part])) > 0.3
        is_straight = length_m[part][is_across].sum() < 0.15 * length_m[part].sum()
        is_thick = weighted_median(thickness_m[part], length_m[part]) > max(2.2 * usual_m, 0.3)
        result[:, part] = np.array([[is_straight], [is_thick]]) & ~has_door
    return result


def _belongs(part: FloatArray, is_tied: bool, whole: FloatArray, hull: shapely.Polygon) -> bool:
    """Whether walls lie within a building, are tied to it by ink, or face it across a doorway."""
    lines = shapely.multilinestrings(part)
    if not shapely.dwithin(hull, lines, _WINDOW_M):
        return False
    if is_tied or shapely.contains_xy(hull, part.mean(axis=1)).mean() > 0.5:
        return True
    # A second plan beside the first is closed, and so has no wall that ends in the open.
    points = part.reshape(-1, 2)
    loose = (
        shapely.dwithin(shapely.linestrings(part)[:, None], shapely.points(points), 0.5).sum(axis=0)
        == 1
    )
    along = unit_vectors(np.repeat(part[:, 1] - part[:, 0], 2, axis=0))[loose, None]
    offsets = whole.reshape(-1, 2) - points[loose, None]
    in_line = (np.abs(cross(along, offsets)) < 0.2) & (np.linalg.norm(offsets, axis=2) < _WINDOW_M)
    return bool(in_line.any())


def _is_frame(
    strips: Sequence[Strip], own: BoolArray, swings: FloatArray, ink: Ink, is_filled: bool
) -> bool:
    """Whether some strips span the sheet, have no door, and stand clear of a plan within them."""
    ends, size_m = axes_of(strips), np.array(ink.marks.shape[::-1]) * ink.pixel_m
    if own.all() or not (np.ptp(ends[own], axis=(0, 1)) > 0.7 * size_m).all():
        return False
    thickness_m = np.array([strip.thickness_m for strip in strips])
    own_m, rest_m = (weighted_median(thickness_m[x], lengths(ends[x])) for x in (own, ~own))
    lines, rest = shapely.multilinestrings(ends[own]), shapely.multilinestrings(ends[~own])
    at_own, at_rest = (
        shapely.dwithin(x, shapely.points(swings[:, 0]), 0.6).sum() for x in (lines, rest)
    )
    # The outer wall of a hall around a core is at least as thick as the core's.
    if own_m > max(0.12, 0.9 * rest_m) and (is_filled or at_rest < 2):
        return False
    if at_own or at_rest:
        return bool(at_own <= 1 and at_own < 0.2 * at_rest)
    closed = shapely.get_num_interior_rings(shapely.get_parts(rest.buffer(_DOOR_M / 2)))
    return bool(closed.any() and lines.convex_hull.contains(rest))
