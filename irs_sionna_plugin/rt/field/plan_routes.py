"""The routes that a plan's surfaces offer, also to points for which the plan has none."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property, lru_cache
from itertools import groupby, islice
from operator import itemgetter

import numpy as np

from irs_sionna_plugin.model.panel import panel_axes
from irs_sionna_plugin.model.types import BoolArray, FloatArray, IntArray, to_db
from irs_sionna_plugin.progress import stage
from irs_sionna_plugin.rt.field.coupling import in_view
from irs_sionna_plugin.rt.field.route import Reception, Route
from irs_sionna_plugin.rt.field.service import BestRoutes
from irs_sionna_plugin.rt.field.solver import FieldSolver

TRACED_CHOICES = 2
"""For a surface on no route, this many of the most promising ways to it are traced in full."""
ESTIMATE_SLACK_DB = 1.0
"""A route is traced to a point if its estimate comes this close to what the point has already."""


class PlanRoutes:
    """Traces the routes of a plan. Those that lack a station or a panel bring nothing.

    Attributes:
        configure: `FieldSolver.configure`, which remembers the last routes.
    """

    def __init__(self, fields: FieldSolver, planned: Iterable[Route]) -> None:
        self._fields, self._planned = fields, set(filter(fields.exists, planned))
        self.configure = lru_cache(maxsize=64)(fields.configure)

    def serve(
        self,
        service: BestRoutes,
        points: FloatArray,
        planned: Mapping[Route, IntArray],
        free: IntArray,
    ) -> list[tuple[Route, IntArray, Reception, BoolArray]]:
        """Offer each planned route to its points, and every route over surfaces to the free ones.

        Returns:
            Each planned route with its points, what they get, and where that was their best.
        """
        fields, traced = self._fields, []
        offered = {route for route in self._routes if route[1:]} if len(free) else set()
        gains = lru_cache(maxsize=8)(lambda site: self._gain_from(site, points[free]))
        # In order, so that routes which share hops follow each other.
        routes = sorted(offered.union(filter(fields.exists, planned)))
        with stage("Tracing the routes", len(routes)) as advance:
            for route in routes:
                if route in planned:
                    rows = planned[route]
                    found = fields.steer(self.configure(route), points[rows])
                    is_best = service.offer(route, rows, found.both_db, found.noise)
                    traced.append((route, rows, found, is_best))
                if route in offered and (gain := gains(route[-1])).any():
                    hoped_db = to_db(self._beam_snr(route, gain)) + ESTIMATE_SLACK_DB
                    if len(rows := free[hoped_db > service.snr_db[0, free]]):
                        found = fields.steer(self.configure(route), points[rows])
                        service.offer(route, rows, found.both_db, found.noise)
                advance(1)
        return traced

    @cached_property
    def _routes(self) -> set[Route]:
        """The plan's routes and their beginnings, and new ones to surfaces that are on none."""
        known = {route[:stop] for route in self._planned for stop in range(1, len(route) + 1)}
        known |= {(name,) for name in self._fields.stations}
        unrouted = sorted(self._fields.panels.keys() - {route[-1] for route in known})
        for _ in range(len(unrouted)):
            found = {route for site in unrouted for route in self._extend(sorted(known), site)}
            if found <= known:
                break
            known |= found
        return known

    def _extend(self, routes: Sequence[Route], site: str) -> Iterator[Route]:
        """The strongest ways on to a surface, without and with an active one before it."""
        panels, max_hops = self._fields.panels, self._fields.settings.max_hops
        most_surfaces = len(panels) if max_hops is None else max_hops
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
        fields = self._fields
        for last, group in groupby(sorted(routes, key=itemgetter(-1)), itemgetter(-1)):
            if station := fields.stations.get(last):
                gain = fields.legs.paths(last, points).power * fields.settings.reference_gain
                yield (last,), gain * fields.snr_per_gain(station)
            elif (gain := self._gain_from(last, points)).any():
                yield from ((route, self._beam_snr(route, gain)) for route in group)

    def _gain_from(self, site: str, points: FloatArray) -> FloatArray:
        """Power gain from one element at a panel's centre, with its tiles' mean upright field."""
        panel, settings = self._fields.panels[site], self._fields.settings
        near = np.flatnonzero(self._fields.legs.may_reach(site, points))
        legs = self._fields.legs.to_points(site, points[near], lambda way: panel_axes(way)[1] + 0j)
        ahead = np.flatnonzero(in_view(panel, legs.geometry.departure))
        length_m, departure, _ = (part[ahead] for part in legs.geometry)
        passed = np.abs(legs[ahead].passed(panel.tile_centers)).mean(axis=1)
        pattern = panel.hardware.element_gain(departure @ panel.normal)
        gain = np.zeros(len(points))
        gain[near[ahead]] = passed**2 * pattern / length_m**settings.path_loss_exponent
        return gain * settings.reference_gain * self._fields.user_gain

    def _beam_snr(self, route: Route, gain: FloatArray) -> FloatArray:
        """The SNR far from a route's last surface, given the gain from one of its elements."""
        last = self.configure(route).surfaces[-1]
        onward = np.exp(1j * np.arange(len(last.incident)) ** 2)  # phases that favour no state
        signal, noise = last.powers((last.aligned(onward).coefficients * onward)[None])
        return gain * signal / (1 + gain * noise)
