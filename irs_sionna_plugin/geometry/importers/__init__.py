"""Files of every supported format as a `SceneMesh`. Nothing here starts Sionna.

A new format is a row of `IMPORTERS` and a module with `read(job) -> SceneMesh`. If its scenes span
several files, the module also has `companions(job) -> list[Path]`.
"""

import importlib
import re
from dataclasses import fields, replace
from pathlib import Path
from types import ModuleType

import numpy as np

from irs_sionna_plugin import progress
from irs_sionna_plugin.errors import did_you_mean
from irs_sionna_plugin.geometry.importers.catalogue import scene_path
from irs_sionna_plugin.geometry.importers.job import ImportedMesh, ImportJob
from irs_sionna_plugin.geometry.importers.names import matches
from irs_sionna_plugin.geometry.mesh import MeshObject, SceneMesh
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.model.types import Point, as_point, format_point
from irs_sionna_plugin.parsing.files import PathLike

# Float32 rays resolve a quarter of a millimetre up to here.
NEAR_ORIGIN_M = 2000.0
IMPORTERS = {
    "mitsuba.reader": (".xml",),
    "meshes.obj": (".obj",),
    "meshes.ply": (".ply",),
    "meshes.stl": (".stl",),
    "meshes.gltf": (".gltf", ".glb"),
    "ifc.reader": (".ifc", ".ifczip"),
    "dxf.reader": (".dxf",),
    "sheets.reader": (".pdf", ".png", ".jpg", ".jpeg"),
    "geojson.reader": (".geojson", ".json", ".geojsonl", ".geojsons"),
}
"""The suffixes that each module reads. A module is imported on first use."""

_OF_PLANS = ("scale", "metres_per_pixel", "known_distance", "page", "page_box")
_EXPORT_AS = {
    ".dwg": "DXF",
    **dict.fromkeys((".tif", ".tiff", ".bmp", ".gif", ".webp", ".heic"), "PNG"),
    ".svg": "PDF",
    **dict.fromkeys((".rvt", ".pln"), "IFC"),
    **dict.fromkeys((".blend", ".skp", ".fbx", ".dae", ".3ds", ".3dm", ".usd", ".usdz"), "glTF"),
    **dict.fromkeys((".shp", ".gpkg", ".osm", ".kml"), "GeoJSON"),
}


def import_scene(source: PathLike, settings: Settings) -> ImportedMesh:
    """Read a scene file, or a bundled scene by its name, as metres with z up."""
    job = ImportJob(scene_path(source), settings)
    reader = _importer(job)
    # Damaged numbers overflow on the way, and are then refused by the name of their object.
    with progress.stage("Reading the scene"), np.errstate(all="ignore"):
        mesh: SceneMesh = reader.read(job)
        mesh = replace(mesh, objects=_without_ignored(mesh.objects, job))
    if not mesh.objects:
        raise job.error("the scene holds no triangles.")
    if not mesh.assumed_roof and (idle := [key for key in _OF_PLANS if getattr(settings, key)]):
        job.warn(f"`{idle[0]}` is for floor plans, and has no effect here; see `--units`.")
    origin = mesh.origin if any(mesh.origin) else _local_origin(mesh)
    if any(origin):
        job.notes.append(
            f"The scene lies far from the origin, so Sionna's (0, 0, 0) is {format_point(origin)}. "
            "Positions that you give and get stay in the file's coordinates."
        )
    notes = (*job.notes, *job.palette.finish())
    values = {item.name: getattr(mesh, item.name) for item in fields(SceneMesh)}
    values.update(origin=origin, notes=notes, materials=job.palette.mapping, unit=job.unit)
    values["crs"] = mesh.crs or settings.crs
    return ImportedMesh(**values, definitions=job.palette.definitions, files=tuple(job.files))


def source_files(source: PathLike) -> tuple[Path, ...]:
    """Every file that a scene is read from, found without reading its geometry."""
    job = ImportJob(scene_path(source), Settings())
    companions = getattr(_importer(job), "companions", None)
    return tuple(dict.fromkeys([job.path, *(companions(job) if companions else ())]))


def _importer(job: ImportJob) -> ModuleType:
    suffix = job.path.suffix.lower()
    modules = {known: name for name, suffixes in IMPORTERS.items() for known in suffixes}
    if suffix in _EXPORT_AS:
        raise job.error(f"{suffix} files cannot be read. Export it as {_EXPORT_AS[suffix]}.")
    if suffix not in modules:
        raise job.error(f"the format is not known. A scene's name ends in {', '.join(modules)}.")
    name = "walls_file" if suffix == ".json" and _lists_walls(job.path) else modules[suffix]
    return importlib.import_module(f"{__name__}.{name}")


def _lists_walls(path: Path) -> bool:
    """Whether a JSON file is a walls file and no map, going by its start."""
    try:
        with path.open("rb") as file:
            start = file.read(65_536).replace(b"\0", b"").lower()
    except OSError:
        return False
    has_keys = re.search(rb'irs.walls|"(walls|storeys)"\s*:\s*\[', start)
    return bool(has_keys) and b'"coordinates"' not in start


def _without_ignored(objects: tuple[MeshObject, ...], job: ImportJob) -> tuple[MeshObject, ...]:
    patterns = job.settings.ignore_objects
    for pattern in patterns:
        if not any(matches(item.name, [pattern]) for item in objects):
            hint = did_you_mean(pattern, [item.name for item in objects])
            job.warn(f'ignore_objects: no object is named "{pattern}".{hint}')
    return tuple(item for item in objects if len(item.faces) and not matches(item.name, patterns))


def _local_origin(mesh: SceneMesh) -> Point:
    low = np.min([item.vertices.min(axis=0) for item in mesh.objects], axis=0)
    high = np.max([item.vertices.max(axis=0) for item in mesh.objects], axis=0)
    middle = np.round([*(low[:2] + high[:2]) / 2, low[2]])
    far = np.abs(middle) > NEAR_ORIGIN_M
    far[:2] = far[:2].any()
    return as_point(np.where(far, middle, 0.0))
