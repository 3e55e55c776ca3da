"""What there is to say about a plan, in the words that the terminal and the page share."""

import re
from collections import defaultdict
from dataclasses import dataclass
from typing import Literal

from irs_sionna_plugin.model.coverage import Validation
from irs_sionna_plugin.model.plan import Plan, PlannedCell
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.model.types import to_db
from irs_sionna_plugin.report.bill import cell_area, has_areas
from irs_sionna_plugin.report.text import counted, number, percent, price, square_metres

NO_SIGNAL_SHORTFALL_DB = 300
_DECIBELS = re.compile(r"(?<![\w.])(-?\d+(?:\.\d+)?)(?= dB)")


@dataclass(frozen=True)
class Verdict:
    """A word or two, a sentence, and how good the news is."""

    word: str
    sentence: str
    tone: Literal["good", "warning", "bad"]


@dataclass(frozen=True)
class Unserved:
    """Cells left out for one reason. `reachable` is the range of their best possible SNR."""

    reason: str
    extent: str
    share: str
    reachable: str


def verdict(plan: Plan, validation: Validation | None) -> Verdict:
    """The first thing to read. A failure outranks everything else."""
    offer = _offer(plan)
    if validation is not None and not validation.passed:
        met = percent(validation.met_fraction)
        sentence = f"Under ray tracing, {met} of the served area reaches {target_text(plan)}"
        sentence += f", and {_worst_point(validation)}."
        if plan.status == "infeasible":
            sentence += f" {_unmet(plan)}"
        return Verdict("Failed validation", sentence, "bad")
    if plan.status == "infeasible":
        return Verdict("Infeasible", f"{_unmet(plan)} {offer}.", "bad")
    if served_share(plan) == 0:
        return Verdict("Nothing served", f"{offer}.", "warning")
    if validation is None:
        return Verdict("Planned", f"{offer}, by the model; not yet ray traced.", "warning")
    if validation.buys_nothing:
        return Verdict("Passed", f"{offer}, but the plan buys nothing.", "warning")
    return Verdict("Passed", f"{offer}, confirmed by ray tracing.", "good")


def served_share(plan: Plan) -> float | None:
    """The served share of the area, where the plan tells."""
    if plan.coverage is not None:
        return plan.coverage
    total = sum(map(cell_area, plan.cells))
    return sum(cell_area(cell) for cell in plan.cells if cell.served) / total if total else None


def target_text(plan: Plan) -> str:
    """`20 dB`, or the range of the cells' own targets."""
    targets = {plan.target_db(cell) for cell in plan.cells} or {plan.snr_target_db}
    return f"{_span(min(targets), max(targets), 2)} dB"


def cost_text(plan: Plan) -> str:
    """The cost, the status and the bound."""
    cost = "not given" if plan.cost is None else price(plan.cost)
    if plan.status == "optimal":
        proof = "optimal, proven for this graph's sites and cells"
    elif plan.status == "infeasible":
        proof = "infeasible on this graph's sites and cells"
    else:
        proof = "feasible, not proven optimal"
    if plan.status == "feasible" and plan.lower_bound is not None:
        proof += f"; lower bound {price(plan.lower_bound)}"
        if plan.cost and plan.cost > plan.lower_bound:
            proof += f" (gap {percent(1 - plan.lower_bound / plan.cost)})"
        proof += ", which holds only for the graph it was proven on"
    budget = plan.settings.budget
    within = "" if budget is None else f" of a budget of {price(budget)}"
    return f"{cost}{within}: {proof} (method {plan.method})"


def coverage_lines(plan: Plan, validation: Validation | None) -> list[str]:
    """Shares of all the area that reach the target, without and with the surfaces."""
    lines = []
    if validation is not None:
        lines += [
            f"before: {percent(validation.coverage_before)} in Sionna's radio map "
            f"({_baseline_paths(plan.settings)}), "
            f"{percent(validation.coverage_direct)} by line of sight alone",
            f"after: {percent(validation.coverage_after)}, by that map or the planned routes",
        ]
    if (share := served_share(plan)) is not None:
        line = f"served by the plan: {percent(share)}"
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
    if plan.settings.baseline != "ray-traced":
        hint = " Use --baseline ray-traced to spend nothing on cells that the map already covers."
    if validation.buys_nothing:
        return (
            f"This plan buys nothing: with no surfaces at all, {before} of the area already meets "
            f"the target in Sionna's radio map, and the surfaces add under 0.1%.{hint}"
        )
    added = validation.coverage_after - validation.coverage_before
    if (
        hint
        and validation.passed
        and added < validation.coverage_before - validation.coverage_direct
    ):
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
        f"served area meets the target; {_worst_point(validation)}{points}"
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


