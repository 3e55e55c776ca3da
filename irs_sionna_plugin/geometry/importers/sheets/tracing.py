"""From ink to the lines that wall finding takes: walls, door swings and the lines of windows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
import shapely

from irs_sionna_plugin.geometry.arrays import components
from irs_sionna_plugin.geometry.importers.floorplan.walls import unit_vectors
from irs_sionna_plugin.geometry.importers.sheets.doors import clear_doorways, walls_with_doors
from irs_sionna_plugin.geometry.importers.sheets.ink import Image, Ink, Patches, grown
from irs_sionna_plugin.geometry.importers.sheets.masks import THINNEST_WALL_M, WallMasks
from irs_sionna_plugin.geometry.importers.sheets.strips import (
    Strip,
    axes_of,
    fit_strips,
    outlines,
    paint,
)
from irs_sionna_plugin.geometry.shapes import cross
from irs_sionna_plugin.model.types import FloatArray

FILLED_STYLE, SINGLE_STYLE = "filled strips", "single lines"
_SHORTEST_FACE_M = 0.12
_PARTITION_M = 0.25


@dataclass(frozen=True, eq=False)
class Tracing:
    """What a picture shows, in metres from its corner.

    Attributes:
        walls: A thickness of 0 is a single line.
        columns: Small outlines that stand alone, as squares.
        patterns: The mask of hatches, tiles and stairs.
        style: How the walls are drawn, in words.
    """

    walls: list[Strip]
    columns: list[Strip]
    patterns: Image
    style: str

    def clutter(self, kept: Sequence[Strip], pixel_m: float) -> Image:
        """The mask of the patterns, and of what looks like wall but is not among those kept."""
        looks = paint(self.patterns.copy(), self.walls, pixel_m)
        clear = [strip for strip in kept if strip.length_m > max(1.0, 5 * strip.thickness_m)]
        return looks & (1 - grown(paint(np.zeros_like(looks), clear, pixel_m), 2))


def tracings(
    ink: Ink, whole: Ink, swings: FloatArray, single_lines: str | None
) -> Iterator[Tracing]:
    """The walls in `ink`, a part of the `whole` drawing or all of it, in each likely style."""
    masks = WallMasks(ink, swings)
    filled = fit_strips(ink, masks.filled, _SHORTEST_FACE_M, 0.0)
    hollow = fit_strips(ink, masks.hollow, _SHORTEST_FACE_M, 2.0, piers=masks.piers)
    share = _filled_share(ink, masks, filled, hollow)
    styles = [FILLED_STYLE] * (share > 0.25) + ["double lines"] * (share < 0.7)
    for style in styles if share > 0.35 else styles[::-1]:
        if style == FILLED_STYLE:
            walls = [*filled, *_partitions(ink, masks, filled)]
        else:
            # The faces of a wall are the middles of its lines.
            walls = [
                replace(s, thickness_m=max(s.thickness_m - masks.line_m, 0.03)) for s in hollow
            ]
        if single_lines == "walls":
            walls += _networked(thin_lines(ink, walls, None))
        elif single_lines is None and len(swings):
            # Only a line that reaches a door matters here.
            near_doors = shapely.multipoints(swings[:, 0]).buffer(2.5, quad_segs=2)
            walls += walls_with_doors(thin_lines(ink, walls, near_doors), walls, swings)
        walls = clear_doorways(walls, swings, whole)
        yield Tracing(walls, _columns(ink, masks, style), masks.patterns, style)


def line_tracing(ink: Ink, swings: FloatArray) -> Tracing:
    """The long lines of a sketch that hang together, each as a wall."""
    walls = clear_doorways(_networked(thin_lines(ink, [], None)), swings, ink)
    return Tracing(walls, [], WallMasks(ink, swings).patterns, SINGLE_STYLE)


def _filled_share(ink: Ink, masks: WallMasks, filled: list[Strip], hollow: list[Strip]) -> float:
    """How much of what may be wall is thick ink, and not a pair of heavy lines."""
    long = [strip for strip in _networked(hollow) if strip.length_m > 1]
    if sum(strip.length_m for strip in long) < 8:
        return float(_network_m(filled) >= 8)
    shares = []
    for strip in long:
        points = strip.points(np.linspace(0, strip.length_m, 20), np.linspace(-0.45, 0.45, 15))
        inked = ink.at(masks.filled, points).view(bool)
        is_pair = inked[:, :4].any(axis=1) & inked[:, -4:].any(axis=1) & ~inked[:, 4:-4].all(axis=1)
        shares.append((inked.any(axis=1).mean(), is_pair.mean()))
    thick, pairs = np.average(shares, axis=0, weights=[strip.length_m for strip in long])
    return float(thick if pairs < 0.3 * thick else min(thick, 0.3))


def groups(strips: Sequence[Strip], reach_m: float) -> np.ndarray:
    """A number for each strip, which those share that hang together over gaps up to `reach_m`."""
    axes = shapely.linestrings(axes_of(strips))
    shapes = np.where([strip.thickness_m > 0 for strip in strips], outlines(strips), axes)
    return components(len(strips), shapely.STRtree(shapes).query(shapes, "dwithin", reach_m))


def _networked(strips: Sequence[Strip]) -> list[Strip]:
    """The strips that hang together with others for some metres."""
    if not strips:
        return []
    group = groups(strips, 0.08)
    total_m = np.bincount(group, [strip.length_m * (strip.length_m > 1) for strip in strips])
    return list(compress(strips, total_m[group] > 4))


def _network_m(strips: Sequence[Strip]) -> float:
    return sum(strip.length_m for strip in _networked(strips) if strip.length_m > 1)


def _partitions(ink: Ink, masks: WallMasks, filled: list[Strip]) -> list[Strip]:
    """The light walls of a plan of filled ones: thin double lines that lead on from a wall."""
    built = paint(np.zeros_like(masks.filled), filled, ink.pixel_m)
    rest = masks.hollow & (1 - grown(built, 1))
    beside, at_wall = grown(built, 0.75 / ink.pixel_m), grown(built, 0.12 / ink.pixel_m)
    thin, is_start = [], []
    for strip in fit_strips(ink, rest, 0.3, 2.0):
        # Wardrobes and counters run along a wall, and windows in line with one.
        middle = strip.points(np.linspace(0.1, 0.9, 9) * strip.length_m, [0])
        onward = strip.points(
            np.array([-0.6, -0.2, 0.2, 0.6]) + np.repeat((0, strip.length_m), 2), [0]
        )
        is_free = ink.at(beside, middle).mean() < 0.7 and not ink.at(built, onward).all()
        if is_free and THINNEST_WALL_M < strip.thickness_m - masks.line_m < _PARTITION_M:
            thin.append(replace(strip, thickness_m=strip.thickness_m - masks.line_m))
            is_start.append(strip.length_m > 1.5 and ink.at(at_wall, strip.axis).any())
    if not thin:
        return []
    # One partition goes on from another, at a corner or beyond a door.
    axes, thickness_m = axes_of(thin), np.array([strip.thickness_m for strip in thin])
    lines = shapely.linestrings(axes)
    a, b = shapely.STRtree(lines).query(lines, "dwithin", 1.3)
    aside_m = np.abs(cross(unit_vectors(axes[a, 1] - axes[a, 0])[:, None], axes[b] - axes[a, :1]))
    meets = shapely.dwithin(lines[a], lines[b], 0.25) | (aside_m.max(axis=1) < 0.05)
    meets &= np.abs(thickness_m[a] - thickness_m[b]) < 0.05
    group = components(len(thin), np.stack([a[meets], b[meets]]))
    return list(compress(thin, np.isin(group, group[np.array(is_start, dtype=bool)])))


def thin_lines(ink: Ink, walls: Sequence[Strip], region: shapely.Geometry | None) -> list[Strip]:
    """The straight lines outside the walls, with no thickness; only those in a region, if any."""
    built = paint(np.zeros_like(ink.marks), [s for s in walls if s.thickness_m], ink.pixel_m)
    rest = grown(ink.marks & (1 - grown(built, 1 + ink.detail_m / ink.pixel_m)), 1)
    lines = fit_strips(ink, rest, 0.35, 0.0, region)
    return [replace(line, thickness_m=0.0) for line in lines if line.length_m > 0.35]


def _columns(ink: Ink, masks: WallMasks, style: str) -> list[Strip]:
    """Squares and circles that stand alone: filled ones, or outlines that recur far apart."""
    blank = Patches(1 - ink.marks, connectivity=4)
    shapes = Patches(ink.marks | blank.mask(blank.span * ink.pixel_m < 1.3))
    corner_m, size_m = np.split(shapes.boxes * ink.pixel_m, 2, axis=1)
    side_m, middle = np.sqrt(shapes.area) * ink.pixel_m, corner_m + size_m / 2
    is_compact = (side_m**2 > 0.74 * size_m.max(axis=1) ** 2) & (side_m > 0.25) & (side_m < 0.9)
    side_m, middle = side_m[is_compact], middle[is_compact]
    apart_m = np.linalg.norm(middle[:, None] - middle, axis=2)
    is_alike = np.abs(side_m[:, None] / side_m - 1) < 0.1
    recurs = (is_alike.sum(axis=1) >= 3) & ((is_alike & (apart_m < 2.5)).sum(axis=1) == 1)
    square = np.stack(np.meshgrid(*[np.linspace(-1, 1, 9)] * 2), axis=-1).reshape(-1, 2)
    ring = square[np.abs(square).max(axis=1) == 1]
    is_solid = ink.at(masks.filled, middle[:, None] + 0.3 * side_m[:, None, None] * square).all(
        axis=1
    )
    # A letter has others beside it, and a stool its table.
    reach_m = side_m[:, None] / 2 + np.arange(0.1, 0.6, ink.pixel_m)
    around = ink.at(ink.marks, middle[:, None, None] + reach_m[..., None, None] * ring)
    is_alone = around.any(axis=1).mean(axis=1) < 0.15
    is_column = is_alone & (is_solid | (recurs & (style != FILLED_STYLE)))
    return [
        Strip(centre + np.outer((-0.5, 0.5), (side, 0)), side)
        for centre, side in zip(middle[is_column], side_m[is_column], strict=True)
    ]
