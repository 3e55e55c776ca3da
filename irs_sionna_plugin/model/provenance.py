"""Which code made a result. A version number would miss every change between two releases."""

import hashlib
from pathlib import Path


def source_digest(folder: Path) -> str:
    """A digest of the code and the data sheets below a folder, whatever their line endings."""
    digest = hashlib.sha256()
    for name in sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*.*")):
        if name.endswith((".py", ".toml")) and not name.startswith("scenes/"):
            digest.update(name.encode() + b"\n".join((folder / name).read_bytes().splitlines()))
    return digest.hexdigest()[:16]


CODE_DIGEST = source_digest(Path(__file__).parent.parent)
"""Taken on import, so that it is of the code that runs, and not of a later edit."""
