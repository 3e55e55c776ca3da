"""A scene at any frequency: substitutes for undefined materials, and the user's edits kept.

Setting `scene.frequency` makes each material ask its callback for new values. Sionna's callback
raises outside the bands of ITU-R P.2040, and overwrites what the user has edited.
"""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial

import numpy as np

from irs_sionna_plugin.errors import warn
from irs_sionna_plugin.rt.engine import mi, sionna_rt

ITU_TABLE = sionna_rt.radio_materials.itu.ITU_MATERIALS_PROPERTIES


def set_frequency(scene: sionna_rt.Scene, frequency_ghz: float) -> None:
    """Set any scene's frequency. An edited material keeps its values."""
    for material in scene.radio_materials.values():
        if not hasattr(material, "frequency_update"):  # as the absorber of sionna-rt 2.2.0
            material.frequency_update = lambda: None
        elif is_edited(material):
            material.frequency_update_callback = None
        elif not sionna_defines(getattr(material, "itu_type", None), frequency_ghz):
            allow_any_frequency(material)
    scene.frequency = frequency_ghz * 1e9


@contextmanager
def frequency_restored(scene: sionna_rt.Scene) -> Iterator[None]:
    """After the block, the frequency and the materials are as they were."""
    frequency = scene.frequency
    states = [
        (item, item.frequency_update_callback, item.relative_permittivity, item.conductivity)
        for item in scene.radio_materials.values()
        if isinstance(item, sionna_rt.RadioMaterial)
    ]
    try:
        yield
    finally:
        if scene.frequency is not frequency:
            scene.frequency = frequency
            for item, *state in states:
                item.frequency_update_callback, item.relative_permittivity, item.conductivity = (
                    state
                )


def is_edited(material: sionna_rt.RadioMaterialBase) -> bool:
    """Whether its permittivity or conductivity is no longer what its callback gave it."""
    callback = getattr(material, "frequency_update_callback", None)
    return callback is not None and not has_values(material, callback(material.scene.frequency))


def has_values(material: sionna_rt.RadioMaterial, values: Iterable[mi.Float | float]) -> bool:
    """Whether it has this relative permittivity and conductivity."""
    own = (material.relative_permittivity, material.conductivity)
    pairs = zip(own, values, strict=True)
    return all(math.isclose(mine[0], mi.Float(other)[0], rel_tol=1e-4) for mine, other in pairs)


def allow_any_frequency(material: sionna_rt.ITURadioMaterial) -> None:
    """Let an ITU material take a substitute, with a warning, where it is undefined."""
    material.frequency_update_callback = partial(_itu_or_substitute, material.itu_type, set())


def sionna_defines(kind: str | None, frequency_ghz: float) -> bool:
    """False where Sionna refuses an ITU material. In float32, 60 GHz is above a band's 60."""
    with suppress(ValueError):
        return kind is None or bool(_itu_values(kind, mi.Float(frequency_ghz * 1e9)))
    return False


def substitute_note(kind: str, frequency_ghz: float) -> str | None:
    """What stands in for a material at a frequency where ITU-R P.2040 does not define it."""
    nearest_ghz = _nearest_band(kind, frequency_ghz)[0]
    if math.isclose(nearest_ghz, frequency_ghz):
        return None
    return (
        f"The material {kind} is undefined at {frequency_ghz:g} GHz. Its substitute is "
        f"{substitute_name(kind, frequency_ghz)}, with its complex permittivity at "
        f"{nearest_ghz:g} GHz; `materials` overrides that."
    )


def substitute_name(kind: str, frequency_ghz: float) -> str:
    return f"{kind}_at_{_nearest_band(kind, frequency_ghz)[0]:g}ghz".replace(".", "_")


def nearest_values(kind: str, frequency_hz: mi.Float | float) -> tuple[float, float]:
    """Permittivity and conductivity that keep the loss tangent of the nearest defined frequency."""
    frequency_ghz = gigahertz(frequency_hz)
    nearest_ghz, (a, b, c, d) = _nearest_band(kind, frequency_ghz)
    return a * nearest_ghz**b, c * nearest_ghz**d * frequency_ghz / nearest_ghz


def gigahertz(frequency_hz: mi.Float | float) -> float:
    """As it was typed, without the error of float32."""
    return float(str(np.float32(mi.Float(frequency_hz)[0]))) / 1e9


def _itu_or_substitute(
    kind: str, told: set[str], frequency_hz: mi.Float
) -> tuple[mi.Float | float, mi.Float | float]:
    with suppress(ValueError):
        return _itu_values(kind, frequency_hz)
    if (note := substitute_note(kind, gigahertz(frequency_hz))) and note not in told:
        told.add(note)
        warn(note)
    return nearest_values(kind, frequency_hz)


def _itu_values(kind: str, frequency_hz: mi.Float) -> tuple[mi.Float, mi.Float]:
    return sionna_rt.radio_materials.itu.itu_material(kind, frequency_hz)


def _nearest_band(kind: str, frequency_ghz: float) -> tuple[float, tuple[float, ...]]:
    """The nearest frequency at which ITU-R P.2040 defines a material, and its coefficients."""
    bands = [
        (min(max(frequency_ghz, low), high), coefficients)
        for (low, high), coefficients in ITU_TABLE[kind].items()
    ]
    return min(bands, key=lambda band: max(band[0] / frequency_ghz, frequency_ghz / band[0]))
