"""What a hop relies on: the things that its path reflects off and passes through."""

from typing import Annotated, Literal

from irs_sionna_plugin.model.nodes import Normal
from irs_sionna_plugin.model.types import Point
from irs_sionna_plugin.parsing.records import Folded, Identifier, Point3, Record


class Interaction(Record):
    """One reflection, or one wall that is crossed.

    Attributes:
        normal: Of the face, toward the side from which the path arrives.
        guessed: Whether the object's material is a guess.
    """

    kind: Annotated[Literal["reflection", "crossing"], Folded]
    object: str
    material: str | None = None
    guessed: bool | None = None
    point: Point3
    normal: Normal

    def __str__(self) -> str:
        return f"{'off' if self.kind == 'reflection' else 'through'} {self.object}"


class PlannedHop(Record):
    """A hop that is no sight line, from a base station or a site to a site or a cell.

    Between two devices, the plan holds to this very path. In a cell the beam follows the user, so
    this is the path to the cell's middle, `end`.

    Attributes:
        via: The interactions in words: "off wall_north, through door_3".
    """

    source: Identifier
    target: Identifier
    via: str = ""
    interactions: tuple[Interaction, ...] = ()
    end: Point3 | None = None

    @property
    def bends(self) -> list[Point]:
        """The points at which the path changes its direction."""
        return [item.point for item in self.interactions if item.kind == "reflection"]
