"""Where the closed loop stands, and which step it takes next.

The loop has two phases. At first it *replans*: it corrects the links that fell short, and searches
freely again. Each new plan may rest on other overrated links, so after some rounds it *settles*: it
withdraws the claims that failed, keeps the devices that held, and buys more until the goal is met.
Every step uses up one of the counters, or leads to one that does, so the loop always ends.
"""

from dataclasses import dataclass, replace
from enum import Enum

import numpy as np

from irs_sionna_plugin.model.graph import LosGraph
from irs_sionna_plugin.model.plan import Plan
from irs_sionna_plugin.model.results.coverage import CoverageMap, Validation, least_margin_db
from irs_sionna_plugin.model.results.measurement import Measurement
from irs_sionna_plugin.planning.claims import WITHDRAWN
from irs_sionna_plugin.planning.weakening import LinkIds

STRICT_ROUNDS, ACCEPTED_SHARE = 3, 0.4
"""For this many rounds no probe may miss its target. Later, probes may use up this share of what
validation allows, as each new plan can find new links that are slightly overrated."""
MULTIPATH_ROUNDS = 4
"""With many paths, a plan on other sites finds other overrated links, so it settles soon."""
MARGINS_DB = (2.0, 4.0, 8.0, 16.0, 32.0, 32.0)
"""In each reinforcement, the margin on links of surfaces that no probe has confirmed. The last
ones leave nothing to buy but stations, if there are any."""
MAX_TRIMS = 6
MAX_SETTLED_MAPS = 8


class Step(Enum):
    """What the loop does next. `steps.Steps` has a method of each name."""

    PROBE = "probe"
    REPLAN = "replan"
    WITHDRAW = "withdraw"
    REINFORCE = "reinforce"
    PROVE = "prove"
    TRIM = "trim"
    VALIDATE = "validate"


class Ending(Enum):
    """Why the loop stopped: a map passed, `max_rounds` is 0, or too many maps failed."""

    VALIDATED = "validated"
    UNCORRECTED = "uncorrected"
    UNSETTLED = "unsettled"


@dataclass(frozen=True, eq=False)
class Candidate:
    """A plan, and all that is known about it.

    Attributes:
        graph: With the corrections so far, and without `margin_db`.
        margin_db: What the plan allows for on the links that no probe has confirmed.
        proven: A plan whose lower bound holds for this graph too.
        measurement: From the probes, and from a map that failed.
        outcome: The map and the verdict.
        is_trimmed: Whether every device is known to be needed.
    """

    graph: LosGraph
    plan: Plan
    margin_db: float = 0.0
    proven: Plan | None = None
    measurement: Measurement | None = None
    outcome: tuple[CoverageMap, Validation] | None = None
    is_trimmed: bool = False

    @property
    def rank(self) -> tuple[float, float]:
        """The better of two plans has the lower rank: nearer to the goal, and then cheaper."""
        plan = self.plan
        is_met = plan.settings.coverage is not None and plan.status != "infeasible"
        served = plan.coverage if plan.weighted_coverage is None else plan.weighted_coverage
        return -2.0 if is_met else -round(served or 0.0, 9), round(plan.cost or 0.0, 9)

    @property
    def gave_up_floor(self) -> bool:
        """Whether withdrawn claims keep it from its goal, which may be the most area."""
        plan = self.plan
        wants_more = plan.settings.coverage is None or plan.status == "infeasible"
        return wants_more and any(cell.reason == WITHDRAWN for cell in plan.cells)

    def followed_by(self, plan: Plan) -> "Candidate":
        """Another plan on the same graph, about which nothing is known yet."""
        return replace(self, plan=plan, measurement=None, outcome=None, is_trimmed=False)


@dataclass(frozen=True, eq=False)
class LoopState:
    """The plan at hand, the one to fall back to, and the effort so far.

    Attributes:
        reserve: The best earlier plan, less the claims that it could not keep.
        confirmed: The links that probes have measured.
        proof_pending: Whether a proof may still add something.
        rounds: Of replanning. `reinforcements`, `trims` and `maps` count those steps.
        is_exhausted: Whether a reinforcement found nothing more to buy.
        ending: None until the loop has stopped.
    """

    current: Candidate
    proof_pending: bool
    interrupted: bool = False
    reserve: Candidate | None = None
    confirmed: LinkIds = frozenset()
    rounds: int = 0
    reinforcements: int = 0
    trims: int = 0
    maps: int = 0
    is_exhausted: bool = False
    ending: Ending | None = None

    @property
    def may_replan(self) -> bool:
        settings = self.current.plan.settings
        most = MULTIPATH_ROUNDS if settings.counts_station_paths else settings.max_rounds
        return self.rounds < min(most, settings.max_rounds) and not self.interrupted

    @property
    def holds(self) -> bool:
        """Whether the probes bear out the plan at hand."""
        plan, measurement = self.current.plan, self.current.measurement
        if measurement is None or not measurement.short_share.any():
            return measurement is not None
        if self.may_replan and self.rounds < STRICT_ROUNDS:
            return False
        settings = plan.settings
        served_m2 = [cell.served * (cell.area_m2 or 0.0) for cell in plan.cells]
        short = np.average(measurement.short_share, weights=served_m2)
        targets_db = np.array([plan.target_db(cell) for cell in plan.cells])
        uplink = measurement.worst_uplink_db, settings.uplink_snr_db
        shortfall_db = -least_margin_db(measurement.worst_db, targets_db, *uplink).min()
        return bool(
            short <= ACCEPTED_SHARE * (1 - settings.min_met_fraction)
            and shortfall_db <= ACCEPTED_SHARE * settings.max_shortfall_db
        )


def next_step(state: LoopState) -> Step | Ending:
    """What to do in this state. It looks at nothing else, and changes nothing."""
    current = state.current
    if current.plan.settings.max_rounds == 0:
        return Ending.UNCORRECTED if current.outcome else Step.VALIDATE
    if current.measurement is None:
        return Step.PROBE
    if current.outcome and current.outcome[1].passed:
        return Ending.VALIDATED
    if current.outcome and state.maps > state.rounds + MAX_SETTLED_MAPS:
        return Ending.UNSETTLED
    if current.outcome or not state.holds:
        return Step.REPLAN if state.may_replan else Step.WITHDRAW
    if not state.interrupted:
        may_buy = state.reinforcements < len(MARGINS_DB) and not state.is_exhausted
        if current.gave_up_floor and may_buy:
            return Step.REINFORCE
        if state.proof_pending:
            return Step.PROVE
        if not current.is_trimmed and state.trims < MAX_TRIMS:
            return Step.TRIM
    return Step.VALIDATE
