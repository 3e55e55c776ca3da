"""The optimisation problem as arrays, with every rule, price and target applied.

Here a base station is a device on a site like any other: one of a kind that is fed from outside,
and that is mandatory and free if it is given. So a route is a chain of sites, of which the first
holds a station, and sites are numbered as the graph's nodes are, with the stations first.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from irs_sionna_plugin.budget.link import LinkBudget, link_gain
from irs_sionna_plugin.budget.rules import cell_demands, cost_table, shared_limits
from irs_sionna_plugin.budget.steps import SOURCE, Device, Uplink
from irs_sionna_plugin.errors import InputError
from irs_sionna_plugin.model.graph import LosGraph
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.model.types import KINDS, BoolArray, FloatArray, IntArray, Kind, from_db
from irs_sionna_plugin.planning.tables import Adjacency

STATION = 0
"""The kind of a base station. The kinds of surfaces follow it."""

TOLERANCE = 1e-9
"""Relative slack for rounding, in comparisons of SNRs, areas and costs."""


@dataclass(frozen=True, eq=False)
class Deployment:
    """At each site, the kind and the tiles (0 if empty, 1 for a station), shape (sites,)."""

    kinds: IntArray
    tiles: IntArray

    @classmethod
    def empty(cls, num_sites: int) -> "Deployment":
        return cls(np.zeros(num_sites, dtype=np.int64), np.zeros(num_sites, dtype=np.int64))

    @property
    def sites(self) -> IntArray:
        """The sites that hold a device."""
        return np.flatnonzero(self.tiles)

    def copy(self) -> "Deployment":
        return Deployment(self.kinds.copy(), self.tiles.copy())

    def differs_from(self, other: "Deployment") -> IntArray:
        """The sites at which another holds something else."""
        return np.flatnonzero(
            (self.tiles != other.tiles) | ((self.kinds != other.kinds) & (self.tiles > 0))
        )

    def over(self, other: "Deployment") -> "Deployment":
        """With another's devices on the sites that are empty here."""
        own = self.tiles > 0
        return Deployment(
            np.where(own, self.kinds, other.kinds), np.where(own, self.tiles, other.tiles)
        )

    def narrowed(self, sites: IntArray) -> "Deployment":
        """On these sites alone, numbered anew."""
        return Deployment(self.kinds[sites], self.tiles[sites])

    def widened(self, sites: IntArray, num_sites: int) -> "Deployment":
        """The reverse of `narrowed`."""
        wide = Deployment.empty(num_sites)
        wide.kinds[sites], wide.tiles[sites] = self.kinds, self.tiles
        return wide


