"""A comparison in words and as a table."""

import textwrap
from collections import Counter

from irs_sionna_plugin.model.results.comparison import Comparison, ComparisonRow
from irs_sionna_plugin.report.text.formatting import aligned, counted, number, percent, price
from irs_sionna_plugin.report.text.verdict import warnings


def left_out(comparison: Comparison) -> str:
    """What the costs do not tell."""
    on_sight_lines = comparison["everything"].result.plan.settings.links == "line-of-sight"
    return (
        "Left out: a station also adds capacity and interference, and a surface adds no capacity "
        "and needs a control link. Cabling counts only as far as the prices hold it, and energy "
        "has no price here."
    ) + on_sight_lines * (
        " All links are sight lines, so a new station gets no credit for reaching through walls; "
        "--links multipath counts that."
    )


def summarize_comparison(comparison: Comparison) -> str:
    """The answer, the rows side by side, and what the comparison does not know."""
    rows = comparison.rows
    header = ("row", "buys", "cost", "area served", "power draw", "ray tracing")
    body = [
        (
            row.name,
            purchases(row),
            price(row.cost) + "*" * (row.result.plan.status == "feasible"),
            percent(row.coverage) + " (short)" * row.falls_short,
            power_draw(row),
            "passed" if row.passed else "FAILED",
        )
        for row in rows
    ]
    marks = {
        "* not proven optimal": any(row.result.plan.status == "feasible" for row in rows),
        "(short) serves too little for its cost to compare": any(row.falls_short for row in rows),
        "The power draw is not known for this hardware. A preset gives it.": any(
            row.power_draw_w is None for row in rows
        ),
    }
    lead = [answer(comparison), *warnings(comparison["everything"].result.plan, None)]
    parts = (
        *(textwrap.fill(text, 100) for text in lead),
        "\n".join([*aligned(header, body), *(text for text, used in marks.items() if used)]),
        textwrap.fill(left_out(comparison), 100),
    )
    return "\n\n".join(parts)


def answer(comparison: Comparison) -> str:
    """Whether stations alone win, and at which price that turns."""
    stations, best = comparison["stations"], comparison["everything"]
    if not best.passed:
        return "No row passed validation, so there is no answer."
    if best.falls_short:
        return f"No row meets the goal. The nearest is {_offer(best)}."
    if comparison.stations_win and not stations.cost and purchases(stations) == "nothing":
        return f"Buy nothing: what is there serves {percent(stations.coverage)} of the area."
    if comparison.stations_win:
        text = (
            f"Stations alone win: {_offer(stations)}. No plan with surfaces was found to be better."
        )
    elif not stations.passed:
        text = f"Stations alone failed validation. The best plan is {_offer(best)}."
    else:
        lead = "Surfaces pay" if best.cost < stations.cost else "Only surfaces serve the last part"
        text = f"{lead}: {_offer(best)}. Without surfaces: {_offer(stations)}."
    if (turn := comparison.turning_point) is None:
        within = " within the budget" * (best.result.plan.settings.budget is not None)
        none = f" No surfaces were found that replace a station{within}."
        return text + none * comparison.stations_win
    mix = " and ".join(_counts({"station": turn.stations, "surface": turn.surfaces}))
    scope = (
        f"For the {percent(stations.coverage)} that they serve, that"
        if stations.falls_short
        else "That"
    )
    return (
        f"{text} {scope} turns at a station price of about {price(float(f'{turn.price:.3g}'))} "
        f"(now {price(turn.price_now)}): below it stations alone are cheapest, "
        f"and just above it a plan with {mix} is."
    )


def purchases(row: ComparisonRow) -> str:
    """`1 station, 3 passive surfaces`."""
    plan = row.result.plan
    devices = ["station" for station in plan.base_stations if station.cost is not None]
    devices += sorted((f"{surface.kind} surface" for surface in plan.surfaces), reverse=True)
    return ", ".join(_counts(Counter(devices))) or "nothing"


def power_draw(row: ComparisonRow) -> str:
    return "not known" if row.power_draw_w is None else f"{number(row.power_draw_w, 1)} W"


def _counts(counts: dict[str, int]) -> list[str]:
    return [counted(count, noun) for noun, count in counts.items() if count]


def _offer(row: ComparisonRow) -> str:
    return (
        f"{purchases(row)}, for {percent(row.coverage)} of the area at a cost of {price(row.cost)}"
    )
