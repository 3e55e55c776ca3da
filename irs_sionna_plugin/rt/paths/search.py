"""The paths from sources to points: the strongest one, or all that add to the power.

Every pair tries the straight path, and then its candidates in ever larger rounds, strongest first.
It stops when no candidate that is left can matter, so a point in plain view needs few rays.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from irs_sionna_plugin.geometry.arrays import ArrayTable, spread
from irs_sionna_plugin.model.types import BoolArray, FloatArray, IntArray
from irs_sionna_plugin.rt.buffers import floats, indices, to_drjit
from irs_sionna_plugin.rt.engine import dr, mi
from irs_sionna_plugin.rt.paths.candidates import Candidates
from irs_sionna_plugin.rt.paths.tracer import LEAST_POWER, PathTracer
from irs_sionna_plugin.rt.paths.viewpoints import Viewpoints

FINE_RAYS = 24_000
ALL_TRIES = 2**31
LANES_PER_BATCH = 1_000_000
SMALL_ROUND = 20_000
"""A round of fewer paths costs little more than starting it, so it may as well be this large."""
TAIL = 2e-3
"""Paths with less than this share of the strongest one's power, −27 dB, are left out of a sum."""
MOST_SUM_GAIN = 20.0
"""A sum of paths is taken to have at most this many times the power of the strongest one."""

_CORNERS = np.array([(-1, -1), (-1, 1), (1, -1), (1, 1)], dtype=float)


@dataclass(frozen=True, eq=False)
class PathSet(ArrayTable):
    """Paths as parallel arrays. One that does not exist has the gain 0.

    Attributes:
        pair: The index of the pair of a source and a point that each path joins.
        mirrors: Its sequence, shape (n, depth).
        departure: The unit direction in which it leaves, shape (n, 3).
        passed: The share of its power that the faces on its way leave it.
        gain: That times the power gain of the patterns at its ends.
        share: Of the field of the panels at its ends, the part that takes this path too.
        power: gain·share²·length^−α, the power gain over that of 1 m of free space.
        interactions: Faces that it reflects off or crosses; 0 for a sight line.
        shadowed: Whether one of the tracer's panels is in its way.
    """

    pair: IntArray
    mirrors: IntArray
    length_m: FloatArray
    departure: FloatArray
    passed: FloatArray
    gain: FloatArray
    share: FloatArray
    power: FloatArray
    interactions: IntArray
    shadowed: BoolArray

    @classmethod
    def none(cls, count: int, depth: int) -> "PathSet":
        """No path for each of some pairs."""
        return cls(
            *(np.arange(count), np.zeros((count, depth), np.int64), np.ones(count)),
            *(np.zeros((count, 3)), np.zeros(count), np.zeros(count), np.ones(count)),
            *(np.zeros(count), np.zeros(count, np.int64), np.zeros(count, bool)),
        )

    @property
    def kind(self) -> IntArray:
        """Equal for paths over the same mirrors and through as many faces; −1 without a path."""
        weights = np.cumprod(np.full(self.mirrors.shape[1], 1_000_003, dtype=np.int64))
        return np.where(self.gain > 0, np.abs(self.mirrors @ weights + self.interactions), -1)

    def keep_stronger(self, found: "PathSet") -> None:
        """In a set with one path for each pair, take those of `found` that are stronger."""
        np.maximum.at(self.power, found.pair, found.power)
        better = found[found.power >= self.power[found.pair]]
        for field in fields(self):
            getattr(self, field.name)[better.pair] = getattr(better, field.name)


