"""What points get along their cells' routes.

SNRs [dB] come in pairs along the first axis: the downlink, then the uplink.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from irs_sionna_plugin.model.plan import Plan
from irs_sionna_plugin.model.types import FloatArray, IntArray, from_db, to_db
from irs_sionna_plugin.progress import stage
from irs_sionna_plugin.rt.field.amplifier import uplink_offset_db
from irs_sionna_plugin.rt.field.route import Reception, Route
from irs_sionna_plugin.rt.field.solver import FieldSolver
from irs_sionna_plugin.rt.scene.radio import StationArray


class StationLevels(NamedTuple):
    """From the best station alone, each of shape (2, n).

    Attributes:
        before: From the given stations, in the scene without panels.
        given: From those, with the panels' shadows.
        after: From all stations, with the panels' shadows.
    """

    before: FloatArray
    given: FloatArray
    after: FloatArray


def by_route(plan: Plan, cell: IntArray, title: str) -> Iterator[tuple[Route | None, IntArray]]:
    """Each route with the rows of its points; None for all the stations' own paths.

    Args:
        cell: The cell of each point, ascending.
    """
    bounds = np.searchsorted(cell, np.arange(len(plan.cells) + 1))
    groups: dict[Route | None, list[IntArray]] = defaultdict(list)
    for index, planned in enumerate(plan.cells):
        if planned.served and bounds[index] < bounds[index + 1]:
            alone = len(planned.route) == 1 and plan.settings.counts_station_paths
            route = None if alone or planned.by_baseline else planned.route
            groups[route].append(np.arange(bounds[index], bounds[index + 1]))
    with stage(title, len(groups)) as advance:
        # In order, so that routes which share hops follow each other.
        for route in sorted(groups, key=lambda ids: ids or ()):
            yield route, np.concatenate(groups[route])
            advance(1)


def along(
    solver: FieldSolver, route: Route, points: FloatArray
) -> tuple[tuple[float, ...], Reception]:
    """What each surface of a route collects, and what the points get."""
    if not solver.exists(route):
        return (), Reception.nothing(len(points))
    field = solver.configure(route)
    levels = (np.abs(lit.incident).sum() ** 2 / len(lit.incident) for lit in field.surfaces)
    return tuple(float(level) * solver.user_gain for level in levels), solver.steer(field, points)


def from_stations(
    solver: FieldSolver, points: FloatArray, reflections: bool = True
) -> StationLevels:
    """By all their own paths, or by sight lines alone."""
    baseline, settings = solver.baseline(reflections), solver.settings
    best = np.full((3, 2, len(points)), -np.inf)
    for number, station, rows in nearest_first(solver, points):
        is_given, snr = settings.base_stations[number].cost is None, snr_per_gain(solver, station)
        rival = from_db(best[1 if is_given else 2, 0, rows]) / snr
        bare, shadowed, _ = baseline.gain(station.id, points[rows], rival=rival)
        down_db = to_db(np.array([bare * is_given, shadowed * is_given, shadowed]) * snr)
        both_db = np.stack([down_db, down_db + uplink_offset_db(station, settings)], axis=1)
        best[..., rows] = np.where(both_db[:, :1] > best[:, :1, rows], both_db, best[..., rows])
    return StationLevels(*best)


def nearest_first(
    solver: FieldSolver, points: FloatArray
) -> Iterator[tuple[int, StationArray, IntArray]]:
    """Each station's number and array, with rows of points: its nearest ones, and later the rest.

    What the nearest station brings lets the search give up early on the others.
    """
    stations = list(solver.stations.values())
    if stations:
        nearest = KDTree([station.position for station in stations]).query(points)[1]
        for is_nearest, (number, station) in product((True, False), enumerate(stations)):
            if len(rows := np.flatnonzero((nearest == number) == is_nearest)):
                yield number, station, rows


def snr_per_gain(solver: FieldSolver, station: StationArray) -> float:
    """The downlink's SNR [linear] over one antenna's path gain, with the beam steered."""
    return station.power_w * len(station.antennas) * solver.user_gain / solver.noise_w


def targets_db(plan: Plan) -> FloatArray:
    """The downlink's target in each cell."""
    return np.array([plan.target_db(planned) for planned in plan.cells])
