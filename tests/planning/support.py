"""Small graphs, and their best deployments by brute force over all simple routes."""

import itertools

import numpy as np

from irs_sionna_plugin.model.graph import Links, LosGraph
from irs_sionna_plugin.model.nodes import BaseStation, Cell, Site
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.planning.problem import Problem


def graph_of(num_sites, num_cells, links, areas=None):
    """A graph with the nodes bs, s0…, c0…, from `{(from, to): distance_m}`."""
    sites = tuple(Site(id=f"s{number}") for number in range(num_sites))
    areas = np.ones(num_cells) if areas is None else areas
    cells = tuple(Cell(id=f"c{number}", area_m2=area) for number, area in enumerate(areas))
    ids = ["bs", *(node.id for node in (*sites, *cells))]
    ends = np.array([[ids.index(name) for name in pair] for pair in links]).reshape(-1, 2)
    columns = Links(ends[:, 0], ends[:, 1], list(links.values()), np.zeros(len(links)))
    return LosGraph((BaseStation(id="bs"),), sites, cells, columns)


def random_case(seed):
    """A graph of three or four sites, with settings that draw on every planning option."""
    rng = np.random.default_rng(seed)
    sites, cells = [f"s{i}" for i in range(rng.integers(3, 5))], ["c0", "c1", "c2", "c3"]
    chances = [
        (itertools.product(["bs"], sites), 0.5, 25),
        (itertools.product(["bs"], cells), 0.15, 90),
        (itertools.permutations(sites, 2), 0.6, 12),
        (itertools.product(sites, cells), 0.45, 25),
    ]
    links = {
        pair: rng.uniform(1, longest_m)
        for pairs, chance, longest_m in chances
        for pair in pairs
        if rng.random() < chance
    }
    goals = [{}, {"coverage": 1}, {"coverage": 0.6}, {"budget": int(rng.integers(5, 35))}]
    options = [
        {"preset": "paper"},
        {"max_hops": 2},
        {"passive_only": True},
        {"passive_tiles": 2},
        {"passive_tile_cost": 0.7, "active_cost": 3.25},
        {"active_tile_cost": 0},
        {"phase_bits": 2, "reflection_loss_db": 1},
        {"cell_rules": {"c0": {"snr_db": 25}, "c1": {"weight": 0}, "c2": {"weight": 3}}},
    ]
    rules = [
        {"required": True},
        {"forbidden": True},
        {"installed": {"kind": "passive", "tiles": 1}},
        {"kinds": ["passive"], "max_tiles": 2, "passive_cost": 1},
    ]
    values = {"snr_db": rng.uniform(0, 25), "max_tiles": 6 - len(sites), **goals[seed % 4]}
    for option in options:
        values.update(option if rng.random() < 0.25 else {})
    values["site_rules"] = {site: rules[rng.integers(4)] for site in sites if rng.random() < 0.25}
    return graph_of(len(sites), 4, links, rng.integers(1, 4, 4)), Settings(**values)


def served_by(problem, surfaces):
    """Which cells `{site: (kind, tiles)}` serves, trying every order of every subset."""
    best = problem.direct.copy()
    for length in range(1, problem.max_hops + 1):
        for route in itertools.permutations(surfaces, length):
            hops = [problem.hops.gain_of(*pair) for pair in itertools.pairwise(route)]
            kinds, tiles = zip(*(surfaces[site] for site in route), strict=True)
            if sum(kinds) > 1 or not all([problem.feed[route[0]], *hops]):
                continue
            active = kinds.index(1) if 1 in kinds else None
            for cell in range(problem.num_cells):
                gains = [*hops, problem.sights.gain_of(route[-1], cell)]
                snr = problem.budget.route_snr(problem.feed[route[0]], gains, tiles, active)
                best[cell] = max(best[cell], snr)
    return best >= problem.targets


def rank(problem, surfaces):
    """(−share served, up to `coverage`; cost): the lowest is the best deployment."""
    share = problem.weights[served_by(problem, surfaces)].sum() / problem.weights.sum()
    cost = sum(problem.costs[site, kind, tiles] for site, (kind, tiles) in surfaces.items())
    return -round(min(share, problem.settings.coverage or 1), 9), round(cost, 9)


def rank_of_plan(graph, plan):
    surfaces = {
        graph.index[surface.site] - 1: (int(surface.kind == "active"), surface.tiles)
        for surface in plan.surfaces
    }
    return rank(Problem.build(graph, plan.settings), surfaces)


def best_rank(graph, settings):
    """The rank of the best deployment; None if none is within the budget."""
    problem = Problem.build(graph, settings)
    choices = [
        [tuple(choice) for choice in np.argwhere(np.isfinite(table)) if tuple(choice) != (1, 0)]
        for table in problem.costs
    ]
    ranks = (
        rank(problem, {site: choice for site, choice in enumerate(chosen) if choice[1]})
        for chosen in itertools.product(*choices)
    )
    budget = np.inf if settings.budget is None else settings.budget
    return min((found for found in ranks if found[1] <= budget), default=None)
