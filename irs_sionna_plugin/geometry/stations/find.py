"""Places for base stations, of which the optimiser then buys some.

A pool of places is laid over ceilings, walls, roofs and poles, and each is turned toward the floor
that it sees. They are taken in turn by the floor that they see, which counts for less each time
that it is seen. That spreads them, and gives each room one before any room gets a third.

Sites never give way to a candidate station, so that candidates only add to a plan's choices. One
that hangs at a panel shares its `place`, and none is found between two panels.
"""

import itertools
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from irs_sionna_plugin.errors import InputError
from irs_sionna_plugin.geometry.floor import Floor, floor_under, users_on
from irs_sionna_plugin.geometry.mesh import SceneMesh
from irs_sionna_plugin.geometry.sites.survey import TYPICAL_TARGET_DB, RayCaster
from irs_sionna_plugin.geometry.stations.places import (
    StationPlaces,
    orientations,
    station_arm_m,
    station_places,
)
from irs_sionna_plugin.geometry.walkable.find import positions_of
from irs_sionna_plugin.model.nodes import BaseStation, Site
from irs_sionna_plugin.model.panel import panel_axes
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.model.settings.radio import RadioSettings
from irs_sionna_plugin.model.types import BoolArray, FloatArray, as_point, from_db
from irs_sionna_plugin.progress import stage

USER_POINTS = 1500
PLACES_PER_STATION = 15


def station_count(area_m2: float) -> int:
    """12 candidates up to 300 m², 19 for 1,300 m² and 63 for 75,000 m²."""
    return round(12 * max(area_m2 / 300, 1) ** 0.3)


