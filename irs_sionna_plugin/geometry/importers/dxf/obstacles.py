"""The obstacles of a floor plan: its walls, and what fills the gaps that are doors and windows."""

from collections.abc import Iterator

import numpy as np
import shapely

from irs_sionna_plugin.geometry.importers.dxf.layers import bare
from irs_sionna_plugin.geometry.importers.dxf.walls import Gap, Walls, detached, enclosed, find_gaps
from irs_sionna_plugin.geometry.importers.job import ImportJob
from irs_sionna_plugin.geometry.importers.triangles import Triangles, joined, prism, upright
from irs_sionna_plugin.geometry.mesh import MeshObject
from irs_sionna_plugin.geometry.shapes import lengths
from irs_sionna_plugin.model.types import FloatArray

# The widest gap without a symbol that is a doorway: at another wall's side, and within a wall.
_BARE_DOORWAY_M = (1.05, 2.0)
_BARE_DOORWAY_AMONG_DOORS_M = (0.0, 1.3)
_NARROWEST_OPENING_M = 0.3
_SHORTEST_GLASS_WALL_M = 1.2
_LONGEST_OVERHANG_M = 6.0
_LEAF_M, _PANE_M = 0.04, 0.01


class Symbols:
    """The symbols on the layers for doors, windows and openings of either kind."""

    def __init__(self, lines: dict[str, FloatArray], swings: FloatArray) -> None:
        self.lines = lines
        self._trees = {role: shapely.STRtree(shapely.linestrings(s)) for role, s in lines.items()}
        self._swings = swings

    def take_role(self, gap: Gap) -> str | None:
        """What the symbols in a gap make it."""
        role = next((r for r in ("window", "door", "opening") if self._span(gap, r)), None)
        return "door" if self._take_swings(gap) and role != "window" else role

    def _span(self, gap: Gap, role: str) -> bool:
        """Whether lines of this role run along most of a gap."""
        along = (gap.axis[1] - gap.axis[0]) / gap.width_m
        nearby = self.lines[role][self._trees[role].query(gap.outline(0.08), "intersects")]
        places = np.sort((nearby - gap.axis[0]) @ along, axis=1)
        places = places[places[:, 1] - places[:, 0] > 0.98 * lengths(nearby)]
        probes = np.linspace(0.05, 0.95, 10)[:, None] * gap.width_m
        return bool(((places[:, 0] <= probes) & (probes <= places[:, 1])).any(axis=1).mean() > 0.5)

    def _take_swings(self, gap: Gap) -> bool:
        """Whether doors have their hinge and one end of their arc in a gap. Each counts once."""
        reach = shapely.LineString(gap.axis).buffer(gap.thickness_m / 2 + 0.1)
        inside = shapely.contains_xy(reach, self._swings[..., 0], self._swings[..., 1])
        is_wide = lengths(self._swings) > 0.3 * gap.width_m
        fits = inside[:, 0] & inside[:, 1:].any(axis=1) & is_wide
        self._swings = self._swings[~fits]
        return bool(fits.any())


def wall_objects(
    walls: Walls, drawn: FloatArray, layer_of: list[str], job: ImportJob
) -> Iterator[MeshObject]:
    """For each layer, its solid walls and its single lines."""
    tree = shapely.STRtree(shapely.linestrings(drawn))
    face_layer = np.take(layer_of, tree.nearest(shapely.point_on_surface(walls.faces)))
    line_layer = np.take(layer_of, tree.nearest(shapely.points(walls.lines.mean(axis=1))))
    height_m, usual = job.settings.wall_height_m, job.settings.default_material
    for layer in dict.fromkeys(layer_of):
        solid = shapely.union_all(walls.faces[face_layer == layer]).simplify(0.002)
        lines, name = walls.lines[line_layer == layer], bare(layer)
        yield job.palette.make_object(name, *prism(solid, 0.0, height_m), name, usual=usual)
        yield job.palette.make_object(name, *upright(lines, 0.0, height_m), name, usual=usual)


