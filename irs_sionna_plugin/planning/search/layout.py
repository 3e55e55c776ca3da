"""A deployment that is quick to change and to judge, in compiled form.

For a fixed target an active surface is a new source of known level, so two labels per site
suffice: the best level before and after the active surface. Only simple routes are followed, and
not all of them, so a cell that counts as served here is served, while the reverse can fail.
"""

from typing import Any, NamedTuple

import numpy as np

from irs_sionna_plugin.budget.compiled import helper, hop_efficiency, kernel
from irs_sionna_plugin.model.types import BoolArray, FloatArray
from irs_sionna_plugin.planning.problem import ACTIVE, Adjacency, Deployment
from irs_sionna_plugin.planning.tables import radio_record, records
from irs_sionna_plugin.planning.task import Task

_MAX_TARGETS = 6
"""More distinct targets than this are rounded up where they set an amplifier's noise."""

_WEIGHT_UNITS = 2**50
"""Weights are integers, so that their running sum does not drift."""


class Tables(NamedTuple):
    """What the kernels work on.

    Attributes:
        totals: One record of constants and running sums.
        sites: With one more at the end, which closes the ranges of links.
        links: Each site's outgoing links from `outs`, and its incoming ones from `ins`; from
            `near`, a copy of the `degree` outgoing ones that end at a surface.
        rows: By target and site: its `sights` from `first`, of which those before `end` are served.
        sights: The output `level` that serves each `cell`, ascending within a row.
        chosen: The sites that hold a surface.
    """

    totals: Any
    sites: Any
    links: Any
    rows: Any
    sights: Any
    cells: Any
    labels: Any
    chosen: Any
    costs: FloatArray


class Layout:
    """The tables of a task, holding one deployment at a time."""

    def __init__(self, task: Task) -> None:
        problem = task.problem
        count, num_hops = problem.num_sites, len(problem.hops.other)
        sites = records(count + 1, "kind tiles place outs ins near degree before after", "feed")
        sites["feed"][:-1] = problem.feed
        sites["outs"], sites["ins"] = problem.hops.start, task.feeders.start + num_hops
        sites["near"] = problem.hops.start + 2 * num_hops
        links = records(3 * num_hops, "site", "gain")
        links["site"][: 2 * num_hops] = np.r_[problem.hops.other, task.feeders.other]
        links["gain"][: 2 * num_hops] = np.r_[problem.hops.gain, task.feeders.gain]
        cells = records(problem.num_cells, "servers weight wanted", "penalty")
        scale = _WEIGHT_UNITS / problem.weights.sum()
        cells["weight"] = np.ceil(problem.weights * scale)
        totals = radio_record(
            problem.budget, "surfaces max_hops missing slack work", "cost penalty waived budget"
        )
        totals["missing"], totals["slack"] = cells["weight"].sum(), task.slack * scale
        totals["budget"], totals["max_hops"] = task.budget, problem.max_hops
        labels = records(
            2 * count * (min(problem.max_hops, 12) + 1) + 2, "site amplified parent", "level"
        )
        labels["site"][0] = -1
        rows, sights = _sorted_sights(problem.sights, problem.targets)
        costs = np.ascontiguousarray(problem.costs)
        chosen = np.zeros(count, dtype=np.int64)
        self.tables = Tables(totals, sites, links, rows, sights, cells, labels, chosen, costs)
        self._problem = problem

    def load(self, deployment: Deployment) -> BoolArray:
        """Hold this deployment; returns the cells that it serves."""
        _load(self.tables, deployment.kinds, deployment.tiles)
        self.tables.totals["cost"] = self._problem.cost(deployment)
        return self.served()

    def served(self) -> BoolArray:
        return self.tables.cells["servers"] > 0

    def deployment(self) -> Deployment:
        sites = self.tables.sites[:-1]
        return Deployment(sites["kind"].copy(), sites["tiles"].copy())


def _sorted_sights(links: Adjacency, targets: FloatArray) -> tuple[Any, Any]:
    levels = np.unique(targets)
    if len(levels) > _MAX_TARGETS:
        levels = np.array([part[-1] for part in np.array_split(levels, _MAX_TARGETS)])
    num_sites = len(links.start) - 1
    row = np.searchsorted(levels, targets)[links.other] * num_sites + links.rows()
    needed = targets[links.other] / links.gain
    order = np.lexsort((needed, row))
    sights = records(len(order), "cell", "level")
    sights["cell"], sights["level"] = links.other[order], needed[order]
    rows = records(len(levels) * num_sites + 1, "first end", "target")
    rows["first"] = rows["end"] = np.searchsorted(row[order], np.arange(len(rows)))
    rows["target"][:-1] = np.repeat(levels, num_sites)
    return rows, sights


