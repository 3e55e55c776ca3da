"""Writing a scene as XML and PLY files that Sionna loads on its own."""

import hashlib
import re
import xml.etree.ElementTree as ET
from collections.abc import Collection, Mapping
from pathlib import Path

from irs_sionna_plugin.errors import InputError
from irs_sionna_plugin.geometry.importers.job import ImportedMesh
from irs_sionna_plugin.geometry.importers.materials import CUSTOM, Material, is_mountable
from irs_sionna_plugin.geometry.importers.meshes.ply import ply_bytes
from irs_sionna_plugin.geometry.importers.mitsuba.saved import MARK, Saved, SavedThickness
from irs_sionna_plugin.geometry.importers.names import PANEL_PREFIX, Identifiers
from irs_sionna_plugin.geometry.mesh import MeshObject
from irs_sionna_plugin.model.settings.importing import ITU_MATERIALS
from irs_sionna_plugin.parsing.files import atomic_path, write_text


def write_scene(
    mesh: ImportedMesh,
    panels: tuple[MeshObject, ...],
    path: Path,
    imported: Mapping[str, Material],
    continued: Collection[MeshObject],
) -> None:
    """Write `path`, and the meshes into a folder beside it.

    A mesh file is named for its content and the XML comes last, so an interrupted run leaves an
    earlier scene whole, and no file of the user's is replaced.

    Args:
        imported: The definition that an import gave, for the materials that were built from one.
        continued: The objects that are further pieces of the one before.
    """
    folder = "meshes" if path.stem == "scene" else f"{Identifiers().take(path.stem)}-meshes"
    root = ET.Element("scene", version="2.1.0")
    identifiers = Identifiers()
    material_ids, thicknesses = {}, {}
    for name in dict.fromkeys(item.material for item in (*mesh.objects, *panels)):
        material_ids[name] = "mat-" + identifiers.take(_loadable_name(mesh.definitions[name]))
        _add_material(root, material_ids[name], mesh.definitions[name])
        if name in imported:
            thicknesses[material_ids[name]] = SavedThickness.of(
                imported[name], mesh.definitions[name]
            )
    names, mountable, contents = {}, {}, {}
    shape_ids = {}
    for number, item in enumerate((*mesh.objects, *panels)):
        is_panel = number >= len(mesh.objects)
        stem = identifiers.take(panel_name(item.name) if is_panel else obstacle_name(item.name))
        # A panel's name tells its site in any script, though its file's name is plain ASCII.
        shown = item.name if item.name.startswith(PANEL_PREFIX) and is_panel else stem
        shape_id = shape_ids[item] = f"mesh-{shown}"
        if shown != item.name:
            names[shape_id] = item.name
        if item.mountable != is_mountable(item.name, mesh.definitions[item.material].kind):
            mountable[shape_id] = item.mountable
        content = ply_bytes(item.vertices - mesh.origin, item.faces)
        file = f"{folder}/{stem}-{hashlib.sha256(content).hexdigest()[:10]}.ply"
        contents[file] = content
        shape = ET.SubElement(root, "shape", type="ply", id=shape_id)
        ET.SubElement(shape, "string", name="filename", value=file)
        ET.SubElement(shape, "boolean", name="face_normals", value="true")
        ET.SubElement(shape, "ref", id=material_ids[item.material], name="bsdf")
    saved = Saved.of(mesh).replace(
        names=names,
        mountable=mountable,
        guessed=tuple(shape_ids[item] for item in mesh.objects if item.guessed),
        continued=tuple(shape_ids[item] for item in mesh.objects if item in continued),
        thicknesses=thicknesses,
    )
    root.append(ET.Comment(saved.comment()))
    ET.indent(root)
    try:
        stale = _earlier_meshes(path, folder) - contents.keys()
        for file, content in contents.items():
            _write_if_new(path.parent / file, content)
        # Sionna reads the file in the system's encoding, so other letters go in as references.
        write_text(path, ET.tostring(root, encoding="us-ascii").decode() + "\n")
        for file in stale:
            (path.parent / file).unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f'cannot write "{path}": {error.strerror or error}.') from None


def obstacle_name(name: str) -> str:
    """A name that cannot be mistaken for a placed surface's."""
    return f"object-{name}" if Identifiers().take(name).startswith(PANEL_PREFIX) else name


def panel_name(name: str) -> str:
    """A name that marks a placed surface."""
    return name if name.startswith(PANEL_PREFIX) else PANEL_PREFIX + name


def _write_if_new(path: Path, content: bytes) -> None:
    if not path.is_file() or path.read_bytes() != content:
        with atomic_path(path) as scratch:
            scratch.write_bytes(content)


def _earlier_meshes(path: Path, folder: str) -> set[str]:
    """The mesh files that an earlier save to `path` wrote, and that no scene beside it uses."""
    pattern = rf'"({re.escape(folder)}/[\w-]+-[0-9a-f]{{10}}\.ply)"'
    text = path.read_text(errors="replace") if path.is_file() else ""
    files = set(re.findall(pattern, text)) if MARK in text else set()
    for other in path.parent.glob("*.xml") if files else ():
        if other != path and other.is_file():
            files -= set(re.findall(pattern, other.read_text(errors="replace")))
    return files


def _loadable_name(material: Material) -> str:
    """Sionna rewrites a material that is named like an ITU one, and drops its other values."""
    name = Identifiers().take(material.name)
    is_itu = material.kind in ITU_MATERIALS
    if name.startswith(("itu_", "itu-")) and (material.properties or not is_itu):
        return f"custom-{name[4:]}"
    return f"custom-{name}" if name in ITU_MATERIALS and not is_itu else name


def _add_material(root: ET.Element, material_id: str, material: Material) -> None:
    plugin = "radio-material" if material.kind == CUSTOM else "itu-radio-material"
    bsdf = ET.SubElement(root, "bsdf", type=plugin, id=material_id)
    if material.kind != CUSTOM:
        ET.SubElement(bsdf, "string", name="type", value=material.kind)
    for name, value in (("thickness", material.thickness_m), *material.properties):
        ET.SubElement(bsdf, "float", name=name, value=f"{value:.7g}")
    if material.color:
        ET.SubElement(bsdf, "rgb", name="color", value=" ".join(f"{v:.4f}" for v in material.color))
