"""The optimiser as the closed loop calls it: again and again, within one time limit."""

import time

from irs_sionna_plugin.model.graph import LosGraph
from irs_sionna_plugin.model.nodes import SiteRule
from irs_sionna_plugin.model.plan import Plan
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.planning.dispatch import draft
from irs_sionna_plugin.planning.problem import Problem
from irs_sionna_plugin.planning.result import without_proof

SETTLED = "Devices that held up under ray tracing were kept, and others were added to them."


class Planner:
    """A correction voids a proof, so `auto` and `exact` only search until a plan holds up.

    Attributes:
        defers_proof: Whether `search` leaves something for `prove` to do.
    """

    def __init__(self, settings: Settings) -> None:
        self.settings, self._spent_s = settings, 0.0
        self.defers_proof = settings.method in ("auto", "exact") and settings.max_rounds > 0

    def without_surfaces(self) -> "Planner":
        """One for the same goal whose routes take no surface, with the time that is left."""
        other = Planner(self.settings.updated(max_hops=0))
        other._spent_s = self._spent_s
        return other

    def search(self, graph: LosGraph, start: Plan | None = None) -> Plan:
        """A good plan, which mends `start` if there is one."""
        method = "fast" if self.defers_proof else self.settings.method
        return self._optimize(graph, self.settings.replace(method=method), start)

    def prove(self, graph: LosGraph, plan: Plan) -> Plan:
        """That plan or a better one, with a lower bound."""
        return self._optimize(graph, self.settings, plan)

    def add_to(self, graph: LosGraph, plan: Plan) -> Plan:
        """A plan that keeps every device on which a served cell of this one depends."""
        given = {station.id for station in graph.base_stations if station.cost is None}
        kept = {name for cell in plan.cells for name in cell.route} - given
        rules = self.settings.site_rules
        rules = rules | {name: rules.get(name, SiteRule()).replace(required=True) for name in kept}
        settings = self.settings.replace(method="fast", site_rules=rules)
        # With the same settings, the search takes it for the same question, and only mends it.
        found = self._optimize(graph, settings, plan.replace(settings=settings))
        return without_proof(found, SETTLED).replace(out_of_reach=None)

    def _optimize(self, graph: LosGraph, settings: Settings, start: Plan | None) -> Plan:
        started = time.perf_counter()
        if limit_s := settings.time_limit_s:
            # A round without any time could not mend the plan.
            settings = settings.replace(time_limit_s=max(limit_s - self._spent_s, limit_s / 5))
        plan = draft(Problem.build(graph, settings), start)
        self._spent_s += time.perf_counter() - started
        return plan.replace(settings=self.settings, method=self.settings.method)
