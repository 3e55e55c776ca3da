"""Every setting, in one flat and immutable value."""

import math
from collections.abc import Mapping
from functools import cache
from typing import Annotated, Self, Unpack

from pydantic import (
    BaseModel,
    BeforeValidator,
    JsonValue,
    ModelWrapValidatorHandler,
    ValidationInfo,
    model_validator,
)

from irs_sionna_plugin.errors import InputError
from irs_sionna_plugin.model.settings.baseline import BaselineSettings
from irs_sionna_plugin.model.settings.importing import ImportSettings
from irs_sionna_plugin.model.settings.keywords import SettingValues
from irs_sionna_plugin.model.settings.layout import LayoutSettings
from irs_sionna_plugin.model.settings.planning import PlanningSettings
from irs_sionna_plugin.model.settings.presets import PRESETS
from irs_sionna_plugin.model.settings.radio import RadioSettings
from irs_sionna_plugin.model.settings.stating import (
    TARGETS,
    is_none,
    merged_tables,
    overlaid,
    stated_in,
)
from irs_sionna_plugin.model.settings.tracing import GraphSettings, ValidationSettings
from irs_sionna_plugin.model.throughput import snr_for_throughput_db
from irs_sionna_plugin.parsing.decoding import plain
from irs_sionna_plugin.parsing.records import Record, input_errors, with_known_keys

_PARTIAL = "partial"
_ONE_TARGET = f"give only one of {', '.join(TARGETS)}"


