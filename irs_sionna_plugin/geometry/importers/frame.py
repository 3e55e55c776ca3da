"""Bringing a mesh to metres with z up."""

import re
from dataclasses import replace
from functools import partial
from itertools import compress

import numpy as np

from irs_sionna_plugin.geometry.importers.job import ImportJob
from irs_sionna_plugin.geometry.importers.material_names import recognise
from irs_sionna_plugin.geometry.importers.names import list_names
from irs_sionna_plugin.geometry.importers.triangles import MeshPart, cleaned
from irs_sionna_plugin.geometry.importers.units import METRES, choose_unit, mesh_unit_scores
from irs_sionna_plugin.geometry.importers.up_axis import choose_up, turned
from irs_sionna_plugin.geometry.importers.volumes import room_volumes
from irs_sionna_plugin.geometry.mesh import MeshObject, SceneMesh
from irs_sionna_plugin.model.settings.importing import unit_symbol

_COARSE_M = 0.005
_UNIT_REMARK = re.compile(r"(?i)\bunits?\b[^\w\n]{0,9}(?:(?:are|in) )?([a-z]+)")


def unit_in(comments: str) -> str | None:
    """The unit that a mesh file's comments state: `File units = meters`, `UNITS=mm`."""
    found = (unit_symbol(word) for word in _UNIT_REMARK.findall(comments))
    return next((unit for unit in found if unit in METRES), None)


def from_parts(
    parts: list[MeshPart], unit: str | None, job: ImportJob, up: str | None = None
) -> SceneMesh:
    """A scene of these triangles. `unit` and `up` are what the file states, if anything."""
    job.add_triangles(sum(len(part.faces) for part in parts))
    raw = SceneMesh(cleaned((MeshObject(p.name, p.vertices, p.faces, p.label) for p in parts), job))
    mesh = to_metres_z_up(raw, unit, up, job)
    scale = np.ptp(mesh.bounds, axis=0).max() / np.ptp(raw.bounds, axis=0).max()
    step_m = float(np.spacing(np.float32(np.abs(raw.bounds).max()))) * scale
    is_text = job.path.suffix.lower() == ".obj"
    if step_m > _COARSE_M and not is_text and (raw.triangles.astype("f4") == raw.triangles).all():
        job.warn(
            f"This far from the origin, the file's 32-bit numbers hold positions only to "
            f"{step_m * 100:.2g} cm. Export it near the origin, or as OBJ."
        )
    make, matter = job.palette.make_object, _without_room_volumes(mesh.objects, job)
    return SceneMesh(tuple(make(o.name, o.vertices, o.faces, o.material) for o in matter))


def _without_room_volumes(objects: tuple[MeshObject, ...], job: ImportJob) -> list[MeshObject]:
    """The objects that are matter. Their `material` is still the file's name for it."""
    chosen = partial(job.palette.chosen_kind, exactly=True)
    is_matter = [
        bool(chosen(o.name) or chosen(o.material) or recognise(o.material)) for o in objects
    ]
    is_air = room_volumes(objects, is_matter)
    if is_air.any():
        names = list_names((item.name for item in compress(objects, is_air)), 3)
        job.notes.append(
            f"{names} are taken for the air of rooms, and are no obstacles. To keep one, name it "
            "in `materials`."
        )
    return list(compress(objects, ~is_air))


def to_metres_z_up(mesh: SceneMesh, unit: str | None, up: str | None, job: ImportJob) -> SceneMesh:
    """Turn and scale a mesh by the settings, its file's `unit` and `up`, or else its shape."""
    up = choose_up(mesh, up, job)
    unit = choose_unit(job, *mesh_unit_scores(turned(mesh.triangles, up)), unit)
    if (unit, up) == ("m", "z"):
        return mesh
    objects = [replace(o, vertices=turned(o.vertices, up) * METRES[unit]) for o in mesh.objects]
    return replace(mesh, objects=tuple(objects))
