"""What the entities of an IFC model mean for radio."""

import re

import numpy as np
from ifcopenshell import entity_instance
from ifcopenshell.util.element import get_aggregate, get_predefined_type, get_pset

from irs_sionna_plugin.geometry.importers.names import is_fixed
from irs_sionna_plugin.geometry.importers.triangles import Triangles
from irs_sionna_plugin.geometry.importers.up_axis import area_vectors
from irs_sionna_plugin.model.types import FloatArray, IntArray

_NOT_OBSTACLES = (
    "IfcFeatureElementSubtraction IfcSurfaceFeature IfcVirtualElement IfcReinforcingElement "
    "IfcFastener IfcMechanicalFastener"
)
_EMPTY_VOLUMES = ("PROVISIONFORVOID", "PROVISIONFORSPACE")
_CARRIERS = "IfcWall IfcColumn IfcCovering IfcChimney"
_LAYERED = "IfcWall IfcSlab IfcRoof IfcCovering IfcPlate IfcBuildingElementPart"
_UNCLASSIFIED = "IfcBuildingElementProxy IfcProxy"
# Walls are also exported as these, and then known by their shape.
_STRUCTURE = (
    "IfcBeam IfcSlab IfcMember IfcPlate IfcFooting IfcPile IfcElementAssembly IfcCurtainWall"
)
_LOWEST_WALL_M = 1.2
# Identifiers and types of representations that show no matter.
_NO_BODIES = re.compile(
    "clearance|lighting|axis|footprint|profile|annotation.*|cog|surveypoints|(bounding)?box"
    "|curve([23]d)?|geometriccurveset",
    re.IGNORECASE,
)
_USUAL_MATERIALS = {
    "glass": "IfcWindow IfcCurtainWall IfcPlate",
    "wood": "IfcDoor IfcFurnishingElement",
    "plasterboard": "IfcCovering",
    "metal": "IfcRailing IfcMember IfcDistributionElement",
    "medium_dry_ground": "IfcSite IfcGeographicElement",
}


def is_obstacle(product: entity_instance) -> bool:
    """Whether a product is matter, and not a room, an opening, a grid or a note."""
    is_empty = (
        product.is_a("IfcBuildingElementProxy") and get_predefined_type(product) in _EMPTY_VOLUMES
    )
    is_element = _is_any(product, "IfcElement IfcSite IfcProxy")
    return is_element and not is_empty and not _is_any(product, _NOT_OBSTACLES)


def _is_any(product: entity_instance, classes: str) -> bool:
    return any(map(product.is_a, classes.split()))


def is_room(product: entity_instance) -> bool:
    """Whether a product is an indoor space, and not a balcony or a storey's gross area."""
    if not product.is_a("IfcSpace") or get_pset(product, "Pset_SpaceCommon", "IsExternal") is True:
        return False
    kinds = get_predefined_type(product), getattr(product, "InteriorOrExteriorSpace", None)
    return {"EXTERNAL", "GFA"}.isdisjoint(kinds)


def whole_of(product: entity_instance) -> entity_instance:
    """The door, window or layered element that a product is a part of; or else the product."""
    for relation in getattr(product, "ProjectsElements", ()):  # a pier or a corbel
        return relation.RelatingElement
    whole = get_aggregate(product)
    is_part = (
        whole
        and whole.is_a("IfcElement")
        and (product.is_a("IfcBuildingElementPart") or _is_any(whole, "IfcDoor IfcWindow"))
    )
    return whole if is_part else product


def body_of(product: entity_instance) -> entity_instance | None:
    """The one representation that shows a product's matter: no clearance, axis or footprint."""

    def name(view: entity_instance) -> str:
        return view.RepresentationIdentifier or view.ContextOfItems.ContextIdentifier or ""

    def rank(view: entity_instance) -> tuple[bool, ...]:
        is_model_view = getattr(view.ContextOfItems, "TargetView", "MODEL_VIEW") == "MODEL_VIEW"
        return name(view).casefold() == "body", is_model_view, name(view) != "Reference"

    bodies = [
        view
        for view in product.Representation.Representations
        if not any(map(_NO_BODIES.fullmatch, (name(view), view.RepresentationType or "")))
    ]
    return max(bodies, key=rank, default=None)


def element_name(product: entity_instance) -> str:
    """Such as `IfcWall/North wall`, so that a pattern can pick a class."""
    return f"{product.is_a()}/{product.Name or product.GlobalId}"


def is_layered(product: entity_instance) -> bool:
    """Whether a product is of a class that is built in layers, as walls and slabs are."""
    return _is_any(product, _LAYERED)


def usual_material(product: entity_instance) -> str | None:
    """The ITU material of most products of its class."""
    return next((kind for kind, names in _USUAL_MATERIALS.items() if _is_any(product, names)), None)


def carries_panels(product: entity_instance, shape: Triangles) -> bool:
    """Whether a product is a wall or the like, so that surfaces may go on it."""
    is_wall = _is_any(product, _UNCLASSIFIED) or (
        _is_any(product, _STRUCTURE) and _is_upright(*shape)
    )
    return _is_any(product, _CARRIERS) or (is_wall and is_fixed(product.Name or ""))


def _is_upright(vertices: FloatArray, faces: IntArray) -> bool:
    """Whether a shape is a wall's: its upright faces are high, on average along its length."""
    facing = area_vectors(vertices[faces])
    area_m2 = np.linalg.norm(facing, axis=1)
    length_m = np.linalg.norm(np.ptp(vertices[:, :2], axis=0))
    return bool(area_m2[facing[:, 2] < 0.2 * area_m2].sum() > 2 * _LOWEST_WALL_M * length_m)
