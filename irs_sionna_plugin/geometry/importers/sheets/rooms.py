"""The names of rooms, from the text that stands in them."""

import re
from collections.abc import Sequence

import numpy as np
import shapely

from irs_sionna_plugin.geometry.importers.sheets.page import TextLine

_MEASURE = re.compile(
    r"\d\s*(['\"’”′″]|[x×]\s*\d|(m|cm|mm|m2|m²|sf|sq|ft|qm)\b)|\d[.,]\d+\s*$|[=±]|^\W*(up|dn|down)\W*$",
    re.IGNORECASE,
)
_WORD = re.compile(r"[^\W\d_]{3}|[^\x00-\u2e7f]|^(wc|wr)$", re.IGNORECASE)
_NUMBER = re.compile(r"[#A-Z]{0,2}\d{1,2}[-.]?\d{1,2}[A-Za-z]?")
_LONGEST = 40


def room_name(room: shapely.Polygon, labels: Sequence[TextLine], unit_m: float) -> str | None:
    """The largest words in a room with the lines just above and below them, or else its number."""
    places_m = np.reshape([label.place for label in labels], (-1, 2)) * unit_m
    inside = [
        labels[index] for index in np.flatnonzero(shapely.contains_xy(room, places_m)).tolist()
    ]
    inside = [x for x in inside if len(x.text) <= _LONGEST and x.text.isprintable()]
    words = [x for x in inside if _WORD.search(x.text) and not _MEASURE.search(x.text)]
    numbers = [x for x in inside if _NUMBER.fullmatch(x.text)]
    # A bare number may be a dimension, but not if it stands in the middle.
    middle, reach = np.array(room.centroid.coords[0]) / unit_m, 0.25 * room.area**0.5 / unit_m
    likely = words or [x for x in numbers if np.hypot(*(x.place - middle)) < reach]
    if not likely:
        return None
    tallest = max(label.height for label in likely)
    likely = [label for label in likely if label.height > 0.7 * tallest]
    first = min(likely, key=lambda label: float(np.hypot(*(label.place - middle))))
    lines = [
        label
        for label in dict.fromkeys([*words, *numbers])
        if (
            np.abs(np.subtract(label.place, first.place)) <= np.multiply((2, 4), first.height)
        ).all()
    ]
    lines.sort(key=lambda label: (-round(label.place[1] / (first.height or 1)), label.place[0]))
    return " ".join(label.text for label in lines[:3])
