"""The power pattern of one reflecting element."""

from irs_sionna_plugin.model.settings.radio import RadioSettings
from irs_sionna_plugin.model.types import FloatArray


def element_gain(cos_angle: FloatArray, radio: RadioSettings) -> FloatArray:
    """As `radio.surface.element_gain`."""
    return radio.surface.element_gain(cos_angle)
