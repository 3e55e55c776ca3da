"""The layers of an IFC element, in whichever way the file writes them."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from typing import NamedTuple

from ifcopenshell import entity_instance
from ifcopenshell.util.element import get_material, get_materials, get_type


class Layer(NamedTuple):
    """One of the materials of an element.

    Attributes:
        name: The material's name; empty if there is none.
        remarks: The material's category, and the layer's own name and category.
        thickness_m: None if the file does not tell.
        is_void: Whether the file marks it as an air gap.
    """

    name: str
    remarks: tuple[str, ...] = ()
    thickness_m: float | None = None
    is_void: bool = False


def layers_of(
    product: entity_instance,
    unit_m: float,
    measure_m: Callable[[], float],
    items_m: Mapping[int, float],
) -> list[Layer]:
    """The materials of an element or of its type.

    Args:
        unit_m: The file's unit of length.
        measure_m: Gives the thickness of the element's shape.
        items_m: The thickness of each item of its body, by id, where these are layers.
    """
    material = get_material(product, should_skip_usage=True)
    if material is None:
        return []
    if material.is_a("IfcMaterialLayerSet"):
        return _layer_set(material, unit_m)
    if material.is_a("IfcMaterialConstituentSet"):
        parts = material.MaterialConstituents or ()
        widths_m = _widths_m(product, material, unit_m, measure_m, items_m)
        layers = [
            _layer(part.Material, part, widths_m[index] if widths_m else None)
            for index, part in enumerate(parts)
        ]
        return layers if widths_m else _layers_of_type(product, unit_m) or layers
    if material.is_a("IfcMaterial"):
        return [_layer(material)]
    if hasattr(material, "Material"):  # a single layer, profile or constituent
        return [_layer(material.Material, material)]
    return [_layer(part) for part in get_materials(product) or ()]


def _layer(
    material: entity_instance | None,
    holder: entity_instance | None = None,
    thickness_m: float | None = None,
) -> Layer:
    name = getattr(material, "Name", None) or ""
    sources = (material, "Category"), (holder, "Category"), (holder, "Name")
    remarks = filter(None, (getattr(entity, key, None) for entity, key in sources))
    return Layer(name, tuple(remarks), thickness_m)


def _layer_set(material: entity_instance, unit_m: float) -> list[Layer]:
    listed = material.MaterialLayers or ()
    # TRUE and UNKNOWN both mean a gap of air, but some programs write one of them for every layer.
    names_materials = any(layer.Material for layer in listed)
    tells_apart = not all(layer.IsVentilated is True for layer in listed)
    return [
        _layer(layer.Material, layer, (layer.LayerThickness or 0.0) * unit_m)._replace(
            is_void=(layer.IsVentilated is True and tells_apart)
            or (layer.IsVentilated in (True, "UNKNOWN") and names_materials and not layer.Material)
        )
        for layer in listed
    ]


def _layers_of_type(product: entity_instance, unit_m: float) -> list[Layer]:
    material = (kind := get_type(product)) and get_material(kind, should_skip_usage=True)
    return _layer_set(material, unit_m) if material and material.is_a("IfcMaterialLayerSet") else []


def _widths_m(
    product: entity_instance,
    material: entity_instance,
    unit_m: float,
    measure_m: Callable[[], float],
    items_m: Mapping[int, float],
) -> list[float] | None:
    """Constituents have no thickness. Quantities, the body's solids or fractions may tell it.

    Revit's shape aspects often name the wrong solid, so its surface styles are asked first.
    """
    parts = material.MaterialConstituents or ()
    own = [part.Name or part.Material.Name for part in parts]
    sources = (
        (own, _quantities_m(_quantities_of(product), unit_m)),
        (own, _quantities_m(_quantities_after(material), unit_m)[: len(own)]),
        ([part.Material.Name for part in parts], _styles_m(product, items_m)),
        (own, _aspects_m(product, items_m)),
    )
    for names, found in sources:
        widths_m = [[width_m for key, width_m in found if key == name] for name in names]
        if names and all(widths_m):
            return [
                sum(each) / min(len(each), names.count(name))
                for name, each in zip(names, widths_m, strict=True)
            ]
    fractions = [part.Fraction for part in parts]
    if None not in fractions and sum(fractions) > 0 and (whole_m := measure_m()):
        return [whole_m * fraction / sum(fractions) for fraction in fractions]
    return None


def _quantities_of(product: entity_instance) -> Iterator[entity_instance]:
    for relation in product.IsDefinedBy or ():
        definition = getattr(relation, "RelatingPropertyDefinition", None)
        yield from getattr(definition, "Quantities", None) or ()


def _quantities_after(material: entity_instance) -> Iterator[entity_instance]:
    """Without base quantities, Revit still writes the widths, unattached, right after the set."""
    for step in range(1, 12 + 4 * len(material.MaterialConstituents or ())):
        with suppress(RuntimeError):  # not every number is in use
            yield material.file.by_id(material.id() + step)


def _quantities_m(entities: Iterable[entity_instance], unit_m: float) -> list[tuple[str, float]]:
    return [
        (entity.Name, part.LengthValue * unit_m)
        for entity in entities
        if entity.is_a("IfcPhysicalComplexQuantity")
        for part in entity.HasQuantities
        if part.is_a("IfcQuantityLength") and part.Name in ("Width", "Thickness")
    ]


def _styles_m(product: entity_instance, items_m: Mapping[int, float]) -> list[tuple[str, float]]:
    return [
        (getattr(style, "Name", ""), width_m)
        for number, width_m in items_m.items()
        for styled in getattr(product.file.by_id(number), "StyledByItem", ())
        for style in styled.Styles
    ]


def _aspects_m(product: entity_instance, items_m: Mapping[int, float]) -> list[tuple[str, float]]:
    return [
        (aspect.Name, items_m[item.id()])
        for aspect in getattr(product.Representation, "HasShapeAspects", ())
        for view in aspect.ShapeRepresentations
        for item in view.Items
        if item.id() in items_m
    ]
