"""The strongest walk to every cell, by compiled label correction.

A walk is a route, except that it may use one site in two *roles*: as another kind, or before and
after the amplifier. The strongest walk therefore bounds the strongest route.

A label is a walk up to the output of a device, told by its terms of 1/SNR in both directions (see
`budget.steps.noise_terms`). Some terms are fixed, and the others grow with every loss that is still
to come. A label with no larger term than another thus stays ahead of it, and the other is dropped.
Labels are extended one hop at a time, so each is also the best within its number of hops.
"""

from typing import NamedTuple

import numpy as np

from irs_sionna_plugin.budget.compiled import any_int, helper, kernel
from irs_sionna_plugin.budget.steps import Device, Uplink, hop_efficiency, noise_terms
from irs_sionna_plugin.model.types import FloatArray, IntArray
from irs_sionna_plugin.planning.problem import Problem
from irs_sionna_plugin.planning.tables import Adjacency, Table, device_table, table

Walk = tuple[tuple[int, int], ...]
"""(site, role) of each device, in order. A role is 2·kind, plus 1 after the amplifier."""


class WalkLabel:
    """A walk, at the output of its last device.

    Attributes:
        parent: The label of the walk without that device; 0 if there is none.
        next: The next label at the same site and role; 0 at the end.
        amplified: 1 from the amplifier on.
        size: Elements of the device; 0 once the label need not be extended.
        down_fixed, down: For a user who gets the share w of the output, the downlink's 1/SNR is
            `down_fixed` + `down`/w.
        up_at_gain, up_at_power, up_fixed: The uplink's is the larger of `up_at_gain`/w and
            `up_at_power`/w + `up_fixed`. All are 0 without an uplink target.
    """

    site: int
    role: int
    parent: int
    next: int
    amplified: int
    size: float
    down_fixed: float
    down: float
    up_at_gain: float
    up_at_power: float
    up_fixed: float


class WalkTables(NamedTuple):
    """What the kernel works on. Label 0 stands for no label.

    Attributes:
        tiles, heads: By site and role, the size on offer, and the first label.
        target: As in `Walks`.
    """

    devices: Table[Device]
    feed: FloatArray
    echo_ratios: FloatArray
    tiles: IntArray
    heads: IntArray
    labels: Table[WalkLabel]
    uplink: Uplink
    target: float


class Walks:
    """The strongest walk to each cell of a problem.

    Args:
        tiles: Size of each site in each role, 0 where it cannot take it, shape (sites, 2·kinds).
        simple: Never return to a site. Each walk is then a route, but perhaps not the best.
        target: If not 0, `snr` only tells whether a cell reaches this, with far fewer labels.

    Attributes:
        snr: As `Routing.snr`; 0 without a walk, shape (cells,).
        last: Identifies the walk for `walk`; 0 without one.
    """

    def __init__(
        self, problem: Problem, tiles: IntArray, simple: bool, target: float = 0.0
    ) -> None:
        self.snr = np.zeros(problem.num_cells)
        self.last = np.zeros(problem.num_cells, dtype=np.int64)
        capacity, finished = 64 * problem.num_sites + 64, False
        while not finished:
            self._labels = table(WalkLabel, capacity)
            tables = WalkTables(
                *(device_table(problem.devices), problem.feed, problem.echo_ratios),
                *(np.ascontiguousarray(tiles), np.zeros(tiles.shape, dtype=np.int64), self._labels),
                *(problem.uplink, target),
            )
            finished = _spread(tables, problem.hops, problem.max_hops, simple)
            capacity *= 4
        _reach_cells(tables, problem.sights, problem.targets, self.snr, self.last)

    def walk(self, label: int) -> Walk:
        steps = []
        while label:
            record = self._labels[label]
            steps.append((int(record.site), int(record.role)))
            label = record.parent
        return tuple(reversed(steps))


