"""Rays that leave sources in all directions, and split at every face into two.

One is the specular reflection, and the other the transmitted ray.

A ray ends when it falls out of range, and reflects only as often as the depth allows. Among light
walls that still leaves too many, so each source has a budget of rays, and drops all that are weaker
than the one at which it first ran out. In that ranking the loss of reflections counts twice: a room
behind many walls has nothing but weak rays, and needs those with few reflections.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from irs_sionna_plugin.model.types import FloatArray, IntArray
from irs_sionna_plugin.rt.buffers import floats, indices, to_drjit
from irs_sionna_plugin.rt.engine import dr, mi, sionna_rt
from irs_sionna_plugin.rt.paths.faces import NO_MIRROR, Wave
from irs_sionna_plugin.rt.paths.tracer import MAX_FACES, PathTracer
from irs_sionna_plugin.rt.paths.viewpoints import Viewpoints

HORIZON_DENSITY = 4.0
"""Rays are this much denser near the horizon, as the steep ones do not get far."""
RAY_BUDGET = 4
"""The most rays of a source that are in flight together, for each one that it launches."""


class Segments(NamedTuple):
    """The straight pieces of all rays, in the order of their sequences of mirrors.

    Attributes:
        numbers: For each, its start in the Sionna scene and its direction; the path's length before
            it, and its own [m]; and the ratio of equivalent to true length. Shape (n, 9).
        rows: Its row of `sequences`. Those of row 0, which were never reflected, come by source.
        sources: The place of its source among those that launched rays.
        sequences: Plane numbers, shape (m, depth).
    """

    numbers: FloatArray
    rows: IntArray
    sources: IntArray
    sequences: IntArray


class _Rays(NamedTuple):
    """Rays in flight. `name` hashes source and sequence; `parent` is the one before `mirror`.

    `reflected` is the share of the power that a ray's reflections have left it.
    """

    origin: mi.Point3f
    direction: mi.Vector3f
    wave: Wave
    travelled_m: mi.Float
    pattern: mi.Float
    source: mi.UInt32
    name: mi.UInt64
    parent: mi.UInt64
    mirror: mi.UInt32
    bounces: mi.UInt32
    reflected: mi.Float


def launch(tracer: PathTracer, viewpoints: Viewpoints, among: IntArray, count: int) -> Segments:
    """Follow `count` rays from each of the sources `among`, which are ascending."""
    faces = tracer.faces
    source, directions = np.repeat(among, count), np.tile(_sphere(count), (len(among), 1))
    pattern = viewpoints.gain(source, directions)
    used = pattern > 0
    source, directions, pattern = source[used], directions[used], pattern[used]
    direction, lane = mi.Vector3f(to_drjit(directions)), indices(source)
    up = mi.Vector3f(dr.gather(mi.Point3f, to_drjit(viewpoints.ups), lane))
    zero, name = dr.zeros(mi.UInt32, len(source)), mi.UInt64(lane)
    rays = _Rays(
        dr.gather(mi.Point3f, tracer.sight.local(viewpoints.origins), lane),
        *(direction, Wave.launched(direction, up, viewpoints.jones), mi.Float(zero)),
        *(floats(pattern), lane, name, name, zero, zero, 1 + mi.Float(zero)),
    )
    root, ranges_m = dr.opaque(mi.Float, -1 / viewpoints.exponent), floats(viewpoints.ranges_m)
    levels: list[list[np.ndarray]] = []
    budget = _RayBudget(len(viewpoints), RAY_BUDGET * count)
    while dr.width(rays.source) and len(levels) <= MAX_FACES:
        dr.make_opaque(tuple(rays))  # so that all levels share one kernel
        ray = mi.Ray3f(rays.origin, rays.direction)
        found, length_m, face = faces.first_hit(ray, mi.Bool(True))
        stretch = dr.power(rays.wave.power() * rays.pattern, root)
        range_m = dr.gather(mi.Float, ranges_m, rays.source)
        useful_m = range_m / dr.power(rays.wave.power(), root) - rays.travelled_m
        useful_m = dr.minimum(length_m, useful_m)
        segment = (*rays.origin, *rays.direction, rays.travelled_m, useful_m, stretch)
        children, ranks = _split(tracer, rays, length_m, face), []
        for child in children:
            weakness_m = child.travelled_m * dr.power(child.wave.power(), root)
            goes_on = found & (weakness_m <= range_m) & (child.bounces <= tracer.depth)
            rank = dr.select(child.bounces > 0, weakness_m * dr.power(child.reflected, root), 1)
            ranks.append(dr.select(goes_on, rank, dr.inf))
        labels = (rays.name, rays.parent, rays.mirror, rays.source)
        dr.eval(segment, labels, [tuple(child) for child in children], ranks)
        levels.append([column.numpy() for column in (*segment, *labels)])
        ranks_m = np.concatenate([rank.numpy() for rank in ranks])
        rays = _picked(children, budget.survivors(np.tile(levels[-1][-1], 2), ranks_m))
    if not levels:
        nothing, no_mirror = np.empty(0, np.int64), np.zeros((1, tracer.depth), np.int64)
        return Segments(np.empty((0, 9), np.float32), nothing, nothing, no_mirror)
    *numbers, name, parent, mirror, source = map(np.concatenate, zip(*levels, strict=True))
    bent = np.flatnonzero(mirror != NO_MIRROR)
    order = bent[np.argsort(name[bent])]
    is_new = np.diff(name[order], prepend=name[order[:1]] - np.uint64(1)) != 0
    first = order[is_new]
    sequences = _sequences(name[first], parent[first], mirror[first], tracer.depth)
    straight = np.flatnonzero(mirror == NO_MIRROR)
    order = np.r_[straight[np.argsort(source[straight], kind="stable")], order]
    rows = np.r_[0 * straight, np.cumsum(is_new)]
    sources = np.searchsorted(among, source[order])
    return Segments(np.stack(numbers, axis=1)[order], rows, sources, sequences)


@lru_cache(maxsize=4)
def _sphere(count: int) -> FloatArray:
    """Unit vectors all over the sphere, in bands, as neighbouring rays trace faster together."""
    even = 1 - (2 * np.arange(count) + 1) / count
    height = even * (1 + (HORIZON_DENSITY - 1) * even**2) / HORIZON_DENSITY
    turn = np.pi * (1 + np.sqrt(5)) * np.arange(count) % (2 * np.pi)
    order = np.lexsort((turn, np.arange(count) // int(6 * np.sqrt(count))))
    radius = np.sqrt(1 - height**2)
    return np.column_stack([radius * np.cos(turn), radius * np.sin(turn), height])[order]


def _split(tracer: PathTracer, rays: _Rays, length_m: mi.Float, face: mi.UInt32) -> list[_Rays]:
    """The reflected and the transmitted ray at each hit."""
    plane, incoming = tracer.faces.plane_of(face), rays.direction
    normal = tracer.faces.equation(plane)[0]
    cosine, hit = dr.dot(normal, incoming), rays.origin + length_m * incoming
    name = (rays.name + mi.UInt64(1)) * mi.UInt64(0x5851F42D4C957F2D) + mi.UInt64(plane)
    name = (name ^ (name >> 29)) * mi.UInt64(0x14057B7EF767814F)
    mirrored = rays._replace(
        direction=incoming - 2 * cosine * normal,
        name=name,
        parent=rays.name,
        mirror=plane,
        bounces=rays.bounces + 1,
    )
    reflecting, passing = tracer.factors(face)
    children = []
    for child, (te, tm), factor in zip(
        (mirrored, rays),
        tracer.slabs.coefficients(face, dr.abs(cosine)),
        (reflecting, dr.select(passing > 0, 1.0, 0.0)),  # a wall's two faces share one factor
        strict=True,
    ):
        children.append(
            child._replace(
                origin=sionna_rt.offset_p(hit, child.direction, normal),
                wave=rays.wave.after(incoming, child.direction, normal, (te * factor, tm * factor)),
                travelled_m=rays.travelled_m + length_m,
            )
        )
    kept = children[0].wave.power() / rays.wave.power()
    return [children[0]._replace(reflected=rays.reflected * kept), children[1]]


class _RayBudget:
    """Keeps each source's rays within a number. The rank at which it cuts them never rises."""

    _STEPS_PER_OCTAVE, _STEPS = 8, 512

    def __init__(self, num_sources: int, most_rays: int) -> None:
        self._most_rays, self._limits = most_rays, np.full(num_sources, self._STEPS)

    def survivors(self, source: IntArray, ranks_m: FloatArray) -> IntArray:
        """Which rays go on, by their ranks: equivalent lengths, and inf for those that end."""
        alive = np.flatnonzero(ranks_m < np.inf)
        source = source[alive].astype(np.int64)
        steps = np.log2(np.maximum(ranks_m[alive], 1)) * self._STEPS_PER_OCTAVE
        steps = np.minimum(steps.astype(np.int64), self._STEPS - 1)
        for number in np.flatnonzero(np.bincount(source) > self._most_rays):
            counts = np.cumsum(np.bincount(steps[source == number]))
            limit = max(int(np.searchsorted(counts, self._most_rays, side="right")), 1)
            self._limits[number] = min(self._limits[number], limit)
        return alive[steps < self._limits[source]]


