"""Reading users' text files, and writing outputs atomically."""

import json
import os
import re
import uuid
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from irs_sionna_plugin.errors import InputError
from irs_sionna_plugin.parsing.decoding import decode

PathLike = str | os.PathLike[str]

MAX_NESTING = 64
MAX_TEXT_MB = 2000
# An unclosed string or comment is matched whole, so that no search starts again inside it.
_STRING = r'"(?:[^"\\\n]|\\.)*+"?'
_LOOSE_JSON = re.compile(rf"({_STRING})|//[^\n]*|/\*.*?(?:\*/|\Z)|[^\S \t\n]", re.DOTALL)
_HALF_CHARACTER = re.compile(r"(?i)(\\\\|\\ud[89ab]\w\w\\ud[c-f]\w\w)|\\ud[89a-f]\w\w")
_LAST_COMMA = re.compile(rf"({_STRING})|,(?=\s*[]}}])")


def read_bytes(path: PathLike) -> bytes:
    """The content of a file, or an error that says why it cannot be read."""
    try:
        return Path(path).read_bytes()
    except (OSError, ValueError) as error:
        raise InputError(f'cannot read "{path}": {getattr(error, "strerror", error)}.') from None


def read_text(path: PathLike) -> str:
    """The text of a file in any usual encoding."""
    if os.path.isfile(path) and Path(path).stat().st_size > MAX_TEXT_MB * 1e6:  # noqa: PTH113
        raise InputError(
            f'"{path}" is above the limit of {MAX_TEXT_MB:,} MB. Plan a smaller `region`.'
        )
    return decode(read_bytes(path), path)


def parse_json(text: str, path: PathLike, parse_float: Callable[[str], object] = float) -> object:
    """The value in JSON text, which may have comments and trailing commas, but no repeated key."""

    def without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
        result = dict(pairs)
        if len(result) < len(pairs):
            key = Counter(key for key, _ in pairs).most_common(1)[0][0]
            raise InputError(f'"{path}": the key "{key}" is a duplicate within one object.')
        return result

    if not text or text.isspace():
        raise InputError(f'"{path}" is empty.')
    if "\\ud" in text or "\\uD" in text:  # half of a surrogate pair cannot be written or shown
        text = _HALF_CHARACTER.sub(lambda found: found[1] or "\ufffd", text)
    load = json.JSONDecoder(
        object_pairs_hook=without_repeats, parse_float=parse_float, strict=False
    ).decode
    try:
        try:
            return load(text)
        except json.JSONDecodeError:
            for pattern in (_LOOSE_JSON, _LAST_COMMA):
                text = pattern.sub(lambda found: found[1] or "\n" * found[0].count("\n"), text)
            return load(text)
    except json.JSONDecodeError as error:
        raise InputError(f'"{path}" {_json_fault(error)}') from None
    except RecursionError:
        raise InputError(f'"{path}" is nested more than {MAX_NESTING} levels deep.') from None
    except InputError:
        raise
    except ValueError:
        raise InputError(f'"{path}" holds a number with too many digits.') from None


def _json_fault(error: json.JSONDecodeError) -> str:
    before, rest = error.doc[max(error.pos - 30, 0) : error.pos], error.doc[error.pos :].rstrip()
    cut_short = error.msg.startswith("Unterminated") or re.fullmatch(r"[\w.+\\-]{0,6}", rest)
    if cut_short and error.msg != "Extra data" and before.strip():
        return f"is truncated: it ends on line {error.lineno}, before its JSON is complete."
    hint = ""
    if re.search(r"\d,$", before) and rest[:1].isdigit():
        hint = " Write numbers with a decimal point, not a decimal comma."
    elif rest[:1] in "'“”„‘’":
        hint = ' Use straight double quotes (").'
    elif rest[:3].lower() in ("nan", "inf"):
        hint = " NaN and infinite numbers cannot be used."
    elif not before.strip():
        hint = " JSON starts with {; remove any title above it."
    near = (before.rpartition("\n")[2] + rest[:20].partition("\n")[0]).strip()
    return f"is not valid JSON: {error.msg.lower()} on line {error.lineno}, near `{near}`.{hint}"


@contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path, with the same suffix, that replaces `path` when the block succeeds."""
    target = Path(path)
    scratch = target.with_name(f".{uuid.uuid4().hex[:12]}{target.suffix}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f'cannot write "{target}": {error.strerror or error}.') from None


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic_path(path) as scratch:
        scratch.write_bytes(text.encode(errors="backslashreplace"))


class JsonRows(list[str]):
    """Records that are JSON text already."""


def write_json(path: PathLike, document: Mapping[str, object]) -> None:
    """Write a JSON object atomically, with each record of a list on a line of its own."""
    encode = json.JSONEncoder(ensure_ascii=False, allow_nan=False).encode
    entries = []
    for key, value in document.items():
        if isinstance(value, list) and value and isinstance(value[0], dict):
            value = JsonRows(map(encode, value))
        if isinstance(value, JsonRows) and value:
            text = "[\n  " + ",\n  ".join(value) + "\n ]"
        else:
            text = encode(value)
        entries.append(f" {encode(key)}: {text}")
    write_text(path, "{\n" + ",\n".join(entries) + "\n}\n")
