"""A base station's own beam, on the paths of `Baseline`, which add in power."""

import numpy as np

from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.model.types import ComplexArray, FloatArray, to_db
from irs_sionna_plugin.rt.field.coupling import batches
from irs_sionna_plugin.rt.field.hop import NEAREST_M
from irs_sionna_plugin.rt.paths.baseline import Baseline
from irs_sionna_plugin.rt.scene.radio import StationArray

_PHASORS_PER_BATCH = 250_000


def direct_gain(
    baseline: Baseline,
    station: StationArray,
    points: FloatArray,
    settings: Settings,
    weights: ComplexArray | None = None,
) -> FloatArray:
    """Path gain with a precoder, or else with the beam steered to each point, shape (n,)."""
    if weights is None:
        return baseline.gain(station.id, points).shadowed * len(station.antennas)
    gain, specular = np.zeros((2, len(points)))
    for found in baseline.paths(station.id, points):
        power = found.power * ~found.shadowed * settings.reference_gain
        specular += np.bincount(found.pair, power, len(points))
        for batch in batches(np.arange(len(power)), len(weights), _PHASORS_PER_BATCH):
            offsets = found.departure[batch] * found.length_m[batch, None]
            power[batch] *= np.abs(_phasors(station, offsets, settings.wavelength_m) @ weights) ** 2
        gain += np.bincount(found.pair, power, len(points))
    if settings.baseline_diffraction:  # their directions are not known, so they get the mean gain
        gain += np.maximum(baseline.gain(station.id, points).shadowed - specular, 0)
    return gain


def direct_weights(
    baseline: Baseline, station: StationArray, point: FloatArray, wavelength_m: float
) -> ComplexArray:
    """The unit-norm precoder that aims along the strongest path to a point."""
    offset, strongest = point - station.position, 0.0
    for found in baseline.paths(station.id, point[None]):
        power = found.power * ~found.shadowed
        if power.max(initial=0) > strongest:
            best, strongest = power.argmax(), power.max()
            offset = found.departure[best] * found.length_m[best]
    phasors = _phasors(station, offset[None], wavelength_m)[0]
    return phasors.conj() / np.float32(np.sqrt(len(phasors)))


def station_eirp_dbm(station: StationArray) -> float:
    """With the beam steered where the station's antennas are strongest."""
    zenith, azimuth = np.radians(np.mgrid[0:181:3, 0:360:3]).reshape(2, -1)
    level = np.sin(zenith)
    local = np.column_stack([level * np.cos(azimuth), level * np.sin(azimuth), np.cos(zenith)])
    peak = station.gain_toward(station.position + local @ station.rotation.T).max()
    return float(to_db(station.power_w * 1e3 * len(station.antennas) * peak))


def _phasors(station: StationArray, offsets: FloatArray, wavelength_m: float) -> ComplexArray:
    """Each antenna's phasor against the centre's, at offsets from it; shape (n, antennas)."""
    antennas, offsets = (station.antennas - station.position).astype("f"), offsets.astype("f")
    squared = np.einsum("nk,nk->n", offsets, offsets)[:, None] + np.float32(NEAREST_M**2)
    # The difference of squares keeps single precision exact enough at any range.
    extra = (antennas**2).sum(axis=1) - 2 * offsets @ antennas.T
    detour_m = extra / (np.sqrt(np.abs(squared + extra)) + np.sqrt(squared))
    phase = np.float32(-2 * np.pi / wavelength_m) * detour_m
    return np.cos(phase) + 1j * np.sin(phase)
