"""The field along a route, element by element. Nothing here uses the planner's closed forms.

The station's antennas radiate `weights`. Each hop carries the field to the next panel, whose
elements multiply it by their coefficients and radiate it again. An active panel adds noise before
its gain, and that noise takes the same hops as the signal.

Fields are in units of the noise's amplitude throughout, so |field|² is an SNR.
"""

from collections import OrderedDict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from irs_sionna_plugin.errors import InputError
from irs_sionna_plugin.model.panel import Panel
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.model.types import ComplexArray, FloatArray
from irs_sionna_plugin.rt.engine import sionna_rt
from irs_sionna_plugin.rt.field.beamforming import align, conjugate_phase, optimise_chain
from irs_sionna_plugin.rt.field.coupling import Coupling, batches
from irs_sionna_plugin.rt.field.hop import Hop, row_power
from irs_sionna_plugin.rt.paths.sight import Sight
from irs_sionna_plugin.rt.scene.radio import stations

Route = tuple[str, ...]
"""A base station's id, followed by site ids."""

MAX_HOP_PAIRS = 200_000_000
_CACHED_BYTES = 400_000_000


@dataclass(frozen=True, eq=False)
class PanelField:
    """One surface of a route: what arrives at its elements, and what they do to it.

    Attributes:
        incident: The signal, shape (elements,).
        relayed_noise: The field of each independent noise source before this surface, shape
            (elements, sources).
        coefficients: Phase, loss and gain, shape (elements,).
    """

    panel: Panel
    incident: ComplexArray
    relayed_noise: ComplexArray
    coefficients: ComplexArray

    @property
    def own_noise(self) -> float:
        """The noise power that each element adds before its gain."""
        return float(self.panel.kind == "active")

    def powers(self, outgoing: ComplexArray) -> FloatArray:
        """Signal and amplified noise at some points, shape (2, points).

        Args:
            outgoing: The coefficients times the channel to the points, shape (points, elements).
        """
        noise = row_power(outgoing @ self.relayed_noise)
        if self.own_noise:
            noise += self.own_noise * row_power(outgoing)
        return np.array([np.abs(outgoing @ self.incident).astype(float) ** 2, noise])


@dataclass(frozen=True, eq=False)
class RouteField:
    """A configured route.

    Attributes:
        weights: The base station's unit-norm precoder, shape (antennas,).
        surfaces: In order. The last one's coefficients hold no phase until it is steered.
    """

    weights: ComplexArray
    surfaces: tuple[PanelField, ...]


def snr_of(powers: FloatArray) -> FloatArray:
    """SNR [linear] by (13), from signal and amplified noise along the first axis."""
    return powers[0] / (1 + powers[1])


