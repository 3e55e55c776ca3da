"""The sum over a panel's elements at many points, compiled to vector instructions.

At a point, the field is Σ wave·√(β₀·G(θ))·r^(−α/2)·e^(−j2πr/λ) over the elements. All is in the
panel's own frame and in single precision, which is enough because each r is taken relative to the
centre's: the common phase does not change a power. Sine and cosine are polynomials.

To steer, each element first takes the phase or the state that suits the point. The choice of states
is that of `best_states`, with the sum's direction and the terms' angles in `ANGLE_BINS` steps.
"""

import os
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numba
import numpy as np

from irs_sionna_plugin.compiled import kernel
from irs_sionna_plugin.model.panel import panel_axes
from irs_sionna_plugin.model.settings.radio import RadioSettings
from irs_sionna_plugin.model.types import FloatArray, IntArray
from irs_sionna_plugin.rt.field.beamforming import conjugate_phase, nearest_state
from irs_sionna_plugin.rt.field.hop import NEAREST_M, PATTERN_STEPS, Passed, pattern_table
from irs_sionna_plugin.rt.field.route import PanelField

ANGLE_BINS = 64
PARABOLA_TOLERANCE = 2e-4
MIN_PAIRS_PER_THREAD = 1_000_000
F = np.float32

_TURNS = 0.5 * np.cos(np.linspace(0, np.pi / 2, 50))
_SINE = tuple(map(F, np.polyfit(_TURNS**2, 2 * np.pi * np.sinc(2 * _TURNS), 4)[::-1]))
_COSINE = tuple(map(F, np.polyfit(_TURNS**2, np.cos(2 * np.pi * _TURNS), 5)[::-1]))
_vectorised = numba.njit(fastmath=True, error_model="numpy", no_cpython_wrapper=True, _nrt=False)


class Sums(NamedTuple):
    """Powers at points, each of shape (n,). The last three are kept only for an active surface.

    Attributes:
        noise: What the route's amplifiers add.
        sent: Σ|coefficient·incident|², the signal that leaves the elements.
        reach: Σ|coefficient·channel|² before the states, and `peak_reach` its largest term.
    """

    signal: FloatArray
    noise: FloatArray
    sent: FloatArray
    reach: FloatArray
    peak_reach: FloatArray


class _Elements(NamedTuple):
    """A surface as the kernel reads it. Complex values are a real and an imaginary row.

    Attributes:
        places: Across and up [m], shape (2, elements).
        waves: What leaves: the signal, then each relayed noise; shape (1 + sources, 2, elements).
        gains: |coefficient|² of an active surface, else empty.
        aim: To steer with any phase, the phasors that make the signal real. To steer with states,
            its magnitude and its angle [turns]. Shape (2, elements), or (2, 0) for a fixed beam.
        states: For a term in each bin of angle, its best state; shape (2, bins) or (2, 0).
        reaches: That term turned by that state, twice round; shape (2, 2·bins).
    """

    places: FloatArray
    waves: FloatArray
    gains: FloatArray
    aim: FloatArray
    states: FloatArray
    reaches: FloatArray
    pattern: FloatArray
    own_noise: F
    radius_m: F
    cycles_per_m: F
    excess: F


