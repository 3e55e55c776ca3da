"""Places for base stations, of which the optimiser then buys some.

A pool of places is laid over ceilings, walls, roofs and poles, and each is turned toward the floor
that it sees. They are taken in turn by the floor that they see, which counts for less each time
that it is seen. That spreads them, and gives each room one before any room gets a third.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely
from scipy.spatial.distance import cdist

from irs_sionna_plugin.errors import InputError
from irs_sionna_plugin.geometry.arrays import ArrayTable
from irs_sionna_plugin.geometry.floor import Floor, floor_under, users_on
from irs_sionna_plugin.geometry.mesh import SceneMesh
from irs_sionna_plugin.geometry.shapes import lengths
from irs_sionna_plugin.geometry.sites import anchors, walls
from irs_sionna_plugin.geometry.sites.boxes import widest_spans
from irs_sionna_plugin.geometry.sites.mounting import Mounting
from irs_sionna_plugin.geometry.sites.supports import Supports
from irs_sionna_plugin.geometry.sites.survey import TYPICAL_TARGET_DB, RayCaster
from irs_sionna_plugin.geometry.walkable.find import positions_of
from irs_sionna_plugin.model.nodes import BaseStation
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.model.settings.radio import RadioSettings
from irs_sionna_plugin.model.types import BoolArray, FloatArray, as_point, from_db
from irs_sionna_plugin.progress import stage

USER_POINTS = 1500
PLACES_PER_STATION = 15
LEAST_ARM_M = 0.25
FACADE_M, MAST_M = 8.0, 3.0
"""The height of a station on a wall that is high enough, and over a roof."""

SECTOR = np.radians(60)
"""Half the angle that a sector antenna serves."""

MOST_TILT = np.radians(30)


@dataclass(frozen=True, eq=False)
class _Places(ArrayTable):
    """Attributes are those of a `BaseStation`; `place` is None unless a panel could go there."""

    position: FloatArray
    on_ceiling: BoolArray
    mount: np.ndarray
    place: np.ndarray

    @classmethod
    def of(cls, spots: FloatArray, z: FloatArray, mount: np.ndarray) -> "_Places":
        return cls(
            np.column_stack([spots, z]), np.zeros(len(z), bool), mount, np.full(len(z), None)
        )


def station_count(area_m2: float) -> int:
    """12 candidates up to 300 m², 19 for 1,300 m² and 63 for 75,000 m²."""
    return round(12 * max(area_m2 / 300, 1) ** 0.3)


def find_stations(
    mesh: SceneMesh, floors: Sequence[Floor], settings: Settings, sight: RayCaster
) -> tuple[BaseStation, ...]:
    """The given stations, the user's candidates and those that `auto_stations` finds.

    Every candidate has a `cost`, and in a plan of several storeys every station has its `storey`.
    """
    stations = list(settings.base_stations)
    for own in settings.bs_candidates:
        if own.position is None:
            raise InputError(f'bs_candidates: "{own.id}" has no position. Give it as [x, y, z].')
        stations.append(own.replace(cost=settings.station_cost if own.cost is None else own.cost))
    if settings.auto_stations:
        with stage("Finding places for base stations"):
            stations += _found(mesh, floors, settings, sight, stations)
    if not stations:
        raise InputError(
            "found no ceiling, wall, roof or pole for a base station that sees the floor. Check "
            "the exclusions, or give places with --bs-candidates."
        )
    return tuple(
        item.replace(storey=floor_under(floors, item.position).storey) if item.position else item
        for item in stations
    )


def likely_stations(
    stations: Sequence[BaseStation], floors: Sequence[Floor], settings: Settings, sight: RayCaster
) -> list[int]:
    """The indices of the given stations, or else of a few candidates that see half of the floor.

    Sites and cells are made to suit these, as surfaces would have no use beside all candidates.
    """
    if given := [index for index, station in enumerate(stations) if station.cost is None]:
        return given
    points = users_on(floors, USER_POINTS, settings.user_height_m)
    worth = _worth(positions_of(stations), points, settings, sight)
    enough, chosen = worth.max(axis=0).sum() / 2, [int(worth.sum(axis=1).argmax())]
    while (best := worth[chosen].max(axis=0)).sum() < enough:
        chosen.append(int(np.maximum(worth, best).sum(axis=1).argmax()))
    return sorted(chosen)


def _found(
    mesh: SceneMesh,
    floors: Sequence[Floor],
    settings: Settings,
    sight: RayCaster,
    known: Sequence[BaseStation],
) -> list[BaseStation]:
    area_m2 = sum(floor.area.area for floor in floors)
    count = station_count(area_m2)
    places = _pool(mesh, floors, settings, PLACES_PER_STATION * count)
    for position in positions_of(known):
        places = places[np.linalg.norm(places.position - position, axis=1) > 1]
    points = users_on(floors, USER_POINTS, settings.user_height_m)
    worth = _worth(places.position, points, settings, sight)
    is_sector = settings.bs_pattern == "tr38901"
    orientation, in_beam = _orientations(places, points, worth, is_sector)
    worth = worth * in_beam if is_sector else worth
    seen = _worth(positions_of(known), points, settings, sight)
    # A room of this size is worth a candidate beyond the usual count.
    least_points = len(points) * max(0.003, 1 / area_m2)
    spacing_m = 0.4 * np.sqrt(area_m2 / count)
    used = {item.id for item in known} | {site.id for site in settings.sites}
    ids = (name for number in itertools.count() if (name := f"bs{number}") not in used)
    return [
        BaseStation(
            id=next(ids),
            position=as_point(places.position[index].round(3) + 0.0),
            orientation=as_point(orientation[index].round(4) + 0.0),
            cost=settings.station_cost,
            mount=places.mount[index],
            place=places.place[index],
        )
        for index in _spread(places.position, worth, seen, count, least_points, spacing_m)
    ]


def _pool(mesh: SceneMesh, floors: Sequence[Floor], settings: Settings, count: int) -> _Places:
    """About `count` places of each kind, at which the whole array is clear of the scene."""
    # A station needs less wall than most tiles, and must not depend on them.
    mounting = Mounting.of(floors[0].indoor, settings, settings)
    mounting = replace(mounting, width_m=0.3, height_m=0.3, side=1)
    supports = Supports(mesh, floors, mounting, settings, np.empty((0, 3, 3)))
    pitch_m = settings.bs_spacing * settings.wavelength_m
    half_m = np.hypot(*np.subtract(settings.bs_array_shape, 1)) * pitch_m / 2
    arm_m = max(LEAST_ARM_M, 1.5 * half_m + 0.05)
    wall_m = sum(lengths(part.ends).sum() for part in supports.stretches)
    poles = anchors.on_poles(supports)
    parts = [replace(_Places.of(poles.point, poles.high_z, poles.mount), place=poles.mount)]
    for index, floor in enumerate(floors):
        parts += _on_walls(supports, index, max(wall_m / count, 2.0), arm_m)
        if floor.indoor:
            hung = anchors.under_ceilings(supports, index, count // len(floors) + 1)
            under = _Places.of(hung.point, hung.high_z - arm_m, hung.mount)
            parts.append(replace(under, on_ceiling=~under.on_ceiling))
    places = _Places.join(parts)
    reach_m, ahead = np.full(3, max(half_m, 0.1)), np.tile([1.0, 0, 0], (len(places), 1))
    is_free = ~supports.probe.cuts(places.position, ahead, -reach_m, reach_m)
    is_free &= ~shapely.intersects_xy(supports.excluded, *places.position[:, :2].T)
    floor_z = [floor_under(floors, p).ground_z(p[None, :2])[0] for p in places.position]
    is_free &= places.position[:, 2] - floor_z > settings.user_height_m + 0.4
    panel_m = np.hypot(*settings.surface.tile_size_m) * np.ceil(np.sqrt(settings.max_tiles)) / 2
    for site in settings.sites:
        if site.position:
            is_free &= np.linalg.norm(places.position - site.position, axis=1) > panel_m + arm_m
    return places[is_free]


def _on_walls(supports: Supports, index: int, step_m: float, arm_m: float) -> list[_Places]:
    """High on the walls of a floor and, outdoors, on masts at the edges of the roofs."""
    floor, mounting = supports.floors[index], supports.mounting
    spots = walls.spots_along(supports.stretches[index], mounting, step_m, between=1)
    spots = spots[supports.beside_users(floor, spots.point)]
    low_z, high_z = widest_spans(spots, supports.facets, supports.probe, floor)
    backed = high_z - low_z > 2 * arm_m
    spots, low_z, high_z = spots[backed], low_z[backed], high_z[backed]
    ground_z = floor.ground_z(spots.point + arm_m * spots.normal)
    z = np.clip(ground_z + FACADE_M, low_z + arm_m, high_z - arm_m)
    touching = np.column_stack([spots.point + mounting.standoff_m * spots.normal, z])
    mount = supports.names[supports.probe.owners(touching, spots.normal)]
    found = [_Places.of(spots.point + arm_m * spots.normal, z, mount)]
    if not floor.indoor:
        edge = spots.point - 0.5 * spots.normal
        roof_z = supports.facets.lying.columns.around(edge, np.inf)[0]
        found.append(_Places.of(edge, roof_z + MAST_M, mount)[np.abs(roof_z - high_z) < MAST_M / 2])
    return found


def _worth(
    positions: FloatArray, points: FloatArray, radio: RadioSettings, sight: RayCaster
) -> FloatArray:
    """From 0 to 1, how well each station serves each point by sight, shape (stations, points)."""
    seen = np.zeros((len(positions), len(points)), bool)
    for rows in np.array_split(np.arange(len(positions)), len(positions) // 256 + 1):
        starts = np.repeat(positions[rows], len(points), axis=0)
        seen[rows] = sight.clear(starts, np.tile(points, (len(rows), 1))).reshape(-1, len(points))
    spreading = np.maximum(cdist(positions, points), 1) ** -radio.path_loss_exponent
    gain = radio.bs_antennas * radio.reference_gain * spreading
    excess = gain * from_db(radio.tx_power_dbm - radio.noise_dbm - TYPICAL_TARGET_DB)
    return seen * excess / (1 + excess)


def _orientations(
    places: _Places, points: FloatArray, worth: FloatArray, is_sector: bool
) -> tuple[FloatArray, BoolArray]:
    """Each place's orientation toward the most floor, and which points are then in its sector.

    Only a sector antenna is tilted, as any other would turn its nulls toward the users.
    """
    offset = points - places.position[:, None]
    bearing = np.arctan2(offset[..., 1], offset[..., 0])
    dip = np.arctan2(-offset[..., 2], np.hypot(offset[..., 0], offset[..., 1]))
    headings = np.radians(np.arange(-165, 195, 15))
    shares = [(worth * np.maximum(np.cos(bearing - h), 0) ** 2).sum(axis=1) for h in headings]
    heading = headings[np.argmax(shares, axis=0)]
    in_beam = np.cos(bearing - heading[:, None]) > np.cos(SECTOR)
    served = worth * in_beam
    tilt = np.clip((served * dip).sum(axis=1) / np.maximum(served.sum(axis=1), 1e-12), 0, MOST_TILT)
    tilt[places.on_ceiling] = np.pi / 2
    in_beam[places.on_ceiling] = dip[places.on_ceiling] > np.pi / 2 - 1.25 * SECTOR
    return np.column_stack([heading, tilt * is_sector, np.zeros(len(tilt))]), in_beam


def _spread(
    positions: FloatArray,
    worth: FloatArray,
    known: FloatArray,
    count: int,
    least_points: float,
    spacing_m: float,
) -> list[int]:
    """`count` places by their worth, and up to twice as many more for floor that none of them sees.

    Args:
        known: The worth of the stations that are there already.
    """
    need, unseen = np.prod(1 - 0.8 * known, axis=0), ~known.any(axis=0)
    free, sees = worth.any(axis=1), worth > 0
    chosen: list[int] = []
    while free.any() and len(chosen) < 3 * count:
        gain = worth @ need if len(chosen) < count else sees[:, unseen].sum(axis=1)
        best = int(np.where(free, gain, -1).argmax())
        if len(chosen) >= count and gain[best] < least_points:
            break
        chosen.append(best)
        need, unseen = need * (1 - 0.8 * worth[best]), unseen & ~sees[best]
        is_near = np.linalg.norm(positions - positions[best], axis=1) < spacing_m
        free &= ~is_near | (sees[:, sees[best]].sum(axis=1) < sees.sum(axis=1) / 2)
    return chosen
