"""A picture as ink on paper, and the operations on masks that finding walls needs.

Row 0 of every array is the bottom of the picture, so that y is up. A mask holds 0 and 1.
"""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np
from numpy.typing import NDArray

from irs_sionna_plugin.model.types import FloatArray

Image = NDArray[np.uint8]

_TINT_M = 1.1  # what is this wide and of one tone is a coloured floor, not a line or a wall
_FAINTEST = 36  # of 255; the creases of a scan are fainter
_BLACK = 60


@dataclass(frozen=True, eq=False)
class Ink:
    """How much darker each pixel is than the paper or the floor around it, from 0 to 255.

    Attributes:
        pixel_m: The side of a pixel in the building.
        detail_m: The finest detail of the source, which is more if that was enlarged.
    """

    contrast: Image
    pixel_m: float
    detail_m: float

    @classmethod
    def of(cls, grey: Image, pixel_m: float, detail_m: float) -> "Ink":
        """The ink of a grey picture whose paper is light."""
        side = 2 * round(_TINT_M / pixel_m / 2) + 1
        paper = cv2.morphologyEx(grey, cv2.MORPH_CLOSE, np.ones((side, side), np.uint8))
        paper[paper < _BLACK] = 255
        contrast = cv2.divide(cv2.subtract(paper, grey), paper, scale=255)
        return cls(np.asarray(contrast, np.uint8), pixel_m, max(detail_m, pixel_m))

    @cached_property
    def marks(self) -> Image:
        """The mask of all lines and fills. Each ends at half of its own darkness."""
        side = 2 * round(self.detail_m / self.pixel_m) + 1
        peak = cv2.dilate(self.contrast, np.ones((side, side), np.uint8))
        return ((self.contrast >= _FAINTEST) & (self.contrast >= peak // 2)).view(np.uint8)

    def at(self, image: Image, points_m: FloatArray) -> Image:
        """The pixels at points of shape (..., 2)."""
        return values_at(image, points_m / self.pixel_m - 0.5)

    def wider_than(self, mask: Image, width_m: float) -> Image:
        """The parts of a mask in which a disc of this diameter fits."""
        radius = width_m / self.pixel_m / 2
        return grown((depth(mask) >= radius + 0.5).view(np.uint8), radius + 0.5) & mask


def values_at(image: Image, points: FloatArray) -> Image:
    """The pixels nearest to points of shape (..., 2), as column and row; 0 beyond the edge."""
    column, row = np.moveaxis(np.rint(points).astype(np.intp), -1, 0)
    inside = (column >= 0) & (row >= 0) & (column < image.shape[1]) & (row < image.shape[0])
    return image[row * inside, column * inside] * inside


def depth(mask: Image) -> NDArray[np.float32]:
    """The distance from each pixel to the nearest one outside the mask [pixels]."""
    return np.asarray(cv2.distanceTransform(mask, cv2.DIST_L2, cv2.DIST_MASK_5), np.float32)


def grown(mask: Image, radius: float) -> Image:
    """A mask and all that lies within `radius` pixels of it."""
    if radius > 6:
        return (depth(1 - mask) <= radius).view(np.uint8)
    steps = np.arange(-int(radius), int(radius) + 1)
    disc = (np.hypot(steps[:, None], steps) <= radius).view(np.uint8)
    return np.asarray(cv2.dilate(mask, disc), np.uint8)


def contours(mask: Image, shortest: float) -> list[NDArray[np.int32]]:
    """The outlines of a mask and of its holes that have at least so many pixels, each (n, 2)."""
    found, _ = cv2.findContours(mask, cv2.RETR_LIST, cv2.CHAIN_APPROX_NONE)
    return [np.asarray(each, np.int32).reshape(-1, 2) for each in found if len(each) >= shortest]


class Patches:
    """The connected parts of a mask, with their measures in pixels. Part 0 is the rest."""

    def __init__(self, mask: Image, connectivity: int = 8) -> None:
        _, self.labels, stats, _ = cv2.connectedComponentsWithStats(mask, connectivity=connectivity)
        self._mask = mask
        self.boxes: NDArray[np.int32] = np.asarray(stats[:, :4], np.int32)
        self.area: FloatArray = stats[:, 4].astype(float)
        self.span: FloatArray = np.hypot(stats[:, 2], stats[:, 3])

    @property
    def is_at_edge(self) -> NDArray[np.bool_]:
        """Which reach the edge of the picture."""
        corner, size = self.boxes[:, :2], self.boxes[:, 2:]
        return np.asarray(((corner == 0) | (corner + size == self._mask.shape[::-1])).any(axis=1))

    @cached_property
    def width(self) -> FloatArray:
        """The usual width of each: across a strip, the mean depth is a quarter of it."""
        inside = self._mask.view(bool)
        total = np.bincount(self.labels[inside], depth(self._mask)[inside], len(self.area))
        return np.maximum(4 * total / np.maximum(self.area, 1) - 2, 1)

    def mask(self, chosen: NDArray[np.bool_]) -> Image:
        """The mask of some of the parts."""
        return np.append(False, chosen[1:]).view(np.uint8)[self.labels]
