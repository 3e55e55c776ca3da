"""Settings of the radio model."""

import cmath
import math
import os
from collections.abc import Mapping
from typing import Annotated, Literal

from pydantic import Field, field_validator

from irs_sionna_plugin.model.hardware import DeviceRow, Hardware
from irs_sionna_plugin.model.hardware.sheet import (
    MAX_PHASE_BITS,
    MAX_SPACING,
    MIN_SPACING,
    AmplifierGain,
    AmplifierSheet,
    DataSheet,
    DeviceSheet,
    ElementCount,
    ElementPattern,
    NoiseFigure,
    read_data_sheet,
)
from irs_sionna_plugin.model.nodes import BaseStation
from irs_sionna_plugin.model.settings.presets import PresetName
from irs_sionna_plugin.model.types import SPEED_OF_LIGHT, Kind
from irs_sionna_plugin.parsing.records import Decibels, Folded, Price, Record

PATTERN_SAMPLES = 181
PEAK_GAINS_DBI: Mapping[str, float] = {"iso": 0, "dipole": 1.761, "hw_dipole": 2.157, "tr38901": 8}
"""Of one antenna, by Sionna's name for its pattern."""
POLARIZATIONS = ("V", "H", "VH", "cross")
USER_NOISE_FIGURE_DB = 7.0
ROOM_TEMPERATURE_K, THERMAL_NOISE_DBM_PER_HZ = 290.0, -174.0
_LOOSE = DataSheet(passive=DeviceSheet(), active=AmplifierSheet())


