"""What door swings tell about the strips around them."""

from collections.abc import Sequence

import numpy as np
import shapely

from irs_sionna_plugin.geometry.importers.floorplan.walls import Gap
from irs_sionna_plugin.geometry.importers.sheets.ink import Ink
from irs_sionna_plugin.geometry.importers.sheets.strips import Strip, axes_of, outlines
from irs_sionna_plugin.model.types import FloatArray

_LEAF_M = 0.1  # no leaf is drawn thicker
_FRAME_M = 0.15  # how far a hinge may be from its wall


def _in_line(strip: Strip, hinge: FloatArray, tip: FloatArray) -> FloatArray | None:
    """Where a radius of a swing starts and ends along a strip [m], if it lies in line with it."""
    offsets = np.array([hinge, tip]) - strip.axis[0]
    aside_m = offsets @ strip.across
    is_parallel = np.ptp(aside_m) < 0.25 * np.linalg.norm(tip - hinge)
    is_near = np.abs(aside_m).max() < strip.thickness_m / 2 + _FRAME_M
    return np.sort(offsets @ strip.along) if is_parallel and is_near else None


def _near(strips: Sequence[Strip], swing: FloatArray) -> list[Strip]:
    axes = axes_of(strips)
    low, high = swing.min(axis=0) - 0.7, swing.max(axis=0) + 0.7
    is_near = ((axes.max(axis=1) > low) & (axes.min(axis=1) < high)).all(axis=1)
    return [strips[index] for index in np.flatnonzero(is_near).tolist()]


def walls_with_doors(lines: list[Strip], walls: list[Strip], swings: FloatArray) -> list[Strip]:
    """The single lines that are walls, as a door that stands in no other wall continues them."""
    found: dict[Strip, None] = {}
    for swing in swings:
        hinge, *tips = swing
        if any(_flanks(wall, hinge, tip) for wall in _near(walls, swing) for tip in tips):
            continue
        for line in _near(lines, swing):
            if line.length_m > 1.5 and any(_flanks(line, hinge, tip) for tip in tips):
                found[line] = None
    return [_up_to_wall(line, walls) for line in found]


def _up_to_wall(line: Strip, walls: Sequence[Strip]) -> Strip:
    """A line that stops short of a wall by less than a door's width, led on to it."""
    built, ends_m = shapely.union_all(outlines(walls)), [0.0, line.length_m]
    for end, outward in enumerate((-1, 1)):
        onward = shapely.LineString(line.part(ends_m[end], ends_m[end] + 0.7 * outward).axis)
        if onward.intersects(built):
            ends_m[end] += outward * shapely.Point(line.axis[end]).distance(onward & built)
    return line.part(*ends_m)


def more_doors(
    walls: Sequence[Strip], gaps: Sequence[Gap], swings: FloatArray, known: Sequence[Gap]
) -> list[Gap]:
    """The doors of the swings that are in no `known` opening: a gap nearby, or a wall's end."""
    taken, doors = shapely.union_all([gap.outline(0.3) for gap in known]), []
    lines = shapely.linestrings(np.reshape([gap.axis for gap in gaps], (-1, 2, 2)))
    for swing in swings:
        hinge, *tips = swing
        if shapely.intersects_xy(taken, (hinge + np.array(tips)) / 2).any():
            continue
        width_m = np.linalg.norm(tips[0] - hinge)
        apart_m = np.sort(shapely.distance(lines[:, None], shapely.points(swing)))[:, 1]
        apart_m[np.abs(shapely.length(lines) / width_m - 1.2) > 0.5] = np.inf
        flanked = [
            (w, tip) for tip in tips[::-1] for w in _near(walls, swing) if _flanks(w, hinge, tip)
        ]
        if apart_m.min(initial=np.inf) < 0.45 * width_m:
            doors.append(gaps[int(apart_m.argmin())])
        elif flanked:
            wall, tip = max(flanked, key=lambda pair: pair[0].length_m)
            start_m, stop_m = np.sort((np.array([hinge, tip]) - wall.axis[0]) @ wall.along)
            door = wall.part(start_m, 0) if start_m < 0 else wall.part(wall.length_m, stop_m)
            doors.append(Gap(door.axis, wall.thickness_m, True))
    return doors


def _flanks(strip: Strip, hinge: FloatArray, tip: FloatArray) -> bool:
    """Whether a strip ends where the closed door does, and goes on in line with it."""
    place_m = _in_line(strip, hinge, tip)
    if place_m is None:
        return False
    return bool(min(abs(place_m[1]), abs(place_m[0] - strip.length_m)) < 2 * _FRAME_M)


def clear_doorways(walls: list[Strip], swings: FloatArray, ink: Ink) -> list[Strip]:
    """The walls without door leaves, and without the thresholds that are drawn in doorways."""
    walls = list(walls)
    for swing in swings:
        hinge, *tips = swing
        along = [
            (wall, tip, _in_line(wall, hinge, tip)) for wall in _near(walls, swing) for tip in tips
        ]
        spans = [(wall, tip, place_m) for wall, tip, place_m in along if place_m is not None]
        through = []
        for wall, _, (start_m, stop_m) in spans:
            is_within = start_m - _FRAME_M < 0 and wall.length_m < stop_m + _FRAME_M
            covered_m = min(stop_m, wall.length_m) - max(start_m, 0)
            if covered_m < 0.6 * (stop_m - start_m) or wall not in walls:
                continue
            if is_within and wall.thickness_m < _LEAF_M + ink.detail_m:
                walls.remove(wall)
            elif is_within or _has_jambs(wall, start_m, stop_m, ink):
                through.append((wall, start_m, stop_m))
        for wall, start_m, stop_m in through[:1]:
            walls.remove(wall)
            parts = (0, start_m), (stop_m, wall.length_m)
            walls += [wall.part(low, high) for low, high in parts if high - low > 0.05]
    return walls


def _has_jambs(wall: Strip, start_m: float, stop_m: float, ink: Ink) -> bool:
    """Whether a stretch of wall is blank inside, and ends in ink across it on both sides."""

    def inked(low_m: float, high_m: float) -> FloatArray:
        points = wall.points(np.arange(low_m, high_m, ink.pixel_m / 2), (-0.2, 0, 0.2))
        return ink.at(ink.marks, points).mean(axis=1)

    jambs = [inked(place_m - _FRAME_M, place_m + _FRAME_M).max() for place_m in (start_m, stop_m)]
    return bool(min(jambs) == 1 and inked(start_m + 0.1, stop_m - 0.1).mean() < 0.5)