def fill_openings(
    walls: Walls, symbols: Symbols, material: str, job: ImportJob
) -> Iterator[MeshObject]:
    """Lintels, sills, panes and closed doors. `material` is the walls' label."""
    settings = job.settings
    top = settings.wall_height_m
    head, sill = min(settings.door_height_m, top), min(settings.sill_height_m, top)
    doors, windows = _classify(walls, symbols)
    masonry = [_block(gap, head, top) for gap in doors + windows if head < top]
    masonry += [_block(gap, 0.0, sill) for gap in windows if sill > 0]
    panes = [upright(gap.axis[None], sill, head) for gap in windows]
    panes.append(upright(_glass_walls(walls, doors + windows, symbols, job), 0.0, top))
    make = job.palette.make_object
    yield make("lintels and sills", *joined(masonry), material, usual=settings.default_material)
    yield make("windows", *joined(panes), usual="glass", thickness_m=_PANE_M)
    doors.sort(key=lambda gap: gap.axis.mean(axis=0).round(2).tolist())
    for number, gap in enumerate(doors if settings.doors == "closed" else (), 1):
        leaf = upright(gap.axis[None], 0.0, head)
        yield make(f"door_{number}", *leaf, "doors", thickness_m=_LEAF_M)
    job.notes.append(
        f"Gaps in the walls are taken as {len(doors)} {settings.doors} doors and {len(windows)} "
        f"windows, {head:g} m high with sills at {sill:g} m; see `doors`, `window_layers`, "
        "`door_height_m` and `sill_height_m`."
    )


def _block(gap: Gap, bottom_m: float, top_m: float) -> Triangles:
    if gap.thickness_m:
        return prism(gap.outline(), bottom_m, top_m)
    return upright(gap.axis[None], bottom_m, top_m)


def _classify(walls: Walls, symbols: Symbols) -> tuple[list[Gap], list[Gap]]:
    """The doors and the windows. Other gaps are corridors and open plan."""
    gaps = [gap for gap in find_gaps(walls) if gap.width_m >= _NARROWEST_OPENING_M]
    gaps.sort(key=lambda gap: not gap.between_ends)
    kinds = {gap: symbols.take_role(gap) for gap in gaps}
    # Where a plan draws its doors, a bare gap is less likely to be one.
    widest = _BARE_DOORWAY_M if [*kinds.values()].count("door") < 2 else _BARE_DOORWAY_AMONG_DOORS_M
    kinds |= {g: "door" for g in gaps if not kinds[g] and g.width_m <= widest[g.between_ends]}
    facade = enclosed(walls, [gap for gap in gaps if kinds[gap] or gap.between_ends]).boundary
    doors, windows = [], []
    for gap, kind in kinds.items():
        outer = facade.dwithin(shapely.Point(gap.axis.mean(axis=0)), gap.thickness_m / 2 + 0.05)
        if kind == "window" or (kind == "opening" and outer):
            windows.append(gap)
        elif kind or (outer and gap.between_ends):
            doors.append(gap)
    return doors, windows


def _glass_walls(walls: Walls, openings: list[Gap], symbols: Symbols, job: ImportJob) -> FloatArray:
    """Long window lines that lie in no wall and no gap: curtain walls and glass partitions."""
    lines = symbols.lines["window"][lengths(symbols.lines["window"]) >= _SHORTEST_GLASS_WALL_M]
    built = [*walls.faces, *shapely.linestrings(walls.lines), *(g.outline(0.01) for g in openings)]
    near = shapely.STRtree(built).query(shapely.points(lines.mean(axis=1)), "dwithin", 0.25)[0]
    lines = np.delete(lines, near, axis=0)
    if not len(lines) or job.settings.window_layers:
        return lines
    # Glass may stand free around columns, but not around or beside a house that has its own walls.
    extent = shapely.GeometryCollection(built).convex_hull
    body, gaps = enclosed(walls, openings), shapely.union_all([g.outline(0.05) for g in openings])
    is_house = body.area > extent.area / 2 and (body.boundary - gaps).length > body.length / 2
    stray = detached(lines, extent if is_house else extent.buffer(_LONGEST_OVERHANG_M))
    if stray.any():
        job.notes.append(
            f"{lengths(lines[stray]).sum():.1f} m of lines on window layers lie in no wall and "
            "outside the building, and are left out. Set `window_layers` to make them glass."
        )
    return lines[~stray]
