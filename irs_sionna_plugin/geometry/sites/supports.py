"""The part of a scene that can carry panels and base stations, around the planned floors."""

from collections.abc import Sequence

import numpy as np
import shapely

from irs_sionna_plugin.geometry.arrays import first_of_each
from irs_sionna_plugin.geometry.floor import Floor
from irs_sionna_plugin.geometry.importers.names import matches, words
from irs_sionna_plugin.geometry.mesh import MeshObject, SceneMesh
from irs_sionna_plugin.geometry.shapes import area_setting, merge
from irs_sionna_plugin.geometry.sites import walls
from irs_sionna_plugin.geometry.sites.mounting import Mounting
from irs_sionna_plugin.geometry.sites.spans import WallProbe
from irs_sionna_plugin.geometry.walkable.facets import Facets
from irs_sionna_plugin.geometry.walkable.find import positions_of
from irs_sionna_plugin.model.settings.layout import LayoutSettings
from irs_sionna_plugin.model.types import BoolArray, FloatArray, IntArray

RELAY_REACH_M = 50.0
"""Walls this far around the area and the base stations may relay a signal to the area."""

BUILDING_M = 6.0
"""Outdoors, anything this tall and wide is a building: it carries sites even if it is glass."""


class Supports:
    """Walls, ceilings and poles, and what is in their way.

    Args:
        taken: Triangles of the user's own panels, shape (n, 3, 3).

    Attributes:
        stretches: The straight walls of each floor.
        excluded: Where nothing is to be mounted.
    """

    def __init__(
        self,
        mesh: SceneMesh,
        floors: Sequence[Floor],
        mounting: Mounting,
        layout: LayoutSettings,
        taken: FloatArray,
    ) -> None:
        self.floors, self.mounting, self.layout = floors, mounting, layout
        self.names = np.array([item.name for item in mesh.objects], dtype=object)
        self.poles = list({pole.id: pole for pole in (*mesh.poles, *layout.poles)}.values())
        stations = shapely.points(positions_of(layout.base_stations)[:, :2])
        self.hull = shapely.geometrycollections([*(f.area for f in floors), *stations]).convex_hull
        shapely.prepare([self.hull, *(floor.area for floor in floors)])
        self.facets = Facets.of(mesh).near(self.hull, RELAY_REACH_M + 5)
        # The user's panels are obstacles like any other, of an object that carries nothing.
        solids = Facets.join([self.facets, Facets(taken, np.full(len(taken), len(mesh.objects)))])
        is_allowed = np.array([not matches(name, layout.exclude_objects) for name in self.names])
        self.mountable = np.append(_mountable(mesh, floors[0].indoor) & is_allowed, False)
        self._is_ceiling = self.mountable[:-1] | (is_allowed & list(map(_is_slab, mesh.objects)))
        self.probe = WallProbe(solids, self.mountable[solids.owner], mounting)
        along = walls.room_walls if floors[0].indoor else walls.facades
        found = [along(self.facets, floor, mounting) for floor in floors]
        self.stretches = [part[self.may_relay(shapely.linestrings(part.ends))] for part in found]
        names = ("exclude_areas", "exclude_site_areas")
        self.excluded = merge(area_setting(name, getattr(layout, name)) for name in names)

    def may_relay(self, shapes: np.ndarray) -> BoolArray:
        return shapely.dwithin(self.hull, shapes, RELAY_REACH_M)

    def beside_users(self, floor: Floor, points: FloatArray) -> BoolArray:
        """Whether points of shape (n, 2 or 3) are by the planned area, and not merely in reach."""
        reach_m = self.layout.wall_margin_m + (2 if floor.indoor else 15)
        return shapely.dwithin(floor.area, shapely.points(points[:, :2]), reach_m)

    def ceilings(self, points: FloatArray) -> tuple[IntArray, FloatArray, IntArray]:
        """The points of shape (n, 3) under something mountable, with its z and its object."""
        lying = self.facets.lying
        point, triangle, z = lying.columns.hits(points[:, :2])
        over = np.flatnonzero(z > points[point, 2])
        over = over[np.argsort(z[over], kind="stable")]
        lowest = over[first_of_each(point[over])]
        lowest = lowest[self._is_ceiling[lying.owner[triangle[lowest]]]]
        return point[lowest], z[lowest], lying.owner[triangle[lowest]]


def _mountable(mesh: SceneMesh, indoor: bool) -> BoolArray:
    """For each object, whether it may carry what is found."""
    allowed = np.array([item.mountable for item in mesh.objects])
    if not indoor:
        for index in np.flatnonzero(~allowed):
            width, depth, height = np.ptp(mesh.objects[index].vertices, axis=0)
            allowed[index] = min(max(width, depth), height) >= BUILDING_M
    return allowed


def _is_slab(item: MeshObject) -> bool:
    """An IFC model's slabs and roofs carry nothing on their edges, but things hang from them."""
    return bool({"slab", "roof"} & set(words(item.name))) and "glass" not in words(item.material)
