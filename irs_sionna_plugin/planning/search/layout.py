"""A deployment that is quick to change and to judge, in compiled form.

For a fixed target an amplifier is a new source of known level, so two labels per site suffice: the
best level before and after the amplifier. Each site's cells are sorted by the level that serves
them, so a new level only moves a mark along that list.

Invariant, after `judge`: a cell's `servers` counts the sites whose level reaches it. Only simple
routes are followed, and not all of them, so a cell that counts as served here is served, while the
reverse can fail.
"""

from typing import NamedTuple

import numpy as np

from irs_sionna_plugin.budget.compiled import helper, inlined, kernel
from irs_sionna_plugin.budget.steps import Device, Uplink, forward_both, hop_efficiency
from irs_sionna_plugin.model.types import BoolArray, FloatArray, IntArray
from irs_sionna_plugin.planning.problem import Deployment, Problem
from irs_sionna_plugin.planning.routes.labels import Link
from irs_sionna_plugin.planning.tables import Table, device_table, table
from irs_sionna_plugin.planning.task import Task

_MAX_TARGETS = 6
"""More distinct targets than this are rounded up where they set an amplifier's noise."""

_WEIGHT_UNITS = 2**50
"""Weights are integers, so that their running sum does not drift."""


class Totals:
    """Constants and running sums.

    Attributes:
        built, stations: Sites that hold a device, and a station.
        pinned: The first of them in `chosen` that no move can take away.
        missing, slack: The weight that is unserved, and that may be.
        penalty, waived: The penalties of the unserved cells, and how much of them is forgiven.
        work: Steps taken so far.
    """

    max_hops: int
    budget: float
    max_stations: int
    stations: int
    built: int
    pinned: int
    cost: float
    missing: int
    slack: int
    penalty: float
    waived: float
    work: int


class LayoutSite:
    """A site and what it holds. Each of its ranges ends where the next site's begins.

    Attributes:
        family, tiles: What it holds; see `Problem.kind_table`.
        kind, size: The row and the elements of that device.
        place, taken: The first site of its place; there, how many of them hold a device.
        rank: Its position in `chosen`.
        pinned: If not 0, moves must leave it its family and at least this many tiles.
        outs, ins: Its outgoing and incoming links.
        near, degree: A copy of the `degree` outgoing links that end at a device.
        before, after: Its best labels before and after the amplifier; 0 for none.
        feed, echo_ratio: Of a station; see `Problem`.
    """

    family: int
    tiles: int
    kind: int
    size: float
    place: int
    taken: int
    rank: int
    pinned: int
    outs: int
    ins: int
    near: int
    degree: int
    before: int
    after: int
    feed: float
    echo_ratio: float


class SightRow:
    """The sights of one site to cells of one target, from `first`; served up to `end`."""

    first: int
    end: int
    target: float


class RowEntry:
    """A cell, and the level times the elements with which a site serves it."""

    cell: int
    strength: float


class LayoutCell:
    """A cell, and the sites that serve it at present."""

    servers: int
    weight: int
    penalty: float


class LevelLabel:
    """The level that a route brings to the output of a site, for both directions.

    Attributes:
        echo_ratio: Of the route's station.
        derating: The factor by which the uplink has lowered a level before the amplifier.
    """

    site: int
    amplified: int
    parent: int
    level: float
    echo_ratio: float
    derating: float


class LayoutTables(NamedTuple):
    """What the kernels work on.

    Attributes:
        totals: One record.
        sites: With one more at the end, which closes the ranges.
        rows: By target and site, with one more at the end.
        sights: Ascending in strength within a row.
        chosen: The sites that hold a device.
        kind_table: As in `Problem`.
        costs: By site, family and tiles.
    """

    totals: Table[Totals]
    devices: Table[Device]
    sites: Table[LayoutSite]
    links: Table[Link]
    rows: Table[SightRow]
    sights: Table[RowEntry]
    cells: Table[LayoutCell]
    labels: Table[LevelLabel]
    chosen: IntArray
    kind_table: IntArray
    costs: FloatArray
    uplink: Uplink


