"""Settings of the importers."""

import re
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from irs_sionna_plugin.errors import did_you_mean
from irs_sionna_plugin.parsing.records import Coordinate, Folded, Numbers, Record, canonical_key
from irs_sionna_plugin.parsing.scales import scale_number

ITU_MATERIALS = (
    "concrete",
    "brick",
    "plasterboard",
    "wood",
    "glass",
    "ceiling_board",
    "chipboard",
    "plywood",
    "marble",
    "floorboard",
    "metal",
    "very_dry_ground",
    "medium_dry_ground",
    "wet_ground",
    "asphalt_concrete",
    "vinyl_tile",
    "carpet_tile",
    "clear_acrylic",
    "vacuum",
)
_UNIT_WORDS = {
    "m": "met(er|re)s?",
    "cm": "centimet(er|re)s?",
    "mm": "millimet(er|re)s?",
    "in": "inch(es)?",
    "ft": "foot|feet",
}


def _itu_name(value: object) -> str:
    name = canonical_key(value).removeprefix("mat_").removeprefix("itu_")
    if name not in ITU_MATERIALS:
        hint = did_you_mean(name, ITU_MATERIALS) or f" Use one of {', '.join(ITU_MATERIALS)}."
        raise ValueError(f'"{value}" is not a radio material.{hint}')
    return name


def unit_symbol(value: object) -> object:
    word = canonical_key(value)
    return next((unit for unit, words in _UNIT_WORDS.items() if re.fullmatch(words, word)), word)


def _as_list(value: object) -> object:
    if isinstance(value, str):
        return [part.strip() for part in value.split(",") if part.strip()]
    return value


def _page_numbers(value: object) -> object:
    """Pages as `3`, `"2,4"` or `"2-5"`."""
    if isinstance(value, str) and (span := re.fullmatch(r"\s*(\d{1,3})\s*-\s*(\d{1,3})\s*", value)):
        first, last = int(span[1]), int(span[2])
        return list(range(first, last + 1) if first <= last else range(first, last - 1, -1))
    return [value] if isinstance(value, int) else _as_list(value)


def _boxes(value: object) -> object:
    """One box, or a list of them."""
    is_list = isinstance(value, list | tuple)
    return value if is_list and not any(isinstance(v, int | float) for v in value) else [value]  # type: ignore[attr-defined]


Box = Annotated[tuple[Coordinate, Coordinate, Coordinate, Coordinate], Numbers]
Distance = Annotated[tuple[Coordinate, Coordinate, Coordinate, Coordinate, Coordinate], Numbers]
ItuName = Annotated[str, BeforeValidator(_itu_name)]
Names = Annotated[tuple[str, ...], BeforeValidator(_as_list)]


class MaterialChoice(Record):
    """One of Sionna's ITU materials, or your own permittivity and conductivity [S/m]."""

    type: ItuName | None = None
    thickness_m: float | None = Field(None, gt=0, le=100)
    relative_permittivity: float | None = Field(None, ge=1, le=1e6)
    conductivity: float | None = Field(None, ge=0, le=1e9)

    @model_validator(mode="after")
    def _check_kind(self) -> Self:
        if self.type and (self.relative_permittivity, self.conductivity) != (None, None):
            raise ValueError("give either type, or relative_permittivity and conductivity")
        if self.conductivity is not None and self.relative_permittivity is None:
            raise ValueError("conductivity needs relative_permittivity")
        return self


