"""Which sequences of mirrors are worth trying for a point, strongest first.

Each launched ray marks the nodes of a coarse grid along its way with its sequence and its strength.
Nodes lie about as far apart as the rays, so a beam that reaches a point marks the node nearest to
it, and no weaker than it is at the point. A sequence that all rays miss only makes us err low.

Strength is kept as an equivalent length: that of a sight line with the same gain. A mark is one
integer, of source and node, that length and the sequence, so that one sort orders them all.
"""

import math
from copy import copy

import numpy as np

from irs_sionna_plugin.compiled import any_int, helper, kernel
from irs_sionna_plugin.model.types import BoolArray, FloatArray, IntArray
from irs_sionna_plugin.rt.paths.launching import launch
from irs_sionna_plugin.rt.paths.tracer import PathTracer
from irs_sionna_plugin.rt.paths.viewpoints import Viewpoints

NODE_SPACING = 0.7
"""Between nodes, relative to the distance between rays at the far side of the region."""
ROOM_M = 30.0
"""Paths are taken to be this long, even between close points, if the scene has room for it."""
MAX_NODES_PER_SIDE = 160

_SEQUENCE_BITS, _LENGTH_BITS, _STEPS_PER_OCTAVE = 24, 12, 64
_NODE_SHIFT = _SEQUENCE_BITS + _LENGTH_BITS
_MARKS_PER_CALL = 2_000_000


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
            segments, rows, sources, self.sequences = launch(tracer, viewpoints, among, rays)
            segments[:, :3] += (tracer.sight.origin - self._corner).astype(np.float32)
            segments[:, :3] /= np.float32(self._spacing_m)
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
        segments: As `Segments.numbers`, but with the start in node spacings from the first node.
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
