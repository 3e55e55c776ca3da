"""Sites, zones and base stations from CSV files."""

import math
import re
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeVar

from irs_sionna_plugin.errors import InputError, did_you_mean, warn
from irs_sionna_plugin.model.nodes import BaseStation, Site
from irs_sionna_plugin.model.settings.planning import Zone
from irs_sionna_plugin.parsing.decoding import plain_number
from irs_sionna_plugin.parsing.files import PathLike
from irs_sionna_plugin.parsing.records import Record, canonical_key
from irs_sionna_plugin.parsing.sheet import read_sheet

_ALIASES = {
    "id": "name site site_id zone station base_station label",
    "x": "easting east position_x pos_x",
    "y": "northing north position_y pos_y",
    "z": "height position_z pos_z altitude",
    "longitude": "lon lng long",
    "latitude": "lat",
    "nx": "normal_x",
    "ny": "normal_y",
    "nz": "normal_z",
    "azimuth_deg": "azimuth bearing",
    "tilt_deg": "tilt downtilt",
    "power_dbm": "power tx_power tx_power_dbm",
    "snr_db": "snr target target_db snr_target_db",
    "kinds": "kind",
    "polygon": "wkt geometry",
    "x0": "xmin x_min",
    "y0": "ymin y_min",
    "xmax": "x_max",
    "ymax": "y_max",
}
_NAMES = {alias: name for name, aliases in _ALIASES.items() for alias in aliases.split()}
_PLACE = ("id", "x", "y", "longitude", "latitude")
_FACING = ("azimuth_deg", "tilt_deg")
_SITE_NUMBERS = ("max_tiles", "columns", "rows", *(k for k in Site.model_fields if "cost" in k))
_SITE_COLUMNS = (
    *(*_PLACE, "z", "nx", "ny", "nz", *_FACING, *_SITE_NUMBERS),
    *("kinds", "required", "forbidden", "installed_kind", "installed_tiles", "mount"),
)
_BOX = ("x0", "y0", "x1", "y1")
_FLAGS = {
    **dict.fromkeys(("true", "yes", "y", "x", "1", "wahr", "ja", "vrai", "oui", "sí"), True),
    **dict.fromkeys(("false", "no", "n", "0", "falsch", "nein", "faux", "non", "falso"), False),
}
_TOTAL = re.compile("(?i)(grand )?(totals?|sum|summe|gesamt|итого|合计|合計):?")
_BLANKS = ("", "-", "–", "—", "n/a", "na", "null", "none")
_R = TypeVar("_R", bound=Record)


@dataclass(frozen=True)
class _Row:
    where: str
    cells: dict[str, str]
    decimal: str | None

    def number(self, column: str, default: float | None = None) -> float:
        if column not in self.cells:
            if default is None:
                raise InputError(f"{self.where}: {column} is missing.")
            return default
        text = self.cells[column]
        unit = {"deg": "°|deg", "db": "db", "dbm": "dbm"}.get(column.rpartition("_")[2], "m")
        with self.faults(column):
            digits = plain_number(re.sub(rf"(?i)(?<=\d)\s?({unit})$", "", text), self.decimal)
            if not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", digits):
                raise ValueError(f'"{text[:40]}" is not a number')
            if not math.isfinite(float(digits)):
                raise ValueError(f'"{text[:40]}" is infinite')
        return float(digits)

    def numbers(self, *columns: str) -> dict[str, object]:
        return {column: self.number(column) for column in columns if column in self.cells}

    def flag(self, column: str) -> bool | None:
        text = self.cells.get(column)
        if text is not None and text.lower() not in _FLAGS:
            raise InputError(f'{self.where}: {column} is "{text}", but should be yes or no.')
        return None if text is None else _FLAGS[text.lower()]

    def place(self) -> tuple[float, float]:
        if self.cells.keys() & {"longitude", "latitude"} and "x" not in self.cells:
            return self.number("longitude"), self.number("latitude")
        return self.number("x"), self.number("y")

    def facing(self) -> tuple[float, float] | None:
        """Radians counter-clockwise from +x, and downward."""
        if not self.cells.keys() & set(_FACING):
            return None
        bearing_deg, tilt_deg = self.number("azimuth_deg"), self.number("tilt_deg", 0.0)
        return math.radians(90 - bearing_deg), math.radians(tilt_deg)

    @contextmanager
    def faults(self, column: str) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            raise InputError(f"{self.where}, column {column}: {error}.") from None


