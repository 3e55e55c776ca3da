"""Coverage through the surfaces, as a Sionna radio map."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from irs_sionna_plugin.errors import InputError
from irs_sionna_plugin.model.plan import Plan
from irs_sionna_plugin.model.results.phases import Phases
from irs_sionna_plugin.model.types import ComplexArray, FloatArray, IntArray
from irs_sionna_plugin.progress import stage
from irs_sionna_plugin.rt.engine import mi, sionna_rt
from irs_sionna_plugin.rt.field.deployment import Deployment, deployed
from irs_sionna_plugin.rt.field.fixed_beam import radiated_power
from irs_sionna_plugin.rt.field.phases import Target, lit_surfaces, phases_for
from irs_sionna_plugin.rt.paths.baseline import resolution
from irs_sionna_plugin.rt.paths.baseline_probes import scattered_gain
from irs_sionna_plugin.rt.scene.placement import PlacedSurfaces
from irs_sionna_plugin.rt.solvers.radio_map import (
    MeshSurfaceMap,
    PlanarSurfaceMap,
    mesh_map,
    planar_map,
)

NEIGHBOURS = 4


class CoverageSolver:
    """Computes radio maps of a scene with surfaces, element by element."""

    def __call__(
        self,
        scene: sionna_rt.Scene,
        surfaces: PlacedSurfaces | Plan,
        target: Target | None = None,
        *,
        center: ArrayLike | None = None,
        orientation: ArrayLike | None = None,
        size: ArrayLike | None = None,
        cell_size: ArrayLike | None = None,
        measurement_surface: mi.Mesh | sionna_rt.SceneObject | None = None,
        multipath: bool = True,
    ) -> PlanarSurfaceMap | MeshSurfaceMap:
        """A `sionna.rt.PlanarRadioMap`, or a `MeshRadioMap` on a `measurement_surface`.

        Without a target, the beam is steered to each point: along the route of its cell, or else
        the strongest route, unless the paths without surfaces are better. With a target, the map
        shows that one configuration: its lobes from every surface of the route, and the base
        station's own beam, added in power. Values are those at the centres of the map's cells.

        Args:
            scene: A `sionna.rt.Scene`. Its transmitters count, or else the plan's.
            surfaces: What `place` returned, or a plan.
            target: A cell's id, a point, a `Receiver`, or `Phases`.
            center: With `orientation` [rad], `size` [m] and `cell_size` [m], the plane as in
                Sionna's `RadioMapSolver`. By default it covers the plan's cells at user height.
            measurement_surface: A mesh in place of the plane, with one value for each face.
            multipath: Include the reflected and penetrating paths of Sionna's own solver.
        """
        plane = (center, orientation, size, cell_size)
        if measurement_surface is not None and any(value is not None for value in plane):
            raise InputError("give either a measurement_surface or a plane, not both.")
        with deployed(scene, surfaces) as deployment:
            fields = deployment.fields
            radio_map: PlanarSurfaceMap | MeshSurfaceMap
            if measurement_surface is None:
                radio_map, points, area_m2 = planar_map(scene, deployment.plan, plane)
            else:
                limit = deployment.settings.max_map_points
                radio_map, points, area_m2 = mesh_map(scene, measurement_surface, limit)
            points = points + fields.coupling.sight.origin
            phases = None if target is None else phases_for(deployment, target)
            weights = None if phases is None else phases.weights
            stations = list(fields.stations.values())
            ordinary = np.array([fields.coupling.direct_gain(s, points, weights) for s in stations])
            if multipath:
                ordinary += _multipath(scene, deployment, points, area_m2, weights)
        snr_per_gain = np.array([[station.power_w / fields.noise_w] for station in stations])
        ordinary *= snr_per_gain
        if phases is None:
            through, noise = _steered(deployment, points)
            better = through / (1 + noise) > ordinary
            through, noise = through * better, noise * better
            signal = np.where(better, through, ordinary)
        else:
            sending = np.array([[station.id == phases.station] for station in stations])
            through, noise = _fixed(deployment, phases, points)[:, None] * sending
            signal = through + ordinary * sending
        radio_map.fill(signal / snr_per_gain, through / snr_per_gain, signal / (1 + noise), phases)
        return radio_map


def _steered(deployment: Deployment, points: FloatArray) -> FloatArray:
    """Signal and amplified noise over the receiver's noise, shape (2, num_tx, n)."""
    fields = deployment.fields
    power = np.zeros((2, len(fields.stations), len(points)))
    routes = {route: served for route, served in deployment.routes_to(points).items() if route[1:]}
    with stage("Steering to each point", sum(map(len, routes.values()))) as advance:
        for route, served in routes.items():
            tx = list(fields.stations).index(route[0])
            power[:, tx, served] = fields.steer(deployment.configure(route), points[served])
            advance(len(served))
    return power


def _fixed(deployment: Deployment, phases: Phases, points: FloatArray) -> FloatArray:
    """Signal and amplified noise from all surfaces of a route, shape (2, n)."""
    power = np.zeros((2, len(points)))
    with stage("Beam pattern", len(points) * len(phases.coefficients)) as advance:
        for field in lit_surfaces(deployment, phases):
            power += radiated_power(deployment.fields.coupling, field, points, advance)
    return power


def _multipath(
    scene: sionna_rt.Scene,
    deployment: Deployment,
    points: FloatArray,
    area_m2: float,
    weights: ComplexArray | None,
) -> FloatArray:
    """Path gain of Sionna's indirect paths, shape (num_tx, n), traced at some of the points.

    Each point reads the nearest of those that it sees, so that nothing leaks through a wall.
    """
    settings, sight = deployment.settings, deployment.fields.coupling.sight
    samples, spacing_m = resolution(area_m2, len(scene.transmitters), settings)
    cubes = np.floor((points - points.min(axis=0)) / spacing_m).astype(np.int64)
    keys = np.ravel_multi_index(tuple(cubes.T), tuple(cubes.max(axis=0) + 1))
    probes = points[np.unique(keys, return_index=True)[1]]
    probe = _nearest_in_sight(deployment, probes, points)
    # A room or a gap too narrow for the first probes gets its own.
    lost = np.flatnonzero(probe < 0)
    if len(lost):
        probes = np.vstack([probes, points[lost[np.unique(keys[lost], return_index=True)[1]]]])
        probe[lost] = _nearest_in_sight(deployment, probes, points[lost])
    with stage("Reflected and penetrating paths"):
        gain = scattered_gain(scene, settings, probes - sight.origin, spacing_m, samples, weights)
    array_gain = settings.bs_antennas if weights is None else 1
    return gain[:, probe] * (probe >= 0) * settings.reference_gain * array_gain


def _nearest_in_sight(deployment: Deployment, probes: FloatArray, points: FloatArray) -> IntArray:
    """Index of a probe for each point; −1 if it sees none of its nearest."""
    ranks = range(1, min(NEIGHBOURS, len(probes)) + 1)
    found = np.full(len(points), -1)
    for nearest in KDTree(probes).query(points, list(ranks))[1].T:
        waiting = np.flatnonzero(found < 0)
        seen = deployment.fields.coupling.sight.clear(points[waiting], probes[nearest[waiting]])
        found[waiting[seen]] = nearest[waiting[seen]]
    return found
