"""The parts of a top view, each drawn on given axes and named in their legend."""

from collections.abc import Iterable

import numpy as np
import shapely
from matplotlib import patheffects
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from irs_sionna_plugin.model.floorplan import Original
from irs_sionna_plugin.model.types import FloatArray
from irs_sionna_plugin.report.figures.style import COLORS, Property
from irs_sionna_plugin.report.maps import raster
from irs_sionna_plugin.report.maps.quantities import Quantity
from irs_sionna_plugin.report.text.formatting import shorten

_HALO = [patheffects.withStroke(linewidth=2.2, foreground="white")]


def draw_lines(ax: Axes, segments: ArrayLike, **style: Property) -> None:
    """Segments of shape (n, 2, 2) as one line with gaps, which draws far faster than n lines."""
    ends = np.reshape(segments, (-1, 2, 2))
    if len(ends):
        points = np.concatenate([ends, np.full((len(ends), 1, 2), np.nan)], axis=1)
        ax.plot(*points.reshape(-1, 2).T, **style)


def draw_walls(ax: Axes, walls: FloatArray) -> None:
    """Wall segments, shape (n, 2, 2); thinner where there are many."""
    width = 1.2 if len(walls) < 1500 else 0.5
    draw_lines(ax, walls, color=COLORS["wall"], linewidth=width, zorder=3)


def draw_original(ax: Axes, original: Original | None) -> None:
    """A floor plan's own lines and text, which show through a map without changing its colours."""
    if original:
        pixels = np.asarray(raster.as_ink(original).convert("RGBA"))
        ax.imshow(pixels, extent=original.extent, zorder=1.5)


def draw_areas(ax: Axes, geometry: shapely.Geometry | ArrayLike, **style: Property) -> None:
    """Shapely polygons, holes included, as one patch."""
    parts = shapely.get_parts(shapely.get_parts(geometry))
    rings = shapely.get_rings(shapely.orient_polygons(parts))
    corners, ring = shapely.get_coordinates(rings, return_index=True)
    if len(corners) == 0:
        return
    codes = np.full(len(corners), Path.LINETO)
    codes[np.diff(ring, prepend=-1) != 0] = Path.MOVETO
    codes[np.diff(ring, append=-1) != 0] = Path.CLOSEPOLY
    # add_patch would walk the path in Python to find its bounds.
    ax.add_artist(PathPatch(Path(corners, codes), **style))
    ax.update_datalim(corners)


def draw_unserved(ax: Axes, polygons: shapely.Geometry | ArrayLike) -> None:
    """Hatch the cells that a plan leaves out, keeping the colours below visible."""
    style = {"facecolor": "none", "edgecolor": COLORS["unserved"], "linewidth": 0}
    draw_areas(ax, polygons, hatch="////", zorder=2, label="not served", **style)


def draw_name(ax: Axes, name: str, place: ArrayLike, **style: Property) -> None:
    """A user's name beside a place, as plain text whatever it holds."""
    x, y = np.asarray(place, dtype=float)[:2]
    style = {"xytext": (7, 7), "fontsize": 8, "zorder": 9, "color": COLORS["wall"], **style}
    style |= {"textcoords": "offset points", "path_effects": _HALO}
    ax.annotate(shorten(name, 24), (x, y), parse_math=False, **style)


def draw_levels(ax: Axes, pixels: raster.Raster, margin_db: FloatArray) -> None:
    """Each point's decibels above a reference, in the colours of `add_color_scale`."""
    image = np.asarray(pixels.paint(margin_db).convert("RGBA"))
    ax.set_facecolor(COLORS["backdrop"])
    ax.imshow(image, extent=pixels.extent, interpolation="nearest", zorder=1)
    if np.isneginf(margin_db[pixels.shown]).any():
        ax.fill([], [], color=raster.NO_SIGNAL_COLOR, label="no signal")


def add_color_scale(ax: Axes, quantity: Quantity, **placement: Property) -> Colorbar:
    """A quantity's scale, with any target marked. `placement` goes to `Figure.colorbar`."""
    edges = raster.BAND_EDGES_DB
    colors = ListedColormap(raster.BAND_COLORS)
    bands = ScalarMappable(BoundaryNorm(edges, colors.N, extend="both"), colors)
    bar = ax.figure.colorbar(bands, ax=ax, ticks=edges, extendfrac="auto", **placement)
    upright, labels = bar.orientation == "vertical", list(quantity.labels)
    if quantity.at_target:
        labels[edges.index(0)] += " target" if upright else "\ntarget"
        (bar.ax.axhline if upright else bar.ax.axvline)(0, color="black", linewidth=2.5)
    bar.set_ticklabels(labels)
    bar.set_label(quantity.title)
    return bar


def padded_bounds(point_sets: Iterable[ArrayLike]) -> FloatArray:
    """The lower and upper corner, shape (2, 2), of a view with room around all the points."""
    points = np.concatenate([np.empty((0, 2)), *(np.reshape(p, (-1, 2)) for p in point_sets)])
    if len(points) == 0:
        return np.array([[0.0, 0.0], [1.0, 1.0]])
    low, high = points.min(axis=0), points.max(axis=0)
    padding_m = max(0.05 * max(high - low), 1.0)
    return np.array([low - padding_m, high + padding_m])


def frame(ax: Axes, bounds: FloatArray, ticks: int = 8) -> None:
    """Equal axes in metres, with coordinates written in full however far out they are."""
    ax.set(xlim=bounds[:, 0], ylim=bounds[:, 1], xlabel="x (m)", ylabel="y (m)", aspect="equal")
    ax.ticklabel_format(useOffset=False, style="plain")
    spans = bounds[1] - bounds[0]
    crowding = 0.6 if np.abs(bounds[:, 0]).max() >= 1e4 else 1.0
    for axis, share in zip((ax.xaxis, ax.yaxis), spans / spans.max() * (crowding, 1), strict=True):
        axis.set_major_locator(MaxNLocator(max(2, round(ticks * share)), steps=[1, 2, 5, 10]))


def legend_entries(*axes: Axes) -> list[Artist]:
    """The labelled parts of some axes, each label once."""
    parts = (part for ax in axes for part in (*ax.lines, *ax.patches))
    by_label = {str(part.get_label()): part for part in parts}
    return [part for label, part in by_label.items() if label and not label.startswith("_")]