@dataclass(frozen=True, eq=False)
class Problem:
    """What every optimiser works on.

    Attributes:
        devices: The row of each kind. Within a kind, more tiles never serve less.
        kind_table: The kind for each number of tiles of a station and of each of `KINDS`, shape
            (families, tiles). The limit on EIRP splits such a *family* into several kinds.
        costs: By site, kind and tiles; inf where not allowed. `costs[s, :, 0]` is 0 where the
            site may stay empty.
        places: A number that the sites share of which at most one may be built.
        max_stations: Most stations, the given ones included.
        levels: What the station at each site sends; 0 at the sites for surfaces.
        echo_ratios: Of the station at each site; see `budget.steps`.
        hops: Links from site to site.
        sights: Links from site to cell.
        targets_db: Each cell's target as the user set it.
        targets: The SNR [linear] that serves a cell: with the margin, less `TOLERANCE`.
        weights: Each cell's area times its weight.
        free: Cells that the given stations serve without any surface.
        baseline, baseline_stations: The SNR [linear] that the ray-traced baseline credits a cell
            with, and the number of the station that it comes from.
        by_baseline: Free cells that only the ray-traced baseline serves.
        zones: Each cell's zone name.
        max_hops: Most sites on a route, the station included; all if there is no limit.
    """

    graph: LosGraph
    settings: Settings
    budget: LinkBudget
    uplink: Uplink
    devices: tuple[Device, ...]
    kind_table: IntArray
    costs: FloatArray
    places: IntArray
    max_stations: int
    levels: FloatArray
    echo_ratios: FloatArray
    hops: Adjacency
    sights: Adjacency
    targets_db: FloatArray
    targets: FloatArray
    weights: FloatArray
    free: BoolArray
    baseline: FloatArray
    baseline_stations: IntArray
    by_baseline: BoolArray
    zones: tuple[str | None, ...]
    max_hops: int

    @classmethod
    def build(cls, graph: LosGraph, settings: Settings) -> "Problem":
        links, count, budget = graph.links, graph.first_cell, LinkBudget.from_settings(settings)
        gains = link_gain(links.distance_m, links.gain_db, settings)
        targets_db, factors, zones = cell_demands(graph, settings)
        targets = from_db(targets_db + settings.margin_db) * (1 - TOLERANCE)
        weights = factors * [cell.area_m2 for cell in graph.cells]
        if graph.cells and not weights.any():
            raise InputError("every cell has zero area or weight, so there is nothing to plan for.")

        prices = cost_table(graph, settings)
        places, max_stations = shared_limits(graph, settings, prices)
        devices, kind_table, costs = _kinds(budget, prices)
        uplink = budget.uplink()
        if settings.uplink_snr_db is not None:
            target = from_db(settings.uplink_snr_db + settings.margin_db) * (1 - TOLERANCE)
            uplink = budget.uplink(float(target))
        levels, echo_ratios = np.zeros((2, count))
        for number, station in enumerate(graph.base_stations):
            levels[number] = budget.station_level(station)
            echo_ratios[number] = budget.reception / levels[number]

        def adjacency(kept: BoolArray, first: int) -> Adjacency:
            kept = kept & (gains > 0)
            ends = links.source[kept], links.target[kept] - first
            return Adjacency.build(*ends, gains[kept], count, saturations[kept])

        def alone(stations: IntArray, snr: FloatArray, cells: IntArray | slice) -> BoolArray:
            """Whether these stations are given, and serve both ways with this downlink."""
            heard = snr * echo_ratios[stations] * uplink.level >= uplink.target
            return is_given[stations] & heard & (snr >= targets[cells])

        is_given = np.zeros(count, dtype=bool)
        is_given[: graph.first_site] = [station.cost is None for station in graph.base_stations]
        to_site = links.target < count
        saturations = budget.saturations(links.limit_db, links.source < graph.first_site) * to_site
        apart = places[links.source] != places[np.where(to_site, links.target, 0)]
        sights, direct = adjacency(~to_site, count), np.zeros(len(targets), dtype=bool)
        senders = sights.rows()
        direct[sights.other[alone(senders, levels[senders] * sights.gain, sights.other)]] = True
        baseline, baseline_stations = _baseline(graph, settings)
        baseline *= is_given[baseline_stations]
        by_baseline = alone(baseline_stations, baseline, slice(None)) & ~direct
        return cls(
            graph=graph,
            settings=settings,
            budget=budget,
            uplink=uplink,
            devices=devices,
            kind_table=kind_table,
            costs=costs,
            places=places,
            max_stations=max_stations,
            levels=levels,
            echo_ratios=echo_ratios,
            hops=adjacency(to_site & apart, 0),
            sights=sights,
            targets_db=targets_db,
            targets=targets,
            weights=weights,
            free=direct | by_baseline,
            baseline=baseline,
            baseline_stations=baseline_stations,
            by_baseline=by_baseline,
            zones=zones,
            max_hops=count if settings.max_hops is None else min(settings.max_hops + 1, count),
        )

    @property
    def num_sites(self) -> int:
        return len(self.costs)

    @property
    def num_cells(self) -> int:
        return len(self.targets)

    @property
    def wanted(self) -> IntArray:
        """The cells that count, and that need something to be built."""
        return np.flatnonzero(~self.free & (self.weights > 0))

    @property
    def feed(self) -> FloatArray:
        """The level that each element of a site's device is fed from outside."""
        return self.levels / SOURCE.elements**2

    @cached_property
    def feeders(self) -> Adjacency:
        """The hops by the site at which they end."""
        return self.hops.transposed(self.num_sites)

    @cached_property
    def servers(self) -> Adjacency:
        """The sights by cell."""
        return self.sights.transposed(self.num_cells)

    @cached_property
    def largest(self) -> IntArray:
        """Most tiles by site and kind; 0 where the kind is not allowed."""
        return (np.isfinite(self.costs) * np.arange(self.costs.shape[2])).max(axis=2)

    @cached_property
    def mandatory(self) -> BoolArray:
        """Sites that cannot stay empty: the given stations, and required or installed surfaces."""
        return np.isinf(self.costs[:, 0, 0])

    @cached_property
    def families(self) -> IntArray:
        """The row of `kind_table` that each kind stands in."""
        families = np.zeros(len(self.devices), dtype=np.int64)
        families[self.kind_table] = np.arange(len(self.kind_table))[:, None]
        return families

    @cached_property
    def place_heads(self) -> IntArray:
        """For each site, the first one that shares its place."""
        _, first, place = np.unique(self.places, return_index=True, return_inverse=True)
        return first[place]

    @property
    def limits_stations(self) -> bool:
        """Whether `max_stations` rules out any deployment."""
        return int(self.largest[:, STATION].sum()) > self.max_stations

    def name_of(self, kind: int | np.integer) -> Kind:
        """A kind of surface as plans name it."""
        return KINDS[self.families[kind] - 1]

    def kind_of(self, name: Kind, tiles: int) -> int:
        """The kind of a surface of a plan."""
        return int(self.kind_table[1 + KINDS.index(name), min(tiles, self.costs.shape[2] - 1)])

    def baseline_uplink(self, cell: int) -> float:
        """The uplink's SNR [linear] on the baseline's paths. It needs all the graph's stations."""
        echo = self.baseline[cell] * self.echo_ratios[self.baseline_stations[cell]]
        return float(echo * self.uplink.level)

    def by_kind(self, deployment: Deployment) -> IntArray:
        """A deployment's tiles, shape (sites, kinds)."""
        return deployment.tiles[:, None] * (deployment.kinds[:, None] == range(len(self.devices)))

    def cheapest(self) -> Deployment:
        """The deployment of least cost: nothing but what is mandatory."""
        _, kinds, sizes = self.costs.shape
        return Deployment(*np.divmod(self.costs.reshape(-1, kinds * sizes).argmin(axis=1), sizes))

    def cost(self, deployment: Deployment) -> float:
        """Equation (7); inf if the deployment breaks a rule."""
        built = deployment.sites
        if np.bincount(self.places[built]).max(initial=0) > 1:
            return np.inf
        if np.count_nonzero(self.levels[built]) > self.max_stations:
            return np.inf
        chosen = self.costs[np.arange(self.num_sites), deployment.kinds, deployment.tiles]
        return float(chosen.sum())

    def meets_coverage(self, served: BoolArray) -> bool:
        """Whether these cells reach the `coverage` setting; true if there is none."""
        if self.settings.coverage == 1:
            return bool(served[self.weights > 0].all())
        share = (self.settings.coverage or 0.0) * (1 - TOLERANCE)
        return bool(self.weights[served].sum() >= share * self.weights.sum())

    def hops_from(self, first: BoolArray, links: Adjacency) -> FloatArray:
        """The fewest usable sites on a chain from one of the `first` to each site; inf if none."""
        open_sites, hops, count = self.largest.max(axis=1) > 0, np.full(self.num_sites, np.inf), 1
        reached = np.flatnonzero(first)
        while len(reached := reached[open_sites[reached]]):
            hops[reached], open_sites[reached], count = count, False, count + 1
            reached = np.unique(links.other[links.links_of(reached)])
        return hops

    def needed_sites(self) -> IntArray:
        """Those that are mandatory, or lie between a station and a cell within the hop limit."""
        inward = self.hops_from(self.levels > 0, self.hops)
        outward = self.hops_from(np.diff(self.sights.start) > 0, self.feeders)
        return np.flatnonzero(self.mandatory | (inward + outward - 1 <= self.max_hops))

    def restricted(self, sites: IntArray | None = None, cells: IntArray | None = None) -> "Problem":
        """The problem on some sites and cells (ascending), numbered anew. `graph` stays whole."""
        sites = np.arange(self.num_sites) if sites is None else sites
        cells = np.arange(self.num_cells) if cells is None else cells
        per_site = ("costs", "places", "levels", "echo_ratios")
        per_cell = ("targets_db", "targets", "weights", "free")
        per_cell_too = ("baseline", "baseline_stations", "by_baseline")
        return replace(
            self,
            hops=self.hops.between(sites, sites, self.num_sites),
            sights=self.sights.between(sites, cells, self.num_cells),
            zones=tuple(self.zones[cell] for cell in cells.tolist()),
            max_hops=min(self.max_hops, len(sites)),
            **{name: getattr(self, name)[sites] for name in per_site},
            **{name: getattr(self, name)[cells] for name in per_cell + per_cell_too},
        )


