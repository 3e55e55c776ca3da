"""Check a plan element by element. Nothing here uses the planner's closed forms.

SNRs [dB] come in pairs along the first axis: the downlink, then the uplink.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from irs_sionna_plugin.geometry.cells.samples import CellSamples
from irs_sionna_plugin.model.plan import Plan
from irs_sionna_plugin.model.results.coverage import (
    CoverageMap,
    RouteCheck,
    Validation,
    least_margin_db,
)
from irs_sionna_plugin.model.results.measurement import Measurement
from irs_sionna_plugin.model.results.verdict import NO_SIGNAL_DB, judge, least_per_cell, short_share
from irs_sionna_plugin.model.throughput import throughput_mbps
from irs_sionna_plugin.model.types import FloatArray, IntArray, to_db
from irs_sionna_plugin.progress import stage
from irs_sionna_plugin.rt.engine import sionna_rt
from irs_sionna_plugin.rt.field.amplifier import uplink_offset_db
from irs_sionna_plugin.rt.field.direct import station_eirp_dbm
from irs_sionna_plugin.rt.field.route import Reception, Route
from irs_sionna_plugin.rt.field.solver import FieldSolver


class Validator:
    """Traces plans that share their cells and their radio settings.

    Args:
        scene: Configured with those settings, for as long as the validator is used.
        plan: Any of the plans; all its cells have polygons.
    """

    def __init__(self, scene: sionna_rt.Scene, plan: Plan) -> None:
        self._scene, self._settings = scene, plan.settings
        self._samples = CellSamples([np.array(cell.polygon) for cell in plan.cells])
        self._spacing_m = self._samples.spacing_m(plan.settings)
        self._probes = self._samples.probes()
        self._solver: FieldSolver | None = None
        self._measured: dict[object, tuple[tuple[float, ...], dict[int, FloatArray]]] = {}

    def measure(self, plan: Plan) -> Measurement:
        """The plan at the weak points of its cells.

        A route that an earlier plan had too is not traced again, so a new panel's shadow on it
        shows only in `validate`.
        """
        (points, cell), solver = self._probes, self._solver_for(plan)
        surfaces = {surface.site: (surface.kind, surface.tiles) for surface in plan.surfaces}
        snr_db, collected = np.full((2, len(points)), np.inf), {}
        for route, rows in self._by_route(plan, cell, "Probing the cells"):
            if route is None:
                snr_db[:, rows] = _stations_db(solver, points[rows], reflections=True)[2]
                continue
            key = (route, *(surfaces[site] for site in route[1:]))
            levels, known = self._measured.get(key, ((), {}))
            new = rows[~np.isin(cell[rows], list(known))]
            if len(new):
                levels, found = _trace(solver, route, points[new])
                indices, starts = np.unique(cell[new], return_index=True)
                parts = np.split(found.both_db, starts[1:], axis=1)
                known.update(zip(indices.tolist(), parts, strict=True))
                self._measured[key] = levels, known
            collected[route] = levels
            snr_db[:, rows] = np.hstack([known[index] for index in np.unique(cell[rows])])
        targets_db = np.array([plan.target_db(planned) for planned in plan.cells])[cell]
        margin_db = least_margin_db(snr_db[0], targets_db, snr_db[1], plan.settings.uplink_snr_db)
        worst_db, worst_uplink_db = least_per_cell(snr_db, cell)
        return Measurement(worst_db, worst_uplink_db, short_share(margin_db, cell), collected)

    def validate(self, plan: Plan, attempt: int = 0) -> tuple[CoverageMap, Validation]:
        """The map and the verdict, at random points that differ with each `attempt`."""
        settings, solver = self._settings, self._solver_for(plan)
        points, cell = self._samples.scattered(self._spacing_m, (settings.seed, attempt))
        targets_db = np.array([plan.target_db(planned) for planned in plan.cells])[cell]
        with stage("Coverage without surfaces"):
            baseline_db, _, snr_db = _stations_db(solver, points, reflections=True)
            direct_db = _stations_db(solver, points, reflections=False)[1][0]
        signal_db, checks = snr_db[0].copy(), []
        eirp_dbm = {name: station_eirp_dbm(array) for name, array in solver.stations.items()}
        for route, rows in self._by_route(plan, cell, "Tracing the coverage map"):
            if route is None:
                continue
            found = _trace(solver, route, points[rows])[1]
            snr_db[:, rows], signal_db[rows] = found.both_db, to_db(found.signal)
            for site, level_dbm in found.eirp_dbm.items():
                eirp_dbm[site] = max(level_dbm, eirp_dbm.get(site, level_dbm))
            if settings.bandwidth_mhz and route[1:]:
                checks.append(_at_band_edges(route, found, targets_db[rows]))
        bandwidth_mhz = settings.bandwidth_mhz
        coverage = CoverageMap(
            points=points,
            cell=cell,
            area_m2=(self._samples.areas_m2 / np.bincount(cell))[cell],
            snr_db=snr_db[0],
            baseline_snr_db=baseline_db[0],
            direct_snr_db=direct_db,
            target_db=targets_db,
            spacing_m=self._spacing_m,
            uplink_snr_db=snr_db[1],
            baseline_uplink_snr_db=baseline_db[1],
            uplink_target_db=plan.settings.uplink_snr_db,
            received_power_dbm=signal_db + settings.noise_dbm,
            throughput_mbps=throughput_mbps(snr_db[0], bandwidth_mhz) if bandwidth_mhz else None,
        )
        verdict = judge(plan, coverage, {*solver.stations, *solver.panels})
        eirp_dbm = {name: round(level_dbm, 2) for name, level_dbm in eirp_dbm.items()}
        return coverage, verdict.replace(eirp_dbm=eirp_dbm, routes=tuple(checks))

    def _solver_for(self, plan: Plan) -> FieldSolver:
        """One solver for a plan's probes and its map, which then share the traced hops."""
        if self._solver is None or self._layout != (plan.stations, plan.surfaces, plan.hops):
            region, settings = self._probes[0], self._settings.replace(base_stations=plan.stations)
            self._solver = FieldSolver(
                self._scene, plan.panels(), settings, None, region, plan.hops
            )
            self._layout: object = plan.stations, plan.surfaces, plan.hops
        return self._solver

    def _by_route(
        self, plan: Plan, cell: IntArray, title: str
    ) -> Iterator[tuple[Route | None, IntArray]]:
        """Each route with the rows of its cells' points; None for what the baseline serves."""
        bounds = np.searchsorted(cell, np.arange(len(plan.cells) + 1))
        groups: dict[Route | None, list[IntArray]] = defaultdict(list)
        for index, planned in enumerate(plan.cells):
            if planned.served:
                alone = len(planned.route) == 1 and self._settings.counts_station_paths
                route = None if alone or planned.by_baseline else planned.route
                groups[route].append(np.arange(bounds[index], bounds[index + 1]))
        with stage(title, len(groups)) as advance:
            # In order, so that routes which share hops follow each other.
            for route in sorted(groups, key=lambda ids: ids or ()):
                yield route, np.concatenate(groups[route])
                advance(1)


