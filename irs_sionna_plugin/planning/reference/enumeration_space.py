"""What there is to enumerate, and whether that is too much."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from irs_sionna_plugin.errors import InputError
from irs_sionna_plugin.model.graph import LosGraph
from irs_sionna_plugin.model.nodes import SiteRule
from irs_sionna_plugin.model.reuse import graph_under
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.model.types import KINDS, IntArray
from irs_sionna_plugin.planning.problem import Problem
from irs_sionna_plugin.planning.routes.routing import site_number

EMPTY = -1
"""The choice of no device, beside the kinds."""

MAX_SITES = 12
"""With both kinds allowed. The limits count choices, so rules make room for more sites."""

MAX_LOCATION_SETS = 3**MAX_SITES
MAX_DEPLOYMENTS = 19**MAX_SITES

SiteIds = str | Iterable[str]


@dataclass(frozen=True, eq=False)
class LocationSpace:
    """The sites of a problem that can matter, and the choices at each."""

    whole: Problem
    sites: IntArray
    choices: list[list[int]]

    @classmethod
    def checked(cls, problem: Problem, method: str) -> "LocationSpace":
        """The space of a problem, unless it has too many location sets for `method`."""
        sites = problem.restricted(cells=problem.wanted).needed_sites()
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
            usable = (self.whole.levels[self.sites] == 0).sum()
            raise InputError(
                f'the graph is too large for the method "{method}": its {usable} usable '
                f"sites give {_roughly(count)} {things}, and the limit is {_roughly(limit)}. "
                "Use --method exact for a proven plan, or --method fast."
            )


def _roughly(count: int) -> str:
    return f"{count:,}" if count < 10**7 else f"about 10^{round(math.log10(count))}"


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
    graph = graph_under(graph, (settings or graph.settings or Settings()).updated(**overrides))
    settings = graph.settings or Settings()
    free = Problem.build(graph, settings)
    changes: dict[str, dict[str, object]] = {}
    for kind, ids in zip(KINDS, (passive, active), strict=True):
        for name in [ids] if isinstance(ids, str) else map(str, ids):
            allowed = set(map(free.name_of, np.flatnonzero(free.largest[site_number(free, name)])))
            if name in changes:
                raise InputError(f'site "{name}" is given twice; it holds one surface.')
            if kind not in allowed:
                raise InputError(f'the rules allow no {kind} surface at site "{name}".')
            changes[name] = {"required": True, **({"kinds": (kind,)} if len(allowed) > 1 else {})}
    rules = dict(settings.site_rules)
    for name in (site.id for site in graph.sites):
        if name in changes or not free.mandatory[graph.index[name]]:
            change = changes.get(name, {"forbidden": True})
            rules[name] = rules.get(name, SiteRule()).replace(**change)
    return Problem.build(graph, settings.replace(site_rules=rules))
