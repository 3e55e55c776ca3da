"""The obstacles of an IFC model: one for each element, however many solids or parts it has."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from ifcopenshell import entity_instance

from irs_sionna_plugin.geometry.importers.ifc.elements import (
    carries_panels,
    element_name,
    is_layered,
    usual_material,
    whole_of,
)
from irs_sionna_plugin.geometry.importers.ifc.layers import Layer, layers_of
from irs_sionna_plugin.geometry.importers.ifc.materials import Makeup, makeup
from irs_sionna_plugin.geometry.importers.ifc.stacks import (
    Stack,
    split_solids,
    stack_of,
    thickness_m,
)
from irs_sionna_plugin.geometry.importers.job import ImportJob
from irs_sionna_plugin.geometry.importers.triangles import Triangles, joined
from irs_sionna_plugin.geometry.mesh import MeshObject
from irs_sionna_plugin.model.types import FloatArray, IntArray


class Body(NamedTuple):
    """The triangles of a product, and the id of the representation item that each came from."""

    vertices: FloatArray
    faces: IntArray
    items: IntArray

    @property
    def shape(self) -> Triangles:
        return self.vertices, self.faces


def make_obstacles(
    bodies: Mapping[entity_instance, Body], job: ImportJob
) -> dict[entity_instance, MeshObject]:
    """The elements, given in metres, with their radio materials. Air is left out."""
    families = defaultdict(list)
    for product in bodies:
        whole = whole_of(product)
        is_part = is_layered(whole) and product.is_a("IfcBuildingElementPart")
        families[whole if is_part else product].append(product)
    found = {}
    for whole, members in families.items():
        for product, shape, made in _elements(whole, members, bodies, job):
            if made.kind != "vacuum":
                found[product] = _obstacle(product, shape, made, job)
    return found


def _elements(
    whole: entity_instance,
    members: list[entity_instance],
    bodies: Mapping[entity_instance, Body],
    job: ImportJob,
) -> Iterator[tuple[entity_instance, Triangles, Makeup]]:
    """An element whose parts are its layers, as one; and each other member on its own."""
    parts = [member for member in members if member != whole]
    if stack := stack_of([bodies[part].shape for part in parts]):
        own = [_layers(parts[index], bodies[parts[index]].shape, job) for index in stack.layers_m]
        stated = _layers(whole, stack.shape, job) or max(own, key=len)
        if any(map(len, own)) and all(len(layers) <= 1 for layers in own):
            stated = [
                (layers[0] if layers else Layer(""))._replace(thickness_m=width_m)
                for layers, width_m in zip(own, stack.layers_m.values(), strict=True)
            ]
        yield whole, stack.shape, _made_of(whole, stated, stack, job)
        members = [parts[index] for index in stack.apart]
    elif whole in bodies:  # some programs write an element both whole and in parts
        members = [whole, *(part for part in parts if _sticks_out(bodies[part], bodies[whole]))]
    for product in members:
        yield product, *_single(product, bodies[product], job)


def _sticks_out(part: Body, whole: Body) -> bool:
    low, high = whole.vertices.min(axis=0), whole.vertices.max(axis=0)
    return bool(np.abs(part.vertices - part.vertices.clip(low, high)).max() > 0.01)


def _single(product: entity_instance, body: Body, job: ImportJob) -> tuple[Triangles, Makeup]:
    """One product, whose body may hold a solid for each layer."""
    shape, whole = body.shape, whole_of(product)
    if whole.is_a("IfcWindow"):  # its material is that of its frame
        return shape, Makeup()
    pieces = split_solids(shape) if is_layered(whole) else []
    items_m: defaultdict[int, float] = defaultdict(float)
    if stack := stack_of([solid for _, solid in pieces]):
        shape = joined([stack.shape, *(pieces[index][1] for index in stack.apart)])
        for index, width_m in stack.layers_m.items():
            items_m[int(body.items[pieces[index][0][0]])] += width_m
    layers = _layers(product, shape, job, items_m)
    if layers or whole == product:
        return shape, _made_of(whole, layers, stack, job)
    made = _made_of(whole, _layers(whole, shape, job), stack, job)
    # A pier is solid, and a part has its element's layers only if it can hold them.
    is_part = product.is_a("IfcBuildingElementPart")
    has_layers = is_part and thickness_m(shape) >= (made.solid_m or 0.0)
    return shape, made if has_layers else made._replace(solid_m=None)


def _layers(
    product: entity_instance,
    shape: Triangles,
    job: ImportJob,
    items_m: Mapping[int, float] | None = None,
) -> list[Layer]:
    return layers_of(product, job.unit.length_m, lambda: thickness_m(shape), items_m or {})


def _made_of(
    whole: entity_instance, layers: Sequence[Layer], stack: Stack | None, job: ImportJob
) -> Makeup:
    made = makeup(layers, usual_material(whole), job.palette, is_sheet=is_layered(whole))
    if stack and not stack.is_whole and not made.solid_m:
        stated_m = sum(layer.thickness_m or 0.0 for layer in layers)
        return made._replace(solid_m=round(stated_m or sum(stack.layers_m.values()), 4))
    return made


def _obstacle(
    product: entity_instance, shape: Triangles, made: Makeup, job: ImportJob
) -> MeshObject:
    whole = whole_of(product)
    return job.palette.make_object(
        element_name(product),
        *shape,
        made.label,
        usual=usual_material(whole),
        judged=made.kind,
        guessed=made.guessed,
        unknown=made.unknown,
        thickness_m=made.solid_m or 0.1,
        thickness_of="wall" if made.solid_m else "sheet",
        mountable=None if carries_panels(whole, shape) else False,
    )
