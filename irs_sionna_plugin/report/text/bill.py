"""The bill of materials: each device's place, size and share of the work."""

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from irs_sionna_plugin.model.nodes import BaseStation
from irs_sionna_plugin.model.panel import tile_offsets
from irs_sionna_plugin.model.plan import Plan, PlannedCell, Surface
from irs_sionna_plugin.model.settings.radio import RadioSettings
from irs_sionna_plugin.model.types import KINDS
from irs_sionna_plugin.report.text.formatting import counted, number, price, square_metres

Row = dict[str, str]
"""A line of a table for people, by heading. What is unknown is empty."""


class Service(NamedTuple):
    """The served cells whose route passes a device."""

    cells: int = 0
    area_m2: float = 0.0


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


def cell_area(cell: PlannedCell) -> float:
    """A cell's area [m²]; one without counts as 1, as in the graph."""
    return 1.0 if cell.area_m2 is None else cell.area_m2


def has_areas(plan: Plan) -> bool:
    """Whether areas are in square metres, rather than a count of cells."""
    return any(cell.polygon is not None or cell_area(cell) != 1 for cell in plan.cells)


def service(plan: Plan) -> defaultdict[str, Service]:
    """What each base station and surface serves, by id."""
    found: defaultdict[str, Service] = defaultdict(Service)
    for cell in plan.cells:
        for node in cell.route if cell.served else ():
            found[node] = Service(found[node].cells + 1, found[node].area_m2 + cell_area(cell))
    return found


def bill_of_materials(plan: Plan) -> list[BillItem]:
    """One item for each surface, in the plan's order."""
    served, measured = service(plan), has_areas(plan)
    return [
        BillItem(
            surface,
            *_direction_deg(surface),
            *_size_m(surface, plan.settings),
            served[surface.site].cells,
            served[surface.site].area_m2 if measured else None,
        )
        for surface in plan.surfaces
    ]


def surface_lines(plan: Plan) -> list[Row]:
    """A row for each surface. A column of mounts is filled only if some are not walls."""
    work = _work(plan)
    all_walls = all(surface.mount_kind in (None, "wall") for surface in plan.surfaces)
    return [
        {
            "site": (surface := item.surface).site,
            "kind": surface.kind,
            "tiles": str(surface.tiles),
            **_place(surface),
            "mount": "" if all_walls else surface.mount_kind or "wall",
            "facing": _facing(item),
            "size (m)": f"{item.width_m:.2f} × {item.height_m:.2f}",
            "cost": "" if surface.cost is None else price(surface.cost),
            **work[surface.site],
        }
        for item in bill_of_materials(plan)
    ]


def station_lines(plan: Plan) -> list[Row]:
    """A row for each base station in use."""
    work = _work(plan)
    return [
        {
            "station": station.id,
            **_place(station),
            "power (dBm)": number(plan.settings.station_power_dbm(station), 1),
            "cost": "given" if station.cost is None else price(station.cost),
            **work[station.id],
        }
        for station in plan.stations
    ]


def bought_stations(plan: Plan) -> list[BaseStation]:
    return [station for station in plan.stations if station.cost is not None]


def totals(plan: Plan) -> str:
    """`2 passive with 7 tiles, 1 active with 1 tile`."""
    parts = []
    for kind in KINDS:
        if tiles := [surface.tiles for surface in plan.surfaces if surface.kind == kind]:
            parts.append(f"{len(tiles):,} {kind} with {counted(sum(tiles), 'tile')}")
    return ", ".join(parts) or "none"


def station_totals(plan: Plan) -> str:
    """`1 given, 2 new at a cost of 100`."""
    costs = [station.cost or 0 for station in bought_stations(plan)]
    given = len(plan.stations) - len(costs)
    parts = [f"{given:,} given"] if given else []
    parts += [f"{len(costs):,} new at a cost of {price(sum(costs))}"] if costs else []
    return ", ".join(parts) or "none"


def purchase(plan: Plan) -> str:
    """`2 new base stations and 1 surface`; empty if the plan has neither."""
    counts = {"new base station": len(bought_stations(plan)), "surface": len(plan.surfaces)}
    return " and ".join(counted(count, noun) for noun, count in counts.items() if count)


def _work(plan: Plan) -> defaultdict[str, Row]:
    """For each device, what it serves, and what would be lost without it."""
    measured = has_areas(plan)

    def amount(area_m2: float) -> str:
        return square_metres(area_m2) if measured else counted(round(area_m2), "cell")

    rows: defaultdict[str, Row] = defaultdict(lambda: {"serves": "", "alone adds": ""})
    for name, served in service(plan).items():
        rows[name]["serves"] = amount(served.area_m2)
    for name, area_m2 in (plan.adds_m2 or {}).items():
        rows[name]["alone adds"] = amount(area_m2)
    return rows


def _place(device: Surface | BaseStation) -> Row:
    position = ", ".join(map(number, device.position or ()))
    return {"storey": device.storey or "", "position (m)": position}


def _facing(item: BillItem) -> str:
    if item.facing_deg is None or item.tilt_deg is None:
        return ""
    tilt, direction = abs(round(item.tilt_deg)), "down" if item.tilt_deg < 0 else "up"
    if tilt == 90:
        return direction
    return f"{round(item.facing_deg) % 360}°" + (f", {tilt}° {direction}" if tilt else "")


def _direction_deg(surface: Surface) -> tuple[float | None, float | None]:
    if surface.normal is None:
        return None, None
    x, y, z = surface.normal
    facing = round(math.degrees(math.atan2(y, x)), 2) % 360
    return facing, math.degrees(math.atan2(z, math.hypot(x, y)))


def _size_m(surface: Surface, radio: RadioSettings) -> tuple[float, float]:
    if surface.tiles == 0 or surface.tile_centers == ():
        return 0.0, 0.0
    if surface.position is not None and surface.normal is not None:
        return surface.panel(radio).size_m
    width, height = (np.ptp(tile_offsets(surface.tiles), axis=0) + 1) * radio.surface.tile_size_m
    return float(width), float(height)
