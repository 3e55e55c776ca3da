"""The clear floor between buildings."""

from itertools import compress

import numpy as np
import shapely
from shapely import MultiPolygon, Polygon

from irs_sionna_plugin.geometry.shapes import (
    grow,
    merge,
    multi,
    polygons,
)
from irs_sionna_plugin.geometry.walkable.clear import ClearFloor, body_m
from irs_sionna_plugin.geometry.walkable.facets import SKIN_M, Facets
from irs_sionna_plugin.geometry.walkable.ground import Ground
from irs_sionna_plugin.geometry.walkable.rooms import is_narrow
from irs_sionna_plugin.geometry.walkable.trees import without_trees
from irs_sionna_plugin.model.settings.layout import LayoutSettings


def open_ground(
    ground: Ground, window: Polygon, layout: LayoutSettings, solid_blocks: bool
) -> ClearFloor:
    """Streets, squares and yards, and what lies under canopies and arches.

    Args:
        solid_blocks: Whether the buildings are known to have no inside.
    """
    notes, cover = [], ground.cover(body_m(layout)[0])
    support = multi(ground.support.intersection(window))
    if support.difference(cover).area < 0.02 * support.area or support.is_empty:
        support = merge([window, Polygon(layout.region)])
        notes.append(
            f"The scene has no ground, so users stand on z = {ground.z:g} m, where its walls "
            "begin. Set floor_height_m and region to change that."
        )
    obstacles = ground.above.section(*body_m(layout))
    unblocked = multi(support.difference(obstacles))
    covered = polygons(unblocked.intersection(cover))
    # Buildings on a slope often hover over it on one side, which must not make them canopies.
    canopies = _open_sided(covered, obstacles) if ground.terrain is None else [False] * len(covered)
    buildings = [part for part, canopy in zip(covered, canopies, strict=True) if not canopy]
    solid = grow(MultiPolygon(buildings), SKIN_M)
    faces = [face for face in polygons(unblocked.difference(solid)) if not is_narrow(face)]
    faces = without_trees(_without_roofless(faces, ground.above), ground.trees, *body_m(layout))
    rim = grow(support, -0.05).boundary
    shapely.prepare(rim)
    largest = max((face.area for face in faces), default=0)
    is_yard = (shapely.area(faces) < largest) & ~shapely.intersects(rim, faces)
    yards = MultiPolygon(list(compress(faces, is_yard)))
    found = ClearFloor(MultiPolygon(faces), notes=notes)
    if layout.courtyards:
        why = (
            "are enclosed yards, which only a signal over the roofs can reach. "
            "Set courtyards = false to leave them out."
        )
        found.remarks.append((yards, why))
    else:
        found.clear = MultiPolygon(list(compress(faces, ~is_yard)))
        found.unplanned.append((yards, "are enclosed yards, and courtyards is false."))
    if not solid_blocks:
        why = 'are inside buildings, and the plan is outdoors. Set environment = "indoor" for one.'
        found.unplanned.append((solid, why))
    return found


def _open_sided(covered: list[Polygon], obstacles: MultiPolygon) -> list[bool]:
    """Whether a quarter or more of each covered part's rim is free of walls."""
    if not covered:
        return []
    steps = (np.arange(32) + 0.5) / 32
    rims = shapely.get_exterior_ring(covered)[:, None]
    points = shapely.line_interpolate_point(rims, steps, normalized=True)
    shapely.prepare(obstacles)
    walled = shapely.dwithin(obstacles, points, 0.01)
    return list(walled.mean(axis=1) <= 0.75)


def _without_roofless(faces: list[Polygon], above: Facets) -> list[Polygon]:
    """The faces that are not the inside of tall, thin walls that stand in another face."""
    tree = shapely.STRtree(faces)
    tall = shapely.STRtree(shapely.linestrings(above.walls.cut(4.0)))
    outlines = shapely.polygons(shapely.get_exterior_ring(faces)) if faces else []
    steps = np.arange(0.03, 1, 0.06)

    def is_shell(index: int) -> bool:
        rim = shapely.line_interpolate_point(faces[index].exterior, steps, normalized=True)
        near = [i for i in tree.query(faces[index]) if i != index and outlines[i].contains(rim[0])]
        nested = any(shapely.dwithin(faces[i], rim, 4 * SKIN_M).mean() > 0.3 for i in near)
        return nested and len(set(tall.query(rim, "dwithin", 4 * SKIN_M)[0])) > 0.9 * len(rim)

    return [face for index, face in enumerate(faces) if not is_shell(index)]
