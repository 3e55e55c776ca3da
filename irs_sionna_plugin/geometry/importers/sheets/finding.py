"""One reading of a plan: the building's walls, doors and windows, and how sure they are."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
import shapely

from irs_sionna_plugin.geometry.importers.floorplan.listed import listed_storey
from irs_sionna_plugin.geometry.importers.floorplan.openings import Symbols, find_openings
from irs_sionna_plugin.geometry.importers.floorplan.walls import (
    Gap,
    enclosed,
    find_gaps,
    find_walls,
)
from irs_sionna_plugin.geometry.importers.sheets.building import (
    buildings,
    without_clutter,
    without_outer_lines,
)
from irs_sionna_plugin.geometry.importers.sheets.confidence import Confidence, judge
from irs_sionna_plugin.geometry.importers.sheets.doors import more_doors
from irs_sionna_plugin.geometry.importers.sheets.envelope import bridged, closing_lines
from irs_sionna_plugin.geometry.importers.sheets.ink import Ink
from irs_sionna_plugin.geometry.importers.sheets.strips import Strip, axes_of, joined
from irs_sionna_plugin.geometry.importers.sheets.tracing import (
    FILLED_STYLE,
    SINGLE_STYLE,
    Tracing,
    line_tracing,
    thin_lines,
    tracings,
)
from irs_sionna_plugin.geometry.importers.sheets.windows import glazing, without_windows
from irs_sionna_plugin.geometry.shapes import opening
from irs_sionna_plugin.model.floorplan import Wall, WallsFile
from irs_sionna_plugin.model.types import BoolArray, FloatArray

_WIDEST_LEAF_M, _WIDEST_DOOR_M = 1.2, (1.7, 2.6)  # at a wall's side, and within a wall
_OPEN_DOOR_M = 1.8  # a gap this narrow does not count as a leak in the outline


@dataclass(frozen=True, eq=False)
class Finding:
    """A building in a picture, in metres from the picture's corner.

    Attributes:
        pens: The layers, colours or line weights that it was found in; none stands for all.
        others: The corners of each other plan on the sheet, shape (2, 2).
        glass: The thin lines that close the outline.
    """

    walls: Sequence[Strip] = ()
    doors: Sequence[Gap] = ()
    windows: Sequence[Gap] = ()
    style: str = ""
    confidence: Confidence = Confidence()  # noqa: RUF009  (it is immutable)
    others: Sequence[FloatArray] = ()
    glass: Sequence[Gap] = ()
    pens: Sequence[str] = ()


def find_building(ink: Ink, whole: Ink, swings: FloatArray, single_lines: str | None) -> Finding:
    """The likeliest building in `ink`, which is a part of the `whole` drawing or all of it."""
    best = None
    for tracing in tracings(ink, whole, swings, single_lines):
        found = _building(tracing, ink, whole, swings)
        best = better(best, found) if best else found
        if best.confidence.level == "high":
            break
    best = best or Finding()
    if single_lines is None and (best.confidence.is_doorless or not best.confidence.area_m2):
        best = better(best, _building(line_tracing(ink, swings), ink, whole, swings))
    return best


def better(old: Finding, new: Finding) -> Finding:
    """The new finding if it is cleaner without losing much floor or many doors; else the old one.

    Each is judged also by how far the other shows the same building to reach.
    """
    known, found = old.confidence, new.confidence
    if known.among.intersects(found.among) and not (known.is_doorless or found.is_doorless):
        known, found = (each._replace(among=known.among | found.among) for each in (known, found))
    if found.problem or known.problem:
        is_better = (not found.problem, found.score) > (not known.problem, known.score)
    else:
        keeps_doors = known.swings >= 2 and found.doors_in_walls > known.doors_in_walls - 0.1
        is_better = keeps_doors and found.score > known.score + 0.02
    return replace(new, confidence=found) if is_better else replace(old, confidence=known)


def _building(tracing: Tracing, ink: Ink, whole: Ink, swings: FloatArray) -> Finding:
    is_filled = tracing.style == FILLED_STYLE
    strips = without_clutter(tracing.walls, swings, is_filled)
    plans = buildings(strips, swings, whole, is_filled)
    if not plans:
        return Finding()
    strips = joined(without_outer_lines(plans[0], ink, is_filled))
    doors, windows, body, glass = _openings(strips, swings, whole)
    confidence = judge(ink, tracing, strips, body, swings)
    # A frame, a table or a title block is closed all round.
    is_sketch, has_doors = tracing.style == SINGLE_STYLE, bool(doors or confidence.swings)
    confidence = confidence._replace(
        is_doorless=not has_doors and (len(plans) > 1 or max(s.thickness_m for s in strips) < 0.12),
        is_unchecked=is_sketch or not has_doors,
    )
    if is_filled:
        solid = [gap for gap in doors + windows if _is_inked(gap, strips, whole)]
        doors, windows = ([gap for gap in gaps if gap not in solid] for gaps in (doors, windows))
        strips += [
            Strip(gap.axis, gap.thickness_m).part(-0.01, gap.width_m + 0.01) for gap in solid
        ]
    if confidence.enclosed > 0.85:
        # What lies outside a closed building is a garden wall or a railing.
        hull = body.convex_hull.buffer(0.4)
        strips = list(compress(strips, _within(hull, strips)))
        doors, windows = (list(compress(gaps, _within(hull, gaps))) for gaps in (doors, windows))
    if not is_filled:
        strips, panes = without_windows(strips, body, whole)
        windows += panes
    strips += compress(tracing.columns, _within(body, tracing.columns))
    others = [axes_of(plan) for plan in plans[1:] if _is_plan(plan, plans[0], swings)]
    boxes = [np.array([axes.min(axis=(0, 1)), axes.max(axis=(0, 1))]) for axes in others]
    return Finding(strips, doors, windows, tracing.style, confidence, boxes, glass)


def _within(region: shapely.Geometry, items: Sequence[Strip] | Sequence[Gap]) -> BoolArray:
    middles = np.reshape([item.axis.mean(axis=0) for item in items], (-1, 2))
    return np.asarray(shapely.intersects_xy(region, middles))


def _openings(
    strips: Sequence[Strip], swings: FloatArray, ink: Ink
) -> tuple[list[Gap], list[Gap], shapely.Geometry, list[Gap]]:
    """The doors, the windows, all that is enclosed, and the thin lines that close the outline.

    The strips' outlines go through the wall finding of any other drawing.
    """
    entries = [Wall(start=s.axis[0], end=s.axis[1], thickness_m=s.thickness_m) for s in strips]
    walls = find_walls(listed_storey(WallsFile(walls=tuple(entries)), 0).outline)
    gaps = [gap for gap in find_gaps(walls) if gap.width_m > 0.3]
    lines = thin_lines(ink, strips, shapely.union_all([gap.outline(0.1) for gap in gaps]))
    others = axes_of(lines)
    symbols = {"window": glazing(lines, swings), "door": others[:0], "opening": others}
    doors, windows = find_openings(walls, Symbols(symbols, swings))
    doors += more_doors(strips, gaps, swings, doors + windows)
    closing = closing_lines(ink, walls, doors + windows, axes_of(strips), swings)
    panes = [Gap(line, 0.0, True) for line in closing]
    body = opening(bridged(enclosed(walls, doors + windows + panes), _OPEN_DOOR_M), 0.4)
    facade = body.boundary

    def is_outer(gap: Gap) -> bool:
        middle = shapely.Point(gap.axis.mean(axis=0))
        return bool(facade.dwithin(middle, gap.thickness_m / 2 + 0.15))

    # Indoors, lines in a gap are more often a threshold, a step or furniture than they are glass.
    doors += [gap for gap in windows if gap.width_m < _WIDEST_LEAF_M and not is_outer(gap)]
    windows = [
        g for g in windows if is_outer(g) or (g.between_ends and g.width_m >= _WIDEST_LEAF_M)
    ]
    doors = [g for g in doors if g.width_m < _WIDEST_DOOR_M[g.between_ends] or is_outer(g)]
    return _distinct(doors, windows), _distinct(windows, []), body, list(filter(is_outer, panes))


def _is_inked(gap: Gap, walls: Sequence[Strip], ink: Ink) -> bool:
    """Whether a gap is as dark as the filled walls, and so a pier of a shape that no strip fits."""
    tone = np.median(ink.at(ink.contrast, axes_of(walls).mean(axis=1)))
    points = Strip(gap.axis, gap.thickness_m).points(
        np.linspace(0, gap.width_m, 12), (-0.25, 0, 0.25)
    )
    return bool(
        gap.thickness_m > 0.08 and (ink.at(ink.contrast, points) > 0.85 * tone).mean() > 0.85
    )


def _distinct(gaps: Sequence[Gap], others: Sequence[Gap]) -> list[Gap]:
    """Without those that lie in another, as they do where a wall's two ends are not alike."""
    kept = list(others)
    for gap in sorted(gaps, key=lambda gap: -gap.thickness_m):
        middle = gap.axis.mean(axis=0)
        if all(np.hypot(*(each.axis.mean(axis=0) - middle)) > 0.3 for each in kept):
            kept.append(replace(gap, thickness_m=float(gap.thickness_m)))
    return kept[len(others) :]


def _is_plan(strips: Sequence[Strip], first: Sequence[Strip], swings: FloatArray) -> bool:
    """Whether other walls on the sheet have doors, or are of a size with the first plan's."""
    lines, main = (shapely.multilinestrings(axes_of(each)) for each in (strips, first))
    if len(swings) >= 2:
        return bool(shapely.dwithin(lines, shapely.points(swings[:, 0]), 0.6).sum() >= 2)
    return bool(lines.convex_hull.area > 0.3 * main.convex_hull.area and len(strips) >= 4)
