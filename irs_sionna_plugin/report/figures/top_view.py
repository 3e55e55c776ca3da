"""The top view of `inspect`: what was understood, on a grid to read positions from."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import AutoMinorLocator

from irs_sionna_plugin.model.floorplan import Original
from irs_sionna_plugin.model.nodes import BaseStation, Site, UnplannedArea
from irs_sionna_plugin.model.types import FloatArray
from irs_sionna_plugin.parsing.files import PathLike
from irs_sionna_plugin.report.figures import drawing
from irs_sionna_plugin.report.figures.devices import draw_candidates
from irs_sionna_plugin.report.figures.output import save_figure
from irs_sionna_plugin.report.figures.style import COLORS
from irs_sionna_plugin.report.text.formatting import shorten, square_metres

MAX_NAMED_ZONES = 60
PANEL_IN = np.array([11.0, 9.0])
MIN_WIDTH_IN, LEGEND_IN = 8.0, 0.6
MARGINS_IN = np.array([[1.15, 0.65], [0.4, 0.6]])  # left and bottom, right and top


@dataclass(frozen=True, eq=False)
class StoreyView:
    """What was understood of one storey.

    Attributes:
        name: None if it is the only one.
        walls: Segments, shape (n, 2, 2).
        area: Where users can stand. The view fits it, or the walls if it is empty.
        closed: The part of `area` that nothing can reach.
    """

    name: str | None
    walls: FloatArray
    area: shapely.Geometry = field(default_factory=shapely.MultiPolygon)
    closed: shapely.Geometry = field(default_factory=shapely.MultiPolygon)
    zones: Mapping[str, shapely.Geometry] = field(default_factory=dict)
    unplanned: Sequence[UnplannedArea] = ()
    original: Original | None = None


def save_top_view(
    path: PathLike,
    storeys: Sequence[StoreyView],
    base_stations: Sequence[BaseStation],
    sites: Sequence[Site],
    title: str,
) -> None:
    """Write a picture with a panel for each storey. A node that names none stands in all."""
    nodes: list[BaseStation | Site] = [*base_stations, *sites]
    marked = [part.position for storey in storeys for part in storey.unplanned]
    marked += [station.position for station in base_stations]
    extents = [s.walls if s.area.is_empty else np.reshape(s.area.bounds, (2, 2)) for s in storeys]
    bounds = drawing.padded_bounds([*extents, *(point[:2] for point in marked if point)])
    figure, panels = _panels(bounds, len(storeys))
    for storey, ax in zip(storeys, panels, strict=True):
        _draw_floor(ax, storey)
        here = [node for node in nodes if not storey.name or node.storey in (storey.name, None)]
        places = {node.id: node.position[:2] for node in here if node.position}
        draw_candidates(ax, base_stations, sites, places)
        drawing.frame(ax, bounds, ticks=18)
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_minor_locator(AutoMinorLocator())
        ax.grid(which="major", color="black", alpha=0.3, linewidth=0.6)
        ax.grid(which="minor", color="black", alpha=0.1, linewidth=0.4)
        ax.set_title(shorten(": ".join(filter(None, [title, storey.name])), 90), parse_math=False)
    if entries := drawing.legend_entries(*panels):
        figure.legend(handles=entries, loc="lower center", ncols=4, frameon=False)
    save_figure(figure, path)


def _panels(bounds: FloatArray, count: int) -> tuple[Figure, list[Axes]]:
    spans_m = bounds[1] - bounds[0]
    panel_in = spans_m * min(PANEL_IN / spans_m) * (1 if count == 1 else 0.75)
    panel_in[0] = max(panel_in[0], MIN_WIDTH_IN)
    slot_in, columns = panel_in + MARGINS_IN.sum(axis=0), math.ceil(math.sqrt(count))
    rows = math.ceil(count / columns)
    size_in = slot_in * (columns, rows) + (0, LEGEND_IN)
    figure, panels = Figure(figsize=tuple(size_in)), []
    for row, column in (divmod(number, columns) for number in range(count)):
        corner_in = slot_in * (column, rows - 1 - row) + MARGINS_IN[0] + (0, LEGEND_IN)
        panels.append(figure.add_axes((*corner_in / size_in, *panel_in / size_in)))
    return figure, panels


def _draw_floor(ax: Axes, storey: StoreyView) -> None:
    drawing.draw_areas(ax, storey.area, color=COLORS["floor"], lw=0, label="where users stand")
    drawing.draw_areas(ax, storey.closed, color=COLORS["closed"], lw=0, label="closed room")
    zones = {name: zone for name, zone in storey.zones.items() if not zone.is_empty}
    style = {"facecolor": "none", "edgecolor": COLORS["route"], "linestyle": "--", "linewidth": 0.8}
    if zones:
        drawing.draw_areas(ax, list(zones.values()), zorder=2, label="zone", **style)
    centred = {"xytext": (0, 0), "ha": "center"}
    for name in sorted(zones, key=lambda name: -zones[name].area)[:MAX_NAMED_ZONES]:
        place = zones[name].representative_point().coords[0]
        drawing.draw_name(ax, name, place, color=COLORS["route"], **centred)
    for area in storey.unplanned:
        if area.position and area.storey == storey.name:
            words = f"{square_metres(area.area_m2)} not planned"
            drawing.draw_name(ax, words, area.position, color=COLORS["station"], **centred)
    drawing.draw_original(ax, storey.original)
    drawing.draw_walls(ax, storey.walls)
