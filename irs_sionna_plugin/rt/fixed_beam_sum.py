"""The sum over a panel's elements at many points, compiled to vector instructions."""

import os
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np

from irs_sionna_plugin.model.compiled import kernel
from irs_sionna_plugin.model.panel import Panel, panel_axes
from irs_sionna_plugin.model.patterns import element_gain
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.model.types import BoolArray, ComplexArray, FloatArray

PATTERN_STEPS = 8192
MIN_PAIRS_PER_THREAD = 1_000_000
F = np.float32

_vectorised = numba.njit(fastmath=True, error_model="numpy", no_cpython_wrapper=True, _nrt=False)


class ElementSum:
    """What one panel radiates.

    Args:
        signal: The field that leaves each element, shape (elements,).
        relayed_noise: The same for each independent noise source before the panel,
            shape (elements, sources).
        own_noise: The power of the independent noise that leaves each element, shape (elements,).
    """

    def __init__(
        self,
        panel: Panel,
        settings: Settings,
        signal: ComplexArray,
        relayed_noise: ComplexArray,
        own_noise: FloatArray,
    ) -> None:
        self._position, self._gain = panel.position, settings.reference_gain
        self._frame = np.stack([*panel_axes(panel.normal), panel.normal], axis=1)
        across, up, _ = ((panel.elements - panel.position) @ self._frame).T
        self._elements = np.array([across, up, own_noise], dtype=F)
        waves = np.vstack([signal, relayed_noise.T])
        self._waves = np.ascontiguousarray(np.stack([waves.real, waves.imag], axis=1), dtype=F)
        cosines = np.maximum(np.arange(PATTERN_STEPS + 2) / PATTERN_STEPS, 1e-9)
        self._pattern = np.sqrt(element_gain(cosines, settings)).astype(F)
        self._medium = F(1 / settings.wavelength_m), F(settings.path_loss_exponent / 2 - 1)

    def __call__(self, points: FloatArray, seen: BoolArray | None = None) -> FloatArray:
        """Signal and noise power at points in front of the panel, shape (n, 2).

        Args:
            seen: Which elements each point sees, shape (n, elements). By default, all.
        """
        local = ((points - self._position) @ self._frame).astype(F)
        count = self._elements.shape[1]
        masks = np.empty((len(points), 0), dtype=bool) if seen is None else seen
        power = np.empty((len(points), 2))

        def add_up(part: slice) -> None:
            sources = self._elements, self._waves, self._pattern, *self._medium
            _add_up(local[part], masks[part], *sources, np.empty((4, count), F), power[part])

        threads = min(os.cpu_count() or 1, 1 + len(points) * count // MIN_PAIRS_PER_THREAD)
        size = -(-len(points) // threads) or 1
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(add_up, (slice(i, i + size) for i in range(0, len(points), size))))
        return power * self._gain


@_vectorised
def _spherical_waves(
    point: FloatArray, elements: FloatArray, cycles_per_m: F, scratch: FloatArray
) -> None:
    """Fill `scratch` with the cosine and sine of each element's phase, and its 1/distance."""
    x, y, depth = point[0], point[1], point[2]
    across, up = elements[0], elements[1]
    real, imaginary, nearness = scratch[0], scratch[1], scratch[2]
    to_center = np.sqrt(x * x + y * y + depth * depth)
    for i in range(len(across)):
        u, v = across[i], up[i]
        distance = np.sqrt((x - u) * (x - u) + (y - v) * (y - v) + depth * depth + F(1e-12))
        shared = F(1) / (distance * (distance + to_center))
        nearness[i] = shared * (distance + to_center)
        # The path difference, written so that single precision holds it at any range.
        cycles = (u * (u - F(2) * x) + v * (v - F(2) * y)) * shared * distance * cycles_per_m
        half = F(np.pi) * (np.floor(cycles + F(0.5)) - cycles)
        h2 = half * half  # Taylor series on ±π/2, then the double angle
        sin = half * (
            F(1) + h2 * (F(-1 / 6) + h2 * (F(1 / 120) + h2 * (F(-1 / 5040) + h2 * F(1 / 362880))))
        )
        cos = F(1) + h2 * (F(-1 / 2) + h2 * (F(1 / 24) + h2 * (F(-1 / 720) + h2 * F(1 / 40320))))
        real[i], imaginary[i] = F(1) - F(2) * sin * sin, F(2) * sin * cos


@_vectorised
def _magnitudes(
    depth: F, seen: BoolArray, pattern: FloatArray, excess: F, scratch: FloatArray
) -> None:
    """Fill the last row of `scratch` with each element's field gain."""
    nearness, magnitude = scratch[2], scratch[3]
    steps = depth * F(PATTERN_STEPS)
    for i in range(len(nearness)):
        step = min(steps * nearness[i] + F(0.5), F(PATTERN_STEPS))
        magnitude[i] = pattern[np.uint32(np.int32(step))] * nearness[i]
    if excess != 0:
        for i in range(len(nearness)):
            magnitude[i] *= nearness[i] ** excess
    for i in range(len(seen)):
        magnitude[i] = magnitude[i] if seen[i] else F(0)


@_vectorised
def _coherent_power(wave: FloatArray, scratch: FloatArray) -> F:
    cos, sin, magnitude, wave_real, wave_imaginary = (
        scratch[0],
        scratch[1],
        scratch[3],
        wave[0],
        wave[1],
    )
    real = imaginary = F(0)
    for i in range(len(cos)):
        real += magnitude[i] * (cos[i] * wave_real[i] - sin[i] * wave_imaginary[i])
        imaginary += magnitude[i] * (cos[i] * wave_imaginary[i] + sin[i] * wave_real[i])
    return real * real + imaginary * imaginary


@_vectorised
def _incoherent_power(power: FloatArray, magnitude: FloatArray) -> F:
    total = F(0)
    for i in range(len(power)):
        total += power[i] * magnitude[i] * magnitude[i]
    return total


@kernel
def _add_up(
    points: FloatArray,
    seen: BoolArray,
    elements: FloatArray,
    waves: FloatArray,
    pattern: FloatArray,
    cycles_per_m: F,
    excess: F,
    scratch: FloatArray,
    power: FloatArray,
) -> None:
    for n in range(len(points)):
        _spherical_waves(points[n], elements, cycles_per_m, scratch)
        _magnitudes(points[n, 2], seen[n], pattern, excess, scratch)
        power[n, 0] = _coherent_power(waves[0], scratch)
        power[n, 1] = _incoherent_power(elements[2], scratch[3])
        for source in range(1, len(waves)):
            power[n, 1] += _coherent_power(waves[source], scratch)
