"""The local search: annealing, with penalties that adapt to the cells left unserved."""

import numpy as np

from irs_sionna_plugin.model.types import IntArray
from irs_sionna_plugin.planning.clock import Clock
from irs_sionna_plugin.planning.problem import Deployment
from irs_sionna_plugin.planning.search import moves
from irs_sionna_plugin.planning.search.moves import (
    ADD,
    FLIP,
    LOOSEN,
    RELOCATE,
    REMOVE,
    RESIZE,
    STOP,
)
from irs_sionna_plugin.planning.search.repair import Repairer
from irs_sionna_plugin.planning.tables import table
from irs_sionna_plugin.planning.task import Task

# Temperatures and penalties are in `Task.price_unit`.
_HOT, _COLD = 1.5, 0.35
_HOT_FOR_AREA = 4.0
"""Changing which cells are left out takes moves that cost more."""

_LEAST_PENALTY, _FIRST_PENALTY, _MOST_PENALTY = 0.2, 4.0, 60.0
_PENALTY_RISE, _PENALTY_FALL, _RATE_STEP = 1.3, 0.95, 1.03
_MOVES_PER_SURFACE = 25
_STAND_INS = 24

_MENU = (
    {RESIZE: 4, REMOVE: 2, RELOCATE: 9, FLIP: 1, ADD: 4},
    {RESIZE: 3, LOOSEN: 5, REMOVE: 2, RELOCATE: 2, FLIP: 1, ADD: 1, STOP: 6},
    {RESIZE: 1, LOOSEN: 3, REMOVE: 1, STOP: 15},
)
"""The odds, out of 20, of each step for the first, second and third site of a move."""


class Search(Repairer):
    """Annealing runs on one task."""

    def __init__(self, task: Task, clock: Clock, seed: int) -> None:
        super().__init__(task, clock)
        problem, count = task.problem, len(task.sites)
        allowed = np.isfinite(self.layout.tables.costs)
        largest = (allowed * np.arange(allowed.shape[2])).max(axis=2)
        smallest = np.minimum(allowed[:, :, 1:].argmax(axis=2) + 1, largest)
        self._walker = moves.Walker(
            status=table(moves.WalkerStatus, 1, state=np.random.default_rng(seed).integers(2**62)),
            best=np.zeros((2, count), dtype=np.int64),
            menu=np.array([np.repeat(list(odds), list(odds.values())) for odds in _MENU]),
            similar=np.repeat(np.arange(count)[:, None], _STAND_INS, axis=1),
            sizes=np.stack([smallest, largest], axis=2),
            servers=problem.servers,
            changes=table(moves.Change, moves.MAX_CHANGES),
        )
        self._compared = np.zeros(count, dtype=bool)

    def run(self, start: Deployment, work: float, heat: float = 1.0) -> Deployment:
        """Cool down once from `start`, in about `work` steps; returns the best deployment met.

        Args:
            heat: The share of the cooling that is run through, counted from its end.
        """
        task, layout, walker = self.task, self.layout, self._walker
        unit, totals, weights = task.price_unit, layout.totals, task.problem.weights
        walker.status["shortfall"] = np.iinfo(np.int64).max
        walker.best[:] = start.kinds, start.tiles
        layout.load(start)
        each_cell = task.slack == 0 and task.budget == np.inf
        hottest = _HOT if each_cell else _HOT_FOR_AREA
        penalties = np.full(len(weights), _FIRST_PENALTY * unit)
        rate = max(min(totals.cost, task.budget), 6 * unit) / weights.sum() * 2
        begun, done = self.work, 0.0
        while done < 1 and not self.clock.stopped():
            self._list_similar(layout.tables.chosen[: totals.built])
            temperature = unit * _COLD * (hottest / _COLD) ** (heat * (1 - done))
            if not each_cell:
                penalties, totals.waived = rate * weights, rate * task.slack
            count = _MOVES_PER_SURFACE * (totals.built + 10)
            moves.anneal(layout.tables, walker, penalties, count, temperature)
            served = layout.served()
            if each_cell:
                penalties *= np.where(served, _PENALTY_FALL, _PENALTY_RISE)
                np.maximum(penalties, _LEAST_PENALTY * unit, out=penalties)
                stuck = np.flatnonzero(~served & (penalties > _MOST_PENALTY * unit))
                for cell in stuck[:3].tolist():
                    if grown := self.connect(layout.deployment(), cell, flip=True):
                        layout.load(grown)
                    penalties[cell] = _MOST_PENALTY * unit * 0.7
            else:
                short = totals.missing > totals.slack and totals.cost <= task.budget
                rate *= _RATE_STEP if short else 1 / _RATE_STEP
            totals.work += 20_000
            done = (self.work - begun) / work
        last = self.trim(self.complete(layout.deployment()))
        layout.load(last)
        moves.anneal(layout.tables, walker, penalties, 0, 0.0)
        return Deployment(*walker.best.copy())

    def _list_similar(self, sites: IntArray) -> None:
        for site in sites[~self._compared[sites]].tolist():
            self._walker.similar[site] = np.resize(self.task.stand_ins(site), _STAND_INS)
            self._compared[site] = True
