"""The buildings among the features of a GeoJSON file, with their heights."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import shapely

from irs_sionna_plugin.errors import did_you_mean
from irs_sionna_plugin.geometry.importers.job import ImportJob
from irs_sionna_plugin.geometry.importers.names import list_names
from irs_sionna_plugin.model.types import FloatArray
from irs_sionna_plugin.parsing.decoding import plain, plain_number
from irs_sionna_plugin.parsing.files import MAX_NESTING

TALLEST_M = 1000
_HEIGHTS = "height buildingheight heightm measuredheight renderheight estheight höhe hoehe hauteur"
_LEVELS = "buildinglevels levels numfloors floors storeys stories storeysaboveground"
_BOTTOMS = "minheight buildingminheight renderminheight"
_BOTTOM_LEVELS = "buildingminlevel minlevel minfloor"
_OTHER_THINGS = "landuse leisure natural highway amenity boundary waterway place railway"
_SHAPELESS = ("point", "multipoint", "linestring", "multilinestring")
_ROOF_THICKNESS_M = 0.3


@dataclass
class Footprint:
    """One building. `outline` is in the file's coordinates, and may be invalid."""

    name: str
    outline: shapely.Polygon | shapely.MultiPolygon
    bottom_m: float
    top_m: float
    material: str
    is_part: bool


def members(mapping: object) -> dict[str, object]:
    """The members of a JSON object that hold a value, by the letters and digits of their keys."""
    if not isinstance(mapping, dict):
        return {}
    return {_key(key): value for key, value in mapping.items() if value not in (None, "")}


def _key(name: str) -> str:
    return re.sub(r"[\W_]+", "", name).lower()


def read_footprints(features: list[object], job: ImportJob) -> list[Footprint]:
    """The buildings, with a note or a warning for all that is guessed or left out."""
    entries = [members(feature) for feature in features]
    tags = [_tags(entry) for entry in entries]
    has_buildings = any("building" in found or "buildingpart" in found for found in tags)
    reader = _HeightReader(job, {key for found in tags for key in found})
    footprints, others = [], 0
    for number, (entry, found) in enumerate(zip(entries, tags, strict=True)):
        try:
            shape = entry if entry.keys() & {"coordinates", "geometries"} else entry.get("geometry")
            polygons = list(_polygons(members(shape), "building" in found, 0))
        except ValueError as error:
            raise job.error(f"features[{number}] {error}") from None
        if not polygons or not _is_building(found, has_buildings):
            others += 1
            continue
        name = str(found.get("name", found.get("id", entry.get("id", number))))
        name = f"building-{name}" if name.isdigit() else name
        outline = polygons[0] if len(polygons) == 1 else shapely.MultiPolygon(polygons)
        material = found.get("buildingmaterial", found.get("facadematerial", found.get("material")))
        extent, is_part = reader.extent(found, name), "buildingpart" in found
        footprints.append(Footprint(name, outline, *extent, str(material or ""), is_part))
    if not footprints:
        raise job.error("it holds no building footprints. They must be Polygons or MultiPolygons.")
    if others:
        job.notes.append(f"{others:,} features are not buildings above ground, and are left out.")
    reader.report(len(footprints))
    return footprints


def _tags(entry: dict[str, object]) -> dict[str, object]:
    found = members(entry.get("properties"))
    # Overpass nests OpenStreetMap's tags, and GDAL packs them into one string.
    packed = dict(re.findall(r'"([^"]*)"=>"([^"]*)"', str(found.get("othertags", ""))))
    return members(packed) | members(found.get("tags")) | found


def _is_building(tags: dict[str, object], has_buildings: bool) -> bool:
    kind = str(tags.get("building", tags.get("buildingpart", ""))).lower()
    if kind == "no" or tags.get("location") == "underground" or tags.get("isunderground") is True:
        return False
    if kind or tags.keys() & {*_HEIGHTS.split(), *_LEVELS.split()}:
        return True
    return not has_buildings and not tags.keys() & set(_OTHER_THINGS.split())


