"""The whole search: several plans are annealed, and then improved part by part from each other.

Single runs end in different valleys, and each is good in some parts of the site. Every generation
rebuilds parts of each plan, often from another plan's devices, and then drops the worst plans.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from irs_sionna_plugin.planning.clock import Clock
from irs_sionna_plugin.planning.problem import Deployment
from irs_sionna_plugin.planning.search.annealing import Search
from irs_sionna_plugin.planning.task import Task

LANES = 2
_MOST_PLANS, _WORK_PER_PLAN = 8, 7e6
_FIRST_SHARE = 0.28
"""Of the work, for the first runs. The generations share the rest evenly."""

_MOST_RUNS, _RUN_WORK_PER_PAIR = 32, 500
"""The best valley can be narrow, and a short run finds it as often as a long one. So there are as
many first runs as can have this work for each pair of sites, and the best of them go on."""

_LEAST_GENERATIONS_WORK = 3e7
"""Less would not pay for one rebuild of each plan in each generation."""

_SURVIVORS = (1.0, 0.75, 0.5, 0.25)
_REBUILDS_PER_DEVICE = 5
"""In one generation, for all its plans together. Small plans thus need less than their work."""


def evolve(
    task: Task, start: Deployment, clock: Clock, seeds: Iterator[int], work: float, tries: int
) -> list[Deployment]:
    """The best plans of some populations, each after at most about `work` steps.

    One population in ten misses a narrow valley. So while its plans disagree, another is tried.
    """
    found: list[Deployment] = []
    for _ in range(tries):
        plans, agreed = _population(task, start, clock, seeds, work)
        found += plans
        if agreed or clock.stopped():
            break
    return found


def _population(
    task: Task, start: Deployment, clock: Clock, seeds: Iterator[int], work: float
) -> tuple[list[Deployment], bool]:
    """The plans of the last generation, and whether more work seems to be of no use."""
    searches = [Search(task, clock, next(seeds)) for _ in range(LANES)]
    size = LANES * int(np.clip(work / _WORK_PER_PLAN, LANES, _MOST_PLANS) / LANES)

    def ranked(step: Callable[..., Deployment], plans: list[Deployment]) -> list[Deployment]:
        def lane(number: int) -> list[Deployment]:
            return [step(searches[number], plan) for plan in plans[number::LANES]]

        with ThreadPoolExecutor(LANES) as pool:
            found = [plan for part in pool.map(lane, range(LANES)) for plan in part]
        return sorted(found, key=searches[0].score)

    run_work = max(_RUN_WORK_PER_PAIR * len(task.sites) ** 2, _WORK_PER_PLAN)
    runs = LANES * int(np.clip(work * _FIRST_SHARE / run_work, size, _MOST_RUNS) / LANES)
    starts = [start, task.problem.cheapest()] * (runs // 2)
    plans = ranked(partial(Search.run, work=work * _FIRST_SHARE / runs), starts)[:size]
    for share in _SURVIVORS:
        scores = list(map(searches[0].score, plans))
        if clock.stopped() or scores[0] == scores[size // 2] or work < _LEAST_GENERATIONS_WORK:
            return plans, True
        count = max(round(size * share / LANES), 1) * LANES
        improve = partial(
            Search.improve,
            work=work * (1 - _FIRST_SHARE) / len(_SURVIVORS) / count,
            rebuilds=_REBUILDS_PER_DEVICE * (len(plans[0].sites) + 5) / count,
            donors=plans,
        )
        plans = ranked(improve, plans[:count]) + plans[count:]
    scores = sorted(map(searches[0].score, plans))
    return plans, scores[0] == scores[2]
