"""The paths through surfaces, between every antenna of a transmitter and of a receiver.

A surface keeps vertical waves vertical and horizontal ones horizontal. Like a mirror, it swaps
left and right.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np
from scipy.spatial.transform import Rotation

from irs_sionna_plugin.model.results.phases import Phases
from irs_sionna_plugin.model.types import SPEED_OF_LIGHT, ComplexArray, FloatArray
from irs_sionna_plugin.rt.engine import mi, sionna_rt
from irs_sionna_plugin.rt.field.deployment import Deployment
from irs_sionna_plugin.rt.field.phases import lit_surfaces

MIRROR = np.array([1, -1])


@dataclass(frozen=True, eq=False)
class Terminal:
    """A transmitter or a receiver, in the user's coordinates."""

    position: FloatArray
    rotation: FloatArray
    velocity: FloatArray
    array: sionna_rt.AntennaArray

    @classmethod
    def of(
        cls, device: sionna_rt.RadioDevice, array: sionna_rt.AntennaArray, origin: FloatArray
    ) -> Self:
        position, angles, velocity = (
            np.array(vector, dtype=float).ravel()
            for vector in (device.position, device.orientation, device.velocity)
        )
        rotation = Rotation.from_euler("ZYX", angles).as_matrix()
        return cls(position + origin, rotation, velocity, array)

    def antennas(self, wavelength_m: float) -> FloatArray:
        """Positions, shape (array size, 3)."""
        offsets = np.array(self.array.normalized_positions, dtype=float).reshape(3, -1).T
        return self.position + wavelength_m * offsets @ self.rotation.T

    def field_toward(self, direction: FloatArray) -> ComplexArray:
        """The electric field vector of each of the array's patterns, shape (patterns, 3)."""
        local = direction @ self.rotation
        angles = [mi.Float(angle) for angle in _angles(local)]
        parts = [
            [complex(part.real[0], part.imag[0]) for part in map(mi.Complex2f, pattern(*angles))]
            for pattern in self.array.antenna_pattern.patterns
        ]
        return np.array(parts) @ _transverse(local) @ self.rotation.T


@dataclass(frozen=True, eq=False)
class SurfacePaths:
    """Path k leaves the k-th surface of a receiver's route. Absent paths have a delay of −1.

    Attributes:
        baseband: The sum over all elements at the carrier, shape (rx, rx_ant, tx, tx_ant, paths).
        delay_s: From centre to centre, shape (rx, tx, paths).
        doppler_hz: In the same shape.
        noise: Covariance of the amplified noise over the receiver's own, (rx, rx_ant, rx_ant).
    """

    baseband: ComplexArray
    delay_s: FloatArray
    doppler_hz: FloatArray
    noise: ComplexArray


def surface_paths(
    deployment: Deployment,
    senders: Mapping[str, Terminal],
    receivers: Sequence[Terminal],
    beams: Sequence[Phases | None],
) -> SurfacePaths:
    """The paths that each receiver gets from the configuration in its place in `beams`."""
    count = max(len(beam.coefficients) if beam else 0 for beam in beams)
    rx_ant, tx_ant = receivers[0].array.num_ant, next(iter(senders.values())).array.num_ant
    shape = (len(receivers), len(senders), count)
    paths = SurfacePaths(
        np.zeros((len(receivers), rx_ant, len(senders), tx_ant, count), dtype=complex),
        np.full(shape, -1.0),
        np.zeros(shape),
        np.zeros((len(receivers), rx_ant, rx_ant), dtype=complex),
    )
    for beam in dict.fromkeys(beam for beam in beams if beam and beam.coefficients):
        listening = {rx: receivers[rx] for rx, met in enumerate(beams) if met is beam}
        for tx, name in enumerate(senders):
            _add_signal(paths, deployment, beam, (tx, name, senders[name]), listening)
        _add_noise(paths, deployment, beam, senders[beam.station], listening)
    return paths


