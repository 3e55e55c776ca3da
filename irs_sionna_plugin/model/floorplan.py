"""The walls file, and the original of a floor plan that lies under its maps."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from irs_sionna_plugin.model.settings.importing import ItuName
from irs_sionna_plugin.model.types import FloatArray
from irs_sionna_plugin.parsing.documents import read_document
from irs_sionna_plugin.parsing.files import PathLike, write_json
from irs_sionna_plugin.parsing.records import Identifier, Point2, Record

FORMAT, VERSION = "irs-walls", 1


class Opening(Record):
    """A door or a window, by its centre line and the thickness of the wall around it [m]."""

    start: Point2
    end: Point2
    thickness_m: float = Field(default=0.1, ge=0, le=5)
    storey: int = Field(default=0, ge=0)

    @model_validator(mode="after")
    def _check_length(self) -> Self:
        if np.hypot(*np.subtract(self.end, self.start)) < 0.005:
            raise ValueError("start and end are the same point")
        return self


class Wall(Opening):
    """A straight wall. A thickness of 0 makes it one sheet. `materials` can name its `layer`."""

    material: ItuName | None = None
    layer: Identifier | None = None


class Room(Record):
    """The name of the room that holds a point [m]."""

    name: Identifier
    at: Point2
    storey: int = Field(default=0, ge=0)


class ListedStorey(Record):
    """One storey. If the file lists no wall on it, its walls are found in its drawing.

    Attributes:
        drawing: A PDF, picture or DXF file, relative to the walls file.
        settings: How that is read, such as its `page` and `scale`.
        shift_m: Where the drawing's origin lies; by default it is laid over the storey below.
    """

    name: Identifier | None = None
    drawing: str | None = None
    settings: dict[str, Any] = {}  # noqa: RUF012  (pydantic copies it)
    shift_m: Point2 | None = None


class WallsFile(Record):
    """A building as walls, doors, windows and room names, with its storeys from the lowest up."""

    storeys: tuple[ListedStorey, ...] = Field(
        default=(ListedStorey(),), min_length=1, max_length=100
    )
    walls: tuple[Wall, ...] = ()
    doors: tuple[Opening, ...] = ()
    windows: tuple[Opening, ...] = ()
    rooms: tuple[Room, ...] = ()

    @model_validator(mode="after")
    def _check_storeys(self) -> Self:
        for key in ("walls", "doors", "windows", "rooms"):
            for index, entry in enumerate(getattr(self, key)):
                if entry.storey >= len(self.storeys):
                    raise ValueError(
                        f"{key}[{index}].storey is {entry.storey}, but the storeys are numbered "
                        f"from 0 to {len(self.storeys) - 1}"
                    )
        return self

    @classmethod
    def load(cls, path: PathLike) -> Self:
        return cls.parse(read_document(path, FORMAT, VERSION), f'"{path}"')

    def save(self, path: PathLike) -> None:
        """Write the file atomically, with each wall on a line of its own."""
        content = self.to_dict()
        for entries in content.values() if len(self.storeys) == 1 else ():
            for entry in entries:
                entry.pop("storey", None)
        write_json(path, {"format": FORMAT, "version": VERSION, **content})


@dataclass(frozen=True, eq=False)
class Original:
    """The part of a page or picture that shows a storey.

    Attributes:
        grey: Its pixels, with row 0 at the bottom.
        corners: Its lower left and upper right corner in the scene, shape (2, 2).
        unit: What the page is measured in: `pixels` or `mm`.
        unit_m: The length of that unit in the building, or None if no scale is known. Then the
            corners are in that unit.
        origin: Where the page's lower left corner lies in the scene.
        verdict: How sure its walls are, in a sentence.
        floor_m, height_m: The level of the storey's floor, and the height of its walls.
    """

    grey: NDArray[np.uint8]
    corners: FloatArray
    unit: str
    unit_m: float | None
    origin: tuple[float, float] = (0.0, 0.0)
    verdict: str = ""
    floor_m: float = 0.0
    height_m: float = 3.0

    @property
    def extent(self) -> tuple[float, float, float, float]:
        """Its left, right, bottom and top."""
        (left, bottom), (right, top) = self.corners.tolist()
        return left, right, bottom, top

    def moved(self, x_m: float, y_m: float) -> "Original":
        origin = (self.origin[0] + x_m, self.origin[1] + y_m)
        return replace(self, corners=self.corners + np.array([x_m, y_m]), origin=origin)


def original_under(originals: Sequence[Original], height_m: float) -> Original | None:
    """The original of the storey that holds a height."""
    return next((each for each in originals if 0 <= height_m - each.floor_m < each.height_m), None)
