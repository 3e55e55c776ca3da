"""Small scenes whose floor is known exactly, and the ways in which files vary them."""

from dataclasses import replace

import numpy as np
import shapely
import trimesh

from irs_sionna_plugin.geometry.mesh import MeshObject, SceneMesh
from irs_sionna_plugin.geometry.walkable import find_floors
from irs_sionna_plugin.model.panel import panel_axes, tile_offsets
from irs_sionna_plugin.model.settings import Settings


def box(name, x0, y0, x1, y1, z0=0.0, z1=3.0, lids=True, **more):
    """A solid, or one rectangle where a side is zero."""
    low, high = np.array([x0, y0, z0], float), np.array([x1, y1, z1], float)
    unit = trimesh.creation.box()
    faces, normals = np.array(unit.faces), unit.face_normals
    if (low == high).any():
        faces = faces[normals[:, np.argmax(low == high)] > 0.5]
    elif not lids:
        faces = faces[np.abs(normals[:, 2]) < 0.5]
    return MeshObject(name, low + (np.array(unit.vertices) + 0.5) * (high - low), faces, **more)


def ring(x0, y0, x1, y1, thickness=0.2, z0=0.0, z1=3.0, skip=""):
    """Walls around a room, overlapping at the corners."""
    t = thickness
    sides = {
        "south": (x0 - t, y0 - t, x1 + t, y0),
        "north": (x0 - t, y1, x1 + t, y1 + t),
        "west": (x0 - t, y0 - t, x0, y1 + t),
        "east": (x1, y0 - t, x1 + t, y1 + t),
    }
    return [box(name, *side, z0, z1) for name, side in sides.items() if name not in skip]


def house(thickness=0.2, slab=0.0, ceiling=0.0, door=True, window=None, z=0.0):
    """Two rooms in 12 m × 8 m. Slab and ceiling run this far past the walls, or are None.

    `window` is the z range of a 2 m hole in the south wall.
    """
    t, top = thickness, z + 3
    parts = ring(0, 0, 12, 8, t, z, top, skip="south" if window else "")
    if window:
        parts += [box("south", -t, -t, 2, 0, z, top), box("south", 4, -t, 12 + t, 0, z, top)]
        fills = [(z, z + window[0]), (z + window[1], top)]
        parts += [box("south", 2, -t, 4, 0, *fill) for fill in fills if fill[0] < fill[1]]
    parts += [box("partition", 7, 0, 7 + t, 3, z, top), box("partition", 7, 4, 7 + t, 8, z, top)]
    parts.append(box("lintel", 7, 3, 7 + t, 4, z + 2.1 * door, top))
    for name, past, heights in (("slab", slab, (z - t, z)), ("ceiling", ceiling, (top, top + t))):
        if past is not None:
            parts.append(box(name, -t - past, -t - past, 12 + t + past, 8 + t + past, *heights))
    return parts


def house_floor(thickness=0.2, door=True):
    wall = shapely.box(7, 0, 7 + max(thickness, 1e-6), 8)
    return shapely.box(0, 0, 12, 8) - (wall - shapely.box(6, 3, 9, 4) if door else wall)


def atrium_house():
    """Two open storeys in 12 m × 8 m. The upper one is a gallery, 3.2 m up, east of x = 5."""
    slabs = [box("slab", -0.2, -0.2, 12.2, 8.2, z, z + 0.2) for z in (-0.2, 6.2)]
    return [*ring(0, 0, 12, 8, z1=6.2), *slabs, box("gallery", 5, 0, 12, 8, 3, 3.2)]


BLOCKS = [(10, 10, 40, 30), (50, 10, 90, 30), (10, 45, 40, 70), (55, 45, 90, 70)]


def town(ground=True, lids=True):
    """Four buildings, 12 to 30 m high, on 100 m × 80 m."""
    parts = [box(f"building_{i}", *b, 0, 12 + 6 * i, lids) for i, b in enumerate(BLOCKS)]
    return parts + [box("ground", 0, 0, 100, 80, 0, 0)] * ground


def town_floor():
    return shapely.box(0, 0, 100, 80) - shapely.union_all([shapely.box(*b) for b in BLOCKS])


