"""Prices, size limits, targets and weights, from the graph's fields and the settings' rules."""

from collections.abc import Collection, Iterable

import numpy as np

from irs_sionna_plugin.errors import InputError, did_you_mean, warn
from irs_sionna_plugin.model.graph import LosGraph
from irs_sionna_plugin.model.nodes import CellRule, Site
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.model.settings.planning import PlanningSettings, Zone
from irs_sionna_plugin.model.types import KINDS, FloatArray, Kind


def surface_cost(site: Site, kind: Kind, tiles: int, settings: Settings) -> float:
    """The price rule (7): a fixed price and one for each tile, less what is already installed."""
    site = _ruled(site, settings)
    fixed, per_tile = (
        getattr(settings if getattr(site, name) is None else site, name)
        for name in (f"{kind}_cost", f"{kind}_tile_cost")
    )
    if site.installed and site.installed.kind == kind:
        return per_tile * max(tiles - site.installed.tiles, 0)
    return fixed + per_tile * tiles if tiles else 0.0


def cost_table(graph: LosGraph, settings: Settings) -> FloatArray:
    """Cost by site, kind and tiles; inf where not allowed. Zero tiles leave the site empty."""
    _check_ids("site_rules", settings.site_rules, [site.id for site in graph.sites])
    sites = [_ruled(site, settings) for site in graph.sites]
    most = max([settings.max_tiles, *(site.installed.tiles for site in sites if site.installed)])
    costs = np.full((len(sites), len(KINDS), most + 1), np.inf)
    for site, table in zip(sites, costs, strict=True):
        for kind, row in zip(KINDS, table, strict=True):
            sizes = _allowed_sizes(site, kind, settings)
            row[sizes] = [surface_cost(site, kind, tiles, settings) for tiles in sizes]
        if not site.required and not site.installed:
            table[:, 0] = 0
        elif not np.isfinite(table).any():
            state = "installed" if site.installed else "required"
            cause = "also forbidden" if site.forbidden else "no kind or size is allowed there"
            raise InputError(f'site "{site.id}" is {state}, but {cause}. Lift one of the rules.')
    return costs


def _ruled(site: Site, planning: PlanningSettings) -> Site:
    """The site with its rule applied. A rule cannot make more tiles fit."""
    rule = planning.site_rules.get(site.id)
    if rule is None:
        return site
    changes = {name: value for name, value in rule if value is not None}
    if rule.max_tiles and site.max_tiles:
        changes["max_tiles"] = min(rule.max_tiles, site.max_tiles)
    return site.replace(**changes)


def _allowed_sizes(site: Site, kind: Kind, settings: Settings) -> list[int]:
    """The numbers of tiles that the rules allow for one kind. What is installed may stay."""
    if site.forbidden or (site.installed and site.installed.kind != kind):
        return []
    present = [site.installed.tiles] if site.installed else []
    if kind not in (KINDS if site.kinds is None else site.kinds):
        return present
    if settings.passive_only and kind != "passive":
        return present
    room = site.columns * site.rows if site.columns and site.rows else None
    most = min(limit for limit in (settings.max_tiles, site.max_tiles, room) if limit)
    only = getattr(settings, f"{kind}_tiles")
    return present + [n for n in range(sum(present) + 1, most + 1) if only in (None, n)]


def cell_demands(
    graph: LosGraph, planning: PlanningSettings
) -> tuple[FloatArray, FloatArray, tuple[str | None, ...]]:
    """Each cell's target [dB], weight factor and zone name.

    A cell rule overrides a zone, a later zone an earlier one, and a zone the graph's own values.
    """
    _check_ids("cell_rules", planning.cell_rules, [cell.id for cell in graph.cells])
    targets_db = np.full(len(graph.cells), planning.snr_db)
    factors = np.ones(len(graph.cells))
    names = [cell.zone for cell in graph.cells]

    def apply(rule: CellRule, cells: int | list[int]) -> None:
        if rule.snr_db is not None:
            targets_db[cells] = rule.snr_db
        if rule.weight is not None:
            factors[cells] = rule.weight

    for number, cell in enumerate(graph.cells):
        apply(cell, number)
    for zone in planning.zones:
        members = _zone_members(zone, graph)
        apply(zone, members)
        for number in members:
            names[number] = zone.name
    for cell_id, rule in planning.cell_rules.items():
        apply(rule, graph.index[cell_id] - graph.first_cell)
    return targets_db, factors, tuple(names)


def _zone_members(zone: Zone, graph: LosGraph) -> list[int]:
    """The cells that carry the zone's name or lie mostly inside its polygon."""
    members = {number for number, cell in enumerate(graph.cells) if cell.zone == zone.name}
    if zone.polygon is None:
        _check_ids("zones", [zone.name], {cell.zone for cell in graph.cells if cell.zone})
        return sorted(members)
    import shapely  # slow to load, and seldom needed

    outline = shapely.make_valid(shapely.Polygon(zone.polygon))
    shapes = shapely.make_valid(
        [shapely.Polygon([point[:2] for point in cell.polygon or ()]) for cell in graph.cells]
    )
    inside = shapely.area(shapely.intersection(shapes, outline)) > shapely.area(shapes) / 2
    members.update(np.flatnonzero(inside).tolist())
    if not members:
        warn(f'no cell lies mostly inside zone "{zone.name}", so it has no effect.')
    return sorted(members)


def _check_ids(setting: str, given: Iterable[str], known: Collection[str]) -> None:
    for name in sorted(set(given).difference(known)):
        hint = did_you_mean(name, known, cutoff=0)
        raise InputError(f'{setting} names "{name}", which the graph does not have.{hint}')