def unserved_groups(plan: Plan) -> list[Unserved]:
    """Unserved cells by reason, largest first. Reasons that differ only in decibels are one."""
    groups: defaultdict[tuple[str, ...], list[PlannedCell]] = defaultdict(list)
    for cell in plan.cells:
        if not cell.served:
            groups[tuple(_DECIBELS.split(cell.reason or "no reason given")[::2])].append(cell)
    total = sum(map(cell_area, plan.cells)) or 1.0
    result = []
    for words, cells in sorted(groups.items(), key=lambda group: -sum(map(cell_area, group[1]))):
        figures = zip(*(map(float, _DECIBELS.findall(c.reason or "")) for c in cells), strict=True)
        spans = [*(_span(min(values), max(values)) for values in figures), ""]
        best_db = [cell.best_snr_db for cell in cells if cell.best_snr_db is not None]
        result.append(
            Unserved(
                reason="".join(word + span for word, span in zip(words, spans, strict=True)),
                extent=extent(plan, cells),
                share=percent(sum(map(cell_area, cells)) / total),
                reachable=f"{_span(min(best_db), max(best_db))} dB" if best_db else "",
            )
        )
    return result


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


def assumptions(plan: Plan) -> dict[str, str]:
    """The radio values and prices behind a plan, by topic."""
    s = plan.settings
    powers = [s.tx_power_dbm if b.power_dbm is None else b.power_dbm for b in plan.base_stations]
    powers = powers or [s.tx_power_dbm]
    rows, columns = s.bs_array_shape
    pattern = s.element_pattern if isinstance(s.element_pattern, str) else "tabulated"
    hops = "any number of" if s.max_hops is None else f"at most {s.max_hops}"
    return {
        "radio": f"{number(s.frequency_ghz, 4)} GHz, noise {number(s.noise_dbm)} dBm, "
        f"gain at 1 m {number(float(to_db(s.reference_gain)), 1)} dB, path-loss exponent "
        f"{number(s.path_loss_exponent)}, margin {number(s.margin_db)} dB, preset {s.preset}",
        "base station": f"{_span(min(powers), max(powers), 2)} dBm, "
        f"{counted(s.bs_antennas, 'antenna')} ({rows} × {columns}, {s.bs_pattern}), beam steered",
        "tile": f"{s.tile_side} × {s.tile_side} elements ({number(s.tile_size_m, 3)} m), "
        f"{pattern} pattern, field of view {number(s.field_of_view_deg)}°, "
        f"{f'{s.phase_bits}-bit' if s.phase_bits else 'continuous'} phases, "
        f"loss {number(s.reflection_loss_db)} dB",
        "routes": f"{hops} surfaces, at most one of them active "
        f"({number(s.amplifier_power_dbm)} dBm an element)",
        "prices": f"passive {price(s.passive_cost)} + {price(s.passive_tile_cost)} a tile, "
        f"active {price(s.active_cost)} + {price(s.active_tile_cost)} a tile"
        + (", unless a site has its own" if s.site_rules or s.sites else ""),
    }


def _offer(plan: Plan) -> str:
    share, count = served_share(plan), len(plan.surfaces)
    subject = "With no surfaces" if count == 0 else f"With {counted(count, 'surface')}"
    if count and plan.cost is not None:
        subject += f" at a cost of {price(plan.cost)}"
    if share is None:
        return f"{subject}, the target is {target_text(plan)}"
    return f"{subject}, {percent(share)} of the area is served at {target_text(plan)}"


def _unmet(plan: Plan) -> str:
    asked = plan.settings.coverage
    share = "" if asked is None else f" of {percent(asked)}"
    return f"The requested coverage{share} cannot be met."


def _worst_point(validation: Validation) -> str:
    shortfall_db = validation.worst_shortfall_db
    if shortfall_db >= NO_SIGNAL_SHORTFALL_DB:
        return "some points get no signal by their route"
    if shortfall_db <= 0:
        return "no point falls short"
    return f"the worst point falls {number(max(shortfall_db, 0.01))} dB short"


def _baseline_paths(settings: Settings) -> str:
    if settings.baseline_depth == 0:
        return "no reflections"
    if settings.baseline_diffraction:
        return "reflections, penetration and diffraction"
    return "reflections and penetration"


def _span(low: float, high: float, decimals: int = 1) -> str:
    first, last = number(low, decimals), number(high, decimals)
    return first if first == last else f"{first} to {last}"
