"""Floor slabs for storeys that have none, as where the structure is modelled in another file.

Without a slab, a plan would serve one storey from the next through nothing but a false ceiling.
"""

from collections.abc import Iterable, Sequence

import numpy as np
import shapely

from irs_sionna_plugin.geometry.importers.job import ImportJob
from irs_sionna_plugin.geometry.importers.triangles import prism
from irs_sionna_plugin.geometry.mesh import MeshObject, Space
from irs_sionna_plugin.geometry.shapes import closing, grow, merge

NAME, THICKNESS_M = "assumed_slab", 0.15
BELOW_M, ABOVE_M = 0.8, 0.15
"""A floor is sought this far under and over the foot of a room."""
FLOORED_SHARE, LEAST_M2 = 1 / 3, 20.0
"""A level lacks its slab if less than this share of it has a floor, and this much has none."""


def missing_slabs(
    rooms: Sequence[Space], structure: Iterable[MeshObject], job: ImportJob
) -> list[MeshObject]:
    """A concrete slab under each level of rooms that lie over other rooms without a floor.

    Args:
        structure: The elements that may be a floor, which are all but finishes.
    """
    triangles = np.concatenate([np.empty((0, 3, 3)), *(o.vertices[o.faces] for o in structure)])
    level = triangles[np.ptp(triangles[..., 2], axis=1) < 0.05]
    slabs = []
    for height_m in _levels(rooms):
        here = [room for room in rooms if abs(room.floor_m - height_m) <= ABOVE_M]
        below = merge(room.outline for room in rooms if room.floor_m < height_m - 2)
        over_rooms = merge(room.outline for room in here) & below
        rise_m = level[:, 0, 2] - height_m
        near = shapely.polygons(level[(rise_m > -BELOW_M) & (rise_m < ABOVE_M), :, :2])
        bare = over_rooms - shapely.union_all(near[shapely.area(near) > 1e-6], grid_size=1e-3)
        if bare.area > max((1 - FLOORED_SHARE) * over_rooms.area, LEAST_M2):
            # Closing carries it on under the partitions, and growing it into the outer walls.
            vertices, faces = prism(grow(closing(bare, 0.3), 0.1), 1, 1 + THICKNESS_M)
            vertices[:, 2] += min(room.floor_m for room in here) - 1 - THICKNESS_M
            slabs.append(
                job.palette.make_object(
                    NAME,
                    vertices,
                    faces,
                    usual="concrete",
                    thickness_m=THICKNESS_M,
                    thickness_of="wall",
                    mountable=False,
                )
            )
            job.warn(
                f"The rooms at z = {height_m:.2f} m have no floor slab in the file, so one of "
                f"{THICKNESS_M:g} m is assumed. Set its material in `materials`, or leave it out "
                f'with ignore_objects = ["{NAME}"].'
            )
    return slabs


def _levels(rooms: Sequence[Space]) -> list[float]:
    """The heights of the rooms' floors, without those just over a lower one."""
    heights_m: list[float] = []
    for height_m in sorted(room.floor_m for room in rooms):
        if not heights_m or height_m > heights_m[-1] + ABOVE_M:
            heights_m.append(height_m)
    return heights_m
