"""The bill of materials: each surface's size, facing and share of the work."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np

from irs_sionna_plugin.model.panel import tile_offsets
from irs_sionna_plugin.model.plan import Plan, PlannedCell, Surface
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.model.types import KINDS
from irs_sionna_plugin.report.text.formatting import counted, number, price, square_metres


@dataclass(frozen=True)
class BillItem:
    """One surface. `cells` and `area_m2` count every cell whose route passes it.

    Attributes:
        facing_deg: Azimuth of the normal, anticlockwise from +x as in Sionna, from 0 to 360.
        tilt_deg: Elevation of the normal; −90 faces the floor.
        area_m2: None in a plan whose cells have no areas.
    """

    surface: Surface
    facing_deg: float | None
    tilt_deg: float | None
    width_m: float
    height_m: float
    cells: int
    area_m2: float | None

    def describe(self) -> dict[str, str]:
        """The columns of a table for people; what is unknown is empty."""
        surface = self.surface
        facing = "" if self.facing_deg is None else f"{round(self.facing_deg) % 360}°"
        if self.tilt_deg is not None and abs(self.tilt_deg) >= 0.5:
            facing += f", tilt {self.tilt_deg:.0f}°"
        serves = (
            counted(self.cells, "cell") if self.area_m2 is None else square_metres(self.area_m2)
        )
        return {
            "site": surface.site,
            "kind": surface.kind,
            "tiles": str(surface.tiles),
            "position (m)": ", ".join(map(number, surface.position or ())),
            "facing": facing,
            "size (m)": f"{self.width_m:.2f} × {self.height_m:.2f}",
            "cost": "" if surface.cost is None else price(surface.cost),
            "serves": serves if self.cells else "",
        }


def cell_area(cell: PlannedCell) -> float:
    """A cell's area [m²]; one without counts as 1, as in the graph."""
    return 1.0 if cell.area_m2 is None else cell.area_m2


def has_areas(plan: Plan) -> bool:
    """Whether areas are in square metres, rather than a count of cells."""
    return any(cell.polygon is not None or cell_area(cell) != 1 for cell in plan.cells)


def bill_of_materials(plan: Plan) -> list[BillItem]:
    """One item for each surface, in the plan's order."""
    cells: Counter[str] = Counter()
    areas_m2: defaultdict[str, float] = defaultdict(float)
    for cell in plan.cells:
        for site in cell.route[1:] if cell.served else ():
            cells[site] += 1
            areas_m2[site] += cell_area(cell)
    measured = has_areas(plan)
    return [
        BillItem(
            surface,
            *_direction_deg(surface),
            *_size_m(surface, plan.settings),
            cells[surface.site],
            areas_m2[surface.site] if measured else None,
        )
        for surface in plan.surfaces
    ]


def totals(plan: Plan) -> str:
    """`2 passive with 7 tiles, 1 active with 1 tile`."""
    parts = []
    for kind in KINDS:
        if tiles := [surface.tiles for surface in plan.surfaces if surface.kind == kind]:
            parts.append(f"{len(tiles):,} {kind} with {counted(sum(tiles), 'tile')}")
    return ", ".join(parts) or "none"


def _direction_deg(surface: Surface) -> tuple[float | None, float | None]:
    if surface.normal is None:
        return None, None
    x, y, z = surface.normal
    facing = round(math.degrees(math.atan2(y, x)), 2) % 360
    return facing, math.degrees(math.atan2(z, math.hypot(x, y)))


def _size_m(surface: Surface, settings: Settings) -> tuple[float, float]:
    if surface.tiles == 0 or surface.tile_centers == ():
        return 0.0, 0.0
    if surface.position is not None and surface.normal is not None:
        return surface.panel(settings).size_m
    width, height = (np.ptp(tile_offsets(surface.tiles), axis=0) + 1) * settings.tile_size_m
    return float(width), float(height)
