"""A command's hold on its output folder: one run at a time, drafts, and then one swap."""

import filecmp
import itertools
import json
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property
from pathlib import Path
from typing import Self

from irs_sionna_plugin.errors import InputError, warn
from irs_sionna_plugin.parsing.files import PathLike, write_text
from irs_sionna_plugin.pipeline.folder import swap
from irs_sionna_plugin.pipeline.folder.lock import locked
from irs_sionna_plugin.pipeline.folder.ownership import RECORD, Ownership, digest, read_record
from irs_sionna_plugin.progress import stage

EARLIER, INTERRUPTED = "earlier", "interrupted"
SPARE = "irs-"
_COSTLY = {"graph.json", "plan.json", "report.html"}
"""A result that would lose one of these, and get no new one, moves to `EARLIER`."""


class OutputFolder:
    """What is written to `folder / name` inside a `with` block appears when the block succeeds.

    Neither an input nor a file that we did not write is ever replaced or removed.

    Attributes:
        path: The folder, for reading what an earlier run left.
        cache: A hidden subfolder for work that a later run can reuse if this one is stopped.
            It is emptied when a whole result is published.
    """

    def __init__(self, path: PathLike, inputs: Iterable[PathLike] = ()) -> None:
        self.path = Path(os.path.expanduser(path))  # noqa: PTH111  (Path's own raises on "~name")
        self.cache = self.path / swap.STATE / "cache"
        self._input_files = [Path(file) for file in inputs if os.path.isfile(file)]  # noqa: PTH113
        self._replaced: set[str] = set()
        self._kept: set[str] = set()
        self._prefix = self._within = ""
        with self._naming_errors():
            self._root = self.path.resolve()
            chain = (self._root, *self._root.parents)
            self._missing = list(itertools.takewhile(lambda folder: not folder.exists(), chain))
        if not (existing := chain[len(self._missing)]).is_dir():
            raise InputError(f'cannot write to "{path}": "{existing}" is a file, not a folder.')

    def __enter__(self) -> Self:
        with self._naming_errors(), ExitStack() as stack:
            stack.callback(swap.remove_if_empty, self._root / swap.STATE, *self._missing)
            waiting = f'Waiting for another run, as the folder "{self.path}" is in use'
            stack.enter_context(locked(self._root / swap.STATE / "lock", waiting))
            swap.settle(self._root)
            stack.callback(swap.settle, self._root)
            self._held = stack.pop_all()
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        with self._naming_errors(), self._held:
            if failure is None:
                with stage("Publishing the result"):
                    self._publish()

    def __truediv__(self, name: str) -> Path:
        """Where to write the draft of a file, or of a subfolder."""
        return self._root / swap.DRAFTS / self._prefix / self._within / name

    @property
    def destination(self) -> Path:
        """Where the drafts will appear."""
        return self.path / self._prefix / self._within

    @contextmanager
    def within(self, subfolder: str) -> Iterator[None]:
        """In this block, the names of drafts and of the files asked about are in a subfolder."""
        self._within = subfolder
        try:
            yield
        finally:
            self._within = ""

    def claim(self, *names: str) -> None:
        """Refuse, before any work is done, if one of these files is an input or the user's own."""
        for name in names:
            self._check_way(name)
            if os.path.lexists(place := self._root / name) and not self.is_ours(name):
                found = "was edited" if Ownership().recorded(place) else "is your own, or edited,"
                raise InputError(
                    f'"{self.path / name}" {found} and would be overwritten. '
                    "Rename or remove it, or choose another folder with -o."
                )

    def unclaimed(self, name: str) -> Path:
        """The draft of a file whose name users also choose, such as plan.dxf. It gives way."""
        exists = os.path.lexists(self._root / self._within / name)
        if self.holds_input(name) or (exists and not self.is_ours(name)):
            warn(f'"{name}" in the folder is yours, so the result has "{SPARE}{name}" instead.')
            return self / f"{SPARE}{name}"
        return self / name

    def is_ours(self, name: str) -> bool:
        """Whether the folder holds that file as we wrote it."""
        return Ownership().is_ours(self._root / self._within / name)

    def supersede(self, *names: str) -> None:
        """Our files and subfolders of these names go, unless this run writes them anew."""
        self._replaced.update(names, (SPARE + name for name in names))

    def keep(self, *names: str) -> None:
        """Of the superseded names, these still hold for the new result."""
        self._kept.update(names, (SPARE + name for name in names))

    def step_aside(self, name: str) -> None:
        """For a run that was cut short: if the file `name` is there, write to `INTERRUPTED`."""
        if (self._root / name).exists():
            self._prefix = INTERRUPTED
            warn(f'the search was cut short, so the earlier result stays in "{self.path}".')

    def holds_copy(self, name: str, file: PathLike) -> bool:
        """Whether the folder's file `name` has the content of `file`."""
        return (self._root / name).is_file() and filecmp.cmp(self._root / name, file, shallow=False)

    def holds_input(self, name: str) -> bool:
        """Whether that file, or any file in that subfolder, is an input."""
        target = self._root / self._within / name
        return target.exists() and _identity(target) in self._inputs

    @cached_property
    def _inputs(self) -> set[tuple[int, int]]:
        """The input files and the folders around them."""
        places = {place for file in self._input_files for place in (file, *file.resolve().parents)}
        return set(map(_identity, places))

    def _check_way(self, name: str) -> None:
        """Refuse a name that is an input, or that leads through a file or a link."""
        if self.holds_input(name):
            raise InputError(
                f'"{self.path / name}" is an input and would be overwritten. '
                "Choose another folder with -o."
            )
        for parent in Path(name).parents[:-1]:
            if (place := self._root / parent).is_symlink() or place.is_file():
                raise InputError(
                    f'"{self.path / parent}" is in the way of "{name}". '
                    "Rename it, or choose another folder with -o."
                )

    def _publish(self) -> None:
        root, drafts, owners = self._root, self._root / swap.DRAFTS, Ownership()
        leaving = {name for name in self._replaced - self._kept if not self.holds_input(name)}
        current = set() if self._prefix else self._our_files(owners, leaving)
        stale = set()
        if self._prefix or not self.holds_input(INTERRUPTED):
            stale = self._our_files(owners, self._replaced, INTERRUPTED)
        if (current - _files(drafts)) & _COSTLY:
            aside = EARLIER
            while self.holds_input(aside):
                aside += f"/{EARLIER}"
            stale |= self._our_files(owners, self._replaced, aside)
            for name in self._our_files(owners, self._replaced):
                _copy(root / name, drafts / aside / name)
            warn(f'the earlier result does not fit this one, and is now in "{self.path / aside}".')
        written = {name: digest(drafts / name) for name in sorted(_files(drafts))}
        removed = {name for name in stale | current if not self.holds_input(name)} - written.keys()
        for name in (*written, *removed):
            self._make_way(name, owners, written.get(name))
        record = {name: value for name, value in read_record(root).items() if name not in removed}
        write_text(drafts / RECORD, json.dumps(record | written, indent=1))
        swap.swap(root, [*written, RECORD], removed)
        swap.settle(root)
        if not self._prefix:
            shutil.rmtree(self.cache, ignore_errors=True)

    def _our_files(self, owners: Ownership, names: set[str], subfolder: str = "") -> set[str]:
        """Our files at or below the names, less the meshes that a user's scene there relies on."""
        files = {file for name in names for file in _files(self._root, Path(subfolder, name))}
        ours = {file for file in files if owners.is_ours(self._root / file)}
        scenes = (self._root / file for file in files - ours if file.endswith(".xml"))
        in_use = b"".join(scene.read_bytes() for scene in scenes)
        return {file for file in ours if b'/%b"' % os.fsencode(Path(file).name) not in in_use}

    def _make_way(self, name: str, owners: Ownership, new_digest: str | None) -> None:
        """Keep a copy of what may be the user's work."""
        place = self._root / name
        self._check_way(name)
        if not os.path.lexists(place) or (place.is_file() and digest(place) == new_digest):
            return
        if not owners.is_ours(place):  # it came or changed during the run
            numbered = (place.with_stem(f"{place.stem}.{number}") for number in itertools.count(1))
            aside = place.rename(next(file for file in numbered if not os.path.lexists(file)))
            warn(f'"{self.path / name}" was in the way, and is now "{aside.name}".')
        elif not owners.recorded(place) and place.suffix != ".ply":  # looks hide a small edit
            _copy(place, self._root / swap.STATE / "replaced" / digest(place)[:8] / place.name)

    @contextmanager
    def _naming_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            reason = (error.strerror or str(error)).lower()
            raise InputError(f'cannot write to "{self.path}": {reason}.') from None


def result_path(usual: Path, cut_short: bool) -> Path:
    """Where a file of the result that was just published is."""
    aside = usual.parent / INTERRUPTED / usual.name
    return aside if cut_short and os.path.exists(os.path.expanduser(aside)) else usual  # noqa: PTH110, PTH111


def _files(root: Path, name: PathLike = "") -> set[str]:
    """The file `name`, or all files below it, by their names in `root`."""
    files = (file for file in (root / name, *(root / name).rglob("*")) if file.is_file())
    return {file.relative_to(root).as_posix() for file in files}


def _identity(place: Path) -> tuple[int, int]:
    status = place.stat()
    return status.st_dev, status.st_ino


def _copy(file: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(file, target)
