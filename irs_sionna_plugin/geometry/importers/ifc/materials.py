"""Which one material, and how much of it, stands for an element that is made of several."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from irs_sionna_plugin.geometry.importers import material_names as names
from irs_sionna_plugin.geometry.importers.ifc.layers import Layer
from irs_sionna_plugin.geometry.importers.materials import CUSTOM, Palette

# Where nothing tells the layers' thickness, the bulk is likelier one of the first.
_BULK = ("concrete", "brick", "marble", "wood", "plywood", "chipboard", "plasterboard", "glass")
_BOARDS = ("plasterboard", "plywood", "chipboard")
_AIR = "vacuum"
_BOARD_M = 0.0125
_THICKEST_PLATE_M = 0.02  # a thicker layer of metal inside a wall is a frame
_THICKEST_FILM_M, _THICKEST_COAT_M = 0.012, 0.06
# Brick, wood and plasterboard absorb about this much of what concrete does (ITU-R P.2040).
_LOSS_BESIDE_CONCRETE = 1 / 3


class Makeup(NamedTuple):
    """What an element is made of.

    Attributes:
        label: The file's name for its main material.
        kind: That as an ITU material, if anything tells. It is `vacuum` for mere air.
        solid_m: The thickness of that material alone that loses as much as the element does,
            unless that is all of the element.
        guessed: Whether any of its layers is not known for sure.
        unknown: The names of layers that say nothing.
    """

    label: str = ""
    kind: str | None = None
    solid_m: float | None = None
    guessed: bool = True
    unknown: tuple[str, ...] = ()


class _Matter(NamedTuple):
    """A layer as it was understood. One that is unknown has the `kind` that is assumed for it."""

    label: str
    kind: str
    thickness_m: float
    is_sure: bool = True
    is_known: bool = True


def makeup(layers: Sequence[Layer], usual: str | None, palette: Palette, is_sheet: bool) -> Makeup:
    """The material of an element.

    Args:
        usual: The ITU material of its class, for layers that say nothing.
        is_sheet: Whether it is a wall, a slab or the like, so that its materials are layers.
    """
    assumed = usual or palette.default_kind
    read = [_understood(layers, index, assumed, palette) for index in range(len(layers))]
    solid = [matter for matter in read if matter.kind != _AIR]
    if not solid:
        return _without_solid(layers, usual, is_sheet)
    is_measured = all(layer.thickness_m is not None for layer in layers)
    if is_measured and any(matter.thickness_m for matter in solid):
        solid = [matter for matter in solid if matter.thickness_m]
        kind, solid_m = _by_thickness(solid, is_sheet)
        is_whole = solid_m > sum(matter.thickness_m for matter in read) - 1e-6
        is_sure = True
    else:
        kinds = {matter.kind for matter in solid}
        kind = min(kinds, key=lambda kind: ([*_BULK, kind].index(kind), kind))
        is_whole = len(solid) == len(read) or not kinds <= set(_BOARDS)
        solid_m = max(len(solid), 2) * _BOARD_M
        is_sure = len({matter.kind for matter in read}) == 1
    main = max(
        (matter for matter in solid if matter.kind == kind),
        key=lambda matter: (matter.thickness_m, matter.is_known, matter.label),
    )
    return Makeup(
        main.label,
        kind if main.is_known and kind != CUSTOM else None,
        None if is_whole or not is_sheet else round(solid_m, 4) or None,
        guessed=not (is_sure and all(matter.is_sure for matter in solid)),
        unknown=() if usual else tuple(m.label for m in solid if not m.is_known and m is not main),
    )


def _understood(layers: Sequence[Layer], index: int, assumed: str, palette: Palette) -> _Matter:
    layer = layers[index]
    label, thickness_m = layer.name, layer.thickness_m or 0.0
    texts = (label, *layer.remarks)
    kind = next(filter(None, map(names.recognise, texts)), None)
    hint = next(filter(None, map(names.suggest, texts)), None)
    is_heavy = not {"concrete", "brick"}.isdisjoint((kind, hint))
    is_frame = kind == "metal" and 0 < index < len(layers) - 1 and thickness_m > _THICKEST_PLATE_M
    # A category may say that `Wood fibre board` is insulation, but not that `Foam concrete` is.
    is_light = not is_heavy and kind not in ("metal", "plasterboard")
    is_light = names.is_filling(label) or (is_light and any(map(names.is_filling, texts)))
    is_bar = len(layers) > 1 and any(map(names.is_reinforcement, texts))
    is_air = layer.is_void or is_frame or is_light or is_bar
    if sure := palette.chosen_kind(label, exactly=is_air) or (_AIR if is_air else kind):
        return _Matter(label, sure, thickness_m)
    if hint:
        return _Matter(label, hint, thickness_m, is_sure=False)
    finish = len(layers) > 1 and next(filter(None, map(names.coat, texts)), None)
    if finish and thickness_m <= (_THICKEST_FILM_M if finish == _AIR else _THICKEST_COAT_M):
        return _Matter(label, finish, thickness_m)
    return _Matter(label, assumed, thickness_m, is_sure=False, is_known=False)


def _by_thickness(solid: list[_Matter], is_sheet: bool) -> tuple[str, float]:
    """The material that decides the loss, and the thickness [m] of it that stands for all."""
    totals_m: defaultdict[str, float] = defaultdict(float)
    for matter in solid:
        totals_m[matter.kind] += matter.thickness_m
    total_m, concrete_m = sum(totals_m.values()), totals_m.get("concrete", 0.0)
    thickest = min(totals_m, key=lambda k: (-round(totals_m[k], 5), [*_BULK, k].index(k), k))
    if is_sheet and "metal" in totals_m:  # a plate of metal stops the signal, however thin it is
        return "metal", total_m
    others_m = _LOSS_BESIDE_CONCRETE * (total_m - concrete_m)
    if thickest != "concrete" and concrete_m >= others_m:
        return "concrete", concrete_m + others_m
    return thickest, total_m


def _without_solid(layers: Sequence[Layer], usual: str | None, is_sheet: bool) -> Makeup:
    """An element that is only framing, insulation or air, or has no material."""
    filled = [layer for layer in layers if not (layer.is_void or names.is_air(layer.name))]
    if not filled:
        return Makeup(layers[0].name, _AIR, guessed=False) if layers else Makeup()
    if frame := next((layer for layer in filled if names.is_framing(layer.name)), None):
        # A wall of studs is faced with boards, whether the file says so or not.
        return Makeup(frame.name, _BOARDS[0], 2 * _BOARD_M) if is_sheet else Makeup(frame.name)
    fibre = next((layer for layer in filled if names.is_filling(layer.name)), None)
    # The ITU's ceiling board is a board of mineral fibre.
    is_board = fibre and (is_sheet or not usual)
    return Makeup((fibre or filled[0]).name, "ceiling_board" if is_board else None)
