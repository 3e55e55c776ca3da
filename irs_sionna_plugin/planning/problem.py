"""The optimisation problem as arrays, with every rule, price and target applied."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from irs_sionna_plugin.budget.link import LinkBudget, link_gain, transmit_snr
from irs_sionna_plugin.budget.rules import cell_demands, cost_table
from irs_sionna_plugin.errors import InputError
from irs_sionna_plugin.model.graph import LosGraph
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.model.types import BoolArray, FloatArray, IntArray, from_db

PASSIVE, ACTIVE = 0, 1
"""Kinds, numbered as in `types.KINDS`."""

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
    """At each site, `PASSIVE` or `ACTIVE`, and the tiles (0 if empty), shape (sites,)."""

    kinds: IntArray
    tiles: IntArray

    @classmethod
    def empty(cls, num_sites: int) -> "Deployment":
        return cls(np.zeros(num_sites, dtype=np.int64), np.zeros(num_sites, dtype=np.int64))

    @property
    def sites(self) -> IntArray:
        """The sites that hold a surface."""
        return np.flatnonzero(self.tiles)

    def by_kind(self) -> IntArray:
        """Tiles of each kind, shape (sites, 2)."""
        return self.tiles[:, None] * (self.kinds[:, None] == [PASSIVE, ACTIVE])


@dataclass(frozen=True, eq=False)
class Problem:
    """What every optimiser works on. Sites and cells are numbered from 0, in the graph's order.

    Attributes:
        costs: By site, kind and tiles; inf where not allowed. `costs[s, :, 0]` is 0 where the
            site may stay empty.
        feed: C₀·κ² from the best base station to each site; 0 without a sight line.
        feed_station: That base station's number.
        hops: Links from site to site.
        sights: Links from site to cell.
        direct: Each cell's SNR [linear] from the best base station, `direct_station`.
        targets_db: Each cell's target as the user set it.
        targets: The SNR [linear] that serves a cell: with the margin, less `TOLERANCE`.
        weights: Each cell's area times its weight.
        by_baseline: Cells that only the ray-traced baseline serves without surfaces.
        zones: Each cell's zone name.
        max_hops: Most surfaces on a route; the number of sites where there is no limit.
    """

    graph: LosGraph
    settings: Settings
    budget: LinkBudget
    costs: FloatArray
    feed: FloatArray
    feed_station: IntArray
    hops: Adjacency
    sights: Adjacency
    direct: FloatArray
    direct_station: IntArray
    targets_db: FloatArray
    targets: FloatArray
    weights: FloatArray
    by_baseline: BoolArray
    zones: tuple[str | None, ...]
    max_hops: int

    @classmethod
    def build(cls, graph: LosGraph, settings: Settings) -> "Problem":
        links, first_site, first_cell = graph.links, graph.first_site, graph.first_cell
        gains = link_gain(links.distance_m, links.gain_db, settings)
        received, station = _from_stations(graph, settings, gains)
        targets_db, factors, zones = cell_demands(graph, settings)
        targets = from_db(targets_db + settings.margin_db) * (1 - TOLERANCE)
        weights = factors * [cell.area_m2 for cell in graph.cells]
        if graph.cells and not weights.any():
            raise InputError("every cell has zero area or weight, so there is nothing to plan for.")

        def from_sites(wanted: BoolArray, first: int) -> Adjacency:
            kept = wanted & (links.source >= first_site) & (gains > 0)
            rows, others = links.source[kept] - first_site, links.target[kept] - first
            return Adjacency.build(rows, others, gains[kept], len(graph.sites))

        hop_limit = len(graph.sites) if settings.max_hops is None else settings.max_hops
        return cls(
            graph=graph,
            settings=settings,
            budget=LinkBudget.from_settings(settings),
            costs=cost_table(graph, settings),
            feed=received[first_site:first_cell],
            feed_station=station[first_site:first_cell],
            hops=from_sites(links.target < first_cell, first_site),
            sights=from_sites(links.target >= first_cell, first_cell),
            direct=received[first_cell:],
            direct_station=station[first_cell:],
            targets_db=targets_db,
            targets=targets,
            weights=weights,
            by_baseline=(_baseline(graph, settings) >= targets) & (received[first_cell:] < targets),
            zones=zones,
            max_hops=min(hop_limit, len(graph.sites)),
        )

    @property
    def num_sites(self) -> int:
        return len(self.feed)

    @property
    def num_cells(self) -> int:
        return len(self.targets)

    @cached_property
    def free(self) -> BoolArray:
        """Cells that are served without any surface."""
        return self.by_baseline | (self.direct >= self.targets)

    @cached_property
    def largest(self) -> IntArray:
        """Most tiles by site and kind; 0 where the kind is not allowed."""
        return (np.isfinite(self.costs) * np.arange(self.costs.shape[2])).max(axis=2)

    @cached_property
    def mandatory(self) -> BoolArray:
        """Sites that cannot stay empty: the required and the installed ones."""
        return np.isinf(self.costs[:, PASSIVE, 0])

    def cheapest(self) -> Deployment:
        """The deployment of least cost: nothing but what is mandatory."""
        sizes = self.costs.shape[2]
        return Deployment(*np.divmod(self.costs.reshape(-1, 2 * sizes).argmin(axis=1), sizes))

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

    def restricted(self, sites: IntArray, cells: IntArray) -> "Problem":
        """The problem on some sites and cells (ascending), numbered anew. `graph` stays whole."""
        per_site = {name: getattr(self, name)[sites] for name in ("costs", "feed", "feed_station")}
        names = ("direct", "direct_station", "targets_db", "targets", "weights", "by_baseline")
        return replace(
            self,
            hops=self.hops.between(sites, sites, self.num_sites),
            sights=self.sights.between(sites, cells, self.num_cells),
            zones=tuple(self.zones[cell] for cell in cells.tolist()),
            max_hops=min(self.max_hops, len(sites)),
            **per_site,
            **{name: getattr(self, name)[cells] for name in names},
        )


def _from_stations(
    graph: LosGraph, settings: Settings, gains: FloatArray
) -> tuple[FloatArray, IntArray]:
    """For each node, C₀·κ² from its best base station, and that station's number."""
    received = np.zeros(len(graph.nodes))
    best = np.zeros(len(graph.nodes), dtype=np.int64)
    for number, station in enumerate(graph.base_stations):
        own = graph.links.source == number
        nodes = graph.links.target[own]
        levels = gains[own] * transmit_snr(settings, station.power_dbm)
        better = levels > received[nodes]
        received[nodes[better]], best[nodes[better]] = levels[better], number
    return received, best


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
