"""What a plan takes for granted."""

import json
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from irs_sionna_plugin.model.hardware import DeviceRow, Hardware
from irs_sionna_plugin.model.nodes import BaseStation
from irs_sionna_plugin.model.plan import Plan
from irs_sionna_plugin.model.settings import GROUPS, Settings
from irs_sionna_plugin.model.settings.baseline import BaselineSettings
from irs_sionna_plugin.model.settings.presets import PRESETS
from irs_sionna_plugin.model.settings.radio import RadioSettings
from irs_sionna_plugin.model.types import to_db
from irs_sionna_plugin.report.text.formatting import counted, number, percent, price, shorten, span

MAX_VALUE_LETTERS = 300


class SettingRow(NamedTuple):
    """One setting of a plan. `changed` is true where the user stated it."""

    name: str
    value: str
    meaning: str
    changed: bool


def radio_values(plan: Plan) -> dict[str, str]:
    """The radio values and prices behind a plan, by topic."""
    s = plan.settings
    hops = "any number of" if s.max_hops is None else f"at most {s.max_hops}"
    links = "sight lines"
    if s.links == "multipath":
        links = f"paths with up to {counted(s.link_depth, 'reflection')} a hop"
    return {
        "numbers": whose_numbers(s),
        "radio": f"{_channel(s)}, margin {number(s.margin_db)} dB",
        "base station": _base_station(plan.stations, s),
        "tile": _tile(s.surface),
        "routes": f"{links}, over {hops} surfaces{_amplifier(s.surface.devices['active'])}",
        "prices": _prices(plan),
    }


def whose_numbers(radio: RadioSettings) -> str:
    """One line on where the values come from that the user did not set."""
    if PRESETS[radio.preset].values.get("bandwidth_mhz") is None:
        return "unless you set them, those of arXiv 2309.11918 and of no real radio; see --preset"
    return f'unless you set them, those of preset {radio.preset}; "irs-sionna presets" has sources'


def method(plan: Plan) -> dict[str, str]:
    """What the model and the ray tracing do and do not cover, by topic."""
    s = plan.settings
    model = "all of it is in sight of its route's last node"
    walls = "routes get nothing from reflections off walls"
    if s.links == "multipath":
        model = "a path from its route's last node reaches all of it"
        walls = (
            "a hop follows one path, with the materials' reflection and transmission by Sionna; "
            "routes get nothing from scattering or diffraction"
        )
        if s.exclude_reflectors:
            walls += f", or from reflections off {', '.join(s.exclude_reflectors)}"
    alone = "; a station alone may serve it by all its paths together" * s.counts_station_paths
    return {
        "users": f"{number(s.user_height_m)} m above the floor and at least "
        f"{number(s.wall_margin_m)} m from walls, with {number(s.user_gain_dbi)} dBi in every "
        f"direction, {number(s.body_loss_db)} dB of body loss, both polarisations, and "
        f"{number(s.user_power_dbm)} dBm in the uplink",
        "steering": "the base station and the surfaces aim at one user at a time, who has the "
        "whole channel; there is no interference, and nobody and nothing that the scene lacks",
        "model": f"a cell is served only if {model}, and it gets the SNR of its worst position"
        + alone,
        "ray tracing": "each route is summed element by element, with shadows and without the "
        f"model's formulas; {walls}",
        "without surfaces": f"the power of all paths from the given stations to each point, with "
        f"{baseline_paths(s)}, at most {counted(s.baseline_depth, 'reflection')} on a path, and "
        f"the full array gain of {number(float(to_db(s.bs_antennas)), 1)} dB",
        "to pass": f"at least {percent(s.min_met_fraction)} of the served area meets its target, "
        f"and no point falls more than {number(s.max_shortfall_db)} dB short",
    }


