"""A plan in a live scene: whose transmitters count, and which route reaches a point."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property, partial

import numpy as np

from irs_sionna_plugin.model.hops import PlannedHop
from irs_sionna_plugin.model.plan import Plan, PlannedCell
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.model.targets import cells_at, planned_route, station_names
from irs_sionna_plugin.model.types import FloatArray
from irs_sionna_plugin.rt.engine import sionna_rt
from irs_sionna_plugin.rt.field.plan_routes import PlanRoutes
from irs_sionna_plugin.rt.field.route import Route
from irs_sionna_plugin.rt.field.service import BestRoutes, from_stations
from irs_sionna_plugin.rt.field.solver import FieldSolver
from irs_sionna_plugin.rt.scene.arrays import planar_array
from irs_sionna_plugin.rt.scene.live import deployed_settings
from irs_sionna_plugin.rt.scene.meshes import scene_origin
from irs_sionna_plugin.rt.scene.placement import PlacedSurfaces, place
from irs_sionna_plugin.rt.scene.radio import add_transmitters, configured


@contextmanager
def deployed(scene: sionna_rt.Scene, surfaces: PlacedSurfaces | Plan) -> Iterator["PlanInScene"]:
    """The scene with the panels and base stations in it, for the length of a block.

    As in Sionna's own solvers, the scene's transmitters and array count. The plan's stand in for
    those that the scene lacks.
    """
    with ExitStack() as stack:
        if isinstance(surfaces, PlacedSurfaces):
            surfaces.check_in(scene)
        else:
            surfaces = stack.enter_context(place(scene, surfaces))
        settings = deployed_settings(scene, surfaces.plan)
        if not scene.transmitters:
            stack.enter_context(configured(scene, settings))
        bought = settings.base_stations[len(scene.transmitters) :]
        for station in bought:
            add_transmitters(scene, [station], settings)
            stack.callback(scene.remove, station.id)
        if scene.tx_array is None:
            scene.tx_array = planar_array(settings)
            stack.callback(setattr, scene, "_tx_array", None)  # the setter refuses None
        yield PlanInScene(scene, surfaces, settings)


class PlanInScene:
    """The routes of a plan, with base stations by the scene's names.

    A point in a served cell takes that cell's route, or a station's own beam where the plan counts
    such paths and the beam is better. Any other point takes the best route that reaches it.
    """

    def __init__(
        self, scene: sionna_rt.Scene, surfaces: PlacedSurfaces, settings: Settings
    ) -> None:
        self.plan, self.settings = surfaces.plan, settings
        self.origin = np.asarray(scene_origin(scene), dtype=float)
        self._solver_for = partial(FieldSolver, scene, surfaces.panels, settings)
        positions = {station.id: np.array(station.position) for station in settings.base_stations}
        self.station_names = station_names(self.plan, positions)
        corners = (corner for cell in self.plan.cells for corner in cell.polygon or ())
        self._users = [np.reshape(list(corners), (-1, 3))]

    def expect(self, points: FloatArray) -> None:
        """Say where users are besides the plan's cells, before any path is asked for."""
        self._users.append(points)

    @property
    def _planned_hops(self) -> list[PlannedHop]:
        names = self.station_names
        return [hop.replace(source=names.get(hop.source, hop.source)) for hop in self.plan.hops]

    @cached_property
    def fields(self) -> FieldSolver:
        return self._solver_for(region=np.vstack(self._users), planned=self._planned_hops)

    def planned_route(self, cell: PlannedCell | None) -> Route:
        """The route that the plan gives a cell; empty if it has none, or lacks one of its nodes."""
        return planned_route(cell, self.station_names, self.fields.panels)

    @cached_property
    def routes(self) -> PlanRoutes:
        return PlanRoutes(self.fields, map(self.planned_route, self.plan.cells))

    def service(self, points: FloatArray, own_paths: bool = True) -> BestRoutes:
        """What points of shape (n, 3) get, and along which routes.

        Args:
            own_paths: Whether the stations' own beams are offered too.
        """
        plan, counts = self.plan, self.settings.counts_station_paths
        cells, groups = cells_at(plan, points), defaultdict(list)
        for row, cell in enumerate(cells.tolist()):
            groups[self.planned_route(plan.cells[cell] if cell >= 0 else None)].append(row)
        free = np.array(groups.pop((), []), dtype=np.int64)
        targets_db = np.array([*map(plan.target_db, plan.cells), plan.snr_target_db])
        service = BestRoutes(targets_db[cells], self.settings.uplink_snr_db)
        if own_paths:
            rows = np.arange(len(points)) if counts else free
            service.offer_stations(
                self.fields, rows, from_stations(self.fields, points[rows], counts)
            )
        planned = {
            route: np.array(rows)
            for route, rows in groups.items()
            if route[1:] or (own_paths and not counts)
        }
        self.routes.serve(service, points, planned, free)
        return service
