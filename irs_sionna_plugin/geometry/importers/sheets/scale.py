"""The scale of a page or picture. Doors are about 0.9 m wide, which shows a scale to be wrong."""

from typing import NamedTuple

import numpy as np

from irs_sionna_plugin.geometry.importers.floorplan.scale import USUAL_DOOR_M
from irs_sionna_plugin.geometry.importers.sheets.ink import Ink
from irs_sionna_plugin.geometry.importers.sheets.page import Page
from irs_sionna_plugin.geometry.importers.sheets.swings import door_widths, find_swings
from irs_sionna_plugin.geometry.shapes import lengths
from irs_sionna_plugin.model.types import FloatArray
from irs_sionna_plugin.parsing.scales import scales_in

HOW_TO_SCALE = {
    "mm": "`--scale 1:N` or `--known-distance X0,Y0,X1,Y1,METRES`",
    "pixels": "`--metres-per-pixel M` or `--known-distance X0,Y0,X1,Y1,METRES`",
}
_AGREEING_M = (0.7, 1.27)  # a print on the next size of paper has 0.71 or 1.41 of the size
_POSSIBLE_M = (0.5, 1.65)
_SURVEY_PIXELS = 3600
_SMALLEST_PLAN_M = 8.0


class Scale(NamedTuple):
    """The length of a page's unit in the building, and a sentence on where that comes from."""

    unit_m: float
    remark: str
    is_doubtful: bool = False


def door_width(page: Page, box: FloatArray) -> float | None:
    """The usual width of the doors with a swing, in the page's unit, if it has two or more."""
    size = float(np.ptp(box, axis=0).max())
    step = max(size / _SURVEY_PIXELS, page.detail / 2)
    # Any scale does here, so long as the walls are not taken for tinted floors.
    ink = Ink.of(page.drawing(box, step), step * 30 / size, page.detail * 30 / size)
    least, most = max(9.0, 10 * page.detail / step), size / step / _SMALLEST_PLAN_M * 1.3
    swings = find_swings(ink.marks, least, most) if most > 2 * least else np.empty((0, 3, 2))
    is_square = lengths(swings[:, 1:]) > 1.15 * lengths(swings)
    widths = door_widths(swings[is_square]) * step
    alike = np.abs(np.log(widths[:, None] / widths)) < 0.2
    # The arcs of chairs and basins are many, but small.
    votes = (alike @ widths**2) * (alike.sum(axis=1) >= 2)
    return float(np.quantile(widths[alike[votes.argmax()]], 0.7)) if votes.any() else None


def stated_scales(page: Page) -> list[float]:
    """The scales in a page's text that a floor plan may have, as lengths of its unit [m]."""
    numbers = scales_in(" ".join(label.text for label in page.labels))
    return [number * page.paper_m for number in numbers if 10 <= number <= 2000 and page.paper_m]


def in_words(page: Page, unit_m: float, digits: int = 4) -> str:
    """A scale as the user would give it."""
    if page.unit == "mm":
        return f"1:{float(f'{unit_m * 1000:.{digits}g}'):g}"
    return f"{unit_m:.{digits}g} m a pixel"


def checked_given(page: Page, unit_m: float, door: float | None) -> Scale:
    """The user's scale, which always holds."""
    remark = f"The scale is {in_words(page, unit_m)}, as set."
    if door is None or _POSSIBLE_M[0] < door * unit_m < _POSSIBLE_M[1]:
        return Scale(unit_m, remark)
    doubt = (
        f" But that makes the doors {door * unit_m:.2f} m wide. They would be {USUAL_DOOR_M:g} m "
        f"at {in_words(page, USUAL_DOOR_M / door, 2)}; check the scale."
    )
    return Scale(unit_m, remark + doubt, is_doubtful=True)


def checked_stated(page: Page, unit_m: float, door: float | None) -> Scale:
    """The scale that the page states if the doors agree, and otherwise that of the doors."""
    how = HOW_TO_SCALE[page.unit]
    if door is None:
        return Scale(
            unit_m,
            f"The page states the scale {in_words(page, unit_m)}, but no door was found to "
            f"check it by. If the page is a reduced print, give {how}.",
            is_doubtful=True,
        )
    words, door_m = in_words(page, unit_m), door * unit_m
    if _AGREEING_M[0] < door_m < _AGREEING_M[1]:
        return Scale(
            unit_m, f"The scale is {words}, as the page states; its doors of {door_m:.2f} m agree."
        )
    return Scale(
        USUAL_DOOR_M / door,
        f"The page states the scale {words}, but its doors would then be {door_m:.2f} m wide, so "
        f"it seems to be {'a reduced' if door_m < USUAL_DOOR_M else 'an enlarged'} print. It is "
        f"read at {in_words(page, USUAL_DOOR_M / door, 3)}, which makes them {USUAL_DOOR_M:g} m "
        f"wide and may be 20% off. For the true scale, give {how}.",
        is_doubtful=True,
    )
