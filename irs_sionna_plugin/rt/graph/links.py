"""Links between base stations, sites and whole cells, with their worst distance and gain.

A link takes the strongest path, and a link to a cell that of the cell's worst point. Where all of
a cell's corners are in plain sight, the pyramid to them proves it for the whole cell. Where they
take different paths, the edges between them are searched for a gap; the closed loop looks closer
at the links that a plan uses.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from irs_sionna_plugin.geometry.arrays import box_around
from irs_sionna_plugin.geometry.cells.outlines import Outlines
from irs_sionna_plugin.geometry.cells.samples import SampleNet
from irs_sionna_plugin.model.links import Links
from irs_sionna_plugin.model.nodes import Site
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.model.types import BoolArray, FloatArray, IntArray, to_db
from irs_sionna_plugin.rt.graph.penumbra import Penumbra, SiteShape
from irs_sionna_plugin.rt.graph.pyramids import Pyramids
from irs_sionna_plugin.rt.graph.sight_lines import SightLines
from irs_sionna_plugin.rt.paths.search import PathSearch, PathSet
from irs_sionna_plugin.rt.paths.tracer import PathTracer
from irs_sionna_plugin.rt.paths.viewpoints import Viewpoints
from irs_sionna_plugin.rt.paths.weak_spots import weakest
from irs_sionna_plugin.rt.scene.radio import StationArray

PAIRS_PER_BATCH = 100_000
MIN_GAIN_DB = -200.0
ALL_RAYS, MIN_RAYS, MAX_RAYS = 500_000, 3000, 12_000
RAYS_PER_SEARCH = 200_000
BISECTIONS = 2


class LinkTracer:
    """Traces the links from base stations and sites, which are numbered as in the graph."""

    def __init__(
        self,
        tracer: PathTracer,
        stations: Sequence[StationArray],
        sites: Sequence[Site],
        pyramids: Pyramids,
        settings: Settings,
    ) -> None:
        self.settings, self._tracer, self._pyramids = settings, tracer, pyramids
        most, surface = settings.max_tiles, settings.surface
        shapes = [SiteShape.of(min(s.max_tiles or most, most), s.columns, s.rows) for s in sites]
        # Out to the outermost elements, which lie half a pitch inside the panel's rim.
        halves_m = [
            (shape.reach * surface.tile_size_m - np.divide(surface.pitch_m, 2))
            * settings.panel_shadows
            for shape in shapes
        ]
        self.viewpoints = Viewpoints.of(
            settings,
            stations,
            [
                (site.position, site.normal, half)
                for site, half in zip(sites, halves_m, strict=True)
            ],
            standoff_m=tracer.sight.standoff_m,
            range_m=settings.link_range_m,
        )
        self.lines = SightLines(self.viewpoints, tracer.sight)
        self._penumbra = Penumbra(self.viewpoints, shapes, tracer.sight)

    def trace(
        self,
        to_sites: IntArray,
        to_cells: IntArray,
        cells: Outlines,
        advance: Callable[[float], None] | None = None,
    ) -> tuple[Links, Links]:
        """The links from some viewpoints to sites, and from some to cells, numbered from 0.

        Args:
            advance: Called with the share of the work just done.
        """
        among = np.union1d(to_sites, to_cells)
        region = box_around(
            self.viewpoints.origins[len(self.viewpoints.stations) :], cells.corners.rows
        )
        rays = rays_for(len(self.viewpoints))
        num_batches = max(1, -(-len(among) * rays // RAYS_PER_SEARCH) * bool(self._tracer.depth))
        site_links, cell_links = [], []
        for batch in np.array_split(among, num_batches):
            search = PathSearch.launched(self._tracer, self.viewpoints, batch, region, rays)
            site_links.append(self._to_sites(search, np.intersect1d(batch, to_sites)))
            started = np.zeros(len(cells.centers), dtype=bool)
            for source, cell in self._pairs(search, np.intersect1d(batch, to_cells), cells.centers):
                cell_links.append(self._whole_cells(search, source, cell, cells))
                before, started[cell] = started.mean(), True
                if advance:
                    advance((started.mean() - before) / num_batches)
        return Links.join(site_links), Links.join(cell_links)

    def _to_sites(self, search: PathSearch, among: IntArray) -> Links:
        """Links to the sites of higher numbers; from a site, the way back as well."""
        origins, first_site = self.viewpoints.origins, len(self.viewpoints.stations)
        parts = []
        for source, site in self._pairs(search, among, origins[first_site:]):
            once = source < site + first_site
            source, target = source[once], site[once] + first_site
            paths = search.strongest(source, origins[target], target)
            plain = _sight_lines(paths)
            paths.share[plain] = np.minimum(
                self._penumbra.share(source[plain], origins[target[plain]]),
                self._penumbra.share(target[plain], origins[source[plain]]),
            )
            links = rounded_links(source, target, paths.length_m, paths.gain * paths.share**2)
            mutual = links[links.source >= first_site]
            parts += [links, Links(mutual.target, mutual.source, mutual.distance_m, mutual.gain_db)]
        return Links.join(parts)

    def _pairs(
        self, search: PathSearch, among: IntArray, points: FloatArray
    ) -> Iterator[tuple[IntArray, IntArray]]:
        """In batches, those that may have a path."""
        bends = self._tracer.depth > 0
        for source, point in (
            [search.pairs(among, points)] if bends else self.lines.pairs(among, points)
        ):
            for first in range(0, len(source), PAIRS_PER_BATCH):
                batch = slice(first, first + PAIRS_PER_BATCH)
                yield source[batch], point[batch]

    def _whole_cells(
        self, search: PathSearch, source: IntArray, cell: IntArray, cells: Outlines
    ) -> Links:
        middle = search.strongest(source, cells.centers[cell])
        kept = middle.gain > 0
        source, cell, middle = source[kept], cell[kept], middle[kept]
        pair, corner = cells.corners.expand(cell)
        rim = search.strongest(source[pair], cells.corners.rows[corner])
        kept = _all_of(pair, rim.gain > 0, len(source))
        in_sight = np.flatnonzero(kept & _all_of(pair, rim.interactions == 0, len(source)))
        member, piece = cells.pieces.expand(cell[in_sight])
        origins, pieces = self.viewpoints.origins, cells.pieces.rows
        empty = self._pyramids.empty(origins, pieces, source[in_sight[member]], piece)
        kept[in_sight] = _all_of(member, empty, len(in_sight))
        source, cell, middle, rim = source[kept], cell[kept], middle[kept], rim[kept[pair]]
        if len(source) == 0:
            return Links.join([])

        # The built-in element patterns are weakest at a corner. The closed loop checks the rest.
        pair, corner = cells.corners.expand(cell)
        points, plain = cells.corners.rows[corner], _sight_lines(rim)
        rim.share[plain] = self._penumbra.share(source[pair[plain]], points[plain])
        middle.share[_sight_lines(middle)] = 1.0
        runs = np.flatnonzero(np.diff(pair, prepend=-1))
        each, following = np.arange(len(pair)), np.arange(1, len(pair) + 1)
        following[np.r_[runs[1:], len(pair)] - 1] = runs
        net = SampleNet(
            np.vstack([points, cells.centers[cell]]),
            np.r_[pair, np.arange(len(source))],
            np.column_stack([each, following]),
        )

        def probe(owner: IntArray, spots: FloatArray) -> tuple[FloatArray, IntArray]:
            found = search.strongest(source[owner], spots)
            return found.power, found.kind

        paths, exponent = PathSet.join([rim, middle]), self.viewpoints.exponent
        power = paths.gain * paths.share**2 * paths.length_m**-exponent
        _, _, worst = weakest(probe, net, power, paths.kind, BISECTIONS)
        farthest = np.maximum.reduceat(rim.length_m, runs)
        return rounded_links(source, cell, farthest, worst * farthest**exponent)


def rays_for(num_viewpoints: int) -> int:
    """Rays from each viewpoint. Fewer than the validator's, which must find the same paths."""
    return int(np.clip(ALL_RAYS / num_viewpoints, MIN_RAYS, MAX_RAYS))


def rounded_links(
    source: IntArray, target: IntArray, distance_m: FloatArray, gain: FloatArray
) -> Links:
    """The links with any gain; rounded, to keep files small, and always against the link."""
    gain_db = np.floor(to_db(gain) * 1e3 + 0.01) / 1e3
    links = Links(source, target, np.ceil(distance_m * 1e5 - 1e-4) / 1e5, gain_db + 0.0)
    return links[gain_db > MIN_GAIN_DB]


def _sight_lines(paths: PathSet) -> IntArray:
    return np.flatnonzero((paths.gain > 0) & (paths.interactions == 0))


def _all_of(pair: IntArray, passed: BoolArray, count: int) -> BoolArray:
    return np.bincount(pair[~passed], minlength=count) == 0
