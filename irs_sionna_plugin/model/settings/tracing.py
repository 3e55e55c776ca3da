"""Settings of the cells, the links and the validation."""

from typing import Annotated, Literal

from pydantic import Field

from irs_sionna_plugin.model.settings.importing import Names
from irs_sionna_plugin.parsing.records import Folded, Outline, Record


class GraphSettings(Record):
    """Cells and links."""

    partition: Annotated[Literal["adaptive", "grid"], Folded] = Field(
        "adaptive", description="Split cells along walls and shadow edges, or keep a plain grid"
    )
    cell_size_m: float | None = Field(
        None, gt=0, description="Side of the largest cell; by default from the area"
    )
    min_cell_size_m: float | None = Field(
        None, gt=0, description="Cells are not split below this; by default an eighth of the above"
    )
    cells: tuple[Outline, ...] = Field((), description="Your own cells, as polygons")
    links: Annotated[Literal["line-of-sight", "multipath"], Folded] = Field(
        "line-of-sight", description="`multipath` lets every hop reflect off and cross materials"
    )
    link_depth: int = Field(
        4,
        ge=0,
        le=10,
        description="With `multipath`, most reflections on a hop to or from a surface; walls "
        "that it passes through do not count. 0 allows only sight lines",
    )
    exclude_reflectors: Names = Field(
        (), description="Objects that no path may reflect off, by name (`*` is a wildcard)"
    )
    link_range_m: float = Field(
        500.0,
        gt=0,
        description="Longest sight line from a surface; any path that is weaker is left out too",
    )
    panel_shadows: bool = Field(
        True, description="Weaken a link by the share of its panels that obstacles hide"
    )
    max_cells: int = Field(50_000, ge=1, description="Refuse to make more cells")


class ValidationSettings(Record):
    """The element-level check and the loop around it."""

    map_spacing_m: float | None = Field(
        None, gt=0, description="Distance between map points; by default from the area"
    )
    max_map_points: int = Field(5_000_000, ge=1, description="Refuse to make a larger map")
    max_rounds: int = Field(
        8,
        ge=0,
        le=100,
        description="Most rounds of correcting and replanning. After them, the plan keeps the "
        "devices that held up and adds more. 0 only validates the first plan",
    )
    min_met_fraction: float = Field(
        0.995, gt=0, le=1, description="To pass, this share of the served area meets its target"
    )
    max_shortfall_db: float = Field(1.0, ge=0, description="To pass, no point falls further short")
