"""Straight stretches of wall that face the air, and points along them."""

from dataclasses import dataclass

import numpy as np
import shapely
from shapely import Geometry, MultiPolygon

from irs_sionna_plugin.geometry.arrays import ArrayTable, first_of_each, spread, weld
from irs_sionna_plugin.geometry.floor import Floor
from irs_sionna_plugin.geometry.shapes import edges, grow, lengths, polygons
from irs_sionna_plugin.geometry.sites.mounting import Mounting
from irs_sionna_plugin.geometry.walkable.facets import SKIN_M, WALL_TILT, Facets, farthest_pair
from irs_sionna_plugin.model.types import BoolArray, FloatArray, IntArray

BACKED_SHARE = 0.8
"""A single column of tiles may overhang a pillar that has this share of its width."""

REVEAL_M, OPENING_M = 0.6, 2.0
"""The sides of a doorway or a window: at most this wide, and facing each other this closely."""

SCAN_TRIANGLE_M2, SCAN_WALL_M2 = 0.1, 3.0
"""A scan has small triangles that lean a little: over half of its walls, and at least 3 m²."""


@dataclass(frozen=True, eq=False)
class Stretches(ArrayTable):
    """Segments, shape (n, 2, 2), with air on their left at `air_z`; NaN is street level."""

    ends: FloatArray
    air_z: FloatArray


@dataclass(frozen=True, eq=False)
class WallSpots(ArrayTable):
    """Points on walls, seen from above.

    Attributes:
        columns: Tiles that the stretch has room for.
        rank: 0 at a stretch's ends, 1 at even steps between them, 2 for the rest.
    """

    point: FloatArray
    normal: FloatArray
    air_z: FloatArray
    columns: IntArray
    rank: IntArray

    @classmethod
    def at(cls, point: FloatArray, normal: FloatArray, air_z: FloatArray) -> "WallSpots":
        """Spots for a single column."""
        return cls(point, normal, air_z, np.ones(len(point), int), np.zeros(len(point), int))


def is_scanned(facets: Facets) -> BoolArray:
    """For each triangle, whether its object is rough like a scan, so that its own tilt is noise."""
    wall_m2 = facets.areas * (facets.tilt <= WALL_TILT)
    is_noisy = (facets.tilt > 1e-3) & (facets.areas < SCAN_TRIANGLE_M2)
    noisy_m2 = np.bincount(facets.owner, wall_m2 * is_noisy)
    is_rough = noisy_m2 > np.maximum(np.bincount(facets.owner, wall_m2) / 2, SCAN_WALL_M2)
    return is_rough[facets.owner]


def room_walls(facets: Facets, floor: Floor, mounting: Mounting) -> Stretches:
    """The walls of a storey at each height, those over cupboards and doors included."""
    floor_z = floor.ground_z(shapely.get_coordinates(floor.area.point_on_surface()))[0]
    core = grow(floor.surroundings, -0.05)
    if core.is_empty:
        return Stretches(np.empty((0, 2, 2)), np.empty(0))
    shapely.prepare([core, floor.surroundings])
    world = grow(shapely.envelope(floor.surroundings), 2)
    scan, found = facets[is_scanned(facets)], []
    for z in floor_z + np.array(mounting.heights_m or [mounting.low_m, mounting.low_m + 0.75]):
        # A section holds only what is truly upright.
        rough = shapely.buffer(shapely.multilinestrings(scan.cut(z)), SKIN_M, quad_segs=1)
        solid = facets.section(z, z) if rough.is_empty else facets.section(z, z) | rough
        air = MultiPolygon([face for face in polygons(world - solid) if core.intersects(face)])
        ends = _outline(air, mounting, is_rough=not rough.is_empty)
        ends = ends[~_is_reveal(ends)]
        ahead = ends.mean(axis=1) + np.array([0.1, 0.4, 0.8])[:, None, None] * left_of(ends)
        ends = ends[shapely.intersects_xy(floor.surroundings, *ahead.T).any(axis=1)]
        found.append(Stretches(ends, np.full(len(ends), z)))
    every = Stretches.join(found)
    return every[first_of_each(weld(every.ends.reshape(-1, 4), 0.01))]


