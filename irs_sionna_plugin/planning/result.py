"""From a deployment to a plan: routes rechecked, geometry filled in, reasons given."""

import math
from collections.abc import Iterable, Sequence
from typing import Literal

import numpy as np

from irs_sionna_plugin.model.nodes import BaseStation
from irs_sionna_plugin.model.panel import tile_centers, tile_offsets
from irs_sionna_plugin.model.plan import Plan, PlannedCell, Surface
from irs_sionna_plugin.model.types import BoolArray, FloatArray, as_point
from irs_sionna_plugin.planning.problem import STATION, TOLERANCE, Deployment, Problem
from irs_sionna_plugin.planning.routes.reasons import explain
from irs_sionna_plugin.planning.routes.routing import Route, best_routes

TIMED_OUT = "The time limit was reached: this is the best plan found so far."

_FOR_THIS_GRAPH = "holds for this graph"


def without_proof(plan: Plan, why: str | None = None) -> Plan:
    """A plan that was changed after it was solved: no longer `optimal`, and with no bound."""
    return plan.replace(
        status="feasible" if plan.status == "optimal" else plan.status,
        lower_bound=None,
        notes=tuple(text for text in (*plan.notes, why) if text and _FOR_THIS_GRAPH not in text),
    )


def with_bound_of(plan: Plan, proven: Plan) -> Plan:
    """A plan with the bound of another, if that holds for it.

    Both have the same settings, and no link of the plan's graph is stronger than in the other's.
    """
    has_goal = plan.settings.coverage is not None
    served, needed = (p.weighted_coverage or p.coverage or 0.0 for p in (plan, proven))
    if proven.lower_bound is None or plan.status != "feasible" or plan.lower_bound is not None:
        return plan
    if not has_goal and served < needed * (1 - TOLERANCE):
        return plan
    reached = (plan.cost or 0) <= proven.lower_bound and (has_goal or proven.status == "optimal")
    return plan.replace(
        status="optimal" if reached else "feasible",
        lower_bound=proven.lower_bound,
        notes=(*plan.notes, _scope_note(reached)),
    )


def _scope_note(proven: bool) -> str:
    return (
        f"The {'proof' if proven else 'lower bound'} {_FOR_THIS_GRAPH}: other candidate sites or "
        "cells may allow a cheaper plan."
    )


def make_plan(
    problem: Problem,
    deployment: Deployment,
    *,
    method: str,
    proven: bool = False,
    lower_bound: float | None = None,
    notes: Iterable[str] = (),
) -> Plan:
    """The plan of a deployment, with each cell on its best simple route, and no reasons yet.

    The status is `infeasible` if the deployment misses `coverage` or exceeds `budget`.

    Args:
        proven: No deployment is better.
        lower_bound: A proven bound on the cost.
    """
    settings, graph = problem.settings, problem.graph
    routing = best_routes(problem, deployment)
    cells = [_served(problem, deployment, route, cell) for cell, route in enumerate(routing.routes)]
    served = np.array([cell is not None for cell in cells], dtype=bool)
    built = deployment.sites.tolist()
    stations = tuple(_station(problem, site) for site in built if site < graph.first_site)
    surfaces = tuple(_surface(problem, deployment, site) for site in built[len(stations) :])
    cost = math.fsum([s.cost or 0.0 for s in stations] + [s.cost or 0.0 for s in surfaces])
    status: Literal["optimal", "feasible", "infeasible"] = "optimal" if proven else "feasible"
    remarks = list(notes)
    if settings.budget is not None and cost > settings.budget * (1 + TOLERANCE):
        remarks.append(f"The required devices alone cost {cost:g}, more than the budget.")
        status, lower_bound = "infeasible", None
    elif not problem.meets_coverage(served):
        status, lower_bound = "infeasible", None
    elif proven:
        lower_bound = cost
    if lower_bound is not None:
        remarks.append(_scope_note(proven))
    areas = np.array([cell.area_m2 for cell in graph.cells])
    weighted = not np.array_equal(areas, problem.weights)
    return Plan(
        status=status,
        method=method,
        snr_target_db=settings.snr_db,
        cost=_tidy(cost),
        lower_bound=None if lower_bound is None else _tidy(min(lower_bound, cost)),
        coverage=_share(areas, served),
        weighted_coverage=_share(problem.weights, served) if weighted else None,
        notes=tuple(remarks),
        base_stations=stations,
        surfaces=surfaces,
        cells=tuple(
            cell or _planned_cell(problem, number, served=False)
            for number, cell in enumerate(cells)
        ),
        settings=settings,
        unplanned=graph.unplanned,
    )


