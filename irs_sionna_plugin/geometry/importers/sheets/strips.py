"""Straight strips that cover a mask: the walls, each with a centre line and a thickness.

Each straight edge of the mask, from the longest down, is the face of a strip. The strip is as thick
as the mask mostly is behind that edge, and runs on for as long as the mask holds it. So it passes
through junctions, and through whatever is drawn against the wall.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np
import shapely
from numpy.typing import NDArray

from irs_sionna_plugin.geometry.importers.floorplan.walls import THICKEST_WALL_M
from irs_sionna_plugin.geometry.importers.sheets.ink import Image, Ink, contours
from irs_sionna_plugin.geometry.shapes import cross, lengths
from irs_sionna_plugin.model.types import BoolArray, FloatArray

_JOINT_M = 0.2  # no opening is this narrow


@dataclass(frozen=True, eq=False)
class Strip:
    """A rectangle around a centre line of shape (2, 2) [m]."""

    axis: FloatArray
    thickness_m: float

    @property
    def length_m(self) -> float:
        return float(np.hypot(*(self.axis[1] - self.axis[0])))

    @property
    def along(self) -> FloatArray:
        return (self.axis[1] - self.axis[0]) / self.length_m

    @property
    def across(self) -> FloatArray:
        return self.along[::-1] * (-1, 1)

    def points(self, along_m: FloatArray, shares: Sequence[float] | FloatArray) -> FloatArray:
        """A grid (n, m, 2): so far from its start, and such shares of its thickness to the left."""
        aside = np.multiply.outer(np.multiply(shares, self.thickness_m), self.across)
        return self.axis[0] + along_m[:, None, None] * self.along + aside

    def part(self, start_m: float, stop_m: float) -> "Strip":
        """The stretch between two distances from its start."""
        return replace(self, axis=self.axis[0] + np.outer((start_m, stop_m), self.along))


def axes_of(strips: Sequence[Strip]) -> FloatArray:
    """The centre lines, shape (n, 2, 2)."""
    return np.reshape([strip.axis for strip in strips], (-1, 2, 2))


def outlines(strips: Sequence[Strip]) -> NDArray[np.object_]:
    """The strips as polygons."""
    corners = [s.points(np.array([0, s.length_m]), (-0.5, 0.5)).reshape(4, 2) for s in strips]
    return np.asarray(shapely.polygons(np.reshape(corners, (-1, 4, 2))[:, [0, 1, 3, 2]]), object)


def paint(mask: Image, strips: Sequence[Strip], pixel_m: float) -> Image:
    """Set the pixels of some strips in a mask, and return it."""
    for strip in strips:
        corners = strip.points(np.array([0, strip.length_m]), (-0.5, 0.5)).reshape(4, 2)
        sixteenths = np.rint(16 * (corners[[0, 1, 3, 2]] / pixel_m - 0.5)).astype(np.int32)
        cv2.fillConvexPoly(mask, sixteenths, 1, shift=4)
    return mask


def runs(flags: BoolArray) -> NDArray[np.intp]:
    """The start and the stop of each run of true values, shape (n, 2)."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def fit_strips(
    ink: Ink,
    mask: Image,
    shortest_m: float,
    longest_bump_m: float,
    region: shapely.Geometry | None = None,
    piers: Image | None = None,
) -> list[Strip]:
    """The strips of a mask.

    Args:
        shortest_m: The shortest edge that is taken for a face.
        longest_bump_m: Where a strip is thicker for less than this, something stands against it.
        region: If given, only the edges that enter it are tried.
        piers: More pixels that a strip may run through, but not start from.
    """
    edges = _edges(ink, mask, shortest_m)
    bearing = _main_bearing(edges)
    if region is not None:
        shapely.prepare(region)
        edges = edges[shapely.intersects(region, shapely.linestrings(edges))]
    onward = mask if piers is None else mask | piers
    covered, found = np.zeros_like(mask), []
    for edge in edges[np.argsort(-lengths(edges), kind="stable")]:
        if ink.at(covered, np.linspace(edge[0], edge[1], 7)[1:-1]).all():
            continue
        strip = _behind(ink, mask, Strip(edge, 1.0), bearing)
        strip = strip and _whole(ink, onward, strip)
        for piece in _new_parts(ink, covered, strip, longest_bump_m) if strip else ():
            found.append(piece)
            paint(
                covered, [replace(piece, thickness_m=piece.thickness_m + ink.pixel_m)], ink.pixel_m
            )
    return found


