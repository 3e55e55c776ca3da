"""Frequency, transmitters and antenna array: from a scene into settings, and back."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from irs_sionna_plugin.errors import InputError, warn
from irs_sionna_plugin.model.nodes import BaseStation
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.model.settings.radio import RadioSettings
from irs_sionna_plugin.model.types import FloatArray, as_point
from irs_sionna_plugin.rt.engine import dr, mi, sionna_rt
from irs_sionna_plugin.rt.scene.meshes import scene_origin, set_frequency

_ARRAY_KEYS = ("bs_antennas", "bs_rows", "bs_spacing", "bs_pattern")
_PATTERNS = ("iso", "dipole", "hw_dipole", "tr38901")
FieldPattern = Callable[[mi.Float, mi.Float], tuple[mi.Complex2f, mi.Complex2f]]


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
        return _pattern_gain(self.pattern, zenith, azimuth).reshape(points.shape[:-1])


def stations(scene: sionna_rt.Scene, settings: Settings) -> dict[str, StationArray]:
    """The base stations of `settings`, with the scene's array if it has one, by id."""
    array = scene.tx_array or planar_array(settings)
    offsets_m = _antenna_offsets(array) * settings.wavelength_m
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


def planar_array(settings: RadioSettings) -> sionna_rt.PlanarArray:
    """The `PlanarArray` that the settings describe."""
    rows, columns = settings.bs_array_shape
    return sionna_rt.PlanarArray(
        num_rows=rows,
        num_cols=columns,
        vertical_spacing=settings.bs_spacing,
        horizontal_spacing=settings.bs_spacing,
        pattern=settings.bs_pattern,
        polarization=settings.bs_polarization,
    )


def configure_scene(scene: sionna_rt.Scene, settings: Settings) -> None:
    """Give the scene the frequency, array and transmitters of `settings`.

    An array that these settings were read from stays, as it may be richer than they can say.
    """
    if not math.isclose(_frequency_ghz(scene), settings.frequency_ghz, rel_tol=1e-6):
        set_frequency(scene, settings.frequency_ghz)
    if scene.tx_array is None or not _describes(settings, scene.tx_array):
        scene.tx_array = planar_array(settings)
    for name in list(scene.transmitters):
        scene.remove(name)
    for station in settings.base_stations:
        if scene.get(station.id) is not None:
            raise InputError(f'base station "{station.id}" has the name of an object of the scene.')
        scene.add(
            sionna_rt.Transmitter(
                station.id,
                position=(_position(station) - scene_origin(scene)).tolist(),
                orientation=list(station.orientation or (0.0, 0.0, 0.0)),
                power_dbm=settings.station_power_dbm(station),
            )
        )


@contextmanager
def configured(scene: sionna_rt.Scene, settings: Settings) -> Iterator[None]:
    """`configure_scene` for the length of a block, after which the scene is as it was."""
    frequency_ghz, array = _frequency_ghz(scene), scene.tx_array
    transmitters = list(scene.transmitters.values())
    try:
        configure_scene(scene, settings)
        yield
    finally:
        for name in list(scene.transmitters):
            scene.remove(name)
        for transmitter in transmitters:
            scene.add(transmitter)
        scene._tx_array = array  # the setter refuses None
        if _frequency_ghz(scene) != frequency_ghz:
            scene.frequency = frequency_ghz * 1e9


def settings_from_scene(
    scene: sionna_rt.Scene, settings: Settings, chosen: frozenset[str] = frozenset()
) -> Settings:
    """`settings` with the scene's frequency, transmitters and array.

    A setting stays if it is among the `chosen`, or differs from its default.
    """
    defaults = Settings(preset=settings.preset)

    def is_open(*keys: str) -> bool:
        return chosen.isdisjoint(keys) and all(
            getattr(settings, key) == getattr(defaults, key) for key in keys
        )

    changes: dict[str, object] = {}
    if is_open("frequency_ghz"):
        changes["frequency_ghz"] = _frequency_ghz(scene)
    if scene.tx_array is not None and is_open(*_ARRAY_KEYS):
        changes |= _array_settings(scene.tx_array)
    if scene.transmitters and is_open("base_stations"):
        found = list(scene_stations(scene).values())
        powers = {station.power_dbm for station in found}
        if len(powers) == 1 and is_open("tx_power_dbm"):
            changes["tx_power_dbm"] = next(iter(powers))
        if len(powers) == 1 or not is_open("tx_power_dbm"):
            found = [station.replace(power_dbm=None) for station in found]
        changes["base_stations"] = found
    return settings.with_values(changes)


