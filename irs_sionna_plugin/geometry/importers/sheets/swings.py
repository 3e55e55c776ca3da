"""The door swings in a picture, at any scale.

A swing is an arc of an eighth to a quarter of a turn, with a straight leaf from one of its ends to
its centre. Stretches of the ink's outlines that bend evenly propose circles, and the ink along each
whole circle then tells where the arc ends, even if other lines cross it.
"""

import cv2
import numpy as np

from irs_sionna_plugin.geometry.importers.sheets.ink import Image, Patches, contours, values_at
from irs_sionna_plugin.geometry.shapes import cross
from irs_sionna_plugin.model.types import FloatArray

_STEP_DEG = 2
_TURN_DEG = (40, 125)


def find_swings(marks: Image, least: float, most: float) -> FloatArray:
    """Each door's hinge, the tip of its leaf and the other end of its arc, shape (n, 3, 2).

    Args:
        least, most: The range of a leaf's length. All lengths are in pixels.
    """
    near = np.asarray(cv2.dilate(marks, np.ones((3, 3), np.uint8)), np.uint8)
    found = np.empty((0, 3, 2))
    parts = Patches(near)
    for points in _even_bends(marks, least, most):
        swing = _swing(marks, near, points)
        if swing is None or not least <= (radius := np.linalg.norm(swing[1] - swing[0])) <= most:
            continue
        # A door stands at a wall, and a letter only among others.
        around = radius * np.multiply.outer((0, 0.12, 0.25), _rays(np.arange(16) * np.pi / 8))
        owners = values_at(parts.labels, swing[:, None, None] + around)
        is_known = np.linalg.norm((found - swing).mean(axis=1), axis=1) < 0.2 * radius
        if parts.span[owners[owners > 0]].max(initial=0) > 4 * radius and not is_known.any():
            found = np.concatenate([found, swing[None]])
    return found


def door_widths(swings: FloatArray) -> FloatArray:
    """The shorter radius of each swing, as an arc that runs on along a jamb stretches the other."""
    return np.linalg.norm(swings[:, 1:] - swings[:, :1], axis=2).min(axis=1)


