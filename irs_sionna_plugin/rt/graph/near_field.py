"""How much of a base station's power a panel can collect when the station stands close to it.

The far-field formula lights the whole panel with the peak of the beam. Close by, the beam is
narrower than the panel, and the panel's rim is further away than its centre. So the channel from
the antennas to a few hundred points of the panel is written out, the precoder is optimised as the
validator does it, and the result is held against the formula.
"""

import math
from typing import NamedTuple

import numpy as np

from irs_sionna_plugin.model.settings.radio import RadioSettings
from irs_sionna_plugin.model.types import FloatArray
from irs_sionna_plugin.rt.field.beamforming import conjugate_phase, unit
from irs_sionna_plugin.rt.scene.radio import StationArray

SAMPLES = 256
SWEEPS = 12
FAR_SHARE = 0.9
"""A link that keeps this share of the far-field power, −0.5 dB, is left as it is."""
LEAST_SHARE, LEAST_EVENNESS = 0.06, 0.7
"""Below −12 dB and −1.5 dB, no single limit describes all sizes and kinds of a panel."""


class Illumination(NamedTuple):
    """A station's best beam on a panel.

    Attributes:
        share: The power that the panel can send on in phase, over that of the far-field formula.
        evenness: The same for an active panel at full output, whose elements that are lit less
            than the mean also send less.
    """

    share: float
    evenness: float

    @property
    def fits_the_model(self) -> bool:
        return self.share >= LEAST_SHARE and self.evenness >= LEAST_EVENNESS


def is_near(
    distance_m: FloatArray, panel_m: FloatArray, array_m: float, wavelength_m: float
) -> np.ndarray:
    """Whether the far-field formula may fail, given the diagonals of the panel and of the array."""
    return distance_m < np.maximum(3 * panel_m, 1.5 * panel_m * array_m / wavelength_m)


def panel_samples(tile_offsets: FloatArray, tile_size_m: tuple[float, float]) -> FloatArray:
    """Points spread evenly over some tiles, as (across, up) from the panel's centre [m]."""
    count = math.ceil(math.sqrt(SAMPLES / len(tile_offsets)))
    ticks = (np.arange(count) + 0.5) / count - 0.5
    within = np.stack(np.meshgrid(ticks, ticks), axis=-1).reshape(-1, 2)
    return (tile_offsets[:, None] + within).reshape(-1, 2) * tile_size_m


def illumination(
    station: StationArray,
    center: FloatArray,
    normal: FloatArray,
    points: FloatArray,
    radio: RadioSettings,
) -> Illumination:
    """Of a panel as the station sees it: behind mirrors, that is the panel's image.

    Args:
        points: Spread evenly over the panel [m], shape (n, 3).
    """
    spots = np.vstack([center, points])
    offsets = station.position - spots
    distance_m = np.maximum(np.linalg.norm(offsets, axis=1), 1e-3)
    gain = radio.surface.element_gain(offsets @ normal / distance_m) * station.gain_toward(spots)
    gain /= distance_m**radio.path_loss_exponent
    lengths_m = np.linalg.norm(points[:, None] - station.antennas, axis=-1)
    channel = np.sqrt(gain[1:, None]) * np.exp(-2j * np.pi * lengths_m / radio.wavelength_m)
    weights = unit(channel[len(points) // 2].conj())
    for _ in range(SWEEPS // 3):  # toward the strongest mode
        weights = unit(channel.conj().T @ (channel @ weights))
    for _ in range(SWEEPS):
        weights = unit((conjugate_phase(channel @ weights) @ channel).conj())
    field = np.abs(channel @ weights)
    mean_power = max(float(np.mean(field**2)), 1e-300)
    return Illumination(
        float(field.mean() ** 2 / max(gain[0] * len(weights), 1e-300)),
        float(np.minimum(field, math.sqrt(mean_power)).mean() ** 2 / mean_power),
    )
