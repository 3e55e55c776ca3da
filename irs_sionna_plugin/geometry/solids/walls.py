"""Which share of which wall's loss each face of a scene must carry.

A surface is one side of a solid wall if most of its probes find the other side: on the same shell,
towards its inside, or else on another shell of the same object, as in a wall without caps.

The invariant: along a probe, the shares of the faces that a ray meets add up to one slab of the
wall's thickness. Usually each side carries half. Where a flat side spans several thicknesses it
carries half of the least, and each step opposite carries the rest. Where solids overlap or lie
against each other, their buried faces carry what the two outer ones leave. A pane loses
one of its sides, since Sionna drops any path with a segment under 1 cm; it blocks the same lines.

Arrays have one row for each surface.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from irs_sionna_plugin.geometry.arrays import first_of_each
from irs_sionna_plugin.geometry.importers.materials import ABSORBER, Material
from irs_sionna_plugin.geometry.importers.names import is_fixed
from irs_sionna_plugin.geometry.mesh import MeshObject
from irs_sionna_plugin.geometry.solids.probes import Crossings, Probing, probe_surfaces
from irs_sionna_plugin.geometry.solids.shells import Shells
from irs_sionna_plugin.model.types import BoolArray, FloatArray, IntArray

WHOLE_SLAB, LEFT_OUT = -1, -2
THICKEST_WALL_M = 1.1
_THICKEST_PANE_M = 0.016
_THICKEST_WITHOUT_CAPS_M = 0.6
_THICKEST_FURNITURE_M = 0.12  # what is bulkier is a hollow case
_TOUCH_M = 1e-4  # Sionna's rays step over a face that is this near to the last one
_LEAST_SHARE_OF_STEP = 0.15
# Every material slows Sionna's kernels, so rare thicknesses are rounded to common ones.
_SAME_THICKNESS, _NEAR_THICKNESS = 1.015, 1.4
_MOST_THICKNESSES, _MOST_REMAINDERS, _RARE_M2 = 8, 16, 1.0
# Their thickness does not matter.
_NO_WALLS = ("metal", "vacuum", ABSORBER)


class Slab(NamedTuple):
    """A wall of one radio material, by its name."""

    material: str
    thickness_m: float


class WallFace(NamedTuple):
    """A face of `wall` that loses the sum of `shares`, each a factor on one slab's loss in dB.

    It `is_alone` if the wall's other side is left out.
    """

    wall: Slab
    shares: tuple[tuple[Slab, float], ...]
    is_alone: bool = False


def wall_faces(
    shells: Shells, objects: Sequence[MeshObject], definitions: Mapping[str, Material]
) -> tuple[list[WallFace], IntArray]:
    """The kinds of faces, and for each triangle its kind's index, `WHOLE_SLAB` or `LEFT_OUT`."""
    materials = [definitions[item.material] for item in objects]
    wanted = np.array([m.thickness_of != "face" and m.kind not in _NO_WALLS for m in materials])
    if not wanted.any():
        return [], np.full(len(shells.faces), WHOLE_SLAB)
    probing = probe_surfaces(shells, wanted, THICKEST_WALL_M)
    walls = _WallSides(probing, objects, materials)
    faces = {side: walls.plain(side) for side in walls.sides}
    buried = walls.buried()
    remainders = walls.steps() | buried
    area_m2: Counter[WallFace] = Counter()
    for side, face in remainders.items():
        area_m2[face] += probing.surfaces.area_m2[side]
    common = {face for face, area in area_m2.most_common(_MOST_REMAINDERS) if area >= _RARE_M2}
    faces |= {side: face for side, face in remainders.items() if face in common}
    numbers: dict[WallFace, int] = {}
    kind = np.full(len(probing.surfaces), WHOLE_SLAB)
    kind[list(faces)] = [numbers.setdefault(face, len(numbers)) for face in faces.values()]
    # A wall's ends and top are of its own material, so that its edges stay wedges in Sionna.
    kind = kind[walls.model]
    kind[walls.spare_sides(list(buried))] = LEFT_OUT
    return list(numbers), kind[probing.surface_of]


