"""Which faces of a section are rooms, which are solid, and which rooms are sealed."""

from itertools import compress

import numpy as np
import shapely
from shapely import Geometry, MultiPolygon, Polygon

from irs_sionna_plugin.geometry.shapes import grow, merge, polygons
from irs_sionna_plugin.geometry.walkable.facets import Facets
from irs_sionna_plugin.model.types import BoolArray, FloatArray

WALL_M = 0.85
"""An enclosed face that is narrower than this is the inside of a wall."""

THICK_WALL_M = 1.3
PILLAR_M2 = 1.6
SAMPLES = 24


def is_narrow(face: Polygon) -> bool:
    """Whether an enclosed face is too small to be a room."""
    return face.area < PILLAR_M2 or face.buffer(-WALL_M / 2, join_style="mitre").is_empty


def sample(face: Geometry) -> FloatArray:
    """A few points spread over a face by area, shape (SAMPLES, 2)."""
    pieces = shapely.get_parts(shapely.constrained_delaunay_triangles(face))
    corners = shapely.get_coordinates(pieces).reshape(-1, 4, 2)[:, :3]
    total = np.cumsum(shapely.area(pieces))
    chosen = np.searchsorted(total, (np.arange(SAMPLES) + 0.5) / SAMPLES * total[-1])
    weights = np.random.default_rng(0).dirichlet([2, 2, 2], SAMPLES)
    return np.einsum("nk,nkd->nd", weights, corners[chosen])


def ceiling_m(above: Facets, face: Geometry, head_m: float) -> float:
    """The usual height of what covers a face, or +inf under the open sky."""
    return float(np.sort(above.lying.columns.above(sample(face), head_m))[SAMPLES * 2 // 3])


def split_solids(
    faces: list[Polygon], above: Facets, head_m: float
) -> tuple[list[Polygon], list[Polygon]]:
    """The rooms among the faces, and the blocks: wide faces that have a lid of their own."""
    wide = sorted((face for face in faces if not is_narrow(face)), key=lambda face: -face.area)
    if len(wide) < 2:
        return wide, []
    lids = above.lying.between(head_m - 0.75, np.inf)
    points = np.concatenate([sample(face) for face in wide])
    point, triangle, z = lids.columns.hits(points)
    ceiling = ceiling_m(above, wide[0], head_m)
    sheet = lids.sheets[triangle]
    shared = np.isin(sheet, sheet[(point < SAMPLES) & (z > head_m)])
    in_storey = z < ceiling + 0.6

    def mostly(which: BoolArray) -> BoolArray:
        hit = np.bincount(point[which], minlength=len(points)) > 0
        return hit.reshape(-1, SAMPLES).mean(axis=1) > 0.8

    # A lid at ceiling height with no common ceiling over it is that room's own ceiling.
    own = ~shared & in_storey
    solid = mostly(own) & (mostly(shared & in_storey) | np.isinf(ceiling))
    solid |= mostly(own & (z < min(ceiling - 0.6, 2.05)))
    solid |= [_is_thick_wall(face, lids) for face in wide]
    solid[0] = False
    return list(compress(wide, ~solid)), list(compress(wide, solid))


def _is_thick_wall(face: Polygon, lids: Facets) -> bool:
    """Whether a slim face lies under triangles that are as slim, as the top of a wall is."""
    if not grow(face, -THICK_WALL_M / 2).is_empty:
        return False
    near = lids.near(face)
    point, triangle, _ = near.columns.hits(sample(face))
    longest_m = np.linalg.norm(near.triangles - np.roll(near.triangles, 1, axis=1), axis=2)
    slim = 2 * near.areas < THICK_WALL_M * longest_m.max(axis=1)
    return len(np.unique(point[slim[triangle]])) > 0.8 * SAMPLES


def sealed_rooms(
    rooms: list[Polygon], above: Facets, stations: FloatArray, head_m: float
) -> MultiPolygon:
    """The rooms from which no chain of openings, at any height, leads to a base station.

    Args:
        stations: Shape (n, 3), with heights above the floor.
    """
    spots = shapely.points(stations[:, :2])
    reached = np.array([shapely.intersects(room, spots).any() for room in rooms])
    if all(reached):
        return MultiPolygon()
    top = ceiling_m(above, max(rooms, key=lambda room: room.area), head_m)
    if np.isinf(top):
        top = max(above.walls.high[:, 2].max(initial=0), stations[:, 2].max() + 0.1)
    heights = [*np.linspace(0.45, top - 0.05, 8), *np.clip(stations[:, 2], 0.45, top - 0.05)]
    cores = np.array([grow(room, -0.1) for room in rooms])
    world = grow(shapely.envelope(shapely.geometrycollections([*rooms, *spots])), 20)
    joined = []
    for z in heights:
        # Slits of a few centimetres are flaws of the model, not openings.
        air = np.array(polygons(world.difference(grow(above.section(z, z), 0.03))))
        touches = shapely.intersects(air[:, None], cores)
        level = np.abs(np.clip(stations[:, 2], 0.45, top - 0.05) - z) < 1e-9
        lit = shapely.dwithin(air[:, None], spots[level], 0.033).any(axis=1)
        reached |= touches[lit].any(axis=0)
        joined.append(touches)
    links = np.concatenate(joined)
    while (more := links[links[:, reached].any(axis=1)].any(axis=0) & ~reached).any():
        reached |= more
    return merge(compress(rooms, ~reached))
