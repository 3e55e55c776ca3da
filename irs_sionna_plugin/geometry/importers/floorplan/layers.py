"""What a DXF layer holds, going by its name in the usual standards and languages."""

import re
from collections.abc import Collection, Sequence
from functools import lru_cache

from irs_sionna_plugin.errors import did_you_mean
from irs_sionna_plugin.geometry.importers.job import ImportJob
from irs_sionna_plugin.geometry.importers.names import list_names, matches, words

# The first role whose pattern fits one of the name's words is the layer's.
_ROLES = {
    "other": "dim(s|ension.*)? anno.* .*te?xt notes? iden tags? labels? title grid axis achsen? "
    "bemass.* beschrift.* cotas? cotes? defpoints demo.* abbruch stem fo?u?nda?t?i?o?n.? "
    "fundament.* foot(er|ing)s? above below ovhd overhead head(er)?s? roof clng ceiling elev "
    "elevations? sect(ion)?s? de?ta?i?ls? cntr centerline furn.* case.* cabinets? fixt.* "
    "light(s|ing)? elec.* mob(el|ilier|iliario).* tiles? finish.* fnsh "
    "border ttlb viewports? vports? planrahmen plankopf cartouche cartiglio 标注 家具 轴线",
    "door": "doors? (innen|aussen)?t(u|ue)r(en)? port[ea]s? puertas? deur(en)? dorr? "
    "drzwi двер.* .*[门門].*",
    "window": "windows? wind? wndw glaz.* curtain.* cwmg .*fenster fenetres? ventanas? "
    "finestr[ae] janelas? ramen okn[ao] окн.* .*[窗窓].*",
    "opening": "openings? opng offnung.* ouvertures? menuiseries? aberturas? проем.*",
    "wall": "(ext|int|dry|shear)?walls? .*w(a|ae)nde? mauer.* murs? mur[oi]s? pared(es?)? "
    "paret[ei] muur muren wanden vagg(ar)? vegg scian[ay] duvar cloisons? tabiques? partitions? "
    "part cols? columns? columnas? pillars? pilar(es)? st(u|ue)tzen? poteaux? стен.* "
    "перегородк.* колонн.* .*[墙牆壁柱].*",
}
_PATTERNS = {name: re.compile(text.replace(" ", "|")) for name, text in _ROLES.items()}


def bare(layer: str) -> str:
    """A layer's name without the prefix of the drawing that it was referenced from."""
    return re.split(r"\$\d+\$|\|", layer)[-1]


@lru_cache(maxsize=4096)
def role(layer: str) -> str | None:
    """`wall`, `door`, `window`, `opening`, `pattern` or `other`; None if the name does not tell."""
    found = words(bare(layer))
    roles = [name for name, pattern in _PATTERNS.items() if any(map(pattern.fullmatch, found))]
    if roles[:1] == ["wall"] and re.search("patt|hatch|schraff|fill|poche", " ".join(found)):
        return "pattern"
    if roles[:2] == ["door", "window"]:
        return "opening"
    return roles[0] if roles else None


def symbol_role(block: str) -> str | None:
    """`door` or `window` if a block's name says that, and nothing of walls."""
    has_walls = any(map(_PATTERNS["wall"].fullmatch, words(bare(block))))
    return role(block) if role(block) in ("door", "window") and not has_walls else None


def fits(layer: str, patterns: Sequence[str]) -> bool:
    """Whether one of a setting's patterns names a layer."""
    return matches(layer, patterns) or matches(bare(layer), patterns)


def named(
    layers: Collection[str], patterns: Sequence[str], setting: str, job: ImportJob
) -> list[str]:
    """The layers that a setting names. Each of its patterns must fit one."""
    chosen: dict[str, None] = {}
    for pattern in patterns:
        found = [layer for layer in layers if fits(layer, [pattern])]
        if not found:
            names = dict.fromkeys(map(bare, layers))
            raise job.error(
                f'{setting}: no layer with lines is named "{pattern}".'
                f"{did_you_mean(pattern, names)} The layers are {list_names(names, 30)}."
            )
        chosen.update(dict.fromkeys(found))
    return list(chosen)


def wall_layers(lengths: dict[str, float], job: ImportJob) -> list[str]:
    """The layers to extrude, given the length of the lines on each."""
    if job.settings.wall_layers:
        return named(lengths, job.settings.wall_layers, "wall_layers", job)
    chosen = [layer for layer in lengths if role(layer) == "wall"]
    # Columns alone are no building, so the walls are on a layer with another name.
    if any(not re.search("(?i)col|pil|tze|potea|колон|柱", bare(layer)) for layer in chosen):
        rest = [bare(n) for n in lengths if n not in chosen and re.search("(?i)wall|wand", bare(n))]
        unused = f", and not from {list_names(rest)}" if rest else ""
        job.notes.append(
            f"Walls come from the layers {list_names(map(bare, chosen), 12)}{unused}; "
            "`wall_layers` overrides that."
        )
        return chosen
    likely = [n for n in lengths if role(n) == "pattern"] or [n for n in lengths if not role(n)]
    chosen = list(dict.fromkeys([max(likely or lengths, key=lengths.__getitem__), *chosen]))
    note = f"No layer is named for walls, so they come from {list_names(map(bare, chosen))}."
    others = [bare(layer) for layer in lengths if layer not in chosen]
    if others:
        job.warn(f"{note} Set `wall_layers` to use others: {list_names(others, 30)}.")
    else:
        job.notes.append(note)
    return chosen
