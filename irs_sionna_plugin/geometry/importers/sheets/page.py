"""What PDF pages and pictures have in common, and how a picture file becomes one."""

import io
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import cv2
import numpy as np
import PIL.Image
import PIL.ImageOps

from irs_sionna_plugin.geometry.importers.job import ImportJob, parsing
from irs_sionna_plugin.geometry.importers.sheets.ink import Image
from irs_sionna_plugin.model.types import FloatArray

MOST_PIXELS = 150_000_000
COLOUR = re.compile("#[0-9a-fA-F]{6}")
_SAME_COLOUR = 60


@dataclass(frozen=True)
class TextLine:
    """A line of text on a page: its middle and the height of its letters, in the page's unit."""

    text: str
    place: tuple[float, float]
    height: float


class Page(Protocol):
    """A sheet, with its origin at the bottom left and y up.

    Attributes:
        unit: `pixels`, or `mm` of paper.
        size: Its width and height in that unit.
        detail: The size of its pixels in that unit; 0 if it is drawn with lines.
        paper_m: The length of that unit on paper, if that is known.
        pens: The names that choose parts of it: layers, colours and line weights.
    """

    unit: str
    size: FloatArray
    detail: float
    paper_m: float | None
    labels: Sequence[TextLine]
    pens: Sequence[str]

    def original(self, box: FloatArray, step: float) -> Image:
        """A box (2, 2) as it looks, in grey pixels of side `step`, with row 0 at the bottom."""

    def drawing(self, box: FloatArray, step: float, pens: Sequence[str] = ()) -> Image:
        """The same without what is known to be text or annotation; or with only some pens."""

    def likely_pens(self) -> list[list[str]]:
        """Choices of pens that may hold the walls and less of the rest."""


def pixel_counts(box: FloatArray, step: float) -> tuple[int, int]:
    """The columns and rows of a box."""
    columns, rows = np.maximum(np.rint((box[1] - box[0]) / step), 1).astype(int).tolist()
    return columns, rows


class Picture:
    """A PNG or JPEG file as a `Page`. Its pens are its colours."""

    unit, detail = "pixels", 1.0
    labels: Sequence[TextLine] = ()
    pens: Sequence[str] = ()

    def __init__(self, job: ImportJob) -> None:
        data = job.read(job.path)
        with parsing(job.path, "a picture"), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Pillow's own limit of pixels, and odd EXIF entries
            self._image = _decoded(data, job)
        self.size = np.array(self._image.size, dtype=float)
        # Programs write 72 or 96 dots per inch where they know nothing.
        dpi = float(self._image.info.get("dpi", (0,))[0])
        self.paper_m = 0.0254 / dpi if dpi > 99 else None
        self._is_negative = (
            np.median(np.asarray(self._image.resize((64, 64), 0).convert("L"))) < 100
        )

    def original(self, box: FloatArray, step: float) -> Image:
        grey = np.asarray(self._resampled(box, step).convert("L"))[::-1]
        return 255 - grey if self._is_negative else np.ascontiguousarray(grey)

    def drawing(self, box: FloatArray, step: float, pens: Sequence[str] = ()) -> Image:
        if not pens:
            return self.original(box, step)
        pixels = np.asarray(self._resampled(box, step).convert("RGB"))[::-1]
        grey = np.full(pixels.shape[:2], 255, np.uint8)
        for pen in filter(COLOUR.fullmatch, pens):
            colour = np.array(list(bytes.fromhex(pen[1:])), dtype=float)
            grey[cv2.inRange(pixels, colour - _SAME_COLOUR, colour + _SAME_COLOUR) > 0] = 0
        return grey

    def likely_pens(self) -> list[list[str]]:
        return []

    def _resampled(self, box: FloatArray, step: float) -> PIL.Image.Image:
        counts = pixel_counts(box, step)
        (left, bottom), (right, top) = box[0], box[0] + step * np.array(counts)
        height = self.size[1]
        window = np.clip([left, height - top, right, height - bottom], 0, np.tile(self.size, 2))
        return self._image.resize(counts, PIL.Image.Resampling.BICUBIC, tuple(window))


def _decoded(data: bytes, job: ImportJob) -> PIL.Image.Image:
    """An upright picture on white, in grey or RGB. Its size is checked before it is unpacked."""
    too_large = f"above the limit of {MOST_PIXELS / 1e6:.0f} million pixels. Scale it down."
    try:
        image: PIL.Image.Image = PIL.Image.open(io.BytesIO(data), formats=("PNG", "JPEG"))
    except PIL.Image.DecompressionBombError:
        raise job.error(f"the picture is {too_large}") from None
    except PIL.UnidentifiedImageError:
        raise job.error("it is not a PNG or JPEG picture, or it is damaged.") from None
    if image.width * image.height > MOST_PIXELS:
        raise job.error(f"the picture has {image.width:,} × {image.height:,} pixels, {too_large}")
    PIL.ImageOps.exif_transpose(image, in_place=True)
    info = image.info
    if image.mode.startswith("I"):
        image = PIL.Image.fromarray((np.asarray(image) >> 8).astype(np.uint8))
    elif image.has_transparency_data:
        seen, image = image.convert("RGBA"), PIL.Image.new("RGB", image.size, "white")
        image.paste(seen, mask=seen)
    image = image.convert("L" if image.mode in ("1", "L") else "RGB")
    image.info = info
    return image
