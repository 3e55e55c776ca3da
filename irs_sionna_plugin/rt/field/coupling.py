"""Channels between antennas, elements and points: one ray and one sphere for each pair."""

import numpy as np

from irs_sionna_plugin.model.panel import Panel, panel_axes
from irs_sionna_plugin.model.patterns import element_gain
from irs_sionna_plugin.model.settings.radio import RadioSettings
from irs_sionna_plugin.model.types import BoolArray, ComplexArray, FloatArray, IntArray
from irs_sionna_plugin.rt.field.hop import Hop, row_power
from irs_sionna_plugin.rt.paths.sight import Sight
from irs_sionna_plugin.rt.scene.radio import StationArray

_NEAREST_M = 1e-3
PAIRS_PER_BATCH = 1_000_000


class Coupling:
    """Field gains √(β₀·G·G′)·r^(−α/2)·e^(−jkr), zero where the ray is blocked.

    A base station's antennas share the ray from its centre, like Sionna's synthetic arrays.
    """

    def __init__(self, sight: Sight, radio: RadioSettings) -> None:
        self.sight, self.radio = sight, radio

    def ray_ends(self, panel: Panel) -> FloatArray:
        """Points just in front of the elements, so that a panel does not shadow itself."""
        return panel.elements + panel.normal * self.sight.standoff_m

    def in_view(self, panel: Panel, points: FloatArray) -> BoolArray:
        """Whether points of shape (n, 3) lie in the panel's field of view."""
        offsets = points - panel.position
        # The slack spares points on the very edge, whose stored coordinates are rounded.
        limit = np.cos(np.radians(self.radio.field_of_view_deg)) - 1e-4
        return offsets @ panel.normal > max(limit, 0) * np.linalg.norm(offsets, axis=-1)

    def station_to_points(self, station: StationArray, points: FloatArray) -> ComplexArray:
        """Shape (points, antennas)."""
        # One matrix product gives all distances, and is exact enough about the array's centre.
        antennas, offsets = station.antennas - station.position, points - station.position
        squared = (offsets**2).sum(axis=1)[:, None] + (antennas**2).sum(axis=1)
        distance = np.sqrt(np.maximum(squared - 2 * offsets @ antennas.T, 0))
        seen = self.sight.clear_between(station.position[None], points)[0]
        return self._wave(distance, (station.gain_toward(points) * seen)[:, None])

    def direct_gain(
        self, station: StationArray, points: FloatArray, weights: ComplexArray | None = None
    ) -> FloatArray:
        """Path gain with a precoder, or else with the beam steered to each point, shape (n,)."""
        gain = np.zeros(len(points))
        for batch in batches(np.arange(len(points)), len(station.antennas)):
            channel = self.station_to_points(station, points[batch])
            gain[batch] = row_power(channel if weights is None else channel @ weights[:, None])
        return gain

    def station_to_panel(self, station: StationArray, panel: Panel) -> Hop:
        """From the antennas to the elements. Never returns more than it is given."""
        distance, cosine = _polar(panel, station.antennas)
        seen = self.sight.clear_between(station.position[None], self.ray_ends(panel))
        seen &= self.in_view(panel, station.position[None])
        gain = element_gain(cosine, self.radio) * station.gain_toward(panel.elements) * seen
        return Hop(_passive(self._wave(distance, gain).T))

    def panel_to_panel(self, sender: Panel, receiver: Panel) -> Hop:
        """From element to element. Never returns more than it is given."""
        distance, leaving = _polar(sender, receiver.elements)
        arriving = ((sender.elements - receiver.position) @ receiver.normal) / distance
        seen = self.sight.clear_between(self.ray_ends(receiver), self.ray_ends(sender))
        seen &= self.in_view(sender, receiver.position[None])
        seen &= self.in_view(receiver, sender.position[None])
        gain = element_gain(leaving, self.radio) * element_gain(arriving, self.radio) * seen
        return Hop(_passive(self._wave(distance, gain)))

    def panel_to_points(self, panel: Panel, points: FloatArray) -> ComplexArray:
        """Shape (points, elements)."""
        distance, cosine = _polar(panel, points)
        return self._wave(distance, element_gain(cosine, self.radio) * self._seen(panel, points))

    def panel_to_points_magnitude(self, panel: Panel, points: FloatArray) -> FloatArray:
        """The magnitude of `panel_to_points`, which single precision gives much faster."""
        distance, cosine = _polar(panel, points, np.float32)
        gain = element_gain(cosine, self.radio) * self._seen(panel, points)
        return self._magnitude(distance, gain)

    def _seen(self, panel: Panel, points: FloatArray) -> BoolArray:
        seen = self.sight.clear_between(points, self.ray_ends(panel))
        return seen & self.in_view(panel, points)[:, None]

    def _magnitude(self, distance: FloatArray, gain: FloatArray) -> FloatArray:
        spreading = np.maximum(distance, _NEAREST_M) ** self.radio.path_loss_exponent
        return np.sqrt(self.radio.reference_gain * gain / spreading)

    def _wave(self, distance: FloatArray, gain: FloatArray) -> ComplexArray:
        cycles = distance / self.radio.wavelength_m
        phase = (-2 * np.pi * (cycles - np.rint(cycles))).astype(np.float32)
        magnitude = self._magnitude(distance, gain).astype(np.float32)
        wave = np.empty(distance.shape, dtype=np.complex64)
        wave.real, wave.imag = magnitude * np.cos(phase), magnitude * np.sin(phase)
        return wave


def batches(rows: IntArray, width: int, pairs: int = PAIRS_PER_BATCH) -> list[IntArray]:
    """`rows` in runs that make about `pairs` entries at `width` to a row."""
    size = max(1, pairs // width)
    return [rows[first : first + size] for first in range(0, len(rows), size)]


def _polar(panel: Panel, points: FloatArray, dtype: type = float) -> tuple[FloatArray, FloatArray]:
    """Distance, and cosine from the normal, from each element to each point: (points, elements)."""
    frame = np.stack([panel.normal, *panel_axes(panel.normal)], axis=1)
    there: FloatArray = ((points - panel.position) @ frame).astype(dtype)
    here: FloatArray = ((panel.elements - panel.position) @ frame).astype(dtype)
    depth = there[:, :1]
    distance = np.sqrt(
        depth**2 + (there[:, 1:2] - here[:, 1]) ** 2 + (there[:, 2:] - here[:, 2]) ** 2
    )
    distance = np.maximum(distance, _NEAREST_M)
    return distance, depth / distance


def _passive(matrix: ComplexArray) -> ComplexArray:
    """Scale a channel down where idealised element patterns would let it create power."""
    if np.vdot(matrix, matrix).real <= 1:
        return matrix
    gram = (
        matrix.conj().T @ matrix if matrix.shape[0] > matrix.shape[1] else matrix @ matrix.conj().T
    )
    largest = float(np.linalg.eigvalsh(gram)[-1])
    return matrix / np.float32(np.sqrt(largest)) if largest > 1 else matrix
