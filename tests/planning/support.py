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

STATION = ("station", 1)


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


def site_case(seed):
    """`random_case` with candidate stations, shared places, an uplink and amplifier limits."""
    graph, settings = random_case(seed)
    rng = np.random.default_rng([seed, 1])

    def maybe(value, chance=0.5):
        return value if rng.random() < chance else None

    def place():
        return maybe(f"p{rng.integers(2)}")

    stations = [BaseStation(id="bs", cost=maybe(9.0, 0.4))]
    for name in ("t0", "t1"):
        price = maybe(float(rng.integers(4, 25)), 0.85)
        stations.append(BaseStation(id=name, cost=price, place=place(), power_dbm=maybe(20)))
    ruled = settings.site_rules
    sites = [
        Site(id=s.id, place=None if s.id in ruled else place(), mount_cost=maybe(1.5))
        for s in graph.sites
    ]
    ids = [node.id for node in (*stations, *sites, *graph.cells)]
    links = {(a, b): distance_m for a, b, distance_m, _ in graph.link_records()}
    for pair in itertools.product(("t0", "t1"), ids[3:]):
        if rng.random() < 0.3:
            links[pair] = rng.uniform(1, 25 if pair[1][0] == "s" else 120)
    ends = np.array([[ids.index(name) for name in pair] for pair in links]).reshape(-1, 2)
    to_site = ends[:, 1] < len(stations) + len(sites)
    limits_db = np.random.default_rng(seed).choice([np.nan, np.nan, -3, -12, -25], len(links))
    limits_db[~to_site] = np.nan
    columns = Links(*ends.T, list(links.values()), np.zeros(len(links)), limits_db)
    values = {
        "uplink_snr_db": maybe(settings.snr_db + rng.uniform(-8, 12), 0.7),
        "max_stations": maybe(int(rng.integers(1, 3))),
        "max_eirp_dbm": maybe(rng.uniform(30, 50)),
        "amplifier_gain_db": maybe(rng.uniform(3, 22)),
        "amplifier_noise_figure_db": maybe(12),
        "station_noise_figure_db": maybe(3),
        "user_gain_dbi": maybe(4) or 0,
    }
    return LosGraph(tuple(stations), tuple(sites), graph.cells, columns), settings.updated(**values)


def linear(decibels):
    return 10 ** (decibels / 10)


