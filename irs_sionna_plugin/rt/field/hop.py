"""The channel from one array of radiators to another, as a linear operator.

Between a sender y and a receiver x, the field gain is √(β₀·G·G′)·r^(−α/2)·e^(−j2πr/λ). Nearly all
of that phase belongs to one end alone: it is the phase of x toward the senders' centre, plus that
of y toward the receivers'. What is left turns slowly across both panels. So

    H = diag(receivers' phases) · P · core · P′ᵀ · diag(senders' phases),

where the core joins only the nodes of two skeletons, and P and P′ interpolate. The nodes are close
enough for H to be within about 0.3% of the sum over all pairs. Dr.Jit computes the core: once if
it is small, and else anew in each product, so that memory never grows with the number of pairs.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from irs_sionna_plugin.model.settings.radio import RadioSettings
from irs_sionna_plugin.model.types import ComplexArray, FloatArray, IntArray
from irs_sionna_plugin.rt.buffers import floats, indices
from irs_sionna_plugin.rt.engine import dr, mi
from irs_sionna_plugin.rt.field.beamforming import unit
from irs_sionna_plugin.rt.field.skeleton import Skeleton

Passed = NDArray[np.inexact | np.bool_]
"""What the scene multiplies the field of each ray by: on sight lines, true or false."""

NEAREST_M = 1e-3
MAX_TURN_RAD = 1.5
"""The most that the core's phase may turn from one node to the next."""
MAX_KEPT_PAIRS = 16_000_000
PATTERN_STEPS = 4096
_NOISE_MODES, _NOISE_PROBES = 24, 8
_LEAST_MODE = 1e-4
"""Of the strongest one's power. Single precision cannot keep weaker ones square to the others."""
_COLUMNS_PER_SUM = 8


@dataclass(frozen=True, eq=False)
class HopEnd:
    """The senders or the receivers of a hop.

    Attributes:
        nodes: The skeleton's, in a frame in which the hop is a straight line, shape (nodes, 3).
        normal: In that frame. Zero for an antenna array, whose pattern is in `factors`.
        factors: Each radiator's own phase and gain, shape (radiators,).
        path_m: The part of the distance whose phase `factors` holds, at the nodes.
        patches: Each node's index along its axis of the hop's `passed`.
    """

    skeleton: Skeleton
    nodes: FloatArray
    normal: FloatArray
    factors: ComplexArray
    path_m: FloatArray
    patches: IntArray


