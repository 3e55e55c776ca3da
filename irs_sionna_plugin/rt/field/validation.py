"""Check a plan element by element. Nothing here uses the planner's closed forms."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from irs_sionna_plugin.geometry.cells.samples import CellSamples
from irs_sionna_plugin.model.plan import Plan
from irs_sionna_plugin.model.results.coverage import CoverageMap, Validation
from irs_sionna_plugin.model.results.measurement import Measurement
from irs_sionna_plugin.model.results.verdict import judge, least_per_cell, short_share
from irs_sionna_plugin.model.types import FloatArray, IntArray, to_db
from irs_sionna_plugin.progress import stage
from irs_sionna_plugin.rt.engine import sionna_rt
from irs_sionna_plugin.rt.field.solver import FieldSolver, Route, snr_of
from irs_sionna_plugin.rt.paths.baseline import Baseline


class Validator:
    """Traces plans that share their cells and their radio settings.

    Args:
        scene: Configured with those settings, for as long as the validator is used.
        plan: Any of the plans; all its cells have polygons.
    """

    def __init__(self, scene: sionna_rt.Scene, plan: Plan) -> None:
        self._scene, self._settings = scene, plan.settings
        self._rings = [np.array(cell.polygon) for cell in plan.cells]
        self._samples = CellSamples(self._rings)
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
        snr_db, collected = np.full(len(points), np.inf), {}
        for route, rows in self._by_route(plan, cell, "Probing the cells"):
            if route is None:
                snr_db[rows] = self._stations_db(solver, points[rows])[1]
                continue
            key = (route, *(surfaces[site] for site in route[1:]))
            levels, known = self._measured.get(key, ((), {}))
            new = rows[~np.isin(cell[rows], list(known))]
            if len(new):
                levels, traced = _trace(solver, route, points[new])
                indices, starts = np.unique(cell[new], return_index=True)
                known.update(zip(indices.tolist(), np.split(traced, starts[1:]), strict=True))
                self._measured[key] = levels, known
            collected[route] = levels
            snr_db[rows] = np.concatenate([known[index] for index in np.unique(cell[rows])])
        targets_db = np.array([plan.target_db(planned) for planned in plan.cells])
        return Measurement(
            least_per_cell(snr_db, cell), short_share(snr_db, targets_db[cell], cell), collected
        )

    def validate(self, plan: Plan, attempt: int = 0) -> tuple[CoverageMap, Validation]:
        """The map and the verdict, at random points that differ with each `attempt`."""
        points, cell = self._samples.scattered(self._spacing_m, (self._settings.seed, attempt))
        solver = self._solver_for(plan)
        with stage("Coverage without surfaces"):
            baseline_db, snr_db = self._stations_db(solver, points)
        for route, rows in self._by_route(plan, cell, "Tracing the coverage map"):
            if route is not None:
                snr_db[rows] = to_db(solver.steered_snr(route, points[rows]))
        direct = [solver.steered_snr((station,), points) for station in solver.stations]
        coverage = CoverageMap(
            points=points,
            cell=cell,
            area_m2=(self._samples.areas_m2 / np.bincount(cell))[cell],
            snr_db=snr_db,
            baseline_snr_db=baseline_db,
            direct_snr_db=to_db(np.max(direct, axis=0)),
            target_db=np.array([plan.target_db(planned) for planned in plan.cells])[cell],
            spacing_m=self._spacing_m,
        )
        return coverage, judge(plan, coverage, {*solver.stations, *solver.panels})

    def _stations_db(self, solver: FieldSolver, points: FloatArray) -> FloatArray:
        """The SNR from the best station alone, without and with the panels' shadows: (2, n)."""
        stations, region = list(solver.stations.values()), self._probes[0]
        baseline = Baseline(self._scene, self._settings, stations, region, solver.panels.values())
        levels = [
            np.array(baseline.gain(s.id, points)[:2]) * s.power_w * len(s.antennas)
            for s in stations
        ]
        return to_db(np.max(levels, axis=0) / solver.noise_w)

    def _solver_for(self, plan: Plan) -> FieldSolver:
        """One solver for a plan's probes and its map, which then share the traced hops."""
        if self._solver is None or self._surfaces != plan.surfaces:
            self._solver = FieldSolver(self._scene, plan.panels(), self._settings)
            self._surfaces: object = plan.surfaces
        return self._solver

    def _by_route(
        self, plan: Plan, cell: IntArray, title: str
    ) -> Iterator[tuple[Route | None, IntArray]]:
        """Each route with the rows of its cells' points; None for what the baseline serves."""
        bounds = np.searchsorted(cell, np.arange(len(plan.cells) + 1))
        groups: dict[Route | None, list[IntArray]] = defaultdict(list)
        for index, planned in enumerate(plan.cells):
            if planned.served:
                route = (
                    None
                    if len(planned.route) == 1 and self._settings.counts_station_paths
                    else planned.route
                )
                groups[route].append(np.arange(bounds[index], bounds[index + 1]))
        with stage(title, len(groups)) as advance:
            # In order, so that routes which share hops follow each other.
            for route in sorted(groups, key=lambda ids: ids or ()):
                yield route, np.concatenate(groups[route])
                advance(1)


def _trace(
    solver: FieldSolver, route: Route, points: FloatArray
) -> tuple[tuple[float, ...], FloatArray]:
    """What each surface of a route collects, and the SNR [dB] at the points."""
    if len(route) == 1:
        return (), to_db(solver.steered_snr(route, points))
    field = solver.configure(route)
    levels = tuple(float(np.abs(s.incident).sum()) ** 2 / len(s.incident) for s in field.surfaces)
    return levels, to_db(snr_of(solver.steer(field, points)))
