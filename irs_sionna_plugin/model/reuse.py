"""A stored graph or plan under other settings. Each change is obeyed or refused, and none is lost.

Prices and goals give what a new graph would give. The radios are obeyed by the link budget, on the
cells, sites and links that the graph has. All else needs a new graph.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

from irs_sionna_plugin.errors import InputError, warn
from irs_sionna_plugin.model.graph import LosGraph
from irs_sionna_plugin.model.nodes import BaseStation, Cell, Site
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.model.settings.roles import TRACED, Role, changed_names, tracing_input

_RESTRICTIONS = ("region", "exclude_areas", "exclude_objects", "exclude_site_areas")
_WITH_POSITIONS = (
    *("region", "cells", "exclude_areas", "exclude_site_areas"),
    *("base_stations", "bs_candidates", "sites", "poles"),
)
_TRACE_ANEW = 'Trace a new graph with "irs-sionna graph" or "plan", or with GraphSolver.'


def graph_under(graph: LosGraph, settings: Settings, *, validated: bool = False) -> LosGraph:
    """The graph with other settings, and with the prices and levels that follow from them.

    Args:
        settings: Where they are silent on a choice that the graph was made with, that choice stays.
        validated: Ray tracing will correct the plan, so the links' gains may be out of date.

    Raises:
        InputError: The settings ask for other cells, sites, stations or links.
    """
    old = graph.settings
    if old == settings:
        return graph
    if old is None or not is_of_a_scene(old):
        require_same_layout(old or Settings(), settings, "graph", _TRACE_ANEW)
        if settings.baseline == "ray-traced" and (old or Settings()).baseline != "ray-traced":
            _require_baseline(graph)
    else:
        settings = _with_choices_of(old, settings, validated)
        _check_traced(graph, old, settings, validated)
    stations = _with_powers(graph.base_stations, settings)
    is_same = old is not None and tracing_input(old) == tracing_input(settings)
    graph = replace(
        graph,
        base_stations=stations,
        cells=_with_levels(graph, stations, settings),
        fingerprint=graph.fingerprint if is_same else None,
    )
    return repriced(graph, settings)


def is_of_a_scene(settings: Settings) -> bool:
    """Whether stored settings come from tracing. A graph written by hand has its own stations."""
    return bool(settings.base_stations) or settings.chooses_stations


def require_same_layout(
    old: Settings, new: Settings, what: str, advice: str, *, strict: bool = True
) -> None:
    """For a graph or a plan whose cells and sites are given: name the settings that cannot act.

    Args:
        strict: Refuse those that forbid a place, as a result could then use it.
    """
    names = changed_names(tracing_input(old), tracing_input(new), Role.LAYOUT)
    names = [name for name in names if name in new.model_fields_set and name != "base_stations"]
    if old.coordinates == "scene":
        names = [name for name in names if name not in _WITH_POSITIONS]
    if strict and (refused := [name for name in names if name in _RESTRICTIONS]):
        raise InputError(
            f"the {what} has its cells and sites already, so {_listed(refused)} cannot be applied "
            f"to it. {advice}"
        )
    if names:
        warn(f"the {what} keeps its cells and sites, whatever {_listed(names)} may say. {advice}")


def repriced(graph: LosGraph, settings: Settings) -> LosGraph:
    """The graph with these settings, and their prices wherever its own settings gave the price."""
    old = graph.settings
    if old is None:
        if "station_cost" in settings.model_fields_set:
            warn("station_cost has no effect: the graph states the cost of each of its stations.")
        return replace(graph, settings=settings)
    stations = tuple(repriced_station(station, old, settings) for station in graph.base_stations)
    sites = graph.sites
    if old.brackets != settings.brackets:
        own_sites = {site.id for site in old.sites if site.mount_cost is not None}
        own_poles = {pole.id for pole in old.poles if pole.mount_cost is not None}
        sites = tuple(
            site
            if site.id in own_sites or (site.mount_kind == "pole" and site.mount in own_poles)
            else _repriced_mount(site, old, settings)
            for site in sites
        )
    return replace(graph, base_stations=stations, sites=sites, settings=settings)


def repriced_station(station: BaseStation, old: Settings, new: Settings) -> BaseStation:
    """A candidate follows a change of `station_cost`, unless the user gave it its own cost."""
    own = (*old.bs_candidates, *old.base_stations)
    if station.cost is None or any(s.id == station.id and s.cost is not None for s in own):
        return station
    return station.replace(cost=_moved(station.cost, old.station_cost, new.station_cost))


def same_pose(first: BaseStation, second: BaseStation) -> bool:
    """Whether two stations stand and face alike, but for the rounding of a Sionna transmitter."""
    pairs = ((first.position, second.position), (first.orientation, second.orientation))
    return all(math.dist(a or (0, 0, 0), b or (0, 0, 0)) <= 0.01 for a, b in pairs)


def _repriced_mount(site: Site, old: Settings, new: Settings) -> Site:
    if site.mount_kind is None:
        return site
    costs = (settings.bracket(site.mount_kind).cost for settings in (old, new))
    return site.replace(mount_cost=_moved(site.mount_cost or 0.0, *costs) or None)


def _moved(cost: float, old_usual: float, new_usual: float) -> float:
    """A cost that was edited keeps its distance from the usual one."""
    return cost if old_usual == new_usual else max(float(new_usual + (cost - old_usual)), 0.0)


def _fixed_names(old: Settings, new: Settings, validated: bool) -> list[str]:
    """The changed settings that only a new graph can obey."""
    roles = [Role.LAYOUT]
    if not validated:
        roles += [Role.LINKS, *[Role.MULTIPATH] * old.counts_station_paths]
    names = changed_names(tracing_input(old), tracing_input(new), *roles)
    # A graph with the stations' own paths still has the sight lines of the given stations.
    if old.links == "multipath" or (old.baseline == "ray-traced" and not old.chooses_stations):
        names = [name for name in names if name != "baseline"]
    return names


def _with_choices_of(old: Settings, new: Settings, validated: bool) -> Settings:
    """New settings with those choices of the graph that they are silent on, or merely repeat."""
    names = _fixed_names(old, new, validated)
    silent = old.model_fields_set - new.model_fields_set
    kept: dict[str, object] = {name: getattr(old, name) for name in names if name in silent}
    given = [[s for s in each.base_stations if s.cost is None] for each in (old, new)]
    if "base_stations" in names and len(given[0]) == len(given[1]) and all(map(same_pose, *given)):
        powers = {a.id: b.power_dbm for a, b in zip(*given, strict=True)}
        kept["base_stations"] = [
            station.replace(power_dbm=powers.get(station.id, station.power_dbm))
            for station in old.base_stations
        ]
    # Longitudes and latitudes were turned into metres, which takes the scene.
    unsure = [name for name in names if name in _WITH_POSITIONS and name not in kept]
    if unsure and old.coordinates == "scene" and not validated:
        warn(f"the graph keeps its own {_listed(unsure)}. To change that, trace a new one.")
        kept |= {name: getattr(old, name) for name in unsure}
    return new.with_values(kept)


def _check_traced(graph: LosGraph, old: Settings, new: Settings, validated: bool) -> None:
    fixed = _fixed_names(old, new, validated)
    poses = [[s.replace(power_dbm=None) for s in each.base_stations] for each in (old, new)]
    fixed = [name for name in fixed if name != "base_stations" or poses[0] != poses[1]]
    if fixed:
        hint = ' To keep devices off some of its sites, mark those as "forbidden" in site_rules.'
        raise InputError(
            f"the graph was traced with another value of {_listed(fixed)}, which its cells, sites "
            f"and links depend on. {_TRACE_ANEW}" + hint * any(n in _RESTRICTIONS for n in fixed)
        )
    inputs = tracing_input(old), tracing_input(new)
    names = changed_names(*inputs, *(role for role in TRACED if role is not Role.LIMIT))
    names = [name for name in names if name != "baseline"]
    sizes_m = zip(old.surface.tile_size_m, new.surface.tile_size_m, strict=True)
    if graph.sites and (new.max_tiles > old.max_tiles or any(b > 1.001 * a for a, b in sizes_m)):
        raise InputError(
            f"the change of {_listed(names)} makes the panels larger than the graph's sites were "
            f"fitted for. {_TRACE_ANEW}"
        )
    if names:
        warn(
            f"the graph was traced with another value of {_listed(names)}. The plan uses the new "
            "one, but on the same cells, sites and links. A new graph may give a better plan."
        )


def _require_baseline(graph: LosGraph) -> None:
    if all(cell.baseline_snr_db is None for cell in graph.cells):
        raise InputError(
            'baseline is "ray-traced", but no cell of the graph has a baseline_snr_db. '
            "Derive the graph with --baseline ray-traced."
        )


def _with_powers(stations: Sequence[BaseStation], settings: Settings) -> tuple[BaseStation, ...]:
    """A graph's stations, at the powers that the settings give those of the same id and pose."""
    stated = {station.id: station for station in settings.base_stations}
    return tuple(
        station.replace(power_dbm=other.power_dbm)
        if (other := stated.get(station.id)) and same_pose(station, other)
        else station
        for station in stations
    )


def _with_levels(
    graph: LosGraph, stations: Sequence[BaseStation], settings: Settings
) -> tuple[Cell, ...]:
    """The cells, with the SNR that other radios give them without surfaces."""
    if all(cell.baseline_snr_db is None for cell in graph.cells):
        return graph.cells
    raised_db: dict[str | None, float] = {
        new.id: settings.station_power_dbm(new) - settings.station_power_dbm(old)
        for old, new in zip(graph.base_stations, stations, strict=True)
    }
    return tuple(
        cell
        if cell.baseline_snr_db is None
        else cell.replace(baseline_snr_db=snr_db + raised_db.get(cell.baseline_station, 0.0))
        for cell, snr_db in zip(graph.cells, graph.baseline_snr_db(settings).tolist(), strict=True)
    )


def _listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))
