"""Numbers and users' names, as they are written for people."""

import base64
import math
import unicodedata
from collections.abc import Sequence

from rich.cells import cell_len, set_cell_size

# Zero-width joiners are part of ordinary Persian and Indic spelling.
_JOINERS = "\u200c\u200d"


def printable(text: str) -> str:
    """`text` with the characters that steer a terminal or reorder a line spelled out."""
    if text.isprintable():
        return text
    return "".join(ascii(letter)[1:-1] if _is_control(letter) else letter for letter in text)


def _is_control(letter: str) -> bool:
    kind = unicodedata.category(letter)
    return kind in ("Cc", "Cf", "Cs", "Zl", "Zp") and letter not in _JOINERS


def shorten(name: str, limit: int) -> str:
    """A printable name of at most `limit` letters. Names often differ only at the end."""
    name = printable(name)
    if len(name) <= limit:
        return name
    tail = (limit - 3) // 2
    return name[: limit - 3 - tail] + "..." + name[len(name) - tail :]


def number(value: float, decimals: int = 2) -> str:
    """At most `decimals` places, with no trailing zeros, exponent or negative zero."""
    text = f"{round(value, decimals) + 0.0:.{decimals}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def signed(value: float, decimals: int = 1) -> str:
    """`+0.4`, `-1.0`."""
    return f"{round(value, decimals) + 0.0:+.{decimals}f}"


def span(low: float, high: float, decimals: int = 1) -> str:
    """`3 to 7.5`, or one number where both read the same."""
    first, last = number(low, decimals), number(high, decimals)
    return first if first == last else f"{first} to {last}"


def price(value: float) -> str:
    """A cost in the user's currency, which may be so large that prices are small fractions."""
    return f"{value:.3g}" if 0 < value < 0.1 else number(value, 3)


def percent(share: float) -> str:
    """A share in percent that says 0% only for nothing and 100% only for everything."""
    if share >= 1 - 1e-9:
        return "100%"
    if share <= 1e-12:
        return "0%"
    if share > 0.999:
        return f"{number(math.floor(share * 1e4 + 1e-6) / 100)}%"
    return "<0.1%" if share < 0.0005 else f"{share:.1%}"


def square_metres(area_m2: float) -> str:
    """An area, with the precision that suits its size."""
    if 0 < area_m2 < 0.005:
        return "<0.01 m²"
    return f"{area_m2:,.0f} m²" if area_m2 >= 1000 else f"{number(area_m2, 1 + (area_m2 < 1))} m²"


def counted(count: int, noun: str) -> str:
    """`1 cell`, `2,400 cells`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def first_few(entries: Sequence[str], limit: int) -> list[str]:
    """About `limit` entries, and the count of the rest."""
    left_out = len(entries) - limit
    return [*entries[:limit], f"and {left_out:,} more"] if left_out > 1 else list(entries)


def aligned(header: Sequence[str], body: Sequence[Sequence[str]]) -> list[str]:
    """The lines of a plain table, in which a Chinese letter takes two places."""
    widths = [max(map(cell_len, column)) for column in zip(header, *body, strict=True)]
    return ["  ".join(map(set_cell_size, row, widths)).rstrip() for row in (header, *body)]


def without_empty_columns(rows: Sequence[dict[str, str]]) -> list[dict[str, str]]:
    """The rows of a table, each by heading, less the columns that hold nothing."""
    filled = {heading for row in rows for heading, value in row.items() if value}
    return [{heading: row[heading] for heading in row if heading in filled} for row in rows]


def data_url(content: bytes, media_type: str) -> str:
    """A file as an address that a page can hold."""
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"
