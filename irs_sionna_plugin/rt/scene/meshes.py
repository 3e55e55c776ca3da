"""Sionna scenes from files and meshes, and back."""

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
from irs_sionna_plugin.rt.engine import mi, sionna_rt
from irs_sionna_plugin.rt.scene.materials import allow_frequency, describe_material, make_material


@dataclass(frozen=True, eq=False)
class _Shape:
    """One Sionna object as last seen, and the obstacles that it stands for."""

    positions: FloatArray
    faces: IntArray
    material: str
    parts: tuple[MeshObject, ...]


@dataclass
class _Memory:
    """What a Sionna scene cannot hold: names of merged shapes, float64, the file's metadata."""

    mesh: SceneMesh
    shapes: dict[str, _Shape] = field(default_factory=dict)


_memories: WeakKeyDictionary[sionna_rt.Scene, _Memory] = WeakKeyDictionary()


def build_scene(mesh: SceneMesh, settings: RadioSettings) -> sionna_rt.Scene:
    """A `sionna.rt.Scene` at the settings' frequency, with `mesh.origin` at its (0, 0, 0).

    Objects of one material become one Sionna object, as in `sionna.rt.load_scene`.
    """
    definitions = mesh.definitions if isinstance(mesh, ImportedMesh) else {}
    groups: dict[str, list[MeshObject]] = {}
    for item in mesh.objects:
        groups.setdefault(item.material, []).append(item)
    identifiers = Identifiers()
    materials = [
        make_material(
            definitions.get(key, Material(key, key)), identifiers.take(obstacle_name(key))
        )
        for key in groups
    ]
    notes = allow_frequency(materials, settings.frequency_ghz)
    memory = _Memory(replace(mesh, notes=(*mesh.notes, *notes)) if notes else mesh)
    objects = []
    for material, parts in zip(materials, groups.values(), strict=True):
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


def set_frequency(scene: sionna_rt.Scene, frequency_ghz: float) -> None:
    """Set any scene's frequency, with a substitute and a warning for each undefined material."""
    allow_frequency(list(scene.radio_materials.values()), frequency_ghz)
    scene.frequency = frequency_ghz * 1e9


def require_scene(scene: object) -> None:
    """Refuse anything but a Sionna scene."""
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
        objects = tuple(part for shape in shapes.values() for part in shape.parts)
        memory.mesh, memory.shapes = replace(memory.mesh, objects=objects), shapes
    return memory.mesh


def face_owners(scene: sionna_rt.Scene) -> dict[str, IntArray]:
    """By Sionna's name of each obstacle, its faces' indices into `scene_mesh(scene).objects`."""
    number = {item: index for index, item in enumerate(scene_mesh(scene).objects)}
    return {
        name: np.repeat([number[p] for p in shape.parts], [len(p.faces) for p in shape.parts])
        for name, shape in _memories[scene].shapes.items()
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
    shapes = _memories[scene].shapes
    obstacles: list[MeshObject] = []
    panels: list[MeshObject] = []
    definitions = {}
    for name, item in scene.objects.items():
        shape = shapes.get(name) or _observe(item, None, mesh)
        if shape.material not in definitions:
            definitions[shape.material] = describe_material(item.radio_material)
        parts = obstacles if name in shapes else panels
        parts += [replace(part, material=shape.material) for part in shape.parts]
    values = {item.name: getattr(mesh, item.name) for item in fields(SceneMesh)}
    values["objects"] = tuple(obstacles)
    with progress.stage("Saving the scene"):
        write_scene(ImportedMesh(**values, definitions=definitions), tuple(panels), path)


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
    buffers["vertex_positions"] = mi.Float(vertices.astype(np.float32).ravel())
    buffers["faces"] = mi.UInt32(faces.astype(np.uint32).ravel())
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
