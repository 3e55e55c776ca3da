"""The exact path between two points over a given sequence of mirrors, by the image method.

Mirroring the far end back through the planes gives the direction in which the path leaves. A ray
then walks it: a face in the next plane of the sequence reflects, and any other face transmits. A
path that misses its plane does not exist. The depth limits only the reflections; transmissions end
a path when they have left it too weak to matter. A sight line is the path of no mirrors at depth 0.

Sequences are rows of plane numbers, shape (n, depth), filled up with `NO_MIRROR`.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from irs_sionna_plugin.errors import did_you_mean, warn
from irs_sionna_plugin.geometry.importers.names import matches
from irs_sionna_plugin.model.panel import Panel
from irs_sionna_plugin.model.settings.baseline import BaselineSettings
from irs_sionna_plugin.model.settings.tracing import GraphSettings
from irs_sionna_plugin.model.types import BoolArray, FloatArray, IntArray
from irs_sionna_plugin.rt.buffers import floats, indices
from irs_sionna_plugin.rt.engine import dr, mi, sionna_rt
from irs_sionna_plugin.rt.paths.faces import NO_MIRROR, Faces, Slabs, Wave, obstacles
from irs_sionna_plugin.rt.paths.sight import Sight
from irs_sionna_plugin.rt.scene.meshes import scene_mesh

WALL_M = 1.0
"""Two faces of one object that are crossed within this distance are one wall."""
MIN_STEP_M = 0.01
"""Sionna drops a path that meets two faces within this distance. We do too where they are parallel;
at a corner it would only leave a dark hairline along the edge of a shadow."""
MAX_FACES = 100
"""A guard for faces that lose nothing. It is that of a path through 50 solid walls."""
LEAST_POWER = 1e-16
"""The share of its power, −160 dB, at which any path is given up."""

_NO_WALL = 2**31 - 1


@dataclass(frozen=True)
class PathRules:
    """What a path may do.

    Attributes:
        depth: The most reflections. At 0 a path is a sight line, and passes through nothing.
        penetration: Whether it may pass through objects.
        excluded: Patterns of the names of objects that reflect nothing.
        extra_loss_db: Added for each reflection and each wall crossed.
        trust_guesses: If false, objects of a guessed material absorb.
    """

    depth: int = 0
    penetration: bool = True
    excluded: tuple[str, ...] = ()
    extra_loss_db: float = 0.0
    trust_guesses: bool = True

    @classmethod
    def for_links(cls, graph: GraphSettings) -> "PathRules":
        """Those of a hop to or from a surface."""
        depth = graph.link_depth if graph.links == "multipath" else 0
        return cls(depth, excluded=graph.exclude_reflectors)

    def for_stations(self, baseline: BaselineSettings) -> "PathRules":
        """These rules for the base stations' own paths to users."""
        depth, penetration = baseline.baseline_depth, baseline.baseline_penetration
        return replace(self, depth=depth, penetration=penetration)


class Arrival(NamedTuple):
    """What `PathTracer.trace` finds, one lane for each path.

    Attributes:
        wave: The field at the far end for a unit field at the start, without spreading and without
            the phase of the path's length. Zero where the path does not exist.
        interactions: Faces that the path met.
        shadowed: Whether one of the panels is in its way.
    """

    wave: Wave
    interactions: mi.UInt32
    shadowed: mi.Bool


class Unfolded(NamedTuple):
    """The length [m] of paths, and their unit directions of travel at both ends, shape (n, 3)."""

    length_m: FloatArray
    departure: FloatArray
    arrival: FloatArray


class PathStep(NamedTuple):
    """For each path: whether it reflects off a face or enters a wall there, which face, and where.

    The normal points toward the side from which the path arrives.
    """

    reflects: BoolArray
    enters: BoolArray
    face: IntArray
    point: FloatArray
    normal: FloatArray


@dataclass
class _Walk:
    """A ray on its way along a path.

    Attributes:
        corner: The exact start of the present leg.
        origin: Where the ray goes on, a little off the last face.
        interactions: The faces that it has met, of which `bounces` reflected it.
        face: The last one that it met.
        wall: The object that it has just entered.
    """

    going: mi.Bool
    arrived: mi.Bool
    corner: mi.Point3f
    origin: mi.Point3f
    direction: mi.Vector3f
    wave: Wave
    bounces: mi.UInt32
    interactions: mi.UInt32
    face: mi.UInt32
    wall: mi.UInt32
    shadowed: mi.Bool


