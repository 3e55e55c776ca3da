"""Settings for where users stand and where surfaces can go."""

from collections import Counter
from collections.abc import Mapping
from typing import Annotated, Literal, NamedTuple

from pydantic import Field, ValidationInfo, field_validator, model_validator

from irs_sionna_plugin.model.nodes import BaseStation, Pole, Site
from irs_sionna_plugin.model.types import MountKind
from irs_sionna_plugin.parsing.records import (
    Folded,
    Identifier,
    Numbers,
    Outline,
    Price,
    Record,
    canonical_key,
)

Height = Annotated[float, Field(gt=0, le=1000)]
StoreyList = Annotated[tuple[int | str, ...], Field(min_length=1)]
Mount = Annotated[MountKind, Folded]


class Bracket(Record):
    """The price of one kind of mount, and how far it turns a panel aside and tilts it down."""

    cost: Price | None = None
    turn_deg: float | None = Field(default=None, ge=0, le=180)
    tilt_deg: float | None = Field(default=None, ge=0, le=90)


class BracketLimits(NamedTuple):
    """A `Bracket` with every value filled in."""

    cost: float
    turn_deg: float
    tilt_deg: float


BRACKETS: Mapping[MountKind, BracketLimits] = {
    "wall": BracketLimits(0, 0, 0),
    "corner": BracketLimits(0, 20, 15),
    "ceiling": BracketLimits(1, 180, 30),
    "pole": BracketLimits(1, 180, 15),
}


