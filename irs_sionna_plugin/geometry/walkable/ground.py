"""The surface that users stand on: level ground, sloping terrain, or one storey's floor."""

from dataclasses import dataclass

import numpy as np
import shapely
from shapely import Geometry, MultiPolygon

from irs_sionna_plugin.errors import InputError, did_you_mean
from irs_sionna_plugin.geometry.mesh import Storey
from irs_sionna_plugin.geometry.walkable.obstacles import Soup, outline
from irs_sionna_plugin.geometry.walkable.shapes import grow, polygons, width_m
from irs_sionna_plugin.model.types import FloatArray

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
    """

    z: float
    terrain: Soup | None
    support: MultiPolygon
    above: Soup

    @property
    def heights(self) -> "Heights":
        return Heights(self.z, self.terrain)


@dataclass(frozen=True, eq=False)
class Heights:
    """z of the ground at points of shape (n, 2). Off the terrain, that of the nearest part."""

    z: float
    terrain: Soup | None

    def __call__(self, points: FloatArray) -> FloatArray:
        points = np.asarray(points, dtype=float)[..., :2].reshape(-1, 2)
        if self.terrain is None:
            return np.full(len(points), self.z)
        point, _, z = self.terrain.columns.hits(points)
        heights = np.full(len(points), -np.inf)
        np.maximum.at(heights, point, z)
        if (missed := np.isinf(heights)).any():
            from scipy.spatial import KDTree

            corners = self.terrain.triangles.reshape(-1, 3)
            tree = KDTree(corners[:, :2], balanced_tree=False, compact_nodes=False)
            heights[missed] = corners[tree.query(points[missed])[1], 2]
        return heights


def level_ground(soup: Soup, z: float) -> Ground:
    lying = soup.lying
    slab = lying[(lying.low[:, 2] >= z - STEP_M) & (lying.high[:, 2] <= z + STEP_M)]
    return Ground(z, None, outline(slab.triangles), Soup(soup.triangles - [0, 0, z], soup.owner))


def base_ground(soup: Soup) -> Ground:
    """The lowest large surface on which walls stand, or else the level of the walls' feet."""
    lying = soup.lying
    if not len(lying):
        return level_ground(soup, _foot_level(soup))
    size = np.bincount(lying.sheets, np.abs(lying.area_vectors[:, 2]))
    carried = _carried_share(soup) if len(soup.walls) else size / size.max()
    bearing = np.flatnonzero((carried >= max(0.3 * carried.max(), 0.1)) & (size > 0))
    if not len(bearing):
        return level_ground(soup, _foot_level(soup))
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
            return _terrain_ground(soup, sheet, others, grow(grow(support, SEAM_M), -SEAM_M))
    return level_ground(soup, _main_height(sheet.low[:, 2], sheet.areas))


def _with_neighbouring_tiles(lying: Soup, first: int, size: np.ndarray) -> list[int]:
    """A sheet, and the large ones that carry it on across seams, as the tiles of a terrain do."""
    from scipy.spatial import KDTree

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


def _terrain_ground(soup: Soup, terrain: Soup, others: Soup, support: MultiPolygon) -> Ground:
    heights = Heights(float(np.median(terrain.low[:, 2])), terrain)
    triangles = np.concatenate([soup.walls.triangles, others.triangles])
    triangles[..., 2] -= heights(triangles).reshape(-1, 3)
    above = Soup(triangles, np.concatenate([soup.walls.owner, others.owner]))
    return Ground(heights.z, terrain, support, above)


def _carried_share(soup: Soup) -> FloatArray:
    """For each lying sheet, the share of the walls that rise from it."""
    total = np.cumsum(soup.walls.areas)
    drawn = np.searchsorted(total, (np.arange(WALL_SAMPLES) + 0.5) / WALL_SAMPLES * total[-1])
    drawn, times = np.unique(drawn, return_counts=True)
    walls, lying = soup.walls[drawn], soup.lying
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


def _foot_level(soup: Soup) -> float:
    standing = soup.walls if len(soup.walls) else soup
    return _main_height(standing.low[:, 2], standing.areas)


def wall_hull(soup: Soup, z: float) -> Geometry:
    """The convex hull of all that crosses a height."""
    return shapely.convex_hull(shapely.multipoints(soup.cut(z).reshape(-1, 2)))


def find_storeys(soup: Soup) -> list[tuple[Storey, MultiPolygon]]:
    """The floors of a building with their outlines, from the lowest up.

    A floor is a level surface with walls around and room to stand; desks and roofs are not.
    """
    level = soup[(soup.tilt > 0.999) & (soup.high[:, 2] - soup.low[:, 2] < 0.05)]
    order = np.argsort(level.low[:, 2])
    bins = np.floor((level.low[order, 2] + 0.0123) / 0.05)
    found: list[tuple[float, MultiPolygon]] = []
    for group in reversed(np.split(order, np.flatnonzero(np.diff(bins)) + 1)):
        if level.areas[group].sum() < 4:
            continue
        z = float(level.low[group[np.argmax(level.areas[group])], 2])
        hull = wall_hull(soup.walls, z + 1.45)
        if hull.area < 4 or level.areas[group].sum() < min(0.2 * hull.area, 150):
            continue
        slab = outline(level.triangles[group])
        inside = slab.intersection(hull)
        if not any(_is_floor(part, hull.area) for part in polygons(grow(inside, 0.2))):
            continue
        low_cover = outline(level.between(z + 0.04, z + HEADROOM_M).triangles)
        if inside.intersection(low_cover).area < 0.7 * inside.area:
            found.insert(0, (z, slab))
    return [(Storey(str(number), z), slab) for number, (z, slab) in enumerate(found)]


def _is_floor(part: shapely.Polygon, hull_m2: float) -> bool:
    return part.area >= 0.25 * hull_m2 or (part.area >= 150 and width_m(part) >= 6)


def named_storey(storeys: list[Storey], wanted: int | str) -> Storey:
    """The storey of that name or, failing that, of that number."""
    for storey in storeys:
        if storey.name.casefold() == str(wanted).strip().casefold():
            return storey
    if str(wanted).strip().isdecimal() and int(wanted) < len(storeys):
        return storeys[int(wanted)]
    names = [storey.name for storey in storeys]
    raise InputError(
        f'storey "{wanted}" is not in the scene, which has {list_storeys(storeys)}.'
        f"{did_you_mean(str(wanted), names)} Give a name, a number from 0, or floor_height_m."
    )


def list_storeys(storeys: list[Storey]) -> str:
    return ", ".join(f'"{s.name}" at z = {round(s.elevation_m, 2) + 0.0:g} m' for s in storeys)