class PathTracer:
    """Follows paths in a scene, with its materials at its present frequency.

    Args:
        panels: Surfaces that cast shadows. Those placed in the scene are ignored.
    """

    def __init__(
        self, scene: sionna_rt.Scene, rules: PathRules, panels: Iterable[Panel] = ()
    ) -> None:
        self.sight = Sight(scene, panels)
        self._slack_m = dr.opaque(mi.Float, self.sight.slack_m)
        self.depth = rules.depth if obstacles(scene) else 0
        if self.depth:
            self.mesh = scene_mesh(scene)
            self.faces = Faces.of(scene, self.sight.slack_m)
            self.slabs = Slabs(scene, self.faces)
            self._reflecting, self._passing = map(floats, self._object_factors(rules))

    def trace(
        self,
        start: mi.Point3f,
        end: mi.Point3f,
        mirrors: mi.UInt32,
        row: mi.UInt32,
        up: mi.Vector3f,
        jones: list[mi.Complex2f],
        active: mi.Bool = True,
        least: mi.Float = LEAST_POWER,
    ) -> Arrival:
        """Follow one path in each lane, between points in the Sionna scene's coordinates.

        Args:
            mirrors: Sequences, row after row.
            row: The sequence of each lane.
            up: With `jones`, the wave that is sent; see `Wave.launched`.
            least: A path is given up once its faces have left it no more of its power than this.
        """
        walk = self._set_out(start, end, mirrors, row, up, jones, active)
        if self.depth:

            def step(walk: _Walk) -> tuple[_Walk]:
                walk = self._step(walk, end, self._mirror(mirrors, row, walk.bounces))
                return (replace(walk, going=walk.going & (walk.wave.power() > least)),)

            (walk,) = dr.while_loop((walk,), lambda walk: walk.going, step)
            exists, shadowed = walk.arrived, walk.shadowed
        else:  # any hit at all settles it, which is quicker to find than the first
            ray = self.sight.ray(start, end)
            exists = ~self.sight.hits_scene(ray, active) & active
            shadowed = self.sight.hits_panel(ray, exists)
        wave = Wave(dr.select(exists, walk.wave.real, 0), dr.select(exists, walk.wave.imag, 0))
        return Arrival(wave, mi.UInt32(walk.interactions), shadowed)

    def steps(self, starts: FloatArray, ends: FloatArray, mirrors: IntArray) -> Iterator[PathStep]:
        """What a few paths meet, face by face."""
        if not (self.depth and len(starts)):
            return
        end, table, row = self.sight.local(ends), indices(mirrors), indices(np.arange(len(ends)))
        jones = [mi.Complex2f(0.6), mi.Complex2f(0.8)]
        up, going = mi.Vector3f(0, 0, 1), row >= 0
        walk = self._set_out(self.sight.local(starts), end, table, row, up, jones, going)
        while dr.any(walk.going):
            dr.make_opaque(walk)
            before, walk = walk, self._step(walk, end, self._mirror(table, row, walk.bounces))
            dr.make_opaque(walk)
            reflects, face = walk.bounces.numpy() > before.bounces.numpy(), walk.face.numpy()
            crosses = ~reflects & (walk.interactions.numpy() > before.interactions.numpy())
            normals = self.faces.normals[self.faces.plane[face]]
            facing = np.einsum("ij,ji->i", normals, before.direction.numpy())
            points = np.where(reflects, walk.corner.numpy(), walk.origin.numpy()).T
            yield PathStep(
                *(reflects, crosses & (walk.wall.numpy() != _NO_WALL), face),
                *(points + self.sight.origin, -np.sign(facing)[:, None] * normals),
            )

    def factors(self, face: mi.UInt32) -> tuple[mi.Float, mi.Float]:
        """What the rules multiply a field by that reflects off faces, or crosses their wall."""
        owner = self.faces.owner_of(face)
        reflecting = dr.gather(mi.Float, self._reflecting, owner)
        return reflecting, dr.gather(mi.Float, self._passing, owner)

    def image(self, points: FloatArray, mirrors: IntArray) -> FloatArray:
        """Points of shape (..., 3), mirrored in each of the planes of shape (..., k) in turn.

        A path's far end sees the image of its start. The start sees that of the far end, in the
        planes taken backward.
        """
        for planes in np.moveaxis(mirrors, -1, 0):
            if planes.any():
                normals = self.faces.normals[planes]
                heights = np.einsum("...j,...j->...", points - self.sight.origin, normals)
                points = points - 2 * (heights - self.faces.offsets[planes])[..., None] * normals
        return points

    def unfold(self, starts: FloatArray, ends: FloatArray, mirrors: IntArray) -> Unfolded:
        """The geometry of paths in double precision, whether or not they exist."""
        leaving = self.image(ends, mirrors[..., ::-1]) - starts
        length_m = np.maximum(np.sqrt(np.einsum("...j,...j->...", leaving, leaving)), 1e-3)
        departure = leaving / length_m[..., None]
        if not mirrors.any():
            return Unfolded(length_m, departure, departure)
        arrival = (ends - self.image(starts, mirrors)) / length_m[..., None]
        return Unfolded(length_m, departure, arrival)

    def _mirror(self, mirrors: mi.UInt32, row: mi.UInt32, place: int | mi.UInt32) -> mi.UInt32:
        return dr.gather(mi.UInt32, mirrors, row * self.depth + place, place < self.depth)

    def _set_out(
        self,
        start: mi.Point3f,
        end: mi.Point3f,
        mirrors: mi.UInt32,
        row: mi.UInt32,
        up: mi.Vector3f,
        jones: list[mi.Complex2f],
        active: mi.Bool,
    ) -> _Walk:
        image = mi.Point3f(end)
        for place in reversed(range(self.depth)):
            plane = self._mirror(mirrors, row, place)
            normal, offset = self.faces.equation(plane)
            image -= 2 * (dr.dot(normal, image) - offset) * normal
        span = mi.Vector3f(image - start)
        direction = dr.select(dr.squared_norm(span) > 0, dr.normalize(span), mi.Vector3f(0, 0, 1))
        return _Walk(
            going=mi.Bool(active),
            arrived=mi.Bool(False),
            corner=mi.Point3f(start),
            origin=mi.Point3f(start + self._slack_m * direction),
            direction=direction,
            wave=Wave.launched(direction, up, jones),
            bounces=mi.UInt32(0),
            interactions=mi.UInt32(0),
            face=mi.UInt32(0),
            wall=mi.UInt32(_NO_WALL),
            shadowed=mi.Bool(False),
        )

    def _step(self, walk: _Walk, end: mi.Point3f, wanted: mi.UInt32) -> _Walk:
        """On to the next face. Each leg is aimed at its exact end, so no rounding adds up."""
        faces, slack = self.faces, self._slack_m
        direction, is_last = walk.direction, wanted == NO_MIRROR
        normal, offset = faces.equation(wanted)
        slope = dr.dot(normal, direction)
        leg_m = (offset - dr.dot(normal, walk.corner)) / slope
        goal = dr.select(is_last, end, walk.corner + leg_m * direction)
        going = walk.going & dr.select(
            is_last, dr.dot(end - walk.corner, direction) >= 0, leg_m > 0
        )
        ray = mi.Ray3f(walk.origin, dr.normalize(goal - walk.origin))
        beyond_m = dr.select(is_last, -slack, 3 * slack / dr.abs(slope))
        ray.maxt = dr.norm(goal - walk.origin) + beyond_m
        found, distance_m, face = faces.first_hit(ray, going)
        ray.maxt = dr.minimum(ray.maxt, distance_m)
        shadowed = walk.shadowed | self.sight.hits_panel(ray, going & ~walk.shadowed)

        plane, owner = faces.plane_of(face), faces.owner_of(face)
        reflects, normal = plane == wanted, faces.equation(plane)[0]
        cosine = dr.dot(normal, direction)
        onward = dr.select(reflects, direction - 2 * cosine * normal, direction)
        leaves = ~reflects & (owner == walk.wall) & (distance_m * dr.abs(cosine) < WALL_M)
        reflecting, passing = self.factors(face)
        factor = dr.select(reflects, reflecting, dr.select(leaves, 1, passing))
        te, tm = (
            dr.select(reflects, *both) * factor
            for both in zip(*self.slabs.coefficients(face, dr.abs(cosine)), strict=True)
        )
        wave = walk.wave.after(direction, onward, normal, (te, tm))
        is_parallel = dr.abs(dr.dot(normal, faces.equation(faces.plane_of(walk.face))[0])) > 0.99
        goes_on = (walk.interactions < MAX_FACES) & ~(is_parallel & (distance_m <= MIN_STEP_M))
        return _Walk(
            going=found & goes_on,
            arrived=going & is_last & ~found,
            corner=dr.select(reflects, goal, walk.corner),
            origin=sionna_rt.offset_p(ray(distance_m), onward, normal),
            direction=onward,
            wave=dr.select(found, wave, walk.wave),
            bounces=walk.bounces + dr.select(found & reflects, 1, 0),
            interactions=walk.interactions + dr.select(found, 1, 0),
            face=face,
            wall=dr.select(reflects | leaves, _NO_WALL, owner),
            shadowed=shadowed,
        )

    def _object_factors(self, rules: PathRules) -> tuple[FloatArray, FloatArray]:
        names = [item.name for item in self.mesh.objects]
        for pattern in rules.excluded:
            if not any(matches(name, [pattern]) for name in names):
                hint = did_you_mean(pattern, names)
                warn(f'exclude_reflectors: no object is named "{pattern}".{hint}')
        trusted = [rules.trust_guesses or not item.guessed for item in self.mesh.objects]
        factor = np.array(trusted) * 10 ** (-rules.extra_loss_db / 20)
        reflects = [not matches(name, rules.excluded) for name in names]
        return factor * reflects, factor * rules.penetration
