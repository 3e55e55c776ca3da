"""Check the user's own sites, and complete them with a normal, a mount and the tiles that fit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely
from scipy.spatial import KDTree

from irs_sionna_plugin.errors import InputError, warn
from irs_sionna_plugin.geometry.floor import Floor, floor_under
from irs_sionna_plugin.geometry.importers.names import list_names
from irs_sionna_plugin.geometry.mesh import SceneMesh
from irs_sionna_plugin.geometry.shapes import merge
from irs_sionna_plugin.geometry.sites.mounting import Mounting
from irs_sionna_plugin.geometry.walkable.enclosure import ScenePoint, check_in_scene
from irs_sionna_plugin.geometry.walkable.facets import Facets, clip_to_box
from irs_sionna_plugin.model.nodes import Site
from irs_sionna_plugin.model.panel import panel_axes
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.model.types import FloatArray, IntArray, as_point, format_point

WALL_REACH_M = 1.0
"""A site this close to a wall is mounted on it."""

ROUNDING_M = 0.02
"""A site this far into a wall is meant to be on it."""

TOUCH_M = 0.001


@dataclass(eq=False)
class OwnBox:
    """The room that a site's tiles may take."""

    site: Site
    position: FloatArray
    normal: FloatArray
    mount: str | None
    columns: int
    rows: int
    tile_m: FloatArray
    most_tiles: int

    @property
    def tiles(self) -> int:
        return min(self.columns * self.rows, self.most_tiles)

    @property
    def triangles(self) -> FloatArray:
        square = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * [self.columns, self.rows]
        corners = self.position + square * self.tile_m / 2 @ np.stack(panel_axes(self.normal))
        return corners[[[0, 1, 2], [0, 2, 3]]]

    @property
    def radius_m(self) -> float:
        return math.hypot(*self.tile_m * [self.columns, self.rows]) / 2

    def cut_by(self, triangles: FloatArray, columns: int, rows: int) -> IntArray:
        """Indices of the triangles that a box of this size would cut."""
        local = (triangles - self.position) @ np.stack([*panel_axes(self.normal), self.normal]).T
        reach = np.array([*(np.array([columns, rows]) * self.tile_m / 2 - TOUCH_M), TOUCH_M])
        return clip_to_box(local, -reach, reach)[1]

    def shrink_clear_of(self, triangles: FloatArray) -> bool:
        """Take the largest size that cuts nothing, if there is one."""
        triangles = triangles[self.cut_by(triangles, self.columns, self.rows)]
        sizes = [(c, r) for c in range(1, self.columns + 1) for r in range(1, self.rows + 1)]
        for size in sorted(sizes, key=lambda size: (-size[0] * size[1], max(size), size[1])):
            if not len(triangles) or not len(self.cut_by(triangles, *size)):
                self.columns, self.rows = size
                return True
        return False


def check_sites(
    mesh: SceneMesh, floors: Sequence[Floor], mounting: Mounting, settings: Settings
) -> tuple[tuple[Site, ...], FloatArray]:
    """The completed sites, and the triangles of their boxes.

    Raises:
        InputError: A site has no position or no evident normal, is inside something, or has no
            room for one tile.
    """
    if not settings.sites:
        return (), np.empty((0, 3, 3))
    facets = Facets.of(mesh)
    air = {floor: merge([floor.surroundings, floor.free]) for floor in floors}
    shapely.prepare(list(air.values()))
    boxes, moved, wanted = [], [], []
    for site in settings.sites:
        if site.position is None:
            raise InputError(f'site "{site.id}" has no position. Give it as [x, y, z].')
        position = np.array(site.position)
        check_in_scene(mesh, position, f'site "{site.id}" at')
        floor = floor_under(floors, position)
        if site.mount_kind and site.mount_cost is None:
            site = site.replace(mount_cost=settings.bracket(site.mount_kind).cost or None)
        point = ScenePoint(mesh, facets, floor.ground_z, air[floor], position)
        box = _mounted(site.replace(storey=floor.storey), point, mounting, settings.max_tiles)
        wanted.append(box.tiles)
        near = facets.around(box.position, box.radius_m)
        if not box.shrink_clear_of(near.triangles):
            name = mesh.objects[near.owner[box.cut_by(near.triangles, 1, 1)[0]]].name
            raise InputError(
                f"{_called(site)} has no room: one tile, {box.tile_m[0]:.2f} m wide, would cut "
                f'"{name}". Move the site, or lower tile_side.'
            )
        if (box.position != position).any():
            moved.append(site.id)
        boxes.append(box)
    _separate([box for box in boxes if not box.site.forbidden])
    if moved:
        warn(
            f"sites on the very face of a wall now stand {mounting.standoff_m:g} m in front of it: "
            f"{list_names(moved)}."
        )
    smaller = [b.site.id for b, n in zip(boxes, wanted, strict=True) if b.tiles < n]
    if smaller:
        warn(f"the scene or another site leaves room for fewer tiles at {list_names(smaller)}.")
    return tuple(map(_completed, boxes)), np.concatenate([box.triangles for box in boxes])


