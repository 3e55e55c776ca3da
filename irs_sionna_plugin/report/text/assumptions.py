"""What a plan takes for granted."""

import json
from typing import NamedTuple

from irs_sionna_plugin.model.plan import Plan
from irs_sionna_plugin.model.settings import GROUPS, Settings
from irs_sionna_plugin.model.settings.baseline import BaselineSettings
from irs_sionna_plugin.model.types import to_db
from irs_sionna_plugin.report.text.formatting import counted, number, percent, price, shorten, span

MAX_VALUE_LETTERS = 300


class SettingRow(NamedTuple):
    """One setting of a plan. `changed` is true where it differs from the default."""

    name: str
    value: str
    meaning: str
    changed: bool


def radio_values(plan: Plan) -> dict[str, str]:
    """The radio values and prices behind a plan, by topic."""
    s = plan.settings
    powers = [s.tx_power_dbm if b.power_dbm is None else b.power_dbm for b in plan.base_stations]
    powers = powers or [s.tx_power_dbm]
    rows, columns = s.bs_array_shape
    pattern = s.element_pattern if isinstance(s.element_pattern, str) else "tabulated"
    rules = (*s.site_rules.values(), *s.sites)
    own_prices = any(key.endswith(("cost", "installed")) for r in rules for key in r.to_dict())
    hops = "any number of" if s.max_hops is None else f"at most {s.max_hops}"
    return {
        "radio": f"{number(s.frequency_ghz, 4)} GHz, noise {number(s.noise_dbm)} dBm, "
        f"gain at 1 m {number(float(to_db(s.reference_gain)), 1)} dB, path-loss exponent "
        f"{number(s.path_loss_exponent)}, margin {number(s.margin_db)} dB, preset {s.preset}",
        "base station": f"{span(min(powers), max(powers), 2)} dBm, "
        f"{counted(s.bs_antennas, 'antenna')} ({rows} × {columns}, {s.bs_pattern}), beam steered",
        "tile": f"{s.tile_side} × {s.tile_side} elements ({number(s.tile_size_m, 3)} m), "
        f"{pattern} pattern, field of view {number(s.field_of_view_deg)}°, "
        f"{f'{s.phase_bits}-bit' if s.phase_bits else 'continuous'} phases, "
        f"loss {number(s.reflection_loss_db)} dB",
        "routes": f"{hops} surfaces, at most one of them active "
        f"({number(s.amplifier_power_dbm)} dBm an element)",
        "prices": f"passive {price(s.passive_cost)} + {price(s.passive_tile_cost)} a tile, "
        f"active {price(s.active_cost)} + {price(s.active_tile_cost)} a tile"
        + (", unless a site has its own" if own_prices else ""),
    }


def method(plan: Plan) -> dict[str, str]:
    """What the model and the ray tracing do and do not cover, by topic."""
    s = plan.settings
    return {
        "users": f"one isotropic antenna {number(s.user_height_m)} m above the floor, at least "
        f"{number(s.wall_margin_m)} m from walls",
        "steering": "the base station and the surfaces aim at one user at a time; there is no "
        "interference, and no people or other things that the scene lacks",
        "model": "a cell is served only if all of it is in sight of its route's last node, and it "
        "gets the SNR of its worst position",
        "ray tracing": "each route is summed element by element, with shadows and without the "
        "model's formulas; reflections off walls are not added",
        "without surfaces": f"Sionna's radio map with {baseline_paths(s)}, at most "
        f"{counted(s.baseline_depth, 'interaction')} on a path, and the full array gain of "
        f"{number(float(to_db(s.bs_antennas)), 1)} dB",
        "to pass": f"at least {percent(s.min_met_fraction)} of the served area meets its target, "
        f"and no point falls more than {number(s.max_shortfall_db)} dB short",
    }


def baseline_paths(baseline: BaselineSettings) -> str:
    """The kinds of path in the radio map without surfaces."""
    if baseline.baseline_depth == 0:
        return "no reflections"
    kinds = ["reflections"]
    kinds += ["penetration"] * baseline.baseline_penetration
    kinds += ["diffraction"] * baseline.baseline_diffraction
    return " and ".join(filter(None, [", ".join(kinds[:-1]), kinds[-1]]))


def all_settings(settings: Settings) -> list[SettingRow]:
    """Every setting, those that were changed first."""
    values = settings.model_dump(mode="json", exclude_none=True)
    defaults = Settings().model_dump(mode="json", exclude_none=True)
    rows = []
    for name, field in (entry for group in GROUPS for entry in group.model_fields.items()):
        value = values.get(name)
        written = "not set" if value in (None, [], {}) else json.dumps(value, ensure_ascii=False)
        meaning = (field.description or "").replace("`", "")
        changed = value != defaults.get(name)
        rows.append(SettingRow(name, shorten(written, MAX_VALUE_LETTERS), meaning, changed))
    return sorted(rows, key=lambda row: not row.changed)
