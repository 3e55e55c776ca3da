"""The sum over a panel's elements at many points, compiled to vector instructions.

At a point, the field is Σ wave·√(β₀·G(θ))·r^(−α/2)·e^(−j2πr/λ) over the elements. All is in the
panel's own frame and in single precision, which is enough because each r is taken relative to the
centre's: the common phase does not change a power. Sine and cosine are polynomials.
"""

import os
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np

from irs_sionna_plugin.compiled import kernel
from irs_sionna_plugin.model.panel import panel_axes
from irs_sionna_plugin.model.patterns import element_gain
from irs_sionna_plugin.model.settings.radio import RadioSettings
from irs_sionna_plugin.model.types import BoolArray, FloatArray
from irs_sionna_plugin.rt.field.solver import PanelField

PATTERN_STEPS = 4096
PARABOLA_TOLERANCE = 2e-4
NEAREST_M = 1e-3
MIN_PAIRS_PER_THREAD = 1_000_000
F = np.float32

_TURNS = 0.5 * np.cos(np.linspace(0, np.pi / 2, 50))
_SINE = tuple(map(F, np.polyfit(_TURNS**2, 2 * np.pi * np.sinc(2 * _TURNS), 4)[::-1]))
_COSINE = tuple(map(F, np.polyfit(_TURNS**2, np.cos(2 * np.pi * _TURNS), 5)[::-1]))
_vectorised = numba.njit(fastmath=True, error_model="numpy", no_cpython_wrapper=True, _nrt=False)


class ElementSum:
    """What one surface radiates with its coefficients as they are."""

    def __init__(self, field: PanelField, radio: RadioSettings) -> None:
        panel, own_noise = field.panel, np.abs(field.coefficients) ** 2 * field.own_noise
        self._position, self._gain = panel.position, radio.reference_gain
        self._frame = np.stack([*panel_axes(panel.normal), panel.normal], axis=1)
        across, up, _ = ((panel.elements - panel.position) @ self._frame).T
        self._elements = np.array([across, up], dtype=F)
        self._own_noise = (own_noise if own_noise.any() else own_noise[:0]).astype(F)
        waves = np.vstack([field.incident, field.relayed_noise.T]) * field.coefficients
        self._waves = np.ascontiguousarray(np.stack([waves.real, waves.imag], axis=1), dtype=F)
        cosines = np.maximum(np.arange(PATTERN_STEPS + 2) / PATTERN_STEPS, 1e-9)
        self._pattern = np.sqrt(element_gain(cosines, radio)).astype(F)
        radius_m, excess = np.hypot(across, up).max(), radio.path_loss_exponent / 2 - 1
        self._constants = F(radius_m), F(1 / radio.wavelength_m), F(excess)

    def __call__(self, points: FloatArray, seen: BoolArray | None = None) -> FloatArray:
        """Signal and noise power at points in front of the panel, shape (n, 2).

        Args:
            seen: Which elements each point sees, shape (n, elements). By default, all.
        """
        count = self._elements.shape[1]
        masks = np.empty((len(points), 0), dtype=bool) if seen is None else seen
        power = np.empty((len(points), 2))

        def add_up(part: slice) -> None:
            # Not a matrix product, whose idle threads would spin on the cores that this needs.
            local = np.einsum("nk,kj->nj", points[part] - self._position, self._frame).astype(F)
            sources = self._elements, self._waves, self._own_noise, self._pattern, self._constants
            _add_up(local, masks[part], *sources, np.empty((3, count), F), power[part])

        threads = min(os.cpu_count() or 1, 1 + len(points) * count // MIN_PAIRS_PER_THREAD)
        size = -(-len(points) // threads) or 1
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(add_up, (slice(i, i + size) for i in range(0, len(points), size))))
        return power * self._gain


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
def _powers(
    waves: FloatArray, own_noise: FloatArray, seen: BoolArray, scratch: FloatArray
) -> tuple[F, F]:
    """Signal and noise power, from the phasors and magnitudes in `scratch`."""
    cos, sin, magnitude = scratch[0], scratch[1], scratch[2]
    for i in range(len(seen)):
        magnitude[i] *= F(seen[i])
    signal = noise = F(0)
    for i in range(len(own_noise)):
        noise += own_noise[i] * magnitude[i] * magnitude[i]
    for source in range(len(waves)):
        wave_real, wave_imaginary = waves[source, 0], waves[source, 1]
        real = imaginary = F(0)
        for i in range(len(cos)):
            real += magnitude[i] * (cos[i] * wave_real[i] - sin[i] * wave_imaginary[i])
            imaginary += magnitude[i] * (cos[i] * wave_imaginary[i] + sin[i] * wave_real[i])
        if source == 0:
            signal = real * real + imaginary * imaginary
        else:
            noise += real * real + imaginary * imaginary
    return signal, noise


@kernel
def _add_up(
    points: FloatArray,
    seen: BoolArray,
    elements: FloatArray,
    waves: FloatArray,
    own_noise: FloatArray,
    pattern: FloatArray,
    constants: tuple[F, F, F],
    scratch: FloatArray,
    power: FloatArray,
) -> None:
    # Several short loops keep the processor's pipeline fuller than one long one.
    radius_m, cycles_per_m, excess = constants
    for n in range(len(points)):
        _distances(points[n], elements, cycles_per_m, scratch[0], scratch[2])
        _phasors(scratch[0], scratch[1])
        _magnitudes(points[n], radius_m, pattern, excess, scratch[2])
        power[n, 0], power[n, 1] = _powers(waves, own_noise, seen[n], scratch)
