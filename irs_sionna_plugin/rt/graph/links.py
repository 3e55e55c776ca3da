"""Links between base stations, sites and whole cells, with their worst distance and gain."""

from collections.abc import Callable, Sequence

import numpy as np

from irs_sionna_plugin.geometry.cells.outlines import Outlines
from irs_sionna_plugin.model.graph import Links
from irs_sionna_plugin.model.nodes import Site
from irs_sionna_plugin.model.types import BoolArray, FloatArray, IntArray, to_db
from irs_sionna_plugin.rt.graph.penumbra import Penumbra
from irs_sionna_plugin.rt.graph.pyramids import Pyramids
from irs_sionna_plugin.rt.graph.viewpoints import Eyes

PAIRS_PER_BATCH = 100_000
MIN_GAIN_DB = -200.0


class LinkTracer:
    """Traces links from a set of eyes."""

    def __init__(self, eyes: Eyes, sites: Sequence[Site], pyramids: Pyramids) -> None:
        self.eyes, self._pyramids = eyes, pyramids
        self._penumbra = Penumbra(eyes, sites)

    def to_sites(self) -> Links:
        """Links from base stations to sites, and both ways between sites that face each other."""
        eyes, first_site = self.eyes, len(self.eyes.stations)
        parts = []
        for source, site in eyes.pairs_in_sight(np.arange(len(eyes)), eyes.origins[first_site:]):
            once = source < site + first_site
            source, target = source[once], site[once] + first_site
            distance, leaving, in_view = eyes.look(source, eyes.positions[target])
            back = eyes.positions[source] - eyes.positions[target]
            # The range is that of links from a surface, so it does not bind a base station.
            facing = np.einsum("ij,ij->i", back, eyes.normals[target]) / distance
            kept = in_view & (facing >= eyes.min_cosines[target])
            source, target, distance = source[kept], target[kept], distance[kept]
            share = np.minimum(
                self._penumbra.share(source, eyes.origins[target]),
                self._penumbra.share(target, eyes.origins[source]),
            )
            gain = leaving[kept] * eyes.look(target, eyes.positions[source])[1] * share**2
            links = _links(source, target, distance, gain)
            mutual = links[links.source >= first_site]
            parts += [links, Links(mutual.target, mutual.source, mutual.distance_m, mutual.gain_db)]
        return Links.join(parts)

    def to_cells(
        self, among: IntArray, cells: Outlines, advance: Callable[[float], None] | None = None
    ) -> Links:
        """Links from the eyes `among` to the cells that they see wholly, numbered from 0."""
        parts, started = [], np.zeros(len(cells.centers), dtype=bool)
        for eye, cell in self.eyes.pairs_in_sight(among, cells.centers):
            for first in range(0, len(eye), PAIRS_PER_BATCH):
                batch = slice(first, first + PAIRS_PER_BATCH)
                parts.append(self._whole_cells(eye[batch], cell[batch], cells))
            if advance:
                before = started.sum()
                started[cell] = True
                advance(float(started.sum() - before))
        return Links.join(parts)

    def _whole_cells(self, eye: IntArray, cell: IntArray, cells: Outlines) -> Links:
        eyes = self.eyes
        pair, corner = cells.corners.expand(cell)
        kept = _all_of(pair, eyes.see(eye[pair], cells.corners.rows[corner]), len(eye))
        eye, cell = eye[kept], cell[kept]
        pair, piece = cells.pieces.expand(cell)
        empty = self._pyramids.empty(eyes.origins, cells.pieces.rows, eye[pair], piece)
        kept = _all_of(pair, empty, len(eye))
        eye, cell = eye[kept], cell[kept]
        if len(eye) == 0:
            return Links.join([])

        # The built-in element patterns are weakest at a corner. The closed loop checks the rest.
        pair, corner = cells.corners.expand(cell)
        points, runs = cells.corners.rows[corner], np.flatnonzero(np.diff(pair, prepend=-1))
        distance, gain, _ = eyes.look(eye[pair], points)
        gain *= self._penumbra.share(eye[pair], points) ** 2
        farthest = np.maximum.reduceat(distance, runs)
        exponent = eyes.settings.path_loss_exponent
        worst = np.minimum.reduceat(gain * (farthest[pair] / distance) ** exponent, runs)
        distance, gain, _ = eyes.look(eye, cells.centers[cell])
        return _links(
            eye, cell, farthest, np.minimum(worst, gain * (farthest / distance) ** exponent)
        )


def _all_of(pair: IntArray, passed: BoolArray, count: int) -> BoolArray:
    return np.bincount(pair[~passed], minlength=count) == 0


def _links(source: IntArray, target: IntArray, distance_m: FloatArray, gain: FloatArray) -> Links:
    """Rounded, to keep files small, and always against the link."""
    gain_db = np.floor(to_db(gain) * 1e3 + 0.01) / 1e3
    links = Links(source, target, np.ceil(distance_m * 1e5 - 1e-4) / 1e5, gain_db + 0.0)
    return links[gain_db > MIN_GAIN_DB]
