"""The beam pattern of a surface or a base station over many points, with ray-traced shadows."""

from collections.abc import Callable

import numpy as np

from irs_sionna_plugin.model.panel import Panel, panel_axes
from irs_sionna_plugin.model.types import ComplexArray, FloatArray, IntArray
from irs_sionna_plugin.rt.field.coupling import Coupling
from irs_sionna_plugin.rt.field.element_sum import ElementSum
from irs_sionna_plugin.rt.field.solver import RouteField
from irs_sionna_plugin.rt.scene.radio import StationArray

RAYS_PER_BATCH = 4_000_000
CACHE_SHARE = 16
"""NumPy is faster on batches this much smaller, which stay in the processor's cache."""


def radiated_power(
    coupling: Coupling,
    field: RouteField,
    points: FloatArray,
    advance: Callable[[float], None] = lambda count: None,
) -> FloatArray:
    """Signal and amplified noise from a route's last surface, over the receiver's noise: (n, 2).

    A few elements scout each point's view of the panel. Only where they disagree does every
    element get a ray of its own.

    Args:
        points: Shape (n, 3).
        advance: Called with the number of points just done.
    """
    panel, coefficients = field.panels[-1], field.coefficients[-1]
    relayed = np.empty((len(coefficients), 0)) if field.noise is None else field.noise
    add_up = ElementSum(
        panel,
        coupling.settings,
        coefficients * field.incident[-1],
        coefficients[:, None] * relayed,
        np.abs(coefficients) ** 2 * (panel.kind == "active"),
    )
    ends = coupling.ray_ends(panel)
    scouts = ends[_scouts(panel)]
    power = np.zeros((len(points), 2))
    for batch in _split(np.arange(len(points)), len(scouts)):
        ahead = batch[coupling.in_view(panel, points[batch[0] : batch[-1] + 1])]
        lit = coupling.sight.clear_between(scouts, points[ahead]).sum(axis=0, dtype=np.uint16)
        whole = ahead[lit == len(scouts)]
        power[whole] = add_up(points[whole])
        for part in _split(ahead[(lit > 0) & (lit < len(scouts))], len(ends)):
            power[part] = add_up(points[part], coupling.sight.clear_between(points[part], ends))
        advance(len(batch))
    return power


def direct_gain(
    coupling: Coupling, station: StationArray, points: FloatArray, weights: ComplexArray | None
) -> FloatArray:
    """Line-of-sight path gain with a precoder, or else with the beam steered to each point."""
    settings, gain = coupling.settings, np.zeros(len(points))
    antennas = (station.antennas - station.position).astype(np.float32)
    seen = np.flatnonzero(coupling.sight.clear_between(station.position[None], points)[0])
    for batch in _split(seen, CACHE_SHARE * len(antennas)):
        spots = points[batch]
        offsets = (spots - station.position).T.astype(np.float32, order="C")
        squared = (offsets**2).sum(axis=0) + np.float32(1e-6)
        extra = (antennas**2).sum(axis=1)[:, None] - 2 * np.einsum("ak,kn->an", antennas, offsets)
        distance = np.sqrt(np.maximum(squared + extra, 1e-6))
        magnitude = 1 / distance ** (settings.path_loss_exponent / 2)
        if weights is None:
            power = (magnitude**2).sum(axis=0)
        else:
            detour = extra / (distance + np.sqrt(squared))
            phase = np.angle(weights)[:, None] - 2 * np.pi / settings.wavelength_m * detour
            magnitude *= np.abs(weights)[:, None]
            power = sum((magnitude * wave(phase)).sum(axis=0) ** 2 for wave in (np.cos, np.sin))
        gain[batch] = power * station.gain_toward(spots)
    return gain * settings.reference_gain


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


def _split(indices: IntArray, rays_each: int) -> list[IntArray]:
    size = max(1, RAYS_PER_BATCH // rays_each)
    return [indices[first : first + size] for first in range(0, len(indices), size)]
