"""The storeys of a DXF floor plan: which of its lines are walls, at what scale."""

from dataclasses import replace

import numpy as np
import shapely

from irs_sionna_plugin.geometry.importers.dxf.blocks import Pieces, plan_view, within
from irs_sionna_plugin.geometry.importers.dxf.entities import LINES, SWINGS
from irs_sionna_plugin.geometry.importers.dxf.scale import plan_unit_scores
from irs_sionna_plugin.geometry.importers.floorplan.layers import bare, named, role
from irs_sionna_plugin.geometry.importers.floorplan.openings import (
    Symbols,
    find_openings,
    glass_walls,
)
from irs_sionna_plugin.geometry.importers.floorplan.scale import (
    USUAL_DOOR_M,
    corners_of,
    given_unit_m,
)
from irs_sionna_plugin.geometry.importers.floorplan.storey import PlanStorey, Span
from irs_sionna_plugin.geometry.importers.floorplan.walls import (
    Walls,
    doorway_m,
    find_gaps,
    find_walls,
    outer_lines,
)
from irs_sionna_plugin.geometry.importers.job import ImportJob
from irs_sionna_plugin.geometry.importers.units import METRES, choose_unit
from irs_sionna_plugin.geometry.shapes import lengths
from irs_sionna_plugin.model.types import BoolArray, FloatArray

_NARROWEST_DOOR_M = 0.45


def plan_storeys(
    pieces: Pieces, layers: list[str], stated_unit: str | None, job: ImportJob
) -> list[PlanStorey]:
    """The walls on `layers` with their openings: one storey, or one for each `page_box`."""
    others = [layer for kind, layer in pieces if kind == LINES and layer not in layers]
    by_role = {r: [n for n in others if role(n) == r] for r in ("door", "window", "opening")}
    if job.settings.window_layers is not None:
        by_role["door"] += by_role["opening"]
        by_role["opening"] = []
        by_role["window"] = named(others, job.settings.window_layers, "window_layers", job)
    boxes = [shapely.box(*corners_of(box).ravel()) for box in job.settings.page_box]
    parts = [within(pieces, box) for box in boxes] or [pieces]
    if not all(len(plan_view(part, LINES, layers)) for part in parts):
        raise job.error("`page_box` holds no wall. Give it in the drawing's own coordinates.")
    swings = plan_view(parts[0], SWINGS, by_role["door"] + by_role["opening"])
    unit_m = _unit_m(plan_view(parts[0], LINES, layers), swings, stated_unit, job)
    scaled = ({key: points * unit_m for key, points in part.items()} for part in parts)
    return [_storey(part, layers, by_role, job) for part in scaled]


def _unit_m(segments: FloatArray, swings: FloatArray, stated: str | None, job: ImportJob) -> float:
    """The length of the drawing's unit in the building."""
    size, factor = np.ptp(segments, axis=(0, 1)), job.settings.scale or 1.0
    unit_m = given_unit_m(job, paper_m=1.0, pixel=None)
    if not job.settings.known_distance or unit_m is None:
        scores = plan_unit_scores(segments * factor, swings * factor, job.settings.units or stated)
        unit_m = factor * METRES[choose_unit(job, scores, size * factor, stated)]
    if not 0.1 < (span_m := size.max() * unit_m) < 100_000:
        raise job.error(f"its walls span {span_m:g} m. Check `--units` and `wall_layers`.")
    job.unit = job.unit._replace(length_m=unit_m)
    return unit_m


