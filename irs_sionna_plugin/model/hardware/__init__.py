"""The surfaces' hardware as everything else reads it: one tile, and a row for each kind."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from irs_sionna_plugin.model.types import FloatArray, Kind


@dataclass(frozen=True)
class DeviceRow:
    """One kind of surface. A passive one has a gain of 0 dB, no power limit and no noise.

    Attributes:
        offered: Whether the hardware comes in this kind.
        draw_w: Power that a surface draws besides its tiles; None if the hardware does not say.
        max_gain_db: The largest gain of an element, before `Hardware.loss_db` and its state.
        output_power_dbm: The most that one element sends, signal and noise together.
        noise_dbm: At an element's input.
    """

    offered: bool
    cost: float
    tile_cost: float
    draw_w: float | None = None
    tile_draw_w: float | None = None
    max_gain_db: float = 0.0
    output_power_dbm: float = math.inf
    noise_dbm: float = -math.inf

    @property
    def amplifies(self) -> bool:
        return self.output_power_dbm < math.inf


@dataclass(frozen=True)
class Hardware:
    """A tile of `columns` × `rows` elements at one frequency, and the devices built from it.

    Attributes:
        name: That of the data sheet; None for a surface that only the settings describe.
        pitch_m: Distance between elements, across and up.
        pattern: A name, or power gains at even steps from 0° to 90°.
        states: The reflection coefficients that an element can take; None for any phase.
        loss_db: Lost at each reflection, in every state.
    """

    name: str | None
    columns: int
    rows: int
    pitch_m: tuple[float, float]
    wavelength_m: float
    pattern: str | tuple[float, ...]
    field_of_view_deg: float
    states: tuple[complex, ...] | None
    loss_db: float
    devices: Mapping[Kind, DeviceRow]

    @property
    def elements_per_tile(self) -> int:
        return self.columns * self.rows

    @property
    def tile_size_m(self) -> tuple[float, float]:
        """Width and height."""
        return self.columns * self.pitch_m[0], self.rows * self.pitch_m[1]

    @property
    def peak_element_gain(self) -> float:
        """The largest value of `element_gain`."""
        steps = 2 if isinstance(self.pattern, str) else len(self.pattern)
        return float(self.element_gain(np.cos(np.linspace(0, np.pi / 2, steps))).max())

    def element_gain(self, cos_angle: FloatArray) -> FloatArray:
        """Power gain [linear] of one pass through an element; zero behind the surface.

        Elements closer than λ/2 share the same aperture, so their gain shrinks with their area.

        Args:
            cos_angle: Cosine of the angle from the surface's normal, any shape.
        """
        cosine = np.clip(cos_angle, 0, 1)
        if self.pattern == "sionna":
            gain = 0.75 * (1 + cosine) ** 2
        elif self.pattern == "cosine":
            gain = np.pi * cosine
        elif self.pattern == "isotropic":
            gain = np.ones_like(cosine)
        else:
            table = np.asarray(self.pattern, dtype=float)
            gain = np.interp(np.arccos(cosine), np.linspace(0, np.pi / 2, len(table)), table)
        area_share = min(1.0, math.prod(2 * pitch / self.wavelength_m for pitch in self.pitch_m))
        return np.where(cos_angle > 0, gain * area_share, 0)
