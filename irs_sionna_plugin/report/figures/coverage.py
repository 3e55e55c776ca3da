"""`coverage.png`: the SNR before and after, side by side."""

import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from irs_sionna_plugin.model.plan import Plan
from irs_sionna_plugin.model.results.coverage import CoverageMap, Validation
from irs_sionna_plugin.model.types import FloatArray
from irs_sionna_plugin.report.figures import drawing
from irs_sionna_plugin.report.figures.raster import falling_short, map_layers, rasterize
from irs_sionna_plugin.report.figures.routes import cell_polygons, node_places
from irs_sionna_plugin.report.figures.style import COLORS
from irs_sionna_plugin.report.text import findings
from irs_sionna_plugin.report.text.formatting import percent

# The layout is in inches and fixed, as an automatic one draws everything twice.
WIDTH_IN, MAX_PANEL_HEIGHT_IN = 14.0, 7.5
LEFT_IN, RIGHT_IN, HEAD_IN, FOOT_IN, TITLE_IN, AXIS_IN = 0.95, 0.5, 0.55, 1.15, 0.4, 0.55
STACK_ABOVE_ASPECT = 2.2


def coverage_figure(plan: Plan, coverage: CoverageMap, validation: Validation) -> Figure:
    """Two maps with walls and base stations; the second has the surfaces and routes."""
    pixels, places = rasterize(coverage, plan), node_places(plan)
    bounds = drawing.padded_bounds([pixels.corners, *places.values()])
    figure, before, after = _two_panels(bounds)
    layers = map_layers(coverage)
    for ax, snr_db in ((before, layers["before"]), (after, layers["after"])):
        drawing.draw_snr(ax, pixels, snr_db - coverage.target_db)
        drawing.draw_walls(ax, coverage.walls)
    drawing.draw_deployment(before, plan.replace(surfaces=()), places, routes=False)
    drawing.draw_deployment(after, plan, places)
    if unserved := [cell for cell in plan.cells if not cell.served and cell.polygon]:
        drawing.draw_unserved(after, cell_polygons(unserved))
    _mark_shortfalls(after, falling_short(coverage, plan))
    for ax in (before, after):
        drawing.frame(ax, bounds)
    reach = f"reaches {findings.target_text(plan)}"
    before.set_title(
        f"Before: {percent(validation.coverage_before)} {reach} "
        f"({percent(validation.coverage_direct)} by line of sight)"
    )
    after.set_title(f"After: {percent(validation.coverage_after)} {reach}")
    _add_heading(figure, findings.verdict(plan, validation))
    _add_key(figure, before, after, coverage.target_db)
    return figure


def _two_panels(bounds: FloatArray) -> tuple[Figure, Axes, Axes]:
    """Panels of the scene's shape: side by side, or stacked for a wide scene."""
    width_m, height_m = bounds[1] - bounds[0]
    columns, rows = (1, 2) if width_m > STACK_ABOVE_ASPECT * height_m else (2, 1)
    slot_in = (WIDTH_IN - RIGHT_IN) / columns
    panel_width_in = slot_in - LEFT_IN
    panel_height_in = min(panel_width_in * height_m / width_m, MAX_PANEL_HEIGHT_IN / rows**0.7)
    row_in = panel_height_in + TITLE_IN + AXIS_IN
    size_in = np.array([WIDTH_IN, HEAD_IN + rows * row_in + FOOT_IN])
    figure = Figure(figsize=tuple(size_in))
    panels = []
    for row, column in np.ndindex(rows, columns):
        corner_in = (LEFT_IN + column * slot_in, FOOT_IN + AXIS_IN + (rows - 1 - row) * row_in)
        box = np.array([corner_in, (panel_width_in, panel_height_in)]) / size_in
        panels.append(figure.add_axes(tuple(box.ravel())))
    return figure, panels[0], panels[1]


def _mark_shortfalls(ax: Axes, points: FloatArray) -> None:
    if len(points):
        size_pt = 5 if len(points) < 200 else 2.5
        label = "route misses the target"
        ax.plot(*points.T, "x", color=COLORS["short"], markersize=size_pt, zorder=3.5, label=label)


def _add_heading(figure: Figure, verdict: findings.Verdict) -> None:
    text, y = textwrap.fill(str(verdict), 125), 1 - 0.32 / figure.get_figheight()
    color = COLORS["station" if verdict.tone == "bad" else "wall"]
    figure.suptitle(text, y=y, va="center", fontsize=13, fontweight="bold", color=color)


def _add_key(figure: Figure, before: Axes, after: Axes, targets_db: FloatArray) -> None:
    height_in = figure.get_figheight()
    scale = figure.add_axes((LEFT_IN / WIDTH_IN, 0.8 / height_in, 0.33, 0.2 / height_in))
    drawing.add_color_scale(after, targets_db, cax=scale, orientation="horizontal")
    figure.legend(
        handles=drawing.legend_entries(after, before),
        loc="upper left",
        bbox_to_anchor=(0.45, 1.12 / height_in),
        ncols=3,
        frameon=False,
        labelspacing=0.8,
    )
