"""CSV files that are safe to open in a spreadsheet."""

import csv
import io
import math
import re
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from irs_sionna_plugin.model.plan import Plan
from irs_sionna_plugin.model.results.coverage import Validation
from irs_sionna_plugin.parsing.files import PathLike, write_text
from irs_sionna_plugin.report.text.bill import bill_of_materials
from irs_sionna_plugin.report.text.formatting import printable

SURFACE_COLUMNS = (
    *("site", "kind", "tiles", "x", "y", "z", "normal_x", "normal_y", "normal_z"),
    *("facing_deg", "tilt_deg", "width_m", "height_m", "cost", "mount", "cells", "area_m2"),
)
CELL_COLUMNS = (
    *("cell", "served", "zone", "area_m2", "x", "y", "z", "target_db", "model_snr_db"),
    *("traced_snr_db", "met_fraction", "route", "reason", "best_snr_db"),
)
# In much of the world a spreadsheet also starts a new cell at a semicolon.
_FORMULA_START = re.compile(r'(^|;)(?=[\s"]*[=+\-@＝＋－＠])')


def write_csv(path: PathLike, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write a table. Numbers stay numbers, None and NaN are empty, and text stays text.

    Text that a spreadsheet would run as a formula gets a leading apostrophe.
    """
    write_text(path, csv_text(header, rows))


def csv_text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """The content of the file that `write_csv` writes."""
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerows(map(_field, row) for row in (header, *rows))
    table = buffer.getvalue()
    # Excel reads UTF-8 only after a byte-order mark, which plain ASCII can do without.
    return table if table.isascii() else "\ufeff" + table


def write_surfaces_csv(path: PathLike, plan: Plan, lonlat: ArrayLike | None = None) -> None:
    """Write the bill of materials. `lonlat` is each surface's place [degrees], shape (n, 2)."""
    write_csv(path, *surface_table(plan, lonlat))


def surface_table(plan: Plan, lonlat: ArrayLike | None) -> tuple[list[str], list[list[object]]]:
    """The header and rows of `surfaces.csv`."""
    rows: list[list[object]] = []
    for item in bill_of_materials(plan):
        surface = item.surface
        rows.append(
            [
                *(surface.site, surface.kind, surface.tiles),
                *_rounded(surface.position or [None] * 3, 6),
                *_rounded(surface.normal or [None] * 3, 6),
                *_rounded([item.facing_deg, item.tilt_deg], 2),
                *_rounded([item.width_m, item.height_m], 4),
                *(surface.cost, surface.mount, item.cells),
                *_rounded([item.area_m2], 3),
            ]
        )
    if lonlat is None:
        return list(SURFACE_COLUMNS), rows
    places = surface_degrees(plan, lonlat)
    rows = [[*row, *_rounded(place, 8)] for row, place in zip(rows, places, strict=True)]
    return [*SURFACE_COLUMNS, "longitude", "latitude"], rows


def surface_degrees(plan: Plan, lonlat: ArrayLike | None) -> list[list[float]]:
    """Each surface's longitude and latitude; nothing for a scene that is not georeferenced."""
    if lonlat is None:
        return [[] for _ in plan.surfaces]
    return list(np.reshape(lonlat, (len(plan.surfaces), 2)).tolist())


def write_cells_csv(path: PathLike, plan: Plan, validation: Validation | None = None) -> None:
    """Write model against ray tracing for each cell. x, y, z is the mean of its corners."""
    checks = {check.id: check for check in validation.cells} if validation else {}
    rows = []
    for cell in plan.cells:
        middle: list[float | None] = [None] * 3
        if cell.polygon:
            middle = [sum(axis) / len(axis) for axis in zip(*cell.polygon, strict=True)]
        traced_db, met = None, None
        if check := checks.get(cell.id):
            traced_db, met = check.traced_snr_db, check.met_fraction
        rows.append(
            [
                *(cell.id, cell.served, cell.zone),
                *_rounded([cell.area_m2, *middle], 4),
                *_rounded([plan.target_db(cell), cell.snr_db, traced_db], 3),
                *_rounded([met], 6),
                *(" > ".join(cell.route), cell.reason),
                *_rounded([cell.best_snr_db], 3),
            ]
        )
    write_csv(path, CELL_COLUMNS, rows)


def _rounded(values: Iterable[float | None], decimals: int) -> list[float | None]:
    return [None if value is None else round(value, decimals) for value in values]


def _field(value: object) -> str:
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int):
        return str(value)
    if isinstance(value, float) and math.isfinite(value):
        return repr(value + 0.0).removesuffix(".0")
    return _FORMULA_START.sub(r"\1'", printable(str(value)))
