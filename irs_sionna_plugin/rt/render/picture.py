"""A picture of a plan's panels in the 3D scene: a cutaway overview, and close-ups."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.typing import ColorType
from numpy.typing import ArrayLike

from irs_sionna_plugin.model.nodes import BaseStation
from irs_sionna_plugin.model.panel import Panel, panel_axes
from irs_sionna_plugin.model.plan import Plan
from irs_sionna_plugin.model.types import FloatArray
from irs_sionna_plugin.progress import stage
from irs_sionna_plugin.rt.engine import mi, sionna_rt
from irs_sionna_plugin.rt.render.camera import Camera, free_distance
from irs_sionna_plugin.rt.scene.meshes import scene_origin
from irs_sionna_plugin.rt.scene.placement import COLORS

OVERVIEW_PIXELS = (1200, 720)
CLOSE_UP_PIXELS = (296, 220)
MAX_CLOSE_UPS = 8
MAX_LABELS = 30
ROUTE_COLOR = "#4a148c"
STATIONS = {False: ("#c4002f", "base station"), True: ("#00a651", "new station")}
"""Colour and label, by whether a station is bought."""

DPI = 100
UP = np.array([0.0, 0.0, 1.0])
STANDOFF_M = 0.05


def render_surfaces(scene: sionna_rt.Scene, plan: Plan, storey: str | None = None) -> Figure:
    """A picture of the plan's devices in the scene, whether or not they are placed in it.

    Indoors, the overview is cut open below the ceiling. A panel that it hides is drawn pale. The
    close-ups show the panels that carry the most cells, from the front. Of the devices that are
    not on `storey`, only the routes are drawn.
    """
    origin = scene_origin(scene)
    here = {surface.site for surface in plan.surfaces if storey in (None, surface.storey or storey)}
    panels = [
        replace(panel, position=panel.position - origin, tile_centers=panel.tile_centers - origin)
        for panel in plan.panels().values()
        if panel.site in here
    ]
    stations = {
        station: np.array(station.position) - origin
        for station in plan.stations
        if station.position and storey in (None, station.storey or storey)
    }
    load = Counter(site for cell in plan.cells for site in cell.route)
    featured = sorted(panels, key=lambda panel: -load[panel.site])[
        : MAX_CLOSE_UPS // (2 if storey else 1)
    ]
    columns = OVERVIEW_PIXELS[0] // CLOSE_UP_PIXELS[0]
    step = np.array([OVERVIEW_PIXELS[0] // columns, CLOSE_UP_PIXELS[1] + 4])
    bottom = -(-len(featured) // columns) * step[1]
    figure = Figure((OVERVIEW_PIXELS[0] / DPI, (OVERVIEW_PIXELS[1] + bottom) / DPI), dpi=DPI)

    with stage("Rendering"):
        nodes = np.array([*stations.values(), *map(_front, panels)]).reshape(-1, 3)
        users = np.array([corner for cell in plan.cells for corner in cell.polygon or ()])
        camera = _overview(scene.mi_scene, panels, nodes, users.reshape(-1, 3) - origin)
        ax = _view(figure, (0, bottom), camera, camera.shoot(scene.mi_scene, shadows=True))
        _draw_routes(ax, camera, plan, origin)
        _draw_panels(ax, camera, scene.mi_scene, panels, hidden_alpha=0.4)
        _draw_markers(
            ax, camera, panels, stations, panels if len(panels) <= MAX_LABELS else featured
        )
        for index, panel in enumerate(featured):
            row, column = divmod(index, columns)
            in_row = min(columns, len(featured) - row * columns)
            left = (column + (columns - in_row) / 2) * step[0] + 2
            camera = _close_up(scene.mi_scene, panel)
            image = camera.shoot(scene.mi_scene, shadows=False)
            ax = _view(figure, (left, bottom - (row + 1) * step[1]), camera, image)
            _draw_panels(ax, camera, scene.mi_scene, panels, hidden_alpha=0)
            width_m, height_m = panel.size_m
            caption = f"{_short(panel.site)}: {panel.kind}, {width_m:.2f} × {height_m:.2f} m"
            _label(ax, caption, (0, 0), (6, 6), COLORS[panel.kind], ha="left")
        return figure


def _overview(
    mi_scene: mi.Scene, panels: Sequence[Panel], nodes: FloatArray, users: FloatArray
) -> Camera:
    """From the diagonal direction that shows the fronts of the most panels."""
    points = np.vstack([nodes, users, *(panel.tile_corners.reshape(-1, 3) for panel in panels)])
    box = mi_scene.bbox()
    if len(users) == 0 and box.valid():  # nothing says where the building ends
        reach_m = max(25.0, float(np.ptp(points, axis=0).max())) if len(points) else np.inf
        middle = points.mean(axis=0) if len(points) else np.zeros(3)
        corners = np.clip([box.min, box.max], middle - reach_m, middle + reach_m)
        points = np.vstack([points, _box_corners(corners)])
    if len(points) == 0:
        points = np.zeros((1, 3))
    points = np.vstack([points + UP * 1.5, points - UP * 1.5])
    target = (points.min(axis=0) + points.max(axis=0)) / 2
    distance_m = 2.5 * np.linalg.norm(np.ptp(points, axis=0))
    cut_z = _cut_height(mi_scene, panels, nodes)
    fronts = np.array([_front(panel) for panel in panels]).reshape(-1, 3)
    normals = np.array([panel.normal for panel in panels]).reshape(-1, 3)

    def from_azimuth(degrees: float) -> tuple[float, Camera]:
        angle = np.radians(degrees)
        backward = np.array([0.66 * np.cos(angle), 0.66 * np.sin(angle), 0.75])
        camera = Camera(target + distance_m * backward, target, 1.0, OVERVIEW_PIXELS, cut_z)
        spots = camera.project(points) - np.array(OVERVIEW_PIXELS) / 2
        shift = (spots.min(axis=0) + spots.max(axis=0)) / 2 * camera.pixel_angle * distance_m
        zoom = 1.14 * float((np.ptp(spots, axis=0) / OVERVIEW_PIXELS).max())
        camera = replace(camera, target=target + shift @ camera.frame[:2], half_width=zoom)
        shown = np.sum(camera.sees(mi_scene, fronts) & (normals @ backward > 0.1)) if panels else 0
        return (shown + 1) / zoom, camera

    views = [from_azimuth(degrees) for degrees in (-115, -65, -155, -25, 155, 25, 115, 65)]
    return max(views, key=lambda view: view[0])[1]


def _cut_height(mi_scene: mi.Scene, panels: Sequence[Panel], nodes: FloatArray) -> float:
    """Just below the ceiling over the panels and base stations, if most of them have one."""
    if len(nodes) == 0:
        return Camera.cut_z
    ceilings = nodes[:, 2] + free_distance(mi_scene, nodes, np.tile(UP, (len(nodes), 1)))
    if np.isfinite(ceilings).mean() < 0.5:
        return Camera.cut_z
    top = max([nodes[:, 2].max(), *(panel.tile_corners[..., 2].max() for panel in panels)])
    return float(min(ceilings.min() - 0.02, top + 0.3))


def _close_up(mi_scene: mi.Scene, panel: Panel) -> Camera:
    """From the front and a little to the side, as far back as the room allows."""
    size_m = max(panel.size_m)
    wanted_m = 3 + 4 * size_m
    across, up = panel_axes(panel.normal)
    sideways = np.array([0.55, -0.55, 0.25, -0.25, 0, 1.2, -1.2, 2.5, -2.5])
    directions = panel.normal + sideways[:, None] * across - 0.08 * up
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    # The whole panel must be in view, not only its centre.
    starts = np.vstack([panel.position, panel.tile_centers]) + STANDOFF_M * panel.normal
    free_m = free_distance(
        mi_scene, np.tile(starts, (len(directions), 1)), np.repeat(directions, len(starts), axis=0)
    )
    room_m = np.clip(0.9 * free_m.reshape(len(directions), -1).min(axis=1), 0.2, wanted_m)
    best = int(
        np.argmax(room_m * np.sqrt(directions @ panel.normal) * (1 + 0.2 * (abs(sideways) > 0.5)))
    )
    half_width = min((1.6 + size_m) / room_m[best], 1.3)
    eye = _front(panel) + room_m[best] * directions[best]
    return Camera(eye, panel.position - 0.3 * up, half_width, CLOSE_UP_PIXELS)


def _front(panel: Panel) -> FloatArray:
    return panel.position + STANDOFF_M * panel.normal


def _box_corners(bounds: FloatArray) -> FloatArray:
    return np.stack(np.meshgrid(*bounds.T), axis=-1).reshape(-1, 3)


def _view(figure: Figure, corner: Sequence[float], camera: Camera, image: FloatArray) -> Axes:
    """Axes in the camera's pixel coordinates, over its image."""
    left, bottom = map(int, corner)
    figure.figimage((image * 255).astype(np.uint8), left, bottom, origin="lower", zorder=-1)
    size = figure.get_size_inches() * DPI
    ax = figure.add_axes((*(corner / size), *(camera.pixels / size)))
    ax.set(xlim=(0, camera.pixels[0]), ylim=(0, camera.pixels[1]))
    ax.set_axis_off()
    return ax


