"""Links between base stations, sites and whole cells, with their worst distance and gain."""

from collections.abc import Callable, Sequence

import numpy as np

from irs_sionna_plugin.geometry.cells.outlines import Outlines
from irs_sionna_plugin.model.graph import Links
from irs_sionna_plugin.model.nodes import Site
from irs_sionna_plugin.model.types import BoolArray, FloatArray, IntArray, to_db
from irs_sionna_plugin.rt.graph.penumbra import Penumbra
from irs_sionna_plugin.rt.graph.pyramids import Pyramids
from irs_sionna_plugin.rt.graph.viewpoints import Viewpoints

PAIRS_PER_BATCH = 100_000
MIN_GAIN_DB = -200.0


class LinkTracer:
    """Traces links from a set of viewpoints."""

    def __init__(self, viewpoints: Viewpoints, sites: Sequence[Site], pyramids: Pyramids) -> None:
        self.viewpoints, self._pyramids = viewpoints, pyramids
        self._penumbra = Penumbra(viewpoints, sites)

    def to_sites(self) -> Links:
        """Links from base stations to sites, and both ways between sites that face each other."""
        viewpoints, first_site = self.viewpoints, len(self.viewpoints.stations)
        parts = []
        for source, site in viewpoints.pairs_in_sight(
            np.arange(len(viewpoints)), viewpoints.origins[first_site:]
        ):
            once = source < site + first_site
            source, target = source[once], site[once] + first_site
            distance, leaving, in_view = viewpoints.look(source, viewpoints.positions[target])
            back = viewpoints.positions[source] - viewpoints.positions[target]
            # The range is that of links from a surface, so it does not bind a base station.
            facing = np.einsum("ij,ij->i", back, viewpoints.normals[target]) / distance
            kept = in_view & (facing >= viewpoints.min_cosines[target])
            source, target, distance = source[kept], target[kept], distance[kept]
            share = np.minimum(
                self._penumbra.share(source, viewpoints.origins[target]),
                self._penumbra.share(target, viewpoints.origins[source]),
            )
            gain = (
                leaving[kept] * viewpoints.look(target, viewpoints.positions[source])[1] * share**2
            )
            links = _links(source, target, distance, gain)
            mutual = links[links.source >= first_site]
            parts += [links, Links(mutual.target, mutual.source, mutual.distance_m, mutual.gain_db)]
        return Links.join(parts)

    def to_cells(
        self, among: IntArray, cells: Outlines, advance: Callable[[float], None] | None = None
    ) -> Links:
        """Links from the viewpoints `among` to the cells that they see wholly, numbered from 0."""
        parts, started = [], np.zeros(len(cells.centers), dtype=bool)
        for source, cell in self.viewpoints.pairs_in_sight(among, cells.centers):
            for first in range(0, len(source), PAIRS_PER_BATCH):
                batch = slice(first, first + PAIRS_PER_BATCH)
                parts.append(self._whole_cells(source[batch], cell[batch], cells))
            if advance:
                before = started.sum()
                started[cell] = True
                advance(float(started.sum() - before))
        return Links.join(parts)

    def _whole_cells(self, source: IntArray, cell: IntArray, cells: Outlines) -> Links:
        viewpoints = self.viewpoints
        pair, corner = cells.corners.expand(cell)
        kept = _all_of(pair, viewpoints.see(source[pair], cells.corners.rows[corner]), len(source))
        source, cell = source[kept], cell[kept]
        pair, piece = cells.pieces.expand(cell)
        empty = self._pyramids.empty(viewpoints.origins, cells.pieces.rows, source[pair], piece)
        kept = _all_of(pair, empty, len(source))
        source, cell = source[kept], cell[kept]
        if len(source) == 0:
            return Links.join([])

        # The built-in element patterns are weakest at a corner. The closed loop checks the rest.
        pair, corner = cells.corners.expand(cell)
        points, runs = cells.corners.rows[corner], np.flatnonzero(np.diff(pair, prepend=-1))
        distance, gain, _ = viewpoints.look(source[pair], points)
        gain *= self._penumbra.share(source[pair], points) ** 2
        farthest = np.maximum.reduceat(distance, runs)
        exponent = viewpoints.settings.path_loss_exponent
        worst = np.minimum.reduceat(gain * (farthest[pair] / distance) ** exponent, runs)
        distance, gain, _ = viewpoints.look(source, cells.centers[cell])
        return _links(
            source, cell, farthest, np.minimum(worst, gain * (farthest / distance) ** exponent)
        )


def _all_of(pair: IntArray, passed: BoolArray, count: int) -> BoolArray:
    return np.bincount(pair[~passed], minlength=count) == 0


def _links(source: IntArray, target: IntArray, distance_m: FloatArray, gain: FloatArray) -> Links:
    """Rounded, to keep files small, and always against the link."""
    gain_db = np.floor(to_db(gain) * 1e3 + 0.01) / 1e3
    links = Links(source, target, np.ceil(distance_m * 1e5 - 1e-4) / 1e5, gain_db + 0.0)
    return links[gain_db > MIN_GAIN_DB]