class Layout:
    """The tables of a task, holding one deployment at a time."""

    def __init__(self, task: Task) -> None:
        problem, hops, feeders = task.problem, task.problem.hops, task.problem.feeders
        count, num_hops = problem.num_sites, len(hops.other)
        scale = _WEIGHT_UNITS / problem.weights.sum()
        cells = table(LayoutCell, problem.num_cells, weight=np.ceil(problem.weights * scale))
        rows, sights = _sorted_sights(problem)
        self.tables = LayoutTables(
            totals=table(
                Totals,
                1,
                max_hops=problem.max_hops,
                max_stations=problem.max_stations,
                budget=task.budget,
                missing=cells["weight"].sum(),
                slack=task.slack * scale,
            ),
            devices=device_table(problem.devices),
            sites=table(
                LayoutSite,
                count + 1,
                place=problem.place_heads,
                outs=hops.start,
                ins=feeders.start + num_hops,
                near=hops.start + 2 * num_hops,
                feed=problem.feed,
                echo_ratio=problem.echo_ratios,
            ),
            links=table(
                Link,
                3 * num_hops,
                site=np.r_[hops.other, feeders.other],
                gain=np.r_[hops.gain, feeders.gain],
                saturation=np.r_[hops.saturation, feeders.saturation],
            ),
            rows=rows,
            sights=sights,
            cells=cells,
            labels=table(LevelLabel, 2 * count * (min(problem.max_hops, 12) + 1) + 2, site=[-1]),
            chosen=np.zeros(count, dtype=np.int64),
            kind_table=problem.kind_table,
            costs=np.ascontiguousarray(
                problem.costs[:, problem.kind_table, np.arange(problem.costs.shape[2])]
            ),
            uplink=problem.uplink,
        )
        self.totals, self._problem = self.tables.totals[0], problem

    def load(self, deployment: Deployment) -> BoolArray:
        """Hold this deployment; returns the cells that it serves."""
        families = self._problem.families[deployment.kinds]
        _load(self.tables, families, deployment.tiles)
        self.totals.cost = self.tables.costs[
            np.arange(len(families)), families, deployment.tiles
        ].sum()
        return self.served()

    def pin(self, deployment: Deployment) -> BoolArray:
        """`load` a deployment whose devices may from now on only grow."""
        self.load(Deployment.empty(len(deployment.tiles)))  # so that they come first in `chosen`
        served = self.load(deployment)
        self.tables.sites["pinned"][:-1], self.totals.pinned = deployment.tiles, self.totals.built
        return served

    def served(self) -> BoolArray:
        return self.tables.cells["servers"] > 0

    def is_fed(self) -> BoolArray:
        """Which sites hold a device that some route reaches."""
        sites = self.tables.sites
        return ((sites["before"] + sites["after"] > 0) & (sites["tiles"] > 0))[:-1]

    def deployment(self) -> Deployment:
        return Deployment(self.tables.sites["kind"][:-1], self.tables.sites["tiles"][:-1]).copy()


def _sorted_sights(problem: Problem) -> tuple[Table[SightRow], Table[RowEntry]]:
    links, targets, levels = problem.sights, problem.targets, np.unique(problem.targets)
    if len(levels) > _MAX_TARGETS:
        levels = np.array([part[-1] for part in np.array_split(levels, _MAX_TARGETS)])
    group = np.searchsorted(levels, targets)
    # A level stands for the uplink only together with the target that it was made for.
    needed = (levels[group] if problem.uplink.target else targets)[links.other] / links.gain
    row = group[links.other] * problem.num_sites + links.rows()
    order = np.lexsort((needed, row))
    first = np.searchsorted(row[order], np.arange(len(levels) * problem.num_sites + 1))
    row_targets = np.repeat(levels, problem.num_sites)
    return (
        table(SightRow, len(first), first=first, end=first, target=row_targets),
        table(RowEntry, len(order), cell=links.other[order], strength=needed[order]),
    )


@helper
def _serve(tables: LayoutTables, number: int, strength: float) -> None:
    """Let one row serve the cells that this strength reaches."""
    row, totals = tables.rows[number], tables.totals[0]
    end, last = row.end, tables.rows[number + 1].first
    while True:
        if end < last and tables.sights[end].strength <= strength:
            step, cell = 1, tables.cells[tables.sights[end].cell]
        elif end > row.first and tables.sights[end - 1].strength > strength:
            step, cell = -1, tables.cells[tables.sights[end - 1].cell]
        else:
            break
        end += step
        cell.servers += step
        if 2 * cell.servers == 1 + step:  # it gained its first server, or lost its last
            totals.missing -= step * cell.weight
            totals.penalty -= step * cell.penalty
    totals.work += abs(end - row.end)
    row.end = end


@inlined
def _copy_link(copy: Link, site: int, link: Link) -> None:
    copy.site, copy.gain, copy.saturation = site, link.gain, link.saturation


