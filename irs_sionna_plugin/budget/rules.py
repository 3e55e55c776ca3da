"""Prices, size limits, targets and weights, from the graph's fields and the settings' rules."""

from collections import defaultdict
from collections.abc import Collection, Iterable

import numpy as np

from irs_sionna_plugin.errors import InputError, did_you_mean, warn
from irs_sionna_plugin.model.graph import LosGraph
from irs_sionna_plugin.model.hardware import DeviceRow
from irs_sionna_plugin.model.nodes import CellRule, Site, SiteRule
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.model.settings.planning import PlanningSettings, Zone
from irs_sionna_plugin.model.types import KINDS, FloatArray, IntArray, Kind


def surface_cost(site: Site, kind: Kind, tiles: int, settings: Settings) -> float:
    """The price rule (7): a fixed price and one for each tile, less what is already installed."""
    return _price(_ruled(site, settings), kind, settings.surface.devices[kind], tiles)


def _price(site: Site, kind: Kind, row: DeviceRow, tiles: int) -> float:
    own = getattr(site, f"{kind}_cost"), getattr(site, f"{kind}_tile_cost")
    fixed, per_tile = (
        a if a is not None else b for a, b in zip(own, (row.cost, row.tile_cost), strict=True)
    )
    if site.installed and site.installed.kind == kind:
        return per_tile * max(tiles - site.installed.tiles, 0)
    return (site.mount_cost or 0.0) + fixed + per_tile * tiles if tiles else 0.0


def cost_table(graph: LosGraph, settings: Settings) -> FloatArray:
    """Cost by node, kind and tiles; inf where not allowed. Zero tiles leave the node empty.

    The nodes are the graph's stations and sites. The kinds are a station, which counts as one tile,
    and then `KINDS`.
    """
    candidates = [station.id for station in graph.base_stations if station.cost is not None]
    _check_ids("site_rules", settings.site_rules, [site.id for site in graph.sites] + candidates)
    sites, devices = [_ruled(site, settings) for site in graph.sites], settings.surface.devices
    most = max([settings.max_tiles, *(site.installed.tiles for site in sites if site.installed)])
    costs = np.full((graph.first_cell, 1 + len(KINDS), most + 1), np.inf)
    rules = [settings.site_rules.get(station.id, SiteRule()) for station in graph.base_stations]
    for number, (station, rule) in enumerate(zip(graph.base_stations, rules, strict=True)):
        if others := rule.to_dict().keys() - {"required", "forbidden"}:
            raise InputError(f'"{station.id}" is a base station, so it takes no {min(others)}.')
        if not rule.forbidden:
            costs[number, 0, 1] = station.cost or 0.0
        rules[number] = rule.replace(required=rule.required or station.cost is None)
    for site, table in zip(sites, costs[graph.first_site :, 1:], strict=True):
        for kind, row in zip(KINDS, table, strict=True):
            sizes = _allowed_sizes(site, kind, devices[kind], settings)
            row[sizes] = [_price(site, kind, devices[kind], tiles) for tiles in sizes]
    for node, rule, table in zip(graph.nodes, (*rules, *sites), costs, strict=False):
        if not rule.required and not rule.installed:
            table[:, 0] = 0
        elif not np.isfinite(table).any():
            state = "installed" if rule.installed else "required"
            cause = "also forbidden" if rule.forbidden else "no kind or size is allowed there"
            raise InputError(f'site "{node.id}" is {state}, but {cause}. Lift one of the rules.')
    return costs


def shared_limits(
    graph: LosGraph, planning: PlanningSettings, prices: FloatArray
) -> tuple[IntArray, int]:
    """A number for each node's place, which holds one device, and the most stations of a plan.

    What these limits rule out in any case is struck from `prices`, a `cost_table`.
    """
    mandatory, sharing = np.isinf(prices[:, 0, 0]), defaultdict(list)
    given = [station.cost is None for station in graph.base_stations]
    wanted = [None if s.cost is None else s.place for s in graph.base_stations]
    for number, place in enumerate(wanted + [site.place for site in graph.sites]):
        if place is not None:
            sharing[place].append(number)
    places = np.arange(len(prices))
    for place, members in sharing.items():
        required = [graph.nodes[number].id for number in members if mandatory[number]]
        if len(required) > 1:
            raise InputError(
                f'"{required[0]}" and "{required[1]}" must both be built, but they share the place '
                f'"{place}", which holds one device. Lift one of the rules.'
            )
        if required:
            prices[[number for number in members if not mandatory[number]], :, 1:] = np.inf
        else:
            places[members] = members[0]
    most = len(given) if planning.max_stations is None else max(planning.max_stations, sum(given))
    if (needed := mandatory[: len(given)].sum()) > most:
        raise InputError(
            f"max_stations is {planning.max_stations}, but {needed} are given or required."
        )
    if needed == most:
        prices[~mandatory, 0, 1] = np.inf
    return places, most


def _ruled(site: Site, planning: PlanningSettings) -> Site:
    """The site with its rule applied. A rule cannot make more tiles fit."""
    rule = planning.site_rules.get(site.id)
    if rule is None:
        return site
    changes = {name: value for name, value in rule if value is not None}
    if rule.max_tiles and site.max_tiles:
        changes["max_tiles"] = min(rule.max_tiles, site.max_tiles)
    return site.replace(**changes)


def _allowed_sizes(site: Site, kind: Kind, row: DeviceRow, settings: Settings) -> list[int]:
    """The numbers of tiles that the rules allow for one kind. What is installed may stay."""
    if site.forbidden or (site.installed and site.installed.kind != kind):
        return []
    present = [site.installed.tiles] if site.installed else []
    if kind not in (KINDS if site.kinds is None else site.kinds):
        return present
    if not row.offered or (settings.passive_only and row.amplifies):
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
    """The cells that carry the zone's name or lie mostly inside its polygon, on its storey."""
    storeys = {cell.storey for cell in graph.cells if cell.storey}
    if zone.storey is not None and storeys:
        _check_ids(f'the storey of zone "{zone.name}"', [zone.storey], storeys)
    level = [zone.storey is None or cell.storey in (None, zone.storey) for cell in graph.cells]
    members = {n for n, cell in enumerate(graph.cells) if cell.zone == zone.name and level[n]}
    if zone.polygon is None:
        _check_ids("zones", [zone.name], {cell.zone for cell in graph.cells if cell.zone})
        return sorted(members)
    import shapely  # slow to load, and seldom needed

    outline = shapely.make_valid(shapely.Polygon(zone.polygon))
    shapes = shapely.make_valid(
        [shapely.Polygon([point[:2] for point in cell.polygon or ()]) for cell in graph.cells]
    )
    inside = shapely.area(shapely.intersection(shapes, outline)) > shapely.area(shapes) / 2
    members.update(np.flatnonzero(inside & level).tolist())
    if not members:
        warn(f'no cell lies mostly inside zone "{zone.name}", so it has no effect.')
    return sorted(members)


def _check_ids(setting: str, given: Iterable[str], known: Collection[str]) -> None:
    for name in sorted(set(given).difference(known)):
        hint = did_you_mean(name, known, cutoff=0)
        raise InputError(f'{setting} names "{name}", which the graph does not have.{hint}')
