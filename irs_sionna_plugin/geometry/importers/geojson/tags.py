"""What a feature's properties say, as OpenStreetMap and its Simple 3D Buildings define them."""

import re
from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache

from irs_sionna_plugin.errors import did_you_mean
from irs_sionna_plugin.geometry.importers.job import ImportJob
from irs_sionna_plugin.geometry.importers.names import list_names
from irs_sionna_plugin.parsing.decoding import plain, plain_number

Tags = dict[str, object]
"""Properties by the lower-case letters and digits of their keys."""

TALLEST_M = 1000
_HEIGHTS = "height buildingheight heightm measuredheight renderheight estheight höhe hoehe hauteur"
_LEVELS = "buildinglevels levels numfloors floors storeys stories storeysaboveground"
_BOTTOMS = "minheight buildingminheight renderminheight"
_BOTTOM_LEVELS = "buildingminlevel minlevel minfloor"
_OTHER_THINGS = (
    "leisure natural highway areahighway boundary waterway railway aeroway barrier power landcover "
    "manmade indoor"
)
# In other data than OpenStreetMap's, these also describe a building.
_USES = "landuse amenity place tourism historic sport military"
_GREEN = "forest grass meadow orchard vineyard farmland"
_SOLID_STRUCTURES = "storage_tank silo chimney tower water_tower cooling_tower gasometer lighthouse"
_NO = "no false 0 none nan"
_NOT_STANDING = "proposed planned demolished destroyed razed cellar basement underground"
_NOT_POLES = "wall wall_mounted suspended wire ceiling ground"
_ROOF_THICKNESS_M = 0.3


def members(mapping: object) -> Tags:
    """The members of a JSON object that hold a value, by the letters and digits of their keys."""
    if not isinstance(mapping, dict):
        return {}
    return {_key(key): value for key, value in mapping.items() if value not in (None, "")}


@lru_cache(maxsize=1024)
def _key(name: str) -> str:
    return re.sub(r"[\W_]+", "", name).lower()


def tags_of(feature: Tags) -> Tags:
    found = members(feature.get("properties"))
    # Overpass nests OpenStreetMap's tags, and GDAL packs them into one string.
    packed = dict(re.findall(r'"([^"]*)"=>"([^"]*)"', str(found.get("othertags", ""))))
    return members(packed) | members(found.get("tags")) | found


def _is(tags: Tags, key: str, values: str) -> bool:
    return key in tags and plain(str(tags[key])).lower() in values.split()


def _has(tags: Tags, keys: str) -> bool:
    """Whether one of `keys` is there, and does not say no."""
    return any(not _is(tags, key, _NO) for key in tags.keys() & keys.split())


def is_tagged_building(tags: Tags) -> bool:
    return _has(tags, "building buildingpart")


def is_part(tags: Tags) -> bool:
    return _has(tags, "buildingpart ispart")


def material_of(tags: Tags) -> str:
    """The material of a building's walls. Plaster is only their coat."""
    keys = ("buildingmaterial", "facadematerial", "material")
    stated = (str(tags[key]) for key in keys if key in tags and not _is(tags, key, "plaster"))
    return next(stated, "")


def is_building(tags: Tags, file_tags_buildings: bool) -> bool:
    """Whether an area stands above ground as a block. Anything may have a height."""
    if _is_underground(tags) or _is(tags, "building", _NOT_STANDING):
        return False
    if is_tagged_building(tags):
        return True
    has_height = bool(tags.keys() & {*_HEIGHTS.split(), *_LEVELS.split()})
    if _is(tags, "manmade", _SOLID_STRUCTURES):
        return has_height
    # OpenStreetMap's kinds are words; `power = 120` is another source's figure on a building.
    kinds = (str(tags[key]) for key in _OTHER_THINGS.split() if _has(tags, key))
    if any(kind[:1].isalpha() for kind in kinds) or _is(tags, "landuse", _GREEN):
        return False
    if _is(tags, "building", "no false") or _is(tags, "buildingpart", "no false"):
        return False
    if _has(tags, _USES):
        return has_height and not file_tags_buildings
    return has_height or not file_tags_buildings


def _is_underground(tags: Tags) -> bool:
    """`layer` does not tell: it only orders features that overlap."""
    if _is(tags, "location", "underground") or _has(tags, "isunderground"):
        return True
    if _has(tags, "buildinglevels"):
        return False
    if _is(tags, "parking", "underground"):  # also said of a house with a garage under it
        is_garage = _is(tags, "amenity", "parking") and not _has(tags, _HEIGHTS)
        return is_garage or _is(tags, "building", "parking garage garages")
    only_below = _is(tags, "buildinglevels", "0") and _has(tags, "buildinglevelsunderground")
    return only_below and not _has(tags, f"{_HEIGHTS} roofheight rooflevels")


def is_lamp_post(tags: Tags) -> bool:
    hangs = _is(tags, "lampmount", _NOT_POLES) or _is(tags, "support", _NOT_POLES)
    return _is(tags, "highway", "street_lamp") and not hangs


