"""The SNR without surfaces, from Sionna's own radio map solver."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from irs_sionna_plugin.errors import InputError
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.model.targets import heights_on
from irs_sionna_plugin.model.types import FloatArray, IntArray, from_db, to_db
from irs_sionna_plugin.progress import stage
from irs_sionna_plugin.rt.engine import dr, mi, sionna_rt
from irs_sionna_plugin.rt.paths.baseline_probes import scattered_gain
from irs_sionna_plugin.rt.scene.meshes import scene_origin
from irs_sionna_plugin.rt.scene.placement import without_panels

MIN_SPACING_M = 0.5
MAX_GRID_PROBES = 6000
SAMPLES_PER_PROBE = 1000
SAMPLES_PER_METRE = 50_000
MIN_SAMPLES, MAX_SAMPLES = 1_000_000, 16_000_000
MAX_TOTAL_SAMPLES = 48_000_000
RIM_STEPS_PER_PROBE = 8
ROUNDING_DB = 0.01
"""Sionna adds rays up in no fixed order, so two runs differ in their last digits."""


class Baseline:
    """The SNR that the scene's transmitters give without surfaces, over a list of cells.

    Each user takes its best transmitter, with no interference. The beam is steered to the user:
    one antenna's path gain times `bs_antennas`. As in any Sionna radio map, paths add in power.
    The line of sight is evaluated at each point. Reflection, penetration and diffraction are
    traced once, at probes in each cell, and a point reads the nearest probe of its own cell.
    The result depends only on the arguments; placed panels are ignored.

    Args:
        scene: A Sionna scene with its transmitters and `tx_array` set.
        cell_polygons: Vertices at user height in the user's coordinates, each of shape (k, 3).
    """

    def __init__(self, scene: Any, settings: Settings, cell_polygons: Sequence[ArrayLike]) -> None:
        if not scene.transmitters or scene.tx_array is None:
            raise InputError("the scene needs a transmitter and a tx_array for a radio map.")
        if len(cell_polygons) == 0:
            raise InputError("there are no cells, so there is nowhere to compute a radio map.")
        self._origin = np.asarray(scene_origin(scene), dtype=float)
        rings = [np.asarray(polygon, dtype=float) - self._origin for polygon in cell_polygons]
        self._cells = np.array([shapely.Polygon(ring) for ring in rings])
        area_m2 = float(shapely.area(self._cells).sum())
        samples, self._spacing_m = resolution(area_m2, len(scene.transmitters), settings)
        self._probes, self._probe_cell = _probes(rings, self._cells, self._spacing_m)
        self._obstacles = without_panels(scene)
        self._pattern = scene.tx_array.antenna_pattern.patterns[0]
        stations = list(scene.transmitters.values())
        self._poses = [(mi.Point3f(tx.position), mi.Point3f(tx.orientation)) for tx in stations]
        power_dbm = np.array([float(tx.power_dbm[0]) for tx in stations])
        self._snr_at_1m = (
            from_db(power_dbm - settings.noise_dbm) * settings.bs_antennas * settings.reference_gain
        )
        with stage("Radio map without surfaces"), scene.use_mi_scene(self._obstacles):
            self._scattered = scattered_gain(
                scene, settings, self._probes, self._spacing_m, samples
            )

    def at(self, points: ArrayLike) -> tuple[FloatArray, IntArray]:
        """SNR [dB] and index of the best transmitter at points of shape (n, 3). No signal is −inf.

        A point outside every cell is read in the nearest one.
        """
        local = np.asarray(points, dtype=float).reshape(-1, 3) - self._origin
        if len(local) == 0:
            return np.empty(0), np.empty(0, dtype=int)
        # Cells lie far apart along a third axis, so the nearest probe is one of the same cell.
        apart_m = 10 * (np.ptp(np.vstack([local, self._probes])[:, :2], axis=0).sum() + 1)
        tree = KDTree(np.column_stack([self._probes[:, :2], self._probe_cell * apart_m]))
        nearest = tree.query(np.column_stack([local[:, :2], self._cell_of(local) * apart_m]))[1]
        return self._best(self._line_of_sight(local) + self._scattered[:, nearest])

    def worst_in_cells(self) -> tuple[FloatArray, IntArray]:
        """The lowest SNR [dB] in each cell, from the transmitter that makes it highest.

        Returns:
            That SNR and the transmitter's index, each of shape (num_cells,).
        """
        # A shadow that falls on a cell crosses its rim, where the farthest point lies too.
        rims = shapely.segmentize(self._cells, self._spacing_m / RIM_STEPS_PER_PROBE)
        rim, rim_cell = shapely.get_coordinates(rims, include_z=True, return_index=True)
        direct = np.minimum(
            _least_per_cell(self._line_of_sight(rim), rim_cell),
            _least_per_cell(self._line_of_sight(self._probes), self._probe_cell),
        )
        snr_db, station = self._best(direct + _least_per_cell(self._scattered, self._probe_cell))
        return snr_db - ROUNDING_DB, station

    def _best(self, relative_gain: FloatArray) -> tuple[FloatArray, IntArray]:
        snr = relative_gain * self._snr_at_1m[:, None]
        return to_db(snr.max(axis=0)), snr.argmax(axis=0)

    def _cell_of(self, points: FloatArray) -> IntArray:
        tree, spots = shapely.STRtree(self._cells), shapely.points(points[:, :2])
        cell = np.full(len(points), -1)
        inside, holder = tree.query(spots, predicate="intersects")
        cell[inside] = holder
        cell[cell < 0] = tree.nearest(spots[cell < 0])
        return cell

    def _line_of_sight(self, points: FloatArray) -> FloatArray:
        """Path gain relative to an isotropic antenna's at 1 m, shape (num_tx, n)."""
        targets = mi.Point3f(points.T)
        gains = []
        for position, orientation in self._poses:
            ray = sionna_rt.spawn_ray_to(position, targets)
            local = sionna_rt.rotation_matrix(orientation).T @ ray.d
            c_theta, c_phi = self._pattern(*sionna_rt.theta_phi_from_unit_vec(local))
            gain = dr.square(dr.abs(c_theta)) + dr.square(dr.abs(c_phi))
            gain /= dr.maximum(dr.squared_norm(targets - position), 1e-4)
            gains.append(dr.select(self._obstacles.ray_test(ray), 0, gain).numpy())
        return np.nan_to_num(np.array(gains, dtype=float))


