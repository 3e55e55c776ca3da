"""Cut cells where the given stations alone meet the target in a part of them.

A cell is served only as a whole, so a goal that the stations reach in patches would buy surfaces.
The edges of beams are straight. So each cell is cut along the line that has the most area on one
side and no weak point there, or is halved if no line gains much, and its parts again.
A piece keeps its cell's links, which hold for every part of it, and gets the stations' paths anew.
"""

from dataclasses import replace

import numpy as np
import shapely

from irs_sionna_plugin.budget.rules import cell_demands
from irs_sionna_plugin.geometry.arrays import spread
from irs_sionna_plugin.geometry.cells import cutting
from irs_sionna_plugin.geometry.cells.samples import CellSamples
from irs_sionna_plugin.model.graph import LosGraph
from irs_sionna_plugin.model.nodes import Cell
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.model.targets import heights_on
from irs_sionna_plugin.model.types import FloatArray, IntArray, from_db
from irs_sionna_plugin.progress import stage
from irs_sionna_plugin.rt.engine import sionna_rt
from irs_sionna_plugin.rt.field.amplifier import uplink_offset_db
from irs_sionna_plugin.rt.field.direct import DirectBeams
from irs_sionna_plugin.rt.graph.tracing import station_snr_db, with_station_paths
from irs_sionna_plugin.rt.paths.search import FINE_RAYS
from irs_sionna_plugin.rt.paths.weak_spots import weakest
from irs_sionna_plugin.rt.scene import radio

MAX_CUTS = 6
MIN_POINTS = 4
MIN_SHARE = 0.3
"""Of the strong points, the least that a line must set free; or else the piece is halved."""
SPARE_DB = 0.15
CLEARANCE = 0.15
"""From the last weak point to the cut, in spacings of the points."""
BISECTIONS = 3
MAX_PASSES = 3
SPARE_SHARE = 0.005
"""Of the area, what the closed loop may still take from the stations."""

_TURNS = np.linspace(0, 2 * np.pi, 48, endpoint=False)
_DIRECTIONS = np.column_stack([np.cos(_TURNS), np.sin(_TURNS)])


def split_at_target(
    scene: sionna_rt.Scene, graph: LosGraph, settings: Settings
) -> tuple[LosGraph, bool]:
    """The graph with such cells in pieces, where the goal leaves a choice of what to serve.

    Also returns whether the stations alone seem to meet the goal, point by point.
    """
    goal, (graph, reached) = settings.coverage or 1, _split_once(scene, graph, settings)
    # Cutting on pays where cells hide more floor than the stations really lack.
    if reached >= goal or (reached and reached - _served_share(graph, settings) > goal - reached):
        graph = split_for_goal(scene, graph, settings)
    return graph, reached >= goal


def split_for_goal(scene: sionna_rt.Scene, graph: LosGraph, settings: Settings) -> LosGraph:
    """For stations that meet the goal point by point, or nearly: cut on until whole cells do.

    Each pass is finer than the last, as its points are spread over less area.
    """
    for _ in range(MAX_PASSES):
        if _served_share(graph, settings) >= (settings.coverage or 1) + SPARE_SHARE:
            break
        graph = _split_once(scene, graph, settings)[0]
    return graph


def _split_once(
    scene: sionna_rt.Scene, graph: LosGraph, settings: Settings
) -> tuple[LosGraph, float]:
    """One pass, and the share of the points that the stations serve; 0 if nothing may be cut."""
    given = tuple(station for station in graph.base_stations if station.cost is None)
    has_choice = settings.budget is not None or (settings.coverage or 1) < 1
    is_fixed = settings.cells or settings.cell_rules or settings.partition == "grid"
    if not (given and has_choice and settings.counts_station_paths) or is_fixed:
        return graph, 0.0
    arrays = list(radio.stations(scene, settings.replace(base_stations=given)).values())
    needed_db = np.tile(cell_demands(graph, settings)[0], (len(given), 1))
    if settings.uplink_snr_db is not None:
        offsets_db = np.array([[uplink_offset_db(array, settings)] for array in arrays])
        needed_db = np.maximum(needed_db, settings.uplink_snr_db - offsets_db)
    needed_db += settings.margin_db
    short = np.flatnonzero(graph.baseline_snr_db(settings) < needed_db.min(axis=0))
    if any(cell.polygon is None for cell in graph.cells):
        return graph, 0.0
    if len(short) == 0:
        return graph, 1.0
    needed = from_db(needed_db[:, short] + SPARE_DB - station_snr_db(arrays, settings)[:, None])
    with stage("Cutting cells at the edge of the coverage"):
        pieces, weak_m2 = _cut_cells(
            scene, settings, arrays, [graph.cells[i] for i in short], needed
        )
        by_cell = {int(i): parts for i, parts in zip(short, pieces, strict=True) if len(parts) > 1}
        reached = 1 - weak_m2 / sum(cell.area_m2 for cell in graph.cells)
        finer = _with_pieces(scene, graph, settings, by_cell) if by_cell else graph
    return finer, reached


def _served_share(graph: LosGraph, settings: Settings) -> float:
    needed_db = cell_demands(graph, settings)[0] + settings.margin_db
    areas_m2 = [cell.area_m2 for cell in graph.cells]
    return float(np.average(graph.baseline_snr_db(settings) >= needed_db, weights=areas_m2))


