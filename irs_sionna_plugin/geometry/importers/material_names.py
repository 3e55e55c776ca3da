"""What the name of a building material says, in several languages.

In the tables the first match wins. A keyword is a whole word; with "~" it may stand anywhere in a
compound. "_" marks the start or the end of a word.
"""

import re
from functools import cache, lru_cache

from irs_sionna_plugin.geometry.words import folded, words
from irs_sionna_plugin.model.settings.importing import ITU_MATERIALS

_PLAIN = {
    "concrete": "~concrete ~beton ~_cement ~zement ~_ciment screed ~estrich hormigon concreto "
    "betao betoni calcestruzzo ~zelbet asphalt ~бетон ~混凝土 ~コンクリート ~콘크리트",
    "brick": "~brick masonry ~ziegel ~mauerwerk ~kalksand ~kalkzand ~klinker ~backstein ~brique "
    "~ladrillo mattone mattoni laterizio ~tijolo baksteen metselwerk tegl tiili ~cegła "
    "cihla ~кирпич ~砖 ~レンガ ~煉瓦 ~벽돌",
    "plasterboard": "~plaster ~gips ~gyps gyproc drywall sheetrock ~trockenbau fermacell platre "
    "~_placo yeso pladur ~gesso ~kipsi ~sadrokarton ~гипс гкл ~石膏 ~석고",
    "plywood": "~plywood ~sperrholz contreplaque ~фанер ~合板",
    "chipboard": "~chipboard ~particleboard ~spanplatte mdf osb",
    "glass": "~glas glazing glazed verre vitrage vidrio vidro vetro стекло ~玻璃 ~ガラス ~유리",
    "metal": "~metal ~steel ~stahl ~alumin alu iron eisen copper brass zinc zink chrome acier "
    "acero acciaio staal ~blech сталь металл ~金属 ~钢",
    "wood": "~wood timber lumber ~holz oak pine walnut birch beech eiche kiefer fichte buche "
    "~parquet ~parkett bois madera madeira legno hout drewno ~дерев ~木",
    "marble": "~marble ~marmor marbre ~granit ~stone ~naturstein ~sandstein ceramic ~fliese",
    "medium_dry_ground": "terrain soil grass lawn earth ~gelande ~erdreich",
}
# Trade names, abbreviations, and hollow or aerated kinds. The ITU material is only the nearest.
_HINTS = {
    "brick": "poroton porotherm ~thermoarcilla ~termoarcilla ks ksl ksv hlz silka clay terracotta "
    "terre_cuite maconnerie muratura alvenaria",
    "concrete": "cmu rc rcc stb aac ytong hebel siporex leca ~parpaing ~_agglo precast "
    "hollowcore hollow_core ~kanaalplaat ~газоблок ~пеноблок жб ~砼",
    "plasterboard": "gwb gkb gkf gkbi rigips",
    "wood": "clt glulam lvl bsh kvh",
}
_CONCRETE_GRADE = re.compile(r"(?<![a-z\d])l?c ?\d\d ?[/_-] ?\d\d(?!\d)", re.IGNORECASE)
# As a thin layer these tell what it is. As the name of a whole wall they tell only its look.
_COATS = {
    "plasterboard": "~putz render rendering stucco skim enduit enlucido intonaco reboco stuc "
    "stucwerk puss ~tynk ~omitka ~штукатур ~抹灰",
    "concrete": "~mortar ~mortel mortier mortero grout chape ~dekvloer ~стяжка ~砂浆 ~モルタル",
    "marble": "tile tiles ~carrelage ~azulejo ~piastrell ~ceramica tegels ~плитка ~タイル",
    "wood": "carpet ~teppich moquette laminate laminat linoleum vinyl",
    "vacuum": "~membran ~vapor ~vapour ~dampf ~damp_proof ~dampsperre dpm dpc ~folie ~barrier "
    "~waterproof ~abdichtung ~bitum epdm felt paint ~anstrich peinture wallpaper ~tapete",
}
_FRAMING = (
    "stud studs ~furring ~firring ~batten ~stander ~lattung ~unterkonstruktion ossature montant "
    "montants montante montantes ~joist ~rafter stender stendere ~regelwerk ~bindingsverk ~龙骨"
)
_INSULATION = (
    "~wool ~wolle laine lana ~mineralull ~glasswool steenwol glaswol ~wełna ~минват ~mineralfaser "
    "~fiberglass ~fibreglass ~fiber_glass ~fibre_glass ~glass_fiber ~glass_fibre isover "
    "~insulation ~dammung ~dammstoff ~dammplatte ~_isolant ~isolation ~isolatie ~isolasjon "
    "~isolering ~isolamento ~aislamiento ~aislante ~_izolac ~eriste ~утеплител ~теплоизол ~保温 "
    "~岩棉 ~断熱 ~ウール ~단열 ~foam ~schaum eps xps pir pur ~polystyr ~poliestireno ~_styro "
    "~polyiso ~polyurethan ~phenolic kingspan celotex cellulose"
)
_AIR = "air airgap airspace ~_luft ~hinterluft ~hohlraum cavity void ~spouw lucht aire aria "
_AIR += "intercapedine ~ilmarako ~воздух ~воздушн ~空气 ~空気 ~공기"
_INSULATED = "~insulat ~_damm ~gedammt isolert isolerad isole isolee"
_REINFORCEMENT = "rebar rebars reinforcement reinforcing ~bewehrung ~wapening ~арматур"
# With these, the words above only describe a solid: `Cavity wall`, `Insulated panel`.
_BUILT = "~wall ~wand mur muro ~panel ~paneel ~board ~slab"
_MASSIVE = "~block ~blok bloc bloque blocco ~stein_ ~sandwich ~_reinforced ~блок"
_ITU_LONGEST_FIRST = sorted(ITU_MATERIALS, key=len, reverse=True)


