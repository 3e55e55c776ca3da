"""Transforms and shapes of Mitsuba XML as arrays. Faults in them raise `ValueError`."""

import math
import re
import struct
import xml.etree.ElementTree as ET
import zlib
from pathlib import Path

import numpy as np

from irs_sionna_plugin.errors import did_you_mean
from irs_sionna_plugin.geometry.importers.job import ImportJob, parsing
from irs_sionna_plugin.geometry.importers.meshes.obj import read_obj
from irs_sionna_plugin.geometry.importers.meshes.ply import read_ply
from irs_sionna_plugin.geometry.importers.mitsuba.tree import SceneTree, child, text_property
from irs_sionna_plugin.geometry.importers.triangles import Triangles, checked
from irs_sionna_plugin.model.types import FloatArray

_FILES = ("ply", "obj", "serialized")
_PRIMITIVES = ("rectangle", "cube", "sphere", "cylinder", "disk")
_SECTIONS = 32


def numbers(text: str, *counts: int) -> FloatArray:
    """The finite numbers in a value, of which there must be one of `counts`."""
    if counts == (1,) and re.fullmatch(r"[-+]?(0,\d+|\d+,(\d\d?|\d{4,}))", text):
        text = text.replace(",", ".")
    elif re.fullmatch(r"([-+]?\d+(,\d+)?(\s+|$)){2,}", text) and len(text.split()) in counts:
        text = text.replace(",", ".")  # decimal commas, between spaces
    try:
        values = [float(part) for part in re.split(r"[\s,]+", text.strip())]
    except ValueError:
        values = []
    if len(values) not in counts:
        wanted = "a number" if counts == (1,) else " or ".join(map(str, counts)) + " numbers"
        raise ValueError(f'"{text[:60]}" should be {wanted}')
    if not all(abs(value) < 1e30 for value in values):
        raise ValueError(f'"{text[:60]}" holds NaN or an infinite number')
    return np.array(values)


def number_property(element: ET.Element, name: str, default: float) -> float:
    """The value of a numeric property."""
    return default if child(element, name) is None else numbers(text_property(element, name), 1)[0]


def _vector(node: ET.Element | None, default: float) -> FloatArray:
    if node is None:
        return np.full(3, default)
    if "value" in node.attrib:
        return numbers(node.attrib["value"], 1, 3) * np.ones(3)
    return np.array([numbers(node.get(axis, str(default)), 1)[0] for axis in "xyz"])


def _unit(vector: FloatArray) -> FloatArray:
    if not vector.any():
        raise ValueError("a direction has zero length")
    return vector / np.linalg.norm(vector)


def _step(node: ET.Element) -> FloatArray:
    matrix = np.eye(4)
    if node.tag == "translate":
        matrix[:3, 3] = _vector(node, 0.0)
    elif node.tag == "scale":
        matrix[:3, :3] = np.diag(_vector(node, 1.0))
    elif node.tag == "rotate":
        angle = math.radians(numbers(node.get("angle", ""), 1)[0])
        cross = np.cross(np.eye(3), _unit(_vector(node, 0.0)))
        matrix[:3, :3] += math.sin(angle) * cross + (1 - math.cos(angle)) * cross @ cross
    elif node.tag == "matrix":
        values = numbers(node.get("value", ""), 9, 16)
        side = math.isqrt(len(values))
        matrix[:side, :side] = values.reshape(side, side)
    elif node.tag == "lookat":
        origin = numbers(node.get("origin", ""), 3)
        forward = _unit(numbers(node.get("target", ""), 3) - origin)
        left = _unit(np.cross(numbers(node.get("up", "0 1 0"), 3), forward))
        matrix[:3] = np.column_stack([left, np.cross(forward, left), forward, origin])
    else:
        raise ValueError(f"<{node.tag}> is not a transform")
    return matrix


def to_world(shape: ET.Element) -> FloatArray:
    """A shape's transform, shape (4, 4)."""
    matrix = np.eye(4)
    for node in shape.findall("transform/*"):
        if isinstance(node.tag, str):
            matrix = _step(node) @ matrix
    return matrix


def triangles(shape: ET.Element, tree: SceneTree, job: ImportJob) -> Triangles:
    """The mesh of a shape, before its transform."""
    kind = shape.get("type", "")
    if kind in _PRIMITIVES:
        return _primitive(shape, kind)
    if kind not in _FILES:
        hint = did_you_mean(kind, (*_FILES, *_PRIMITIVES))
        raise ValueError(f'the type "{kind}" cannot be made into triangles.{hint}')
    if not text_property(shape, "filename"):
        raise ValueError("the filename is missing")
    path = tree.locate(text_property(shape, "filename"))
    if kind == "serialized":
        return _read_serialized(path, int(number_property(shape, "shape_index", 0)), job)
    return read_ply(path, job) if kind == "ply" else read_obj(path, job)


def _primitive(shape: ET.Element, kind: str) -> Triangles:
    if kind == "rectangle":
        return checked([[-1, -1, 0], [1, -1, 0], [1, 1, 0], [-1, 1, 0]], [[0, 1, 2], [0, 2, 3]])
    from trimesh import creation  # slow to import, and few scenes need it

    radius = number_property(shape, "radius", 1.0)
    if radius <= 0:
        raise ValueError("the radius should be above 0")
    if kind == "cube":
        mesh = creation.box(extents=(2, 2, 2))
    elif kind == "sphere":
        mesh = creation.icosphere(3, radius).apply_translation(_vector(child(shape, "center"), 0))
    elif kind == "disk":
        mesh = creation.revolve([[0, 0], [1, 0]], sections=_SECTIONS)
    else:
        start, end = _vector(child(shape, "p0"), 0), child(shape, "p1")
        ends = np.array([start, [0, 0, 1] if end is None else _vector(end, 0)])
        axis = _unit(ends[1] - ends[0])
        mesh = creation.cylinder(radius, segment=ends, sections=_SECTIONS)
        mesh.update_faces(np.abs(mesh.face_normals @ axis) < 0.5)  # no caps
    return checked(mesh.vertices, mesh.faces)


def _read_serialized(path: Path, index: int, job: ImportJob) -> Triangles:
    """One mesh of a file in Mitsuba's own format."""
    data = job.read(path)
    with parsing(path, "a Mitsuba mesh"):
        version, count = struct.unpack_from("<H", data, 2)[0], struct.unpack("<I", data[-4:])[0]
        entry = "<Q" if version == 4 else "<I"
        table = len(data) - 4 - struct.calcsize(entry) * (count - index)
        start = struct.unpack_from(entry, data, table)[0] if index else 0
        most_bytes = int(job.settings.max_file_mb * 1e6) + 1
        body = zlib.decompressobj().decompress(data[start + 4 :], most_bytes)
        flags = struct.unpack_from("<I", body)[0]
        offset = body.index(b"\0", 4) + 1 if version == 4 else 4
        num_vertices, num_faces = struct.unpack_from("<QQ", body, offset)
        real = np.dtype("<f8" if flags & 0x2000 else "<f4")
        width = 3 + 3 * bool(flags & 1) + 2 * bool(flags & 2) + 3 * bool(flags & 8)
        vertices = np.frombuffer(body, real, 3 * num_vertices, offset + 16)
        offset += 16 + width * num_vertices * real.itemsize
        faces = np.frombuffer(body, "<u4", 3 * num_faces, offset)
        return checked(vertices, faces)
