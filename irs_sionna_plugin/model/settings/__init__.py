"""Every setting, in one flat and immutable value."""

from collections.abc import Mapping
from typing import Self, Unpack

from pydantic import BaseModel, JsonValue, model_validator

from irs_sionna_plugin.model.settings.baseline import BaselineSettings
from irs_sionna_plugin.model.settings.importing import ImportSettings
from irs_sionna_plugin.model.settings.keywords import SettingValues
from irs_sionna_plugin.model.settings.layout import LayoutSettings
from irs_sionna_plugin.model.settings.planning import PlanningSettings
from irs_sionna_plugin.model.settings.radio import RadioSettings
from irs_sionna_plugin.model.settings.tracing import GraphSettings, ValidationSettings
from irs_sionna_plugin.parsing.records import Record, canonical_key, input_errors

PAPER_PRESET: Mapping[str, object] = {
    "reference_gain_db": -43.0,
    "element_pattern": "isotropic",
    "field_of_view_deg": 90.0,
    "near_field": "clip",
    "max_hops": None,
    "panel_shadows": False,
}

_TRACED_RADIO = (
    *("frequency_ghz", "bs_pattern", "path_loss_exponent", "tile_side", "max_tiles"),
    *("element_spacing", "element_pattern", "field_of_view_deg"),
)
_BASELINE_RADIO = ("tx_power_dbm", "bs_antennas", "noise_dbm", "reference_gain_db")


class Settings(
    BaselineSettings,
    ValidationSettings,
    GraphSettings,
    LayoutSettings,
    ImportSettings,
    RadioSettings,
    PlanningSettings,
):
    """All settings, by the names of the config file: `Settings(snr_db=25, preset="paper")`."""

    def __init__(self, **values: Unpack[SettingValues]) -> None:
        with input_errors("settings"):
            BaseModel.__init__(self, **values)

    # Keeps pydantic from routing `parse` through __init__, which would lose the file's name.
    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]

    @model_validator(mode="before")
    @classmethod
    def _apply_preset(cls, data: object) -> object:
        if not isinstance(data, Mapping):
            return data
        # TOML and the command line have no null.
        values = {key: None if _is_word(value, "none") else value for key, value in data.items()}
        given = {canonical_key(key): value for key, value in values.items()}
        if _is_word(given.get("preset"), "paper"):
            values.update({key: value for key, value in PAPER_PRESET.items() if key not in given})
        return values

    @model_validator(mode="after")
    def _check_combinations(self) -> Self:
        if self.coverage is not None and self.budget is not None:
            raise ValueError("give either coverage or budget, not both")
        if self.bs_rows and self.bs_antennas % self.bs_rows:
            raise ValueError(f"bs_rows ({self.bs_rows}) must divide bs_antennas")
        for name in ("passive_tiles", "active_tiles"):
            if (getattr(self, name) or 0) > self.max_tiles:
                raise ValueError(f"{name} exceeds max_tiles ({self.max_tiles})")
        return self

    def updated(self, **changes: Unpack[SettingValues]) -> "Settings":
        """A validated copy with `changes`. A new preset resets what the old one had set."""
        return self.with_values(changes)

    def with_values(self, changes: Mapping[str, object]) -> "Settings":
        """As `updated`, for a table of values whose names are only known at run time."""
        if not changes:
            return self
        changes = {canonical_key(key): value for key, value in changes.items()}
        values = dict(self)
        if "preset" in changes and not _is_word(changes["preset"], self.preset):
            old = Settings(preset=self.preset)
            for key in PAPER_PRESET:
                if values[key] == getattr(old, key):
                    del values[key]
        for goal, other in (("coverage", "budget"), ("budget", "coverage")):
            if changes.get(goal) is not None:
                values[other] = None
        return Settings(**{**values, **changes})

    def to_dict(self) -> dict[str, JsonValue]:
        """Every setting, JSON-ready."""
        return self.model_dump(mode="json")


GROUPS: tuple[type[Record], ...] = Settings.__bases__[::-1]
"""The sections, in the order of the reference. Each is a base of `Settings`."""


def tracing_values(settings: Settings) -> dict[str, object]:
    """The settings that a traced graph depends on. All others can change without a new graph."""
    names = {*ImportSettings.model_fields, *LayoutSettings.model_fields}
    names |= {*GraphSettings.model_fields, *_TRACED_RADIO}
    if settings.baseline == "ray-traced":
        names |= {"baseline", *BaselineSettings.model_fields, *_BASELINE_RADIO}
    values = settings.model_dump(mode="json", include=names)
    return values | {"zones": [zone.polygon for zone in settings.zones if zone.polygon]}


def _is_word(value: object, word: str) -> bool:
    return isinstance(value, str) and canonical_key(value) == word
