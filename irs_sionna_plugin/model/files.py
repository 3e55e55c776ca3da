"""Reading users' text files, and writing outputs atomically."""

import codecs
import json
import os
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from irs_sionna_plugin.errors import InputError

PathLike = str | os.PathLike[str]


def read_bytes(path: PathLike) -> bytes:
    """The content of a file, or an error that says why it cannot be read."""
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise InputError(f'cannot read "{path}": {error.strerror}.') from None


def read_text(path: PathLike) -> str:
    """The text of a file."""
    try:
        return read_bytes(path).removeprefix(codecs.BOM_UTF8).decode()
    except UnicodeDecodeError:
        raise InputError(f'"{path}" is not UTF-8 text.') from None


def read_json(path: PathLike) -> Any:
    """The value in a JSON file."""
    try:
        return json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise InputError(f'"{path}" is not valid JSON: {error}.') from None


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


def write_json(path: PathLike, document: Mapping[str, Any]) -> None:
    """Write a JSON object atomically, with each record of a list on a line of its own."""
    encode = json.JSONEncoder(ensure_ascii=False, allow_nan=False).encode
    entries = []
    for key, value in document.items():
        if isinstance(value, list) and value and isinstance(value[0], dict):
            text = "[\n  " + ",\n  ".join(map(encode, value)) + "\n ]"
        else:
            text = encode(value)
        entries.append(f" {encode(key)}: {text}")
    write_text(path, "{\n" + ",\n".join(entries) + "\n}\n")
