"""STL, binary or text, through trimesh."""

import io
import re

from trimesh.exchange.stl import load_stl_ascii, load_stl_binary

from irs_sionna_plugin.geometry.importers.frame import from_parts
from irs_sionna_plugin.geometry.importers.job import ImportJob, parsing
from irs_sionna_plugin.geometry.importers.triangles import MeshPart, checked
from irs_sionna_plugin.geometry.mesh import SceneMesh
from irs_sionna_plugin.parsing.decoding import decode

_HEADER_BYTES, _FACE_BYTES = 84, 50


def read(job: ImportJob) -> SceneMesh:
    """The solids of a file, in metres with z up."""
    with parsing(job.path, "STL"):
        parts = _solids(job)
    return from_parts(parts, None, job)


def _solids(job: ImportJob) -> list[MeshPart]:
    data = job.read(job.path)
    count = int.from_bytes(data[_HEADER_BYTES - 4 : _HEADER_BYTES], "little")
    length = _HEADER_BYTES + _FACE_BYTES * count
    is_text = re.match(
        rb"(?is).{0,4}\s*solid.{0,500}(facet|endsolid)", data[:2000].replace(b"\0", b"")
    )
    if len(data) == length or not is_text:
        if len(data) < length:
            raise ValueError(f"it has {len(data):,} of {length:,} bytes")
        job.expect_triangles(count)
        loaded = load_stl_binary(io.BytesIO(data[:length]))
    else:
        text = decode(data, job.path).replace(",", ".")
        job.expect_triangles(text.lower().count("endfacet"))
        if "endsolid" not in text.rstrip().rpartition("\n")[2].lower():
            raise ValueError('it does not end with "endsolid"')
        loaded = load_stl_ascii(io.BytesIO(text.encode()))
    solids = loaded.get("geometry", {job.path.stem: loaded})
    return [MeshPart(name, "", *checked(s["vertices"], s["faces"])) for name, s in solids.items()]
