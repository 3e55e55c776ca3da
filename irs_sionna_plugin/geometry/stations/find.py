"""Places for base stations, of which the optimiser then buys some.

A pool of places is laid over ceilings, walls, roofs and poles, and each is turned toward the floor
that it sees. They are taken in turn by the floor that they see, which counts for less each time
that it is seen. That spreads them. Then more are taken, until every room has one that sees it.

Sites never give way to a candidate station, so that candidates only add to a plan's choices. One
that hangs at a panel shares its `place`, and one is found between two panels only for a room
that has no other place.
"""

import itertools
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import shapely
from scipy.sparse import csr_array, vstack
from scipy.spatial.distance import cdist

from irs_sionna_plugin.errors import InputError
from irs_sionna_plugin.geometry.density import FEWEST_STATIONS, station_count, wing_count
from irs_sionna_plugin.geometry.floor import Floor, floor_under
from irs_sionna_plugin.geometry.mesh import SceneMesh
from irs_sionna_plugin.geometry.sites.survey import TYPICAL_TARGET_DB, RayCaster
from irs_sionna_plugin.geometry.stations.choice import StationChoice, fewest_for_half, with_values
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

POINTS_PER_WING = 1500
POLE_SHARE = 1 / 3
"""Of the candidates, the least that stand on poles where there are any. A low pole sees less than
a roof, but it needs no mast and often has power."""

_PAIRS_AT_ONCE = 4_000_000


class StationFinder:
    """The given stations, the user's candidates and those that `auto_stations` finds."""

    def __init__(
        self, mesh: SceneMesh, floors: Sequence[Floor], settings: Settings, sight: RayCaster
    ) -> None:
        self._mesh, self._floors, self._settings, self._sight = mesh, floors, settings, sight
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
        stations = [
            item.replace(storey=floor_under(self._floors, item.position).storey)
            if item.position
            else item
            for item in self._known
        ]
        stations += self._found(sites) if self._settings.auto_stations else []
        if not stations:
            raise InputError(
                "found no ceiling, wall, roof or pole for a base station that sees the floor, "
                "with room for its array above the users. Check the exclusions, or give places "
                "with --bs-candidates."
            )
        return _sharing_places(stations, list(sites), self._settings)

    def likely(self, stations: Sequence[BaseStation]) -> list[int]:
        """The indices of the given stations, or else of a few candidates that see half the floor.

        Sites and cells are made to suit these, as surfaces would have no use beside all candidates.
        """
        if given := [index for index, station in enumerate(stations) if station.cost is None]:
            return given
        return fewest_for_half(self._worth(positions_of(stations)))

    @cached_property
    def _points(self) -> tuple[FloatArray, FloatArray]:
        """Points on the floor, and each one's share of the least floor that is worth a station."""
        points, weights = [], []
        for floor in self._floors:
            count = POINTS_PER_WING * wing_count(floor)
            points.append(floor.lattice(count, self._settings.user_height_m))
            weight = min(floor.area.area / count, 1 / (0.003 * POINTS_PER_WING))
            spots = shapely.STRtree(shapely.points(points[-1][:, :2]))
            room, point = spots.query(floor.area.geoms, "intersects")
            weights.append(np.full(len(points[-1]), weight))
            if floor.indoor:  # half of a room is always worth one, however small it is
                weights[-1][point] = np.maximum(weight, 2 / np.bincount(room)[room])
        return np.concatenate(points), np.concatenate(weights)

    @cached_property
    def _surveyed(self) -> tuple[StationPlaces, FloatArray, csr_array]:
        """The pool, with each place's orientation and its worth to each point."""
        with stage("Finding places for base stations"):
            places = station_places(self._mesh, self._floors, self._settings)
            places = places[(cdist(places.position, positions_of(self._known)) > 1).all(axis=1)]
            worth, is_sector = self._worth(places.position), self._settings.bs_pattern == "tr38901"
            orientation, in_beam = orientations(places, self._points[0], worth, is_sector)
        return places, orientation, with_values(worth, worth.data * in_beam) if is_sector else worth

    def _chosen(self, sites: Sequence[Site]) -> list[int]:
        """Indices into the pool: the usual number, some on poles, and more for unserved floor."""
        (places, _, worth), weights = self._surveyed, self._points[1]
        labels = np.array([site.place or site.id for site in sites])
        near = _at_panels(places.position, sites, self._settings)
        is_clear = np.array([len(set(labels[row])) <= 1 for row in near], bool)
        count = sum(map(station_count, self._floors))
        spacing_m = 0.4 * np.sqrt(sum(floor.area.area for floor in self._floors) / count)
        choice = StationChoice(places.position, worth, self._worth(positions_of(self._known)))
        choice.spread(is_clear, FEWEST_STATIONS, spacing_m, 0)
        choice.spread(is_clear, count, spacing_m, 1 / weights.min())
        choice.spread(is_clear & places.on_pole, round(POLE_SHARE * count), spacing_m, 0)
        # A district has more hidden yards than anyone would buy a station for.
        is_indoor = self._floors[0].indoor
        choice.serve_rest(is_clear, weights, len(places) if is_indoor else 2 * count)
        if is_indoor:
            choice.serve_rest(~is_clear, weights, len(places))
        return choice.chosen

    def _found(self, sites: Sequence[Site]) -> list[BaseStation]:
        (places, orientation, _), settings = self._surveyed, self._settings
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
                storey=self._floors[places.floor[index]].storey,
            )
            for index in self._chosen(sites)
        ]

    def _worth(self, positions: FloatArray) -> csr_array:
        """From 0 to 1, how well each station serves each point by sight: (stations, points)."""
        points, radio = self._points[0], self._settings
        batches = np.array_split(positions, len(positions) * len(points) // _PAIRS_AT_ONCE + 1)
        seen = csr_array(vstack([csr_array(self._sight.clear_between(b, points)) for b in batches]))
        starts = np.repeat(positions, np.diff(seen.indptr), axis=0)
        distance_m = np.maximum(np.linalg.norm(points[seen.indices] - starts, axis=1), 1)
        gain = radio.bs_antennas * radio.reference_gain * distance_m**-radio.path_loss_exponent
        excess = gain * from_db(radio.tx_power_dbm - radio.noise_dbm - TYPICAL_TARGET_DB)
        return with_values(seen, excess / (1 + excess))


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
