"""The nodes of the graph: base stations, candidate sites and cells."""

import math
from collections import Counter
from collections.abc import Iterable
from typing import Annotated

from pydantic import AfterValidator, Field

from irs_sionna_plugin.model.types import Kind, MountKind, Point, format_area, format_point
from irs_sionna_plugin.parsing.records import (
    Decibels,
    Folded,
    Identifier,
    Numbers,
    Point2,
    Point3,
    Price,
    Record,
)


def _unit(vector: Point) -> Point:
    length = math.hypot(*vector)
    if length < 1e-12:
        raise ValueError("a normal must not be zero")
    if abs(length - 1) < 1e-9:  # keeps saving and loading exact
        return vector
    return (vector[0] / length, vector[1] / length, vector[2] / length)


Normal = Annotated[Point3, AfterValidator(_unit)]
Polygon3 = Annotated[tuple[Point3, ...], Numbers, Field(min_length=3)]
TileCount = Annotated[int, Field(ge=1, le=10_000)]


class BaseStation(Record):
    """A transmitter.

    Attributes:
        orientation: Radians about z, y and x, as in Sionna.
        cost: The price of a candidate. A station without one is given, and free.
        place: Of the sites and candidate stations that share it, at most one is built.
        mount: What carries a station that was found.
    """

    id: Identifier
    position: Point3 | None = None
    power_dbm: Decibels | None = None
    orientation: Point3 | None = None
    cost: Price | None = None
    place: Identifier | None = None
    mount: str | None = None
    storey: Identifier | None = None


class Pole(Record):
    """A mast that stands on the ground. It carries one device, and casts no shadow."""

    id: Identifier
    position: Point2
    height_m: float = Field(gt=0, le=1000)
    mount_cost: Price | None = None


class Installed(Record):
    """A surface that is already there. It costs nothing, and may grow at the price of tiles."""

    kind: Annotated[Kind, Folded]
    tiles: TileCount


class SiteRule(Record):
    """What may be built at a site, and at which prices. Unset fields take the settings' values."""

    max_tiles: TileCount | None = None
    kinds: tuple[Annotated[Kind, Folded], ...] | None = None
    passive_cost: Price | None = None
    passive_tile_cost: Price | None = None
    active_cost: Price | None = None
    active_tile_cost: Price | None = None
    required: bool | None = None
    forbidden: bool | None = None
    installed: Installed | None = None


class Site(SiteRule):
    """A place for one surface, centred on `position`.

    Attributes:
        columns, rows: The tiles that fit across and up.
        mount: The name of the wall, ceiling or pole.
        mount_cost: Added to the fixed price of the surface.
        place: Of the sites and candidate stations that share it, at most one is built.
    """

    id: Identifier
    position: Point3 | None = None
    normal: Normal | None = None
    columns: TileCount | None = None
    rows: TileCount | None = None
    mount: str | None = None
    mount_kind: Annotated[MountKind, Folded] | None = None
    mount_cost: Price | None = None
    place: Identifier | None = None
    storey: Identifier | None = None


class CellRule(Record):
    """A target in place of the common one, and a factor on the area in the coverage share."""

    snr_db: float | None = Field(default=None, ge=-100, le=200)
    weight: float | None = Field(default=None, ge=0, le=1e9)


class Cell(CellRule):
    """A piece of the area, served only as a whole.

    `polygon` has no holes and stands at user height. `baseline_snr_db` is the cell's worst value
    by all the own paths of `baseline_station`. `note` says why nothing can reach the cell.
    """

    id: Identifier
    polygon: Polygon3 | None = None
    area_m2: float = Field(default=1.0, ge=0, le=1e15)
    zone: str | None = None
    baseline_snr_db: Decibels | None = None
    baseline_station: str | None = None
    note: str | None = None
    storey: Identifier | None = None


class UnplannedArea(Record):
    """Floor that is roofed or enclosed but has no cells, so that no coverage figure counts it.

    Attributes:
        reason: Continues a sentence that starts with the area, and names the setting to change.
        position: A point on the floor of its largest part.
    """

    area_m2: float = Field(ge=0)
    reason: str
    position: Point3 | None = None
    storey: Identifier | None = None

    def __str__(self) -> str:
        around = f" around {format_point(self.position)}" if self.position else ""
        return f"{format_area(self.area_m2)}{around} {self.reason}"


def most_repeated(ids: Iterable[str]) -> str | None:
    """The id that stands most often, if any stands twice."""
    return next((name for name, count in Counter(ids).most_common(1) if count > 1), None)