def _polygons(shape: dict[str, object], is_building: bool, depth: int) -> Iterator[shapely.Polygon]:
    kind, coordinates = plain(str(shape.get("type", ""))).lower(), shape.get("coordinates", [])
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
        raise ValueError("has a ring that is not a list of [x, y] numbers.") from None
    if not (np.abs(ring) < 1e12).all():
        raise ValueError("has a coordinate that is NaN, infinite or missing.")
    if points and list(map(type, points[0])) == [int] * 4 and points[0][3] > 9999:
        raise ValueError("has numbers with a decimal comma. Write them with a decimal point.")
    return ring


class _HeightReader:
    def __init__(self, job: ImportJob, keys: set[str]) -> None:
        self._job = job
        self._heights = _HEIGHTS
        self._faults: dict[str, list[str]] = defaultdict(list)
        self._from_levels = self._guessed = 0
        self._keys = keys
        if chosen := job.settings.height_property:
            self._heights = _key(chosen)
            if self._heights not in keys:
                hint = did_you_mean(chosen, keys, cutoff=0)
                raise job.error(f'no feature has the height_property "{chosen}".{hint}')

    def extent(self, tags: dict[str, object], name: str) -> tuple[float, float]:
        """Heights of a building's underside and top."""
        level_m = self._job.settings.level_height_m
        top = self._number(tags, self._heights, name)
        if not top:
            levels = self._number(tags, _LEVELS, name, TALLEST_M / 4)
            top = levels and (levels + self._number(tags, "rooflevels", name, 20)) * level_m
            self._from_levels += bool(top)
        if not top:
            self._guessed += 1
            top = self._job.settings.building_height_m
        bottom = self._number(tags, _BOTTOMS, name)
        bottom = bottom or level_m * self._number(tags, _BOTTOM_LEVELS, name)
        if not bottom and tags.get("building") in ("roof", "carport"):
            bottom = max(top - _ROOF_THICKNESS_M, 0)
        return bottom if bottom < top else 0.0, top

    def _number(
        self, tags: dict[str, object], keys: str, name: str, most: float = TALLEST_M
    ) -> float:
        """The first usable value of `keys`, or 0."""
        for key in (key for key in keys.split() if key in tags):
            try:
                value = _length_m(tags[key])
            except ValueError as error:
                fault = "ambiguous" if "ambiguous" in str(error) else "not a number"
            else:
                if 0 <= value <= most:
                    return value
                fault = "negative" if value < 0 else f"above {most:g}" if value > 0 else "NaN"
            self._faults[f"`{key}` is {fault}"].append(f"{name}: {str(tags[key])[:20]}")
        return 0.0

    def report(self, count: int) -> None:
        job, settings = self._job, self._job.settings
        for fault, names in self._faults.items():
            job.warn(f"{fault}, and is not used, in {list_names(names, 3)}.")
        if self._from_levels:
            job.notes.append(
                f"{self._from_levels:,} buildings have their height from their levels, at "
                f"{settings.level_height_m:g} m each; `level_height_m` overrides that."
            )
        if self._guessed:
            unused = self._keys - {*_HEIGHTS.split(), *_BOTTOMS.split()}
            job.warn(
                f"{self._guessed:,} of {count:,} buildings state no height and are taken as "
                f"{settings.building_height_m:g} m high. Set `building_height_m`, or "
                f"`height_property`.{did_you_mean('height', unused, cutoff=0.65)}"
            )


def _length_m(value: object) -> float:
    """Metres from a number or from text: `12,5`, `12 m`, `40 ft`, `12'6"`, `3;4`."""
    text = plain(str(value)).lower()
    if imperial := re.fullmatch(r"([\d.]+) ?(?:'|ft|feet) ?(?:([\d.]+) ?(?:\"|in))?", text):
        return float(imperial[1]) * 0.3048 + float(imperial[2] or 0) * 0.0254
    parts = re.sub(r" ?(m|met(er|re)s?)\b", "", text).split(";")
    return max(float(plain_number(part)) for part in parts)
