"""The TOML config file."""

import os
import re
import tomllib
from pathlib import Path

from irs_sionna_plugin.errors import InputError, did_you_mean, warn
from irs_sionna_plugin.model.inputs.tables import TABLE_READERS
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.parsing.decoding import plain
from irs_sionna_plugin.parsing.files import MAX_NESTING, PathLike, read_text
from irs_sionna_plugin.parsing.records import canonical_key

_KEYS = {name.replace("_", ""): name for name in Settings.model_fields} | {"bs": "base_stations"}
_ESCAPED = str.maketrans({"\b": "/b", "\t": "/t", "\n": "/n", "\f": "/f", "\r": "/r", "\\": "/"})
_ASSIGNMENT = re.compile(r"""(\s*(?:[\w.-]+|"[^"]*")\s*=\s*)([^#]*?)(\s*(?:#.*)?)""")


def read_config(path: PathLike) -> dict[str, object]:
    """The checked keys that a config file gives, for `Settings(**keys)`.

    `sites`, `zones` and `base_stations` may name CSV files, relative to the config.
    """
    values = _read_keys(path)
    for key, file in _named_files(values, path).items():
        values[key] = TABLE_READERS[key](file)
    Settings.parse(values, f'"{path}"')
    return values


def config_files(path: PathLike) -> tuple[Path, ...]:
    """A config file and the files that it names."""
    return (Path(path), *_named_files(_read_keys(path), path).values())


def _named_files(values: dict[str, object], path: PathLike) -> dict[str, Path]:
    files = {}
    for key in TABLE_READERS:
        name = values.get(key)
        if isinstance(name, str) and re.fullmatch(r"[-+\d.,; ]+", name):
            values[key] = [name]  # one position
        elif isinstance(name, str):
            # In "data\new.csv", TOML has read the folder's backslash as an escape.
            name = os.path.expanduser(name.translate(_ESCAPED))  # noqa: PTH111
            files[key] = Path(path).parent / name
    return files


def _read_keys(path: PathLike) -> dict[str, object]:
    """The settings by their proper names, out of any headings that group them."""
    values: dict[str, object] = {}
    pending = [("", key, value) for key, value in _parse(read_text(path), path).items()]
    for heading, key, value in pending:
        name = _KEYS.get(canonical_key(key).replace("_", ""), canonical_key(key))
        if name in values:
            raise InputError(f'"{path}": the key "{name}" is a duplicate.')
        if name in Settings.model_fields:
            values[name] = value
        elif isinstance(value, dict) and not heading and _is_heading(name, value):
            pending += [(key, inner, content) for inner, content in value.items()]
        else:
            hint = did_you_mean(name, Settings.model_fields, cutoff=0)
            raise InputError(f'"{path}": unknown key "{key}".{hint}')
    return values


def _is_heading(name: str, table: dict[str, object]) -> bool:
    holds_settings = any(canonical_key(key) in Settings.model_fields for key in table)
    return holds_settings or not did_you_mean(name, Settings.model_fields, cutoff=0.8)


def _parse(text: str, path: PathLike) -> dict[str, object]:
    """TOML, after mending each faulty line that can only mean one thing."""
    lines = text.split("\n")
    while True:
        try:
            return tomllib.loads("\n".join(lines) + "\n")
        except tomllib.TOMLDecodeError as error:
            fault, _, place = str(error).rpartition(" (at ")
        except (RecursionError, ValueError):
            raise InputError(
                f'"{path}" is nested more than {MAX_NESTING} levels deep, or holds a number '
                "with too many digits."
            ) from None
        found = re.match(r"line (\d+)", place)
        if not found:
            raise InputError(f'"{path}" is truncated, or a bracket or a quote is not closed.')
        index = min(int(found[1]), len(lines)) - 1
        line = lines[index]
        lines[index] = _mended(line)
        if not "".join(lines[:index]).strip() and _is_title(line):
            warn(f'"{path}": the line "{line.strip()[:60]}" is taken as a title.')
            lines[index] = ""
        if lines[index] == line:
            fault = "a duplicate key" if re.search("overwrite|twice", fault) else fault.lower()
            raise InputError(
                f'"{path}" is not valid TOML: {fault} on line {index + 1}, `{line.strip()[:80]}`. '
                'Lines look like `snr_db = 20.5` or `preset = "paper"`.'
            )


def _is_title(line: str) -> bool:
    words = re.findall(r"\w+", line)
    if len(words) < 2 or re.search(r"[=:\[{<]", line):
        return False
    return not did_you_mean(words[0], Settings.model_fields, cutoff=0.9)


def _mended(line: str) -> str:
    line = re.sub("[“”„]", '"', re.sub("[‘’]", "'", line)).replace("−", "-")
    line = re.sub(r"[^\S\t ]", " ", line).replace("\u200b", "")
    if line.lstrip().startswith((";", "//")):
        return ""
    found = _ASSIGNMENT.fullmatch(line) if len(line) < 1000 else None
    if not found:
        return line
    key, value, comment = found.groups()
    if value.lower() in ("true", "false"):
        value = value.lower()
    elif re.fullmatch(r"""[^][{}"'=]+""", value):
        value = f"'{plain(value)}'"  # a bare word or a decimal comma, which the settings read
    elif re.fullmatch(r'"[^"]*"', value):
        value = value.replace("\\", "/")
    return key + value + comment
