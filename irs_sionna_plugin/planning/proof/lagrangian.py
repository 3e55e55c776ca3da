"""A bound for problems whose linear program is too large for the simplex method.

It has the tree's columns and cuts, and no tree. Any prices λ ≥ 0 on the rows A·x ≥ b give a bound:
λ·b, plus from each group the column of least reduced cost c − Aᵀλ. So the bound holds however
roughly the prices were found.

They are found by the proximal point method. With a pull ρ/2·(x − x₀)² towards the last fractional
deployment, the dual is smooth, and L-BFGS-B maximises it with two sparse products a step. The
deployment that goes with the prices is cut off in turn, for hundreds of cells in each round.
"""

from itertools import compress

import numpy as np
from scipy import optimize, sparse

from irs_sionna_plugin.model.types import FloatArray
from irs_sionna_plugin.planning.clock import Clock
from irs_sionna_plugin.planning.proof.objective import Objective
from irs_sionna_plugin.planning.proof.rows import Row
from irs_sionna_plugin.planning.proof.separation import Separation
from irs_sionna_plugin.planning.task import Incumbent, Task

_PULL = 0.3
"""ρ, as a share of each column's cost."""

_STEPS, _ITERATIONS = 2, 80
_LEAST_SHARE, _TYPICAL_SHARE = 0.005, 0.02
_FEWEST_CUTS, _MOST_CUTS = 36, 800
_SHRINKING = (1.0, 0.99, 0.98, 0.97, 0.95, 0.9)
"""Slightly lower prices are tried too, as each column that they overpay takes from the bound."""

_STALL_ROUNDS, _STALL_SHARE = 3, 0.01


def lagrangian_bound(task: Task, best: Incumbent, clock: Clock, work: float) -> float:
    """What serves as much as `best` costs at least this. It takes at most about `work` steps."""
    objective = Objective(task, best, for_area=False)
    choices, costs, rows = objective.choices, objective.values, list(objective.limits)
    separation = Separation(task, choices, clock, task.problem.settings.seed)
    separation.threads = 2
    most_cuts = int(np.clip(len(task.cells) // 2, _FEWEST_CUTS, _MOST_CUTS))
    free = (costs == 0) & (choices.missing == 0)
    # Leaving a cell out is pulled back as if it cost what serving it roughly does.
    pulls = _PULL * (costs + 2 * best.cost * choices.missing / task.problem.weights.sum()) + free
    shares, reduced = 1.0 * free, costs
    prices: FloatArray = np.zeros(len(rows))
    bounds, spent = [objective.floor], 0
    while separation.work + spent < work and bounds[-1] <= objective.cutoff(best):
        cuts = separation.cuts(shares * (shares > _LEAST_SHARE), reduced.clip(0), most_cuts)
        if clock.stopped() or not rows + cuts:
            break
        numbers = np.arange(len(rows))
        kept = (
            (prices > 0)
            | (numbers < len(objective.limits))
            | (numbers >= len(rows) - 2 * most_cuts)
        )
        rows, prices = [*compress(rows, kept), *cuts], np.r_[prices[kept], np.zeros(len(cuts))]
        matrix, levels = _stacked(rows, len(costs))
        for _ in range(_STEPS):
            prices = _best_prices(matrix, levels, costs, shares, pulls, prices)
            reduced = costs - matrix.T @ prices
            shares = np.clip(shares - reduced / pulls, 0, 1)
        spent += _STEPS * _ITERATIONS * matrix.nnz // 4
        found = (
            factor * (prices @ levels)
            + np.minimum.reduceat(costs + factor * (reduced - costs), choices.starts).sum()
            for factor in _SHRINKING
        )
        bounds.append(max(bounds[-1], *found))
        # While cells may be left out, the first cuts only change which ones are.
        begun = len(bounds) > _STALL_ROUNDS and (bounds[-1] > objective.floor or not cuts)
        if begun and bounds[-1] - bounds[-1 - _STALL_ROUNDS] <= _STALL_SHARE * bounds[-1]:
            break
    return best.cost if bounds[-1] > objective.cutoff(best) else objective.rounded(bounds[-1])


def _stacked(rows: list[Row], num_columns: int) -> tuple[sparse.csr_array, FloatArray]:
    """A and b."""
    starts = np.cumsum([0, *(len(row.columns) for row in rows)])
    entries = np.concatenate([r.factors for r in rows]), np.concatenate([r.columns for r in rows])
    matrix = sparse.csr_array((*entries, starts), shape=(len(rows), num_columns))
    return matrix, np.array([row.level for row in rows])


def _best_prices(
    matrix: sparse.csr_array,
    levels: FloatArray,
    costs: FloatArray,
    anchor: FloatArray,
    pulls: FloatArray,
    prices: FloatArray,
) -> FloatArray:
    """Raise the smooth dual, from these prices on."""
    # Each price is scaled by its row's curvature, in which few of the priced columns take part.
    scales = (matrix**2 @ (np.where(costs > 0, _TYPICAL_SHARE, 1) / pulls) + 1e-300) ** -0.5
    transposed = matrix.T

    def loss(scaled: FloatArray) -> tuple[float, FloatArray]:
        reduced = costs - transposed @ (scaled * scales)
        shares = np.clip(anchor - reduced / pulls, 0, 1)
        value = (reduced * shares + pulls / 2 * (shares - anchor) ** 2).sum()
        return -value - (scaled * scales * levels).sum(), (matrix @ shares - levels) * scales

    found = optimize.minimize(
        loss,
        prices / scales,
        jac=True,
        method="L-BFGS-B",
        bounds=optimize.Bounds(0, np.inf),
        options={"maxiter": _ITERATIONS},
    )
    return np.maximum(found.x, 0) * scales
