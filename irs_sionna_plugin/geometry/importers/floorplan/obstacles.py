"""The obstacles of a floor plan: its walls, what fills their gaps, and floors and ceilings."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import shapely

from irs_sionna_plugin.geometry.importers.floorplan.storey import PlanStorey
from irs_sionna_plugin.geometry.importers.floorplan.walls import Gap, enclosed
from irs_sionna_plugin.geometry.importers.job import ImportJob
from irs_sionna_plugin.geometry.importers.names import list_names
from irs_sionna_plugin.geometry.importers.triangles import (
    Triangles,
    cleaned,
    flat,
    joined,
    prism,
    upright,
)
from irs_sionna_plugin.geometry.mesh import MeshObject, SceneMesh, Space, Storey
from irs_sionna_plugin.geometry.shapes import filled, grow

_LEAF_M, _PANE_M, _SLAB_M = 0.04, 0.01, 0.2


def extrude(storeys: Sequence[PlanStorey], job: ImportJob) -> SceneMesh:
    """A building of storeys that lie over each other, from the lowest up."""
    settings, height_m = job.settings, job.settings.wall_height_m
    floors_m = [round(number * (height_m + _SLAB_M), 6) for number in range(len(storeys))]
    objects, extents, rooms, originals, doors = [], [], [], [], 0
    for storey, floor_m in zip(storeys, floors_m, strict=True):
        own = [*_walls(storey, job), *_openings(storey, doors, job)]
        corners = shapely.multipoints(np.concatenate([item.vertices[:, :2] for item in own]))
        extents.append(corners.convex_hull.buffer(0.1, join_style="mitre", mitre_limit=2))
        objects += [
            replace(item, vertices=item.vertices + np.array([0, 0, floor_m])) for item in own
        ]
        rooms += _named_rooms(storey, floor_m, job)
        if storey.original:
            originals.append(replace(storey.original, floor_m=floor_m, height_m=height_m))
        doors += len(storey.doors)
    slabs = [
        ("floor", flat(extents[0], 0.0)),
        ("ceiling", flat(_roof(storeys[-1], extents[-1], job), floors_m[-1] + height_m)),
    ]
    for below, above, floor_m in zip(extents, extents[1:], floors_m[1:], strict=False):
        slabs.append(("slab", prism(below | above, floor_m - _SLAB_M, floor_m)))
    objects += [job.palette.make_object(name, *slab, usual="concrete") for name, slab in slabs]
    between = f", with slabs of {_SLAB_M:g} m between the storeys" * (len(storeys) > 1)
    job.notes += [
        f"Gaps in the walls are taken as {doors} {settings.doors} doors and "
        f"{sum(len(storey.windows) for storey in storeys)} windows, {_head_m(job):g} m high with "
        f"sills at {min(settings.sill_height_m, height_m):g} m; see `doors`, `window_layers`, "
        "`door_height_m` and `sill_height_m`.",
        f"The walls are {height_m:g} m high, between a floor at z = 0 and a ceiling{between}; "
        "`wall_height_m` overrides that.",
    ]
    levels = [Storey(each.name or str(n), floors_m[n]) for n, each in enumerate(storeys)]
    return SceneMesh(
        cleaned(objects, job, own=True),
        storeys=tuple(levels) if len(levels) > 1 else (),
        assumed_roof=True,
        rooms=tuple(rooms),
        originals=tuple(originals),
    )


def _roof(storey: PlanStorey, extent: shapely.Polygon, job: ImportJob) -> shapely.Geometry:
    """All of the top storey's extent, but for the forecourts of a building that is closed."""
    if not storey.is_listed:
        return extent
    body = enclosed(storey.walls, [*storey.doors, *storey.windows])
    reach_m = max(job.settings.max_opening_m / 2, 0.1)
    closed = grow(filled(grow(body, reach_m)), 0.1 - reach_m) | grow(body, 0.1)
    return filled(closed & extent) if closed.area > 0.3 * extent.area else extent


def _head_m(job: ImportJob) -> float:
    return min(job.settings.door_height_m, job.settings.wall_height_m)


def _walls(storey: PlanStorey, job: ImportJob) -> Iterator[MeshObject]:
    """For each layer, its solid walls and its single lines."""
    height_m, usual = job.settings.wall_height_m, job.settings.default_material
    for name, label, solid, lines in storey.spans:
        yield job.palette.make_object(name, *prism(solid, 0.0, height_m), label, usual=usual)
        yield job.palette.make_object(name, *upright(lines, 0.0, height_m), label, usual=usual)


def _openings(storey: PlanStorey, doors_below: int, job: ImportJob) -> Iterator[MeshObject]:
    """Lintels and sills of the material of the wall beside them, panes, and closed doors."""
    settings, make = job.settings, job.palette.make_object
    top, head = settings.wall_height_m, _head_m(job)
    sill = min(settings.sill_height_m, top)
    blocks = [(gap, head, top) for gap in (*storey.doors, *storey.windows) if head < top]
    blocks += [(gap, 0.0, sill) for gap in storey.windows if sill > 0]
    if not any(len(span.outline) for span in storey.spans):  # all is glass
        blocks = []
    outlines = [span.outline for span in storey.spans]
    labels = np.repeat([span.label for span in storey.spans], [len(each) for each in outlines])
    jambs = shapely.points(np.reshape([gap.axis[0] for gap, _, _ in blocks], (-1, 2)))
    beside = labels[shapely.STRtree(shapely.linestrings(np.concatenate(outlines))).nearest(jambs)]
    for label in dict.fromkeys(beside.tolist()):
        masonry = joined(_block(*blocks[index]) for index in np.flatnonzero(beside == label))
        yield make("lintels and sills", *masonry, label, usual=settings.default_material)
    panes = [upright(gap.axis[None], sill, head) for gap in storey.windows]
    panes.append(upright(storey.glass, 0.0, top))
    yield make("windows", *joined(panes), usual="glass", thickness_m=_PANE_M)
    doors = sorted(storey.doors, key=lambda gap: gap.axis.mean(axis=0).round(2).tolist())
    for number, gap in enumerate(doors if settings.doors == "closed" else (), doors_below + 1):
        leaf = upright(gap.axis[None], 0.0, head)
        yield make(f"door_{number}", *leaf, "doors", thickness_m=_LEAF_M)


def _block(gap: Gap, bottom_m: float, top_m: float) -> Triangles:
    if gap.thickness_m:
        return prism(gap.outline(), bottom_m, top_m)
    return upright(gap.axis[None], bottom_m, top_m)


def _named_rooms(storey: PlanStorey, floor_m: float, job: ImportJob) -> list[Space]:
    rooms, lost = [], dict.fromkeys(storey.names)
    for outline in storey.rooms() if storey.names else ():
        names = [name for name, at in storey.names.items() if shapely.contains_xy(outline, *at)]
        lost = {name: None for name in lost if name not in names}
        if names:
            rooms.append(
                Space(" / ".join(names), outline, floor_m, floor_m + job.settings.wall_height_m)
            )
    if lost:
        job.warn(f"No closed room lies around the names {list_names(lost)}, so they are left out.")
    return rooms