class StationFinder:
    """The given stations, the user's candidates and those that `auto_stations` finds."""

    def __init__(
        self, mesh: SceneMesh, floors: Sequence[Floor], settings: Settings, sight: RayCaster
    ) -> None:
        self._mesh, self._floors, self._settings, self._sight = mesh, floors, settings, sight
        self._area_m2 = sum(floor.area.area for floor in floors)
        self._known = list(settings.base_stations)
        for own in settings.bs_candidates:
            if own.position is None:
                raise InputError(
                    f'bs_candidates: "{own.id}" has no position. Give it as [x, y, z].'
                )
            price = settings.station_cost if own.cost is None else own.cost
            self._known.append(own.replace(cost=price))

    def sources(self) -> FloatArray:
        """Where the signal is taken to come from, while sites are chosen. Shape (n, 3)."""
        stations = self._settings.base_stations or self.beside(())[0]
        return positions_of(stations[index] for index in self.likely(stations))

    def beside(self, sites: Sequence[Site]) -> tuple[list[BaseStation], list[Site]]:
        """All stations, and the sites with the places that they share with candidates."""
        stations = self._known + (self._found(sites) if self._settings.auto_stations else [])
        if not stations:
            raise InputError(
                "found no ceiling, wall, roof or pole for a base station that sees the floor, "
                "with room for its array above the users. Check the exclusions, or give places "
                "with --bs-candidates."
            )
        stations = [
            item.replace(storey=floor_under(self._floors, item.position).storey)
            if item.position
            else item
            for item in stations
        ]
        return _sharing_places(stations, list(sites), self._settings)

    def likely(self, stations: Sequence[BaseStation]) -> list[int]:
        """The indices of the given stations, or else of a few candidates that see half the floor.

        Sites and cells are made to suit these, as surfaces would have no use beside all candidates.
        """
        if given := [index for index, station in enumerate(stations) if station.cost is None]:
            return given
        worth = self._worth(positions_of(stations))
        enough, chosen = worth.max(axis=0).sum() / 2, [int(worth.sum(axis=1).argmax())]
        while (best := worth[chosen].max(axis=0)).sum() < enough:
            chosen.append(int(np.maximum(worth, best).sum(axis=1).argmax()))
        return sorted(chosen)

    @cached_property
    def _points(self) -> FloatArray:
        return users_on(self._floors, USER_POINTS, self._settings.user_height_m)

    @cached_property
    def _surveyed(self) -> tuple[StationPlaces, FloatArray, FloatArray]:
        """The pool, with each place's orientation and its worth to each point."""
        count = PLACES_PER_STATION * station_count(self._area_m2)
        with stage("Finding places for base stations"):
            places = station_places(self._mesh, self._floors, self._settings, count)
            places = places[(cdist(places.position, positions_of(self._known)) > 1).all(axis=1)]
            worth, is_sector = self._worth(places.position), self._settings.bs_pattern == "tr38901"
            orientation, in_beam = orientations(places, self._points, worth, is_sector)
        return places, orientation, worth * in_beam if is_sector else worth

    def _found(self, sites: Sequence[Site]) -> list[BaseStation]:
        (places, orientation, worth), settings = self._surveyed, self._settings
        labels = np.array([site.place or site.id for site in sites])
        near = _at_panels(places.position, sites, settings)
        worth = worth * np.array([len(set(labels[row])) <= 1 for row in near], bool)[:, None]
        seen = self._worth(positions_of(self._known))
        used = {item.id for item in self._known} | {site.id for site in sites}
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
            for index in _spread(places.position, worth, seen, self._area_m2)
        ]

    def _worth(self, positions: FloatArray) -> FloatArray:
        """From 0 to 1, how well each station serves each point by sight: (stations, points)."""
        points, radio = self._points, self._settings
        seen = np.zeros((len(positions), len(points)), bool)
        for rows in np.array_split(np.arange(len(positions)), len(positions) // 256 + 1):
            starts, ends = (
                np.repeat(positions[rows], len(points), 0),
                np.tile(points, (len(rows), 1)),
            )
            seen[rows] = self._sight.clear(starts, ends).reshape(-1, len(points))
        spreading = np.maximum(cdist(positions, points), 1) ** -radio.path_loss_exponent
        gain = radio.bs_antennas * radio.reference_gain * spreading
        excess = gain * from_db(radio.tx_power_dbm - radio.noise_dbm - TYPICAL_TARGET_DB)
        return seen * excess / (1 + excess)


def _at_panels(positions: FloatArray, sites: Sequence[Site], radio: RadioSettings) -> BoolArray:
    """Whether a station at each position is in the way of each site: (positions, sites)."""
    reach_m, tile_m = station_arm_m(radio) + 0.02, np.array(radio.surface.tile_size_m)
    centers, normals = (
        np.reshape([getattr(site, name) for site in sites], (-1, 3))
        for name in ("position", "normal")
    )
    sizes = np.reshape([(site.columns or 1, site.rows or 1, 0) for site in sites], (-1, 3))
    axes, halves_m = np.stack([*panel_axes(normals), normals], axis=1), sizes * [*tile_m, 0] / 2
    gaps_m = (np.abs(np.einsum("sij,sj->si", axes, at - centers)) - halves_m for at in positions)
    near = [np.linalg.norm(np.maximum(gap_m, 0), axis=1) < reach_m for gap_m in gaps_m]
    return np.array(near, dtype=bool).reshape(len(positions), len(sites))


def _sharing_places(
    stations: list[BaseStation], sites: list[Site], radio: RadioSettings
) -> tuple[list[BaseStation], list[Site]]:
    """The nodes, with one `place` for each candidate and all sites that it is in the way of."""
    for index, station in enumerate(list(stations)):
        if station.cost is None or station.position is None:
            continue
        near = list(
            itertools.compress(sites, _at_panels(np.array([station.position]), sites, radio)[0])
        )
        if near:
            place = stations[index].place or near[0].place or near[0].id
            merged, ids = {site.place for site in near} - {None}, {site.id for site in near}
            sites = [
                s.replace(place=place) if s.id in ids or s.place in merged else s for s in sites
            ]
            stations = [
                s.replace(place=place) if s.id == station.id or s.place in merged else s
                for s in stations
            ]
    return stations, sites


def _spread(
    positions: FloatArray, worth: FloatArray, known: FloatArray, area_m2: float
) -> list[int]:
    """Places by their worth, and then up to twice as many more for floor that none of them sees.

    Args:
        known: The worth of the stations that are there already.
    """
    count, spacing_m = station_count(area_m2), 0.4 * np.sqrt(area_m2 / station_count(area_m2))
    # Less floor than this is worth no more than the fewest candidates.
    least_points = worth.shape[1] * max(0.003, 1 / area_m2)
    need, unseen = np.prod(1 - 0.8 * known, axis=0), ~known.any(axis=0)
    free, sees = worth.any(axis=1), worth > 0
    chosen: list[int] = []
    while free.any() and len(chosen) < 3 * count:
        gain = worth @ need if len(chosen) < count else sees[:, unseen].sum(axis=1)
        best = int(np.where(free, gain, -1).argmax())
        if len(chosen) >= station_count(0) and gain[best] < least_points:
            break
        chosen.append(best)
        need, unseen = need * (1 - 0.8 * worth[best]), unseen & ~sees[best]
        is_near = np.linalg.norm(positions[:, :2] - positions[best, :2], axis=1) < spacing_m
        free &= ~is_near | (sees[:, sees[best]].sum(axis=1) < sees.sum(axis=1) / 2)
    return chosen