class ImportSettings(Record):
    """How a file becomes a scene."""

    units: Annotated[Literal["m", "cm", "mm", "in", "ft"], BeforeValidator(unit_symbol)] | None = (
        Field(None, description="The file's unit of length; detected by default")
    )
    up: Annotated[Literal["x", "y", "z"], Folded] | None = Field(
        None, description="The file's up axis; detected by default"
    )
    materials: dict[str, MaterialChoice] = Field(
        {},
        description="Radio material by the file's material, object or layer name (`*` is a "
        "wildcard): an ITU name, or a table with `type` or `relative_permittivity` and "
        "`conductivity`, and `thickness_m`",
    )
    default_material: ItuName = Field(
        "concrete", description="Radio material where the file's names say nothing"
    )
    ignore_objects: Names = Field(
        (), description="Objects to leave out of the scene, by name (`*` is a wildcard)"
    )
    doors: Annotated[Literal["open", "closed"], Folded] = Field(
        "open", description="Whether the doors of an IFC model or a floor plan are obstacles"
    )
    wall_layers: Names = Field(
        (),
        description="Layers that hold the walls (`*` is a wildcard); guessed by default. In a PDF "
        "also colours (`#ff0000`), line weights (`0.35mm`) and `filled`; in a picture, colours",
    )
    window_layers: Names | None = Field(
        None, description="DXF layers that mark windows; guessed by default"
    )
    single_lines: Annotated[Literal["walls", "ignore"], Folded] | None = Field(
        None,
        description="What single lines are in a floor plan. By default they are walls inside a DXF "
        "building, and in a PDF or picture where a door continues them",
    )
    scale: Annotated[float, BeforeValidator(scale_number), Field(ge=1e-3, le=1e5)] | None = Field(
        None, description='Scale of a PDF or of a drawing on paper, such as `"1:100"`'
    )
    metres_per_pixel: float | None = Field(None, ge=1e-5, le=10, description="Scale of a picture")
    known_distance: Distance | None = Field(
        None,
        description="Or two points of a floor plan and the metres between them: x0, y0, x1, y1, "
        "distance. Points are pixels of a picture, or mm of a PDF, from the bottom left corner",
    )
    page: Annotated[tuple[Annotated[int, Field(ge=1)], ...], BeforeValidator(_page_numbers)] = (
        Field(
            (),
            description="Page of a PDF, from 1. Several are stacked as storeys, the lowest first",
        )
    )
    page_box: Annotated[tuple[Box, ...], BeforeValidator(_boxes)] = Field(
        (),
        description="The part of the page, picture or drawing that holds the plan: x0, y0, x1, y1, "
        "as points of `known_distance` are given. Several are stacked as storeys",
    )
    wall_height_m: float = Field(3.0, ge=1, le=100, description="Height of a floor plan's walls")
    door_height_m: float = Field(2.1, ge=1, le=100, description="Top of its doors and windows")
    sill_height_m: float = Field(0.9, ge=0, le=100, description="Bottom of its windows")
    level_height_m: float = Field(
        3.0, ge=1, le=20, description="Height of each of a footprint's `building:levels`"
    )
    building_height_m: float = Field(
        10.0, gt=0, le=1000, description="Height of a footprint that states none"
    )
    height_property: str | None = Field(
        None, description="GeoJSON property that holds the height; the usual names by default"
    )
    crs: str | None = Field(
        None, description="Coordinate system of the file, such as `EPSG:25832`; detected by default"
    )
    coordinates: Annotated[Literal["scene", "lonlat"], Folded] | None = Field(
        None,
        description="Whether your positions are the scene's metres, or longitude, latitude and "
        "height; detected by default",
    )
    max_triangles: int = Field(10_000_000, ge=1, description="Refuse a scene with more triangles")
    max_file_mb: float = Field(2000.0, gt=0, description="Refuse a larger scene file")

    @field_validator("known_distance")
    @classmethod
    def _check_distance(cls, given: tuple[float, ...] | None) -> tuple[float, ...] | None:
        if given and (given[:2] == given[2:4] or given[4] <= 0):
            raise ValueError("give two different points, and then their distance in metres")
        return given

    @field_validator("materials", mode="before")
    @classmethod
    def _expand_names(cls, given: object) -> object:
        if not isinstance(given, dict):
            return given
        return {key: {"type": v} if isinstance(v, str) else v for key, v in given.items()}