class ElementSum:
    """What one surface radiates: with its coefficients as they are, or steered to each point."""

    def __init__(self, field: PanelField, radio: RadioSettings, steer: bool) -> None:
        panel, states = field.panel, radio.surface.states
        self._position, self._gain = panel.position, radio.reference_gain
        self._frame = np.stack([*panel_axes(panel.normal), panel.normal], axis=1)
        places = ((panel.elements - panel.position) @ self._frame).T[:2]
        waves = np.vstack([field.incident, field.relayed_noise.T]) * field.coefficients
        aim, angles = _parts(conjugate_phase(waves[0]) if steer else waves[0, :0]), np.empty(0)
        if steer and states:
            aim = np.array([np.abs(waves[0]), np.angle(waves[0]) / (2 * np.pi)], F)
            angles = 2 * np.pi * (np.arange(ANGLE_BINS) + 0.5) / ANGLE_BINS
        choices = np.array(states or [1])
        chosen = choices[nearest_state(angles, choices)]
        self._elements = _Elements(
            np.ascontiguousarray(places, F),
            _parts(waves),
            np.abs(field.coefficients if field.own_noise else np.empty(0)).astype(F) ** 2,
            aim,
            _parts(chosen),
            _parts(np.tile(chosen * np.exp(1j * angles), 2)),
            pattern_table(radio),
            F(field.own_noise),
            F(np.hypot(*places).max()),
            F(1 / radio.wavelength_m),
            F(radio.path_loss_exponent / 2 - 1),
        )

    def __call__(self, points: FloatArray, passed: Passed) -> FloatArray:
        """The fields of `Sums` at points in front of the panel, shape (5, n).

        Args:
            passed: What the scene multiplies each element's field by, shape (n, elements); or
                all of them, shape (n,). To steer, only its magnitude.
        """
        count = self._elements.places.shape[1]
        factors = passed if passed.ndim == 2 else np.empty((len(points), 0))
        sums = np.zeros((len(points), len(Sums._fields)))

        def add_up(part: slice) -> None:
            # Not a matrix product, whose idle threads would spin on the cores that this needs.
            local = np.einsum("nk,kj->nj", points[part] - self._position, self._frame).astype(F)
            scratch = np.empty((3, count), F), np.empty(count, np.uint32), np.empty(ANGLE_BINS, F)
            _add_up(local, _parts(factors[part]), self._elements, *scratch, sums[part])

        threads = min(os.cpu_count() or 1, 1 + len(points) * count // MIN_PAIRS_PER_THREAD)
        size = -(-len(points) // threads) or 1
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(add_up, (slice(i, i + size) for i in range(0, len(points), size))))
        gain = self._gain * (np.ones(len(points)) if passed.ndim == 2 else passed**2)
        return sums.T * [gain, gain, np.ones_like(gain), gain, gain]


def _parts(values: Passed) -> FloatArray:
    return np.stack([values.real, values.imag], axis=-2, dtype=F).copy(order="C")


@_vectorised
def _distances(
    point: FloatArray, elements: FloatArray, cycles_per_m: F, cycles: FloatArray, near: FloatArray
) -> None:
    """Each element's path in wavelengths, less that of the centre, and its 1/distance."""
    x, y, across, up = point[0], point[1], elements[0], elements[1]
    squared = x * x + y * y + point[2] * point[2]
    to_center = np.sqrt(squared)
    for i in range(len(across)):
        # The difference of squares keeps single precision exact enough at any range.
        extra = across[i] * (across[i] - F(2) * x) + up[i] * (up[i] - F(2) * y)
        distance_squared = max(squared + extra, F(NEAREST_M**2))
        inverse = F(1) / np.sqrt(distance_squared)
        cycles[i] = extra * cycles_per_m / (distance_squared * inverse + to_center)
        near[i] = inverse


@_vectorised
def _phasors(real: FloatArray, imaginary: FloatArray) -> None:
    """Turn the cycles in `real` into e^(−j·2π·cycles)."""
    s, c = _SINE, _COSINE
    for i in range(len(real)):
        turn = np.rint(real[i]) - real[i]
        q = turn * turn
        imaginary[i] = turn * (s[0] + q * (s[1] + q * (s[2] + q * (s[3] + q * s[4]))))
        real[i] = c[0] + q * (c[1] + q * (c[2] + q * (c[3] + q * (c[4] + q * c[5]))))


@_vectorised
def _falloff(near: F, depth: F, pattern: FloatArray, excess: F) -> F:
    """What the element pattern and the path loss exponent add to 1/distance."""
    place = min(depth * near, F(1)) * F(PATTERN_STEPS)
    step = np.uint32(place)
    gain = pattern[step] + (place - F(step)) * (pattern[step + np.uint32(1)] - pattern[step])
    return gain if excess == 0 else gain * near**excess


@_vectorised
def _magnitudes(
    point: FloatArray, radius_m: F, pattern: FloatArray, excess: F, near: FloatArray
) -> None:
    """Turn each 1/distance into a field gain: by a parabola where one fits, as tables are slow."""
    depth, aside = point[2], np.sqrt(point[0] * point[0] + point[1] * point[1])
    low = F(1) / np.sqrt(depth * depth + (aside + radius_m) ** 2)
    high = F(1) / np.sqrt(depth * depth + max(aside - radius_m, F(0)) ** 2 + F(1e-12))
    middle, half = F(0.5) * (low + high), F(0.5) * (high - low)
    at_low = _falloff(low, depth, pattern, excess)
    at_middle = _falloff(middle, depth, pattern, excess)
    at_high = _falloff(high, depth, pattern, excess)
    slope, bend = F(0.5) * (at_high - at_low), F(0.5) * (at_high + at_low) - at_middle
    error = F(0)
    for t in (F(-0.6), F(0.6)):
        exact = _falloff(middle + t * half, depth, pattern, excess)
        error += abs(at_middle + t * (slope + t * bend) - exact)
    if error > PARABOLA_TOLERANCE * at_middle:
        for i in range(len(near)):
            near[i] *= _falloff(near[i], depth, pattern, excess)
        return
    scale = F(1) / max(half, F(1e-6) * middle)
    for i in range(len(near)):
        t = (near[i] - middle) * scale
        near[i] *= at_middle + t * (slope + t * bend)


@_vectorised
def _choose_states(
    elements: _Elements, cycles: FloatArray, magnitude: FloatArray, bins: IntArray, held: FloatArray
) -> None:
    """Fill `bins` with each element's column of `elements.states`."""
    strength, turns, mask = elements.aim[0], elements.aim[1], np.uint32(ANGLE_BINS - 1)
    for i in range(len(bins)):
        bins[i] = np.uint32(np.int32(np.floor((turns[i] - cycles[i]) * F(ANGLE_BINS)))) & mask
    for k in range(ANGLE_BINS):
        held[k] = 0
    for i in range(len(bins)):
        held[bins[i]] += magnitude[i] * strength[i]
    best, best_power = 0, F(0)
    for shift in range(ANGLE_BINS):
        reach_real, reach_imaginary = elements.reaches[0, shift:], elements.reaches[1, shift:]
        real = imaginary = F(0)
        for k in range(ANGLE_BINS):
            real += held[k] * reach_real[k]
            imaginary += held[k] * reach_imaginary[k]
        if real * real + imaginary * imaginary > best_power:
            best, best_power = shift, real * real + imaginary * imaginary
    for i in range(len(bins)):
        bins[i] = (bins[i] + np.uint32(best)) & mask


@_vectorised
def _multiply(cos: FloatArray, sin: FloatArray, i: int, real: F, imaginary: F) -> None:
    cos[i], sin[i] = cos[i] * real - sin[i] * imaginary, cos[i] * imaginary + sin[i] * real


@_vectorised
def _powers(
    elements: _Elements, cos: FloatArray, sin: FloatArray, magnitude: FloatArray, sums: FloatArray
) -> None:
    """The fields of `Sums`, from each element's phasor and magnitude."""
    waves, gains = elements.waves, elements.gains
    own = sent = total = peak = F(0)
    for i in range(len(gains)):
        kept, reach = cos[i] * cos[i] + sin[i] * sin[i], gains[i] * magnitude[i] * magnitude[i]
        own += kept * reach
        sent += kept * (waves[0, 0, i] * waves[0, 0, i] + waves[0, 1, i] * waves[0, 1, i])
        total += reach
        peak = max(peak, reach)
    sums[1], sums[2], sums[3], sums[4] = own * elements.own_noise, sent, total, peak
    for source in range(len(waves)):
        wave_real, wave_imaginary = waves[source, 0], waves[source, 1]
        real = imaginary = F(0)
        for i in range(len(cos)):
            real += magnitude[i] * (cos[i] * wave_real[i] - sin[i] * wave_imaginary[i])
            imaginary += magnitude[i] * (cos[i] * wave_imaginary[i] + sin[i] * wave_real[i])
        sums[min(source, 1)] += real * real + imaginary * imaginary


@kernel
def _add_up(
    points: FloatArray,
    passed: FloatArray,
    elements: _Elements,
    scratch: FloatArray,
    bins: IntArray,
    held: FloatArray,
    sums: FloatArray,
) -> None:
    # Several short loops keep the processor's pipeline fuller than one long one.
    cos, sin, magnitude = scratch[0], scratch[1], scratch[2]
    steers, states = elements.aim.shape[1] > 0, elements.states
    for n in range(len(points)):
        _distances(points[n], elements.places, elements.cycles_per_m, cos, magnitude)
        _magnitudes(points[n], elements.radius_m, elements.pattern, elements.excess, magnitude)
        for i in range(passed.shape[2] if steers else 0):
            magnitude[i] *= passed[n, 0, i]
        if steers and states.shape[1] == 0:
            # Ideal phases cancel those of the channel, so only its magnitude is left.
            _powers(elements, elements.aim[0], elements.aim[1], magnitude, sums[n])
            continue
        if steers:
            _choose_states(elements, cos, magnitude, bins, held)
        _phasors(cos, sin)
        for i in range(len(bins) if steers else 0):
            _multiply(cos, sin, i, states[0, bins[i]], states[1, bins[i]])
        for i in range(0 if steers else passed.shape[2]):
            _multiply(cos, sin, i, passed[n, 0, i], passed[n, 1, i])
        _powers(elements, cos, sin, magnitude, sums[n])
