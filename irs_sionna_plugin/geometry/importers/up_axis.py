"""Which axis of a mesh points up.

Each axis is scored by how much the triangles, shape (n, 3, 3), look like a building that stands
along it. The format's usual axis starts ahead, and the best score wins.
"""

import numpy as np

from irs_sionna_plugin.geometry.importers.job import ImportJob
from irs_sionna_plugin.model.types import FloatArray

_AXES = "xyz"
_HEAD_START = {None: 0.35, "y": 0.6, "z": 2.0}
_RARE_X_PENALTY = 1.5
_DOUBTFUL_LEAD = 0.3


def turned(points: FloatArray, up: str) -> FloatArray:
    """Points (..., 3) turned, never mirrored, so that the axis `up` becomes z."""
    if up == "y":
        return points[..., [0, 2, 1]] * (1, -1, 1) + 0.0
    return points[..., [1, 2, 0]] if up == "x" else points


def area_vectors(triangles: FloatArray) -> FloatArray:
    """Each triangle's normal times its area, without signs, shape (n, 3)."""
    sides = triangles[:, 1:] - triangles[:, :1]
    return np.abs(np.cross(sides[:, 0], sides[:, 1])) / 2


def choose_up(triangles: FloatArray, stated: str | None, job: ImportJob) -> str:
    """The up axis that the settings give, or the likeliest one."""
    if job.settings.up:
        job.notes.append(f"Up axis: {job.settings.up}, as set.")
        return job.settings.up
    usual, confidence = stated or "z", _HEAD_START[stated]
    scores = _scores(triangles)
    evidence = scores.copy()
    scores[_AXES.index(usual)] += confidence
    scores[0] -= _RARE_X_PENALTY
    second, best = np.argsort(scores)[1:]
    up = _AXES[best]
    mapping = {"x": " Its (x, y, z) become (y, z, x).", "y": " Its (x, y, z) become (x, -z, y)."}
    note = f"Up axis: {up}, judged by the shape; `--up` overrides it.{mapping.get(up, '')}"
    by_habit = evidence[best] < evidence[second] and confidence < 1
    if scores[best] - scores[second] < _DOUBTFUL_LEAD or by_habit:
        job.warn(f"{note} The shape fits {_AXES[second]} nearly as well.")
    else:
        job.notes.append(note)
    return up


def _scores(triangles: FloatArray) -> FloatArray:
    """Evidence for each axis, roughly as a log-likelihood."""
    facing = area_vectors(triangles)
    area = np.linalg.norm(facing, axis=1)
    low, high = triangles.min(axis=(0, 1)), triangles.max(axis=(0, 1))
    extent = high - low
    if extent.min() <= 1e-6 * extent.max():
        return np.zeros(3)  # one plane: a floor or a wall, there is no telling
    middle = (triangles.mean(axis=1) - low) / extent
    scores = np.zeros(3)
    for axis in range(3):
        others = [other for other in range(3) if other != axis]
        cosine = facing[:, axis] / area
        # Buildings are made of level and plumb faces, however their plan is turned.
        square = area[(cosine < 0.02) | (cosine > 0.98)].sum() / area.sum()
        # They are wider than high, or else full of floors.
        squat = extent[others].min() / extent[axis]
        floored = facing[:, axis].sum() / (facing[:, others].sum(axis=0).max() + 1e-9 * area.sum())
        # They have a floor, and often no lid.
        bottom = facing[middle[:, axis] < 0.15, axis].sum() / extent[others].prod()
        top = facing[middle[:, axis] > 0.85, axis].sum() / extent[others].prod()
        open_top = bottom > 0.3 and top < 0.25 * bottom and extent[axis] < 2.5 * extent.min()
        flatness = np.log(max(squat, floored))
        if extent.max() > 4 * np.median(extent):  # a corridor is about as wide as it is high
            flatness -= np.clip(flatness, -0.4, 0.4)
        scores[axis] = 4 * square + np.clip(flatness, -0.7, 2.0) + open_top
    return scores
