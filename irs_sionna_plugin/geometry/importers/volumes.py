"""The air of rooms, which IFC converters write as meshes beside the walls.

Such a volume is a closed body as wide and as high as a room. Unlike a block of matter, it fills
the space between walls, so most of its sides lie against other objects.
"""

import re
from collections.abc import Sequence

import numpy as np
import shapely

from irs_sionna_plugin.geometry.importers.names import is_fixed
from irs_sionna_plugin.geometry.mesh import MeshObject, SceneMesh
from irs_sionna_plugin.geometry.walkable.facets import Facets, farthest_pair, outline
from irs_sionna_plugin.geometry.walkable.ground import HEADROOM_M, wall_hull
from irs_sionna_plugin.geometry.walkable.rooms import is_narrow
from irs_sionna_plugin.model.types import BoolArray, FloatArray

_EMPTY_CLASSES = re.compile(r"Ifc(Space|SpatialZone|OpeningElement)(?![a-z])", re.IGNORECASE)
_CONTACT_M = 0.16  # rooms are often drawn to the middle of their walls
_WALLED_IN, _BOUNDED, _PARTLY_WALLED = 0.85, 0.7, 0.2  # shares of its sides
_MOST_OF_A_STOREY = 0.4
_SPOTS = np.random.default_rng(0).dirichlet([1, 1, 1], 12)


def room_volumes(objects: Sequence[MeshObject], is_matter: Sequence[bool]) -> BoolArray:
    """Which objects are the air of a room, or of an opening.

    Args:
        objects: In metres with z up. Their `material` is the file's name for it.
        is_matter: Those whose material is known.
    """
    named = [_EMPTY_CLASSES.search(f"{item.name} {item.material}") for item in objects]
    found = np.array(named, dtype=bool) & ~np.array(is_matter)
    if len(objects) < 2:
        return np.zeros(len(objects), dtype=bool)
    facets = Facets.of(SceneMesh(tuple(objects)))
    floor_m2, base_m = _bodies(facets, len(objects))
    walls = facets.walls[((floor_m2 == 0) & ~found)[facets.walls.owner]]
    is_open = [not known and is_fixed(o.name) for o, known in zip(objects, is_matter, strict=True)]
    sides = facets.walls[((floor_m2 > 0) & is_open)[facets.walls.owner]]
    if not len(sides) or not len(walls):
        return found & ~found.all()
    walled = _touching_share(sides, walls, len(objects))
    likely = np.flatnonzero(walled > _PARTLY_WALLED)
    sides = sides[np.isin(sides.owner, likely)]
    # Where no wall bounds a room, the next room does. A house with window panes has neither.
    likely = likely[_touching_share(sides, facets.walls, len(objects))[likely] > _BOUNDED]
    rooms = []
    for index in likely.tolist():
        # A block in a niche is partly walled too, but such blocks do not fill their storey.
        together_m2 = floor_m2[likely[np.abs(base_m[likely] - base_m[index]) < 1]].sum()
        fills = walled[index] > _WALLED_IN or (
            together_m2 > _MOST_OF_A_STOREY * wall_hull(walls, base_m[index] + 1.5).area
        )
        if fills and _has_room(objects[index]):
            rooms.append(index)
    # A stairwell has no floor, but then other rooms do.
    if any(_has_floor(facets, index, objects[index], base_m[index]) for index in rooms):
        found[rooms] = True
    return found


def _bodies(facets: Facets, count: int) -> tuple[FloatArray, FloatArray]:
    """The floor area [m²] of each object that is shaped like a room, or else 0; and its base."""
    owner, base_m, top_m = facets.owner, np.full(count, np.inf), np.full(count, -np.inf)
    np.minimum.at(base_m, owner, facets.low[:, 2])
    np.maximum.at(top_m, owner, facets.high[:, 2])
    plan_m2 = np.abs(facets.area_vectors[:, 2])
    is_bottom = facets.high[:, 2] < base_m[owner] + 0.01
    bottom_m2, lid_m2 = (np.bincount(owner, plan_m2 * at, count) for at in (is_bottom, ~is_bottom))
    sides_m2 = np.bincount(facets.walls.owner, facets.walls.areas, count)
    is_closed = np.abs(lid_m2 - bottom_m2) < 0.02 * bottom_m2
    is_wide = bottom_m2 * (top_m - base_m) > 0.25 * sides_m2
    return bottom_m2 * (is_closed & is_wide & (top_m - base_m > HEADROOM_M)), base_m


def _touching_share(sides: Facets, walls: Facets, count: int) -> FloatArray:
    """For each object, the share of its `sides` that lies against `walls` of other objects."""
    points = np.einsum("sk,nkd->nsd", _SPOTS, sides.triangles).reshape(-1, 3)
    tree = shapely.STRtree(shapely.linestrings(farthest_pair(walls.triangles[..., :2])))
    point, wall = tree.query(shapely.points(points[:, :2]), "dwithin", _CONTACT_M)
    z = points[point, 2]
    touches = np.zeros(len(points))
    is_other = walls.owner[wall] != sides.owner[point // len(_SPOTS)]
    touches[point[is_other & (walls.low[wall, 2] <= z) & (z <= walls.high[wall, 2])]] = 1
    touching_m2 = touches.reshape(-1, len(_SPOTS)).mean(axis=1) * sides.areas
    total_m2 = np.bincount(sides.owner, sides.areas, count)
    return np.bincount(sides.owner, touching_m2, count) / np.maximum(total_m2, 1e-9)


def _has_room(item: MeshObject) -> bool:
    return not all(map(is_narrow, outline(item.vertices[item.faces]).geoms))


def _has_floor(facets: Facets, index: int, item: MeshObject, base_m: float) -> bool:
    """Whether another object gives it a floor. If not, it may be the room's own shell."""
    level = facets.lying.between(base_m - 0.5, base_m + 0.3)
    spot = outline(item.vertices[item.faces]).point_on_surface()
    under = level[level.owner != index].near(spot).columns.hits(shapely.get_coordinates(spot))
    return bool(len(under[0]))
