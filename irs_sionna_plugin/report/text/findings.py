"""What there is to say about a plan, in the words that the terminal and the page share."""

import re
import statistics
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from irs_sionna_plugin.model.plan import Plan, PlannedCell
from irs_sionna_plugin.model.results.coverage import Validation
from irs_sionna_plugin.report.text.assumptions import baseline_paths
from irs_sionna_plugin.report.text.bill import bought_stations, cell_area, has_areas
from irs_sionna_plugin.report.text.formatting import (
    counted,
    number,
    percent,
    price,
    signed,
    span,
    square_metres,
)

NO_SIGNAL_SHORTFALL_DB = 300
SHORT_IN_SERVED = "ray tracing finds it short of the target, inside cells that have a route"
_DECIBELS = re.compile(r"(?<![\w.])(-?\d+(?:\.\d+)?)(?= dB)")


@dataclass(frozen=True)
class UnservedArea:
    """Cells left out for one reason. `explanation` adds their best possible SNR to it."""

    share: str
    extent: str
    explanation: str

    def __str__(self) -> str:
        return f"{self.share} ({self.extent}): {self.explanation}"


def served_share(plan: Plan) -> float | None:
    """The served share of the area, where the plan tells."""
    return _share(plan.cells, _missed_m2(plan, None)) if plan.coverage is None else plan.coverage


def coverage_share(plan: Plan, validation: Validation | None) -> float | None:
    """The one figure for a plan's coverage: the ray-traced one, or else that of its whole cells."""
    if validation is not None and _counts_points(plan, validation):
        return validation.coverage_after
    return served_share(plan)


def _counts_points(plan: Plan, validation: Validation) -> bool:
    """Not where paths that the plan does not count would contradict what it says of its goal."""
    goal = plan.settings.coverage
    exceeds = plan.status == "infeasible" and validation.coverage_after >= (goal or 2)
    return validation.missed_m2 is not None and served_share(plan) != 0 and not exceeds


def _missed_m2(plan: Plan, validation: Validation | None) -> dict[str, float]:
    """By cell, the area that `coverage_share` leaves out."""
    if validation is not None and _counts_points(plan, validation):
        return validation.missed_m2 or {}
    return {cell.id: cell_area(cell) for cell in plan.cells if not cell.served}


def _share(cells: Sequence[PlannedCell], missed_m2: Mapping[str, float]) -> float | None:
    total = sum(map(cell_area, cells))
    return 1 - sum(missed_m2.get(cell.id, 0.0) for cell in cells) / total if total else None


def target_text(plan: Plan) -> str:
    """`20 dB`, `200 Mbit/s (9.6 dB)` or the range of the cells' own targets, and the uplink's."""
    targets_db = {plan.target_db(cell) for cell in plan.cells} or {plan.snr_target_db}
    text, settings = f"{span(min(targets_db), max(targets_db), 2)} dB", plan.settings
    if targets_db == {settings.snr_db}:
        for value, unit in (
            (settings.throughput_mbps, "Mbit/s"),
            (settings.received_power_dbm, "dBm"),
        ):
            if value is not None:
                text = f"{number(value)} {unit} (SNR {number(settings.snr_db, 1)} dB)"
    if settings.uplink_snr_db is None:
        return text
    return f"{text} down and {number(settings.uplink_snr_db)} dB up"


def last_costs_text(plan: Plan) -> str | None:
    """`the last 1% of coverage comes with the rest; the last 5% costs at least 6 (1 device)`."""
    lasts = list(plan.last_costs or ()) if plan.cost else []
    if not any(last.cost for last in lasts):
        lasts = lasts[-1:]
    parts = [
        f"the last {number(100 * last.share)}% {'' if index else 'of coverage '}"
        + (f"costs at least {price(last.cost)}" if last.cost else "comes with the rest")
        + (f" ({counted(last.devices, 'device')})" if last.devices > 0 else "")
        for index, last in enumerate(lasts)
    ]
    return "; ".join(parts) or None


def cost_text(plan: Plan) -> str:
    """The cost, the status and the bound."""
    cost = "not given" if plan.cost is None else price(plan.cost)
    return f"{cost}: {proof_text(plan)} (method {plan.method})"


def proof_text(plan: Plan) -> str:
    """What is proven about the cost."""
    if plan.status == "optimal":
        proof = "optimal, proven for this graph's sites and cells"
    elif plan.status == "infeasible":
        proof = "infeasible on this graph's sites and cells"
        proof = proof if plan.out_of_reach else "the best that was found, short of the goal"
    elif plan.method == "manual":
        proof = "as written, not optimised"
    else:
        proof = "feasible, not proven optimal"
    if plan.status == "feasible" and plan.lower_bound is not None:
        proof += f"; lower bound {price(plan.lower_bound)}"
        if plan.cost and plan.cost > plan.lower_bound:
            proof += f" (gap {percent(1 - plan.lower_bound / plan.cost)})"
        proof += ", which holds only for the graph it was proven on"
    budget = plan.settings.budget
    return proof if budget is None else f"{proof}; the budget is {price(budget)}"


