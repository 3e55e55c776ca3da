"""The closed-form link budget of arXiv 2309.11918: the settings as devices, and whole routes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from irs_sionna_plugin.budget.steps import Device, forward, hop_efficiency, noise_terms
from irs_sionna_plugin.model.nodes import BaseStation
from irs_sionna_plugin.model.settings.radio import RadioSettings
from irs_sionna_plugin.model.types import KINDS, FloatArray, Kind


class Stage(NamedTuple):
    """A surface on a route: its row of data, and its number of elements."""

    device: Device
    size: float


@dataclass(frozen=True)
class LinkBudget:
    """The constants of the closed forms. Powers are levels: in units of the user's noise.

    Attributes:
        devices: The row of each kind of surface.
        saturate: How `hop_efficiency` treats the near field.
    """

    devices: dict[Kind, Device]
    saturate: bool
    radio: RadioSettings

    @classmethod
    def from_settings(cls, radio: RadioSettings) -> "LinkBudget":
        coherence = 1.0
        if radio.phase_bits:
            half_step = math.pi / 2**radio.phase_bits
            coherence = (math.sin(half_step) / half_step) ** 2
        efficiency = coherence * 10 ** (-radio.reflection_loss_db / 10)
        passive = Device(float(radio.elements_per_tile), efficiency, coherence)
        power = 10 ** ((radio.amplifier_power_dbm - radio.noise_dbm) / 10)
        active = passive._replace(amplifies=1, max_gain=math.inf, max_power=power, noise=1.0)
        return cls(
            devices=dict(zip(KINDS, (passive, active), strict=True)),
            saturate=radio.near_field == "saturate",
            radio=radio,
        )

    def stage(self, kind: Kind, tiles: float) -> Stage:
        """A surface of this kind and size."""
        device = self.devices[kind]
        return Stage(device, tiles * device.elements)

    def station_level(self, station: BaseStation) -> float:
        """C₀ = P₀·M/σ²: what a base station sends."""
        radio = self.radio
        return radio.bs_antennas * 10 ** ((radio.station_power_dbm(station) - radio.noise_dbm) / 10)

    def route_snr(self, level: float, gains: Sequence[float], stages: Sequence[Stage]) -> float:
        """SNR [linear] of a direct (9), passive (28) or hybrid (17) route.

        Args:
            level: What the route's source sends.
            gains: κ² of each link, from the source to the receiver.
            stages: The surfaces between the links.
        """
        if not stages or min(gains) <= 0:
            return level * min(gains)
        shares = self.link_shares(gains, stages)
        place = max(range(len(stages)), key=lambda number: stages[number].device.amplifies)
        kept = [stage.device.efficiency for stage in stages]
        collected = level * math.prod([*shares[: place + 1], *kept[:place]])
        onward = math.prod([*shares[place + 1 :], *kept[place + 1 :]])
        if collected * onward < 1e-300:
            return 0.0
        own, at_gain, *at_power = noise_terms(*stages[place], collected, onward)
        return 1 / (own + max(at_gain, sum(at_power)))

    def sent_levels(
        self, level: float, gains: Sequence[float], stages: Sequence[Stage]
    ) -> list[tuple[float, float]]:
        """The signal that each surface of a route collects, and that it sends."""
        levels = []
        for share, stage in zip(self.link_shares(gains, stages), stages, strict=False):
            collected, level = level * share, float(forward(*stage, level * share, 0.0))
            levels.append((collected, level))
        return levels

    def link_shares(self, gains: Sequence[float], stages: Sequence[Stage]) -> list[float]:
        """For each link of a route, what arrives over what is sent."""
        if not stages:
            return list(gains)
        sizes = [stage.size for stage in stages]
        hops = zip(gains[1:], pairwise(sizes), strict=False)
        between = (float(hop_efficiency(gain, a, b, self.saturate)) for gain, (a, b) in hops)
        return [gains[0] * sizes[0], *between, gains[-1] * sizes[-1]]


def link_gain(distance_m: FloatArray, gain_db: FloatArray, radio: RadioSettings) -> FloatArray:
    """κ² = β₀·d^−α times the gains at the link's ends [linear]."""
    return radio.reference_gain * distance_m**-radio.path_loss_exponent * 10 ** (gain_db / 10)
