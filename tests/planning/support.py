"""Small graphs, and their best deployments by brute force over all simple routes.

The brute force reads only the graph and the settings. It shares no formula, price or rule with the
optimisers, and follows signal and noise in milliwatts.
"""

import itertools
import math
from functools import cache

import numpy as np

from irs_sionna_plugin.model.graph import LosGraph
from irs_sionna_plugin.model.links import Links
from irs_sionna_plugin.model.nodes import BaseStation, Cell, CellRule, Site, SiteRule
from irs_sionna_plugin.model.settings import Settings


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


def linear(decibels):
    return 10 ** (decibels / 10)


class BruteForce:
    """Judges deployments, which are `{site id: (kind, tiles)}`, by trying every route."""

    def __init__(self, graph, settings):
        self.graph, self.settings = graph, settings
        self.gains = {
            (a, b): settings.reference_gain * linear(db) / distance_m**settings.path_loss_exponent
            for a, b, distance_m, db in graph.link_records()
        }
        rules = [settings.cell_rules.get(cell.id, CellRule()) for cell in graph.cells]
        self.targets_db = [settings.snr_db if r.snr_db is None else r.snr_db for r in rules]
        factors = [1 if rule.weight is None else rule.weight for rule in rules]
        self.weights = np.array(factors) * [cell.area_m2 for cell in graph.cells]
        self.cells_served_by = cache(self.cells_served_by)

    def snr(self, station, gains, surfaces):
        """The SNR after links of these gains, with these (kind, tiles) between them."""
        s = self.settings
        half_step = math.pi / 2**s.phase_bits if s.phase_bits else 0
        kept, loss = np.sinc(half_step / math.pi) ** 2, linear(-s.reflection_loss_db)
        sizes = [tiles * s.tile_side**2 for _, tiles in surfaces]
        signal, noise = linear(s.station_power_dbm(station)) * s.bs_antennas, 0.0
        for place, gain in enumerate(gains):
            share = gain * math.prod(sizes[max(place - 1, 0) : place + 1])
            if 0 < place < len(sizes):
                share = share / (1 + share) if s.near_field == "saturate" else min(share, 1)
            signal, noise = signal * share, noise * share
            if place == len(sizes):
                return signal / (noise + linear(s.noise_dbm))
            noise, amplification = noise * kept * loss, 1.0
            if surfaces[place][0] == "active":
                own = linear(s.noise_dbm)
                amplification = linear(s.amplifier_power_dbm) / (signal / sizes[place] + own)
                noise = own * amplification * loss
            signal *= amplification * kept * loss

    def cells_served_by(self, station, sites, surfaces):
        hops = [self.gains[pair] for pair in itertools.pairwise((station.id, *sites))]
        last = [self.gains.get(((station.id, *sites)[-1], cell.id)) for cell in self.graph.cells]
        return np.array(
            [
                bool(gain) and self.snr(station, [*hops, gain], surfaces) >= linear(target_db)
                for gain, target_db in zip(last, self.targets_db, strict=True)
            ]
        )

    def served(self, built):
        most = len(built) if self.settings.max_hops is None else self.settings.max_hops
        served = np.zeros(len(self.weights), dtype=bool)
        pending = [(station, ()) for station in self.graph.base_stations]
        while pending:
            station, sites = pending.pop()
            surfaces = tuple(built[site] for site in sites)
            if [kind for kind, _ in surfaces].count("active") <= 1 and len(sites) <= most:
                served |= self.cells_served_by(station, sites, surfaces)
                last = (station.id, *sites)[-1]
                following = (s for s in built if s not in sites and (last, s) in self.gains)
                pending += [(station, (*sites, site)) for site in following]
        return served

    def prices(self, site):
        """The price of each (kind, tiles) that the site allows; None stands for nothing."""
        s, rule = self.settings, self.settings.site_rules.get(site.id, SiteRule())
        prices = {} if rule.required or rule.installed else {None: 0}
        for kind in () if rule.forbidden else ("passive", "active"):
            fixed = getattr(rule, f"{kind}_cost") or getattr(s, f"{kind}_cost")
            present = rule.installed.tiles if rule.installed else 0
            if rule.installed and rule.installed.kind == kind:
                prices[kind, present], fixed = 0, 0
            elif rule.installed or kind not in (rule.kinds or [kind]):
                continue
            for tiles in range(present + 1, min(s.max_tiles, rule.max_tiles or 99) + 1):
                fixed_size = getattr(s, f"{kind}_tiles")
                if fixed_size in (None, tiles) and not (s.passive_only and kind == "active"):
                    prices[kind, tiles] = fixed + (tiles - present) * getattr(
                        s, f"{kind}_tile_cost"
                    )
        return prices

    def rank(self, built, cost):
        """(−share served, up to `coverage`; cost): the lowest is the best deployment."""
        share = self.weights[self.served(built)].sum() / self.weights.sum()
        return -round(min(share, self.settings.coverage or 1), 9), round(cost, 9)

    def rank_of(self, plan):
        """That of a plan, which must keep the rules, state its cost and mark the served cells."""
        built = {surface.site: (surface.kind, surface.tiles) for surface in plan.surfaces}
        cost = sum(self.prices(site)[built.get(site.id)] for site in self.graph.sites)
        assert math.isclose(plan.cost, cost)
        assert [cell.served for cell in plan.cells] == self.served(built).tolist()
        return self.rank(built, cost)

    def best_rank(self):
        """The rank of the best deployment; None if none is within the budget."""
        ranks, sites, budget = [], self.graph.sites, self.settings.budget
        for chosen in itertools.product(*(self.prices(site).items() for site in sites)):
            cost = sum(price for _, price in chosen)
            if budget is None or cost <= budget:
                built = {s.id: what for s, (what, _) in zip(sites, chosen, strict=True) if what}
                ranks.append(self.rank(built, cost))
        return min(ranks, default=None)
