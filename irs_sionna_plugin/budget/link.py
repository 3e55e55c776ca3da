"""The closed-form link budget of arXiv 2309.11918, written once for all optimisers.

A route is followed by the total SNR Q that a whole surface collects: Q = C₀·κ²·n at the first
surface, and each hop multiplies it by `surface_gain` and the hop's efficiency.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.model.types import FloatArray


def hop_efficiency(gain: float, num_from: float, num_to: float, saturate: bool) -> float:
    """Share of one surface's reflected power that the next one collects.

    The far-field product exceeds 1 for large panels close together, so it is limited.

    Args:
        gain: Element-to-element power gain κ² [linear].
        num_from: Elements on the sending surface.
        num_to: Elements on the receiving surface.
        saturate: Use η/(1 + η) rather than min(η, 1).
    """
    far_field = gain * num_from * num_to
    return far_field / (1 + far_field) if saturate else min(far_field, 1.0)


def hybrid_snr(
    collected: float, num_active: float, onward: float, amplifier_snr: float, coherence: float
) -> float:
    """SNR [linear] of a route with one active surface, equation (17).

    Args:
        collected: Q at the active surface, a·n_b.
        num_active: Its elements, n_b.
        onward: Gain from its total output power to the user, g/n_b.
        amplifier_snr: C_A.
        coherence: Share of the signal that quantised phases keep; noise does not lose it.
    """
    if collected <= 0 or onward <= 0:
        return 0.0
    output_noise = (1 / num_active + 1 / collected) / (amplifier_snr * onward)
    return 1 / (1 / (coherence * collected) + output_noise)


@dataclass(frozen=True)
class LinkBudget:
    """The constants of the closed forms, all linear.

    Attributes:
        amplifier_snr: C_A = P_A/σ².
        coherence: Mean power share that phase quantisation keeps at one surface.
        surface_gain: `coherence` times the reflection efficiency.
    """

    amplifier_snr: float
    elements_per_tile: int
    coherence: float
    surface_gain: float
    saturate: bool

    @classmethod
    def from_settings(cls, settings: Settings) -> "LinkBudget":
        coherence = 1.0
        if settings.phase_bits:
            half_step = math.pi / 2**settings.phase_bits
            coherence = (math.sin(half_step) / half_step) ** 2
        return cls(
            amplifier_snr=10 ** ((settings.amplifier_power_dbm - settings.noise_dbm) / 10),
            elements_per_tile=settings.elements_per_tile,
            coherence=coherence,
            surface_gain=coherence * 10 ** (-settings.reflection_loss_db / 10),
            saturate=settings.near_field == "saturate",
        )

    def route_snr(
        self, feed: float, gains: Sequence[float], tiles: Sequence[float], active: int | None = None
    ) -> float:
        """SNR [linear] of a direct (9), passive (28) or hybrid (17) route.

        Args:
            feed: C₀·κ² of the link that leaves the base station.
            gains: κ² of the link that leaves each surface; the last one ends at the cell.
            tiles: Tiles of each surface.
            active: Index of the active surface among them, if any.
        """
        if len(tiles) == 0:
            return feed
        elements = [count * self.elements_per_tile for count in tiles]
        steps = [
            self.surface_gain * hop_efficiency(gain, sender, receiver, self.saturate)
            for gain, sender, receiver in zip(gains, elements, elements[1:], strict=False)
        ]
        steps.append(self.surface_gain * gains[-1] * elements[-1])
        first = feed * elements[0]
        if active is None:
            return first * math.prod(steps)
        collected, onward = first * math.prod(steps[:active]), math.prod(steps[active:])
        return hybrid_snr(collected, elements[active], onward, self.amplifier_snr, self.coherence)


def transmit_snr(settings: Settings, power_dbm: float | None = None) -> float:
    """C₀ = P₀·M/σ² [linear], for a base station with its own power or the common one."""
    power = settings.tx_power_dbm if power_dbm is None else power_dbm
    return settings.bs_antennas * 10 ** ((power - settings.noise_dbm) / 10)


def link_gain(distance_m: FloatArray, gain_db: FloatArray, settings: Settings) -> FloatArray:
    """κ² = β₀·d^−α times the gains at the link's ends [linear]."""
    return settings.reference_gain * distance_m**-settings.path_loss_exponent * 10 ** (gain_db / 10)
