"""Coverage through the surfaces, as a Sionna radio map."""

import numpy as np
from numpy.typing import ArrayLike

from irs_sionna_plugin.errors import InputError
from irs_sionna_plugin.model.plan import Plan
from irs_sionna_plugin.model.results.phases import Phases
from irs_sionna_plugin.model.targets import on_storey
from irs_sionna_plugin.model.types import FloatArray, from_db
from irs_sionna_plugin.progress import stage
from irs_sionna_plugin.rt.engine import mi, sionna_rt
from irs_sionna_plugin.rt.field.radiation import radiate
from irs_sionna_plugin.rt.scene.placement import PlacedSurfaces
from irs_sionna_plugin.rt.solvers.deployment import PlanInScene, deployed
from irs_sionna_plugin.rt.solvers.phases import Target, lit_surfaces, phases_for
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
        storey: str | None = None,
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
            multipath: Include the base stations' own reflected and penetrating paths.
            storey: In a plan of several, the one whose cells to cover; by default the lowest.
        """
        plane = (center, orientation, size, cell_size)
        if measurement_surface is not None and any(value is not None for value in plane):
            raise InputError("give either a measurement_surface or a plane, not both.")
        with deployed(scene, surfaces) as deployment:
            radio_map: PlanarSurfaceMap | MeshSurfaceMap
            if measurement_surface is None:
                radio_map, points = planar_map(scene, on_storey(deployment.plan, storey), plane)
            else:
                limit = deployment.settings.max_map_points
                radio_map, points = mesh_map(scene, measurement_surface, limit)
            points = points + deployment.origin
            deployment.expect(points)
            phases = None if target is None else phases_for(deployment, target)
            fields = deployment.fields
            own = _own_beams(deployment, phases, points, multipath)
            through, noise = (
                _fixed(deployment, phases, points) if phases else _steered(deployment, points)
            )
        snr_per_gain = np.array([[s.power_w] for s in fields.stations.values()]) / fields.noise_w
        snr_per_gain *= fields.user_gain
        signal = own * snr_per_gain
        if phases is None:
            better = through / (1 + noise) > signal
            through, noise, signal = through * better, noise * better, signal * ~better
        signal += through
        radio_map.fill(signal / snr_per_gain, through / snr_per_gain, signal / (1 + noise), phases)
        return radio_map


def _own_beams(
    deployment: PlanInScene, phases: Phases | None, points: FloatArray, reflections: bool
) -> FloatArray:
    """Path gain without surfaces, shape (num_tx, n). With phases, other stations are silent."""
    fields = deployment.fields
    baseline, gain = fields.baseline(reflections), np.zeros((len(fields.stations), len(points)))
    with stage("Paths without surfaces"):
        for tx, station in enumerate(fields.stations.values()):
            if phases is None:
                gain[tx] = baseline.gain(station.id, points).shadowed
            elif station.id == phases.station:
                gain[tx] = baseline.fixed_gain(station.id, points, phases.weights)
            gain[tx] *= len(station.antennas)
    return gain


def _steered(deployment: PlanInScene, points: FloatArray) -> FloatArray:
    """Signal and amplified noise over the user's noise, shape (2, num_tx, n)."""
    fields = deployment.fields
    power = np.zeros((2, len(fields.stations), len(points)))
    service = deployment.service(points, own_paths=False)
    for route, served in service.by_route().items():
        noise, tx = service.noise[served], list(fields.stations).index(route[0])
        power[:, tx, served] = from_db(service.snr_db[0, served]) * (1 + noise), noise
    return power


def _fixed(deployment: PlanInScene, phases: Phases, points: FloatArray) -> FloatArray:
    """The same from all surfaces of one configured route."""
    fields = deployment.fields
    power = np.zeros((2, len(fields.stations), len(points)))
    with stage("Beam pattern", len(phases.coefficients)) as advance:
        for lit in lit_surfaces(deployment, phases):
            sums = radiate(lit, fields.legs_from(lit, points), deployment.settings, steer=False)
            power[:, list(fields.stations).index(phases.station)] += sums.signal, sums.noise
            advance(1)
    return power * fields.user_gain
