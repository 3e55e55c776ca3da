"""Which objects are trees. They are in a user's way, but they are neither walls nor roofs."""

import re

import numpy as np
from shapely import MultiPolygon, Polygon

from irs_sionna_plugin.geometry.mesh import MeshObject, SceneMesh
from irs_sionna_plugin.geometry.shapes import merge, polygons
from irs_sionna_plugin.geometry.walkable.facets import Facets
from irs_sionna_plugin.geometry.walkable.rooms import is_narrow, sample
from irs_sionna_plugin.geometry.words import words
from irs_sionna_plugin.model.types import BoolArray

_LOWEST_M, _NARROWEST_M, _WIDEST_M = 2.5, 1.5, 30.0
_VEGETATION = re.compile(
    r"trees?|shrubs?|bush(es)?|hedges?|foliage|planting|vegetation|\w*baum|baume|strauch|hecke"
    r"|bepflanzung|arbres?|arbustes?|arbol(es)?|arbusto|alber[oi]|arvores?|bomen|drzewo|树木?|樹木"
)
_BUILT = re.compile("(wall|wand|mur|facade|column|house|haus|room|hall|floor|slab|roof|ceiling)s?")


def are_trees(mesh: SceneMesh, facets: Facets) -> BoolArray:
    """For each object, whether its name or its shape is that of a tree or a bush."""
    found = np.array([_is_vegetation(item.name) or _looks_like_tree(item) for item in mesh.objects])
    # Trees are not all that stands in a scene, though a house may be named after one.
    return found & (found.any() and not found[facets.walls.owner].all())


def without_trees(
    faces: list[Polygon], trees: Facets, low_m: float, head_m: float
) -> list[Polygon]:
    """Some faces of the floor, less what trees take between two heights over the ground."""
    if not len(trees):
        return faces
    section = trees.section(low_m, head_m)
    # A section is hollow. What one tree surrounds is its inside, and what several do is floor.
    holes = [Polygon(ring) for part in section.geoms for ring in part.interiors]
    crowns = trees.lying.columns
    insides = [hole for hole in holes if np.isfinite(crowns.above(sample(hole), 0.0)).all()]
    rest = polygons(MultiPolygon(faces).difference(merge([section, *insides])))
    return [face for face in rest if not is_narrow(face)]


def _is_vegetation(name: str) -> bool:
    """Whether a name is that of a tree or a bush, and not of `Oak Tree House`."""
    found = words(name)
    return any(map(_VEGETATION.fullmatch, found)) and not any(map(_BUILT.fullmatch, found))


def _looks_like_tree(item: MeshObject) -> bool:
    size_m = np.ptp(item.vertices, axis=0) if len(item.faces) else np.zeros(3)
    narrow_m, wide_m = np.sort(size_m[:2])
    is_slim = narrow_m > _NARROWEST_M and wide_m < min(_WIDEST_M, 2 * narrow_m, 2 * size_m[2])
    if size_m[2] < _LOWEST_M or not is_slim:
        return False
    low = item.vertices.min(axis=0)
    corners = item.vertices[item.faces] - (low + size_m * [0.5, 0.5, 0])
    facets = Facets(corners, np.zeros(len(corners), int))
    return _is_crossed_boards(facets, narrow_m) or _has_trunk_and_crown(facets, narrow_m)


def _is_crossed_boards(facets: Facets, width_m: float) -> bool:
    """Whether nearly all of a shape lies in upright planes through its axis."""
    across = np.abs(np.sum(facets.area_vectors * facets.triangles[:, 0], axis=1))
    is_radial = (facets.tilt < 0.02) & (across < 0.05 * width_m * facets.areas)
    facing = facets.area_vectors[is_radial, :2]
    # One board that stands askew has the same bounding box, but only one direction.
    spread = np.linalg.eigvalsh(facing.T @ facing)
    is_star = facets.areas[is_radial].sum() > 0.9 * facets.areas.sum()
    return bool(is_star and spread[0] > 0.2 * spread[1])


def _has_trunk_and_crown(facets: Facets, width_m: float) -> bool:
    """Whether a thin stem near the axis carries a rounded top, and no canopy or box."""
    stem = facets.cut(0.08 * facets.high[:, 2].max())
    has_stem = len(stem) and np.abs(stem).max() < 0.3 * width_m
    shares = facets.areas / facets.areas.sum()
    level, upright = shares[facets.tilt > 0.97].sum(), shares[facets.tilt < 0.02].sum()
    return bool(has_stem and level < 0.3 and level + upright < 0.6)
