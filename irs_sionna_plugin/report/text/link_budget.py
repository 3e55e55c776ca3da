"""A cell's link budget as gains and losses in decibels that add up to the model's SNR."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from irs_sionna_plugin.budget.link import LinkBudget, hop_efficiency, transmit_snr
from irs_sionna_plugin.model.plan import Plan, PlannedCell, Surface
from irs_sionna_plugin.report.text.formatting import counted, number, shorten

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
        self._settings = plan.settings
        self._model = LinkBudget.from_settings(plan.settings)
        self._surfaces = {surface.site: surface for surface in plan.surfaces if surface.tiles}
        self._powers_dbm = {station.id: station.power_dbm for station in plan.base_stations}
        self._positions = {station.id: station.position for station in plan.base_stations}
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
        key = (*route, *gains_db[:-1])
        if key not in self._shared:
            self._shared[key] = self._to_last_node(route, surfaces, gains_db[:-1])
        shared = self._shared[key]
        own = [
            Term(self._last_link_label(cell), gains_db[-1]),
            Term(f"Noise of {number(self._settings.noise_dbm)} dBm", -self._settings.noise_dbm),
        ]
        snr_db = self._snr_db(route[0], surfaces, gains_db)
        noise_db = snr_db - sum(term.gain_db for term in (*shared, *own))
        if abs(noise_db) >= SMALLEST_TERM_DB:
            own.append(Term("Noise of the amplifier", noise_db))
        if cell.snr_db is not None and abs(cell.snr_db - snr_db) >= SMALLEST_TERM_DB:
            own.append(Term("Difference to the plan file", cell.snr_db - snr_db))
        return Budget(shared, tuple(own))

    def _to_last_node(
        self, route: Sequence[str], surfaces: Sequence[Surface], gains_db: Sequence[float]
    ) -> tuple[Term, ...]:
        settings, model = self._settings, self._model
        power_dbm = self._powers_dbm.get(route[0])
        terms = [
            Term("Transmit power (dBm)", settings.tx_power_dbm if power_dbm is None else power_dbm),
            Term(f"Array of {counted(settings.bs_antennas, 'antenna')}", _db(settings.bs_antennas)),
        ]
        senders = None
        for link, surface, gain_db in zip(pairwise(route), surfaces, gains_db, strict=True):
            elements = surface.tiles * model.elements_per_tile
            terms.append(Term(self._link_label(*link), gain_db))
            if senders:
                gain = _ratio(gain_db)
                efficiency = hop_efficiency(gain, senders, elements, model.saturate)
                loss_db = _db(efficiency / (gain * senders * elements))
                if loss_db <= -SMALLEST_TERM_DB:
                    terms.append(Term("Near field of that link", loss_db))
            arriving_snr = _ratio(sum(term.gain_db for term in terms) - settings.noise_dbm)
            name = shorten(surface.site, NAME_LETTERS)
            label = f"{name}: {surface.kind}, {counted(surface.tiles, 'tile')}"
            terms.append(Term(label, _db(model.surface_gain * elements**2)))
            if surface.kind == "active":
                terms.append(Term("Its amplifier", _db(model.amplifier_snr / (1 + arriving_snr))))
            senders = elements
        return tuple(terms)

    def _snr_db(
        self, station: str, surfaces: Sequence[Surface], gains_db: Sequence[float]
    ) -> float:
        first, *onward = map(_ratio, gains_db)
        feed = first * transmit_snr(self._settings, self._powers_dbm.get(station))
        active = next((i for i, s in enumerate(surfaces) if s.kind == "active"), None)
        return _db(self._model.route_snr(feed, onward, [s.tiles for s in surfaces], active))

    def _link_label(self, source: str, target: str) -> str:
        start, end = self._positions.get(source), self._positions.get(target)
        label = f"{shorten(source, NAME_LETTERS)} → {shorten(target, NAME_LETTERS)}"
        return f"{label}, {math.dist(start, end):.1f} m" if start and end else label

    def _last_link_label(self, cell: PlannedCell) -> str:
        label = f"{shorten(cell.route[-1], NAME_LETTERS)} → cell"
        start = self._positions.get(cell.route[-1])
        if start is None or cell.polygon is None:
            return label
        return f"{label}, up to {max(math.dist(start, end) for end in cell.polygon):.1f} m"


def _db(ratio: float) -> float:
    return 10 * math.log10(max(ratio, 1e-300))


def _ratio(gain_db: float) -> float:
    return float(10 ** (min(gain_db, MAX_GAIN_DB) / 10))
