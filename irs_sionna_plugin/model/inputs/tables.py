"""Sites, zones, base stations and poles from CSV files."""

import math
import re
from collections.abc import Callable
from typing import TypeVar

from irs_sionna_plugin.errors import InputError, warn
from irs_sionna_plugin.model.inputs.columns import (
    DBM,
    DECIBELS,
    DEGREES,
    METRES,
    MONEY,
    PLAIN,
    Column,
    TableRow,
    read_rows,
)
from irs_sionna_plugin.model.nodes import BaseStation, Pole, Site
from irs_sionna_plugin.model.settings.planning import Zone
from irs_sionna_plugin.parsing.files import PathLike
from irs_sionna_plugin.parsing.records import Record

_R = TypeVar("_R", bound=Record)

_ON_MAP = {
    "id": Column(None, "name site_id site station base_station pole label zone"),
    "x": Column(METRES, "easting east position_x pos_x"),
    "y": Column(METRES, "northing north position_y pos_y"),
    "longitude": Column(DEGREES, "lon lng long"),
    "latitude": Column(DEGREES, "lat"),
}
_MOUNTED = _ON_MAP | {
    "z": Column(METRES, "height position_z pos_z altitude"),
    "azimuth_deg": Column(DEGREES, "azimuth bearing"),
    "tilt_deg": Column(DEGREES, "tilt downtilt"),
    "mount": Column(),
    "place": Column(),
    "storey": Column(None, "story"),
}
_STATION = _MOUNTED | {
    "roll_deg": Column(DEGREES, "roll"),
    "power_dbm": Column(DBM, "tx_power_dbm power tx_power"),
    "cost": Column(MONEY, "station_cost price"),
}
# The fields of `Site` that are one cell, as it stands.
_SITE_FIELDS = {
    **dict.fromkeys(("max_tiles", "columns", "rows"), Column(PLAIN)),
    **{name: Column(MONEY) for name in Site.model_fields if name.endswith("_cost")},
    "mount_kind": Column(),
}
_SITE = {
    **_MOUNTED,
    **_SITE_FIELDS,
    **{f"n{axis}": Column(PLAIN, f"normal_{axis}") for axis in "xyz"},
    **dict.fromkeys(("required", "forbidden", "installed_kind"), Column()),
    "facing_deg": Column(DEGREES),
    "kinds": Column(None, "kind"),
    "installed_tiles": Column(PLAIN),
}
_POLE = _ON_MAP | {"height_m": Column(METRES, "height"), "mount_cost": Column(MONEY, "cost price")}
_ZONE = _ON_MAP | {
    **{f"{axis}0": Column(METRES, f"{axis}_min") for axis in "xy"},
    **dict.fromkeys(("x1", "y1", "xmax", "ymax"), Column(METRES)),
    "id": Column(None, "name zone label site site_id"),
    "storey": _MOUNTED["storey"],
    "polygon": Column(None, "wkt geometry"),
    "snr_db": Column(DECIBELS, "snr_target_db target_db snr target"),
    "weight": Column(PLAIN),
}
_WHERE = ("mount", "place", "storey")
_STATION_RESULTS = ("cells", "area_m2")
_SURFACE_RESULTS = ("tiles", "width_m", "height_m", "cost", *_STATION_RESULTS)


def read_bs_candidates(path: PathLike) -> tuple[BaseStation, ...]:
    """Stations that a plan may build, from the columns `x`, `y`, `z` and optional others."""
    return _read_stations(path, "candidate", "cost")


def read_base_stations(path: PathLike) -> tuple[BaseStation, ...]:
    """Stations that are given, and so free whatever their `cost` column says."""
    return _read_stations(path, "bs")


def _read_stations(path: PathLike, prefix: str, *more: str) -> tuple[BaseStation, ...]:
    rows = read_rows(path, _STATION, "id,x,y,z", _STATION_RESULTS)
    stations = {}
    for index, row in enumerate(rows):
        turn, roll = _bearing(row), math.radians(row.numbers.get("roll_deg", 0))
        stations[row.where] = row.given("power_dbm", *_WHERE, *more) | {
            "id": row.texts.get("id", prefix if len(rows) == 1 else f"{prefix}{index}"),
            "position": (*_on_map(row), row.number("z")),
            "orientation": turn and (*turn, roll),
        }
    return _records(BaseStation, stations)


def read_sites(path: PathLike) -> tuple[Site, ...]:
    """Sites from the columns `x`, `y`, `z`, a facing and optional others, or a `surfaces.csv`."""
    sites = {}
    for index, row in enumerate(read_rows(path, _SITE, "id,x,y,z,nx,ny,nz", _SURFACE_RESULTS)):
        sites[row.where] = fields = row.given(*_SITE_FIELDS, *_WHERE) | {
            "id": row.texts.get("id", f"site{index}"),
            "position": (*_on_map(row), row.number("z")),
            "normal": _normal(row),
            "required": row.flag("required"),
            "forbidden": row.flag("forbidden"),
        }
        if row.has("kinds"):
            kinds = row.texts["kinds"].lower().replace("both", "passive active")
            fields["kinds"] = re.findall(r"[^\s,;|/+]+", kinds)
        if row.has("installed_kind", "installed_tiles"):
            kind = row.texts.get("installed_kind", "passive")
            fields["installed"] = {"kind": kind, "tiles": row.number("installed_tiles")}
    return _records(Site, sites)


