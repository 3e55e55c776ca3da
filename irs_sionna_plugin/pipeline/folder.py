"""The folder that a command writes to."""

import os
from collections.abc import Iterable
from pathlib import Path

from irs_sionna_plugin.errors import InputError
from irs_sionna_plugin.parsing.files import PathLike


class OutputFolder:
    """Hands out paths in a folder, but none that is one of the command's inputs."""

    def __init__(self, path: PathLike, inputs: Iterable[PathLike] = ()) -> None:
        self.path = Path(os.path.expanduser(path))  # noqa: PTH111  (Path's own raises on "~name")
        self._inputs = [Path(file) for file in inputs if os.path.isfile(file)]  # noqa: PTH113
        try:
            existing = next(p for p in (self.path, *self.path.absolute().parents) if p.exists())
        except OSError as error:
            raise InputError(f'cannot write to "{path}": {error.strerror}.') from None
        if not existing.is_dir():
            raise InputError(f'cannot write to "{path}": "{existing}" is a file, not a folder.')
        if not os.access(existing, os.W_OK | os.X_OK):
            raise InputError(f'cannot write to "{path}": permission denied.')

    def holds_input(self, name: str) -> bool:
        """Whether that file, or any file in that subfolder, is an input."""
        target = self.path / name
        return target.exists() and any(
            target.samefile(place)
            for file in self._inputs
            for place in (file, *file.resolve().parents)
        )

    def claim(self, *names: str) -> None:
        """Refuse, before any work is done, if one of these outputs would replace an input."""
        for name in filter(self.holds_input, names):
            raise InputError(
                f'"{self.path / name}" is an input and would be overwritten. '
                "Choose another folder with -o."
            )

    def __truediv__(self, name: str) -> Path:
        self.claim(name)
        return self.path / name
