"""Top views of a graph, a plan and a map; a diagram where there are no positions."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from irs_sionna_plugin.errors import InputError
from irs_sionna_plugin.model.graph import LosGraph
from irs_sionna_plugin.model.nodes import BaseStation, Cell, Site
from irs_sionna_plugin.model.plan import Plan, PlannedCell
from irs_sionna_plugin.model.results.coverage import CoverageMap
from irs_sionna_plugin.model.types import FloatArray
from irs_sionna_plugin.report.figures import drawing
from irs_sionna_plugin.report.figures.diagram import layered_places
from irs_sionna_plugin.report.figures.raster import map_layers, rasterize
from irs_sionna_plugin.report.figures.routes import Places, cell_polygons, inner_points, node_places
from irs_sionna_plugin.report.figures.style import COLORS

MAX_LINKS = 300
MAX_NAMED_GRAPH = 45


def draw_graph(
    graph: LosGraph, ax: Axes, *, names: bool | None = None, max_links: int = MAX_LINKS
) -> None:
    nodes: list[BaseStation | Site] = [*graph.base_stations, *graph.sites]
    cells = list(graph.cells)
    on_map = all(node.position for node in nodes) and all(cell.polygon for cell in cells)
    ids = [node.id for node in graph.nodes]
    if on_map:
        positions = np.array([node.position for node in nodes]).reshape(-1, 3)[:, :2]
        points = np.concatenate([positions, inner_points(cells)])
    else:
        links = zip(graph.links.source.tolist(), graph.links.target.tolist(), strict=True)
        points = layered_places(graph.first_site, graph.first_cell, len(ids), links)
    places = dict(zip(ids, points, strict=True))
    names = len(ids) <= MAX_NAMED_GRAPH if names is None else names
    if on_map and cells:
        seen = set(graph.links.target[graph.links.source < graph.first_site].tolist())
        for direct, color, label in (True, "floor", "direct sight"), (False, "closed", "shadow"):
            group = [cell for cell in cells if (graph.index[cell.id] in seen) == direct]
            _draw_cells(ax, group, COLORS[color], f"cell in {label}")
        drawing.draw_walls(ax, graph.walls)
    if names or not on_map:
        _draw_cell_nodes(ax, cells, places, COLORS["cell"], "cell", names)
    _draw_links(ax, graph, points, max_links)
    drawing.draw_sites(ax, graph.sites, places, names)
    drawing.draw_base_stations(ax, {b.id: places[b.id] for b in graph.base_stations})
    _finish(ax, on_map, [points, _corners(cells)])


def _draw_links(ax: Axes, graph: LosGraph, points: FloatArray, max_links: int) -> None:
    """Sight lines; of too many, a fixed random sample."""
    links = graph.links
    to_cell = links.target >= graph.first_cell
    kinds = (
        (to_cell, "to a cell", {"color": COLORS["cell"], "zorder": 3.5}, 0.6),
        (~to_cell, "to a site", {"color": COLORS["route"], "zorder": 4}, 1.0),
    )
    for which, name, style, width in kinds:
        chosen = np.flatnonzero(which)
        label = f"link {name}"
        if len(chosen) > max_links // 2:
            label += f" ({max_links // 2:,} of {len(chosen):,})"
            chosen = np.random.default_rng(0).choice(chosen, max_links // 2, replace=False)
        ends = np.stack([points[links.source[chosen]], points[links.target[chosen]]], axis=1)
        thinning = 1.0 if len(chosen) < 100 else 0.5
        drawing.draw_lines(ax, ends, lw=width * thinning, alpha=thinning, label=label, **style)


def draw_plan(plan: Plan, ax: Axes, *, walls: ArrayLike = (), routes: bool = True) -> None:
    places: Places = node_places(plan)
    cells = list(plan.cells)
    on_map = bool(places) and all(surface.position for surface in plan.surfaces)
    if not on_map:
        plan, places = _laid_out(plan)
    groups = (
        ([c for c in cells if c.served and len(c.route) <= 1], "floor", "served directly"),
        ([c for c in cells if c.served and len(c.route) > 1], "reached", "served by surfaces"),
        ([c for c in cells if not c.served], "closed", "not served"),
    )
    for group, color, label in groups:
        if on_map:
            _draw_cells(ax, [cell for cell in group if cell.polygon], COLORS[color], label)
        else:
            _draw_cell_nodes(ax, group, places, COLORS[color], label, len(cells) <= MAX_NAMED_GRAPH)
    if on_map:
        drawing.draw_walls(ax, np.asarray(walls, dtype=float))
    drawing.draw_deployment(ax, plan, places, routes)
    _finish(ax, on_map, [*places.values(), _corners(cells)])


def _laid_out(plan: Plan) -> tuple[Plan, Places]:
    """A plan without its geometry, and places that show its routes as a diagram."""
    starts = [cell.route[0] for cell in plan.cells if cell.route]
    stations = list(dict.fromkeys([*(b.id for b in plan.base_stations), *starts]))
    sites = [surface.site for surface in plan.surfaces]
    ids = [*stations, *sites, *(cell.id for cell in plan.cells)]
    number = {name: index for index, name in enumerate(ids)}
    hops = (hop for cell in plan.cells for hop in pairwise((*cell.route, cell.id)))
    links = [(number[a], number[b]) for a, b in hops if a in number and b in number]
    points = layered_places(len(stations), len(stations) + len(sites), len(ids), links)
    diagram = plan.replace(
        base_stations=tuple(BaseStation(id=name) for name in stations),
        surfaces=tuple(surface.replace(normal=None) for surface in plan.surfaces),
        cells=tuple(cell.replace(polygon=None) for cell in plan.cells),
    )
    return diagram, dict(zip(ids, points, strict=True))


def draw_map(
    coverage: CoverageMap,
    ax: Axes,
    *,
    layer: Literal["after", "before", "direct", "route"] = "after",
    plan: Plan | None = None,
    colorbar: bool = True,
) -> None:
    layers = map_layers(coverage)
    if layer not in layers:
        raise InputError(f'unknown layer "{layer}"; choose from {", ".join(layers)}.')
    pixels = rasterize(coverage, plan)
    drawing.draw_snr(ax, pixels, layers[layer] - coverage.target_db)
    drawing.draw_walls(ax, coverage.walls)
    places = {} if plan is None else node_places(plan)
    if plan is not None:
        with_surfaces = layer in ("after", "route")
        shown = plan if with_surfaces else plan.replace(surfaces=())
        drawing.draw_deployment(ax, shown, places, routes=with_surfaces)
    _finish(ax, True, [pixels.corners, *places.values()])
    if colorbar:
        drawing.add_color_scale(ax, coverage.target_db, shrink=0.7)


def _draw_cells(ax: Axes, cells: Sequence[Cell | PlannedCell], color: str, label: str) -> None:
    if cells:
        width = 0.4 if len(cells) < 1000 else 0.1
        style = {"facecolor": color, "edgecolor": COLORS["cell"], "linewidth": width}
        drawing.draw_areas(ax, cell_polygons(cells), label=label, **style)


def _draw_cell_nodes(
    ax: Axes,
    cells: Sequence[Cell | PlannedCell],
    places: Places,
    color: str,
    label: str,
    names: bool,
) -> None:
    if cells:
        points = np.array([places[cell.id] for cell in cells])
        size_pt = 5 if names else 2
        ax.plot(*points.T, "s", color=color, mec=COLORS["cell"], ms=size_pt, zorder=5, label=label)
    for cell in cells if names else ():
        drawing.draw_name(ax, cell.id, places[cell.id], xytext=(6, 0), va="center", fontsize=7)


def _corners(cells: Sequence[Cell | PlannedCell]) -> FloatArray:
    return np.array([corner[:2] for cell in cells for corner in cell.polygon or ()])


def _finish(ax: Axes, on_map: bool, point_sets: Iterable[ArrayLike]) -> None:
    if on_map:
        drawing.frame(ax, drawing.padded_bounds(point_sets))
    else:
        ax.margins(0.08)
        ax.set_axis_off()
