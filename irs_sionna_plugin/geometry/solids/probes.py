"""Short probes through the surfaces of a scene, and the parallel faces that each one meets.

A surface is a smooth piece of a shell, such as one side of a wall. A probe runs along the normal at
a sample of it. Unlike a ray, it meets all of several faces that lie in one plane.
"""

from dataclasses import dataclass

import numpy as np
import shapely

from irs_sionna_plugin.geometry.arrays import ArrayTable, components, first_of_each, spread
from irs_sionna_plugin.geometry.solids.shells import Shells
from irs_sionna_plugin.model.types import BoolArray, FloatArray, IntArray

_SMOOTH = np.cos(np.radians(20))
_PARALLEL = np.cos(np.radians(25))
_SMALLEST_SURFACE_M2 = 0.005
_SMALLEST_TRIANGLES_M2 = 0.0005  # finer meshes are ornaments and fittings
_AREA_PER_PROBE_M2, _FEWEST_PROBES, _MOST_PROBES = 0.5, 4, 48
_LAYER_M = 6.0
_PROBES_AT_ONCE = 20_000


@dataclass(frozen=True, eq=False)
class Surfaces(ArrayTable):
    """One row for each surface. Its width is that of a strip with its area and perimeter."""

    owner: IntArray
    shell: IntArray
    area_m2: FloatArray
    width_m: FloatArray


@dataclass(frozen=True, eq=False)
class Crossings(ArrayTable):
    """One row for each face that a probe meets, but the one that it starts from.

    Attributes:
        start: The probe's surface.
        met: The surface that it meets.
        offset_m: How far along the normal of `start`.
        facing: 1 if the two normals agree, and −1 if they are opposite.
    """

    probe: IntArray
    start: IntArray
    met: IntArray
    offset_m: FloatArray
    facing: FloatArray


@dataclass(frozen=True, eq=False)
class Probing:
    """All that the probes found.

    Attributes:
        surface_of: The surface of each triangle.
        borders: Surfaces that share an edge, both ways round, shape (2, m).
        num_probes: By surface.
        volume_m3: By shell. It is positive if the normals point outward, and 0 for a flat sheet.
        boxes: By shell, the lowest and the highest corner, shape (shells, 2, 3).
    """

    surfaces: Surfaces
    surface_of: IntArray
    borders: IntArray
    num_probes: IntArray
    crossings: Crossings
    volume_m3: FloatArray
    boxes: FloatArray


