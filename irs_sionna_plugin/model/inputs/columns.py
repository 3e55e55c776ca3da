"""A sheet's rows by the meaning of their columns, with numbers in our units.

A heading names a column by its own name or by a synonym. A unit may stand in the heading, in a row
under it, or in the cell; it is applied, or else named in a refusal.
"""

import math
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from irs_sionna_plugin.errors import InputError, did_you_mean, warn
from irs_sionna_plugin.parsing.decoding import decimal_mark, plain, plain_number
from irs_sionna_plugin.parsing.files import PathLike
from irs_sionna_plugin.parsing.records import canonical_key
from irs_sionna_plugin.parsing.sheet import read_sheet

Units = Mapping[str, Callable[[float], float]]
"""A pattern for each unit's spellings, and the conversion from it. Our own unit comes first."""

METRES: Units = {
    "m|met(er|re)s?": float,
    "cm|centimet(er|re)s?": lambda value: value / 100,
    "mm|millimet(er|re)s?": lambda value: value / 1000,
    "km": lambda value: value * 1000,
    "ft|foot|feet": lambda value: value * 0.3048,
    "in|inch(es)?": lambda value: value * 0.0254,
}
DEGREES: Units = {"deg|degrees?|°": float, "rad|radians?": math.degrees}
DECIBELS: Units = {"dB": float}
DBM: Units = {
    "dBm": float,
    "dBW": lambda value: value + 30,
    "W|watts?": lambda value: 10 * math.log10(value) + 30,
    "mW": lambda value: 10 * math.log10(value),
}
PLAIN: Units = {"|pcs|tiles|count": float}
# Any one currency will do, as prices are only compared. Codes have capitals, unlike words.
MONEY: Units = {
    r"(?-i:[A-Z]{0,2}[$¢-¥\u20a0-\u20c0]|[A-Z]{3})|eur|usd|gbp|chf|euros?|dollars?|kr\.?|fr\.?|zł|kč"
    r"|руб\.?|元|円|원": float
}

_SAME_CURRENCY = {"EUR": "€", "EURO": "€", "USD": "$", "US$": "$", "GBP": "£"}
_BLANKS = ("", "-", "–", "—", "n/a", "na", "null", "none")
_FLAGS = {
    **dict.fromkeys(("true", "yes", "y", "x", "1", "wahr", "ja", "vrai", "oui", "sí"), True),
    **dict.fromkeys(("false", "no", "n", "0", "falsch", "nein", "faux", "non", "falso"), False),
}
_TOTAL = re.compile("(?i)(grand )?(totals?|sum|summe|gesamt|итого|合计|合計):?")
_HEADING = re.compile(r"(.+?)[\s_,/]*(?:[(\[](.*)[)\]]|[\s_,/](?:in[ _])?([^\s_]+))")
_AMOUNT = re.compile(r"([^\d.,+−–-]*(?:(?<=[^\W\d])\.)?) ?(.*\d[.,]?)(?:(?<=[.,])[-–]+)? ?(\D*)")


class Column(NamedTuple):
    """What a column holds: text if it has no `units`. The earlier of its `synonyms` wins."""

    units: Units | None = None
    synonyms: str = ""


@dataclass(frozen=True)
class TableRow:
    """The cells of one row that are not blank. `where` names its file and line."""

    where: str
    texts: dict[str, str]
    numbers: dict[str, float]

    def has(self, *columns: str) -> bool:
        return any(name in self.numbers or name in self.texts for name in columns)

    def number(self, column: str) -> float:
        if column not in self.numbers:
            raise InputError(f"{self.where}: {column} is missing.")
        return self.numbers[column]

    def given(self, *columns: str) -> dict[str, object]:
        """The values of those of `columns` that the row has."""
        values = {**self.texts, **self.numbers}
        return {column: values[column] for column in columns if column in values}

    def flag(self, column: str) -> bool | None:
        text = self.texts.get(column)
        if text is not None and plain(text).lower() not in _FLAGS:
            raise InputError(f'{self.where}: {column} is "{text}", but should be yes or no.')
        return None if text is None else _FLAGS[plain(text).lower()]


