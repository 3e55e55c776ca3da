"""The paths that the legs of a route take, and what the scene does to the field on them.

A leg is found between the centres of its two ends. Every pair of radiators then takes the same
sequence of mirrors with a ray of its own, so a wall's edge or a shadow may cut a panel in two. The
far end acts as its mirror image would in free space, times that ray's coefficients.

A ray's field is one complex number: its magnitude, with its phase against the polarisation that
the central ray delivers.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from irs_sionna_plugin.geometry.arrays import box_around
from irs_sionna_plugin.model.hops import PlannedHop
from irs_sionna_plugin.model.panel import Panel, panel_axes
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.model.types import BoolArray, ComplexArray, FloatArray, IntArray
from irs_sionna_plugin.rt.buffers import floats, indices, to_drjit
from irs_sionna_plugin.rt.engine import dr, mi, sionna_rt
from irs_sionna_plugin.rt.field.hop import Passed
from irs_sionna_plugin.rt.paths.candidates import Candidates
from irs_sionna_plugin.rt.paths.faces import NO_MIRROR, Wave, obstacles
from irs_sionna_plugin.rt.paths.hops import planned_mirrors
from irs_sionna_plugin.rt.paths.search import FINE_RAYS, PathSearch, PathSet
from irs_sionna_plugin.rt.paths.tracer import PathTracer, Unfolded
from irs_sionna_plugin.rt.paths.viewpoints import UNLIMITED_M, Viewpoints
from irs_sionna_plugin.rt.scene.radio import StationArray

RANGE_FACTOR = 4.0
"""A panel's reflections are sought as far as this many times `link_range_m`: 12 dB further."""
_REGION_SLACK = 0.003

Polarizer = Callable[[FloatArray], ComplexArray]
"""From directions of departure to the unit field vectors sent in them, both of shape (n, 3)."""


