"""Top views of a graph, a plan and a map; a diagram where there are no positions."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Literal, TypeVar

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from irs_sionna_plugin.errors import InputError
from irs_sionna_plugin.model.graph import LosGraph
from irs_sionna_plugin.model.links import Links
from irs_sionna_plugin.model.nodes import BaseStation, Cell, Site
from irs_sionna_plugin.model.plan import Plan, PlannedCell
from irs_sionna_plugin.model.results.coverage import CoverageMap
from irs_sionna_plugin.model.types import FloatArray
from irs_sionna_plugin.report.figures import drawing
from irs_sionna_plugin.report.figures.devices import (
    draw_base_stations,
    draw_candidates,
    draw_deployment,
)
from irs_sionna_plugin.report.figures.diagram import layered_places
from irs_sionna_plugin.report.figures.routes import Places, cell_polygons, inner_points, node_places
from irs_sionna_plugin.report.figures.style import COLORS
from irs_sionna_plugin.report.maps import storeys
from irs_sionna_plugin.report.maps.quantities import main_quantity, quantities
from irs_sionna_plugin.report.text.formatting import shorten

MAX_LINKS = 300
MAX_NAMED_GRAPH = 45
_Option = TypeVar("_Option")


def draw_graph(
    graph: LosGraph,
    ax: Axes,
    *,
    names: bool | None = None,
    max_links: int = MAX_LINKS,
    storey: str | int | None = None,
) -> None:
    level = _title_storey(ax, graph.storey_walls, storey)
    nodes: list[BaseStation | Site] = [*graph.base_stations, *graph.sites]
    on_map = all(node.position for node in nodes) and all(cell.polygon for cell in graph.cells)
    if on_map:
        positions = np.array([node.position for node in nodes]).reshape(-1, 3)[:, :2]
        points = np.concatenate([positions, inner_points(graph.cells)])
    else:
        pairs = zip(graph.links.source.tolist(), graph.links.target.tolist(), strict=True)
        points = layered_places(graph.first_site, graph.first_cell, len(graph.nodes), pairs)
    here = np.array([not level or node.storey in (level, None) for node in graph.nodes], dtype=bool)
    places = {graph.nodes[number].id: points[number] for number in np.flatnonzero(here)}
    cells = [cell for cell in graph.cells if cell.id in places]
    names = len(places) <= MAX_NAMED_GRAPH if names is None else names
    if on_map and cells:
        given = [number for number, b in enumerate(graph.base_stations) if b.cost is None]
        seen = set(graph.links.target[np.isin(graph.links.source, given)].tolist())
        for direct, color, label in (
            (True, "floor", "linked to a"),
            (False, "closed", "hidden from the"),
        ):
            group = [cell for cell in cells if (graph.index[cell.id] in seen) == direct]
            _draw_cells(ax, group, COLORS[color], f"cell {label} station")
        drawing.draw_walls(ax, graph.storey_walls[level] if level else graph.walls)
    if names or not on_map:
        _draw_cell_nodes(ax, cells, places, COLORS["cell"], "cell", names)
    links = graph.links[here[graph.links.source] & here[graph.links.target]]
    _draw_links(ax, links, graph.first_cell, points, max_links)
    draw_candidates(ax, graph.base_stations, graph.sites, places, names)
    _finish(ax, on_map, [points, _corners(cells)])


def _draw_links(
    ax: Axes, links: Links, first_cell: int, points: FloatArray, max_links: int
) -> None:
    """Straight from end to end; of too many, a fixed random sample."""
    to_cell = links.target >= first_cell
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


def draw_plan(
    plan: Plan,
    ax: Axes,
    *,
    walls: ArrayLike | Mapping[str, ArrayLike] = (),
    routes: bool = True,
    storey: str | int | None = None,
) -> None:
    level = _title_storey(ax, storeys.plan_storeys(plan), storey)
    plan = storeys.on_storey(plan, level)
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
        walls = walls.get(level or "", ()) if isinstance(walls, Mapping) else walls
        drawing.draw_walls(ax, np.asarray(walls, dtype=float))
    draw_deployment(ax, plan, places, routes, level)
    _finish(ax, on_map, [*places.values(), _corners(cells)])


def _laid_out(plan: Plan) -> tuple[Plan, Places]:
    """A plan without its geometry, and places that show its routes as a diagram."""
    starts = [cell.route[0] for cell in plan.cells if cell.route]
    stations = {name: BaseStation(id=name) for name in starts} | {b.id: b for b in plan.stations}
    sites = [surface.site for surface in plan.surfaces]
    ids = [*stations, *sites, *(cell.id for cell in plan.cells)]
    number = {name: index for index, name in enumerate(ids)}
    hops = (hop for cell in plan.cells for hop in pairwise((*cell.route, cell.id)))
    links = [(number[a], number[b]) for a, b in hops if a in number and b in number]
    points = layered_places(len(stations), len(stations) + len(sites), len(ids), links)
    diagram = plan.replace(
        base_stations=tuple(stations.values()),
        hops=(),
        surfaces=tuple(surface.replace(normal=None) for surface in plan.surfaces),
        cells=tuple(cell.replace(polygon=None) for cell in plan.cells),
    )
    return diagram, dict(zip(ids, points, strict=True))


def draw_map(
    coverage: CoverageMap,
    ax: Axes,
    *,
    layer: Literal["after", "before", "direct", "route"] = "after",
    quantity: str | None = None,
    plan: Plan | None = None,
    colorbar: bool = True,
    storey: str | int | None = None,
) -> None:
    level, offered = _title_storey(ax, coverage.storey_walls, storey), quantities(coverage)
    default = (
        "snr" if layer == "direct" else main_quantity(offered, plan.settings if plan else None)
    )
    shown = _choose("quantity", quantity or default, offered)
    pixels = storeys.storey_raster(coverage, plan, level)
    drawing.draw_levels(ax, pixels, _choose("layer", layer, shown.layers))
    drawing.draw_walls(ax, storeys.walls_of(coverage, level))
    places = {} if plan is None else node_places(plan)
    if plan is not None and layer in ("after", "route"):
        draw_deployment(ax, storeys.on_storey(plan, level), places, storey=level)
    elif plan is not None:
        draw_base_stations(ax, storeys.given_stations(plan, level), places)
    _finish(ax, True, [pixels.corners, *places.values()])
    if colorbar:
        drawing.add_color_scale(ax, shown, shrink=0.7)


def _choose(noun: str, name: str, options: Mapping[str, _Option]) -> _Option:
    if name not in options:
        raise InputError(f'this map has no {noun} "{name}"; choose from {", ".join(options)}.')
    return options[name]


def _title_storey(ax: Axes, names: Collection[str], wanted: str | int | None) -> str | None:
    """The storey to draw, which the title then names."""
    if level := storeys.chosen_storey(names, wanted):
        ax.set_title(f"{shorten(level, 40)} (one of {len(names)} storeys)", parse_math=False)
    return level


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
