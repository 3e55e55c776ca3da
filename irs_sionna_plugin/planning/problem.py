"""The optimisation problem as arrays, with every rule, price and target applied.

Here a base station is a device on a site like any other: one of a kind that is fed from outside,
and that is mandatory and free if it is given. So a route is a chain of sites, of which the first
holds a station, and sites are numbered as the graph's nodes are, with the stations first.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from irs_sionna_plugin.budget.link import LinkBudget, link_gain
from irs_sionna_plugin.budget.rules import cell_demands, cost_table
from irs_sionna_plugin.budget.steps import SOURCE, Device, Uplink
from irs_sionna_plugin.errors import InputError
from irs_sionna_plugin.model.graph import LosGraph
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.model.types import KINDS, BoolArray, FloatArray, IntArray, Kind, from_db

STATION = 0
"""The kind of a base station. The kinds of surfaces follow it."""

TOLERANCE = 1e-9
"""Relative slack for rounding, in comparisons of SNRs, areas and costs."""


class Adjacency(NamedTuple):
    """Links in compressed rows: those of node i are at `start[i]:start[i + 1]`.

    Attributes:
        other: The node at the far end, ascending within a row.
        gain: κ² [linear].
    """

    start: IntArray
    other: IntArray
    gain: FloatArray

    @classmethod
    def build(cls, rows: IntArray, others: IntArray, gains: FloatArray, size: int) -> "Adjacency":
        order = np.argsort(rows * (others.max(initial=0) + 1) + others, kind="stable")
        start = np.searchsorted(rows[order], np.arange(size + 1))
        return cls(start, others[order].astype(np.int64), gains[order].astype(float))

    def rows(self) -> IntArray:
        """The node at the near end of each link."""
        return np.repeat(np.arange(len(self.start) - 1), np.diff(self.start))

    def transposed(self, size: int) -> "Adjacency":
        """The same links by their far end, of which there are `size`."""
        return Adjacency.build(self.other, self.rows(), self.gain, size)

    def links_of(self, rows: IntArray) -> IntArray:
        """The positions of all links of these rows, row by row."""
        counts = self.start[rows + 1] - self.start[rows]
        return np.repeat(self.start[rows + 1] - np.cumsum(counts), counts) + np.arange(counts.sum())

    def between(self, rows: IntArray, others: IntArray, size: int) -> "Adjacency":
        """The links from `rows` to `others` (ascending, of `size` nodes), numbered anew."""
        ends, links = np.r_[0, np.cumsum(np.diff(self.start)[rows])], self.links_of(rows)
        number = np.full(size, -1)
        number[others] = np.arange(len(others))
        far = number[self.other[links]]
        kept = far >= 0
        return Adjacency(np.r_[0, np.cumsum(kept)][ends], far[kept], self.gain[links[kept]])

    def gain_of(self, row: int, other: int) -> float:
        """κ² of one link; 0 without a sight line."""
        low, high = self.start[row], self.start[row + 1]
        place = low + self.other[low:high].searchsorted(other)
        return float(self.gain[place]) if place < high and self.other[place] == other else 0.0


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
        names: Each kind as plans name it; None for `STATION`.
        costs: By site, kind and tiles; inf where not allowed. `costs[s, :, 0]` is 0 where the
            site may stay empty.
        levels: What the station at each site sends; 0 at the sites for surfaces.
        echo_ratios: Of the station at each site; see `budget.steps`.
        hops: Links from site to site.
        sights: Links from site to cell.
        targets_db: Each cell's target as the user set it.
        targets: The SNR [linear] that serves a cell: with the margin, less `TOLERANCE`.
        weights: Each cell's area times its weight.
        free: Cells that the given stations serve without any surface.
        by_baseline: Those of them that only the ray-traced baseline serves.
        zones: Each cell's zone name.
        max_hops: Most sites on a route, the station included; all if there is no limit.
    """

    graph: LosGraph
    settings: Settings
    budget: LinkBudget
    uplink: Uplink
    devices: tuple[Device, ...]
    names: tuple[Kind | None, ...]
    costs: FloatArray
    levels: FloatArray
    echo_ratios: FloatArray
    hops: Adjacency
    sights: Adjacency
    targets_db: FloatArray
    targets: FloatArray
    weights: FloatArray
    free: BoolArray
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

        def adjacency(first: int, end: int) -> Adjacency:
            kept = (links.target >= first) & (links.target < end) & (gains > 0)
            others = links.target[kept] - (end > count) * count
            return Adjacency.build(links.source[kept], others, gains[kept], count)

        sights, levels = adjacency(count, len(graph.nodes)), np.zeros(count)
        levels[: graph.first_site] = list(map(budget.station_level, graph.base_stations))
        direct = np.zeros(len(targets), dtype=bool)
        direct[sights.other[levels[sights.rows()] * sights.gain >= targets[sights.other]]] = True
        by_baseline = (_baseline(graph, settings) >= targets) & ~direct
        devices, names, costs = _kinds(graph, settings, budget)
        return cls(
            graph=graph,
            settings=settings,
            budget=budget,
            uplink=Uplink(1.0, 0.0),
            devices=devices,
            names=names,
            costs=costs,
            levels=levels,
            echo_ratios=np.ones(count),
            hops=adjacency(graph.first_site, count),
            sights=sights,
            targets_db=targets_db,
            targets=targets,
            weights=weights,
            free=direct | by_baseline,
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

    def kind_of(self, name: Kind, tiles: int) -> int:
        """The kind of a surface of a plan."""
        return self.devices.index(self.budget.stage(name, tiles).device, self.names.index(name))

    def by_kind(self, deployment: Deployment) -> IntArray:
        """A deployment's tiles, shape (sites, kinds)."""
        return deployment.tiles[:, None] * (deployment.kinds[:, None] == range(len(self.devices)))

    def cheapest(self) -> Deployment:
        """The deployment of least cost: nothing but what is mandatory."""
        _, kinds, sizes = self.costs.shape
        return Deployment(*np.divmod(self.costs.reshape(-1, kinds * sizes).argmin(axis=1), sizes))

    def cost(self, deployment: Deployment) -> float:
        """Equation (7); inf if the deployment breaks a rule."""
        chosen = self.costs[np.arange(self.num_sites), deployment.kinds, deployment.tiles]
        return float(chosen.sum())

    def meets_coverage(self, served: BoolArray) -> bool:
        """Whether these cells reach the `coverage` setting; true if there is none."""
        if self.settings.coverage == 1:
            return bool(served[self.weights > 0].all())
        share = (self.settings.coverage or 0.0) * (1 - TOLERANCE)
        return bool(self.weights[served].sum() >= share * self.weights.sum())

    def restricted(self, sites: IntArray | None = None, cells: IntArray | None = None) -> "Problem":
        """The problem on some sites and cells (ascending), numbered anew. `graph` stays whole."""
        sites = np.arange(self.num_sites) if sites is None else sites
        cells = np.arange(self.num_cells) if cells is None else cells
        per_cell = ("targets_db", "targets", "weights", "free", "by_baseline")
        return replace(
            self,
            hops=self.hops.between(sites, sites, self.num_sites),
            sights=self.sights.between(sites, cells, self.num_cells),
            zones=tuple(self.zones[cell] for cell in cells.tolist()),
            max_hops=min(self.max_hops, len(sites)),
            **{name: getattr(self, name)[sites] for name in ("costs", "levels", "echo_ratios")},
            **{name: getattr(self, name)[cells] for name in per_cell},
        )


def _kinds(
    graph: LosGraph, settings: Settings, budget: LinkBudget
) -> tuple[tuple[Device, ...], tuple[Kind | None, ...], FloatArray]:
    """`Problem.devices`, `names` and `costs`. A surface's sizes that share a row are one kind."""
    prices, stations = cost_table(graph, settings), graph.first_site
    sizes: dict[tuple[Device, Kind], list[int]] = {}
    for name in KINDS:
        for tiles in range(1, prices.shape[2]):
            sizes.setdefault((budget.stage(name, tiles).device, name), [0]).append(tiles)
    costs = np.full((graph.first_cell, 1 + len(sizes), prices.shape[2]), np.inf)
    costs[:stations, STATION, 1] = 0
    for kind, ((_, name), tiles_of_kind) in enumerate(sizes.items(), 1):
        costs[stations:, kind, tiles_of_kind] = prices[:, KINDS.index(name), tiles_of_kind]
    costs[:, :, 0] = costs[:, :, 0].min(axis=1, keepdims=True)
    return (SOURCE, *(row for row, _ in sizes)), (None, *(name for _, name in sizes)), costs


def _baseline(graph: LosGraph, settings: Settings) -> FloatArray:
    """The SNR [linear] that each cell is credited with by the ray-traced baseline."""
    if settings.baseline != "ray-traced":
        return np.zeros(len(graph.cells))
    values = [cell.baseline_snr_db for cell in graph.cells]
    traced = graph.settings is not None and graph.settings.baseline == "ray-traced"
    if not traced and all(value is None for value in values):
        raise InputError(
            'baseline is "ray-traced", but no cell of the graph has a baseline_snr_db. '
            "Derive the graph with --baseline ray-traced."
        )
    return from_db([-np.inf if value is None else value for value in values])