def read_base_stations(path: PathLike) -> tuple[BaseStation, ...]:
    """Base stations from the columns `x`, `y`, `z` and optional others."""
    rows = _read(path, (*_PLACE, "z", "power_dbm", *_FACING), "id,x,y,z")
    stations = {}
    for index, row in enumerate(rows):
        facing = row.facing()
        stations[row.where] = row.numbers("power_dbm") | {
            "id": row.cells.get("id", "bs" if len(rows) == 1 else f"bs{index}"),
            "position": (*row.place(), row.number("z")),
            "orientation": facing and (*facing, 0.0),
        }
    return _records(BaseStation, stations)


def read_sites(path: PathLike) -> tuple[Site, ...]:
    """Sites from the columns `x`, `y`, `z`, a facing and optional others."""
    sites = {}
    for index, row in enumerate(_read(path, _SITE_COLUMNS, "id,x,y,z,nx,ny,nz")):
        sites[row.where] = fields = row.numbers(*_SITE_NUMBERS) | {
            "id": row.cells.get("id", f"site{index}"),
            "position": (*row.place(), row.number("z")),
            "normal": _normal(row),
            "required": row.flag("required"),
            "forbidden": row.flag("forbidden"),
            "mount": row.cells.get("mount"),
        }
        if "kinds" in row.cells:
            kinds = row.cells["kinds"].lower().replace("both", "passive active")
            fields["kinds"] = re.findall(r"[^\s,;|/+]+", kinds)
        if row.cells.keys() & {"installed_kind", "installed_tiles"}:
            kind = row.cells.get("installed_kind", "passive")
            fields["installed"] = {"kind": kind, "tiles": row.number("installed_tiles")}
    return _records(Site, sites)


def read_zones(path: PathLike) -> tuple[Zone, ...]:
    """Zones by name, with a box, a WKT polygon, one corner a row, or the scene's own room."""
    columns = (*_PLACE, *_BOX, "xmax", "ymax", "polygon", "snr_db", "weight")
    zones: dict[str, dict[str, object]] = {}
    zone: dict[str, object] = {}
    for row in _read(path, columns, "name,snr_db,weight,x0,y0,x1,y1"):
        name, is_corner = row.cells.get("id"), bool(row.cells.keys() & set(_PLACE[1:]))
        if not (is_corner and zone and name in (None, zone["name"])):
            corners = [] if is_corner else _outline(row)
            zones[row.where] = zone = {"name": name, "polygon": corners}
        if is_corner:
            zone["polygon"] = corners = [*(corners or ()), row.place()]
        for key, value in row.numbers("snr_db", "weight").items():
            if zone.setdefault(key, value) != value:
                raise InputError(f"{row.where}: {key} differs from the zone's earlier rows.")
    return _records(Zone, zones, "name")


TABLE_READERS: dict[str, Callable[[PathLike], tuple[Record, ...]]] = {
    "sites": read_sites,
    "zones": read_zones,
    "base_stations": read_base_stations,
}
"""The reader of each setting that may name a table."""


def _normal(row: _Row) -> tuple[float, ...] | None:
    if row.cells.keys() & {"nx", "ny", "nz"}:
        return row.number("nx"), row.number("ny"), row.number("nz", 0.0)
    facing = row.facing()
    if facing is None:
        return None
    turn, tilt = facing
    normal = math.cos(turn) * math.cos(tilt), math.sin(turn) * math.cos(tilt), -math.sin(tilt)
    return tuple(round(value, 12) + 0.0 for value in normal)


