"""Scenes that can be named in place of a path: Sionna's and this package's."""

import importlib.util
import os
from functools import cache
from pathlib import Path

from irs_sionna_plugin.errors import InputError, did_you_mean
from irs_sionna_plugin.parsing.files import PathLike

_PACKAGE = Path(__file__).parents[2]


@cache
def named_scenes() -> dict[str, Path]:
    """The XML file of each scene that has a name."""
    # Finding a top-level package does not import it, so Sionna is not started.
    spec = importlib.util.find_spec("sionna")
    folders = [Path(root) / "rt" for root in (spec and spec.submodule_search_locations) or ()]
    # A wheel holds our scenes inside the package, and the repository beside it.
    folders.append(_PACKAGE if (_PACKAGE / "scenes").is_dir() else _PACKAGE.parent)
    files = (file for folder in folders for file in sorted(folder.glob("scenes/*/*.xml")))
    return {file.stem: file for file in files if file.stem == file.parent.name}


def is_scene_name(source: PathLike) -> bool:
    """Whether `source` names a bundled scene. A file of that name comes first."""
    return not os.path.isfile(source) and os.fspath(source).lower() in named_scenes()  # noqa: PTH113


def bundled_config(name: PathLike) -> Path | None:
    """The file with the default settings of a named scene, if it has one."""
    config = scene_path(name).with_suffix(".toml") if is_scene_name(name) else None
    return config if config and config.is_file() else None


def scene_path(source: PathLike) -> Path:
    """The file that a path or a scene's name stands for."""
    if is_scene_name(source):
        return named_scenes()[os.fspath(source).lower()]
    path = Path(os.path.expanduser(source))  # noqa: PTH111  (Path's own raises on "~name")
    try:
        if path.is_dir():
            return _only_scene_in(path)
        if path.exists():
            return path
        nearby = [item.name for item in path.parent.iterdir()] if path.parent.is_dir() else []
    except OSError as error:
        raise InputError(f'cannot read "{source}": {error.strerror}.') from None
    if path.suffix or len(path.parts) > 1:
        raise InputError(f'the file "{source}" does not exist.{did_you_mean(path.name, nearby)}')
    names = named_scenes()
    hint = did_you_mean(path.name, [*names, *nearby]) or f" The names are {', '.join(names)}."
    raise InputError(f'"{source}" is neither a file nor the name of a scene.{hint}')


def _only_scene_in(folder: Path) -> Path:
    found = sorted(folder.glob("*.[xX][mM][lL]"))
    if len(found) != 1:
        raise InputError(f'"{folder}" is a folder. Name the scene file in it.')
    return found[0]
