"""The floors of a building, and which of them to plan.

A floor is a level surface with walls around it and room to stand; desks and roofs are not.
"""

import numpy as np
import shapely
from shapely import MultiPolygon

from irs_sionna_plugin.errors import InputError, did_you_mean
from irs_sionna_plugin.geometry.mesh import Storey
from irs_sionna_plugin.geometry.shapes import grow, polygons, width_m
from irs_sionna_plugin.geometry.walkable.facets import Facets, outline
from irs_sionna_plugin.geometry.walkable.ground import HEADROOM_M, wall_hull


def find_storeys(facets: Facets) -> list[tuple[Storey, MultiPolygon]]:
    """The floors of a building with their outlines, from the lowest up."""
    level = facets[(facets.tilt > 0.999) & (facets.high[:, 2] - facets.low[:, 2] < 0.05)]
    order = np.argsort(level.low[:, 2])
    bins = np.floor((level.low[order, 2] + 0.0123) / 0.05)
    found: list[tuple[float, MultiPolygon]] = []
    for group in reversed(np.split(order, np.flatnonzero(np.diff(bins)) + 1)):
        if level.areas[group].sum() < 4:
            continue
        z = float(level.low[group[np.argmax(level.areas[group])], 2])
        hull = wall_hull(facets.walls, z + 1.45)
        if hull.area < 4 or level.areas[group].sum() < min(0.2 * hull.area, 150):
            continue
        slab = outline(level.triangles[group])
        inside = slab.intersection(hull)
        if not any(_is_floor(part, hull.area) for part in polygons(grow(inside, 0.2))):
            continue
        low_cover = outline(level.between(z + 0.04, z + HEADROOM_M).triangles)
        if inside.intersection(low_cover).area < 0.7 * inside.area:
            found.insert(0, (z, slab))
    return [(Storey(str(number), z), slab) for number, (z, slab) in enumerate(found)]


def _is_floor(part: shapely.Polygon, hull_m2: float) -> bool:
    return part.area >= 0.25 * hull_m2 or (part.area >= 150 and width_m(part) >= 6)


def named_storey(storeys: list[Storey], wanted: int | str) -> Storey:
    """The storey of that name or, failing that, of that number."""
    for storey in storeys:
        if storey.name.casefold() == str(wanted).strip().casefold():
            return storey
    if str(wanted).strip().isdecimal() and int(wanted) < len(storeys):
        return storeys[int(wanted)]
    names = [storey.name for storey in storeys]
    raise InputError(
        f'storey "{wanted}" is not in the scene, which has {list_storeys(storeys)}.'
        f"{did_you_mean(str(wanted), names)} Give a name, a number from 0, or floor_height_m."
    )


def list_storeys(storeys: list[Storey]) -> str:
    return ", ".join(f'"{s.name}" at z = {round(s.elevation_m, 2) + 0.0:g} m' for s in storeys)