def _outline(row: _Row) -> list[tuple[float, ...]] | None:
    if "polygon" in row.cells:
        with row.faults("polygon"):
            ring = re.fullmatch(
                r"(?i)(?:(?:multi)?polygon ?z?)?[\s(]*([^()]+)[\s)]*", row.cells["polygon"]
            )
            corners = [c.split() for c in re.split("[,;]", ring[1])] if ring else [[]]
            if any(len(corner) not in (2, 3) for corner in corners):
                raise ValueError("give one polygon without holes, as POLYGON ((0 0, 4 0, 4 3))")
            points = [tuple(map(float, corner[:2])) for corner in corners]
        return points[:-1] if points[0] == points[-1] else points
    if not row.cells.keys() & {*_BOX, "xmax", "ymax"}:
        return None
    names = ("x0", "y0", "xmax", "ymax") if "xmax" in row.cells else _BOX
    x0, y0, x1, y1 = map(row.number, names)
    if x0 == x1 or y0 == y1:
        raise InputError(f"{row.where}: the box has no area.")
    return [(x0, y0), (x1, y0), (x1, y1), (x0, y1)]


def _column(heading: str, columns: Collection[str]) -> str | None:
    """The column that a heading such as `X [m]` or `Max Tiles` stands for."""
    key = re.sub(r"[\W_]+", "_", canonical_key(heading)).strip("_")
    for name in (key, re.sub(r"_(m|deg|db|dbm)$", "", key)):
        for known in (name, _NAMES.get(name), *(c for c in columns if c.replace("_", "") == name)):
            if known in columns:
                return known
    return None


def _read(path: PathLike, columns: Collection[str], example: str) -> list[_Row]:
    sheet = read_sheet(path, lambda heading: _column(heading, columns) is not None, example)
    names = [_column(heading, columns) for heading in sheet.header]
    for index, (heading, name) in enumerate(zip(sheet.header, names, strict=True)):
        if name == "id" and name in names[:index]:
            names[index] = None  # a description beside the id
        elif name and name in names[:index]:
            raise InputError(f'"{path}": the column "{heading}" is a duplicate of {name}.')
        elif not name and heading:
            hint = did_you_mean(canonical_key(heading), set(columns) - set(names), cutoff=0.75)
            if hint:
                raise InputError(f'"{path}": unknown column "{heading}".{hint}')
            if re.search(r"(?i)[ _(\[](mm|cm|km|ft|in)\W*$", heading):
                raise InputError(f'"{path}": the column "{heading}" must be in metres.')
            hint = did_you_mean(canonical_key(heading), set(columns) - set(names))
            warn(f'"{path}": the unknown column "{heading}" is not used.{hint}')
    rows: list[_Row] = []
    for line, cells in sheet.rows:
        given = {
            name: cell
            for name, cell in zip(names, cells, strict=True)
            if name and cell and (name == "id" or cell.lower() not in _BLANKS)
        }
        if line == sheet.rows[-1][0] and rows and _TOTAL.fullmatch(given.get("id", "")):
            warn(f'"{path}", line {line}: "{given["id"]}" is taken as a row of sums, and left out.')
            continue
        rows.append(_Row(f'"{path}", line {line}', given, sheet.decimal))
    if not rows:
        raise InputError(f'"{path}" has a header but no rows.')
    return rows


def _records(kind: type[_R], rows: dict[str, dict[str, object]], key: str = "id") -> tuple[_R, ...]:
    """One record from the fields of each row, which are given by the row's place in the file."""
    records: dict[object, _R] = {}
    for where, fields in rows.items():
        if fields[key] in records:
            raise InputError(f'{where}: duplicate id "{fields[key]}".')
        records[fields[key]] = kind.parse(fields, where)
    return tuple(records.values())
