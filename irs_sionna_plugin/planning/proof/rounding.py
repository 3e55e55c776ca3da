"""Cuts that count devices, by rounding the sum of a few other cuts.

In a room with a pillar, each site sees all cells but those in its own shadow. A fifth of a surface
on each of six sites then serves every cell, while no plan does with fewer than two.

Add k cuts a·x ≥ 1, and let σ be a column's summed factor. With δ = (k − 1)/(n − 1), mixed-integer
rounding gives Σ φ(σ)·x ≥ n, where φ(σ) adds clip(σ − i·δ, 0, 1) for i below n: a device counts
once, unless it meets a large part of the cuts alone. That holds for any k > n cuts, so they may be
picked greedily. n is 2 or 3.
"""

from functools import partial

import numpy as np

from irs_sionna_plugin.compiled import kernel
from irs_sionna_plugin.model.types import FloatArray, IntArray
from irs_sionna_plugin.planning.proof.rows import Row, RowPool

_TRIES, _NEIGHBOURS, _MOST_PARTS = 400, 40, 12
_TIGHTEST, _LEAST_VIOLATION = 700, 0.04
_MOST_CUTS = 25

ROUNDING_WORK = 1_000_000
"""What one call costs, in the steps that the search and the proof count."""


def rounded_cuts(pool: RowPool, shares: FloatArray, random: np.random.Generator) -> list[Row]:
    """Roundings of the pool's cuts that `shares` breaks, the worst first."""
    used = np.flatnonzero(shares > 1e-6)
    rows, factors = pool.tightest(shares, used, _TIGHTEST)
    if len(rows) < 3:
        return []
    weights, roots = shares[used].astype(np.float32), np.sqrt(factors)
    activity = factors @ weights
    firsts = np.argsort(activity + 0.1 * random.random(len(rows)))[:_TRIES]
    apart = activity - (roots[firsts] * weights) @ roots.T
    apart += 0.05 * random.random(apart.shape, dtype=np.float32)
    apart[np.arange(len(firsts)), firsts] = np.inf
    count = min(_NEIGHBOURS, len(rows) - 1)
    parts = np.c_[firsts, np.argpartition(apart, count)[:, :count]]
    devices = random.integers(2, 4, len(parts))
    lengths, values = np.zeros(len(parts), np.int64), np.ones(len(parts))
    _grow_sums(factors, weights, devices, parts, lengths, values, np.empty_like(weights))
    _, distinct = np.unique(values.round(5), return_index=True)
    return [
        _rounded([rows[part] for part in parts[best, : lengths[best]]], devices[best], len(shares))
        for best in distinct[values[distinct] < 1 - _LEAST_VIOLATION][:_MOST_CUTS]
    ]


def _rounded(rows: list[Row], devices: int, width: int) -> Row:
    summed, divisor = np.zeros(width), (len(rows) - 1) / (devices - 1)
    for row in rows:
        summed[row.columns] += np.minimum(row.factors / row.level, 1)
    steps = np.clip(summed - divisor * np.arange(devices)[:, None], 0, 1)
    # Rounded, so that equal factors are equal and leave no crumbs; the level allows for that.
    return Row.of(steps.mean(axis=0).round(7), 1 - 1e-4)


@partial(kernel, rough=True)
def _grow_sums(
    factors: FloatArray,
    weights: FloatArray,
    devices: IntArray,
    parts: IntArray,
    lengths: IntArray,
    values: FloatArray,
    summed: FloatArray,
) -> None:
    """To each try's first part, add the one that keeps Σ φ(σ)·x least, again and again.

    Args:
        factors: Of the cuts, shape (cuts, columns); `weights` is x.
        parts: For each try the cuts to choose from, which end up in the order of their choice.
        lengths, values: For each try, the best k and its Σ φ(σ)·x / n.
    """
    zero, one = np.float32(0), np.float32(1)
    for trial in range(len(parts)):
        own, needed = parts[trial], devices[trial]
        for j in range(len(summed)):
            summed[j] = factors[own[0], j]
        for count in range(2, min(_MOST_PARTS, len(own)) + 1):
            divisor, least, pick = (
                np.float32(max((count - 1) / (needed - 1), 1)),
                np.float32(1e9),
                0,
            )
            for place in range(count - 1, len(own)):
                row, value = factors[own[place]], zero
                for j in range(len(summed)):
                    total = summed[j] + row[j]
                    second = min(max(total - divisor, zero), one)
                    third = max(total - divisor - divisor, zero)
                    value += weights[j] * (min(total, one) + second + third)
                if value < least:
                    least, pick = value, place
            own[count - 1], own[pick] = own[pick], own[count - 1]
            row, touched = factors[own[count - 1]], zero
            for j in range(len(summed)):
                summed[j] += row[j]
                touched += weights[j] * min(summed[j], one)
            if touched >= needed * values[trial]:  # it only grows
                break
            if count > needed and least / needed < values[trial] - 1e-3:
                values[trial], lengths[trial] = float(least / needed), count