def _edges(ink: Ink, mask: Image, shortest_m: float) -> FloatArray:
    """The straight stretches of a mask's outline, each with the mask on its left."""
    found = [np.empty((0, 2, 2))]
    slack = max(1.5, 1.1 * ink.detail_m / ink.pixel_m)
    for outline in contours(mask, shortest_m / ink.pixel_m):
        corners = (cv2.approxPolyDP(outline, slack, True).reshape(-1, 2) + 0.5) * ink.pixel_m
        found.append(np.stack([np.roll(corners, -1, axis=0), corners], axis=1))
    edges = np.concatenate(found)
    return edges[lengths(edges) >= shortest_m]


def _main_bearing(edges: FloatArray) -> float:
    """The direction [rad] along or across which most edges run."""
    quad = np.exp(4j * np.arctan2(*(edges[:, 1] - edges[:, 0]).T[::-1]))
    weight = lengths(edges) ** 2
    votes, bins = np.histogram(np.angle(quad), 45, (-np.pi, np.pi), weights=weight)
    near = np.abs(np.angle(quad * np.exp(-1j * (bins[votes.argmax()] + np.pi / 45)))) < 0.15
    bearing = float(np.angle((quad * weight)[near].sum())) / 4
    return 0.0 if abs(bearing) < np.radians(0.2) else bearing


def _behind(ink: Ink, mask: Image, edge: Strip, bearing: float) -> Strip | None:
    """The strip that has an edge as its right face, if the mask has a second face behind it."""
    step_m = ink.pixel_m / 2
    along_m = np.linspace(0.1, 0.9, 32) * edge.length_m
    depths_m = np.arange(-3 * ink.detail_m, THICKEST_WALL_M + 0.15, step_m)
    inside = ink.at(mask, edge.points(along_m, depths_m)).view(bool)
    steps = np.diff(inside.astype(np.int8), axis=1)
    entry = np.where(steps > 0, np.abs(depths_m[1:]), np.inf).argmin(axis=1)
    leaves = (steps < 0) & (np.arange(steps.shape[1]) > entry[:, None])
    seen = leaves.any(axis=1) & (steps[np.arange(len(entry)), entry] > 0)
    if seen.mean() < 0.3:
        return None
    near_m, far_m = (depths_m[index] + step_m / 2 for index in (entry, leaves.argmax(axis=1)))
    usual_m = np.quantile((far_m - near_m)[seen], 0.3, method="lower")
    even = seen & (np.abs(far_m - near_m - usual_m) < 1.2 * ink.detail_m + 0.05 * usual_m)
    if even.mean() < 0.3:
        return None
    middle = edge.points(along_m, [0])[even, 0] + np.outer((near_m + far_m)[even] / 2, edge.across)
    along = np.linalg.svd(middle - middle.mean(axis=0), full_matrices=False)[2][0]
    angle = np.arctan2(along[1], along[0])
    skew = (angle - bearing + np.pi / 4) % (np.pi / 2) - np.pi / 4
    if abs(skew) * np.ptp(along_m[even]) < 1.5 * ink.detail_m:
        angle -= skew
    along = np.array([np.cos(angle), np.sin(angle)])
    reach_m = (edge.axis - middle.mean(axis=0)) @ along
    if np.ptp(reach_m) < 0.5 * edge.length_m:
        return None
    return Strip(middle.mean(axis=0) + np.outer(reach_m, along), (far_m - near_m)[even].mean())