def terrain(height, size=(100, 80), step=4):
    x, y = np.meshgrid(*(np.arange(0, side + 1.0, step) for side in size), indexing="ij")
    index = np.arange(x.size).reshape(x.shape)
    a, b, c, d = (
        i.ravel() for i in (index[:-1, :-1], index[1:, :-1], index[1:, 1:], index[:-1, 1:])
    )
    faces = np.concatenate([np.stack([a, b, c], axis=1), np.stack([a, c, d], axis=1)])
    return MeshObject("terrain", np.stack([x, y, height(x, y)], axis=-1).reshape(-1, 3), faces)


def scrambled(parts, seed=0):
    """One object, with loose triangles in any order and of any winding."""
    rng = np.random.default_rng(seed)
    triangles = rng.permutation(SceneMesh(tuple(parts)).triangles)
    faces = rng.permuted(np.arange(3 * len(triangles)).reshape(-1, 3), axis=1)
    return [MeshObject("all", triangles.reshape(-1, 3), faces)]


def subdivided(parts, times=2):
    for _ in range(times):
        finer = [trimesh.remesh.subdivide(part.vertices, part.faces) for part in parts]
        parts = [replace(p, vertices=v, faces=f) for p, (v, f) in zip(parts, finer, strict=True)]
    return parts


def moved(points, degrees=0.0, shift=(0, 0, 0)):
    """Turned about z, rounded as in a float32 file, and shifted."""
    turn = trimesh.transformations.rotation_matrix(np.radians(degrees), [0, 0, 1])[:3, :3]
    return (np.asarray(points, float) @ turn.T).astype(np.float32) + np.array(shift, float)


def moved_parts(parts, *motion):
    return [replace(part, vertices=moved(part.vertices, *motion)) for part in parts]


def largest_panel(site, settings):
    """The rectangle around the tiles of every size that the site allows, shape (4, 3)."""
    sizes = range(1, site.max_tiles + 1)
    offsets = np.vstack([tile_offsets(tiles, site.columns, site.rows) for tiles in sizes])
    half_m = (np.abs(offsets).max(axis=0) + 0.5) * settings.surface.tile_size_m
    square = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * half_m
    return site.position + square @ np.stack(panel_axes(np.array(site.normal)))


def floor_of(parts, *stations, **settings):
    mesh = parts if isinstance(parts, SceneMesh) else SceneMesh(tuple(parts))
    (floor,) = find_floors(mesh, Settings(base_stations=[list(s) for s in stations], **settings))
    return floor


def mismatch(found, expected):
    """The area that only one of them has, as a share of the expected one."""
    return found.symmetric_difference(expected).area / expected.area


def office_floor(wings, doorways=True, z=0.0):
    """Wings of 20 rooms of 4 m × 5 m along a corridor, side by side and two deep if there are many.

    Corridor walls are concrete, and partitions brick. Each room has a doorway, or is closed.
    """
    deep = 2 if wings > 2 else 1
    parts = []
    for x0, y0 in (np.divmod(np.arange(wings), deep) * np.array([[40.4], [12.4]])).T:
        walls = [replace(part, name="concrete_wall") for part in ring(0, 0, 40, 12)]
        walls += [box("concrete_slab", -0.2, -0.2, 40.2, 12.2, h, h + 0.2) for h in (-0.2, 3)]
        for x in range(0, 40, 4):
            for y, rooms in ((4.85, (0, 4.85)), (7, (7.15, 12))):
                door_m = 2.1 * doorways
                walls.append(box("concrete_wall", x, y, x + 2.5, y + 0.15))
                walls.append(box("concrete_lintel", x + 2.5, y, x + 3.5, y + 0.15, door_m))
                walls.append(box("concrete_wall", x + 3.5, y, x + 4, y + 0.15))
                if x:
                    low, high = rooms
                    walls.append(box("brick_wall", x - 0.06, low, x + 0.06, high, material="brick"))
        parts += [replace(part, vertices=part.vertices + np.array([x0, y0, z])) for part in walls]
    return [replace(part, name=f"{part.name}_{number}") for number, part in enumerate(parts)]
