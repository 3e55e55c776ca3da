"""Which gaps in a floor plan's walls are doors and windows, and what fills them."""

from collections.abc import Iterator

import numpy as np
import shapely

from irs_sionna_plugin.geometry.importers.dxf.walls import Gap, Walls, enclosed, find_gaps
from irs_sionna_plugin.geometry.importers.job import ImportJob
from irs_sionna_plugin.geometry.importers.triangles import Triangles, joined, prism, upright
from irs_sionna_plugin.geometry.mesh import MeshObject
from irs_sionna_plugin.model.types import FloatArray

# The widest gap without a symbol that is a doorway: at another wall's side, and within a wall.
_BARE_DOORWAY_M = (1.05, 2.0)
_BARE_DOORWAY_AMONG_DOORS_M = (0.0, 1.3)
_NARROWEST_OPENING_M = 0.3
_SHORTEST_GLASS_WALL_M = 1.2


class Marks:
    """The symbols on the layers for doors, windows and openings of either kind."""

    def __init__(self, lines: dict[str, FloatArray], swings: FloatArray) -> None:
        self.lines = lines
        self._trees = {role: shapely.STRtree(shapely.linestrings(s)) for role, s in lines.items()}
        self._swings = swings

    def span(self, gap: Gap, role: str) -> bool:
        """Whether lines of this role run along most of a gap."""
        along = (gap.axis[1] - gap.axis[0]) / gap.width_m
        nearby = self.lines[role][self._trees[role].query(gap.outline(0.08), "intersects")]
        places = np.sort((nearby - gap.axis[0]) @ along, axis=1)
        length = np.linalg.norm(nearby[:, 1] - nearby[:, 0], axis=1)
        places = places[places[:, 1] - places[:, 0] > 0.98 * length]
        probes = np.linspace(0.05, 0.95, 10)[:, None] * gap.width_m
        return bool(((places[:, 0] <= probes) & (probes <= places[:, 1])).any(axis=1).mean() > 0.5)

    def take_swings(self, gap: Gap) -> bool:
        """Whether doors have their hinge and one end of their arc in a gap. Each counts once."""
        reach = shapely.LineString(gap.axis).buffer(gap.thickness_m / 2 + 0.1)
        inside = shapely.contains_xy(reach, self._swings[..., 0], self._swings[..., 1])
        radius = np.linalg.norm(self._swings[:, 1] - self._swings[:, 0], axis=1)
        fits = inside[:, 0] & inside[:, 1:].any(axis=1) & (radius > 0.3 * gap.width_m)
        self._swings = self._swings[~fits]
        return bool(fits.any())


def fill_openings(
    walls: Walls, marks: Marks, material: str, job: ImportJob
) -> Iterator[MeshObject]:
    """Lintels, sills, panes and closed doors. `material` is the walls' label."""
    settings = job.settings
    top = settings.wall_height_m
    head, sill = min(settings.door_height_m, top), min(settings.sill_height_m, top)
    doors, windows = _classify(walls, marks)
    masonry = [_block(gap, head, top) for gap in doors + windows if head < top]
    masonry += [_block(gap, 0.0, sill) for gap in windows if sill > 0]
    panes = [upright(gap.axis[None], sill, head) for gap in windows]
    panes.append(upright(_glass_walls(walls, doors + windows, marks), 0.0, top))
    make = job.palette.make_object
    yield make("lintels and sills", *joined(masonry), material, usual=settings.default_material)
    yield make("windows", *joined(panes), usual="glass")
    if settings.doors == "closed":
        yield make("doors", *joined(upright(gap.axis[None], 0.0, head) for gap in doors))
    job.notes.append(
        f"Gaps in the walls are taken as {len(doors)} {settings.doors} doors and {len(windows)} "
        f"windows, {head:g} m high with sills at {sill:g} m; see `doors`, `window_layers`, "
        "`door_height_m` and `sill_height_m`."
    )


def _block(gap: Gap, bottom_m: float, top_m: float) -> Triangles:
    if gap.thickness_m:
        return prism(gap.outline(), bottom_m, top_m)
    return upright(gap.axis[None], bottom_m, top_m)


def _classify(walls: Walls, marks: Marks) -> tuple[list[Gap], list[Gap]]:
    """The doors and the windows. Other gaps are corridors and open plan."""
    gaps = [gap for gap in find_gaps(walls) if gap.width_m >= _NARROWEST_OPENING_M]
    gaps.sort(key=lambda gap: not gap.between_ends)
    kinds: list[str | None] = []
    for gap in gaps:
        spanned = [role for role in ("window", "door", "opening") if marks.span(gap, role)]
        if marks.take_swings(gap) and spanned[:1] != ["window"]:
            spanned = ["door"]
        kinds.append(spanned[0] if spanned else None)
    # Where a plan draws its doors, a bare gap is less likely to be one.
    widest = _BARE_DOORWAY_M if kinds.count("door") < 2 else _BARE_DOORWAY_AMONG_DOORS_M
    kinds = [
        kind or ("door" if gap.width_m <= widest[gap.between_ends] else None)
        for gap, kind in zip(gaps, kinds, strict=True)
    ]
    closing = [g for g, kind in zip(gaps, kinds, strict=True) if kind or g.between_ends]
    facade = enclosed(walls, closing).boundary
    doors, windows = [], []
    for gap, kind in zip(gaps, kinds, strict=True):
        outer = facade.dwithin(shapely.Point(gap.axis.mean(axis=0)), gap.thickness_m / 2 + 0.05)
        if kind == "window" or (kind == "opening" and outer):
            windows.append(gap)
        elif kind or (outer and gap.between_ends):
            doors.append(gap)
    return doors, windows


def _glass_walls(walls: Walls, openings: list[Gap], marks: Marks) -> FloatArray:
    """Long window lines that lie in no wall and no gap: curtain walls and glass partitions."""
    lines = marks.lines["window"]
    lines = lines[np.linalg.norm(lines[:, 1] - lines[:, 0], axis=1) >= _SHORTEST_GLASS_WALL_M]
    built = [*walls.faces, *shapely.linestrings(walls.lines), *(g.outline(0.01) for g in openings)]
    near = shapely.STRtree(built).query(shapely.points(lines.mean(axis=1)), "dwithin", 0.25)[0]
    return np.delete(lines, near, axis=0)