@dataclass(frozen=True, eq=False)
class Legs:
    """One path from a station's or a panel's centre to each of n ends.

    Attributes:
        mirrors: Shape (n, depth).
        standoffs: From radiators to where their rays start and end, shape (2, 3), so that a panel
            does not shadow itself.
        exists: False for a planned path whose mirror is gone.
    """

    tracer: PathTracer
    start: FloatArray
    ends: FloatArray
    mirrors: IntArray
    standoffs: FloatArray
    polarize: Polarizer
    exists: bool = True

    def __getitem__(self, rows: IntArray | slice) -> "Legs":
        return replace(self, ends=self.ends[rows], mirrors=self.mirrors[rows])

    @cached_property
    def geometry(self) -> Unfolded:
        return self.tracer.unfold(self.start, self.ends, self.mirrors)

    def images(self, points: FloatArray | None = None) -> FloatArray:
        """Where the start sees the ends; or, along the only leg, points around its end."""
        return self.tracer.image(self.ends if points is None else points, self.mirrors[:, ::-1])

    @cached_property
    def polarization(self) -> ComplexArray:
        """The unit field vectors that arrive, shape (n, 3)."""
        # Where the central ray is blocked but others pass, perfect mirrors stand in for it.
        moved = self.start + np.stack([self.sent.real, self.sent.imag])
        image = self.tracer.image(self.start, self.mirrors)
        real, imaginary = self.tracer.image(moved, self.mirrors) - image
        arrived = real + 1j * imaginary
        if self.tracer.depth:
            lanes = dr.arange(mi.UInt32, len(self.ends))
            wave = self._trace(self.start[None], self.ends, 0 * lanes, lanes, lanes)[0]
            dr.eval(wave)
            traced = (wave.real.numpy() + 1j * wave.imag.numpy()).T
            length = np.linalg.norm(traced, axis=1, keepdims=True)
            np.divide(traced, length, out=arrived, where=length > 1e-15)
        return arrived

    def passed(self, starts: FloatArray, points: FloatArray | None = None) -> Passed:
        """What the scene multiplies each ray's field by, shape (ends or points, starts).

        Args:
            starts: Radiators around the start.
            points: Radiators around the end of the only leg, in place of the ends.
        """
        ends = self.ends if points is None else points
        if not self.tracer.depth or not len(ends):  # a ray passes whole, or not at all
            pair = starts + self.standoffs[0], ends + self.standoffs[1]
            clear = self.tracer.sight.clear_between
            return clear(*pair).T if len(starts) < len(ends) else clear(*pair[::-1])
        lanes = dr.arange(mi.UInt32, len(ends) * len(starts))
        width = dr.opaque(mi.UInt32, len(starts))
        leg = lanes // width if points is None else 0 * lanes
        wave, shadowed = self._trace(starts, ends, lanes % width, lanes // width, leg)
        real, imaginary = (
            mi.Vector3f(dr.gather(mi.Point3f, to_drjit(part), leg))
            for part in (self.polarization.real, self.polarization.imag)
        )
        along = mi.Vector2f(
            dr.dot(wave.real, real) + dr.dot(wave.imag, imaginary),
            dr.dot(wave.imag, real) - dr.dot(wave.real, imaginary),
        )
        scale = dr.sqrt(wave.power() / dr.maximum(dr.squared_norm(along), 1e-30))
        field = dr.ravel(along * dr.select(shadowed, 0, scale)).numpy()
        return field.view(np.complex64).reshape(len(ends), -1)

    def distances_m(self, points: FloatArray) -> FloatArray:
        """From some points to the only leg, or less: its parts are drawn out to its full length."""
        mirrors, image = self.mirrors[0][self.mirrors[0] != NO_MIRROR], self.tracer.image
        least_m = np.full(len(points), np.inf)
        for count in range(len(mirrors) + 1):
            start = image(self.start, mirrors[:count])
            span, offsets = image(self.ends[0], mirrors[count:][::-1]) - start, points - start
            along = np.clip(offsets @ span / max(float(span @ span), 1e-12), 0, 1)
            least_m = np.minimum(least_m, np.linalg.norm(offsets - along[:, None] * span, axis=1))
        return least_m

    def mirror_speed(self, scene: sionna_rt.Scene) -> float:
        """How fast [m/s] the motion of the objects that the only leg reflects off shortens it."""
        point, direction = self.start - self.tracer.sight.origin, self.geometry.departure[0]
        speed = 0.0
        for plane in self.mirrors[0][self.mirrors[0] != NO_MIRROR]:
            faces = self.tracer.faces
            normal = faces.normals[plane] * np.sign(faces.normals[plane] @ direction)
            ahead_m = abs(faces.offsets[plane] - faces.normals[plane] @ point)
            point = point + ahead_m / (normal @ direction) * direction
            turn = -2 * (normal @ direction) * normal
            before = point - 2 * self.tracer.sight.slack_m * normal
            face = faces.first_hit(mi.Ray3f(before.tolist(), normal.tolist()), mi.Bool(True))[2][0]
            speed += float(np.ravel(obstacles(scene)[faces.shape[face]].velocity) @ turn)
            direction = direction + turn
        return speed

    @cached_property
    def sent(self) -> ComplexArray:
        """The unit field vectors that leave, shape (n, 3)."""
        return self.polarize(self.geometry.departure)

    def _trace(
        self, starts: FloatArray, ends: FloatArray, start: mi.UInt32, end: mi.UInt32, leg: mi.UInt32
    ) -> tuple[Wave, mi.Bool]:
        across, up = panel_axes(self.geometry.departure)
        jones = [
            dr.gather(mi.Complex2f, mi.Complex2f(floats(part.real), floats(part.imag)), leg)
            for part in ((self.sent * axis).sum(axis=1) for axis in (-up, across))
        ]
        local = self.tracer.sight.local
        arrival = self.tracer.trace(
            dr.gather(mi.Point3f, local(starts + self.standoffs[0]), start),
            dr.gather(mi.Point3f, local(ends + self.standoffs[1]), end),
            indices(self.mirrors),
            leg,
            mi.Vector3f(dr.gather(mi.Point3f, to_drjit(up), leg)),
            jones,
        )
        return arrival.wave, arrival.shadowed


class LegFinder:
    """Chooses the paths from stations and panels, which are named by their ids.

    Args:
        region: Points whose box holds all users, shape (n, 3).
        planned: Paths between devices that are to be kept to.
        earlier: One of the same scene and settings, whose rules were no stricter. Panels do not
            change the candidates of a source, so those of the sources that stay are taken over.
    """

    def __init__(
        self,
        tracer: PathTracer,
        settings: Settings,
        stations: Mapping[str, StationArray],
        panels: Mapping[str, Panel],
        region: FloatArray,
        planned: Iterable[PlannedHop],
        earlier: "LegFinder | None" = None,
    ) -> None:
        self.tracer, self._planned = tracer, {(hop.source, hop.target): hop for hop in planned}
        frames = [(p.position, p.normal, np.divide(p.size_m, 2)) for p in panels.values()]
        self._viewpoints = Viewpoints.of(
            settings, list(stations.values()), frames, standoff_m=tracer.sight.standoff_m
        )
        self._numbers = {name: number for number, name in enumerate([*stations, *panels])}
        self._region = box_around(region, self._viewpoints.origins[len(stations) :])
        self._range_m = RANGE_FACTOR * settings.link_range_m
        self._candidates: dict[bytes, Candidates] = {}
        if earlier and _nearly_holds(earlier._region, self._region):
            self._region = earlier._region
            known, keys = earlier._candidates, map(self._key, range(len(self._viewpoints)))
            self._candidates = {key: known[key] for key in keys if key in known}
        self._between: dict[tuple[str, str], IntArray | None] = {}

    def to_points(self, sender: str, points: FloatArray, polarize: Polarizer) -> Legs:
        """The strongest path to each point of shape (n, 3)."""
        position, standoff = self._pose(sender)
        mirrors = self._strongest(sender, points, None)
        return Legs(self.tracer, position, points, mirrors, np.outer([1, 0], standoff), polarize)

    def to_panel(self, sender: str, site: str, polarize: Polarizer) -> Legs:
        """The planned path to a panel, or else the strongest."""
        (start, end), standoffs = np.array([self._pose(sender), self._pose(site)]).swapaxes(0, 1)
        pair = sender, site
        if pair not in self._between:
            self._between[pair] = (
                planned_mirrors(self.tracer, self._planned[pair])
                if pair in self._planned
                else self._strongest(sender, (end + standoffs[1])[None], self._numbers[site])[0]
            )
        mirrors = self._between[pair]
        row = np.zeros((1, self.tracer.depth), int) if mirrors is None else mirrors[None]
        return Legs(self.tracer, start, end[None], row, standoffs, polarize, mirrors is not None)

    def paths(self, sender: str, points: FloatArray, target: int | None = None) -> PathSet:
        """The strongest path from the centre of a station or a panel to each point."""
        search = PathSearch(self.tracer, self._viewpoints, self._candidates_of(sender))
        targets = None if target is None else np.array([target])
        return search.strongest(np.full(len(points), self._numbers[sender]), points, targets)

    def may_reach(self, sender: str, points: FloatArray) -> BoolArray:
        """A quick test: false for points that no ray of a station or a panel has come near."""
        if not self.tracer.depth:
            return np.ones(len(points), dtype=bool)
        return self._candidates_of(sender).reaches(np.array([self._numbers[sender]]), points)[0]

    def _candidates_of(self, sender: str) -> Candidates:
        number = self._numbers[sender]
        viewpoints, among, key = self._viewpoints, np.array([number]), self._key(number)
        if key not in self._candidates:
            is_panel = viewpoints.normals.any(axis=1)
            near = replace(viewpoints, ranges_m=np.where(is_panel, self._range_m, UNLIMITED_M))
            self._candidates[key] = Candidates(self.tracer, near, among, self._region, FINE_RAYS)
        return self._candidates[key].numbered(among)

    def _key(self, number: int) -> bytes:
        viewpoints = self._viewpoints
        axes = [station.rotation for station in viewpoints.stations[number : number + 1]]
        return np.vstack([viewpoints.origins[number], viewpoints.normals[number], *axes]).tobytes()

    def _pose(self, name: str) -> tuple[FloatArray, FloatArray]:
        position = self._viewpoints.positions[self._numbers[name]]
        return position, self._viewpoints.origins[self._numbers[name]] - position

    def _strongest(self, sender: str, points: FloatArray, target: int | None) -> IntArray:
        """Without any central path, the straight one: the rim of a panel may still have it."""
        if not self.tracer.depth or not len(points):
            return np.zeros((len(points), self.tracer.depth), dtype=int)
        return self.paths(sender, points, target).mirrors


def _nearly_holds(box: FloatArray, other: FloatArray) -> bool:
    """Whether a box reaches over another, but for a small part of a step of `Candidates`' grid."""
    if not (len(box) and len(other)):
        return False
    slack_m = _REGION_SLACK * np.linalg.norm(box[1] - box[0])
    return bool((other[0] >= box[0] - slack_m).all() and (other[1] <= box[1] + slack_m).all())
