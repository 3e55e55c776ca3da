"""Checking, cleaning and making triangles."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray

from irs_sionna_plugin.geometry.importers.job import ImportJob
from irs_sionna_plugin.geometry.mesh import MeshObject
from irs_sionna_plugin.geometry.shapes import polygons
from irs_sionna_plugin.model.types import FloatArray, IntArray

Triangles = tuple[FloatArray, IntArray]
"""Vertices (n, 3) and faces (m, 3)."""

LARGEST_COORDINATE = 1e13


class MeshPart(NamedTuple):
    """Triangles with the file's names for the object and for its material."""

    name: str
    label: str
    vertices: FloatArray
    faces: IntArray


def checked(vertices: ArrayLike, faces: ArrayLike) -> Triangles:
    """Float64 vertices and their faces. Raises `ValueError` if they do not form a mesh."""
    with np.errstate(invalid="ignore"):
        points = np.asarray(vertices, dtype=float).reshape(-1, 3)
    corners = np.asarray(faces, dtype=np.int64).reshape(-1, 3)
    if len(corners) and not 0 <= corners.min() <= corners.max() < len(points):
        raise ValueError("a face names a vertex that does not exist")
    return points, corners


def compact(vertices: FloatArray, faces: IntArray) -> Triangles:
    """The same triangles without unused vertices."""
    used, renumbered = np.unique(faces, return_inverse=True)
    return vertices[used], renumbered.reshape(-1, 3)


def joined(parts: Iterable[Triangles]) -> Triangles:
    """Several meshes as one."""
    listed = [(np.empty((0, 3)), np.empty((0, 3), dtype=np.int64)), *parts]
    starts = np.cumsum([0, *(len(vertices) for vertices, _ in listed)])
    faces = [part[1] + start for part, start in zip(listed, starts, strict=False)]
    return np.concatenate([vertices for vertices, _ in listed]), np.concatenate(faces)


def cleaned(
    objects: Iterable[MeshObject], job: ImportJob, *, own: bool = False
) -> tuple[MeshObject, ...]:
    """The objects without triangles of no area, which get a note unless they are our `own`."""
    items = [item for item in objects if len(item.faces)]
    vertices, faces = joined((item.vertices, item.faces) for item in items)
    face_ends = np.cumsum([len(item.faces) for item in items], dtype=int)
    broken = ~(np.abs(vertices).max(axis=1)[faces] < LARGEST_COORDINATE).all(axis=1)
    if broken.any():
        name = items[np.searchsorted(face_ends, broken.argmax(), side="right")].name
        raise job.error(f'"{name}" has a vertex that is NaN or infinite. Repair the mesh.')
    first, second = (vertices[faces[:, k]] - vertices[faces[:, 0]] for k in (1, 2))
    longest = np.maximum((first**2).sum(axis=1), (second**2).sum(axis=1))
    keep = np.linalg.norm(np.cross(first, second), axis=1) > 1e-10 * longest
    if not keep.any():
        raise job.error("the scene holds no triangles.")
    if not keep.all() and not own:
        job.notes.append(f"{np.sum(~keep):,} triangles without area are left out.")
    used = np.zeros(len(vertices), dtype=bool)
    used[faces[keep]] = True
    vertex_ends = np.cumsum([len(item.vertices) for item in items])
    result = []
    for item, kept, in_use in zip(
        items, np.split(keep, face_ends), np.split(used, vertex_ends), strict=False
    ):
        if kept.any():
            corners = (np.cumsum(in_use) - 1)[item.faces[kept]]
            result.append(replace(item, vertices=item.vertices[in_use], faces=corners))
    return tuple(result)


def flat(shape: shapely.Geometry, height_m: float) -> Triangles:
    """Level triangles that cover the polygons of `shape`."""
    import mapbox_earcut

    parts = []
    for polygon in polygons(shape):
        rings = [shapely.get_coordinates(ring)[:-1] for ring in shapely.get_rings(polygon)]
        points = np.concatenate(rings)
        ends = np.cumsum([len(ring) for ring in rings]).astype(np.uint32)
        faces = mapbox_earcut.triangulate_float64(points - points[0], ends).astype(np.int64)
        vertices = np.column_stack([points, np.full(len(points), height_m)])
        parts.append((vertices, faces.reshape(-1, 3)))
    return joined(parts)


def segments_of(lines: ArrayLike) -> FloatArray:
    """The straight pieces of line strings or rings, shape (n, 2, 2)."""
    points, line = shapely.get_coordinates(lines, return_index=True)
    return np.stack([points[:-1], points[1:]], axis=1)[line[:-1] == line[1:]]


def rings_of(shape: shapely.Geometry) -> NDArray[np.object_]:
    """The rings of the polygons in any geometry, each with the polygon on its left."""
    return shapely.get_rings(shapely.orient_polygons(np.array(polygons(shape), dtype=object)))


def upright(segments: FloatArray, bottom_m: float, top_m: float) -> Triangles:
    """A vertical rectangle on each segment, shape (n, 2, 2)."""
    corners = np.empty((len(segments), 4, 3))
    corners[:, :, :2] = segments[:, [0, 1, 1, 0]]
    corners[:, :, 2] = bottom_m, bottom_m, top_m, top_m
    faces = 4 * np.arange(len(segments))[:, None, None] + np.array([[0, 1, 2], [0, 2, 3]])
    return corners.reshape(-1, 3), faces.reshape(-1, 3)


def prism(shape: shapely.Geometry, bottom_m: float, top_m: float) -> Triangles:
    """The sides and top of the polygons of `shape`, and their underside if off the ground."""
    vertices, faces = top = flat(shape, top_m)
    underside = [(vertices - (0, 0, top_m - bottom_m), faces[:, ::-1])] if bottom_m > 0 else []
    return joined([upright(segments_of(rings_of(shape)), bottom_m, top_m), top, *underside])
