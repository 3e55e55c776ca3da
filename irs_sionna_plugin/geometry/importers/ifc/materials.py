"""Which one material stands for an IFC element that is made of several."""

from collections import defaultdict
from typing import NamedTuple

from ifcopenshell import entity_instance
from ifcopenshell.util.element import get_aggregate, get_material, get_materials

from irs_sionna_plugin.geometry.importers.materials import is_filling, recognise

# Where nothing tells the parts' shares, the bulk is likelier one of the first.
_BULK = ("concrete", "brick", "marble", "wood", "plywood", "chipboard", "plasterboard", "glass")
_THICKEST_PLATE_M = 0.02  # a thicker layer of metal inside a wall is a frame


class Makeup(NamedTuple):
    """What an element is made of.

    Attributes:
        label: The file's name for its main material.
        kind: That as an ITU material, if its name or its category tells.
        solid_m: The thickness of its solid layers, if others are mostly air.
    """

    label: str = ""
    kind: str | None = None
    solid_m: float | None = None


def makeup(product: entity_instance, unit_m: float) -> Makeup:
    """The material of an element, of its type, or else of the element that it is a part of."""
    material = get_material(product, should_skip_usage=True)
    if material is None:
        whole = product.is_a("IfcBuildingElementPart") and get_aggregate(product)
        return makeup(whole, unit_m)._replace(solid_m=None) if whole else Makeup()
    if material.is_a("IfcMaterialLayerSet"):
        return _layered(material.MaterialLayers, unit_m)
    if material.is_a("IfcMaterialConstituentSet"):
        return _main([(c.Material, c.Fraction or 0.0) for c in material.MaterialConstituents or ()])
    # A single layer, profile or constituent holds its material.
    single = getattr(material, "Material", material)
    parts = [single] if not single or single.is_a("IfcMaterial") else get_materials(product)
    return _main([(part, 0.0) for part in parts or ()])


def _layered(layers: list[entity_instance], unit_m: float) -> Makeup:
    solid, parts = [], [(layer.Material, layer.LayerThickness * unit_m) for layer in layers]
    for index, (material, thickness_m) in enumerate(parts):
        is_inner = 0 < index < len(parts) - 1
        is_frame = is_inner and thickness_m > _THICKEST_PLATE_M and _kind(material) == "metal"
        is_air = getattr(layers[index], "IsVentilated", None) is True
        if not (is_frame or is_air or (material and is_filling(material.Name or ""))):
            solid.append((material, thickness_m))
    # A plate of metal stops the signal, however thin it is.
    main = _main([part for part in solid if _kind(part[0]) == "metal"] or solid or parts)
    solid_m = round(sum(thickness_m for _, thickness_m in solid), 4)
    return main._replace(solid_m=solid_m) if solid_m and len(solid) < len(parts) else main


def _main(parts: list[tuple[entity_instance | None, float]]) -> Makeup:
    """Of materials with their shares, the largest of the known kind that has the most."""
    shares: defaultdict[str | None, float] = defaultdict(float)
    for material, share in parts:
        shares[_kind(material)] += share

    def rank(material: entity_instance, share: float) -> tuple[object, ...]:
        kind = _kind(material)
        return not kind, -shares[kind], [*_BULK, kind].index(kind), -share, material.Name

    named = [(material, share) for material, share in parts if material and material.Name]
    if not named:
        return Makeup()
    material, _ = min(named, key=lambda part: rank(*part))
    return Makeup(material.Name, _kind(material))


def _kind(material: entity_instance | None) -> str | None:
    if material is None or is_filling(material.Name or ""):
        return None
    return recognise(material.Name or "") or recognise(getattr(material, "Category", None) or "")
