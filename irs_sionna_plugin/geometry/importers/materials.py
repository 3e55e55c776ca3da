"""Radio materials, and which of them a file's names stand for."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from irs_sionna_plugin.errors import did_you_mean, warn
from irs_sionna_plugin.geometry.importers.material_names import is_framing, recognise, suggest
from irs_sionna_plugin.geometry.importers.names import is_fixed, list_names, matches, words
from irs_sionna_plugin.geometry.mesh import MeshObject
from irs_sionna_plugin.model.settings.importing import ITU_MATERIALS, ImportSettings, MaterialChoice
from irs_sionna_plugin.model.types import FloatArray, IntArray

CUSTOM, ABSORBER = "custom", "absorber"
ThicknessOf = Literal["face", "wall", "sheet"]

_OBJECT_WORDS = {"window": "glass", "fenster": "glass", "door": "wood", "ceiling": "ceiling_board"}


@dataclass(frozen=True)
class Material:
    """A radio material as Sionna defines it.

    Attributes:
        kind: An ITU material's name, `CUSTOM` or `ABSORBER`.
        properties: Further numbers, by Sionna's names, such as `conductivity`.
        thickness_of: What has `thickness_m`: every `face`, as in Sionna; every `wall`, be it a
            solid or one sheet; or only a lone `sheet`, while solids are measured.
    """

    name: str
    kind: str
    thickness_m: float = 0.1
    properties: tuple[tuple[str, float], ...] = ()
    color: tuple[float, ...] | None = None
    thickness_of: ThicknessOf = "face"


def is_mountable(object_name: str, kind: str) -> bool:
    """Whether surfaces may go on an object of this name and kind of material."""
    return kind != "glass" and is_fixed(object_name)


def _from_object_name(name: str) -> str | None:
    found = [word.removesuffix("s") for word in words(name)]
    if "wall" in found or "lintel" in found:
        return recognise(name)
    usual = next((_OBJECT_WORDS[word] for word in found if word in _OBJECT_WORDS), None)
    return recognise(name) or usual or (None if is_fixed(name) else "wood")


class Palette:
    """Chooses the radio material of each object of one file, and keeps the record.

    Attributes:
        definitions: The radio materials in use, by name.
        mapping: The radio material chosen for each of the file's names.
        default_kind: The ITU material of what nothing tells about.
    """

    def __init__(self, importing: ImportSettings) -> None:
        self.definitions: dict[str, Material] = {}
        self.mapping: dict[str, str] = {}
        self.default_kind = importing.default_material
        self._settings = importing
        self._names: dict[Material, str] = {}
        self._seen: set[str] = set()
        self._used_overrides: set[str] = set()
        self._unrecognised: dict[str, None] = {}

    def make_object(
        self,
        name: str,
        vertices: FloatArray,
        faces: IntArray,
        label: str = "",
        *,
        stated: Material | None = None,
        usual: str | None = None,
        judged: str | None = None,
        thickness_m: float = 0.1,
        thickness_of: ThicknessOf = "sheet",
        mountable: bool | None = None,
        guessed: bool = False,
        unknown: Sequence[str] = (),
    ) -> MeshObject:
        """An obstacle with its radio material.

        Args:
            label: The file's name for its material.
            stated: The radio material, where the file defines one.
            usual: The ITU material of such objects, for when the names say nothing.
            judged: The ITU material, where more than `label` tells it.
            thickness_m, thickness_of: As `Material` has them, unless that is `stated`.
            mountable: By default decided by the name and the material.
            guessed: Whether `stated` or `judged` rests on a guess.
            unknown: The names of its other layers that say nothing, for the notes.
        """
        self._seen.update((name, label))
        if usual != "metal" and is_framing(label):
            usual = "plasterboard"  # what a wall of studs is faced with
        kind = judged or recognise(label) or suggest(label) or usual or _from_object_name(name)
        guess = kind or self.default_kind
        material = stated or Material(guess, guess, thickness_m, thickness_of=thickness_of)
        guessed = guessed or not (stated or judged or recognise(label))
        self._unrecognised.update(dict.fromkeys(unknown))
        if choice := self._override(label, name):
            material = _apply(choice, material)
            # Naming one layer's material says nothing of the other layers.
            is_all = not unknown or matches(name, self._settings.materials)
            guessed &= not (is_all and (choice.type or choice.relative_permittivity))
        elif not stated and not kind:
            self._unrecognised[label] = None
        key = self._register(material)
        if label:
            chosen = material.kind if material.kind in ITU_MATERIALS else key
            known = self.mapping.get(label, chosen).split(", ")
            self.mapping[label] = ", ".join(dict.fromkeys([*known, chosen]))
        if mountable is None:
            mountable = is_mountable(name, material.kind)
        return MeshObject(name, vertices, faces, key, mountable, guessed)

    def chosen_kind(self, label: str, *, exactly: bool = False) -> str | None:
        """What the user's `materials` make of one layer: an ITU material, or `CUSTOM`.

        Args:
            exactly: Whether patterns with a wildcard do not count.
        """
        self._seen.add(label)
        keys = [key for key in self._settings.materials if not (exactly and "*" in key)]
        choice = self._override(label, label) if label and matches(label, keys) else None
        return (CUSTOM if choice.relative_permittivity else choice.type) if choice else None

    def finish(self) -> list[str]:
        """Warn of overrides that matched nothing, and return the notes on what was guessed."""
        for pattern in self._settings.materials:
            if pattern not in self._used_overrides:
                hint = did_you_mean(pattern, self._seen)
                warn(f'materials: nothing in the scene is named "{pattern}".{hint}')
        if not self._unrecognised:
            return []
        labels = [label for label in self._unrecognised if label]
        subject = f"Materials {list_names(labels)}" if labels else "Objects without a material"
        return [
            f"{subject} are taken as {self._settings.default_material}; "
            "set `materials` or `default_material` to change that."
        ]

    def _override(self, label: str, name: str) -> MaterialChoice | None:
        # An exact name beats a wildcard, and an object's name beats its material's.
        stem = re.sub(r"\.\d+$", "", label)
        texts, choices = (label, f"mat-{label}", stem, name), self._settings.materials
        fitting = [key for key in choices if any(matches(text, [key]) for text in texts)]
        if not fitting:
            return None
        best = min(fitting, key=lambda k: ("*" in k, "*" in k or not matches(name, [k]), -len(k)))
        self._used_overrides.add(best)
        return choices[best]

    def _register(self, material: Material) -> str:
        if material not in self._names:
            name, count = material.name, 1
            while name in self.definitions:
                count += 1
                name = f"{material.name}-{count}"
            self._names[material] = name
            self.definitions[name] = replace(material, name=name)
        return self._names[material]


def _apply(choice: MaterialChoice, material: Material) -> Material:
    thickness_of: ThicknessOf = "sheet"
    if choice.thickness_m or material.thickness_of == "wall":
        thickness_of = "wall"
    thickness_m = choice.thickness_m or material.thickness_m
    if choice.relative_permittivity is not None:
        permittivity = "relative_permittivity", choice.relative_permittivity
        values = permittivity, ("conductivity", choice.conductivity or 0.0)
        material = Material(CUSTOM, CUSTOM, properties=values)
    elif choice.type:
        material = Material(choice.type, choice.type)
    return replace(material, thickness_m=thickness_m, thickness_of=thickness_of)
