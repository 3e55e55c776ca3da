"""Settings of the radio map without surfaces."""

from pydantic import Field

from irs_sionna_plugin.model.records import Record


class BaselineSettings(Record):
    """Sionna's own radio map."""

    baseline_depth: int = Field(3, ge=0, le=20, description="Most interactions on a path")
    baseline_diffraction: bool = Field(False, description="Include diffraction")
