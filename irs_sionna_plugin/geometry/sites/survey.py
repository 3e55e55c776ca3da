"""A quick look at which boxes a signal reaches, and at the floor that each of them sees.

An even spacing misses the one place from which a doorway or a yard can be served. The survey
finds such places. Its levels only rank boxes: the graph traces every link again, exactly.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from irs_sionna_plugin.geometry.arrays import ArrayTable
from irs_sionna_plugin.geometry.floor import Floor, heights_under
from irs_sionna_plugin.geometry.sites.boxes import Boxes
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.model.types import BoolArray, FloatArray, IntArray, from_db, to_db

MOST_HOPS = 8
BLOCK = 128
SOURCES = 500
"""Each block of targets looks at no more boxes than this, so the work grows with the area."""

STOREY_STRETCH = 10
RAYS_PER_CALL = 500_000
TYPICAL_TARGET_DB = 20.0
"""Not the user's target: a graph, and so its sites, must serve for any."""


class RayCaster(Protocol):
    """A ray caster for the scene."""

    def clear(self, starts: FloatArray, ends: FloatArray) -> BoolArray:
        """For points of shape (n, 3) each, whether start i sees end i."""

    def clear_between(self, starts: FloatArray, ends: FloatArray) -> BoolArray:
        """Whether each of n starts sees each of m ends, shape (n, m)."""


@dataclass(frozen=True, eq=False)
class SurveyLinks(ArrayTable):
    """Links from boxes, with the passive route's level at the far end [dB over noise]."""

    source: IntArray
    target: IntArray
    level_db: FloatArray


@dataclass(frozen=True, eq=False)
class Survey:
    """What was seen.

    Attributes:
        hops: Surfaces on the shortest route that ends with each box; 0 where there is none.
        feeds: Links to boxes from boxes that are one hop nearer to a base station.
        views: Links to the points on the floor that no base station sees.
        worth: For each view, from 0 to 1, how likely it is to be part of a good plan.
    """

    hops: IntArray
    feeds: SurveyLinks
    views: SurveyLinks
    worth: FloatArray


