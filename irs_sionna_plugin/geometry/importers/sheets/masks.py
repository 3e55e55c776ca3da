"""Which pixels of a plan may be wall: thick ink, and the narrow spaces between lines."""

from functools import cached_property

import cv2
import numpy as np

from irs_sionna_plugin.geometry.importers.floorplan.walls import THICKEST_WALL_M
from irs_sionna_plugin.geometry.importers.sheets.ink import Image, Ink, Patches, depth, grown
from irs_sionna_plugin.model.types import BoolArray, FloatArray

THINNEST_WALL_M = 0.06
_LETTER_M = 0.9  # separate marks up to this size are letters, dashes and dots
_PIER_M2 = 0.6
_DASH_M = 5.0
_USUAL_HOLLOW_M = 0.5  # counters and wardrobes are deeper
_OPEN_HOLLOW_M = 0.32
_TREAD_M = 0.19  # the steps of a stair are deeper
_PATTERN_M = THICKEST_WALL_M + 0.15


def _ridge(mask: Image) -> tuple[BoolArray, FloatArray]:
    """The pixels along the middle of a mask's strokes, and the strokes' width at each [pixels]."""
    inside = depth(mask)
    ridge = (inside > 0) & (inside >= cv2.dilate(inside, np.ones((3, 3), np.uint8)))
    return ridge, 2 * inside[ridge].astype(float) - 0.5


class WallMasks:
    """The masks of one picture.

    Attributes:
        filled: Ink that is thicker than a line.
        drawn: All ink but small, separate marks.
        hollow: `drawn` with the spaces between double lines filled, and without single lines.
        patterns: Where lines are so dense that walls cannot be told from them: hatches and stairs.
        piers: Small closed outlines, such as those of the columns in a wall.
    """

    def __init__(self, ink: Ink, swings: FloatArray) -> None:
        self._ink, self._swings = ink, swings
        marks = Patches(ink.marks)
        self.drawn = marks.mask(marks.span * ink.pixel_m > _LETTER_M)
        self.filled = self._filled()
        # So are the dashes of a heavy boundary line, which are thick all along.
        thick = np.bincount(marks.labels[self.filled.view(bool)], minlength=len(marks.area))
        is_dash = (thick > 0.8 * marks.area) & (marks.span * ink.pixel_m < _DASH_M)
        self.drawn &= 1 - marks.mask(is_dash & (marks.width * ink.pixel_m < _TREAD_M))
        body, self.patterns, self.piers = self._between_lines()
        self.hollow = ink.wider_than(body, max(THINNEST_WALL_M, 1.6 * self.line_m))

    @cached_property
    def line_m(self) -> float:
        """The width of the usual line."""
        ink = self._ink
        widths_m = _ridge(self.drawn)[1] * ink.pixel_m
        widths_m = widths_m[widths_m < max(THINNEST_WALL_M, 1.6 * ink.detail_m)]
        return float(np.quantile(widths_m, 0.3)) if len(widths_m) else 0.0

    def _filled(self) -> Image:
        """Thick ink, without what is far paler than most of it, as furniture is."""
        ink = self._ink
        least_m = max(THINNEST_WALL_M, 1.5 * ink.detail_m, 1.6 * self.line_m)
        thick = ink.wider_than(ink.marks, least_m)
        tones = ink.contrast[_ridge(thick & self.drawn)[0]]
        if not len(tones):
            return thick
        return ink.wider_than(thick & (ink.contrast > 0.6 * np.quantile(tones, 0.7)), least_m)

    def _between_lines(self) -> tuple[Image, Image, Image]:
        """The drawn lines with the cells between them that may be wall; patterns; piers."""
        ink, blank = self._ink, 1 - self.drawn
        cells = Patches(blank, connectivity=4)
        width_m, area_m2 = cells.width * ink.pixel_m, cells.area * ink.pixel_m**2
        length_m = area_m2 / width_m
        is_wall = (width_m < _USUAL_HOLLOW_M) & ((length_m > 3 * width_m) | (area_m2 < 0.25))
        is_wall |= (width_m < THICKEST_WALL_M) & (length_m > 12)
        in_door = np.isin(np.arange(len(area_m2)), ink.at(cells.labels, self._swings.mean(axis=1)))
        is_wall &= ~in_door & ~cells.is_at_edge
        # Double lines whose ends are open enclose no cell.
        slits = Patches(blank - grown(ink.wider_than(blank, _OPEN_HOLLOW_M), 1) * blank)
        is_long = slits.area / slits.width * ink.pixel_m > 2.0
        is_long &= ~slits.is_at_edge
        body = self.drawn | cells.mask(is_wall) | slits.mask(is_long)
        patterns = self._patterns(body)
        if patterns.any():
            # A wall's cells are longer or narrower than the steps or tiles beside it.
            is_wall &= (length_m > 2.5) | ((width_m < _TREAD_M) & (length_m > 0.8))
            body = np.where(patterns, self.drawn | cells.mask(is_wall), body)
            body = np.where(self._patterns(body), self.filled, body)
        is_pier = (area_m2 < _PIER_M2) & (length_m < 3 * width_m) & ~in_door
        piers = grown(cells.mask(is_pier) & (1 - patterns), 1 + self.line_m / ink.pixel_m)
        return body, patterns, piers

    def _patterns(self, body: Image) -> Image:
        """The areas of a mask that are too wide for a wall, with their corners."""
        side = round(_PATTERN_M / self._ink.pixel_m) | 1
        squares = cv2.morphologyEx(body, cv2.MORPH_OPEN, np.ones((side, side), np.uint8))
        return np.asarray(squares | self._ink.wider_than(body, 1.15 * _PATTERN_M), np.uint8)