def scene_stations(scene: sionna_rt.Scene) -> dict[str, BaseStation]:
    """The scene's transmitters, by name."""
    return {name: _base_station(scene, tx) for name, tx in scene.transmitters.items()}


def warn_if_array_is_not_storable(scene: sionna_rt.Scene, settings: RadioSettings) -> None:
    """Warn when a stored plan would be validated with another array than the scene's."""
    stored = planar_array(settings)
    same_layout = np.allclose(_antenna_offsets(stored), _antenna_offsets(scene.tx_array), atol=1e-4)
    if not same_layout or _pattern_name(scene.tx_array) is None:
        warn(
            "the scene's antenna array is used as it is, but plan files store only an evenly "
            "spaced planar array with one of Sionna's patterns. Validate with this scene."
        )


def _base_station(scene: sionna_rt.Scene, transmitter: sionna_rt.Transmitter) -> BaseStation:
    orientation = _decimals(transmitter.orientation)
    return BaseStation(
        id=transmitter.name,
        position=as_point(_decimals(transmitter.position) + scene_origin(scene)),
        power_dbm=float(_decimals(transmitter.power_dbm)[0]),
        orientation=as_point(orientation) if orientation.any() else None,
    )


def _array_settings(array: sionna_rt.AntennaArray) -> dict[str, object]:
    offsets = _antenna_offsets(array)
    count, rows = len(offsets), len(np.unique(offsets[:, 2].round(4)))
    gaps = np.linalg.norm(offsets[1:] - offsets[0], axis=1)
    return {
        "bs_antennas": count,
        "bs_rows": rows if count % rows == 0 else None,
        "bs_spacing": round(float(gaps[gaps > 1e-3].min(initial=100)), 4) if count > 1 else 0.5,
        "bs_pattern": _pattern_name(array) or "iso",
    }


def _describes(settings: RadioSettings, array: sionna_rt.AntennaArray) -> bool:
    return all(getattr(settings, key) == value for key, value in _array_settings(array).items())


def _pattern_name(array: sionna_rt.AntennaArray) -> str | None:
    """Sionna does not keep a pattern's name, so it is recognised by its gains."""
    zenith, azimuth = np.array([0.3, 0.9, 1.5, 2.4]), np.array([0.1, 2.0, -0.7, -2.9])
    gains = _pattern_gain(array.antenna_pattern.patterns[0], zenith, azimuth)
    for name in _PATTERNS:
        known = sionna_rt.PlanarArray(num_rows=1, num_cols=1, pattern=name, polarization="V")
        if np.allclose(
            gains, _pattern_gain(known.antenna_pattern.patterns[0], zenith, azimuth), 1e-3
        ):
            return name
    return None


def _pattern_gain(pattern: FieldPattern, zenith: FloatArray, azimuth: FloatArray) -> FloatArray:
    if len(zenith) == 0:
        return np.empty(0)
    fields = pattern(mi.Float(zenith.astype(np.float32)), mi.Float(azimuth.astype(np.float32)))
    gain = sum(dr.square(field.real) + dr.square(field.imag) for field in fields)
    return np.broadcast_to(np.array(gain, dtype=float), zenith.shape)


def _antenna_offsets(array: sionna_rt.AntennaArray) -> FloatArray:
    """In wavelengths, shape (m, 3)."""
    return np.array(array.normalized_positions, dtype=float).reshape(3, -1).T


def _frequency_ghz(scene: sionna_rt.Scene) -> float:
    return float(_decimals(scene.frequency)[0]) / 1e9


def _decimals(values: mi.Float | mi.Point3f) -> FloatArray:
    """The short decimals that float32 values were typed as: 13.9, not 13.8999996."""
    return np.array([float(str(value)) for value in np.array(values, dtype=np.float32).ravel()])


def _position(station: BaseStation) -> FloatArray:
    if station.position is None:
        raise InputError(f'base station "{station.id}" has no position. Give it with --bs X,Y,Z.')
    return np.array(station.position)
