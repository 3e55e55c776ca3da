"""From footprints to blocks: which area stands between which heights.

In Simple 3D Buildings, parts take the place of the outline that holds them, whose height is that of
the whole. Maps are incomplete, so what no part covers stays a block, and never becomes a street.
"""

import numpy as np
import shapely

from irs_sionna_plugin.geometry.importers.geojson.footprints import Footprint
from irs_sionna_plugin.geometry.importers.geojson.tags import HeightReader
from irs_sionna_plugin.geometry.shapes import opening
from irs_sionna_plugin.model.settings.importing import ImportSettings

_SLIVER_M = 0.1
_SAME_HEIGHT_M = 0.5


def stand_up(
    footprints: list[Footprint], heights: HeightReader, importing: ImportSettings
) -> list[Footprint]:
    """The blocks, each with an area and a top above its bottom, from valid outlines in metres."""
    blocks = [item for item in _with_parts_in_place(footprints, importing) if item.outline.area]
    guessed = sum(not item.top_m for item in blocks)
    for index, item in enumerate(blocks):
        top_m = _top_m(item, importing)
        bottom_m = item.bottom_m if 0 < item.bottom_m < top_m else 0.0
        if item.open_roof_m and not bottom_m:
            bottom_m = max(top_m - item.open_roof_m, 0.0)
        elif item.bottom_m >= top_m:
            heights.reject("The underside is not below the top", item.name)
        blocks[index] = item._replace(bottom_m=bottom_m, top_m=top_m)
    heights.report(guessed, len(blocks))
    return blocks


def _top_m(item: Footprint, importing: ImportSettings) -> float:
    above_bottom_m = item.bottom_m and item.bottom_m + importing.level_height_m
    return item.top_m or max(importing.building_height_m, above_bottom_m)


def _with_parts_in_place(footprints: list[Footprint], importing: ImportSettings) -> list[Footprint]:
    result = list(footprints)
    part_indices = np.flatnonzero([item.is_part for item in footprints])
    tree = shapely.STRtree([footprints[index].outline for index in part_indices])
    for index, whole in enumerate(footprints):
        if whole.is_part or not len(part_indices):
            continue
        parts = []
        for near in part_indices[tree.query(whole.outline)]:
            part = result[near]
            if part.outline.intersection(whole.outline).area > 0.5 * part.outline.area:
                top_m, material = part.top_m or whole.top_m, part.material or whole.material
                result[near] = part._replace(top_m=top_m, material=material)
                parts.append(result[near])
        result[index] = _rest(whole, parts, importing)
    return result


def _rest(whole: Footprint, parts: list[Footprint], importing: ImportSettings) -> Footprint:
    """What its parts leave of a building."""
    standing = [part for part in parts if not part.bottom_m and not part.open_roof_m]
    if not standing:  # a dome or a roof alone leaves the body to the outline
        return whole
    rest = whole.outline - shapely.union_all([part.outline for part in parts])
    if rest.area > 0.5 * whole.outline.area:
        rest = whole.outline - shapely.union_all([part.outline for part in standing])
    elif max(_top_m(part, importing) for part in parts) > _top_m(whole, importing) - _SAME_HEIGHT_M:
        # A part accounts for the outline's height, so nothing says that the rest is as high.
        whole = whole._replace(
            top_m=min((p.top_m for p in (whole, *standing) if p.top_m), default=0)
        )
    return whole._replace(outline=opening(rest, _SLIVER_M / 2))
