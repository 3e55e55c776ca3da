"""The surface that users stand on: level ground, sloping terrain, or one storey's floor.

Lying triangles that share corners form sheets. The ground is the lowest large sheet from which
walls rise. All other triangles are then measured from it, so later steps see level ground only.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import shapely
from scipy.spatial import KDTree
from shapely import Geometry, MultiPolygon

from irs_sionna_plugin.errors import InputError
from irs_sionna_plugin.geometry.shapes import closing
from irs_sionna_plugin.geometry.walkable.enclosure import under_floor
from irs_sionna_plugin.geometry.walkable.facets import Facets, outline
from irs_sionna_plugin.model.types import FloatArray, format_point

STEP_M = 0.35
"""Kerbs, thresholds and steps up to this height belong to the same floor."""

SEAM_M = 0.05
HEADROOM_M = 1.8
WALL_SAMPLES = 2000


@dataclass(frozen=True, eq=False)
class Ground:
    """A level at `z`, or the `terrain` if there is one.

    Attributes:
        support: Where the scene has a surface to stand on; empty if it has none.
        above: The other triangles, with heights measured from the ground.
        trees: Likewise, those that are obstacles but neither enclose nor roof any floor.
    """

    z: float
    terrain: Facets | None
    support: MultiPolygon
    above: Facets
    trees: Facets = field(default_factory=lambda: Facets(np.empty((0, 3, 3)), np.empty(0, int)))
    _covers: dict[float, MultiPolygon] = field(default_factory=dict, init=False)

    def heights(self, points: FloatArray) -> FloatArray:
        """z at points of shape (n, 2). Off the terrain, that of the nearest part."""
        points = np.asarray(points, dtype=float)[..., :2].reshape(-1, 2)
        if self.terrain is None:
            return np.full(len(points), self.z)
        point, _, z = self.terrain.columns.hits(points)
        heights = np.full(len(points), -np.inf)
        np.maximum.at(heights, point, z)
        if (missed := np.isinf(heights)).any():
            corners = self.terrain.triangles.reshape(-1, 3)
            tree = KDTree(corners[:, :2], balanced_tree=False, compact_nodes=False)
            heights[missed] = corners[tree.query(points[missed])[1], 2]
        return heights

    def with_trees(self, trees: Facets) -> "Ground":
        """This ground with trees on it, which are given in the scene's coordinates."""
        if not len(trees):
            return self
        lift = self.heights(trees.triangles).reshape(-1, 3, 1) * [0, 0, 1]
        return replace(self, trees=Facets(trees.triangles - lift, trees.owner))

    @cached_property
    def matter(self) -> Facets:
        """All that stands on the ground, trees included."""
        return Facets.join([self.above, self.trees]) if len(self.trees) else self.above

    def cover(self, low_m: float) -> MultiPolygon:
        """The plan view of roofs, ceilings and the tops of obstacles, from a height up."""
        if low_m not in self._covers:
            self._covers[low_m] = outline(self.above.lying.between(low_m, np.inf).triangles)
        return self._covers[low_m]

    def check_under(self, stations: FloatArray) -> None:
        """Refuse base stations, shape (n, 3), that are not over the ground."""
        for position, floor_z in zip(stations, self.heights(stations).tolist(), strict=True):
            if sentence := under_floor(position, floor_z):
                raise InputError(f"base station {format_point(position)} is {sentence}")

    def relative(self, positions: FloatArray) -> FloatArray:
        """Positions of shape (n, 3), with z measured from the ground."""
        return np.column_stack([positions[:, :2], positions[:, 2] - self.heights(positions)])


def level_ground(facets: Facets, z: float) -> Ground:
    lying = facets.lying
    slab = lying[(lying.low[:, 2] >= z - STEP_M) & (lying.high[:, 2] <= z + STEP_M)]
    return Ground(
        z, None, outline(slab.triangles), Facets(facets.triangles - [0, 0, z], facets.owner)
    )


