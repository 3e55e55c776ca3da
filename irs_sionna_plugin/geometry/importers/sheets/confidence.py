"""How sure the walls of a picture are, by four checks that a true floor passes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from irs_sionna_plugin.geometry.importers.sheets.envelope import bridged
from irs_sionna_plugin.geometry.importers.sheets.ink import Ink
from irs_sionna_plugin.geometry.importers.sheets.strips import Strip, axes_of
from irs_sionna_plugin.geometry.importers.sheets.swings import door_widths
from irs_sionna_plugin.geometry.importers.sheets.tracing import FILLED_STYLE, Tracing
from irs_sionna_plugin.geometry.importers.units import weighted_median
from irs_sionna_plugin.geometry.shapes import lengths
from irs_sionna_plugin.model.types import FloatArray

_SMALLEST_FLOOR_M2 = 6.0
_HEAVY_LINE_M = 0.09
_BRIDGE_M = 4.0
_ROOM_WIDTH_M = 1.0
_STRAY_SWINGS = 2  # furniture has arcs too


class Confidence(NamedTuple):
    """The checks' shares, from 0 to 1. They are no probabilities.

    Attributes:
        area_m2: What the walls enclose.
        among: What lies among them, were their gaps closed.
        door_m: The usual width of the door swings that stand at walls, if there are several.
        doors_in_walls: Of the door swings there, those that stand at a wall.
        clutter: Of the floor, what is hatched or looks like walls, where they are double lines.
        roomy: Of what the walls enclose, the floor between walls that are a metre or more apart.
        is_doorless: It has no door, and may be a table or a frame.
        is_unchecked: It has no door, or its walls are single lines like any other line.
    """

    area_m2: float = 0.0
    among: shapely.Geometry = shapely.Polygon()
    swings: int = 0
    door_m: float | None = None
    doors_in_walls: float = 1.0
    clutter: float = 0.0
    roomy: float = 1.0
    is_doorless: bool = False
    is_unchecked: bool = False

    @property
    def enclosed(self) -> float:
        """The share of the area among the walls that they close in."""
        return min(self.area_m2 / (self.among.area or 1), 1.0)

    @property
    def score(self) -> float:
        clean = max(1 - 2 * self.clutter, 0.05) * (not self.is_doorless)
        return self.enclosed * self.doors_in_walls * clean * min(2 * self.roomy, 1)

    @property
    def problem(self) -> str | None:
        """Why nothing should be planned on these walls, if so."""
        if self.area_m2 < _SMALLEST_FLOOR_M2:
            return "no walls were found that enclose a room"
        if self.is_doorless:
            return "what was found has no door, and may be the sheet's frame or title block"
        if self.clutter > 0.12:
            return (
                f"the picture is too cluttered: {self.clutter:.0%} of the floor is hatches, "
                "furniture or text that cannot be told from walls"
            )
        if self.roomy < 0.5:
            return (
                f"the picture is too cluttered, or its scale too small: only {self.roomy:.0%} of "
                "the floor lies between walls that are a metre or more apart"
            )
        if self.enclosed < 0.75:
            return f"the walls that were found enclose only {self.enclosed:.0%} of the building"
        if (1 - self.doors_in_walls) * self.swings > _STRAY_SWINGS + 0.15 * self.swings:
            return f"walls were found at only {self.doors_in_walls:.0%} of the doors"
        return None

    @property
    def level(self) -> str:
        if self.problem:
            return "low"
        is_clean = self.enclosed > 0.9 and self.doors_in_walls > 0.85 and self.clutter < 0.04
        return "high" if is_clean and not self.is_unchecked else "medium"

    def __str__(self) -> str:
        placed = round(self.doors_in_walls * self.swings)
        doors = f"{placed} of {self.swings} door swings stand at a wall"
        return (
            f"Confidence is {self.level}: the walls enclose {self.enclosed:.0%} of the building, "
            f"{doors if self.swings else 'no door swing was found'}, and {self.clutter:.0%} of the "
            "floor is clutter."
        )


def judge(
    ink: Ink, tracing: Tracing, walls: Sequence[Strip], body: shapely.Geometry, swings: FloatArray
) -> Confidence:
    """Check the `walls` that were kept of a tracing, which enclose `body`."""
    if not walls:
        return Confidence()
    lines = shapely.multilinestrings(axes_of(walls))
    among = bridged(body | lines.buffer(0.05, quad_segs=1), _BRIDGE_M) | body
    swings = swings[shapely.dwithin(among, shapely.multipoints(swings), 2.0)]
    at_wall = shapely.dwithin(lines, shapely.multipoints(swings), 0.5)
    clutter = 0.0
    # Filled walls stand out from any hatch, unless they are no thicker than a heavy line.
    usual_m = weighted_median(
        np.array([wall.thickness_m for wall in walls]), lengths(axes_of(walls))
    )
    if tracing.style != FILLED_STYLE or usual_m < _HEAVY_LINE_M:
        low, high = np.reshape(among.bounds, (2, 2))
        points = np.stack(np.meshgrid(*np.linspace(low, high, 150).T), axis=-1).reshape(-1, 2)
        points = points[shapely.contains_xy(among, points)]
        clutter = float(ink.at(tracing.clutter(walls, ink.pixel_m), points).mean())
    share = float(at_wall.mean()) if len(swings) else 1.0
    door_m = float(np.quantile(door_widths(swings[at_wall]), 0.7)) if at_wall.sum() > 1 else None
    # The stripes of a bold hatch look like filled walls, but leave no room between them.
    reach_m = (usual_m + _ROOM_WIDTH_M) / 2
    middles = body - lines.buffer(reach_m, quad_segs=1)
    roomy = (middles.buffer(reach_m, join_style="mitre") & body).area / (body.area or 1)
    return Confidence(body.area, among, len(swings), door_m, share, clutter, roomy)