def read_poles(path: PathLike) -> tuple[Pole, ...]:
    """Poles from the columns `x`, `y`, `height_m` and optional others."""
    poles = {}
    for index, row in enumerate(read_rows(path, _POLE, "id,x,y,height_m")):
        poles[row.where] = row.given("mount_cost") | {
            "id": row.texts.get("id", f"pole{index}"),
            "position": _on_map(row),
            "height_m": row.number("height_m"),
        }
    return _records(Pole, poles)


def read_zones(path: PathLike) -> tuple[Zone, ...]:
    """Zones by name, with a box, a WKT polygon, one corner a row, or the scene's own room."""
    zones: dict[str, dict[str, object]] = {}
    zone: dict[str, object] = {}
    for row in read_rows(path, _ZONE, "name,snr_db,weight,x0,y0,x1,y1"):
        name, is_corner = row.texts.get("id"), row.has("x", "y", "longitude", "latitude")
        if not (is_corner and zone and name in (None, zone["name"])):
            corners = [] if is_corner else _outline(row)
            zones[row.where] = zone = {"name": name, "polygon": corners}
        if is_corner:
            zone["polygon"] = corners = corners or []
            corners.append(_on_map(row))
        for key, value in row.given("snr_db", "weight", "storey").items():
            if zone.setdefault(key, value) != value:
                raise InputError(f"{row.where}: {key} differs from the zone's earlier rows.")
    return _records(Zone, zones, "name")


TABLE_READERS: dict[str, Callable[[PathLike], tuple[Record, ...]]] = {
    "sites": read_sites,
    "zones": read_zones,
    "base_stations": read_base_stations,
    "bs_candidates": read_bs_candidates,
    "poles": read_poles,
}
"""The reader of each setting that may name a table."""


def _on_map(row: TableRow) -> tuple[float, float]:
    if row.has("longitude", "latitude") and not row.has("x"):
        return row.number("longitude"), row.number("latitude")
    return row.number("x"), row.number("y")


def _bearing(row: TableRow) -> tuple[float, float] | None:
    """Radians anticlockwise from +x, and downward.

    `azimuth_deg` is a compass bearing, with a downward tilt. `facing_deg` is the angle of
    `surfaces.csv`, whose tilt counts upward.
    """
    tilt_deg = row.numbers.get("tilt_deg", 0.0)
    if row.has("facing_deg") and not row.has("azimuth_deg"):
        return math.radians(row.number("facing_deg")), -math.radians(tilt_deg)
    if not row.has("azimuth_deg", "tilt_deg", "roll_deg"):
        return None
    is_plumb = abs(tilt_deg) == 90 and not row.has("azimuth_deg")
    return 0.0 if is_plumb else math.radians(90 - row.number("azimuth_deg")), math.radians(tilt_deg)


def _normal(row: TableRow) -> tuple[float, ...] | None:
    if not row.has("nx", "ny", "nz"):
        return _direction(row)
    normal = row.number("nx"), row.number("ny"), row.numbers.get("nz", 0.0)
    by_angles = row.has("azimuth_deg", "facing_deg") and row.has("tilt_deg") and _direction(row)
    length = math.hypot(*normal)
    if by_angles and math.dist(normal, [length * value for value in by_angles]) > 0.02 * length:
        warn(f"{row.where}: the angles differ from the normal, which is used. Give only one.")
    return normal


def _direction(row: TableRow) -> tuple[float, ...] | None:
    if not (bearing := _bearing(row)):
        return None
    turn, tilt = bearing
    normal = math.cos(turn) * math.cos(tilt), math.sin(turn) * math.cos(tilt), -math.sin(tilt)
    return tuple(round(value, 12) + 0.0 for value in normal)


def _outline(row: TableRow) -> list[tuple[float, ...]] | None:
    if row.has("polygon"):
        ring = re.sub(r"(?i)^(multi)?polygon ?z?", "", row.texts["polygon"]).strip("() \t\n")
        try:
            points = [tuple(map(float, corner.split())) for corner in re.split("[,;]", ring)]
        except ValueError:
            points = [()]
        if any(len(point) not in (2, 3) for point in points):
            raise InputError(
                f"{row.where}, column polygon: give one polygon without holes, as "
                "POLYGON ((0 0, 4 0, 4 3))."
            )
        return [point[:2] for point in (points[:-1] if points[0] == points[-1] else points)]
    if not row.has("x0", "y0", "x1", "y1", "xmax", "ymax"):
        return None
    far = ("xmax", "ymax") if row.has("xmax") else ("x1", "y1")
    x0, y0, x1, y1 = map(row.number, ("x0", "y0", *far))
    if x0 == x1 or y0 == y1:
        raise InputError(f"{row.where}: the box has no area.")
    return [(x0, y0), (x1, y0), (x1, y1), (x0, y1)]


def _records(kind: type[_R], rows: dict[str, dict[str, object]], key: str = "id") -> tuple[_R, ...]:
    """One record from the fields of each row, which are given by the row's place in the file."""
    records: dict[object, _R] = {}
    for where, fields in rows.items():
        if fields[key] in records:
            raise InputError(f'{where}: duplicate id "{fields[key]}".')
        records[fields[key]] = kind.parse(fields, where)
    return tuple(records.values())
