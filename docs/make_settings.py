"""Writes settings.md, and the settings' types for editors, from the settings themselves."""

import json
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Literal, Union, get_args, get_origin

from irs_sionna_plugin.model.settings import GROUPS, Settings

ROOT = Path(__file__).parent.parent
INTRODUCTION = """\
# Settings

Every setting has one name: in a config file (`-c plan.toml`), in `--set KEY=VALUE`, and as a
keyword in Python. The common ones also have a flag. Flags override the config, which overrides the
defaults of a bundled scene or the settings stored in a graph or a plan. `"none"` unsets a value.

```toml
snr_db = 25
base_stations = [[2, 2, 2.5], { id = "roof", position = [30, 4, 9], power_dbm = 36 }]
region = [[0, 0], [40, 0], [40, 25], [0, 30]]
sites = "sites.csv"          # relative to this file
phase_bits = 2
max_hops = "none"

[site_rules]
s12 = { forbidden = true }

[[zones]]
name = "lab"
polygon = [[0, 0], [8, 0], [8, 6], [0, 6]]
snr_db = 30
```

A [preset or a hardware file](radios.md) changes the defaults; `irs-sionna presets` lists how. What
you state wins over both, even where it equals the default.
"""
KEYWORDS_HEAD = '''\
"""The settings as keyword arguments, for editors. Written by docs/make_settings.py."""

# fmt: off

from collections.abc import Iterable, Mapping
from typing import Literal, TypedDict


class SettingValues(TypedDict, total=False):
    """Any of the settings, by name."""

'''


def shown(value):
    return "–" if value is None or value in ((), {}) else f"`{json.dumps(value)}`"


def page():
    lines = [INTRODUCTION]
    for group in GROUPS:
        lines += [
            f"## {group.__doc__.rstrip('.')}",
            "",
            "| Key | Default | Meaning |",
            "|---|---|---|",
        ]
        for name, field in group.model_fields.items():
            choices = getattr(field.annotation, "__args__", ())
            meaning = field.description
            if choices and all(isinstance(word, str) and word not in meaning for word in choices):
                meaning += ": " + ", ".join(f"`{word}`" for word in choices)
            lines.append(f"| `{name}` | {shown(field.default)} | {meaning} |")
        lines.append("")
    return "\n".join(lines)


def accepted(annotation):
    """The types that a caller may give. What lists and tables hold is checked at run time."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return accepted(arguments[0])
    if origin in (Union, UnionType):
        return [name for argument in arguments for name in accepted(argument)]
    if origin is Literal:
        return [f"Literal[{', '.join(map(json.dumps, arguments))}]"]
    if annotation in (bool, int, float, str):
        return [annotation.__name__]
    loose = {NoneType: "None", tuple: "Iterable[object]", dict: "Mapping[str, object]"}
    return [loose.get(origin or annotation, "object")]


def keywords():
    """A field with a reader of its own takes more forms than its type says."""
    validators = Settings.__pydantic_decorators__.field_validators.values()
    free = {name for each in validators if each.info.mode == "before" for name in each.info.fields}
    lines = [KEYWORDS_HEAD]
    for group in GROUPS:
        for name, field in group.model_fields.items():
            kinds = dict.fromkeys(accepted(field.annotation))
            is_free = name in free or "object" in kinds
            lines.append(f"    {name}: {'object' if is_free else ' | '.join(kinds)}\n")
    return "".join(lines)


FILES = {
    ROOT / "docs" / "settings.md": page,
    ROOT / "irs_sionna_plugin" / "model" / "settings" / "keywords.py": keywords,
}

if __name__ == "__main__":
    for path, content in FILES.items():
        path.write_text(content(), encoding="utf-8")