def _add_signal(
    paths: SurfacePaths,
    deployment: Deployment,
    beam: Phases,
    source: tuple[int, str, Terminal],
    receivers: Mapping[int, Terminal],
) -> None:
    """Any transmitter that lights the route's first surface is carried along it."""
    (tx, name, sender), fields = source, deployment.fields
    stops = [sender.position, *(fields.panels[site].position for site in beam.coefficients)]
    departure = _direction(stops[0], stops[1])
    sent = _sent_polarization(sender, departure)
    leaving: ComplexArray = np.eye(sender.array.array_size, dtype=np.complex64)
    length_m = 0.0
    for k, (previous, site) in enumerate(pairwise((name, *beam.coefficients))):
        leaving = beam.coefficients[site][:, None] * fields.hop(previous, site).apply(leaving)
        sent = sent * MIRROR
        length_m += float(np.linalg.norm(stops[k + 1] - stops[k]))
        for rx, receiver in receivers.items() if leaving.any() else ():
            channel, received = _last_hop(deployment, site, receiver)
            if not channel.any():
                continue
            # Sionna lists all antennas of one polarisation, then those of the other.
            paths.baseband[rx, :, tx, :, k] = np.kron(received @ sent.T, channel @ leaving)
            last_m = np.linalg.norm(receiver.position - stops[k + 1])
            paths.delay_s[rx, tx, k] = (length_m + last_m) / SPEED_OF_LIGHT
            arrival = _direction(stops[k + 1], receiver.position)
            closing = sender.velocity @ departure - receiver.velocity @ arrival
            paths.doppler_hz[rx, tx, k] = closing / deployment.settings.wavelength_m


def _add_noise(
    paths: SurfacePaths,
    deployment: Deployment,
    beam: Phases,
    sender: Terminal,
    receivers: Mapping[int, Terminal],
) -> None:
    """The amplifiers' noise, in the polarisation of the signal that they amplify."""
    panels = deployment.fields.panels
    if all(panels[site].kind == "passive" for site in beam.coefficients):
        return
    departure = _direction(sender.position, panels[beam.route[1]].position)
    sent = _sent_polarization(sender, departure)[0]
    for field in lit_surfaces(deployment, beam):
        sent = sent * MIRROR
        for rx, receiver in receivers.items():
            channel, received = _last_hop(deployment, field.panel.site, receiver)
            outgoing = np.kron((received @ sent)[:, None], channel * field.coefficients)
            sources = np.hstack([outgoing * field.own_noise**0.5, outgoing @ field.relayed_noise])
            paths.noise[rx] += sources @ sources.conj().T


def _last_hop(
    deployment: Deployment, site: str, receiver: Terminal
) -> tuple[ComplexArray, ComplexArray]:
    """The channel, shape (array size, elements), and each pattern's response, (patterns, 2)."""
    panel = deployment.fields.panels[site]
    antennas = receiver.antennas(deployment.settings.wavelength_m)
    arrival = _direction(panel.position, receiver.position)
    response = receiver.field_toward(-arrival).conj() @ _transverse(arrival).T
    return deployment.fields.coupling.panel_to_points(panel, antennas), response


def _sent_polarization(sender: Terminal, direction: FloatArray) -> ComplexArray:
    """Shape (patterns, 2), over the first pattern's magnitude, which the hop already holds."""
    sent = sender.field_toward(direction) @ _transverse(direction).T
    return sent / max(float(np.linalg.norm(sent[0])), 1e-30)


def _direction(start: FloatArray, end: FloatArray) -> FloatArray:
    return (end - start) / max(float(np.linalg.norm(end - start)), 1e-12)


def _angles(direction: FloatArray) -> tuple[float, float]:
    x, y, z = direction
    return float(np.arctan2(np.hypot(x, y), z)), float(np.arctan2(y, x))


def _transverse(direction: FloatArray) -> FloatArray:
    """The spherical unit vectors θ and φ at a direction, shape (2, 3)."""
    zenith, azimuth = _angles(direction)
    phi = np.array([-np.sin(azimuth), np.cos(azimuth), 0])
    theta = np.cos(zenith) * np.array([phi[1], -phi[0], 0]) - [0, 0, np.sin(zenith)]
    return np.stack([theta, phi])
