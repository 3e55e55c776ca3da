"""Radio materials, and which of them a file's names stand for."""

import re
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal

from irs_sionna_plugin.errors import did_you_mean, warn
from irs_sionna_plugin.geometry.importers.names import is_fixed, list_names, matches, words
from irs_sionna_plugin.geometry.mesh import MeshObject
from irs_sionna_plugin.model.settings.importing import ITU_MATERIALS, ImportSettings, MaterialChoice
from irs_sionna_plugin.model.types import FloatArray, IntArray

CUSTOM, ABSORBER = "custom", "absorber"
ThicknessOf = Literal["face", "wall", "sheet"]

# The first match wins. Words are matched whole, or anywhere in a compound if marked with "~".
_KEYWORDS = {
    "plasterboard": "~plaster ~gips ~gyps drywall sheetrock ~trockenbau platre placo yeso "
    "cartongesso гипсокартон ~石膏",
    "plywood": "~plywood ~sperrholz contreplaque",
    "chipboard": "~chipboard ~particleboard ~spanplatte mdf osb",
    "glass": "~glas glazing glazed verre vitrage vidrio vetro стекло ~玻璃",
    "concrete": "~concrete ~beton ~cement ~zement screed ~estrich hormigon calcestruzzo asphalt "
    "бетон железобетон ~混凝土",
    "brick": "~brick masonry ~ziegel ~mauerwerk ~kalksand ~klinker brique ladrillo mattone "
    "baksteen кирпич ~砖",
    "metal": "~metal ~steel ~stahl ~alumin alu iron eisen copper brass zinc zink chrome acier "
    "acero acciaio staal сталь металл ~金属 ~钢",
    "wood": "~wood timber lumber ~holz oak pine walnut birch beech eiche kiefer fichte buche "
    "~parquet ~parkett bois madera legno hout дерево ~木",
    "marble": "~marble ~marmor marbre ~granit ~stone ~naturstein ceramic ~fliese",
    "medium_dry_ground": "terrain soil grass lawn earth ~gelande ~erdreich",
}
# Layers that are mostly air, whatever else their names say: `Metal - Stud Layer`, `Glass wool`.
_FRAMING = re.compile("_studs?_|furring|batten|stander|lattung|ossature|montante?s?_|joists?_")
_FLEECE = re.compile("wool|wolle|laine|fib(er|re)_?glass|glass_?fib(er|re)_(?!reinf)|dammung")
# These may also only describe a solid: `Insulated concrete`, `Brick cavity wall`.
_INSULATION = re.compile("insulat|damm|isol|_[ex]ps_|polystyr|_air_|_luft|cavity")
_OBJECT_WORDS = {"window": "glass", "fenster": "glass", "door": "wood", "ceiling": "ceiling_board"}
_ITU_LONGEST_FIRST = sorted(ITU_MATERIALS, key=len, reverse=True)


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


@lru_cache(maxsize=4096)
def recognise(name: str) -> str | None:
    """The ITU material that a name speaks of: `itu_brick.001`, `Stahlbeton`, `Oak door`."""
    joined = _spelled(name)
    if _FRAMING.search(joined) or _FLEECE.search(joined):
        return None
    for itu_name in _ITU_LONGEST_FIRST:
        if f"_{itu_name}_" in joined:
            return itu_name
    for kind, keywords in _KEYWORDS.items():
        for keyword in keywords.split():
            if (keyword[1:] if keyword[0] == "~" else f"_{keyword}_") in joined:
                return kind
    return None


def is_filling(name: str) -> bool:
    """Whether a name is that of air, insulation or framing, which lose next to nothing."""
    is_light = any(pattern.search(_spelled(name)) for pattern in (_FRAMING, _FLEECE, _INSULATION))
    return is_light and recognise(name) is None


def _spelled(name: str) -> str:
    return f"_{'_'.join(words(name))}_"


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
    """

    def __init__(self, importing: ImportSettings) -> None:
        self.definitions: dict[str, Material] = {}
        self.mapping: dict[str, str] = {}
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
        thickness_m: float = 0.1,
        thickness_of: ThicknessOf = "sheet",
        mountable: bool | None = None,
        guessed: bool = False,
    ) -> MeshObject:
        """An obstacle with its radio material.

        Args:
            label: The file's name for its material.
            stated: The radio material, where the file defines one.
            usual: The ITU material of such objects, for when the names say nothing.
            thickness_m, thickness_of: As `Material` has them, unless that is `stated`.
            mountable: By default decided by the name and the material.
            guessed: Whether `stated` is itself the guess of an earlier import.
        """
        self._seen.update((name, label))
        if usual != "metal" and _FRAMING.search(_spelled(label)):
            usual = "plasterboard"  # what a wall of studs is faced with
        kind = recognise(label) or usual or _from_object_name(name)
        guess = kind or self._settings.default_material
        material = stated or Material(guess, guess, thickness_m, thickness_of=thickness_of)
        guessed = guessed or not (stated or recognise(label))
        if choice := self._override(label, name):
            material = _apply(choice, material)
            guessed &= not (choice.type or choice.relative_permittivity)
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
