"""STL, binary or text, through trimesh."""

import io
import re

from numpy.typing import ArrayLike
from trimesh.exchange.stl import load_stl_ascii, load_stl_binary

from irs_sionna_plugin.geometry.importers.frame import from_parts, unit_in
from irs_sionna_plugin.geometry.importers.job import ImportJob, parsing
from irs_sionna_plugin.geometry.importers.triangles import MeshPart, checked
from irs_sionna_plugin.geometry.mesh import SceneMesh
from irs_sionna_plugin.parsing.decoding import decode

_HEADER_BYTES, _FACE_BYTES = 84, 50
_TEXT = re.compile(rb"(?is).{0,4}\s*solid.{0,500}(facet|endsolid)")

_Solid = dict[str, ArrayLike]


def read(job: ImportJob) -> SceneMesh:
    """The solids of a file, in metres with z up."""
    data = job.read(job.path)
    with parsing(job.path, "STL"):
        parts = _solids(data, job)
    return from_parts(parts, unit_in(data[:_HEADER_BYTES].decode("latin-1")), job)


def _solids(data: bytes, job: ImportJob) -> list[MeshPart]:
    count = int.from_bytes(data[_HEADER_BYTES - 4 : _HEADER_BYTES], "little")
    # Binary files may start with "solid" too.
    looks_like_text = _TEXT.match(data[:2000].replace(b"\0", b""))
    if looks_like_text and len(data) != _HEADER_BYTES + _FACE_BYTES * count:
        solids = _text_solids(decode(data, job.path), job)
    else:
        solids = [("", _binary_solid(data, count, job))]
    return [
        MeshPart(name or job.path.stem, "", *checked(solid["vertices"], solid["faces"]))
        for name, solid in solids
        if "vertices" in solid
    ]


def _binary_solid(data: bytes, count: int, job: ImportJob) -> _Solid:
    length = _HEADER_BYTES + _FACE_BYTES * count
    if len(data) < length:
        raise ValueError(f"it has {len(data):,} of {length:,} bytes")
    if len(data) >= length + _FACE_BYTES and data[length:].strip(b"\0"):
        count, rest = divmod(len(data) - _HEADER_BYTES, _FACE_BYTES)  # some writers state 0
        if rest:
            raise ValueError("it holds more than its header states")
    job.expect_triangles(count)
    header = bytes(_HEADER_BYTES - 4) + count.to_bytes(4, "little")
    return load_stl_binary(io.BytesIO(header + data[_HEADER_BYTES:][: _FACE_BYTES * count]))


def _text_solids(text: str, job: ImportJob) -> list[tuple[str, _Solid]]:
    """trimesh gets each solid without its name, in which it would take words for keywords."""
    job.expect_triangles(text.lower().count("endfacet"))
    if "endsolid" not in text.rstrip().rpartition("\n")[2].lower():
        raise ValueError('it does not end with "endsolid"')
    _, *pieces = re.split(r"(?im)^[ \t]*solid\b(.*)", text)
    solids = []
    for name, piece in zip(pieces[::2], pieces[1::2], strict=True):
        facets = piece.lower().partition("endsolid")[0].replace(",", ".")
        if facets.count("vertex") != 3 * facets.count("endfacet"):
            raise ValueError("a facet does not have three vertices")
        solids.append((name.strip(), load_stl_ascii(io.StringIO(f"solid\n{facets}endsolid"))))
    return solids if len(solids) > 1 else [("", solid) for _, solid in solids]
