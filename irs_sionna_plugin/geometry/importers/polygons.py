"""Triangles from faces with any number of corners.

trimesh cuts them as fans, which would close the doorway in a concave wall.
"""

import mapbox_earcut
import numpy as np

from irs_sionna_plugin.model.types import FloatArray, IntArray


def triangulate(
    vertices: FloatArray, corners: IntArray, counts: IntArray
) -> tuple[IntArray, IntArray]:
    """Triangles (m, 3), and the face that each came from.

    Args:
        corners: The vertex numbers of all faces, one face after another.
        counts: The number of corners of each face.
    """
    if len(corners) and not 0 <= corners.min() <= corners.max() < len(vertices):
        raise ValueError("a face names a vertex that does not exist")
    corners = corners.astype(np.int64)
    if (counts == 3).all():
        return corners.reshape(-1, 3), np.arange(len(counts))
    starts = np.cumsum(counts) - counts
    triangles, owners = [np.empty((0, 3), dtype=np.int64)], [np.empty(0, dtype=np.int64)]
    for count in np.unique(counts[counts >= 3]):
        which = np.flatnonzero(counts == count)
        faces = corners[starts[which, None] + np.arange(count)]
        fans = faces[:, [[0, k, k + 1] for k in range(1, count - 1)]]
        is_fan = np.ones(len(faces), dtype=bool)
        if count > 3:
            sides = vertices[fans[..., 1:]] - vertices[fans[..., :1]]
            facing = np.cross(sides[..., 0, :], sides[..., 1, :])
            normals = facing.sum(axis=1)
            is_fan = ~(np.einsum("fkd,fd->fk", facing, normals) < 0).any(axis=1)
            for index in np.flatnonzero(~is_fan):
                triangles.append(faces[index][_ears(vertices[faces[index]], normals[index])])
                owners.append(np.full(len(triangles[-1]), which[index]))
        triangles.append(fans[is_fan].reshape(-1, 3))
        owners.append(np.repeat(which[is_fan], count - 2))
    return np.concatenate(triangles), np.concatenate(owners)


def _ears(points: FloatArray, normal: FloatArray) -> IntArray:
    flat = np.ascontiguousarray(np.delete(points - points[0], np.abs(normal).argmax(), axis=1))
    ends = np.array([len(points)], dtype=np.uint32)
    return mapbox_earcut.triangulate_float64(flat, ends).reshape(-1, 3)