class HeightReader:
    """Reads heights, and keeps the faults and guesses for one report."""

    def __init__(self, job: ImportJob, all_tags: Iterable[Tags]) -> None:
        self._job = job
        self._heights = _HEIGHTS
        self._faults: dict[str, list[str]] = defaultdict(list)
        self._from_levels = 0
        self._with_commas: list[str] = []
        self._keys = {key for tags in all_tags for key in tags}
        if chosen := job.settings.height_property:
            self._heights = _key(chosen)
            if self._heights not in self._keys:
                hint = did_you_mean(chosen, self._keys, cutoff=0)
                raise job.error(f'no feature has the height_property "{chosen}".{hint}')

    def stated(self, tags: Tags, name: str) -> float:
        """The height of anything, or 0."""
        return self._number(tags, f"{self._heights} height", name)

    def top(self, tags: Tags, name: str) -> float:
        """The height of a building, or 0. A height includes the roof, and levels do not."""
        if top := self._number(tags, self._heights, name):
            return top
        levels = self._levels(tags, _LEVELS, name)
        if not levels and not _is(tags, "buildinglevels", "0"):
            return 0.0
        top = levels * self._job.settings.level_height_m + self._roof(tags, name)
        self._from_levels += bool(top)
        return top

    def bottom(self, tags: Tags, name: str) -> float:
        """The stated height of a building's underside, or 0."""
        levels = self._levels(tags, _BOTTOM_LEVELS, name)
        return self._number(tags, _BOTTOMS, name) or levels * self._job.settings.level_height_m

    def open_roof(self, tags: Tags, name: str) -> float:
        """The thickness of a roof with open sides; 0 for a building with walls."""
        kind = "buildingpart" if is_part(tags) else "building"
        is_open = _is(tags, kind, "roof carport canopy") or _is(tags, "wall", "no")
        return max(self._roof(tags, name), _ROOF_THICKNESS_M) if is_open else 0.0

    def _roof(self, tags: Tags, name: str) -> float:
        levels = self._levels(tags, "rooflevels", name, 20)
        return self._number(tags, "roofheight", name) or levels * self._job.settings.level_height_m

    def _levels(self, tags: Tags, keys: str, name: str, most: float = TALLEST_M / 4) -> float:
        """A number of levels. There are half levels but no tenths, so `3,7` is a list."""
        tags = {key: tags[key] for key in keys.split() if key in tags}
        for key, value in tags.items():
            if isinstance(value, str) and re.fullmatch(r"\d\d?( ?, ?\d\d?)+", value.strip()):
                is_half = re.fullmatch(r"\d+,(0|[05]0|5)", value.strip())
                tags[key] = value if is_half else value.replace(",", ";")
                self._with_commas.append(f"{name}: {value[:20]}")
        return self._number(tags, keys, name, most)

    def _number(self, tags: Tags, keys: str, name: str, most: float = TALLEST_M) -> float:
        """The first usable value of `keys`, or 0."""
        for key in filter(tags.__contains__, keys.split()):
            try:
                value = _length_m(tags[key])
            except ValueError as error:
                fault = "ambiguous" if "ambiguous" in str(error) else "not a number"
            else:
                if 0 <= value <= most:
                    return value
                fault = "negative" if value < 0 else f"above {most:g}" if value > 0 else "NaN"
            self.reject(f"`{key}` is {fault}", f"{name}: {str(tags[key])[:20]}")
        return 0.0

    def reject(self, fault: str, name: str) -> None:
        """Keep for the report that a value of the feature `name` is not used."""
        self._faults[fault].append(name)

    def report(self, guessed: int, count: int) -> None:
        """Tell of the faults, and that `guessed` of `count` buildings have no height."""
        job, settings = self._job, self._job.settings
        for fault, names in self._faults.items():
            job.warn(f"{fault}, and is not used, in {list_names(dict.fromkeys(names), 3)}.")
        if self._with_commas:
            job.warn(
                f"The levels of {list_names(dict.fromkeys(self._with_commas), 3)} have a comma. "
                "`2,5` is read as two and a half, and others as a list, of which the most count."
            )
        if self._from_levels:
            job.notes.append(
                f"{self._from_levels:,} buildings have their height from their levels, at "
                f"{settings.level_height_m:g} m each; `level_height_m` overrides that."
            )
        if guessed:
            unused = self._keys - {*_HEIGHTS.split(), *_BOTTOMS.split(), "roofheight"}
            job.warn(
                f"{guessed:,} of {count:,} buildings state no height and are taken as "
                f"{settings.building_height_m:g} m high. Set `building_height_m`, or "
                f"`height_property`.{did_you_mean('height', unused, cutoff=0.65)}"
            )


def _length_m(value: object) -> float:
    """Metres from a number or text: `12,5`, `12 m`, `40 ft`, `12'6"`, `3;4`, `3-4`."""
    if isinstance(value, list):
        value = ";".join(map(str, value))
    if type(value) is float or (type(value) is int and abs(value) < 1e9):
        return float(value)
    text = plain(str(value)[:100]).lower().replace("’", "'").replace("”", '"')
    if imperial := re.fullmatch(r"([\d.]+) ?(?:'|′|ft|feet) ?(?:([\d.]+) ?(?:\"|′′|in))?", text):
        return float(imperial[1]) * 0.3048 + float(imperial[2] or 0) * 0.0254
    parts = re.split(r";|(?<=\d) ?[-–] ?(?=\d)", re.sub(r" ?(m|met(er|re)s?)\b", "", text))
    return max(float(plain_number(part)) for part in parts)