def _channel(radio: RadioSettings) -> str:
    parts = [f"{number(radio.frequency_ghz, 4)} GHz"]
    parts += [f"{number(radio.bandwidth_mhz)} MHz wide"] if radio.bandwidth_mhz else []
    parts += [f"noise {number(radio.noise_dbm, 1)} dBm"]
    parts += [f"user gain {number(radio.user_net_gain_db)} dB"] if radio.user_net_gain_db else []
    parts += [f"gain at 1 m {number(float(to_db(radio.reference_gain)), 1)} dB"]
    return ", ".join([*parts, f"path-loss exponent {number(radio.path_loss_exponent)}"])


def _base_station(stations: Sequence[BaseStation], radio: RadioSettings) -> str:
    powers_dbm = [radio.station_power_dbm(b) for b in stations or [BaseStation(id="any")]]
    rows, columns = radio.bs_array_shape
    return (
        f"{span(min(powers_dbm), max(powers_dbm), 2)} dBm, {counted(radio.bs_antennas, 'antenna')} "
        f"({rows} × {columns}, {radio.bs_pattern}), beam steered"
    )


def _tile(hardware: Hardware) -> str:
    name = f'hardware "{hardware.name}", ' if hardware.name else ""
    size = " × ".join(dict.fromkeys(number(side_m, 3) for side_m in hardware.tile_size_m))
    pattern = hardware.pattern if isinstance(hardware.pattern, str) else "tabulated"
    states = counted(len(hardware.states), "state") if hardware.states else "continuous phases"
    weakest = min(map(abs, hardware.states or [1]))
    strongest = max(map(abs, hardware.states or [1]))
    losses_db = hardware.loss_db - to_db(np.square([strongest, weakest]))
    return (
        f"{name}{hardware.columns} × {hardware.rows} elements ({size} m), {pattern} pattern, field "
        f"of view {number(hardware.field_of_view_deg)}°, {states}, loss {span(*losses_db)} dB"
    )


def _amplifier(active: DeviceRow) -> str:
    if not active.offered:
        return ""
    gain = f", gain up to {number(active.max_gain_db)} dB" if active.max_gain_db < math.inf else ""
    return f", at most one of them active ({number(active.output_power_dbm)} dBm an element{gain})"


def _prices(plan: Plan) -> str:
    s = plan.settings
    parts = [
        f"{kind} {price(row.cost)} + {price(row.tile_cost)} a tile"
        for kind, row in s.surface.devices.items()
        if row.offered
    ]
    mounts = {kind: s.bracket(kind).cost for kind in s.mounts}
    parts += [f"{kind} mount {price(cost)}" for kind, cost in mounts.items() if cost]
    parts += [f"base station {price(s.station_cost)}"] if s.chooses_stations else []
    rules = (*s.site_rules.values(), *s.sites, *s.bs_candidates, *s.poles)
    own_prices = any(key.endswith(("cost", "installed")) for r in rules for key in r.to_dict())
    return ", ".join(parts) + (", unless a place has its own" if own_prices else "")


def baseline_paths(baseline: BaselineSettings) -> str:
    """The kinds of path that count without surfaces."""
    if baseline.baseline_depth == 0:
        return "no reflections"
    kinds = ["reflections"]
    kinds += ["penetration"] * baseline.baseline_penetration
    kinds += ["diffraction"] * baseline.baseline_diffraction
    return " and ".join(filter(None, [", ".join(kinds[:-1]), kinds[-1]]))


def all_settings(settings: Settings) -> list[SettingRow]:
    """Every setting, those that were stated first."""
    values = settings.model_dump(mode="json", exclude_none=True)
    rows = []
    for name, field in (entry for group in GROUPS for entry in group.model_fields.items()):
        value = values.get(name)
        written = "not set" if value in (None, [], {}) else json.dumps(value, ensure_ascii=False)
        meaning = (field.description or "").replace("`", "")
        changed = name in settings.model_fields_set
        rows.append(SettingRow(name, shorten(written, MAX_VALUE_LETTERS), meaning, changed))
    return sorted(rows, key=lambda row: not row.changed)
