"""The closed-form link budget of arXiv 2309.11918: the settings as devices, and whole routes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from irs_sionna_plugin.budget.steps import (
    SOURCE,
    Device,
    Uplink,
    forward,
    hop_efficiency,
    noise_terms,
)
from irs_sionna_plugin.model.nodes import BaseStation
from irs_sionna_plugin.model.settings.radio import RadioSettings
from irs_sionna_plugin.model.types import BoolArray, FloatArray, Kind


class Stage(NamedTuple):
    """A surface on a route: its row of data, and its number of elements."""

    device: Device
    size: float


@dataclass(frozen=True)
class LinkBudget:
    """The constants of the closed forms. Powers are levels: in units of `noise_dbm`.

    Attributes:
        devices: The row of each kind of surface, before the limit on its EIRP.
        saturation: That of `hop_efficiency` on a clear sight line between two surfaces.
        noise_dbm: The user's noise less its antenna's gain, so that no link has to hold that gain.
        peak_gain: Of an element.
    """

    devices: dict[Kind, Device]
    saturation: float
    noise_dbm: float
    peak_gain: float
    radio: RadioSettings

    @classmethod
    def from_settings(cls, radio: RadioSettings) -> "LinkBudget":
        hardware, noise_dbm = radio.surface, radio.noise_dbm - radio.user_net_gain_db
        signal, noise = state_efficiency(hardware.states)
        devices = {
            kind: Device(
                elements=float(hardware.elements_per_tile),
                efficiency=signal * _linear(-hardware.loss_db),
                coherence=signal / noise,
                amplifies=int(row.amplifies),
                max_gain=_linear(row.max_gain_db),
                max_power=_linear(row.output_power_dbm - noise_dbm),
                noise=_linear(row.noise_dbm - noise_dbm),
            )
            for kind, row in hardware.devices.items()
        }
        saturation = float(radio.near_field == "saturate")
        return cls(devices, saturation, noise_dbm, hardware.peak_element_gain, radio)

    def stage(self, kind: Kind, tiles: float) -> Stage:
        """A surface of this kind and size. A larger one may have to send less, for its EIRP."""
        device, limit_dbm = self.devices[kind], self.radio.max_eirp_dbm
        size = tiles * device.elements
        if device.amplifies and limit_dbm is not None and size * self.peak_gain:
            allowed = _linear(limit_dbm - self.noise_dbm) / (size**2 * self.peak_gain)
            device = device._replace(max_power=min(device.max_power, allowed))
        return Stage(device, size)

    def saturations(self, limit_db: FloatArray, from_station: BoolArray) -> FloatArray:
        """Those of `hop_efficiency` for hops with a graph's `limit_db`, which is NaN for none."""
        inverse = 10 ** (-limit_db / 10)
        # A station's level holds its array gain, and it counts as a tiny device.
        of_stations = np.nan_to_num(inverse) * self.radio.bs_antennas / SOURCE.elements
        return self.saturation * np.where(from_station, of_stations, np.fmax(inverse, 1))

    def plain_gains(
        self, gains: Sequence[float], saturations: Sequence[float], stages: Sequence[Stage]
    ) -> list[float]:
        """For surfaces of these sizes, the κ² with which a route needs no limits of its own.

        The other methods take such gains. `saturations` has one value for each link into a surface.
        """
        plain, sender, usual = list(gains), SOURCE.elements, 0.0
        for hop, (saturation, stage) in enumerate(zip(saturations, stages, strict=True)):
            plain[hop] /= 1 + (saturation - usual) * plain[hop] * sender * stage.size
            sender, usual = stage.size, self.saturation
        return plain

    def station_level(self, station: BaseStation) -> float:
        """C₀ = P₀·M/σ²: what a base station sends."""
        power_dbm = self.radio.station_power_dbm(station)
        return self.radio.bs_antennas * _linear(power_dbm - self.noise_dbm)

    @property
    def reception(self) -> float:
        """The SNR that a station makes of a unit level at each of its antennas."""
        return self.radio.bs_antennas * _linear(self.noise_dbm - self.radio.station_noise_dbm)

    def uplink(self, target: float = 0.0) -> Uplink:
        """The user's side of the uplink, for a target [linear]."""
        radio = self.radio
        return Uplink(
            _linear(radio.user_power_dbm + radio.user_net_gain_db - self.noise_dbm), target
        )

    def uplink_snr(self, gains: Sequence[float], stages: Sequence[Stage]) -> float:
        """SNR [linear] at the station, of a route that is given as for the downlink."""
        backwards = [*gains[:0:-1], gains[0] * self.reception]
        return self.route_snr(self.uplink().level, backwards, stages[::-1])

    def route_snr(self, level: float, gains: Sequence[float], stages: Sequence[Stage]) -> float:
        """SNR [linear] of a direct (9), passive (28) or hybrid (17) route.

        Args:
            level: What the route's source sends.
            gains: κ² of each link, from the source to the receiver.
            stages: The surfaces between the links.
        """
        if not stages or min(gains) <= 0:
            return level * min(gains)
        shares = self.link_shares(gains, stages)
        place = max(range(len(stages)), key=lambda number: stages[number].device.amplifies)
        kept = [stage.device.efficiency for stage in stages]
        collected = level * math.prod([*shares[: place + 1], *kept[:place]])
        onward = math.prod([*shares[place + 1 :], *kept[place + 1 :]])
        if collected * onward < 1e-300:
            return 0.0
        own, at_gain, *at_power = noise_terms(*stages[place], collected, onward)
        return 1 / (own + max(at_gain, sum(at_power)))

    def sent_levels(
        self, level: float, gains: Sequence[float], stages: Sequence[Stage]
    ) -> list[tuple[float, float]]:
        """The signal that each surface of a route collects, and that it sends."""
        levels = []
        for share, stage in zip(self.link_shares(gains, stages), stages, strict=False):
            collected, level = level * share, float(forward(*stage, level * share, 0.0))
            levels.append((collected, level))
        return levels

    def link_shares(self, gains: Sequence[float], stages: Sequence[Stage]) -> list[float]:
        """For each link of a route, what arrives over what is sent."""
        if not stages:
            return list(gains)
        sizes = [stage.size for stage in stages]
        hops = zip(gains[1:], pairwise(sizes), strict=False)
        between = (float(hop_efficiency(g, a, b, self.saturation)) for g, (a, b) in hops)
        return [gains[0] * sizes[0], *between, gains[-1] * sizes[-1]]


