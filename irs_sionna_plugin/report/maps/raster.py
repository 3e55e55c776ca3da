"""Turns a map's scattered points into pixels, and decibels into the colours of all pictures."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageColor, ImageDraw
from scipy.spatial import KDTree

from irs_sionna_plugin.model.floorplan import Original
from irs_sionna_plugin.model.results.coverage import CoverageMap
from irs_sionna_plugin.model.types import FloatArray, IntArray

# Warm below the target and cool from it upward, which colour-blind readers can also tell apart.
BAND_EDGES_DB = (-20, -10, -5, 0, 5, 10, 20)
BAND_COLORS = (
    *("#a63603", "#e6550d", "#fd8d3c", "#fdc38a"),
    *("#bfe3ee", "#8cc5e3", "#5ba3d0", "#3a80bd"),
)
NO_SIGNAL_COLOR = "#6b6470"
MAX_PIXELS = 500_000
MAX_SIDE_PIXELS = 3000


@dataclass(frozen=True, eq=False)
class Raster:
    """A top view of a map.

    Attributes:
        point: The one of `shown` that each pixel shows, or −1; shape (rows, columns), from the top.
        shown: The numbers of the map's points that are in this view.
        extent: Left, right, bottom and top [m].
    """

    point: IntArray
    shown: IntArray
    extent: tuple[float, float, float, float]

    @property
    def corners(self) -> FloatArray:
        """The lower left and the upper right corner, shape (2, 2)."""
        return np.reshape(self.extent, (2, 2)).T

    def paint(self, margin_db: FloatArray) -> Image.Image:
        """A picture of all the map's decibels above a reference, transparent outside the cells."""
        palette = np.append(bands(margin_db[self.shown]), np.uint8(0))
        image = Image.fromarray(palette[self.point])
        colors = ("#ffffff", NO_SIGNAL_COLOR, *BAND_COLORS)
        image.putpalette([part for color in colors for part in ImageColor.getrgb(color)])
        image.info["transparency"] = 0
        return image


def bands(margin_db: FloatArray) -> NDArray[np.uint8]:
    """Each point's place in the palette: 1 without signal, and from 2 on in `BAND_COLORS`."""
    band = np.searchsorted(BAND_EDGES_DB, margin_db, side="right") + 2
    return np.where(margin_db > -np.inf, band, 1).astype(np.uint8)


def rasterize(
    coverage: CoverageMap, shown: IntArray, outlines: Mapping[int, FloatArray], max_pixels: int
) -> Raster:
    """Give each pixel the nearest point of its own cell, so that no colour crosses a wall.

    Args:
        shown: The numbers of the points to use.
        outlines: By the number of each of their cells, its corners, shape (n, 2). Without them,
            a pixel takes the nearest point within the grid's spacing.
    """
    points = coverage.points[shown, :2].astype(float)
    if len(points) == 0:
        return Raster(np.full((1, 1), -1), shown, (0.0, 1.0, 0.0, 1.0))
    corners = np.concatenate([points, *outlines.values()])
    padding_m = 1e-3 if outlines else coverage.spacing_m
    low, high = corners.min(axis=0) - padding_m, corners.max(axis=0) + padding_m
    pixel_m = max(math.sqrt(np.prod(high - low) / max_pixels), max(high - low) / MAX_SIDE_PIXELS)
    columns, rows = np.ceil((high - low) / pixel_m).astype(int).tolist()
    top_left, flip = np.array([low[0], high[1]]), np.array([1, -1]) / pixel_m
    places = (points - top_left) * flip
    if outlines:
        cell = _fill({n: (ring - top_left) * flip for n, ring in outlines.items()}, columns, rows)
        point = _nearest(places, coverage.cell[shown], cell, reach=columns + rows)
    else:
        everywhere = np.zeros((rows, columns), dtype=int)
        reach = 1.1 * coverage.spacing_m / pixel_m + 1
        point = _nearest(places, np.zeros(len(places), dtype=int), everywhere, reach)
    extent = (low[0], low[0] + columns * pixel_m, high[1] - rows * pixel_m, high[1])
    return Raster(point, shown, extent)


def _fill(polygons: Mapping[int, FloatArray], columns: int, rows: int) -> IntArray:
    """The number of the polygon over each pixel, or −1."""
    image = Image.new("I", (columns, rows), -1)
    pen = ImageDraw.Draw(image)
    for index, polygon in polygons.items():
        pen.polygon(polygon.ravel().tolist(), fill=index)
    return np.asarray(image)


def _nearest(
    places: FloatArray, groups: IntArray, pixel_groups: IntArray, reach: float
) -> IntArray:
    """For each pixel, the nearest place of its group within `reach` [pixels], or −1."""
    # A third coordinate puts other groups out of reach, so one tree serves them all.
    apart = 2.0 * reach
    tree = KDTree(np.column_stack([places, groups * apart]), balanced_tree=False)
    row, column = np.nonzero(pixel_groups >= 0)
    pixels = np.column_stack([column + 0.5, row + 0.5, pixel_groups[row, column] * apart])
    found = tree.query(pixels, distance_upper_bound=reach, workers=-1)[1]
    point = np.full(pixel_groups.shape, -1)
    point[row, column] = np.where(found < len(places), found, -1)
    return point


def as_ink(original: Original) -> Image.Image:
    """A floor plan as translucent black on clear film, in eight tones so that its file is small."""
    image = Image.fromarray((255 - original.grey[::-1]) >> 5)
    image.putpalette([0, 0, 0] * 8)
    image.info["transparency"] = bytes([0, 8, 30, 55, 80, 100, 120, 140])
    return image
