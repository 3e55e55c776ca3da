"""The probes that the closed loop corrects a plan by, and the map that it is judged by.

SNRs [dB] come in pairs along the first axis: the downlink, then the uplink.
"""

from functools import cached_property
from itertools import compress

import numpy as np
from scipy.spatial.distance import cdist

from irs_sionna_plugin.geometry.arrays import box_around, rows_of
from irs_sionna_plugin.geometry.cells.samples import CellSamples, SampleNet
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
from irs_sionna_plugin.model.types import BoolArray, FloatArray, IntArray, to_db
from irs_sionna_plugin.progress import stage
from irs_sionna_plugin.rt.engine import sionna_rt
from irs_sionna_plugin.rt.field.direct import station_eirp_dbm
from irs_sionna_plugin.rt.field.plan_routes import PlanRoutes
from irs_sionna_plugin.rt.field.route import Reception, Route
from irs_sionna_plugin.rt.field.service import BestRoutes, from_stations
from irs_sionna_plugin.rt.field.solver import FieldSolver
from irs_sionna_plugin.rt.validation.levels import along, by_route, planned_rows, targets_db
from irs_sionna_plugin.rt.validation.reliance import doubted_shares, planned_hops
from irs_sionna_plugin.rt.validation.scouting import weak_points

NET_SPACING = 0.7
"""Of the points that look for weak spots, relative to the map's."""
NEAR_M = 25.0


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
        self._region = box_around(np.vstack([cell.polygon or () for cell in plan.cells]))
        self._solver: FieldSolver | None = None
        self._measured: dict[object, tuple[tuple[float, ...], dict[int, FloatArray]]] = {}

    def measure(self, plan: Plan) -> Measurement:
        """The plan at the weak points of its cells.

        A route that an earlier plan had too is traced again only if it may bend and a panel near
        it has changed. So the shadow of another new panel shows only in `validate`.
        """
        solver, everywhere = self._solver_for(plan), np.arange(len(plan.cells))
        around = _surroundings(plan, NEAR_M * (solver.rules.depth > 0))
        snr_db, collected = [np.full((2, 1), np.inf)] * len(everywhere), {}
        for route, cells in by_route(plan, everywhere, "Probing the cells"):
            bends = route is None or solver.rules.depth > 0
            key = route, self._layout if route is None else tuple(map(around.get, route))
            levels, known = self._measured.get(key, ((), {}))
            if new := [index for index in cells.tolist() if index not in known]:
                points, cell = self._probes_in(new, plan, route, bends)
                if route is None:
                    found_db = from_stations(solver, points).after
                else:
                    levels, found = along(solver, route, points)
                    found_db = found.both_db
                parts = np.split(found_db, np.searchsorted(cell, new[1:]), axis=1)
                known.update(zip(new, parts, strict=True))
                self._measured[key] = levels, known
            collected[route or ()] = levels
            for index in cells:
                snr_db[index] = known[index]
        cell = np.repeat(everywhere, [part.shape[1] for part in snr_db])
        down_db, up_db = both_db = np.hstack(snr_db)
        margin_db = least_margin_db(
            down_db, targets_db(plan)[cell], up_db, plan.settings.uplink_snr_db
        )
        worst_db, worst_uplink_db = least_per_cell(both_db, cell)
        return Measurement(worst_db, worst_uplink_db, short_share(margin_db, cell), collected)

    def validate(self, plan: Plan, attempt: int = 0) -> tuple[CoverageMap, Validation]:
        """The map and the verdict, at random points that differ with each `attempt`."""
        settings, solver = self._settings, self._solver_for(plan)
        points, cell = self._samples.scattered(self._spacing_m, (settings.seed, attempt))
        target_db = targets_db(plan)[cell]
        with stage("Coverage without surfaces"):
            own = from_stations(solver, points)
            direct_db = from_stations(solver, points, reflections=False).given[0]
        # A plan on sight lines is held to its routes, whatever the building's reflections add.
        counts, everywhere = settings.counts_station_paths, np.arange(len(points))
        is_free = ~np.array([planned.served for planned in plan.cells])[cell]
        service = BestRoutes(target_db, plan.settings.uplink_snr_db)
        rows = everywhere[is_free | counts]
        service.offer_stations(solver, rows, own.at(rows))
        planned = {route: rows for route, rows in planned_rows(plan, cell).items() if route}
        routes, checks = PlanRoutes(solver, planned), []
        eirp_dbm = {name: station_eirp_dbm(array) for name, array in solver.stations.items()}
        for route, rows, found, is_best in routes.serve(
            service, points, planned, everywhere[is_free & counts]
        ):
            for site, level_dbm in found.eirp_dbm.items():
                eirp_dbm[site] = max(level_dbm, eirp_dbm.get(site, level_dbm))
            if settings.bandwidth_mhz and route[1:] and is_best.any():
                checks.append(_at_band_edges(route, found, target_db[rows], is_best))
        snr_db, baseline_db = service.snr_db, own.before
        signal_db = snr_db[0] + to_db(1 + service.noise)
        bandwidth_mhz = settings.bandwidth_mhz
        coverage = CoverageMap(
            points=points,
            cell=cell,
            area_m2=(self._samples.areas_m2 / np.bincount(cell))[cell],
            snr_db=snr_db[0],
            baseline_snr_db=baseline_db[0],
            direct_snr_db=direct_db,
            target_db=target_db,
            spacing_m=self._spacing_m,
            uplink_snr_db=snr_db[1],
            baseline_uplink_snr_db=baseline_db[1],
            uplink_target_db=plan.settings.uplink_snr_db,
            received_power_dbm=signal_db + settings.noise_dbm,
            throughput_mbps=throughput_mbps(snr_db[0], bandwidth_mhz) if bandwidth_mhz else None,
            counts_station_paths=counts,
        )
        verdict = judge(plan, coverage, {*solver.stations, *solver.panels})
        eirp_dbm = {name: round(level_dbm, 2) for name, level_dbm in eirp_dbm.items()}
        return coverage, verdict.replace(eirp_dbm=eirp_dbm, routes=tuple(checks))

    def explain(
        self, plan: Plan, coverage: CoverageMap, validation: Validation
    ) -> tuple[Plan, Validation]:
        """The plan with the paths of its hops, and its verdict with what rests on materials."""
        if not (plan.settings.counts_station_paths and validation.cells):
            return plan, validation
        solver = self._solver_for(plan)
        plan = plan.replace(hops=planned_hops(solver, plan, self._samples.middles()))
        guessed, robust = doubted_shares(solver, plan, coverage)
        return plan, validation.replace(guessed_fraction=guessed, robust_fraction=robust)

    def _solver_for(self, plan: Plan) -> FieldSolver:
        """One solver for a plan's probes and its map, which then share the traced hops."""
        if self._solver is None or self._layout != (plan.stations, plan.surfaces, plan.hops):
            settings = self._settings.replace(base_stations=plan.stations)
            self._solver = FieldSolver(
                self._scene, plan.panels(), settings, None, self._region, plan.hops, self._solver
            )
            self._layout: object = plan.stations, plan.surfaces, plan.hops
        return self._solver

    def _probes_in(
        self, cells: list[int], plan: Plan, route: Route | None, bends: bool
    ) -> tuple[FloatArray, IntArray]:
        """The usual probes of some cells, and the weak points of paths that bend; by cell."""
        (points, cell), solver = self._probes, self._solver_for(plan)
        rows = rows_of(cell, np.array(cells))
        points, cell = points[rows], cell[rows]
        if not bends or (route is not None and not solver.exists(route)):
            return points, cell
        more, more_cell = weak_points(solver, plan, route, self._net.part(np.array(cells)))
        cell = np.r_[cell, more_cell]
        order = np.argsort(cell, kind="stable")
        return np.vstack([points, more])[order], cell[order]

    @cached_property
    def _net(self) -> SampleNet:
        return self._samples.net(NET_SPACING * self._spacing_m)


def _surroundings(plan: Plan, distance_m: float) -> dict[str, tuple[object, ...]]:
    """By site, the surfaces within a distance of its own."""
    devices = [(surface.site, surface.kind, surface.tiles) for surface in plan.surfaces]
    places = np.reshape([surface.position or () for surface in plan.surfaces], (-1, 3))
    near = cdist(places, places) <= distance_m
    return {own[0]: tuple(compress(devices, row)) for own, row in zip(devices, near, strict=True)}


def _at_band_edges(
    route: Route, found: Reception, target_db: FloatArray, takes_it: BoolArray
) -> RouteCheck:
    margin_db = (to_db(found.snr * found.edge_share) - target_db)[takes_it].min()
    return RouteCheck(
        route=route,
        squint_loss_db=round(float(-to_db(found.edge_share[takes_it].min())), 2) + 0.0,
        edge_margin_db=round(max(float(margin_db), -NO_SIGNAL_DB), 2),
    )
