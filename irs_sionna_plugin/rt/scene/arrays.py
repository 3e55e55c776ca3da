"""Sionna's antenna arrays from the settings, and back.

Sionna does not keep the names of a pattern and a polarisation, so they are recognised by their
fields. An array may be richer than the settings can say; then that part of it is used as it is.
"""

from collections.abc import Callable
from functools import cache
from itertools import product

import numpy as np

from irs_sionna_plugin.model.settings.radio import PEAK_GAINS_DBI, POLARIZATIONS, RadioSettings
from irs_sionna_plugin.model.types import ComplexArray, FloatArray
from irs_sionna_plugin.rt.buffers import floats
from irs_sionna_plugin.rt.engine import mi, sionna_rt

FieldPattern = Callable[[mi.Float, mi.Float], tuple[mi.Complex2f, mi.Complex2f]]
_ZENITHS, _AZIMUTHS = np.array([0.3, 0.9, 1.5, 2.4]), np.array([0.1, 2.0, -0.7, -2.9])


def planar_array(radio: RadioSettings) -> sionna_rt.PlanarArray:
    """The `PlanarArray` that the settings describe."""
    rows, columns = radio.bs_array_shape
    return sionna_rt.PlanarArray(
        num_rows=rows,
        num_cols=columns,
        vertical_spacing=radio.bs_spacing,
        horizontal_spacing=radio.bs_spacing,
        pattern=radio.bs_pattern,
        polarization=radio.bs_polarization,
    )


def fitted_array(
    array: sionna_rt.AntennaArray | None, radio: RadioSettings
) -> sionna_rt.AntennaArray:
    """An array for the settings, with the layout and the pattern of `array` where they agree."""
    if array is None:
        return planar_array(radio)

    def agrees(name: str, value: object) -> bool:
        is_open = value is None and name not in radio.model_fields_set
        return is_open or value == getattr(radio, name)

    same_layout = all(agrees(*entry) for entry in layout_settings(array).items())
    same_pattern = all(agrees(*entry) for entry in pattern_settings(array).items())
    if same_layout and same_pattern:
        return array
    planar = planar_array(radio)
    pattern = (array if same_pattern else planar).antenna_pattern
    return sionna_rt.AntennaArray(pattern, (array if same_layout else planar).normalized_positions)


def is_storable(array: sionna_rt.AntennaArray, radio: RadioSettings) -> bool:
    """Whether the settings alone give this array again."""
    stored = planar_array(radio)
    fields, stored_fields = _samples(array), _samples(stored)
    return (
        fields.shape == stored_fields.shape
        and np.allclose(fields, stored_fields, atol=1e-3)
        and np.allclose(antenna_offsets(array), antenna_offsets(stored), atol=1e-4)
    )


def layout_settings(array: sionna_rt.AntennaArray) -> dict[str, object]:
    """The settings of the evenly spaced planar array that is most like this one."""
    offsets = antenna_offsets(array)
    count, rows = len(offsets), len(np.unique(offsets[:, 2].round(4)))
    gaps = np.linalg.norm(offsets[1:] - offsets[0], axis=1)
    return {
        "bs_antennas": count,
        "bs_rows": rows if count % rows == 0 else None,
        "bs_spacing": round(float(gaps[gaps > 1e-3].min(initial=100)), 4) if count > 1 else 0.5,
    }


def pattern_settings(array: sionna_rt.AntennaArray) -> dict[str, object]:
    """Sionna's names for the pattern and the polarisation; None for one without a name."""
    powers = np.abs(_samples(array)) ** 2
    found: dict[str, object] = {"bs_pattern": None, "bs_polarization": None}
    for name, polarization in product(PEAK_GAINS_DBI, POLARIZATIONS):
        known = _known_powers(name, polarization)
        if np.allclose(powers[0].sum(axis=0), known[0].sum(axis=0), rtol=1e-3):
            found["bs_pattern"] = name
        if powers.shape == known.shape and np.allclose(powers, known, rtol=1e-3, atol=1e-6):
            found["bs_polarization"] = polarization
    return found


def pattern_fields(pattern: FieldPattern, zenith: FloatArray, azimuth: FloatArray) -> ComplexArray:
    """The field along the zenith and the azimuth, shape (2, n)."""
    if len(zenith) == 0:
        return np.empty((2, 0), dtype=complex)
    fields = pattern(floats(zenith), floats(azimuth))
    values = (np.array(field.real, float) + 1j * np.array(field.imag, float) for field in fields)
    return np.stack([np.broadcast_to(value, zenith.shape) for value in values])


def antenna_offsets(array: sionna_rt.AntennaArray) -> FloatArray:
    """In wavelengths, shape (m, 3)."""
    return np.array(array.normalized_positions, dtype=float).reshape(3, -1).T


def _samples(array: sionna_rt.AntennaArray) -> ComplexArray:
    """Fields in a few directions, shape (ports, 2, directions)."""
    patterns = array.antenna_pattern.patterns
    return np.stack([pattern_fields(pattern, _ZENITHS, _AZIMUTHS) for pattern in patterns])


@cache
def _known_powers(pattern: str, polarization: str) -> FloatArray:
    known = sionna_rt.PlanarArray(
        num_rows=1, num_cols=1, pattern=pattern, polarization=polarization
    )
    return np.abs(_samples(known)) ** 2