class FieldSolver:
    """Computes routes through a set of panels, which also shadow each other.

    Args:
        scene: With or without the panels placed in it.
        panels: By site id, as `Plan.panels` gives them.
        settings: With the base stations.
    """

    def __init__(
        self, scene: sionna_rt.Scene, panels: Mapping[str, Panel], settings: Settings
    ) -> None:
        self.panels, self.settings = panels, settings
        self.stations = stations(scene, settings)
        self.coupling = Coupling(Sight(scene, panels.values()), settings)
        self.noise_w = 10 ** (settings.noise_dbm / 10 - 3)
        self._hops: OrderedDict[tuple[str, str], Hop] = OrderedDict()

    def exists(self, route: Sequence[str]) -> bool:
        """Whether every node of the route is there."""
        return bool(route) and route[0] in self.stations and set(route[1:]) <= self.panels.keys()

    def hop(self, sender: str, receiver: str) -> Hop:
        """The channel from a base station or a surface to a surface."""
        key, hops = (sender, receiver), self._hops
        if key not in hops:
            hops[key] = self._trace_hop(sender, self.panels[receiver])
            while len(hops) > 1 and sum(hop.nbytes for hop in hops.values()) > _CACHED_BYTES:
                hops.popitem(last=False)
        hops.move_to_end(key)
        return hops[key]

    def propagate(
        self, route: Route, weights: ComplexArray, choose: Callable[[PanelField], ComplexArray]
    ) -> RouteField:
        """Carry a precoder's field along a route. `choose` gives each surface's coefficients."""
        leaving = weights * np.float32(np.sqrt(self.stations[route[0]].power_w / self.noise_w))
        noise = np.empty((len(weights), 0), np.complex64)
        surfaces: list[PanelField] = []
        for sender, site in pairwise(route):
            hop = self.hop(sender, site)
            incident, noise = hop.apply(leaving), hop.apply(noise)
            if surfaces and surfaces[-1].own_noise:
                noise = np.hstack([noise, hop.carry_noise(surfaces[-1].coefficients)])
            lit = PanelField(self.panels[site], incident, noise, np.ones_like(incident))
            coefficients = choose(lit)
            surfaces.append(replace(lit, coefficients=coefficients))
            leaving, noise = coefficients * incident, coefficients[:, None] * noise
        return RouteField(weights, tuple(surfaces))

    def configure(self, route: Route) -> RouteField:
        """Set the antennas and the surfaces of a route that has at least one surface."""
        weights, gains = optimise_chain([self.hop(*pair) for pair in pairwise(route)])
        onward = iter(gains)

        def choose(lit: PanelField) -> ComplexArray:
            gain = next(onward, None)
            phases = 1 if gain is None else align(lit.incident * gain, self.settings.phase_bits)
            return phases * self._amplitudes(lit)

        return self.propagate(route, weights, choose)

    def focus(self, route: Route, point: FloatArray) -> tuple[RouteField, float]:
        """The route with its last surface, or else its antennas, aimed at a point; and the SNR."""
        if len(route) == 1:
            station = self.stations[route[0]]
            channel = self.coupling.station_to_points(station, point[None])[0]
            weights = conjugate_phase(channel) / np.float32(np.sqrt(len(channel)))
            snr = abs(channel @ weights) ** 2 * station.power_w / self.noise_w
            return RouteField(weights, ()), float(snr)
        field = self.configure(route)
        *before, last = field.surfaces
        channel = self.coupling.panel_to_points(last.panel, point[None])
        phases = align(channel[0] * last.incident, self.settings.phase_bits)
        last = replace(last, coefficients=last.coefficients * phases)
        snr = snr_of(last.powers(channel * last.coefficients))[0]
        return RouteField(field.weights, (*before, last)), float(snr)

    def steered_snr(self, route: Route, points: FloatArray) -> FloatArray:
        """SNR [linear] along a route at points of shape (n, 3), with the beam steered to each."""
        if len(points) == 0 or not self.exists(route):
            return np.zeros(len(points))
        if len(route) > 1:
            return snr_of(self.steer(self.configure(route), points))
        station = self.stations[route[0]]
        return self.coupling.direct_gain(station, points) * station.power_w / self.noise_w

    def steer(self, field: RouteField, points: FloatArray) -> FloatArray:
        """Signal and amplified noise, shape (2, n), with the last surface steered to each point."""
        last, bits = field.surfaces[-1], self.settings.phase_bits
        powers = np.zeros((2, len(points)))
        outgoing: ComplexArray
        for batch in batches(np.arange(len(points)), len(last.incident)):
            if bits is None:
                # Ideal phases cancel those of the channel, so only its magnitude is left.
                magnitude = self.coupling.panel_to_points_magnitude(last.panel, points[batch])
                outgoing = magnitude * (last.coefficients * conjugate_phase(last.incident))
            else:
                channel = self.coupling.panel_to_points(last.panel, points[batch])
                outgoing = channel * last.coefficients * align(channel * last.incident, bits)
            powers[:, batch] = last.powers(outgoing)
        return powers

    def _trace_hop(self, sender: str, receiver: Panel) -> Hop:
        if sender in self.stations:
            return self.coupling.station_to_panel(self.stations[sender], receiver)
        pairs = len(self.panels[sender].elements) * len(receiver.elements)
        if pairs > MAX_HOP_PAIRS:
            raise InputError(
                f'the hop from "{sender}" to "{receiver.site}" has {pairs:,} pairs of elements; '
                f"at most {MAX_HOP_PAIRS:,} can be traced. Lower max_tiles or tile_side."
            )
        return self.coupling.panel_to_panel(self.panels[sender], receiver)

    def _amplitudes(self, lit: PanelField) -> ComplexArray:
        amplitudes = np.full(len(lit.incident), 10 ** (-self.settings.reflection_loss_db / 20))
        if lit.own_noise:
            received = np.abs(lit.incident).astype(float) ** 2 + 1 + row_power(lit.relayed_noise)
            limit = 10 ** ((self.settings.amplifier_power_dbm - self.settings.noise_dbm) / 10)
            # One gain for all, by (14); an element lit above the mean is held at its power limit.
            amplitudes *= np.sqrt(limit / np.maximum(received, received.mean()))
        return amplitudes.astype(np.complex64)
