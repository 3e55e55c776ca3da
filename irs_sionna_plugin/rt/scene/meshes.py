"""Sionna scenes from files and meshes, and back."""

from collections import Counter
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from weakref import WeakKeyDictionary

import numpy as np

from irs_sionna_plugin import progress
from irs_sionna_plugin.errors import InputError
from irs_sionna_plugin.geometry.importers.job import ImportedMesh
from irs_sionna_plugin.geometry.importers.materials import Material, is_mountable
from irs_sionna_plugin.geometry.importers.mitsuba.writer import obstacle_name, write_scene
from irs_sionna_plugin.geometry.importers.names import PANEL_PREFIX, Identifiers
from irs_sionna_plugin.geometry.importers.triangles import joined
from irs_sionna_plugin.geometry.mesh import MeshObject, SceneMesh
from irs_sionna_plugin.model.settings.radio import RadioSettings
from irs_sionna_plugin.model.types import FloatArray, IntArray
from irs_sionna_plugin.parsing.files import PathLike
from irs_sionna_plugin.rt.buffers import floats, indices
from irs_sionna_plugin.rt.engine import check_variant, mi, sionna_rt
from irs_sionna_plugin.rt.scene.frequency import substitute_note
from irs_sionna_plugin.rt.scene.materials import describe_material
from irs_sionna_plugin.rt.scene.walls import face_groups, keeps_thickness


@dataclass(frozen=True, eq=False)
class _Shape:
    """One Sionna object as last seen, and the pieces of obstacles that it stands for."""

    positions: FloatArray
    faces: IntArray
    material: str
    parts: tuple[MeshObject, ...]


@dataclass
class _Memory:
    """What a Sionna scene cannot hold: names of merged shapes, float64, the file's metadata.

    Attributes:
        wholes: The obstacle that each piece is of, while all its pieces are as they were built.
        imported: By the name of Sionna's material, the definition that builds it again.
    """

    mesh: SceneMesh
    shapes: dict[str, _Shape] = field(default_factory=dict)
    wholes: dict[MeshObject, MeshObject] = field(default_factory=dict)
    imported: dict[str, Material] = field(default_factory=dict)

    def whole(self, piece: MeshObject) -> MeshObject:
        return self.wholes.get(piece, piece)


_memories: WeakKeyDictionary[sionna_rt.Scene, _Memory] = WeakKeyDictionary()


def build_scene(mesh: SceneMesh, settings: RadioSettings) -> sionna_rt.Scene:
    """A `sionna.rt.Scene` at the settings' frequency, with `mesh.origin` at its (0, 0, 0).

    Objects of one material become one Sionna object, as in `sionna.rt.load_scene`. The faces of
    solid walls have a material for each thickness.
    """
    check_variant()
    definitions = {item.material: Material(item.material, item.material) for item in mesh.objects}
    definitions |= mesh.definitions if isinstance(mesh, ImportedMesh) else {}
    groups = face_groups(mesh.objects, definitions)
    identifiers, uses = Identifiers(), Counter(group.material for group in groups)
    materials = []
    for group in groups:
        name = obstacle_name(group.material)
        if group.face and uses[group.material] > 1:
            name += f"-{group.face.wall.thickness_m * 1000:.0f}mm"
        materials.append(group.make_material(identifiers.take(name), definitions))
    itu_kinds = dict.fromkeys(m.itu_type for m in materials if hasattr(m, "itu_type"))
    notes = [note for kind in itu_kinds if (note := substitute_note(kind, settings.frequency_ghz))]
    memory = _Memory(replace(mesh, notes=(*mesh.notes, *notes)) if notes else mesh)
    objects = []
    for material, group in zip(materials, groups, strict=True):
        memory.wholes |= group.pieces
        definition = definitions[group.material]
        if definition.thickness_of != "face" and not (group.face and group.face.is_alone):
            memory.imported[material.name] = definition
        parts = list(group.pieces)
        vertices, faces = joined((part.vertices, part.faces) for part in parts)
        positions = (vertices - mesh.origin).astype(np.float32)
        name = parts[0].name if len(parts) == 1 else f"merged-{material.name}"
        name = identifiers.take(obstacle_name(name))
        memory.shapes[name] = _Shape(positions.ravel(), faces.ravel(), material.name, tuple(parts))
        shape = triangle_mesh(name, positions, faces, face_normals=True, bsdf=material)
        objects.append(sionna_rt.SceneObject(shape, name=name))
    scene = sionna_rt.Scene()
    scene.frequency = settings.frequency_ghz * 1e9
    scene.edit(add=objects)
    _memories[scene] = memory
    return scene


def require_scene(scene: object) -> None:
    """Refuse anything but a Sionna scene, and one that Mitsuba can no longer trace."""
    check_variant()
    if not isinstance(scene, sionna_rt.Scene):
        raise InputError(
            f"a sionna.rt.Scene is needed, not {type(scene).__name__}. See load_scene."
        )


def scene_origin(scene: sionna_rt.Scene) -> FloatArray:
    """The user's coordinates of the Sionna scene's (0, 0, 0), shape (3,)."""
    memory = _memories.get(scene)
    return np.array(memory.mesh.origin) if memory else np.zeros(3)


