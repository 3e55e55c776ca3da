"""Exact visibility of a whole convex polygon from a point.

Rays to the corners miss a thin pillar between them. But whatever reaches into the pyramid from
the apex to the polygon either stops a corner's ray or has an edge inside the pyramid. So corner
rays and a search for such an edge leave no gap.
"""

from functools import reduce

import numpy as np

from irs_sionna_plugin.geometry.edges import box_tree, shadow_edges
from irs_sionna_plugin.model.types import BoolArray, FloatArray, IntArray
from irs_sionna_plugin.rt.buffers import floats, indices, to_drjit
from irs_sionna_plugin.rt.engine import dr, mi

# A viewpoint at user height would make a pyramid without volume.
_MIN_HEIGHT_M = 5e-3


class Pyramids:
    """Finds edges of a mesh inside pyramids that lie within the box from `low` to `high`."""

    def __init__(self, triangles: FloatArray, low: FloatArray, high: FloatArray) -> None:
        self._origin = (low + high) / 2
        edges = shadow_edges(triangles, low - 0.1, high + 0.1) - self._origin
        self._leaves = 0
        if len(edges):
            centers, halves = box_tree(edges)
            self._leaves = len(centers) // 2
            self._centers, self._halves = (floats(values) for values in (centers, halves))

    def empty(
        self, apexes: FloatArray, quads: FloatArray, origin: IntArray, quad: IntArray
    ) -> BoolArray:
        """Whether no edge lies in the pyramid from `apexes[origin[i]]` to `quads[quad[i]]`.

        Args:
            apexes: Shape (n, 3).
            quads: Convex, with their corners in order, shape (m, 4, 3).
        """
        if self._leaves == 0 or len(origin) == 0:
            return np.ones(len(origin), dtype=bool)
        apex = dr.gather(mi.Point3f, to_drjit(apexes - self._origin), indices(origin))
        index = indices(quad)
        corners = [
            dr.gather(mi.Point3f, to_drjit(quads[:, corner] - self._origin), index)
            for corner in range(4)
        ]
        return np.array(~self._search(apex, corners), dtype=bool)

    def _search(self, apex: mi.Point3f, corners: list[mi.Point3f]) -> mi.Bool:
        base = dr.cross(corners[2] - corners[0], corners[3] - corners[1])
        base *= dr.rsqrt(dr.maximum(dr.squared_norm(base), 1e-30))
        height = dr.dot(base, apex - corners[0])
        apex = apex + dr.select(dr.abs(height) < _MIN_HEIGHT_M, _MIN_HEIGHT_M - height, 0) * base
        rays = [mi.Vector3f(corner - apex) for corner in corners]
        turn = dr.select(dr.dot(base, rays[0]) < 0, 1.0, -1.0)
        base *= turn
        # From the apex, the inside is where normal·x + offset ≥ 0 for all five planes.
        planes = [
            (dr.cross(corners[(i + 1) % 4] - corners[i], rays[i]) * turn, 0) for i in range(4)
        ]
        # On uneven ground the corners are not quite in a plane, and the lowest one counts.
        planes.append((base, reduce(dr.maximum, [-dr.dot(base, ray) for ray in rays])))
        low, high = (reduce(end, rays, mi.Vector3f(0)) for end in (dr.minimum, dr.maximum))
        leaves = dr.opaque(mi.UInt32, self._leaves)

        def visit(node: mi.UInt32, found: mi.Bool) -> tuple[mi.UInt32, mi.Bool]:
            center = dr.gather(mi.Vector3f, self._centers, node) - apex
            half = dr.gather(mi.Vector3f, self._halves, node)
            size = dr.abs(half)
            touches = dr.all((center + size >= low) & (center - size <= high))
            first, last = mi.Float(-1), mi.Float(1)
            for normal, offset in planes:
                level, slope = dr.dot(normal, center) + offset, dr.dot(normal, half)
                touches &= level + dr.dot(dr.abs(normal), size) >= 0
                crossing = -level / slope
                first = dr.select(slope > 0, dr.maximum(first, crossing), first)
                last = dr.select(slope < 0, dr.minimum(last, crossing), last)
            is_leaf = node >= leaves
            found = touches & is_leaf & (first <= last)
            # The next subtree in depth-first order; after the last one, that is the root again.
            onward = (node + 1) >> dr.tzcnt(node + 1)
            onward = dr.select(found | (onward == 1), 0, onward)
            return dr.select(touches & ~is_leaf, 2 * node, onward), found

        width = dr.width(apex)
        state = (dr.ones(mi.UInt32, width), dr.zeros(mi.Bool, width))
        return dr.while_loop(state, lambda node, found: node != 0, visit)[1]
