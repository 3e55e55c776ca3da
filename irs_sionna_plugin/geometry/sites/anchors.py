"""Where a bracket can be fixed: on a wall, at a corner, under a ceiling or on a pole."""

from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from irs_sionna_plugin.geometry.arrays import ArrayTable, first_of_each, weld
from irs_sionna_plugin.geometry.cells.cutting import main_frame
from irs_sionna_plugin.geometry.shapes import cross, edges, lengths
from irs_sionna_plugin.geometry.sites.boxes import Boxes, widest_spans
from irs_sionna_plugin.geometry.sites.mounting import GAP_M
from irs_sionna_plugin.geometry.sites.supports import Supports
from irs_sionna_plugin.geometry.sites.walls import WallSpots, left_of
from irs_sionna_plugin.model.types import FloatArray, IntArray

POLE_ARM_M = 0.25
HIGHEST_CEILING_M = 15.0
LEAST_BEND = np.sin(np.radians(35))
"""Two walls form a corner if they meet at 35° to 145°."""


@dataclass(frozen=True, eq=False)
class Anchors(ArrayTable):
    """Places that each carry one device.

    Attributes:
        point: In plan, shape (n, 2).
        ahead: The unit direction that an unturned panel faces, shape (n, 2).
        walls: Unit normals of two upright planes through `point` that a panel must stay in front
            of, shape (n, 2, 2). NaN where the support is thin, so that it can face any way.
        arm_m: The distance that it keeps from them, or from the thin support.
        low_z, high_z: The range of z that the support spans.
        wanted_z: Of the centre of a low panel. NaN where one goes only as high as it can.
        floor: Index of the floor.
        kind, mount, place, cost: As in a `Site`.
    """

    point: FloatArray
    ahead: FloatArray
    walls: FloatArray
    arm_m: FloatArray
    low_z: FloatArray
    high_z: FloatArray
    wanted_z: FloatArray
    floor: IntArray
    kind: np.ndarray
    mount: np.ndarray
    place: np.ndarray
    cost: FloatArray

    @classmethod
    def of(cls, point: FloatArray, **columns: ArrayLike) -> "Anchors":
        """Anchors at points. A column may be one value for all; the support is thin by default."""
        columns = {"walls": np.nan, "wanted_z": np.nan, **columns}
        columns["place"] = np.array(columns["place"], dtype=str)
        shapes = {"ahead": (2,), "walls": (2, 2)}
        return cls(
            point,
            **{
                name: np.broadcast_to(value, (len(point), *shapes.get(name, ())))
                for name, value in columns.items()
            },
        )


def on_walls(supports: Supports, flat: Boxes, mounts: np.ndarray, ids: list[str]) -> Anchors:
    """The places of flat wall sites, whose panels may be turned or tilted instead."""
    mounting, normal = supports.mounting, flat.normal[:, :2]
    half_m = flat.rows * mounting.height_m / 2 + GAP_M
    return Anchors.of(
        flat.position[:, :2],
        ahead=normal,
        walls=normal[:, None],
        arm_m=2 * GAP_M,
        low_z=flat.position[:, 2] - half_m,
        high_z=flat.position[:, 2] + half_m,
        floor=flat.floor,
        kind="wall",
        mount=mounts,
        place=ids,
        cost=supports.layout.bracket("wall").cost,
    )


