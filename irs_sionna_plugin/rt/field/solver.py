"""The field along a route, element by element. Nothing here uses the planner's closed forms."""

from collections import OrderedDict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from irs_sionna_plugin.errors import InputError
from irs_sionna_plugin.model.panel import Panel
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.model.types import ComplexArray, FloatArray
from irs_sionna_plugin.rt.field.beamforming import align, conjugate_phase, optimise_chain
from irs_sionna_plugin.rt.field.coupling import Coupling
from irs_sionna_plugin.rt.paths.sight import Sight
from irs_sionna_plugin.rt.scene.radio import StationArray, stations

PAIRS_PER_BATCH = 1_000_000
MAX_HOP_PAIRS = 200_000_000
_CACHED_BYTES = 400_000_000


@dataclass(frozen=True, eq=False)
class RouteField:
    """A configured route. Fields are in units of the noise's amplitude, so |field|² is an SNR.

    Attributes:
        weights: What drives each antenna, shape (antennas,).
        incident: For each surface, the field on its elements.
        coefficients: For each surface, what its elements multiply by: phase, loss and gain. The
            last surface's are still real and positive until `FieldSolver.focus` steers them.
        noise: From independent unit noise sources to the field on the last surface's elements,
            shape (elements, sources); None unless an earlier surface is active.
    """

    station: StationArray
    panels: tuple[Panel, ...]
    weights: ComplexArray
    incident: tuple[ComplexArray, ...]
    coefficients: tuple[ComplexArray, ...]
    noise: ComplexArray | None

    def snr(self, outgoing: ComplexArray) -> FloatArray:
        """SNR [linear] by (13), given the last surface's coefficients times its channel.

        Args:
            outgoing: Shape (points, elements).
        """
        signal = np.abs(outgoing @ self.incident[-1]).astype(float) ** 2
        return signal / (1 + self.amplified_noise(outgoing))

    def amplified_noise(self, outgoing: ComplexArray) -> FloatArray:
        """Power of the active surface's noise at each point, relative to the receiver's own."""
        power = np.zeros(len(outgoing))
        if self.panels[-1].kind == "active":
            power += _row_power(outgoing)
        if self.noise is not None:
            power += _row_power(outgoing @ self.noise)
        return power


