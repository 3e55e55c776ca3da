"""The measures by which panels are hung, indoors and outdoors."""

import math
from dataclasses import dataclass

import numpy as np

from irs_sionna_plugin.model.settings.layout import LayoutSettings
from irs_sionna_plugin.model.settings.radio import RadioSettings
from irs_sionna_plugin.model.types import FloatArray

GAP_M = 0.01
"""Least distance from a found site's box to the scene and to any other box."""


@dataclass(frozen=True)
class Mounting:
    """Lengths in metres.

    Attributes:
        width_m, height_m: Of one tile.
        side: Tiles along the side of the square that holds the largest surface.
        standoff_m: From the wall to the panel. A wall may be uneven by as much.
        clearance_m: Depth in front of the wall that must be empty.
        low_m: Height of the lower sites' centres: under door lintels, or over vehicles.
        least_spacing_m: Default spacing where walls are few.
        heights_m: The heights of centres that the user asks for, if any.
    """

    width_m: float
    height_m: float
    side: int
    standoff_m: float
    clearance_m: float
    low_m: float
    least_spacing_m: float
    user_height_m: float
    heights_m: tuple[float, ...]

    @classmethod
    def of(cls, indoor: bool, layout: LayoutSettings, radio: RadioSettings) -> "Mounting":
        tile_m, side = radio.surface.tile_size_m, math.isqrt(radio.max_tiles - 1) + 1
        user_m, heights_m = layout.user_height_m, layout.site_heights_m
        if indoor:
            return cls(*tile_m, side, 0.05, 0.3, max(1.8, user_m), 1.3, user_m, heights_m)
        return cls(*tile_m, side, 0.15, 0.6, max(4.0, user_m), 5.0, user_m, heights_m)

    @property
    def tile_m(self) -> FloatArray:
        return np.array([self.width_m, self.height_m])

    @property
    def inset_m(self) -> float:
        """From a wall's end to the box, which leaves room for a panel around the corner."""
        return self.standoff_m + 2 * GAP_M
