"""A choice of candidate stations from the pool of places, by the floor that each one sees.

`worth` says from 0 to 1 how well each place serves each of many points on the floor. It has the
shape (places, points), and is sparse, as a place in a large building sees little of it.
"""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array

from irs_sionna_plugin.model.types import BoolArray, FloatArray

_LEAST_DISTANCE_M = 1.0
_SERVED = 0.8  # of a point's need, that one station in good view meets


def fewest_for_half(worth: csr_array) -> list[int]:
    """Few places that together have half the worth of all."""
    enough, best = _best(worth).sum() / 2, np.zeros(worth.shape[1])
    chosen: list[int] = []
    while not chosen or best.sum() < enough:
        gains = with_values(worth, np.maximum(worth.data - best[worth.indices], 0))
        chosen.append(int(gains.sum(axis=1).argmax()))
        best = np.maximum(best, _row(worth, chosen[-1]))
    return sorted(chosen)


def with_values(worth: csr_array, values: FloatArray) -> csr_array:
    """The same pairs of a place and a point, with other values."""
    return csr_array((values, worth.indices, worth.indptr), shape=worth.shape)


class StationChoice:
    """Takes places in turn. Floor that is seen counts for less each time.

    Args:
        positions: Of the places, shape (places, 3).
        known: The worth of the stations that are there already.
    """

    def __init__(self, positions: FloatArray, worth: csr_array, known: csr_array) -> None:
        self._positions, self._worth = positions, worth
        self._sees = with_values(worth, (worth.data > 0).astype(float))
        # A far point is served by the places that serve it about as well as any.
        enough = np.minimum(_best(worth), 1 / 2) / 2
        self._serves = with_values(worth, (worth.data > enough[worth.indices]).astype(float))
        self._need = np.ones(worth.shape[1])
        np.multiply.at(self._need, known.indices, 1 - _SERVED * known.data)
        self._unserved = _best(known) <= enough
        self._free = worth.sum(axis=1) > 0
        self._crowded = np.zeros(len(positions), bool)
        self._spacing_m = 0.0
        self.chosen: list[int] = []

    def spread(self, among: BoolArray, count: int, spacing_m: float, least: float) -> None:
        """Take places until `count` of `among` are chosen, each for a gain of `least` points.

        Places nearer than the spacing to a chosen one must mostly see other floor than it.
        """
        self._spacing_m = spacing_m
        more = count - int(among[self.chosen].sum())
        self._take(lambda: self._worth @ self._need * (among & ~self._crowded), more, least)

    def serve_rest(self, among: BoolArray, weights: FloatArray, most: float) -> None:
        """Take up to `most` places, each for unserved points whose weights add up to 1."""
        self._take(lambda: self._serves @ (weights * self._unserved) * among, most, 1 - 1e-9)

    def _take(self, gains: Callable[[], FloatArray], most: float, least: float) -> None:
        most += len(self.chosen)
        while len(self.chosen) < most and (gain := gains() * self._free).max(initial=0) > least:
            self.chosen.append(best := int(gain.argmax()))
            self._need *= 1 - _SERVED * _row(self._worth, best)
            self._unserved &= _row(self._serves, best) == 0
            offsets_m = self._positions - self._positions[best]
            is_alike = 2 * (self._sees @ _row(self._sees, best)) >= self._sees.sum(axis=1)
            self._crowded |= is_alike & (np.hypot(*offsets_m[:, :2].T) < self._spacing_m)
            self._free &= ~(is_alike & (np.linalg.norm(offsets_m, axis=1) < _LEAST_DISTANCE_M))


def _row(worth: csr_array, place: int) -> FloatArray:
    return worth[[place]].toarray()[0]


def _best(worth: csr_array) -> FloatArray:
    """For each point, the worth of the best place."""
    best = np.zeros(worth.shape[1])
    np.maximum.at(best, worth.indices, worth.data)
    return best
