"""How thick a slab must be to stand for one face of a solid wall.

Sionna takes every face for a whole slab (ITU-R P.2040, the single-layer slab), so a solid wall
would lose twice. Each of its faces therefore gets the thickness at which it loses its share of the
wall's loss, exactly at normal incidence. A slab resonates, so several thicknesses may do that: we
take the one that is nearest at other angles and in its reflection.

Coefficients have the shape (thicknesses, 2, angles): TE then TM, and normal incidence first.
"""

import numpy as np

from irs_sionna_plugin.model.types import FloatArray

_COSINES = np.cos(np.radians([0, 15, 30, 45, 60]))
_DB_PER_NEPER = 20 / np.log(10)
_PERIODS = 100  # of the resonance, that are searched
# In the choice, too little loss weighs this much more than too much.
_CAUTION = 2.0
# In the choice, a reflection that is off by 0.1 in amplitude weighs as 1 dB of loss.
_REFLECTION_DB = 10.0


def slab(permittivity: complex, wavelengths: FloatArray | float) -> tuple[FloatArray, FloatArray]:
    """The loss [dB] and the reflected amplitude of slabs that are so many wavelengths thick."""
    across = np.sqrt(permittivity - 1 + _COSINES**2 + 0j)
    outside = np.outer([1, permittivity], _COSINES)
    surface = (outside - across) / (outside + across)
    phase = 2 * np.pi * np.reshape(wavelengths, (-1, 1, 1)) * across
    echo = np.exp(-2j * phase)
    ringing = 1 - surface**2 * echo
    loss_db = -_DB_PER_NEPER * (np.log(np.abs((1 - surface**2) / ringing)) + phase.imag)
    return loss_db, np.abs(surface * (1 - echo) / ringing)


def face_wavelengths(permittivity: complex, wall_wavelengths: float, loss_db: FloatArray) -> float:
    """The thickness [wavelengths] of a face that loses `loss_db`, shape (1, 2, angles).

    Args:
        permittivity: Complex and relative, with a negative imaginary part.
        wall_wavelengths: The thickness of the wall, whose reflection the face should have.
    """
    wanted_db = loss_db[0, 0, 0]
    if wanted_db < 1e-3:
        return 0.0
    index = np.sqrt(permittivity + 0j)
    # The loss swings about a line: what the two surfaces take, and the absorption.
    surfaces_db = _DB_PER_NEPER * np.log(abs((index + 1) ** 2 / (4 * index)))
    absorption_db = max(-2 * np.pi * _DB_PER_NEPER * index.imag, 1e-4)
    middle = max(wanted_db - surfaces_db, 0) / absorption_db
    reach = min((surfaces_db + 6) / absorption_db, _PERIODS / (4 * index.real))
    steps = np.linspace(max(middle - reach, 0), middle + reach, 24 * _PERIODS)
    excess_db = slab(permittivity, steps)[0][:, 0, 0] - wanted_db
    step = np.flatnonzero(np.diff(excess_db > 0))
    if not len(step):  # a material without losses cannot lose that much
        return float(steps[excess_db.argmax()])
    roots = steps[step] - excess_db[step] / np.diff(excess_db)[step] * np.diff(steps)[step]
    face_db, face_reflection = slab(permittivity, roots)
    error_db = 2 * (face_db - loss_db)
    error_db[error_db < 0] *= _CAUTION
    # The far face reflects too, through the near one.
    reflection = face_reflection * np.sqrt(1 + 10 ** (-face_db / 5))
    misfit_db = _REFLECTION_DB * (reflection - slab(permittivity, wall_wavelengths)[1])
    return float(roots[(error_db**2 + misfit_db**2).sum(axis=(1, 2)).argmin()])