@helper
def _draft(tables: WalkTables, new: WalkLabel, gain: float, saturation: float) -> bool:
    """Fill in a label from its site, role and parent; false if there is no such walk."""
    old, device, uplink = tables.labels[new.parent], tables.devices[new.role >> 1], tables.uplink
    if device.amplifies and old.amplified:
        return False
    new.size = tables.tiles[new.site, new.role] * device.elements
    new.amplified = old.amplified | device.amplifies
    if new.parent:
        share = hop_efficiency(gain, old.size, new.size, saturation)
    else:  # label 0 is lent to the station, as what feeds it
        share, old.down = tables.feed[new.site] * new.size, 1.0
        old.up_at_gain = (uplink.target > 0) / (uplink.level * tables.echo_ratios[new.site])
    kept = share * device.efficiency
    new.down_fixed, new.down, new.up_fixed = old.down_fixed, old.down / kept, old.up_fixed
    new.up_at_gain, new.up_at_power = old.up_at_gain / kept, old.up_at_power / kept
    if device.amplifies:
        own, at_gain, by_noise, by_power = noise_terms(device, new.size, share / old.down, 1.0)
        new.down_fixed, new.down = own, max(at_gain, by_noise + by_power)
        if uplink.target:
            echo = share / (old.up_at_gain * uplink.level)
            own, at_gain, by_noise, by_power = noise_terms(device, new.size, uplink.level, echo)
            new.up_at_gain, new.up_at_power, new.up_fixed = own + at_gain, own + by_noise, by_power
        if tables.target:  # all that matters is the least share of the output that serves a user
            down = tables.target * new.down / max(1 - tables.target * new.down_fixed, 0.0)
            up = uplink.target * new.up_at_power / max(1 - uplink.target * new.up_fixed, 0.0)
            new.down = max(down, up, uplink.target * new.up_at_gain) / tables.target
            new.down_fixed = new.up_at_gain = new.up_at_power = new.up_fixed = 0.0
    return new.down < np.inf


@helper
def _covers(one: WalkLabel, other: WalkLabel) -> bool:
    return (
        one.down <= other.down
        and one.down_fixed <= other.down_fixed
        and one.up_at_gain <= other.up_at_gain
        and one.up_at_power <= other.up_at_power
        and one.up_fixed <= other.up_fixed
    )


@helper
def _admit(tables: WalkTables, label: int, layer: int) -> int:
    """List a drafted label unless another is as good; returns 1 if it was listed."""
    labels, new = tables.labels, tables.labels[label]
    previous, position = 0, tables.heads[new.site, new.role]
    while position:
        rival = labels[position]
        if _covers(rival, new):
            return 0
        if not _covers(new, rival):
            previous = position
        else:
            if position >= layer:  # it has no fewer hops either, so it need not be extended
                rival.size = 0.0
            if previous:
                labels[previous].next = rival.next
            else:
                tables.heads[new.site, new.role] = rival.next
        position = rival.next
    new.next, tables.heads[new.site, new.role] = tables.heads[new.site, new.role], label
    return 1


@kernel
def _spread(tables: WalkTables, hops: Adjacency, max_hops: int, simple: bool) -> bool:
    """Extend the labels one hop at a time, from the stations; false if their table is too small."""
    labels, num_roles = tables.labels, tables.tiles.shape[1]
    low, count = 0, any_int(1)
    for _ in range(max_hops):
        layer = count
        for parent in range(low, layer):
            old = labels[parent]
            if parent and old.size == 0:
                continue
            first = hops.start[old.site] if parent else 0
            for link in range(first, hops.start[old.site + 1] if parent else len(tables.feed)):
                site, gain = (hops.other[link], hops.gain[link]) if parent else (link, 0.0)
                saturation = hops.saturation[link] if parent else 0.0
                visited = parent if simple else 0
                while visited and labels[visited].site != site:
                    visited = labels[visited].parent
                if count + num_roles > len(labels):
                    return False
                for role in range(old.amplified, 0 if visited else num_roles, 2):
                    new = labels[count]
                    new.site, new.role, new.parent = site, role, parent
                    if tables.tiles[site, role] and _draft(tables, new, gain, saturation):
                        count += _admit(tables, count, layer)
        low = int(layer)
    return True


@kernel
def _reach_cells(
    tables: WalkTables, sights: Adjacency, targets: FloatArray, snr: FloatArray, last: IntArray
) -> None:
    for site in range(len(tables.heads)):
        for role in range(tables.heads.shape[1]):
            position = tables.heads[site, role]
            while position:
                label = tables.labels[position]
                for link in range(sights.start[site], sights.start[site + 1]):
                    cell, loss = sights.other[link], 1 / (sights.gain[link] * label.size)
                    up = max(label.up_at_gain * loss, label.up_at_power * loss + label.up_fixed)
                    down = label.down_fixed + label.down * loss
                    value = 1 / max(down, up * tables.uplink.target / targets[cell])
                    if value > snr[cell]:
                        snr[cell], last[cell] = value, position
                position = label.next
