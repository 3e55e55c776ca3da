"""The paths through surfaces, between every antenna of a transmitter and of a receiver."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.spatial.transform import Rotation

from irs_sionna_plugin.model.results.phases import Phases
from irs_sionna_plugin.model.types import SPEED_OF_LIGHT, ComplexArray, FloatArray
from irs_sionna_plugin.rt.engine import sionna_rt
from irs_sionna_plugin.rt.field.coupling import panel_to_points
from irs_sionna_plugin.rt.field.legs import Legs
from irs_sionna_plugin.rt.field.polarization import antenna_field
from irs_sionna_plugin.rt.field.route import Feed
from irs_sionna_plugin.rt.field.solver import FieldSolver
from irs_sionna_plugin.rt.scene.radio import StationArray
from irs_sionna_plugin.rt.solvers.deployment import PlanInScene
from irs_sionna_plugin.rt.solvers.phases import lit_surfaces


@dataclass(frozen=True, eq=False)
class Terminal:
    """A transmitter or a receiver, in the user's coordinates.

    Attributes:
        ports: Its array with each of its patterns. Sionna lists all antennas of one, then the next.
    """

    ports: tuple[StationArray, ...]
    velocity: FloatArray

    @classmethod
    def of(
        cls,
        device: sionna_rt.RadioDevice,
        array: sionna_rt.AntennaArray,
        origin: FloatArray,
        wavelength_m: float,
    ) -> Self:
        position, angles, velocity = (
            np.array(vector, dtype=float).ravel()
            for vector in (device.position, device.orientation, device.velocity)
        )
        position, rotation = position + origin, Rotation.from_euler("ZYX", angles).as_matrix()
        offsets = np.array(array.normalized_positions, dtype=float).reshape(3, -1).T
        antennas = position + wavelength_m * offsets @ rotation.T
        ports = [
            StationArray(device.name, position, antennas, 0.0, rotation, pattern)
            for pattern in array.antenna_pattern.patterns
        ]
        return cls(tuple(ports), velocity)

    @property
    def num_antennas(self) -> int:
        return len(self.ports) * len(self.ports[0].antennas)


@dataclass(frozen=True, eq=False)
class SurfacePaths:
    """Path k leaves the k-th surface of a receiver's route. Absent paths have a delay of −1.

    Attributes:
        baseband: The sum over all elements at the carrier, shape (rx, rx_ant, tx, tx_ant, paths).
        delay_s: From centre to centre, shape (rx, tx, paths).
        doppler_hz: In the same shape.
        directions: Away from the transmitter, and from the receiver; shape (2, rx, tx, paths, 3).
        noise: Covariance of the amplified noise over the receiver's own, (rx, rx_ant, rx_ant).
    """

    baseband: ComplexArray
    delay_s: FloatArray
    doppler_hz: FloatArray
    directions: FloatArray
    noise: ComplexArray


def surface_paths(
    deployment: PlanInScene,
    senders: Sequence[Terminal],
    receivers: Sequence[Terminal],
    beams: Sequence[Phases | None],
) -> SurfacePaths:
    """The paths that each receiver gets from the configuration in its place in `beams`."""
    count = max(len(beam.coefficients) if beam else 0 for beam in beams)
    rx_ant, tx_ant = receivers[0].num_antennas, senders[0].num_antennas
    shape = (len(receivers), len(senders), count)
    paths = SurfacePaths(
        np.zeros((len(receivers), rx_ant, len(senders), tx_ant, count), dtype=complex),
        np.full(shape, -1.0),
        np.zeros(shape),
        np.zeros((2, *shape, 3)),
        np.zeros((len(receivers), rx_ant, rx_ant), dtype=complex),
    )
    for beam in dict.fromkeys(beam for beam in beams if beam and beam.coefficients):
        listening = {rx: receivers[rx] for rx, met in enumerate(beams) if met is beam}
        for tx, sender in enumerate(senders):
            for port in range(len(sender.ports)):
                _add_signal(paths, deployment.fields, beam, (tx, port, sender), listening)
        for lit in lit_surfaces(deployment, beam):
            if lit.own_noise or lit.relayed_noise.size:
                for rx, _, channel in _last_legs(deployment.fields, lit, listening):
                    sources = lit.noise_sources(channel * lit.coefficients)
                    paths.noise[rx] += sources @ sources.conj().T
    return paths


def _add_signal(
    paths: SurfacePaths,
    fields: FieldSolver,
    beam: Phases,
    source: tuple[int, int, Terminal],
    receivers: Mapping[int, Terminal],
) -> None:
    """Any transmitter that lights the route's first surface is carried along it."""
    tx, port, sender = source
    station = fields.stations[sender.ports[0].id]
    array = replace(station, pattern=sender.ports[port].pattern) if port else station
    count = len(array.antennas)
    leaving: ComplexArray = np.eye(count, dtype=np.complex64)
    feeds = list(fields.feeds(array, beam.route[1:]))
    departure = feeds[0].leg.geometry.departure[0]
    length_m, closing = 0.0, sender.velocity @ departure
    for k, feed in enumerate(feeds):
        leaving = beam.coefficients[feed.panel.site][:, None] * feed.hop.apply(leaving)
        length_m += feed.leg.geometry.length_m[0]
        closing += feed.leg.mirror_speed(fields.scene)
        for rx, leg, channel in _last_legs(fields, feed, receivers) if leaving.any() else ():
            paths.baseband[rx, :, tx, port * count : (port + 1) * count, k] = channel @ leaving
            paths.delay_s[rx, tx, k] = (length_m + leg.geometry.length_m[0]) / SPEED_OF_LIGHT
            arrival = leg.geometry.arrival[0]
            paths.directions[:, rx, tx, k] = departure, -arrival
            last = leg.mirror_speed(fields.scene) - receivers[rx].velocity @ arrival
            paths.doppler_hz[rx, tx, k] = (closing + last) / fields.settings.wavelength_m


def _last_legs(
    fields: FieldSolver, feed: Feed, receivers: Mapping[int, Terminal]
) -> Iterator[tuple[int, Legs, ComplexArray]]:
    """Each receiver that a surface reaches, its leg, and the channel, shape (rx_ant, elements)."""
    legs = fields.legs_from(feed, np.array([rx.ports[0].position for rx in receivers.values()]))
    for row, (rx, receiver) in enumerate(receivers.items()):
        leg = legs[row : row + 1]
        channel = panel_to_points(leg, feed.panel, receiver.ports[0].antennas, fields.settings)
        if channel.any():
            patterns = np.vstack(
                [antenna_field(port, -leg.geometry.arrival) for port in receiver.ports]
            )
            yield rx, leg, np.kron(patterns.conj() @ leg.polarization.T, channel)