def _draw_routes(ax: Axes, camera: Camera, plan: Plan, origin: FloatArray) -> None:
    """The links between devices, with a dot where one reflects."""
    places = {b.id: b.position for b in plan.stations} | {s.site: s.position for s in plan.surfaces}
    bends = {(hop.source, hop.target): hop.bends for hop in plan.hops}
    links = sorted({link for cell in plan.cells if cell.served for link in pairwise(cell.route)})
    lines = [
        camera.project(
            np.array([places[start], *bends.get((start, end), ()), places[end]]) - origin
        )
        for start, end in links
        if places.get(start) and places.get(end)
    ]
    width = 1.2 if len(lines) <= MAX_LABELS else 0.6
    ax.add_collection(LineCollection(lines, colors=ROUTE_COLOR, linewidths=width, alpha=0.7))
    turns = np.vstack([np.empty((0, 2)), *(line[1:-1] for line in lines)])
    ax.plot(*turns.T, "o", ms=3.5 * width, color=ROUTE_COLOR)


def _draw_panels(
    ax: Axes, camera: Camera, mi_scene: mi.Scene, panels: Sequence[Panel], hidden_alpha: float
) -> None:
    if not panels:
        return
    fronts = np.vstack([panel.tile_centers + STANDOFF_M * panel.normal for panel in panels])
    alpha = np.where(camera.sees(mi_scene, fronts), 1, hidden_alpha)
    tiles = camera.project(np.concatenate([panel.tile_corners for panel in panels]))
    colors = np.array([COLORS[panel.kind] for panel in panels for _ in panel.tile_centers])
    shown = np.isfinite(tiles).all(axis=(1, 2))
    faces, edges = (np.column_stack([rgb, alpha])[shown] for rgb in (colors, 0.5 * colors))
    ax.add_collection(
        PolyCollection(list(tiles[shown]), facecolors=faces, edgecolors=edges, lw=0.7, zorder=3)
    )