class RadioSettings(Record):
    """The link budget, and the surfaces' hardware and prices."""

    preset: Annotated[PresetName, Folded] = Field(
        "physical", description="Other defaults, each of which can still be set"
    )
    frequency_ghz: float = Field(3.5, ge=0.1, le=1000, description="Carrier frequency")
    tx_power_dbm: Decibels = Field(30.0, description="Power of a base station, P₀")
    station_draw_w: float | None = Field(
        None, ge=0, le=1e6, description="Power that a base station draws from the mains"
    )
    bs_antennas: int = Field(10, ge=1, le=4096, description="Antennas of a base station, M")
    bs_rows: int | None = Field(
        None, ge=1, description="Rows of its planar array; by default the squarest layout"
    )
    bs_spacing: float = Field(0.5, gt=0, le=100, description="Its antenna spacing, in wavelengths")
    bs_pattern: Annotated[Literal["iso", "dipole", "hw_dipole", "tr38901"], Folded] = Field(
        "iso", description="Its antenna pattern, by Sionna's name"
    )
    bs_polarization: Literal["V", "H", "VH", "cross"] = Field(
        "V", description="Its polarisation, by Sionna's name; of two, the first is used"
    )
    max_eirp_dbm: Decibels | None = Field(
        None, description="Base stations and active surfaces lower their power to keep to this"
    )
    user_power_dbm: Decibels = Field(23.0, description="Power of a user's device, in the uplink")
    user_gain_dbi: float = Field(0.0, ge=-60, le=60, description="Its antenna gain")
    body_loss_db: float = Field(0.0, ge=0, le=60, description="Loss in the user's hand and body")
    noise_dbm: Decibels = Field(
        -60.0,
        description="Noise at a user, σ², and wherever no noise figure is set. With a bandwidth, "
        "it follows from `noise_figure_db` unless you give it",
    )
    bandwidth_mhz: float | None = Field(
        None, ge=1e-6, le=1e5, description="Width of the channel, for the noise and the throughput"
    )
    noise_figure_db: NoiseFigure | None = Field(
        None, description="Of a user's device; 7 by default. It needs a bandwidth"
    )
    station_noise_figure_db: NoiseFigure | None = Field(None, description="Of a base station")
    temperature_k: float = Field(
        ROOM_TEMPERATURE_K, ge=1, le=1e6, description="Noise temperature that the antennas see"
    )
    reference_gain_db: float | None = Field(
        None, ge=-200, le=0, description="Gain at 1 m, β₀; by default (λ/4π)²"
    )
    path_loss_exponent: float = Field(2.0, ge=1, le=6, description="α")
    hardware: DataSheet | None = Field(
        None,
        description="`ideal`, `1-bit`, `2-bit`, `active`, `bochum` or a file of your own, "
        "which fills in the settings below",
    )
    tile_side: ElementCount = Field(10, description="Elements across a tile, N")
    max_tiles: int = Field(9, ge=1, le=100, description="Most tiles on one surface")
    element_spacing: float = Field(
        0.5, ge=MIN_SPACING, le=MAX_SPACING, description="Their pitch, in wavelengths"
    )
    element_pattern: ElementPattern = Field(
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
        None, ge=1, le=MAX_PHASE_BITS, description="Phase resolution; continuous by default"
    )
    reflection_loss_db: float = Field(0.0, ge=0, le=40, description="Loss at each surface")
    amplifier_power_dbm: Decibels = Field(-5.0, description="Power of one active element, P_A")
    amplifier_gain_db: AmplifierGain | None = Field(
        None, description="Its largest gain; no limit by default"
    )
    amplifier_noise_figure_db: NoiseFigure | None = Field(None, description="Its noise figure")
    passive_cost: Price = Field(5.0, description="Fixed cost of a passive surface")
    passive_tile_cost: Price = Field(1.0, description="Cost of a passive tile")
    active_cost: Price = Field(12.0, description="Fixed cost of an active surface")
    active_tile_cost: Price = Field(3.0, description="Cost of an active tile")

    @field_validator("hardware", mode="before")
    @classmethod
    def _read_hardware(cls, given: object) -> object:
        return read_data_sheet(given) if isinstance(given, str | os.PathLike) else given

    @field_validator("bs_polarization", mode="before")
    @classmethod
    def _spell_as_sionna(cls, given: object) -> object:
        return {name.lower(): name for name in POLARIZATIONS}.get(str(given).lower(), given)

    @field_validator("element_pattern", mode="before")
    @classmethod
    def _tabulate(cls, pattern: object) -> object:
        # A table can be stored with a plan and sent to other processes; a function cannot.
        if not callable(pattern):
            return pattern
        step = math.pi / 2 / (PATTERN_SAMPLES - 1)
        return tuple(max(float(pattern(i * step)), 0.0) for i in range(PATTERN_SAMPLES))

    @property
    def surface(self) -> Hardware:
        """The hardware, at this frequency and with the single settings applied.

        A data sheet has filled those in already. Its tile keeps its proportions at another
        `tile_side` or `element_spacing`, and its states give way to another `phase_bits`.
        """
        sheet = self.hardware or _LOOSE
        rows = max(round(self.tile_side * (sheet.rows or 1) / (sheet.columns or 1)), 1)
        across, up = sheet.pitch_m or sheet.pitch_wavelengths or (1, 1)
        states = None
        if sheet.states and sheet.phase_bits == self.phase_bits:
            states = tuple(state.coefficient for state in sheet.states)
        elif self.phase_bits:
            count = 2**self.phase_bits
            states = tuple(cmath.rect(1, 2 * math.pi * step / count) for step in range(count))

        def row(kind: Kind, cost: float, tile_cost: float, **amplifier: float) -> DeviceRow:
            device = sheet.device(kind)
            draws_w = (device or DeviceSheet()).draws_w(self.tile_side * rows)
            return DeviceRow(device is not None, cost, tile_cost, *draws_w, **amplifier)

        active = row(
            *("active", self.active_cost, self.active_tile_cost),
            max_gain_db=math.inf if self.amplifier_gain_db is None else self.amplifier_gain_db,
            output_power_dbm=self.amplifier_power_dbm,
            noise_dbm=self.receiver_noise_dbm(self.amplifier_noise_figure_db),
        )
        passive = row("passive", self.passive_cost, self.passive_tile_cost)
        return Hardware(
            name=self.hardware.name if self.hardware else None,
            columns=self.tile_side,
            rows=rows,
            pitch_m=(self.element_pitch_m, self.element_pitch_m * (up / across)),
            wavelength_m=self.wavelength_m,
            pattern=self.element_pattern,
            field_of_view_deg=self.field_of_view_deg,
            states=states,
            loss_db=self.reflection_loss_db,
            devices={"passive": passive, "active": active},
        )

    def receiver_noise_dbm(self, figure_db: float | None) -> float:
        """The noise of a receiver with this noise figure; without one, that of a user.

        Without a bandwidth, it is `noise_dbm` and what the figure has over the user's.
        """
        if figure_db is None:
            return self.noise_dbm
        if self.bandwidth_mhz is None:
            return self.noise_dbm - self.user_noise_figure_db + figure_db
        factor = self.temperature_k / ROOM_TEMPERATURE_K + 10 ** (figure_db / 10) - 1
        return round(
            THERMAL_NOISE_DBM_PER_HZ + 10 * math.log10(self.bandwidth_mhz * 1e6 * factor), 9
        )

    @property
    def user_noise_figure_db(self) -> float:
        return USER_NOISE_FIGURE_DB if self.noise_figure_db is None else self.noise_figure_db

    @property
    def station_noise_dbm(self) -> float:
        """At one antenna of a base station."""
        return self.receiver_noise_dbm(self.station_noise_figure_db)

    @property
    def user_net_gain_db(self) -> float:
        """What every link to or from a user gains at that end."""
        return self.user_gain_dbi - self.body_loss_db

    def station_power_dbm(self, station: BaseStation) -> float:
        """A base station's own power or else the common one, within `max_eirp_dbm`."""
        power_dbm = self.tx_power_dbm if station.power_dbm is None else station.power_dbm
        if self.max_eirp_dbm is None:
            return power_dbm
        return min(power_dbm, self.max_eirp_dbm - self._beam_gain_dbi)

    def station_eirp_dbm(self, station: BaseStation) -> float:
        """What a base station radiates in its strongest beam."""
        return self.station_power_dbm(station) + self._beam_gain_dbi

    @property
    def _beam_gain_dbi(self) -> float:
        return 10 * math.log10(self.bs_antennas) + PEAK_GAINS_DBI[self.bs_pattern]

    @property
    def wavelength_m(self) -> float:
        return SPEED_OF_LIGHT / (self.frequency_ghz * 1e9)

    @property
    def element_pitch_m(self) -> float:
        return self.element_spacing * self.wavelength_m

    @property
    def tile_size_m(self) -> float:
        """A tile's width."""
        return self.tile_side * self.element_pitch_m

    @property
    def elements_per_tile(self) -> int:
        return self.surface.elements_per_tile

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
