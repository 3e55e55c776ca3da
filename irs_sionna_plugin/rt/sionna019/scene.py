"""Scenes in Sionna 0.19.2: reading those that this package saved, and setting up their radio."""

import tempfile
import xml.etree.ElementTree as ET
from importlib import metadata
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np

from irs_sionna_plugin.errors import InputError, SetupError, warn
from irs_sionna_plugin.geometry.importers.mitsuba.saved import Saved
from irs_sionna_plugin.geometry.importers.names import PANEL_PREFIX
from irs_sionna_plugin.model.plan import Plan
from irs_sionna_plugin.model.targets import check_frequency
from irs_sionna_plugin.model.types import FloatArray
from irs_sionna_plugin.parsing.files import PathLike, read_bytes

if TYPE_CHECKING:
    import sionna.rt

_PARAMETERS = ("relative_permittivity", "conductivity", "scattering_coefficient", "xpd_coefficient")


def legacy_rt() -> ModuleType:
    """The `sionna.rt` of a release that has `RIS`."""
    try:
        version = metadata.version("sionna")
    except metadata.PackageNotFoundError:
        version = ""
    if not version.startswith("0.19"):
        raise SetupError(
            "RIS objects need Sionna 0.19.2, in an environment of its own. With sionna-rt, use "
            "place, CoverageSolver and ChannelSolver."
        )
    import sionna.rt

    return sionna.rt


def load_ris_scene(path: PathLike) -> "sionna.rt.Scene":
    """A scene that this package saved, as a Sionna 0.19.2 scene without the panels.

    That release has another notation for materials, and its walls let nothing through.
    """
    rt, file = legacy_rt(), Path(path)
    parser = ET.XMLParser(target=ET.TreeBuilder(insert_comments=True))
    try:
        root = ET.fromstring(read_bytes(file), parser)
    except (ET.ParseError, ValueError, LookupError) as error:
        raise InputError(f'"{file}" is not a saved scene: {error}.') from None
    saved = Saved.find([node.text or "" for node in root if not isinstance(node.tag, str)], file)
    if saved is None:
        raise InputError(f'"{file}" was not saved by this package. Use sionna.rt.load_scene.')
    if any(saved.origin):
        warn(f"this scene has a local origin. Pass origin={saved.origin} to place_ris.")
    materials = {bsdf.get("id", ""): bsdf for bsdf in root.findall("bsdf")}
    converted = ET.Element("scene", version="2.1.0")
    panel = f"mesh-{PANEL_PREFIX}"
    shapes = [shape for shape in root.findall("shape") if not shape.get("id", "").startswith(panel)]
    for name in materials:
        ET.SubElement(converted, "bsdf", type="diffuse", id=name.replace("mat-", "mat-saved-", 1))
    for shape in shapes:
        for node in shape:
            if node.tag == "ref":
                node.set("id", node.get("id", "").replace("mat-", "mat-saved-", 1))
            elif node.get("name") == "filename":
                node.set("value", str(file.parent.resolve() / node.get("value", "")))
    converted.extend(shapes)
    with tempfile.TemporaryDirectory() as folder:
        ET.ElementTree(converted).write(Path(folder) / "scene.xml", encoding="utf-8")
        try:
            scene = rt.load_scene(str(Path(folder) / "scene.xml"))
        except RuntimeError as error:
            raise InputError(f'Sionna cannot load "{file}": {error}') from None
    for item in scene.objects.values():
        placeholder = item.radio_material.name
        item.radio_material = _material(scene, materials[placeholder.replace("saved-", "mat-", 1)])
    return scene


def _material(scene: "sionna.rt.Scene", bsdf: ET.Element) -> "sionna.rt.RadioMaterial":
    values = {node.get("name", ""): node.get("value", "") for node in bsdf}
    name = bsdf.get("id", "")
    if "type" in values and (itu := scene.get(f"itu_{values['type']}")):
        return itu
    if "conductivity" not in values:
        warn(f'Sionna 0.19.2 has nothing like the material "{name}"; using itu_concrete.')
        return scene.get("itu_concrete")
    numbers = {key: float(values[key]) for key in _PARAMETERS if key in values}
    return scene.get(name) or legacy_rt().RadioMaterial(name, **numbers)


def prepare_scene(scene: "sionna.rt.Scene", plan: Plan, origin: FloatArray) -> None:
    """Give a scene what it lacks of the plan's base stations, frequency and arrays."""
    rt, settings = legacy_rt(), plan.settings
    if not scene.transmitters:
        stations = [s for s in plan.base_stations or settings.base_stations if s.position]
        if not stations:
            raise InputError(
                "neither the plan nor the scene has a base station. Add a Transmitter."
            )
        scene.frequency = settings.frequency_ghz * 1e9
        for station in stations:
            transmitter = rt.Transmitter(
                station.id,
                np.array(station.position) - origin,
                orientation=np.array(station.orientation or (0.0, 0.0, 0.0)),
                power_dbm=settings.station_power_dbm(station),
                dtype=scene.dtype,
            )
            scene.add(transmitter)
    check_frequency(plan, float(scene.frequency) / 1e9)
    if scene.tx_array is None:
        spacing, pattern = settings.bs_spacing, settings.bs_pattern
        shape = settings.bs_array_shape
        scene.tx_array = rt.PlanarArray(*shape, spacing, spacing, pattern, "V", dtype=scene.dtype)
    if scene.rx_array is None:
        scene.rx_array = rt.PlanarArray(1, 1, 0.5, 0.5, "iso", "V", dtype=scene.dtype)


def is_free(scene: "sionna.rt.Scene", start: FloatArray, end: FloatArray) -> bool:
    """Whether nothing of the scene lies between two points in its coordinates."""
    import mitsuba as mi

    length_m = max(float(np.linalg.norm(end - start)), 1e-6)
    direction = (end - start) / length_m
    ray = mi.Ray3f(mi.Point3f(*start.tolist()), mi.Vector3f(*direction.tolist()))
    ray.maxt = mi.Float(length_m * (1 - 1e-4))
    return not scene.mi_scene.ray_test(ray)[0]
