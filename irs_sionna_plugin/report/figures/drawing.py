"""The parts of a top view, each drawn on given axes and named in their legend."""

from collections.abc import Iterable, Sequence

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

from irs_sionna_plugin.model.nodes import Site
from irs_sionna_plugin.model.plan import Plan, Surface
from irs_sionna_plugin.model.types import FloatArray
from irs_sionna_plugin.report.figures import raster
from irs_sionna_plugin.report.figures.routes import Places, last_hop_lines, trunk_lines
from irs_sionna_plugin.report.figures.style import COLORS, Property
from irs_sionna_plugin.report.text.formatting import shorten

MAX_NAMED_NODES = 20
MAX_FACING_SITES = 400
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


def draw_base_stations(ax: Axes, places: Places) -> None:
    """Base stations by id, named where there are several."""
    if not places:
        return
    points = np.array([np.asarray(place)[:2] for place in places.values()])
    style: Property = {"marker": "*", "markersize": 17, "markeredgecolor": "white"}
    ax.plot(*points.T, ls="", color=COLORS["station"], zorder=8, label="base station", **style)
    for name, place in places.items() if 1 < len(places) <= MAX_NAMED_NODES else ():
        draw_name(ax, name, place)


def draw_facings(ax: Axes, points: ArrayLike, normals: ArrayLike, length_pt: float) -> None:
    """Arrows of a fixed printed length along normals of shape (n, 3)."""
    starts, directions = np.reshape(points, (-1, 2)), np.reshape(normals, (-1, 3))[:, :2]
    size = {"scale": 72 / length_pt, "width": length_pt / 1000, "headwidth": 4.5, "headlength": 4.5}
    style: Property = {"units": "inches", "scale_units": "inches", "color": COLORS["wall"], **size}
    if len(starts):
        ax.quiver(*starts.T, *directions.T, headaxislength=4, zorder=5, **style)


def draw_sites(ax: Axes, sites: Sequence[Site], places: Places, names: bool = False) -> None:
    """Candidate sites as dots, with their facing while there is room for it."""
    shown = [site for site in sites if site.id in places]
    if not shown:
        return
    points = np.array([places[site.id] for site in shown])
    size_pt = float(np.clip(60 / len(shown) ** 0.5, 2, 7))
    ax.plot(*points.T, "o", ms=size_pt, color=COLORS["site"], zorder=5.5, label="candidate site")
    if len(shown) <= MAX_FACING_SITES:
        facing = [site.normal is not None for site in shown]
        normals = np.array([site.normal for site in shown if site.normal is not None])
        draw_facings(ax, points[facing], normals, 4 + 1.6 * size_pt)
    for site in shown if names else ():
        draw_name(ax, site.id, places[site.id], **_away_from(site.normal))


def draw_surfaces(ax: Axes, surfaces: Sequence[Surface], places: Places) -> None:
    """A marker for each surface's kind, with its tiles inside and an arrow where it faces."""
    shown = [surface for surface in surfaces if surface.site in places]
    size_pt = 12 if len(shown) <= 2 * MAX_NAMED_NODES else 8.5
    facing = [surface for surface in shown if surface.normal is not None]
    starts = np.array([places[surface.site] for surface in facing])
    draw_facings(ax, starts, np.array([surface.normal for surface in facing]), 1.55 * size_pt)
    outlined: Property = {"ms": size_pt, "mec": COLORS["wall"], "mew": size_pt / 12, "zorder": 6}
    for kind, marker in (("passive", "o"), ("active", "s")):
        if points := [places[surface.site] for surface in shown if surface.kind == kind]:
            label = f"{kind} surface (tiles)"
            ax.plot(*np.array(points).T, marker, color=COLORS[kind], label=label, **outlined)
    for surface in shown:
        x, y = np.asarray(places[surface.site], dtype=float)
        font: Property = {
            "fontsize": 0.68 * size_pt,
            "ha": "center",
            "va": "center_baseline",
        }
        # The backing hides the number of another surface above or below this one.
        font["bbox"] = {"boxstyle": "circle,pad=0.08", "color": COLORS[surface.kind], "lw": 0}
        ax.text(x, y, str(surface.tiles), color=COLORS["wall"], zorder=7, clip_on=True, **font)
        if len(shown) <= MAX_NAMED_NODES:
            draw_name(ax, surface.site, (x, y), **_away_from(surface.normal))


def _away_from(normal: Sequence[float] | None) -> dict[str, Property]:
    """Puts a name behind its surface, clear of the arrow and of the area that it serves."""
    if normal is None or np.hypot(normal[0], normal[1]) < 0.5:
        return {}
    x, y = normal[:2]
    return {
        "xytext": (-9 * x, -9 * y),
        "ha": "right" if x > 0.4 else "left" if x < -0.4 else "center",
        "va": "top" if y > 0.4 else "bottom" if y < -0.4 else "center",
    }


def draw_deployment(ax: Axes, plan: Plan, places: Places, routes: bool = True) -> None:
    """A plan's base stations, surfaces and routes."""
    if routes:
        width = 1.5 if len(plan.surfaces) <= 2 * MAX_NAMED_NODES else 0.8
        style = {"color": COLORS["route"], "zorder": 4}
        draw_lines(ax, trunk_lines(plan, places), lw=width, label="link to a surface", **style)
        hops = last_hop_lines(plan, places)
        draw_lines(ax, hops, lw=0.6 * width, ls=(0, (3, 2)), label="link to a cell", **style)
    draw_surfaces(ax, plan.surfaces, places)
    draw_base_stations(ax, {b.id: places[b.id] for b in plan.base_stations if b.id in places})


def draw_snr(ax: Axes, pixels: raster.Raster, margin_db: FloatArray) -> None:
    """Each point's SNR above its target, in the colours of `add_color_scale`."""
    image = np.asarray(pixels.paint(margin_db).convert("RGBA"))
    ax.set_facecolor(COLORS["backdrop"])
    ax.imshow(image, extent=pixels.extent, interpolation="nearest", zorder=1)
    if np.isneginf(margin_db).any():
        ax.fill([], [], color=raster.NO_SIGNAL_COLOR, label="no signal")


def add_color_scale(ax: Axes, targets_db: FloatArray, **placement: Property) -> Colorbar:
    """The scale of SNR, with the target marked. `placement` goes to `Figure.colorbar`."""
    edges = raster.BAND_EDGES_DB
    colors = ListedColormap(raster.BAND_COLORS)
    bands = ScalarMappable(BoundaryNorm(edges, colors.N, extend="both"), colors)
    title, labels = raster.scale_labels(targets_db)
    bar = ax.figure.colorbar(bands, ax=ax, ticks=edges, extendfrac="auto", **placement)
    upright = bar.orientation == "vertical"
    labels[edges.index(0)] += " target" if upright else "\ntarget"
    bar.set_ticklabels(labels)
    bar.set_label(title)
    (bar.ax.axhline if upright else bar.ax.axvline)(0, color="black", linewidth=2.5)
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
