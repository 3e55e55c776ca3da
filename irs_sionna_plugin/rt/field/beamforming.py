"""Phases for a chain of hops, found by alternating optimisation.

The aim is the sum of field magnitudes on the last surface, which that surface can then bring to
any user. A forward sweep aligns each surface with the gain onward from it; a backward sweep
finds those gains again. Each step is the best for its surface with all others held, so the sum
never falls.
"""

from collections.abc import Sequence

import numpy as np

from irs_sionna_plugin.model.types import ComplexArray
from irs_sionna_plugin.rt.field.hop import Hop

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


def optimise_chain(hops: Sequence[Hop]) -> tuple[ComplexArray, list[ComplexArray]]:
    """Maximise the sum of field magnitudes on the last surface.

    Args:
        hops: From the antennas to the first surface, then from each surface to the next.

    Returns:
        Unit-norm antenna weights, and for each surface but the last, the gain from each of its
        elements to that sum. A surface should `align` its incident field times that gain.
    """
    # Focusing on a panel's centre wastes most of a near panel. The strongest mode does not,
    # and is the same thing at a distance.
    weights, *modes = (_strongest_mode(hop) for hop in hops)
    onward, reached = [mode.conj() for mode in modes], 0.0
    for _ in range(_MAX_SWEEPS):
        incident = [hops[0].apply(weights)]
        for hop, gain in zip(hops[1:], onward, strict=True):
            incident.append(hop.apply(incident[-1] * conjugate_phase(incident[-1] * gain)))
        total = float(np.abs(incident[-1]).sum())
        if total <= reached * (1 + _TOLERANCE):
            break
        reached = total
        backward = conjugate_phase(incident[-1])
        for k in reversed(range(len(onward))):
            onward[k] = _unit(hops[k + 1].adjoint(backward.conj()).conj())
            backward = onward[k] * conjugate_phase(incident[k] * onward[k])
        weights = _unit(hops[0].adjoint(backward.conj()))
    return weights, onward


def _strongest_mode(hop: Hop) -> ComplexArray:
    """Approximately the input that a hop passes best: power iteration from one lit element."""
    mode = _unit(np.ones(hop.shape[1], dtype=np.complex64))
    lit = np.flatnonzero(hop.apply(mode))
    if len(lit):
        mode = _unit(hop.adjoint(np.eye(1, hop.shape[0], lit[len(lit) // 2], np.complex64)[0]))
        for _ in range(4):
            mode = _unit(hop.adjoint(hop.apply(mode)))
    return mode


def _unit(vector: ComplexArray) -> ComplexArray:
    largest = np.abs(vector).max()  # scaling first keeps single precision from underflowing
    if largest == 0:
        return vector
    scaled = vector / largest
    return scaled / np.linalg.norm(scaled)
