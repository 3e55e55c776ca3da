"""What one beam of a base station delivers over the station's own paths.

The precoder w aims along the strongest path to a user. A path with the gain p and the array
response a then brings p·|a·w|², so paths that leave in other directions add little. Paths add in
power, which gives the local mean, and a user receives both polarisations.

Gains are those of one antenna: the beam's, divided by the number of antennas.
"""

from typing import NamedTuple

import numpy as np

from irs_sionna_plugin.geometry.cells.samples import CellSamples, SampleNet
from irs_sionna_plugin.model.results.verdict import least_per_cell
from irs_sionna_plugin.model.types import ComplexArray, FloatArray, IntArray, to_db
from irs_sionna_plugin.rt.field.coupling import batches
from irs_sionna_plugin.rt.field.hop import NEAREST_M
from irs_sionna_plugin.rt.paths.baseline import SIGHT_LINE, Baseline, Departures
from irs_sionna_plugin.rt.paths.search import TAIL
from irs_sionna_plugin.rt.paths.weak_spots import weakest
from irs_sionna_plugin.rt.scene.radio import StationArray

CELL_MARGIN = 10.0
"""A cell counts as dark unless its weakest point has this many times the power at the range."""
_PHASORS_PER_BATCH = 100_000


class StationGain(NamedTuple):
    """Power gain [linear] to points, with the beam steered to each, shape (n,).

    Attributes:
        bare: In the scene without panels.
        shadowed: With the shadows of the panels.
        kind: The `PathSet.kind` of the strongest path that is left then; −1 without one.
    """

    bare: FloatArray
    shadowed: FloatArray
    kind: IntArray


class DirectBeams(Baseline):
    """The beams of base stations on their own paths. Points have the shape (n, 3)."""

    def gain(
        self,
        station: str,
        points: FloatArray,
        enough: FloatArray | float = np.inf,
        rival: FloatArray | float = 0.0,
    ) -> StationGain:
        """With the beam steered to each point. The arguments are those of `paths`."""
        found, count = self._departures(station, points, enough, rival), len(points)
        shadowed, kind = self._steered(station, found[~found.shadowed], count)
        touched = np.bincount(found.point, found.shadowed, count) > 0
        bare = self._steered(station, found[touched[found.point]], count)[0]
        return StationGain(np.where(touched, bare, shadowed), shadowed, kind)

    def precoder(self, station: str, point: FloatArray) -> ComplexArray:
        """The unit-norm weights that steer the beam to one point."""
        array, found = self.stations[station], self._departures(station, point[None])
        found, offset_m = found[~found.shadowed], point - array.position
        if len(found.gain):
            offset_m = found.offset_m[found.gain.argmax()]
        response = _phasors(array, offset_m[None], self.settings.wavelength_m)[0]
        return response.conj() / np.float32(np.sqrt(len(response)))

    def fixed_gain(self, station: str, points: FloatArray, weights: ComplexArray) -> FloatArray:
        """With one unit-norm precoder for all points, and with the shadows of the panels."""
        array, found = self.stations[station], self._departures(station, points)
        found = _without_tail(found[~found.shadowed], len(points))[0]
        gain = found.gain / len(weights)
        for rows in batches(np.arange(len(gain)), len(weights), _PHASORS_PER_BATCH):
            response = _phasors(array, found.offset_m[rows], self.settings.wavelength_m)
            gain[rows] *= np.abs(response @ weights) ** 2
        return np.bincount(found.point, gain, len(points)).astype(float)

    def least_gains(
        self, station: str, samples: CellSamples, net: SampleNet, spacing_m: float, steps: int
    ) -> FloatArray:
        """The gain at the weakest point of each cell's net, with the shadows of the panels.

        Diffraction is slow to trace and changes smoothly, so it is taken on a grid of the cell.

        Args:
            spacing_m: Of that grid.
            steps: Of the bisection that looks for gaps between the points of the net.
        """
        least, settings = np.full(len(samples.polygons), np.inf), self.settings
        faintest = CELL_MARGIN * settings.reference_gain / self.range_m**settings.path_loss_exponent

        def probe(cell: IntArray, points: FloatArray) -> tuple[FloatArray, IntArray]:
            # A point that is stronger than its cell's weakest need not be known any better.
            found = self.specular(station, points, least[cell], faintest)
            gain, kind = self._steered(station, found[~found.shadowed], len(points))
            np.minimum.at(least, cell, gain)
            return gain, kind

        first = np.flatnonzero(np.diff(net.owner, prepend=-1))
        probe(net.owner[first], net.points[first])
        net = net.part(np.flatnonzero(least > faintest))
        power, kind = probe(net.owner, net.points)
        weakest(probe, net, power * (least > faintest)[net.owner], kind, steps)
        least *= least > faintest
        if not settings.baseline_diffraction:
            return least
        points, cell = samples.grid(spacing_m)
        found = self.diffracted(station, points, np.ones(len(points), dtype=bool))
        bent = least_per_cell(self._steered(station, found[~found.shadowed], len(points))[0], cell)
        # The beam takes the stronger of the two; the other gets the mean gain of its side lobes.
        return np.maximum(least, bent) + np.minimum(least, bent) / settings.bs_antennas

    def _departures(
        self, station: str, points: FloatArray, *limits: FloatArray | float
    ) -> Departures:
        found = self.specular(station, points, *limits)
        # Beside a sight line, a diffracted path adds next to nothing.
        in_sight = found.point[(found.kind == SIGHT_LINE) & ~found.shadowed]
        hidden = np.bincount(in_sight, minlength=len(points)) == 0
        return Departures.join([found, self.diffracted(station, points, hidden)])

    def _steered(self, station: str, found: Departures, count: int) -> tuple[FloatArray, IntArray]:
        """The gain at each of `count` points, and the kind of the path that its beam aims along."""
        array, wavelength_m = self.stations[station], self.settings.wavelength_m
        found, aim = _without_tail(found, count)
        gain, antennas = found.gain.copy(), len(array.antennas)
        others = np.flatnonzero(aim[found.point] != np.arange(len(gain)))
        others = others[np.argsort(found.point[others], kind="stable")]
        for rows in batches(others, antennas, _PHASORS_PER_BATCH) if antennas > 1 else ():
            aims, own = np.unique(aim[found.point[rows]], return_inverse=True)
            beams = _phasors(array, found.offset_m[aims], wavelength_m).conj()
            response = _phasors(array, found.offset_m[rows], wavelength_m)
            gain[rows] *= np.abs(np.einsum("nm,nm->n", response, beams[own]) / antennas) ** 2
        return np.bincount(found.point, gain, count).astype(float), np.r_[found.kind, -1][aim]


