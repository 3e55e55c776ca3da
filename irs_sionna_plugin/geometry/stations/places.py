"""Every place where a base station could hang, and which way it would face."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely
from scipy.sparse import csr_array

from irs_sionna_plugin.geometry.arrays import ArrayTable
from irs_sionna_plugin.geometry.density import station_count
from irs_sionna_plugin.geometry.floor import Floor, heights_under
from irs_sionna_plugin.geometry.mesh import SceneMesh
from irs_sionna_plugin.geometry.shapes import lengths
from irs_sionna_plugin.geometry.sites import anchors, walls
from irs_sionna_plugin.geometry.sites.boxes import widest_spans
from irs_sionna_plugin.geometry.sites.mounting import Mounting
from irs_sionna_plugin.geometry.sites.supports import Supports
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.model.settings.radio import RadioSettings
from irs_sionna_plugin.model.types import BoolArray, FloatArray, IntArray

PLACES_PER_STATION = 15
"""On walls, and as many under ceilings, for each candidate that is chosen."""

LEAST_ARM_M = 0.25
FACADE_M, MAST_M = 8.0, 3.0
"""The height of a station on a wall that is high enough, and over a roof."""

SECTOR = np.radians(60)
"""Half the angle that a sector antenna serves."""

MOST_TILT = np.radians(30)


@dataclass(frozen=True, eq=False)
class StationPlaces(ArrayTable):
    """Where a station could hang.

    Attributes:
        floor: Index of the floor that it is over.
        mount: The name of its support.
        place: Set on a pole.
    """

    position: FloatArray
    floor: IntArray
    on_ceiling: BoolArray
    mount: np.ndarray
    place: np.ndarray

    @property
    def on_pole(self) -> BoolArray:
        return np.array([place is not None for place in self.place], bool)

    @classmethod
    def of(cls, floor: int, spots: FloatArray, z: FloatArray, mount: np.ndarray) -> "StationPlaces":
        floors, on_ceiling, place = (np.full(len(z), value) for value in (floor, False, None))
        return cls(np.column_stack([spots, z]), floors, on_ceiling, mount, place)


def _array_radius_m(radio: RadioSettings) -> float:
    pitch_m = radio.bs_spacing * radio.wavelength_m
    return max(float(np.hypot(*np.subtract(radio.bs_array_shape, 1))) * pitch_m / 2, 0.1)


def station_arm_m(radio: RadioSettings) -> float:
    """From a wall or a ceiling to the middle of the array."""
    return max(LEAST_ARM_M, 1.5 * _array_radius_m(radio) + 0.05)


def station_places(mesh: SceneMesh, floors: Sequence[Floor], settings: Settings) -> StationPlaces:
    """The places at which the whole array is clear of the scene."""
    # A station needs less wall than most tiles, and must not depend on them.
    mounting = Mounting.of(floors[0].indoor, settings, settings)
    mounting = replace(mounting, width_m=0.3, height_m=0.3, side=1)
    supports = Supports(mesh, floors, mounting, settings, np.empty((0, 3, 3)))
    arm_m = station_arm_m(settings)
    poles = anchors.on_poles(supports)
    parts = [
        replace(StationPlaces.of(0, poles.point, poles.high_z, poles.mount), place=poles.mount)
    ]
    for index, floor in enumerate(floors):
        count = PLACES_PER_STATION * station_count(floor)
        wall_m = lengths(supports.stretches[index].ends).sum()
        parts += _on_walls(supports, index, max(wall_m / count, 2.0), arm_m)
        if floor.indoor:
            hung = anchors.under_ceilings(supports, index, count + 1)
            under = StationPlaces.of(index, hung.point, hung.high_z - arm_m, hung.mount)
            parts.append(replace(under, on_ceiling=~under.on_ceiling))
    places = StationPlaces.join(parts)
    reach_m, ahead = np.full(3, _array_radius_m(settings)), np.tile([1.0, 0, 0], (len(places), 1))
    is_free = ~supports.probe.cuts(places.position, ahead, -reach_m, reach_m)
    is_free &= ~shapely.intersects_xy(supports.excluded, *places.position[:, :2].T)
    floor_z = heights_under(floors, places.floor, places.position)
    is_free &= places.position[:, 2] - floor_z > settings.user_height_m + 0.4
    return places[is_free]


def _on_walls(supports: Supports, index: int, step_m: float, arm_m: float) -> list[StationPlaces]:
    """High on the walls of a floor and, outdoors, on masts at the edges of the roofs."""
    floor, mounting = supports.floors[index], supports.mounting
    spots = walls.spots_along(supports.stretches[index], mounting, step_m, between=1)
    if floor.indoor:
        spots = spots[supports.beside_users(floor, spots.point)]
    low_z, high_z = widest_spans(spots, supports.facets, supports.probe, floor)
    backed = high_z - low_z > 2 * arm_m
    spots, low_z, high_z = spots[backed], low_z[backed], high_z[backed]
    ground_z = floor.ground_z(spots.point + arm_m * spots.normal)
    z = np.clip(ground_z + FACADE_M, low_z + arm_m, high_z - arm_m)
    touching = np.column_stack([spots.point + mounting.standoff_m * spots.normal, z])
    mount = supports.names[supports.probe.owners(touching, spots.normal)]
    found = [StationPlaces.of(index, spots.point + arm_m * spots.normal, z, mount)]
    if not floor.indoor:
        edge = spots.point - 0.5 * spots.normal
        roof_z = supports.facets.lying.columns.around(edge, np.inf)[0]
        found.append(
            StationPlaces.of(index, edge, roof_z + MAST_M, mount)[
                np.abs(roof_z - high_z) < MAST_M / 2
            ]
        )
    return found


def orientations(
    places: StationPlaces, points: FloatArray, worth: csr_array, is_sector: bool
) -> tuple[FloatArray, BoolArray]:
    """Each place's orientation toward the most floor, and which entries of `worth` are in its beam.

    Only a sector antenna is tilted, as any other would turn its nulls toward the users.
    """
    place = np.repeat(np.arange(len(places)), np.diff(worth.indptr))

    def total(factor: FloatArray | BoolArray) -> FloatArray:
        return np.bincount(place, worth.data * factor, len(places)).astype(float)

    offset = points[worth.indices] - places.position[place]
    bearing = np.arctan2(offset[:, 1], offset[:, 0])
    dip = np.arctan2(-offset[:, 2], np.hypot(offset[:, 0], offset[:, 1]))
    headings = np.radians(np.arange(-165, 195, 15))
    shares = [total(np.maximum(np.cos(bearing - h), 0) ** 2) for h in headings]
    heading = headings[np.argmax(shares, axis=0)]
    in_beam = np.cos(bearing - heading[place]) > np.cos(SECTOR)
    tilt = np.clip(total(in_beam * dip) / np.maximum(total(in_beam), 1e-12), 0, MOST_TILT)
    tilt[places.on_ceiling] = np.pi / 2
    in_beam = np.where(places.on_ceiling[place], dip > np.pi / 2 - 1.25 * SECTOR, in_beam)
    return np.column_stack([heading, tilt * is_sector, np.zeros(len(tilt))]), in_beam
