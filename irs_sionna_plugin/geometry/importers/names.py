"""What the names in a file say, and safe identifiers made from them."""

import re
from collections.abc import Iterable
from functools import lru_cache

from irs_sionna_plugin.geometry.words import unaccented, words

PANEL_PREFIX = "irs-"
"""The names of placed surfaces, and of their materials, start with this."""

_STRUCTURE = frozenset({"wall", "wand", "mur", "facade", "building", "column", "pillar", "lintel"})
_LOOSE = frozenset(
    "door tur tuer porte puerta window fenster fenetre glazing furniture mobel chair seat stool "  # noqa: SIM905
    "table desk sofa couch bed cabinet cupboard wardrobe shelf shelve bookshelf bookcase plant "
    "tree baum arbre arbol albero shrub bush hedge car vehicle lamp monitor railing person".split()
)


def is_fixed(name: str) -> bool:
    """False where the name is that of a door, a window or furniture."""
    found = {word.removesuffix("s") for word in words(name)}
    return bool(found & _STRUCTURE) or not found & _LOOSE


def matches(name: str, patterns: Iterable[str]) -> bool:
    """Whether a pattern, in any letter case and with `*` as a wildcard, is the whole name."""
    return any(_compiled(pattern).fullmatch(name.strip()) for pattern in patterns)


@lru_cache(maxsize=4096)
def _compiled(pattern: str) -> re.Pattern[str]:
    parts = map(re.escape, re.split(r"\*+", pattern.strip()))
    return re.compile(".*".join(parts), re.IGNORECASE | re.DOTALL)


def list_names(names: Iterable[str], most: int = 6) -> str:
    """Quoted names for a message, cut short after `most`."""
    listed = list(names)
    rest = f" and {len(listed) - most} more" if len(listed) > most else ""
    return ", ".join(f'"{name}"' for name in listed[:most]) + rest


class Identifiers:
    """Hands out distinct names that are safe as Mitsuba ids and as file names on any system."""

    def __init__(self) -> None:
        self._counts: dict[str, int] = {}

    def take(self, name: str) -> str:
        stem = re.sub(r"[^A-Za-z0-9_-]+", "_", unaccented(name))[:80].strip("_-") or "object"
        if re.fullmatch(r"con|prn|aux|nul|com\d|lpt\d|(mesh|mat)-.*", stem, re.IGNORECASE):
            stem = f"object-{stem}"
        result = stem
        while result.lower() in self._counts:
            self._counts[stem.lower()] += 1
            result = f"{stem}-{self._counts[stem.lower()]}"
        self._counts[result.lower()] = 1
        return result
