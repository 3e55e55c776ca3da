"""The polarisation that an antenna sends, and what a surface does to it.

Polarisations are electric field vectors in the scene's frame, so no axis of the scene is special:
turning a whole link turns them with it.
"""

import numpy as np

from irs_sionna_plugin.model.types import ComplexArray, FloatArray
from irs_sionna_plugin.rt.scene.arrays import pattern_fields
from irs_sionna_plugin.rt.scene.radio import StationArray


def surface_response(incoming: FloatArray, outgoing: FloatArray, normal: FloatArray) -> FloatArray:
    """The matrix from the field vector that arrives to the one that leaves, shape (..., 3, 3).

    An element takes in and sends out both polarisations as a Huygens source does (Ludwig's third
    definition): the wave is turned onto the normal, and from there into its new direction. That
    loses no power, is reciprocal, and at mirror angles is what a mirror does.

    Args:
        incoming: Unit directions of travel toward the panel, shape (..., 3).
        outgoing: The same away from it.
        normal: The panel's.
    """
    return _onto_panel(outgoing, normal).swapaxes(-1, -2) @ _onto_panel(-incoming, normal)


def _onto_panel(away: FloatArray, normal: FloatArray) -> FloatArray:
    """Turns vectors across `away` by the least rotation that takes `away` to the normal."""
    halfway = (away + normal) / np.maximum(1 + away @ normal, 1e-9)[..., None]
    across = np.eye(3) - away[..., :, None] * away[..., None, :]
    return (np.eye(3) - halfway[..., :, None] * normal) @ across


def antenna_field(array: StationArray, directions: FloatArray) -> ComplexArray:
    """The field vector that one antenna sends in unit directions; both have the shape (n, 3)."""
    local = directions @ array.rotation
    zenith = np.arctan2(np.hypot(local[:, 0], local[:, 1]), local[:, 2])
    azimuth = np.arctan2(local[:, 1], local[:, 0])
    phi = np.column_stack([-np.sin(azimuth), np.cos(azimuth), 0 * azimuth])
    along_theta, along_phi = pattern_fields(array.pattern, zenith, azimuth)[..., None]
    return (along_theta * np.cross(phi, local) + along_phi * phi) @ array.rotation.T


def sent_polarization(array: StationArray, directions: FloatArray) -> ComplexArray:
    """`antenna_field` at unit length."""
    field = antenna_field(array, directions)
    return field / np.maximum(np.linalg.norm(field, axis=1, keepdims=True), 1e-30)
