"""A plan as a DXF drawing that lies on the input: devices, routes and cells, on layers by storey.

A device is a block at its real height, with the columns of its table as attributes. All else lies
at z = 0, as a floor plan does.
"""

import re
from collections.abc import Sequence

import ezdxf
import numpy as np
import shapely
from ezdxf.entities import Insert
from numpy.typing import ArrayLike

from irs_sionna_plugin.model.plan import Plan, PlannedCell
from irs_sionna_plugin.model.results.coverage import Validation
from irs_sionna_plugin.model.types import FloatArray, Point
from irs_sionna_plugin.parsing.files import PathLike, atomic_path
from irs_sionna_plugin.report.exports.tables import TableRow, cell_rows, station_rows, surface_rows
from irs_sionna_plugin.report.figures.routes import RouteLines, inner_points
from irs_sionna_plugin.report.text.formatting import printable
from irs_sionna_plugin.report.text.paths import sums_paths

# AutoCAD's colour numbers. A negative one switches the layer off.
_LAYERS = {
    "STATIONS": 1,
    "PASSIVE": 5,
    "ACTIVE": 30,
    "ROUTES": 6,
    "LAST-HOPS": -211,
    "CELLS-SERVED": 3,
    "CELLS-SHORT": 221,
    "CELLS-UNSERVED": 8,
}
_APPLICATION = "IRS_SIONNA"
_SYMBOL_M = 0.2
_LONGEST_TEXT = 250


def write_dxf(
    path: PathLike, plan: Plan, validation: Validation | None, unit_m: float, dxf_units: int
) -> None:
    """Write the drawing in a unit of `unit_m`. Its header states `dxf_units`, as `$INSUNITS`."""
    overlay = _Overlay(unit_m, dxf_units)
    _draw_cells(overlay, plan, validation)
    _draw_routes(overlay, plan)
    for station, row in zip(plan.stations, station_rows(plan), strict=True):
        if station.position:
            overlay.device(
                "STATION", station.position, overlay.layer("STATIONS", station.storey), row
            )
    for surface, row in zip(plan.surfaces, surface_rows(plan), strict=True):
        if surface.position and surface.normal and surface.tiles:
            layer = overlay.layer(surface.kind.upper(), surface.storey)
            x, y, _ = surface.normal
            block = "SURFACE" if np.hypot(x, y) > 1e-6 else "LEVEL-SURFACE"
            symbol = overlay.device(block, surface.position, layer, row)
            symbol.dxf.rotation = np.degrees(np.arctan2(y, x))
            corners = surface.panel(plan.settings).tile_corners.reshape(-1, 3)[:, :2]
            outline = shapely.multipoints(corners).convex_hull.simplify(1e-4)
            overlay.line(shapely.get_coordinates(outline), layer)
    overlay.save(path)


def _draw_cells(overlay: "_Overlay", plan: Plan, validation: Validation | None) -> None:
    short = {c.id for c in validation.cells if c.met_fraction < 1} if validation else set()
    for cell, row in zip(plan.cells, cell_rows(plan, validation), strict=True):
        if cell.polygon:
            state = "SHORT" if cell.id in short else "SERVED" if cell.served else "UNSERVED"
            outline = overlay.line(cell.polygon, overlay.layer(f"CELLS-{state}", cell.storey))
            outline.close()
            texts = [f"{tag}={text}"[:_LONGEST_TEXT] for tag, text in _texts(row).items()]
            outline.set_xdata(_APPLICATION, [(1000, text) for text in texts])


def _draw_routes(overlay: "_Overlay", plan: Plan) -> None:
    """On the storey of the cells that they serve, though they may start on another."""

    def is_drawn(cell: PlannedCell) -> bool:
        return bool(cell.served and cell.polygon and cell.route) and not sums_paths(plan, cell)

    lines, cells = RouteLines(plan), list(filter(is_drawn, plan.cells))
    for route, storey in dict.fromkeys((cell.route, cell.storey) for cell in cells):
        if len(corners := lines.through(route)) > 1:
            overlay.line(corners, overlay.layer("ROUTES", storey))
    for cell, middle in zip(cells, inner_points(cells), strict=True):
        corners = [*lines.through(cell.route[-1:]), *lines.into(cell, middle)]
        overlay.line(corners, overlay.layer("LAST-HOPS", cell.storey))


class _Overlay:
    """A DXF document that is drawn on in the scene's metres."""

    def __init__(self, unit_m: float, dxf_units: int) -> None:
        self._unit_m, self._document = unit_m, ezdxf.new("R2010", units=dxf_units)
        self._space = self._document.modelspace()
        self._storeys: dict[str | None, str] = {None: ""}
        self._reach: list[list[float]] = []
        self._document.appids.add(_APPLICATION)
        station, surface, level = (
            self._document.blocks.new(f"IRS-{name}")
            for name in ("STATION", "SURFACE", "LEVEL-SURFACE")
        )
        for radius in (0.4, 1):
            station.add_circle((0, 0), radius)
        surface.add_lwpolyline([(0, 0), (2, 0), (1.3, 0.35), (1.3, -0.35), (2, 0)])
        level.add_circle((0, 0), 0.4)

    def layer(self, content: str, storey: str | None) -> str:
        """The name of a layer, which is made on first use."""
        if storey not in self._storeys:
            suffix = "-" + re.sub(r"[^\w .-]", "_", storey or "")[:100].strip()
            while suffix.casefold() in map(str.casefold, self._storeys.values()):
                suffix += f"-{len(self._storeys)}"
            self._storeys[storey] = suffix
        name = f"IRS-{content}{self._storeys[storey]}"
        if name not in self._document.layers:
            self._document.layers.add(name).dxf.color = _LAYERS[content]
        return name

    def line(
        self, corners: Sequence[ArrayLike] | FloatArray, layer: str
    ) -> ezdxf.entities.LWPolyline:
        points = (np.array(corners)[:, :2] / self._unit_m).tolist()
        self._reach += points
        return self._space.add_lwpolyline(points, "xy", dxfattribs={"layer": layer})

    def device(self, block: str, position: Point, layer: str, row: TableRow) -> Insert:
        """A symbol with the first of its attributes, the device's name, beside it."""
        point, size = np.divide(position, self._unit_m), _SYMBOL_M / self._unit_m
        self._reach.append(point[:2].tolist())
        symbol = self._space.add_blockref(f"IRS-{block}", point, {"layer": layer}).set_scale(size)
        for number, (tag, text) in enumerate(_texts(row).items()):
            looks = {"layer": layer, "height": size, "flags": int(number > 0)}
            symbol.add_attrib(tag.upper(), text, np.add(point, (1.3 * size, size, 0)), looks)
        return symbol

    def save(self, path: PathLike) -> None:
        if self._reach:
            low, high = np.min(self._reach, axis=0), np.max(self._reach, axis=0)
            self._document.set_modelspace_vport(1.2 * (high - low).max(), (low + high) / 2)
        with atomic_path(path) as scratch:
            self._document.saveas(scratch)


def _texts(row: TableRow) -> dict[str, str]:
    """A row's values, in which CAD programs find none of their codes, such as `%%d` or `^J`."""

    def escaped(value: object) -> str:
        text = printable(str(value))[:_LONGEST_TEXT].replace("^", "^ ")
        text = re.sub(r"%(?=[%<])|(?<=%)%", "%%%", text)
        return re.sub(r"\\(?=[UM]\+)", r"\\U+005C", text, flags=re.IGNORECASE)

    return {tag: escaped(value) for tag, value in row.items() if value is not None}
