"""The edges of a mesh that can bound a shadow, and a tree of boxes around them."""

import math

import numpy as np

from irs_sionna_plugin.geometry.arrays import spread, weld
from irs_sionna_plugin.model.types import FloatArray

_WELD_M = 1e-5
_MAX_PARTS = 16


def shadow_edges(triangles: FloatArray, low: FloatArray, high: FloatArray) -> FloatArray:
    """Edges near the box from `low` to `high` that are not inside a flat face, shape (n, 2, 3)."""

    def near(shapes: FloatArray) -> FloatArray:
        return shapes[((shapes.min(axis=1) <= high) & (shapes.max(axis=1) >= low)).all(axis=1)]

    corners = near(triangles).reshape(-1, 3)
    if len(corners) == 0:
        return np.empty((0, 2, 3))
    vertex = weld(corners - low, _WELD_M)
    start = np.arange(len(corners))
    end, third = (start - start % 3 + (start + step) % 3 for step in (1, 2))
    name = np.minimum(vertex, vertex[end]) * len(corners) + np.maximum(vertex, vertex[end])
    order = np.argsort(name, kind="stable")
    _, first, count = np.unique(name[order], return_index=True, return_counts=True)
    one, other = order[first], order[first + (count > 1)]

    origin = corners[one]
    along = corners[end[one]] - origin
    normals = [np.cross(along, corners[third[side]] - origin) for side in (one, other)]
    sizes = np.linalg.norm(normals[0], axis=1) * np.linalg.norm(normals[1], axis=1)
    # The two triangles go on in one plane if their normals about the edge are opposite.
    flat = np.einsum("ij,ij->i", *normals) < -(1 - 1e-9) * sizes
    edges = np.stack([origin, origin + along], axis=1)
    return near(edges[~flat & (vertex[one] != vertex[end[one]])])


def box_tree(edges: FloatArray) -> tuple[FloatArray, FloatArray]:
    """A complete binary tree over segments: node 1 is the root, and node i has 2i and 2i + 1.

    Returns:
        The centre and the half extents of each node's box, each of shape (2·leaves, 3). A leaf's
        half extents keep their signs, so they also give its segment.
    """
    edges = _shortened(edges)
    leaves = 2 ** math.ceil(math.log2(len(edges)))
    edges = edges[np.arange(leaves) * len(edges) // leaves]
    middles, order = edges.mean(axis=1), np.arange(leaves)[None]
    while order.shape[1] > 1:
        groups = middles[order]
        axis = np.ptp(groups, axis=1).argmax(axis=1)
        keys = np.take_along_axis(groups, axis[:, None, None], axis=2)[..., 0]
        half = order.shape[1] // 2
        order = np.take_along_axis(order, keys.argpartition(half, axis=1), 1).reshape(-1, half)
    edges = edges[order[:, 0]]
    low, high = np.zeros((2, 2 * leaves, 3))
    low[leaves:], high[leaves:] = edges.min(axis=1), edges.max(axis=1)
    level = leaves
    while level > 1:
        low[level // 2 : level] = low[level : 2 * level].reshape(-1, 2, 3).min(axis=1)
        high[level // 2 : level] = high[level : 2 * level].reshape(-1, 2, 3).max(axis=1)
        level //= 2
    halves = (high - low) / 2
    halves[leaves:] = (edges[:, 1] - edges[:, 0]) / 2
    return (low + high) / 2, halves


def _shortened(edges: FloatArray) -> FloatArray:
    """Long slanting edges in parts, as their boxes would be mostly empty."""
    vectors = edges[:, 1] - edges[:, 0]
    usual_m = 2 * np.linalg.norm(vectors, axis=1).mean()
    slant_m = np.sort(np.abs(vectors), axis=1)[:, 1]
    parts = np.clip(np.ceil(slant_m / usual_m), 1, _MAX_PARTS).astype(int)
    edge, part = spread(parts)
    shares = (part[:, None] + [0, 1]) / parts[edge, None]
    return edges[edge, :1] + shares[..., None] * vectors[edge, None]
