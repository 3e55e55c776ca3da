"""The settings of a live scene: its frequency, transmitters, array, bandwidth and temperature.

For planning, the scene fills in what neither the user nor a preset gives. For a finished plan the
scene is the truth, and its values replace the plan's. A value of the scene that is not used is
named in a warning, unless the user stated another.
"""

import math
from collections.abc import Collection, Mapping

import numpy as np

from irs_sionna_plugin.errors import InputError, warn
from irs_sionna_plugin.geometry.georeference import resolve_positions
from irs_sionna_plugin.model.nodes import BaseStation
from irs_sionna_plugin.model.plan import Plan
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.model.settings.presets import PRESETS
from irs_sionna_plugin.model.settings.radio import RadioSettings
from irs_sionna_plugin.model.targets import check_frequency, matched_transmitters
from irs_sionna_plugin.model.types import FloatArray, as_point, format_point
from irs_sionna_plugin.rt.engine import mi, sionna_rt
from irs_sionna_plugin.rt.scene.arrays import layout_settings, pattern_settings
from irs_sionna_plugin.rt.scene.frequency import gigahertz
from irs_sionna_plugin.rt.scene.meshes import require_scene, scene_mesh, scene_origin

_Values = Mapping[str, object]
_SIONNA_DEFAULTS = {
    "frequency_ghz": sionna_rt.DEFAULT_FREQUENCY / 1e9,
    "bandwidth_mhz": sionna_rt.DEFAULT_BANDWIDTH / 1e6,
    "temperature_k": sionna_rt.DEFAULT_TEMPERATURE,
    "tx_power_dbm": sionna_rt.constants.DEFAULT_TRANSMIT_POWER_DBM,
}


def planning_settings(scene: sionna_rt.Scene, settings: Settings, overrides: _Values) -> Settings:
    """`settings` with `overrides`, completed from the scene and with positions in its metres."""
    require_scene(scene)
    given = settings.partly_with(overrides)
    stated, preset = given.model_fields_set, PRESETS[given.preset].values
    found = {"frequency_ghz": gigahertz(scene.frequency), **_radio_values(scene, given)}
    stations = [] if "base_stations" in stated else list(scene_stations(scene).values())
    powers = {station.power_dbm for station in stations}
    if len(powers) == 1:
        found["tx_power_dbm"] = powers.pop()
    if "tx_power_dbm" in {*found, *stated}:
        stations = [station.replace(power_dbm=None) for station in stations]
    if overruled := _differing(
        _touched(found), {k: v for k, v in preset.items() if k not in stated}
    ):
        warn(
            f"the preset {given.preset} overrules the scene's {_listed(overruled)}. "
            "Give a setting to keep its value."
        )
    changes = _open_values(found, {*stated, *preset}, given.bs_antennas)
    settings = resolve_positions(scene_mesh(scene), settings.with_values({**changes, **overrides}))
    _warn_if_noise_is_unused(scene, settings)
    return settings.updated(base_stations=stations) if stations else settings


def validation_settings(scene: sionna_rt.Scene, plan: Plan, overrides: _Values) -> Settings:
    """The settings to check a plan with. Its base stations keep their ids."""
    planned = plan.settings.aimed_at(plan.snr_target_db)
    given = Settings.check(overrides)
    if "settings" in plan.model_fields_set:
        settings = _as_in_scene(scene, plan.replace(settings=planned), overrides)
        before = dict(planned, bs_rows=planned.bs_array_shape[0])
        used = {key: getattr(settings, key) for key in _radio_values(scene, settings)}
        if changed := _differing({k: v for k, v in used.items() if k not in overrides}, before):
            warn(
                f"the plan was made with {_listed({key: before[key] for key in changed})}, but "
                f"is checked with the scene's {_listed(changed)}."
            )
    else:
        settings = planning_settings(scene, planned, overrides)
    if "base_stations" in given.model_fields_set:
        return settings
    stations = _stations_in_scene(scene, plan)
    if "tx_power_dbm" in given.model_fields_set:
        stations = [station.replace(power_dbm=None) for station in stations]
    return settings.updated(base_stations=stations)


def deployed_settings(scene: sionna_rt.Scene, plan: Plan) -> Settings:
    """The settings for a plan's maps and channels, with the scene's transmitters if it has any.

    The stations that the plan buys follow them, unless they are in the scene already.
    """
    live = scene_stations(scene)
    names = matched_transmitters(plan, {name: np.array(s.position) for name, s in live.items()})
    missing = [s for s in plan.stations if s.id not in names and (s.cost is not None or not live)]
    stations = (*live.values(), *missing)
    if not stations:
        raise InputError("neither the plan nor the scene has a base station. Add a Transmitter.")
    return _as_in_scene(scene, plan, {}).updated(base_stations=stations)


