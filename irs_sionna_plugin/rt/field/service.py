"""What points get from the best of several ways to them, starting with the stations' own beams.

The verdict, the maps and the phases all choose by this rule, so they agree at every point.
SNRs [dB] come in pairs along the first axis: the downlink, then the uplink.
"""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from irs_sionna_plugin.model.results.coverage import least_margin_db
from irs_sionna_plugin.model.types import BoolArray, FloatArray, IntArray, from_db, to_db
from irs_sionna_plugin.rt.field.amplifier import uplink_offset_db
from irs_sionna_plugin.rt.field.route import Route
from irs_sionna_plugin.rt.field.solver import FieldSolver
from irs_sionna_plugin.rt.scene.radio import StationArray


class StationLevels(NamedTuple):
    """From the best station alone. The SNRs have the shape (2, n).

    Attributes:
        before: From the given stations, in the scene without panels.
        given: From those, with the panels' shadows.
        after: From all stations, with the panels' shadows.
        station: The number of the station that gives `after`, shape (n,).
    """

    before: FloatArray
    given: FloatArray
    after: FloatArray
    station: IntArray

    def at(self, rows: IntArray) -> "StationLevels":
        """At some of the points."""
        before, given, after = (snr_db[:, rows] for snr_db in self[:3])
        return StationLevels(before, given, after, self.station[rows])


class BestRoutes:
    """The best route that has been offered to each of n points.

    Of the routes that meet a point's targets, the best has the highest SNR in the downlink. If none
    does, it is the one that comes nearest.

    Attributes:
        snr_db: Shape (2, n); −inf without a route.
        noise: What an active surface adds to the user's noise, as a multiple of it, shape (n,).
    """

    def __init__(self, target_db: FloatArray, uplink_target_db: float | None) -> None:
        self._target_db, self._uplink_target_db = target_db, uplink_target_db
        self._numbers: dict[Route, int] = {}
        self._route = np.full(len(target_db), -1)
        self.snr_db, self.noise = np.full((2, len(target_db)), -np.inf), np.zeros(len(target_db))

    def offer(
        self, route: Route, rows: IntArray, snr_db: FloatArray, noise: FloatArray | float = 0.0
    ) -> BoolArray:
        """Give some points the route where it is better; returns where it was."""
        known_db = self.snr_db[:, rows]
        new, old = (self._shortfall_db(each, rows) for each in (snr_db, known_db))
        better = (new < old) | ((new == old) & (snr_db[0] > known_db[0]))
        taken = rows[better]
        self._route[taken] = self._numbers.setdefault(route, len(self._numbers))
        self.snr_db[:, taken] = snr_db[:, better]
        self.noise[taken] = np.broadcast_to(noise, better.shape)[better]
        return better

    def offer_stations(self, solver: FieldSolver, rows: IntArray, levels: StationLevels) -> None:
        """Offer some points their best station, given the `levels` at those points."""
        for number, name in enumerate(solver.stations):
            own = levels.station == number
            self.offer((name,), rows[own], levels.after[:, own])

    def by_route(self) -> dict[Route, IntArray]:
        """The points that each route serves. Those without any signal are left out."""
        routes = list(self._numbers)
        used = np.unique(self._route[self._route >= 0])
        return {routes[number]: np.flatnonzero(self._route == number) for number in used}

    def _shortfall_db(self, snr_db: FloatArray, rows: IntArray) -> FloatArray:
        targets = self._target_db[rows], snr_db[1], self._uplink_target_db
        return np.maximum(-least_margin_db(snr_db[0], *targets), 0)


def from_stations(
    solver: FieldSolver, points: FloatArray, reflections: bool = True
) -> StationLevels:
    """By all their own paths, or by sight lines alone."""
    baseline, settings = solver.baseline(reflections), solver.settings
    best, chosen = np.full((3, 2, len(points)), -np.inf), np.zeros(len(points), dtype=np.int64)
    for number, station, rows in nearest_first(solver, points):
        is_given, snr = settings.base_stations[number].cost is None, solver.snr_per_gain(station)
        rival = from_db(best[1 if is_given else 2, 0, rows]) / snr
        bare, shadowed, _ = baseline.gain(station.id, points[rows], rival=rival)
        down_db = to_db(np.array([bare * is_given, shadowed * is_given, shadowed]) * snr)
        chosen[rows[down_db[2] > best[2, 0, rows]]] = number
        both_db = np.stack([down_db, down_db + uplink_offset_db(station, settings)], axis=1)
        best[..., rows] = np.where(both_db[:, :1] > best[:, :1, rows], both_db, best[..., rows])
    return StationLevels(best[0], best[1], best[2], chosen)


def nearest_first(
    solver: FieldSolver, points: FloatArray
) -> Iterator[tuple[int, StationArray, IntArray]]:
    """Each station's number and array, with rows of points: its nearest ones, and later the rest.

    What the nearest station brings lets the search give up early on the others.
    """
    stations = list(solver.stations.values())
    if stations and len(points):
        nearest = KDTree([station.position for station in stations]).query(points)[1]
        for is_nearest, (number, station) in product((True, False), enumerate(stations)):
            if len(rows := np.flatnonzero((nearest == number) == is_nearest)):
                yield number, station, rows
