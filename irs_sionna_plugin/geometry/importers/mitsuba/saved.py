"""What a saved scene knows beyond Sionna's XML. It travels in a comment, which Sionna skips."""

import json
import math
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal

import shapely
from pydantic import Field, PositiveFloat

from irs_sionna_plugin.geometry.importers.job import parsing
from irs_sionna_plugin.geometry.importers.materials import Material, ThicknessOf
from irs_sionna_plugin.geometry.mesh import FileUnit, SceneMesh, Space, Storey
from irs_sionna_plugin.model.nodes import Pole
from irs_sionna_plugin.parsing.files import parse_json
from irs_sionna_plugin.parsing.records import Point3, Record

MARK = "irs-sionna-plugin "


class SavedThickness(Record):
    """A material as it was imported. The XML has `face_m`, which suits only one frequency."""

    name: str
    thickness_m: float = Field(ge=0, le=1e4)
    thickness_of: ThicknessOf
    face_m: float

    @classmethod
    def of(cls, imported: Material, written: Material) -> "SavedThickness":
        values = {key: getattr(imported, key) for key in ("name", "thickness_m", "thickness_of")}
        return cls(**values, face_m=written.thickness_m)

    def restore(self, material: Material) -> Material:
        """The material as it was imported, unless its thickness was edited in the XML."""
        if not math.isclose(material.thickness_m, self.face_m, rel_tol=1e-5):
            return material
        return replace(material, **self.model_dump(exclude={"face_m"}))


class Saved(Record):
    """Shapes and materials go by their ids.

    Attributes:
        names, mountable: Of the shapes whose id does not tell.
        continued: The shapes that are further pieces of the object before them.
    """

    origin: Point3 = (0.0, 0.0, 0.0)
    crs: str | None = None
    environment: Literal["indoor", "outdoor"] | None = None
    storeys: tuple[tuple[str, float], ...] = ()
    spaces: tuple[tuple[str, str, float, float], ...] = ()
    poles: tuple[Pole, ...] = ()
    assumed_roof: bool = False
    unit: tuple[PositiveFloat, Annotated[int, Field(ge=0, le=24)]] = FileUnit()
    names: dict[str, str] = {}  # noqa: RUF012  (pydantic copies defaults)
    mountable: dict[str, bool] = {}  # noqa: RUF012
    guessed: tuple[str, ...] = ()
    continued: tuple[str, ...] = ()
    thicknesses: dict[str, SavedThickness] = {}  # noqa: RUF012

    @classmethod
    def of(cls, mesh: SceneMesh) -> "Saved":
        return cls(
            origin=mesh.origin,
            crs=mesh.crs,
            environment=mesh.environment,
            storeys=tuple((storey.name, storey.elevation_m) for storey in mesh.storeys),
            spaces=tuple((s.name, s.outline.wkt, s.floor_m, s.ceiling_m) for s in mesh.spaces),
            poles=mesh.poles,
            assumed_roof=mesh.assumed_roof,
            unit=mesh.unit,
        )

    @classmethod
    def find(cls, comments: list[str], path: Path) -> "Saved | None":
        """The record among a file's comments, if this package wrote the file."""
        for comment in map(str.strip, comments):
            if comment.startswith(MARK + "{"):
                return cls.parse(parse_json(comment.removeprefix(MARK), path), f'"{path}"')
        return None

    def comment(self) -> str:
        text = json.dumps(self.model_dump(mode="json", exclude_defaults=True))
        return " " + MARK + text.replace("--", r"-\u002d") + " "

    def restore(self, mesh: SceneMesh, path: Path) -> SceneMesh:
        """`mesh`, which is in Sionna's coordinates, as it was before saving."""
        with parsing(path, "a saved scene"):
            spaces = [Space(s[0], shapely.from_wkt(s[1]), s[2], s[3]) for s in self.spaces]
        return SceneMesh(
            tuple(replace(item, vertices=item.vertices + self.origin) for item in mesh.objects),
            self.origin,
            tuple(Storey(*storey) for storey in self.storeys),
            tuple(spaces),
            self.environment,
            self.crs,
            assumed_roof=self.assumed_roof,
            poles=self.poles,
        )