def base_ground(facets: Facets) -> Ground:
    """The lowest large surface on which walls stand, or else the level of the walls' feet."""
    lying = facets.lying
    if not len(lying):
        return level_ground(facets, _foot_level(facets))
    size = np.bincount(lying.sheets, np.abs(lying.area_vectors[:, 2]))
    carried = _carried_share(facets) if len(facets.walls) else size / size.max()
    bearing = np.flatnonzero((carried >= max(0.3 * carried.max(), 0.1)) & (size > 0))
    if not len(bearing):
        return level_ground(facets, _foot_level(facets))
    bearing = bearing[size[bearing] >= 0.3 * size[bearing].max()]
    weighted_z = np.abs(lying.area_vectors[:, 2]) * lying.triangles[..., 2].mean(axis=1)
    mean_z = np.bincount(lying.sheets, weighted_z)[bearing] / size[bearing]
    # A slab has two faces, and users stand on the upper one.
    chosen = bearing[np.argmax(np.where(mean_z <= mean_z.min() + 1.2, mean_z, -np.inf))]
    tiles = _with_neighbouring_tiles(lying, chosen, size)
    sheet = lying[np.isin(lying.sheets, tiles)]
    covered_m2 = np.abs(sheet.area_vectors[:, 2]).sum()
    if np.ptp(sheet.triangles[..., 2]) > 0.1:
        support = outline(sheet.triangles)
        if support.area > 0.95 * covered_m2:  # else it is floors joined by ramps
            others = lying[~np.isin(lying.sheets, tiles)]
            return _terrain_ground(facets, sheet, others, closing(support, SEAM_M))
    return level_ground(facets, _main_height(sheet.low[:, 2], sheet.areas))


def _with_neighbouring_tiles(lying: Facets, first: int, size: np.ndarray) -> list[int]:
    """A sheet, and the large ones that carry it on across seams, as the tiles of a terrain do."""
    tiles, rest = [first], set(np.flatnonzero(size >= 0.1 * size[first]).tolist()) - {first}
    for tile in tiles:
        if not rest:
            break
        own = lying[lying.sheets == tile]
        tree = KDTree(own.triangles.reshape(-1, 3), balanced_tree=False, compact_nodes=False)
        for other in sorted(rest):
            corners = lying.triangles[lying.sheets == other]
            if np.isfinite(tree.query(corners, distance_upper_bound=4 * SEAM_M)[0]).any():
                overlapping = np.unique(own.columns.hits(corners[..., :2].mean(axis=1))[0])
                if len(overlapping) < 0.05 * len(corners):
                    tiles.append(other)
                    rest.remove(other)
    return tiles


def _terrain_ground(
    facets: Facets, terrain: Facets, others: Facets, support: MultiPolygon
) -> Ground:
    ground = Ground(float(np.median(terrain.low[:, 2])), terrain, support, others)
    above = Facets.join([facets.walls, others])
    above.triangles[..., 2] -= ground.heights(above.triangles).reshape(-1, 3)
    return replace(ground, above=above)


def _carried_share(facets: Facets) -> FloatArray:
    """For each lying sheet, the share of the walls that rise from it."""
    total = np.cumsum(facets.walls.areas)
    drawn = np.searchsorted(total, (np.arange(WALL_SAMPLES) + 0.5) / WALL_SAMPLES * total[-1])
    drawn, times = np.unique(drawn, return_counts=True)
    walls, lying = facets.walls[drawn], facets.lying
    point, triangle, z = lying.columns.hits(walls.triangles[..., :2].mean(axis=1))
    rises = (z < walls.triangles[point, :, 2].mean(axis=1)) & (z > walls.low[point, 2] - 3)
    rises &= z < walls.high[:, 2].max() - HEADROOM_M  # not the rim of a thick roof
    pairs = np.unique(lying.sheets[triangle[rises]].astype(np.int64) * len(walls) + point[rises])
    sheet, wall = np.divmod(pairs, len(walls))
    return np.bincount(sheet, times[wall], minlength=lying.sheets.max() + 1) / WALL_SAMPLES


def _main_height(z: FloatArray, weight: FloatArray) -> float:
    """The lowest height, to the centimetre, that holds a large part of the weight."""
    _, first, level = np.unique(np.round(z, 2), return_index=True, return_inverse=True)
    total = np.bincount(level, weight)
    return float(z[first[np.argmax(total >= 0.4 * total.max())]])


def _foot_level(facets: Facets) -> float:
    standing = facets.walls if len(facets.walls) else facets
    return _main_height(standing.low[:, 2], standing.areas)


def wall_hull(facets: Facets, z: float) -> Geometry:
    """The convex hull of all that crosses a height."""
    return shapely.convex_hull(shapely.multipoints(facets.cut(z).reshape(-1, 2)))
