"""The TOML config file."""

import os
import re
from pathlib import Path

from irs_sionna_plugin.errors import InputError, did_you_mean
from irs_sionna_plugin.model.hardware.sheet import names_hardware_file, read_data_sheet
from irs_sionna_plugin.model.inputs.tables import TABLE_READERS
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.parsing.files import PathLike
from irs_sionna_plugin.parsing.records import canonical_key
from irs_sionna_plugin.parsing.toml import read_toml

FILE_READERS = {**TABLE_READERS, "hardware": read_data_sheet}
"""The settings that may name a file."""
_KEYS = {name.replace("_", ""): name for name in Settings.model_fields} | {"bs": "base_stations"}
_ESCAPED = str.maketrans({"\b": "/b", "\t": "/t", "\n": "/n", "\f": "/f", "\r": "/r", "\\": "/"})


def read_config(path: PathLike) -> dict[str, object]:
    """The checked keys that a config file gives, for `Settings(**keys)`.

    The settings of `FILE_READERS` may name a file, relative to the config.
    """
    values = _read_keys(path)
    for key, file in _named_files(values, path).items():
        values[key] = FILE_READERS[key](file)
    Settings.check(values, f'"{path}"')
    return values


def config_files(path: PathLike) -> tuple[Path, ...]:
    """A config file and the files that it names."""
    return (Path(path), *_named_files(_read_keys(path), path).values())


def _named_files(values: dict[str, object], path: PathLike) -> dict[str, Path]:
    files = {}
    for key in FILE_READERS:
        name = values.get(key)
        if key == "hardware" and not names_hardware_file(name):
            continue
        if isinstance(name, str) and re.fullmatch(r"(?i)[-+\d.,; ]+|auto", name):
            values[key] = [name]  # one position, or the word for those that are found
        elif isinstance(name, str):
            # In "data\new.csv", TOML has read the folder's backslash as an escape.
            name = os.path.expanduser(name.translate(_ESCAPED))  # noqa: PTH111
            files[key] = Path(path).parent / name
    return files


def _read_keys(path: PathLike) -> dict[str, object]:
    """The settings by their proper names, out of any headings that group them."""
    values: dict[str, object] = {}
    content = read_toml(path, '`snr_db = 20.5` or `preset = "paper"`', Settings.model_fields)
    pending = [("", key, value) for key, value in content.items()]
    for heading, key, value in pending:
        name = _KEYS.get(canonical_key(key).replace("_", ""), canonical_key(key))
        if name in values:
            raise InputError(f'"{path}": the key "{name}" is a duplicate.')
        if name in Settings.model_fields:
            values[name] = value
        elif isinstance(value, dict) and not heading and _is_heading(name, value):
            pending += [(key, *entry) for entry in value.items()]
        else:
            hint = did_you_mean(name, Settings.model_fields, cutoff=0)
            raise InputError(f'"{path}": unknown key "{key}".{hint}')
    return values


def _is_heading(name: str, table: dict[str, object]) -> bool:
    holds_settings = any(canonical_key(key) in Settings.model_fields for key in table)
    return holds_settings or not did_you_mean(name, Settings.model_fields, cutoff=0.8)