def _trace(
    solver: FieldSolver, route: Route, points: FloatArray
) -> tuple[tuple[float, ...], Reception]:
    """What each surface of a route collects, and what the points get."""
    if not solver.exists(route):
        return (), Reception.nothing(len(points))
    field = solver.configure(route)
    levels = (np.abs(lit.incident).sum() ** 2 / len(lit.incident) for lit in field.surfaces)
    return tuple(float(level) * solver.user_gain for level in levels), solver.steer(field, points)


def _stations_db(
    solver: FieldSolver, points: FloatArray, reflections: bool
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """From the best station alone, each of shape (2, n).

    Returns:
        From the given stations without the panels' shadows, from those with the shadows, and
        from all stations with the shadows.
    """
    baseline, settings = solver.baseline(reflections), solver.settings
    best = np.full((3, 2, len(points)), -np.inf)
    for planned, station in zip(settings.base_stations, solver.stations.values(), strict=True):
        power = station.power_w * len(station.antennas) * solver.user_gain / solver.noise_w
        bare, shadowed, _ = baseline.gain(station.id, points)
        is_given = planned.cost is None
        down_db = to_db(np.array([bare * is_given, shadowed * is_given, shadowed]) * power)
        both_db = np.stack([down_db, down_db + uplink_offset_db(station, settings)], axis=1)
        best = np.where(both_db[:, :1] > best[:, :1], both_db, best)
    return best[0], best[1], best[2]


def _at_band_edges(route: Route, found: Reception, targets_db: FloatArray) -> RouteCheck:
    margin_db = (to_db(found.snr * found.edge_share) - targets_db).min()
    return RouteCheck(
        route=route,
        squint_loss_db=round(float(-to_db(found.edge_share.min())), 2) + 0.0,
        edge_margin_db=round(max(float(margin_db), -NO_SIGNAL_DB), 2),
    )
