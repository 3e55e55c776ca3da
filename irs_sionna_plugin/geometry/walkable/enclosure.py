"""Whether a base station or a site is in the air, and what to say if it is not."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely
from shapely import Geometry, Polygon

from irs_sionna_plugin.errors import InputError
from irs_sionna_plugin.geometry.mesh import SceneMesh
from irs_sionna_plugin.geometry.shapes import grow, lengths, polygons
from irs_sionna_plugin.geometry.walkable.facets import SKIN_M, Facets
from irs_sionna_plugin.geometry.walkable.rooms import is_narrow
from irs_sionna_plugin.model.types import FloatArray, format_point

SLAB_M = 0.45
"""Two surfaces that are closer than this, one over the other, are the faces of a slab."""

REACHES_M = (4.0, 150.0)
"""The walls around a point are sought nearby first, then as far as a large building goes."""


def check_in_scene(mesh: SceneMesh, position: FloatArray, what: str) -> None:
    """Refuse a position that is farther from the scene than the scene is large."""
    low, high = mesh.bounds
    distance = float(np.hypot.reduce(position - np.clip(position, low, high)))
    if distance > max(float(np.linalg.norm(high - low)), 10.0):
        raise InputError(
            f"{what} {format_point(position)} is {distance:,.0f} m outside the scene, which runs "
            f"from {format_point(low)} to {format_point(high)}. Check the position and the units; "
            "`irs-sionna inspect` draws the scene with axes."
        )


def under_floor(position: FloatArray, floor_z: float) -> str | None:
    """The end of a sentence for a position that is not over the floor."""
    if position[2] > floor_z + SKIN_M:
        return None
    return (
        f"{'under' if position[2] < floor_z - SKIN_M else 'on'} the floor, which is at z = "
        f"{round(floor_z, 2) + 0.0:g} m there. z is a scene coordinate, not a height above the "
        f"floor: try {format_point([*position[:2], floor_z + 2])}."
    )


class NearestWall(NamedTuple):
    """The nearest point of a wall, and its level normal on the side of the point asked about."""

    owner: int
    foot: FloatArray
    normal: FloatArray
    distance_m: float


@dataclass(frozen=True, eq=False)
class ScenePoint:
    """A position in a scene. `clear` is the floor that is known to be free of obstacles."""

    mesh: SceneMesh
    facets: Facets
    ground_z: Callable[[FloatArray], FloatArray]
    clear: Geometry
    position: FloatArray

    @property
    def is_over_floor(self) -> bool:
        return bool(shapely.intersects_xy(self.clear, *self.position[:2]))

    def nearest_wall(self, reach_m: float) -> NearestWall | None:
        place, z = self.position[:2], self.position[2]
        ends, owner = self.facets.around(place, reach_m).walls.owned_cut(z)
        if not len(ends):
            return None
        along = (ends[:, 1] - ends[:, 0]) / lengths(ends)[:, None]
        shift = np.sum((place - ends[:, 0]) * along, axis=1)
        feet = ends[:, 0] + np.clip(shift, 0, lengths(ends))[:, None] * along
        distance = np.linalg.norm(place - feet, axis=1)
        across = along[:, ::-1] * [-1, 1]
        depth = np.sum((place - feet) * across, axis=1)
        # At a corner, the wall that the point is in front of.
        best = np.argmin(distance - 0.01 * np.abs(depth))
        if distance[best] > reach_m:
            return None
        normal = np.append(across[best] * (1 if depth[best] >= 0 else -1), 0)
        return NearestWall(
            int(owner[best]), np.append(feet[best], z), normal, float(distance[best])
        )

    def enclosure(self) -> str | None:
        """None in the air. Otherwise where it is and what to do, to follow `... is `."""
        z = self.position[2]
        column = self.facets.around(self.position, 0).lying
        _, triangle, heights = column.columns.hits(self.position[None, :2])
        under, over = heights[heights <= z + 1e-3], heights[heights >= z - 1e-3]
        gap_m = over.min(initial=np.inf) - under.max(initial=-np.inf)
        owners = column.owner[triangle[heights >= z - 1e-3]]
        lid = int(owners[np.argmin(over)]) if len(over) else None
        floor_z = float(self.ground_z(self.position[None, :2])[0])
        if floor_z - SLAB_M < z and (sentence := under_floor(self.position, floor_z)):
            return sentence
        wall = self.nearest_wall(SKIN_M)
        # One object bounds a slab's inside on both sides, unlike a cupboard and a ceiling.
        below = column.owner[triangle[(heights <= z + 1e-3) & (heights > z - gap_m - 2e-3)]]
        if not wall and gap_m < SLAB_M and lid is not None and lid in below:
            faces = heights[np.abs(heights - z) < SLAB_M]
            is_ceiling = self.is_over_floor and faces.min() > floor_z + 1.8
            free_z = faces.min() - 0.1 if is_ceiling else faces.max() + 0.1
            place = "on" if gap_m < 2e-3 else "inside"
            return self._sentence(place, lid, [*self.position[:2], free_z])
        if wall:
            return self._sentence("on", wall.owner, self._nearest_free())
        face = self._closed_face(REACHES_M[: 1 if self.is_over_floor or lid is None else 2])
        if face is None:
            return None
        # A thin wall may have no top. A wider one is solid only with a lid and no floor in it.
        is_solid = is_narrow(face) and (lid is not None or not self.is_over_floor)
        if not is_solid and lid is not None:
            is_solid = grow(face, -0.05).intersection(self.clear).area < 0.2 * face.area
        if not is_solid:
            return None
        return self._sentence("inside", self._owner_of(face), self._nearest_free())

    def _closed_face(self, reaches_m: tuple[float, ...]) -> Polygon | None:
        """The piece of the level section that holds the point, if walls run all around it."""
        point, z = shapely.Point(self.position[:2]), self.position[2]
        for reach_m in reaches_m:
            walls = self.facets.around(self.position, reach_m).section(z, z)
            holes = [Polygon(ring) for part in walls.geoms for ring in part.interiors]
            around = [hole for hole in holes if hole.intersects(point)]
            if around:
                faces = polygons(min(around, key=lambda hole: hole.area).difference(walls))
                return min(faces, key=point.distance, default=None)
        return None

    def _owner_of(self, face: Polygon) -> int:
        """The object that surrounds the point most tightly, of those that bound the face."""
        ends, owner = self.facets.near(face, 0.01).owned_cut(self.position[2])
        point = shapely.Point(self.position[:2])

        def looseness(index: int) -> tuple[bool, float, float]:
            lines = shapely.multilinestrings(ends[owner == index])
            outside = not lines.convex_hull.intersects(point)
            return outside, round(lines.distance(point), 3), lines.length

        return int(min(np.unique(owner), key=looseness))

    def _nearest_free(self) -> FloatArray:
        """The closest point over the floor at the same height that is 10 cm from obstacles."""
        point, z = shapely.Point(self.position[:2]), self.position[2]
        if self.clear.is_empty:
            return self.position
        reach_m = self.clear.distance(point) + 10
        nearby = self.clear.intersection(point.buffer(reach_m))
        pieces = polygons(nearby.difference(self.facets.near(nearby).section(z, z)))
        roomy = grow(shapely.MultiPolygon([p for p in pieces if not is_narrow(p)]), SKIN_M - 0.1)
        line = shapely.shortest_line(self.clear if roomy.is_empty else roomy, point)
        return np.array([*line.coords[0], z])

    def _sentence(self, place: str, owner: int, free: FloatArray | list[float]) -> str:
        name = self.mesh.objects[owner].name
        return f'{place} "{name}". The nearest free point is {format_point(free)}.'
