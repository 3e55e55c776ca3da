"""The presets: values that stand in for the defaults, each with where it comes from.

A figure "quoted from" a standard is taken from papers and code that quote it. We have not checked
it against the standard, so it counts as our assumption.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

PresetName = Literal[
    "physical",
    "paper",
    "indoor-3.5ghz",
    "indoor-28ghz",
    "indoor-60ghz",
    "street-3.5ghz",
    "street-28ghz",
]


@dataclass(frozen=True)
class Preset:
    """A set of values for the settings.

    Attributes:
        summary: What it stands for.
        values: By the setting's name.
        sources: Where each value comes from, by the setting's name.
    """

    summary: str
    values: Mapping[str, object]
    sources: Mapping[str, str]


_Sourced = Mapping[str, tuple[object, str]]
_PAPER = "Fu, Mei and Zhang, arXiv 2309.11918"
_OURS = "our assumption"
_TR_38_901 = f"{_OURS}, as quoted from 3GPP TR 38.901, 7.8"
_TS_38_104 = f"{_OURS}: a channel of 5G NR"
_M_2412 = f"{_OURS}, as quoted from ITU-R M.2412"
_802_11AD = f"{_OURS}, as quoted for IEEE 802.11ad"
_DOLLARS = f"{_OURS}, in dollars"
_RANGE = f"{_OURS}: no weaker path reaches the target, even from a surface at the limit on EIRP"

_REAL: _Sourced = {
    "snr_db": (15.0, f"{_OURS}: about 3 bit/s for each Hz"),
    "coverage": (0.95, _OURS),
    "links": ("multipath", f"{_OURS}: the scene's materials are known well enough"),
    "bs_pattern": ("iso", f"{_OURS}: panels all round, so that it needs no orientation"),
    "user_power_dbm": (23.0, _M_2412),
    "hardware": ("active", f"{_OURS}: 2-bit tiles, without or with amplifiers"),
}
_INDOOR: _Sourced = {
    "tx_power_dbm": (24.0, _TR_38_901),
    "station_draw_w": (25.0, _OURS),
    "passive_cost": (60.0, _DOLLARS),
    "passive_tile_cost": (20.0, _DOLLARS),
    "active_cost": (300.0, _DOLLARS),
    "active_tile_cost": (60.0, _DOLLARS),
    "station_cost": (1000.0, f"{_DOLLARS}, with its cabling"),
    "mounts": (("wall", "corner", "ceiling"), _OURS),
    "brackets": ({"corner": {"cost": 20}, "ceiling": {"cost": 40}}, _DOLLARS),
}
_STREET: _Sourced = {
    "station_draw_w": (250.0, _OURS),
    "passive_cost": (600.0, _DOLLARS),
    "passive_tile_cost": (100.0, _DOLLARS),
    "active_cost": (3000.0, _DOLLARS),
    "active_tile_cost": (500.0, _DOLLARS),
    "station_cost": (10_000.0, f"{_DOLLARS}, with its cabling"),
    "mounts": (("wall", "corner", "pole"), _OURS),
    "brackets": ({"corner": {"cost": 100}, "pole": {"cost": 200}}, _DOLLARS),
}
_MID_BAND: _Sourced = {
    "frequency_ghz": (3.5, f"{_OURS}: band n78"),
    "bandwidth_mhz": (100.0, _TS_38_104),
    "noise_figure_db": (7.0, _M_2412),
    "station_noise_figure_db": (5.0, _M_2412),
    "user_gain_dbi": (0.0, _M_2412),
    "body_loss_db": (3.0, _OURS),
    "tile_side": (10, f"{_OURS}: a tile of 43 cm"),
}
_MILLIMETRE: _Sourced = {
    "frequency_ghz": (28.0, f"{_OURS}: band n257"),
    "bandwidth_mhz": (400.0, _TS_38_104),
    "noise_figure_db": (10.0, _M_2412),
    "station_noise_figure_db": (7.0, _M_2412),
    "user_gain_dbi": (5.0, f"{_M_2412}, for one element"),
    "body_loss_db": (5.0, _OURS),
    "tile_side": (32, f"{_OURS}: a tile of 17 cm"),
}


def _preset(summary: str, *parts: _Sourced, **own: tuple[object, str]) -> Preset:
    entries = {name: entry for part in (*parts, own) for name, entry in part.items()}
    values = {name: value for name, (value, _) in entries.items()}
    return Preset(summary, values, {name: source for name, (_, source) in entries.items()})


PRESETS: Mapping[str, Preset] = {
    "physical": _preset(f"The link budget and prices of {_PAPER}, with real element patterns"),
    "paper": _preset(
        f"The idealised model of {_PAPER}",
        reference_gain_db=(-43.0, _PAPER),
        element_pattern=("isotropic", _PAPER),
        field_of_view_deg=(90.0, _PAPER),
        near_field=("clip", f"{_OURS}: a hop cannot gain power"),
        max_hops=(None, _PAPER),
        panel_shadows=(False, _PAPER),
    ),
    "indoor-3.5ghz": _preset(
        "A 5G small cell in a building",
        *(_MID_BAND, _INDOOR, _REAL),
        bs_antennas=(4, _OURS),
        max_tiles=(4, _OURS),
        max_eirp_dbm=(36.0, _OURS),
        link_range_m=(1500.0, _RANGE),
    ),
    "indoor-28ghz": _preset(
        "A 5G millimetre-wave cell in a building",
        *(_MILLIMETRE, _INDOOR, _REAL),
        bs_antennas=(64, _OURS),
        max_tiles=(4, _OURS),
        max_eirp_dbm=(55.0, _OURS),
        link_range_m=(700.0, _RANGE),
    ),
    "indoor-60ghz": _preset(
        "A WiGig access point",
        *(_INDOOR, _REAL),
        frequency_ghz=(60.0, _802_11AD),
        bandwidth_mhz=(2160.0, _802_11AD),
        noise_figure_db=(15.0, f"{_802_11AD}: 10 dB, and 5 dB of implementation loss"),
        station_noise_figure_db=(15.0, f"{_OURS}: as the user's"),
        tx_power_dbm=(21.9, f"{_OURS}: just within the limit on EIRP"),
        bs_antennas=(64, _OURS),
        max_eirp_dbm=(40.0, _802_11AD),
        link_range_m=(300.0, _RANGE),
        user_power_dbm=(15.0, _OURS),
        user_gain_dbi=(15.0, f"{_OURS}: an array of 16 elements"),
        body_loss_db=(3.0, _OURS),
        snr_db=(5.0, f"{_OURS}: about 2.7 Gbit/s"),
        tile_side=(40, f"{_OURS}: a tile of 10 cm"),
        max_tiles=(4, _OURS),
    ),
    "street-3.5ghz": _preset(
        "A 5G micro cell in a city",
        *(_MID_BAND, _STREET, _REAL),
        tx_power_dbm=(44.0, _TR_38_901),
        bs_antennas=(32, _OURS),
        max_tiles=(9, _OURS),
        max_eirp_dbm=(68.0, _OURS),
    ),
    "street-28ghz": _preset(
        "A 5G millimetre-wave cell in a city",
        *(_MILLIMETRE, _STREET, _REAL),
        tx_power_dbm=(35.0, _TR_38_901),
        bs_antennas=(256, _OURS),
        max_tiles=(9, _OURS),
        max_eirp_dbm=(68.0, _M_2412),
    ),
}
