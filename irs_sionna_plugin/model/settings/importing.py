"""Settings of the importers."""

from typing import Annotated, Literal

from pydantic import Field

from irs_sionna_plugin.model.records import Folded, Record


class ImportSettings(Record):
    """How a file becomes a scene."""

    units: Annotated[Literal["m", "cm", "mm", "in", "ft"], Folded] | None = Field(
        None, description="The file's unit of length; detected by default"
    )
    up: Annotated[Literal["x", "y", "z"], Folded] | None = Field(
        None, description="The file's up axis; detected by default"
    )
