"""PLY files. A district has thousands of tiny ones, so the plain kind skips trimesh."""

import io
import re
from pathlib import Path

import numpy as np

from irs_sionna_plugin.errors import InputError
from irs_sionna_plugin.geometry.importers.job import Job, parsing
from irs_sionna_plugin.model.types import FloatArray, IntArray

_FACE = np.dtype([("count", "u1"), ("corners", "<i4", 3)])
_PLAIN = re.compile(
    rb"ply\nformat binary_little_endian 1.0\n(?:comment .*\n)*element vertex (\d+)\n"
    rb"property float x\nproperty float y\nproperty float z\n((?:property float \w+\n)*)"
    rb"element face (\d+)\nproperty list uchar u?int vertex_ind\w+\nend_header\n"
)


def read_ply(path: Path, job: Job) -> tuple[FloatArray, IntArray]:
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


def _read_any(data: bytes, path: Path, job: Job) -> tuple[FloatArray, IntArray]:
    import trimesh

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
    loaded = trimesh.exchange.ply.load_ply(
        io.BytesIO(header + end + body), fix_texture=False, skip_materials=True
    )
    return loaded["vertices"], trimesh.geometry.triangulate_quads(loaded["faces"])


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
