"""`coverage.png`: before and after side by side, for each storey."""

import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from irs_sionna_plugin.model.results.coverage import Validation
from irs_sionna_plugin.model.types import FloatArray
from irs_sionna_plugin.report.figures import drawing
from irs_sionna_plugin.report.figures.devices import draw_base_stations, draw_deployment, is_crowded
from irs_sionna_plugin.report.figures.routes import RouteLines, cell_polygons, node_places
from irs_sionna_plugin.report.figures.style import COLORS
from irs_sionna_plugin.report.maps.quantities import Quantity
from irs_sionna_plugin.report.maps.storeys import PlanMaps, StoreyMap, given_stations
from irs_sionna_plugin.report.text.formatting import percent, shorten
from irs_sionna_plugin.report.text.verdict import verdict

# The layout is in inches and fixed, as an automatic one draws everything twice.
WIDTH_IN, CROWDED_WIDTH_IN, MAX_PANELS_HEIGHT_IN = 14.0, 20.0, 120.0
LEFT_IN, RIGHT_IN, FOOT_IN, TITLE_IN, AXIS_IN, LINE_IN = 0.95, 0.5, 1.15, 0.4, 0.55, 0.23
STACK_ABOVE_ASPECT = 2.2


def coverage_figure(maps: PlanMaps, validation: Validation) -> Figure:
    """Two maps of each storey, with walls and given stations; the second has what is bought."""
    crowded = any(is_crowded(storey.plan) for storey in maps.storeys)
    width_in, bounds = CROWDED_WIDTH_IN if crowded else WIDTH_IN, view_bounds(maps)
    outcome = verdict(maps.plan, validation)
    heading = textwrap.wrap(str(outcome), round(8.9 * width_in))
    head_in = 0.2 + LINE_IN * max(len(heading), 1.5)
    figure, panels = _panels(bounds, len(maps.storeys), width_in, head_in)
    color = COLORS["station" if outcome.tone == "bad" else "wall"]
    y = 1 - (0.05 + head_in / 2) / figure.get_figheight()
    figure.suptitle("\n".join(heading), y=y, va="center", size=13, weight="bold", color=color)
    quantity = maps.quantities[maps.main]
    for storey, before, after in zip(maps.storeys, panels[::2], panels[1::2], strict=True):
        _draw_storey(maps, storey, before, after)
        whole = validation.coverage_before, validation.coverage_after
        shares = (storey.before, storey.after) if storey.name else whole
        for ax, word, share in zip((before, after), ("before", "after"), shares, strict=True):
            lead = f"{shorten(storey.name, 30)}, {word}" if storey.name else word.title()
            title = f"{lead}: {percent(share)} meets the target"
            if ax is before and not storey.name and share:
                title += f" ({percent(validation.coverage_direct)} by line of sight)"
            ax.set_title(title, parse_math=False)
            drawing.frame(ax, bounds)
    _add_key(figure, panels, quantity)
    return figure


def view_bounds(maps: PlanMaps) -> FloatArray:
    """One view for all storeys, with every device and every reflection between them."""
    corners = [storey.pixels.corners for storey in maps.storeys]
    trunks = RouteLines(maps.plan).trunks()
    return drawing.padded_bounds([*corners, *node_places(maps.plan).values(), trunks])


def _draw_storey(maps: PlanMaps, storey: StoreyMap, before: Axes, after: Axes) -> None:
    plan, places, quantity = storey.plan, node_places(storey.plan), maps.quantities[maps.main]
    for ax, layer in (before, "before"), (after, "after"):
        drawing.draw_levels(ax, storey.pixels, quantity.layers[layer])
        drawing.draw_original(ax, storey.original)
        drawing.draw_walls(ax, storey.walls)
    draw_base_stations(before, given_stations(plan, storey.name), places)
    draw_deployment(after, plan, places, storey=storey.name)
    if unserved := [cell for cell in plan.cells if maps.is_dark(cell) and cell.polygon]:
        drawing.draw_unserved(after, cell_polygons(unserved))
    if len(points := storey.shortfalls):
        size_pt, label = 5 if len(points) < 200 else 2.5, "route misses the target"
        after.plot(*points.T, "x", color=COLORS["short"], ms=size_pt, zorder=3.5, label=label)


def _panels(
    bounds: FloatArray, storeys: int, width_in: float, head_in: float
) -> tuple[Figure, list[Axes]]:
    """Two panels of the scene's shape for each storey: side by side, or stacked if it is wide."""
    width_m, height_m = bounds[1] - bounds[0]
    columns = 1 if width_m > STACK_ABOVE_ASPECT * height_m else 2
    rows, slot_in = 2 * storeys // columns, (width_in - RIGHT_IN) / columns
    panel_width_in = slot_in - LEFT_IN
    tallest_in = min((0.54 if rows == 1 else 0.4) * width_in, MAX_PANELS_HEIGHT_IN / rows)
    panel_height_in = min(panel_width_in * height_m / width_m, tallest_in)
    row_in = panel_height_in + TITLE_IN + AXIS_IN
    size_in = np.array([width_in, head_in + rows * row_in + FOOT_IN])
    figure, panels = Figure(figsize=tuple(size_in)), []
    for row, column in np.ndindex(rows, columns):
        corner_in = (LEFT_IN + column * slot_in, FOOT_IN + AXIS_IN + (rows - 1 - row) * row_in)
        box = np.array([corner_in, (panel_width_in, panel_height_in)]) / size_in
        panels.append(figure.add_axes(tuple(box.ravel())))
    return figure, panels


def _add_key(figure: Figure, panels: list[Axes], quantity: Quantity) -> None:
    width_in, height_in = figure.get_size_inches()
    scale = figure.add_axes((LEFT_IN / width_in, 0.8 / height_in, 0.33, 0.2 / height_in))
    drawing.add_color_scale(panels[-1], quantity, cax=scale, orientation="horizontal")
    figure.legend(
        handles=drawing.legend_entries(*panels[::-1]),
        loc="upper left",
        bbox_to_anchor=(0.45, 1.12 / height_in),
        ncols=3,
        frameon=False,
        labelspacing=0.55,
    )
