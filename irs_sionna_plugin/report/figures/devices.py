"""Base stations, sites, surfaces and routes in a top view.

A few devices are named and show their tiles. A crowd gets small marks and faint lines, and only
the surfaces that serve most keep their names.
"""

from collections import Counter
from collections.abc import Collection, Sequence

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from irs_sionna_plugin.model.nodes import BaseStation, Site
from irs_sionna_plugin.model.plan import Plan, Surface
from irs_sionna_plugin.model.types import Point
from irs_sionna_plugin.report.figures.drawing import draw_lines, draw_name
from irs_sionna_plugin.report.figures.routes import Places, RouteLines
from irs_sionna_plugin.report.figures.style import COLORS, Property
from irs_sionna_plugin.report.text.bill import service

MAX_NAMED = 20
MAX_FACING_SITES = 400
CROWD = 40
NAMED_IN_A_CROWD = 10


def is_crowded(plan: Plan) -> bool:
    return len(plan.surfaces) + len(plan.stations) > CROWD


def draw_deployment(
    ax: Axes, plan: Plan, places: Places, routes: bool = True, storey: str | None = None
) -> None:
    """A plan's devices and routes. Devices that are not on `storey` are drawn in grey."""
    crowded = is_crowded(plan)
    if routes:
        lines, style = RouteLines(plan, places), {"color": COLORS["route"], "zorder": 4}
        width, alpha = (0.7, 0.6) if crowded else (1.5, 1)
        draw_lines(ax, lines.trunks(), lw=width, alpha=alpha, label="link to a surface", **style)
        if not crowded:
            draw_lines(
                ax, lines.last_hops(), lw=0.9, ls=(0, (3, 2)), label="link to a cell", **style
            )
    storeys = {b.id: b.storey for b in plan.stations} | {s.site: s.storey for s in plan.surfaces}
    placed = {name: level for name, level in storeys.items() if name in places}
    away = {name for name, level in placed.items() if storey and level not in (storey, None)}
    here = {name: places[name] for name in placed if name not in away}
    surfaces = [surface for surface in plan.surfaces if surface.site in here]
    named = {surface.site for surface in surfaces}
    if len(named) > MAX_NAMED:
        areas_m2 = Counter(
            {name: used.area_m2 for name, used in service(plan).items() if name in named}
        )
        named = {name for name, _ in areas_m2.most_common(NAMED_IN_A_CROWD)}
    _draw_surfaces(ax, surfaces, here, named, crowded)
    draw_base_stations(ax, plan.stations, here, 11 if crowded else 17)
    grey = {"color": COLORS["elsewhere"], "mec": COLORS["wall"], "mew": 0.6, "zorder": 5.8}
    _draw_marks(ax, [places[name] for name in sorted(away)], "D", 6, "on another storey", **grey)
    for name in sorted(away) if len(placed) <= MAX_NAMED else ():
        draw_name(ax, name, places[name], color=COLORS["direct"], xytext=(6, -11))


def draw_base_stations(
    ax: Axes, stations: Sequence[BaseStation], places: Places, size_pt: float = 17
) -> None:
    """Those that are given and those that are bought, named where there are a few."""
    shown = [station for station in stations if station.id in places]
    for bought, color, label in (False, "station", "base station"), (True, "bought", "new station"):
        points = [places[station.id] for station in shown if (station.cost is not None) == bought]
        _draw_marks(ax, points, "*", size_pt, label, color=COLORS[color], mec="white", zorder=8)
    for station in shown if 1 < len(shown) <= MAX_NAMED else ():
        draw_name(ax, station.id, places[station.id])


def draw_candidates(
    ax: Axes,
    stations: Sequence[BaseStation],
    sites: Sequence[Site],
    places: Places,
    names: bool = False,
) -> None:
    """Given stations, and what there is to choose from, with its facing while there is room."""
    shown = [site for site in sites if site.id in places]
    size_pt = float(np.clip(60 / (len(shown) or 1) ** 0.5, 2, 7))
    points = [places[site.id] for site in shown]
    _draw_marks(ax, points, "o", size_pt, "candidate site", color=COLORS["site"], zorder=5.5)
    if len(shown) <= MAX_FACING_SITES:
        _draw_facings(ax, points, [site.normal for site in shown], 4 + 1.6 * size_pt)
    for site in shown if names else ():
        draw_name(ax, site.id, places[site.id], **_away_from(site.normal))
    points = [places[b.id] for b in stations if b.cost is not None and b.id in places]
    hollow = {"color": COLORS["station"], "mfc": "white", "zorder": 7}
    _draw_marks(ax, points, "*", 9, "candidate station", **hollow)
    draw_base_stations(ax, [station for station in stations if station.cost is None], places)


def _draw_surfaces(
    ax: Axes, surfaces: Sequence[Surface], places: Places, named: Collection[str], crowded: bool
) -> None:
    """A marker for each surface's kind, and an arrow where it faces."""
    size_pt, points = 6 if crowded else 12, [places[surface.site] for surface in surfaces]
    _draw_facings(ax, points, [surface.normal for surface in surfaces], 1.55 * size_pt)
    for kind, marker in ("passive", "o"), ("active", "s"):
        chosen = [places[surface.site] for surface in surfaces if surface.kind == kind]
        style = {"color": COLORS[kind], "mec": COLORS["wall"], "zorder": 6}
        label = f"{kind} surface" if crowded else f"{kind} surface (tiles)"
        _draw_marks(ax, chosen, marker, size_pt, label, **style)
    for surface, (x, y) in zip(surfaces, np.reshape(np.array(points), (-1, 2)), strict=True):
        font: Property = {"fontsize": 0.68 * size_pt, "ha": "center", "va": "center_baseline"}
        # The backing hides the number of another surface above or below this one.
        font["bbox"] = {"boxstyle": "circle,pad=0.08", "color": COLORS[surface.kind], "lw": 0}
        if not crowded:
            ax.text(x, y, str(surface.tiles), color=COLORS["wall"], zorder=7, clip_on=True, **font)
        if surface.site in named:
            draw_name(ax, surface.site, (x, y), **_away_from(surface.normal))


def _draw_marks(
    ax: Axes, points: list[ArrayLike], marker: str, size_pt: float, label: str, **style: Property
) -> None:
    if points:
        ax.plot(*np.array(points).T, marker, markersize=size_pt, label=label, **style)


def _draw_facings(
    ax: Axes, points: list[ArrayLike], normals: list[Point | None], length_pt: float
) -> None:
    """Arrows of a fixed printed length along the normals, seen from above."""
    arrows = [(*np.asarray(p), *n[:2]) for p, n in zip(points, normals, strict=True) if n]
    size = {"scale": 72 / length_pt, "width": length_pt / 1000, "headwidth": 4.5, "headlength": 4.5}
    style: Property = {"units": "inches", "scale_units": "inches", "color": COLORS["wall"], **size}
    if arrows:
        ax.quiver(*np.transpose(arrows), headaxislength=4, zorder=5, **style)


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
