"""Gives a scene the radios of the settings, and the solvers their base stations."""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial.transform import Rotation

from irs_sionna_plugin.errors import InputError, warn
from irs_sionna_plugin.model.nodes import BaseStation
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.model.settings.radio import RadioSettings
from irs_sionna_plugin.model.types import FloatArray
from irs_sionna_plugin.rt.engine import sionna_rt
from irs_sionna_plugin.rt.scene.arrays import (
    FieldPattern,
    antenna_offsets,
    fitted_array,
    is_storable,
    pattern_fields,
    planar_array,
)
from irs_sionna_plugin.rt.scene.frequency import frequency_restored, gigahertz, set_frequency
from irs_sionna_plugin.rt.scene.meshes import scene_origin


@dataclass(frozen=True, eq=False)
class StationArray:
    """A base station as the rays meet it. Of a dual-polarised array, one polarisation is used.

    Attributes:
        antennas: Antenna positions in the user's coordinates, shape (m, 3).
        rotation: From the array's frame to the scene's, shape (3, 3).
        pattern: Sionna's field pattern of one antenna.
    """

    id: str
    position: FloatArray
    antennas: FloatArray
    power_w: float
    rotation: FloatArray
    pattern: FieldPattern

    def gain_toward(self, points: FloatArray) -> FloatArray:
        """One antenna's power gain [linear] toward points of shape (..., 3)."""
        local = (points - self.position).reshape(-1, 3) @ self.rotation
        zenith = np.arctan2(np.hypot(local[:, 0], local[:, 1]), local[:, 2])
        azimuth = np.arctan2(local[:, 1], local[:, 0])
        fields = pattern_fields(self.pattern, zenith, azimuth)
        return (np.abs(fields) ** 2).sum(axis=0).reshape(points.shape[:-1])

    @cached_property
    def peak_gain(self) -> float:
        """One antenna's largest power gain [linear], on a grid of 3°."""
        zenith, azimuth = np.radians(np.mgrid[0:181:3, -180:180:3]).reshape(2, -1)
        return float((np.abs(pattern_fields(self.pattern, zenith, azimuth)) ** 2).sum(axis=0).max())


def stations(scene: sionna_rt.Scene, settings: Settings) -> dict[str, StationArray]:
    """The base stations of `settings`, with the scene's array if it has one, by id."""
    array = scene.tx_array or planar_array(settings)
    offsets_m = antenna_offsets(array) * settings.wavelength_m
    result = {}
    for station in settings.base_stations:
        position = _position(station)
        rotation = Rotation.from_euler("ZYX", station.orientation or (0, 0, 0)).as_matrix()
        result[station.id] = StationArray(
            id=station.id,
            position=position,
            antennas=position + offsets_m @ rotation.T,
            power_w=10 ** (settings.station_power_dbm(station) / 10 - 3),
            rotation=rotation,
            pattern=array.antenna_pattern.patterns[0],
        )
    return result


def configure_scene(scene: sionna_rt.Scene, settings: Settings) -> None:
    """Give the scene the frequency, bandwidth, array and transmitters of `settings`."""
    if not math.isclose(gigahertz(scene.frequency), settings.frequency_ghz, rel_tol=1e-6):
        set_frequency(scene, settings.frequency_ghz)
    if settings.bandwidth_mhz is not None:
        scene.bandwidth, scene.temperature = settings.bandwidth_mhz * 1e6, settings.temperature_k
    scene.tx_array = fitted_array(scene.tx_array, settings)
    for name in list(scene.transmitters):
        scene.remove(name)
    add_transmitters(scene, settings.base_stations, settings)


def add_transmitters(
    scene: sionna_rt.Scene, base_stations: Iterable[BaseStation], radio: RadioSettings
) -> None:
    """Put base stations into the scene, each under its id."""
    for station in base_stations:
        if scene.get(station.id) is not None:
            raise InputError(f'base station "{station.id}" has the name of an object of the scene.')
        scene.add(
            sionna_rt.Transmitter(
                station.id,
                position=(_position(station) - scene_origin(scene)).tolist(),
                orientation=list(station.orientation or (0.0, 0.0, 0.0)),
                power_dbm=radio.station_power_dbm(station),
            )
        )


@contextmanager
def configured(scene: sionna_rt.Scene, settings: Settings) -> Iterator[None]:
    """`configure_scene` for the length of a block, after which the scene is as it was."""
    array, noise = scene.tx_array, (scene.bandwidth, scene.temperature)
    transmitters = list(scene.transmitters.values())
    try:
        with frequency_restored(scene):
            configure_scene(scene, settings)
            yield
    finally:
        for name in list(scene.transmitters):
            scene.remove(name)
        for transmitter in transmitters:
            scene.add(transmitter)
        scene._tx_array = array  # the setter refuses None
        scene.bandwidth, scene.temperature = noise


def warn_if_array_is_not_storable(scene: sionna_rt.Scene, settings: RadioSettings) -> None:
    """Warn when a stored plan would be validated with another array than the scene's."""
    if not is_storable(scene.tx_array, settings):
        warn(
            "the scene's antenna array is used as it is, but plan files store only an evenly "
            "spaced planar array with one of Sionna's patterns. Validate with this scene."
            + " An unknown pattern counts as 0 dBi in max_eirp_dbm."
            * (settings.max_eirp_dbm is not None)
        )


def _position(station: BaseStation) -> FloatArray:
    if station.position is None:
        raise InputError(f'base station "{station.id}" has no position. Give it with --bs X,Y,Z.')
    return np.array(station.position)