class BruteForce:
    """Judges deployments, which are `{node id: (kind, tiles)}`, by trying every route."""

    def __init__(self, graph, settings):
        self.graph, self.settings = graph, settings
        self.nodes = (*graph.base_stations, *graph.sites)
        self.gains = {
            (a, b): settings.reference_gain * linear(db) / distance_m**settings.path_loss_exponent
            for a, b, distance_m, db in graph.link_records()
        }
        limits = zip(self.gains, graph.links.limit_db, strict=True)
        self.limits = {pair: linear(db) for pair, db in limits if not np.isnan(db)}
        rules = [settings.cell_rules.get(cell.id, CellRule()) for cell in graph.cells]
        self.targets_db = [settings.snr_db if r.snr_db is None else r.snr_db for r in rules]
        factors = [1 if rule.weight is None else rule.weight for rule in rules]
        self.weights = np.array(factors) * [cell.area_m2 for cell in graph.cells]
        self.cells_served_by = cache(self.cells_served_by)

    def snr(self, signal, gains, limits, surfaces, receiver_dbm):
        """The SNR after links of these gains and limits, with these (kind, tiles) between them."""
        s = self.settings
        kept = np.sinc(0.5**s.phase_bits) ** 2 if s.phase_bits else 1
        loss, noise = linear(-s.reflection_loss_db), 0.0
        sizes = [tiles * s.tile_side**2 for _, tiles in surfaces]
        for place, gain in enumerate(gains):
            share = gain * math.prod(sizes[max(place - 1, 0) : place + 1])
            if s.near_field == "saturate":
                share /= 1 + share / limits[place]
            elif 0 < place < len(sizes):
                share = min(share, 1)
            signal, noise = signal * share, noise * share
            if place == len(sizes):
                return signal / (noise + linear(receiver_dbm))
            noise, amplification = noise * kept * loss, 1.0
            if surfaces[place][0] == "active":
                own, count = linear(s.receiver_noise_dbm(s.amplifier_noise_figure_db)), sizes[place]
                arriving, peak = signal / count + own, 1 if s.preset == "paper" else 3
                amplification = min(
                    linear(s.amplifier_power_dbm) / arriving,
                    linear(s.amplifier_gain_db or math.inf),
                    linear(s.max_eirp_dbm or math.inf) / (count * arriving * count * peak),
                )
                noise = own * amplification * loss
            signal *= amplification * kept * loss

    def both_ways(self, station, gains, surfaces, sites):
        """The SNR [dB] of the downlink and of the uplink."""
        s = self.settings
        sent, user = linear(s.station_power_dbm(station)), linear(s.user_gain_dbi)
        hops = itertools.pairwise((station.id, *sites))
        limits = [
            self.limits.get(pair, 1 if place else math.inf) for place, pair in enumerate(hops)
        ]
        limits, gains = [*limits, math.inf], [gains[0] * s.bs_antennas, *gains[1:]]
        down = self.snr(sent, [*gains[:-1], gains[-1] * user], limits, surfaces, s.noise_dbm)
        back = (part[::-1] for part in (gains, limits, surfaces))
        up = self.snr(linear(s.user_power_dbm) * user, *back, s.station_noise_dbm)
        return 10 * math.log10(down), 10 * math.log10(up)

    def cells_served_by(self, station, sites, surfaces):
        nodes, served = (station.id, *sites), np.zeros(len(self.weights), dtype=bool)
        hops, needed_db = (
            [self.gains[p] for p in itertools.pairwise(nodes)],
            self.settings.uplink_snr_db,
        )
        for number, cell in enumerate(self.graph.cells):
            if gain := self.gains.get((nodes[-1], cell.id)):
                down_db, up_db = self.both_ways(station, [*hops, gain], surfaces, sites)
                served[number] = down_db >= self.targets_db[number] and up_db >= (needed_db or -999)
        return served

    def served(self, built):
        most = len(built) if self.settings.max_hops is None else self.settings.max_hops
        served = np.zeros(len(self.weights), dtype=bool)
        pending = [(station, ()) for station in self.graph.base_stations if station.id in built]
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
        if isinstance(site, BaseStation):
            return {STATION: 0} if site.cost is None else {None: 0, STATION: site.cost}
        s, rule = self.settings, self.settings.site_rules.get(site.id, SiteRule())
        prices = {} if rule.required or rule.installed else {None: 0}
        for kind in () if rule.forbidden else ("passive", "active"):
            fixed = getattr(rule, f"{kind}_cost") or getattr(s, f"{kind}_cost")
            fixed += site.mount_cost or 0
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

    def keeps_limits(self, built):
        given = [station for station in self.graph.base_stations if station.cost is None]
        places = [n.place for n in self.nodes if n.id in built and n.place and n not in given]
        most = max(self.settings.max_stations or 99, len(given))
        return len(set(places)) == len(places) and list(built.values()).count(STATION) <= most

    def rank_of(self, plan):
        """That of a plan, which must keep the rules and be right in its cost and in every cell."""
        built = devices_of(plan)
        cost = sum(self.prices(node)[built.get(node.id)] for node in self.nodes)
        assert math.isclose(plan.cost, cost) and self.keeps_limits(built)
        assert [cell.served for cell in plan.cells] == self.served(built).tolist()
        for cell in (cell for cell in plan.cells if cell.served):
            gains = [self.gains[pair] for pair in itertools.pairwise((*cell.route, cell.id))]
            station = self.graph.nodes[self.graph.index[cell.route[0]]]
            sites = cell.route[1:]
            expected = self.both_ways(station, gains, [built[site] for site in sites], sites)
            assert np.allclose((cell.snr_db, cell.uplink_snr_db), expected)
        return self.rank(built, cost)

    def best_rank(self):
        """The rank of the best deployment; None if none is within the budget."""
        ranks, nodes, budget = [], self.nodes, self.settings.budget
        for chosen in itertools.product(*(self.prices(node).items() for node in nodes)):
            cost = sum(price for _, price in chosen)
            built = {n.id: what for n, (what, _) in zip(nodes, chosen, strict=True) if what}
            if (budget is None or cost <= budget) and self.keeps_limits(built):
                ranks.append(self.rank(built, cost))
        return min(ranks, default=None)


def devices_of(plan):
    """A plan as a deployment of `BruteForce`."""
    stations = {station.id: STATION for station in plan.base_stations}
    return stations | {surface.site: (surface.kind, surface.tiles) for surface in plan.surfaces}
