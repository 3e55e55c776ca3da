"""What a plan's paths rely on, and how much of it holds if the materials are not as assumed."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from irs_sionna_plugin.model.hops import PlannedHop
from irs_sionna_plugin.model.plan import Plan
from irs_sionna_plugin.model.results.coverage import CoverageMap, least_margin_db
from irs_sionna_plugin.model.results.verdict import TOLERANCE_DB
from irs_sionna_plugin.model.types import BoolArray, FloatArray, IntArray
from irs_sionna_plugin.rt.field.route import Route
from irs_sionna_plugin.rt.field.service import from_stations
from irs_sionna_plugin.rt.field.solver import FieldSolver
from irs_sionna_plugin.rt.paths.hops import interactions, planned_hop
from irs_sionna_plugin.rt.paths.tracer import PathTracer
from irs_sionna_plugin.rt.scene.meshes import scene_mesh
from irs_sionna_plugin.rt.validation.levels import along, by_route

DOUBT_DB = 3.0
MAX_POINTS, MAX_ROUTES = 2500, 150


def planned_hops(solver: FieldSolver, plan: Plan, middles: FloatArray) -> tuple[PlannedHop, ...]:
    """Every hop of a plan that is no sight line. Those that it lists between devices stay.

    Args:
        middles: A point in each cell, shape (cells, 3).
    """
    sites = {surface.site for surface in plan.surfaces}
    hops = {(hop.source, hop.target): hop for hop in plan.hops if hop.target in sites}
    used, tracer = set[tuple[str, str]](), solver.legs.tracer
    for route, cells in by_route(plan, np.arange(len(plan.cells)), "Naming the paths"):
        used.update(pairwise(route or ()))
        if route is None:
            baseline = solver.baseline(reflections=True)
            for name, station in solver.stations.items():
                own = cells[[plan.cells[cell].route[:1] == (name,) for cell in cells]]
                found = baseline.strongest(name, middles[own])
                own, mirrors = own[found.gain > 0], found.mirrors[found.gain > 0]
                into = _into_cells(
                    baseline.tracer, name, station.position, plan, own, middles, mirrors
                )
                hops |= into
        elif route[1:] and tracer.depth and solver.exists(route):
            for pair in pairwise(route):
                if pair not in hops:
                    leg = solver.legs.to_panel(*pair, polarize=np.zeros_like)
                    start, ends = leg.start + leg.standoffs[0], leg.ends + leg.standoffs[1]
                    (met,) = interactions(tracer, start[None], ends, leg.mirrors)
                    hops[pair] = planned_hop(*pair, met)
            found, panel = solver.legs.paths(route[-1], middles[cells]), solver.panels[route[-1]]
            cells, mirrors = cells[found.gain > 0], found.mirrors[found.gain > 0]
            start = panel.position + tracer.sight.standoff_m * panel.normal
            hops |= _into_cells(tracer, route[-1], start, plan, cells, middles, mirrors)
    return tuple(
        hop for pair, hop in hops.items() if hop.interactions and (hop.end or pair in used)
    )


def doubted_shares(solver: FieldSolver, plan: Plan, coverage: CoverageMap) -> tuple[float, float]:
    """Of the served area: what is lost if guessed materials absorb, and what stays served if every
    reflection and every crossing is `DOUBT_DB` weaker. The plan's devices keep their paths."""
    served = np.flatnonzero(np.array([cell.served for cell in plan.cells])[coverage.cell])
    rows = _sample(plan, coverage.cell, served)
    uplink_db = None if coverage.uplink_snr_db is None else coverage.uplink_snr_db[rows]

    def meets(down_db: FloatArray, up_db: FloatArray | None) -> BoolArray:
        targets = coverage.target_db[rows], up_db, coverage.uplink_target_db
        return least_margin_db(down_db, *targets) >= -TOLERANCE_DB

    def holds(other: FieldSolver) -> BoolArray:
        points, title = coverage.points[rows], "Checking sensitivity to materials"
        met = meets(*from_stations(other, points).after)
        snr_db = np.full((2, len(rows)), -np.inf)
        for route, own in by_route(plan, coverage.cell[rows], title):
            if route is not None and len(own := own[~met[own]]):
                snr_db[:, own] = along(other, route, points[own])[1].both_db
        return met | meets(*snr_db)

    now = meets(coverage.snr_db[rows], uplink_db)
    lost = np.zeros(len(rows), dtype=bool)
    if any(item.guessed for item in scene_mesh(solver.scene).objects):
        lost = now & ~holds(solver.under(replace(solver.rules, trust_guesses=False), plan.hops))
    robust = now & holds(solver.under(replace(solver.rules, extra_loss_db=DOUBT_DB), plan.hops))
    areas_m2 = coverage.area_m2[rows]
    return float(np.average(lost, weights=areas_m2)), float(np.average(robust, weights=areas_m2))


def _sample(plan: Plan, cell: IntArray, rows: IntArray) -> IntArray:
    """Random ones of some rows, ascending, until there are too many of them or of their routes."""
    rows, routes = np.random.default_rng(0).permutation(rows)[:MAX_POINTS], set[Route]()
    for count, row in enumerate(rows):
        routes.add(plan.cells[cell[row]].route)
        if len(routes) > MAX_ROUTES:
            return np.sort(rows[:count])
    return np.sort(rows)


def _into_cells(
    tracer: PathTracer,
    source: str,
    start: FloatArray,
    plan: Plan,
    cells: IntArray,
    middles: FloatArray,
    mirrors: IntArray,
) -> dict[tuple[str, str], PlannedHop]:
    ends = middles[cells]
    paths = interactions(tracer, np.broadcast_to(start, ends.shape), ends, mirrors)
    names = [plan.cells[cell].id for cell in cells]
    return {
        (source, name): planned_hop(source, name, met, end)
        for name, met, end in zip(names, paths, ends, strict=True)
    }
