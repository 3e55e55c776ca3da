"""Why not just add a station? Four plans on one graph, and the price at which the answer turns.

Each row restricts the problem of `everything`, so any row's plan is also a plan for `everything`,
which takes it if its own search does no better.

If every candidate's price moves by an amount d, a plan that buys n stations costs n·d more. The
plan of stations alone is the cheapest up to the first point where such a line crosses its own.
Newton's method finds that point from above: plan at the lowest crossing known, until the plan that
is found crosses no lower.
"""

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
    stations, contenders = found["stations"], [found["everything"], *found.values()]
    if mix and (mix.plan.cost or 0) < (stations.plan.cost or 0):
        contenders.append(mix)
    if (best := min(contenders, key=_rank)) is not found["everything"]:
        best = found["everything"] = _adopted(best, graph, settings)
    rows = (
        ComparisonRow(name, each, power_draw_w(each.plan), _falls_short(each, best))
        for name, each in found.items()
    )
    stations_win = _holds(stations) and _rank(stations) <= _rank(best)
    return Comparison(tuple(rows), stations_win, turning_point)


def _unless_kept(site: Site, rule: SiteRule) -> Site:
    is_kept = any(each.required or each.installed for each in (site, rule))
    return site if is_kept else site.replace(forbidden=True)


def _holds(result: Result) -> bool:
    return result.validation.passed and result.plan.status != "infeasible"


def _served(plan: Plan) -> float:
    """The share that counts: beyond a coverage goal, more area is worth nothing."""
    share = plan.coverage if plan.weighted_coverage is None else plan.weighted_coverage
    goal = plan.settings.coverage
    return round(goal if goal and plan.status != "infeasible" else share or 0.0, 9)


def _rank(result: Result) -> tuple[bool, float, float]:
    """The better of two results has the lower rank."""
    return not result.validation.passed, -_served(result.plan), round(result.plan.cost or 0.0, 9)


def _falls_short(result: Result, best: Result) -> bool:
    return not _holds(result) or _served(result.plan) < _served(best.plan)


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
    prices = _prices(stations.plan)
    if not prices or not _holds(stations) or not _served(stations.plan):
        return None, None

    def crossing(other: Result) -> float:
        saved = len(prices) - len(_prices(other.plan))
        if saved <= 0 or not other.plan.surfaces or _falls_short(other, stations):
            return float("inf")
        return round(((other.plan.cost or 0) - (stations.plan.cost or 0)) / saved, 9)

    mix = min(found.values(), key=crossing)
    large = surface_cost(Site(id="any"), "active", settings.max_tiles, settings)
    method = "fast" if settings.method == "auto" else settings.method
    trial = settings.updated(coverage=_served(stations.plan), method=method)
    for _ in range(NEWTON_STEPS):
        shift = min(crossing(mix), DEAREST_STATION * large)
        moved = tuple(
            each if each.cost is None else each.replace(cost=max(each.cost + shift, 0.0))
            for each in graph.base_stations
        )
        what = f"Trying stations at a price of {fmean(prices) + shift:.4g}"
        result = solve(what, replace(graph, base_stations=moved), trial)
        if crossing(result := _at_prices_of(graph, result)) >= crossing(mix):
            break
        mix = result
    if crossing(mix) == float("inf"):
        return None, None
    price = max(fmean(prices) + crossing(mix), 0.0)
    return TurningPoint(fmean(prices), price, len(_prices(mix.plan)), len(mix.plan.surfaces)), mix


def _at_prices_of(graph: LosGraph, result: Result) -> Result:
    real = {station.id: station for station in graph.base_stations}
    stations = tuple(real[station.id] for station in result.plan.base_stations)
    plan = with_total(result.plan.replace(base_stations=stations, last_costs=()))
    return replace(result, plan=plan, validation=result.validation.replace(first_cost=None))


def _adopted(result: Result, graph: LosGraph, settings: Settings) -> Result:
    """A narrower problem's result as one of the whole problem, for which it has no proof."""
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
