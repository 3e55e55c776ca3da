"""The local search: annealing, with penalties that adapt to the cells left unserved."""

import os, json
import numpy as np

from irs_sionna_plugin.model.problem import Adjacency, Deployment
from irs_sionna_plugin.model.types import IntArray
from irs_sionna_plugin.optimize import moves
from irs_sionna_plugin.optimize.clock import Clock
from irs_sionna_plugin.optimize.moves import ADD, FLIP, LOOSEN, RELOCATE, REMOVE, RESIZE, STOP
from irs_sionna_plugin.optimize.repair import Repairer
from irs_sionna_plugin.optimize.tables import records
from irs_sionna_plugin.optimize.task import Task

P = dict(hot=1.5, cold=0.5, up=1.3, down=0.95, p0=4.0, cap=60.0, chunk=25, sim=24, lam=1.03,
  m0=[4,0,2,9,1,4,0], m1=[3,5,2,2,1,1,6], m2=[1,3,1,0,0,0,15])
P.update(json.loads(os.environ.get("OPT_P", "{}")))


class Search(Repairer):
    """Annealing runs on one task."""

    def __init__(self, task: Task, clock: Clock, seed: int) -> None:
        super().__init__(task, clock)
        problem, count = task.problem, len(task.sites)
        status = records(1, "state shortfall", "cost")
        status["state"] = np.random.default_rng(seed).integers(2**62)
        smallest = np.isfinite(problem.costs[:, :, 1:]).argmax(axis=2) + 1
        self._walker = moves.Walker(
            status=status,
            best=np.zeros((2, count), dtype=np.int64),
            menu=np.array([np.repeat(np.arange(7), P[m]) for m in ("m0", "m1", "m2")]),
            similar=np.repeat(np.arange(count)[:, None], P["sim"], axis=1),
            sizes=np.stack([np.minimum(smallest, problem.largest), problem.largest], axis=2),
            seer_start=task.seers.start,
            seers=task.seers.other,
            changes=records(moves.MAX_CHANGES, "site kind tiles loose"),
        )
        self._compared = np.zeros(count, dtype=bool)

    def run(self, start: Deployment, work: float, heat: float = 1.0) -> Deployment:
        """Cool down once from `start`, in about `work` steps; returns the best deployment met."""
        task, layout, walker = self.task, self.layout, self._walker
        unit, totals, weights = task.price_unit, layout.tables.totals[0], task.problem.weights
        walker.status["shortfall"] = np.iinfo(np.int64).max
        walker.best[:] = start.kinds, start.tiles
        layout.load(start)
        each_cell = task.slack == 0 and task.budget == np.inf
        penalties = np.full(len(weights), P["p0"] * unit)
        rate = max(min(totals["cost"], task.budget), 6 * unit) / weights.sum() * 2
        begun, done = self.work, 0.0
        self.chunks = self.inserts = self.feas = 0
        while done < 1 and not self.clock.stopped():
            self._list_similar(layout.tables.chosen[: totals["surfaces"]])
            temperature = unit * P["cold"] * (heat * P["hot"] / P["cold"]) ** (1 - done)
            if not each_cell:
                penalties, totals["waived"] = rate * weights, rate * task.slack
            count = P["chunk"] * (totals["surfaces"] + 10)
            moves.anneal(layout.tables, walker, penalties, count, temperature)
            served = layout.served()
            self.chunks += 1; self.feas += served.all()
            if each_cell:
                penalties *= np.where(served, P["down"], P["up"])
                np.maximum(penalties, 0.2 * unit, out=penalties)
                for cell in np.flatnonzero(~served & (penalties > P["cap"] * unit))[:3].tolist():
                    self.inserts += 1
                    if grown := self.connect(layout.deployment(), cell, flip=True):
                        layout.load(grown)
                    penalties[cell] = P["cap"] * unit * 0.7
            else:
                short = totals["missing"] > totals["slack"] and totals["cost"] <= task.budget
                rate *= P["lam"] if short else 1 / P["lam"]
            totals["work"] += 20_000
            done = (self.work - begun) / work
        last = self.trim(self.complete(layout.deployment()))
        layout.load(last)
        moves.anneal(layout.tables, walker, penalties, 0, 0.0)
        return Deployment(*walker.best.copy())

    def _list_similar(self, sites: IntArray) -> None:
        for site in sites[~self._compared[sites]].tolist():
            ranked = np.r_[self.task.stand_ins(site), site]
            self._walker.similar[site] = np.resize(ranked, self._walker.similar.shape[1])
            self._compared[site] = True
