"""A choice from the pool of boxes that is disjoint and evenly spread.

Boxes are taken in order of preference. Each one taken rules out those that touch it, and those
nearby that face the same way.
"""

import numpy as np
import shapely
from scipy.spatial import KDTree

from irs_sionna_plugin.geometry.sites.boxes import Boxes
from irs_sionna_plugin.geometry.sites.mounting import GAP_M
from irs_sionna_plugin.model.types import FloatArray, IntArray

ALIKE = 0.7
"""Least cosine between the normals of two sites that can stand in for each other."""


class Neighbours:
    """For each of `count` items, the items that it is paired with."""

    def __init__(self, count: int, first: IntArray, second: IntArray) -> None:
        order = np.argsort(first, kind="stable")
        self._others = second[order]
        self._starts = np.searchsorted(first[order], np.arange(count + 1)).tolist()

    def __getitem__(self, item: int) -> IntArray:
        return self._others[self._starts[item] : self._starts[item + 1]]


def overlaps(pool: Boxes, tile_m: FloatArray) -> Neighbours:
    """The boxes that may touch each box: itself, and those of other mounts."""
    shapes, z = pool.footprints(tile_m), pool.corners(tile_m)[..., 2]
    first, second = shapely.STRtree(shapes).query(shapes, "dwithin", GAP_M)
    low, high = z.min(axis=1) - GAP_M, z.max(axis=1)
    touch = (low[first] < high[second]) & (low[second] < high[first])
    touch &= (
        (first == second) | (pool.anchor[first] != pool.anchor[second]) | (pool.anchor[first] < 0)
    )
    return Neighbours(len(pool), first[touch], second[touch])


def by_preference(pool: Boxes, origin: FloatArray) -> Boxes:
    """Large boxes at the ends of walls first. Nothing in the order depends on the axes."""
    distance = np.linalg.norm(pool.position - origin, axis=1).round(2)
    facing = np.sum((origin - pool.position) * pool.normal, axis=1).round(2)
    return pool[np.lexsort((-facing, distance, pool.rank, -pool.tiles, pool.tier))]


def spread_evenly(
    pool: Boxes, touching: Neighbours, spacing_m: float, taken: list[int], order: IntArray
) -> list[int]:
    """Add to `taken` each box of `order` that has no like one within the spacing."""
    # Taking boxes in turn leaves gaps of one to two radii.
    radius_m = 0.75 * spacing_m
    apart = 2 * radius_m * np.column_stack([pool.tier, pool.floor])
    tree = KDTree(np.column_stack([pool.position[:, :2], apart]))
    free = np.ones(len(pool), bool)
    chosen: list[int] = []
    for index in [*taken, *order.tolist()]:
        if free[index] or len(chosen) < len(taken):
            chosen.append(index)
            near = np.array(tree.query_ball_point(tree.data[index], radius_m))
            free[touching[index]] = free[_alike(pool, index, near, radius_m)] = False
    return chosen


def fill(
    pool: Boxes,
    touching: Neighbours,
    spacing_m: float,
    taken: list[int],
    order: IntArray,
    most: int,
) -> list[int]:
    """Like `spread_evenly`, with the spacing widened until `most` boxes suffice."""
    for _ in range(12):
        chosen = spread_evenly(pool, touching, spacing_m, taken, order)
        if len(chosen) <= most:
            break
        spacing_m *= np.clip((len(chosen) - len(taken)) / max(most - len(taken), 1), 1.08, 1.6)
    return chosen[:most]


def _alike(pool: Boxes, index: int, near: IntArray, radius_m: float) -> IntArray:
    """Of the boxes near one, those that can stand in for it."""
    normal, normals = pool.normal[index], pool.normal[near]
    offset = pool.position[near] - pool.position[index]
    # A parallel wall one room behind serves other users.
    in_line = np.abs((offset * (normals + normal)).sum(axis=1)) / 2 < radius_m / 3
    return near[in_line & (normals @ normal > ALIKE)]
