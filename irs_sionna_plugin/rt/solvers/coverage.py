"""Coverage through the surfaces, as a Sionna radio map."""

import numpy as np
from numpy.typing import ArrayLike

from irs_sionna_plugin.errors import InputError
from irs_sionna_plugin.model.plan import Plan
from irs_sionna_plugin.model.results.phases import Phases
from irs_sionna_plugin.model.types import ComplexArray, FloatArray
from irs_sionna_plugin.progress import stage
from irs_sionna_plugin.rt.engine import mi, sionna_rt
from irs_sionna_plugin.rt.field.deployment import Deployment, deployed
from irs_sionna_plugin.rt.field.fixed_beam import radiated_power
from irs_sionna_plugin.rt.field.phases import Target, lit_surfaces, phases_for
from irs_sionna_plugin.rt.paths.baseline import Baseline
from irs_sionna_plugin.rt.scene.placement import PlacedSurfaces
from irs_sionna_plugin.rt.solvers.radio_map import (
    MeshSurfaceMap,
    PlanarSurfaceMap,
    mesh_map,
    planar_map,
)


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
                radio_map, points, _ = planar_map(scene, deployment.plan, plane)
            else:
                limit = deployment.settings.max_map_points
                radio_map, points, _ = mesh_map(scene, measurement_surface, limit)
            points = points + fields.coupling.sight.origin
            phases = None if target is None else phases_for(deployment, target)
            weights = None if phases is None else phases.weights
            stations = list(fields.stations.values())
            ordinary = np.array([fields.coupling.direct_gain(s, points, weights) for s in stations])
            if multipath:
                ordinary += _multipath(scene, deployment, points, weights)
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
    weights: ComplexArray | None,
) -> FloatArray:
    """Path gain of all that is no sight line, shape (num_tx, n)."""
    settings, stations = deployment.settings, list(deployment.fields.stations.values())
    baseline = Baseline(scene, settings, stations, points, deployment.fields.panels.values())
    with stage("Reflected and penetrating paths"):
        return np.array([baseline.indirect_gain(s.id, points, weights) for s in stations])
