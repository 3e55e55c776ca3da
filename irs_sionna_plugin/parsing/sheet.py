"""CSV files as spreadsheets save them: any separator, with titles, comments or empty rows."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from irs_sionna_plugin.errors import InputError
from irs_sionna_plugin.parsing.decoding import plain
from irs_sionna_plugin.parsing.files import PathLike, read_text

MAX_ROWS = 1_000_000
_SEPARATORS = ",;\t| "
_HEADER_WITHIN_ROWS = 50


@dataclass(frozen=True)
class Sheet:
    """The table in a file.

    Attributes:
        rows: The line number and the cells of each row that is not empty, as many as `header`.
    """

    header: list[str]
    rows: list[tuple[int, list[str]]]
    separator: str


def read_sheet(path: PathLike, is_column: Callable[[str], bool], example: str) -> Sheet:
    """The rows under the line that names the most known columns.

    Args:
        example: A header to show if there is none.
    """
    text = re.sub(r"\A\"?sep=.\"?[,;\t]*(?=\n)", "", read_text(path), flags=re.IGNORECASE)
    if text.count("\n") > MAX_ROWS:
        raise InputError(f'"{path}" has more than {MAX_ROWS:,} rows. Keep those in your region.')
    last_header_line = _HEADER_WITHIN_ROWS + text[: len(text) - len(text.lstrip())].count("\n")
    best = (1, 0, "")
    for separator in _SEPARATORS:
        for line, cells in _rows(text, separator, path, strict=False):
            if line > last_header_line:
                break
            known = sum(map(is_column, cells))
            # Words of a title may be column names by chance; a header has little else.
            if known > best[0] and (separator != " " or known == len(cells)):
                best = (known, line, separator)
    _, header_line, separator = best
    if not separator:
        fault = "has no header row that names its columns" if text.strip() else "is empty"
        raise InputError(f'"{path}" {fault}. Start it with a line such as `{example}`.')
    rows = [row for row in _rows(text, separator, path, strict=True) if row[0] >= header_line]
    header = rows[0][1]
    width = max(index for index, name in enumerate(header) if name) + 1
    body = [row for row in rows[1:] if row[1] != header and not _is_comment(row[1], width)]
    for line, cells in body:
        if any(cells[width:]):
            raise InputError(
                f'"{path}", line {line}: there are more values than the {width} columns. '
                "Quote values that hold the separator, such as numbers with a decimal comma."
            )
    shortest = min([width, *(len(cells) for _, cells in body[:-1])])
    if body and len(body[-1][1]) < shortest and not text.endswith("\n"):
        raise InputError(f'"{path}" is truncated: line {body[-1][0]} lacks its last values.')
    padded = [(line, (cells + [""] * width)[:width]) for line, cells in body]
    return Sheet(header[:width], padded, separator)


def _is_comment(cells: list[str], width: int) -> bool:
    """Ids may start with # too, so a row that holds values is no comment."""
    values = sum(bool(re.search(r"\d", cell)) for cell in cells[1:])
    return bool(re.match(r"#(?!\d)", cells[0])) and values < (1 if len(cells) >= width else 2)


def _rows(
    text: str, separator: str, path: PathLike, *, strict: bool
) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        for row in reader:
            cells = [_unwrapped(cell) for cell in row]
            if any(cells):
                yield reader.line_num, cells
            if strict and row and row[-1].endswith("\n") and text.count('"') % 2:
                raise csv.Error("a quote is not closed")
    except csv.Error as error:
        if strict:
            raise InputError(
                f'"{path}" is truncated or not CSV: {error} by line {reader.line_num}.'
            ) from None


def _unwrapped(cell: str) -> str:
    """A cell without the marks that keep a spreadsheet from reading it as a formula or number."""
    cell = cell.strip().strip("\u200b\ufeff")
    if found := re.fullmatch(r'="(.*)"', cell):
        return found[1]
    cell = re.sub(r""";'(?=[\s"]*[-=+@＝＋－＠])""", ";", cell)
    return (
        cell[1:]
        if re.match(r"""'([\s"]*[-=+@]|\d)""", plain(cell)) and not cell.endswith("'")
        else cell
    )
