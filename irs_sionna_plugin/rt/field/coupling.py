"""Channels along given legs: between antennas, elements and points.

Every pair of radiators has the field gain √(β₀·G·G′)·r^(−α/2)·e^(−j2πr/λ), where r is the distance
to the mirror image of the far one, times what the scene does to their ray. A base station's
antennas share the ray from its centre, like Sionna's synthetic arrays.
"""

from functools import lru_cache

import numpy as np

from irs_sionna_plugin.model.panel import Panel, panel_axes
from irs_sionna_plugin.model.settings.radio import RadioSettings
from irs_sionna_plugin.model.types import BoolArray, ComplexArray, FloatArray, IntArray
from irs_sionna_plugin.rt.field.hop import MAX_TURN_RAD, NEAREST_M, Hop, HopEnd, Passed
from irs_sionna_plugin.rt.field.legs import Legs
from irs_sionna_plugin.rt.field.skeleton import MIN_NODES_PER_SIDE, Skeleton
from irs_sionna_plugin.rt.scene.radio import StationArray

SMOOTH_SHARE = 0.25
"""Rays whose magnitudes all lie this close to their mean cross no edge."""
_SMOOTH_PATCHES_PER_SIDE, _COARSE_PER_SIDE = 8, 16
# Four spots of a patch, in four different columns and rows of it.
_SPOTS = np.array([(-3, -1), (-1, 3), (1, -3), (3, 1)]) / 8


def in_view(panel: Panel, offsets: FloatArray) -> BoolArray:
    """Whether directions of shape (n, 3) from a panel's centre lie in its field of view."""
    # The slack spares points on the very edge, whose stored coordinates are rounded.
    limit = np.cos(np.radians(panel.hardware.field_of_view_deg)) - 1e-4
    return offsets @ panel.normal > max(limit, 0) * np.linalg.norm(offsets, axis=-1)


def hop_along(
    leg: Legs, sender: StationArray | Panel, receiver: Panel, radio: RadioSettings
) -> Hop:
    """The channel to a panel, in the sender's frame, where the receiver is its mirror image."""
    start, image, elements = sender.position, leg.images()[0], leg.images(receiver.elements)
    far_rim = leg.images(receiver.tile_corners.reshape(-1, 3))
    seen = leg.exists and in_view(receiver, -leg.geometry.arrival)[0]
    if isinstance(sender, Panel):
        radiators, normal, rim = sender.elements, sender.normal, sender.tile_corners.reshape(-1, 3)
        rows, columns, passed = _passed_between(leg, sender, receiver)
        least = _nodes_per_side(columns)
        sending = Skeleton.of(sender, least, _node_spacing_m(rim, far_rim, image, radio))
        factors = np.full(len(elements), seen and in_view(sender, leg.geometry.departure)[0])
    else:
        radiators, normal, rim = sender.antennas, np.zeros(3), sender.antennas
        sending = Skeleton(radiators)
        rows, columns, passed = Skeleton(leg.ends), Skeleton(start[None]), np.ones((1, 1))
        factors = leg.passed(start[None], receiver.elements)[:, 0] * seen
        factors = factors * np.sqrt(sender.gain_toward(elements))
    least = _nodes_per_side(rows)
    receiving = Skeleton.of(receiver, least, _node_spacing_m(far_rim, rim, start, radio))
    nodes, length_m = leg.images(receiving.nodes), leg.geometry.length_m[0]
    receivers = HopEnd(
        skeleton=receiving,
        nodes=nodes,
        normal=leg.images((receiver.position + receiver.normal)[None])[0] - image,
        factors=_phasors(np.linalg.norm(elements - start, axis=1), radio) * factors.astype("F"),
        path_m=np.linalg.norm(nodes - start, axis=1),
        patches=rows.nearest(receiving.nodes),
    )
    senders = HopEnd(
        skeleton=sending,
        nodes=sending.nodes,
        normal=normal,
        factors=_phasors(np.linalg.norm(radiators - image, axis=1) - length_m, radio),
        path_m=np.linalg.norm(sending.nodes - image, axis=1) - length_m,
        patches=columns.nearest(sending.nodes),
    )
    return Hop(receivers, senders, passed, radio)