def read_rows(
    path: PathLike, columns: Mapping[str, Column], example: str, results: Collection[str] = ()
) -> list[TableRow]:
    """The rows of a table, without its comments, its row of units and its row of sums.

    Args:
        example: A header to show if there is none.
        results: The headings that mark one of our own tables, and mean nothing as an input.
    """
    sheet = read_sheet(path, lambda heading: _match(heading, columns) is not None, example)
    skipped = results if set(results) <= set(sheet.header) else ()
    found = _assign(["" if name in skipped else name for name in sheet.header], columns, path)
    measured = {name: kind for name in found if (kind := columns[name].units)}
    units = {name: found[name].unit for name in measured}
    lines: dict[str, dict[str, str]] = {}
    for line, cells in sheet.rows:
        where = f'"{path}", line {line}'
        given = {name: cells[match.place] for name, match in found.items()}
        given = {k: v for k, v in given.items() if v and (k == "id" or v.lower() not in _BLANKS)}
        stated = {name: given[name].strip("()[] ") for name in measured if name in given}
        if cells[0].startswith("#") and any(found[name].place == 0 for name in measured):
            warn(f"{where} starts with #, and is left out.")
        elif not lines and _are_units(stated, measured):
            units |= stated
        elif given or any(cell not in _BLANKS for cell in cells):
            lines[where] = given
    if not lines:
        raise InputError(f'"{path}" has a header but no rows.')
    reader = _NumberReader(measured, units, lines.values(), sheet.separator)
    return _without_sums([reader.row(where, given) for where, given in lines.items()])


class _Match(NamedTuple):
    """`rank` is 0 for a column's own name, and counts its synonyms. `place` is in the header."""

    name: str
    rank: int
    unit: str
    place: int = 0


def _match(heading: str, columns: Mapping[str, Column]) -> _Match | None:
    """The column that a heading such as `X [mm]` or `Max Tiles` stands for."""
    readings = [(heading, "", True)]
    if parts := _HEADING.fullmatch(plain(heading)[:100]):
        readings.append((parts[1], parts[2] or parts[3] or "", parts[3] is None))
    for words, unit, is_bracketed in readings:
        letters = re.sub(r"[\W_]+", "", canonical_key(words))
        for name, column in columns.items():
            names = f"{name} {column.synonyms}".replace("_", "").split()
            if letters in names and (is_bracketed or _conversion(unit, column.units)):
                return _Match(name, names.index(letters), "" if column.units is PLAIN else unit)
    return None


def _assign(header: list[str], columns: Mapping[str, Column], path: PathLike) -> dict[str, _Match]:
    """The heading that gives each column."""
    matches = [_match(heading, columns) for heading in header]
    found: dict[str, _Match] = {}
    for _, index, match in sorted((m.rank, index, m) for index, m in enumerate(matches) if m):
        first = found.setdefault(match.name, match._replace(place=index))
        if first.place == index or match.name == "id":  # a description may stand beside the id
            continue
        if first.rank or not match.rank:
            raise InputError(
                f'"{path}": the column "{header[index]}" is a duplicate of {first.name}.'
            )
        warn(f'"{path}": the column "{header[index]}" is not used, as there is {first.name}.')
    for heading in (
        name for name, match in zip(header, matches, strict=True) if name and not match
    ):
        key, unused = canonical_key(heading), columns.keys() - found.keys()
        if hint := did_you_mean(key, unused, cutoff=0.75):
            raise InputError(f'"{path}": unknown column "{heading}".{hint}')
        warn(f'"{path}": the unknown column "{heading}" is not used.{did_you_mean(key, unused)}')
    return found


