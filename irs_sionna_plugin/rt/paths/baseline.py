"""What the base stations give without surfaces, from their paths to each very point.

As in a Sionna radio map, paths add in power, and a user receives both polarisations. The beam is
steered to the user, so an array counts as one antenna's gain times the number of its antennas.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from irs_sionna_plugin.geometry.arrays import box_around
from irs_sionna_plugin.geometry.cells.samples import CellSamples, SampleNet
from irs_sionna_plugin.model.panel import Panel
from irs_sionna_plugin.model.results.verdict import least_per_cell
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.model.types import BoolArray, FloatArray, IntArray, from_db
from irs_sionna_plugin.rt.engine import sionna_rt
from irs_sionna_plugin.rt.paths.diffraction import diffracted_power
from irs_sionna_plugin.rt.paths.search import FINE_RAYS, PathSearch, PathSet
from irs_sionna_plugin.rt.paths.tracer import PathRules, PathTracer
from irs_sionna_plugin.rt.paths.viewpoints import UNLIMITED_M, Viewpoints
from irs_sionna_plugin.rt.paths.weak_spots import weakest
from irs_sionna_plugin.rt.scene.radio import StationArray

MAX_RAYS = 200_000
CELL_MARGIN = 10.0
"""A cell counts as dark unless its weakest point has this many times the power at the range."""


class StationGain(NamedTuple):
    """Power gain [linear] from one antenna to points, shape (n,).

    Attributes:
        bare: In the scene without panels.
        shadowed: With the shadows of the panels.
        kind: The `PathSet.kind` of the strongest path that is left then.
    """

    bare: FloatArray
    shadowed: FloatArray
    kind: IntArray


class Baseline:
    """The paths from base stations to points in the box around `region`, of shape (n, 3).

    Args:
        scene: At the frequency of the settings. Panels that are placed in it are ignored.
        rules: Those of the links, if they are not the settings' own.
        rays: From each station, unless the settings say how many.
        range_m: A path that is weaker than a sight line of this length is left out.
    """

    def __init__(
        self,
        scene: sionna_rt.Scene,
        settings: Settings,
        stations: Sequence[StationArray],
        region: FloatArray,
        panels: Iterable[Panel] = (),
        rules: PathRules | None = None,
        rays: int = FINE_RAYS,
        range_m: float = UNLIMITED_M,
    ) -> None:
        self._scene, self._settings, self._region = scene, settings, box_around(region)
        self._range_m = range_m
        self._rules = (rules or PathRules.for_links(settings)).for_stations(settings)
        self.tracer = PathTracer(scene, self._rules, panels)
        self._stations = {station.id: station for station in stations}
        self._rays = min(settings.baseline_samples or rays, MAX_RAYS)
        self._searches: dict[str, PathSearch] = {}

    def paths(
        self,
        station: str,
        points: FloatArray,
        enough: FloatArray | float = np.inf,
        rival: FloatArray | float = 0.0,
    ) -> Iterator[PathSet]:
        """In batches, the specular paths that add to the gain; `pair` counts the points.

        Args:
            enough: A gain at which a point needs no more paths.
            rival: A gain that this station must beat to matter.
        """
        source, unit = np.zeros(len(points), dtype=np.int64), self._settings.reference_gain
        return self._search(station).every(source, points, enough / unit, rival / unit)

    def gain(
        self,
        station: str,
        points: FloatArray,
        enough: FloatArray | float = np.inf,
        rival: FloatArray | float = 0.0,
    ) -> StationGain:
        """The sum over `paths`, and over the diffracted ones where the settings ask for them."""
        bare, shadowed, best = self._specular(station, points, enough, rival)
        # Beside a sight line, a diffracted path adds next to nothing.
        bent = self._diffracted(station, points, (best.power == 0) | (best.interactions > 0))
        return StationGain(bare + bent[0], shadowed + bent[1], best.kind)

    def _specular(
        self, station: str, points: FloatArray, *limits: FloatArray | float
    ) -> tuple[FloatArray, FloatArray, PathSet]:
        """Bare and shadowed gain, and the strongest path that is not shadowed."""
        bare, shadowed = np.zeros((2, len(points)))
        best = PathSet.none(len(points), self.tracer.depth)
        for found in self.paths(station, points, *limits):
            bare += np.bincount(found.pair, found.power, len(points))
            shadowed += np.bincount(found.pair, found.power * ~found.shadowed, len(points))
            best.keep_stronger(found[~found.shadowed & (found.power > best.power[found.pair])])
        return bare * self._settings.reference_gain, shadowed * self._settings.reference_gain, best

    def strongest(self, station: str, points: FloatArray) -> PathSet:
        """The strongest specular path to each point."""
        return self._search(station).strongest(np.zeros(len(points), dtype=np.int64), points)

    def least_gains(
        self, station: str, samples: CellSamples, net: SampleNet, spacing_m: float, steps: int
    ) -> FloatArray:
        """The shadowed gain at the weakest point of each cell's net.

        Diffracted power is dear and changes smoothly, so it is only taken on a grid of the cell.
        """

        least = np.full(len(samples.polygons), np.inf)
        faintest = (
            CELL_MARGIN
            * self._settings.reference_gain
            * self._range_m**-self._settings.path_loss_exponent
        )

        def probe(cell: IntArray, points: FloatArray) -> tuple[FloatArray, IntArray]:
            # A point that is stronger than its cell's weakest need not be known any better.
            _, shadowed, best = self._specular(station, points, least[cell])
            np.minimum.at(least, cell, shadowed)
            return shadowed, best.kind

        first = np.flatnonzero(np.diff(net.owner, prepend=-1))
        probe(net.owner[first], net.points[first])
        net = net.part(np.flatnonzero(least > faintest))
        power, kind = probe(net.owner, net.points)
        weakest(probe, net, power * (least > faintest)[net.owner], kind, steps)
        least *= least > faintest
        if self._settings.baseline_diffraction:
            points, cell = samples.grid(spacing_m)
            bent = self._diffracted(station, points, np.ones(len(points), dtype=bool))
            least += least_per_cell(bent[1], cell)
        return least

    def _search(self, station: str) -> PathSearch:
        if station not in self._searches:
            viewpoints = Viewpoints.of(self._settings, [self._stations[station]])
            viewpoints = replace(viewpoints, ranges_m=np.array([self._range_m]))
            search = PathSearch.launched(self.tracer, viewpoints, [0], self._region, self._rays)
            self._searches[station] = search
        return self._searches[station]

    def _diffracted(self, station: str, points: FloatArray, hidden: BoolArray) -> FloatArray:
        """Bare and shadowed gain at the hidden points, shape (2, n)."""
        power = np.zeros((2, len(points)))
        if self._settings.baseline_diffraction and self._rules.depth and self._rules.trust_guesses:
            array, sight = self._stations[station], self.tracer.sight
            power[:, hidden] = diffracted_power(self._scene, array, points[hidden], sight)
        return power * self._settings.reference_gain * from_db(-self._rules.extra_loss_db)