def _draw_markers(
    ax: Axes,
    camera: Camera,
    panels: Sequence[Panel],
    stations: dict[BaseStation, FloatArray],
    named: Sequence[Panel],
) -> None:
    """Rings and names, as a panel in a city is smaller than a pixel."""
    scale = 1 if len(panels) <= MAX_LABELS else 0.55
    for panel in panels:
        center, color = camera.project(panel.position), COLORS[panel.kind]
        radius_px = np.linalg.norm(camera.project(panel.tile_corners) - center, axis=-1).max()
        radius_pt = max(radius_px + 4 * scale, 8 * scale) * 72 / DPI
        ax.plot(*center, "o", ms=2 * radius_pt, mfc="none", mec="white", mew=4 * scale, zorder=2.5)
        ax.plot(*center, "o", ms=2 * radius_pt, mfc="none", mec=color, mew=2 * scale, zorder=4)
        if panel in named:
            _label(ax, _short(panel.site), center, (0, radius_pt + 5), color)
    for station, position in stations.items():
        center, paint = camera.project(position), STATIONS[station.cost is not None][0]
        ax.plot(*center, "^", ms=12, mfc=paint, mec="white", zorder=5)
        if len(stations) <= MAX_LABELS // 2:
            _label(ax, _short(station.id), center, (0, -22), paint)
    kinds = (STATIONS[bought] for bought in sorted({b.cost is not None for b in stations}))
    keys = [Line2D([], [], ls="", marker="^", color=color, label=label) for color, label in kinds]
    keys += [
        Line2D([], [], ls="", marker="s", color=COLORS[kind], label=f"{kind} surface")
        for kind in COLORS
        if any(panel.kind == kind for panel in panels)
    ]
    if keys:
        ax.legend(handles=keys, loc="upper left", markerscale=1.5)


def _label(
    ax: Axes,
    text: str,
    at: ArrayLike,
    offset_pt: tuple[float, float],
    color: ColorType,
    ha: str = "center",
) -> None:
    ax.annotate(
        text,
        tuple(np.asarray(at)),
        xytext=offset_pt,
        textcoords="offset points",
        ha=ha,
        va="bottom",
        fontsize=9,
        color="white",
        bbox={"boxstyle": "round,pad=0.2", "facecolor": color, "edgecolor": "none"},
        parse_math=False,
        usetex=False,
        zorder=6,
    )


def _short(name: str) -> str:
    name = "".join(letter if letter.isprintable() else "?" for letter in name)
    return name if len(name) <= 16 else f"{name[:7]}…{name[-8:]}"