class LayoutSettings(Record):
    """The walkable area, the base stations and the candidate sites."""

    base_stations: tuple[BaseStation, ...] = Field(
        (),
        description="Positions, or tables with `position`, `id`, `power_dbm`, `orientation`. "
        "The word `auto`, alone or among them, sets `auto_stations`",
    )
    auto_stations: bool = Field(False, description="Find places for base stations to choose from")
    bs_candidates: tuple[BaseStation, ...] = Field(
        (), description="Your own base stations to choose from, each with its `cost`"
    )
    station_cost: Price = Field(50.0, description="Cost of a chosen base station that states none")
    region: Annotated[Outline, Numbers] | None = Field(
        None, description="Plan only here: `[x0, y0, x1, y1]` or a polygon"
    )
    user_height_m: float = Field(1.5, gt=0, le=100, description="Users' height above the floor")
    wall_margin_m: float = Field(0.3, ge=0, le=50, description="Users' distance from walls")
    obstacle_height_m: float = Field(
        1.1, ge=0.05, le=100, description="Lower things, such as desks, take no floor from users"
    )
    environment: Annotated[Literal["indoor", "outdoor"], Folded] | None = Field(
        None, description="Plan a storey or the open ground; detected by default"
    )
    storey: int | str | StoreyList | None = Field(
        None,
        description="Its name or its number from 0, a list of them, or `all`; by default that of "
        "the base station",
    )
    floor_height_m: float | None = Field(
        None, ge=-1e5, le=1e5, description="z of a level floor or ground, in place of the found one"
    )
    indoor_extent: Annotated[Literal["spaces", "walls", "roof", "slab"], Folded] | None = Field(
        None,
        description="Indoors is the file's rooms, what the outer walls enclose, also what is "
        "roofed, or the whole floor slab; by default the first that applies",
    )
    max_opening_m: float = Field(
        6.0, ge=0, le=100, description="Widest gap in an outer wall that still bounds indoors"
    )
    courtyards: bool = Field(True, description="Outdoors, users also stand in enclosed yards")
    exclude_areas: tuple[Outline, ...] = Field(
        (), description="Boxes or polygons without users and without found sites"
    )
    sites: tuple[Site, ...] = Field((), description="Your own sites, in place of found ones")
    add_found_sites: bool = Field(False, description="Use found sites as well as your own")
    mounts: tuple[Mount, ...] = Field(
        ("wall",), min_length=1, description="What carries found sites: wall, corner, ceiling, pole"
    )
    brackets: dict[Mount, Bracket] = Field(
        {}, description="For each kind of mount, its `cost` and its largest `turn_deg`, `tilt_deg`"
    )
    head_room_m: float = Field(
        2.1, ge=0, le=100, description="A panel on a bracket stays this high over users' floor"
    )
    poles: tuple[Pole, ...] = Field(
        (), description="Your own poles, each with `id`, `position` (x, y) and `height_m`"
    )
    site_spacing_m: float | None = Field(
        None, ge=0.01, le=1e4, description="Wall length per found site; by default from the area"
    )
    site_heights_m: Annotated[tuple[Height, ...], Numbers] = Field(
        (), description="Heights of found sites' centres above the floor; by default from the walls"
    )
    max_sites: int = Field(
        20_000,
        ge=1,
        le=1_000_000,
        description="Most sites. The default spacing widens to keep to it; your own is refused",
    )
    exclude_objects: tuple[Identifier, ...] = Field(
        (), description="Objects that carry no found site, by name or by a pattern such as `glass*`"
    )
    exclude_site_areas: tuple[Outline, ...] = Field(
        (), description="Boxes or polygons with users but without found sites"
    )

    @property
    def chooses_stations(self) -> bool:
        return self.auto_stations or bool(self.bs_candidates)

    @property
    def plans_several_storeys(self) -> bool:
        return isinstance(self.storey, tuple) or canonical_key(self.storey) == "all"

    def bracket(self, kind: MountKind) -> BracketLimits:
        """What `brackets` states for a kind of mount, completed with the defaults."""
        return BRACKETS[kind]._replace(**self.brackets.get(kind, Bracket()).to_dict())

    @model_validator(mode="before")
    @classmethod
    def _read_auto(cls, data: object) -> object:
        if not isinstance(data, Mapping):
            return data
        key = next((k for k in data if canonical_key(k).replace("_", "") == "basestations"), None)
        given = data.get(key, ())
        listed = given if isinstance(given, list | tuple) else [given]
        kept = [
            item for item in listed if not (isinstance(item, str) and canonical_key(item) == "auto")
        ]
        return data if len(kept) == len(listed) else {**data, key: kept, "auto_stations": True}

    @field_validator("base_stations", "bs_candidates", mode="before")
    @classmethod
    def _name_base_stations(cls, given: object, info: ValidationInfo) -> object:
        if not isinstance(given, list | tuple):
            return given
        if given and all(isinstance(value, int | float) for value in given):
            given = [given]
        stem = "bs" if info.field_name == "base_stations" else "candidate"
        ids = [stem] if len(given) == 1 else [f"{stem}{index}" for index in range(len(given))]
        return list(map(_named, given, ids))

    @field_validator("base_stations", "bs_candidates", "sites", "poles")
    @classmethod
    def _check_ids(cls, nodes: tuple[BaseStation | Site | Pole, ...]) -> object:
        for name, count in Counter(node.id for node in nodes).items():
            if count > 1:
                raise ValueError(f'the id "{name}" is used {count} times')
        return nodes

    @field_validator("region", mode="before")
    @classmethod
    def _read_region(cls, region: object) -> object:
        return _box_to_polygon(region)

    @field_validator("exclude_areas", "exclude_site_areas", mode="before")
    @classmethod
    def _read_areas(cls, areas: object) -> object:
        if not isinstance(areas, list | tuple) or (areas and isinstance(areas[0], int | float)):
            areas = [areas]
        return [_box_to_polygon(area) for area in areas]

    @field_validator("exclude_objects", "site_heights_m", "mounts", mode="before")
    @classmethod
    def _one_or_many(cls, given: object) -> object:
        if isinstance(given, str):
            return [part.strip() for part in given.split(",")]
        return [given] if isinstance(given, int | float) else given


def _named(station: object, default_id: str) -> object:
    if isinstance(station, dict):
        has_id = any(str(key).lower() == "id" for key in station)
        return station if has_id else {"id": default_id, **station}
    return station if isinstance(station, BaseStation) else {"id": default_id, "position": station}


def _box_to_polygon(region: object) -> object:
    if hasattr(region, "exterior"):
        return [corner[:2] for corner in region.exterior.coords[:-1]]
    if isinstance(region, str):
        region = region.split(",")
    if not isinstance(region, list | tuple) or any(isinstance(v, list | tuple) for v in region):
        return region
    try:
        x0, y0, x1, y1 = map(float, region)
    except (TypeError, ValueError):
        raise ValueError("give four numbers X0,Y0,X1,Y1, or a polygon") from None
    if x0 == x1 or y0 == y1:
        raise ValueError("the box X0,Y0,X1,Y1 has no area")
    return [(x0, y0), (x1, y0), (x1, y1), (x0, y1)]
