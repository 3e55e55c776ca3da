"""Every kind of cut, against all the deployments of small problems."""

import itertools

import numpy as np
import pytest

from irs_sionna_plugin.planning.clock import Clock
from irs_sionna_plugin.planning.problem import Problem
from irs_sionna_plugin.planning.proof.choices import Choices
from irs_sionna_plugin.planning.proof.rounding import rounded_cuts
from irs_sionna_plugin.planning.proof.rows import Row, RowPool
from irs_sionna_plugin.planning.proof.separation import Separation, last_hops
from irs_sionna_plugin.planning.reduction import pose
from irs_sionna_plugin.planning.routes.routing import served_cells
from tests.planning.support import random_case, site_case


def pool_of(matrix):
    pool = RowPool(matrix.shape[1])
    pool.add(Row.of(row, 1.0) for row in matrix)
    return pool


def meets(row, chosen):
    return chosen[..., row.columns] @ row.factors >= row.level


def test_a_room_with_a_pillar_needs_two_surfaces():
    sees = 1 - np.eye(6)
    first, *_ = rounded_cuts(pool_of(sees), np.full(6, 0.2), np.random.default_rng(0))
    assert first.factors / first.level == pytest.approx(np.full(6, 0.5), rel=1e-3)


def test_rounding_cuts_off_the_point_and_no_whole_solution():
    every, count = np.array(list(itertools.product((0.0, 1.0), repeat=10))), 0
    for rng in map(np.random.default_rng, range(100)):
        matrix = rng.choice(
            [0, 1, 0.5, 1 / 3, 0.9], p=[0.45, 0.46, 0.03, 0.03, 0.03], size=(14, 10)
        )
        matrix = matrix[matrix.sum(axis=1) >= 4]
        point = rng.uniform(0.9, 1, 10)
        point /= (matrix @ point).min()
        whole = every[(every @ matrix.T >= 1 - 1e-12).all(axis=1)]
        for cut in rounded_cuts(pool_of(matrix), point, rng):
            assert meets(cut, whole).all() and not meets(cut, point)
            count += 1
    assert count > 20


@pytest.mark.parametrize("case", [random_case, site_case])
def test_cuts_hold_for_every_deployment(case):
    count = 0
    for seed in range(12):
        task, rng = pose(Problem.build(*case(seed)), Clock())[0], np.random.default_rng(seed)
        if not (len(task.cells) and len(task.sites)):
            continue
        choices = Choices(task.problem, dearest=np.inf, missable=np.inf)
        separation = Separation(task, choices, Clock(), seed)
        cuts = list(last_hops(task.problem, choices))
        for _ in range(3):  # later rounds start from the routes of earlier ones
            shares = rng.uniform(0, 0.1, len(choices)) * (rng.random(len(choices)) < 0.7)
            cuts += separation.cuts(shares, rng.random(len(choices)))
        sizes = np.diff(np.r_[choices.starts, len(choices)])
        for picks in rng.integers(sizes, size=(40, len(sizes))):
            chosen = np.bincount(choices.starts + picks, minlength=len(choices)) > 0
            served = served_cells(task.problem, choices.deployment(chosen))
            chosen[choices.missing_column] = ~served
            assert all(meets(cut, 1.0 * chosen) for cut in cuts)
            count += served.sum()
    assert count > 100
