"""What a hop and a device do to a signal. Every closed form of the package is made of these.

A *level* is the signal power that a whole device collects or sends, in units of the user's noise.
A hop multiplies it by its efficiency, and the link to a user by κ² times the sender's elements.
Every device takes the same step from what it collects to what it sends, and only its row of data
differs: `forward` is that step, `inverse` undoes it, and `noise_terms` gives the SNR after it.

An amplifier's noise travels on with the signal. For a given SNR target it uses up a fixed part of
the level that arrives, and `forward` passes on the rest. An amplifier is thus a new source, and a
route meets its target if the level that reaches the user does.

The uplink takes the same steps in the other order. It reaches a base station with the level that a
device sends times the device's *echo*: the level that it collects in the downlink, times the
station's `echo_ratio`.

All values are linear. Numba compiles these functions into the optimiser's kernels, and NumPy
arrays may stand for the levels, sizes and gains.
"""

import math
from typing import NamedTuple, TypeVar

import numpy as np

from irs_sionna_plugin.model.types import FloatArray

Value = TypeVar("Value", float, FloatArray)


class Device(NamedTuple):
    """A kind of device, at the sizes over which a larger one is never worse.

    Attributes:
        elements: Of one tile.
        efficiency: Share of the signal that its states and its loss keep.
        coherence: `efficiency` over the share of the noise that they keep.
        amplifies: 1 if it does; a route passes at most one such device.
        max_gain: An element's largest gain.
        max_power: The most that an element sends, signal and noise together, as a level.
        noise: What an element adds before its gain, as a level.
    """

    elements: float
    efficiency: float = 1.0
    coherence: float = 1.0
    amplifies: int = 0
    max_gain: float = 1.0
    max_power: float = math.inf
    noise: float = 0.0


SOURCE = Device(elements=2.0**-64)
"""A base station: a lossless device that is fed from outside, and too small for a near field."""


class Uplink(NamedTuple):
    """The level that a user sends, and the SNR that a base station needs of it; 0 for any."""

    level: float
    target: float


def hop_efficiency(gain: Value, num_from: Value, num_to: Value, saturation: Value) -> Value:
    """Share of one device's level that the next one collects: η/(1 + saturation·η), at most 1.

    The far-field product η grows without end for large panels close together. The real share tends
    to a limit: what the walls on the way leave of the power, and so 1 on a sight line.

    Args:
        gain: Element-to-element power gain κ².
        num_from: Elements on the sending device.
        num_to: Elements on the receiving device.
        saturation: The inverse of that limit. With 0 the share is min(η, 1).
    """
    far_field = gain * num_from * num_to
    return np.minimum(far_field / (1 + saturation * far_field), 1.0)


def hop_need(need: float, density: float, gain: float, num_from: float, saturation: float) -> float:
    """The level to send for the next device to collect `need`, or `density` on each element.

    A user has only a density: its target.
    """
    return max(density / (gain * num_from) + saturation * need, need)


def element_gain(device: Device, size: Value, level: Value) -> Value:
    """The largest gain within the limits of a device whose `size` elements collect `level`."""
    return np.minimum(device.max_gain, device.max_power * size / (level + device.noise * size))


def forward(device: Device, size: Value, level: Value, target: float) -> Value:
    """The level that a device sends, as far as it counts towards `target`; none if negative.

    It rises with `size` and `level` and falls with `target`, so their extremes give a bound.
    """
    if not device.amplifies:
        return device.efficiency * level
    clean = level - target * device.noise / device.coherence
    return device.efficiency * element_gain(device, size, level) * clean


def inverse(device: Device, size: float, sent: float, target: float) -> float:
    """The least level from which `forward` makes `sent`; inf if none does."""
    output = sent / device.efficiency
    if not device.amplifies:
        return output
    floor, headroom = target * device.noise / device.coherence, device.max_power - output / size
    if headroom <= 0:
        return math.inf
    by_power = (output * device.noise + device.max_power * floor) / headroom
    return max(by_power, output / device.max_gain + floor)


def noise_terms(
    device: Device, size: float, level: float, onward: float
) -> tuple[float, float, float, float]:
    """The terms of 1/SNR = a + max(b, c + d) for a receiver that gets `onward` of what is sent.

    They are the device's own noise (a), and the receiver's at the largest gain (b) or at full
    power (c + d). With no limit on the gain this is (17) of arXiv 2309.11918.
    """
    arriving = device.efficiency * onward
    return (
        device.noise / (device.coherence * level),
        1 / (device.max_gain * level * arriving),
        device.noise / (device.max_power * level * arriving),
        1 / (device.max_power * size * arriving),
    )


def forward_both(
    device: Device, size: float, level: float, target: float, echo: float, uplink: Uplink
) -> float:
    """`forward`, lowered so that a user who gets `target` of it meets the uplink's target too."""
    sent = forward(device, size, level, target)
    if not uplink.target:
        return sent
    from_user = inverse(device, size, uplink.target / echo, uplink.target)
    return min(sent, target * uplink.level / from_user)


def echo_need(device: Device, size: float, onward: float, uplink: Uplink) -> float:
    """The least echo for the uplink of a user who gets `onward` of what the device sends."""
    if not uplink.target:
        return 0.0
    sent = forward(device, size, uplink.level * onward, uplink.target)
    return uplink.target / sent if sent > 0 else math.inf
