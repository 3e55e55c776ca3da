"""Finding the walls in one box of one page, at one scale."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from irs_sionna_plugin.geometry.importers.floorplan.layers import role
from irs_sionna_plugin.geometry.importers.sheets.finding import Finding, better, find_building
from irs_sionna_plugin.geometry.importers.sheets.ink import Ink
from irs_sionna_plugin.geometry.importers.sheets.page import Page
from irs_sionna_plugin.geometry.importers.sheets.strips import Strip, axes_of
from irs_sionna_plugin.geometry.importers.sheets.swings import find_swings
from irs_sionna_plugin.model.types import FloatArray

_FINEST_M, _COARSE_M = 0.015, 0.025
_MOST_PIXELS = 12e6
_LEAF_M = (0.45, 1.7)
_MARGIN_M = 2.0


@dataclass(frozen=True, eq=False)
class PageView:
    """A box (2, 2) of a page, whose unit is `unit_m` long in the building."""

    page: Page
    box: FloatArray
    unit_m: float

    @property
    def corner_m(self) -> FloatArray:
        return self.box[0] * self.unit_m

    @cached_property
    def pixel_m(self) -> float:
        """Fine enough for the thinnest walls, unless the source or the memory is the limit."""
        by_limit = np.sqrt(np.ptp(self.box, axis=0).prod() / _MOST_PIXELS) * self.unit_m
        return float(max(_FINEST_M, by_limit, min(self.page.detail * self.unit_m / 2, _COARSE_M)))

    @cached_property
    def whole(self) -> Ink:
        return self.ink(())

    @cached_property
    def swings(self) -> FloatArray:
        """In metres from the box's corner."""
        least_m = max(_LEAF_M[0], 7 * self.whole.detail_m)
        if least_m > 0.7 * _LEAF_M[1]:
            return np.empty((0, 3, 2))
        found = find_swings(self.whole.marks, least_m / self.pixel_m, _LEAF_M[1] / self.pixel_m)
        return (found + 0.5) * self.pixel_m

    def ink(self, pens: Sequence[str]) -> Ink:
        grey = self.page.drawing(self.box, self.pixel_m / self.unit_m, pens)
        return Ink.of(grey, self.pixel_m, self.page.detail * self.unit_m)

    def around(self, lines_m: FloatArray) -> "PageView":
        """The part around some lines, which are in metres from the page's corner."""
        low, high = lines_m.min(axis=(0, 1)) - _MARGIN_M, lines_m.max(axis=(0, 1)) + _MARGIN_M
        return replace(self, box=np.clip(np.array([low, high]) / self.unit_m, *self.box))

    def share_drawn_with(self, pen: str, walls: Sequence[Strip]) -> FloatArray:
        """For each wall, how much of its length has ink of a pen in it or on its faces."""
        ink, shares = self.ink([pen]), []
        for wall in walls:
            wide = replace(wall, thickness_m=wall.thickness_m + 2 * self.pixel_m)
            across = np.linspace(-0.5, 0.5, round(2 * wide.thickness_m / self.pixel_m))
            points = wide.points(np.linspace(0.1, 0.9, 20) * wall.length_m, across)
            shares.append(ink.at(ink.marks, points).any(axis=1).mean())
        return np.array(shares)


class Reading(NamedTuple):
    view: PageView
    finding: Finding


def best_reading(view: PageView, pens: Sequence[str], single_lines: str | None) -> Reading:
    """The walls drawn with `pens`, or else with those that give the most believable building."""

    def read(part: PageView, chosen: Sequence[str]) -> Finding:
        ink = part.ink(chosen) if chosen else part.whole
        return replace(find_building(ink, part.whole, part.swings, single_lines), pens=chosen)

    choices = [] if pens else view.page.likely_pens()
    by_layer = bool(choices) and role(choices[0][0]) in ("wall", "pattern")
    best = read(view, choices[0] if by_layer else pens)
    if by_layer:
        choices = [[]] if best.confidence.problem else []
    for chosen in choices:
        if best.confidence.level != "high":
            best = better(best, read(view, chosen))
    # A small building on a large sheet is read again, in finer pixels.
    if view.pixel_m > _COARSE_M and best.walls:
        part = view.around(axes_of(best.walls) + view.corner_m)
        if part.pixel_m < 0.75 * view.pixel_m:
            finer = read(part, best.pens)
            is_whole = finer.confidence.area_m2 > 0.9 * best.confidence.among.area
            if is_whole and not finer.confidence.problem and not best.confidence.is_doorless:
                others = [box + view.corner_m - part.corner_m for box in best.others]
                return Reading(part, replace(finer, others=others))
    return Reading(view, best)