def _cut_cells(
    scene: sionna_rt.Scene,
    settings: Settings,
    arrays: list[radio.StationArray],
    cells: list[Cell],
    needed: FloatArray,
) -> tuple[list[list[shapely.Polygon]], float]:
    """The pieces of each cell, and about how much of their area misses the target.

    Args:
        needed: The gain that each station needs in each cell.
    """
    samples = CellSamples([np.array(cell.polygon) for cell in cells])
    spacing_m = samples.spacing_m(settings)
    net = samples.net(spacing_m)
    baseline = DirectBeams(scene, settings, arrays, net.points, rays=FINE_RAYS // 2)

    def probe(cell: IntArray, points: FloatArray) -> tuple[FloatArray, IntArray]:
        meets = np.zeros(len(points), dtype=bool)
        for array, enough in zip(arrays, needed[:, cell], strict=True):
            rest = np.flatnonzero(~meets)
            meets[rest] = baseline.gain(array.id, points[rest], enough[rest]).bare >= enough[rest]
        return 1.0 + meets, meets.astype(int)

    level, kind = probe(net.owner, net.points)
    owner, points, found = weakest(probe, net, level, kind, BISECTIONS, count=len(level))
    weak, weak_owner = points[found < 2, :2], owner[found < 2]
    strong, strong_owner = net.points[kind > 0, :2], net.owner[kind > 0]
    shares = np.bincount(net.owner, kind == 0) / np.bincount(net.owner)
    return [
        _cut(
            polygon, strong[strong_owner == cell], weak[weak_owner == cell], CLEARANCE * spacing_m
        )[0]
        for cell, polygon in enumerate(samples.polygons)
    ], float(shares @ samples.areas_m2)


def _cut(
    polygon: shapely.Polygon,
    strong: FloatArray,
    weak: FloatArray,
    clearance_m: float,
    cuts: int = MAX_CUTS,
) -> tuple[list[shapely.Polygon], bool]:
    """The pieces of a polygon, and whether any of them meets the target all over.

    Args:
        strong: With `weak`, points around the polygon that meet the target and that do not.
    """
    strong = strong[shapely.contains_xy(polygon, *strong.T)]
    weak = weak[shapely.dwithin(polygon, shapely.points(weak), clearance_m / 2)]
    if len(strong) < MIN_POINTS or len(weak) == 0 or cuts == 0:
        return [polygon], len(strong) >= MIN_POINTS and len(weak) == 0
    limits = (weak @ _DIRECTIONS.T).max(axis=0) + clearance_m
    freed = (strong @ _DIRECTIONS.T > limits).sum(axis=0)
    best = freed.argmax()
    if freed[best] >= max(MIN_POINTS, MIN_SHARE * len(strong)):
        parts = cutting.cut(polygon, limits[best] * _DIRECTIONS[best], _DIRECTIONS[best])
    else:
        parts = cutting.halve(polygon)
    results = [_cut(part, strong, weak, clearance_m, cuts - 1) for part in parts]
    if not any(meets for _, meets in results):
        return [polygon], False
    return [piece for pieces, _ in results for piece in pieces], True


def _with_pieces(
    scene: sionna_rt.Scene,
    graph: LosGraph,
    settings: Settings,
    pieces: dict[int, list[shapely.Polygon]],
) -> LosGraph:
    """The graph with its other cells, and then the pieces."""
    whole = [index for index in range(len(graph.cells)) if index not in pieces]
    new = tuple(
        _piece(graph.cells[index], number, polygon, graph)
        for index, polygons in pieces.items()
        for number, polygon in enumerate(polygons, 1)
    )
    parents = np.r_[whole, np.repeat(list(pieces), [len(parts) for parts in pieces.values()])]
    heirs = np.r_[np.arange(graph.first_cell), graph.first_cell + parents.astype(int)]
    counts = np.bincount(heirs)
    link, rank = spread(counts[graph.links.target])
    first = np.unique(heirs, return_index=True)[1]
    links = replace(graph.links[link], target=first[graph.links.target[link]] + rank)
    stations = settings.replace(base_stations=graph.base_stations)
    arrays = list(radio.stations(scene, stations).values())
    given = [array for array, s in zip(arrays, graph.base_stations, strict=True) if s.cost is None]
    # Given stations come first in a graph, so they keep their numbers.
    new, links = with_station_paths(
        scene, settings, given, np.ones(len(given), bool), new, links, graph.first_cell + len(whole)
    )
    cells = (*(graph.cells[index] for index in whole), *new)
    return replace(graph, cells=cells, links=links, fingerprint=None)


def _piece(cell: Cell, number: int, polygon: shapely.Polygon, graph: LosGraph) -> Cell:
    name = f"{cell.id}.{number}"
    while name in graph.index:
        name += "_"
    ring = shapely.get_coordinates(shapely.orient_polygons(polygon))[:-1]
    corners = np.column_stack([ring, heights_on(np.array(cell.polygon), ring)]).round(7) + 0.0
    return cell.replace(
        id=name, polygon=tuple(map(tuple, corners.tolist())), area_m2=round(polygon.area, 7)
    )
