"""glTF and GLB, without their textures.

A scene is a tree of nodes, which place meshes. A mesh's primitives take their vertices and indices
from accessors: typed, strided windows on the buffers. trimesh reads every accessor and texture,
and misreads sparse and normalised ones in silence, so the few that matter are read here.
"""

import base64
import struct
from collections.abc import Iterator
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
from irs_sionna_plugin.geometry.importers.triangles import MeshPart, Triangles, checked
from irs_sionna_plugin.geometry.mesh import SceneMesh
from irs_sionna_plugin.model.types import FloatArray
from irs_sionna_plugin.parsing.decoding import decode
from irs_sionna_plugin.parsing.files import MAX_NESTING, parse_json

_UNREADABLE = {
    "KHR_draco_mesh_compression": "Draco compression",
    "EXT_meshopt_compression": "meshopt compression",
    "KHR_meshopt_compression": "meshopt compression",
    "KHR_mesh_quantization": "quantised vertices",
    "EXT_mesh_gpu_instancing": "GPU instances",
}
_TRIANGLES, _STRIP, _FAN = 4, 5, 6
_COMPONENTS = {5120: "i1", 5121: "u1", 5122: "<i2", 5123: "<u2", 5125: "<u4", 5126: "<f4"}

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
        self._json = cast(_Entry, parse_json(decode(data, job.path), job.path))
        if not str(version := self._json["asset"].get("version", "2.0")).startswith("2"):
            raise job.error(f"it is glTF {version}. Export it as glTF 2.")
        uris = (buffer.get("uri", "data:") for buffer in self._json.get("buffers", ()))
        self.buffer_files = {uri: self._locate(uri) for uri in uris if not uri.startswith("data:")}
        self._buffer = cache(self._read_buffer)

    def parts(self) -> Iterator[MeshPart]:
        for name in _UNREADABLE.keys() & self._json.get("extensionsUsed", ()):
            problem = f"it uses {_UNREADABLE[name]}. Export it again with that turned off."
            raise self._job.error(problem)
        count = 0
        for name, mesh, matrix in self._placed_meshes():
            for item in mesh["primitives"]:
                if item.get("mode", _TRIANGLES) in (_TRIANGLES, _STRIP, _FAN):
                    vertices, faces = self._triangles(item)
                    self._job.expect_triangles(count := count + len(faces))
                    material = (
                        self._json["materials"][item["material"]] if "material" in item else {}
                    )
                    vertices = vertices @ matrix[:3, :3].T + matrix[:3, 3]
                    yield MeshPart(name, str(material.get("name", "")), vertices, faces)

    def _placed_meshes(self) -> Iterator[tuple[str, _Entry, FloatArray]]:
        """The name, the mesh and the transform of each node that has a mesh."""
        nodes, seen = self._json.get("nodes", []), set()
        children = {child for node in nodes for child in node.get("children", ())}
        roots = [index for index in range(len(nodes)) if index not in children]
        if self._json.get("scenes"):
            roots = self._json["scenes"][self._json.get("scene", 0)].get("nodes", [])
        pending = [(index, np.eye(4), "", 0) for index in roots]
        for index, outer, outer_name, depth in pending:
            if index in seen or depth > MAX_NESTING:
                problem = f"its nodes repeat, or are nested more than {MAX_NESTING} deep."
                raise self._job.error(problem)
            seen.add(index)
            node = nodes[index]
            name, matrix = str(node.get("name", "")) or outer_name, outer @ _transform(node)
            if "mesh" in node:
                mesh = self._json["meshes"][node["mesh"]]
                yield str(name or mesh.get("name") or f"node{index}"), mesh, matrix
            pending += [(child, matrix, name, depth + 1) for child in node.get("children", ())]

    def _triangles(self, primitive: _Entry) -> Triangles:
        position = primitive["attributes"]["POSITION"]
        if primitive.get("mode") == _FAN or "sparse" in self._json["accessors"][position]:
            raise self._job.error(
                "it uses triangle fans or sparse vertices. Export it as triangles."
            )
        vertices = self._values(self._json["accessors"][position], 3)
        corners = np.arange(len(vertices))
        if "indices" in primitive:
            corners = self._values(self._json["accessors"][primitive["indices"]], 1).ravel()
        if primitive.get("mode") == _STRIP:
            corners = triangle_strips_to_faces([corners])
        return checked(vertices, corners)

    def _values(self, accessor: _Entry, width: int) -> NDArray[Any]:
        """An accessor's numbers, shape (count, width). NumPy checks that they lie in the view."""
        view = self._json["bufferViews"][accessor["bufferView"]]
        start, kind = view.get("byteOffset", 0), np.dtype(_COMPONENTS[accessor["componentType"]])
        data = self._buffer(view["buffer"])[start : start + view["byteLength"]]
        strides = view.get("byteStride") or width * kind.itemsize, kind.itemsize
        return np.ndarray(
            (accessor["count"], width), kind, data, accessor.get("byteOffset", 0), strides
        )

    def _read_buffer(self, index: int) -> memoryview:
        uri = self._json["buffers"][index].get("uri")
        if uri in self.buffer_files:
            return memoryview(self._job.read(self.buffer_files[uri]))
        return memoryview(base64.b64decode(uri.partition(",")[2]) if uri else self._binary)

    def _locate(self, uri: str) -> Path:
        for name in (unquote(uri), uri):
            if (file := self._job.path.parent / name).is_file():
                return file
        raise self._job.error(f'its geometry is in "{uri}", which does not exist. Copy it too.')


def _transform(node: _Entry) -> FloatArray:
    if "matrix" in node:
        return np.array(node["matrix"], dtype=float).reshape(4, 4).T
    matrix = quaternion_matrix(np.roll(node.get("rotation", [0, 0, 0, 1]), 1))
    matrix[:3, :3] *= node.get("scale", 1.0)
    matrix[:3, 3] = node.get("translation", 0.0)
    return matrix
