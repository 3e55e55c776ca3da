"""Text and numbers as editors, spreadsheets and other locales save them."""

import codecs
import re
import unicodedata
from contextlib import suppress
from itertools import pairwise

from irs_sionna_plugin.errors import InputError, warn

_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8": (codecs.BOM_UTF8,),
}
_WIDE = {"x000": "utf-32-le", "000x": "utf-32-be", "x0x0": "utf-16-le", "0x0x": "utf-16-be"}
_CODE_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "cp950"]
_SIGNATURES = {
    b"PK\x03\x04": "a ZIP archive or a spreadsheet workbook. Unpack it, or save it as text (CSV)",
    b"\xd0\xcf\x11\xe0": "an Office document. Save it as text (CSV)",
    b"\x1f\x8b": "compressed with gzip. Unpack it",
    b"{\\rtf": "rich text. Save it as plain text",
    b"version https://git-lfs": "a Git LFS pointer. Fetch the file with `git lfs pull`",
}
_GROUPED = r"[-+]?[1-9]\d{0,2}"


def decode(data: bytes, where: object) -> str:
    """The text in `data`, with plain line ends. A guessed code page comes with a warning."""
    for signature, what in _SIGNATURES.items():
        if data.startswith(signature):
            raise InputError(f'"{where}" is {what}.')
    marked = _marked_encoding(data)
    try:
        text = data.decode(marked or "utf-8")
    except UnicodeDecodeError as error:
        if marked and error.end >= len(data):
            raise InputError(f'"{where}" is truncated: it ends inside a character.') from None
        if marked:
            problem = f"is not valid {marked.upper()}. Save it as UTF-8."
            raise InputError(f'"{where}" {problem}') from None
        text = _decode_legacy(data, where)
    text = text.lstrip("\ufeff").rstrip("\0\x1a")
    if "\0" in text:
        raise InputError(f'"{where}" is not a text file, or it is damaged: it holds zero bytes.')
    if text.startswith("```") and text.rstrip().endswith("```"):  # pasted from a page or a chat
        text = re.sub(r"\A```\w*", "", text.rstrip()[:-3])
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _marked_encoding(data: bytes) -> str | None:
    for encoding, marks in _MARKS.items():
        if data.startswith(marks):
            return encoding
    return _WIDE.get("".join("x" if byte else "0" for byte in data[:4]))


def _decode_legacy(data: bytes, where: object) -> str:
    declared = re.match(rb"""\s*<\?xml[^>]{0,80}encoding=["']([\w-]+)""", data)
    if declared:
        # A wrong declaration is common, and then the guess below applies.
        with suppress(LookupError, UnicodeError):
            return data.decode(declared[1].decode())
    if b"\0" in data.rstrip(b"\0"):
        return data.decode("latin-1")  # no text in any code page, which the caller reports
    encoding = _guess_code_page(data)
    text = data.decode(encoding, errors="replace")
    sample = re.search(r"\w{0,20}[^\0-\x7f]\w{0,20}", text)
    warn(
        f'"{where}" is not UTF-8, so its encoding is guessed as {encoding}. '
        f'If "{sample[0] if sample else ""}" is wrong, save the file as UTF-8.'
    )
    return text


def _guess_code_page(data: bytes) -> str:
    words = re.findall(rb"[A-Za-z\x80-\xff]+", data)
    sample = b" ".join(dict.fromkeys(word for word in words if not word.isascii()))[:20_000]
    # Latin scripts have an accent here and there; other scripts have long runs of high bytes.
    if re.search(rb"[\x80-\xff]{4}", sample):
        from charset_normalizer import from_bytes  # slow to import, and seldom needed

        best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
        if best:
            return best.encoding

    def oddities(encoding: str) -> int:
        text = sample.decode(encoding, errors="replace")
        rare = re.findall(r"[^\w °–—’“”€\xa0]|[ŽžŠšŸƒˆ¹³ªº]", text)
        return len(rare) + sum(a.islower() and b.isupper() for a, b in pairwise(text))

    return min(("cp1252", "cp1250", "mac_roman", "cp850"), key=oddities)


def plain(text: str) -> str:
    """Text without invisible marks, outer spaces and full-width forms."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", re.sub("[\u200b-\u200f\ufeff]", "", text))
    return text.strip()


def decimal_mark(text: str) -> str | None:
    """The decimal mark that a number must have, or None where it does not tell: `12`, `1,234`."""
    text = plain(text).replace("−", "-")
    if re.fullmatch(rf"{_GROUPED}[.,]\d\d\d", text):
        return None
    for mark, other in (".,", ",."):
        if re.fullmatch(rf"[-+]?\d*[{mark}]\d+([eE][-+]?\d+)?", text):
            return mark
        if re.fullmatch(rf"{_GROUPED}([{other} '’]\d\d\d)+[{mark}]\d+", text):
            return mark
        if re.fullmatch(rf"{_GROUPED}([{other}]\d\d\d){{2,}}", text):
            return mark
    return None


def plain_number(text: str, mark: str | None = None) -> str:
    """A number as Python writes it, from `8,19`, `−3` or `1 234,5`. Other text is kept.

    Args:
        mark: The decimal mark of the numbers around it, which decides what `1,234` is.

    Raises:
        ValueError: If nothing decides that.
    """
    number = plain(text).replace("−", "-").replace("–", "-")
    if not re.fullmatch(r"[-+]?[\d.,' ’]+([eE][-+]?\d+)?", number):
        return text
    if re.fullmatch(rf"{_GROUPED}([ '’]\d\d\d)+([.,]\d+)?", number):
        return re.sub("[ '’]", "", number).replace(",", ".")
    if re.fullmatch(rf"{_GROUPED}[.,]\d\d\d", number):
        if (mark, number[-4]) in ((None, ","), (",", ".")):
            raise ValueError(
                f'"{number}" is ambiguous: its "{number[-4]}" may be a decimal mark or a thousands '
                "separator. Write every number with a decimal point and no separator"
            )
    else:
        mark = decimal_mark(number)
    if mark is None:
        return number
    return number.replace("," if mark == "." else ".", "").replace(",", ".")