def probe_surfaces(shells: Shells, wanted: BoolArray, reach_m: float) -> Probing:
    """Probe `reach_m` to both sides of the surfaces of the objects that are `wanted`."""
    triangles = shells.vertices[shells.faces] - shells.vertices[0]
    sides = np.roll(triangles, -1, axis=1) - triangles
    facing = np.cross(sides[:, 0], sides[:, 1]) / 2
    area_m2 = np.linalg.norm(facing, axis=1)
    normals = facing / np.maximum(area_m2, 1e-30)[:, None]
    smooth = np.prod(normals[shells.seams], axis=0).sum(axis=1) > _SMOOTH
    surface_of = components(len(triangles), shells.seams[:, smooth])
    surfaces = _surfaces(shells, surface_of, area_m2, np.linalg.norm(sides, axis=2).sum(axis=1))
    least_m2 = np.maximum(_SMALLEST_SURFACE_M2, _SMALLEST_TRIANGLES_M2 * np.bincount(surface_of))
    counts = np.clip(surfaces.area_m2 // _AREA_PER_PROBE_M2, _FEWEST_PROBES, _MOST_PROBES)
    counts = counts.astype(int) * (wanted[surfaces.owner] & (surfaces.area_m2 >= least_m2))
    source, points = _samples(triangles, area_m2, surface_of, counts)
    probe, met, offset_m = _cross(points, source, triangles, normals, counts[surface_of], reach_m)
    agree = np.sign((normals[source[probe]] * normals[met]).sum(axis=1))
    crossings = Crossings(probe, surface_of[source[probe]], surface_of[met], offset_m, agree)
    borders = surface_of[shells.seams[:, ~smooth]]
    boxes = np.full((shells.shell.max() + 1, 2, 3), np.inf) * [[1], [-1]]
    np.minimum.at(boxes[:, 0], shells.shell, triangles.min(axis=1))
    np.maximum.at(boxes[:, 1], shells.shell, triangles.max(axis=1))
    # Counted from the middle of its own surface, a shell that lacks a lid still has a volume.
    weighted = [np.bincount(shells.shell, area_m2 * x) for x in triangles.mean(axis=1).T]
    middles = np.transpose(weighted / np.maximum(np.bincount(shells.shell, area_m2), 1e-30))
    cones = ((triangles[:, 0] - middles[shells.shell]) * facing).sum(axis=1) / 3
    volume_m3 = np.bincount(shells.shell, cones).astype(float)
    volume_m3[np.abs(volume_m3) < 1e-4 * np.bincount(shells.shell, area_m2)] = 0
    borders = np.hstack([borders, borders[::-1]])
    return Probing(surfaces, surface_of, borders, counts, crossings, volume_m3, boxes)


def _surfaces(
    shells: Shells, surface_of: IntArray, area_m2: FloatArray, perimeter_m: FloatArray
) -> Surfaces:
    first = first_of_each(surface_of)
    a, b = surface_of[shells.seams]
    inner_m = np.bincount(a, shells.seam_length_m * (a == b), len(first))
    outline_m = np.maximum(np.bincount(surface_of, perimeter_m) - 2 * inner_m, 1e-9)
    area = np.bincount(surface_of, area_m2).astype(float)
    return Surfaces(shells.owner[first], shells.shell[first], area, 2 * area / outline_m)


def _samples(
    triangles: FloatArray, area_m2: FloatArray, surface_of: IntArray, counts: IntArray
) -> tuple[IntArray, FloatArray]:
    """Points spread evenly over each surface, and the triangle of each."""
    surface, rank = spread(counts)
    order = np.argsort(surface_of, kind="stable")
    ends_m2, total_m2 = np.cumsum(area_m2[order]), np.bincount(surface_of, area_m2)
    at_m2 = np.cumsum(total_m2)[surface] - total_m2[surface] * (rank + 0.5) / counts[surface]
    place = np.searchsorted(ends_m2, at_m2)
    source = order[place]
    # Irrational steps keep the samples off the diagonals and edges of the faces opposite.
    out = np.sqrt(0.02 + 0.96 * (ends_m2[place] - at_m2) / area_m2[source])
    across = (0.31 + rank * (np.sqrt(5) - 1) / 2) % 1
    weights = np.stack([1 - out, out * across, out * (1 - across)], axis=1)
    return source, np.einsum("pk,pkd->pd", weights, triangles[source])


def _cross(
    points: FloatArray,
    source: IntArray,
    triangles: FloatArray,
    normals: FloatArray,
    is_probed: IntArray,
    reach_m: float,
) -> tuple[IntArray, IntArray, FloatArray]:
    """Each crossing's probe, triangle and offset.

    Seen along the axis nearest to its direction a probe is short, so a plane index of one layer of
    the scene offers it few triangles.
    """
    found = [(source[:0], source[:0], np.empty(0))]
    ahead = normals[source]
    low, high = triangles.min(axis=1), triangles.max(axis=1)
    for axis, plane in enumerate(([1, 2], [0, 2], [0, 1])):
        probes = np.flatnonzero(np.abs(ahead).argmax(axis=1) == axis)
        usable = np.flatnonzero((is_probed > 0) & (np.abs(normals[:, axis]) > 0.15))
        outlines = shapely.box(*low[usable][:, plane].T, *high[usable][:, plane].T)
        layers = points[probes, axis] // _LAYER_M
        starts = (low[usable, axis] - reach_m) // _LAYER_M
        stops = (high[usable, axis] + reach_m) // _LAYER_M
        for layer in np.unique(layers):
            near = np.flatnonzero((starts <= layer) & (layer <= stops))
            tree, inside = shapely.STRtree(outlines[near]), probes[layers == layer]
            for batch in np.array_split(inside, len(inside) // _PROBES_AT_ONCE + 1):
                ends = points[batch, None] + reach_m * ahead[batch, None] * [[-1], [1]]
                which, met = tree.query(shapely.linestrings(ends[..., plane]))
                probe, met = batch[which], usable[near[met]]
                cosine = (ahead[probe] * normals[met]).sum(axis=1)
                fits = (np.abs(cosine) > _PARALLEL) & (met != source[probe])
                probe, met = probe[fits], met[fits]
                corners = triangles[met] - points[probe, None]
                offset_m = (corners[:, 0] * normals[met]).sum(axis=1) / cosine[fits]
                turns = np.cross(corners, np.roll(corners, -1, axis=1)) @ ahead[probe, :, None]
                fits = (np.abs(np.sign(turns).sum(axis=(1, 2))) == 3) & (abs(offset_m) <= reach_m)
                found.append((probe[fits], met[fits], offset_m[fits]))
    probe, met, offset_m = map(np.concatenate, zip(*found, strict=True))
    return probe, met, offset_m