def state_efficiency(states: Sequence[complex] | None) -> tuple[float, float]:
    """The shares of the signal and of the noise that elements with these states keep.

    Each element takes the state that projects furthest on the phase that it should have, and these
    phases are spread evenly. So only the corners of the states' convex hull are taken, each as
    often as the hull turns there, and the mean projection is the hull's perimeter over 2π.
    """
    if states is None:
        return 1.0, 1.0
    import shapely  # slow to load

    hull = shapely.MultiPoint([(state.real, state.imag) for state in states]).convex_hull
    corners = np.array(list(dict.fromkeys(shapely.get_coordinates(hull) @ [1, 1j])))
    edges = np.roll(corners, -1) - corners
    turns = np.abs(np.angle(edges * np.roll(edges, 1).conj()))
    signal = (np.abs(edges).sum() / (2 * np.pi)) ** 2
    return float(signal), float(turns @ np.abs(corners) ** 2 / (2 * np.pi))


def _linear(decibels: float) -> float:
    return 10 ** (decibels / 10)


def link_gain(distance_m: FloatArray, gain_db: FloatArray, radio: RadioSettings) -> FloatArray:
    """κ² = β₀·d^−α times the gains at the link's ends [linear]."""
    return radio.reference_gain * distance_m**-radio.path_loss_exponent * 10 ** (gain_db / 10)
