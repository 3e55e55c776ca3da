"""PLY files. A district has thousands of tiny ones, so the plain kind skips trimesh."""

import io
import re
from pathlib import Path
from typing import Any

import numpy as np

from irs_sionna_plugin.errors import InputError
from irs_sionna_plugin.geometry.importers.job import ImportJob, parsing
from irs_sionna_plugin.geometry.importers.polygons import triangulate
from irs_sionna_plugin.model.types import FloatArray, IntArray

_FACE = np.dtype([("count", "u1"), ("corners", "<i4", 3)])
_PLAIN = re.compile(
    rb"ply\nformat binary_little_endian 1.0\n(?:comment .*\n)*element vertex (\d+)\n"
    rb"property float x\nproperty float y\nproperty float z\n((?:property float \w+\n)*)"
    rb"element face (\d+)\nproperty list uchar u?int vertex_ind\w+\nend_header\n"
)
_POLYGONS = re.compile(
    r"element vertex (\d+)\n((?:property \w+ \w+\n)+)"
    r"element face (\d+)\nproperty list (\w+) (\w+) vertex_ind\w+\n((?:property \w+ \w+\n)*)"
    r"(?!property)"
)
_TYPES = {
    name: code
    for code, names in {
        "i1": "char int8",
        "u1": "uchar uint8",
        "i2": "short int16",
        "u2": "ushort uint16",
        "i4": "int int32",
        "u4": "uint uint32",
        "f4": "float float32",
        "f8": "double float64",
    }.items()
    for name in names.split()
}


def read_ply(path: Path, job: ImportJob) -> tuple[FloatArray, IntArray]:
    """The vertices (n, 3) and triangles (m, 3) of a file."""
    data = job.read(path)
    plain = _PLAIN.match(data)
    if plain:
        num_vertices, width, num_faces = int(plain[1]), 3 + plain[2].count(b"\n"), int(plain[3])
        job.expect_triangles(num_faces)
        faces_start = plain.end() + 4 * width * num_vertices
        if len(data) == faces_start + _FACE.itemsize * num_faces:
            vertices = np.frombuffer(data, "<f4", width * num_vertices, plain.end())
            faces = np.frombuffer(data, _FACE, num_faces, faces_start)["corners"]
            return vertices.reshape(-1, width)[:, :3], faces
    with parsing(path, "PLY"):
        return _read_any(data, path, job)


def _read_any(data: bytes, path: Path, job: ImportJob) -> tuple[FloatArray, IntArray]:
    from trimesh.exchange.ply import load_ply

    header, end, body = data.removeprefix(b"\xef\xbb\xbf").partition(b"end_header")
    counts = {name: int(n) for name, n in re.findall(rb"^element (\w+) (\d+)", header, re.M)}
    if not end or not header.lower().startswith(b"ply"):
        raise ValueError("no PLY header")
    if not counts.get(b"face"):
        if counts.get(b"vertex") and path == job.path:
            raise InputError(f'"{path}" is a point cloud. Mesh it first: rays need triangles.')
        return np.empty((0, 3)), np.empty((0, 3), dtype=int)
    job.expect_triangles(counts[b"face"])
    header = re.sub(rb"(?m)^(comment|obj_info).*\n", b"", header)
    if b"format ascii" in header:
        # The digits may hold more than the declared float32, which matters far from the origin.
        header = re.sub(rb"property float(32)? ", b"property double ", header)
        lines = [line for line in body.splitlines() if line.strip()]
        if len(lines) < sum(counts.values()):
            raise ValueError("fewer lines than the header states")
        body = b"\n" + b"\n".join(lines) + b"\n"
    elif (polygons := _binary_polygons(header, body.partition(b"\n")[2])) is not None:
        return polygons
    loaded = load_ply(io.BytesIO(header + end + body), fix_texture=False, skip_materials=True)
    raw = loaded["metadata"]["_ply_raw"]["face"]["data"]
    vertices = np.asarray(loaded["vertices"], dtype=float)
    if not isinstance(raw, dict):
        return _triangles(vertices, loaded["faces"])
    return _triangles(vertices, next(raw[key] for key in raw if key.startswith("vertex_ind")))


def _binary_polygons(header: bytes, body: bytes) -> tuple[FloatArray, IntArray] | None:
    """The mesh in a file whose faces differ in their number of corners, which trimesh refuses."""
    found = _POLYGONS.search(header.replace(b"\r", b"").decode("latin-1"))
    if not found:
        return None
    order = ">" if b"big_endian" in header else "<"
    properties = re.findall(r"property (\w+) (\w+)", found[2])
    layout = np.dtype([(name, order + _TYPES[kind]) for kind, name in properties])
    points = np.frombuffer(body, layout, int(found[1]))
    count, corner = (np.dtype(order + _TYPES[kind]) for kind in found.group(4, 5))
    extra = sum(np.dtype(_TYPES[kind]).itemsize for kind in found[6].split()[1::3])
    offset, faces = points.nbytes, []
    if len(body) - offset == int(found[3]) * (count.itemsize + 3 * corner.itemsize + extra):
        return None
    for _ in range(int(found[3])):
        size = int(np.frombuffer(body, count, 1, offset)[0])
        faces.append(np.frombuffer(body, corner, size, offset + count.itemsize))
        offset += count.itemsize + size * corner.itemsize + extra
    return _triangles(np.column_stack([points[axis] for axis in "xyz"]).astype(float), faces)


def _triangles(vertices: FloatArray, faces: Any) -> tuple[FloatArray, IntArray]:
    if isinstance(faces, np.ndarray) and faces.ndim == 2:
        corners, counts = faces.ravel(), np.full(len(faces), faces.shape[1])
    else:
        corners, counts = np.concatenate(list(faces)), np.array([len(face) for face in faces])
    return vertices, triangulate(vertices, corners.astype(np.int64), counts)[0]


def ply_bytes(vertices: FloatArray, faces: IntArray) -> bytes:
    """A binary file that Mitsuba reads."""
    header = (
        f"ply\nformat binary_little_endian 1.0\nelement vertex {len(vertices)}\n"
        "property float x\nproperty float y\nproperty float z\n"
        f"element face {len(faces)}\nproperty list uchar int vertex_indices\nend_header\n"
    )
    records = np.empty(len(faces), _FACE)
    records["count"], records["corners"] = 3, faces
    return header.encode() + vertices.astype("<f4").tobytes() + records.tobytes()
