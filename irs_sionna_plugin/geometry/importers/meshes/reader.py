"""Mesh files: OBJ, PLY, STL, glTF and GLB."""

import io
import re
from pathlib import Path

import numpy as np

from irs_sionna_plugin.geometry.importers.frame import to_metres_z_up
from irs_sionna_plugin.geometry.importers.job import ImportJob, parsing
from irs_sionna_plugin.geometry.importers.meshes.gltf import buffer_files, read_gltf
from irs_sionna_plugin.geometry.importers.meshes.obj import read_obj
from irs_sionna_plugin.geometry.importers.meshes.ply import read_ply
from irs_sionna_plugin.geometry.importers.triangles import MeshPart, checked, cleaned
from irs_sionna_plugin.geometry.mesh import SceneMesh
from irs_sionna_plugin.parsing.decoding import decode

_GLTF = (".gltf", ".glb")
_STL_HEADER_BYTES, _STL_FACE_BYTES = 84, 50
_COARSE_M = 0.005


def read(job: ImportJob) -> SceneMesh:
    """The objects of a mesh file, in metres with z up."""
    suffix = job.path.suffix.lower()
    if suffix in _GLTF:
        return from_parts(read_gltf(job), "m", job, usual_up="y", up_confidence=0.6)
    if suffix == ".obj":
        return from_parts(*read_obj(job.path, job), job=job)
    with parsing(job.path, suffix[1:].upper()):
        if suffix == ".stl":
            parts = _read_stl(job)
        else:
            parts = [MeshPart(job.path.stem, "", *checked(*read_ply(job.path, job)))]
    return from_parts(parts, None, job)


def companions(job: ImportJob) -> list[Path]:
    """The other files that hold the geometry."""
    return buffer_files(job) if job.path.suffix.lower() in _GLTF else []


def from_parts(
    parts: list[MeshPart],
    unit: str | None,
    job: ImportJob,
    usual_up: str = "z",
    up_confidence: float = 0.35,
) -> SceneMesh:
    """A scene of these triangles. `unit` is the one that the file states, if any."""
    job.add_triangles(sum(len(part.faces) for part in parts))
    objects = [job.palette.make_object(p.name, p.vertices, p.faces, p.label) for p in parts]
    raw = SceneMesh(cleaned(objects, job))
    mesh = to_metres_z_up(
        raw, job, stated_unit=unit, usual_up=usual_up, up_confidence=up_confidence
    )
    scale = np.ptp(mesh.bounds, axis=0).max() / np.ptp(raw.bounds, axis=0).max()
    step_m = float(np.spacing(np.float32(np.abs(raw.bounds).max()))) * scale
    is_single = (
        job.path.suffix.lower() != ".obj" and (raw.triangles.astype("f4") == raw.triangles).all()
    )
    if step_m > _COARSE_M and is_single:
        job.warn(
            f"This far from the origin, the file's 32-bit numbers hold positions only to "
            f"{step_m * 100:.2g} cm. Export it near the origin, or as OBJ."
        )
    return mesh


def _read_stl(job: ImportJob) -> list[MeshPart]:
    from trimesh.exchange.stl import load_stl_ascii, load_stl_binary

    data = job.read(job.path)
    count = int.from_bytes(data[_STL_HEADER_BYTES - 4 : _STL_HEADER_BYTES], "little")
    length = _STL_HEADER_BYTES + _STL_FACE_BYTES * count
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
