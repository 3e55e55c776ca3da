"""Why not just add a station? Four plans on one graph, and the price at which the answer turns.

Each row restricts the problem of `everything`, as `passive` does that of `surfaces`. The narrower
row's plan is then a plan for the wider one too, which takes it if its own search does worse.

If every candidate's price moves by an amount d, a plan that buys n stations costs n·d more. The
plan of stations alone is the cheapest up to the first point where such a line crosses its own.
Newton's method finds that point from above: plan at the lowest crossing known, until the plan that
is found crosses no lower.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from statistics import fmean

from irs_sionna_plugin.budget.power import power_draw_w
from irs_sionna_plugin.budget.rules import surface_cost
from irs_sionna_plugin.model.graph import LosGraph
from irs_sionna_plugin.model.nodes import Site, SiteRule
from irs_sionna_plugin.model.plan import Plan
from irs_sionna_plugin.model.results.comparison import (
    ROWS,
    Comparison,
    ComparisonRow,
    TurningPoint,
)
from irs_sionna_plugin.model.results.interruption import was_interrupted
from irs_sionna_plugin.model.results.result import Result
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.planning.edits import sealed, with_total
from irs_sionna_plugin.planning.result import without_proof
from irs_sionna_plugin.progress import stage

ClosedLoop = Callable[[LosGraph, Settings], Result]
"""Gives a validated plan for a graph and settings."""

NEGLIGIBLE_SHARE = 0.005
"""Without a coverage goal, the cheaper of two plans wins if it serves only this much less."""

NEWTON_STEPS = 5
DEAREST_STATION = 20
"""No turning point is sought above the price of this many of the largest active surfaces."""


def with_candidates(settings: Settings) -> Settings:
    """Settings under which there are stations to choose from."""
    return settings if settings.bs_candidates else settings.updated(auto_stations=True)


def compare_rows(graph: LosGraph, loop: ClosedLoop) -> Comparison:
    """Plan each row on a graph that has candidate stations, with the graph's settings."""
    settings = graph.settings or Settings()

    def solve(what: str, graph: LosGraph, settings: Settings) -> Result:
        with stage(what):
            result = loop(replace(graph, settings=settings), settings)
        if was_interrupted(result.plan):  # the best plan so far would make an unfair row
            raise KeyboardInterrupt
        return result

    rules, unruled = settings.site_rules, SiteRule()
    fixed = sum(
        s.cost is None or bool(rules.get(s.id, unruled).required) for s in graph.base_stations
    )
    no_more = settings.updated(max_stations=max(fixed, 1))
    sites = tuple(_unless_kept(site, rules.get(site.id, unruled)) for site in graph.sites)
    problems = {
        "stations": (replace(graph, sites=sites, fingerprint=None), settings),
        "passive": (graph, no_more.updated(passive_only=True)),
        "surfaces": (graph, no_more),
        "everything": (graph, settings),
    }
    found = {name: solve(ROWS[name], *problem) for name, problem in problems.items()}
    turning_point, mix = _turning_point(graph, settings, found, solve)
    stations = found["stations"]
    enough = max(_served(each) for each in found.values())
    enough -= NEGLIGIBLE_SHARE * (settings.coverage is None)

    def rank(result: Result) -> tuple[bool, float, float]:
        return not result.validation.passed, -min(_served(result), enough), _cost(result)

    cheaper_mix = [mix] if mix and _cost(mix) < _cost(stations) else []
    narrower = {"surfaces": [found["passive"]], "everything": [*found.values(), *cheaper_mix]}
    for name, others in narrower.items():
        if (best := min(found[name], *others, key=rank)) is not found[name]:
            found[name] = _adopted(best, *problems[name])
    rows = (
        ComparisonRow(name, each, power_draw_w(each.plan), not _reaches(each, enough))
        for name, each in found.items()
    )
    stations_win = _reaches(stations, enough) and rank(stations) <= rank(found["everything"])
    return Comparison(tuple(rows), stations_win, turning_point)


def _unless_kept(site: Site, rule: SiteRule) -> Site:
    is_kept = any(each.required or each.installed for each in (site, rule))
    return site if is_kept else site.replace(forbidden=True)


def _served(result: Result) -> float:
    """The share that counts: none if validation failed, and no more than a coverage goal."""
    plan, goal = result.plan, result.plan.settings.coverage
    share = plan.coverage if plan.weighted_coverage is None else plan.weighted_coverage
    counted = goal if goal and plan.status != "infeasible" else share or 0.0
    return round(counted, 9) * result.validation.passed


def _reaches(result: Result, share: float) -> bool:
    holds = result.validation.passed and result.plan.status != "infeasible"
    return holds and _served(result) >= share


def _cost(result: Result) -> float:
    return round(result.plan.cost or 0.0, 9)


def _prices(plan: Plan) -> list[float]:
    return [station.cost for station in plan.base_stations if station.cost is not None]


def _turning_point(
    graph: LosGraph,
    settings: Settings,
    found: dict[str, Result],
    solve: Callable[[str, LosGraph, Settings], Result],
) -> tuple[TurningPoint | None, Result | None]:
    """The turning point, and the plan that takes over there, at the real prices."""
    stations = found["stations"]
    prices, share = _prices(stations.plan), _served(stations)
    if not (prices and share and _reaches(stations, share)):
        return None, None

    # Both plans cost the same at the turning point, so the budget limits the price there.
    budget = math.inf if settings.budget is None else settings.budget
    affordable = round((budget - _cost(stations)) / len(prices), 9)

    def crossing(other: Result) -> float:
        saved = len(prices) - len(_prices(other.plan))
        if saved <= 0 or not other.plan.surfaces or not _reaches(other, share):
            return math.inf
        shift = round((_cost(other) - _cost(stations)) / saved, 9)
        return shift if shift <= affordable else math.inf

    mix = min(found.values(), key=crossing)
    large = surface_cost(Site(id="any"), "active", settings.max_tiles, settings)
    method = "fast" if settings.method == "auto" else settings.method
    trial = settings.updated(coverage=share, method=method)
    for _ in range(NEWTON_STEPS):
        shift = min(crossing(mix), DEAREST_STATION * large, affordable)
        moved = tuple(
            each if each.cost is None else each.replace(cost=max(each.cost + shift, 0.0))
            for each in graph.base_stations
        )
        what = f"Trying stations at a price of {fmean(prices) + shift:.4g}"
        result = solve(what, replace(graph, base_stations=moved), trial)
        if crossing(result := _at_prices_of(graph, result)) >= crossing(mix):
            break
        mix = result
    if crossing(mix) == math.inf:
        return None, None
    price = max(fmean(prices) + crossing(mix), 0.0)
    return TurningPoint(fmean(prices), price, len(_prices(mix.plan)), len(mix.plan.surfaces)), mix


def _at_prices_of(graph: LosGraph, result: Result) -> Result:
    real = {station.id: station for station in graph.base_stations}
    stations = tuple(real[station.id] for station in result.plan.base_stations)
    plan = with_total(result.plan.replace(base_stations=stations, last_costs=()))
    return replace(result, plan=plan, validation=result.validation.replace(first_cost=None))


def _adopted(result: Result, graph: LosGraph, settings: Settings) -> Result:
    """A narrower problem's result as one of a wider problem, for which it has no proof."""
    note = "The search found nothing better than this plan, which was made under narrower rules."
    return replace(
        result,
        graph=replace(
            result.graph,
            base_stations=graph.base_stations,
            sites=graph.sites,
            settings=settings,
            fingerprint=None,
        ),
        plan=sealed(without_proof(result.plan, note).replace(settings=settings)),
    )
