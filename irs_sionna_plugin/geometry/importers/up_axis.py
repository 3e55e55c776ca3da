"""Which axis of a mesh points up.

Each axis is scored by how much the triangles, shape (n, 3, 3), look like a building that stands
along it. Proportions are weak evidence, since a high hall is a low one on its side. So the axis
that a format defines gives way only if the build says so too: a floor, a missing lid, or inner
walls that stand on that floor.
"""

import numpy as np

from irs_sionna_plugin.geometry.importers.job import ImportJob
from irs_sionna_plugin.geometry.importers.names import words
from irs_sionna_plugin.geometry.mesh import SceneMesh
from irs_sionna_plugin.model.types import BoolArray, FloatArray

_AXES = "xyz"
_Z_HEAD_START = 0.35
_RARE_X_PENALTY = 1.5
_DOUBTFUL_LEAD = 0.3
_OVERRULING_LEAD = 1.0
_SURE_LEAD = 4.0
_ODD_PROPORTIONS = 2.0
_STRONG_BUILD_LEAD = 0.6
_LEVEL_THINGS = frozenset({"floor", "ground", "ceiling", "slab", "terrain", "boden", "decke"})
_MAPPINGS = {"x": " Its (x, y, z) become (y, z, x).", "y": " Its (x, y, z) become (x, -z, y)."}


def turned(points: FloatArray, up: str) -> FloatArray:
    """Points (..., 3) turned, never mirrored, so that the axis `up` becomes z."""
    if up == "y":
        return points[..., [0, 2, 1]] * (1, -1, 1) + 0.0
    return points[..., [1, 2, 0]] if up == "x" else points


def area_vectors(triangles: FloatArray) -> FloatArray:
    """Each triangle's normal times its area, without signs, shape (n, 3)."""
    sides = triangles[:, 1:] - triangles[:, :1]
    return np.abs(np.cross(sides[:, 0], sides[:, 1])) / 2


def choose_up(mesh: SceneMesh, stated: str | None, job: ImportJob) -> str:
    """The up axis that the settings give, that the format has `stated`, or the likeliest one."""
    if job.settings.up:
        job.notes.append(f"Up axis: {job.settings.up}, as set.")
        return job.settings.up
    proportions, evidence, build = _evidence(mesh.triangles)
    named = 3 * _named_floors(mesh)
    evidence += named
    scores = evidence + np.array([-_RARE_X_PENALTY, 0, 0 if stated else _Z_HEAD_START])
    second, best = np.argsort(scores)[1:]
    up, why, doubt = _AXES[best], "judged by the shape", ""
    if stated is None:
        if scores[best] - scores[second] < _DOUBTFUL_LEAD or evidence[best] < evidence[second]:
            doubt = f" The shape fits {_AXES[second]} nearly as well."
    else:
        own = _AXES.index(stated)
        lead, is_better_built = scores[best] - scores[own], False
        if lead > _OVERRULING_LEAD:
            build += named + 2 * _standing(mesh, best, own)
            is_better_built = build[best] - build[own] > _STRONG_BUILD_LEAD or lead > _SURE_LEAD
        if is_better_built and proportions[best] + named[best] >= proportions[own]:
            doubt = f" In this format {stated} is up, but then the scene would lie on its side."
        else:
            # Many programs write z up into glTF, so there odd proportions deserve a word.
            is_odd = stated == "y" and proportions[best] - proportions[own] > _ODD_PROPORTIONS
            if is_better_built or is_odd:
                doubt = f" Its shape is unusual that way; if it lies on its side, give `--up {up}`."
            up, why = stated, "as the format defines"
    note = f"Up axis: {up}, {why}; `--up` overrides it.{_MAPPINGS.get(up, '')}"
    (job.warn if doubt else job.notes.append)(note + doubt)
    return up


def _named_floors(mesh: SceneMesh) -> BoolArray:
    """The axis, if any, that nearly all objects named as floors or ceilings face."""
    is_level = np.array([_LEVEL_THINGS.issuperset(words(o.name) or [""]) for o in mesh.objects])
    facing = area_vectors(mesh.triangles[is_level[mesh.triangle_object]]).sum(axis=0)
    return facing > 0.8 * facing.sum()


def _standing(mesh: SceneMesh, axis: int, other: int) -> FloatArray:
    """The share of the inner walls that reach the floor, if each axis were up."""
    scaled = (mesh.triangles - mesh.bounds[0]) / np.maximum(np.ptp(mesh.bounds, axis=0), 1e-30)
    is_inner = (np.abs(scaled.mean(axis=1) - 0.5) < 0.4).all(axis=1)
    facing = area_vectors(mesh.triangles[is_inner])
    # Only walls that would be plumb either way can tell the two apart.
    area = np.where(
        facing[:, [axis, other]].max(axis=1) < 0.02 * facing.sum(axis=1), facing.sum(axis=1), 0
    )
    return area @ (scaled[is_inner].min(axis=1) < 0.15) / max(area.sum(), 1e-30)


def _evidence(triangles: FloatArray) -> FloatArray:
    """Three rows of scores by axis, roughly log-likelihoods: the proportions, all, and the build.

    The build leaves out square walls: a tunnel or a vault has them only when stood on end.
    """
    evidence = np.zeros((3, 3))
    facing = area_vectors(triangles)
    area = np.linalg.norm(facing, axis=1)
    low, high = triangles.min(axis=(0, 1)), triangles.max(axis=(0, 1))
    extent = high - low
    if extent.min() <= 1e-6 * extent.max():
        return evidence  # one plane: a floor or a wall, there is no telling
    middle = (triangles.mean(axis=1) - low) / extent
    for axis in range(3):
        others = [other for other in range(3) if other != axis]
        cosine = facing[:, axis] / area
        # Buildings are made of level and plumb faces, however their plan is turned.
        square = area[(cosine < 0.02) | (cosine > 0.98)].sum() / area.sum()
        # They are wider than high, or else full of floors.
        squat = extent[others].min() / extent[axis]
        floored = facing[:, axis].sum() / (facing[:, others].sum(axis=0).max() + 1e-9 * area.sum())
        # They have a floor, and often no lid.
        plan = extent[others].prod()
        bottom = facing[middle[:, axis] < 0.15, axis].sum() / plan
        top = facing[middle[:, axis] > 0.85, axis].sum() / plan
        has_floor = area[(middle[:, axis] < 0.15) & (cosine > 0.98)].sum() > 0.2 * plan
        has_walls = area[cosine < 0.02].sum() > 0.05 * area.sum()
        lacks_lid = bottom > 0.3 and top < 0.25 * bottom
        open_top = lacks_lid and extent[axis] < 2.5 * extent.min()
        flatness = np.log(max(squat, floored))
        if extent.max() > 4 * np.median(extent):  # a corridor is about as wide as it is high
            flatness -= np.clip(flatness, -0.4, 0.4)
        flatness = np.clip(flatness, -0.7, 2.0)
        build = has_walls * (int(has_floor) + int(lacks_lid))
        evidence[:, axis] = flatness, flatness + 4 * square + open_top, build
    return evidence
