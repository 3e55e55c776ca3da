"""PDF pages, through PDFium.

A page is drawn again without its text, its dashed lines and the layers that hold no walls, and is
then read like a picture. So clipping, masks, hidden layers and scans look as in a viewer.
"""

import ctypes
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from irs_sionna_plugin.geometry.extras import require
from irs_sionna_plugin.geometry.importers.floorplan.layers import fits, role
from irs_sionna_plugin.geometry.importers.job import ImportJob, parsing
from irs_sionna_plugin.geometry.importers.sheets.ink import Image
from irs_sionna_plugin.geometry.importers.sheets.page import MOST_PIXELS, TextLine, pixel_counts
from irs_sionna_plugin.model.types import FloatArray

require("pypdfium2", "plans", "Reading a PDF")
import pypdfium2 as pdfium  # noqa: E402
from pypdfium2 import raw  # noqa: E402

MOST_PAGES, MOST_OBJECTS = 500, 500_000
FILLED = "filled"
_POINT_MM = 25.4 / 72
_WHITE = "#ffffff"
_MOST_LABELS = 5000


class Pen(NamedTuple):
    """How an object is drawn. A scan has only a layer."""

    layer: str = ""
    colour: str = ""
    weight: str = ""
    is_dashed: bool = False

    @property
    def names(self) -> list[str]:
        return [name for name in (self.layer, self.colour, self.weight) if name]

    @property
    def is_mask(self) -> bool:
        return (self.colour, self.weight) == (_WHITE, FILLED)


def open_pages(job: ImportJob, numbers: Sequence[int]) -> list["PdfPage"]:
    """Pages by their numbers from 1; by default the first."""
    try:
        document = pdfium.PdfDocument(job.read(job.path))
    except pdfium.PdfiumError as error:
        if error.err_code in (raw.FPDF_ERR_PASSWORD, raw.FPDF_ERR_SECURITY):
            raise job.error("the PDF is encrypted. Save a copy without a password.") from None
        raise job.error("it is not a PDF, or is truncated or damaged. Export it again.") from None
    count = len(document)
    if count > MOST_PAGES:
        raise job.error(
            f"the PDF has {count:,} pages, above the limit of {MOST_PAGES}. Save the plan's "
            "page as a file of its own."
        )
    if max(numbers, default=1) > count:
        raise job.error(f"there is no page {max(numbers, default=1)}: the last is page {count}.")
    if not numbers and count > 1:
        job.warn(f"The PDF has {count} pages, and the first is read. `--page` chooses others.")
    with parsing(job.path, "PDF"):
        return [PdfPage(document[number - 1], job) for number in numbers or (1,)]


