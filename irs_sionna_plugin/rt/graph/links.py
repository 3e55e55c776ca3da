"""Links between base stations, sites and whole cells, with their worst distance and gain.

A link takes the strongest path, and a link to a cell that of the cell's worst point. Where all of
a cell's corners are in plain sight, the pyramid to them proves it for the whole cell. Where they
take different paths, the edges between them are searched for a gap; the closed loop looks closer
at the links that a plan uses.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from irs_sionna_plugin.geometry.arrays import box_around
from irs_sionna_plugin.geometry.cells.outlines import Outlines
from irs_sionna_plugin.geometry.cells.samples import SampleNet
from irs_sionna_plugin.model.links import Links
from irs_sionna_plugin.model.nodes import Site
from irs_sionna_plugin.model.panel import tile_centers
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.model.types import BoolArray, FloatArray, IntArray, to_db
from irs_sionna_plugin.rt.graph.near_field import FAR_SHARE, illumination, is_near, panel_samples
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
MOST_TRIES = 48
"""Among light walls a point has thousands of candidates, nearly all of which fail."""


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
        self._sites, self._shapes = sites, shapes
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
            search = PathSearch.launched(
                self._tracer, self.viewpoints, batch, region, rays, MOST_TRIES
            )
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
            gain, limit = paths.gain * paths.share**2, paths.passed * paths.share
            limit[(source < first_site) | (limit == 1)] = np.nan
            gain[(paths.interactions > 0) & self._touch(source, target)] = 0.0
            for row in self._near_stations(source, target, paths):
                gain[row], limit[row] = self._from_near(
                    source[row], target[row], paths.mirrors[row], gain[row]
                )
            links = rounded_links(source, target, paths.length_m, gain, limit)
            mutual = links[links.source >= first_site]
            parts += [links, replace(mutual, source=mutual.target, target=mutual.source)]
        return Links.join(parts)

    def _touch(self, source: IntArray, target: IntArray) -> BoolArray:
        """Pairs of panels so close that each shadows the other's way to a mirror."""
        places, tile_m = self.viewpoints.positions, self.settings.surface.tile_size_m
        radii_m = np.r_[
            np.full(len(self.viewpoints.stations), -np.inf),
            np.linalg.norm(np.reshape([s.reach for s in self._shapes], (-1, 2)) * tile_m, axis=1),
        ]
        apart_m = np.linalg.norm(places[source] - places[target], axis=1)
        return np.asarray(apart_m < radii_m[source] + radii_m[target])

    def _near_stations(self, source: IntArray, target: IntArray, paths: PathSet) -> IntArray:
        """The paths from a station to a panel that may lie in its near field."""
        stations = self.viewpoints.stations
        rows = np.flatnonzero((source < len(stations)) & (paths.gain > 0))
        if len(rows) == 0 or self.settings.near_field != "saturate":
            return rows[:0]
        array_m = float(np.linalg.norm(np.ptp(stations[0].antennas, axis=0)))
        reach = np.array([self._shapes[site].reach for site in target[rows] - len(stations)])
        panel_m = 2 * np.linalg.norm(reach * self.settings.surface.tile_size_m, axis=1)
        return rows[is_near(paths.length_m[rows], panel_m, array_m, self.settings.wavelength_m)]

    def _from_near(
        self, source: int, target: int, mirrors: IntArray, gain: float
    ) -> tuple[float, float]:
        """The gain of such a link, 0 to drop it, and the limit that fits its largest panel."""
        viewpoints, settings, surface = self.viewpoints, self.settings, self.settings.surface
        station, site = viewpoints.stations[source], target - len(viewpoints.stations)
        tiles, normal = self._shapes[site].layouts[-1], viewpoints.normals[target]
        place = viewpoints.positions[target]
        spots = tile_centers(place, normal, panel_samples(tiles, surface.tile_size_m))
        images = self._tracer.image(np.vstack([place, place + normal, spots]), mirrors[::-1])
        lit = illumination(station, images[0], images[1] - images[0], images[2:], settings)
        if not (lit.fits_the_model or self._sites[site].required or self._sites[site].installed):
            return 0.0, np.nan
        if lit.share >= FAR_SHARE:
            return gain, np.nan
        distance_m = math.dist(station.position, images[0])
        far_field = gain * settings.reference_gain * distance_m**-viewpoints.exponent
        far_field *= len(station.antennas) * len(tiles) * surface.elements_per_tile
        return gain, far_field * lit.share / (1 - lit.share)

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
    source: IntArray,
    target: IntArray,
    distance_m: FloatArray,
    gain: FloatArray,
    limit: FloatArray | float = np.nan,
) -> Links:
    """The links with any gain; rounded, to keep files small, and always against the link."""
    gain_db, limit_db = np.floor(to_db(np.broadcast_arrays(gain, limit)) * 1e3 + 0.01) / 1e3 + 0.0
    links = Links(source, target, np.ceil(distance_m * 1e5 - 1e-4) / 1e5, gain_db, limit_db)
    return links[gain_db > MIN_GAIN_DB]


def _sight_lines(paths: PathSet) -> IntArray:
    return np.flatnonzero((paths.gain > 0) & (paths.interactions == 0))


def _all_of(pair: IntArray, passed: BoolArray, count: int) -> BoolArray:
    return np.bincount(pair[~passed], minlength=count) == 0
