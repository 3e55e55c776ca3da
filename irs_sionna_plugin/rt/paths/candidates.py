"""Which sequences of mirrors are worth trying for a point, strongest first.

Rays leave each source in all directions, and split at every face into a mirrored and a passing
ray. Each marks the nodes of a coarse grid along its way with its sequence and its strength. Nodes
lie about as far apart as the rays, so a beam that reaches a point marks the node nearest to it,
and no weaker than it is at the point. A sequence that all rays miss only makes us err low.

A ray ends when it falls out of range, and reflects only as often as the depth allows. Among light
walls that still leaves too many, so each source has a budget of rays, and drops all that are weaker
than the one at which it first ran out. In that ranking the loss of reflections counts twice: a room
behind many walls has nothing but weak rays, and needs those with few reflections.

Strength is kept as an equivalent length: that of a sight line with the same gain. A mark is one
integer, of source and node, that length and the sequence, so that one sort orders them all.
"""

import math
from copy import copy
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from irs_sionna_plugin.compiled import any_int, helper, kernel
from irs_sionna_plugin.model.types import BoolArray, FloatArray, IntArray
from irs_sionna_plugin.rt.buffers import floats, indices, to_drjit
from irs_sionna_plugin.rt.engine import dr, mi, sionna_rt
from irs_sionna_plugin.rt.paths.faces import NO_MIRROR, Wave
from irs_sionna_plugin.rt.paths.tracer import MAX_FACES, PathTracer
from irs_sionna_plugin.rt.paths.viewpoints import Viewpoints

NODE_SPACING = 0.7
"""Between nodes, relative to the distance between rays at the far side of the region."""
ROOM_M = 30.0
"""Paths are taken to be this long, even between close points, if the scene has room for it."""
HORIZON_DENSITY = 4.0
"""Rays are this much denser near the horizon, as the steep ones do not get far."""
MAX_NODES_PER_SIDE = 160
RAY_BUDGET = 4
"""The most rays of a source that are in flight together, for each one that it launches."""

_SEQUENCE_BITS, _LENGTH_BITS, _STEPS_PER_OCTAVE = 24, 12, 64
_NODE_SHIFT = _SEQUENCE_BITS + _LENGTH_BITS
_MARKS_PER_CALL = 2_000_000


class _Rays(NamedTuple):
    """Rays in flight. `name` hashes source and sequence; `parent` is the one before `mirror`.

    `reflected` is the share of the power that a ray's reflections have left it.
    """

    origin: mi.Point3f
    direction: mi.Vector3f
    wave: Wave
    travelled_m: mi.Float
    pattern: mi.Float
    source: mi.UInt32
    name: mi.UInt64
    parent: mi.UInt64
    mirror: mi.UInt32
    bounces: mi.UInt32
    reflected: mi.Float