@helper
def _serve(tables: Tables, number: int, level: float) -> None:
    """Let one row serve the cells that this output level reaches."""
    row, totals = tables.rows[number], tables.totals[0]
    end, last = row.end, tables.rows[number + 1].first
    while True:
        if end < last and tables.sights[end].level <= level:
            step, cell = 1, tables.cells[tables.sights[end].cell]
        elif end > row.first and tables.sights[end - 1].level > level:
            step, cell = -1, tables.cells[tables.sights[end - 1].cell]
        else:
            break
        end += step
        cell.servers += step
        if 2 * cell.servers == 1 + step:
            totals.missing -= step * cell.weight
            totals.penalty -= step * cell.penalty
    totals.work += abs(end - row.end)
    row.end = end


@helper
def put(tables: Tables, number: int, kind: int, tiles: int) -> None:
    """Change one site. The cells are up to date only after `judge`."""
    totals, sites, links = tables.totals[0], tables.sites, tables.links
    site, following = sites[number], sites[number + 1]
    totals.cost += tables.costs[number, kind, tiles] - tables.costs[number, site.kind, site.tiles]
    toggled = (tiles > 0) != (site.tiles > 0)
    site.kind, site.tiles = kind, tiles
    if not toggled:
        return
    totals.work += following.ins - site.ins
    for link in range(site.ins, following.ins):
        sender = sites[links[link].site]
        if sender.tiles == 0:
            continue
        place = sender.near + sender.degree
        if tiles:
            links[place].site, links[place].gain = number, links[link].gain
            sender.degree += 1
        else:
            last = links[place - 1]
            sender.degree -= 1
            for near in range(sender.near, place):
                if links[near].site == number:
                    links[near].site, links[near].gain = last.site, last.gain
    if tiles:
        site.place, site.degree = totals.surfaces, 0
        tables.chosen[site.place] = number
        totals.surfaces += 1
        for link in range(site.outs, following.outs):
            if sites[links[link].site].tiles:
                copy = links[site.near + site.degree]
                copy.site, copy.gain = links[link].site, links[link].gain
                site.degree += 1
    else:
        totals.surfaces -= 1
        moved = tables.chosen[totals.surfaces]
        tables.chosen[site.place], sites[moved].place = moved, site.place
        for row in range(number, len(tables.rows) - 1, len(tables.chosen)):
            _serve(tables, row, 0.0)


@helper
def _spread(tables: Tables, target: float) -> None:
    """Label the surfaces one hop at a time. Label 0 is the base stations', and means no label."""
    totals, sites, labels = tables.totals[0], tables.sites, tables.labels
    for place in range(totals.surfaces):
        site = sites[tables.chosen[place]]
        site.before = site.after = 0
    low, count, work = 0, 1, 0
    for _ in range(totals.max_hops):
        layer = count
        for parent in range(low, layer):
            label = labels[parent]
            sender = sites[label.site]
            degree = sender.degree if parent else totals.surfaces
            work += degree
            for step in range(degree):
                number = tables.links[sender.near + step].site if parent else tables.chosen[step]
                site = sites[number]
                if label.amplified and site.kind == ACTIVE:
                    continue
                size = site.tiles * totals.per_tile
                level = site.feed * size
                if parent:
                    gain, sent = tables.links[sender.near + step].gain, sender.tiles
                    share = hop_efficiency(gain, sent * totals.per_tile, size, totals.saturate > 0)
                    level = label.level * totals.surface_gain * share
                if site.kind == ACTIVE:
                    clean = level - target / totals.coherence
                    level = totals.amplifier_snr * clean * size / (level + size)
                amplified = label.amplified | site.kind
                if level <= labels[site.before].level:
                    continue
                leads = amplified and level > labels[site.after].level
                if label.amplified and not leads:
                    continue
                # An active site has no use for `before`, and keeps its runner-up there: a route
                # may need the site that feeds the best label after the active surface.
                if site.kind == ACTIVE:
                    feeder = labels[site.after].parent
                    if labels[feeder].site == label.site or not feeder:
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
                if slot < layer:
                    slot = count
                    count += 1
                new = labels[slot]
                new.site, new.amplified, new.parent, new.level = number, amplified, parent, level
                if leads:
                    site.after = slot
                else:
                    site.before = slot
        low = layer
        if count == layer or count + 2 * totals.surfaces > len(labels):
            break
    totals.work += work + 30


@helper
def judge(tables: Tables) -> float:
    """Bring the cells up to date; returns the penalty for those that are not served."""
    totals, labels = tables.totals[0], tables.labels
    for first in range(0, len(tables.rows) - 1, len(tables.chosen)):
        _spread(tables, tables.rows[first].target)
        for place in range(totals.surfaces):
            number = tables.chosen[place]
            site = tables.sites[number]
            level = max(labels[site.before].level, labels[site.after].level)
            _serve(
                tables, first + number, level * totals.surface_gain * site.tiles * totals.per_tile
            )
    return max(totals.penalty - totals.waived, 0.0)


@kernel
def _load(tables: Tables, kinds: Any, tiles: Any) -> None:
    for number in range(len(tiles)):
        site = tables.sites[number]
        if site.tiles != tiles[number] or site.kind != kinds[number]:
            put(tables, number, kinds[number], tiles[number])
    judge(tables)