def _kinds(
    budget: LinkBudget, prices: FloatArray
) -> tuple[tuple[Device, ...], IntArray, FloatArray]:
    """`Problem.devices`, `kind_table` and `costs`. A family's sizes with one row are a kind."""
    sizes = np.arange(prices.shape[2])
    rows = [[SOURCE] * len(sizes)]
    rows += [
        [budget.stage(name, max(tiles, 1)).device for tiles in sizes.tolist()] for name in KINDS
    ]
    kinds: dict[tuple[int, Device], int] = {}
    kind_table = np.array(
        [
            [kinds.setdefault((family, row), len(kinds)) for row in rows[family]]
            for family in range(len(rows))
        ]
    )
    costs = np.full((len(prices), len(kinds), len(sizes)), np.inf)
    costs[:, kind_table, sizes] = prices
    costs[:, :, 0] = prices[:, :1, 0]
    return tuple(device for _, device in kinds), kind_table, costs


def _baseline(graph: LosGraph, settings: Settings) -> tuple[FloatArray, IntArray]:
    """`Problem.baseline` and `baseline_stations`."""
    names = [cell.baseline_station or "" for cell in graph.cells]
    numbers = {station.id: number for number, station in enumerate(graph.base_stations)}
    stations = np.array([numbers.get(name, 0) for name in names], dtype=int)
    if settings.baseline != "ray-traced":
        return np.zeros(len(graph.cells)), stations
    return from_db(graph.baseline_snr_db(settings)), stations
