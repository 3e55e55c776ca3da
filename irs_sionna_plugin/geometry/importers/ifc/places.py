"""Where things are in an IFC model: its storeys, its rooms, and its place on the map."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping

import ifcopenshell
import numpy as np
import shapely
from ifcopenshell import entity_instance
from ifcopenshell.util.element import get_aggregate, get_container, get_pset
from ifcopenshell.util.geolocation import get_helmert_transformation_parameters
from ifcopenshell.util.placement import get_local_placement
from ifcopenshell.util.unit import calculate_unit_scale, get_prefix_multiplier

from irs_sionna_plugin.errors import IrsError
from irs_sionna_plugin.geometry.georeference import LONLAT, ellipsoid, read_crs, transformer
from irs_sionna_plugin.geometry.importers.job import ImportJob
from irs_sionna_plugin.geometry.mesh import Space, Storey
from irs_sionna_plugin.geometry.shapes import polygons
from irs_sionna_plugin.model.types import FloatArray

_FLOOR_TO_WALL_FOOT_M = 1.0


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


def georeference(model: ifcopenshell.file, job: ImportJob) -> str | None:
    """A projection whose coordinates are the model's own, where it has a map conversion."""
    conversion = model.by_type("IfcProject") and get_helmert_transformation_parameters(model)
    if not conversion:
        return None
    name, map_unit_m = _map_of(model)
    try:
        crs_unit_m = read_crs(name).axis_info[0].unit_conversion_factor
        east, north = conversion.e, conversion.n
        if not (east or north):
            return name  # the geometry is in map coordinates already
        if map_unit_m or max(abs(east), abs(north)) > 2e7:  # else most files mean the map's own
            factor = (map_unit_m or calculate_unit_scale(model)) / crs_unit_m
            east, north = east * factor, north * factor
        turn = math.atan2(conversion.xao, conversion.xaa)
        to_degrees = transformer(name, LONLAT).transform
        start = to_degrees(east, north)
        ahead = to_degrees(east - 100 * math.sin(turn), north + 100 * math.cos(turn))
        bearing_deg = ellipsoid().inv(*start, *ahead)[0]
    except IrsError as error:
        job.notes.append(f"The model's map position is not used: {error}")
        return None
    if not math.isfinite(bearing_deg):
        return None
    job.notes.append(f"The model is placed in {name}, so positions may be longitude and latitude.")
    return (
        f"+proj=omerc +lonc={start[0]:.9f} +lat_0={start[1]:.9f} +alpha=90 "
        f"+gamma={90 - bearing_deg:.6f} +datum=WGS84"
    )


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
