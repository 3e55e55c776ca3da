"""Settings of the radio model."""

import math
from typing import Annotated, Literal

from pydantic import Field, field_validator

from irs_sionna_plugin.model.nodes import BaseStation
from irs_sionna_plugin.model.types import SPEED_OF_LIGHT
from irs_sionna_plugin.parsing.records import Decibels, Folded, Record

PATTERN_SAMPLES = 181


class RadioSettings(Record):
    """The link budget and the surfaces' hardware."""

    preset: Annotated[Literal["physical", "paper"], Folded] = Field(
        "physical", description="`paper` sets the paper's idealised values; each can still be set"
    )
    frequency_ghz: float = Field(3.5, ge=0.1, le=1000, description="Carrier frequency")
    tx_power_dbm: Decibels = Field(30.0, description="Power of a base station, P₀")
    bs_antennas: int = Field(10, ge=1, le=4096, description="Antennas of a base station, M")
    bs_rows: int | None = Field(
        None, ge=1, description="Rows of its planar array; by default the squarest layout"
    )
    bs_spacing: float = Field(0.5, gt=0, le=100, description="Its antenna spacing, in wavelengths")
    bs_pattern: Annotated[Literal["iso", "dipole", "hw_dipole", "tr38901"], Folded] = Field(
        "iso", description="Its antenna pattern, by Sionna's name"
    )
    noise_dbm: Decibels = Field(-60.0, description="Noise at a user and an active element, σ²")
    amplifier_power_dbm: Decibels = Field(-5.0, description="Power of one active element, P_A")
    reference_gain_db: float | None = Field(
        None, ge=-200, le=0, description="Gain at 1 m, β₀; by default (λ/4π)²"
    )
    path_loss_exponent: float = Field(2.0, ge=1, le=6, description="α")
    tile_side: int = Field(10, ge=1, le=200, description="Elements along a tile's side, N")
    max_tiles: int = Field(9, ge=1, le=100, description="Most tiles on one surface")
    element_spacing: float = Field(0.5, ge=0.05, le=2, description="In wavelengths")
    element_pattern: (
        Annotated[Literal["sionna", "cosine", "isotropic"], Folded]
        | Annotated[tuple[Annotated[float, Field(ge=0)], ...], Field(min_length=2)]
    ) = Field(
        "sionna",
        description="`sionna`, `cosine`, `isotropic`, a list of power gains at even steps from "
        "0° to 90°, or in Python a function of the angle in radians",
    )
    field_of_view_deg: float = Field(
        80.0, gt=0, le=90, description="Largest usable angle from a surface's normal"
    )
    near_field: Annotated[Literal["saturate", "clip"], Folded] = Field(
        "saturate", description="A hop's efficiency η becomes η/(1 + η), or min(η, 1)"
    )
    phase_bits: int | None = Field(
        None, ge=1, le=4, description="Phase resolution; continuous by default"
    )
    reflection_loss_db: float = Field(0.0, ge=0, le=40, description="Loss at each surface")

    @field_validator("element_pattern", mode="before")
    @classmethod
    def _tabulate(cls, pattern: object) -> object:
        # A table can be stored with a plan and sent to other processes; a function cannot.
        if not callable(pattern):
            return pattern
        step = math.pi / 2 / (PATTERN_SAMPLES - 1)
        return tuple(max(float(pattern(i * step)), 0.0) for i in range(PATTERN_SAMPLES))

    def station_power_dbm(self, station: BaseStation) -> float:
        """A base station's own power, or else the common one."""
        return self.tx_power_dbm if station.power_dbm is None else station.power_dbm

    @property
    def wavelength_m(self) -> float:
        return SPEED_OF_LIGHT / (self.frequency_ghz * 1e9)

    @property
    def element_pitch_m(self) -> float:
        return self.element_spacing * self.wavelength_m

    @property
    def tile_size_m(self) -> float:
        return self.tile_side * self.element_pitch_m

    @property
    def elements_per_tile(self) -> int:
        return self.tile_side**2

    @property
    def reference_gain(self) -> float:
        """β₀ [linear]."""
        if self.reference_gain_db is None:
            return (self.wavelength_m / (4 * math.pi)) ** 2
        return 10 ** (self.reference_gain_db / 10)

    @property
    def bs_array_shape(self) -> tuple[int, int]:
        """Rows and columns of a base station's array."""
        count = self.bs_antennas
        rows = self.bs_rows or max(r for r in range(1, math.isqrt(count) + 1) if count % r == 0)
        return rows, count // rows