class Candidates:
    """The sequences from some sources to the points of a box.

    Args:
        among: The sources, ascending.
        region: Points of shape (n, 3) around which the box is laid.
        rays: Launched from each source, over the whole sphere.

    Attributes:
        sequences: Shape (n, depth). Row 0 has no mirror; it is always worth trying, and not listed.
    """

    def __init__(
        self,
        tracer: PathTracer,
        viewpoints: Viewpoints,
        among: IntArray,
        region: FloatArray,
        rays: int,
    ) -> None:
        self._among = among
        self._marks: IntArray = np.empty(0, dtype=np.int64)
        self.sequences: IntArray = np.zeros((1, tracer.depth), dtype=np.int64)
        self._corner, self._spacing_m, self._shape = np.zeros(3), 1.0, np.ones(3, dtype=np.int64)
        self._reached = np.zeros((len(among), 1), dtype=bool)
        if tracer.depth and len(region) and len(among):
            self._lay_grid(tracer, viewpoints, region, rays)
            segments, rows, sources = self._launch(tracer, viewpoints, rays)
            bent = np.searchsorted(rows, 1)
            self._marks = self._mark(segments[bent:], rows[bent:], sources[bent:])
            self._marks.sort()
            straight = self._mark(segments[:bent], sources[:bent], sources[:bent])
            self._reached = np.zeros((len(among), self._shape.prod()), dtype=bool)
            for marks in (self._marks, straight):
                self._reached.flat[marks >> _NODE_SHIFT] = True

    def numbered(self, among: IntArray) -> "Candidates":
        """The same, for sources that have other numbers."""
        other = copy(self)
        other._among = among
        return other

    def reaches(self, among: IntArray, points: FloatArray) -> BoolArray:
        """Whether any ray of some sources came near each point, shape (sources, points)."""
        return self._reached[np.searchsorted(self._among, among)][:, self._node(points)]

    def lists(self, source: IntArray, points: FloatArray) -> IntArray:
        """Names the list of each pair of a source and a point."""
        if len(self._marks) == 0:
            return np.zeros(len(source), dtype=np.int64)
        node = self._node(points)
        return (np.searchsorted(self._among, source) * self._shape.prod() + node) << _NODE_SHIFT

    def first(self, lists: IntArray) -> IntArray:
        """The place of each list's strongest entry."""
        return np.searchsorted(self._marks, lists)

    def stop(self, lists: IntArray, length_m: FloatArray) -> IntArray:
        """The place after each list's last entry that may be stronger than an equivalent length."""
        level = np.log2(np.clip(length_m, 1, 2.0**60)) * _STEPS_PER_OCTAVE + 1
        return np.searchsorted(self._marks, lists + (level.astype(np.int64) << _SEQUENCE_BITS))

    def rows(self, places: IntArray) -> IntArray:
        """The row of `sequences` of the entries at these places."""
        return self._marks[places] & (2**_SEQUENCE_BITS - 1)

    def _node(self, points: FloatArray) -> IntArray:
        place = np.rint((points - self._corner) / self._spacing_m).astype(np.int64)
        return np.ravel_multi_index(tuple(place.T), tuple(self._shape), mode="clip")

    def _lay_grid(
        self, tracer: PathTracer, viewpoints: Viewpoints, region: FloatArray, rays: int
    ) -> None:
        low, high = region.min(axis=0), region.max(axis=0)
        ends = np.vstack([low, high, viewpoints.positions[self._among]])
        far_m = min(math.hypot(*np.ptp(ends, axis=0)), viewpoints.ranges_m[self._among].max())
        far_m = max(far_m, min(3 * math.dist(*tracer.mesh.bounds), ROOM_M))
        spacing_m = NODE_SPACING * far_m * np.sqrt(4 * np.pi / rays)
        self._spacing_m = float(max(spacing_m, (high - low).max() / MAX_NODES_PER_SIDE))
        self._shape = ((high - low) // self._spacing_m).astype(np.int64) + 1
        self._corner = (low + high - (self._shape - 1) * self._spacing_m) / 2

    def _launch(
        self, tracer: PathTracer, viewpoints: Viewpoints, count: int
    ) -> tuple[FloatArray, IntArray, IntArray]:
        """The rays' segments, in the order of their sequences; the straight ones by source.

        Returns:
            For each, the eight numbers of `_mark_nodes`; its row of `sequences`; its source.
        """
        among, faces = self._among, tracer.faces
        source, directions = np.repeat(among, count), np.tile(_sphere(count), (len(among), 1))
        pattern = viewpoints.gain(source, directions)
        used = pattern > 0
        source, directions, pattern = source[used], directions[used], pattern[used]
        direction, lane = mi.Vector3f(to_drjit(directions)), indices(source)
        up = mi.Vector3f(dr.gather(mi.Point3f, to_drjit(viewpoints.ups), lane))
        zero, name = dr.zeros(mi.UInt32, len(source)), mi.UInt64(lane)
        rays = _Rays(
            dr.gather(mi.Point3f, tracer.sight.local(viewpoints.origins), lane),
            *(direction, Wave.launched(direction, up, viewpoints.jones), mi.Float(zero)),
            *(floats(pattern), lane, name, name, zero, zero, 1 + mi.Float(zero)),
        )
        root, ranges_m = dr.opaque(mi.Float, -1 / viewpoints.exponent), floats(viewpoints.ranges_m)
        levels: list[list[np.ndarray]] = []
        budget = _Budget(len(viewpoints), RAY_BUDGET * count)
        while dr.width(rays.source) and len(levels) <= MAX_FACES:
            dr.make_opaque(tuple(rays))  # so that all levels share one kernel
            ray = mi.Ray3f(rays.origin, rays.direction)
            found, length_m, face = faces.first_hit(ray, mi.Bool(True))
            stretch = dr.power(rays.wave.power() * rays.pattern, root)
            range_m = dr.gather(mi.Float, ranges_m, rays.source)
            useful_m = range_m / dr.power(rays.wave.power(), root) - rays.travelled_m
            useful_m = dr.minimum(length_m, useful_m)
            segment = (*rays.origin, *rays.direction, rays.travelled_m, useful_m, stretch)
            children, ranks = _split(tracer, rays, length_m, face), []
            for child in children:
                weakness_m = child.travelled_m * dr.power(child.wave.power(), root)
                goes_on = found & (weakness_m <= range_m) & (child.bounces <= tracer.depth)
                rank = dr.select(child.bounces > 0, weakness_m * dr.power(child.reflected, root), 1)
                ranks.append(dr.select(goes_on, rank, dr.inf))
            labels = (rays.name, rays.parent, rays.mirror, rays.source)
            dr.eval(segment, labels, [tuple(child) for child in children], ranks)
            levels.append([column.numpy() for column in (*segment, *labels)])
            ranks_m = np.concatenate([rank.numpy() for rank in ranks])
            rays = _picked(children, budget.survivors(np.tile(levels[-1][-1], 2), ranks_m))
        if not levels:
            return np.empty((0, 9), np.float32), np.empty(0, np.int64), np.empty(0, np.int64)
        *numbers, name, parent, mirror, source = map(np.concatenate, zip(*levels, strict=True))
        bent = np.flatnonzero(mirror != NO_MIRROR)
        order = bent[np.argsort(name[bent])]
        is_new = np.diff(name[order], prepend=name[order[:1]] - np.uint64(1)) != 0
        first = order[is_new]
        self.sequences = _sequences(name[first], parent[first], mirror[first], tracer.depth)
        numbers[:3] = [
            (axis + np.float32(shift)) / np.float32(self._spacing_m)
            for axis, shift in zip(numbers, tracer.sight.origin - self._corner, strict=False)
        ]
        straight = np.flatnonzero(mirror == NO_MIRROR)
        order = np.r_[straight[np.argsort(source[straight], kind="stable")], order]
        rows = np.r_[0 * straight, np.cumsum(is_new)]
        return np.stack(numbers, axis=1)[order], rows, np.searchsorted(among, source[order])

    def _mark(self, segments: FloatArray, rows: IntArray, sources: IntArray) -> IntArray:
        voxels, nodes = int((self._shape + 1).prod()), int(self._shape.prod())
        scratch = (
            *(np.full(voxels, np.inf, np.float32), np.empty(voxels, np.int64)),
            *(np.full(nodes, np.inf, np.float32), np.empty(nodes, np.int64)),
        )
        parts, done = [np.empty(0, dtype=np.int64)], 0
        while done < len(segments):
            marks = np.empty(_MARKS_PER_CALL + nodes, dtype=np.int64)
            done, count = _mark_nodes(
                segments, rows, sources, done, self._shape, self._spacing_m, *scratch, marks
            )
            parts.append(marks[:count])
        return np.concatenate(parts)


@lru_cache(maxsize=4)
def _sphere(count: int) -> FloatArray:
    """Unit vectors all over the sphere, in bands, as neighbouring rays trace faster together."""
    even = 1 - (2 * np.arange(count) + 1) / count
    height = even * (1 + (HORIZON_DENSITY - 1) * even**2) / HORIZON_DENSITY
    turn = np.pi * (1 + np.sqrt(5)) * np.arange(count) % (2 * np.pi)
    order = np.lexsort((turn, np.arange(count) // int(6 * np.sqrt(count))))
    radius = np.sqrt(1 - height**2)
    return np.column_stack([radius * np.cos(turn), radius * np.sin(turn), height])[order]


def _split(tracer: PathTracer, rays: _Rays, length_m: mi.Float, face: mi.UInt32) -> list[_Rays]:
    """The mirrored and the passing ray at each hit."""
    plane, incoming = tracer.faces.plane_of(face), rays.direction
    normal = tracer.faces.equation(plane)[0]
    cosine, hit = dr.dot(normal, incoming), rays.origin + length_m * incoming
    name = (rays.name + mi.UInt64(1)) * mi.UInt64(0x5851F42D4C957F2D) + mi.UInt64(plane)
    name = (name ^ (name >> 29)) * mi.UInt64(0x14057B7EF767814F)
    mirrored = rays._replace(
        direction=incoming - 2 * cosine * normal,
        name=name,
        parent=rays.name,
        mirror=plane,
        bounces=rays.bounces + 1,
    )
    reflecting, passing = tracer.factors(face)
    children = []
    for child, (te, tm), factor in zip(
        (mirrored, rays),
        tracer.slabs.coefficients(face, dr.abs(cosine)),
        (reflecting, dr.select(passing > 0, 1.0, 0.0)),  # a wall's two faces share one factor
        strict=True,
    ):
        children.append(
            child._replace(
                origin=sionna_rt.offset_p(hit, child.direction, normal),
                wave=rays.wave.after(incoming, child.direction, normal, (te * factor, tm * factor)),
                travelled_m=rays.travelled_m + length_m,
            )
        )
    kept = children[0].wave.power() / rays.wave.power()
    return [children[0]._replace(reflected=rays.reflected * kept), children[1]]


class _Budget:
    """Keeps each source's rays within a number. The rank at which it cuts them never rises."""

    _STEPS_PER_OCTAVE, _STEPS = 8, 512

    def __init__(self, num_sources: int, most_rays: int) -> None:
        self._most_rays, self._limits = most_rays, np.full(num_sources, self._STEPS)

    def survivors(self, source: IntArray, ranks_m: FloatArray) -> IntArray:
        """Which rays go on, by their ranks: equivalent lengths, and inf for those that end."""
        alive = np.flatnonzero(ranks_m < np.inf)
        source = source[alive].astype(np.int64)
        steps = np.log2(np.maximum(ranks_m[alive], 1)) * self._STEPS_PER_OCTAVE
        steps = np.minimum(steps.astype(np.int64), self._STEPS - 1)
        for number in np.flatnonzero(np.bincount(source) > self._most_rays):
            counts = np.cumsum(np.bincount(steps[source == number]))
            limit = max(int(np.searchsorted(counts, self._most_rays, side="right")), 1)
            self._limits[number] = min(self._limits[number], limit)
        return alive[steps < self._limits[source]]


def _picked(children: list[_Rays], kept: IntArray) -> _Rays:
    """Some of the reflected and then the transmitted rays, which are numbered in that order."""
    if not len(kept):
        return _Rays(*[mi.UInt32()] * len(_Rays._fields))
    width = dr.width(children[0].source)
    lane, passes = indices(kept % width), indices(kept >= width) > 0

    def pick(mirrored: dr.ArrayBase, passing: dr.ArrayBase) -> dr.ArrayBase:
        both = (dr.gather(type(part), part, lane) for part in (passing, mirrored))
        return dr.select(passes, *both)

    return _Rays(*map(pick, *children))


def _sequences(names: IntArray, parents: IntArray, mirrors: IntArray, depth: int) -> IntArray:
    """Row 0 without mirrors, and the planes of each of the sorted names, from its ancestors'."""
    place = np.searchsorted(names, parents).clip(max=max(len(names) - 1, 0))
    parent = np.r_[0, np.where(names[place] == parents, place + 1, 0)]
    last = np.r_[NO_MIRROR, mirrors].astype(np.int64)
    table, lengths = np.zeros((len(last), depth), dtype=np.int64), np.zeros(len(last), np.int64)
    for _ in range(depth):  # each pass settles the sequences that are one mirror longer
        lengths[1:] = np.minimum(lengths[parent[1:]] + 1, depth)
        table = table[parent]
        table[np.arange(1, len(last)), lengths[1:] - 1] = last[1:]
    return table


@helper
def _mark_voxels(
    segment: FloatArray,
    shape: IntArray,
    spacing_m: float,
    least: FloatArray,
    touched: IntArray,
    count: int,
) -> int:
    """Lower `least` in the voxels between nodes that a segment passes, and list the new ones."""
    enter, leave = 0.0, segment[7] / spacing_m
    for axis in range(3):
        low = (-1 - segment[axis]) / segment[3 + axis]
        high = (shape[axis] - segment[axis]) / segment[3 + axis]
        enter, leave = max(enter, min(low, high)), min(leave, max(low, high))
    if not enter < leave:
        return count
    steps = int(leave - enter) + 1
    stride = (leave - enter) / steps
    for step in range(steps):
        along, voxel = enter + (step + 0.5) * stride, 0
        for axis in range(3):
            place = int(segment[axis] + along * segment[3 + axis] + 1)
            voxel = voxel * (shape[axis] + 1) + min(max(place, 0), shape[axis])
        if least[voxel] == np.inf:
            touched[count] = voxel
            count += 1
        nearest_m = segment[6] + (along - 0.5 * stride) * spacing_m
        least[voxel] = min(least[voxel], min(max(nearest_m * segment[8], 1.0), 2.0**60))
    return count


@kernel
def _mark_nodes(
    segments: FloatArray,
    rows: IntArray,
    sources: IntArray,
    done: int,
    shape: IntArray,
    spacing_m: float,
    voxel_least: FloatArray,
    voxels: IntArray,
    node_least: FloatArray,
    nodes: IntArray,
    marks: IntArray,
) -> tuple[int, int]:
    """Write the marks of whole sequences while there is room; returns segments and marks done.

    Args:
        segments: Start [node spacings] and direction; the path's length before the segment, and
            the segment's own [m]; the ratio of equivalent to true length. Shape (n, 9).
        voxel_least: With `node_least`, the least equivalent length: inf on entry and on return.
    """
    written = 0
    while done < len(segments) and written + len(nodes) <= len(marks):
        row, source = rows[done], sources[done]
        num_voxels = num_nodes = any_int(0)
        while done < len(segments) and rows[done] == row:
            num_voxels = _mark_voxels(
                segments[done], shape, spacing_m, voxel_least, voxels, num_voxels
            )
            done += 1
        for number in range(num_voxels):
            voxel = voxels[number]
            rest, k = divmod(voxel, shape[2] + 1)
            i, j = divmod(rest, shape[1] + 1)
            for x in range(max(i - 1, 0), min(i + 1, shape[0])):
                for y in range(max(j - 1, 0), min(j + 1, shape[1])):
                    for z in range(max(k - 1, 0), min(k + 1, shape[2])):
                        node = (x * shape[1] + y) * shape[2] + z
                        if node_least[node] == np.inf:
                            nodes[num_nodes] = node
                            num_nodes += 1
                        node_least[node] = min(node_least[node], voxel_least[voxel])
            voxel_least[voxel] = np.inf
        for number in range(num_nodes):
            node = nodes[number]
            level = int(np.log2(node_least[node]) * _STEPS_PER_OCTAVE)
            place = (source * len(nodes) + node) << _NODE_SHIFT
            marks[written + number] = place + (level << _SEQUENCE_BITS) + row
            node_least[node] = np.inf
        written += num_nodes
    return done, written