def at_corners(supports: Supports, index: int) -> Anchors:
    """Where two walls of a floor meet. A panel goes across an inner corner, or on an outer one."""
    floor, mounting = supports.floors[index], supports.mounting
    stretches = supports.stretches[index]
    ends, normal = stretches.ends, left_of(stretches.ends)
    gap_m, second = KDTree(ends[:, 0]).query(ends[:, 1], distance_upper_bound=0.02)
    first = np.flatnonzero(np.isfinite(gap_m))
    pair = np.stack([first, second[first]], axis=1)
    pair = pair[np.abs(cross(*normal[pair].swapaxes(0, 1))) > LEAST_BEND]
    pair = pair[supports.beside_users(floor, ends[pair[:, 0], 1])]
    pair = pair[np.sort(first_of_each(weld(ends[pair[:, 0], 1], 0.05)))]
    point, sides = ends[pair[:, 0], 1], normal[pair]
    ahead = sides.sum(axis=1) / np.linalg.norm(sides.sum(axis=1), axis=1, keepdims=True)

    # Both walls must be there, and free, for the width of one tile from the corner.
    wall = pair.ravel()
    away = (ends[wall, 1] - ends[wall, 0]) * np.tile([-1, 1], len(pair))[:, None]
    share = np.minimum((mounting.inset_m + mounting.width_m / 2) / lengths(ends[wall]), 0.5)
    beside = np.repeat(point, 2, axis=0) + share[:, None] * away
    spots = WallSpots.at(beside, normal[wall], stretches.air_z[wall])
    low_z, high_z = (
        z.reshape(-1, 2) for z in widest_spans(spots, supports.facets, supports.probe, floor)
    )
    low_z, high_z = low_z.max(axis=1), high_z.min(axis=1)
    backed = np.flatnonzero(high_z - low_z > mounting.height_m)
    middle = np.column_stack([beside[::2], (low_z + np.where(high_z > low_z, high_z, 0)) / 2])
    probed = middle[backed] + np.pad(mounting.standoff_m * sides[backed, 0], ((0, 0), (0, 1)))
    is_inner = cross(sides[:, 0], sides[:, 1]) > 0
    return Anchors.of(
        point[backed],
        ahead=ahead[backed],
        walls=np.where(is_inner[:, None, None], sides, ahead[:, None])[backed],
        arm_m=mounting.inset_m,
        low_z=low_z[backed],
        high_z=high_z[backed],
        wanted_z=floor.ground_z(point + 0.3 * ahead)[backed] + mounting.low_m,
        floor=index,
        kind="corner",
        mount=supports.names[supports.probe.owners(probed, sides[backed, 0])],
        place=[f"corner {index}.{number}" for number in range(len(backed))],
        cost=supports.layout.bracket("corner").cost,
    )


def under_ceilings(supports: Supports, index: int, count: float) -> Anchors:
    """About `count` points on a lattice over a floor, where there is a ceiling."""
    floor = supports.floors[index]
    points = floor.lattice(count, supports.mounting.user_height_m)
    which, z, owner = supports.ceilings(points)
    within = z - points[which, 2] < HIGHEST_CEILING_M
    return Anchors.of(
        points[which[within], :2],
        ahead=_along_walls(floor.area),
        arm_m=0.0,
        low_z=points[which[within], 2],
        high_z=z[within],
        floor=index,
        kind="ceiling",
        mount=supports.names[owner[within]],
        place=[f"ceiling {index}.{number}" for number in range(within.sum())],
        cost=supports.layout.bracket("ceiling").cost,
    )


def on_poles(supports: Supports) -> Anchors:
    """The poles that stand on or near the clear ground of the lowest floor."""
    floor, usual = supports.floors[0], supports.layout.bracket("pole").cost
    point = np.reshape([pole.position for pole in supports.poles], (-1, 2))
    spots, ids = shapely.points(point), [pole.id for pole in supports.poles]
    anchors = Anchors.of(
        point,
        ahead=_along_walls(floor.area),
        arm_m=POLE_ARM_M,
        low_z=floor.ground_z(point),
        high_z=floor.ground_z(point) + [pole.height_m for pole in supports.poles],
        floor=0,
        kind="pole",
        mount=np.array(ids, dtype=object),
        place=ids,
        cost=[usual if pole.mount_cost is None else pole.mount_cost for pole in supports.poles],
    )
    in_the_open = shapely.intersects(floor.surroundings, spots)
    return anchors[supports.may_relay(spots) & in_the_open]


def _along_walls(area: shapely.Geometry) -> FloatArray:
    starts, ends = edges(area).swapaxes(0, 1)
    return main_frame(ends - starts)[:, 0]
