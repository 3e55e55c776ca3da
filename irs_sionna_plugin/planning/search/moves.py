"""Simulated annealing on a layout, in compiled form.

A move changes up to three linked sites. A changed site may be left *loose*: the move is first
judged with it at full size but at its lowest price, which rejects most moves in one look, and
only a move that survives has the size worked out.

The *energy* of a layout is its cost, plus what that exceeds the budget by, plus the penalties of
its unserved cells. The energy that a move may reach is drawn before it is made, so that judging can
stop as soon as it is out of reach. A rejected move is undone change by change.
"""

import math
from typing import NamedTuple

import numpy as np

from irs_sionna_plugin.budget.compiled import any_int, helper, kernel
from irs_sionna_plugin.model.types import FloatArray, IntArray
from irs_sionna_plugin.planning.search.layout import LayoutTables, Totals, judge, put
from irs_sionna_plugin.planning.tables import Adjacency, Table

RESIZE, LOOSEN, REMOVE, RELOCATE, FLIP, ADD, STOP = range(7)
"""What can happen to one site in a move: a tile more or less; its size worked out anew; its device
removed, moved to a similar site, or of another family; a device added, where it sees an unserved
cell or feeds the move's last site; or nothing, which ends the move."""

MAX_CHANGES = 6


class WalkerStatus:
    """The state of the random numbers, and the shortfall and cost of the best deployment met."""

    state: int
    shortfall: int
    cost: float


class Change:
    """A site that a move has changed, what it held before, and whether it is loose."""

    site: int
    family: int
    tiles: int
    loose: bool


class Walker(NamedTuple):
    """The state of an annealing run beside its layout.

    Attributes:
        status: One record.
        best: Kinds and tiles of the best deployment met, shape (2, sites).
        menu: For the first, second and third site of a move, steps to draw from evenly.
        similar: Sites that could stand in for each site, shape (sites, n).
        sizes: The smallest and the largest size by site and family, shape (sites, families, 2).
        servers: The sites that see each cell.
        changes: The current move.
    """

    status: Table[WalkerStatus]
    best: IntArray
    menu: IntArray
    similar: IntArray
    sizes: IntArray
    servers: Adjacency
    changes: Table[Change]


@helper
def _draw(status: WalkerStatus, count: int) -> int:
    """A random integer below `count`, from a 64-bit linear congruential generator."""
    status.state = status.state * 6364136223846793005 + 1442695040888963407
    return ((status.state >> 33) & 0x7FFFFFFF) * count >> 31


@helper
def _other_family(walker: Walker, number: int, family: int) -> int:
    """Another family that the site allows, drawn evenly; `family` if there is none."""
    other, seen = family, 0
    for candidate in range(walker.sizes.shape[1]):
        if candidate != family and walker.sizes[number, candidate, 1]:
            seen += 1
            if seen == 1 or _draw(walker.status[0], seen) == 0:
                other = candidate
    return other


@helper
def _change(
    tables: LayoutTables, walker: Walker, count: int, number: int, family: int, tiles: int
) -> int:
    """Make and note one change if the rules allow it; negative `tiles` leave the site loose."""
    site, change = tables.sites[number], walker.changes[count]
    change.site, change.family, change.tiles, change.loose = (
        number,
        site.family,
        site.tiles,
        tiles < 0,
    )
    if tiles < 0:
        tiles = walker.sizes[number, family, 1]
    if tiles >= tables.costs.shape[2] or tables.costs[number, family, tiles] == np.inf:
        return count
    if family == site.family and tiles == site.tiles == 1:  # a device of one size, left as it is
        return count
    if site.pinned and (family != site.family or tiles < site.pinned):
        return count
    if tiles and not site.tiles:
        full = site.feed > 0 and tables.totals[0].stations >= tables.totals[0].max_stations
        if full or tables.sites[site.place].taken:
            return count
    for earlier in range(count):
        if walker.changes[earlier].site == number:
            return count
    put(tables, number, family, tiles)
    return count + 1


