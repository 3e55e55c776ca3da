"""The properties of other sources as OpenStreetMap's tags: Overture's, and a shapefile's."""

import re
from collections import Counter

from irs_sionna_plugin.geometry.importers.geojson.tags import Tags, members
from irs_sionna_plugin.geometry.importers.job import ImportJob

_NUMBER, _LEVELS, _WORD = r"\d+([.,]\d+)? ?m?", r"\d+(\.[05]0*)?([;,] ?\d+)*", r"[^\W\d].*"
# A shapefile keeps ten characters of a key. The values tell which key it was.
_CUT_KEYS = (
    ("building:levels", _LEVELS),
    ("building:height", _NUMBER),
    ("building:min_level", _LEVELS),
    ("building:material", _WORD),
    ("building:part", "yes|no|roof|column"),
    ("building_id", ".+"),
    ("roof:height", _NUMBER),
    ("roof:levels", _LEVELS),
    ("facade_material", _WORD),
    ("is_underground", "true|false|[01tf]"),
    ("render_height", _NUMBER),
    ("render_min_height", _NUMBER),
    ("measuredHeight", _NUMBER),
    ("storeysAboveGround", _LEVELS),
)
_OPEN_CLASSES = ("roof", "carport", "canopy")
_OTHER_TYPES = ("land", "land_use", "land_cover", "water", "bathymetry", "division_area")


def translate(all_tags: list[Tags], ids: list[object], job: ImportJob) -> None:
    """Add OpenStreetMap's tags to those of each feature, where other keys say the same.

    Args:
        ids: The `id` of each feature itself, which may be among its properties instead.
    """
    _restore_cut_keys(all_tags, job)
    own_ids = [str(tags.get("id", own)) for tags, own in zip(all_tags, ids, strict=True)]
    known = set(own_ids)
    has_outlines = any(_is_true(tags.get("hasparts")) for tags in all_tags)
    # Where nearly all is a roof, the class is that of an image's segments, and they are buildings.
    roofs = sum(_word(tags, "class") == "roof" for tags in all_tags)
    counts_classes = roofs < 3 or roofs <= len(all_tags) / 2
    for tags, own_id in zip(all_tags, own_ids, strict=True):
        kind, whole = _word(tags, "type"), str(tags.get("buildingid", own_id))
        # Many files have a `building_id` that is the building's own.
        is_part = whole != own_id and (whole in known or (has_outlines and "hasparts" not in tags))
        if is_part or kind in ("building_part", "building:part"):
            tags["ispart"] = True
        if kind in _OPEN_CLASSES or (counts_classes and _word(tags, "class") in _OPEN_CLASSES):
            tags.setdefault("wall", "no")
        if kind in _OTHER_TYPES and "subtype" in tags:
            tags.setdefault("building", "no")
        if name := members(tags.get("names")).get("primary"):
            tags.setdefault("name", name)


def _restore_cut_keys(all_tags: list[Tags], job: ImportJob) -> None:
    uses = Counter(key for tags in all_tags for key in tags)
    for full, pattern in _CUT_KEYS:
        (key,), (cut,) = members({full: 1}), members({full[:10]: 1})
        values = [str(tags[cut]) for tags in all_tags if cut in tags] if uses[cut] else []
        fitting = sum(bool(re.fullmatch(pattern, value, re.IGNORECASE)) for value in values)
        if not uses[key] and fitting > 0.7 * len(values):
            short = full[:10].replace(":", "_")
            job.notes.append(f"`{short}` is read as `{full}`, which a shapefile cuts so.")
            for tags in all_tags:
                if cut in tags:
                    tags[key] = tags.pop(cut)


def _word(tags: Tags, key: str) -> str:
    return str(tags.get(key, "")).lower()


def _is_true(value: object) -> bool:
    return str(value).lower() in ("true", "1", "t", "yes")
