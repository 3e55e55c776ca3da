"""Simulated annealing on a layout, in compiled form.

A move changes up to three linked sites. A changed site may be left *loose*: the move is first
judged with it at full size but at its lowest price, which rejects most moves in one look, and
only a move that survives has the size worked out.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from irs_sionna_plugin.budget.compiled import helper, kernel
from irs_sionna_plugin.model.types import FloatArray, IntArray
from irs_sionna_plugin.planning.search.layout import Tables, judge, put

RESIZE, LOOSEN, REMOVE, RELOCATE, FLIP, ADD, STOP = range(7)
"""What can happen to one site in a move."""

MAX_CHANGES = 6


class Walker(NamedTuple):
    """The state of an annealing run beside its layout.

    Attributes:
        status: One record: the random `state`, and the `shortfall` and `cost` of `best`.
        best: Kinds and tiles of the best deployment met, shape (2, sites).
        menu: For the first, second and third site of a move, steps to draw from evenly.
        similar: Sites that could stand in for each site, shape (sites, n).
        sizes: The smallest and the largest size by site and kind, shape (sites, 2, 2).
        seer_start, seers: The sites that see each cell, in compressed rows.
        changes: The current move, with what it replaced.
    """

    status: Any
    best: IntArray
    menu: IntArray
    similar: IntArray
    sizes: IntArray
    seer_start: IntArray
    seers: IntArray
    changes: Any


@helper
def _draw(status: Any, count: int) -> int:
    """A random integer below `count`, from a 64-bit linear congruential generator."""
    status.state = status.state * 6364136223846793005 + 1442695040888963407
    return ((status.state >> 33) & 0x7FFFFFFF) * count >> 31


@helper
def _change(tables: Tables, walker: Walker, count: int, number: int, kind: int, tiles: int) -> int:
    """Make and note one change if the rules allow it; negative `tiles` leave the site loose."""
    site, change = tables.sites[number], walker.changes[count]
    change.site, change.kind, change.tiles, change.loose = number, site.kind, site.tiles, tiles < 0
    if tiles < 0:
        tiles = walker.sizes[number, kind, 1]
    if tiles >= tables.costs.shape[2] or tables.costs[number, kind, tiles] == np.inf:
        return count
    for earlier in range(count):
        if walker.changes[earlier].site == number:
            return count
    put(tables, number, kind, tiles)
    return count + 1


@helper
def _propose(tables: Tables, walker: Walker) -> int:
    """Make a random move; returns the number of its changes."""
    status, totals, sites = walker.status[0], tables.totals[0], tables.sites
    count, number = np.int64(0), -1
    for position in range(len(walker.menu)):
        step = walker.menu[position, _draw(status, walker.menu.shape[1])]
        if step == STOP:
            break
        site = sites[number]
        if step == ADD and position:
            feeders = sites[number + 1].ins - site.ins
            if feeders:
                number = tables.links[site.ins + _draw(status, feeders)].site
        elif step == ADD or totals.surfaces == 0:
            step, cell = ADD, _draw(status, len(tables.cells))
            for _ in range(min(len(tables.cells), 300)):
                if not tables.cells[cell].wanted:
                    cell = _draw(status, len(tables.cells))
            first, end = walker.seer_start[cell], walker.seer_start[cell + 1]
            if first == end:
                break
            number = walker.seers[first + _draw(status, end - first)]
        elif position and site.degree:
            number = tables.links[site.near + _draw(status, site.degree)].site
        else:
            number = tables.chosen[_draw(status, totals.surfaces)]
        site = sites[number]
        kind, tiles = site.kind, -1
        if step == RESIZE:
            tiles = max(site.tiles + 2 * _draw(status, 2) - 1, 0)
        elif step == REMOVE:
            tiles = 0
        elif step == FLIP:
            kind = 1 - kind
        elif step == RELOCATE:
            rank = _draw(status, 1 + _draw(status, walker.similar.shape[1]))
            other = walker.similar[number, rank]
            if sites[other].tiles:
                continue
            count = _change(tables, walker, count, number, kind, np.int64(0))
            if _draw(status, 8) == 0:
                kind = 1 - kind
            if _draw(status, 4) == 0:
                tiles = walker.changes[max(count - 1, 0)].tiles
            number = other
        elif site.tiles == 0:
            kind = np.int64(_draw(status, 3) == 0)
        count = _change(tables, walker, count, number, kind, tiles)
    return int(count)


@helper
def _price(totals: Any, discount: float) -> float:
    cost = totals.cost - discount
    return cost + max(cost - totals.budget, 0.0)


@helper
def _settle(tables: Tables, walker: Walker, count: int, limit: float) -> bool:
    """Size the loose sites of a move; returns whether its energy is within `limit`."""
    totals, costs = tables.totals[0], tables.costs
    discount = 0.0
    for place in range(count):
        number = walker.changes[place].site
        site = tables.sites[number]
        if walker.changes[place].loose:
            least = costs[number, site.kind, walker.sizes[number, site.kind, 0]]
            discount += costs[number, site.kind, site.tiles] - least
    if _price(totals, discount) > limit:
        return False
    penalty = judge(tables)
    for place in range(count):
        number = walker.changes[place].site
        kind, largest = tables.sites[number].kind, tables.sites[number].tiles
        if not walker.changes[place].loose or _price(totals, discount) + penalty > limit:
            continue
        smallest = walker.sizes[number, kind, 0]
        discount -= costs[number, kind, largest] - costs[number, kind, smallest]
        best, energy, floor = largest, _price(totals, discount) + penalty, penalty
        for tiles in range(smallest, largest):
            if costs[number, kind, tiles] == np.inf:
                continue
            put(tables, number, kind, tiles)
            price = _price(totals, discount)
            if price + floor > min(limit, energy):
                break
            own = judge(tables)
            if price + own <= energy:
                best, energy, penalty = tiles, price + own, own
                if own <= floor + 1e-9:
                    break
        put(tables, number, kind, best)
    return _price(totals, discount) + penalty <= limit


@kernel
def anneal(tables: Tables, walker: Walker, penalties: FloatArray, moves: int, heat: float) -> None:
    """Try `moves` moves at the temperature `heat`, with a penalty for each unserved cell."""
    status, totals = walker.status[0], tables.totals[0]
    totals.penalty = 0.0
    for number in range(len(penalties)):
        cell = tables.cells[number]
        cell.penalty, cell.wanted = penalties[number], cell.servers == 0
        totals.penalty += cell.penalty * cell.wanted
    energy, accepted = 0.0, True
    for move in range(moves + 1):
        if accepted or move == moves:
            energy = judge(tables) + _price(totals, 0.0)
            shortfall = max(totals.missing - totals.slack, 0)
            cheaper = shortfall == status.shortfall and totals.cost < status.cost - 1e-9
            if totals.cost <= totals.budget and (shortfall < status.shortfall or cheaper):
                status.shortfall, status.cost = shortfall, totals.cost
                for number in range(len(tables.chosen)):
                    site = tables.sites[number]
                    walker.best[0, number], walker.best[1, number] = site.kind, site.tiles
        if move == moves:
            break
        limit = energy - heat * math.log((_draw(status, np.int64(2**30)) + 1) / 2**30)
        count = _propose(tables, walker)
        accepted = count > 0 and _settle(tables, walker, count, limit)
        totals.work += 40
        if not accepted:
            for place in range(count):
                change = walker.changes[place]
                put(tables, change.site, change.kind, change.tiles)
