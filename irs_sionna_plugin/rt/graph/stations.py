"""What each base station gives the cells without surfaces, by all its paths together."""

import math
from collections.abc import Sequence

import numpy as np

from irs_sionna_plugin.errors import InputError
from irs_sionna_plugin.geometry.arrays import box_around
from irs_sionna_plugin.geometry.cells.samples import CellSamples
from irs_sionna_plugin.model.links import Links
from irs_sionna_plugin.model.nodes import Cell
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.model.types import FloatArray
from irs_sionna_plugin.progress import stage
from irs_sionna_plugin.rt.engine import sionna_rt
from irs_sionna_plugin.rt.field.direct import DirectBeams
from irs_sionna_plugin.rt.graph.links import rounded_links
from irs_sionna_plugin.rt.paths.search import FINE_RAYS
from irs_sionna_plugin.rt.scene.radio import StationArray

MIN_SPACING_M = 0.5
MAX_POINTS = 6000
MIN_RAYS = 5000
BISECTIONS = 3


def worst_gains(
    scene: sionna_rt.Scene,
    settings: Settings,
    stations: Sequence[StationArray],
    cells: Sequence[Cell],
    ranges_m: FloatArray,
) -> FloatArray:
    """One antenna's power gain [linear] at the worst point of each cell: (stations, cells).

    Args:
        ranges_m: A station's path that is weaker than a sight line of this length is left out.
    """
    samples = CellSamples([np.array(cell.polygon) for cell in cells])
    area_m2 = float(samples.areas_m2.sum())
    spacing_m = settings.baseline_spacing_m or max(MIN_SPACING_M, math.sqrt(area_m2 / MAX_POINTS))
    if settings.baseline_spacing_m and area_m2 / spacing_m**2 > settings.max_map_points:
        raise InputError(
            f"a baseline with points {spacing_m:g} m apart exceeds max_map_points "
            f"({settings.max_map_points}). Raise baseline_spacing_m."
        )
    region, net, gains = box_around(samples.probes()[0]), samples.net(spacing_m), []
    # Fewer rays than the validator's, so that it finds the paths that the plan counts on.
    rays = int(np.clip(4 * FINE_RAYS / len(stations), MIN_RAYS, FINE_RAYS / 2))
    with stage("Tracing the stations' own paths", len(stations)) as advance:
        for station, range_m in zip(stations, ranges_m, strict=True):
            baseline = DirectBeams(scene, settings, [station], region, rays=rays, range_m=range_m)
            gains.append(baseline.least_gains(station.id, samples, net, spacing_m, BISECTIONS))
            advance(1)
    return np.array(gains)


def station_links(
    gains: FloatArray, stations: Sequence[StationArray], cells: Sequence[Cell], exponent: float
) -> Links:
    """`worst_gains`, relative to 1 m of free space, as links to cells numbered from 0."""
    corners = np.vstack([np.array(cell.polygon) for cell in cells])
    starts = np.cumsum([0, *(len(cell.polygon or ()) for cell in cells[:-1])])
    distances_m = np.array([np.linalg.norm(corners - s.position, axis=1) for s in stations])
    farthest_m = np.maximum.reduceat(distances_m, starts, axis=1).ravel()
    source, cell = np.indices(gains.shape).reshape(2, -1)
    return rounded_links(source, cell, farthest_m, gains.ravel() * farthest_m**exponent)