def panel_to_points(
    leg: Legs, panel: Panel, points: FloatArray, radio: RadioSettings
) -> ComplexArray:
    """The channel to a few points around the end of one leg, shape (points, elements)."""
    images = leg.images(points)
    offsets = images[:, None] - panel.elements
    distance_m = np.maximum(np.linalg.norm(offsets, axis=-1), NEAREST_M)
    gain = panel.hardware.element_gain(offsets @ panel.normal / distance_m) * radio.reference_gain
    gain *= in_view(panel, images - panel.position)[:, None] / distance_m**radio.path_loss_exponent
    return np.sqrt(gain) * _phasors(distance_m, radio) * leg.passed(panel.elements, points)


@lru_cache(maxsize=64)
def scouts(panel: Panel) -> FloatArray:
    """Elements at the corners and in every row and column, so that no pole or beam slips by."""
    random, hardware = np.random.default_rng(0), panel.hardware
    axes = np.stack(panel_axes(panel.normal)).T
    tiles = np.rint((panel.tile_centers - panel.tile_centers[0]) @ axes / hardware.pitch_m)
    count = max(hardware.columns, hardware.rows)
    columns, rows, chosen = set[float](), set[float](), []
    for least_new in (2, 1):
        for tile in random.permutation(len(tiles)):
            column, row = tiles[tile]
            if (column not in columns) + (row not in rows) >= least_new:
                columns.add(column)
                rows.add(row)
                first = (tile * hardware.rows + np.arange(count) % hardware.rows) * hardware.columns
                chosen.append(first + random.permutation(count) % hardware.columns)
    diagonals = (panel.elements - panel.position) @ axes @ [[1, 1, -1, -1], [1, -1, 1, -1]]
    return panel.elements[np.unique(np.concatenate([*chosen, diagonals.argmax(axis=0)]))]


def batches(rows: IntArray, width: int, pairs: int) -> list[IntArray]:
    """`rows` in runs that make about `pairs` entries at `width` to a row."""
    size = max(1, pairs // width)
    return [rows[first : first + size] for first in range(0, len(rows), size)]


def _phasors(distance_m: FloatArray, radio: RadioSettings) -> ComplexArray:
    return np.exp(-2j * np.pi * distance_m / radio.wavelength_m).astype(np.complex64)


def _nodes_per_side(patches: Skeleton) -> int:
    """As many as there are patches; few will do where the scene treats the whole panel alike."""
    is_coarse = len(patches.nodes) <= _COARSE_PER_SIDE**2
    return _COARSE_PER_SIDE if is_coarse else MIN_NODES_PER_SIDE


def _node_spacing_m(
    rim: FloatArray, far_rim: FloatArray, far_center: FloatArray, radio: RadioSettings
) -> float:
    """The core's phase turns as fast as the directions to the far rim and centre differ."""
    offsets = np.vstack([far_center, far_rim])[:, None] - rim
    directions = offsets / np.maximum(np.linalg.norm(offsets, axis=-1, keepdims=True), NEAREST_M)
    spread = max(np.linalg.norm(directions - directions[0], axis=-1).max(), 1e-6)
    return float(MAX_TURN_RAD * radio.wavelength_m / (2 * np.pi * spread))


def _passed_between(leg: Legs, sender: Panel, receiver: Panel) -> tuple[Skeleton, Skeleton, Passed]:
    """Patches of the receiver and the sender, as fine as needed, and the field between them."""
    scouted = leg.passed(scouts(sender), scouts(receiver))
    if (scouted == scouted[0, 0]).all():
        return Skeleton(leg.ends), Skeleton(leg.start[None]), scouted[:1, :1]
    if np.abs(np.abs(scouted) / np.abs(scouted).mean() - 1).max() <= SMOOTH_SHARE:
        rows, columns = (Skeleton.of(p, _SMOOTH_PATCHES_PER_SIDE) for p in (receiver, sender))
        return rows, columns, leg.passed(columns.nodes, rows.nodes)
    # A ray that may bend costs many sight lines, so large panels then get fewer patches.
    is_dear = leg.tracer.depth and min(len(sender.elements), len(receiver.elements)) > 2048
    least = _COARSE_PER_SIDE if is_dear else MIN_NODES_PER_SIDE
    rows, columns = Skeleton.of(receiver, least), Skeleton.of(sender, least)
    spots = _SPOTS if rows.weights or columns.weights else _SPOTS[:1]
    total = sum(
        leg.passed(columns.around_nodes(spot[::-1]), rows.around_nodes(spot)).astype(np.complex64)
        for spot in spots
    )
    return rows, columns, np.asarray(total) / len(spots)
