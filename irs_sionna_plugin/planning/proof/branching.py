"""How to split a node: on a set of columns whose shares sum to a fraction.

Neighbouring sites stand in for each other, so ruling out one gains little. The sets are therefore
also clusters of similar sites, and all the surfaces of one kind. Their worth differs tenfold, so
the LP is probed on the likeliest, and what it finds is remembered.
"""

from collections.abc import Hashable, Iterator
from copy import copy
from typing import NamedTuple

import numpy as np

from irs_sionna_plugin.model.types import BoolArray, FloatArray, IntArray
from irs_sionna_plugin.planning.proof.choices import Choices
from irs_sionna_plugin.planning.proof.relaxation import Relaxation
from irs_sionna_plugin.planning.proof.rows import Row
from irs_sionna_plugin.planning.task import Task

_FRACTION = 0.02
_SEEDS = (16, 5, 5)
"""Clusters grow from this many sites: for any device, for amplifiers or more, and for stations."""

_CLUSTER_SITES, _CLUSTER_SHARE = 20, 0.68
_FIRST_PROBES, _LATER_PROBES = 40, 6


class Split(NamedTuple):
    """Either at most ⌊`total`⌋ of `columns` are chosen, or at least ⌈`total`⌉.

    Attributes:
        key: The same for the same split in another node.
        stake: A guess at the cost that one whole unit of `total` moves.
    """

    key: Hashable
    columns: IntArray
    total: float
    stake: float

    @property
    def moves(self) -> FloatArray:
        return np.array([self.total % 1, 1 - self.total % 1])


class Brancher:
    """Chooses the splits of one search tree."""

    def __init__(self, task: Task, choices: Choices) -> None:
        self._task, self._choices = task, choices
        self._likeness: FloatArray = np.zeros((0, 0))
        self._rates: dict[Hashable, FloatArray] = {}
        self._sets_seen: dict[Hashable, tuple[BoolArray, float]] = {}
        self._rate_per_stake: list[float] = []

    def fork(self) -> "Brancher":
        """A copy for another thread."""
        other = copy(self)
        other._rates, other._sets_seen = dict(self._rates), dict(self._sets_seen)
        other._rate_per_stake = list(self._rate_per_stake)
        return other

    def learn_from(self, other: "Brancher") -> None:
        self._rates = other._rates | self._rates
        self._sets_seen = other._sets_seen | self._sets_seen

    def choose(
        self, relaxation: Relaxation, shares: FloatArray, is_open: BoolArray, gap: float
    ) -> Split | None:
        """The split that promises to raise both bounds most; None if the surfaces are whole."""
        if not len(self._likeness):
            self._likeness = _likeness(self._choices, relaxation.rows)
        distinct: dict[bytes, Split] = {}
        self._sets_seen.update(
            (key, (member, stake)) for key, member, stake in self._sets(shares * is_open)
        )
        for key, (member, stake) in self._sets_seen.items():
            columns = np.flatnonzero(member & is_open[: len(member)])
            total = float(shares[columns].sum())
            if _FRACTION < total % 1 < 1 - _FRACTION:
                distinct.setdefault(columns.tobytes(), Split(key, columns, total, stake))
        splits = list(distinct.values())
        if len(splits) < 2:
            return next(iter(splits), None)
        hope = np.quantile(self._rate_per_stake or [1.0], 0.8)

        def promise(split: Split) -> float:
            rises = np.minimum(self._rates.get(split.key, hope * split.stake) * split.moves, gap)
            return float(rises.min() + 0.15 * rises.max())

        splits.sort(key=promise if self._rates else _prior, reverse=True)
        probed = splits[: _LATER_PROBES if self._rates else _FIRST_PROBES]
        rises = relaxation.probe([(split.columns, split.total) for split in probed])
        for split, rise in zip(probed, np.clip(rises, 0, gap), strict=True):
            self._rates[split.key] = rise / split.moves
            self._rate_per_stake.append(4 * rise.min() / split.stake)
        return max(probed, key=promise)

    def _sets(self, shares: FloatArray) -> Iterator[tuple[Hashable, BoolArray, float]]:
        """The key, the options and the stake of each set worth a look."""
        choices, unit = self._choices, self._task.price_unit
        sites, kinds, tiles = choices.sites, choices.kinds, choices.tiles
        shares, prices = shares[: len(sites)] * (tiles > 0), choices.costs[: len(sites)] + unit / 10

        def mean_price(member: BoolArray) -> float:
            return float(shares[member] @ prices[member] / (shares[member].sum() + 1e-9)) + 1e-9

        problem = self._task.problem
        ranks = np.array([2, *(device.amplifies for device in problem.devices[1:])])[kinds]
        ranks[(tiles == 0) | (problem.mandatory[sites] & (ranks == 2))] = -1
        for rank in np.unique(ranks[ranks >= 0]).tolist():
            member, counted = ranks == rank, ranks >= rank
            yield rank, member, mean_price(member) * 5 / max(shares[member].sum(), 2)
            mass = np.bincount(sites, shares * counted, choices.shape[0])
            spread = mass * (1 - mass)
            for seed in np.argsort(-spread, kind="stable")[: _SEEDS[rank]].tolist():
                ranked = np.argsort(-self._likeness[seed], kind="stable")[:_CLUSTER_SITES]
                halfway = int(np.searchsorted(np.cumsum(mass[ranked]), _CLUSTER_SHARE))
                for size in {1, max(halfway, 1)} if spread[seed] > 0 else ():
                    member = counted & np.isin(sites, ranked[:size])
                    yield (rank, seed, size), member, mean_price(member) * size**-0.05
        # "At least this large", where a site that is surely used mixes its sizes.
        amounts, spent = choices.table(shares), choices.table(shares * prices)
        share, paid = (np.cumsum(a[:, :, ::-1], axis=2)[:, :, ::-1] for a in (amounts, spent))
        moved = np.abs(paid - share * paid[:, :, :1].sum(axis=1, keepdims=True)) * (amounts > 0)
        moved *= share < share[:, :, :1] - _FRACTION
        for place in np.argsort(-moved.ravel(), kind="stable")[:3]:
            site, kind, least = map(int, np.unravel_index(place, moved.shape))
            if (stake := moved[site, kind, least]) > 0:
                member = (sites == site) & (kinds == kind) & (tiles >= least)
                yield ("size", site, kind, least), member, 4 * float(stake)


def _prior(split: Split) -> float:
    return float(split.stake * split.moves.prod())


def _likeness(choices: Choices, rows: list[Row]) -> FloatArray:
    """For each pair of sites, how alike they enter these cuts."""
    weights = np.zeros((choices.shape[0], len(rows)))
    for number, row in enumerate(rows):
        options = (row.columns < choices.num_options) & (row.factors > 0)
        np.add.at(weights[:, number], choices.sites[row.columns[options]], row.factors[options])
    weights /= np.linalg.norm(weights, axis=1, keepdims=True) + 1e-9
    return (weights @ weights.T).round(6) + np.eye(len(weights))