def _even_bends(marks: Image, least: float, most: float) -> list[FloatArray]:
    """Stretches of outline that follow a circle for about a sixth of a turn, the longest first."""
    outlines = contours(marks, least)
    if not outlines:
        return []
    points = np.concatenate(outlines).astype(float)
    points[1:-1] = (points[:-2] + points[1:-1] + points[2:]) / 3
    owner = np.repeat(np.arange(len(outlines)), [len(each) for each in outlines])
    bends, taken = [], np.zeros(len(points), dtype=bool)
    count = round(np.log(2 * most / least) / np.log(1.25))
    for size in np.geomspace(1.2 * most, 0.6 * least, count).astype(int):
        starts = np.arange(0, len(points) - size, max(size // 6, 1))
        starts = starts[owner[starts] == owner[starts + size]]
        chord = points[starts + size] - points[starts]
        length = np.maximum(np.linalg.norm(chord, axis=1), 1e-9)
        bulge = np.abs(cross(chord, points[starts + size // 2] - points[starts])) / length**2
        starts = starts[(bulge > 0.07) & (bulge < 0.2) & (length > 0.7 * size)]
        samples = points[starts[:, None] + np.linspace(0, size, 13).astype(int)]
        centre, radius = _circles(samples)
        off = np.abs(np.linalg.norm(samples - centre[:, None], axis=2) - radius[:, None])
        is_round = (off.max(axis=1) < 0.4 + 0.008 * radius) & (radius > least) & (radius < most)
        for start in starts[is_round]:
            if not taken[start + size // 2]:
                taken[start + size // 4 : start + size - size // 4] = True
                bends.append(points[start : start + size])
    return bends


def _circles(points: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The centres and radii that fit sets of points best, shape (n, m, 2)."""
    middle = points.mean(axis=1)
    offsets = points - middle[:, None]
    squares = (offsets**2).sum(axis=2)
    moments = np.einsum("nmi,nmj->nij", offsets, offsets) + 1e-9 * np.eye(2)
    centre = np.linalg.solve(moments, np.einsum("nmi,nm->ni", offsets, squares)[..., None] / 2)
    return middle + centre[..., 0], np.sqrt(squares.mean(axis=1) + (centre**2).sum(axis=(1, 2)))


def _rays(angles: FloatArray) -> FloatArray:
    return np.stack([np.cos(angles), np.sin(angles)], axis=-1)


def _swing(marks: Image, near: Image, points: FloatArray) -> FloatArray | None:
    """The swing that a bend is a part of, if any."""
    seed, half = points[len(points) // 2], 180 // _STEP_DEG
    for _ in range(3):
        (centre,), (radius,) = _circles(points[None])
        turns = np.radians(_STEP_DEG) * np.arange(-half, half)
        rays = _rays(np.arctan2(*(seed - centre)[::-1]) + turns)
        reach = 1.5 + 0.02 * radius
        across = radius + np.linspace(-reach, reach, 11)
        inked = values_at(marks, centre + rays[:, None] * across[:, None])
        # The arc ends at a break, or where it runs into a wall or a leaf.
        beside = radius + np.outer((-1, 1), (2 * reach, 3 * reach)).ravel()
        crowded = values_at(marks, centre + rays[:, None] * beside[:, None]).sum(axis=1) >= 2
        is_arc = inked.any(axis=1) & ~crowded
        breaks = np.flatnonzero(np.convolve(is_arc, np.ones(3), "same") == 0)
        if not (breaks < half).any() or not (breaks > half).any():
            return None
        first, last = breaks[breaks < half].max() + 1, breaks[breaks > half].min() - 1
        on = first + np.flatnonzero(is_arc[first : last + 1])
        if len(on) < 12:
            return None
        points = centre + rays[on] * (inked[on] @ across / inked[on].sum(axis=1))[:, None]
    if inked.any(axis=1).mean() > 0.7:  # the bubble of a grid line, or a round table
        return None
    turn_deg = (last - first) * _STEP_DEG
    inner = centre + rays[on[3:-3], None] * radius * np.linspace(0.4, 0.8, 5)[:, None]
    if not _TURN_DEG[0] <= turn_deg <= _TURN_DEG[1] or values_at(marks, inner).mean() > 0.25:
        return None
    outer = centre + rays[on[3:-3], None] * (radius + reach * np.linspace(1.2, 3, 4)[:, None])
    if values_at(marks, outer).any(axis=1).mean() > 0.4:  # a hatch, or the head of a section line
        return None
    if np.abs(np.linalg.norm(points - centre, axis=1) - radius).mean() > 0.3 + 0.008 * radius:
        return None
    ends = centre + radius * rays[[first, last]]
    return _with_leaf(near, centre, ends, is_square=turn_deg > 70)


def _with_leaf(
    near: Image, centre: FloatArray, ends: FloatArray, is_square: bool
) -> FloatArray | None:
    """The swing, if a line leads from an end of its arc to about its centre."""
    radius = float(np.linalg.norm(ends[0] - centre))
    # Symbols drawn by hand are not quite circles, so the leaf may miss the centre.
    tries = np.radians(sorted(range(-14, 15, 2) if is_square else (-3, 0, 3), key=abs))
    rays = _rays(np.arctan2(*(centre - ends).T[::-1])[:, None] + tries)
    steps = radius * np.linspace(0.05, 0.8, 24)[:, None]
    inked = values_at(near, ends[:, None, None] + rays[:, :, None] * steps).mean(axis=2)
    end = int(inked.max(axis=1).argmax())
    if inked[end].max() < 0.95:
        return None
    tip, other, along = ends[end], ends[1 - end], rays[end, inked[end] >= 0.95].mean(axis=0)
    foot = tip + along * ((other - tip) @ along) / (along @ along)
    return np.array([foot if np.linalg.norm(foot - centre) < 0.2 * radius else centre, tip, other])
