"""The first thing to read about a plan, and the warnings that stand next to it."""

from dataclasses import dataclass, replace
from typing import Literal

from irs_sionna_plugin.model.plan import Plan
from irs_sionna_plugin.model.results.coverage import Validation
from irs_sionna_plugin.model.results.interruption import was_interrupted
from irs_sionna_plugin.report.text import findings
from irs_sionna_plugin.report.text.bill import bought_stations, purchase
from irs_sionna_plugin.report.text.formatting import first_few, percent, price, square_metres
from irs_sionna_plugin.report.text.radio import squint_warning

MAX_UNPLANNED = 5


@dataclass(frozen=True)
class Verdict:
    """A word or two, a sentence, and how good the news is."""

    word: str
    sentence: str
    tone: Literal["good", "warning", "bad"]

    def __str__(self) -> str:
        return f"{self.word}. {self.sentence}"


def verdict(plan: Plan, validation: Validation | None) -> Verdict:
    """An interruption is said first, and floor that is not planned in the same breath."""
    found = _outcome(plan, validation)
    qualified = replace(found, tone="bad" if found.tone == "bad" else "warning")
    if was_interrupted(plan):
        sentence = str(found) if validation and not validation.passed else found.sentence
        lead = "The search was interrupted, so a full run may serve more or cost less."
        found = replace(qualified, word="Cut short", sentence=f"{lead} {sentence}")
    if plan.unplanned:
        area = square_metres(sum(part.area_m2 for part in plan.unplanned))
        sentence = f"{found.sentence} Another {area} of floor are not planned, and not counted."
        found = replace(found, sentence=sentence, tone=qualified.tone)
    return found


def warnings(plan: Plan, validation: Validation | None) -> list[str]:
    """What a reader must know before trusting the verdict."""
    largest = sorted(plan.unplanned, key=lambda part: -part.area_m2)
    named = [f"Not planned{f' on {p.storey}' if p.storey else ''}: {p}" for p in largest]
    more = [_what_to_try(plan)]
    if validation:
        more += [findings.covered_anyway_text(plan, validation), _advice(plan, validation)]
        more.append(squint_warning(validation))
    return [*first_few(named, MAX_UNPLANNED), *filter(None, more)]


def _outcome(plan: Plan, validation: Validation | None) -> Verdict:
    """A failure outranks everything else."""
    offer, highest = _offer(plan, validation), findings.highest_target_text(plan)
    if validation is not None and not validation.passed:
        met, target = percent(validation.met_fraction), findings.target_text(plan)
        sentence = f"Under ray tracing, {met} of the served area reaches {target}"
        sentence += f", and {findings.worst_point_text(validation)}."
        if plan.status == "infeasible":
            sentence += f" {_unmet(plan)}"
        return Verdict("Failed validation", sentence, "bad")
    if plan.status == "infeasible":
        word = "Infeasible" if plan.out_of_reach else "Goal not reached"
        return Verdict(word, f"{_unmet(plan)} {offer}.", "bad")
    if findings.served_share(plan) == 0:
        sentence = f"{offer}. {highest}" if highest else f"{offer}."
        return Verdict("Nothing served", sentence, "warning")
    if validation is None:
        return Verdict("Planned", f"{offer}, by the model; not yet ray traced.", "warning")
    if _buys_nothing(plan, validation):
        return Verdict("Passed", f"{offer}, but the plan buys nothing.", "warning")
    tone: Literal["good", "warning"] = "warning" if squint_warning(validation) else "good"
    return Verdict("Passed", f"{offer}, confirmed by ray tracing.", tone)


def _offer(plan: Plan, validation: Validation | None) -> str:
    share = findings.coverage_share(plan, validation)
    target, bought = findings.target_text(plan), purchase(plan)
    if not bought and share is not None and share >= (plan.settings.coverage or 1) - 1e-9:
        alone = "stations alone serve" if len(plan.stations) > 1 else "station alone serves"
        return f"No surface is needed: the base {alone} {percent(share)} of the area at {target}"
    subject = f"With {bought or 'no surfaces'}"
    if bought and plan.cost is not None:
        subject += f"{'' if plan.surfaces else ' and no surfaces'} at a cost of {price(plan.cost)}"
    if share is None:
        return f"{subject}, the target is {target}"
    return f"{subject}, {percent(share)} of the area is served at {target}"


def _unmet(plan: Plan) -> str:
    asked = plan.settings.coverage
    goal = f"requested coverage{'' if asked is None else f' of {percent(asked)}'}"
    if plan.out_of_reach:
        return f"The {goal} cannot be met with these candidate sites and stations."
    return f"No plan was found that reaches the {goal}."


def _what_to_try(plan: Plan) -> str | None:
    """For a goal that was missed, the settings that can still give the search more to work with."""
    if plan.status != "infeasible" or was_interrupted(plan) or plan.settings.budget is not None:
        return None
    settings, is_traced = plan.settings, any(cell.polygon for cell in plan.cells)
    options = {
        "let it buy stations (--bs auto)": is_traced and not settings.chooses_stations,
        "raise max_stations": settings.max_stations is not None,
        "count reflections (--links multipath)": is_traced and settings.links != "multipath",
        "allow active surfaces": settings.passive_only,
        "offer more sites (a smaller site_spacing_m)": is_traced and not settings.sites,
        "search longer (--method exact)": not plan.out_of_reach and settings.method != "exact",
    }
    ways = [way for way, may_help in options.items() if may_help]
    return f"What to try: {', '.join([*ways, 'or ' * bool(ways) + 'lower the target'])}."


def _buys_nothing(plan: Plan, validation: Validation) -> bool:
    return validation.buys_nothing and bool(plan.surfaces)


def _advice(plan: Plan, validation: Validation) -> str | None:
    """A plain word when the building's own reflections do the surfaces' work."""
    before, hint = percent(validation.coverage_before), ""
    if not plan.settings.counts_station_paths and plan.method != "manual":
        hint = " Use --baseline ray-traced to spend nothing on cells that reflections cover."
    if _buys_nothing(plan, validation):
        return (
            f"This plan buys nothing: with no surfaces at all, {before} of the area already meets "
            f"the target, and the surfaces add under 0.1%.{hint}"
        )
    added = validation.coverage_after - validation.coverage_before
    by_reflections = validation.coverage_before - validation.coverage_direct
    only_surfaces = plan.surfaces and not bought_stations(plan)
    if hint and only_surfaces and validation.passed and added < by_reflections:
        return (
            f"The surfaces add {percent(added)} of the area to the {before} that meets the target "
            f"without them.{hint}"
        )
    return None
