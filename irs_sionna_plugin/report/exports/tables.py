"""CSV files that are safe to open in a spreadsheet."""

import csv
import io
import math
import re
from collections.abc import Iterable, Sequence
from itertools import pairwise, zip_longest

import numpy as np
from numpy.typing import ArrayLike

from irs_sionna_plugin.model.plan import Plan
from irs_sionna_plugin.model.results.coverage import Validation
from irs_sionna_plugin.parsing.files import PathLike, write_text
from irs_sionna_plugin.report.text.bill import bill_of_materials, cell_area, has_areas
from irs_sionna_plugin.report.text.formatting import printable

TableRow = dict[str, object]
"""The values of a row, by column."""

# Columns are only ever added, and at the end.
_SURFACE_COLUMNS = (
    "site kind tiles x y z normal_x normal_y normal_z facing_deg tilt_deg width_m height_m cost "
    "mount cells area_m2 longitude latitude columns rows mount_kind storey"
)
_STATION_COLUMNS = (
    "id x y z power_dbm azimuth_deg tilt_deg roll_deg cost mount place storey cells area_m2 "
    "longitude latitude"
)
_CELL_COLUMNS = (
    "cell served zone area_m2 x y z target_db model_snr_db traced_snr_db met_fraction route reason "
    "best_snr_db storey uplink_snr_db limited_by squint_loss_db via"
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


def write_stations_csv(path: PathLike, plan: Plan, lonlat: ArrayLike | None = None) -> None:
    """Write the stations in use, as a table of base stations that can be read again."""
    write_csv(path, *_table(_STATION_COLUMNS, station_rows(plan), lonlat))


def write_cells_csv(path: PathLike, plan: Plan, validation: Validation | None = None) -> None:
    """Write model against ray tracing for each cell."""
    write_csv(path, *_table(_CELL_COLUMNS, cell_rows(plan, validation), None))


def surface_table(plan: Plan, lonlat: ArrayLike | None) -> tuple[list[str], list[list[object]]]:
    """The header and rows of `surfaces.csv`."""
    return _table(_SURFACE_COLUMNS, surface_rows(plan), lonlat)


def surface_rows(plan: Plan) -> list[TableRow]:
    """`facing_deg` counts anticlockwise from +x, and `tilt_deg` upward."""
    rows = []
    for item in bill_of_materials(plan):
        surface = item.surface
        tiles = np.round(
            np.divide((item.width_m, item.height_m), plan.settings.surface.tile_size_m)
        )
        rows.append(
            {"site": surface.site, "kind": surface.kind, "tiles": surface.tiles}
            | _rounded("x y z", surface.position, 6)
            | _rounded("normal_x normal_y normal_z", surface.normal, 6)
            | _rounded("facing_deg tilt_deg", (item.facing_deg, item.tilt_deg), 2)
            | _rounded("width_m height_m", (item.width_m, item.height_m), 4)
            | {"cost": surface.cost, "mount": surface.mount, "cells": item.cells}
            | _rounded("area_m2", [item.area_m2], 3)
            | {"columns": int(tiles[0]) or None, "rows": int(tiles[1]) or None}
            | {"mount_kind": surface.mount_kind, "storey": surface.storey}
        )
    return rows


def station_rows(plan: Plan) -> list[TableRow]:
    """`azimuth_deg` counts clockwise from +y, and `tilt_deg` downward."""
    rows = []
    for station in plan.stations:
        cells = [cell for cell in plan.cells if cell.served and cell.route[:1] == (station.id,)]
        angles = None
        if station.orientation:
            turn_deg, tilt_deg, roll_deg = map(math.degrees, station.orientation)
            angles = (90 - turn_deg) % 360, tilt_deg, roll_deg
        rows.append(
            {"id": station.id}
            | _rounded("x y z", station.position, 6)
            | _rounded("power_dbm", [plan.settings.station_power_dbm(station)], 6)
            | _rounded("azimuth_deg tilt_deg roll_deg", angles, 6)
            | {"cost": station.cost, "mount": station.mount, "place": station.place}
            | {"storey": station.storey, "cells": len(cells)}
            | _rounded("area_m2", [sum(map(cell_area, cells))] if has_areas(plan) else None, 3)
        )
    return rows


def cell_rows(plan: Plan, validation: Validation | None) -> list[TableRow]:
    """x, y, z is the mean of a cell's corners."""
    checks = {check.id: check for check in validation.cells} if validation else {}
    squint_db = {c.route: c.squint_loss_db for c in validation.routes} if validation else {}
    via = {(hop.source, hop.target): hop.via for hop in plan.hops}
    rows = []
    for cell in plan.cells:
        check = checks.get(cell.id)
        ways = [via.get(hop) for hop in pairwise((*cell.route, cell.id))]
        middle = [sum(axis) / len(axis) for axis in zip(*cell.polygon or (), strict=True)]
        rows.append(
            {"cell": cell.id, "served": cell.served, "zone": cell.zone}
            | _rounded("area_m2 x y z", [cell.area_m2, *middle], 4)
            | _rounded("target_db model_snr_db", (plan.target_db(cell), cell.snr_db), 3)
            | _rounded("traced_snr_db", [check.traced_snr_db] if check else None, 3)
            | _rounded("met_fraction", [check.met_fraction] if check else None, 6)
            | {"route": " > ".join(cell.route), "reason": cell.reason}
            | _rounded("best_snr_db", [cell.best_snr_db], 3)
            | {"storey": cell.storey, "limited_by": check and check.limited_by}
            | _rounded("uplink_snr_db", [check.uplink_snr_db] if check else None, 3)
            | _rounded("squint_loss_db", [squint_db.get(cell.route)], 3)
            | {"via": " > ".join(way or "in sight" for way in ways) if any(ways) else None}
        )
    return rows


def _table(
    columns: str, rows: list[TableRow], lonlat: ArrayLike | None
) -> tuple[list[str], list[list[object]]]:
    header = columns.split()
    if lonlat is None:
        header = [name for name in header if name not in ("longitude", "latitude")]
    else:
        for row, place in zip(rows, np.reshape(lonlat, (-1, 2)).tolist(), strict=True):
            row.update(_rounded("longitude latitude", place, 8))
    return header, [[row[name] for name in header] for row in rows]


def _rounded(columns: str, values: Iterable[float | None] | None, decimals: int) -> TableRow:
    """Columns without a value are None."""
    pairs = zip_longest(columns.split(), values or ())
    return {name: None if value is None else round(value, decimals) for name, value in pairs}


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
