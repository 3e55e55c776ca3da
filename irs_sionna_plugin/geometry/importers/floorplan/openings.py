"""Which gaps in the walls are doors and windows, going by the symbols in them."""

import numpy as np
import shapely

from irs_sionna_plugin.geometry.importers.floorplan.walls import (
    Gap,
    Walls,
    detached,
    enclosed,
    find_gaps,
)
from irs_sionna_plugin.geometry.importers.job import ImportJob
from irs_sionna_plugin.geometry.shapes import lengths
from irs_sionna_plugin.model.types import FloatArray

# The widest gap without a symbol that is a doorway: at another wall's side, and within a wall.
_BARE_DOORWAY_M = (1.05, 2.0)
_BARE_DOORWAY_AMONG_DOORS_M = (0.0, 1.3)
_NARROWEST_OPENING_M = 0.3
_SHORTEST_GLASS_WALL_M = 1.2
_LONGEST_OVERHANG_M = 6.0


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


def find_openings(walls: Walls, symbols: Symbols) -> tuple[list[Gap], list[Gap]]:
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


def glass_walls(walls: Walls, openings: list[Gap], symbols: Symbols, job: ImportJob) -> FloatArray:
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
