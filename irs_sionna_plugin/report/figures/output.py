"""Turns a figure into a file, with a font for each script that its names are written in."""

import io
import unicodedata
import warnings
from functools import cache

import matplotlib
from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.text import Text

from irs_sionna_plugin.errors import warn
from irs_sionna_plugin.parsing.files import PathLike, atomic_path
from irs_sionna_plugin.report.figures.style import Property

DOTS_PER_INCH = 130
_EAST_ASIAN = ("CJK", "HIRAGANA", "KATAKANA", "HANGUL", "FULLWIDTH", "HALFWIDTH", "IDEOGRAPHIC")


def save_figure(figure: Figure, path: PathLike) -> bytes:
    """Write a PNG atomically, and return its content."""
    content = encoded(figure)
    with atomic_path(path) as scratch:
        scratch.write_bytes(content)
    return content


def encoded(figure: Figure, **options: Property) -> bytes:
    """The content of a figure's file: a PNG, unless `options` for `savefig` say otherwise."""
    add_fonts(figure)
    content = io.BytesIO()
    with warnings.catch_warnings(), matplotlib.rc_context({"svg.hashsalt": "the same each time"}):
        # matplotlib would warn of each letter, where `add_fonts` has named the font.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        usual: Property = {"format": "png", "dpi": DOTS_PER_INCH, "facecolor": "white"}
        figure.savefig(content, **usual | options)
    return content.getvalue()


def add_fonts(picture: Artist) -> None:
    """Give each text the installed fonts that its letters need, and name those that are missing."""
    missing = set()
    for text in picture.findobj(Text):
        if not text.get_text().isascii():
            usual = font_manager.findfont(text.get_fontproperties())
            lacking = {c for c in text.get_text() if c.isprintable() and not _has(usual, c)}
            missing |= {_font_to_install(c) for c in lacking if not _family_with(c)}
            found = sorted(set(filter(None, map(_family_with, lacking))))
            text.set_fontfamily([*text.get_fontfamily(), *found])
    for font in sorted(missing):
        warn(
            f"some names show as boxes in the pictures, as no installed font has their letters. "
            f'Install a font such as "{font}". The tables and the page are not affected.'
        )


@cache
def _family_with(letter: str) -> str | None:
    """An installed font that has a letter. matplotlib's own list of them may be years old."""
    for file in _installed_fonts():
        if _has(file, letter):
            font_manager.fontManager.addfont(file)
            return font_manager.get_font(file).family_name
    return None


@cache
def _installed_fonts() -> list[str]:
    """Plain styles tend to have the shortest names."""
    return sorted(font_manager.findSystemFonts(), key=lambda file: (len(file), file))


def _has(file: str, letter: str) -> bool:
    try:
        font = font_manager.get_font(file)
    except (OSError, RuntimeError):
        return False
    return font.scalable and font.get_char_index(ord(letter)) != 0


def _font_to_install(letter: str) -> str:
    name = unicodedata.name(letter, "")
    if name.startswith(_EAST_ASIAN):
        return "Noto Sans CJK"
    return f"Noto Sans {name.split()[0].title() if name and letter.isalpha() else 'Symbols'}"
