"""glTF and GLB, without their textures.

A scene is a tree of nodes, which place meshes. A mesh's primitives take their vertices and indices
from accessors: typed, strided windows on the buffers. trimesh reads every accessor and texture,
and misreads sparse and normalised ones in silence, so the few that matter are read here.
"""

import base64
import struct
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path
from typing import Any, cast
from urllib.parse import unquote

import numpy as np
from numpy.typing import NDArray
from trimesh.transformations import quaternion_matrix
from trimesh.util import triangle_strips_to_faces

from irs_sionna_plugin.geometry.importers.frame import from_parts
from irs_sionna_plugin.geometry.importers.job import ImportJob, parsing
from irs_sionna_plugin.geometry.importers.triangles import (
    MeshPart,
    Triangles,
    checked,
    compact,
    joined,
)
from irs_sionna_plugin.geometry.mesh import SceneMesh
from irs_sionna_plugin.model.types import FloatArray
from irs_sionna_plugin.parsing.decoding import decode
from irs_sionna_plugin.parsing.files import MAX_NESTING, parse_json

_COMPRESSIONS = {
    "KHR_draco_mesh_compression": "Draco",
    **dict.fromkeys(("EXT_meshopt_compression", "KHR_meshopt_compression"), "meshopt"),
}
_TRIANGLES, _STRIP, _FAN = 4, 5, 6
_COMPONENTS = {5120: "i1", 5121: "u1", 5122: "<i2", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
_INSTANCE_WIDTHS = {"translation": 3, "rotation": 4, "scale": 3}

_Entry = dict[str, Any]
"""An object of the file's JSON. `parsing` reports one that has the wrong form."""


def read(job: ImportJob) -> SceneMesh:
    """One object for each node and material of the main scene, in metres with z up."""
    with parsing(job.path, "glTF"):
        parts = list(_GltfFile(job).parts())
    return from_parts(parts, "m", job, up="y")


def companions(job: ImportJob) -> list[Path]:
    """The files that hold the geometry."""
    with parsing(job.path, "glTF"):
        return list(_GltfFile(job).buffer_files.values())


class _GltfFile:
    def __init__(self, job: ImportJob) -> None:
        data, self._binary = job.read(job.path), b""
        if data.startswith(b"glTF"):
            version, length, json_length = struct.unpack_from("<III", data, 4)
            if version != 2:
                raise job.error(f"it is glTF {version}. Export it as glTF 2.")
            if len(data) < length:
                raise job.error(f"it is truncated: it has {len(data):,} of {length:,} bytes.")
            data, self._binary = data[20 : 20 + json_length], data[28 + json_length : length]
        self._job = job
        self._json = cast(_Entry, parse_json(decode(data, job.path), job.path, _number))
        if not str(version := self._json["asset"].get("version", "2.0")).startswith("2"):
            raise job.error(f"it is glTF {version}. Export it as glTF 2.")
        uris = (buffer.get("uri", "data:") for buffer in self._json.get("buffers", ()))
        self.buffer_files = {uri: self._locate(uri) for uri in uris if not uri.startswith("data:")}
        self._buffer = cache(self._read_buffer)

    def parts(self) -> Iterator[MeshPart]:
        # A file that only uses a compression also holds the plain data.
        self._refuse_compression(self._json.get("extensionsRequired", ()))
        count = 0
        for name, node, matrices in self._placed_meshes():
            mesh = self._entry("meshes", node["mesh"])
            for item in mesh["primitives"]:
                if (
                    item.get("mode", _TRIANGLES) < _TRIANGLES
                    or "POSITION" not in item["attributes"]
                ):
                    continue
                vertices, faces = self._triangles(
                    item, node.get("weights", mesh.get("weights")) or []
                )
                self._job.expect_triangles(count := count + len(matrices) * len(faces))
                material = self._entry("materials", item["material"]) if "material" in item else {}
                copies = ((vertices @ m[:3, :3].T + m[:3, 3], faces) for m in matrices)
                yield MeshPart(name, str(material.get("name", "")), *joined(copies))

    def _refuse_compression(self, extensions: Iterable[str]) -> None:
        for name in _COMPRESSIONS.keys() & extensions:
            problem = f"it uses {_COMPRESSIONS[name]} compression. Export it with that turned off."
            raise self._job.error(problem)

    def _entry(self, kind: str, index: int) -> _Entry:
        if not 0 <= index < len(self._json.get(kind, ())):
            raise ValueError(f"{kind}[{index}] does not exist")
        return self._json[kind][index]

    def _placed_meshes(self) -> Iterator[tuple[str, _Entry, list[FloatArray]]]:
        """The name of each node that has a mesh, the node, and the transform of each copy."""
        nodes, seen = self._json.get("nodes", []), set()
        children = {child for node in nodes for child in node.get("children", ())}
        roots = [index for index in range(len(nodes)) if index not in children]
        if self._json.get("scenes"):
            roots = self._entry("scenes", self._json.get("scene", 0)).get("nodes", [])
        pending = [(index, np.eye(4), "", 0) for index in roots]
        for index, outer, outer_name, depth in pending:
            if index in seen or depth > MAX_NESTING:
                problem = f"its nodes repeat, or are nested more than {MAX_NESTING} deep."
                raise self._job.error(problem)
            seen.add(index)
            node = self._entry("nodes", index)
            extensions = node.get("extensions", {})
            if not extensions.get("KHR_node_visibility", {}).get("visible", True):
                continue
            name, matrix = str(node.get("name", "")) or outer_name, outer @ _transform(node)
            if "mesh" in node:
                own_name = name or self._entry("meshes", node["mesh"]).get("name") or f"node{index}"
                copies = self._instances(extensions.get("EXT_mesh_gpu_instancing", {}))
                yield str(own_name), node, [matrix @ _transform(copy) for copy in copies or [{}]]
            pending += [(child, matrix, name, depth + 1) for child in node.get("children", ())]

    def _instances(self, extension: _Entry) -> list[_Entry]:
        """The copies of a node's mesh, each with the keys of a node's transform."""
        listed = extension.get("attributes", {})
        keys = [key for key in _INSTANCE_WIDTHS if key.upper() in listed]
        columns = (self._accessor(listed[key.upper()], _INSTANCE_WIDTHS[key]) for key in keys)
        return [dict(zip(keys, row, strict=True)) for row in zip(*columns, strict=True)]

    def _triangles(self, primitive: _Entry, weights: list[float]) -> Triangles:
        positions = primitive["attributes"]["POSITION"]
        if "bufferView" not in self._entry("accessors", positions):
            self._refuse_compression(primitive.get("extensions", ()))
        # Quantised positions would overflow under a morph target.
        vertices = self._accessor(positions, 3).astype(float)
        for weight, target in zip(weights, primitive.get("targets", ()), strict=False):
            if weight and "POSITION" in target:
                vertices = vertices + float(weight) * self._accessor(target["POSITION"], 3)
        corners = np.arange(len(vertices))
        if "indices" in primitive:
            corners = self._accessor(primitive["indices"], 1).ravel()
        if primitive.get("mode") == _STRIP:
            corners = triangle_strips_to_faces([corners])
        elif primitive.get("mode") == _FAN:
            corners = np.column_stack(np.broadcast_arrays(corners[:1], corners[1:-1], corners[2:]))
        # Many primitives may share one long list of vertices.
        return compact(*checked(vertices, corners))

    def _accessor(self, index: int, width: int) -> NDArray[Any]:
        """An accessor's numbers, shape (count, width)."""
        accessor = self._entry("accessors", index)
        count, component, sparse = (
            accessor["count"],
            accessor["componentType"],
            accessor.get("sparse"),
        )
        if "bufferView" not in accessor:  # all zeros, but for the sparse values
            if count > sum(len(self._buffer(n)) for n in range(len(self._json["buffers"]))):
                raise ValueError("an accessor is far longer than the file's buffers")
            values = np.zeros((count, width), _COMPONENTS[component])
        else:
            values = self._window(accessor, component, count, width)
        if sparse:
            listed, count, values = sparse["indices"], sparse["count"], values.copy()
            rows = self._window(listed, listed["componentType"], count, 1).ravel()
            values[rows] = self._window(sparse["values"], component, count, width)
        if accessor.get("normalized") and values.dtype.kind != "f":
            return np.maximum(values / np.iinfo(values.dtype).max, -1)
        return values

    def _window(self, holder: _Entry, component: int, count: int, width: int) -> NDArray[Any]:
        view = self._entry("bufferViews", holder["bufferView"])
        start, kind = view.get("byteOffset", 0), np.dtype(_COMPONENTS[component])
        data = self._buffer(view["buffer"])[start : start + view["byteLength"]]
        offset, row_bytes = holder.get("byteOffset", 0), width * kind.itemsize
        stride = view.get("byteStride") or row_bytes
        if min(start, offset, stride - row_bytes) < 0 or offset + (
            count - 1
        ) * stride + row_bytes > len(data):
            raise ValueError("an accessor does not fit its buffer")
        return np.ndarray((count, width), kind, data, offset, (stride, kind.itemsize))

    def _read_buffer(self, index: int) -> memoryview:
        uri = self._entry("buffers", index).get("uri")
        if uri in self.buffer_files:
            return memoryview(self._job.read(self.buffer_files[uri]))
        return memoryview(base64.b64decode(uri.partition(",")[2]) if uri else self._binary)

    def _locate(self, uri: str) -> Path:
        for name in (unquote(uri), uri):
            if (file := self._job.path.parent / name).is_file():
                return file
        raise self._job.error(f'its geometry is in "{uri}", which does not exist. Copy it too.')


def _number(text: str) -> float:
    """glTF allows an index to be written as 1.0."""
    value = float(text)
    return int(value) if value.is_integer() and abs(value) < 2**53 else value


def _transform(node: _Entry) -> FloatArray:
    if "matrix" in node:
        return np.array(node["matrix"], dtype=float).reshape(4, 4).T
    matrix = quaternion_matrix(np.roll(node.get("rotation", [0, 0, 0, 1]), 1))
    matrix[:3, :3] *= node.get("scale", 1.0)
    matrix[:3, 3] = node.get("translation", 0.0)
    return matrix