def with_cells(problem: Problem, plan: Plan, cells: Sequence[PlannedCell]) -> Plan:
    """A plan of this problem with other claims, the coverage that they add up to, and no proof."""
    served = np.array([cell.served for cell in cells], dtype=bool)
    areas = np.array([cell.area_m2 for cell in problem.graph.cells])
    budget = problem.settings.budget
    affordable = budget is None or (plan.cost or 0) <= budget * (1 + TOLERANCE)
    return without_proof(plan).replace(
        status="feasible" if affordable and problem.meets_coverage(served) else "infeasible",
        cells=tuple(cells),
        coverage=_share(areas, served),
        weighted_coverage=None
        if plan.weighted_coverage is None
        else _share(problem.weights, served),
    )


def with_reasons(problem: Problem, plan: Plan) -> Plan:
    """A plan of this problem with `highest_target_db`, and a reason for each cell without one."""
    is_settled = np.array([cell.served or bool(cell.reason) for cell in plan.cells], dtype=bool)
    reasons, highest_target_db = explain(problem, is_settled, plan.status != "infeasible")
    cells = tuple(
        cell if is_settled[number] else cell.replace(**reasons[number]._asdict())
        for number, cell in enumerate(plan.cells)
    )
    return plan.replace(cells=cells, highest_target_db=highest_target_db)


def _served(
    problem: Problem, deployment: Deployment, route: Route, cell: int
) -> PlannedCell | None:
    """A cell on its route, from the closed forms themselves; None if that does not serve it."""
    graph = problem.graph
    if problem.by_baseline[cell]:
        return _planned_cell(
            problem,
            cell,
            snr_db=_at_least(problem.baseline[cell], float(problem.targets_db[cell])),
            uplink_snr_db=_at_least(problem.baseline_uplink(cell), problem.settings.uplink_snr_db),
            route=(graph.base_stations[problem.baseline_stations[cell]].id,),
            by_baseline=True,
        )
    if not route.sites:
        return None
    assert len(set(route.sites)) == len(route.sites) <= problem.max_hops
    assert sum(problem.devices[deployment.kinds[site]].amplifies for site in route.sites) <= 1
    gains = route.gains(problem, cell)
    downlink, uplink = route.snrs(problem, gains, deployment.tiles)
    if downlink < problem.targets[cell] or uplink < problem.uplink.target:
        return None
    return _planned_cell(
        problem,
        cell,
        snr_db=_at_least(downlink, float(problem.targets_db[cell])),
        uplink_snr_db=_at_least(uplink, problem.settings.uplink_snr_db),
        route=tuple(graph.nodes[site].id for site in route.sites),
        link_gains_db=tuple(
            round(10 * math.log10(gain), 4)
            for gain in route.plain_gains(problem, gains, deployment.tiles)
        ),
    )


def _at_least(snr: float, target_db: float | None) -> float:
    """In decibels, and not below a target that it meets but for rounding."""
    return max(10 * math.log10(max(snr, 1e-300)), -math.inf if target_db is None else target_db)


def _station(problem: Problem, number: int) -> BaseStation:
    station = problem.graph.base_stations[number]
    price = float(problem.costs[number, STATION, 1])
    return station if station.cost is None else station.replace(cost=price)


def _planned_cell(problem: Problem, number: int, **fields: object) -> PlannedCell:
    cell, target_db = problem.graph.cells[number], float(problem.targets_db[number])
    return PlannedCell(
        id=cell.id,
        target_db=None if target_db == problem.settings.snr_db else target_db,
        zone=problem.zones[number],
        area_m2=cell.area_m2,
        storey=cell.storey,
    ).replace(polygon=cell.polygon, **fields)


def _surface(problem: Problem, deployment: Deployment, number: int) -> Surface:
    site = problem.graph.sites[number - problem.graph.first_site]
    kind, tiles = int(deployment.kinds[number]), int(deployment.tiles[number])
    prices = problem.costs[number, kind]
    if tiles >= len(prices) or np.isinf(prices[tiles]):
        raise ValueError(f'site "{site.id}" does not allow {tiles} {problem.name_of(kind)} tiles')
    centers = None
    if site.position is not None and site.normal is not None:
        offsets_m = (
            tile_offsets(tiles, site.columns, site.rows) * problem.settings.surface.tile_size_m
        )
        centers = tuple(map(as_point, tile_centers(site.position, site.normal, offsets_m)))
    return Surface(
        site=site.id,
        kind=problem.name_of(kind),
        tiles=tiles,
        cost=float(prices[tiles]),
        position=site.position,
        normal=site.normal,
        tile_centers=centers,
        mount=site.mount,
        mount_kind=site.mount_kind,
        storey=site.storey,
    )


def _share(amounts: FloatArray, served: BoolArray) -> float:
    return 1.0 if served.all() else float(amounts[served].sum() / amounts.sum())


def _tidy(cost: float) -> int | float:
    """Whole costs as integers, and others without the noise of summing."""
    cost = float(f"{cost:.14g}")
    return int(cost) if cost.is_integer() else cost
