"""IFC building models, through ifcopenshell."""

import os
import re
import zipfile
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import ifcopenshell.geom
import shapely
from ifcopenshell import entity_instance
from ifcopenshell.util.placement import get_local_placement
from ifcopenshell.util.unit import calculate_unit_scale

from irs_sionna_plugin import progress
from irs_sionna_plugin.geometry.importers.ifc.elements import (
    element_name,
    georeference,
    is_obstacle,
    is_room,
    make_obstacle,
)
from irs_sionna_plugin.geometry.importers.job import ImportJob, parsing
from irs_sionna_plugin.geometry.importers.names import list_names
from irs_sionna_plugin.geometry.importers.triangles import Triangles, checked, cleaned, polygons_of
from irs_sionna_plugin.geometry.importers.units import METRES, choose_unit, mesh_unit_scores
from irs_sionna_plugin.geometry.importers.up_axis import turned
from irs_sionna_plugin.geometry.mesh import SceneMesh, Space, Storey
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
    doors = [p for p in obstacles if p.is_a("IfcDoor")]
    if doors and job.settings.doors == "open":
        obstacles = [p for p in obstacles if not p.is_a("IfcDoor")]
        job.notes.append(f'{len(doors)} doors are open; `doors = "closed"` makes them obstacles.')
    rooms = [p for p in products if is_room(p)]
    shapes = dict(_shapes(model, obstacles + rooms, job))
    failed = [p for p in obstacles + rooms if p.id() not in shapes and _has_body(p)]
    if failed:
        job.warn(
            f"The geometry of {list_names(map(element_name, failed))} cannot be read and is left "
            "out, so rays pass there. Export the model again, as a Reference View."
        )
    objects = [make_obstacle(p, shapes[p.id()], job) for p in obstacles if p.id() in shapes]
    mesh = SceneMesh(cleaned(objects, job))

    unit_m = calculate_unit_scale(model)
    up = job.settings.up or "z"
    factor = _correction(turned(mesh.triangles, up), unit_m, job)
    storeys = [_storey(item, factor * unit_m) for item in model.by_type("IfcBuildingStorey")]
    found = [(room, shapes[room.id()]) for room in rooms if room.id() in shapes]
    return SceneMesh(
        tuple(replace(o, vertices=turned(o.vertices, up) * factor) for o in mesh.objects),
        storeys=tuple(sorted(storeys, key=lambda storey: storey.elevation_m)) if up == "z" else (),
        spaces=tuple(_spaces([(room, turned(v, up)[f] * factor) for room, (v, f) in found])),
        crs=None if job.settings.crs else georeference(model, job),
    )


def _correction(triangles: FloatArray, unit_m: float, job: ImportJob) -> float:
    """The factor on ifcopenshell's metres, which is 1 unless the stated unit is wrong."""
    stated = next((unit for unit, size in METRES.items() if abs(size / unit_m - 1) < 1e-4), None)
    file_unit_m = METRES[stated] if stated else 1.0
    scores, size = mesh_unit_scores(triangles / file_unit_m)
    return METRES[choose_unit(job, scores, size, stated or "m")] / file_unit_m


def _storey(storey: entity_instance, unit_m: float) -> Storey:
    # `Elevation` counts from the building's own zero, but the geometry follows the placement.
    placed = get_local_placement(storey.ObjectPlacement)[2, 3] if storey.ObjectPlacement else 0.0
    elevation_m = unit_m * float(placed or storey.Elevation or 0.0)
    return Storey(storey.Name or f"storey {storey.id()}", round(elevation_m, 6))


def _has_body(product: entity_instance) -> bool:
    views = product.Representation.Representations
    return any(view.RepresentationIdentifier in ("Body", None) for view in views)


def _shapes(
    model: ifcopenshell.file, products: list[entity_instance], job: ImportJob
) -> Iterator[tuple[int, Triangles]]:
    """The id and the triangles, in metres and with openings cut, of each product that has any."""
    if not products:
        return
    options = ifcopenshell.geom.settings()
    options.set("use-world-coords", True)
    options.set("mesher-linear-deflection", 0.01)
    threads = min(os.cpu_count() or 1, 8)
    iterator = ifcopenshell.geom.iterator(options, model, threads, include=products)
    with progress.stage("Meshing the IFC elements", len(products)) as advance:
        for shape in iterator:
            vertices, faces = checked(shape.geometry.verts, shape.geometry.faces)
            job.add_triangles(len(faces))
            if len(faces):
                yield shape.id, (vertices, faces)
            advance(1)


def _spaces(rooms: list[tuple[entity_instance, FloatArray]]) -> Iterator[Space]:
    labels = [(room.LongName or room.Name or "room").strip() for room, _ in rooms]
    uses, taken = Counter(labels), set()
    for label, (room, triangles) in zip(labels, rooms, strict=True):
        name = label if uses[label] == 1 else f"{label} {room.Name or room.id()}"
        name = f"{label} #{room.id()}" if name in taken else name
        taken.add(name)
        pieces = shapely.polygons(triangles[:, :, :2])
        parts = polygons_of(shapely.union_all(pieces[shapely.area(pieces) > 1e-8], grid_size=1e-4))
        if parts:
            outline = shapely.MultiPolygon(parts).simplify(1e-3)
            heights_m = triangles[..., 2]
            yield Space(name, outline, float(heights_m.min()), float(heights_m.max()))
