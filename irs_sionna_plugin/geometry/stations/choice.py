"""A choice of candidate stations from the pool of places, by the floor that each one sees.

`worth` says from 0 to 1 how well each place serves each of many points on the floor. It has the
shape (places, points), and is sparse, as a place in a large building sees little of it.
"""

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
        self.chosen: list[int] = []

    def spread(self, among: BoolArray, count: int, spacing_m: float, least: float) -> None:
        """Take places until `count` of `among` are chosen, each for a gain of over `least` points.

        Two of them that are nearer than the spacing must mostly see different floor.
        """
        earlier, among = [place for place in self.chosen if among[place]], among.copy()
        for place in earlier:
            among &= ~self._alike(place, spacing_m)
        for _ in range(count - len(earlier)):
            if not self._take(self._worth @ self._need * among, least):
                break
            among &= ~self._alike(self.chosen[-1], spacing_m)

    def serve_rest(self, among: BoolArray, weights: FloatArray, most: int) -> None:
        """Take up to `most` places, each for unserved points whose weights add up to 1."""
        for _ in range(most):
            if not self._take(self._serves @ (weights * self._unserved) * among, 1 - 1e-9):
                break

    def _take(self, gains: FloatArray, least: float) -> bool:
        """Take the best free place, if it gains more than `least`."""
        gains = gains * self._free
        if gains.max(initial=0) <= least:
            return False
        self.chosen.append(best := int(gains.argmax()))
        self._need *= 1 - _SERVED * _row(self._worth, best)
        self._unserved &= _row(self._serves, best) == 0
        self._free &= ~self._alike(best, _LEAST_DISTANCE_M)
        return True

    def _alike(self, place: int, within_m: float) -> BoolArray:
        """The places near one, seen from above, that mostly see the same floor."""
        is_near = np.hypot(*(self._positions - self._positions[place])[:, :2].T) < within_m
        shared = self._sees @ _row(self._sees, place)
        return is_near & (2 * shared >= self._sees.sum(axis=1))


def _row(worth: csr_array, place: int) -> FloatArray:
    return worth[[place]].toarray()[0]


def _best(worth: csr_array) -> FloatArray:
    """For each point, the worth of the best place."""
    best = np.zeros(worth.shape[1])
    np.maximum.at(best, worth.indices, worth.data)
    return best