def scene_stations(scene: sionna_rt.Scene) -> dict[str, BaseStation]:
    """The scene's transmitters, by name."""
    stations = {}
    for name, transmitter in scene.transmitters.items():
        orientation = _decimals(transmitter.orientation)
        values = {
            "id": name,
            "position": as_point(_decimals(transmitter.position) + scene_origin(scene)),
            "power_dbm": float(_decimals(transmitter.power_dbm)[0]),
            "orientation": as_point(orientation) if orientation.any() else None,
        }
        stations[name] = BaseStation.parse(values, f'the transmitter "{name}"')
    return stations


def _as_in_scene(scene: sionna_rt.Scene, plan: Plan, overrides: _Values) -> Settings:
    """The plan's settings with the scene's array and noise, at the frequency that both share."""
    settings = plan.settings
    given = Settings.check(overrides)
    stated = given.model_fields_set
    # A scene that was only loaded has no frequency of its own yet.
    is_set_up = scene.transmitters or _touched({"frequency_ghz": gigahertz(scene.frequency)})
    if is_set_up and "frequency_ghz" not in stated:
        check_frequency(plan, gigahertz(scene.frequency))
    found = _radio_values(scene, settings.partly_with(overrides))
    nameless = [key for key, value in found.items() if value is None or key == "bs_rows"]
    changes = _open_values(found, stated, given.bs_antennas)
    settings = settings.without(*nameless).with_values({**changes, **overrides})
    _warn_if_noise_is_unused(scene, settings)
    return settings


def _stations_in_scene(scene: sionna_rt.Scene, plan: Plan) -> list[BaseStation]:
    """The plan's base stations, each as the transmitter that stands for it."""
    live = scene_stations(scene)
    names = matched_transmitters(plan, {name: np.array(s.position) for name, s in live.items()})
    if not plan.stations:
        ids = {name: station for station, name in names.items()}
        return [station.replace(id=ids.get(name, name)) for name, station in live.items()]
    stations = []
    for planned in plan.stations:
        found = live.get(names.get(planned.id, ""))
        if found is None and live and planned.cost is None:
            warn(f'the scene has no transmitter for "{planned.id}", so the plan\'s is used.')
        if found and planned.position and math.dist(planned.position, found.position or ()) > 0.01:
            warn(
                f'the plan was made for "{planned.id}" at {format_point(planned.position)}, but is '
                f"checked with the scene's transmitter at {format_point(found.position or ())}."
            )
        fields = ("position", "power_dbm", "orientation") if found else ()
        stations.append(planned.replace(**{name: getattr(found, name) for name in fields}))
    return stations


def _radio_values(scene: sionna_rt.Scene, given: Settings) -> dict[str, object]:
    """The array's settings, and those of the noise if `given` has or needs a bandwidth."""
    array = scene.tx_array
    values = {} if array is None else layout_settings(array) | pattern_settings(array)
    if given.bandwidth_mhz is not None:
        return values | _touched(_noise_values(scene))
    is_needed = (given.noise_figure_db, given.throughput_mbps) != (None, None)
    return values | _noise_values(scene) if is_needed else values


def _noise_values(scene: sionna_rt.Scene) -> dict[str, object]:
    return {
        "bandwidth_mhz": float(_decimals(scene.bandwidth)[0]) / 1e6,
        "temperature_k": float(_decimals(scene.temperature)[0]),
    }


def _touched(values: _Values) -> dict[str, object]:
    """Those that the scene's author has set, as they are not Sionna's defaults."""
    return {key: value for key, value in values.items() if value != _SIONNA_DEFAULTS.get(key)}


def _differing(values: _Values, others: _Values) -> dict[str, object]:
    named = {key: value for key, value in values.items() if value is not None}
    return {key: value for key, value in named.items() if others.get(key, value) != value}


def _open_values(found: _Values, given: Collection[str], antennas: int) -> dict[str, object]:
    """The scene's values that are not given. Its rows do not fit another number of antennas."""
    if "bs_antennas" in given and found.get("bs_antennas") != antennas:
        given = {*given, "bs_rows"}
    return {key: value for key, value in found.items() if key not in given and value is not None}


def _warn_if_noise_is_unused(scene: sionna_rt.Scene, radio: RadioSettings) -> None:
    unused = _touched(_noise_values(scene))
    if unused and radio.bandwidth_mhz is None and "noise_dbm" not in radio.model_fields_set:
        warn(
            f"the scene's {_listed(unused)} is not used: the noise stays {radio.noise_dbm:g} dBm. "
            "Give noise_figure_db to have it follow from the scene, or give noise_dbm."
        )


def _decimals(values: mi.Float | mi.Point3f) -> FloatArray:
    """The short decimals that float32 values were typed as: 13.9, not 13.8999996."""
    return np.array([float(str(value)) for value in np.array(values, dtype=np.float32).ravel()])


def _listed(values: _Values) -> str:
    shown = {key: f"{v:g}" if isinstance(v, float) else v for key, v in values.items()}
    return ", ".join(f"{key} = {value}" for key, value in shown.items())
