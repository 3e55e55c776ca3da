"""Settings of the coverage without surfaces."""

from pydantic import Field

from irs_sionna_plugin.parsing.records import Record


class BaselineSettings(Record):
    """The base stations' own paths to users."""

    baseline_depth: int = Field(
        5,
        ge=0,
        le=20,
        description="Most reflections on a path; walls that it passes through do not count. "
        "0 allows only sight lines",
    )
    baseline_penetration: bool = Field(True, description="Include paths through walls")
    baseline_diffraction: bool = Field(False, description="Include diffraction")
    baseline_spacing_m: float | None = Field(
        None,
        ge=0.01,
        description="Distance between the points at which the planner judges a cell; by default "
        "from the area",
    )
    baseline_samples: int | None = Field(
        None,
        ge=1000,
        le=200_000_000,
        description="Rays that look for each base station's paths; at most 200,000 are used",
    )
