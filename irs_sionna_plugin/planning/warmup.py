"""Compile the optimiser in other processes while the first run reads and traces its scene."""

import gc
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np

from irs_sionna_plugin.budget.compiled import awaits_compiling
from irs_sionna_plugin.model.graph import Links, LosGraph
from irs_sionna_plugin.model.nodes import BaseStation, Cell, Site
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.planning.clock import Clock
from irs_sionna_plugin.planning.problem import Problem
from irs_sionna_plugin.planning.proof.choices import Choices
from irs_sionna_plugin.planning.proof.rounding import rounded_cuts
from irs_sionna_plugin.planning.proof.rows import RowPool
from irs_sionna_plugin.planning.proof.separation import Separation
from irs_sionna_plugin.planning.reduction import without_implied_cells
from irs_sionna_plugin.planning.search import moves
from irs_sionna_plugin.planning.search.annealing import Search
from irs_sionna_plugin.planning.task import Incumbent, Task
from irs_sionna_plugin.progress import stage


@contextmanager
def compiling_ahead(method: str) -> Iterator[None]:
    """Fill an empty cache during this block. What fails here is compiled when it is needed."""
    children = []
    if method in ("auto", "exact", "fast") and awaits_compiling(moves.anneal):
        silent = subprocess.DEVNULL
        for part in ("search", "routes" if method == "fast" else "proof"):
            with suppress(OSError):
                command = [sys.executable, "-P", "-m", __name__, part]
                children.append(subprocess.Popen(command, stdout=silent, stderr=silent))
    try:
        yield
        if children:
            with stage("Compiling the optimiser, once"):
                for child in children:
                    child.wait()
    finally:
        for child in children:
            child.kill()
            child.wait()


def _compile(part: str) -> None:
    links = Links(np.array([0, 1]), np.array([1, 2]), np.full(2, 5.0), np.zeros(2))
    graph = LosGraph((BaseStation(id="b"),), (Site(id="s"),), (Cell(id="c"),), links)
    task = Task(Problem.build(graph, Settings()), np.arange(2), np.arange(1))
    search = Search(task, Clock(), seed=0)
    if part == "search":
        search.run(task.problem.cheapest(), work=1)
        return
    Incumbent(without_implied_cells(task))
    search.connect(task.problem.cheapest(), 0)
    if part == "proof":
        choices = Choices(task.problem, dearest=np.inf, missable=0)
        nothing, pool = np.zeros(len(choices)), RowPool(len(choices))
        pool.add(4 * Separation(task, choices, Clock(), seed=0).cuts(nothing, nothing))
        rounded_cuts(pool, nothing + 0.5, np.random.default_rng(0))


if __name__ == "__main__":
    gc.disable()  # the process is brief, and the compiler makes many objects
    _compile(sys.argv[1])
