"""The faces of a scene by radio material, with materials of their own for solid walls."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from irs_sionna_plugin.geometry.importers.materials import Material
from irs_sionna_plugin.geometry.importers.triangles import compact
from irs_sionna_plugin.geometry.mesh import MeshObject
from irs_sionna_plugin.geometry.solids.shells import weld_shells
from irs_sionna_plugin.geometry.solids.walls import LEFT_OUT, WallFace, wall_faces
from irs_sionna_plugin.model.types import SPEED_OF_LIGHT
from irs_sionna_plugin.rt.engine import mi, sionna_rt
from irs_sionna_plugin.rt.scene.materials import make_material, permittivity
from irs_sionna_plugin.rt.scene.slabs import face_wavelengths, slab


@dataclass(frozen=True)
class FaceGroup:
    """The faces that share one of Sionna's materials.

    Attributes:
        material: The name of their objects' material.
        face: Their part in a solid wall, or None if each is a whole slab.
        pieces: The welded piece of each object that has such faces, and that object.
    """

    material: str
    face: WallFace | None
    pieces: dict[MeshObject, MeshObject]

    def make_material(
        self, name: str, definitions: Mapping[str, Material]
    ) -> sionna_rt.RadioMaterialBase:
        """Their Sionna material, which is not yet part of a scene."""
        if self.face is None:
            return make_material(definitions[self.material], name)
        if self.face.is_alone and self.face.shares == ((wall := self.face.wall, 1.0),):
            return make_material(
                replace(definitions[self.material], thickness_m=wall.thickness_m), name
            )
        material = make_material(definitions[self.material], name, _following_frequency)
        material.wall, material.fitted_m = (self.face, definitions), material.thickness[0]
        return material


def face_groups(
    objects: Sequence[MeshObject], definitions: Mapping[str, Material]
) -> list[FaceGroup]:
    """Every face of the objects, in the order in which the materials first occur."""
    if not any(len(item.faces) for item in objects):
        return []
    shells = weld_shells(objects)
    faces, kinds = wall_faces(shells, objects, definitions)
    ends = np.cumsum(np.bincount(shells.owner, minlength=len(objects)))
    groups: dict[tuple[str, int], dict[MeshObject, MeshObject]] = defaultdict(dict)
    for item, corners, kind in zip(
        objects, np.split(shells.faces, ends), np.split(kinds, ends), strict=False
    ):
        for number in np.unique(kind[kind != LEFT_OUT]).tolist():
            vertices, own = compact(shells.vertices, corners[kind == number])
            groups[item.material, number][replace(item, vertices=vertices, faces=own)] = item
    return [FaceGroup(key, [*faces, None][n], pieces) for (key, n), pieces in groups.items()]


def keeps_thickness(material: sionna_rt.RadioMaterial, imported: Material) -> bool:
    """Whether a material that was built from `imported` still has the thickness that we gave it."""
    return material.thickness[0] == np.float32(getattr(material, "fitted_m", imported.thickness_m))


@cache
def _following_frequency(base: type[sionna_rt.RadioMaterial]) -> type[sionna_rt.RadioMaterial]:
    class WallFaceMaterial(base):
        """Its thickness follows the scene's frequency, until the user sets another."""

        wall: tuple[WallFace, Mapping[str, Material]]
        fitted_m: float
        thickness: mi.Float

        def frequency_update(self) -> None:
            super().frequency_update()
            if self.scene is not None and self.thickness[0] == self.fitted_m:
                self.thickness = mi.Float(_thickness_m(*self.wall, self.scene.frequency[0]))
                self.fitted_m = self.thickness[0]

    return WallFaceMaterial


def _thickness_m(face: WallFace, definitions: Mapping[str, Material], frequency_hz: float) -> float:
    if not face.shares:  # it lies within a wall that already counts
        return 0.0
    wavelength_m = SPEED_OF_LIGHT / frequency_hz

    def measures(name: str, thickness_m: float) -> tuple[complex, float]:
        return permittivity(definitions[name], frequency_hz), thickness_m / wavelength_m

    loss_db = np.sum([share * slab(*measures(*wall))[0] for wall, share in face.shares], axis=0)
    return wavelength_m * face_wavelengths(*measures(*face.wall), loss_db)
