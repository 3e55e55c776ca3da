"""The state of one import, which every format's reader shares, and its result."""

import copy
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from irs_sionna_plugin.errors import InputError, IrsError, warn
from irs_sionna_plugin.geometry.importers.materials import Material, Palette
from irs_sionna_plugin.geometry.mesh import FileUnit, SceneMesh
from irs_sionna_plugin.model.floorplan import Original, WallsFile
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.parsing.files import read_bytes


@dataclass(frozen=True, eq=False)
class ImportedMesh(SceneMesh):
    """A scene as read from files.

    Attributes:
        definitions: The radio material behind each object's `material`.
        files: Every file that was read.
    """

    definitions: Mapping[str, Material] = field(default_factory=dict)
    files: tuple[Path, ...] = ()


class UnreadPlanError(InputError):
    """A page or picture that nothing can be planned on, with what there is to show of it."""

    def __init__(self, message: str, original: Original, found: WallsFile) -> None:
        super().__init__(message)
        self.original, self.found = original, found


class ImportJob:
    """Collects the notes, materials and files of one import, and holds it to the limits."""

    def __init__(self, path: Path, settings: Settings) -> None:
        self.path = path
        self.settings = settings
        self.palette = Palette(settings)
        self.notes: list[str] = []
        self.files: dict[Path, None] = {}
        self.unit = FileUnit()
        self._triangles = 0

    def part(self, path: Path, settings: Settings) -> "ImportJob":
        """The job of reading another file into this scene."""
        other = copy.copy(self)
        other.path, other.settings = path, settings
        return other

    def error(self, problem: str) -> InputError:
        """An error that names the scene's file."""
        return InputError(f'"{self.path}": {problem}')

    def warn(self, message: str) -> None:
        """Warn now, and keep the message as a note."""
        warn(message)
        self.notes.append(message)

    def check_size(self, path: Path, size_bytes: int) -> None:
        """Refuse a file that is too large."""
        if size_bytes > self.settings.max_file_mb * 1e6:
            raise InputError(
                f'"{path}" has {size_bytes / 1e6:,.1f} MB, above the limit of '
                f"{self.settings.max_file_mb:,g} MB. Export a part of it, or raise `max_file_mb`."
            )

    def open(self, path: Path) -> Path:
        """Record a file as a source, after checking its size."""
        self.check_size(path, path.stat().st_size if path.is_file() else 0)
        self.files[path] = None
        return path

    def read(self, path: Path) -> bytes:
        """The content of a source file."""
        return read_bytes(self.open(path))

    def expect_triangles(self, count: int) -> None:
        """Refuse the scene if `count` more triangles would be too many."""
        if self._triangles + count > self.settings.max_triangles:
            raise self.error(
                f"the scene has at least {self._triangles + count:,} triangles, above the limit "
                f"of {self.settings.max_triangles:,}. Simplify it, or raise `max_triangles`."
            )

    def add_triangles(self, count: int) -> None:
        """Count triangles toward the limit."""
        self.expect_triangles(count)
        self._triangles += count


@contextmanager
def parsing(path: Path, format_name: str) -> Iterator[None]:
    """Report any failure of another library's parser as a broken file."""
    try:
        yield
    except (IrsError, MemoryError, Warning):
        raise
    except Exception as error:  # on damaged input, parsers raise every kind of error
        detail = " ".join(str(error).split())[:160] or type(error).__name__
        raise InputError(
            f'"{path}" cannot be read as {format_name}; it may be truncated or damaged '
            f"({detail}). Export it again."
        ) from None