@lru_cache(maxsize=4096)
def recognise(name: str) -> str | None:
    """The ITU material that a name plainly states: `itu_brick.001`, `Stahlbeton`, `Oak door`."""
    stated = next((itu for itu in _ITU_LONGEST_FIRST if _says(name, itu)), None)
    kind = stated or _look_up(name, _PLAIN)
    if kind in ("concrete", "brick"):
        return kind
    # `Metal - Stud Layer`, `Glass wool`, `Plastered blockwork`: the word is not about the bulk.
    is_fibre = kind not in ("metal", "plasterboard") and _says(name, _INSULATION)
    is_coat = _says(name, "~plaster") and (_says(name, "plastered") or _is_massive(name))
    return None if _says(name, _FRAMING) or is_fibre or is_coat else kind


@lru_cache(maxsize=4096)
def suggest(name: str) -> str | None:
    """The ITU material that a name only hints at: `Poroton`, `CMU`, `C30/37`."""
    return "concrete" if _CONCRETE_GRADE.search(name) else _look_up(name, _HINTS)


def coat(name: str) -> str | None:
    """The ITU material of a thin finish, such as render or tiles. A film is `vacuum`."""
    return None if _is_massive(name) else _look_up(name, _COATS)


def is_framing(name: str) -> bool:
    """Whether a name is that of studs, battens or joists."""
    return _says(name, _FRAMING) and not _is_massive(name)


def is_reinforcement(name: str) -> bool:
    """Whether a name is that of the bars in concrete."""
    return _says(name, _REINFORCEMENT) and recognise(name) in (None, "metal")


def is_air(name: str) -> bool:
    """Whether a name is that of an air gap and of nothing else."""
    return _says(name, _AIR) and is_filling(name) and not _says(name, f"{_INSULATION} {_FRAMING}")


@lru_cache(maxsize=4096)
def is_filling(name: str) -> bool:
    """Whether a name is that of air, insulation or framing, which lose next to nothing."""
    if recognise(name) or _is_massive(name):
        return False
    is_hollow = _says(name, f"{_AIR} {_INSULATED}") and not _says(name, _BUILT)
    return is_hollow or _says(name, f"{_FRAMING} {_INSULATION}")


def _is_massive(name: str) -> bool:
    is_block = _says(name, _MASSIVE) and not _says(name, "~blocking")
    return is_block or suggest(name) in ("concrete", "brick")


def _look_up(name: str, table: dict[str, str]) -> str | None:
    return next((kind for kind, keywords in table.items() if _says(name, keywords)), None)


def _says(name: str, keywords: str) -> bool:
    return bool(_pattern(keywords).search(_spelled(name)))


@lru_cache(maxsize=4096)
def _spelled(name: str) -> str:
    return f"_{'_'.join(words(name))}_"


@cache
def _pattern(keywords: str) -> re.Pattern[str]:
    listed = folded(keywords).split()
    return re.compile("|".join(word[1:] if word[0] == "~" else f"_{word}_" for word in listed))
