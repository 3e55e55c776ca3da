"""Small scenes built from boxes, and panels to put in them."""

import numpy as np
import shapely
import trimesh

from irs_sionna_plugin.geometry.mesh import MeshObject, SceneMesh
from irs_sionna_plugin.model.panel import Panel, tile_centers, tile_offsets
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.rt.scene.meshes import build_scene


def box(name, low, high):
    solid = trimesh.creation.box(bounds=[low, high])
    return MeshObject(name, np.array(solid.vertices), np.array(solid.faces))


def scene_of(*objects, settings=None):
    return build_scene(SceneMesh(tuple(objects)), settings or Settings())


def open_space():
    return scene_of(box("ground", (-300, -300, -51), (300, 300, -50)))


def room(width, depth, height=3.0):
    return [
        box("floor", (0, 0, -0.2), (width, depth, 0)),
        box("south", (-0.2, -0.2, 0), (width + 0.2, 0, height)),
        box("north", (-0.2, depth, 0), (width + 0.2, depth + 0.2, height)),
        box("west", (-0.2, 0, 0), (0, depth, height)),
        box("east", (width, 0, 0), (width + 0.2, depth, height)),
    ]


def l_corridor():
    """Two 3 m wide arms, along the south and the east of a 20 m square."""
    return [*room(20, 20), box("core", (0, 3, 0), (17, 20, 3))]


def panel(site, position, normal, tiles=1, kind="passive", settings=None, shape=(None, None)):
    settings = settings or Settings()
    position, normal = np.array(position, float), np.array(normal) / np.linalg.norm(normal)
    offsets_m = tile_offsets(tiles, *shape) * settings.surface.tile_size_m
    return Panel(
        site, kind, position, normal, tile_centers(position, normal, offsets_m), settings.surface
    )


def points_in(ring, count, random):
    """Uniform points in a level polygon."""
    ring = np.array(ring)
    triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(shapely.Polygon(ring)))
    areas = shapely.area(triangles)
    corners = shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3]
    chosen = corners[random.choice(len(areas), count, p=areas / areas.sum())]
    spots = np.einsum("ij,ijk->ik", random.dirichlet(np.ones(3), count), chosen)
    return np.column_stack([spots, np.full(count, ring[0, 2])])