class PdfPage:
    """One page as a `Page`, turned as a viewer shows it."""

    unit = "mm"

    def __init__(self, page: "pdfium.PdfPage", job: ImportJob) -> None:
        self._page = page
        self.size = np.array(page.get_size()) * _POINT_MM
        self.paper_m: float | None = 0.001
        self.detail = 0.0
        self._objects: dict[Pen | None, list[object]] = defaultdict(list)
        self._read_objects(job)
        self._pens = [pen for pen in self._objects if pen and not pen.is_mask]
        counts: Counter[str] = Counter()
        for pen in self._pens:
            counts.update(dict.fromkeys(pen.names, len(self._objects[pen])))
        self.pens: Sequence[str] = [name for name, _ in counts.most_common()]
        self.labels: Sequence[TextLine] = list(self._labels())

    def original(self, box: FloatArray, step: float) -> Image:
        return self._render(box, step, lambda pen: True)

    def drawing(self, box: FloatArray, step: float, pens: Sequence[str] = ()) -> Image:
        def is_shown(pen: Pen | None) -> bool:
            if pen is None or pen.is_mask:
                return pen is not None
            if pens:
                return any(fits(name, pens) for name in pen.names)
            return not pen.is_dashed and role(pen.layer) != "other"

        return self._render(box, step, is_shown)

    def likely_pens(self) -> list[list[str]]:
        """The layers that are named for walls; or else the fills and the heavier lines."""
        layers = dict.fromkeys(pen.layer for pen in self._pens)
        if any(role(layer) == "wall" for layer in layers):
            return [[layer for layer in layers if role(layer) in ("wall", "pattern")]]
        counts: Counter[str] = Counter()
        for pen in self._pens:
            counts[pen.weight] += len(self._objects[pen])
        weights = sorted((each for each in counts if each.endswith("mm")), key=_millimetres)
        choices, known = [], sum(counts[weight] for weight in weights)
        for index in range(1, len(weights)):
            # A choice is worth trying if it leaves out a good part of the lines.
            if (rest := sum(counts[weight] for weight in weights[index:])) < 0.8 * known:
                choices.append(weights[index:] + [FILLED] * (FILLED in counts))
                known = rest
        return choices[:3]

    def _render(
        self, box: FloatArray, step: float, is_shown: Callable[[Pen | None], bool]
    ) -> Image:
        for pen, objects in self._objects.items():
            shown = is_shown(pen)
            for each in objects:
                raw.FPDFPageObj_SetIsActive(each, shown)
        columns, rows = pixel_counts(box, step)
        bitmap = pdfium.PdfBitmap.new_native(columns, rows, raw.FPDFBitmap_Gray)
        bitmap.fill_rect((255, 255, 255, 255), 0, 0, columns, rows)
        zoom, top = _POINT_MM / step, (self.size[1] - box[0, 1]) / step - rows
        matrix = raw.FS_MATRIX(zoom, 0, 0, zoom, -box[0, 0] / step, -top)
        window = raw.FS_RECTF(0, 0, columns, rows)
        raw.FPDF_RenderPageBitmapWithMatrix(bitmap, self._page, matrix, window, 0)
        return np.array(bitmap.to_numpy().reshape(rows, columns)[::-1])

    def _read_objects(self, job: ImportJob) -> None:
        """Sort the objects by their pens. Text has none."""
        zooms, layers = {-1: 1.0}, {-1: ""}  # of the form that holds the objects, by its depth
        scanned_mm2, scan_pixels = 0.0, 0
        for count, item in enumerate(self._page.get_objects()):
            if count >= MOST_OBJECTS:
                raise job.error(
                    f"the page has more than {MOST_OBJECTS:,} objects, which is the limit. "
                    "Export it without hatches and furniture, or as a picture."
                )
            a, b, c, d, _, _ = item.get_matrix().get()
            zoom = zooms[item.level] = zooms[item.level - 1] * math.sqrt(abs(a * d - b * c))
            layer = layers[item.level] = _layer(item) or layers[item.level - 1]
            if item.type == raw.FPDF_PAGEOBJ_PATH:
                self._objects[_pen(item, layer, zoom)].append(item.raw)
            elif item.type == raw.FPDF_PAGEOBJ_TEXT:
                self._objects[None].append(item.raw)
            elif item.type == raw.FPDF_PAGEOBJ_IMAGE:
                self._objects[Pen(layer)].append(item.raw)
                scanned_mm2 += (zoom * _POINT_MM) ** 2
                scan_pixels += math.prod(item.get_px_size())
        if scan_pixels > MOST_PIXELS:
            raise job.error(
                f"the page's pictures have {scan_pixels / 1e6:,.0f} million pixels, above the "
                f"limit of {MOST_PIXELS / 1e6:.0f} million. Scan it at a lower resolution."
            )
        if scan_pixels and scanned_mm2 > 0.2 * self.size.prod():
            self.detail = math.sqrt(scanned_mm2 / scan_pixels)

    def _labels(self) -> Iterator[TextLine]:
        text = self._page.get_textpage()
        for index in range(min(text.count_rects(), _MOST_LABELS)):
            left, bottom, right, top = box = text.get_rect(index)
            if words := " ".join(text.get_text_bounded(*box).split()):
                low, high = self._on_sheet(left, bottom), self._on_sheet(right, top)
                x, y = (low + high) / 2
                yield TextLine(words, (x, y), float(abs(high - low)[1]))

    def _on_sheet(self, x: float, y: float) -> FloatArray:
        """A point of the page's own coordinates, which may be turned and cropped, in mm."""
        fine, column, row = 1_000_000, ctypes.c_int(), ctypes.c_int()
        raw.FPDF_PageToDevice(self._page, 0, 0, fine, fine, 0, x, y, column, row)
        return np.array([column.value, fine - row.value]) / fine * self.size


def _millimetres(weight: str) -> float:
    return float(weight.removesuffix("mm"))


def _pen(path: "pdfium.PdfObject", layer: str, zoom: float) -> Pen:
    fill, stroke, width = ctypes.c_int(), ctypes.c_int(), ctypes.c_float()
    raw.FPDFPath_GetDrawMode(path, fill, stroke)
    if fill.value:
        colour = _colour(path, raw.FPDFPageObj_GetFillColor)
        if colour != _WHITE or not stroke.value:
            return Pen(layer, colour, FILLED)
    raw.FPDFPageObj_GetStrokeWidth(path, width)
    weight = f"{round(width.value * zoom * _POINT_MM, 2):g}mm"
    colour = _colour(path, raw.FPDFPageObj_GetStrokeColor)
    return Pen(layer, colour, weight, raw.FPDFPageObj_GetDashCount(path) > 1)


def _colour(path: "pdfium.PdfObject", read: Callable[..., int]) -> str:
    channels = [ctypes.c_uint() for _ in range(4)]
    read(path, *channels)
    return "#" + bytes(channel.value for channel in channels[:3]).hex()


def _layer(item: "pdfium.PdfObject") -> str:
    """The name of the optional content group that an object belongs to."""
    for index in range(raw.FPDFPageObj_CountMarks(item)):
        name, size = (ctypes.c_ushort * 256)(), ctypes.c_ulong()
        mark = raw.FPDFPageObj_GetMark(item, index)
        if raw.FPDFPageObjMark_GetParamStringValue(mark, b"Name", name, 512, size):
            return bytes(name)[: size.value].decode("utf-16-le", "replace").strip("\0")
    return ""
