"""The channel from one array of radiators to another, as a linear operator."""

from dataclasses import dataclass

import numpy as np

from irs_sionna_plugin.model.types import ComplexArray, FloatArray


@dataclass(frozen=True, eq=False)
class Hop:
    """The channel H from a base station's antennas, or a panel's elements, to a panel's elements.

    Fields have one row for each radiator, and may have columns that are carried side by side.
    """

    _matrix: ComplexArray

    @property
    def shape(self) -> tuple[int, ...]:
        """Receiving and sending radiators."""
        return self._matrix.shape

    @property
    def nbytes(self) -> int:
        return self._matrix.nbytes

    def apply(self, leaving: ComplexArray) -> ComplexArray:
        """H·x: the field that arrives."""
        return self._matrix @ leaving

    def adjoint(self, arriving: ComplexArray) -> ComplexArray:
        """Hᴴ·y: the field to send for the arrival to be most like y."""
        return (arriving.conj().T @ self._matrix).conj().T

    def carry_noise(self, amplitudes: ComplexArray) -> ComplexArray:
        """Few sources, shape (receivers, sources), that act like noise from every sender.

        A hop carries only a few spatial modes, which a random sketch finds. The covariance is that
        of H·diag(amplitudes).
        """
        mixing = self._matrix * amplitudes
        total = row_power(mixing).sum()
        rank, random = 16, np.random.default_rng(0)
        while rank < min(mixing.shape):
            sketch = mixing @ random.standard_normal((mixing.shape[1], rank), dtype=np.float32)
            basis = np.linalg.qr(sketch)[0]
            core = basis.conj().T @ mixing
            if row_power(core).sum() >= total * (1 - 1e-4):
                return basis @ np.conj(np.linalg.qr(core.conj().T, mode="r")).T
            rank *= 4
        return mixing


def row_power(matrix: ComplexArray) -> FloatArray:
    """Σ|entry|² along each row."""
    parts = np.ascontiguousarray(matrix).view(matrix.real.dtype)
    return np.einsum("ij,ij->i", parts, parts).astype(float)
