"""Small operations on shapes in the plan view."""

from collections.abc import Iterable, Sequence

import numpy as np
import shapely
from shapely import Geometry, MultiPolygon, Polygon

from irs_sionna_plugin.errors import InputError
from irs_sionna_plugin.model.types import FloatArray


def polygons(shape: Geometry) -> list[Polygon]:
    """The polygons in any geometry, without its lines and points."""
    parts = shapely.get_parts(shapely.get_parts(shape))
    return list(parts[(shapely.get_type_id(parts) == 3) & (shapely.area(parts) > 0)])


def multi(shape: Geometry) -> MultiPolygon:
    return MultiPolygon(polygons(shape))


def merge(shapes: Iterable[Geometry]) -> MultiPolygon:
    return multi(shapely.union_all(list(shapes)))


def grow(shape: Geometry, distance_m: float) -> MultiPolygon:
    """Offset the outline, inward if negative, and keep its corners sharp."""
    style = {"cap_style": "square", "join_style": "mitre", "mitre_limit": 2}
    parts = shapely.get_parts(shape)
    try:
        with np.errstate(divide="raise", invalid="raise"):
            parts = shapely.buffer(parts, distance_m, **style)
    except FloatingPointError:
        # Overlays leave edges of 1e-17 m. Once offset they have no length, and GEOS divides by it.
        with np.errstate(divide="ignore", invalid="ignore"):
            parts = shapely.buffer(shapely.simplify(parts, 1e-9), distance_m, **style)
    # Around short edges, GEOS's mitred outlines can cross themselves.
    parts = shapely.make_valid(parts, method="structure", keep_collapsed=False)
    if distance_m > 0:
        return merge(parts)
    return MultiPolygon([piece for part in parts for piece in polygons(part)])


def closing(shape: Geometry, radius_m: float) -> MultiPolygon:
    """The shape with its gaps filled, up to twice the radius wide."""
    return grow(grow(shape, radius_m), -radius_m)


def opening(shape: Geometry, radius_m: float) -> MultiPolygon:
    """The shape without its parts that are narrower than twice the radius."""
    return grow(grow(shape, -radius_m), radius_m)


def filled(shape: Geometry) -> MultiPolygon:
    """The shape without its holes."""
    return merge(Polygon(part.exterior) for part in polygons(shape))


def width_m(polygon: Polygon) -> float:
    """Diameter of the largest circle inside."""
    return 2 * float(shapely.maximum_inscribed_circle(polygon, 0.02).length)


def edges(shape: Geometry) -> FloatArray:
    """The segments of polygons' rings or of one line, shape (n, 2, 2)."""
    lines = shapely.get_rings(shapely.get_parts(shape)) if shape.area > 0 else shape
    points, line = shapely.get_coordinates(lines, return_index=True)
    return np.stack([points[:-1], points[1:]], axis=1)[line[:-1] == line[1:]]


def lengths(segments: FloatArray) -> FloatArray:
    return np.linalg.norm(segments[:, 1] - segments[:, 0], axis=1)


def cross(a: FloatArray, b: FloatArray) -> FloatArray:
    """z of the cross product, along the last axis."""
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def area_setting(name: str, outlines: Iterable[Sequence[tuple[float, float]]]) -> MultiPolygon:
    """The union of the polygons that the setting `name` gives."""
    shapes = [Polygon(outline) for outline in outlines]
    for shape in shapes:
        if not shape.is_valid:
            raise InputError(
                f"{name}: a polygon crosses itself or has no area "
                f"({shapely.is_valid_reason(shape)}). List its corners in order around it."
            )
    return merge(shapes)
