"""Each cell's best route (34): no site twice, at most one active surface, within the hop limit."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from irs_sionna_plugin.errors import InputError, did_you_mean
from irs_sionna_plugin.model.plan import Surface
from irs_sionna_plugin.model.types import KINDS, BoolArray, FloatArray, IntArray
from irs_sionna_plugin.planning.problem import ACTIVE, PASSIVE, TOLERANCE, Deployment, Problem
from irs_sionna_plugin.planning.routes.walks import AMPLIFYING, Walk, Walks


class Route(NamedTuple):
    """The sites in order (none on a direct route), and the place of the active one among them."""

    sites: tuple[int, ...] = ()
    active: int | None = None


@dataclass(frozen=True, eq=False)
class Routing:
    """A route for each cell.

    Attributes:
        snr: [linear] of that route; 0, and an empty route, where there is none.
        ceiling: No route is stronger. Above `snr` only where a search was cut short.
    """

    snr: FloatArray
    routes: list[Route]
    ceiling: FloatArray


def best_routes(problem: Problem, deployment: Deployment) -> Routing:
    """The exact best route of a deployment to every cell, whether or not it meets the target."""
    return strongest_routes(problem, deployment.by_kind())


def served_cells(problem: Problem, deployment: Deployment) -> BoolArray:
    """Which cells a deployment serves, on simple routes or without surfaces."""
    routing = strongest_routes(problem, deployment.by_kind(), enough=problem.targets)
    return problem.free | (routing.snr >= problem.targets)


def strongest_routes(
    problem: Problem,
    tiles: IntArray,
    *,
    enough: FloatArray | None = None,
    max_branches: float = np.inf,
) -> Routing:
    """The best routes when each route may choose the kind of every site that offers both.

    Where the strongest walk uses a site in two roles, the search branches on which to forbid.

    Args:
        tiles: By site and kind, shape (sites, 2).
        enough: Only decide whether each cell can reach this SNR [linear], which is quicker.
        max_branches: Give up after this many; `ceiling` then tells what is left open.
    """
    sites = np.flatnonzero(tiles.any(axis=1))
    part = problem.restricted(sites, np.arange(problem.num_cells))
    snr, ceiling = problem.direct.copy(), np.zeros(problem.num_cells)
    routes = [Route()] * problem.num_cells

    def promising(bound: FloatArray, cells: IntArray) -> IntArray:
        better = bound[cells] > snr[cells] * (1 + TOLERANCE / 100)
        if enough is not None:
            decided = (snr[cells] >= enough[cells]) | (bound[cells] < enough[cells])
            ceiling[cells[decided]] = np.maximum(ceiling, bound)[cells[decided]]
            better &= ~decided
        return cells[better]

    def adopt(walks: Walks, cells: IntArray) -> dict[tuple[int, int, int], list[int]]:
        """Take the walks that are better routes; group the other cells by their clash."""
        clashes: dict[tuple[int, int, int], list[int]] = defaultdict(list)
        cells = cells[walks.snr[cells] > snr[cells]]
        by_label = defaultdict(list)
        for cell, label in zip(cells.tolist(), walks.last[cells].tolist(), strict=True):
            by_label[label].append(cell)
        for label, members in by_label.items():
            walk = walks.walk(label)
            if clash := _clash(walk):
                clashes[clash] += members
                continue
            snr[members] = walks.snr[members]
            active = next((i for i, (_, role) in enumerate(walk) if role == AMPLIFYING), None)
            route = Route(tuple(int(sites[site]) for site, _ in walk), active)
            for cell in members:
                routes[cell] = route
        return clashes

    by_role = tiles[sites][:, [PASSIVE, ACTIVE, PASSIVE]]
    everywhere: IntArray = np.arange(problem.num_cells)
    adopt(Walks(part, by_role, simple=True), everywhere)
    pending = [(by_role, everywhere, np.full(problem.num_cells, np.inf))]
    while pending:
        by_role, cells, bound = pending.pop()
        cells = promising(bound, cells)
        if len(cells) == 0:
            continue
        if max_branches < 0:
            ceiling[cells] = np.maximum(ceiling, bound)[cells]
            continue
        max_branches -= 1
        walks = Walks(part, by_role, simple=False)
        for (site, *roles), members in adopt(walks, promising(walks.snr, cells)).items():
            for role in roles:
                narrower = by_role.copy()
                narrower[site, role] = 0
                pending.append((narrower, np.array(members), walks.snr))
    return Routing(snr, routes, np.maximum(ceiling, snr))


def _clash(walk: Walk) -> tuple[int, int, int] | None:
    """A site that the walk uses twice, and its two roles."""
    roles: dict[int, int] = {}
    for site, role in walk:
        if roles.setdefault(site, role) != role:
            return site, roles[site], role
    return None


def route_gains(problem: Problem, route: Route, cell: int) -> list[float]:
    """κ² of the link that leaves each surface of a route; 0 where there is no sight line."""
    if not route.sites:
        return []
    hops = [problem.hops.gain_of(*pair) for pair in pairwise(route.sites)]
    return [*hops, problem.sights.gain_of(route.sites[-1], cell)]


def route_station(problem: Problem, route: Route, cell: int) -> int:
    """The number of the base station at which a route starts."""
    if route.sites:
        return int(problem.feed_station[route.sites[0]])
    return int(problem.direct_station[cell])


def route_ids(problem: Problem, route: Route, cell: int) -> tuple[str, ...]:
    """A route as plans list it: the base station's id, then the sites'."""
    station = problem.graph.base_stations[route_station(problem, route, cell)]
    return (station.id, *(problem.graph.sites[site].id for site in route.sites))


def deployment_of(problem: Problem, surfaces: Iterable[Surface]) -> Deployment:
    """The surfaces of a plan as a deployment, whether or not the rules allow them."""
    numbers = {site.id: number for number, site in enumerate(problem.graph.sites)}
    deployment = Deployment.empty(problem.num_sites)
    for surface in surfaces:
        if surface.site not in numbers:
            hint = did_you_mean(surface.site, numbers)
            raise InputError(f'the graph has no site "{surface.site}".{hint}')
        deployment.kinds[numbers[surface.site]] = KINDS.index(surface.kind)
        deployment.tiles[numbers[surface.site]] = surface.tiles
    return deployment