@helper
def put(tables: LayoutTables, number: int, family: int, tiles: int) -> None:
    """Change one site. The cells are up to date only after `judge`."""
    totals, sites, links = tables.totals[0], tables.sites, tables.links
    site, following = sites[number], sites[number + 1]
    totals.cost += (
        tables.costs[number, family, tiles] - tables.costs[number, site.family, site.tiles]
    )
    toggled = (tiles > 0) != (site.tiles > 0)
    site.family, site.tiles, site.kind = family, tiles, tables.kind_table[family, tiles]
    site.size = tiles * tables.devices[site.kind].elements
    if not toggled:
        return
    sites[site.place].taken += 1 if tiles else -1
    totals.stations += (1 if tiles else -1) * (site.feed > 0)
    totals.work += following.ins - site.ins
    for link in range(site.ins, following.ins):
        sender = sites[links[link].site]
        if sender.tiles == 0:
            continue
        place = sender.near + sender.degree
        if tiles:
            _copy_link(links[place], number, links[link])
            sender.degree += 1
        else:
            last = links[place - 1]
            sender.degree -= 1
            for near in range(sender.near, place):
                if links[near].site == number:
                    _copy_link(links[near], last.site, last)
    if tiles:
        site.rank, site.degree = totals.built, 0
        tables.chosen[site.rank] = number
        totals.built += 1
        for link in range(site.outs, following.outs):
            if sites[links[link].site].tiles:
                _copy_link(links[site.near + site.degree], links[link].site, links[link])
                site.degree += 1
    else:
        totals.built -= 1
        moved = tables.chosen[totals.built]
        tables.chosen[site.rank], sites[moved].rank = moved, site.rank
        for row in range(number, len(tables.rows) - 1, len(tables.chosen)):
            _serve(tables, row, 0.0)


@helper
def _spread(tables: LayoutTables, target: float) -> None:
    """Label the devices one hop at a time, from the stations. Label 0 means no label."""
    totals, sites, labels, uplink = tables.totals[0], tables.sites, tables.labels, tables.uplink
    low, count, work = 1, 1, totals.built
    for rank in range(totals.built):
        site = sites[tables.chosen[rank]]
        site.before = site.after = 0
        if site.feed:
            new, fed = labels[count], site.feed * site.size
            new.site, new.amplified, new.parent = tables.chosen[rank], 0, 0
            device, echo = tables.devices[site.kind], fed * site.echo_ratio
            new.level = forward_both(device, site.size, fed, target, echo, uplink)
            new.echo_ratio, new.derating, site.before = site.echo_ratio, new.level / fed, count
            count += 1
    for _ in range(totals.max_hops - 1):
        layer = count
        for parent in range(low, layer):
            label = labels[parent]
            sender = sites[label.site]
            work += sender.degree
            for near in range(sender.near, sender.near + sender.degree):
                link = tables.links[near]
                number, site = link.site, sites[link.site]
                device = tables.devices[site.kind]
                if label.amplified and device.amplifies:
                    continue
                share = hop_efficiency(link.gain, sender.size, site.size, link.saturation)
                level = label.level * share
                if device.amplifies:
                    level /= label.derating
                    echo = level * label.echo_ratio
                    level = forward_both(device, site.size, level, target, echo, uplink)
                else:
                    level *= device.efficiency
                amplified = label.amplified | device.amplifies
                if level <= labels[site.before].level:
                    continue
                leads = amplified and level > labels[site.after].level
                if label.amplified and not leads:
                    continue
                # An amplifier has no use for `before`, and keeps its runner-up there: a route
                # may need the site that feeds the best label after the amplifier.
                if device.amplifies:
                    feeder = labels[site.after].parent
                    if labels[feeder].site == label.site or not labels[feeder].parent:
                        if not leads:
                            continue
                    elif leads:
                        site.before, site.after = site.after, site.before
                visited = parent if label.amplified else 0
                while visited and labels[visited].site != number:
                    visited = labels[visited].parent
                if visited:
                    continue
                slot = site.after if leads else site.before
                if slot < layer:  # labels of earlier layers have children, and must stay
                    slot = count
                    count += 1
                new = labels[slot]
                new.site, new.amplified, new.parent, new.level = number, amplified, parent, level
                new.echo_ratio, new.derating = label.echo_ratio, label.derating
                if leads:
                    site.after = slot
                else:
                    site.before = slot
        low = layer
        if count == layer or count + 2 * totals.built > len(labels):
            break
    totals.work += work + 30


@helper
def judge(tables: LayoutTables) -> float:
    """Bring the cells up to date; returns the penalty for those that are not served."""
    totals, labels = tables.totals[0], tables.labels
    for first in range(0, len(tables.rows) - 1, len(tables.chosen)):
        _spread(tables, tables.rows[first].target)
        for rank in range(totals.built):
            number = tables.chosen[rank]
            site = tables.sites[number]
            level = max(labels[site.before].level, labels[site.after].level)
            _serve(tables, first + number, level * site.size)
    return max(totals.penalty - totals.waived, 0.0)


@kernel
def _load(tables: LayoutTables, families: IntArray, tiles: IntArray) -> None:
    for number in range(len(tiles)):
        site = tables.sites[number]
        if site.tiles != tiles[number] or site.family != families[number]:
            put(tables, number, families[number], tiles[number])
    judge(tables)