def _conversion(unit: str, units: Units | None) -> Callable[[float], float] | None:
    matching = (to for name, to in (units or {}).items() if re.fullmatch(name, plain(unit), re.I))
    return next(matching, None)


def _are_units(cells: Mapping[str, str], measured: Mapping[str, Units]) -> bool:
    is_known = any(_conversion(cell, measured[name]) for name, cell in cells.items() if cell)
    return is_known and not any(re.search(r"\d", cell) for cell in cells.values())


def _split_amount(cell: str) -> tuple[str, str]:
    """The digits and the unit of `$5.50` or `600 cm`."""
    parts = _AMOUNT.fullmatch(plain(cell)) if len(cell) < 100 else None
    return (parts[2], parts[1].strip() + parts[3]) if parts else (cell, "")


class _NumberReader:
    """Reads numbers by what the whole table tells: its decimal mark, units and currency."""

    def __init__(
        self,
        measured: Mapping[str, Units],
        units: Mapping[str, str],
        lines: Collection[dict[str, str]],
        separator: str,
    ) -> None:
        self._measured, self._units, self._separator = measured, units, separator
        cells = (given[name] for given in lines for name in measured if name in given)
        marks = {decimal_mark(_split_amount(cell)[0]) for cell in cells} - {None}
        self._mark = marks.pop() if len(marks) == 1 else None
        self._currency = ""
        self._has_warned = False

    def row(self, where: str, given: dict[str, str]) -> TableRow:
        numbers = {}
        for name in (name for name in given if name in self._measured):
            try:
                numbers[name] = self._number(name, given[name], where)
            except ValueError as error:
                raise InputError(f"{where}, column {name}: {error}.") from None
        return TableRow(
            where, {name: given[name] for name in given.keys() - numbers.keys()}, numbers
        )

    def _number(self, name: str, cell: str, where: str) -> float:
        units, mark = self._measured[name], self._mark
        digits, unit = _split_amount(cell)
        # Sheets with a decimal comma do not separate by commas, and may group thousands by points.
        if not mark and re.fullmatch(r"[-+]?[1-9]\d{0,2}\.\d{3}", digits):
            if units is MONEY and (unit or self._separator != ","):
                mark = ","
            elif self._separator == ";" and not self._has_warned:
                self._has_warned = True
                warn(
                    f'{where}: the "." of "{digits}" is taken as a decimal mark, in all the table.'
                )
        digits = plain_number(digits.rstrip(".,"), mark)
        if not re.fullmatch(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?", digits):
            raise ValueError(f'"{cell[:40]}" is not a number')
        unit = unit or self._units[name]
        convert = _conversion(unit, units) if unit else float
        if convert is None:
            fault = f'the unit "{unit}" is not known' if unit.isalpha() else "that is not a number"
            raise ValueError(f'it is "{cell[:40]}", but {fault}')
        if units is MONEY and unit:
            currency = _SAME_CURRENCY.get(unit.upper(), unit.upper().rstrip("."))
            self._currency = self._currency or currency
            if currency != self._currency:
                raise ValueError(
                    f"prices in {self._currency} and {currency} are ambiguous. Use one"
                )
        if units is DBM and float(digits) <= 0 and "db" not in (unit.lower() or "db"):
            raise ValueError(f'"{cell[:40]}" is no power')
        if not math.isfinite(value := convert(float(digits))):
            raise ValueError(f'"{cell[:40]}" is infinite')
        return value


def _without_sums(rows: list[TableRow]) -> list[TableRow]:
    """A last row named "Total" is a site like any other if it has a position of its own."""
    *above, last = rows
    sum_x = sum(row.numbers.get("x", 0) for row in above)
    is_sum = math.isclose(last.numbers.get("x", sum_x), sum_x, rel_tol=1e-3)
    if not (above and is_sum and _TOTAL.fullmatch(last.texts.get("id", ""))):
        return rows
    warn(f'{last.where}: "{last.texts["id"]}" is taken as a row of sums, and left out.')
    return above