def facades(facets: Facets, floor: Floor, mounting: Mounting) -> Stretches:
    """The edges of the open ground, and the walls that rise over a neighbouring roof."""
    street = _outline(floor.surroundings, mounting)
    walls = facets.walls[facets.walls.high[:, 2] - facets.walls.low[:, 2] > mounting.height_m]
    ends = farthest_pair(walls.triangles[..., :2])
    wide = lengths(ends) > mounting.side * mounting.width_m + 2 * mounting.inset_m
    ends, top = ends[wide], walls.high[wide, 2]
    highest = np.argsort(-top, kind="stable")
    kept = highest[first_of_each(weld(ends[highest].reshape(-1, 4), 0.01))]
    ends = np.concatenate([ends[kept], ends[kept, ::-1]])
    air_z = np.tile(top[kept] - mounting.height_m / 2, 2)
    ahead = ends.mean(axis=1) + mounting.clearance_m * left_of(ends)
    under, over = facets.lying.columns.around(ahead, air_z)
    on_roof = np.isinf(over) & (under > floor.ground_z(ahead) + 2)
    upper = Stretches(ends, air_z)[on_roof]
    return Stretches.join([Stretches(street, np.full(len(street), np.nan)), upper])


def spots_along(stretches: Stretches, mounting: Mounting, step_m: float, between: int) -> WallSpots:
    """WallSpots from end to end, at least `step_m` apart, with `between` more in each step."""
    length = lengths(stretches.ends)
    room = length - 2 * mounting.inset_m
    columns = np.clip(room // mounting.width_m, 1, mounting.side).astype(np.int64)
    slack = np.maximum(room - columns * mounting.width_m, 0)
    steps = ((slack + 1e-3) // step_m).astype(np.int64)
    parts = np.where(steps > 0, steps * (between + 1), 2 * (slack > step_m / (between + 1)))
    stretch, index = spread(parts + 1)
    parts, steps = parts[stretch], steps[stretch]
    shift = (index - parts / 2) / np.maximum(parts, 1) * (slack / length)[stretch]
    start, end = stretches.ends[stretch].swapaxes(0, 1)
    rank = np.where(index % parts.clip(1) == 0, 0, np.where(index % (between + 1), 2, 1))
    return WallSpots(
        point=start + (0.5 + shift[:, None]) * (end - start),
        normal=left_of(stretches.ends)[stretch],
        air_z=stretches.air_z[stretch],
        columns=columns[stretch],
        rank=np.where(steps > 0, rank, np.where(2 * index == parts, 0, 2)),
    )


def _outline(air: Geometry, mounting: Mounting, is_rough: bool = False) -> FloatArray:
    if air.is_empty:
        return np.empty((0, 2, 2))
    bump_m = mounting.standoff_m * 0.8 if is_rough else mounting.standoff_m / 3
    ends = edges(shapely.orient_polygons(air.simplify(bump_m)))
    return ends[lengths(ends) >= max(BACKED_SHARE * mounting.width_m, 0.15)]


def _is_reveal(ends: FloatArray) -> BoolArray:
    """Whether each stretch is the side of an opening, where a door or its frame needs the room."""
    narrow, is_reveal = np.flatnonzero(lengths(ends) <= REVEAL_M), np.zeros(len(ends), dtype=bool)
    middles, normals = ends[narrow].mean(axis=1), left_of(ends[narrow])
    across = shapely.linestrings(np.stack([middles, middles + OPENING_M * normals], axis=1))
    own, other = shapely.STRtree(shapely.linestrings(ends[narrow])).query(across, "intersects")
    is_reveal[narrow[own[np.einsum("ij,ij->i", normals[own], normals[other]) < -0.95]]] = True
    return is_reveal


def left_of(ends: FloatArray) -> FloatArray:
    """Unit normals of segments, shape (n, 2)."""
    return (ends[:, 1] - ends[:, 0])[:, ::-1] * [-1, 1] / lengths(ends)[:, None]