def _picked(children: list[_Rays], kept: IntArray) -> _Rays:
    """Some of the reflected and then the transmitted rays, which are numbered in that order."""
    if not len(kept):
        return _Rays(*[mi.UInt32()] * len(_Rays._fields))
    width = dr.width(children[0].source)
    lane, passes = indices(kept % width), indices(kept >= width) > 0

    def pick(mirrored: dr.ArrayBase, passing: dr.ArrayBase) -> dr.ArrayBase:
        both = (dr.gather(type(part), part, lane) for part in (passing, mirrored))
        return dr.select(passes, *both)

    return _Rays(*map(pick, *children))


def _sequences(names: IntArray, parents: IntArray, mirrors: IntArray, depth: int) -> IntArray:
    """Row 0 without mirrors, and the planes of each of the sorted names, from its ancestors'."""
    place = np.searchsorted(names, parents).clip(max=max(len(names) - 1, 0))
    parent = np.r_[0, np.where(names[place] == parents, place + 1, 0)]
    last = np.r_[NO_MIRROR, mirrors].astype(np.int64)
    table, lengths = np.zeros((len(last), depth), dtype=np.int64), np.zeros(len(last), np.int64)
    for _ in range(depth):  # each pass settles the sequences that are one mirror longer
        lengths[1:] = np.minimum(lengths[parent[1:]] + 1, depth)
        table = table[parent]
        table[np.arange(1, len(last)), lengths[1:] - 1] = last[1:]
    return table
