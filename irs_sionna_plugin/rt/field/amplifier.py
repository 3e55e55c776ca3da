"""The gain that an active surface takes in each direction, and the uplink through it.

In each direction, the gain is the largest that keeps to three limits: the hardware's largest gain,
an element's output power, and the EIRP, which is the total output times the elements times their
peak gain. All three hold before the reflection loss, and count the noise as output too.

In the uplink the route keeps its phases, and the active surface scales all its gains by one factor.
The channel is reciprocal, so the downlink's sums give all that the uplink needs. Powers are over a
user's noise.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from irs_sionna_plugin.model.panel import Panel
from irs_sionna_plugin.model.settings.radio import RadioSettings
from irs_sionna_plugin.model.types import FloatArray, from_db, to_db
from irs_sionna_plugin.rt.field.beamforming import conjugate_phase
from irs_sionna_plugin.rt.field.element_sum import Sums
from irs_sionna_plugin.rt.field.route import PanelField, RouteField
from irs_sionna_plugin.rt.scene.radio import StationArray


@dataclass(frozen=True)
class Amplifier:
    """The limits of one panel's elements, all linear. A passive one has a gain of 1 and no others.

    Attributes:
        noise: At an element's input.
        max_total: The output of all elements at which the panel reaches `max_eirp_dbm`.
        beam_gain: EIRP over that output.
        efficiency: What the reflection loss leaves.
    """

    noise: float
    max_gain: float
    max_output: float
    max_total: float
    beam_gain: float
    efficiency: float

    @classmethod
    def of(cls, panel: Panel, radio: RadioSettings) -> Self:
        device = panel.hardware.devices[panel.kind]
        eirp_dbm = radio.max_eirp_dbm if device.amplifies else None
        levels_dbm = (
            device.noise_dbm,
            device.output_power_dbm,
            math.inf if eirp_dbm is None else eirp_dbm,
        )
        noise, output, eirp = from_db(np.array(levels_dbm) - radio.noise_dbm).tolist()
        beam_gain = len(panel.elements) * panel.hardware.peak_element_gain
        gain, efficiency = from_db([device.max_gain_db, -panel.hardware.loss_db]).tolist()
        return cls(noise, gain, output, eirp / beam_gain, beam_gain, efficiency)

    def inputs(self, lit: PanelField) -> FloatArray:
        """The signal and noise power that each element takes in, in the downlink."""
        relayed = (np.abs(lit.relayed_noise).astype(float) ** 2).sum(axis=1)
        return np.abs(lit.incident).astype(float) ** 2 + relayed + self.noise

    def gains(self, lit: PanelField) -> FloatArray:
        """Each element's power gain in the downlink."""
        inputs = np.maximum(self.inputs(lit), 1e-30)
        common = min(self.max_gain, self.max_output / inputs.mean(), self.max_total / inputs.sum())
        # One gain for all, by (14); an element lit above the mean is held at its power limit.
        return np.minimum(common, self.max_output / inputs)


def uplink_offset_db(station: StationArray, radio: RadioSettings) -> float:
    """By how much the uplink's SNR exceeds the downlink's where nothing amplifies."""
    power_db = radio.user_power_dbm - float(to_db(station.power_w * 1e3))
    return power_db + radio.noise_dbm - radio.station_noise_dbm


def uplink(
    field: RouteField, sums: Sums, radio: RadioSettings
) -> tuple[FloatArray, dict[str, float]]:
    """The SNR [linear] at the station from each user, and the EIRP [dBm] of the active surface.

    Args:
        sums: The downlink's, at those users.
    """
    passive = sums.signal * from_db(radio.user_net_gain_db + uplink_offset_db(field.station, radio))
    active = [index for index, lit in enumerate(field.surfaces) if lit.own_noise]
    if len(active) != 1:  # no plan has more on one route, so none is claimed for such a route
        return passive * (not active), {}
    lit, *after = field.surfaces[active[0] :]
    limits = Amplifier.of(lit.panel, radio)
    gains = limits.gains(lit)
    sent, reach, peak_reach = (
        _at_earlier(lit, after, sums, gains * limits.efficiency) if after else sums[2:]
    )
    user = from_db(radio.user_power_dbm + radio.user_net_gain_db - radio.noise_dbm)
    # What the elements would put out with the downlink's gains.
    total = user * reach / limits.efficiency + limits.noise * gains.sum()
    peak = user * peak_reach / limits.efficiency + limits.noise * gains.max()
    scale = np.minimum(limits.max_output / peak, limits.max_total / total)
    scale = np.minimum(scale, limits.max_gain / gains.max())
    loudest = (scale * total).max(initial=gains @ limits.inputs(lit))
    eirp_dbm = radio.noise_dbm + float(to_db(loudest * limits.efficiency * limits.beam_gain))
    # The noise goes back the way that the station's signal came. Here it is over the station's own.
    to_station = sent * from_db(radio.noise_dbm) / (field.station.power_w * 1e3)
    noise = limits.noise * to_station * from_db(radio.noise_dbm - radio.station_noise_dbm)
    return scale * passive / (1 + scale * noise), {lit.panel.site: eirp_dbm}


def _at_earlier(
    lit: PanelField, after: list[PanelField], sums: Sums, powers: FloatArray
) -> tuple[FloatArray, ...]:
    """`Sums.sent`, `reach` and `peak_reach` of an active surface that is not the last.

    The last surface turns every user's wave into nearly the same one. So one wave gives the shape
    of the field on the active surface, and the noise that reaches each user gives its level.

    Args:
        powers: |coefficient|² of the active surface before its states.
    """
    back = conjugate_phase(after[-1].coefficients * after[-1].incident)
    for surface in reversed(after):
        back = surface.hop.adjoint((back * surface.coefficients).conj()).conj()
    shape = np.abs(back).astype(float) ** 2
    level = sums.noise / max(lit.own_noise * shape @ np.abs(lit.coefficients) ** 2, 1e-300)
    sent = (np.abs(lit.coefficients * lit.incident).astype(float) ** 2).sum()
    return sent, level * (shape @ powers), level * (shape * powers).max()