def _storey(
    pieces: Pieces, layers: list[str], by_role: dict[str, list[str]], job: ImportJob
) -> PlanStorey:
    segments = plan_view(pieces, LINES, layers)
    job.add_triangles(4 * len(segments))
    is_door, wall_swings = _door_symbols(segments, plan_view(pieces, SWINGS, layers))
    if is_door.all():
        raise job.error("the wall layers hold only doors. Set `wall_layers`.")
    walls = _chosen_lines(find_walls(segments[~is_door]), job)
    swings = plan_view(pieces, SWINGS, by_role["door"] + by_role["opening"])
    swings = np.concatenate([swings, wall_swings])
    _check_doors(walls, swings, job)
    symbols = Symbols({r: plan_view(pieces, LINES, found) for r, found in by_role.items()}, swings)
    doors, windows = find_openings(walls, symbols)
    counts = [len(pieces.get((LINES, layer), ())) for layer in layers]
    layer_of = np.repeat([bare(layer) for layer in layers], counts)
    tree = shapely.STRtree(shapely.linestrings(segments))
    face_layer = layer_of[tree.nearest(shapely.point_on_surface(walls.faces))]
    line_layer = layer_of[tree.nearest(shapely.points(walls.lines.mean(axis=1)))]
    spans = []
    for layer in dict.fromkeys(layer_of.tolist()):
        solid = shapely.union_all(walls.faces[face_layer == layer]).simplify(0.002)
        spans.append(Span(layer, layer, solid, walls.lines[line_layer == layer]))
    return PlanStorey(spans, doors, windows, glass_walls(walls, doors + windows, symbols, job))


def _check_doors(walls: Walls, swings: FloatArray, job: ImportJob) -> None:
    """Warn if nobody could pass the doors, as in a drawing at the size of its print."""
    door_m = float(np.quantile(lengths(swings), 0.7)) if len(swings) else doorway_m(walls, 3)
    if door_m and door_m < _NARROWEST_DOOR_M and not _has_doorways(walls):
        scale = f"1:{float(f'{(job.settings.scale or 1) * USUAL_DOOR_M / door_m:.2g}'):g}"
        job.warn(
            f"The doorways are only {door_m:.2f} m wide, so the drawing seems to be at a scale of "
            f"about {scale}. If it is, give `--scale {scale}`, or `--known-distance`."
        )


def _has_doorways(walls: Walls) -> bool:
    """Whether a good part of the gaps within walls are wide enough to pass."""
    widths_m = np.array([gap.width_m for gap in find_gaps(walls) if gap.between_ends])
    return bool(len(widths_m) and ((widths_m > 0.6) & (widths_m < 2)).mean() > 0.3)


def _door_symbols(segments: FloatArray, swings: FloatArray) -> tuple[BoolArray, FloatArray]:
    """Which wall lines are a door's arc and leaf, and those doors' swings."""
    is_door, kept = np.zeros(len(segments), dtype=bool), []
    for hinge, *tips in swings:
        radius = np.linalg.norm(tips[0] - hinge)
        reach = np.linalg.norm(segments - hinge, axis=2)
        to_tip = np.minimum(*(np.linalg.norm(segments - tip, axis=2) for tip in tips))
        leaf = (reach.min(axis=1) < 0.06) & (to_tip.min(axis=1) < 0.06)
        if 0.5 < radius < 1.4 and leaf.any():
            toward = (segments.mean(axis=1) - hinge) @ ((tips[0] + tips[1]) / 2 - hinge)
            on_circle = (np.abs(reach - radius) < 0.005 * radius).all(axis=1)
            is_door |= leaf | (on_circle & (toward > 0.45 * radius**2))
            kept.append([hinge, *tips])
    return is_door, np.array(kept).reshape(-1, 3, 2)


def _chosen_lines(walls: Walls, job: ImportJob) -> Walls:
    """The walls, less the single lines that mean something else in a plan of double lines."""
    choice = job.settings.single_lines
    if choice == "walls" or not len(walls.lines) or not len(walls.faces):
        return walls
    dropped = np.ones(len(walls.lines), dtype=bool) if choice else outer_lines(walls)
    if not choice and (length_m := lengths(walls.lines[dropped]).sum()):
        job.notes.append(
            f"{length_m:.1f} m of single lines outside the double walls are taken as the edges of "
            'terraces or of the sheet; `single_lines = "walls"` makes them walls.'
        )
    return replace(walls, lines=walls.lines[~dropped])
