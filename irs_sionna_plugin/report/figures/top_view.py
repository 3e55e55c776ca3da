"""The top view of `inspect`: what was understood, on a grid to read positions from."""

from collections.abc import Mapping, Sequence

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import AutoMinorLocator

from irs_sionna_plugin.model.nodes import BaseStation, Site
from irs_sionna_plugin.model.types import FloatArray
from irs_sionna_plugin.parsing.files import PathLike
from irs_sionna_plugin.report.figures import drawing
from irs_sionna_plugin.report.figures.output import save_figure
from irs_sionna_plugin.report.figures.style import COLORS
from irs_sionna_plugin.report.text.formatting import shorten

MAX_NAMED_ZONES = 60
PANEL_IN = np.array([11.0, 9.0])
MIN_WIDTH_IN = 8.0
MARGINS_IN = np.array([[1.15, 1.15], [0.4, 0.6]])  # left and bottom, right and top


def save_top_view(
    path: PathLike,
    *,
    walls: FloatArray,
    area: shapely.Geometry,
    closed: shapely.Geometry,
    zones: Mapping[str, shapely.Geometry],
    base_stations: Sequence[BaseStation],
    sites: Sequence[Site] = (),
    title: str,
) -> None:
    """Write a picture of a storey.

    Args:
        walls: Segments, shape (n, 2, 2).
        area: Where users can stand. The view fits it, or the walls if it is empty.
        closed: The part of `area` that nothing can reach.
    """
    stations = {station.id: station.position[:2] for station in base_stations if station.position}
    content = walls if area.is_empty else np.reshape(area.bounds, (2, 2))
    bounds = drawing.padded_bounds([content, *stations.values()])
    figure, ax = _panel(bounds)
    drawing.draw_areas(ax, area, color=COLORS["floor"], linewidth=0, label="where users stand")
    drawing.draw_areas(ax, closed, color=COLORS["closed"], linewidth=0, label="closed room")
    _draw_zones(ax, zones)
    drawing.draw_walls(ax, walls)
    drawing.draw_sites(ax, sites, {s.id: s.position[:2] for s in sites if s.position})
    drawing.draw_base_stations(ax, stations)
    drawing.frame(ax, bounds, ticks=18)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_minor_locator(AutoMinorLocator())
    ax.grid(which="major", color="black", alpha=0.3, linewidth=0.6)
    ax.grid(which="minor", color="black", alpha=0.1, linewidth=0.4)
    ax.set_title(shorten(title, 90), parse_math=False)
    if entries := drawing.legend_entries(ax):
        figure.legend(handles=entries, loc="lower center", ncols=5, frameon=False)
    save_figure(figure, path)


def _panel(bounds: FloatArray) -> tuple[Figure, Axes]:
    spans_m = bounds[1] - bounds[0]
    panel_in = spans_m * min(PANEL_IN / spans_m)
    panel_in[0] = max(panel_in[0], MIN_WIDTH_IN)
    size_in = panel_in + MARGINS_IN.sum(axis=0)
    figure = Figure(figsize=tuple(size_in))
    return figure, figure.add_axes((*MARGINS_IN[0] / size_in, *panel_in / size_in))


def _draw_zones(ax: Axes, zones: Mapping[str, shapely.Geometry]) -> None:
    outlined = {name: zone for name, zone in zones.items() if not zone.is_empty}
    if not outlined:
        return
    style = {"facecolor": "none", "edgecolor": COLORS["route"], "linestyle": "--", "linewidth": 0.8}
    drawing.draw_areas(ax, list(outlined.values()), zorder=2, label="zone", **style)
    for name in sorted(outlined, key=lambda name: -outlined[name].area)[:MAX_NAMED_ZONES]:
        place = outlined[name].representative_point().coords[0]
        drawing.draw_name(ax, name, place, xytext=(0, 0), ha="center", color=COLORS["route"])
