"""Which share of which wall's loss each face of a scene must carry.

A surface is one side of a solid wall if most of its probes find the other side: on the same shell,
towards its inside, or else on another shell of the same object, as in a wall without caps.

The invariant: along a probe, the shares of the faces that a ray meets add up to one slab of the
wall's thickness. Usually each side carries half. Where a flat side spans several thicknesses it
carries half of the least, and each step opposite carries the rest; `stacks` does the same for
solids that touch or overlap. Sionna drops any path with a segment under 1 cm, so of two faces that
near we leave one out, and the other side of its solid carries the whole: it blocks the same lines.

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
from irs_sionna_plugin.geometry.solids.stacks import (
    TOUCH_M,
    Shares,
    Slab,
    Solid,
    face_loss,
    usual_stack,
)
from irs_sionna_plugin.model.types import BoolArray, FloatArray, IntArray

WHOLE_SLAB, LEFT_OUT = -1, -2
THICKEST_WALL_M = 1.1
_THICKEST_PANE_M = 0.016
_THICKEST_WITHOUT_CAPS_M = 0.6
_THICKEST_FURNITURE_M = 0.12  # what is bulkier is a hollow case
_LEAST_GAP_M = 0.0105  # Sionna's 1 cm, and some rounding
_LEAST_SHARE_OF_STEP = 0.15
# Every material slows Sionna's kernels, so rare thicknesses are rounded to common ones.
_SAME_THICKNESS, _NEAR_THICKNESS = 1.015, 1.4
_MOST_THICKNESSES, _MOST_REMAINDERS, _RARE_M2 = 8, 32, 1.0
# Their thickness does not matter.
_NO_WALLS = ("metal", "vacuum", ABSORBER)


class WallFace(NamedTuple):
    """A face of `wall` that loses the sum of `shares`, each a factor on one slab's loss in dB.

    It `is_alone` if the wall's other side is left out.
    """

    wall: Slab
    shares: Shares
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
    remainders = {side: face for side, face in walls.settled().items() if face != faces[side]}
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
    kind[walls.is_spare] = LEFT_OUT
    return list(numbers), kind[probing.surface_of]


class _WallSides:
    """The surfaces that are sides of solid walls.

    Attributes:
        sides: Those surfaces.
        model: The side that each surface is an end or a top of; else itself.
        usual: By side, the wall behind most of it.
        least: By side, the thinnest wall behind a fair part of it.
        is_spare: Whether Sionna's scene leaves it out.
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
        self._material = [objects[index].material for index in owner]
        both = [self._slab(side, m[side]) for m in (thickness_m, least_m) for side in self.sides]
        slabs = _common_slabs(both, np.tile(probing.surfaces.area_m2[self.sides] / 2, 2))
        self.usual = dict(zip(self.sides, slabs, strict=False))
        self.least = dict(zip(self.sides, slabs[len(self.sides) :], strict=True))
        self._wall = _wall_numbers(probing)
        met, shell = probing.crossings, probing.surfaces.shell
        met = met[self._is_side[met.start] & self._is_side[met.met]]
        self._others = met[shell[met.start] != shell[met.met]]
        self._is_alone = self._is_side & (least_m <= _THICKEST_PANE_M)
        self.is_spare = self._spare_sides_of_panes()
        self._close_gaps()

    def plain(self, side: int) -> WallFace:
        """A side that shares its wall with the side opposite, or stands for all of it."""
        wall, is_alone = self.least[side], bool(self._is_alone[side])
        return WallFace(wall, ((wall, 1.0 if is_alone else 0.5),), is_alone)

    def settled(self) -> dict[int, WallFace]:
        """The sides that Sionna's scene has, each with its part of the loss of its usual stack."""
        plain = {side: self.plain(side) for side in self.sides}
        usual = {side: face.shares for side, face in plain.items()}
        area_m2, shell = self._surfaces.area_m2.round(3), self._surfaces.shell
        neighbours, losses = self._neighbours(), dict[int, Shares]()
        for side in sorted(self.sides, key=lambda side: (-area_m2[side], shell[side])):
            if self.is_spare[side]:
                continue
            own = self._solid(side, 0.0, 1.0)
            stack = usual_stack(own, neighbours.get(side, ()), losses)
            opposite = self.least.get(self._opposite[side], own.slab)
            is_step = opposite.thickness_m < own.slab.thickness_m and self._opposite[side] in losses
            is_plain = len(stack) == 1 and not is_step
            losses[side] = usual[side] if is_plain else face_loss(side, stack, losses, usual)
        return {
            side: WallFace(self.usual[side], loss, plain[side].is_alone)
            for side, loss in losses.items()
            if loss != usual[side]
        }

    def _spare_sides_of_panes(self) -> BoolArray:
        """One side of each pane. If it lies on a solid, the other must touch that or keep clear."""
        touching = self._others[np.abs(self._others.offset_m) < TOUCH_M]
        is_buried = _is_most(self._probing, touching[first_of_each(touching.probe)])
        thickness_m = np.abs(self._offset_m)
        is_better = is_buried == (thickness_m < _LEAST_GAP_M)
        rank = np.argsort(np.lexsort((self._surfaces.area_m2, is_better)))
        return self._is_side & (thickness_m <= _THICKEST_PANE_M) & (rank < rank[self._opposite])

    def _close_gaps(self) -> None:
        """Leave out each side that is mostly too near to another solid's, the smallest first."""
        gap_m = np.abs(self._others.offset_m)
        near = self._others[(gap_m > TOUCH_M) & (gap_m < _LEAST_GAP_M)]
        area_m2, num_probes = self._surfaces.area_m2, self._probing.num_probes
        for side in sorted(set(near.start.tolist()), key=lambda side: area_m2[side]):
            other = self._opposite[side]
            probes = near.probe[(near.start == side) & ~self.is_spare[near.met]]
            can_stand_alone = self._opposite[other] == side and area_m2[side] < 1.2 * area_m2[other]
            can_stand_alone &= self._is_side[other] and not self._is_alone[side]
            if can_stand_alone and 2 * len(set(probes)) >= num_probes[side]:
                self.is_spare[side] = self._is_alone[side] = self._is_alone[other] = True

    def _neighbours(self) -> dict[int, list[list[Solid]]]:
        """For each side whose solid mostly touches others, those on each of its probes."""
        found, boxes, shell = self._others, self._probing.boxes, self._surfaces.shell
        depth_m = self._offset_m[found.met] * found.facing
        theirs_m = np.sort([found.offset_m, found.offset_m + depth_m], axis=0)
        own_m = np.sort([np.zeros(len(found)), self._offset_m[found.start]], axis=0)
        overlap_m = np.minimum(own_m[1], theirs_m[1]) - np.maximum(own_m[0], theirs_m[0])
        # Overlap lowers a face's loss, so no part of such a face may stand in the open.
        own, other = boxes[shell[found.start]], boxes[shell[found.met]]
        sticks_out_m = np.maximum(other[:, 0] - own[:, 0], own[:, 1] - other[:, 1]).max(axis=1)
        is_hidden = sticks_out_m < own_m[1] - own_m[0] - overlap_m + _LEAST_GAP_M
        overlapping = found[(overlap_m > TOUCH_M) & is_hidden]
        covered = np.bincount(overlapping.start[first_of_each(overlapping.probe)], None, len(shell))
        is_hidden &= (covered == self._probing.num_probes)[found.start]
        counts = (overlap_m <= TOUCH_M) | is_hidden
        touching = found[counts & (overlap_m > -TOUCH_M)]
        is_wanted = _is_most(self._probing, touching[first_of_each(touching.probe)])
        found = found[counts & is_wanted[found.start]]
        lines: defaultdict[int, defaultdict[int, list[Solid]]]
        lines = defaultdict(lambda: defaultdict(list))
        columns = found.start, found.probe, found.met, found.offset_m, found.facing
        for side, probe, *crossing in zip(*(column.tolist() for column in columns), strict=True):
            lines[side][probe].append(self._solid(*crossing))
        return {
            side: [*met.values(), *[[]] * (self._probing.num_probes[side] - len(met))]
            for side, met in lines.items()
        }

    def _solid(self, side: int, at_m: float, facing: float) -> Solid:
        """The solid behind a side that a line meets, with a normal along it (1) or not (−1)."""
        ends = [(at_m, side), (at_m + self._offset_m[side] * facing, int(self._opposite[side]))]
        (low_m, first), (high_m, last) = sorted(ends)
        near, far = (
            s if self._is_side[s] and not self.is_spare[s] else None for s in (first, last)
        )
        wall = int(self._wall[side]) if self._stated_m[side] else None
        return Solid(float(low_m), float(high_m), (near, far), self.usual[side], wall)

    def _slab(self, side: int, measured_m: float) -> Slab:
        return Slab(self._material[side], float(self._stated_m[side] or round(measured_m, 4)))


def _far_sides(probing: Probing, is_stated: BoolArray) -> Crossings:
    """For each probe that starts on a wall, where it leaves that wall."""
    surfaces, found = probing.surfaces, probing.crossings
    found = found[np.abs(found.offset_m) > TOUCH_M]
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


def _wall_numbers(probing: Probing) -> IntArray:
    """A number for each surface's wall: its shell, or its object if that is the layers of one."""
    surfaces, found = probing.surfaces, probing.crossings
    found = found[surfaces.owner[found.start] == surfaces.owner[found.met]]
    found = found[surfaces.shell[found.start] != surfaces.shell[found.met]]
    is_layer = _is_most(probing, found[first_of_each(found.probe)])
    layered_m2 = np.bincount(surfaces.owner, surfaces.area_m2 * is_layer)
    is_layered = layered_m2 > 0.7 * np.bincount(surfaces.owner, surfaces.area_m2)
    return np.where(is_layered[surfaces.owner], -1 - surfaces.owner, surfaces.shell)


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
