"""The buildings and lamp posts among the features of a GeoJSON file."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely

from irs_sionna_plugin.errors import did_you_mean
from irs_sionna_plugin.geometry.importers.geojson import tags
from irs_sionna_plugin.geometry.importers.geojson.dialects import translate
from irs_sionna_plugin.geometry.importers.geojson.tags import HeightReader, Tags, members
from irs_sionna_plugin.geometry.importers.job import ImportJob
from irs_sionna_plugin.model.types import FloatArray
from irs_sionna_plugin.parsing.decoding import plain
from irs_sionna_plugin.parsing.files import MAX_NESTING

_SHAPELESS = ("point", "multipoint", "linestring", "multilinestring")


class Footprint(NamedTuple):
    """A building or a lamp post, as its feature states it. A height of 0 is not stated.

    Attributes:
        outline: A point for a lamp post. At first in the file's coordinates, and maybe invalid.
        open_roof_m: The thickness of a roof that has no walls under it.
    """

    name: str
    outline: shapely.Geometry
    top_m: float
    bottom_m: float = 0.0
    open_roof_m: float = 0.0
    material: str = ""
    is_part: bool = False


def read_footprints(
    features: list[object], job: ImportJob
) -> tuple[list[Footprint], list[Footprint], HeightReader]:
    """The buildings, the lamp posts, and the faults of their heights."""
    entries = [members(feature) for feature in features]
    all_tags = [tags.tags_of(entry) for entry in entries]
    translate(all_tags, [entry.get("id") for entry in entries], job)
    tags_buildings = any(map(tags.is_tagged_building, all_tags))
    heights = HeightReader(job, all_tags)
    buildings: list[Footprint] = []
    lamps: list[Footprint] = []
    others = 0
    for number, (entry, found) in enumerate(zip(entries, all_tags, strict=True)):
        is_bare = entry.keys() & {"coordinates", "geometries"}
        shape = entry if is_bare else members(entry.get("geometry"))
        name = str(found.get("name", found.get("id", entry.get("id", number))))
        try:
            polygons = list(_polygons(shape, tags.is_tagged_building(found), 0))
            points = _points(shape) if tags.is_lamp_post(found) else []
        except ValueError as error:
            raise job.error(f"features[{number}] {error}") from None
        if points:
            name = f"lamp-{name}" if name.isdigit() else name
            lamps += [Footprint(name, point, heights.stated(found, name)) for point in points]
        elif polygons and tags.is_building(found, tags_buildings):
            name = f"building-{name}" if name.isdigit() else name
            buildings.append(_building(name, polygons, found, heights))
        else:
            others += 1
    if not buildings:
        raise job.error("it holds no building footprints. They must be Polygons or MultiPolygons.")
    if others:
        job.notes.append(f"{others:,} features are not buildings above ground, and are left out.")
    return buildings, lamps, heights


def _building(
    name: str, polygons: list[shapely.Polygon], found: Tags, heights: HeightReader
) -> Footprint:
    top_m, bottom_m = heights.top(found, name), heights.bottom(found, name)
    if "ispart" in found and 0 < top_m <= bottom_m:  # Overture may count from a part's underside
        top_m += bottom_m
    return Footprint(
        name,
        polygons[0] if len(polygons) == 1 else shapely.MultiPolygon(polygons),
        top_m,
        bottom_m,
        heights.open_roof(found, name),
        tags.material_of(found),
        tags.is_part(found),
    )


def _kind(shape: Tags) -> str:
    return plain(str(shape.get("type", ""))).lower()


def _points(shape: Tags) -> list[shapely.Point]:
    coordinates = shape.get("coordinates")
    if not coordinates or _kind(shape) not in ("point", "multipoint"):
        return []
    return list(shapely.points(_ring([coordinates] if _kind(shape) == "point" else coordinates)))


def _polygons(shape: Tags, is_building: bool, depth: int) -> Iterator[shapely.Polygon]:
    kind, coordinates = _kind(shape), shape.get("coordinates", [])
    geometries = shape.get("geometries", [])
    if not isinstance(coordinates, list) or not isinstance(geometries, list):
        raise ValueError("has coordinates that are not a list.")
    if kind == "linestring" and is_building and coordinates[:1] == coordinates[-1:]:
        kind, coordinates = "polygon", [coordinates]  # osmium exports closed ways so
    if kind == "geometrycollection":
        if depth > MAX_NESTING:
            raise ValueError(f"is nested more than {MAX_NESTING} levels deep.")
        for member in geometries:
            yield from _polygons(members(member), is_building, depth + 1)
    elif kind in ("polygon", "multipolygon"):
        for listed in [coordinates] if kind == "polygon" else coordinates:
            rings = [_ring(ring) for ring in (listed if isinstance(listed, list) else [listed])]
            if rings and len(rings[0]) >= 3:
                yield shapely.Polygon(rings[0], [ring for ring in rings[1:] if len(ring) >= 3])
    elif shape and kind not in _SHAPELESS:
        hint = did_you_mean(kind, ("Polygon", "MultiPolygon"))
        raise ValueError(f'has the unknown geometry type "{kind}".{hint}')


def _ring(points: object) -> FloatArray:
    try:
        if not isinstance(points, list):
            raise TypeError
        pairs = [point[:2] for point in points if isinstance(point, list) and len(point) <= 4]
        if pairs and isinstance(pairs[0][0], str):
            pairs = [[str(value).replace(",", ".") for value in pair] for pair in pairs]
        ring = np.array(pairs, dtype=float).reshape(len(points), 2)
    except (TypeError, ValueError, IndexError, OverflowError):
        raise ValueError("has positions that are not lists of [x, y] numbers.") from None
    if not (np.abs(ring) < 1e12).all():
        raise ValueError("has a coordinate that is NaN, infinite or missing.")
    if points and list(map(type, points[0])) == [int] * 4 and points[0][3] > 9999:
        raise ValueError("has numbers with a decimal comma. Write them with a decimal point.")
    return ring