def resolution(area_m2: float, num_stations: int, settings: Settings) -> tuple[int, float]:
    """Rays from each station, and the distance between probes [m]."""
    wanted = int(np.clip(SAMPLES_PER_METRE * math.sqrt(area_m2), MIN_SAMPLES, MAX_SAMPLES))
    num_probes = min(wanted / SAMPLES_PER_PROBE, MAX_GRID_PROBES)
    spacing_m = settings.baseline_spacing_m or max(MIN_SPACING_M, math.sqrt(area_m2 / num_probes))
    if area_m2 / spacing_m**2 > settings.max_map_points:
        raise InputError(
            f"a baseline with probes {spacing_m:g} m apart exceeds max_map_points "
            f"({settings.max_map_points}). Raise baseline_spacing_m."
        )
    return settings.baseline_samples or min(wanted, MAX_TOTAL_SAMPLES // num_stations), spacing_m


def _probes(
    rings: Sequence[FloatArray], cells: np.ndarray, spacing_m: float
) -> tuple[FloatArray, IntArray]:
    """Points about `spacing_m` apart, at least one in each cell, and the cell of each, sorted."""
    groups = []
    for ring, cell in zip(rings, cells, strict=True):
        low, size = ring[:, :2].min(axis=0), np.ptp(ring[:, :2], axis=0)
        counts = np.maximum(np.round(size / spacing_m), 1).astype(int)
        spots = low + (np.indices(counts).reshape(2, -1).T + 0.5) * size / counts
        spots = spots[shapely.contains_xy(cell, *spots.T)]
        if len(spots) == 0:
            spots = shapely.get_coordinates(shapely.point_on_surface(cell))
        groups.append(np.column_stack([spots, heights_on(ring, spots)]))
    return np.vstack(groups), np.repeat(np.arange(len(groups)), [len(group) for group in groups])


def _least_per_cell(values: FloatArray, cell: IntArray) -> FloatArray:
    """Minimum along the last axis within each run of `cell`, which is sorted and skips none."""
    return np.minimum.reduceat(values, np.flatnonzero(np.diff(cell, prepend=-1)), axis=-1)
