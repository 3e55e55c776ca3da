"""One solid in place of the layers of a wall or slab that are each modelled as a solid.

Revit's IFC4 export and ArchiCAD's parts give every layer its own geometry. Left so, each layer
would count as a wall, and a ray would spend two interactions on it.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely
from shapely import MultiPolygon

from irs_sionna_plugin.geometry.arrays import components
from irs_sionna_plugin.geometry.importers.triangles import (
    Triangles,
    compact,
    flat,
    joined,
    rings_of,
    segments_of,
    upright,
)
from irs_sionna_plugin.geometry.shapes import merge, multi
from irs_sionna_plugin.model.types import FloatArray, IntArray

_THICKEST_M, _WIDEST_CAVITY_M = 1.5, 0.5
_MOST_SOLIDS = 200
_PARALLEL = np.cos(np.radians(0.5))
_SAME_PLANE_M = 2e-4


class Stack(NamedTuple):
    """Solids that lie on each other.

    Attributes:
        shape: The one solid that stands for them.
        layers_m: By a solid's index, what it adds to the thickness; from one face to the other.
        apart: The solids that are no layers and stick out, such as a skirting board.
        is_whole: Whether `shape` is as thick as the layers together, with no gap between them.
    """

    shape: Triangles
    layers_m: dict[int, float]
    apart: tuple[int, ...] = ()
    is_whole: bool = True


def split_solids(shape: Triangles) -> list[tuple[IntArray, Triangles]]:
    """The connected pieces of a shape, each with the indices of its faces."""
    vertices, faces = shape
    label = components(len(vertices), np.hstack([faces.T[:2], faces.T[1:]]))[faces[:, 0]]
    order = np.argsort(label, kind="stable")
    pieces = np.split(order, np.flatnonzero(np.diff(label[order])) + 1)
    return [(piece, compact(vertices, faces[piece])) for piece in pieces]


def stack_of(solids: Sequence[Triangles]) -> Stack | None:
    """The solids as a stack, or None if they do not lie on each other."""
    if not 2 <= len(solids) <= _MOST_SOLIDS:
        return None
    origin = solids[0][0][0]
    corners = [vertices[faces] - origin for vertices, faces in solids]
    largest = np.array([v[np.linalg.norm(v, axis=1).argmax()] for v in map(_areas, corners)])
    sizes = np.linalg.norm(largest, axis=1)
    # The largest triangle lies in the wall's face, unless the wall is shorter than it is thick.
    for index in np.argsort(-sizes)[: min(3, np.count_nonzero(sizes))]:
        if stack := _flat_stack(corners, origin, _axes(largest[index] / sizes[index])):
            return stack
    return _curved_stack(solids, corners)


def thickness_m(shape: Triangles) -> float:
    """The distance between the two faces of a wall or slab."""
    corners = shape[0][shape[1]] - shape[0][0]
    areas = _areas(corners)
    largest = areas[np.linalg.norm(areas, axis=1).argmax()]
    depths = _face_depths(corners @ _axes(largest / np.linalg.norm(largest)).T)
    return depths[1] - depths[0] if depths else _mean_thickness_m(corners)


def _areas(corners: FloatArray) -> FloatArray:
    return np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) / 2


def _axes(normal: FloatArray) -> FloatArray:
    """Rows of a right-handed frame whose z is the normal, and whose x is level."""
    level = np.cross([0, 0, 1] if abs(normal[2]) < _PARALLEL else [0, 1, 0], normal)
    level /= np.linalg.norm(level)
    return np.array([level, np.cross(normal, level), normal])


def _face_depths(corners: FloatArray) -> tuple[float, float] | None:
    """z of the two main faces of a solid, if it is flat and lies across z."""
    areas = _areas(corners)
    across = np.abs(areas[:, 2])
    is_face = across > _PARALLEL * np.linalg.norm(areas, axis=1)
    if across[is_face].sum() <= 0.8 * across.sum():
        return None
    depths = corners[is_face, :, 2].mean(axis=1)
    order = np.argsort(depths)
    total = np.cumsum(across[is_face][order])
    near, far = depths[order][np.searchsorted(total, total[-1] * np.array([0.25, 0.75]))]
    return float(near), float(far)


def _silhouette(corners: FloatArray) -> MultiPolygon:
    pieces = shapely.polygons(corners[np.abs(_areas(corners)[:, 2]) > 1e-8, :, :2])
    return multi(shapely.set_precision(shapely.union_all(pieces, grid_size=1e-5), 0))


def _flat_stack(solids: list[FloatArray], origin: FloatArray, axes: FloatArray) -> Stack | None:
    """Solids between the same two planes are one layer. The stack is a prism over all layers."""
    solids = [corners @ axes.T for corners in solids]
    levels: defaultdict[tuple[float, float], list[int]] = defaultdict(list)
    for index, corners in enumerate(solids):
        if depths := _face_depths(corners):
            same = (key for key in levels if np.allclose(key, depths, rtol=0, atol=_SAME_PLANE_M))
            levels[next(same, depths)].append(index)
    if len(levels) < 2:
        return None
    outlines = [_silhouette(corners) for corners in solids]
    whole_m2 = merge(outlines).area
    covers = {key: merge(outlines[index] for index in levels[key]) for key in sorted(levels)}
    covers = {key: cover for key, cover in covers.items() if cover.area > 0.5 * whole_m2}
    if len(covers) < 2 or not _SAME_PLANE_M < np.ptp(list(covers)) <= _THICKEST_M:
        return None
    near, far = np.min(list(covers)), np.max(list(covers))
    layers_m = {
        index: (key[1] - key[0]) * outlines[index].area / cover.area
        for key, cover in covers.items()
        for index in levels[key]
    }
    gaps_m = far - near - sum(layers_m.values())
    if gaps_m > _WIDEST_CAVITY_M:
        return None
    face = merge(covers.values()).simplify(1e-4)
    vertices, faces = flat(face, near)
    rim = upright(segments_of(rings_of(face)), near, far)
    vertices, faces = joined([(vertices, faces[:, ::-1]), flat(face, far), rim])
    around = face.buffer(0.01)
    apart = tuple(
        index
        for index, corners in enumerate(solids)
        if index not in layers_m
        and not (
            np.abs(corners[..., 2] - (near + far) / 2).max() < (far - near) / 2 + 0.01
            and around.covers(outlines[index])
        )
    )
    return Stack((vertices @ axes + origin, faces), layers_m, apart, bool(gaps_m < 0.001))


def _curved_stack(solids: Sequence[Triangles], corners: list[FloatArray]) -> Stack | None:
    """Layers that are not flat fill nearly the same box. The thickest stands for them all."""
    layers_m = [_mean_thickness_m(each) for each in corners]
    boxes = np.array([[each.min(axis=(0, 1)), each.max(axis=(0, 1))] for each in corners])
    sizes_m = np.sort(boxes[:, 1] - boxes[:, 0], axis=1)
    reach_m = 2 * sum(layers_m)
    if np.ptp(boxes, axis=0).max() > reach_m or sizes_m[:, 1].min() < 2 * reach_m:
        return None
    return Stack(solids[int(np.argmax(layers_m))], dict(enumerate(layers_m)), is_whole=False)


def _mean_thickness_m(corners: FloatArray) -> float:
    """Twice the volume over the surface, which is a little less than a shell's thickness."""
    areas = _areas(corners)
    volume_m3 = abs(np.sum(areas * corners[:, 0])) / 3
    return float(2 * volume_m3 / max(np.linalg.norm(areas, axis=1).sum(), 1e-12))
