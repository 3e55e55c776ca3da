"""Hardware files: a surface as its data sheet describes it."""

import cmath
import math
import os
from functools import cache
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from irs_sionna_plugin.errors import InputError, did_you_mean
from irs_sionna_plugin.model.types import KINDS, Kind
from irs_sionna_plugin.parsing.files import PathLike
from irs_sionna_plugin.parsing.records import (
    Decibels,
    Folded,
    Identifier,
    Numbers,
    Price,
    Record,
    canonical_key,
)
from irs_sionna_plugin.parsing.toml import read_toml

SHIPPED = ("ideal", "1-bit", "2-bit", "active", "bochum")
_BY_KEY = {canonical_key(name): name for name in SHIPPED}
MAX_PHASE_BITS = 4
MIN_SPACING, MAX_SPACING = 0.05, 2.0
"""In wavelengths."""

ElementCount = Annotated[int, Field(ge=1, le=200)]
ElementPattern = (
    Annotated[Literal["sionna", "cosine", "isotropic"], Folded]
    | Annotated[tuple[Annotated[float, Field(ge=0)], ...], Field(min_length=2)]
)
NoiseFigure = Annotated[float, Field(ge=0, le=100)]
AmplifierGain = Annotated[float, Field(ge=0, le=200)]
_Positive = Annotated[float, Field(gt=0, le=1e6)]
_Watts = Annotated[float, Field(ge=0, le=1e6)]


def _both_ways(value: object) -> object:
    return value * 2 if isinstance(value, list) and len(value) == 1 else value


def _listed(value: object) -> object:
    return [value] if isinstance(value, int | float) else value


_Pitch = Annotated[
    tuple[_Positive, _Positive], BeforeValidator(_both_ways), Numbers, BeforeValidator(_listed)
]


class ElementState(Record):
    """One setting of an element. Without an amplifier, it cannot gain power."""

    amplitude_db: float = Field(0.0, ge=-300, le=0)
    phase_deg: float = Field(ge=-720, le=720)

    @property
    def coefficient(self) -> complex:
        return cmath.rect(10 ** (self.amplitude_db / 20), math.radians(self.phase_deg))


class DeviceSheet(Record):
    """Prices and power draw of one kind: for the surface, and for each tile or element."""

    cost: Price | None = None
    tile_cost: Price | None = None
    draw_w: _Watts | None = None
    tile_draw_w: _Watts | None = None
    element_draw_w: _Watts | None = None

    def draws_w(self, elements_per_tile: int) -> tuple[float | None, float | None]:
        """What a surface draws, and what each tile adds; None if neither is stated."""
        if (self.draw_w, self.tile_draw_w, self.element_draw_w) == (None, None, None):
            return None, None
        elements_w = (self.element_draw_w or 0.0) * elements_per_tile
        return self.draw_w or 0.0, (self.tile_draw_w or 0.0) + elements_w


class AmplifierSheet(DeviceSheet):
    """An active surface. Its gain, output power and noise figure are those of one element."""

    max_gain_db: AmplifierGain | None = None
    output_power_dbm: Decibels | None = None
    noise_figure_db: NoiseFigure | None = None


