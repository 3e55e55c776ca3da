"""Where things are in an IFC model: its storeys, its rooms, and its place on the map."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping

import ifcopenshell
import numpy as np
import shapely
from ifcopenshell import entity_instance
from ifcopenshell.util.element import get_aggregate, get_container, get_pset
from ifcopenshell.util.geolocation import get_helmert_transformation_parameters, get_wcs
from ifcopenshell.util.placement import get_local_placement
from ifcopenshell.util.unit import calculate_unit_scale, get_prefix_multiplier
from trimesh.transformations import rotation_matrix

from irs_sionna_plugin.errors import IrsError
from irs_sionna_plugin.geometry.georeference import LONLAT, ellipsoid, read_crs, transformer
from irs_sionna_plugin.geometry.importers.job import ImportJob
from irs_sionna_plugin.geometry.mesh import Space, Storey
from irs_sionna_plugin.geometry.shapes import polygons
from irs_sionna_plugin.model.types import FloatArray, format_point

_FLOOR_TO_WALL_FOOT_M = 1.0
_LARGEST_SITE_M = 5000.0


def storeys(
    model: ifcopenshell.file, feet_m: Mapping[entity_instance, float], unit_m: float
) -> tuple[Storey, ...]:
    """The storeys from the lowest up, given the height at which each wall and room starts.

    A storey lies where it is placed. Some programs place all of them together, and then
    `Elevation` tells, which counts from the building's zero. Where neither fits the storey's own
    walls, those decide.
    """
    feet_by_storey = defaultdict(list)
    for product, foot_m in feet_m.items():
        feet_by_storey[get_container(product) or get_aggregate(product)].append(foot_m)
    listed = model.by_type("IfcBuildingStorey")
    places = Counter((get_aggregate(storey), _placed(storey)) for storey in listed)
    result = []
    for storey in listed:
        building, placed = get_aggregate(storey), _placed(storey)
        stated = (_placed(building) or 0.0) + (storey.Elevation or 0.0)
        levels = [stated] if placed is None else [placed, stated]
        levels_m = np.array(levels[::-1] if places[building, placed] > 1 else levels) * unit_m
        if storey in feet_by_storey:
            foot_m = np.quantile(feet_by_storey[storey], 0.5, method="lower")
            levels_m = np.append(levels_m[abs(levels_m - foot_m) < _FLOOR_TO_WALL_FOOT_M], foot_m)
        result.append(Storey(storey.Name or f"storey {storey.id()}", round(float(levels_m[0]), 6)))
    return tuple(sorted(result, key=lambda storey: storey.elevation_m))


def _placed(product: entity_instance | None) -> float | None:
    placement = getattr(product, "ObjectPlacement", None)
    is_local = placement and placement.is_a("IfcLocalPlacement")
    return round(float(get_local_placement(placement)[2, 3]), 6) if is_local else None


def spaces(rooms: Mapping[entity_instance, FloatArray]) -> Iterator[Space]:
    """The rooms under distinct names, from their triangles."""
    labels = [(room.LongName or room.Name or "room").strip() for room in rooms]
    uses, taken = Counter(labels), set()
    for label, (room, triangles) in zip(labels, rooms.items(), strict=True):
        name = label if uses[label] == 1 else f"{label} {room.Name or room.id()}"
        name = f"{label} #{room.id()}" if name in taken else name
        taken.add(name)
        pieces = shapely.polygons(triangles[:, :, :2])
        parts = polygons(shapely.union_all(pieces[shapely.area(pieces) > 1e-8], grid_size=1e-4))
        if parts:
            outline = shapely.MultiPolygon(parts).simplify(1e-3)
            heights_m = triangles[..., 2]
            yield Space(name, outline, float(heights_m.min()), float(heights_m.max()))


def georeference(model: ifcopenshell.file, middle_m: FloatArray, job: ImportJob) -> str | None:
    """A projection whose coordinates are the model's own, where it has a map conversion.

    Args:
        middle_m: x and y of the middle of the geometry.
    """
    conversion = model.by_type("IfcProject") and get_helmert_transformation_parameters(model)
    if not conversion:
        return None
    name, map_unit_m = _map_of(model)
    is_far = np.linalg.norm(middle_m) > _LARGEST_SITE_M
    if given := job.settings.crs:
        # It names the map that the conversion leads to, unless it can be the geometry's own.
        if is_far or read_crs(given).area_of_use is None:
            return None
        name = given
    try:
        crs_unit_m = read_crs(name).axis_info[0].unit_conversion_factor
        shift = np.array([conversion.e, conversion.n])
        if map_unit_m or np.abs(shift).max() > 2e7:  # else most files mean the map's own unit
            shift = shift * (map_unit_m or calculate_unit_scale(model)) / crs_unit_m
        turn = math.atan2(conversion.xao, conversion.xaa)
        to_map = rotation_matrix(turn, [0, 0, 1]) @ _from_world_system(model, job)
        if not shift.any() and np.allclose(to_map, np.eye(4)):
            return name  # the geometry is in map coordinates already
        anchor_m = middle_m.round() if is_far else np.zeros(2)
        to_degrees = transformer(name, LONLAT).transform
        start, ahead = (
            to_degrees(*(shift + (to_map @ [*point, 0, 1])[:2] / crs_unit_m))
            for point in anchor_m + np.array([[0, 0], [0, 100]])
        )
        bearing_deg = ellipsoid().inv(*start, *ahead)[0]
    except IrsError as error:
        job.notes.append(f"The model's map position is not used: {error}")
        return None
    if not math.isfinite(bearing_deg):
        return None
    job.notes.append(f"The model is placed in {name}, so positions may be longitude and latitude.")
    # The centre line runs north. One that runs east is singular near the equator.
    return (
        f"+proj=omerc +lonc={start[0]:.9f} +lat_0={start[1]:.9f} +alpha=0 "
        f"+gamma={-bearing_deg:.6f} +x_0={anchor_m[0]:.0f} +y_0={anchor_m[1]:.0f} +datum=WGS84"
    )


def _from_world_system(model: ifcopenshell.file, job: ImportJob) -> FloatArray:
    """The matrix, in metres, to the coordinates that a map conversion starts from."""
    system = get_wcs(model)
    if system is None or np.allclose(system[:2], np.eye(4)[:2]):
        return np.eye(4)
    system[:3, 3] *= calculate_unit_scale(model)
    job.warn(
        f"The model's WorldCoordinateSystem lies at {format_point(system[:2, 3])} m or is turned. "
        "The map conversion is applied from there, as IfcOpenShell does, but programs disagree "
        "on that. Check the longitude and latitude that `irs-sionna inspect` prints."
    )
    return np.linalg.inv(system)


def _map_of(model: ifcopenshell.file) -> tuple[str, float | None]:
    """The name of the map's coordinate system, and the length of the unit that the file gives."""
    if model.schema == "IFC2X3":
        return str(get_pset(model.by_type("IfcProject")[0], "ePSet_ProjectedCRS", "Name")), None
    target = model.by_type("IfcCoordinateOperation")[0].TargetCRS
    unit, length_m = getattr(target, "MapUnit", None), 1.0
    for _ in range(8):  # a foot may be defined by an inch, and that by a millimetre
        if unit and unit.is_a("IfcConversionBasedUnit"):
            length_m *= unit.ConversionFactor.ValueComponent.wrappedValue
            unit = unit.ConversionFactor.UnitComponent
    return target.Name or "", unit and length_m * get_prefix_multiplier(
        getattr(unit, "Prefix", None)
    )
