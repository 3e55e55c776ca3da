"""One storey from a floor plan: which of its lines are walls, at what scale."""

from dataclasses import replace

import numpy as np
import shapely

from irs_sionna_plugin.geometry.importers.dxf.blocks import Pieces, plan_view
from irs_sionna_plugin.geometry.importers.dxf.entities import LINES, SWINGS
from irs_sionna_plugin.geometry.importers.dxf.layers import bare, named, role
from irs_sionna_plugin.geometry.importers.dxf.obstacles import Symbols, fill_openings, wall_objects
from irs_sionna_plugin.geometry.importers.dxf.scale import plan_unit_scores
from irs_sionna_plugin.geometry.importers.dxf.walls import Walls, find_walls, outer_lines
from irs_sionna_plugin.geometry.importers.job import ImportJob
from irs_sionna_plugin.geometry.importers.triangles import cleaned, flat
from irs_sionna_plugin.geometry.importers.units import METRES, choose_unit
from irs_sionna_plugin.geometry.mesh import SceneMesh
from irs_sionna_plugin.geometry.shapes import lengths
from irs_sionna_plugin.model.types import BoolArray, FloatArray


def extrude(
    pieces: Pieces, layers: list[str], stated_unit: str | None, job: ImportJob
) -> SceneMesh:
    """The walls on `layers` with their openings, between a floor and a ceiling."""
    others = [layer for kind, layer in pieces if kind == LINES and layer not in layers]
    by_role = {r: [n for n in others if role(n) == r] for r in ("door", "window", "opening")}
    if job.settings.window_layers is not None:
        by_role["door"] += by_role["opening"]
        by_role["opening"] = []
        by_role["window"] = named(others, job.settings.window_layers, "window_layers", job)
    segments = plan_view(pieces, LINES, layers)
    job.add_triangles(4 * len(segments))
    door_swings = plan_view(pieces, SWINGS, by_role["door"] + by_role["opening"])
    size = np.ptp(segments, axis=(0, 1))
    scores = plan_unit_scores(segments, door_swings, job.settings.units or stated_unit)
    scale = METRES[choose_unit(job, scores, size, stated_unit)]
    if not 0.1 < (span_m := size.max() * scale) < 100_000:
        raise job.error(f"its walls span {span_m:g} m. Check `--units` and `wall_layers`.")
    segments = segments * scale
    layer_of = np.repeat(layers, [len(pieces[LINES, layer]) for layer in layers]).tolist()
    is_door, wall_swings = _door_symbols(segments, plan_view(pieces, SWINGS, layers) * scale)
    if is_door.all():
        raise job.error("the wall layers hold only doors. Set `wall_layers`.")
    walls = _chosen_lines(find_walls(segments[~is_door]), job)
    lines = {name: plan_view(pieces, LINES, found) * scale for name, found in by_role.items()}
    symbols = Symbols(lines, np.concatenate([door_swings * scale, wall_swings]))
    main_layer = bare(
        max(layers, key=lambda layer: lengths(plan_view(pieces, LINES, [layer])).sum())
    )
    objects = list(wall_objects(walls, segments, layer_of, job))
    objects += fill_openings(walls, symbols, main_layer, job)
    height_m = job.settings.wall_height_m
    plan = shapely.multipoints(np.concatenate([o.vertices[:, :2] for o in objects])).convex_hull
    plan = plan.buffer(0.1, join_style="mitre", mitre_limit=2)
    for name, level_m in (("floor", 0.0), ("ceiling", height_m)):
        objects.append(job.palette.make_object(name, *flat(plan, level_m), usual="concrete"))
    job.notes.append(
        f"The walls are {height_m:g} m high, between a floor at z = 0 and a ceiling; "
        "`wall_height_m` overrides that."
    )
    return SceneMesh(cleaned(objects, job, own=True), assumed_roof=True)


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
