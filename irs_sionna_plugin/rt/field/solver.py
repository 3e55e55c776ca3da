"""The field along a route, element by element. Nothing here uses the planner's closed forms.

The station's antennas radiate `weights`. Each hop carries the field to the next panel, whose
elements multiply it by their coefficients and radiate it again. An active panel adds noise before
its gain, and that noise takes the same hops, in the same polarisation, as the signal.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from irs_sionna_plugin.model.hops import PlannedHop
from irs_sionna_plugin.model.panel import Panel
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.model.types import ComplexArray, FloatArray, from_db
from irs_sionna_plugin.rt.engine import sionna_rt
from irs_sionna_plugin.rt.field.amplifier import Amplifier, uplink
from irs_sionna_plugin.rt.field.beamforming import optimise_chain
from irs_sionna_plugin.rt.field.coupling import panel_to_points
from irs_sionna_plugin.rt.field.direct import DirectBeams
from irs_sionna_plugin.rt.field.element_sum import Sums
from irs_sionna_plugin.rt.field.hop_store import HopStore
from irs_sionna_plugin.rt.field.legs import LegFinder, Legs, Polarizer
from irs_sionna_plugin.rt.field.polarization import sent_polarization
from irs_sionna_plugin.rt.field.radiation import radiate
from irs_sionna_plugin.rt.field.route import Feed, PanelField, Reception, Route, RouteField
from irs_sionna_plugin.rt.paths.tracer import PathRules, PathTracer
from irs_sionna_plugin.rt.scene.meshes import scene_mesh
from irs_sionna_plugin.rt.scene.radio import StationArray, stations


class FieldSolver:
    """Computes routes through a set of panels, which also shadow each other.

    Args:
        scene: With or without the panels placed in it.
        panels: By site id, as `Plan.panels` gives them.
        settings: With the base stations.
        rules: What a path may do; by default, what `settings` allow a link.
        region: Points whose box holds all users, shape (n, 3); by default, the whole scene.
        planned: Paths between devices that are to be kept to. Other hops take the strongest.
        earlier: A solver for other devices or milder rules, whose rays and hops are reused.
    """

    def __init__(
        self,
        scene: sionna_rt.Scene,
        panels: Mapping[str, Panel],
        settings: Settings,
        rules: PathRules | None = None,
        region: FloatArray | None = None,
        planned: Iterable[PlannedHop] = (),
        earlier: "FieldSolver | None" = None,
    ) -> None:
        self.panels, self.settings, self.stations = panels, settings, stations(scene, settings)
        if earlier:  # hops know a station by its identity
            self.stations |= {k: v for k, v in earlier.stations.items() if k in self.stations}
        self.scene, self.rules = scene, rules or PathRules.for_links(settings)
        self._region = scene_mesh(scene).bounds if region is None else region
        tracer = PathTracer(scene, self.rules, panels.values())
        rays = earlier.legs if earlier else None
        self.legs: LegFinder = LegFinder(
            tracer, settings, self.stations, panels, self._region, planned, rays
        )
        self.noise_w = 10 ** (settings.noise_dbm / 10 - 3)
        self.user_gain = float(from_db(settings.user_net_gain_db))
        self._baselines: dict[bool, DirectBeams] = {}
        self._earlier_beams: DirectBeams | None = None
        if earlier and np.array_equal(earlier._region, self._region):
            self._earlier_beams = earlier._baselines.get(True, earlier._earlier_beams)
        hops = earlier._hops if earlier and earlier.rules == self.rules else None
        self._hops: HopStore = HopStore(panels.values(), settings, hops)
        self._chains: dict[tuple[object, ...], Legs] = {}

    def exists(self, route: Sequence[str]) -> bool:
        """Whether every node of the route is there."""
        return bool(route) and route[0] in self.stations and set(route[1:]) <= self.panels.keys()

    def baseline(self, reflections: bool) -> DirectBeams:
        """The stations' own paths past the panels: all of them, or only the sight lines."""
        if reflections not in self._baselines:
            settings = self.settings if reflections else self.settings.replace(baseline_depth=0)
            arrays, panels = list(self.stations.values()), self.panels.values()
            earlier = self._earlier_beams if reflections else None
            self._baselines[reflections] = DirectBeams(
                self.scene, settings, arrays, self._region, panels, self.rules, earlier=earlier
            )
        return self._baselines[reflections]

    def snr_per_gain(self, station: StationArray) -> float:
        """The downlink's SNR [linear] over a gain of `DirectBeams`."""
        return station.power_w * len(station.antennas) * self.user_gain / self.noise_w

    def under(self, rules: PathRules, planned: Iterable[PlannedHop]) -> "FieldSolver":
        """The same devices, with stricter rules for their paths."""
        return FieldSolver(
            self.scene, self.panels, self.settings, rules, self._region, planned, self
        )

    def feeds(self, station: StationArray, sites: Sequence[str]) -> Iterator[Feed]:
        """The hops from a station, or from another port of its array, over some sites."""
        name = station.id
        sender: StationArray | Panel = station
        polarize: Polarizer = partial(sent_polarization, station)
        for count, site in enumerate(sites, 1):
            if (chain := (station, *sites[:count])) not in self._chains:
                self._chains[chain] = self.legs.to_panel(name, site, polarize)
            panel, leg = self.panels[site], self._chains[chain]
            feed = Feed(panel, leg, self._hops.along(leg, sender, panel))
            yield feed
            name, sender, polarize = site, panel, feed.polarize

    def propagate(
        self,
        station: StationArray,
        feeds: Sequence[Feed],
        weights: ComplexArray,
        choose: Callable[[PanelField], PanelField],
    ) -> RouteField:
        """Carry a precoder's field along some hops. `choose` sets each surface's coefficients."""
        leaving = weights * np.float32(np.sqrt(station.power_w / self.noise_w))
        noise = np.empty((len(weights), 0), np.complex64)
        surfaces: list[PanelField] = []
        for feed in feeds:
            incident, noise = feed.hop.apply(leaving), feed.hop.apply(noise)
            if surfaces and surfaces[-1].own_noise:
                amplitudes = surfaces[-1].coefficients * surfaces[-1].own_noise ** 0.5
                noise = np.hstack([noise, feed.hop.carry_noise(amplitudes, incident)])
            own_noise, ones = Amplifier.of(feed.panel, self.settings).noise, np.ones_like(incident)
            lit = choose(
                PanelField(feed.panel, feed.leg, feed.hop, incident, noise, own_noise, ones)
            )
            surfaces.append(lit)
            leaving, noise = lit.coefficients * incident, lit.coefficients[:, None] * noise
        return RouteField(station, weights, tuple(surfaces))

    def configure(self, route: Route) -> RouteField:
        """Set a route's antennas and surfaces, but for the phases that steer to a user."""
        station = self.stations[route[0]]
        feeds = list(self.feeds(station, route[1:]))
        if not feeds:
            return RouteField(station, np.empty(0, np.complex64), ())
        weights, gains = optimise_chain([feed.hop for feed in feeds])
        onward = iter(gains)

        def choose(lit: PanelField) -> PanelField:
            amplifier = Amplifier.of(lit.panel, self.settings)
            power = amplifier.gains(lit) * amplifier.efficiency
            lit = replace(lit, coefficients=np.sqrt(power).astype(np.complex64))
            gain = next(onward, None)
            return lit if gain is None else lit.aligned(gain)

        return self.propagate(station, feeds, weights, choose)

    def legs_from(self, feed: Feed, points: FloatArray) -> Legs:
        """The strongest path from a surface to each point."""
        return self.legs.to_points(feed.panel.site, points, feed.polarize)

    def focus(self, field: RouteField, point: FloatArray) -> tuple[RouteField, float]:
        """A configured route with its last node aimed at a point, and the SNR [linear] there."""
        station, settings, points = field.station, self.settings, point[None]
        if not field.surfaces:
            weights = self._own_paths.precoder(station.id, point)
            gain = self._own_paths.fixed_gain(station.id, points, weights)[0]
            return replace(field, weights=weights), gain * self.snr_per_gain(station)
        *before, last = field.surfaces
        channel = panel_to_points(self.legs_from(last, points), last.panel, points, settings)
        last = last.aligned(channel[0])
        signal, noise = last.powers(channel * last.coefficients)[:, 0] * self.user_gain
        return replace(field, surfaces=(*before, last)), signal / (1 + noise)

    def steer(self, field: RouteField, points: FloatArray) -> Reception:
        """Both directions of a configured route, with its last node steered to each point."""
        station, settings = field.station, self.settings
        if field.surfaces:
            legs = self.legs_from(field.surfaces[-1], points)
            sums = radiate(field.surfaces[-1], legs, settings, steer=True)
            departure = legs.geometry.departure
        else:
            gain = self._own_paths.gain(station.id, points).shadowed * len(station.antennas)
            sums = Sums(gain * station.power_w / self.noise_w, *np.zeros((4, len(points))))
            departure = self.legs.tracer.unfold(
                station.position, points, np.empty(0, int)
            ).departure
        uplink_snr, eirp_dbm = uplink(field, sums, settings)
        edge_share = field.squint(departure, (settings.bandwidth_mhz or 0.0) * 1e6 / 2)
        signal, noise = sums.signal * self.user_gain, sums.noise * self.user_gain
        return Reception(signal, noise, uplink_snr, edge_share, eirp_dbm)

    @property
    def _own_paths(self) -> DirectBeams:
        """Those that a route without surfaces takes."""
        return self.baseline(self.settings.counts_station_paths)
