"""Triangles welded into shells: surfaces that hang together by their edges, wound one way.

Sionna finds a wedge only where two faces share their vertices and run along their edge in opposite
directions. So edges are paired, never more than two, and only then do their ends become one vertex.
Solids that touch or overlap thus stay apart, and every shell is a manifold.

Corner `3 * t + k` is corner k of triangle t, and also names the edge from there to the next corner.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from irs_sionna_plugin.geometry.arrays import components, first_of_each, weld
from irs_sionna_plugin.geometry.importers.triangles import joined
from irs_sionna_plugin.geometry.mesh import MeshObject
from irs_sionna_plugin.model.types import BoolArray, FloatArray, IntArray

_SAME_PLACE_M = 1e-5


@dataclass(frozen=True, eq=False)
class Shells:
    """The triangles of some objects, in their order.

    Attributes:
        vertices: Shape (v, 3). No two shells share one.
        faces: Shape (n, 3).
        owner: The object of each triangle, shape (n,).
        shell: The shell of each triangle, shape (n,).
        seams: The two triangles of each paired edge, shape (2, m).
        seam_length_m: Shape (m,).
    """

    vertices: FloatArray
    faces: IntArray
    owner: IntArray
    shell: IntArray
    seams: IntArray
    seam_length_m: FloatArray


def weld_shells(objects: Sequence[MeshObject]) -> Shells:
    """The shells of objects, whatever their winding and however many vertices they repeat."""
    vertices, faces = joined((item.vertices, item.faces) for item in objects)
    numbers = np.arange(len(objects))
    vertex_owner = np.repeat(numbers, [len(item.vertices) for item in objects])
    owner = np.repeat(numbers, [len(item.faces) for item in objects])
    place = weld(np.column_stack([vertices, vertex_owner]), _SAME_PLACE_M)
    needed = ~_back_sides(place[faces], owner)
    faces, owner = faces[needed], owner[needed]
    first, second = edges = _paired_edges(faces, place[faces])
    corner_place = place[faces].ravel()
    alike = corner_place[first] == corner_place[second]
    meets = np.where(alike, [second, _next(second)], [_next(second), second])
    vertex = components(faces.size, np.stack([np.ravel([first, _next(first)]), meets.ravel()]))
    corners = vertices[faces.ravel()]
    length_m = np.linalg.norm(corners[first] - corners[_next(first)], axis=1)
    shell, flipped = _winding(len(faces), edges // 3, alike)
    welded = vertex.reshape(-1, 3)
    welded = np.where(flipped[:, None], welded[:, ::-1], welded)
    return Shells(corners[first_of_each(vertex)], welded, owner, shell, edges // 3, length_m)


def _next(corner: IntArray) -> IntArray:
    return corner + np.where(corner % 3 == 2, -2, 1)


def _back_sides(places: IntArray, owner: IntArray) -> BoolArray:
    """The repeated triangles of objects that hold each one twice, to be seen from both sides."""
    repeats = np.ones(len(places), dtype=bool)
    repeats[first_of_each(weld(np.sort(places, axis=1), 1))] = False
    return repeats & (np.bincount(owner, repeats) > 0.45 * np.bincount(owner))[owner]


def _paired_edges(faces: IntArray, places: IntArray) -> IntArray:
    """Pairs of edges that are one, shape (2, m), from the surest evidence to the weakest."""
    pairs = np.empty((2, 0), dtype=np.int64)
    is_free = (places != np.roll(places, -1, axis=1)).ravel()

    def pair(ends: IntArray, within: IntArray | None = None, *, in_order: bool = False) -> None:
        nonlocal pairs
        free = np.flatnonzero(is_free)
        a, b = ends.ravel()[free], ends.ravel()[_next(free)]
        key = np.minimum(a, b) * (ends.max(initial=0) + 1) + np.maximum(a, b)
        if within is not None:
            key = weld(np.column_stack([key, within[free // 3]]), 1)
        free, counts = free[np.argsort(key, kind="stable")], np.unique(key, return_counts=True)[1]
        chosen = free[np.repeat((counts == 2) | (in_order & (counts % 2 == 0)), counts)]
        is_free[chosen] = False
        pairs = np.hstack([pairs, chosen.reshape(-1, 2).T])

    pair(faces)
    pair(places)
    # Where more faces meet, two solids touch. Files list one solid after the other.
    pair(places, components(len(faces), pairs // 3))
    pair(places, in_order=True)
    return pairs


def _winding(count: int, seams: IntArray, alike: BoolArray) -> tuple[IntArray, BoolArray]:
    """Each triangle's shell, and whether it must be flipped to agree with its first triangle."""
    # Triangle t is 2t as it is and 2t + 1 flipped. Two that run along an edge alike disagree.
    links = np.stack([2 * seams[0], 2 * seams[1] + alike])
    kept, flipped = components(2 * count, np.hstack([links, links ^ 1])).reshape(-1, 2).T
    return np.unique(np.minimum(kept, flipped), return_inverse=True)[1], kept > flipped
