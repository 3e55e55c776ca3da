"""Refuse base stations that could reach nothing from where they are."""

import numpy as np
import shapely
from shapely import Geometry, MultiPolygon

from irs_sionna_plugin.errors import InputError
from irs_sionna_plugin.geometry.mesh import SceneMesh
from irs_sionna_plugin.geometry.walkable.ground import Ground
from irs_sionna_plugin.geometry.walkable.rooms import is_narrow
from irs_sionna_plugin.geometry.walkable.shapes import grow, polygons
from irs_sionna_plugin.geometry.walkable.soup import Soup
from irs_sionna_plugin.model.types import FloatArray, format_point

SLAB_M = 0.45
"""Two surfaces that are closer than this, one over the other, are the faces of a slab."""


def check_in_scene(mesh: SceneMesh, position: FloatArray) -> None:
    """Refuse a position that is farther from the scene than the scene is large."""
    low, high = mesh.bounds
    distance = float(np.linalg.norm(position - np.clip(position, low, high)))
    if distance > max(float(np.linalg.norm(high - low)), 10.0):
        raise InputError(
            f"base station {format_point(position)} is {distance:,.0f} m outside the scene, which "
            f"runs from {format_point(low)} to {format_point(high)}. Check the position and the "
            "units; `irs-sionna inspect` draws the scene with axes."
        )


def check_in_air(
    mesh: SceneMesh, ground: Ground, clear: MultiPolygon, solid: MultiPolygon, position: FloatArray
) -> None:
    """Refuse a position in or on a wall, a slab, a block or a building."""
    spot = shapely.Point(position[:2])
    height = float(position[2] - ground.heights(position[None])[0])
    nearby = ground.above.near(spot, 30)
    _, triangle, z = nearby.lying.columns.hits(position[None, :2])
    over, under = z[z >= height - 1e-3], z[z <= height + 1e-3]
    lid = nearby.lying.owner[triangle[z >= height - 1e-3][np.argmin(over)]] if len(over) else None
    section = nearby.section(height, height)
    face = [f for f in polygons(spot.buffer(29).difference(section)) if f.intersects(spot)]
    on_surface = len(over) and len(under) and over.min() - under.max() < 2e-3
    in_slab = len(over) and len(under) and over.min() - under.max() < SLAB_M
    hint = ""
    if in_slab and clear.intersects(spot):
        faces = z[np.abs(z - height) < SLAB_M]
        free_z = faces.min() - 0.1 if faces.min() > 0.5 else faces.max() + 0.1
        place, owner = "on" if on_surface else "inside", lid
        free = position + np.array([0, 0, free_z - height])
    else:
        if not face or is_narrow(face[0]):
            place = "inside" if face else "on"
        elif solid.intersects(spot) and lid is not None:
            place = "inside"
            hint = ' To plan the inside of a building, set environment = "indoor".' * (
                face[0].area > 50
            )
        else:
            return
        owner = _owner_around(nearby, spot, height, lid)
        free = nearest_free(clear.difference(section), position)
    name = mesh.objects[owner].name if owner is not None else "a wall"
    raise InputError(
        f'base station {format_point(position)} is {place} "{name}". '
        f"The nearest free point is {format_point(free)}.{hint}"
    )


def check_over_ground(ground: Ground, position: FloatArray) -> None:
    floor_z = float(ground.heights(position[None])[0])
    if position[2] <= floor_z + 1e-3:
        raise InputError(
            f"base station {format_point(position)} is {'under' if position[2] < floor_z - 1e-3 else 'on'} "
            f"the floor, which is at z = {round(floor_z, 2) + 0.0:g} m there. z is a scene "
            f"coordinate, not a height above the floor: try {format_point([*position[:2], floor_z + 2])}."
        )


def nearest_free(clear: Geometry, position: FloatArray) -> FloatArray:
    """The closest point at the same height that is 10 cm clear of obstacles."""
    roomy = grow(clear, -0.1)
    if roomy.is_empty:
        return position
    line = shapely.shortest_line(roomy, shapely.Point(position[:2]))
    return np.array([*line.coords[0], position[2]])


def _owner_around(nearby: Soup, spot: shapely.Point, height: float, lid: int | None) -> int | None:
    """The object whose section surrounds the point most tightly, or else the nearest."""
    crossing = nearby.between(height, height)
    best, owner = (np.inf, np.inf, np.inf), lid
    for index in np.unique(crossing.owner):
        lines = shapely.multilinestrings(crossing[crossing.owner == index].cut(height))
        if not lines.is_empty:
            rank = (
                not lines.convex_hull.intersects(spot),
                round(lines.distance(spot), 3),
                lines.length,
            )
            if rank < best:
                best, owner = rank, int(index)
    return owner
