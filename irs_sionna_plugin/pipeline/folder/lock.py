"""Keeps other runs out of a folder. The system lifts the lock however a run ends."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from irs_sionna_plugin.progress import stage

if sys.platform == "win32":
    import msvcrt

    def _take(file: BinaryIO) -> None:
        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
else:
    import fcntl

    def _take(file: BinaryIO) -> None:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


RETRY_S = 0.1


@contextmanager
def locked(path: Path, waiting: str) -> Iterator[None]:
    """Hold the lock file `path`, in a stage named `waiting` until it is free. It leaves no file."""
    file = _try_lock(path)
    if file is None:
        with stage(waiting):
            while (file := _try_lock(path)) is None:
                time.sleep(RETRY_S)
    with file:
        try:
            yield
        finally:
            with suppress(OSError):
                path.unlink()


def _try_lock(path: Path) -> BinaryIO | None:
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        file = path.open("ab")
    except FileNotFoundError:  # the last holder has just removed its empty folder
        return None
    try:
        _take(file)
        if os.path.samestat(os.fstat(file.fileno()), path.stat()):  # else its holder removed it
            return file
    except (BlockingIOError, PermissionError, FileNotFoundError):
        pass
    except OSError:
        return file  # some network drives have no locks
    file.close()
    return None
