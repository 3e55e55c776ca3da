"""A cell's link budget as gains and losses in decibels that add up to the model's SNR."""

import math
from collections.abc import Sequence
from itertools import pairwise, starmap
from typing import NamedTuple

from irs_sionna_plugin.budget.link import LinkBudget, Stage
from irs_sionna_plugin.budget.steps import element_gain
from irs_sionna_plugin.model.hops import PlannedHop
from irs_sionna_plugin.model.nodes import BaseStation
from irs_sionna_plugin.model.plan import Plan, PlannedCell, Surface
from irs_sionna_plugin.report.text.formatting import counted, number, shorten
from irs_sionna_plugin.report.text.paths import sums_paths

SMALLEST_TERM_DB = 0.05
MAX_GAIN_DB = 400
NAME_LETTERS = 24


class Term(NamedTuple):
    """One line of a link budget."""

    label: str
    gain_db: float


class Budget(NamedTuple):
    """`shared` ends at the route's last node, and is the same for all cells on the route."""

    shared: tuple[Term, ...]
    own: tuple[Term, ...]


class BudgetSheet:
    """Explains the model's SNR in each cell of a plan."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self._settings = plan, plan.settings
        self._hops = {(hop.source, hop.target): hop for hop in plan.hops}
        self._model = LinkBudget.from_settings(plan.settings)
        self._surfaces = {surface.site: surface for surface in plan.surfaces if surface.tiles}
        self._stations = {station.id: station for station in plan.stations}
        self._positions = {station.id: station.position for station in plan.stations}
        self._positions |= {surface.site: surface.position for surface in plan.surfaces}
        self._shared: dict[tuple[object, ...], tuple[Term, ...]] = {}

    def explain(self, cell: PlannedCell) -> Budget | None:
        """The cell's budget, or None where the plan lacks its link gains or a surface."""
        route, gains_db = cell.route, cell.link_gains_db
        if not gains_db or len(gains_db) != len(route) or max(map(abs, gains_db)) > MAX_GAIN_DB:
            return None
        if any(site not in self._surfaces for site in route[1:]):
            return None
        surfaces = [self._surfaces[site] for site in route[1:]]
        station = self._stations.get(route[0]) or BaseStation(id=route[0])
        key = (*route, *gains_db[:-1])
        if key not in self._shared:
            self._shared[key] = self._to_last_node(station, surfaces, gains_db)
        shared = self._shared[key]
        own, radio = [Term(self._last_link_label(cell), gains_db[-1])], self._settings
        user = Term("User's antenna", radio.user_gain_dbi), Term("Body loss", -radio.body_loss_db)
        own += [term for term in user if term.gain_db]
        own.append(Term(f"Noise of {number(radio.noise_dbm)} dBm", -radio.noise_dbm))
        snr_db = _db(self._model.route_snr(*self._route(station, surfaces, gains_db)))
        noise_db = snr_db - sum(term.gain_db for term in (*shared, *own))
        if abs(noise_db) >= SMALLEST_TERM_DB:
            own.append(Term("Noise of the amplifier", noise_db))
        if cell.snr_db is not None and abs(cell.snr_db - snr_db) >= SMALLEST_TERM_DB:
            own.append(Term("Difference to the plan file", cell.snr_db - snr_db))
        return Budget(shared, tuple(own))

    def _to_last_node(
        self, station: BaseStation, surfaces: Sequence[Surface], gains_db: Sequence[float]
    ) -> tuple[Term, ...]:
        settings = self._settings
        terms = [
            Term("Transmit power (dBm)", settings.station_power_dbm(station)),
            Term(f"Array of {counted(settings.bs_antennas, 'antenna')}", _db(settings.bs_antennas)),
        ]
        level, gains, stages = self._route(station, surfaces, gains_db)
        source, senders = station.id, 1.0
        for surface, gain_db, (device, size), (collected, sent) in zip(
            surfaces, gains_db, stages, self._model.sent_levels(level, gains, stages), strict=False
        ):
            terms.append(Term(self._link_label(source, surface.site), gain_db))
            loss_db = _db(collected) - _db(level * senders * size) - gain_db
            if loss_db <= -SMALLEST_TERM_DB:
                terms.append(Term("Near field of that link", loss_db))
            name = shorten(surface.site, NAME_LETTERS)
            label = f"{name}: {surface.kind}, {counted(surface.tiles, 'tile')}"
            terms.append(Term(label, _db(device.efficiency * size**2)))
            if device.amplifies:
                terms.append(Term("Its amplifier", _db(element_gain(device, size, collected))))
            source, senders, level = surface.site, size, sent
        return tuple(terms)

    def _route(
        self, station: BaseStation, surfaces: Sequence[Surface], gains_db: Sequence[float]
    ) -> tuple[float, list[float], list[Stage]]:
        stages = [self._model.stage(surface.kind, surface.tiles) for surface in surfaces]
        return self._model.station_level(station), list(map(_ratio, gains_db)), stages

    def _link_label(self, source: str, target: str) -> str:
        start, end = self._positions.get(source), self._positions.get(target)
        label = f"{shorten(source, NAME_LETTERS)} → {shorten(target, NAME_LETTERS)}"
        hop = self._hops.get((source, target))
        if start and end:
            corners = [start, *(hop.bends if hop else ()), end]
            label += f", {sum(starmap(math.dist, pairwise(corners))):.1f} m"
        return label + _via(hop)

    def _last_link_label(self, cell: PlannedCell) -> str:
        label, start = (
            f"{shorten(cell.route[-1], NAME_LETTERS)} → cell",
            self._positions.get(cell.route[-1]),
        )
        hop = self._hops.get((cell.route[-1], cell.id))
        if sums_paths(self._plan, cell):
            return f"{label}, one beam over all paths{_via(hop).replace(',', '; the strongest', 1)}"
        if start is None or cell.polygon is None or (hop and hop.bends):
            return label + _via(hop)
        return (
            f"{label}, up to {max(math.dist(start, end) for end in cell.polygon):.1f} m{_via(hop)}"
        )


def _via(hop: PlannedHop | None) -> str:
    return f", {shorten(hop.via, 4 * NAME_LETTERS)}" if hop and hop.via else ""


def _db(ratio: float) -> float:
    return 10 * math.log10(max(ratio, 1e-300))


def _ratio(gain_db: float) -> float:
    return float(10 ** (min(gain_db, MAX_GAIN_DB) / 10))