def coverage_lines(plan: Plan, validation: Validation | None) -> list[str]:
    """Shares of all the area that reach the target, without and with what is bought."""
    lines = []
    if validation is not None:
        before = (
            f"{percent(validation.coverage_before)} by all paths "
            f"({baseline_paths(plan.settings)}), "
            f"{percent(validation.coverage_direct)} by line of sight alone"
        )
        if plan.stations and len(bought_stations(plan)) == len(plan.stations):
            before = "0%, as no base station is given"
        lines.append(f"before: {before}")
    if (share := coverage_share(plan, validation)) is not None:
        line = f"with the plan: {percent(share)}"
        if plan.cells:
            line += f" of {extent(plan, list(plan.cells))}"
        if plan.weighted_coverage is not None:
            line += f"; its whole cells hold {percent(plan.weighted_coverage)} of the weight"
        lines.append(line)
    missed_m2 = _missed_m2(plan, validation)
    by_storey: defaultdict[str, list[PlannedCell]] = defaultdict(list)
    for cell in plan.cells:
        by_storey[cell.storey or ""].append(cell)
    if len(by_storey) > 1:
        shares = (
            f"{name} {percent(_share(cells, missed_m2) or 0)}" for name, cells in by_storey.items()
        )
        lines.append(f"by storey: {', '.join(shares)}")
    return lines


def validation_text(plan: Plan, validation: Validation) -> str:
    """What the element-level check found."""
    if served_share(plan) == 0:
        return "no cell is served, so there was nothing to check"
    points = f" ({counted(validation.num_points, 'point')})" if validation.num_points else ""
    return (
        f"{'passed' if validation.passed else 'FAILED'}: {percent(validation.met_fraction)} of the "
        f"served area meets the target; {worst_point_text(validation)}{points}"
    )


def agreement_text(validation: Validation) -> str | None:
    """How far ray tracing lies from the model, over the cells that have both values."""
    errors_db = [
        check.traced_snr_db - check.model_snr_db
        for check in validation.cells
        if check.traced_snr_db is not None and check.model_snr_db is not None
    ]
    if not errors_db:
        return None
    return (
        f"ray tracing minus model, by cell: median {signed(statistics.median(errors_db))} dB, "
        f"from {signed(min(errors_db))} to {signed(max(errors_db))} dB"
    )


def loop_text(plan: Plan, validation: Validation) -> str | None:
    """What correcting the model by ray tracing did to the cost."""
    if not (validation.rounds or validation.reinforcements):
        return None
    text = f"{counted(validation.rounds, 'round')} of correcting the model by ray tracing"
    if validation.reinforcements:
        text += f", and {validation.reinforcements} of adding to the devices that held up,"
    first = validation.first_cost
    if first is None or plan.cost is None:
        return text
    change = plan.cost - first
    if abs(change) <= 1e-9 * first:
        return f"{text} added nothing to the cost"
    amount = price(abs(change)) + (f" ({change / first:+.1%})" if first else "")
    if change > 0:
        return f"{text} added {amount} to the first plan's cost of {price(first)}"
    return f"{text} took {amount} off the first plan's cost of {price(first)}"


def unserved_groups(plan: Plan, validation: Validation | None = None) -> list[UnservedArea]:
    """What `coverage_share` leaves out, by reason. Reasons that differ only in decibels are one."""
    missed_m2 = _missed_m2(plan, validation)
    groups: defaultdict[tuple[str, ...], list[PlannedCell]] = defaultdict(list)
    for cell in plan.cells:
        if cell.id in missed_m2:
            reason = SHORT_IN_SERVED if cell.served else cell.reason
            cell = cell.replace(reason=reason, area_m2=cell.area_m2 and missed_m2[cell.id])
            groups[tuple(_DECIBELS.split(cell.reason or "no reason given")[::2])].append(cell)
    total = sum(map(cell_area, plan.cells)) or 1.0
    result = []
    for words, cells in sorted(groups.items(), key=lambda group: -sum(map(cell_area, group[1]))):
        figures = zip(*(map(float, _DECIBELS.findall(c.reason or "")) for c in cells), strict=True)
        spans = [*(span(min(values), max(values)) for values in figures), ""]
        best_db = [cell.best_snr_db for cell in cells if cell.best_snr_db is not None]
        reason = "".join(word + figure for word, figure in zip(words, spans, strict=True))
        if best_db:
            reason += f"; at best {span(min(best_db), max(best_db))} dB"
        share = percent(sum(map(cell_area, cells)) / total)
        result.append(UnservedArea(share, extent(plan, cells), reason))
    return result


def covered_anyway_text(plan: Plan, validation: Validation) -> str | None:
    """Why the maps show more of the area to reach the target than `coverage_share` counts."""
    share = coverage_share(plan, validation)
    if share is None or validation.coverage_after < share + 0.001:
        return None
    if plan.settings.counts_station_paths:
        return "The maps show parts of unserved cells to reach the target, which are not counted."
    return (
        "The maps also show what the stations cover by reflections and through walls. This plan "
        "counts sight lines only; --links multipath counts those paths too."
    )


def highest_target_text(plan: Plan) -> str | None:
    """The highest target within reach, rounded down so that it can be asked for."""
    if plan.highest_target_db is None:
        return None
    rounded_down = (plan.highest_target_db * 100 + 1e-6) // 1 / 100
    return f"The highest target that can be met is {number(rounded_down)} dB."


def extent(plan: Plan, cells: list[PlannedCell]) -> str:
    """`12.5 m² in 3 cells`, or only the count in a plan without areas."""
    count = counted(len(cells), "cell")
    return f"{square_metres(sum(map(cell_area, cells)))} in {count}" if has_areas(plan) else count


def worst_point_text(validation: Validation) -> str:
    """How far the worst point of the served area falls short."""
    shortfall_db = validation.worst_shortfall_db
    if shortfall_db >= NO_SIGNAL_SHORTFALL_DB:
        return "some points get no signal by their route"
    if shortfall_db <= 0:
        return "no point falls short"
    return f"the worst point falls {number(max(shortfall_db, 0.01))} dB short"
