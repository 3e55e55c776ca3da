"""PLY files, of any layout.

The header lists elements, each a number of records with the same properties; a list states its
length in every record. Text is first turned into an array of doubles, so that one reader serves
both encodings. trimesh refuses faces of mixed sizes, and is slow on many small files.
"""

import re
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from irs_sionna_plugin.errors import InputError
from irs_sionna_plugin.geometry.importers.frame import from_parts, unit_in
from irs_sionna_plugin.geometry.importers.job import ImportJob, parsing
from irs_sionna_plugin.geometry.importers.polygons import triangulate
from irs_sionna_plugin.geometry.importers.triangles import MeshPart, Triangles, checked
from irs_sionna_plugin.geometry.mesh import SceneMesh
from irs_sionna_plugin.model.types import FloatArray, IntArray
from irs_sionna_plugin.parsing.decoding import decode

_BYTE_ORDERS = {"ascii": "", "binary_little_endian": "<", "binary_big_endian": ">"}
_INDEX_NAMES = ("vertex_indices", "vertex_index")
_TYPES = {
    **{"char": "i1", "short": "i2", "int": "i4", "float": "f4", "double": "f8"},
    **{"uchar": "u1", "ushort": "u2", "uint": "u4"},
    **{
        f"{kind}{8 * n}": f"{kind[0]}{n}" for kind in ("int", "uint", "float") for n in (1, 2, 4, 8)
    },
}
_FORMAT = re.compile(r"^ *format +(\w+)", re.M)
_ELEMENT = re.compile(r"^ *element +(\S+) +(\S+)(.*?)(?=^ *element|\Z)", re.M | re.S)
_PROPERTY = re.compile(r"^ *property +(?:list +(\w+) +)?(\w+) +(\S+)", re.M)
_BINARY = re.compile(rb"[\r\n][ \t]*format[ \t]+binary", re.I)
_BLANKS = str.maketrans("\r\t", "\n ")
_END_OF_HEADER = re.compile(rb"[\r\n][ \t]*end_header[ \t]*(\r*\n|\r|\Z)", re.I)

_T = TypeVar("_T", bound=np.generic)


class _Property(NamedTuple):
    """`length_type` is None unless it is a list."""

    name: str
    value_type: np.dtype[np.generic]
    length_type: np.dtype[np.generic] | None


def read(job: ImportJob) -> SceneMesh:
    """The one object of a file, in metres with z up."""
    part = MeshPart(job.path.stem, "", *read_ply(job.path, job))
    with job.path.open("rb") as file:
        header = file.read(2000).partition(b"end_header")[0]
    return from_parts([part], unit_in(header.decode("latin-1")), job)


def read_ply(path: Path, job: ImportJob) -> Triangles:
    """The triangles of a file."""
    data = job.read(path)
    with parsing(path, "PLY"):
        elements = _elements(data, path, job)
        vertices = np.empty((sum(map(len, elements.get("vertex", ()))), 3))
        if not elements.keys() & {"face", "tristrips"}:
            refuse_point_cloud(path, len(vertices), job)
            return checked([], [])
        for column, axis in enumerate("xyz"):
            vertices[:, column] = np.concatenate([run[axis] for run in elements["vertex"]])
        if "face" in elements:
            return vertices, triangulate(vertices, *_lists(elements["face"]))[0]
        corners, counts = _lists(elements["tristrips"])
        # Within a list, -1 starts a new strip.
        triangles = sliding_window_view(np.insert(corners, np.cumsum(counts), -1), 3)
        return checked(vertices, triangles[(triangles != -1).all(axis=1)])


def refuse_point_cloud(path: Path, num_vertices: int, job: ImportJob) -> None:
    """Refuse a file without faces that is the whole scene. As one shape of many, it is empty."""
    if num_vertices and path == job.path:
        raise InputError(f'"{path}" is a point cloud. Mesh it first: rays need triangles.')


def _lists(runs: list[NDArray[np.void]]) -> tuple[IntArray, IntArray]:
    """The vertex numbers of all records, one record after another, and how many each has."""
    name = next((name for name in _INDEX_NAMES if name in (runs[0].dtype.names or ())), None)
    if name is None:
        raise ValueError("its faces have no vertex_indices")
    stored = np.concatenate([run[name].ravel() for run in runs])
    counts = np.concatenate([run[f"{name} length"] for run in runs])
    if stored.dtype.kind == "f" and (stored % 1).any():
        raise ValueError("a vertex number is not whole")
    return stored.astype(np.int64), counts.astype(np.int64)


def _elements(data: bytes, path: Path, job: ImportJob) -> dict[str, list[NDArray[np.void]]]:
    """The records of each element that has any, in runs of one layout."""
    if not _BINARY.search(data):
        data = decode(data, path).replace("\xa0", " ").encode()
    end = _END_OF_HEADER.search(data)
    header = data[: end.start() if end else 0].decode("latin-1").lower().translate(_BLANKS)
    if not end or not (found := _FORMAT.search(header)):
        raise ValueError("no PLY header")
    order, body = _BYTE_ORDERS[found[1]], data[end.end() :]
    if not order:
        # The digits may hold more than the declared float32, which matters far from the origin.
        body = np.fromstring(
            re.sub(rb"(?:#|comment).*", b"", body).replace(b",", b"."), sep=" "
        ).tobytes()
    elements, offset = {}, 0
    for name, count, lines in _ELEMENT.findall(header):
        job.expect_triangles(int(count) if name == "face" else 0)
        if int(count) > 0 and (properties := _properties(lines, order)):
            elements[name] = _runs(body, offset, int(count), properties)
            offset += sum(run.nbytes for run in elements[name])
    if body[offset:].strip(b"\0\r\n \x1a" if order else b""):
        raise ValueError("it holds more than its header states")
    return elements


@lru_cache(maxsize=64)
def _properties(lines: str, order: str) -> tuple[_Property, ...]:
    def stored(name: str) -> np.dtype[np.generic]:
        return np.dtype(order + _TYPES[name] if order else "f8")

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
        run = _records(body, layout, count, offset)
        if all((run[f"{name} length"] == layout[name].shape[0]).all() for name in lists):
            return [run]
    runs = []
    for _ in range(count):
        runs.append(_records(body, _layout_at(body, offset, properties), 1, offset))
        offset += runs[-1].nbytes
    return runs


def _records(body: bytes, layout: np.dtype[_T], count: int, offset: int) -> NDArray[_T]:
    if offset + count * layout.itemsize > len(body):
        raise ValueError("it holds less than its header states")
    return np.frombuffer(body, layout, count, offset)


def _layout_at(body: bytes, offset: int, properties: tuple[_Property, ...]) -> np.dtype[np.void]:
    fields: list[tuple[str, np.dtype[np.generic], tuple[int, ...]]] = []
    for name, value_type, length_type in properties:
        shape: tuple[int, ...] = ()
        if length_type:
            shape = (int(_records(body, length_type, 1, offset).item()),)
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