class _WallSides:
    """The surfaces that are sides of solid walls.

    Attributes:
        sides: Those surfaces.
        model: The side that each surface is an end or a top of; else itself.
        usual: By side, the wall behind most of it.
        least: By side, the thinnest wall behind a fair part of it.
    """

    def __init__(
        self, probing: Probing, objects: Sequence[MeshObject], materials: list[Material]
    ) -> None:
        self._probing, self._surfaces = probing, probing.surfaces
        owner = probing.surfaces.owner
        is_stated = np.array([material.thickness_of == "wall" for material in materials])
        self._stated_m = (is_stated * [material.thickness_m for material in materials])[owner]
        far = _far_sides(probing, is_stated[owner])
        far = far[np.lexsort((np.abs(far.offset_m), far.start))]
        found, first, counts = np.unique(far.start, return_index=True, return_counts=True)
        middle, low = far[first + counts // 2], far[first + np.int_(counts * _LEAST_SHARE_OF_STEP)]
        self._offset_m, self._opposite = np.zeros(len(owner)), np.arange(len(owner))
        self._offset_m[found], self._opposite[found] = middle.offset_m, middle.met
        thickness_m, least_m = np.abs(self._offset_m), np.zeros(len(owner))
        least_m[found] = np.abs(low.offset_m)
        is_case = np.array([not is_fixed(item.name) for item in objects])[owner]
        is_solid = _is_most(probing, far) & ~(is_case & (thickness_m > _THICKEST_FURNITURE_M))
        is_solid &= is_solid[self._opposite]
        self.model = _models(probing, is_solid, thickness_m)
        self._is_side = is_solid & (self.model == np.arange(len(owner)))
        self.sides: list[int] = np.flatnonzero(self._is_side).tolist()
        self._is_pane = self._is_side & (least_m <= _THICKEST_PANE_M)
        self._material = [objects[index].material for index in owner]
        both = [self._slab(side, m[side]) for m in (thickness_m, least_m) for side in self.sides]
        slabs = _common_slabs(both, np.tile(probing.surfaces.area_m2[self.sides] / 2, 2))
        self.usual = dict(zip(self.sides, slabs, strict=False))
        self.least = dict(zip(self.sides, slabs[len(self.sides) :], strict=True))

    def plain(self, side: int) -> WallFace:
        """A side that shares its wall with the side opposite, or stands for all of a pane."""
        wall, is_pane = self.least[side], bool(self._is_pane[side])
        return WallFace(wall, ((wall, 1.0 if is_pane else 0.5),), is_pane)

    def spare_sides(self, buried: list[int]) -> IntArray:
        """One side of each pane: that in the open, or else the smaller one."""
        sides = np.arange(len(self.model))
        rank = np.argsort(np.lexsort((self._surfaces.area_m2, np.isin(sides, buried))))
        is_thin = self._is_side & (np.abs(self._offset_m) <= _THICKEST_PANE_M)
        return sides[is_thin & (rank < rank[self._opposite])]

    def steps(self) -> dict[int, WallFace]:
        """The sides that face a larger one, which carries half of a thinner wall."""
        area_m2, result = self._surfaces.area_m2, {}
        for side, wall in self.usual.items():
            other = self._opposite[side]
            thinner = self.least.get(other, wall)
            is_smaller = (area_m2[side], side) < (area_m2[other], other)
            if is_smaller and thinner.thickness_m < wall.thickness_m:
                share = 1.0 if self._is_pane[other] else 0.5
                result[side] = WallFace(wall, ((wall, 1.0), (thinner, -share)))
        return result

    def buried(self) -> dict[int, WallFace]:
        """The sides that lie in or against another solid."""
        found, shell = self._probing.crossings, self._surfaces.shell
        found = found[self._is_side[found.start] & self._is_side[found.met]]
        found = found[shell[found.start] != shell[found.met]]
        # Each solid that a probe meets, as a range along it. The probe's own lies below 0.
        near_m = found.offset_m * -np.sign(self._offset_m[found.start])
        depth_m = self._offset_m[found.met] * found.facing * -np.sign(self._offset_m[found.start])
        ranges_m = np.sort([near_m, near_m + depth_m], axis=0).T
        covers = found[(ranges_m[:, 0] < _TOUCH_M) & (ranges_m[:, 1] > _TOUCH_M)]
        covers = covers[first_of_each(covers.probe)]
        num_covered = np.bincount(covers.start, minlength=len(shell))
        covers = covers[_is_most(self._probing, covers)[covers.start]]
        covers = covers[first_of_each(covers.start)]
        solids = defaultdict(list)
        for row in np.flatnonzero(np.isin(found.probe, covers.probe)):
            solids[found.start[row]].append((*ranges_m[row], found.met[row]))
        result = {}
        for side, cover in zip(covers.start.tolist(), covers.met, strict=True):
            stack = [(-abs(self._offset_m[side]), 0.0, side), *solids[side]]
            face, overlaps = self._remainder(side, stack)
            # Overlap lowers a face's loss, so no part of such a face may stand in the open.
            own, other = self._probing.boxes[shell[[side, cover]]]
            sticks_out_m = np.max([other[0] - own[0], own[1] - other[1]])
            is_hidden = num_covered[side] == self._probing.num_probes[side]
            if not overlaps or (is_hidden and sticks_out_m < abs(self._offset_m[side]) + _TOUCH_M):
                result[side] = face
        return result

    def _remainder(self, side: int, stack: list[tuple[float, float, int]]) -> tuple[WallFace, bool]:
        """A buried face among solids (from, to, a side of it), and whether any two overlap."""
        run: list[tuple[float, float, int]] = []
        for solid in sorted(stack):
            if run and solid[0] > max(stop for _, stop, _ in run) + _TOUCH_M:
                if solid[0] > 0:
                    break
                run = []
            run.append(solid)
        merged: list[tuple[float, float, int]] = []
        for start, stop, other in sorted(run, key=lambda solid: self._material[solid[2]]):
            same = merged and self._material[merged[-1][2]] == self._material[other]
            if same and start < merged[-1][1] + _TOUCH_M:
                merged[-1] = merged[-1][0], max(merged[-1][1], stop), other
            else:
                merged.append((start, stop, other))
        planes = np.unique([solid[:2] for solid in run])
        num_buried = max(int(np.sum(np.diff(planes) > _TOUCH_M)) - 1, 1)
        shares: defaultdict[Slab, float] = defaultdict(float)
        for start, stop, other in merged:
            shares[self._slab(other, stop - start)] += 1 / num_buried
        for *_, outer in (run[0], max(run, key=lambda solid: solid[1])):
            shares[self.least[outer]] -= 0.0 if self._is_pane[outer] else 0.5 / num_buried
        overlaps = any(start < -_TOUCH_M and stop > _TOUCH_M for start, stop, _ in run)
        terms = tuple(sorted(term for term in shares.items() if term[1]))
        return WallFace(self.usual[side], terms, bool(self._is_pane[side])), overlaps

    def _slab(self, side: int, measured_m: float) -> Slab:
        return Slab(self._material[side], float(self._stated_m[side] or round(measured_m, 4)))


def _far_sides(probing: Probing, is_stated: BoolArray) -> Crossings:
    """For each probe that starts on a wall, where it leaves that wall."""
    surfaces, found = probing.surfaces, probing.crossings
    found = found[np.abs(found.offset_m) > _TOUCH_M]
    found = found[np.argsort(np.abs(found.offset_m), kind="stable")]
    shell, other = surfaces.shell[found.start], surfaces.shell[found.met]
    own = found[(shell == other) & (found.facing < 0)]
    # The volume tells a shell's inside, unless much of it is thin the other way round, as are
    # walls that are welded to a single sheet of floor.
    nearest = own[first_of_each(own.probe)]
    weights = (surfaces.area_m2 / np.maximum(probing.num_probes, 1))[nearest.start]
    area_m2 = np.bincount(surfaces.shell, surfaces.area_m2)
    vote = np.bincount(
        surfaces.shell[nearest.start], weights * np.sign(nearest.offset_m), len(area_m2)
    )
    outward = np.sign(np.where(np.abs(vote) > 0.25 * area_m2, -vote, probing.volume_m3))
    own = own[own.offset_m * outward[surfaces.shell[own.start]] < 0]
    own = own[first_of_each(own.probe)]
    is_open = ~_is_most(probing, own)
    loose = (shell != other) & (surfaces.owner[found.start] == surfaces.owner[found.met])
    loose &= is_open[found.start] & is_open[found.met]
    loose &= np.abs(found.offset_m) <= _THICKEST_WITHOUT_CAPS_M
    # Between two hulls is an alley, and two sheets of a stated thickness are two walls.
    ahead = found.offset_m * outward[shell] > 0
    loose &= ~(ahead & (found.offset_m * found.facing * outward[other] < 0))
    loose &= ~is_stated[found.start] | (outward[shell] * outward[other] != 0)
    pairs = found[loose]
    return Crossings.join([own[~is_open[own.start]], pairs[first_of_each(pairs.probe)]])


def _is_most(probing: Probing, found: Crossings) -> BoolArray:
    """Which surfaces have a row in `found` for at least half of their probes."""
    counts = np.bincount(found.start, minlength=len(probing.surfaces))
    return (counts > 0) & (2 * counts >= probing.num_probes)


def _models(probing: Probing, is_solid: BoolArray, thickness_m: FloatArray) -> IntArray:
    """For each end or top of a wall, the largest side that it borders; for the others, itself."""
    width_m, area_m2 = probing.surfaces.width_m, probing.surfaces.area_m2
    end, side = probing.borders
    is_deeper = thickness_m[end] > np.maximum(
        _SAME_THICKNESS * thickness_m[side], 1.2 * width_m[end]
    )
    fits = is_solid[side] & np.where(is_solid[end], is_deeper, width_m[end] <= THICKEST_WALL_M)
    end, side = end[fits], side[fits]
    fits = ~np.isin(side, end)
    order = np.flatnonzero(fits)[np.argsort(-area_m2[side[fits]], kind="stable")]
    chosen = order[first_of_each(end[order])]
    model = np.arange(len(is_solid))
    model[end[chosen]] = side[chosen]
    return model


def _common_slabs(slabs: list[Slab], area_m2: FloatArray) -> list[Slab]:
    """The slabs, with those that are rare or nearly equal rounded to more common ones."""
    totals: Counter[Slab] = Counter()
    for slab, area in zip(slabs, area_m2, strict=True):
        totals[slab] += area
    kept: defaultdict[str, list[float]] = defaultdict(list)
    rounded = {}
    for slab, area in totals.most_common():
        known = kept[slab.material]
        is_rare = area < _RARE_M2 or len(known) >= _MOST_THICKNESSES
        ratios = [max(m / slab.thickness_m, slab.thickness_m / m) for m in known]
        if min(ratios, default=np.inf) > (_NEAR_THICKNESS if is_rare else _SAME_THICKNESS):
            known.append(slab.thickness_m)
            ratios.append(1.0)
        rounded[slab] = Slab(slab.material, known[np.argmin(ratios)])
    return [rounded[slab] for slab in slabs]
