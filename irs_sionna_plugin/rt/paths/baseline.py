"""The base stations' own paths to users, which take no surface."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from irs_sionna_plugin.geometry.arrays import ArrayTable, box_around
from irs_sionna_plugin.model.panel import Panel
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.model.types import BoolArray, FloatArray, IntArray, from_db
from irs_sionna_plugin.rt.engine import sionna_rt
from irs_sionna_plugin.rt.paths.candidates import Candidates
from irs_sionna_plugin.rt.paths.diffraction import diffracted_paths
from irs_sionna_plugin.rt.paths.search import FINE_RAYS, PathSearch, PathSet
from irs_sionna_plugin.rt.paths.tracer import PathRules, PathTracer
from irs_sionna_plugin.rt.paths.viewpoints import UNLIMITED_M, Viewpoints
from irs_sionna_plugin.rt.scene.radio import StationArray

MAX_RAYS = 200_000
SIGHT_LINE, DIFFRACTED = 0, -2
"""The `kind` of a sight line, and that of every diffracted path."""


@dataclass(frozen=True, eq=False)
class Departures(ArrayTable):
    """Paths as a station's array sees them, in parallel arrays.

    Attributes:
        point: The index of the point that each one reaches.
        gain: The power gain [linear] from one antenna to an isotropic receiver there.
        offset_m: From the station to where the array must focus for this path, shape (n, 3).
        shadowed: Whether a panel is in its way.
        kind: As `PathSet.kind`.
    """

    point: IntArray
    gain: FloatArray
    offset_m: FloatArray
    shadowed: BoolArray
    kind: IntArray

    @classmethod
    def none(cls) -> "Departures":
        nothing = np.empty(0, np.int64)
        return cls(nothing, np.empty(0), np.empty((0, 3)), np.empty(0, bool), nothing)


class Baseline:
    """The paths from base stations to points in the box around `region`, of shape (n, 3).

    Args:
        scene: At the frequency of the settings. Panels that are placed in it are ignored.
        rules: Those of the links, if they are not the settings' own.
        rays: From each station, unless the settings say how many.
        range_m: A path that is weaker than a sight line of this length is left out.
        earlier: One with the same settings and region, whose rules were no stricter. Panels do not
            change a station's candidates, so those of the stations that stay are taken over.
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
        earlier: "Baseline | None" = None,
    ) -> None:
        self._scene, self.settings, self._region = scene, settings, box_around(region)
        self.range_m = range_m
        self._rules = (rules or PathRules.for_links(settings)).for_stations(settings)
        self.tracer = PathTracer(scene, self._rules, panels)
        self.stations = {station.id: station for station in stations}
        self._rays = min(settings.baseline_samples or rays, MAX_RAYS)
        self._searches: dict[str, PathSearch] = {}
        known = earlier._candidates if earlier else {}
        self._candidates: dict[StationArray, Candidates] = {
            station: known[station] for station in stations if station in known
        }

    def paths(
        self,
        station: str,
        points: FloatArray,
        enough: FloatArray | float = np.inf,
        rival: FloatArray | float = 0.0,
    ) -> Iterator[PathSet]:
        """In batches, the specular paths that add to the gain; `pair` counts the points.

        Args:
            enough: A point that has one path with this gain [linear] needs no more.
            rival: A gain [linear] that this station must beat to matter.
        """
        source, unit = np.zeros(len(points), dtype=np.int64), self.settings.reference_gain
        return self._search(station).every(source, points, enough / unit, rival / unit)

    def specular(self, station: str, points: FloatArray, *limits: FloatArray | float) -> Departures:
        """All of `paths` together; the limits are its `enough` and `rival`."""
        parts, unit = [Departures.none()], self.settings.reference_gain
        for found in self.paths(station, points, *limits):
            offset_m = found.departure * found.length_m[:, None]
            gain = found.power * unit
            parts.append(Departures(found.pair, gain, offset_m, found.shadowed, found.kind))
        return Departures.join(parts)

    def diffracted(self, station: str, points: FloatArray, hidden: BoolArray) -> Departures:
        """The paths around one edge to the hidden points, if the settings ask for them."""
        parts, array, rules = [Departures.none()], self.stations[station], self._rules
        if self.settings.baseline_diffraction and rules.depth and rules.trust_guesses:
            rows = np.flatnonzero(hidden)
            unit = self.settings.reference_gain * from_db(-rules.extra_loss_db)
            found = diffracted_paths(self._scene, array, points[rows], self.tracer.sight)
            for point, power, edge, shadowed in found:
                offset_m, kind = edge - array.position, np.full(len(point), DIFFRACTED)
                parts.append(Departures(rows[point], power * unit, offset_m, shadowed, kind))
        return Departures.join(parts)

    def strongest(self, station: str, points: FloatArray) -> PathSet:
        """The strongest specular path to each point."""
        return self._search(station).strongest(np.zeros(len(points), dtype=np.int64), points)

    def _search(self, station: str) -> PathSearch:
        if station not in self._searches:
            array, tracer = self.stations[station], self.tracer
            viewpoints = Viewpoints.of(self.settings, [array])
            viewpoints = replace(viewpoints, ranges_m=np.array([self.range_m]))
            if array not in self._candidates:
                only = np.zeros(1, dtype=np.int64)
                found = Candidates(tracer, viewpoints, only, self._region, self._rays)
                self._candidates[array] = found
            self._searches[station] = PathSearch(tracer, viewpoints, self._candidates[array])
        return self._searches[station]
