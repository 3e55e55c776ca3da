"""Paths that bend once around an edge, from Sionna's own `PathSolver`."""

import copy
import warnings
from collections.abc import Iterator

import numpy as np
from scipy.spatial.transform import Rotation

from irs_sionna_plugin.model.types import BoolArray, FloatArray, IntArray
from irs_sionna_plugin.rt.engine import mi, sionna_rt
from irs_sionna_plugin.rt.paths.sight import Sight
from irs_sionna_plugin.rt.scene.placement import without_panels
from irs_sionna_plugin.rt.scene.radio import StationArray

RAYS = 20_000
POINTS_PER_BATCH = 500


def diffracted_paths(
    scene: sionna_rt.Scene, station: StationArray, points: FloatArray, sight: Sight
) -> Iterator[tuple[IntArray, FloatArray, FloatArray, BoolArray]]:
    """In batches, for each path: the index of its point, its power gain over that of 1 m of free
    space, where it meets its edge, and whether a panel shadows it."""
    # A copy shares the scene's geometry, and keeps our devices out of the user's scene.
    view = copy.copy(scene)
    pattern = sionna_rt.AntennaPattern()
    pattern.patterns = [station.pattern]
    view._tx_array = sionna_rt.AntennaArray(pattern, mi.Point3f(0))
    view._rx_array = sionna_rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="VH")
    position = (station.position - sight.origin).tolist()
    view._transmitters = {"tx": sionna_rt.Transmitter("tx", position, _angles(station.rotation))}
    solver, unit = sionna_rt.PathSolver(), (float(scene.wavelength[0]) / (4 * np.pi)) ** 2
    for first in range(0, len(points), POINTS_PER_BATCH):
        batch = points[first : first + POINTS_PER_BATCH]
        view._receivers = {
            f"rx{number}": sionna_rt.Receiver(f"rx{number}", point)
            for number, point in enumerate((batch - sight.origin).tolist())
        }
        with view.use_mi_scene(without_panels(scene)):
            paths = solver(
                view,
                max_depth=1,
                samples_per_src=RAYS,
                los=False,
                specular_reflection=False,
                refraction=False,
                diffraction=True,
            )
        if paths.tau.shape[-1] == 0:
            continue
        gains = np.square([part.numpy() for part in paths.a], dtype=float).sum(axis=(0, 2, 3, 4))
        point, path = np.nonzero(np.nan_to_num(gains, posinf=0))
        edges = paths.vertices.numpy()[0, point, 0, path] + sight.origin
        starts = np.broadcast_to(station.position, edges.shape)
        free = sight.past_panels(starts, edges) & sight.past_panels(edges, batch[point])
        yield first + point, gains[point, path] / unit, edges, ~free


def _angles(rotation: FloatArray) -> list[float]:
    """Sionna's orientation, which for a station that looks straight down is one of many."""
    with warnings.catch_warnings(action="ignore"):
        return Rotation.from_matrix(rotation).as_euler("ZYX").tolist()
