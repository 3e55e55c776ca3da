"""Sionna's radio materials from ours and back, and substitutes where one is undefined."""

from collections.abc import Callable
from functools import partial

from scipy.constants import epsilon_0, pi

from irs_sionna_plugin.errors import InputError, did_you_mean, warn
from irs_sionna_plugin.geometry.importers.materials import ABSORBER, CUSTOM, Material
from irs_sionna_plugin.rt.engine import mi, sionna_rt

_ITU_TABLE = sionna_rt.radio_materials.itu.ITU_MATERIALS_PROPERTIES
_LOAD_FREQUENCY_GHZ = 3.5  # `sionna.rt.load_scene` evaluates every material here first
# For releases of Sionna that lack the newer ITU materials.
_RELATIVES = {
    "asphalt_concrete": "concrete",
    "vinyl_tile": "chipboard",
    "carpet_tile": "wood",
    "clear_acrylic": "glass",
}


def make_material(
    material: Material, name: str, subclass: Callable[[type], type] = lambda base: base
) -> sionna_rt.RadioMaterialBase:
    """A Sionna radio material that is not yet part of a scene, of its class or a `subclass`."""
    kind, values = material.kind, dict(material.properties)
    if kind == ABSORBER and hasattr(sionna_rt, "AbsorberRadioMaterial"):
        return sionna_rt.AbsorberRadioMaterial(name, color=material.color)
    if kind in (CUSTOM, "vacuum"):
        color = material.color or (0.7, 0.7, 0.7)
        return subclass(sionna_rt.RadioMaterial)(name, material.thickness_m, color=color, **values)
    if kind not in _ITU_TABLE:
        relative = {**_RELATIVES, ABSORBER: "metal"}.get(kind)
        if relative is None:
            raise InputError(f'"{kind}" is not a radio material.{did_you_mean(kind, _ITU_TABLE)}')
        warn(f"This release of Sionna lacks the material {kind}; its substitute is {relative}.")
        kind = relative
    return subclass(sionna_rt.ITURadioMaterial)(
        name, kind, material.thickness_m, color=material.color, **values
    )


def permittivity(material: Material, frequency_hz: float) -> complex:
    """The complex relative permittivity that `make_material` gives at a frequency."""
    values = dict(material.properties)
    real, conductivity = values.get("relative_permittivity", 1), values.get("conductivity", 0)
    if material.kind != CUSTOM:
        kind = material.kind if material.kind in _ITU_TABLE else _RELATIVES[material.kind]
        real, conductivity = _nearest_values(kind, frequency_hz)
    return complex(real, -conductivity / (2 * pi * frequency_hz * epsilon_0))


def describe_material(material: sionna_rt.RadioMaterialBase) -> Material:
    """A Sionna radio material as a value that Sionna can load again."""
    name, kind = material.name, getattr(material, "itu_type", CUSTOM)
    color = tuple(map(float, material.color))
    if isinstance(material, getattr(sionna_rt, "AbsorberRadioMaterial", ())):
        return Material(name, ABSORBER, color=color)
    if not isinstance(material, sionna_rt.RadioMaterial):
        warn(f'The material "{name}" is Python code, so it is saved as an absorber.')
        return Material(name, ABSORBER, color=color)
    keys = [
        key for key in ("scattering_coefficient", "xpd_coefficient") if getattr(material, key)[0]
    ]
    if kind != CUSTOM:
        frequency_ghz = _gigahertz(material.scene.frequency)
        if not (_is_defined(kind, frequency_ghz) and _is_defined(kind, _LOAD_FREQUENCY_GHZ)):
            name, kind = _substitute_name(kind, frequency_ghz), CUSTOM
    if kind == CUSTOM:
        keys += ["relative_permittivity", "conductivity"]
    values = tuple((key, float(getattr(material, key)[0])) for key in keys)
    return Material(name, kind, float(material.thickness[0]), values, color)


def allow_frequency(
    materials: list[sionna_rt.RadioMaterialBase], frequency_ghz: float
) -> list[str]:
    """Give a substitute to each ITU material that is undefined at a frequency, and say so."""
    notes = {}
    for material in materials:
        kind = getattr(material, "itu_type", None)
        if kind is None or _is_defined(kind, frequency_ghz):
            continue
        if not isinstance(material.frequency_update_callback, partial):
            material.frequency_update_callback = partial(_nearest_values, kind)
            notes[kind] = (
                f"The material {kind} is undefined at {frequency_ghz:g} GHz. Its substitute is "
                f"{_substitute_name(kind, frequency_ghz)}, with its complex permittivity at "
                f"{_nearest_band(kind, frequency_ghz)[0]:g} GHz; `materials` overrides that."
            )
    for note in notes.values():
        warn(note)
    return list(notes.values())


def _gigahertz(frequency_hz: mi.Float) -> float:
    return float(f"{mi.Float(frequency_hz)[0] / 1e9:.6g}")


def _nearest_band(kind: str, frequency_ghz: float) -> tuple[float, tuple[float, ...]]:
    """The nearest frequency at which ITU-R P.2040 defines a material, and its coefficients."""
    bands = [
        (min(max(frequency_ghz, low), high), coefficients)
        for (low, high), coefficients in _ITU_TABLE[kind].items()
    ]
    return min(bands, key=lambda band: max(band[0] / frequency_ghz, frequency_ghz / band[0]))


def _is_defined(kind: str, frequency_ghz: float) -> bool:
    return _nearest_band(kind, frequency_ghz)[0] == frequency_ghz


def _substitute_name(kind: str, frequency_ghz: float) -> str:
    return f"{kind}_at_{_nearest_band(kind, frequency_ghz)[0]:g}ghz".replace(".", "_")


def _nearest_values(kind: str, frequency_hz: mi.Float) -> tuple[float, float]:
    """Permittivity and conductivity that keep the loss tangent of the nearest defined frequency."""
    frequency_ghz = _gigahertz(frequency_hz)
    nearest_ghz, (a, b, c, d) = _nearest_band(kind, frequency_ghz)
    return a * nearest_ghz**b, c * nearest_ghz**d * frequency_ghz / nearest_ghz