class Settings(
    BaselineSettings,
    ValidationSettings,
    GraphSettings,
    LayoutSettings,
    ImportSettings,
    RadioSettings,
    PlanningSettings,
):
    """All settings, by the names of the config file: `Settings(snr_db=25, preset="paper")`.

    `model_fields_set` names those that were stated. They win over a preset, the hardware and a
    live scene, even where they equal the default.
    """

    def __init__(self, **values: Unpack[SettingValues]) -> None:
        with input_errors("settings"):
            BaseModel.__init__(self, **values)

    # Keeps pydantic from routing `parse` through __init__, which would lose the file's name.
    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]

    @model_validator(mode="wrap")
    @classmethod
    def _resolve(
        cls, data: object, validated: ModelWrapValidatorHandler[Self], info: ValidationInfo
    ) -> Self:
        if not isinstance(data, Mapping):
            return validated(data)
        stated = cls._by_proper_names(data)
        name = plain(str(stated.get("preset"))).lower()
        name = name if name in PRESETS else "physical"  # the field itself refuses an unknown one
        if "stated" in stated:
            stated = stated_in(stated, _preset_alone(name))
        stated = {key: None if is_none(value) else value for key, value in stated.items()}
        preset = PRESETS[name].values
        settings = validated(overlaid(preset, {**stated, **merged_tables(preset, stated)}))
        # A section may spell one stated value out into several.
        names = settings.model_fields_set - (preset.keys() - stated.keys())
        if settings.coverage is not None and settings.budget is not None:
            raise ValueError("give either coverage or budget, not both")
        derived = {}
        if info.context != _PARTIAL:
            if derived := settings._derived(stated):
                settings = validated({**dict(settings), **derived})
            settings._check_combinations()
        object.__setattr__(settings, "__pydantic_fields_set__", names - derived.keys())
        return settings

    def _derived(self, stated: Mapping[str, object]) -> dict[str, object]:
        """The values that follow from the hardware, the bandwidth and a target in other units."""
        values: dict[str, object] = {}
        if self.hardware is not None:
            self.hardware.check_band(self.frequency_ghz, self.bandwidth_mhz)
            values = self.hardware.setting_values(self.wavelength_m)
        noise_dbm = self.noise_dbm
        if "noise_dbm" not in stated and self.bandwidth_mhz is not None:
            values["noise_dbm"] = noise_dbm = self.receiver_noise_dbm(self.user_noise_figure_db)
        elif "noise_dbm" not in stated and stated.get("noise_figure_db") is not None:
            raise ValueError("noise_figure_db needs bandwidth_mhz, or a preset that has one")
        values = {key: value for key, value in values.items() if key not in stated}
        snr_db = self._snr_target_db(noise_dbm)
        if snr_db is None:
            return values
        if "snr_db" in stated and not math.isclose(snr_db, self.snr_db):
            raise ValueError(_ONE_TARGET)
        return values | {"snr_db": snr_db}

    def _snr_target_db(self, noise_dbm: float) -> float | None:
        """The SNR that a target in other units asks for."""
        if self.throughput_mbps is None:
            return None if self.received_power_dbm is None else self.received_power_dbm - noise_dbm
        if self.received_power_dbm is not None:
            raise ValueError(_ONE_TARGET)
        if self.bandwidth_mhz is None:
            raise ValueError("throughput_mbps needs bandwidth_mhz, or a preset that has one")
        return snr_for_throughput_db(self.throughput_mbps, self.bandwidth_mhz)

    def _check_combinations(self) -> None:
        if self.bs_rows and self.bs_antennas % self.bs_rows:
            raise ValueError(f"bs_rows ({self.bs_rows}) must divide bs_antennas")
        for name in ("passive_tiles", "active_tiles"):
            if (getattr(self, name) or 0) > self.max_tiles:
                raise ValueError(f"{name} exceeds max_tiles ({self.max_tiles})")

    @classmethod
    def _by_proper_names(cls, values: Mapping[str, object]) -> dict[str, object]:
        """The same values, however their names were typed. An unknown one is a `ValueError`."""
        known = {*cls.model_fields, "stated", "derived"}
        return dict(values) if values.keys() <= known else with_known_keys(values, known)

    @classmethod
    def check(cls, values: Mapping[str, object], where: str = "settings") -> "Settings":
        """Some settings, each checked alone. Nothing is derived, as more may yet come."""
        with input_errors(where):
            return cls.model_validate(values, context=_PARTIAL)

    @property
    def counts_station_paths(self) -> bool:
        """Whether a cell is served without surfaces by all its paths, or by a sight line only."""
        return self.links == "multipath" or self.baseline == "ray-traced"

    def updated(self, **changes: Unpack[SettingValues]) -> "Settings":
        """A validated copy with `changes`. What follows from a changed setting is renewed."""
        return self.with_values(changes)

    def with_values(self, changes: Mapping[str, object]) -> "Settings":
        """As `updated`, for a table of values whose names are only known at run time."""
        return Settings.parse(self._stated_with(changes), "settings") if changes else self

    def partly_with(self, changes: Mapping[str, object]) -> "Settings":
        """As `with_values`, but only as far as `check` goes."""
        return Settings.check(self._stated_with(changes))

    def without(self, *names: str) -> "Settings":
        """A copy in which these settings are no longer stated."""
        stated = {key: value for key, value in self._stated_with({}).items() if key not in names}
        return Settings.parse(stated, "settings")

    def _stated_with(self, changes: Mapping[str, object]) -> dict[str, object]:
        try:
            changes = self._by_proper_names(changes)
        except ValueError as error:
            raise InputError(f"settings: {error}") from None
        return overlaid({name: getattr(self, name) for name in self.model_fields_set}, changes)

    def aimed_at(self, snr_db: float) -> "Settings":
        """A copy with a plan's target. One in other units stays, unless the plan was edited."""
        is_derived = (self.throughput_mbps, self.received_power_dbm) != (None, None)
        return self if is_derived and snr_db == self.snr_db else self.updated(snr_db=snr_db)

    def to_dict(self) -> dict[str, JsonValue]:
        """Every setting, JSON-ready, with the names of those `stated` and the values `derived`."""
        values, implied = self.model_dump(mode="json"), _preset_alone(self.preset)
        stated = sorted(self.model_fields_set)
        derived = {k: v for k, v in values.items() if k not in stated and v != implied[k]}
        return {**values, "stated": list(stated), "derived": derived}


@cache
def _preset_alone(name: str) -> Mapping[str, JsonValue]:
    """The stored form of a preset's settings. Its name stays out, as that was stated."""
    values = Settings.parse({"preset": name}, "settings").model_dump(mode="json")
    return values | {"preset": "physical"}


def _as_stored(values: object) -> object:
    """Settings that were stored whole, with what their release did not yet write.

    Release 0.1.0 did not say which were stated: those that differ. A setting that came later has
    its default, even where the preset now has a value for it.
    """
    if not isinstance(values, dict) or not {"seed", "max_file_mb", "near_field"} <= values.keys():
        return values
    preset = PRESETS.get(str(values.get("preset")))
    later = {
        name: Settings.model_fields[name].default for name in (preset.values if preset else ())
    }
    return {"stated": [], **later, **values}


StoredSettings = Annotated[Settings, BeforeValidator(_as_stored)]
"""The settings in a graph or a plan."""


GROUPS: tuple[type[Record], ...] = Settings.__bases__[::-1]
"""The sections, in the order of the reference. Each is a base of `Settings`."""
