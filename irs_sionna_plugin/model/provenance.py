"""Digests of the inputs of a stage. A stored result is reused only under the same digest."""

import dataclasses
import hashlib
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path

import numpy as np
from pydantic import BaseModel


def digest_of(*values: object) -> str:
    """A digest of all that the values hold, so that a field which is added later counts too."""
    digest = hashlib.sha256()
    for part in _parts(values):
        digest.update(part)
    return digest.hexdigest()[:32]


def _parts(value: object) -> Iterator[bytes]:
    if isinstance(value, BaseModel):
        value = dict(value)
    elif dataclasses.is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, Mapping):
        value = list(value.items())  # in their order, as the first name that matches may win
    elif isinstance(value, set | frozenset):
        value = sorted(value, key=repr)
    if isinstance(value, list | tuple):
        yield b"[%d" % len(value)
        for item in value:
            yield from _parts(item)
    elif isinstance(value, np.ndarray) and value.dtype != object:
        yield f"<{value.dtype}{value.shape}".encode() + value.tobytes()
    elif isinstance(value, np.ndarray):
        yield from _parts(value.tolist())
    else:
        # Shapely abbreviates a geometry's text, and a file does not tell 7 from 7.0.
        plain = float(value) if isinstance(value, int | float) else getattr(value, "wkb", value)
        yield f",{plain!r}".encode()


def source_digest(folder: Path, without: Collection[str] = ()) -> str:
    """A digest of the code and the data sheets below a folder, whatever their line endings.

    A version number would miss every change between two releases.

    Args:
        without: Subfolders to leave out.
    """
    digest = hashlib.sha256()
    for name in sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*.*")):
        if name.endswith((".py", ".toml")) and name.partition("/")[0] not in ("scenes", *without):
            digest.update(name.encode() + b"\n".join((folder / name).read_bytes().splitlines()))
    return digest.hexdigest()[:16]


# Both are taken on import, so that they are of the code that runs, and not of a later edit.
_PACKAGE = Path(__file__).parent.parent
CODE_DIGEST = source_digest(_PACKAGE, without=("cli", "report"))
"""Of the code that makes and validates a plan."""

TRACING_CODE_DIGEST = source_digest(_PACKAGE, ("cli", "report", "pipeline", "studies", "planning"))
"""Of the code that makes a graph: all that import-linter lets `rt` import."""
