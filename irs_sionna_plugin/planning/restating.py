"""A stored plan under other settings: the same devices and routes, judged and priced anew."""

from collections.abc import Iterable, Iterator

import numpy as np

from irs_sionna_plugin.budget.rules import cell_demands
from irs_sionna_plugin.model.graph import LosGraph
from irs_sionna_plugin.model.links import Links
from irs_sionna_plugin.model.nodes import Cell, Site, SiteRule
from irs_sionna_plugin.model.plan import Plan, Surface
from irs_sionna_plugin.model.reuse import is_of_a_scene, repriced_station, require_same_layout
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.model.settings.roles import Role, changed_names
from irs_sionna_plugin.planning.edits import SEALED, recounted

_PLAN_ANEW = 'Plan anew with "irs-sionna correct", or with correct() in Python.'


def plan_under(plan: Plan, settings: Settings, sites: Iterable[Site] = ()) -> Plan:
    """A plan's devices and routes, with the stations, targets and prices of other settings.

    Args:
        sites: Those of its graph, at the new prices.

    Raises:
        InputError: The settings forbid other places than those that the plan was made with.
    """
    old = plan.settings
    stations = tuple(repriced_station(station, old, settings) for station in settings.base_stations)
    result = plan.replace(
        settings=settings.replace(base_stations=stations),
        snr_target_db=settings.snr_db,
        base_stations=stations,
    )
    if not plan.cells:
        return result
    require_same_layout(old, settings, "plan", _PLAN_ANEW, strict=is_of_a_scene(old))
    changed = SEALED.intersection(changed_names(old, settings, *Role))
    if changed & {"snr_db", "zones", "cell_rules"}:
        result = _with_demands(result, old)
    if changed & {"coverage", "budget"} and plan.status == "infeasible":
        is_met = not any(_broken_rules(result, {"coverage", "budget"}))
        result = result.replace(status="feasible" if is_met else plan.status)
    return recounted(result.replace(seal="") if changed else result, sites)


def broken_rules(plan: Plan, old: Settings) -> list[str]:
    """A sentence for each rule that the user has set since `old`, and that the plan breaks."""
    changed = changed_names(old, plan.settings, Role.GOAL, Role.RADIO)
    return list(_broken_rules(plan, plan.settings.model_fields_set.intersection(changed)))


def _broken_rules(plan: Plan, names: set[str]) -> Iterator[str]:
    settings, surfaces = plan.settings, [item for item in plan.surfaces if item.tiles]
    bought = sum(station.cost is not None for station in plan.base_stations)
    most = {
        "budget": plan.cost or 0,
        "max_stations": len(plan.base_stations) if bought else 0,
        "max_hops": max((len(cell.route) - 1 for cell in plan.cells), default=0),
        "max_tiles": max((item.tiles for item in surfaces), default=0),
    }
    for name, used in most.items():
        if name in names and (limit := getattr(settings, name)) is not None and used > limit:
            yield f"The plan needs {used:g} where {name} is {limit:g}."
    share = plan.coverage if plan.weighted_coverage is None else plan.weighted_coverage
    if "coverage" in names and (share or 0.0) < (settings.coverage or 0.0) - 1e-9:
        yield f"The plan serves {share or 0:.1%} of the area, which is less than coverage asks."
    for item in surfaces:
        if "passive_only" in names and settings.passive_only and item.kind == "active":
            yield f'The surface "{item.site}" is active, but passive_only is set.'
        name = f"{item.kind}_tiles"
        if name in names and getattr(settings, name) not in (None, item.tiles):
            yield f'The surface "{item.site}" has {item.tiles} tiles, and not those of {name}.'
    built = {station.id: None for station in plan.base_stations} | {s.site: s for s in surfaces}
    for name, rule in settings.site_rules.items() if "site_rules" in names else ():
        if not (_allows(rule, built[name]) if name in built else not rule.required):
            yield f'The plan breaks the rule for "{name}" in site_rules.'


def _allows(rule: SiteRule, surface: Surface | None) -> bool:
    """Whether a rule allows a surface, or with None a station."""
    if rule.forbidden or surface is None:
        return not rule.forbidden
    is_right_kind = rule.kinds is None or surface.kind in rule.kinds
    return is_right_kind and surface.tiles <= (rule.max_tiles or surface.tiles)


def _with_demands(plan: Plan, old: Settings) -> Plan:
    """The plan with the targets, zones and weights of its settings, in place of those of `old`."""
    outlined = {zone.name for zone in old.zones if zone.polygon}
    cells = [
        Cell(id=cell.id).replace(
            polygon=cell.polygon,
            storey=cell.storey,
            zone=None if cell.zone in outlined else cell.zone,
        )
        for cell in plan.cells
    ]

    def demands(settings: Settings) -> tuple[list[float], list[float], tuple[str | None, ...]]:
        graph = LosGraph((), (), tuple(cells), Links.join([]))
        known = {cell.zone for cell in cells}
        # A room that a later zone covers whole has left no name in the plan.
        zones = tuple(
            z for z in settings.zones if z.polygon or z.name in known or z not in old.zones
        )
        targets_db, factors, names = cell_demands(graph, settings.replace(zones=zones))
        return targets_db.tolist(), factors.tolist(), names

    old_targets_db, old_factors, _ = demands(old)
    # A target that no setting gave is the cell's own, from a graph written by hand.
    cells = [
        bare if cell.target_db in (None, target_db) else bare.replace(snr_db=cell.target_db)
        for bare, cell, target_db in zip(cells, plan.cells, old_targets_db, strict=True)
    ]
    targets_db, factors, zones = demands(plan.settings)
    planned = tuple(
        cell.replace(target_db=None if target_db == plan.snr_target_db else target_db, zone=zone)
        for cell, target_db, zone in zip(plan.cells, targets_db, zones, strict=True)
    )
    weights = np.multiply(factors, [cell.area_m2 or 0.0 for cell in planned])
    weighted = plan.weighted_coverage
    if factors != old_factors and weights.any():
        weighted = float(np.average([cell.served for cell in planned], weights=weights))
    return plan.replace(cells=planned, weighted_coverage=weighted)