class PathSearch:
    """Finds paths from the sources of `candidates` to points in their box.

    Args:
        most_tries: The most candidates that one pair tries. Fewer only make a result too low.
    """

    def __init__(
        self,
        tracer: PathTracer,
        viewpoints: Viewpoints,
        candidates: Candidates,
        most_tries: int = ALL_TRIES,
    ) -> None:
        self._most_tries = most_tries
        self.tracer, self.viewpoints, self._candidates = tracer, viewpoints, candidates
        self._sequences = indices(candidates.sequences)
        self._ups = to_drjit(viewpoints.ups)

    @classmethod
    def launched(
        cls,
        tracer: PathTracer,
        viewpoints: Viewpoints,
        among: Sequence[int] | IntArray,
        region: FloatArray,
        rays: int = FINE_RAYS,
        most_tries: int = ALL_TRIES,
    ) -> "PathSearch":
        """With new candidates; the arguments are theirs."""
        candidates = Candidates(tracer, viewpoints, np.unique(among), region, rays)
        return cls(tracer, viewpoints, candidates, most_tries)

    def pairs(self, among: IntArray, points: FloatArray) -> tuple[IntArray, IntArray]:
        """The sources and points that a ray has joined. Others have no path but through a slit."""
        row, point = np.nonzero(self._candidates.reaches(among, points))
        return among[row], point

    def strongest(
        self, source: IntArray, points: FloatArray, target: IntArray | None = None
    ) -> PathSet:
        """The best path from source i to point i that no panel shadows.

        Among several, a path counts with the share of the panels at its ends that it serves, so
        that a glint off a door's jamb does not win over a wall.

        Args:
            target: Where the points are the origins of viewpoints, their numbers.
        """
        best = PathSet.none(len(source), self.tracer.depth)
        for found, rows in self._rounds(source, points, target, best.power, best.power):
            wanted = (found.power > best.power[found.pair]) & ~found.shadowed
            found, rows = found[wanted], rows[wanted]
            if self.tracer.depth:
                ends = None if target is None else target[found.pair]
                share = self._share(source[found.pair], points[found.pair], ends, rows)
                found = replace(found, share=share, power=found.power * share**2)
            best.keep_stronger(found)
        return best

    def every(
        self,
        source: IntArray,
        points: FloatArray,
        enough: FloatArray | float = np.inf,
        rival: FloatArray | float = 0.0,
    ) -> Iterator[PathSet]:
        """In batches, the paths from source i to point i that add to their sum of powers.

        Args:
            enough: A pair is left alone once an unshadowed path has this `power`.
            rival: A `power` that the sum must beat to matter.
        """
        strongest, contender = np.zeros(len(source)), np.divide(rival, MOST_SUM_GAIN)
        least = TAIL * np.maximum(strongest, contender)
        needed = least.copy()
        for found, _ in self._rounds(source, points, None, needed, least):
            np.maximum.at(strongest, found.pair, found.power * ~found.shadowed)
            least[:] = TAIL * np.maximum(strongest, contender)
            needed[:] = np.select(
                [strongest >= enough, strongest < contender], [np.inf, contender], least
            )
            yield found

    def _rounds(
        self,
        source: IntArray,
        points: FloatArray,
        target: IntArray | None,
        needed: FloatArray,
        least: FloatArray,
    ) -> Iterator[tuple[PathSet, IntArray]]:
        """Paths and their rows of sequences. The caller updates two powers as they come.

        Args:
            needed: A pair's search ends when no candidate that is left can have this much.
            least: A path is given up on its way once it cannot arrive with this much.
        """
        viewpoints, candidates = self.viewpoints, self._candidates
        pair: IntArray = np.arange(len(source))
        rows, lists = np.zeros_like(pair), candidates.lists(source, points)
        place, waiting, most = candidates.first(lists), pair, 1
        peak = 1.0 if target is None else viewpoints.peak_gains[-1]
        peaks = peak * viewpoints.peak_gains[source]
        last = place + self._most_tries
        while len(pair):
            for first in range(0, len(pair), LANES_PER_BATCH):
                batch = slice(first, first + LANES_PER_BATCH)
                yield self._follow(source, points, target, pair[batch], rows[batch], least / peaks)
            if not self.tracer.depth:
                return
            length_m = np.maximum(needed[waiting] / peak, 1e-30) ** (-1 / viewpoints.exponent)
            stop = np.minimum(candidates.stop(lists[waiting], length_m), last[waiting])
            left = stop - place[waiting]
            waiting, left = waiting[left > 0], left[left > 0]
            most = max(2 * most, SMALL_ROUND // max(len(waiting), 1))
            counts = np.minimum(left, most)
            member, rank = spread(counts)
            pair = waiting[member]
            rows = candidates.rows(place[pair] + rank)
            place[waiting] += counts

    def _follow(
        self,
        source: IntArray,
        points: FloatArray,
        target: IntArray | None,
        pair: IntArray,
        rows: IntArray,
        least: FloatArray,
    ) -> tuple[PathSet, IntArray]:
        viewpoints, local, lane = self.viewpoints, self.tracer.sight.local, indices(source[pair])
        start = dr.gather(mi.Point3f, local(viewpoints.origins), lane)
        end = dr.gather(mi.Point3f, local(points), indices(pair))
        # No path is shorter than the straight one, so it must keep at least this share.
        least = np.maximum(least, viewpoints.ranges_m[source] ** -viewpoints.exponent)
        spreading = dr.power(dr.norm(end - start), dr.opaque(mi.Float, viewpoints.exponent))
        share = dr.gather(mi.Float, floats(np.minimum(least, 1e6)), indices(pair)) * spreading
        passed, interactions, shadowed = self._trace(start, end, lane, indices(rows), share)
        kept = np.flatnonzero(passed > 0)
        pair, rows, sender = pair[kept], rows[kept], source[pair[kept]]
        mirrors = self._candidates.sequences[rows]
        ends = points.take(pair, 0) if target is None else viewpoints.positions[target[pair]]
        length_m, departure, arrival = self.tracer.unfold(
            viewpoints.positions.take(sender, 0), ends, mirrors
        )
        # Single precision must not make a sight line lose or gain anything.
        passed = np.where(interactions[kept] > 0, passed[kept], 1.0)
        gain = passed * viewpoints.gain(sender, departure)
        gain *= length_m <= viewpoints.ranges_m[sender] * passed ** (1 / viewpoints.exponent)
        if target is not None:
            gain *= viewpoints.gain(target[pair], -arrival)
        found = PathSet(
            *(pair, mirrors, length_m, departure, passed, gain, np.ones(len(pair))),
            *(gain * length_m**-viewpoints.exponent, interactions[kept], shadowed[kept]),
        )
        return (found, rows) if gain.all() else (found[gain > 0], rows[gain > 0])

    def _trace(
        self,
        start: mi.Point3f,
        end: mi.Point3f,
        source: mi.UInt32,
        row: mi.UInt32,
        least: mi.Float = LEAST_POWER,
    ) -> tuple[FloatArray, IntArray, BoolArray]:
        up = mi.Vector3f(dr.gather(mi.Point3f, self._ups, source))
        jones = self.viewpoints.jones
        arrival = self.tracer.trace(start, end, self._sequences, row, up, jones, least=least)
        results = arrival.wave.power(), arrival.interactions, mi.Bool(arrival.shadowed)
        dr.eval(results)
        passed, interactions, shadowed = np.broadcast_arrays(*(part.numpy() for part in results))
        return passed, interactions, shadowed

    def _share(
        self, source: IntArray, points: FloatArray, target: IntArray | None, rows: IntArray
    ) -> FloatArray:
        """The mean field at a panel's centre and corners over that at its centre; of the worse."""
        viewpoints, share = self.viewpoints, np.ones(len(source))
        spots = np.vstack([np.zeros(2), _CORNERS])
        rims = viewpoints.origins[:, None] + spots @ viewpoints.extents
        rims = self.tracer.sight.local(rims.reshape(-1, 3))
        for is_far, panel in enumerate((source,) if target is None else (source, target)):
            which = np.flatnonzero(viewpoints.has_extent[panel])
            if len(which) == 0:
                continue
            lane = dr.arange(mi.UInt32, len(which) * len(spots))
            sender, owner, row = (
                dr.gather(mi.UInt32, indices(values[which]), lane // len(spots))
                for values in (source, panel, rows)
            )
            rim = dr.gather(mi.Point3f, rims, owner * len(spots) + lane % len(spots))
            if is_far:
                start, end = dr.gather(mi.Point3f, rims, sender * len(spots)), rim
            else:
                ends = self.tracer.sight.local(points[which])
                start, end = rim, dr.gather(mi.Point3f, ends, lane // len(spots))
            passed, _, shadowed = self._trace(start, end, sender, row)
            field = np.sqrt(passed * ~shadowed).reshape(-1, len(spots))
            relative = np.minimum(field / np.maximum(field[:, :1], 1e-30), 1)
            share[which] = np.minimum(share[which], relative.mean(axis=1))
        return share
