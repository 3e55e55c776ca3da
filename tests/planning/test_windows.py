"""The search for plans of hundreds of devices."""

from itertools import count

import numpy as np
import pytest

import irs_sionna_plugin as irs
from irs_sionna_plugin.model.graph import LosGraph
from irs_sionna_plugin.model.links import Links
from irs_sionna_plugin.model.nodes import BaseStation, Cell, Site
from irs_sionna_plugin.planning.clock import Clock
from irs_sionna_plugin.planning.problem import Problem
from irs_sionna_plugin.planning.reduction import pose
from irs_sionna_plugin.planning.result import make_plan
from irs_sionna_plugin.planning.search.repair import Repairer
from irs_sionna_plugin.planning.search.windows import MOST_DEVICES_AT_ONCE, WindowSearch
from tests.planning.support import BruteForce, graph_of, random_case, site_case


def side_by_side(graphs):
    """One graph of several that share only their station."""
    sites, cells, links = [], [], {}
    for number, graph in enumerate(graphs):
        sites += [Site(id=f"{number}{site.id}") for site in graph.sites]
        cells += [Cell(id=f"{number}{cell.id}", area_m2=cell.area_m2) for cell in graph.cells]
        for source, target, distance_m, _ in graph.link_records():
            links["bs" if source == "bs" else f"{number}{source}", f"{number}{target}"] = distance_m
    index = {name: place for place, name in enumerate(["bs", *(n.id for n in (*sites, *cells))])}
    ends = np.array([[index[name] for name in pair] for pair in links]).T
    columns = Links(*ends, list(links.values()), np.zeros(len(links)))
    return LosGraph((BaseStation(id="bs"),), tuple(sites), tuple(cells), columns)


@pytest.mark.slow
def test_a_large_plan_is_as_good_as_the_optima_of_its_parts():
    settings, parts = irs.Settings(snr_db=25, max_tiles=3), [random_case(s)[0] for s in range(30)]
    ranks = np.array([BruteForce(part, settings).best_rank() for part in parts])
    areas = [sum(cell.area_m2 for cell in part.cells) for part in parts]
    plan = irs.optimize(side_by_side(parts * 4), settings, method="fast")
    assert len(plan.surfaces) > MOST_DEVICES_AT_ONCE
    assert plan.coverage == pytest.approx(np.average(-ranks[:, 0], weights=areas))
    assert plan.cost <= 1.02 * 4 * ranks[:, 1].sum()
    assert 0 < plan.last_costs[0].cost < plan.last_costs[1].cost


@pytest.mark.slow
def test_a_large_first_plan_does_not_decide_which_cells_are_left_out():
    """The 150 small cells are first in line, and the 40 large ones are enough."""
    links = {("bs", f"s{n}"): 5 for n in range(190)} | {(f"s{n}", f"c{n}"): 5 for n in range(190)}
    graph = graph_of(190, 190, links, [1] * 150 + [3] * 40)
    plan = irs.optimize(graph, method="fast", coverage=120 / 270)
    assert len(plan.surfaces) == 40


@pytest.mark.parametrize("case", [random_case, site_case])
@pytest.mark.parametrize("seed", range(20))
def test_windows_keep_every_rule_and_never_make_a_plan_worse(case, seed):
    graph, settings = case(seed)
    problem, judge = Problem.build(graph, settings), BruteForce(graph, settings)
    task, routes = pose(problem, Clock())
    if not len(task.cells) or not task.allows(task.problem.cheapest()):
        pytest.skip("nothing can be built")
    start = Repairer(task, Clock()).first_plan(routes)
    search = WindowSearch(task, start, Clock(), count(seed))
    search.sweep(start.sites, np.inf)
    before, after = (
        judge.rank_of(make_plan(problem, task.widened(found), method="fast"))
        for found in (start, search.plan)
    )
    assert after <= before and after[1] <= (settings.budget or np.inf)


def test_a_bracket_is_turned_where_that_serves_more():
    links = {("bs", site): 5 for site in ("s0", "s1", "s2")}
    links |= {("s0", "c0"): 5, ("s1", "c1"): 5, ("s2", "c0"): 5}
    plain = graph_of(3, 2, links)
    sites = (Site(id="s0", place="p"), Site(id="s1", place="p"), Site(id="s2"))
    graph = LosGraph(plain.base_stations, sites, plain.cells, plain.links)
    task, _ = pose(Problem.build(graph, irs.Settings()), Clock())
    repairer, start = Repairer(task, Clock()), task.problem.cheapest()
    start.kinds[1], start.tiles[1] = 1, 9
    assert repairer.complete(start).sites.tolist() == [0, 1]
    assert repairer.exchange(start).sites.tolist() == [0, 2, 3]