def station_eirp_dbm(station: StationArray) -> float:
    """With the beam steered where the station's antennas are strongest."""
    return float(to_db(station.power_w * 1e3 * len(station.antennas) * station.peak_gain))


def _without_tail(found: Departures, count: int) -> tuple[Departures, IntArray]:
    """The paths that count, and the row of each point's strongest one; −1 without a path.

    The search finds all paths above the tail, and some below it that depend on which points it
    traces together. Without those, a point has the same gain in a map and on its own.
    """
    strongest, aim = np.zeros(count), np.full(count, -1)
    np.maximum.at(strongest, found.point, found.gain)
    found = found[found.gain >= TAIL * strongest[found.point]]
    rows = np.flatnonzero(found.gain == strongest[found.point])[::-1]
    aim[found.point[rows]] = rows
    return found, aim


def _phasors(station: StationArray, offsets: FloatArray, wavelength_m: float) -> ComplexArray:
    """Each antenna's phasor against the centre's, at offsets from it; shape (n, antennas)."""
    antennas, offsets = (station.antennas - station.position).astype("f"), offsets.astype("f")
    squared = np.einsum("nk,nk->n", offsets, offsets)[:, None] + np.float32(NEAREST_M**2)
    # The difference of squares keeps single precision exact enough at any range.
    extra = (antennas**2).sum(axis=1) - 2 * offsets @ antennas.T
    detour_m = extra / (np.sqrt(np.abs(squared + extra)) + np.sqrt(squared))
    phase = np.float32(-2 * np.pi / wavelength_m) * detour_m
    response = np.empty(phase.shape, np.complex64)
    response.real, response.imag = np.cos(phase), np.sin(phase)
    return response
