"""A plan as GeoJSON (RFC 7946), for GIS programs: cells, routes, surfaces and stations.

Positions are longitude and latitude on WGS 84. A third number would mean a height above the
ellipsoid, which the scene does not know, so the scene's `z` is a property.
"""

from collections.abc import Callable, Iterator

import numpy as np
import shapely
from shapely.affinity import translate

from irs_sionna_plugin.model.plan import Plan
from irs_sionna_plugin.model.results.coverage import Validation
from irs_sionna_plugin.model.types import FloatArray, Point
from irs_sionna_plugin.parsing.files import PathLike, write_json
from irs_sionna_plugin.report.exports.tables import TableRow, cell_rows, station_rows, surface_rows
from irs_sionna_plugin.report.figures.routes import RouteLines, cell_polygons, inner_points
from irs_sionna_plugin.report.text.paths import sums_paths

ToDegrees = Callable[[FloatArray], FloatArray]
"""Longitude and latitude of the scene's x and y, both of shape (n, 2)."""

_DECIMALS = 8  # about a millimetre
_ECCENTRICITY_SQUARED = 0.00669438
_ROUTE_PROPERTIES = ("cell", "route", "via", "storey", "area_m2", "model_snr_db", "traced_snr_db")


def write_geojson(
    path: PathLike, plan: Plan, validation: Validation | None, to_degrees: ToDegrees
) -> None:
    """Write features that have the columns of the CSV tables, and their `layer`, as properties."""
    found = [*_areas_and_routes(plan, validation), *_devices(plan, to_degrees)]
    shapes = np.array([shape for shape, _ in found], dtype=object)
    shapes = shapely.transform(shapes, lambda points: to_degrees(points).round(_DECIMALS))
    for index in np.flatnonzero(np.ptp(shapely.bounds(shapes)[:, ::2], axis=1) > 180):
        shapes[index] = _cut_at_antimeridian(shapes[index])
    features = [
        {
            "type": "Feature",
            "properties": {key: value for key, value in row.items() if value is not None},
            "geometry": shapely.geometry.mapping(shape),
        }
        for shape, (_, row) in zip(shapely.orient_polygons(shapes), found, strict=True)
    ]
    write_json(path, {"type": "FeatureCollection", "features": features})


def _areas_and_routes(
    plan: Plan, validation: Validation | None
) -> Iterator[tuple[shapely.Geometry, TableRow]]:
    rows = {row["cell"]: row for row in cell_rows(plan, validation)}
    cells = [cell for cell in plan.cells if cell.polygon]
    for cell, polygon in zip(cells, cell_polygons(cells) if cells else (), strict=True):
        yield polygon, {"layer": "cell", **rows[cell.id]}
    lines = RouteLines(plan)
    routed = [cell for cell in cells if cell.served and cell.route and not sums_paths(plan, cell)]
    for cell, middle in zip(routed, inner_points(routed), strict=True):
        line = shapely.LineString([*lines.through(cell.route), *lines.into(cell, middle)])
        yield line, {"layer": "route", **{key: rows[cell.id][key] for key in _ROUTE_PROPERTIES}}


def _devices(plan: Plan, to_degrees: ToDegrees) -> Iterator[tuple[shapely.Geometry, TableRow]]:
    for surface, row in zip(plan.surfaces, surface_rows(plan), strict=True):
        if surface.position and surface.normal:
            bearing = _bearing_deg(surface.position, surface.normal, to_degrees)
            properties = {"layer": "surface", **row, "true_bearing_deg": bearing}
            yield shapely.Point(surface.position[:2]), properties
    for station, row in zip(plan.stations, station_rows(plan), strict=True):
        if station.position:
            yield shapely.Point(station.position[:2]), {"layer": "station", **row}


def _bearing_deg(position: Point, normal: Point, to_degrees: ToDegrees) -> float | None:
    """Clockwise from true north, which the scene's y need not be. None for a level panel."""
    if np.hypot(*normal[:2]) < 1e-6:
        return None
    start, end = to_degrees(np.array([position, np.add(position, normal)])[:, :2])
    east, north = (end - start + 180) % 360 - 180
    latitude = np.radians(start[1])
    # A degree of longitude, in degrees of latitude.
    east *= np.cos(latitude) * (1 - _ECCENTRICITY_SQUARED * np.sin(latitude) ** 2)
    east /= 1 - _ECCENTRICITY_SQUARED
    return round(float(np.degrees(np.arctan2(east, north))), 2) % 360


def _cut_at_antimeridian(shape: shapely.Geometry) -> shapely.Geometry:
    whole = shapely.transform(shape, lambda points: points + (points < 0) * (360, 0))
    west, east = (shapely.clip_by_rect(whole, x, -90, x + 180, 90) for x in (0, 180))
    return shapely.union(west, translate(east, -360))
