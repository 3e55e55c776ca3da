"""What there is to enumerate, and whether that is too much."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from irs_sionna_plugin.errors import InputError, did_you_mean
from irs_sionna_plugin.model.graph import LosGraph
from irs_sionna_plugin.model.nodes import SiteRule
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.model.types import KINDS, BoolArray, IntArray
from irs_sionna_plugin.planning.problem import Problem

EMPTY = -1
"""The choice of no surface, beside `PASSIVE` and `ACTIVE`."""

MAX_SITES = 12
"""With both kinds allowed. The limits count choices, so rules make room for more sites."""

MAX_LOCATION_SETS = 3**MAX_SITES
MAX_DEPLOYMENTS = 19**MAX_SITES

SiteIds = str | Iterable[str]


@dataclass(frozen=True, eq=False)
class Space:
    """The sites of a problem that can matter, and the choices at each."""

    whole: Problem
    sites: IntArray
    choices: list[list[int]]

    @classmethod
    def checked(cls, problem: Problem, method: str) -> "Space":
        """The space of a problem, unless it has too many location sets for `method`."""
        sites = np.flatnonzero(problem.mandatory | _on_some_walk(problem))
        choices = [
            [EMPTY] * (not problem.mandatory[site]) + np.flatnonzero(problem.largest[site]).tolist()
            for site in sites
        ]
        space = cls(problem, sites, choices)
        space.refuse_above(space.num_location_sets, MAX_LOCATION_SETS, "location sets", method)
        return space

    @property
    def num_location_sets(self) -> int:
        return math.prod(map(len, self.choices))

    @property
    def num_deployments(self) -> int:
        sizes = np.isfinite(self.whole.costs[self.sites, :, 1:]).sum(axis=(1, 2))
        return math.prod((sizes + ~self.whole.mandatory[self.sites]).tolist())

    def refuse_above(self, count: int, limit: int, things: str, method: str) -> None:
        """The size guard."""
        if count > limit:
            raise InputError(
                f'the graph is too large for the method "{method}": its {len(self.sites)} usable '
                f"sites give {_roughly(count)} {things}, and the limit is {_roughly(limit)}. "
                "Use --method exact for a proven plan, or --method fast."
            )


def _roughly(count: int) -> str:
    return f"{count:,}" if count < 10**7 else f"about 10^{round(math.log10(count))}"


def _on_some_walk(problem: Problem) -> BoolArray:
    """Sites between a base station and a cell that needs a surface, however weak the links."""
    usable = (problem.largest.max(axis=1) > 0) & (problem.max_hops > 0)

    def spread(reached: BoolArray, sources: IntArray, targets: IntArray) -> BoolArray:
        reached = reached & usable
        for _ in range(problem.max_hops - 1):
            found = targets[reached[sources] & usable[targets] & ~reached[targets]]
            if len(found) == 0:
                break
            reached[found] = True
        return reached

    wanted = ~problem.free & (problem.weights > 0)
    seeing = np.zeros(problem.num_sites, dtype=bool)
    seeing[problem.sights.rows()[wanted[problem.sights.other]]] = True
    senders, receivers = problem.hops.rows(), problem.hops.other
    return spread(problem.feed > 0, senders, receivers) & spread(seeing, receivers, senders)


def problem_at(
    graph: LosGraph,
    passive: SiteIds,
    active: SiteIds,
    settings: Settings | None,
    overrides: dict[str, Any],
) -> Problem:
    """(P2): these sites are required, and all others but the mandatory ones are forbidden.

    The locations become `site_rules`, so a plan's stored settings say what its status refers to.
    """
    settings = (settings or graph.settings or Settings()).updated(**overrides)
    free = Problem.build(graph, settings)
    numbers = {site.id: number for number, site in enumerate(graph.sites)}
    changes: dict[str, dict[str, Any]] = {}
    for kind, ids in enumerate((passive, active)):
        for name in [ids] if isinstance(ids, str) else map(str, ids):
            if name not in numbers:
                raise InputError(f'the graph has no site "{name}".{did_you_mean(name, numbers)}')
            if name in changes:
                raise InputError(f'site "{name}" is given twice; it holds one surface.')
            if not free.largest[numbers[name], kind]:
                raise InputError(f'the rules allow no {KINDS[kind]} surface at site "{name}".')
            changes[name] = {"required": True}
            if free.largest[numbers[name]].all():
                changes[name]["kinds"] = (KINDS[kind],)
    rules = dict(settings.site_rules)
    for name, number in numbers.items():
        if name in changes or not free.mandatory[number]:
            change = changes.get(name, {"forbidden": True})
            rules[name] = rules.get(name, SiteRule()).replace(**change)
    return Problem.build(graph, settings.replace(site_rules=rules))