class Hop:
    """The channel H from a base station's antennas, or a panel's elements, to a panel's elements.

    Fields have one row for each radiator, and may have columns that are carried side by side.
    A hop never returns more power than it is given.

    Args:
        passed: What the scene multiplies the field by between two patches, shape (receivers',
            senders').

    Attributes:
        pairs: Of nodes; the work of one product.
    """

    def __init__(
        self, receivers: HopEnd, senders: HopEnd, passed: Passed, radio: RadioSettings
    ) -> None:
        self._ends, self._core = (receivers, senders), _Core(receivers, senders, passed, radio)
        self.shape = len(receivers.factors), len(senders.factors)
        self.nbytes = self._core.nbytes + 16 * sum(self.shape)
        self.pairs, self._scale = len(receivers.nodes) * len(senders.nodes), 1.0
        # Idealised element patterns would let close panels create power.
        self._scale /= max(self._largest_gain(), 1.0)

    def apply(self, leaving: ComplexArray) -> ComplexArray:
        """H·x: the field that arrives."""
        return self._product(leaving, toward=0)

    def adjoint(self, arriving: ComplexArray) -> ComplexArray:
        """Hᴴ·y: the field to send for the arrival to be most like y."""
        return self._product(arriving.conj(), toward=1).conj()

    @cached_property
    def strongest_mode(self) -> ComplexArray:
        """Approximately the input that it passes best: power iteration from one lit element."""
        mode = unit(np.ones(self.shape[1], dtype=np.complex64))
        lit = np.flatnonzero(self.apply(mode))
        if len(lit):
            mode = unit(self.adjoint(np.eye(1, self.shape[0], lit[len(lit) // 2], np.complex64)[0]))
            for _ in range(4):
                mode = unit(self.adjoint(self.apply(mode)))
        return mode

    def carry_noise(self, amplitudes: ComplexArray, signal: ComplexArray) -> ComplexArray:
        """Few sources, shape (receivers, sources), with the covariance of H·diag(amplitudes).

        They are exact for the hop's strongest modes, and for a receiver that gathers `signal` in
        phase. Of a hop with more modes than those, the rest is right on average.
        """
        probes = _random_phases(self.shape[0], _NOISE_MODES).copy()
        probes[:, 0] = np.exp(1j * np.angle(signal)) * (signal != 0)
        modes = _basis(amplitudes.conj()[:, None] * self.adjoint(probes))
        rest = _random_phases(self.shape[1], _NOISE_PROBES) / _NOISE_PROBES**0.5
        rest -= modes @ (modes.conj().T @ rest)
        sources = self.apply(amplitudes[:, None] * np.hstack([modes, rest]))
        powers, mixes = np.linalg.eigh((sources.conj().T @ sources).astype(complex))
        return sources @ mixes[:, powers > 1e-5 * powers[-1]].astype(np.complex64)

    def _product(self, field: ComplexArray, toward: int) -> ComplexArray:
        """H·field toward the receivers (0), or Hᵀ·field toward the senders (1)."""
        there, here = self._ends[toward], self._ends[1 - toward]
        if field.size == 0:
            return np.empty((len(there.factors), 0), np.complex64)
        rows = np.atleast_2d(field.T).astype(np.complex64) * here.factors
        nodes = self._core.product(here.skeleton.to_nodes(rows), toward)
        return (there.skeleton.to_radiators(nodes) * there.factors * self._scale).T.reshape(
            -1, *field.shape[1:]
        )

    def _largest_gain(self) -> float:
        """H's largest singular value, by Lanczos' method."""
        step = self.adjoint(_random_phases(self.shape[0], 1)[:, 0])
        basis, arrivals, largest = [], [], 0.0
        while np.linalg.norm(step) > 1e-4 * largest**2 + 1e-15:
            basis.append(step / np.linalg.norm(step))
            arrivals.append(self.apply(basis[-1]))
            before, largest = largest, _largest_singular_value(np.array(arrivals))
            # Far from 1, a rough value settles that there is nothing to scale.
            if largest - before <= max(1e-4, 0.1 * (1 - largest)) and before:
                break
            step = self.adjoint(arrivals[-1])
            for known in basis * 2:
                step -= known * np.vdot(known, step)
        return largest


class _Core:
    """The field gain between the nodes of two ends, without the phases that each has alone."""

    def __init__(
        self, receivers: HopEnd, senders: HopEnd, passed: Passed, radio: RadioSettings
    ) -> None:
        self._shape = rows, columns = len(receivers.nodes), len(senders.nodes)
        # Double precision, as a phase is a small difference of distances of many wavelengths.
        self._nodes = [
            (mi.Vector3d(*map(_doubles, (end.nodes - senders.nodes[0]).T)), _doubles(end.path_m))
            for end in (receivers, senders)
        ]
        dr.eval(self._nodes)
        self._normals = [
            mi.Vector3f([dr.opaque(mi.Float, part) for part in (sign * end.normal).tolist()])
            if end.normal.any()
            else None
            for sign, end in ((-1, receivers), (1, senders))
        ]
        self._patches = indices(receivers.patches * passed.shape[1]), indices(senders.patches)
        self._passed = _to_drjit(passed * np.sqrt(radio.reference_gain))
        self._pattern = floats(pattern_table(radio))
        self._cycles_per_m = dr.opaque(mi.Float64, 1 / radio.wavelength_m)
        self._exponent, self._kept = radio.path_loss_exponent, None
        if rows * columns <= MAX_KEPT_PAIRS:
            pair, width = dr.arange(mi.UInt32, rows * columns), dr.opaque(mi.UInt32, columns)
            self._kept = _to_numpy(self._entry(pair // width, pair % width)).reshape(rows, columns)
            del self._passed, self._nodes, self._pattern
        self.nbytes = 8 * (passed.size if self._kept is None else self._kept.size)

    def product(self, fields: ComplexArray, toward: int) -> ComplexArray:
        """Rows of fields on one end's nodes, carried to the receivers (0) or the senders (1)."""
        if self._kept is not None:
            return fields @ (self._kept if toward else self._kept.T)
        groups = np.array_split(fields, -(-len(fields) // _COLUMNS_PER_SUM))
        return np.vstack([self._sum(group, toward) for group in groups])

    def _sum(self, fields: ComplexArray, toward: int) -> ComplexArray:
        """One lane for each node of the far end loops over those of the near one."""
        lanes, count = self._shape[toward], dr.opaque(mi.UInt32, fields.shape[1])
        own, sent = dr.arange(mi.UInt32, lanes), [_to_drjit(field) for field in fields]

        def add(other: mi.UInt32, sums: list[mi.Complex2f]) -> tuple[mi.UInt32, list[mi.Complex2f]]:
            entry = self._entry(other, own) if toward else self._entry(own, other)
            terms = (entry * dr.gather(mi.Complex2f, field, other) for field in sent)
            return other + 1, [total + term for total, term in zip(sums, terms, strict=True)]

        state = dr.zeros(mi.UInt32, lanes), [dr.zeros(mi.Complex2f, lanes) for _ in sent]
        sums = dr.while_loop(state, lambda other, _: other < count, add)[1]
        dr.eval(sums)
        return np.array([_to_numpy(total) for total in sums])

    def _entry(self, receiver: mi.UInt32, sender: mi.UInt32) -> mi.Complex2f:
        (there, there_m), (here, here_m) = (
            (dr.gather(mi.Vector3d, nodes, index), dr.gather(mi.Float64, path_m, index))
            for (nodes, path_m), index in zip(self._nodes, (receiver, sender), strict=True)
        )
        distance_m = dr.maximum(dr.norm(there - here), NEAREST_M)
        cycles = (distance_m - there_m - here_m) * self._cycles_per_m
        sine, cosine = dr.sincos(-2 * np.pi * mi.Float(cycles - dr.round(cycles)))
        near = dr.rcp(mi.Float(distance_m))
        magnitude = mi.Float(near) if self._exponent == 2 else dr.power(near, self._exponent / 2)
        for normal in self._normals:
            if normal is not None:
                place = dr.dot(mi.Vector3f(there - here), normal) * near * PATTERN_STEPS
                step = mi.UInt32(dr.clip(place, 0, PATTERN_STEPS))
                low, high = (dr.gather(mi.Float, self._pattern, step + k) for k in (0, 1))
                magnitude *= dr.select(place > 0, dr.lerp(low, high, place - mi.Float(step)), 0)
        row, column = self._patches
        patch = dr.gather(mi.UInt32, row, receiver) + dr.gather(mi.UInt32, column, sender)
        wave = mi.Complex2f(magnitude * cosine, magnitude * sine)
        return wave * dr.gather(mi.Complex2f, self._passed, patch)


def pattern_table(radio: RadioSettings) -> FloatArray:
    """An element's field gain at `PATTERN_STEPS` even steps of the cosine, and one beyond 1."""
    cosines = np.maximum(np.arange(PATTERN_STEPS + 2) / PATTERN_STEPS, 1e-9)
    return np.sqrt(radio.surface.element_gain(cosines)).astype(np.float32)


@lru_cache(maxsize=32)
def _random_phases(rows: int, columns: int) -> ComplexArray:
    random = np.random.default_rng(columns)
    return np.exp(2j * np.pi * random.random((rows, columns), dtype=np.float32))


def _largest_singular_value(rows: ComplexArray) -> float:
    rows = rows.astype(complex)
    return float(np.linalg.eigvalsh(rows @ rows.conj().T)[-1]) ** 0.5


def _basis(columns: ComplexArray) -> ComplexArray:
    """Orthonormal columns that hold all but a trace of each of these; few, for a distant hop."""
    columns = columns / np.maximum(np.abs(columns).max(axis=0), 1e-30)
    powers, mixes = np.linalg.eigh((columns.conj().T @ columns).astype(complex))
    kept = powers > _LEAST_MODE * powers[-1]
    return columns @ (mixes[:, kept] / np.sqrt(powers[kept])).astype(np.complex64)


def _doubles(values: FloatArray) -> mi.Float64:
    return mi.Float64(floats(values)) + mi.Float64(floats(values - values.astype(np.float32)))


def _to_drjit(values: ComplexArray) -> mi.Complex2f:
    return mi.Complex2f(floats(values.real), floats(values.imag))


def _to_numpy(values: mi.Complex2f) -> ComplexArray:
    return dr.ravel(mi.Vector2f(values.real, values.imag)).numpy().view(np.complex64)
