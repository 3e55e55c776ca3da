"""What there is to say about a plan, in the words that the terminal and the page share."""

import re
import statistics
from collections import defaultdict
from dataclasses import dataclass
from typing import Literal

from irs_sionna_plugin.model.plan import Plan, PlannedCell
from irs_sionna_plugin.model.results.coverage import Validation
from irs_sionna_plugin.model.results.interruption import was_interrupted
from irs_sionna_plugin.report.text.assumptions import baseline_paths
from irs_sionna_plugin.report.text.bill import cell_area, has_areas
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
_DECIBELS = re.compile(r"(?<![\w.])(-?\d+(?:\.\d+)?)(?= dB)")


@dataclass(frozen=True)
class Verdict:
    """A word or two, a sentence, and how good the news is."""

    word: str
    sentence: str
    tone: Literal["good", "warning", "bad"]

    def __str__(self) -> str:
        return f"{self.word}. {self.sentence}"


@dataclass(frozen=True)
class UnservedArea:
    """Cells left out for one reason. `explanation` adds their best possible SNR to it."""

    share: str
    extent: str
    explanation: str

    def __str__(self) -> str:
        return f"{self.share} ({self.extent}): {self.explanation}"


def verdict(plan: Plan, validation: Validation | None) -> Verdict:
    """The first thing to read."""
    found = _outcome(plan, validation)
    if not was_interrupted(plan):
        return found
    lead = "The search was interrupted, so a full run may serve more or cost less."
    sentence = found.sentence if found.tone != "bad" else str(found)
    if plan.status == "infeasible" and (validation is None or validation.passed):
        sentence = f"{_offer(plan)}, which is less than was asked for."
    return Verdict("Cut short", f"{lead} {sentence}", "bad" if found.tone == "bad" else "warning")


def _outcome(plan: Plan, validation: Validation | None) -> Verdict:
    """A failure outranks everything else."""
    offer, highest = _offer(plan), highest_target_text(plan)
    if validation is not None and not validation.passed:
        met = percent(validation.met_fraction)
        sentence = f"Under ray tracing, {met} of the served area reaches {target_text(plan)}"
        sentence += f", and {worst_point_text(validation)}."
        if plan.status == "infeasible":
            sentence += f" {_unmet(plan.settings.coverage)}"
        return Verdict("Failed validation", sentence, "bad")
    if plan.status == "infeasible":
        return Verdict("Infeasible", f"{_unmet(plan.settings.coverage)} {offer}.", "bad")
    if served_share(plan) == 0:
        sentence = f"{offer}. {highest}" if highest else f"{offer}."
        return Verdict("Nothing served", sentence, "warning")
    if validation is None:
        return Verdict("Planned", f"{offer}, by the model; not yet ray traced.", "warning")
    if validation.buys_nothing:
        return Verdict("Passed", f"{offer}, but the plan buys nothing.", "warning")
    met = percent(validation.met_fraction)
    part = "" if met == "100%" else f" on {met} of it"
    return Verdict("Passed", f"{offer}, confirmed by ray tracing{part}.", "good")


def served_share(plan: Plan) -> float | None:
    """The served share of the area, where the plan tells."""
    if plan.coverage is not None:
        return plan.coverage
    total = sum(map(cell_area, plan.cells))
    return sum(cell_area(cell) for cell in plan.cells if cell.served) / total if total else None


def target_text(plan: Plan) -> str:
    """`20 dB`, or the range of the cells' own targets."""
    targets = {plan.target_db(cell) for cell in plan.cells} or {plan.snr_target_db}
    return f"{span(min(targets), max(targets), 2)} dB"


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
    """Shares of all the area that reach the target, without and with the surfaces."""
    lines = []
    if validation is not None:
        lines += [
            f"before: {percent(validation.coverage_before)} in Sionna's radio map "
            f"({baseline_paths(plan.settings)}), "
            f"{percent(validation.coverage_direct)} by line of sight alone",
            f"after: {percent(validation.coverage_after)}, by that map or the planned routes",
        ]
    if (share := served_share(plan)) is not None:
        failed = validation is not None and not validation.passed
        line = f"{'promised' if failed else 'served'} by the plan: {percent(share)}"
        if plan.cells:
            line += f" of {extent(plan, list(plan.cells))}"
        if plan.weighted_coverage is not None:
            line += f"; {percent(plan.weighted_coverage)} by weight"
        lines.append(line)
    return lines


def advice(plan: Plan, validation: Validation | None) -> str | None:
    """A plain word when the building's own reflections do the surfaces' work."""
    if validation is None or not plan.surfaces:
        return None
    before = percent(validation.coverage_before)
    hint = ""
    if plan.settings.baseline != "ray-traced" and plan.method != "manual":
        hint = " Use --baseline ray-traced to spend nothing on cells that the map already covers."
    if validation.buys_nothing:
        return (
            f"This plan buys nothing: with no surfaces at all, {before} of the area already meets "
            f"the target in Sionna's radio map, and the surfaces add under 0.1%.{hint}"
        )
    added = validation.coverage_after - validation.coverage_before
    by_reflections = validation.coverage_before - validation.coverage_direct
    if hint and validation.passed and added < by_reflections:
        return (
            f"The surfaces add {percent(added)} of the area to the {before} that meets the target "
            f"without them.{hint}"
        )
    return None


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
    if not validation.rounds:
        return None
    text = f"{counted(validation.rounds, 'round')} of correcting the model by ray tracing"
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


def unserved_groups(plan: Plan) -> list[UnservedArea]:
    """Unserved cells by reason, largest first. Reasons that differ only in decibels are one."""
    groups: defaultdict[tuple[str, ...], list[PlannedCell]] = defaultdict(list)
    for cell in plan.cells:
        if not cell.served:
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
    """Why more of the area can reach the target than the plan serves."""
    share = served_share(plan)
    if share is None or validation.coverage_after < share + 0.001:
        return None
    return (
        f"Parts of the unserved cells reach the target with no surface, which brings the "
        f"{percent(share)} that the plan serves to {percent(validation.coverage_after)}."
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


def _offer(plan: Plan) -> str:
    share, count = served_share(plan), len(plan.surfaces)
    subject = "With no surfaces" if count == 0 else f"With {counted(count, 'surface')}"
    if count and plan.cost is not None:
        subject += f" at a cost of {price(plan.cost)}"
    if share is None:
        return f"{subject}, the target is {target_text(plan)}"
    return f"{subject}, {percent(share)} of the area is served at {target_text(plan)}"


def _unmet(asked: float | None) -> str:
    share = "" if asked is None else f" of {percent(asked)}"
    return f"The requested coverage{share} cannot be met."


def worst_point_text(validation: Validation) -> str:
    """How far the worst point of the served area falls short."""
    shortfall_db = validation.worst_shortfall_db
    if shortfall_db >= NO_SIGNAL_SHORTFALL_DB:
        return "some points get no signal by their route"
    if shortfall_db <= 0:
        return "no point falls short"
    return f"the worst point falls {number(max(shortfall_db, 0.01))} dB short"