def _called(site: Site) -> str:
    return f'site "{site.id}" at {format_point(site.position or ())}'


def _mounted(site: Site, spot: ScenePoint, mounting: Mounting, max_tiles: int) -> OwnBox:
    position, normal = spot.position, None if site.normal is None else np.array(site.normal)
    wall = spot.nearest_wall(WALL_REACH_M)
    enclosure = spot.enclosure()
    name = spot.mesh.objects[wall.owner].name if wall else None
    if wall and wall.distance_m <= (ROUNDING_M if enclosure else 5 * TOUCH_M):
        step = mounting.standoff_m * wall.normal
        ahead = {side: replace(spot, position=wall.foot + side * step) for side in (1, -1)}
        sides = [side for side, point in ahead.items() if not point.enclosure()]
        if len(sides) == 2 and normal is not None:
            sides = [1 if normal @ wall.normal >= 0 else -1]
        elif len(sides) == 2:
            sides = [side for side in sides if ahead[side].is_over_floor] or sides
        if len(sides) == 2:
            raise InputError(
                f'{_called(site)} could face either side of "{name}". Give its normal.'
            )
        if sides:
            position, enclosure = ahead[sides[0]].position, None
            wall = wall._replace(normal=sides[0] * wall.normal)
    if enclosure:
        raise InputError(f"{_called(site)} is {enclosure}")
    if normal is None:
        if wall is None:
            raise InputError(
                f"{_called(site)} has no normal, and no wall within {WALL_REACH_M:g} m to take one "
                "from. Give the direction that it faces."
            )
        normal = wall.normal
    elif wall and wall.distance_m < mounting.clearance_m and normal @ wall.normal < -0.9:
        warn(f'{_called(site)} faces into "{name}". A normal points away from the wall.')
    most = site.max_tiles or max(max_tiles, site.installed.tiles if site.installed else 0)
    side = math.isqrt(most - 1) + 1
    columns = min(site.columns or max(side, math.ceil(most / (site.rows or most))), most)
    rows = min(site.rows or max(math.ceil(most / columns), 1), most)
    return OwnBox(site, position, normal, site.mount or name, columns, rows, mounting.tile_m, most)


def _separate(boxes: list[OwnBox]) -> None:
    """Shrink boxes, the larger of two first, until none cuts one of another place."""
    if len(boxes) < 2:
        return
    tree = KDTree([box.position for box in boxes])
    for i, j in sorted(tree.query_pairs(2 * max(box.radius_m for box in boxes))):
        pair = [boxes[i], boxes[j]]
        if pair[0].site.place is not None and pair[0].site.place == pair[1].site.place:
            continue
        while len(pair[0].cut_by(pair[1].triangles, pair[0].columns, pair[0].rows)):
            offset = np.abs(pair[1].position - pair[0].position)
            stacked = offset[2] > np.hypot(*offset[:2])
            shrinkable = [
                (name == ("rows" if stacked else "columns"), getattr(box, name), number, name)
                for number, box in enumerate(pair)
                for name in ("columns", "rows")
                if getattr(box, name) > 1 and not box.site.installed
            ]
            if not shrinkable:
                raise InputError(
                    f"{_called(pair[0].site)} and {_called(pair[1].site)} overlap even at their "
                    f"smallest; a tile is {pair[0].tile_m[0]:.2f} m wide. Move or remove one."
                )
            _, size, number, name = max(shrinkable)
            setattr(pair[number], name, size - 1)


def _completed(box: OwnBox) -> Site:
    site, tiles = box.site, box.tiles
    if site.installed and site.installed.tiles > tiles:
        raise InputError(
            f"{_called(site)} has {site.installed.tiles} tiles installed, but room for {tiles}. "
            "Check its position, normal, columns and rows."
        )
    found = {"position": as_point(box.position), "normal": as_point(box.normal + 0.0)}
    sizes = {"columns": box.columns, "rows": box.rows, "max_tiles": tiles}
    return site.model_copy(update={**found, **sizes, "mount": box.mount})
