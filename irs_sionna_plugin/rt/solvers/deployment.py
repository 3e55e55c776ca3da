"""A plan in a live scene: whose transmitters count, and which route reaches a point."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cache, cached_property, partial
from itertools import groupby, islice
from operator import itemgetter

import numpy as np

from irs_sionna_plugin.model.hops import PlannedHop
from irs_sionna_plugin.model.panel import panel_axes
from irs_sionna_plugin.model.plan import Plan, PlannedCell
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.model.targets import cells_at, planned_route, station_names
from irs_sionna_plugin.model.types import FloatArray, IntArray
from irs_sionna_plugin.rt.engine import sionna_rt
from irs_sionna_plugin.rt.field.coupling import in_view
from irs_sionna_plugin.rt.field.route import Route
from irs_sionna_plugin.rt.field.solver import FieldSolver
from irs_sionna_plugin.rt.scene.arrays import planar_array
from irs_sionna_plugin.rt.scene.live import deployed_settings
from irs_sionna_plugin.rt.scene.meshes import scene_origin
from irs_sionna_plugin.rt.scene.placement import PlacedSurfaces, place
from irs_sionna_plugin.rt.scene.radio import add_transmitters, configured

TRACED_CHOICES = 2
"""For a surface on no route, this many of the most promising ways to it are traced in full."""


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

    A point in a served cell takes that cell's route. Any other takes the strongest that reaches it.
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
        self.configure = cache(lambda route: self.fields.configure(route))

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

    def routes_to(self, points: FloatArray, least_surfaces: int = 0) -> dict[Route, IntArray]:
        """The indices, into points of shape (n, 3), that each route serves. Some may have none.

        Args:
            least_surfaces: On a route that a point takes outside the served cells.
        """
        routes = self._routes
        numbers = {route: index for index, route in enumerate(routes)}
        by_cell = [numbers.get(self.planned_route(cell), -1) for cell in self.plan.cells]
        chosen = np.array([*by_cell, -1])[cells_at(self.plan, points)]
        free = np.flatnonzero(chosen < 0)
        best_snr, allowed = np.zeros(len(free)), [r for r in routes if len(r) > least_surfaces]
        for route, snr in self._estimates(allowed if len(free) else [], points[free]):
            chosen[free[snr > best_snr]] = numbers[route]
            best_snr = np.maximum(snr, best_snr)
        return {routes[i]: np.flatnonzero(chosen == i) for i in np.unique(chosen[chosen >= 0])}

    @cached_property
    def _routes(self) -> list[Route]:
        """The plan's routes and their beginnings, and new ones to surfaces that are on none."""
        planned = {self.planned_route(cell) for cell in self.plan.cells}
        known = {route[:stop] for route in planned for stop in range(1, len(route) + 1)}
        known |= {(name,) for name in self.fields.stations}
        unrouted = sorted(self.fields.panels.keys() - {route[-1] for route in known})
        for _ in range(len(unrouted)):
            found = {route for site in unrouted for route in self._extend(sorted(known), site)}
            if found <= known:
                break
            known |= found
        return sorted(known)

    def _extend(self, routes: Sequence[Route], site: str) -> Iterator[Route]:
        """The strongest ways on to a surface, without and with an active one before it."""
        panels = self.fields.panels
        most_surfaces = len(panels) if self.settings.max_hops is None else self.settings.max_hops
        usable = [route for route in routes if site not in route and len(route) <= most_surfaces]
        active = {name for name in panels if panels[name].kind == "active"}
        front = (panels[site].position + 0.05 * panels[site].normal)[None]
        in_front = {route: snr[0] for route, snr in self._estimates(usable, front) if snr[0] > 0}
        for amplified in (False,) if site in active else (False, True):
            group = [route for route in in_front if amplified == bool(active & {*route})]
            # A wave that is strong in front of the panel may still come from beside or behind it.
            best = sorted(group, key=in_front.__getitem__, reverse=True)
            traced = ((self._beam_snr((*r, site), np.ones(1))[0], (*r, site)) for r in best)
            if found := list(islice((pair for pair in traced if pair[0] > 0), TRACED_CHOICES)):
                yield max(found)[1]

    def _estimates(
        self, routes: Sequence[Route], points: FloatArray
    ) -> Iterator[tuple[Route, FloatArray]]:
        """Each route with about the SNR that it gives at some points."""
        for last, group in groupby(sorted(routes, key=itemgetter(-1)), itemgetter(-1)):
            if last in self.fields.stations:
                yield (last,), self.fields.steered_snr((last,), points)
            elif (gain := self._gain_from(last, points)).any():
                yield from ((route, self._beam_snr(route, gain)) for route in group)

    def _gain_from(self, site: str, points: FloatArray) -> FloatArray:
        """Power gain from one element at a panel's centre, with its tiles' mean upright field."""
        panel, settings = self.fields.panels[site], self.settings
        legs = self.fields.legs.to_points(site, points, lambda way: panel_axes(way)[1] + 0j)
        ahead = np.flatnonzero(in_view(panel, legs.geometry.departure))
        length_m, departure, _ = (part[ahead] for part in legs.geometry)
        passed = np.abs(legs[ahead].passed(panel.tile_centers)).mean(axis=1)
        pattern = panel.hardware.element_gain(departure @ panel.normal)
        gain = np.zeros(len(points))
        gain[ahead] = passed**2 * pattern / length_m**settings.path_loss_exponent
        return gain * settings.reference_gain * self.fields.user_gain

    def _beam_snr(self, route: Route, gain: FloatArray) -> FloatArray:
        """The SNR far from a route's last surface, given the gain from one of its elements."""
        last = self.configure(route).surfaces[-1]
        onward = np.exp(1j * np.arange(len(last.incident)) ** 2)  # phases that favour no state
        signal, noise = last.powers((last.aligned(onward).coefficients * onward)[None])
        return gain * signal / (1 + gain * noise)
