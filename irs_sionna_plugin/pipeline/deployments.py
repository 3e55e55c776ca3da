"""Validate a plan from anywhere: an old one, an edited one, or a deployment written by hand."""

from collections.abc import Iterable, Sequence

import numpy as np

from irs_sionna_plugin.errors import InputError, warn
from irs_sionna_plugin.geometry.floor import storey_walls
from irs_sionna_plugin.geometry.walkable import find_floors
from irs_sionna_plugin.model.graph import LosGraph
from irs_sionna_plugin.model.nodes import BaseStation, Site, SiteRule
from irs_sionna_plugin.model.plan import Plan
from irs_sionna_plugin.model.results.coverage import CoverageMap, Validation
from irs_sionna_plugin.model.reuse import same_pose
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.model.types import FloatArray, format_point
from irs_sionna_plugin.planning.claims import withdrawn
from irs_sionna_plugin.planning.edits import is_sealed
from irs_sionna_plugin.planning.problem import Problem
from irs_sionna_plugin.planning.restating import broken_rules, plan_under
from irs_sionna_plugin.planning.result import make_plan, with_reasons
from irs_sionna_plugin.planning.routes.routing import deployment_of
from irs_sionna_plugin.progress import listening
from irs_sionna_plugin.rt.engine import sionna_rt
from irs_sionna_plugin.rt.graph.solver import trace_graph
from irs_sionna_plugin.rt.scene import radio
from irs_sionna_plugin.rt.scene.meshes import scene_mesh
from irs_sionna_plugin.rt.validation.validator import Validator


def check_deployment(
    scene: sionna_rt.Scene, stored: Plan, settings: Settings, sites: Iterable[Site] = ()
) -> tuple[Plan, CoverageMap, Validation]:
    """A plan under these settings, with cells and routes if it had none, and what tracing finds.

    Args:
        settings: Their base stations are all that the plan has, the bought ones too.
        sites: Those of the plan's graph, which may have prices of their own.
    """
    if not settings.base_stations:
        raise InputError("the plan names no base station. Give one with --bs X,Y,Z.")
    plan, graph = plan_under(stored, settings, sites), None
    if not plan.cells:
        graph, plan = _with_routes(scene, plan)
    elif any(cell.polygon is None for cell in plan.cells):
        raise InputError(
            "the plan's cells have no polygons, so there is nowhere to check it. Put its "
            'graph.json beside it, or remove "cells" to have them made from the scene.'
        )
    with radio.configured(scene, settings):
        validator = Validator(scene, plan)
        if graph is not None:
            # The author claimed no cell, so the model's errors must not count against the plan.
            failed = validator.measure(plan).short_share > 0
            plan = withdrawn(Problem.build(graph, plan.settings), plan, failed)
        coverage, validation = validator.validate(plan)
        plan, validation = validator.explain(plan, coverage, validation)
    problems = broken_rules(plan, stored.settings) if graph is None else _unmet_demands(plan)
    if problems:
        validation = validation.replace(passed=False, problems=(*problems, *validation.problems))
    walls = _walls(scene, plan) if graph is None else (graph.walls, graph.storey_walls)
    return plan, coverage.with_walls(*walls, plan.cells), validation


def with_moved_stations(
    settings: Settings, plan: Plan, stations: Sequence[BaseStation], graph: LosGraph
) -> Settings:
    """The settings, such that each bought station that the user has moved stays where it is.

    It becomes one of the user's own candidates, and is required. If none has moved, the very same
    settings are returned.

    Args:
        stations: Those of the plan, as they stand now.
        graph: Has the candidates where the planner found them.
    """
    found = {station.id: station for station in graph.base_stations}
    # A plan that nobody edited differs from the graph only if the settings or the scene changed.
    planned = {station.id: station for station in plan.base_stations} if is_sealed(plan) else {}
    moved = [
        station
        for station in stations
        if station.cost is not None and station.position is not None
        if not any(
            other and (other.position is None or same_pose(station, other))
            for other in (found.get(station.id), planned.get(station.id))
        )
    ]
    if not moved:
        return settings
    candidates = {station.id: station for station in settings.bs_candidates}
    rules = dict(settings.site_rules)
    for station in moved:
        warn(
            f'the station "{station.id}" stays at {format_point(station.position or ())}, where '
            "you put it. The graph is traced anew for that."
        )
        cost = None if station.cost == plan.settings.station_cost else station.cost
        candidate = candidates.get(station.id) or BaseStation(id=station.id, cost=cost)
        candidates[station.id] = candidate.replace(
            position=station.position, orientation=station.orientation, place=None
        )
        rules[station.id] = rules.get(station.id, SiteRule()).replace(required=True)
    return settings.updated(bs_candidates=list(candidates.values()), site_rules=rules)


