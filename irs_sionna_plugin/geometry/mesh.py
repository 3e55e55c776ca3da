"""A scene as plain triangles: metres, z up, in the coordinates that the user sees."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from shapely import MultiPolygon, Polygon

from irs_sionna_plugin.model.floorplan import Original, WallsFile
from irs_sionna_plugin.model.nodes import Pole
from irs_sionna_plugin.model.types import FloatArray, IntArray, Point


@dataclass(frozen=True, eq=False)
class MeshObject:
    """One named obstacle.

    Attributes:
        vertices: Shape (n, 3), float64.
        faces: Shape (m, 3). Their winding means nothing.
        material: Name of the radio material, such as `concrete`.
        mountable: Whether surfaces may go on it; importers clear it for glass, doors, furniture.
        guessed: Whether its material is our guess: neither the file nor the user states it, and
            the file's name for the material does not plainly tell.
    """

    name: str
    vertices: FloatArray
    faces: IntArray
    material: str = "concrete"
    mountable: bool = True
    guessed: bool = False


@dataclass(frozen=True)
class Storey:
    """A floor level that the file declares."""

    name: str
    elevation_m: float


@dataclass(frozen=True)
class Space:
    """A room that the file declares: walkable, and a named zone."""

    name: str
    outline: Polygon | MultiPolygon
    floor_m: float
    ceiling_m: float


class FileUnit(NamedTuple):
    """The unit in which a file was read, and the `$INSUNITS` of a DXF drawing that lies on it."""

    length_m: float = 1.0
    dxf_code: int = 6


@dataclass(frozen=True, eq=False)
class SceneMesh:
    """The obstacles of a scene, and what its file says about them.

    Attributes:
        origin: The point that is (0, 0, 0) in the Sionna scene. It is zero unless the scene lies
            too far out for float32 rays. Only `rt` ever subtracts it.
        environment: Set where the format tells, as building footprints do.
        crs: For a georeferenced scene, the projection of its coordinates, for pyproj.
        materials: The radio material chosen for each of the file's material names.
        notes: Sentences on what was detected or guessed, each naming its override.
        assumed_roof: The file shows no roof, and the importer has put one over all of it.
        poles: Street lamps. They can carry a device, and are no obstacles.
        rooms: Rooms that a floor plan names. They are zones, but do not limit where users stand.
        originals: The pages or pictures that the storeys were read from.
        found_walls: What was found in those, for the user to correct.
    """

    objects: tuple[MeshObject, ...]
    origin: Point = (0.0, 0.0, 0.0)
    storeys: tuple[Storey, ...] = ()
    spaces: tuple[Space, ...] = ()
    environment: Literal["indoor", "outdoor"] | None = None
    crs: str | None = None
    materials: Mapping[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    assumed_roof: bool = False
    poles: tuple[Pole, ...] = ()
    unit: FileUnit = FileUnit()  # noqa: RUF009  (it is immutable)
    rooms: tuple[Space, ...] = ()
    originals: tuple[Original, ...] = ()
    found_walls: WallsFile | None = None

    @cached_property
    def triangles(self) -> FloatArray:
        """All triangles, shape (n, 3, 3)."""
        parts = [item.vertices[item.faces] for item in self.objects]
        return np.concatenate([np.empty((0, 3, 3)), *parts])

    @cached_property
    def triangle_object(self) -> IntArray:
        """Index into `objects` of each triangle."""
        return np.repeat(np.arange(len(self.objects)), [len(item.faces) for item in self.objects])

    @cached_property
    def bounds(self) -> FloatArray:
        """Lowest and highest corner, shape (2, 3)."""
        return np.stack([self.triangles.min(axis=(0, 1)), self.triangles.max(axis=(0, 1))])
