"""The experiments in section VI of arXiv 2309.11918, on a graph with the paper's site numbers."""

import statistics
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from irs_sionna_plugin.errors import InputError
from irs_sionna_plugin.model.graph import LosGraph
from irs_sionna_plugin.model.plan import Plan
from irs_sionna_plugin.model.results.interruption import was_interrupted
from irs_sionna_plugin.model.results.paper import PaperStudy, Sizing, Timing
from irs_sionna_plugin.model.results.sweep import Sweep
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.planning.reference.enumeration import enumerate_tiles
from irs_sionna_plugin.planning.reference.paper import size_tiles
from irs_sionna_plugin.progress import listening, stage
from irs_sionna_plugin.studies.sweep import sweep_graphs
from irs_sionna_plugin.studies.sweep_store import PlanStore
from irs_sionna_plugin.studies.sweep_workers import SweepRunner

GIVEN_ACTIVE = ("s3",)
GIVEN_PASSIVE = (("s2", "s7", "s8", "s11"), ("s2", "s6", "s7", "s8", "s11"))
GIVEN_TARGETS_DB = range(-10, 46)
TIMED_TARGET_DB = 36
DRAWN_TARGETS_DB = (15.0, 25.0)
DRAWN_SCHEMES = ("joint", "passive", "joint-fixed")
# Low targets are added to the paper's, as passive surfaces alone reach no more on our floor.
BY_TARGET = {"snr_db": "-20:40:2.5"}
BY_PRICE = {"active_tile_cost": "2:5:0.5", "snr_db": "0,15,25"}
_TIMED_RUNS = 5


def run_experiments(
    graph: LosGraph, settings: Settings, directory: Path, run: SweepRunner
) -> PaperStudy:
    """Run them all. The plans of Figures 5 to 8 are kept in `directory`, and reused."""
    with stage("Sizing tiles at given locations"), listening(None):
        sizings = [
            point for passive in GIVEN_PASSIVE for point in _sizings(graph, settings, passive)
        ]
    graphs = {graph.base_stations[0].id: replace(graph, settings=settings)}
    by_target, by_price = (
        _whole(sweep_graphs(graphs, axes, None, run, PlanStore(directory)))
        for axes in (BY_TARGET, BY_PRICE)
    )
    deployments = {
        snr_db: {
            by_target.schemes[row.scheme]: Plan.load(row.plan_file)
            for row in by_target.select(snr_db=snr_db)
            if row.scheme in DRAWN_SCHEMES and row.plan_file
        }
        for snr_db in DRAWN_TARGETS_DB
    }
    timings = time_sizing(graph, settings)
    return PaperStudy(graph, tuple(sizings), deployments, by_target, by_price, timings)


def time_sizing(graph: LosGraph, settings: Settings) -> tuple[Timing, ...]:
    """Table I, at the paper's target, or else at the highest that both location sets reach."""
    with stage("Timing the enumeration of tiles"), listening(None):
        for snr_db in range(TIMED_TARGET_DB, GIVEN_TARGETS_DB.start - 1, -1):
            point = settings.updated(snr_db=snr_db)
            # These calls also load cvxpy and the compiled routing before any clock runs.
            plans = [size_tiles(graph, passive, GIVEN_ACTIVE, point) for passive in GIVEN_PASSIVE]
            if all(plan.status != "infeasible" for plan in plans):
                return tuple(_timing(graph, point, passive) for passive in GIVEN_PASSIVE)
    raise InputError(
        f"with these settings the paper's given locations miss even {GIVEN_TARGETS_DB.start} dB, "
        "so there is nothing to compare. Stay closer to the paper's values."
    )


def _timing(graph: LosGraph, settings: Settings, passive: Sequence[str]) -> Timing:
    given = (graph, passive, GIVEN_ACTIVE, settings)
    plain_s, best = _timed(partial(enumerate_tiles, *given, prune=False), 1)
    pruned_s, _ = _timed(partial(enumerate_tiles, *given), _TIMED_RUNS)
    sized_s, sized = _timed(partial(size_tiles, *given), _TIMED_RUNS)
    costs = (best.cost or 0, sized.cost or 0)
    return Timing(len(passive), settings.snr_db, plain_s, pruned_s, sized_s, *costs)


def _timed(solve: Callable[[], Plan], runs: int) -> tuple[float, Plan]:
    """The median CPU time [s] of some runs, and their plan."""
    seconds = []
    for _ in range(runs):
        started = time.process_time()
        plan = _finished(solve())
        seconds.append(time.process_time() - started)
    return statistics.median(seconds), plan


def _sizings(graph: LosGraph, settings: Settings, passive: Sequence[str]) -> list[Sizing]:
    points = []
    for snr_db in GIVEN_TARGETS_DB:
        sized, best = (
            _finished(solve(graph, passive, GIVEN_ACTIVE, settings, snr_db=snr_db))
            for solve in (size_tiles, enumerate_tiles)
        )
        if best.status == "infeasible":
            break
        points.append(Sizing(len(passive), snr_db, sized.cost or 0, best.cost or 0))
    return points


def _finished(plan: Plan) -> Plan:
    """The optimisers answer Ctrl-C with their best plan so far, which is no result here."""
    if was_interrupted(plan):
        raise KeyboardInterrupt
    return plan


def _whole(result: Sweep) -> Sweep:
    if result.missing:
        raise KeyboardInterrupt
    return result
