"""The solids of walls that are listed by their centre lines, as in a walls file."""

from collections.abc import Iterator, Sequence

import numpy as np
import shapely

from irs_sionna_plugin.geometry.importers.floorplan.storey import PlanStorey, Span
from irs_sionna_plugin.geometry.importers.floorplan.walls import Gap, unit_vectors
from irs_sionna_plugin.geometry.importers.triangles import segments_of
from irs_sionna_plugin.geometry.shapes import cross, multi
from irs_sionna_plugin.model.floorplan import Opening, Wall, WallsFile
from irs_sionna_plugin.model.types import FloatArray

_JOINT_M = 0.02
_GRID_M = 0.0005
_FLUSH_M = 0.004  # smaller steps in a wall's face come from rounding
_REVEAL_M = 0.15  # an opening cuts the walls that run this near to it


def listed_storey(file: WallsFile, number: int) -> PlanStorey:
    """One storey of a walls file. Doors and windows cut the walls that they lie in."""
    walls = [wall for wall in file.walls if wall.storey == number]
    doors, windows = (
        [Gap(_axes([each])[0], each.thickness_m, True) for each in entries if each.storey == number]
        for entries in (file.doors, file.windows)
    )
    axes, thickness_m = _axes(walls), np.array([wall.thickness_m for wall in walls])
    shapes = shapely.buffer(shapely.linestrings(axes), thickness_m / 2, cap_style="flat")
    shapes = np.where(thickness_m > 0, shapes, shapely.linestrings(axes))
    for index, corner in _corners(axes, thickness_m):
        shapes[index] = shapes[index] | corner
    doors, windows = (
        [_cut(gap, shapes, axes, thickness_m) for gap in gaps] for gaps in (doors, windows)
    )
    is_pane = np.array([wall.material == "glass" for wall in walls], bool) & (thickness_m == 0)
    glass = segments_of(shapely.get_parts(shapes[is_pane]))
    kinds = [(w.layer or w.material or "walls", w.material or w.layer or "walls") for w in walls]
    spans, taken = [], shapely.Polygon()
    for kind in dict.fromkeys(kinds):
        own = np.array([each == kind for each in kinds]) & ~is_pane
        solid = shapely.union_all(shapes[own & (thickness_m > 0)], grid_size=_GRID_M)
        solid = multi(multi(solid).simplify(_FLUSH_M).difference(taken, grid_size=_GRID_M))
        lines = segments_of(shapely.get_parts(shapes[own & (thickness_m == 0)]))
        spans.append(Span(*kind, solid, lines))
        taken = multi(taken | solid)
    names: dict[str, FloatArray] = {}
    for room in (room for room in file.rooms if room.storey == number):
        count = sum(name == room.name or name.startswith(f"{room.name} (") for name in names)
        names[f"{room.name} ({count + 1})" if count else room.name] = np.array(room.at)
    return PlanStorey(
        spans, doors, windows, glass, names, file.storeys[number].name, is_listed=True
    )


def _axes(entries: Sequence[Opening | Wall]) -> FloatArray:
    return np.reshape([(entry.start, entry.end) for entry in entries], (-1, 2, 2))


def _cut(gap: Gap, shapes: np.ndarray, axes: FloatArray, thickness_m: FloatArray) -> Gap:
    """Take an opening out of the walls that run along it. It gets the thickness of those."""
    along = unit_vectors(gap.axis[1] - gap.axis[0])
    is_parallel = np.abs(cross(unit_vectors(axes[:, 1] - axes[:, 0]), along)) < 0.2
    middle = shapely.Point(gap.axis.mean(axis=0))
    around = is_parallel & shapely.dwithin(
        shapely.linestrings(axes), middle, thickness_m / 2 + 0.05
    )
    if not around.any():
        return gap
    gap = Gap(gap.axis, float(thickness_m[around].max()), True)
    hole = gap.outline(gap.thickness_m / 2 + _REVEAL_M)
    shapes[around] = shapely.difference(shapes[around], hole)
    return gap


def _corners(axes: FloatArray, thickness_m: FloatArray) -> Iterator[tuple[int, shapely.Geometry]]:
    """What fills the outer corner where two walls end at one point, and one of those walls."""
    ends = shapely.points(axes.reshape(-1, 2))
    along = unit_vectors(axes[:, 1] - axes[:, 0])
    for first, second in shapely.STRtree(ends).query(ends, "dwithin", _JOINT_M).T:
        pair, point = [first // 2, second // 2], axes.reshape(-1, 2)[first]
        if pair[0] >= pair[1] or not thickness_m[pair].all():
            continue
        sine = abs(cross(*along[pair]))
        if sine > 0.5:  # the parallelogram in which the two cross
            u, v = along[pair] * thickness_m[pair][::-1, None] / 2 / sine
        else:
            u, v = along[pair][:, ::-1] * (1, -1) * thickness_m[pair][:, None] / 2
            u, v = (u + v) / 2, (u - v) / 2
        corner = shapely.multipoints(point + np.array([u + v, u - v, -u - v, v - u])).convex_hull
        if corner.area > 0:
            yield pair[0], corner
