"""The strongest walk to every cell, by compiled label correction.

A walk is a route, except that it may use one site in two roles: before the active surface, as the
active surface, or after it. The strongest walk therefore bounds the strongest route.
"""

import numpy as np

from irs_sionna_plugin.budget.compiled import helper, hop_efficiency, hybrid_snr, kernel
from irs_sionna_plugin.model.types import FloatArray, IntArray
from irs_sionna_plugin.planning.problem import Problem

BEFORE, AMPLIFYING, AFTER = ROLES = (0, 1, 2)
"""The roles of a surface on a route. All the surfaces of a passive route are `BEFORE`."""

# Columns of the label tables. A label's node is 3·site + role.
_NODE, _PARENT, _NEXT = 0, 1, 2
_COLLECTED, _NUM_ACTIVE, _ONWARD, _STRENGTH = 0, 1, 2, 3

Walk = tuple[tuple[int, int], ...]
"""(site, role) of each surface, in order."""


class Walks:
    """The strongest walk to each cell of a problem.

    Args:
        tiles: Size of each site in each role, 0 where it cannot take it, shape (sites, 3).
        simple: Never return to a site. Each walk is then a route, but perhaps not the best.

    Attributes:
        snr: [linear], 0 without a walk, shape (cells,).
        last: Identifies the walk for `walk`; -1 without one.
    """

    def __init__(self, problem: Problem, tiles: IntArray, simple: bool) -> None:
        budget = problem.budget
        elements = tiles.ravel() * float(budget.elements_per_tile)
        radio = (budget.amplifier_snr, budget.coherence, budget.surface_gain, budget.saturate)
        self.snr = np.zeros(problem.num_cells)
        self.last = np.full(problem.num_cells, -1)
        capacity, finished = 64 * problem.num_sites + 64, False
        while not finished:
            self._links = np.empty((capacity, 3), dtype=np.int64)
            finished = _spread(
                problem.feed,
                *problem.hops,
                *problem.sights,
                elements,
                problem.max_hops,
                simple,
                *radio,
                np.full(len(elements), -1),
                self._links,
                np.empty((capacity, 4)),
                self.snr,
                self.last,
            )
            capacity *= 4

    def walk(self, label: int) -> Walk:
        steps = []
        while label >= 0:
            steps.append(divmod(int(self._links[label, _NODE]), 3))
            label = self._links[label, _PARENT]
        return tuple(reversed(steps))


@helper
def _admit(label: int, layer: int, heads: IntArray, links: IntArray, values: FloatArray) -> int:
    """List a drafted label at its node unless another is as good; returns 1 if it was listed."""
    node = links[label, _NODE]
    previous, rival = -1, heads[node]
    while rival >= 0:
        collected = values[rival, _COLLECTED] - values[label, _COLLECTED]
        strength = values[rival, _STRENGTH] - values[label, _STRENGTH]
        if collected >= 0 and strength >= 0:
            return 0
        if collected <= 0 and strength <= 0:
            if rival >= layer:  # it has no fewer hops either, so it need not be extended
                values[rival, _STRENGTH] = 0.0
            if previous < 0:
                heads[node] = links[rival, _NEXT]
            else:
                links[previous, _NEXT] = links[rival, _NEXT]
        else:
            previous = rival
        rival = links[rival, _NEXT]
    links[label, _NEXT] = heads[node]
    heads[node] = label
    return 1


@kernel
def _spread(
    feed: FloatArray,
    hop_start: IntArray,
    hop_site: IntArray,
    hop_gain: FloatArray,
    sight_start: IntArray,
    sight_cell: IntArray,
    sight_gain: FloatArray,
    elements: FloatArray,
    max_hops: int,
    simple: bool,
    amplifier_snr: float,
    coherence: float,
    surface_gain: float,
    saturate: bool,
    heads: IntArray,
    links: IntArray,
    values: FloatArray,
    snr: FloatArray,
    last: IntArray,
) -> bool:
    """Extend labels one hop at a time; false if the tables are too small.

    After the active surface a label is judged on two counts: what that surface collected, and
    the strength of its output here. Label -1 stands for the base stations.
    """
    low, count = -1, np.int64(0)
    for _ in range(max_hops):
        layer = count
        for label in range(low, layer):
            if label >= 0 and values[label, _STRENGTH] == 0:
                continue
            node = links[label, _NODE] if label >= 0 else BEFORE
            first = hop_start[node // 3] if label >= 0 else 0
            end = hop_start[node // 3 + 1] if label >= 0 else len(feed)
            for link in range(first, end):
                site = hop_site[link] if label >= 0 else link
                visited = label if simple else -1
                while visited >= 0 and links[visited, _NODE] // 3 != site:
                    visited = links[visited, _PARENT]
                if visited >= 0:
                    continue
                if count + 2 > len(links):
                    return False
                amplified = node % 3 != BEFORE
                for role in range(AFTER if amplified else BEFORE, 3 if amplified else AFTER):
                    size = elements[3 * site + role]
                    if label < 0:
                        collected, num_active, onward = feed[site] * size, size, 1.0
                    else:
                        step = hop_efficiency(hop_gain[link], elements[node], size, saturate)
                        collected, num_active = values[label, _COLLECTED], size
                        onward = values[label, _ONWARD] * surface_gain * step
                        if amplified:
                            num_active = values[label, _NUM_ACTIVE]
                        else:
                            collected, onward = collected * onward, 1.0
                    if collected * onward > 0:
                        links[count, _NODE], links[count, _PARENT] = 3 * site + role, label
                        values[count, _COLLECTED] = collected
                        values[count, _NUM_ACTIVE] = num_active
                        values[count, _ONWARD] = onward
                        values[count, _STRENGTH] = onward / (1 / num_active + 1 / collected)
                        count += _admit(count, layer, heads, links, values)
        low = int(layer)
    for node in range(len(heads)):
        label = heads[node]
        while label >= 0:
            collected, num_active = values[label, _COLLECTED], values[label, _NUM_ACTIVE]
            for link in range(sight_start[node // 3], sight_start[node // 3 + 1]):
                onward = values[label, _ONWARD] * surface_gain * sight_gain[link] * elements[node]
                value = collected * onward
                if node % 3 != BEFORE:
                    value = hybrid_snr(collected, num_active, onward, amplifier_snr, coherence)
                if value > snr[sight_cell[link]]:
                    snr[sight_cell[link]], last[sight_cell[link]] = value, label
            label = links[label, _NEXT]
    return True
