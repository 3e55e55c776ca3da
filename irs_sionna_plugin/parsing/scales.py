"""The scale of a drawing, as people write it: `1:100`, `1/48th scale`, `1/4" = 1'-0"`."""

import re
import unicodedata

_RATIO = re.compile(r"(?<![\d:./])1 ?: ?(\d{1,5}(?:\.\d+)?)(?![\d:]| ?[ap]m\b)", re.IGNORECASE)
_FRACTION = re.compile(
    r"(?:scale|[eé]chelle|escala|scala|ech\.?)\W{0,3}1 ?/ ?(\d{2,4})\b(?! ?\")"
    r"|(?<![\d/])1 ?/ ?(\d{2,4})(?:th|nd)? scale",
    re.IGNORECASE,
)
_IMPERIAL = re.compile(
    r"(\d{1,2})(?: ?/ ?(\d{1,3}))? ?(?:\"|''|in(?:ch(?:es)?)?\.?) ?(?:=|to|:) ?"
    r"(\d{1,3}) ?(?:'|ft|foot|feet)",
    re.IGNORECASE,
)
_MARKS = str.maketrans("“”″’‘′⁄", "\"\"\"'''/")


def scales_in(text: str) -> list[float]:
    """The N of each scale 1:N that a text states, without repeats."""
    text = unicodedata.normalize("NFKC", text.translate(_MARKS)).translate(_MARKS)
    found = [float(number) for number in _RATIO.findall(text)]
    found += [float(first or second) for first, second in _FRACTION.findall(text)]
    for inches, parts, feet in _IMPERIAL.findall(text):
        found += [12 * int(feet) * int(parts or 1) / int(inches)] if int(inches) else []
    return list(dict.fromkeys(number for number in found if number > 0))


def scale_number(value: object) -> object:
    """The N of a setting that is a scale 1:N, or is that number."""
    if not isinstance(value, str):
        return value
    if plain := re.fullmatch(r"\s*(?:1\s*[:/]\s*)?(\d+(?:\.\d+)?)\s*", value):
        return float(plain[1])
    if len(found := scales_in(value)) != 1:
        raise ValueError(f'"{value}" is not a scale such as 1:100 or 1/4" = 1\'')
    return found[0]
