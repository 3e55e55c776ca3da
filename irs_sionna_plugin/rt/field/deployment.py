"""A plan in a live scene: whose transmitters count, and which route reaches a point."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cache, cached_property
from itertools import compress

import numpy as np

from irs_sionna_plugin.model.patterns import element_gain
from irs_sionna_plugin.model.plan import Plan, PlannedCell
from irs_sionna_plugin.model.targets import cells_at, planned_route, station_names
from irs_sionna_plugin.model.types import FloatArray, IntArray
from irs_sionna_plugin.rt.engine import sionna_rt
from irs_sionna_plugin.rt.field.beamforming import conjugate_phase
from irs_sionna_plugin.rt.field.solver import FieldSolver, Route, snr_of
from irs_sionna_plugin.rt.scene.arrays import planar_array
from irs_sionna_plugin.rt.scene.live import deployed_settings
from irs_sionna_plugin.rt.scene.placement import PlacedSurfaces, place
from irs_sionna_plugin.rt.scene.radio import configured


@contextmanager
def deployed(scene: sionna_rt.Scene, surfaces: PlacedSurfaces | Plan) -> Iterator["Deployment"]:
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
        elif scene.tx_array is None:
            scene.tx_array = planar_array(settings)
            stack.callback(setattr, scene, "_tx_array", None)  # the setter refuses None
        yield Deployment(surfaces.plan, FieldSolver(scene, surfaces.panels, settings))


class Deployment:
    """The routes of a plan, with base stations by the scene's names.

    A point in a served cell takes that cell's route. Any other takes the strongest that reaches it.
    """

    def __init__(self, plan: Plan, fields: FieldSolver) -> None:
        self.plan, self.fields, self.settings = plan, fields, fields.settings
        positions = {name: station.position for name, station in fields.stations.items()}
        self.station_names = station_names(plan, positions)
        self.configure = cache(fields.configure)

    def planned_route(self, cell: PlannedCell | None) -> Route:
        """The route that the plan gives a cell; empty if it has none, or lacks one of its nodes."""
        return planned_route(cell, self.station_names, self.fields.panels)

    def routes_to(self, points: FloatArray) -> dict[Route, IntArray]:
        """The indices, into points of shape (n, 3), that each route serves. Some may have none."""
        routes = self._routes
        numbers = {route: index for index, route in enumerate(routes)}
        by_cell = [numbers.get(self.planned_route(cell), -1) for cell in self.plan.cells]
        chosen = np.array([*by_cell, -1])[cells_at(self.plan, points)]
        chosen[chosen < 0] = self._strongest(routes, points[chosen < 0])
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
        panel, stations = panels[site], self.fields.stations
        ends = np.array([(panels.get(r[-1]) or stations[r[0]]).position for r in routes])
        facing = compress(routes, self.fields.coupling.in_view(panel, ends))
        most_surfaces = len(panels) if self.settings.max_hops is None else self.settings.max_hops
        usable = [route for route in facing if site not in route and len(route) <= most_surfaces]
        front = (panel.position + 0.05 * panel.normal)[None]
        active = {name for name in panels if panels[name].kind == "active"}
        for amplified in (False,) if site in active else (False, True):
            group = [route for route in usable if amplified == bool(active & set(route[1:]))]
            best = self._strongest(group, front)[0]
            if best >= 0:
                yield (*group[best], site)

    def _strongest(self, routes: Sequence[Route], points: FloatArray) -> IntArray:
        """For each point, the index of the route with the highest estimated SNR, or −1."""
        best, best_snr = np.full(len(points), -1), np.zeros(len(points))
        for last in sorted({route[-1] for route in routes} if len(points) else ()):
            gain = self._gain_from(last, points) if last in self.fields.panels else None
            if gain is not None and not gain.any():
                continue
            for index in (i for i, route in enumerate(routes) if route[-1] == last):
                snr = self._estimate(routes[index], points, gain)
                best[snr > best_snr] = index
                best_snr = np.maximum(snr, best_snr)
        return best

    def _gain_from(self, site: str, points: FloatArray) -> FloatArray:
        """Power gain from one element at a panel's centre, less the share of tiles in shadow."""
        panel, coupling = self.fields.panels[site], self.fields.coupling
        ahead = np.flatnonzero(coupling.in_view(panel, points))
        tiles = coupling.ray_ends(panel).reshape(len(panel.tile_centers), -1, 3).mean(axis=1)
        lit = coupling.sight.clear_between(points[ahead], tiles).mean(axis=1)
        offsets = points[ahead] - panel.position
        distance_m = np.linalg.norm(offsets, axis=1)
        pattern = element_gain(offsets @ panel.normal / distance_m, self.settings)
        gain = np.zeros(len(points))
        gain[ahead] = lit**2 * pattern / distance_m**self.settings.path_loss_exponent
        return gain * self.settings.reference_gain

    def _estimate(self, route: Route, points: FloatArray, gain: FloatArray | None) -> FloatArray:
        if gain is None:
            return self.fields.steered_snr(route, points)
        last = self.configure(route).surfaces[-1]
        aligned = last.coefficients * conjugate_phase(last.incident)
        return snr_of(gain * last.powers(aligned[None]))