class DataSheet(Record):
    """The content of a hardware file. What it leaves out comes from the preset or the defaults."""

    name: Identifier = "custom"
    source: str | None = None
    columns: ElementCount | None = None
    rows: ElementCount | None = None
    pitch_m: _Pitch | None = None
    pitch_wavelengths: _Pitch | None = None
    band_ghz: Annotated[tuple[_Positive, _Positive], Numbers] | None = None
    pattern: ElementPattern | None = None
    field_of_view_deg: float | None = Field(default=None, gt=0, le=90)
    states: tuple[ElementState, ...] | None = Field(default=None, min_length=2)
    loss_db: float = Field(default=0.0, ge=0, le=40)
    passive: DeviceSheet | None = None
    active: AmplifierSheet | None = None

    @model_validator(mode="after")
    def _check_combinations(self) -> Self:
        if (self.columns is None) != (self.rows is None):
            raise ValueError("give both columns and rows")
        if self.pitch_m and self.pitch_wavelengths:
            raise ValueError("give either pitch_m or pitch_wavelengths, not both")
        if self.pitch_m and not self.band_ghz:
            raise ValueError("a pitch in metres holds for one band: give band_ghz = [low, high]")
        if self.band_ghz and self.band_ghz[0] > self.band_ghz[1]:
            raise ValueError("band_ghz should be [low, high]")
        if self.states and len(self.states) > 2**MAX_PHASE_BITS:
            raise ValueError(
                f"there are more than {2**MAX_PHASE_BITS} states. Leave them out for any phase"
            )
        if self.states and len({(s.amplitude_db, s.phase_deg % 360) for s in self.states}) < 2:
            raise ValueError("all states are the same, so the surface cannot steer")
        return self

    @property
    def phase_bits(self) -> int | None:
        """Bits that number the states."""
        return (len(self.states) - 1).bit_length() if self.states else None

    def device(self, kind: Kind) -> DeviceSheet | None:
        """The table of one kind, if it is offered. A file without any table is passive."""
        return getattr(self, kind) or (None if kind == "active" or self.active else DeviceSheet())

    def check_band(self, frequency_ghz: float, bandwidth_mhz: float | None) -> None:
        """Raise a `ValueError` unless the whole channel lies in the band."""
        low, high = self.band_ghz or (-math.inf, math.inf)
        half_ghz = (bandwidth_mhz or 0) / 2000 - 1e-9
        if not low + half_ghz <= frequency_ghz <= high - half_ghz:
            channel = f"{bandwidth_mhz:g} MHz around " if bandwidth_mhz else ""
            raise ValueError(
                f'the hardware "{self.name}" works from {low:g} to {high:g} GHz, so {channel}'
                f"{frequency_ghz:g} GHz is outside its band. Set frequency_ghz, or other hardware"
            )

    def setting_values(self, wavelength_m: float) -> dict[str, object]:
        """The settings that this sheet fills in, by their names."""
        in_wavelengths = self.pitch_m and tuple(pitch / wavelength_m for pitch in self.pitch_m)
        spacings = self.pitch_wavelengths or in_wavelengths or ()
        for spacing in spacings:
            if not MIN_SPACING <= spacing <= MAX_SPACING:
                raise ValueError(
                    f'the elements of the hardware "{self.name}" are {spacing:.3g} wavelengths '
                    f"apart, but should be {MIN_SPACING:g} to {MAX_SPACING:g}. Check the unit"
                )
        amplifier = self.active or AmplifierSheet()
        values: dict[str, object] = {
            "tile_side": self.columns,
            "element_spacing": spacings[0] if spacings else None,
            "element_pattern": self.pattern,
            "field_of_view_deg": self.field_of_view_deg,
            "phase_bits": self.phase_bits,
            "reflection_loss_db": self.loss_db,
            "amplifier_gain_db": amplifier.max_gain_db,
            "amplifier_power_dbm": amplifier.output_power_dbm,
            "amplifier_noise_figure_db": amplifier.noise_figure_db,
        }
        for kind in KINDS:
            device = self.device(kind) or DeviceSheet()
            values |= {f"{kind}_cost": device.cost, f"{kind}_tile_cost": device.tile_cost}
        return {name: value for name, value in values.items() if value is not None}


def names_hardware_file(value: object) -> bool:
    """Whether a value of the setting `hardware` is a file, rather than a name or a table."""
    return isinstance(value, str) and canonical_key(value) not in (*_BY_KEY, "none")


def read_data_sheet(source: PathLike) -> DataSheet:
    """The hardware of that name, or in that file."""
    if isinstance(source, str) and canonical_key(source) in _BY_KEY:
        return _shipped(_BY_KEY[canonical_key(source)])
    path = Path(source)
    if not path.suffix and not os.path.exists(path):  # noqa: PTH110
        raise InputError(
            f'"{source}" is neither a hardware file nor one of {", ".join(SHIPPED)}.'
            + did_you_mean(path.name, SHIPPED)
        )
    values = read_toml(path, "`columns = 16` or `pitch_m = [0.025, 0.02]`", DataSheet.model_fields)
    if not values:
        raise InputError(f'"{path}" is empty: it describes no hardware.')
    sheet = DataSheet.parse(values, f'"{path}"')
    return sheet if "name" in sheet.model_fields_set else sheet.replace(name=path.stem)


@cache
def _shipped(name: str) -> DataSheet:
    return read_data_sheet(Path(__file__).with_name(f"{name}.toml"))