def _whole(ink: Ink, mask: Image, strip: Strip) -> Strip | None:
    """A strip, lengthened or shortened to what the mask holds."""
    inner = max(0.5 - ink.detail_m / strip.thickness_m, 0.0) * np.linspace(-0.9, 0.9, 3)
    for reach_m in (2.0, 20.0, max(mask.shape) * ink.pixel_m):
        along_m = np.arange(-reach_m, strip.length_m + reach_m, ink.pixel_m)
        held = along_m[runs(ink.at(mask, strip.points(along_m, inner)).min(axis=1) > 0) - (0, 1)]
        if not len(held):
            return None
        start_m, stop_m = held[np.diff(held.clip(0, strip.length_m)).argmax()]
        if along_m[0] < start_m and stop_m < along_m[-1]:
            break
    whole = strip.part(start_m - ink.pixel_m / 2, stop_m + ink.pixel_m / 2)
    return whole if whole.length_m > 0.9 * strip.thickness_m else None


def _new_parts(ink: Ink, covered: Image, strip: Strip, longest_bump_m: float) -> Iterator[Strip]:
    """What a strip adds to those before it. It may cross them, but not run along in them."""
    along_m = np.arange(ink.pixel_m / 2, strip.length_m, ink.pixel_m)
    share = ink.at(covered, strip.points(along_m, np.linspace(-0.45, 0.45, 7))).mean(axis=1)
    is_new = share < 0.2
    # Counters and wardrobes are deep, and may be long.
    bump_m = longest_bump_m * (2.5 if strip.thickness_m > 0.5 else 1)
    for start, stop in runs(share < 0.8):
        is_new[start:stop] |= (stop - start) * ink.pixel_m > max(bump_m, strip.thickness_m)
    for start, stop in runs(~is_new):
        is_crossing = (stop - start) * ink.pixel_m < THICKEST_WALL_M
        is_new[start:stop] = is_crossing and start > 0 and stop < len(is_new)
    for start_m, stop_m in runs(is_new) * ink.pixel_m:
        if stop_m - start_m > max(2.5 * ink.detail_m, 0.3 * strip.thickness_m):
            yield strip.part(start_m, min(stop_m, strip.length_m))


def joined(strips: Sequence[Strip]) -> list[Strip]:
    """The strips with each end that all but meets another strip led onto that one's centre line."""
    shapes = outlines(strips)
    tree, result = shapely.STRtree(shapes), []
    for index, strip in enumerate(strips):
        ends_m = [0.0, strip.length_m]
        for end, outward in enumerate((-1, 1)):
            near = tree.query(shapely.Point(strip.axis[end]), "dwithin", _JOINT_M)
            moves = [_to_joint(strip, end, strips[other]) for other in near if other != index]
            moves_m = [move for move in moves if move is not None]
            ends_m[end] += outward * min(moves_m, key=abs, default=0.0)
        result.append(strip.part(*ends_m) if ends_m[1] - ends_m[0] > 0.02 else strip)
    return result


def _to_joint(strip: Strip, end: int, other: Strip) -> float | None:
    """How far [m] an end must go on to meet another strip; None if the two do not meet."""
    point, ahead = strip.axis[end], strip.along * (2 * end - 1)
    sine = float(cross(ahead, other.along))
    if abs(sine) < 0.4:
        onward_m = np.sort((other.axis - point) @ ahead)
        aside_m = abs(cross(other.along, point - other.axis[0]))
        in_line = aside_m < (strip.thickness_m + other.thickness_m) / 2 and onward_m[1] > 0
        return max(onward_m[0] + 0.01 + abs(sine) * strip.thickness_m, 0.0) if in_line else None
    move_m = float(cross(other.axis[0] - point, other.along)) / sine
    place_m = (point + move_m * ahead - other.axis[0]) @ other.along
    slack_m = strip.thickness_m / 2 + _JOINT_M
    is_near = abs(move_m) < other.thickness_m / 2 / abs(sine) + (_JOINT_M if move_m > 0 else 0.05)
    return move_m if is_near and -slack_m < place_m < other.length_m + slack_m else None
