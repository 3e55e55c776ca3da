"""The search for plans of hundreds of devices: one window of neighbours at a time.

Judging a move takes as long as the plan is large, although the move changes only its surroundings.
So some neighbouring devices are cut out as a small task: the cells that only they serve, the sites
that could serve those, and the other devices that feed such sites, which may only grow.

Invariant: a window's result is kept only if the whole plan is no worse for it. What a window leaves
out can thus cost an improvement, but never any of the area that the goal asks for.
"""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from irs_sionna_plugin.model.types import BoolArray, IntArray
from irs_sionna_plugin.planning.clock import Clock
from irs_sionna_plugin.planning.problem import Deployment
from irs_sionna_plugin.planning.search.annealing import Search
from irs_sionna_plugin.planning.search.feeding import feeds_of, servers_of
from irs_sionna_plugin.planning.search.population import LANES
from irs_sionna_plugin.planning.tables import Adjacency
from irs_sionna_plugin.planning.task import Task

MOST_DEVICES_AT_ONCE = 100
"""Up to here, annealing the whole plan finds as much in the same time."""

_FREED, _REBUILDS = 6, 2
_SERVING_SITES, _STAND_INS = 40, 8
"""A window has the sites that see most of its cells, and those most like each freed device."""

_WORK_PER_WINDOW = 3e6
_BATCH = 4 * LANES
"""Windows that are cut from one plan. Some take ten times as long as others."""


class _Window(NamedTuple):
    """`task` is on these `sites` of the large one; `start` and `pinned` are in its numbering."""

    sites: IntArray
    task: Task
    start: Deployment
    pinned: Deployment


class WindowSearch:
    """Improves one deployment of a task, in the task's numbering.

    Attributes:
        plan: The best so far.
        work: A count of the steps taken.
    """

    def __init__(self, task: Task, start: Deployment, clock: Clock, seeds: Iterator[int]) -> None:
        self._task, self._clock, self._seeds = task, clock, seeds
        self._whole = Search(task, clock, next(seeds))
        self._random = np.random.default_rng(next(seeds))
        self.plan, self._score, self.work = start, self._whole.score(start), 0.0

    def sweep(self, sites: IntArray, most_work: float) -> bool:
        """Rebuild around these sites' devices, until `work` is this much; whether it gained."""
        before = self._score
        windows = (w for w in self._windows(sites) if len(w.task.cells))
        with ThreadPoolExecutor(LANES) as pool:
            while self.work < most_work and not self._clock.stopped():
                if not (batch := list(islice(windows, _BATCH))):
                    break
                for window, (found, work) in zip(
                    batch, list(pool.map(self._rebuilt, batch, self._seeds)), strict=True
                ):
                    self._adopt(window, found)
                    self.work += work + _WORK_PER_WINDOW
        return self._score < before

    def _windows(self, sites: IntArray) -> Iterator[_Window]:
        """Each is cut from the plan as it is by then."""
        waiting = np.isin(np.arange(len(self._task.sites)), sites)
        for site in self._random.permutation(sites).tolist():
            if waiting[site] and self.plan.tiles[site]:
                freed = self._around(site)
                waiting[freed] = False
                yield self._window(freed)

    def _around(self, site: int) -> IntArray:
        built = self._whole.free_sites(self.plan)
        near = self._task.likeness(site)[built] * (1 + self._random.random(len(built)))
        return built[np.argsort(-near - (built == site), kind="stable")[:_FREED]]

    def _window(self, freed: IntArray) -> _Window:
        task, layout, plan = self._task, self._whole.layout, self.plan
        problem, kept = task.problem, plan.copy()
        kept.tiles[freed] = 0
        unserved, wanted = ~layout.load(kept), layout.load(plan)
        wanted[problem.sights.other[problem.sights.links_of(freed)]] = True
        cells = np.flatnonzero(wanted & unserved)
        ends = self._useful_sites(kept, freed, cells)
        feeds = feeds_of(problem, layout, ends)
        layout.load(kept)
        feeds = np.hstack([feeds, feeds_of(problem, layout, ends)])
        sites = np.union1d(ends, feeds)
        part = problem.restricted(sites, cells)
        hops = _needed_hops(part.hops, np.searchsorted(sites, feeds), layout.is_fed()[sites])
        unserved[cells] = False
        small = Task(
            replace(part, hops=hops),
            np.arange(len(sites)),
            np.arange(len(cells)),
            max(task.slack - float(problem.weights[unserved].sum()), 0.0),
            task.budget - self._score[1] + part.cost(plan.narrowed(sites)),
        )
        return _Window(sites, small, plan.narrowed(sites), kept.narrowed(sites))

    def _useful_sites(self, kept: Deployment, freed: IntArray, cells: IntArray) -> IntArray:
        """For serving some cells anew. The layout holds the whole plan."""
        problem, built = self._task.problem, self.plan.sites
        is_open = (kept.tiles > 0) | ~np.isin(problem.places, problem.places[kept.sites])
        servers = problem.servers.other[problem.servers.links_of(cells)]
        seen = np.bincount(servers, minlength=problem.num_sites) * is_open
        serving = np.argsort(-seen, kind="stable")[: min(_SERVING_SITES, np.count_nonzero(seen))]
        alike = [self._whole.similar(site)[:_STAND_INS] for site in freed.tolist()]
        stations = built[problem.levels[built] > 0]
        present = servers_of(problem, self._whole.layout, cells)
        sites = np.unique(np.concatenate([freed, serving, stations, present, *alike]))
        return sites[is_open[sites]]

    def _rebuilt(self, window: _Window, seed: int) -> tuple[Deployment, int]:
        search = Search(window.task, self._clock, seed, window.pinned)
        return search.improve(window.start, np.inf, _REBUILDS), search.work

    def _adopt(self, window: _Window, found: Deployment) -> None:
        """Take over only what changed, as an earlier window of the batch may overlap this one."""
        changed = found.differs_from(window.start)
        plan, sites = self.plan.copy(), window.sites[changed]
        plan.kinds[sites], plan.tiles[sites] = found.kinds[changed], found.tiles[changed]
        if (score := self._whole.score(plan)) < self._score:
            self.plan, self._score = plan, score


def _needed_hops(hops: Adjacency, feeds: IntArray, is_fed: BoolArray) -> Adjacency:
    """Into a device that stays fed, only its `feeds`: the rest would take most of the time."""
    count, senders = len(is_fed), hops.rows()
    kept = ~is_fed[hops.other] | np.isin(senders * count + hops.other, feeds[0] * count + feeds[1])
    return Adjacency.build(
        senders[kept], hops.other[kept], hops.gain[kept], count, hops.saturation[kept]
    )
