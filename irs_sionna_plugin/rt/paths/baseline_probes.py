"""Where the baseline is measured, and what Sionna's radio map solver finds there.

A planar radio map counts the rays that cross it, and hardly any do when the base station is near
user height. Small octahedra catch rays from every direction, and follow sloping ground.
"""

import copy
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.model.targets import fit_plane
from irs_sionna_plugin.model.types import ComplexArray, FloatArray, IntArray
from irs_sionna_plugin.rt.engine import mi, sionna_rt
from irs_sionna_plugin.rt.scene.meshes import triangle_mesh

SEED = 1
MAX_HALF_HEIGHT_M = 1.0
CLEARANCE = 0.9
"""Share of the distance to an obstacle that a probe's arm may take."""

OCTAHEDRON = np.array([(x, y, z) for x in (0, 1) for y in (2, 3) for z in (4, 5)])
PLANE_TOLERANCE_M = 1.0
MAX_PLANE_SPLITS = 4
MIN_STATION_OFFSET_M = 0.4


def scattered_gain(
    scene: Any,
    settings: Settings,
    probes: FloatArray,
    spacing_m: float,
    samples: int,
    weights: ComplexArray | None = None,
) -> FloatArray:
    """Gain of all but the line of sight, over that of 1 m of free space: (num_tx, num_probes).

    Args:
        probes: Centres in the Sionna scene's coordinates, shape (num_probes, 3).
        weights: A precoder for every transmitter, shape (antennas,). By default, one antenna.
    """
    if settings.baseline_depth == 0 or not scene.mi_scene.shapes():
        return np.zeros((len(scene.transmitters), len(probes)))
    corners = _octahedra(scene, probes, spacing_m)
    faces = (6 * np.arange(len(probes))[:, None, None] + OCTAHEDRON).reshape(-1, 3)
    drive = np.ones(1) if weights is None else weights
    solver = partial(
        sionna_rt.RadioMapSolver(),
        scene,
        precoding_vec=(mi.Float(drive.real.copy()), mi.Float(drive.imag.copy())),
        samples_per_tx=samples,
        los=False,
        seed=SEED,
    )
    with _one_polarization(scene, single_antenna=weights is None):
        radio_map = solver(
            measurement_surface=triangle_mesh("irs-probes", corners.reshape(-1, 3), faces),
            max_depth=settings.baseline_depth,
            refraction=settings.baseline_penetration,
        )
        by_face = np.nan_to_num(radio_map.path_gain.numpy().astype(float), posinf=0)
        gain = by_face.reshape(-1, len(probes), len(OCTAHEDRON)).mean(axis=-1)
        if settings.baseline_diffraction:
            for group in _planar_groups(probes, np.arange(len(probes)), MAX_PLANE_SPLITS):
                gain[:, group] += _diffracted_gain(solver, scene, probes[group], spacing_m)
    return gain * (4 * np.pi / float(scene.wavelength[0])) ** 2


@contextmanager
def _one_polarization(scene: Any, single_antenna: bool) -> Iterator[None]:
    array = scene.tx_array
    pattern = copy.copy(array.antenna_pattern)
    pattern.patterns = pattern.patterns[:1]
    positions = mi.Point3f(0) if single_antenna else array.normalized_positions
    scene.tx_array = sionna_rt.AntennaArray(pattern, positions)
    try:
        yield
    finally:
        scene.tx_array = array


def _octahedra(scene: Any, probes: FloatArray, spacing_m: float) -> FloatArray:
    """Corners of each probe, shape (num_probes, 6, 3). None reaches through a wall."""
    # Random turns keep a base station from grazing the same face of a whole row of probes.
    turn = np.random.default_rng(SEED).uniform(0, np.pi / 2, len(probes))
    cos, sin, zero = np.cos(turn), np.sin(turn), np.zeros(len(probes))
    axes = np.array([[cos, sin, zero], [-sin, cos, zero], [zero, zero, zero + 1]])
    arms = np.repeat(axes.transpose(2, 0, 1), 2, axis=1) * np.tile([1, -1], 3)[:, None]
    rays = mi.Ray3f(mi.Point3f(np.repeat(probes, 6, axis=0).T), mi.Vector3f(arms.reshape(-1, 3).T))
    free_m = scene.mi_scene.ray_intersect_preliminary(rays).t.numpy().reshape(-1, 6)
    reach_m = [0.6 * spacing_m] * 4 + [min(0.6 * spacing_m, MAX_HALF_HEIGHT_M)] * 2
    lengths_m = np.clip(CLEARANCE * free_m, 0.01 * spacing_m, reach_m)
    return probes[:, None] + arms * lengths_m[..., None]


def _planar_groups(probes: FloatArray, members: IntArray, splits: int) -> Iterator[IntArray]:
    """Sets of probes that each lie near one plane. Those that fit none are left out."""
    center, slopes = fit_plane(probes[members])
    offsets = probes[members] - center
    near = np.abs(offsets[:, 2] - offsets[:, :2] @ slopes) < PLANE_TOLERANCE_M
    if near.all() or splits == 0:
        if near.any():
            yield members[near]
        return
    order = np.argsort(offsets[:, np.ptp(offsets[:, :2], axis=0).argmax()], kind="stable")
    for half in np.array_split(members[order], 2):
        yield from _planar_groups(probes, half, splits - 1)


def _diffracted_gain(solver: Any, scene: Any, probes: FloatArray, spacing_m: float) -> FloatArray:
    """Diffraction comes from a planar map, as Sionna's mesh maps lose it 1 m past the edge."""
    center, (slope_x, slope_y) = fit_plane(probes)
    pitch = -np.arctan(slope_x)
    orientation = mi.Point3f(0, float(pitch), float(np.arctan(slope_y * np.cos(pitch))))
    rotation = sionna_rt.rotation_matrix(orientation).numpy()[..., 0]
    stations = np.array([tx.position.numpy()[:, 0] for tx in scene.transmitters.values()])
    heights_m = (stations - center) @ rotation[:, 2]
    level = heights_m[np.abs(heights_m) < MIN_STATION_OFFSET_M]
    if len(level):  # such a station's rays would never cross the plane
        center = center + (level.min() - MIN_STATION_OFFSET_M) * rotation[:, 2]
    local = (probes - center) @ rotation[:, :2]
    bins = np.ceil(2 * np.abs(local).max(axis=0) / spacing_m) + 1
    radio_map = solver(
        center=center.tolist(),
        orientation=orientation,
        size=((bins - 1e-3) * spacing_m).tolist(),
        cell_size=[spacing_m, spacing_m],
        max_depth=1,
        specular_reflection=False,
        refraction=False,
        diffraction=True,
    )
    column, row = (local / spacing_m + bins / 2).astype(int).T
    return np.nan_to_num(radio_map.path_gain.numpy()[:, row, column], posinf=0)
