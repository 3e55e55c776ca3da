"""What the entities of an IFC model mean for radio."""

import math

import ifcopenshell
from ifcopenshell import entity_instance
from ifcopenshell.util.element import get_aggregate, get_material, get_materials
from ifcopenshell.util.unit import calculate_unit_scale, get_prefix_multiplier

from irs_sionna_plugin.errors import IrsError
from irs_sionna_plugin.geometry.georeference import LONLAT, ellipsoid, read_crs, transformer
from irs_sionna_plugin.geometry.importers.job import ImportJob
from irs_sionna_plugin.geometry.importers.materials import recognise
from irs_sionna_plugin.geometry.importers.names import is_fixed
from irs_sionna_plugin.geometry.importers.triangles import Triangles
from irs_sionna_plugin.geometry.mesh import MeshObject

_NOT_OBSTACLES = (
    "IfcFeatureElement IfcVirtualElement IfcReinforcingElement IfcFastener IfcMechanicalFastener"
)
_EMPTY_VOLUMES = ("PROVISIONFORVOID", "PROVISIONFORSPACE")
_CARRIERS = "IfcWall IfcColumn IfcCovering IfcChimney"
_USUAL_MATERIALS = {
    "glass": "IfcWindow IfcCurtainWall IfcPlate",
    "wood": "IfcDoor IfcFurnishingElement",
    "plasterboard": "IfcCovering",
    "metal": "IfcRailing IfcMember IfcDistributionElement",
    "medium_dry_ground": "IfcSite IfcGeographicElement",
}


def is_obstacle(product: entity_instance) -> bool:
    """Whether a product is matter, and not a room, an opening, a grid or a note."""
    is_empty = getattr(product, "PredefinedType", None) in _EMPTY_VOLUMES
    is_element = _is_any(product, "IfcElement IfcSite IfcProxy")
    return is_element and not is_empty and not _is_any(product, _NOT_OBSTACLES)


def _is_any(product: entity_instance, classes: str) -> bool:
    return any(map(product.is_a, classes.split()))


def is_room(product: entity_instance) -> bool:
    """Whether a product is an indoor space, and not a balcony or a storey's gross area."""
    kinds = (getattr(product, key, None) for key in ("PredefinedType", "InteriorOrExteriorSpace"))
    return product.is_a("IfcSpace") and {"EXTERNAL", "GFA"}.isdisjoint(kinds)


def element_name(product: entity_instance) -> str:
    """Such as `IfcWall/North wall`, so that a pattern can pick a class."""
    return f"{product.is_a()}/{product.Name or product.GlobalId}"


def make_obstacle(product: entity_instance, shape: Triangles, job: ImportJob) -> MeshObject:
    """An element with its radio material. Only walls and the like carry surfaces."""
    whole = (product.is_a("IfcBuildingElementPart") and get_aggregate(product)) or product
    usual = next((kind for kind, names in _USUAL_MATERIALS.items() if _is_any(whole, names)), None)
    # A window's material is that of its frame.
    label = "" if whole.is_a("IfcWindow") else _material_name(product)
    is_unclassified = _is_any(whole, "IfcBuildingElementProxy IfcProxy")
    carries = _is_any(whole, _CARRIERS) or (is_unclassified and is_fixed(whole.Name or ""))
    name, mountable = element_name(product), None if carries else False
    return job.palette.make_object(name, *shape, label, usual=usual, mountable=mountable)


def _material_name(product: entity_instance) -> str:
    """The name of the thickest layer that is known as a radio material, or of the thickest."""
    material = get_material(product, should_skip_usage=True)
    if material is None:
        return ""
    if material.is_a("IfcMaterialLayerSet"):
        layers = sorted(material.MaterialLayers, key=lambda layer: -layer.LayerThickness)
        materials = [layer.Material for layer in layers]
    else:
        materials = [material] if material.is_a("IfcMaterial") else get_materials(product)
    names = [item.Name for item in materials or () if item and item.Name]
    return next(filter(recognise, names), names[0] if names else "")


def georeference(model: ifcopenshell.file, job: ImportJob) -> str | None:
    """A projection whose coordinates are the model's own, where it has a map conversion."""
    conversions = model.by_type("IfcMapConversion") if model.schema != "IFC2X3" else ()
    if not conversions:
        return None
    conversion, target = conversions[0], conversions[0].TargetCRS
    try:
        name = target.Name or ""
        unit = getattr(target, "MapUnit", None)
        crs_unit_m = read_crs(name).axis_info[0].unit_conversion_factor
        unit_m = crs_unit_m if unit else calculate_unit_scale(model)
        if unit and unit.is_a("IfcSIUnit"):
            unit_m = get_prefix_multiplier(unit.Prefix)
        east, north = conversion.Eastings, conversion.Northings
        if unit or max(abs(east), abs(north)) > 2e7:  # without a unit, most files mean the map's
            east, north = east * unit_m / crs_unit_m, north * unit_m / crs_unit_m
        along = conversion.XAxisAbscissa or 0.0, conversion.XAxisOrdinate or 0.0
        if not (east or north):
            return name  # the geometry is in map coordinates already
        turn = math.atan2(along[1], along[0])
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