@helper
def _propose(tables: LayoutTables, walker: Walker, wanted: IntArray) -> int:
    """Make a random move; returns the number of its changes."""
    status, totals, sites = walker.status[0], tables.totals[0], tables.sites
    count, number = any_int(0), -1
    for position in range(len(walker.menu)):
        step = walker.menu[position, _draw(status, walker.menu.shape[1])]
        if step == STOP:
            break
        site = sites[number]
        if step == ADD and position:
            feeders = sites[number + 1].ins - site.ins
            if feeders:
                number = tables.links[site.ins + _draw(status, feeders)].site
        elif step == ADD or totals.built == totals.pinned:
            step, cell = ADD, wanted[_draw(status, len(wanted))]
            first, end = walker.servers.start[cell], walker.servers.start[cell + 1]
            if first == end:
                break
            number = walker.servers.other[first + _draw(status, end - first)]
        elif position and site.degree:
            number = tables.links[site.near + _draw(status, site.degree)].site
        else:
            number = tables.chosen[totals.pinned + _draw(status, totals.built - totals.pinned)]
        site = sites[number]
        family, tiles = site.family, -1
        if step == RESIZE:
            tiles = max(site.tiles + 2 * _draw(status, 2) - 1, 0)
        elif step == REMOVE:
            tiles = 0
        elif step == FLIP:
            family = _other_family(walker, number, family)
        elif step == RELOCATE:
            rank = _draw(status, 1 + _draw(status, walker.similar.shape[1]))
            other = walker.similar[number, rank]
            if sites[other].tiles or site.pinned:
                continue
            count = _change(tables, walker, count, number, family, any_int(0))
            if _draw(status, 8) == 0 or not walker.sizes[other, family, 1]:
                family = _other_family(walker, other, family)
            if _draw(status, 4) == 0:
                tiles = walker.changes[max(count - 1, 0)].tiles
            number = other
        elif site.tiles == 0:
            for candidate in range(walker.sizes.shape[1] - 1, -1, -1):  # mostly the first allowed
                family = candidate if walker.sizes[number, candidate, 1] else family
            if _draw(status, 3) == 0:
                family = _other_family(walker, number, family)
        count = _change(tables, walker, count, number, family, tiles)
    return int(count)


@helper
def _price(totals: Totals, discount: float) -> float:
    cost = totals.cost - discount
    return cost + max(cost - totals.budget, 0.0)


@helper
def _settle(tables: LayoutTables, walker: Walker, count: int, limit: float) -> bool:
    """Size the loose sites of a move; returns whether its energy is within `limit`."""
    totals, costs = tables.totals[0], tables.costs
    discount = 0.0
    for place in range(count):
        number = walker.changes[place].site
        site = tables.sites[number]
        if walker.changes[place].loose:
            least = costs[
                number, site.family, max(walker.sizes[number, site.family, 0], site.pinned)
            ]
            discount += costs[number, site.family, site.tiles] - least
    if _price(totals, discount) > limit:
        return False
    penalty = judge(tables)
    for place in range(count):
        number = walker.changes[place].site
        family, largest = tables.sites[number].family, tables.sites[number].tiles
        if not walker.changes[place].loose or _price(totals, discount) + penalty > limit:
            continue
        smallest = max(walker.sizes[number, family, 0], tables.sites[number].pinned)
        discount -= costs[number, family, largest] - costs[number, family, smallest]
        best, energy, floor = largest, _price(totals, discount) + penalty, penalty
        for tiles in range(smallest, largest):
            if costs[number, family, tiles] == np.inf:
                continue
            put(tables, number, family, tiles)
            price = _price(totals, discount)
            if price + floor > min(limit, energy):
                break
            own = judge(tables)
            if price + own <= energy:
                best, energy, penalty = tiles, price + own, own
                if own <= floor + 1e-9:
                    break
        put(tables, number, family, best)
    return _price(totals, discount) + penalty <= limit


@kernel
def anneal(
    tables: LayoutTables,
    walker: Walker,
    penalties: FloatArray,
    wanted: IntArray,
    moves: int,
    heat: float,
) -> None:
    """Try `moves` moves at the temperature `heat`, with a penalty for each unserved cell.

    Args:
        wanted: The cells for which devices are added.
    """
    status, totals = walker.status[0], tables.totals[0]
    totals.penalty = 0.0
    for number in range(len(penalties)):
        cell = tables.cells[number]
        cell.penalty = penalties[number]
        totals.penalty += cell.penalty * (cell.servers == 0)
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
        limit = energy - heat * math.log((_draw(status, any_int(2**30)) + 1) / 2**30)
        count = _propose(tables, walker, wanted)
        accepted = count > 0 and _settle(tables, walker, count, limit)
        totals.work += 40
        if not accepted:
            for place in range(count):
                change = walker.changes[place]
                put(tables, change.site, change.family, change.tiles)
