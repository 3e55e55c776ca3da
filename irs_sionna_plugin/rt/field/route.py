"""A configured route: the field on each of its surfaces, and what reaches users.

Fields are in units of the amplitude of a user's noise, so |field|² is an SNR.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from irs_sionna_plugin.model.panel import Panel, panel_axes
from irs_sionna_plugin.model.types import SPEED_OF_LIGHT, ComplexArray, FloatArray, IntArray, to_db
from irs_sionna_plugin.rt.field.beamforming import best_states, conjugate_phase
from irs_sionna_plugin.rt.field.hop import Hop
from irs_sionna_plugin.rt.field.legs import Legs, Polarizer
from irs_sionna_plugin.rt.field.polarization import surface_response
from irs_sionna_plugin.rt.scene.radio import StationArray

Route = tuple[str, ...]
"""A base station's id, followed by site ids."""

_DEEPEST_SQUINT = 0.97  # of the way to the beam's first null: 30 dB


@dataclass(frozen=True, eq=False)
class Feed:
    """How a wave comes to a panel from the node before it."""

    panel: Panel
    leg: Legs
    hop: Hop

    @property
    def polarize(self) -> Polarizer:
        """The polarisation in which the panel sends that wave on."""
        arrival, wave = self.leg.geometry.arrival, self.leg.polarization[0]
        response = partial(surface_response, arrival, normal=self.panel.normal)
        return lambda outgoing: response(outgoing) @ wave


@dataclass(frozen=True, eq=False)
class PanelField(Feed):
    """One surface of a route: what arrives at its elements, and what they do to it.

    Attributes:
        incident: The signal, shape (elements,).
        relayed_noise: The field of each independent noise source before this surface, shape
            (elements, sources).
        own_noise: The noise power that each element adds before its gain.
        coefficients: Phase, loss and gain, shape (elements,).
        states: Each element's index into the hardware's states, once it has one.
    """

    incident: ComplexArray
    relayed_noise: ComplexArray
    own_noise: float
    coefficients: ComplexArray
    states: IntArray | None = None

    def aligned(self, onward: ComplexArray) -> "PanelField":
        """With the phases or states that add up the field best, given the gains onward."""
        terms, states = self.coefficients * self.incident * onward, self.panel.hardware.states
        if states is None:
            chosen, factors = None, conjugate_phase(terms)
        else:
            chosen = best_states(terms, np.array(states))
            factors = np.array(states)[chosen]
        return replace(
            self, coefficients=self.coefficients * factors.astype(np.complex64), states=chosen
        )

    def noise_sources(self, outgoing: ComplexArray) -> ComplexArray:
        """The field of each independent amplified noise at some points, shape (points, sources).

        Args:
            outgoing: The coefficients times the channel to the points, shape (points, elements).
        """
        return np.hstack([outgoing * self.own_noise**0.5, outgoing @ self.relayed_noise])

    def powers(self, outgoing: ComplexArray) -> FloatArray:
        """Signal and amplified noise at those points, shape (2, points)."""
        noise = (np.abs(self.noise_sources(outgoing)) ** 2).sum(axis=1)
        return np.array([np.abs(outgoing @ self.incident) ** 2, noise], dtype=float)


@dataclass(frozen=True, eq=False)
class RouteField:
    """A configured route.

    Attributes:
        weights: The base station's unit-norm precoder, shape (antennas,).
        surfaces: In order. The last one's coefficients hold no phase until it is steered.
    """

    station: StationArray
    weights: ComplexArray
    surfaces: tuple[PanelField, ...]

    def squint(self, departure: FloatArray, offset_hz: float) -> FloatArray:
        """The share of the power that is left this far from the carrier, for each of n users.

        Phases undo the differences in delay across an array at the carrier alone. Elsewhere the
        beam points aside, and an even row of width w keeps sinc²(offset·w·u/c), where u is the part
        along it of the change in the wave's direction.

        Args:
            departure: In which the route's last node sends to each user, shape (n, 3).
        """
        arrays = [(self.station.antennas, self.station.rotation.T)]
        arrays += [(s.panel.elements, np.stack(panel_axes(s.panel.normal))) for s in self.surfaces]
        arrivals = [np.zeros(3), *(s.leg.geometry.arrival for s in self.surfaces)]
        departures = [*(s.leg.geometry.departure for s in self.surfaces), departure]
        kept = np.ones(len(departure))
        for (radiators, axes), into, out in zip(arrays, arrivals, departures, strict=True):
            widths_m = np.sqrt(12) * (radiators @ axes.T).std(axis=0)
            cycles = np.abs((out - into) @ axes.T) * widths_m * offset_hz / SPEED_OF_LIGHT
            kept *= np.sinc(np.minimum(cycles, _DEEPEST_SQUINT)).prod(axis=1) ** 2
        return kept


@dataclass(frozen=True, eq=False)
class Reception:
    """A route with its beam steered to each of n users. Arrays are linear, of shape (n,).

    Attributes:
        signal: Over the user's own noise.
        noise: What the amplifiers add, over the same.
        edge_share: The part of the signal that beam squint leaves at the edges of the band.
        eirp_dbm: By site, the most that the active surface radiates for these users either way.
    """

    signal: FloatArray
    noise: FloatArray
    uplink_snr: FloatArray
    edge_share: FloatArray
    eirp_dbm: dict[str, float]

    @classmethod
    def nothing(cls, count: int) -> "Reception":
        return cls(np.zeros(count), np.zeros(count), np.zeros(count), np.ones(count), {})

    @property
    def both_db(self) -> FloatArray:
        """The SNR of the downlink and of the uplink, shape (2, n)."""
        return to_db([self.snr, self.uplink_snr])

    @property
    def snr(self) -> FloatArray:
        """In the downlink, by (13)."""
        return self.signal / (1 + self.noise)
