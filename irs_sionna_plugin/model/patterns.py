"""The power pattern of one reflecting element, shared by the planner and the validator."""

import numpy as np

from irs_sionna_plugin.model.settings.radio import RadioSettings
from irs_sionna_plugin.model.types import FloatArray


def element_gain(cos_angle: FloatArray, radio: RadioSettings) -> FloatArray:
    """Power gain [linear] of one pass through an element; zero behind the surface.

    Elements closer than λ/2 share the same aperture, so their gain shrinks with their area.

    Args:
        cos_angle: Cosine of the angle from the surface's normal, any shape.
    """
    pattern = radio.element_pattern
    cosine = np.clip(cos_angle, 0, 1)
    if pattern == "sionna":
        gain = 0.75 * (1 + cosine) ** 2
    elif pattern == "cosine":
        gain = np.pi * cosine
    elif pattern == "isotropic":
        gain = np.ones_like(cosine)
    else:
        table = np.asarray(pattern, dtype=float)
        gain = np.interp(np.arccos(cosine), np.linspace(0, np.pi / 2, len(table)), table)
    return np.where(cos_angle > 0, gain * min(1.0, (2 * radio.element_spacing) ** 2), 0)
