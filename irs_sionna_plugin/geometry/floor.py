"""Where users can stand."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import shapely
from numpy.typing import ArrayLike
from shapely import MultiPolygon, Polygon

from irs_sionna_plugin.model.nodes import UnplannedArea
from irs_sionna_plugin.model.types import FloatArray, IntArray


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

    def lattice(
        self, count: float, height_m: float, toward: FloatArray | None = None
    ) -> FloatArray:
        """About `count` points over the area, and at least one in each of its parts, shape (n, 3).

        The lattice turns and moves with the scene and the point `toward`.
        """
        step = np.sqrt(self.area.area / count)
        middle = np.array(self.area.centroid.coords[0])
        toward = shapely.get_coordinates(self.area)[0] if toward is None else toward
        # Turned off the walls' directions, so that no narrow corridor lies between two rows.
        angle = np.arctan2(*(toward[:2] - middle)[::-1]) + 0.5
        axes = step * np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
        found = []
        for part in self.area.geoms:
            rim = (shapely.get_coordinates(part.exterior) - middle) @ np.linalg.inv(axes)
            ticks = map(np.arange, np.ceil(rim.min(axis=0)), rim.max(axis=0))
            points = np.stack(np.meshgrid(*ticks), axis=-1).reshape(-1, 2) @ axes + middle
            inside = points[shapely.contains_xy(part, *points.T)]
            found.append(
                inside if len(inside) else shapely.get_coordinates(part.point_on_surface())
            )
        return self.lifted(np.concatenate(found), height_m)


def floor_under(floors: Sequence[Floor], position: ArrayLike) -> Floor:
    """The highest of the floors that lies under a position, or else the lowest."""
    *spot, z = np.asarray(position, dtype=float)
    return next((f for f in reversed(floors) if f.ground_z(np.array([spot]))[0] < z), floors[0])


def heights_under(floors: Sequence[Floor], which: IntArray, positions: FloatArray) -> FloatArray:
    """The z of floor `which[i]` under position i."""
    heights = np.zeros(len(which))
    for index in np.unique(which):
        heights[which == index] = floors[index].ground_z(positions[which == index, :2])
    return heights


def storey_walls(floors: Sequence[Floor]) -> dict[str, FloatArray]:
    """The walls of each storey, for pictures; empty in a plan of one floor."""
    return {floor.storey: floor.walls.round(3) for floor in floors if floor.storey}


def users_on(
    floors: Sequence[Floor], count: int, height_m: float, toward: FloatArray | None = None
) -> FloatArray:
    """About `count` points spread evenly over all floors, shape (n, 3)."""
    total_m2 = sum(floor.area.area for floor in floors)
    return np.concatenate(
        [f.lattice(count * (f.area.area / total_m2), height_m, toward) for f in floors]
    )
