"""Wavefront OBJ. Materials go by their names, so no `.mtl` file or texture is needed.

trimesh's loader merges objects that share a material, and cuts concave faces as fans.
"""

import re
from pathlib import Path

import numpy as np

from irs_sionna_plugin.errors import InputError
from irs_sionna_plugin.geometry.importers.frame import from_parts, unit_in
from irs_sionna_plugin.geometry.importers.job import ImportJob, parsing
from irs_sionna_plugin.geometry.importers.meshes.ply import refuse_point_cloud
from irs_sionna_plugin.geometry.importers.names import list_names
from irs_sionna_plugin.geometry.importers.polygons import triangulate
from irs_sionna_plugin.geometry.importers.triangles import MeshPart, Triangles, compact, joined
from irs_sionna_plugin.geometry.mesh import SceneMesh
from irs_sionna_plugin.parsing.decoding import decode

# Statements of the format, and of its common extensions, that do not describe a surface.
_IGNORED = re.compile(
    "|v[tnpcw]|[slp]|mtllib|mg|lod|bevel|[cd]_interp|maplib|usemap|(shadow|trace)_obj|[cs]tech|"
    "cstype|deg|bmat|step|curv2?|parm|trim|hole|scrv|sp|end|con"
)


def read(job: ImportJob) -> SceneMesh:
    """One object for each name and material of a file, in metres with z up."""
    return from_parts(*_read_parts(job.path, job), job)


def read_obj(path: Path, job: ImportJob) -> Triangles:
    """All the triangles of a file."""
    return joined((part.vertices, part.faces) for part in _read_parts(path, job)[0])


def _read_parts(path: Path, job: ImportJob) -> tuple[list[MeshPart], str | None]:
    """The parts, and the unit that a comment states."""
    text = decode(job.read(path), path).replace("\t", " ").replace("\xa0", " ")
    if "\\\n" in text:  # a line goes on after a backslash, but a comment may end in a folder
        text = re.sub(r"(?m)(^ *#.*)|\\\n", lambda found: found[1] or " ", text)
    job.expect_triangles(text.count("\nf "))
    with parsing(path, "OBJ"):
        return _parts(text, path, job), unit_in("\n".join(re.findall("#.*", text[:2000])))


def _parts(text: str, path: Path, job: ImportJob) -> list[MeshPart]:
    points: list[str] = []
    faces: list[str] = []
    points_before: list[int] = []
    face_group: list[int] = []
    groups: dict[tuple[str, str], int] = {}
    names = {"o": "", "g": "", "usemtl": ""}
    others: set[str] = set()
    group = None
    for line in text.split("\n"):
        keyword, _, rest = line.lstrip().partition(" ")
        keyword = keyword.lower()
        if keyword == "v":
            points.append(rest)
        elif keyword == "f":
            if group is None:
                name = _name(names["o"], names["g"]) or path.stem
                group = groups.setdefault((name, names["usemtl"]), len(groups))
            faces.append(rest.partition("#")[0])
            points_before.append(len(points))
            face_group.append(group)
        elif keyword in names:
            names.update({keyword: rest.strip()} | ({"g": ""} if keyword == "o" else {}))
            group = None
        elif not keyword.startswith("#"):
            others.add(keyword)
    if "surf" in others:
        raise InputError(f'"{path}" holds NURBS surfaces. Export it as a polygon mesh.')
    if not faces:
        refuse_point_cloud(path, len(points), job)
        return []
    if unknown := sorted(keyword[:20] for keyword in others if not _IGNORED.fullmatch(keyword)):
        job.warn(f'"{path}": lines that start with {list_names(unknown, 3)} are not read.')
    # "nan" keeps the place of a vertex without numbers, so that it is refused and shifts no other.
    lines = (f"{point.partition('#')[0].replace(',', '.')} nan" for point in points or ["0"])
    vertices = np.loadtxt(lines, usecols=(0, 1, 2), ndmin=2)
    counts = np.array([len(face.split()) for face in faces])
    if counts[-1] < 3:
        raise ValueError("its last face is incomplete")
    corners = np.array(re.sub(r"/\S*", "", " ".join(faces)).split(), dtype=np.int64)
    corners += np.where(corners < 0, np.repeat(points_before, counts), -1)
    triangles, owners = triangulate(vertices, corners, counts)
    group_of = np.array(face_group)[owners]
    ends = np.cumsum(np.bincount(group_of, minlength=len(groups)))
    pieces = np.split(triangles[np.argsort(group_of, kind="stable")], ends)
    return [
        MeshPart(name, label, *compact(vertices, piece))
        for (name, label), piece in zip(groups, pieces, strict=False)
    ]


def _name(object_name: str, group_name: str) -> str:
    if group_name in ("", "default", "(null)"):
        return object_name
    return group_name if object_name in group_name else f"{object_name}/{group_name}"
