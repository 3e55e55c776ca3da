"""`walls.png`: the walls, doors and windows that were found, over the original."""

import textwrap
from collections.abc import Sequence

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from irs_sionna_plugin.model.floorplan import Opening, Original, WallsFile
from irs_sionna_plugin.parsing.files import PathLike
from irs_sionna_plugin.report.figures import drawing
from irs_sionna_plugin.report.figures.output import save_figure

_COLORS = {"wall": "#d55e00", "door": "#009e73", "window": "#0072b2"}
_WIDTH_IN, _TALLEST_IN, _MOST_HEIGHT_IN = 13.0, 11.0, 150.0
_THINNEST_M = 0.05


def save_found_walls(path: PathLike, found: WallsFile, originals: Sequence[Original]) -> None:
    """A panel for each storey, with axes in the building's metres and in the page's own unit."""
    sizes = np.array([np.ptp(original.corners, axis=0) for original in originals])
    tallest_in = min(_TALLEST_IN, _MOST_HEIGHT_IN / len(originals))
    heights_in = np.minimum((_WIDTH_IN - 1.6) * sizes[:, 1] / sizes[:, 0], tallest_in) + 1.8
    figure = Figure(figsize=(_WIDTH_IN, heights_in.sum() + 0.4), layout="constrained")
    panels = figure.subplots(len(originals), squeeze=False, height_ratios=heights_in)[:, 0]
    for number, (ax, original) in enumerate(zip(panels, originals, strict=True)):
        ax.imshow(original.grey, "gray", vmin=-60, vmax=255, origin="lower", extent=original.extent)
        glass = [wall for wall in found.walls if wall.material == "glass"]
        for kind, entries in (
            ("wall", [wall for wall in found.walls if wall.material != "glass"]),
            ("door", found.doors),
            ("window", [*found.windows, *glass]),
        ):
            _draw(ax, kind, [entry for entry in entries if entry.storey == number])
        for room in (room for room in found.rooms if room.storey == number):
            drawing.draw_name(
                ax, room.name, room.at, xytext=(0, 0), ha="center", color=_COLORS["window"]
            )
        drawing.frame(ax, original.corners, ticks=16)
        _add_page_axes(ax, original)
        title = ": ".join(filter(None, [found.storeys[number].name, original.verdict]))
        ax.set_title(textwrap.fill(title, 130), parse_math=False, size=11)
    if handles := drawing.legend_entries(*panels):
        figure.legend(handles=handles, loc="outside lower center", ncols=3, frameon=False)
    save_figure(figure, path)


def _draw(ax: Axes, kind: str, entries: Sequence[Opening]) -> None:
    lines = shapely.linestrings(
        np.reshape([(each.start, each.end) for each in entries], (-1, 2, 2))
    )
    half_m = np.maximum([each.thickness_m for each in entries], _THINNEST_M) / 2
    shapes = shapely.buffer(lines, half_m, cap_style="flat")
    drawing.draw_areas(ax, shapes, color=_COLORS[kind], alpha=0.75, linewidth=0.6, label=kind)


def _add_page_axes(ax: Axes, original: Original) -> None:
    """The axes that `page_box` and `known_distance` are read from."""
    labels = [f"{name} on the page ({original.unit})" for name in "xy"]
    if (unit_m := original.unit_m) is None:
        ax.set(xlabel=labels[0], ylabel=labels[1])
        ax.grid(color="black", alpha=0.2, linewidth=0.5)
        return
    (x0, y0), size = original.origin, unit_m
    ax.secondary_xaxis(
        "top", (lambda x: np.subtract(x, x0) / size, lambda x: np.multiply(x, size) + x0)
    ).set_xlabel(labels[0])
    ax.secondary_yaxis(
        "right", (lambda y: np.subtract(y, y0) / size, lambda y: np.multiply(y, size) + y0)
    ).set_ylabel(labels[1])
