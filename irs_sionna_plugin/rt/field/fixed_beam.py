"""The beam pattern of a surface over many points, with ray-traced shadows."""

from collections.abc import Callable

import numpy as np

from irs_sionna_plugin.model.panel import Panel, panel_axes
from irs_sionna_plugin.model.types import FloatArray, IntArray
from irs_sionna_plugin.rt.field.coupling import Coupling, batches
from irs_sionna_plugin.rt.field.element_sum import ElementSum
from irs_sionna_plugin.rt.field.solver import PanelField

RAYS_PER_BATCH = 4_000_000


def radiated_power(
    coupling: Coupling,
    field: PanelField,
    points: FloatArray,
    advance: Callable[[float], None] = lambda count: None,
) -> FloatArray:
    """Signal and amplified noise from one surface, over the receiver's noise: (2, n).

    A few elements scout each point's view of the panel. Only where they disagree does every
    element get a ray of its own.

    Args:
        points: Shape (n, 3).
        advance: Called with the number of points just done.
    """
    panel, add_up = field.panel, ElementSum(field, coupling.radio)
    ends = coupling.ray_ends(panel)
    scouts = ends[_scouts(panel)]
    power = np.zeros((len(points), 2))
    for batch in batches(np.arange(len(points)), len(scouts), RAYS_PER_BATCH):
        ahead = batch[coupling.in_view(panel, points[batch[0] : batch[-1] + 1])]
        lit = coupling.sight.clear_between(scouts, points[ahead]).sum(axis=0, dtype=np.uint16)
        whole = ahead[lit == len(scouts)]
        power[whole] = add_up(points[whole])
        for part in batches(ahead[(lit > 0) & (lit < len(scouts))], len(ends), RAYS_PER_BATCH):
            power[part] = add_up(points[part], coupling.sight.clear_between(points[part], ends))
        advance(len(batch))
    return power.T


def _scouts(panel: Panel) -> IntArray:
    """Elements at the corners and in every row and column, so that no pole or beam slips by."""
    random, side = np.random.default_rng(0), panel.tile_side
    axes = np.stack(panel_axes(panel.normal)).T
    tiles = np.rint((panel.tile_centers - panel.tile_centers[0]) @ axes / panel.pitch_m)
    columns, rows, chosen = set[float](), set[float](), []
    for least_new in (2, 1):
        for tile in random.permutation(len(tiles)):
            column, row = tiles[tile]
            if (column not in columns) + (row not in rows) >= least_new:
                columns.add(column)
                rows.add(row)
                chosen.append((tile * side + np.arange(side)) * side + random.permutation(side))
    diagonals = (panel.elements - panel.position) @ axes @ [[1, 1, -1, -1], [1, -1, 1, -1]]
    return np.unique(np.concatenate([*chosen, diagonals.argmax(axis=0)]))
