"""Turns a map's scattered points into pixels, and SNR into the colours of all pictures."""

import math
from dataclasses import dataclass

import numpy as np
from PIL import Image, ImageColor, ImageDraw
from scipy.spatial import KDTree

from irs_sionna_plugin.model.plan import Plan
from irs_sionna_plugin.model.results.coverage import CoverageMap
from irs_sionna_plugin.model.results.verdict import TOLERANCE_DB
from irs_sionna_plugin.model.types import FloatArray, IntArray
from irs_sionna_plugin.report.text.formatting import number

# Warm below the target and cool from it upward, which colour-blind readers can also tell apart.
BAND_EDGES_DB = (-20, -10, -5, 0, 5, 10, 20)
BAND_COLORS = (
    *("#a63603", "#e6550d", "#fd8d3c", "#fdc38a"),
    *("#bfe3ee", "#8cc5e3", "#5ba3d0", "#3a80bd"),
)
NO_SIGNAL_COLOR = "#6b6470"
MAX_PIXELS = 500_000
MAX_SIDE_PIXELS = 3000
MAX_SHORT_POINTS = 3000


@dataclass(frozen=True, eq=False)
class Raster:
    """A top view of a map.

    Attributes:
        point: The map point that each pixel shows, or −1; shape (rows, columns), top row first.
        extent: Left, right, bottom and top [m].
    """

    point: IntArray
    extent: tuple[float, float, float, float]

    @property
    def corners(self) -> FloatArray:
        """The lower left and the upper right corner, shape (2, 2)."""
        return np.reshape(self.extent, (2, 2)).T

    def paint(self, margin_db: FloatArray) -> Image.Image:
        """A picture of each point's SNR above its target, transparent outside the cells."""
        band = np.searchsorted(BAND_EDGES_DB, margin_db, side="right") + 2
        band[~(margin_db > -np.inf)] = 1
        image = Image.fromarray(np.append(band, 0).astype(np.uint8)[self.point])
        colors = ("#ffffff", NO_SIGNAL_COLOR, *BAND_COLORS)
        image.putpalette([part for color in colors for part in ImageColor.getrgb(color)])
        image.info["transparency"] = 0
        return image


def map_layers(coverage: CoverageMap) -> dict[str, FloatArray]:
    """The SNR [dB] of each point in each view of a map.

    `after` is what a user gets with the surfaces: the route, or the baseline if that is better.
    """
    return {
        "after": np.maximum(coverage.snr_db, coverage.baseline_snr_db),
        "before": coverage.baseline_snr_db,
        "direct": coverage.direct_snr_db,
        "route": coverage.snr_db,
    }


def falling_short(coverage: CoverageMap, plan: Plan) -> FloatArray:
    """Points of served cells whose route misses the target, shape (n, 2); a sample of many."""
    if not matches(coverage, plan):
        return np.empty((0, 2))
    served = np.array([cell.served for cell in plan.cells], dtype=bool)
    short = coverage.snr_db < coverage.target_db - TOLERANCE_DB
    points = coverage.points[served[coverage.cell] & short, :2]
    return points[:: len(points) // MAX_SHORT_POINTS + 1]


def scale_labels(targets_db: FloatArray) -> tuple[str, list[str]]:
    """The colour scale's title, and a label for each of `BAND_EDGES_DB`."""
    if len(targets_db) and np.ptp(targets_db) == 0:
        return "SNR (dB)", [number(float(targets_db[0]) + edge) for edge in BAND_EDGES_DB]
    return "SNR above the cell's target (dB)", [str(edge) for edge in BAND_EDGES_DB]


def rasterize(coverage: CoverageMap, plan: Plan | None = None) -> Raster:
    """Give each pixel the nearest point of its own cell, so that no colour crosses a wall.

    Without the cells' polygons, a pixel takes the nearest point within the grid's spacing.
    """
    points = coverage.points[:, :2].astype(float)
    if len(points) == 0:
        return Raster(np.full((1, 1), -1), (0.0, 1.0, 0.0, 1.0))
    polygons = []
    if plan is not None and matches(coverage, plan) and all(c.polygon for c in plan.cells):
        polygons = [np.array(cell.polygon)[:, :2] for cell in plan.cells]
    corners = np.concatenate([points, *polygons])
    padding_m = 1e-3 if polygons else coverage.spacing_m
    low, high = corners.min(axis=0) - padding_m, corners.max(axis=0) + padding_m
    pixel_m = max(math.sqrt(np.prod(high - low) / MAX_PIXELS), max(high - low) / MAX_SIDE_PIXELS)
    columns, rows = np.ceil((high - low) / pixel_m).astype(int).tolist()
    top_left, flip = np.array([low[0], high[1]]), np.array([1, -1]) / pixel_m
    places = (points - top_left) * flip
    if polygons:
        cell = _fill([(polygon - top_left) * flip for polygon in polygons], columns, rows)
        point = _nearest(places, coverage.cell, cell, reach=columns + rows)
    else:
        everywhere = np.zeros((rows, columns), dtype=int)
        reach = 1.1 * coverage.spacing_m / pixel_m + 1
        point = _nearest(places, np.zeros(len(places), dtype=int), everywhere, reach)
    return Raster(point, (low[0], low[0] + columns * pixel_m, high[1] - rows * pixel_m, high[1]))


def matches(coverage: CoverageMap, plan: Plan) -> bool:
    """Whether the plan has the cells that the map's points refer to."""
    return bool(coverage.cell.max(initial=0) < len(plan.cells))


def _fill(polygons: list[FloatArray], columns: int, rows: int) -> IntArray:
    """The number of the polygon over each pixel, or −1."""
    image = Image.new("I", (columns, rows), -1)
    pen = ImageDraw.Draw(image)
    for index, polygon in enumerate(polygons):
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