def scene_mesh(scene: sionna_rt.Scene) -> SceneMesh:
    """The obstacles of any scene as it is now, in the user's coordinates, without placed panels.

    The same value is returned until the scene changes.
    """
    memory = _memories.setdefault(scene, _Memory(SceneMesh(())))
    shapes = {
        name: _observe(item, memory.shapes.get(name), memory.mesh)
        for name, item in scene.objects.items()
        if not is_panel(item)
    }
    if shapes != memory.shapes:
        pieces = dict.fromkeys(piece for shape in shapes.values() for piece in shape.parts)
        changed = {whole for piece, whole in memory.wholes.items() if piece not in pieces}
        memory.wholes = {p: whole for p, whole in memory.wholes.items() if whole not in changed}
        objects = tuple(dict.fromkeys(map(memory.whole, pieces)))
        memory.mesh, memory.shapes = replace(memory.mesh, objects=objects), shapes
    return memory.mesh


def face_owners(scene: sionna_rt.Scene) -> dict[str, IntArray]:
    """By Sionna's name of each obstacle, its faces' indices into `scene_mesh(scene).objects`."""
    number = {item: index for index, item in enumerate(scene_mesh(scene).objects)}
    memory = _memories[scene]
    return {
        name: np.concatenate([np.full(len(p.faces), number[memory.whole(p)]) for p in shape.parts])
        for name, shape in memory.shapes.items()
    }


def save_scene(scene: sionna_rt.Scene, xml_path: PathLike) -> None:
    """Write a scene, with its placed panels, as files for `sionna.rt.load_scene`.

    The meshes go in a folder beside `xml_path`. Radio devices are not part of Sionna's format.
    """
    path, mesh = Path(xml_path), scene_mesh(scene)
    if path.suffix.lower() != ".xml":
        raise InputError(f'cannot save a scene as "{path}": the name must end in .xml.')
    sources = mesh.files if isinstance(mesh, ImportedMesh) else ()
    if path.is_file() and any(file.is_file() and path.samefile(file) for file in sources):
        raise InputError(f'the scene was read from "{path}". Save it under another name.')
    memory = _memories[scene]
    pieces: dict[MeshObject, list[MeshObject]] = {item: [] for item in mesh.objects}
    panels: list[MeshObject] = []
    definitions, imported = {}, {}
    for name, item in scene.objects.items():
        shape, material = memory.shapes.get(name) or _observe(item, None, mesh), item.radio_material
        if shape.material not in definitions:
            definitions[shape.material] = describe_material(material)
            source = memory.imported.get(shape.material)
            if source and keeps_thickness(material, source):
                imported[shape.material] = source
        for piece in shape.parts:
            pieces.get(memory.whole(piece), panels).append(replace(piece, material=shape.material))
    values = {item.name: getattr(mesh, item.name) for item in fields(SceneMesh)}
    values["objects"] = tuple(piece for whole in pieces.values() for piece in whole)
    continued = {piece for whole in pieces.values() for piece in whole[1:]}
    with progress.stage("Saving the scene"):
        saved = ImportedMesh(**values, definitions=definitions)
        write_scene(saved, tuple(panels), path, imported, continued)


def is_panel(item: sionna_rt.SceneObject) -> bool:
    """Sionna's loader merges saved panels under a name of its own, but keeps their material."""
    return item.name.startswith(PANEL_PREFIX) or item.radio_material.name.startswith(PANEL_PREFIX)


def triangle_mesh(
    name: str, vertices: FloatArray, faces: IntArray, **properties: object
) -> mi.Mesh:
    """A Mitsuba mesh from vertices of shape (n, 3) and faces of shape (m, 3)."""
    given = mi.Properties()
    for key, value in properties.items():
        given[key] = value
    mesh = mi.Mesh(name, len(vertices), len(faces), props=given)
    mesh.set_id(name)
    buffers = mi.traverse(mesh)
    buffers["vertex_positions"] = floats(vertices)
    buffers["faces"] = indices(faces)
    buffers.update()
    return mesh


def _observe(item: sionna_rt.SceneObject, known: _Shape | None, mesh: SceneMesh) -> _Shape:
    """An object's present state, which is `known` itself if nothing has changed."""
    positions = item.mi_mesh.vertex_positions_buffer().numpy()
    faces = item.mi_mesh.faces_buffer().numpy()
    material = item.radio_material
    if known and not (
        len(positions) == len(known.positions) and np.array_equal(faces, known.faces)
    ):
        known = None
    if known and known.material == material.name and np.array_equal(positions, known.positions):
        return known
    vertices = positions.reshape(-1, 3).astype(float) + mesh.origin
    kind = getattr(material, "itu_type", material.name)
    if known:
        pieces = np.split(vertices, np.cumsum([len(part.vertices) for part in known.parts]))
        parts = [replace(p, vertices=piece) for p, piece in zip(known.parts, pieces, strict=False)]
        if known.material != material.name:
            parts = [
                replace(p, material=kind, mountable=is_mountable(p.name, kind), guessed=False)
                for p in parts
            ]
    else:
        corners = faces.reshape(-1, 3).astype(np.int64)
        parts = [MeshObject(item.name, vertices, corners, kind, is_mountable(item.name, kind))]
    return _Shape(positions.copy(), faces.copy(), material.name, tuple(parts))
