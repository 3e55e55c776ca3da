"""Where users can stand."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
from shapely import MultiPolygon, Polygon

from irs_sionna_plugin.model.nodes import UnplannedArea
from irs_sionna_plugin.model.types import FloatArray


@dataclass(frozen=True, eq=False)
class Floor:
    """One storey, or the open ground, seen from above.

    Attributes:
        area: Users' positions: `free` less the wall margin, within the region.
        free: The floor that is clear of obstacles, within the region.
        closed: The part of `area` in rooms without an opening toward any base station.
        walls: Where obstacles cross user height, as segments of shape (n, 2, 2).
        ground_z: Height of the floor at points of shape (n, 2) in `area`, its edge included.
        flat: Whether that height is the same everywhere.
        zones: Named rooms.
        notes: Sentences on what was guessed or left out, each naming its override.
        surroundings: `free` and the clear floor around it, whose walls can carry surfaces.
        unplanned: Roofed or enclosed floor that is not in `area`.
        storey: Its name, in a plan of several storeys.
    """

    area: MultiPolygon
    free: MultiPolygon
    closed: MultiPolygon
    walls: FloatArray
    ground_z: Callable[[FloatArray], FloatArray]
    flat: bool
    indoor: bool
    zones: Mapping[str, Polygon | MultiPolygon] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    surroundings: MultiPolygon = field(default_factory=MultiPolygon)
    unplanned: tuple[UnplannedArea, ...] = ()
    storey: str | None = None

    def lifted(self, spots: FloatArray, height_m: float) -> FloatArray:
        """Points of shape (..., 2) at a height over the floor, shape (..., 3)."""
        heights = self.ground_z(spots.reshape(-1, 2)) + height_m
        return np.concatenate([spots, heights.reshape(*spots.shape[:-1], 1)], axis=-1)
