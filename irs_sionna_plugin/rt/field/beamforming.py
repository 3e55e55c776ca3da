"""Phases for a chain of channel matrices, found by alternating optimisation."""

from collections.abc import Sequence

import numpy as np

from irs_sionna_plugin.model.types import ComplexArray

_MAX_SWEEPS = 60
_TOLERANCE = 1e-4
_OFFSETS = 4


def conjugate_phase(field: ComplexArray) -> ComplexArray:
    """Unit coefficients that turn `field` real and positive; 1 where it is zero."""
    magnitude = np.abs(field)
    return np.divide(field.conj(), magnitude, out=np.ones_like(field), where=magnitude > 1e-30)


def align(terms: ComplexArray, phase_bits: int | None) -> ComplexArray:
    """Unit coefficients that add up `terms` along the last axis as well as the hardware can.

    Rounding to few phases does better or worse with the sum's free common phase, so several are
    tried. On average the result then never falls below the planner's sinc loss.
    """
    if phase_bits is None:
        return conjugate_phase(terms)
    levels = 2**phase_bits
    states = np.exp(2j * np.pi * np.arange(levels) / levels).astype(np.complex64)
    ideal = np.angle(terms) * (-levels / (2 * np.pi))
    best, best_sum = np.ones_like(terms), np.full((*terms.shape[:-1], 1), -1.0)
    for offset in range(_OFFSETS):
        trial = states[np.rint(ideal + offset / _OFFSETS).astype(np.int8) & (levels - 1)]
        total = np.abs((trial * terms).sum(axis=-1, keepdims=True))
        best, best_sum = np.where(total > best_sum, trial, best), np.maximum(total, best_sum)
    return best


def optimise_chain(channels: Sequence[ComplexArray]) -> tuple[ComplexArray, list[ComplexArray]]:
    """Maximise the sum of field magnitudes on the last surface.

    Args:
        channels: From the antennas to the first surface, then from each surface to the next.

    Returns:
        Unit-norm antenna weights, and for each surface but the last, the gain from each of its
        elements to that sum. A surface should `align` its incident field times that gain.
    """
    # Focusing on a panel's centre wastes most of a near panel. The strongest mode does not,
    # and is the same thing at a distance.
    onward = [_strongest_mode(channel).conj() for channel in channels[1:]]
    weights = _strongest_mode(channels[0])
    reached = 0.0
    for _ in range(_MAX_SWEEPS):
        incident = [channels[0] @ weights]
        for channel, gain in zip(channels[1:], onward, strict=True):
            incident.append(channel @ (incident[-1] * conjugate_phase(incident[-1] * gain)))
        total = float(np.abs(incident[-1]).sum())
        if total <= reached * (1 + _TOLERANCE):
            break
        reached = total
        backward = conjugate_phase(incident[-1])
        for hop in range(len(channels) - 1, 0, -1):
            gain = onward[hop - 1] = _unit(backward @ channels[hop])
            backward = gain * conjugate_phase(incident[hop - 1] * gain)
        weights = _unit((backward @ channels[0]).conj())
    return weights, onward


def _strongest_mode(channel: ComplexArray) -> ComplexArray:
    """Approximately the input that the channel passes best, by power iteration."""
    lit = np.flatnonzero(np.abs(channel).sum(axis=1))
    if len(lit) == 0:
        return _unit(np.ones(channel.shape[1], dtype=np.complex64))
    mode = _unit(channel[lit[len(lit) // 2]].conj())
    for _ in range(4):
        mode = _unit(((channel @ mode).conj() @ channel).conj())
    return mode


def _unit(vector: ComplexArray) -> ComplexArray:
    largest = np.abs(vector).max()  # scaling first keeps single precision from underflowing
    if largest == 0:
        return vector
    scaled = vector / largest
    return scaled / np.linalg.norm(scaled)
