"""Panels on brackets: each way in which an anchor can hold a box of tiles.

A pose is an anchor with a turn, a tilt and a height. It takes the largest box that, pushed out
until it clears its walls, cuts no triangle of the scene and leaves head room wherever people walk.
The poses of one anchor overlap, so they share a `place`, of which a plan builds at most one.
"""

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely

from irs_sionna_plugin.geometry.arrays import first_of_each, weld
from irs_sionna_plugin.geometry.shapes import grow
from irs_sionna_plugin.geometry.sites.anchors import Anchors
from irs_sionna_plugin.geometry.sites.boxes import Boxes
from irs_sionna_plugin.geometry.sites.mounting import GAP_M
from irs_sionna_plugin.geometry.sites.supports import Supports
from irs_sionna_plugin.model.panel import panel_axes
from irs_sionna_plugin.model.settings.layout import BracketLimits
from irs_sionna_plugin.model.types import BoolArray, FloatArray, MountKind

TURN_STEP_DEG = 45.0
USUAL_TILT_DEG = 30.0
DROPS_M = (0.0, 0.25, 0.6)
"""A panel may hang this much under its highest place, to clear a beam or a sloping ceiling."""

FRONT_M = 0.1
"""Depth in front of a panel that must be empty."""

ELBOW_M = 0.3
"""People keep this far from walls, so a panel within that strip may hang low."""


def fit_poses(supports: Supports, anchors: Anchors, kind: MountKind) -> Boxes:
    """The box of every pose of the anchors of one kind that has room for one."""
    mounting, poses = supports.mounting, _poses(anchors, kind, supports.layout.bracket(kind))
    if not len(poses):
        return poses
    margin_m = min(supports.layout.wall_margin_m, ELBOW_M)
    walked = [grow(floor.surroundings, -margin_m) for floor in supports.floors]
    shapely.prepare(walked)
    steps = np.unique(np.geomspace(1, mounting.side, 4).round().astype(int)).tolist()
    sizes = sorted(itertools.product(steps, steps), key=lambda size: (-size[0] * size[1], size[1]))
    found = []
    for (columns, rows), drop_m in itertools.product(sizes, DROPS_M):
        size = {"columns": np.full(len(poses), columns), "rows": np.full(len(poses), rows)}
        boxes, fits = _hung(replace(poses, **size), anchors[poses.anchor], mounting.tile_m, drop_m)
        fits[fits] = _leaves_head_room(boxes[fits], walked, supports)
        half_m = np.array([columns, rows]) * mounting.tile_m / 2 + GAP_M
        fits[fits] = ~supports.probe.cuts(
            boxes.position[fits], boxes.normal[fits], (*-half_m, -GAP_M), (*half_m, FRONT_M)
        )
        found.append(boxes[fits])
        poses = poses[~fits]
    boxes = Boxes.join(found)
    return boxes[np.sort(first_of_each(weld(np.hstack([boxes.position, boxes.normal]), 0.01)))]


def _poses(anchors: Anchors, kind: MountKind, limits: BracketLimits) -> Boxes:
    """Boxes of one tile that face the right way, and are yet to be hung.

    Their tier is 0 for low and 1 for high. Their rank is 0 if they face straight away from their
    support, and are upright.
    """
    steps = int(np.ceil(limits.turn_deg / TURN_STEP_DEG))
    turns = np.linspace(-limits.turn_deg, limits.turn_deg, 2 * steps + 1)
    tilts = np.unique([0, min(USUAL_TILT_DEG, limits.tilt_deg), limits.tilt_deg])
    grid = np.meshgrid(np.flatnonzero(anchors.kind == kind), turns[turns > -180], tilts, [0, 1])
    anchor, turn, tilt, tier = (axis.ravel() for axis in grid)
    held = anchors[anchor]
    heading = np.arctan2(held.ahead[:, 1], held.ahead[:, 0]) + np.radians(turn)
    level, down = np.cos(np.radians(tilt)), np.sin(np.radians(tilt))
    normal = np.column_stack([level * np.cos(heading), level * np.sin(heading), -down]).round(6)
    is_thin = np.isnan(held.walls[:, 0, 0])
    is_straight = (tilt == 0) & (np.where(is_thin, turn % 90, turn) == 0)
    poses = Boxes(
        position=np.zeros((len(anchor), 3)),
        normal=normal / np.linalg.norm(normal, axis=1, keepdims=True),
        columns=np.ones(len(anchor), np.int64),
        rows=np.ones(len(anchor), np.int64),
        tier=tier,
        rank=np.where(is_straight, 0, 1),
        floor=held.floor,
        anchor=anchor,
    )
    is_flat_on_wall = is_straight & (kind == "wall")
    faces_out = is_thin | (np.abs(turn) <= 90)
    return poses[((tier == 1) | np.isfinite(held.wanted_z)) & faces_out & ~is_flat_on_wall]


def _hung(
    boxes: Boxes, held: Anchors, tile_m: FloatArray, drop_m: float
) -> tuple[Boxes, BoolArray]:
    """The boxes in their places, and whether each stays within the heights of its support."""
    half_m = np.column_stack([boxes.columns, boxes.rows]) * tile_m / 2
    arms = np.stack(panel_axes(boxes.normal), axis=1) * half_m[..., None]
    facing = boxes.normal[:, :2] / np.maximum(np.hypot(*boxes.normal[:, :2].T), 1e-9)[:, None]
    is_thin = np.isnan(held.walls[:, :1, 0])
    outward = np.where(is_thin, facing, held.ahead)
    walls = np.where(is_thin[..., None], facing[:, None], held.walls)
    depth_m = np.abs(np.einsum("nwd,nad->nwa", walls, arms[..., :2])).sum(axis=2)
    slant = np.maximum(np.einsum("nwd,nd->nw", walls, outward), 1e-9)
    push_m = ((depth_m + held.arm_m[:, None]) / slant).max(axis=1, initial=0)
    rise_m = np.abs(arms[..., 2]).sum(axis=1)
    lowest, highest = held.low_z + rise_m, held.high_z - rise_m - 1.5 * GAP_M
    z = np.where(boxes.tier == 0, np.clip(held.wanted_z, lowest, highest), highest) - drop_m
    position = np.column_stack([held.point + push_m[:, None] * outward, z]).round(4)
    return replace(boxes, position=position), z >= lowest - GAP_M


def _leaves_head_room(
    boxes: Boxes, walked: Sequence[shapely.Geometry], supports: Supports
) -> BoolArray:
    """Whether no box is in the way of people on any floor. `walked` is where they are on each."""
    tile_m, clear = supports.mounting.tile_m, np.ones(len(boxes), bool)
    z = boxes.corners(tile_m)[..., 2]
    for floor, area in zip(supports.floors, walked, strict=True):
        floor_z = floor.ground_z(boxes.position[:, :2])
        low = (z.min(axis=1) < floor_z + supports.layout.head_room_m) & (z.max(axis=1) > floor_z)
        clear[low] &= ~shapely.intersects(area, boxes[low].footprints(tile_m))
    return clear
