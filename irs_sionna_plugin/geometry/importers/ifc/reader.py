"""IFC building models, through ifcopenshell."""

import os
import re
import zipfile
from collections import Counter
from dataclasses import replace

import ifcopenshell.geom
import numpy as np
from ifcopenshell import entity_instance
from ifcopenshell.util.unit import calculate_unit_scale

from irs_sionna_plugin import progress
from irs_sionna_plugin.geometry.importers.ifc.elements import (
    body_of,
    element_name,
    is_obstacle,
    is_room,
    whole_of,
)
from irs_sionna_plugin.geometry.importers.ifc.obstacles import Body, make_obstacles
from irs_sionna_plugin.geometry.importers.ifc.places import georeference, spaces, storeys
from irs_sionna_plugin.geometry.importers.ifc.slabs import missing_slabs
from irs_sionna_plugin.geometry.importers.job import ImportJob, parsing
from irs_sionna_plugin.geometry.importers.names import list_names
from irs_sionna_plugin.geometry.importers.triangles import checked, cleaned
from irs_sionna_plugin.geometry.importers.units import METRES, choose_unit, mesh_unit_scores
from irs_sionna_plugin.geometry.importers.up_axis import turned
from irs_sionna_plugin.geometry.mesh import MeshObject, SceneMesh
from irs_sionna_plugin.model.types import FloatArray
from irs_sionna_plugin.parsing.decoding import decode

_SCHEMAS = ("IFC2X3", "IFC4")


def read(job: ImportJob) -> SceneMesh:
    """The building elements, storeys and rooms of a model."""
    with parsing(job.path, "IFC"):
        return _scene(ifcopenshell.file.from_string(_step_text(job)), job)


def _step_text(job: ImportJob) -> str:
    data = job.read(job.path)
    if data.startswith(b"PK"):
        with zipfile.ZipFile(job.path) as archive:
            members = [m for m in archive.infolist() if m.filename.lower().endswith(".ifc")]
            if not members:
                raise job.error("the archive holds no .ifc file.")
            job.check_size(job.path, members[0].file_size)
            data = archive.read(members[0])
    text = decode(data, job.path).strip()
    if "ISO-10303-21" not in text[:5000]:
        raise job.error("it is not an IFC file: it does not start with ISO-10303-21.")
    if "END-ISO-10303-21" not in text[-5000:]:
        raise job.error("it is truncated: it does not end with END-ISO-10303-21.")
    schema = re.search(r"FILE_SCHEMA\s*\(\s*\(\s*'([^']*)", text)
    if not schema or not schema[1].upper().startswith(_SCHEMAS):
        name = schema[1][:40] if schema else "not stated"
        raise job.error(f"its schema is {name}. Export it as IFC2X3, IFC4 or IFC4X3.")
    # Some programs write letters beyond ASCII as they are, which the parser would drop.
    return re.sub(
        r"[^\0-\x7f]+", lambda run: f"\\X2\\{run[0].encode('utf-16-be').hex().upper()}\\X0\\", text
    )


def _scene(model: ifcopenshell.file, job: ImportJob) -> SceneMesh:
    products = [p for p in model.by_type("IfcProduct") if p.Representation]
    obstacles = [p for p in products if is_obstacle(p)]
    doors = {whole for whole in map(whole_of, obstacles) if whole.is_a("IfcDoor")}
    if doors and job.settings.doors == "open":
        obstacles = [p for p in obstacles if whole_of(p) not in doors]
        job.notes.append(f'{len(doors)} doors are open; `doors = "closed"` makes them obstacles.')
    rooms = [p for p in products if is_room(p)]
    bodies = _bodies(model, obstacles + rooms, job)
    obstacles, up = [p for p in obstacles if p in bodies], job.settings.up or "z"
    named = (MeshObject(element_name(p), *bodies[p].shape) for p in obstacles)
    raw = SceneMesh(cleaned(named, job))
    factor = _correction(turned(raw.triangles, up), calculate_unit_scale(model), job)
    bodies = {p: b._replace(vertices=turned(b.vertices, up) * factor) for p, b in bodies.items()}
    objects = make_obstacles({p: bodies[p] for p in obstacles}, job)
    volumes = {room: bodies[room].vertices[bodies[room].faces] for room in rooms if room in bodies}
    feet_m = {room: float(triangles[..., 2].min()) for room, triangles in volumes.items()}
    for product, item in objects.items():
        if item.mountable and not product.is_a("IfcCovering"):
            feet_m[product] = float(item.vertices[:, 2].min())
    _number_doors(objects)
    declared = tuple(spaces(volumes))
    structure = (item for product, item in objects.items() if not product.is_a("IfcCovering"))
    return SceneMesh(
        cleaned([*objects.values(), *missing_slabs(declared, structure, job)], job, own=True),
        storeys=storeys(model, feet_m, job.unit.length_m) if up == "z" else (),
        spaces=declared,
        crs=georeference(model, turned(raw.bounds, up).mean(axis=0)[:2] * factor, job),
    )


def _number_doors(objects: dict[entity_instance, MeshObject]) -> None:
    """Tell doors of one name apart, so that a plan can cite one."""
    uses: Counter[str] = Counter()
    for product, item in objects.items():
        uses[item.name] += product.is_a("IfcDoor")
        if uses[item.name] > 1:
            objects[product] = replace(item, name=f"{item.name}_{uses[item.name]}")


def _correction(triangles: FloatArray, unit_m: float, job: ImportJob) -> float:
    """The factor on ifcopenshell's metres, which is 1 unless the stated unit is wrong."""
    stated = min(METRES, key=lambda unit: abs(np.log(METRES[unit] / unit_m)))
    unit = choose_unit(job, *mesh_unit_scores(triangles / METRES[stated]), stated)
    return 1.0 if unit == stated else METRES[unit] / unit_m


def _bodies(
    model: ifcopenshell.file, products: list[entity_instance], job: ImportJob
) -> dict[entity_instance, Body]:
    """The triangles, in metres and with openings cut, of each product that has any."""
    bodies = {product: body for product in products if (body := body_of(product))}
    boxed = [p for p in products if p not in bodies and _has_a_box(p)]
    # Among several representations, ifcopenshell would choose by their contexts alone.
    for product, body in bodies.items():
        product.Representation.Representations = [body]
    options = ifcopenshell.geom.settings()
    options.set("use-world-coords", True)
    options.set("mesher-linear-deflection", 0.01)
    options.set("context-ids", sorted({body.ContextOfItems.id() for body in bodies.values()}))
    threads, shapes = min(os.cpu_count() or 1, 8), {}
    found = bodies and ifcopenshell.geom.iterator(options, model, threads, include=list(bodies))
    with progress.stage("Meshing the IFC elements", len(bodies)) as advance:
        for shape in found:
            vertices, faces = checked(shape.geometry.verts, shape.geometry.faces)
            job.add_triangles(len(faces))
            if len(faces):
                items = np.array(shape.geometry.item_ids)
                shapes[model.by_id(shape.id)] = Body(vertices, faces, items)
            advance(1)
    if failed := [p for p in bodies if p not in shapes] + boxed:
        job.warn(
            f"The geometry of {list_names(map(element_name, failed))} cannot be read and is left "
            "out, so rays pass there. Export the model again, as a Reference View."
        )
    return shapes


def _has_a_box(product: entity_instance) -> bool:
    return any(
        v.RepresentationType == "BoundingBox" for v in product.Representation.Representations
    )
