"""Writes settings.md from the settings' own descriptions."""

import json
from pathlib import Path

from irs_sionna_plugin.model.settings import GROUPS, PAPER_PRESET

INTRODUCTION = """\
# Settings

Every setting has one name: in a config file (`-c plan.toml`), in `--set KEY=VALUE`, and as a
keyword in Python. The common ones also have a flag. Flags override the config, which overrides the
defaults of a bundled scene or the settings stored in a graph or a plan. `"none"` unsets a value.

```toml
snr_db = 25
base_stations = [[2, 2, 2.5], {{ id = "roof", position = [30, 4, 9], power_dbm = 36 }}]
region = [[0, 0], [40, 0], [40, 25], [0, 30]]
sites = "sites.csv"          # relative to this file
phase_bits = 2
max_hops = "none"

[site_rules]
s12 = {{ forbidden = true }}

[[zones]]
name = "lab"
polygon = [[0, 0], [8, 0], [8, 6], [0, 6]]
snr_db = 30
```

`preset = "paper"` changes these defaults: {preset}.
"""


def shown(value):
    return "–" if value is None or value in ((), {}) else f"`{json.dumps(value)}`"


def page():
    preset = ", ".join(
        f"`{key} = {json.dumps('none' if value is None else value)}`"
        for key, value in PAPER_PRESET.items()
    )
    lines = [INTRODUCTION.format(preset=preset)]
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


if __name__ == "__main__":
    Path(__file__).with_name("settings.md").write_text(page(), encoding="utf-8")
