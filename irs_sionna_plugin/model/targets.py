"""Finds things of a live scene in a plan: the cell at a point, the station of a transmitter."""

from collections.abc import Collection, Mapping

import numpy as np
import shapely
from numpy.typing import ArrayLike

from irs_sionna_plugin.errors import InputError, did_you_mean
from irs_sionna_plugin.model.plan import Plan, PlannedCell
from irs_sionna_plugin.model.types import FloatArray, IntArray, Point
from irs_sionna_plugin.parsing.records import MAX_COORDINATE_M

HEIGHT_TOLERANCE_M = 1.0
"""A point further above or below a cell is not in it: it may be on another storey."""

SAME_STATION_M = 0.1


def locate(plan: Plan, target: str | ArrayLike) -> tuple[FloatArray, PlannedCell | None]:
    """The point to aim at, shape (3,), and its cell, for a cell's id or for coordinates."""
    if isinstance(target, str):
        cells = {cell.id: cell for cell in plan.cells}
        if target not in cells:
            raise InputError(f'the plan has no cell "{target}".{did_you_mean(target, cells)}')
        return _center(cells[target]), cells[target]
    try:
        point = np.array(target, dtype=float).reshape(3)
    except (TypeError, ValueError):
        point = np.full(3, np.nan)
    if not (np.abs(point) <= MAX_COORDINATE_M).all():
        raise InputError(f"the target is {target!r}, but should be a cell's id or a point x, y, z.")
    index = cells_at(plan, point[None])[0]
    return point, None if index < 0 else plan.cells[index]


def cells_at(plan: Plan, points: FloatArray) -> IntArray:
    """Index into `plan.cells` for points of shape (n, 3); −1 outside all of them."""
    found = np.full(len(points), -1)
    holder, spot = _cells_above_or_below(plan, points)
    heights = [[corner[2] for corner in cell.polygon or [(0, 0, 0)]] for cell in plan.cells]
    low, high = (np.array([pick(z) for z in heights])[holder] for pick in (min, max))
    gap_m = np.maximum(low - points[spot, 2], points[spot, 2] - high).round(2)
    order = np.argsort(-gap_m, kind="stable")  # of two storeys, the nearer comes last and stays
    level = order[gap_m[order] <= HEIGHT_TOLERANCE_M]
    found[spot[level]] = holder[level]
    return found


def station_names(plan: Plan, transmitters: Mapping[str, FloatArray]) -> dict[str, str]:
    """As `matched_transmitters`, but each base station must have one."""
    names = matched_transmitters(plan, transmitters)
    if missing := [station for station in _station_positions(plan) if station not in names]:
        raise InputError(
            f'the scene has no transmitter for the base station "{missing[0]}" of the plan. Add '
            "one with that name, or remove all transmitters to use those of the plan."
        )
    return names


def matched_transmitters(plan: Plan, transmitters: Mapping[str, FloatArray]) -> dict[str, str]:
    """The transmitter that stands for each of the plan's base stations, by the station's id.

    That is the one with its name, or at its position, or the only one if both have just one.
    """
    positions, names = _station_positions(plan), {}
    for station, position in positions.items():
        matches = [station] if station in transmitters else []
        matches += [
            name
            for name, place in transmitters.items()
            if len(positions) == len(transmitters) == 1
            or (position and np.linalg.norm(place - position) < SAME_STATION_M)
        ]
        if matches:
            names[station] = matches[0]
    return names


def _station_positions(plan: Plan) -> dict[str, Point | None]:
    routed = dict.fromkeys(cell.route[0] for cell in plan.cells if cell.route)
    return routed | {station.id: station.position for station in plan.stations}


def planned_route(
    cell: PlannedCell | None, names: Mapping[str, str], sites: Collection[str]
) -> tuple[str, ...]:
    """A cell's route, its station renamed by `names`; empty if it has none, or lacks a site."""
    if cell is None or not cell.served or not cell.route or set(cell.route[1:]) - set(sites):
        return ()
    return (names[cell.route[0]], *cell.route[1:])


def check_frequency(plan: Plan, scene_ghz: float) -> None:
    """Refuse a scene at another frequency than the one that sized the plan's elements."""
    planned_ghz = plan.settings.frequency_ghz
    if abs(scene_ghz / planned_ghz - 1) > 1e-5:
        raise InputError(
            f"the scene is at {scene_ghz:g} GHz, but the surfaces were planned for "
            f"{planned_ghz:g} GHz. Set scene.frequency = {planned_ghz:g}e9."
        )


def on_storey(plan: Plan, storey: str | None) -> Plan:
    """The plan with the cells of one storey, by default the lowest."""
    names = list(dict.fromkeys(cell.storey for cell in plan.cells))
    if storey is not None and storey not in names:
        known = ", ".join(f'"{name}"' for name in names if name) or "only one"
        raise InputError(f'the plan has no storey "{storey}". It has {known}.')
    return plan.replace(cells=tuple(c for c in plan.cells if c.storey == (storey or names[0])))


def user_heights(plan: Plan, points: FloatArray) -> FloatArray:
    """z of the cell at each point of shape (n, 2), or else of the cells' nearest corner."""
    from scipy.spatial import KDTree

    corners = np.array([corner for cell in plan.cells for corner in cell.polygon or ()])
    heights = corners[KDTree(corners[:, :2]).query(points)[1], 2]
    holder, spot = _cells_above_or_below(plan, points)
    order = np.argsort(holder, kind="stable")
    indices, starts = np.unique(holder[order], return_index=True)
    for index, inside in zip(indices, np.split(spot[order], starts[1:]), strict=False):
        heights[inside] = heights_on(np.array(plan.cells[index].polygon), points[inside])
    return heights


def heights_on(polygon: FloatArray, points: FloatArray) -> FloatArray:
    """z at points of shape (n, 2) on the plane nearest to a polygon of shape (k, 3)."""
    center, slopes = fit_plane(polygon)
    return center[2] + (points - center[:2]) @ slopes


def fit_plane(points: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Centre, shape (3,), and slopes along x and y, shape (2,), of the plane nearest to points."""
    center = points.mean(axis=0)
    offsets = points - center
    return center, np.linalg.lstsq(offsets[:, :2], offsets[:, 2], rcond=1e-3)[0]


def _cells_above_or_below(plan: Plan, points: FloatArray) -> tuple[IntArray, IntArray]:
    """Pairs of a cell's and a point's index."""
    outlines = np.array([shapely.Polygon(cell.polygon) for cell in plan.cells], dtype=object)
    spot, holder = shapely.STRtree(outlines).query(shapely.points(points[:, :2]), "intersects")
    return holder, spot


def _center(cell: PlannedCell) -> FloatArray:
    if cell.polygon is None:
        raise InputError(f'cell "{cell.id}" has no polygon in the plan. Aim at a point instead.')
    outline = shapely.Polygon(cell.polygon)
    inside = outline.centroid if outline.contains(outline.centroid) else outline.point_on_surface()
    spot = shapely.get_coordinates(inside)
    return np.append(spot, heights_on(np.array(cell.polygon), spot))
