"""Phases for a chain of hops, found by alternating optimisation.

The aim is the sum of field magnitudes on the last surface, which that surface can then bring to
any user. A forward sweep aligns each surface with the gain onward from it; a backward sweep
finds those gains again. Each step is the best for its surface with all others held, so the sum
never falls.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from irs_sionna_plugin.model.types import ComplexArray, FloatArray, IntArray

if TYPE_CHECKING:  # Sionna 0.19.2 has no hops, and needs only the choice of states
    from irs_sionna_plugin.rt.field.hop import Hop

_MIN_SWEEPS, _MAX_SWEEPS, _PAIRS_IN_ALL = 6, 60, 6e8
"""Only large panels within about a metre of each other have so many pairs that they get fewer."""

_TOLERANCE = 1e-4


def conjugate_phase(field: ComplexArray) -> ComplexArray:
    """Unit coefficients that turn `field` real and positive; 1 where it is zero."""
    magnitude = np.abs(field)
    return np.divide(field.conj(), magnitude, out=np.ones_like(field), where=magnitude > 1e-30)


def nearest_state(angles_rad: FloatArray, states: ComplexArray) -> IntArray:
    """For terms at these angles, the state that makes each reach furthest along the real axis."""
    return (np.exp(1j * angles_rad)[..., None] * states).real.argmax(axis=-1)


def best_states(terms: ComplexArray, states: ComplexArray) -> IntArray:
    """The state for each term that makes |Σ state·term| largest.

    In the best choice, each term reaches as far as it can along the sum's own direction. So turn
    that direction once round: a term changes its state only at a few known angles, and the sum
    is followed through all those changes.
    """
    gaps = (states[:, None] - states)[~np.eye(len(states), dtype=bool)]
    ties = np.unique(((np.pi / 2 - np.angle(gaps)) % (2 * np.pi)).round(9))
    after = nearest_state(ties + np.diff(ties, append=ties[0] + 2 * np.pi) / 2, states)
    changes = after != np.roll(after, 1)
    ties, after = ties[changes], after[changes]
    turns = (ties - np.angle(terms)[:, None]) % (2 * np.pi)
    order = np.argsort(turns, axis=None)
    steps = (terms[:, None] * (states[after] - states[np.roll(after, 1)])).ravel()[order]
    first = turns.argmax(axis=1)
    stop = np.abs(terms @ states[after[first]] + np.cumsum(steps)).argmax()
    passed = np.bincount(order[: stop + 1] // len(ties), minlength=len(terms))
    return after[(first + passed) % len(ties)]


def optimise_chain(hops: Sequence["Hop"]) -> tuple[ComplexArray, list[ComplexArray]]:
    """Maximise the sum of field magnitudes on the last surface.

    Args:
        hops: From the antennas to the first surface, then from each surface to the next.

    Returns:
        Unit-norm antenna weights, and for each surface but the last, the gain from each of its
        elements to that sum. A surface should bring its incident field times that gain into phase.
    """
    # Focusing on a panel's centre wastes most of a near panel. The strongest mode does not,
    # and is the same thing at a distance.
    weights, *modes = (hop.strongest_mode for hop in hops)
    onward, reached = [mode.conj() for mode in modes], 0.0
    affordable = _PAIRS_IN_ALL / sum(hop.pairs for hop in hops)
    for _ in range(int(np.clip(affordable, _MIN_SWEEPS, _MAX_SWEEPS))):
        incident = [hops[0].apply(weights)]
        for hop, gain in zip(hops[1:], onward, strict=True):
            incident.append(hop.apply(incident[-1] * conjugate_phase(incident[-1] * gain)))
        total = float(np.abs(incident[-1]).sum())
        if total <= reached * (1 + _TOLERANCE):
            break
        reached = total
        backward = conjugate_phase(incident[-1])
        for k in reversed(range(len(onward))):
            onward[k] = unit(hops[k + 1].adjoint(backward.conj()).conj())
            backward = onward[k] * conjugate_phase(incident[k] * onward[k])
        weights = unit(hops[0].adjoint(backward.conj()))
    return weights, onward


def unit(vector: ComplexArray) -> ComplexArray:
    """With a norm of 1, unless it is zero."""
    largest = np.abs(vector).max()  # scaling first keeps single precision from underflowing
    if largest == 0:
        return vector
    scaled = vector / largest
    return scaled / np.linalg.norm(scaled)
