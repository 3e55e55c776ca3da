"""Sionna's radio materials from ours and back."""

from collections.abc import Callable
from dataclasses import replace

from scipy.constants import epsilon_0, pi

from irs_sionna_plugin.errors import InputError, did_you_mean, warn
from irs_sionna_plugin.geometry.importers.materials import ABSORBER, CUSTOM, Material
from irs_sionna_plugin.rt.engine import sionna_rt
from irs_sionna_plugin.rt.scene.frequency import (
    ITU_TABLE,
    allow_any_frequency,
    gigahertz,
    has_values,
    nearest_values,
    sionna_defines,
    substitute_name,
)

# `sionna.rt.load_scene` evaluates every material at the first; users' scripts often set the second.
_USUAL_FREQUENCIES_GHZ = (3.5, 28.0)
# A deep slab of slightly lossy air passes nothing, and what little it reflects is all diffuse.
# Sionna's own absorber is missing in older releases, and raises when the frequency is set in 2.2.0.
# With less conductivity, float32 would round the loss away at millimetre waves.
_ABSORBING = (("conductivity", 0.02), ("scattering_coefficient", 1.0))
_ABSORBING_DEPTH_M = 50.0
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
    material = _as_slab(material) if material.kind == ABSORBER else material
    kind, values = material.kind, dict(material.properties)
    if kind in (CUSTOM, "vacuum"):
        color = material.color or (0.7, 0.7, 0.7)
        return subclass(sionna_rt.RadioMaterial)(name, material.thickness_m, color=color, **values)
    if kind not in ITU_TABLE:
        relative = _RELATIVES.get(kind)
        if relative is None:
            raise InputError(f'"{kind}" is not a radio material.{did_you_mean(kind, ITU_TABLE)}')
        warn(f"This release of Sionna lacks the material {kind}; its substitute is {relative}.")
        kind = relative
    made = subclass(sionna_rt.ITURadioMaterial)(
        name, kind, material.thickness_m, color=material.color, **values
    )
    allow_any_frequency(made)
    return made


def permittivity(material: Material, frequency_hz: float) -> complex:
    """The complex relative permittivity that `make_material` gives at a frequency."""
    values = dict(material.properties)
    real, conductivity = values.get("relative_permittivity", 1), values.get("conductivity", 0)
    if material.kind != CUSTOM:
        kind = material.kind if material.kind in ITU_TABLE else _RELATIVES[material.kind]
        real, conductivity = nearest_values(kind, frequency_hz)
    return complex(real, -conductivity / (2 * pi * frequency_hz * epsilon_0))


def describe_material(material: sionna_rt.RadioMaterialBase) -> Material:
    """A Sionna radio material as a value that plain Sionna can load, and set to usual frequencies.

    An ITU material stays one unless it was edited, or is undefined at one of those frequencies.
    """
    name, kind = material.name, getattr(material, "itu_type", CUSTOM)
    color = tuple(map(float, material.color))
    if not isinstance(material, sionna_rt.RadioMaterial):
        if not isinstance(material, getattr(sionna_rt, "AbsorberRadioMaterial", ())):
            warn(f'The material "{name}" is Python code, so it is saved as an absorber.')
        return _as_slab(Material(name, ABSORBER, color=color))
    keys = [
        key for key in ("scattering_coefficient", "xpd_coefficient") if getattr(material, key)[0]
    ]
    is_lambertian = type(material.scattering_pattern) is sionna_rt.LambertianPattern
    if material.scattering_coefficient[0] and not is_lambertian:
        warn(f'The scattering pattern of "{name}" is saved as Lambertian: XML holds no other.')
    frequency = material.scene.frequency
    frequencies_ghz = (gigahertz(frequency), *_USUAL_FREQUENCIES_GHZ)
    if kind != CUSTOM and not has_values(material, nearest_values(kind, frequency)):
        kind = CUSTOM
    elif kind != CUSTOM and not all(sionna_defines(kind, each) for each in frequencies_ghz):
        name, kind = substitute_name(kind, frequencies_ghz[0]), CUSTOM
    if kind == CUSTOM:
        keys += ["relative_permittivity", "conductivity"]
    values = tuple((key, float(getattr(material, key)[0])) for key in keys)
    return Material(name, kind, float(material.thickness[0]), values, color)


def _as_slab(absorber: Material) -> Material:
    return replace(absorber, kind=CUSTOM, thickness_m=_ABSORBING_DEPTH_M, properties=_ABSORBING)
