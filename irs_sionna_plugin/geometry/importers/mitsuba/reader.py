"""Scenes in the XML of Sionna and Mitsuba, of any release."""

import re
import xml.etree.ElementTree as ET
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from irs_sionna_plugin.errors import IrsError, did_you_mean
from irs_sionna_plugin.geometry.importers.frame import to_metres_z_up
from irs_sionna_plugin.geometry.importers.job import ImportJob
from irs_sionna_plugin.geometry.importers.materials import ABSORBER, CUSTOM, Material, recognise
from irs_sionna_plugin.geometry.importers.mitsuba import shapes
from irs_sionna_plugin.geometry.importers.mitsuba.saved import Saved
from irs_sionna_plugin.geometry.importers.mitsuba.tree import SceneTree, child, text_property
from irs_sionna_plugin.geometry.importers.names import PANEL_PREFIX
from irs_sionna_plugin.geometry.importers.triangles import Triangles, cleaned, joined
from irs_sionna_plugin.geometry.mesh import FileUnit, MeshObject, SceneMesh
from irs_sionna_plugin.model.settings.importing import ITU_MATERIALS
from irs_sionna_plugin.model.types import FloatArray
from irs_sionna_plugin.parsing.files import MAX_NESTING

MAX_SHAPES = 1_000_000
_NOT_SURFACE = ("interior", "exterior", "emitter")
_RANGES = {
    "thickness": (0, np.inf),
    "scattering_coefficient": (0, 1),
    "xpd_coefficient": (0, 1),
    "relative_permittivity": (1, np.inf),
    "conductivity": (0, np.inf),
}


def read(job: ImportJob) -> SceneMesh:
    """The shapes of a scene file, with radio materials."""
    reader = _ShapeReader(job)
    mesh = SceneMesh(cleaned(reader.objects(), job))
    if reader.saved:
        job.unit = FileUnit(*reader.saved.unit)
    if reader.panels:
        job.notes.append(f"{reader.panels} objects of an earlier plan's surfaces are left out.")
    if reader.saved is None or job.settings.units or job.settings.up:
        mesh = to_metres_z_up(mesh, "m", "z", job)
    return reader.saved.restore(mesh, job.path) if reader.saved else mesh


def companions(job: ImportJob) -> list[Path]:
    """The included files and the meshes."""
    tree = SceneTree(job)
    names = [text_property(s, "filename") for top in tree.elements for s in top.iter("shape")]
    return [*job.files, *(tree.locate(name) for name in names if name)]