def as_start(plan: Plan, graph: LosGraph) -> Plan | None:
    """The plan, if the graph has its sites and stations where the plan has them."""
    places = {site.id: site.position for site in graph.sites}
    places |= {station.id: station.position for station in graph.base_stations}
    devices = {item.site: item.position for item in plan.surfaces}
    devices |= {item.id: item.position for item in plan.base_stations if item.cost is not None}
    if strays := [name for name, place in devices.items() if places.get(name, ()) != place]:
        warn(
            f'the graph has no "{strays[0]}" where the plan has it, so the plan is made anew. '
            "If it comes from a graph of your own, give that too (--graph)."
        )
    return None if strays else plan


def _with_routes(scene: sionna_rt.Scene, plan: Plan) -> tuple[LosGraph, Plan]:
    """Cells for a bare deployment, each on the best route that the model finds."""
    panels = plan.panels()
    surfaces = [
        surface.replace(tiles=len(panels[surface.site].tile_centers))
        for surface in plan.surfaces
        if surface.site in panels
    ]
    most_tiles = max([plan.settings.max_tiles, *(surface.tiles for surface in surfaces)])
    # What stands is judged as it is, whatever a planner would have been allowed to build.
    free = {"passive_only": False, "passive_tiles": None, "active_tiles": None, "budget": None}
    free |= {"auto_stations": False, "max_stations": None}
    settings = plan.settings.replace(**free, bs_candidates=(), site_rules={}, max_tiles=most_tiles)
    sites = [
        Site(
            id=item.site,
            position=item.position,
            normal=item.normal,
            max_tiles=item.tiles,
            required=True,
        )
        for item in surfaces
    ]
    graph = trace_graph(scene, settings, sites)
    problem = Problem.build(graph, settings)
    deployment = deployment_of(problem, plan.replace(surfaces=surfaces))
    routed = with_reasons(problem, make_plan(problem, deployment, method=plan.method))
    as_built = tuple(
        made.replace(tile_centers=given.tile_centers or made.tile_centers, mount=given.mount)
        for made, given in zip(routed.surfaces, surfaces, strict=True)
    )
    stated = settings.replace(coverage=settings.coverage or plan.coverage or None)
    cells = tuple(
        cell.replace(reason=cell.reason.replace("candidate site", "surface of the plan"))
        if cell.reason
        else cell
        for cell in routed.cells
    )
    return graph, routed.replace(surfaces=as_built, cells=cells, settings=stated)


def _unmet_demands(plan: Plan) -> list[str]:
    """A bare deployment fails if it misses the coverage that it states, or if no surface works."""
    problems = []
    wanted = plan.settings.coverage
    if wanted and (plan.coverage or 0.0) < wanted * plan.settings.min_met_fraction:
        problems.append(f"It serves {plan.coverage:.1%} of the area, not the stated {wanted:.1%}.")
    used = {node for cell in plan.cells for node in cell.route}
    idle = [surface.site for surface in plan.surfaces if surface.site not in used]
    if idle and len(idle) == len(plan.surfaces) and (plan.coverage or 0.0) < 1:
        problems.append("None of its surfaces serves a cell: they are blocked, or face away.")
    elif idle:
        warn(f"no cell is served through these surfaces: {', '.join(idle)}.")
    return problems


def _walls(scene: sionna_rt.Scene, plan: Plan) -> tuple[FloatArray, dict[str, FloatArray]]:
    """Only pictures need them, so a scene without a floor still gets its verdict."""
    given = tuple(station for station in plan.stations if station.cost is None)
    try:
        with listening(None):
            layout = plan.settings.replace(base_stations=given)
            floors = find_floors(scene_mesh(scene), layout, walls_block=False)
            return floors[0].walls, storey_walls(floors)
    except InputError as error:
        warn(f"the pictures show no walls: {error}")
        return np.empty((0, 2, 2)), {}