class Surveyor:
    """Follows sight lines from the base stations through the pool to the floor."""

    def __init__(
        self, pool: Boxes, floors: Sequence[Floor], sight: RayCaster, settings: Settings
    ) -> None:
        self._pool, self._sight, self._settings = pool, sight, settings
        ground_z = heights_under(floors, pool.floor, pool.position)
        self._height_m = np.maximum(pool.position[:, 2] - ground_z, 1)
        # Little is seen from one storey to the next, so among storeys a height counts as far.
        self._stretch = np.array([1, 1, STOREY_STRETCH * (len(floors) > 1)])
        self._surface = surface = settings.surface
        self._elements = np.minimum(pool.tiles, settings.max_tiles) * surface.elements_per_tile
        self._min_cosine = max(np.cos(np.radians(surface.field_of_view_deg)), 0.02)
        self._level_db = np.full(len(pool), -np.inf)

    def __call__(self, stations: FloatArray, points: FloatArray) -> Survey:
        pool, settings = self._pool, self._settings
        for station in stations:
            self._light(station)
            points = points[~self._sight.clear(np.broadcast_to(station, points.shape), points)]
        hops = np.isfinite(self._level_db).astype(np.int64)
        feeds = []
        for count in range(1, MOST_HOPS):
            feeds.append(self._feeds(np.flatnonzero(hops == count), np.flatnonzero(hops == 0)))
            np.maximum.at(self._level_db, feeds[-1].target, feeds[-1].level_db)
            hops[feeds[-1].target] = count + 1
        source, point = self._in_sight(np.flatnonzero(hops), points, np.zeros_like(points))
        gain = self._spreading(pool.position[source], points[point])
        gain *= self._aperture(source, points[point])
        views = SurveyLinks(source, point, self._level_db[source] + to_db(gain))
        # An active surface in the best place about halves the loss from its own output level.
        output_db = self._surface.devices["active"].output_power_dbm - settings.noise_dbm
        active_db = output_db + to_db(self._elements[source])
        snr_db = np.maximum(views.level_db, (views.level_db + active_db) / 2 - 6)
        worth = 0.75 ** (hops[source] - 1) / (1 + from_db((TYPICAL_TARGET_DB - snr_db) / 2))
        return Survey(hops, SurveyLinks.join(feeds), views, worth)

    def _light(self, station: FloatArray) -> None:
        pool, settings = self._pool, self._settings
        box = np.flatnonzero(self._cosine(np.arange(len(pool)), station) >= self._min_cosine)
        ends = np.broadcast_to(station, (len(box), 3))
        box = box[self._sight.clear(pool.position[box], ends)]
        ends = ends[: len(box)]
        gain = self._spreading(pool.position[box], ends) * self._aperture(box, ends)
        gain *= self._lit_share(box, ends) ** 2 * settings.bs_antennas
        np.maximum.at(self._level_db, box, settings.tx_power_dbm - settings.noise_dbm + to_db(gain))

    def _feeds(self, sources: IntArray, targets: IntArray) -> SurveyLinks:
        position = self._pool.position
        source, target = self._in_sight(sources, position[targets], self._pool.normal[targets])
        target = targets[target]
        start, end = position[source], position[target]
        far_field = self._spreading(start, end)
        far_field *= self._aperture(source, end) * self._aperture(target, start)
        level_db = self._level_db[source] + to_db(far_field / (1 + far_field))
        pairs = strongest(SurveyLinks(source, target, level_db), 24)
        lit = self._lit_share(pairs.source, position[pairs.target])
        lit = np.minimum(lit, self._lit_share(pairs.target, position[pairs.source]))
        return SurveyLinks(pairs.source, pairs.target, pairs.level_db + to_db(lit**2))

    def _cosine(self, box: IntArray, points: FloatArray) -> FloatArray:
        offset = points - self._pool.position[box]
        distance = np.maximum(np.linalg.norm(offset, axis=1), 1e-3)
        return np.einsum("ij,ij->i", offset, self._pool.normal[box]) / distance

    def _aperture(self, box: IntArray, points: FloatArray) -> FloatArray:
        return self._elements[box] * self._surface.element_gain(self._cosine(box, points))

    def _spreading(self, starts: FloatArray, ends: FloatArray) -> FloatArray:
        distance = np.maximum(np.linalg.norm(ends - starts, axis=1), 1)
        return self._settings.reference_gain * distance**-self._settings.path_loss_exponent

    def _lit_share(self, box: IntArray, points: FloatArray) -> FloatArray:
        """Roughly how much of a box sees a point that its centre sees."""
        boxes = self._pool[box]
        corners = boxes.corners(0.9 * np.array(self._surface.tile_size_m)).swapaxes(0, 1)
        rim = ((corners + np.roll(corners, 1, axis=0)) / 2).reshape(-1, 3)
        clear = self._sight.clear(rim, np.tile(points, (4, 1))).reshape(4, -1)
        return np.prod(np.where(clear, 1, 0.7), axis=0)

    def _in_sight(
        self, sources: IntArray, points: FloatArray, normals: FloatArray
    ) -> tuple[IntArray, IntArray]:
        """Pairs of a box and a point that face and see each other. A zero normal faces all."""
        seen: list[IntArray] = [np.empty((2, 0), np.int64)]
        waiting: list[IntArray] = []
        spread = points * self._stretch
        blocks = list(_blocks(spread, np.arange(len(points)))) if len(sources) else []
        boxes, height_m = self._pool[sources], self._height_m[sources]
        for block in blocks:
            row, column = self._facing(boxes, height_m, points[block], normals[block])
            waiting.append(np.stack([sources[row], block[column]]))
            if block is blocks[-1] or sum(part.shape[1] for part in waiting) > RAYS_PER_CALL:
                pairs, waiting = np.concatenate(waiting, axis=1), []
                clear = self._sight.clear(self._pool.position[pairs[0]], points[pairs[1]])
                seen.append(pairs[:, clear])
        source, point = np.concatenate(seen, axis=1)
        return source, point

    def _facing(
        self, boxes: Boxes, height_m: FloatArray, points: FloatArray, normals: FloatArray
    ) -> tuple[IntArray, IntArray]:
        middle = points.mean(axis=0)
        points, starts = points - middle, boxes.position - middle
        radius = np.linalg.norm(points, axis=1).max()
        depth = np.einsum("ij,ij->i", starts, boxes.normal)
        gap = np.maximum(np.linalg.norm(starts[:, :2], axis=1), radius + 1e-3)
        rows = np.flatnonzero((depth < radius) & (gap < self._settings.link_range_m + radius))
        if len(rows) > SOURCES:
            # What is near, or stands high over the roofs between, is the most likely to be seen.
            far = np.linalg.norm(starts * self._stretch, axis=1)
            unlikely = np.where(far > radius + 1e-3, far / height_m, 0)[rows]
            rows = rows[np.argsort(unlikely, kind="stable")[: max(SOURCES, np.sum(unlikely == 0))]]
        starts = starts[rows]
        squares = np.sum(starts**2, axis=1)[:, None] + np.sum(points**2, axis=1)
        distance = np.sqrt(np.maximum(squares - 2 * starts @ points.T, 1e-6))
        least = self._min_cosine * distance
        facing = boxes.normal[rows] @ points.T - depth[rows, None] >= least
        if normals.any():
            facing &= starts @ normals.T - np.sum(points * normals, axis=1) >= least
        row, column = np.nonzero(facing & (distance <= self._settings.link_range_m))
        return rows[row], column


def strongest(pairs: SurveyLinks, count: int) -> SurveyLinks:
    """The best `count` links to each target, by target and then from the best down."""
    pairs = pairs[np.lexsort((-pairs.level_db.round(2), pairs.target))]
    return pairs[np.arange(len(pairs)) - np.searchsorted(pairs.target, pairs.target) < count]


def _blocks(points: FloatArray, which: IntArray) -> Iterator[IntArray]:
    """Indices in compact groups, halved across their longest direction."""
    if len(which) > BLOCK:
        axes = 3 if points[which, 2].any() else 2
        offsets = points[which, :axes] - points[which, :axes].mean(axis=0)
        along = offsets @ np.linalg.eigh(offsets.T @ offsets)[1][:, -1]
        for half in np.array_split(which[np.argsort(along, kind="stable")], 2):
            yield from _blocks(points, half)
    elif len(which):
        yield which
