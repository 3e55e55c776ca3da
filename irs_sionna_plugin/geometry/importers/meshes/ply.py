"""PLY files, of any layout.

The header lists elements, each a number of records with the same properties; a list states its
length in every record. Text is first turned into an array of doubles, so that one reader serves
both encodings. trimesh refuses faces of mixed sizes, and is slow on many small files.
"""

import re
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from irs_sionna_plugin.errors import InputError
from irs_sionna_plugin.geometry.importers.frame import from_parts
from irs_sionna_plugin.geometry.importers.job import ImportJob, parsing
from irs_sionna_plugin.geometry.importers.polygons import triangulate
from irs_sionna_plugin.geometry.importers.triangles import MeshPart, Triangles, checked
from irs_sionna_plugin.geometry.mesh import SceneMesh
from irs_sionna_plugin.model.types import FloatArray, IntArray

_BYTE_ORDERS = {"ascii": "", "binary_little_endian": "<", "binary_big_endian": ">"}
_INDEX_NAMES = ("vertex_indices", "vertex_index")
# The newer names, such as `uint8`, are NumPy's own.
_OLD_TYPES = {"char": "i1", "uchar": "u1", "int": "i4", "uint": "u4", "float": "f4"}
_HEADER = re.compile(
    rb"(?is)(?:\xef\xbb\xbf)?\s*ply\s.*?^format\s+(\w+)(.*?)^end_header.*?\n", re.M
)
_ELEMENT = re.compile(r"^element\s+(\S+)\s+(\d+)(.*?)(?=^element|\Z)", re.M | re.S)
_PROPERTY = re.compile(r"^property\s+(?:list\s+(\w+)\s+)?(\w+)\s+(\S+)", re.M)


class _Property(NamedTuple):
    """`length_type` is None unless it is a list."""

    name: str
    value_type: np.dtype[np.generic]
    length_type: np.dtype[np.generic] | None


def read(job: ImportJob) -> SceneMesh:
    """The one object of a file, in metres with z up."""
    return from_parts([MeshPart(job.path.stem, "", *read_ply(job.path, job))], None, job)


def read_ply(path: Path, job: ImportJob) -> Triangles:
    """The triangles of a file."""
    data = job.read(path)
    with parsing(path, "PLY"):
        elements = _elements(data, job)
        if not elements.get("face"):
            if elements.get("vertex") and path == job.path:
                raise InputError(f'"{path}" is a point cloud. Mesh it first: rays need triangles.')
            return checked([], [])
        vertices = np.empty((sum(map(len, elements["vertex"])), 3))
        for column, axis in enumerate("xyz"):
            vertices[:, column] = np.concatenate([run[axis] for run in elements["vertex"]])
        name = next(
            name for name in _INDEX_NAMES if name in (elements["face"][0].dtype.names or ())
        )
        corners = np.concatenate([run[name].ravel() for run in elements["face"]])
        counts = np.concatenate([run[f"{name} length"] for run in elements["face"]])
        return vertices, triangulate(vertices, corners, counts.astype(np.int64))[0]


def _elements(data: bytes, job: ImportJob) -> dict[str, list[NDArray[np.void]]]:
    """The records of each element that has any, in runs of one layout."""
    header = _HEADER.match(data)
    if not header:
        raise ValueError("no PLY header")
    order, body = _BYTE_ORDERS[header[1].decode().lower()], data[header.end() :]
    if not order:
        # The digits may hold more than the declared float32, which matters far from the origin.
        body = np.fromstring(body, sep=" ").tobytes()
    elements, offset = {}, 0
    for name, count, lines in _ELEMENT.findall(header[2].decode("latin-1")):
        job.expect_triangles(int(count) if name == "face" else 0)
        if int(count) and (properties := _properties(lines, order)):
            elements[name] = _runs(body, offset, int(count), properties)
            offset += sum(run.nbytes for run in elements[name])
    if body[offset:].strip(b"\0\r\n \x1a"):
        raise ValueError("it holds more than its header states")
    return elements


@lru_cache(maxsize=64)
def _properties(lines: str, order: str) -> tuple[_Property, ...]:
    def stored(name: str) -> np.dtype[np.generic]:
        return np.dtype(order + np.dtype(_OLD_TYPES.get(name, name)).str[1:] if order else "f8")

    return tuple(
        _Property(name, stored(value), stored(length) if length else None)
        for length, value, name in _PROPERTY.findall(lines)
    )


def _runs(
    body: bytes, offset: int, count: int, properties: tuple[_Property, ...]
) -> list[NDArray[np.void]]:
    """All records at once if their lists are as long as the first one's, or else one by one."""
    layout = _layout_at(body, offset, properties)
    lists = [item.name for item in properties if item.length_type]
    if not lists or offset + count * layout.itemsize <= len(body):
        run = np.frombuffer(body, layout, count, offset)
        if all((run[f"{name} length"] == layout[name].shape[0]).all() for name in lists):
            return [run]
    runs = []
    for _ in range(count):
        runs.append(np.frombuffer(body, _layout_at(body, offset, properties), 1, offset))
        offset += runs[-1].nbytes
    return runs


def _layout_at(body: bytes, offset: int, properties: tuple[_Property, ...]) -> np.dtype[np.void]:
    fields: list[tuple[str, np.dtype[np.generic], tuple[int, ...]]] = []
    for name, value_type, length_type in properties:
        shape: tuple[int, ...] = ()
        if length_type:
            shape = (int(np.frombuffer(body, length_type, 1, offset)[0]),)
            fields.append((f"{name} length", length_type, ()))
            offset += length_type.itemsize
        fields.append((name, value_type, shape))
        offset += value_type.itemsize * (shape[0] if shape else 1)
    return np.dtype(fields)


def ply_bytes(vertices: FloatArray, faces: IntArray) -> bytes:
    """A binary file that Mitsuba reads."""
    header = (
        f"ply\nformat binary_little_endian 1.0\nelement vertex {len(vertices)}\n"
        "property float x\nproperty float y\nproperty float z\n"
        f"element face {len(faces)}\nproperty list uchar int vertex_indices\nend_header\n"
    )
    records = np.empty(len(faces), [("count", "u1"), ("corners", "<i4", 3)])
    records["count"], records["corners"] = 3, faces
    return header.encode() + vertices.astype("<f4").tobytes() + records.tobytes()