class FieldSolver:
    """Computes routes through a set of panels, which also shadow each other.

    A route is a base station's id followed by site ids.

    Args:
        scene: A `sionna.rt.Scene`, with or without the panels placed in it.
        panels: By site id, as `Plan.panels` gives them.
        settings: With the base stations.
    """

    def __init__(self, scene: Any, panels: Mapping[str, Panel], settings: Settings) -> None:
        self.panels, self.settings = panels, settings
        self.stations = stations(scene, settings)
        self.coupling = Coupling(Sight(scene, panels.values()), settings)
        self.noise_w = 10 ** (settings.noise_dbm / 10 - 3)
        self._hops: OrderedDict[tuple[str, str], ComplexArray] = OrderedDict()

    def exists(self, route: Sequence[str]) -> bool:
        """Whether every node of the route is there."""
        return bool(route) and route[0] in self.stations and set(route[1:]) <= self.panels.keys()

    def hop(self, sender: str, receiver: str) -> ComplexArray:
        """The channel from a base station or a surface to a surface, shape (to, from)."""
        key = (sender, receiver)
        if key not in self._hops:
            self._hops[key] = self._trace_hop(sender, self.panels[receiver])
            while (
                len(self._hops) > 1 and sum(h.nbytes for h in self._hops.values()) > _CACHED_BYTES
            ):
                self._hops.popitem(last=False)
        self._hops.move_to_end(key)
        return self._hops[key]

    def configure(self, route: Sequence[str]) -> RouteField:
        """Set the antennas and the surfaces of a route that has at least one surface."""
        station, panels = self.stations[route[0]], tuple(self.panels[site] for site in route[1:])
        channels = [self.hop(*pair) for pair in pairwise(route)]
        weights, onward = optimise_chain(channels)
        weights = weights * np.float32(np.sqrt(station.power_w / self.noise_w))
        incident, coefficients, noise = [channels[0] @ weights], [], None
        for panel, channel, gain in zip(panels, channels[1:], onward, strict=False):
            phases = align(incident[-1] * gain, self.settings.phase_bits)
            coefficient = phases * self._amplitudes(panel, incident[-1], noise)
            if noise is not None:
                noise = channel @ (coefficient[:, None] * noise)
            if panel.kind == "active":
                own = compress_noise(channel * coefficient)
                noise = own if noise is None else np.hstack([noise, own])
            coefficients.append(coefficient)
            incident.append(channel @ (coefficient * incident[-1]))
        coefficients.append(np.asarray(self._amplitudes(panels[-1], incident[-1], noise)))
        return RouteField(station, panels, weights, tuple(incident), tuple(coefficients), noise)

    def focus(self, route: Sequence[str], point: FloatArray) -> RouteField:
        """The route with its last surface, or without surfaces its antennas, aimed at a point."""
        if len(route) == 1:
            station = self.stations[route[0]]
            channel = self.coupling.station_to_points(station, point[None])[0]
            power = station.power_w / self.noise_w / len(channel)
            return RouteField(station, (), conjugate_phase(channel) * power**0.5, (), (), None)
        field = self.configure(route)
        channel = self.coupling.panel_to_points(field.panels[-1], point[None])[0]
        last = field.coefficients[-1] * align(
            channel * field.incident[-1], self.settings.phase_bits
        )
        return replace(field, coefficients=(*field.coefficients[:-1], last))

    def steered_snr(self, route: Sequence[str], points: FloatArray) -> FloatArray:
        """SNR [linear] along a route at points of shape (n, 3), with the beam steered to each."""
        snr = np.zeros(len(points))
        if len(points) == 0 or not self.exists(route):
            return snr
        if len(route) > 1:
            return self.steer(self.configure(route), points)
        station = self.stations[route[0]]
        for batch in _batches(len(points), len(station.antennas)):
            snr[batch] = _row_power(self.coupling.station_to_points(station, points[batch]))
        return snr * station.power_w / self.noise_w

    def steer(self, field: RouteField, points: FloatArray) -> FloatArray:
        """`steered_snr` for a route that `configure` has set."""
        panel, incident, bits = field.panels[-1], field.incident[-1], self.settings.phase_bits
        snr = np.zeros(len(points))
        for batch in _batches(len(points), len(incident)):
            if bits is None:
                # Ideal phases cancel those of the channel, so only its magnitude is left.
                magnitude = self.coupling.panel_to_points_magnitude(panel, points[batch])
                outgoing = magnitude * (field.coefficients[-1] * conjugate_phase(incident))
            else:
                channel = self.coupling.panel_to_points(panel, points[batch])
                channel *= field.coefficients[-1]
                outgoing = channel * align(channel * incident, bits)
            snr[batch] = field.snr(outgoing)
        return snr

    def _trace_hop(self, sender: str, receiver: Panel) -> ComplexArray:
        if sender in self.stations:
            return self.coupling.station_to_panel(self.stations[sender], receiver)
        pairs = len(self.panels[sender].elements) * len(receiver.elements)
        if pairs > MAX_HOP_PAIRS:
            raise InputError(
                f'the hop from "{sender}" to "{receiver.site}" has {pairs:,} pairs of elements; '
                f"at most {MAX_HOP_PAIRS:,} can be traced. Lower max_tiles or tile_side."
            )
        return self.coupling.panel_to_panel(self.panels[sender], receiver)

    def _amplitudes(
        self, panel: Panel, incident: ComplexArray, noise: ComplexArray | None
    ) -> ComplexArray:
        amplitudes = np.full(len(incident), 10 ** (-self.settings.reflection_loss_db / 20))
        if panel.kind == "active":
            received = np.abs(incident).astype(float) ** 2 + 1
            if noise is not None:
                received += _row_power(noise)
            limit = 10 ** ((self.settings.amplifier_power_dbm - self.settings.noise_dbm) / 10)
            # One gain for all, by (14); an element lit above the mean is held at its power limit.
            amplitudes *= np.sqrt(limit / np.maximum(received, received.mean()))
        return amplitudes.astype(np.complex64)


def _row_power(matrix: ComplexArray) -> FloatArray:
    parts = np.ascontiguousarray(matrix).view(matrix.real.dtype)
    return np.einsum("ij,ij->i", parts, parts).astype(float)


def compress_noise(mixing: ComplexArray) -> ComplexArray:
    """Fewer noise sources with the same covariance: a hop carries only a few spatial modes."""
    total = _row_power(mixing).sum()
    rank, random = 16, np.random.default_rng(0)
    while rank < min(mixing.shape):
        sketch = mixing @ random.standard_normal((mixing.shape[1], rank), dtype=np.float32)
        basis = np.linalg.qr(sketch)[0]
        core = basis.conj().T @ mixing
        if _row_power(core).sum() >= total * (1 - 1e-4):
            return basis @ np.conj(np.linalg.qr(core.conj().T, mode="r")).T
        rank *= 4
    return mixing


def _batches(num_points: int, width: int) -> list[slice]:
    size = max(1, PAIRS_PER_BATCH // width)
    return [slice(first, first + size) for first in range(0, num_points, size)]
