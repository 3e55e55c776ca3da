"""Each cell's best route (34): no site twice, at most one amplifier, within the hop limit."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from irs_sionna_plugin.budget.link import Stage
from irs_sionna_plugin.errors import InputError, did_you_mean
from irs_sionna_plugin.model.plan import Plan
from irs_sionna_plugin.model.types import BoolArray, FloatArray, IntArray
from irs_sionna_plugin.planning.problem import STATION, TOLERANCE, Deployment, Problem
from irs_sionna_plugin.planning.routes.walks import Walk, Walks


class Route(NamedTuple):
    """The sites in order, from the station's on, and the kind at each. Empty if there is none."""

    sites: tuple[int, ...] = ()
    kinds: tuple[int, ...] = ()

    def gains(self, problem: Problem, cell: int) -> list[float]:
        """κ² of each link, the one into the cell included; 0 where there is none."""
        hops = [problem.hops.link(*pair)[0] for pair in pairwise(self.sites)]
        return [*hops, problem.sights.link(self.sites[-1], cell)[0]]

    def plain_gains(
        self, problem: Problem, gains: list[float], tiles: Sequence[float] | IntArray
    ) -> list[float]:
        """Those gains with the limits of their hops folded in, given the tiles at all sites."""
        saturations = [problem.hops.link(*pair)[1] for pair in pairwise(self.sites)]
        return problem.budget.plain_gains(gains, saturations, self.stages(problem, tiles))

    def stages(self, problem: Problem, tiles: Sequence[float] | IntArray) -> list[Stage]:
        """Its surfaces, given the tiles at all the problem's sites."""
        devices = [problem.devices[kind] for kind in self.kinds[1:]]
        pairs = zip(devices, self.sites[1:], strict=True)
        return [Stage(device, device.elements * float(tiles[site])) for device, site in pairs]

    def snrs(
        self, problem: Problem, gains: list[float], tiles: Sequence[float] | IntArray
    ) -> tuple[float, float]:
        """The SNR [linear] of the downlink and of the uplink, from the closed forms themselves."""
        budget, stages = problem.budget, self.stages(problem, tiles)
        level, gains = float(problem.levels[self.sites[0]]), self.plain_gains(problem, gains, tiles)
        return budget.route_snr(level, gains, stages), budget.uplink_snr(gains, stages)

    def serves(
        self, problem: Problem, gains: list[float], tiles: Sequence[float] | IntArray, target: float
    ) -> bool:
        """Whether it meets this target, and that of the uplink."""
        downlink, uplink = self.snrs(problem, gains, tiles)
        return downlink >= target and uplink >= problem.uplink.target


@dataclass(frozen=True, eq=False)
class Routing:
    """A route for each cell.

    Attributes:
        snr: [linear] of that route; 0, and an empty route, where there is none. If the uplink has
            the smaller margin, this is the cell's target times that margin.
        ceiling: No route is stronger. Above `snr` only where a search was cut short.
    """

    snr: FloatArray
    routes: list[Route]
    ceiling: FloatArray


def best_routes(problem: Problem, deployment: Deployment) -> Routing:
    """The exact best route of a deployment to every cell, whether or not it meets the target."""
    return strongest_routes(problem, problem.by_kind(deployment))


def served_cells(problem: Problem, deployment: Deployment) -> BoolArray:
    """Which cells a deployment serves, on simple routes or without surfaces."""
    routing = strongest_routes(problem, problem.by_kind(deployment), decide=True)
    return problem.free | (routing.snr >= problem.targets)


def strongest_routes(
    problem: Problem,
    tiles: IntArray,
    *,
    decide: bool = False,
    max_branches: float = np.inf,
) -> Routing:
    """The best routes when each route may choose the kind of every site that offers several.

    Where the strongest walk uses a site in two roles, the search branches on which to forbid.

    Args:
        tiles: By site and kind, shape (sites, kinds).
        decide: Only decide whether each cell can reach its target, which is quicker.
        max_branches: Give up after this many; `ceiling` then tells what is left open.
    """
    sites = np.flatnonzero(tiles.any(axis=1))
    part = problem.restricted(sites)
    snr, ceiling = np.zeros((2, problem.num_cells))
    routes, enough = [Route()] * problem.num_cells, problem.targets
    target = float(enough[0]) if decide and len(np.unique(enough)) == 1 else 0.0

    def promising(bound: FloatArray, cells: IntArray) -> IntArray:
        better = bound[cells] > snr[cells] * (1 + TOLERANCE / 100)
        if decide:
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
            route = Route(*zip(*((int(sites[s]), role >> 1) for s, role in walk), strict=True))
            for cell in members:
                routes[cell] = route
        return clashes

    by_role = np.repeat(tiles[sites], 2, axis=1)
    everywhere: IntArray = np.arange(problem.num_cells)
    adopt(Walks(part, by_role, simple=True, target=target), everywhere)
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
        walks = Walks(part, by_role, simple=False, target=target)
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


def site_number(problem: Problem, name: str) -> int:
    """The number of the graph's site with this id."""
    graph = problem.graph
    if not graph.first_site <= graph.index.get(name, -1) < graph.first_cell:
        hint = did_you_mean(name, (site.id for site in graph.sites))
        raise InputError(f'the graph has no site "{name}".{hint}')
    return graph.index[name]


def deployment_of(problem: Problem, plan: Plan) -> Deployment:
    """A plan's devices and the given stations, whether or not the rules allow them."""
    deployment, bought = Deployment.empty(problem.num_sites), {s.id for s in plan.base_stations}
    for number, station in enumerate(problem.graph.base_stations):
        deployment.tiles[number] = station.cost is None or station.id in bought
    for surface in plan.surfaces:
        site = site_number(problem, surface.site)
        deployment.kinds[site] = problem.kind_of(surface.kind, surface.tiles)
        deployment.tiles[site] = surface.tiles
    return deployment


def allowed_part(problem: Problem, plan: Plan) -> Deployment:
    """What the problem allows of an earlier plan, with all that it requires."""
    deployment = problem.cheapest()
    devices = [(station.id, STATION, 1) for station in plan.base_stations]
    devices += [(s.site, problem.kind_of(s.kind, s.tiles), s.tiles) for s in plan.surfaces]
    for name, kind, tiles in devices:
        site = problem.graph.index.get(name, problem.num_sites)
        if site < problem.num_sites and tiles < problem.costs.shape[2]:
            grown = deployment.copy()
            grown.kinds[site], grown.tiles[site] = kind, tiles
            deployment = grown if problem.cost(grown) < np.inf else deployment
    return deployment