class _ShapeReader:
    def __init__(self, job: ImportJob) -> None:
        self._job = job
        self._tree = SceneTree(job)
        self.saved = Saved.find(self._tree.comments, job.path)
        self.panels = 0
        self._guessed = set(self.saved.guessed if self.saved else ())
        self._by_id: dict[str, ET.Element] = {}
        self._materials: dict[ET.Element, Material | None] = {}
        self._meshes: dict[ET.Element, Triangles] = {}
        self._sizes: dict[ET.Element, tuple[int, int]] = {}
        for top in self._tree.elements:
            for node in (*top.iter("shape"), *top.iter("bsdf")):
                if (name := node.get("id")) and self._by_id.setdefault(name, node) is not node:
                    raise job.error(f'the id "{name}" is a duplicate.')
            if top.tag not in ("alias", "ref"):  # a shape may also refer to a light or a medium
                self._by_id.setdefault(top.get("id", ""), top)
            if top.tag == "alias":
                self._by_id[top.get("as", "")] = self._target(top)

    def objects(self) -> list[MeshObject]:
        listed = (node for node in self._tree.elements if node.tag == "shape")
        drawn = [shape for shape in listed if shape.get("type") != "shapegroup"]
        for shape in drawn:
            self._job.add_triangles(self._size(shape, 0)[1])
        if sum(self._size(shape, 0)[0] for shape in drawn) > MAX_SHAPES:
            raise self._job.error(f"it has more than {MAX_SHAPES:,} shapes. Join them.")
        objects: list[MeshObject] = []
        continued = set(self.saved.continued if self.saved else ())
        for shape in drawn:
            for item in self._place(shape, None, ""):
                last = objects[-1] if objects and shape.get("id") in continued else None
                if last and (last.name, last.material) == (item.name, item.material):
                    vertices, faces = joined((part.vertices, part.faces) for part in (last, item))
                    objects[-1] = replace(last, vertices=vertices, faces=faces)
                else:
                    objects.append(item)
        return objects

    @contextmanager
    def _inside(self, node: ET.Element) -> Iterator[None]:
        try:
            yield
        except IrsError:
            raise
        except ValueError as error:
            where = f'{node.tag} "{node.get("id", node.get("type"))}"'
            raise self._job.error(f"in the {where}, {str(error).rstrip('.')}.") from None

    def _target(self, reference: ET.Element) -> ET.Element:
        name = reference.get("id", "")
        if name not in self._by_id:
            hint = did_you_mean(name, self._by_id)
            raise self._job.error(f'it refers to the unknown id "{name}".{hint}')
        return self._by_id[name]

    def _linked(self, shape: ET.Element, tag: str) -> list[ET.Element]:
        """The elements with this tag that a shape holds or refers to."""
        held = (node for node in shape if node.get("name") not in _NOT_SURFACE)
        nodes = [self._target(node) if node.tag == "ref" else node for node in held]
        return [node for node in nodes if node.tag == tag]

    def _size(self, shape: ET.Element, depth: int) -> tuple[int, int]:
        """Shapes and triangles after instancing, counted before any copy is made."""
        if depth > MAX_NESTING:
            raise self._job.error(f"its instances are nested more than {MAX_NESTING} deep.")
        if shape not in self._sizes:
            if shape.get("type") in ("merge", "shapegroup", "instance"):
                sizes = [self._size(part, depth + 1) for part in self._linked(shape, "shape")]
                self._sizes[shape] = 1 + sum(s[0] for s in sizes), sum(s[1] for s in sizes)
            else:
                with self._inside(shape):
                    self._meshes[shape] = shapes.triangles(shape, self._tree, self._job)
                self._sizes[shape] = 1, len(self._meshes[shape][1])
        return self._sizes[shape]

    def _place(
        self, shape: ET.Element, outer: FloatArray | None, prefix: str
    ) -> Iterator[MeshObject]:
        matrix = outer
        if shape.find("transform") is not None:
            with self._inside(shape):
                matrix = shapes.to_world(shape) if outer is None else outer @ shapes.to_world(shape)
        shape_id = shape.get("id", "")
        if shape not in self._meshes:
            if shape.get("type") == "instance" and shape_id:
                prefix += shape_id.removeprefix("mesh-") + "/"
            for part in self._linked(shape, "shape"):
                yield from self._place(part, matrix, prefix)
            return
        vertices, faces = self._meshes[shape]
        if matrix is not None:
            vertices = vertices @ matrix[:3, :3].T + matrix[:3, 3]
        name = shape_id.removeprefix("mesh-") or Path(text_property(shape, "filename")).stem
        if self.saved and name.startswith(PANEL_PREFIX):
            self.panels += 1
            return
        saved = self.saved or Saved()
        name = saved.names.get(shape_id, prefix + (name or shape.get("type", "")))
        label, stated = self._material(shape)
        yield self._job.palette.make_object(
            name,
            vertices,
            faces,
            label,
            stated=stated,
            mountable=saved.mountable.get(shape_id),
            guessed=shape_id in self._guessed,
        )

    def _material(self, shape: ET.Element) -> tuple[str, Material | None]:
        for bsdf in self._linked(shape, "bsdf"):
            label = bsdf.get("id", "").removeprefix("mat-")
            if bsdf not in self._materials:
                with self._inside(bsdf):
                    self._materials[bsdf] = _radio_material(bsdf, label)
            material = self._materials[bsdf]
            if (
                material
                and self.saved
                and (saved := self.saved.thicknesses.get(bsdf.get("id", "")))
            ):
                return saved.name, saved.restore(material)
            return label, material
        return "", None


def _radio_material(bsdf: ET.Element, name: str) -> Material | None:
    """The radio material that an element defines, or None if it only describes a look."""
    plugin = bsdf.get("type")
    if plugin == "absorber-radio-material":
        return Material(name or ABSORBER, ABSORBER, color=_color(bsdf))
    kind = CUSTOM if plugin == "radio-material" else None
    if not kind and (plugin == "itu-radio-material" or re.match("itu[_-]", name, re.IGNORECASE)):
        stated = text_property(bsdf, "type")
        kind = recognise(stated or name)
        if kind is None and stated:
            hint = did_you_mean(stated, ITU_MATERIALS)
            raise ValueError(f'"{stated}" is not an ITU material.{hint}')
    if kind is None:
        return None
    values = {}
    for key, (least, most) in _RANGES.items():
        if child(bsdf, key) is not None:
            values[key] = float(shapes.number_property(bsdf, key, 0))
            if not least <= values[key] <= most:
                raise ValueError(f"{key} is {values[key]}, outside {least} to {most}")
    thickness_m = values.pop("thickness", 0.1)
    if kind != CUSTOM:
        values = {key: value for key, value in values.items() if key.endswith("_coefficient")}
    return Material(name or kind, kind, thickness_m, tuple(values.items()), _color(bsdf))


def _color(bsdf: ET.Element) -> tuple[float, ...] | None:
    for node in bsdf.iter("rgb"):
        if node.get("name") in ("color", "reflectance", "base_color"):
            try:
                values = shapes.numbers(node.get("value", ""), 1, 3) * np.ones(3)
            except ValueError:
                return None  # only the look is lost
            return tuple(np.clip(values, 0, 1).tolist())
    return None
