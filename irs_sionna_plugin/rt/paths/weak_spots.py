"""Where a cell is weakest, although its signal jumps from one path to another.

Along one path the power changes slowly. So a dark gap between two neighbouring points lies where
their paths differ, just past the end of the stronger one, and bisection finds that end.
"""

from collections.abc import Callable

import numpy as np

from irs_sionna_plugin.geometry.cells.samples import SampleNet
from irs_sionna_plugin.model.types import FloatArray, IntArray

Probe = Callable[[IntArray, FloatArray], tuple[FloatArray, IntArray]]
"""From owners and points to the power at each, and to the `PathSet.kind` that brings the most."""


def weakest(
    probe: Probe, net: SampleNet, power: FloatArray, kind: IntArray, steps: int, count: int = 1
) -> tuple[IntArray, FloatArray, FloatArray]:
    """The owners of a net, ascending, with their weakest points and the power there.

    Args:
        power: With `kind`, what `probe` gives at the net's points.
        steps: Of the bisection.
        count: Most points for one owner.
    """
    owners, points, powers = [net.owner], [net.points], [power]
    edges = net.edges[kind[net.edges[:, 0]] != kind[net.edges[:, 1]]]
    edges = edges[~np.isin(net.owner[edges[:, 0]], net.owner[power == 0])]
    strong, weak = np.take_along_axis(edges, np.argsort(-power[edges], axis=1), axis=1).T
    inside, outside = net.points[strong], net.points[weak]
    for _ in range(steps if len(edges) else 0):
        middle = (inside + outside) / 2
        found, found_kind = probe(net.owner[strong], middle)
        owners.append(net.owner[strong])
        points.append(middle)
        powers.append(found)
        same = (found_kind == kind[strong])[:, None]
        inside, outside = np.where(same, middle, inside), np.where(same, outside, middle)
    owner, point, power = np.concatenate(owners), np.concatenate(points), np.concatenate(powers)
    order = np.lexsort((power, owner))
    least = order[np.arange(len(order)) - np.searchsorted(owner[order], owner[order]) < count]
    return owner[least], point[least], power[least]
