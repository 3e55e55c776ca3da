"""Paths as a plan records them, and such a record as a path of the scene as it is now."""

import numpy as np

from irs_sionna_plugin.model.hops import Interaction, PlannedHop
from irs_sionna_plugin.model.types import FloatArray, IntArray, as_point
from irs_sionna_plugin.rt.buffers import to_drjit
from irs_sionna_plugin.rt.engine import mi
from irs_sionna_plugin.rt.paths.faces import NO_MIRROR
from irs_sionna_plugin.rt.paths.tracer import PathTracer

SAME_FACE_M = 0.02
"""A mirror that has moved further than this is no longer the planned one."""


def interactions(
    tracer: PathTracer, starts: FloatArray, ends: FloatArray, mirrors: IntArray
) -> list[tuple[Interaction, ...]]:
    """What each of some existing paths meets, in order. A solid wall is crossed once."""
    met: list[list[Interaction]] = [[] for _ in starts]
    for step in tracer.steps(starts, ends, mirrors):
        for lane in np.flatnonzero(step.reflects | step.enters):
            face = step.face[lane]
            item, normal = tracer.mesh.objects[tracer.faces.owner[face]], step.normal[lane]
            met[lane].append(
                Interaction(
                    kind="reflection" if step.reflects[lane] else "crossing",
                    object=item.name,
                    material=item.material,
                    guessed=item.guessed or None,
                    point=as_point(step.point[lane].round(4) + 0.0),
                    normal=as_point(normal.round(9) + 0.0),
                )
            )
    return [tuple(items) for items in met]


def planned_hop(
    source: str, target: str, met: tuple[Interaction, ...], end: FloatArray | None = None
) -> PlannedHop:
    """The record of a path; `end` is the point in a cell that it leads to."""
    return PlannedHop(
        source=source,
        target=target,
        via=", ".join(map(str, met)),
        interactions=met,
        end=None if end is None else as_point(end.round(3) + 0.0),
    )


def planned_mirrors(tracer: PathTracer, hop: PlannedHop) -> IntArray | None:
    """The sequence of a recorded hop, shape (depth,); None if one of its mirrors is gone."""
    reflections = [item for item in hop.interactions if item.kind == "reflection"]
    mirrors = np.full(tracer.depth, NO_MIRROR)
    if len(reflections) > tracer.depth:
        return None
    if reflections:
        points = np.array([item.point for item in reflections])
        normals = np.array([item.normal for item in reflections])
        # The closer look counts where it finds a face, as another may lie just in front of it.
        for before_m in (SAME_FACE_M, 3 * tracer.sight.slack_m):
            ray = mi.Ray3f(tracer.sight.local(points + before_m * normals), to_drjit(-normals))
            found, distance_m, face = (
                v.numpy() for v in tracer.faces.first_hit(ray, mi.Bool(True))
            )
            planes = tracer.faces.plane[face]
            turn = np.abs(np.einsum("ij,ij->i", tracer.faces.normals[planes], normals))
            same = found & (distance_m <= before_m + SAME_FACE_M) & (turn > 0.999)
            mirrors[np.flatnonzero(same)] = planes[same]
    return mirrors if np.count_nonzero(mirrors) == len(reflections) else None
