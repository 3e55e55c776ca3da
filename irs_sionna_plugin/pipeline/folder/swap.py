"""Replaces many files of a folder in one step.

No system call renames several files at once, and the folder itself cannot be exchanged, as it may
be the user's own. So for a moment each name is a symbolic link through one switch:

1. The present files get second names in `old/`, and `shown` points there.
2. Each name becomes a link to `shown/<name>`.
3. `shown` is turned to `new/`. This one rename is the whole change.
4. `settle` puts the real files in place of the links.

Invariant: steps 1, 2 and 4 change no name's content, so wherever a run is killed, the names read
as the old files or as the new ones. The next run's `settle` then makes them ordinary files again.
On a drive without links, the journal is the switch: `settle` completes the renames that it lists.
"""

import json
import os
import shutil
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from irs_sionna_plugin.parsing.files import write_text

STATE = ".irs-sionna"
"""The hidden subfolder with our records."""

_WORK = f"{STATE}/work"
DRAFTS = f"{_WORK}/new"


def swap(root: Path, written: Collection[str], removed: Collection[str]) -> None:
    """Make the `DRAFTS` named in `written` appear in `root`, and `removed` go. Then `settle`."""
    work = root.resolve() / _WORK
    names = dict.fromkeys(removed, False) | dict.fromkeys(written, True)
    for name in names:
        if (root / name).is_file():
            _second_name(root / name, work / "old" / name)
    with suppress(OSError):
        (work / "shown").symlink_to("old", target_is_directory=True)
    write_text(work / "journal.json", json.dumps(names))
    if (work / "shown").is_symlink():
        for name in names:
            place = root.resolve() / name
            place.parent.mkdir(parents=True, exist_ok=True)
            _link(place, os.path.relpath(work / "shown" / name, place.parent), work)
        _link(work / "shown", "new", work)


def settle(root: Path) -> None:
    """Leave ordinary files in `root`, wherever `swap` stopped, and drop the drafts."""
    work = root / _WORK
    journal, linked = work / "journal.json", (work / "shown").is_symlink()
    names = json.loads(journal.read_bytes()) if journal.is_file() else {}
    for name, is_written in names.items():
        place, source = root / name, work / ("shown" if linked else "new") / name
        if not is_inside(name) or (linked and not place.is_symlink()):
            continue
        if source.is_file():
            place.parent.mkdir(parents=True, exist_ok=True)
            source.replace(place)
        elif linked or not is_written:
            place.unlink(missing_ok=True)
            remove_if_empty(*(root / parent for parent in Path(name).parents[:-1]))
    journal.unlink(missing_ok=True)
    shutil.rmtree(work, ignore_errors=True)


def _second_name(file: Path, name: Path) -> None:
    """Link a file's content to another name, or copy it there."""
    name.parent.mkdir(parents=True, exist_ok=True)
    try:
        name.hardlink_to(file)
    except OSError:
        shutil.copy2(file, name)


def is_inside(name: str) -> bool:
    """Whether a name from our records, which anyone can edit, stays within the folder."""
    return not Path(name).anchor and ".." not in Path(name).parts


def remove_if_empty(*folders: Path) -> None:
    """Remove those of the folders that hold nothing, in order."""
    for folder in folders:
        with suppress(OSError):
            folder.rmdir()


def _link(place: Path, target: str, work: Path) -> None:
    (work / "link").symlink_to(target, target_is_directory=target == "new")
    (work / "link").replace(place)
