"""glTF and GLB through trimesh, without their textures."""

import io
import json
import struct
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np

from irs_sionna_plugin.geometry.importers.job import ImportJob, parsing
from irs_sionna_plugin.geometry.importers.triangles import MeshPart, checked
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


def read_gltf(job: ImportJob) -> list[MeshPart]:
    """One part for each node and material of the file's main scene, with all transforms applied."""
    with parsing(job.path, "glTF"):
        header, binary = _unpack(job)
        for name in _UNREADABLE.keys() & header.get("extensionsUsed", ()):
            raise job.error(f"it uses {_UNREADABLE[name]}. Export it again with that turned off.")
        nodes = header.get("nodes", [])
        children = {child for node in nodes for child in node.get("children", ())}
        roots = [index for index in range(len(nodes)) if index not in children]
        if header.get("scenes"):
            roots = header["scenes"][header.get("scene", 0)].get("nodes", [])
        placed = _placed_meshes(header, roots, job)
        job.expect_triangles(
            sum(_count(header, p) for _, mesh, _ in placed for p in _surfaces(header, mesh))
        )
        shapes = _load_shapes(header, binary, {mesh for _, mesh, _ in placed}, job)
        return [
            MeshPart(name, label, vertices @ matrix[:3, :3].T + matrix[:3, 3], faces)
            for name, mesh, matrix in placed
            for label, vertices, faces in shapes[mesh]
        ]


def buffer_files(job: ImportJob) -> list[Path]:
    """The files that hold the geometry."""
    with parsing(job.path, "glTF"):
        return list(_buffer_files(_unpack(job)[0], job).values())


def _unpack(job: ImportJob) -> tuple[dict[str, Any], bytes]:
    """The JSON part, and the rest of a GLB file."""
    data, rest = job.read(job.path), b""
    if data.startswith(b"glTF"):
        version, length, json_length = struct.unpack_from("<III", data, 4)
        if version != 2:
            raise job.error(f"it is glTF {version}. Export it as glTF 2.")
        if len(data) < length:
            raise job.error(f"it is truncated: it has {len(data):,} of {length:,} bytes.")
        data, rest = data[20 : 20 + json_length], data[20 + json_length : length]
    header = parse_json(decode(data, job.path), job.path)
    version = str(header["asset"].get("version", "2.0"))
    if not version.startswith("2"):
        raise job.error(f"it is glTF {version}. Export it as glTF 2.")
    return header, rest


def _buffer_files(header: dict[str, Any], job: ImportJob) -> dict[str, Path]:
    files = {}
    for uri in (buffer.get("uri", "data:") for buffer in header.get("buffers", ())):
        if not uri.startswith("data:"):
            candidates = (job.path.parent / name for name in (unquote(uri), uri))
            file = next((file for file in candidates if file.is_file()), None)
            if file is None:
                raise job.error(f'its geometry is in "{uri}", which does not exist. Copy it too.')
            files[uri] = file
    return files


def _placed_meshes(
    header: dict[str, Any], roots: list[int], job: ImportJob
) -> list[tuple[str, int, Any]]:
    """The name, the mesh and the transform of each node that has a mesh."""
    from trimesh.transformations import quaternion_matrix

    placed, seen = [], set()
    pending = [(index, np.eye(4), "", 0) for index in roots]
    for index, outer, outer_name, depth in pending:
        if index in seen or depth > MAX_NESTING:
            raise job.error(f"its nodes repeat, or are nested more than {MAX_NESTING} deep.")
        seen.add(index)
        node = header["nodes"][index]
        if "matrix" in node:
            local = np.array(node["matrix"], dtype=float).reshape(4, 4).T
        else:
            local = quaternion_matrix(np.roll(node.get("rotation", [0, 0, 0, 1]), 1))
            local[:3, :3] *= node.get("scale", 1.0)
            local[:3, 3] = node.get("translation", 0.0)
        name, matrix = str(node.get("name", "")), outer @ local
        if "mesh" in node:
            own_name = name or outer_name or header["meshes"][node["mesh"]].get("name")
            placed.append((str(own_name or f"node{index}"), node["mesh"], matrix))
        pending += [(i, matrix, name or outer_name, depth + 1) for i in node.get("children", ())]
    return placed


def _surfaces(header: dict[str, Any], mesh: int) -> list[dict[str, Any]]:
    primitives = header["meshes"][mesh]["primitives"]
    return [p for p in primitives if p.get("mode", _TRIANGLES) in (_TRIANGLES, _STRIP, _FAN)]


def _count(header: dict[str, Any], primitive: dict[str, Any]) -> int:
    corners = header["accessors"][primitive.get("indices", primitive["attributes"]["POSITION"])]
    return corners["count"] // (3 if primitive.get("mode", _TRIANGLES) == _TRIANGLES else 1)


def _load_shapes(
    header: dict[str, Any], binary: bytes, wanted: set[int], job: ImportJob
) -> dict[int, list[tuple[str, Any, Any]]]:
    """The material's name, the vertices and the faces of each primitive, by mesh."""
    from trimesh.exchange.gltf import load_glb, load_gltf

    # trimesh gets each primitive as a bare mesh of its own, so that it opens no texture.
    meshes: list[dict[str, Any]] = []
    labels = {}
    for mesh in sorted(wanted):
        for primitive in _surfaces(header, mesh):
            position = primitive["attributes"]["POSITION"]
            if primitive.get("mode") == _FAN or "sparse" in header["accessors"][position]:
                raise job.error("it uses triangle fans or sparse vertices. Export it as triangles.")
            bare = {key: primitive[key] for key in ("indices", "mode") if key in primitive}
            name = f"part{len(meshes)}"
            meshes.append(
                {"name": name, "primitives": [bare | {"attributes": {"POSITION": position}}]}
            )
            material = header["materials"][primitive["material"]] if "material" in primitive else {}
            labels[name] = mesh, str(material.get("name", ""))
    kept = {k: header[k] for k in ("asset", "buffers", "bufferViews", "accessors") if k in header}
    text = json.dumps(kept | {"meshes": meshes, "nodes": [], "scenes": [{"nodes": []}]}).encode()
    start = struct.pack("<4sIII4s", b"glTF", 2, 20 + len(text) + len(binary), len(text), b"JSON")
    buffers = {uri: job.read(file) for uri, file in _buffer_files(header, job).items()}
    if binary:
        loaded = load_glb(io.BytesIO(start + text + binary), resolver=buffers)
    else:
        loaded = load_gltf(io.BytesIO(text), resolver=buffers or {"": b""})
    shapes: dict[int, list[tuple[str, Any, Any]]] = {mesh: [] for mesh in wanted}
    for name, (mesh, label) in labels.items():
        geometry = loaded["geometry"][name]
        shapes[mesh].append((label, *checked(geometry["vertices"], geometry["faces"])))
    return shapes
