import json

import pytest

import irs_sionna_plugin as irs
from irs_sionna_plugin.planning.edits import is_sealed, recounted

OPTIONS = {"preset": "paper", "coverage": 1, "method": "enumerate", "snr_db": 15}


@pytest.fixture(scope="module")
def graph(data_dir):
    return irs.LosGraph.load(data_dir / "graphs" / "floor10-3.json")


@pytest.fixture(scope="module")
def plan(graph):
    return irs.optimize(graph, **OPTIONS)


def through_file(plan, folder, edit=lambda document: None):
    document = json.loads(json.dumps(plan.to_dict()))
    edit(document)
    (folder / "plan.json").write_text(json.dumps(document))
    return irs.Plan.load(folder / "plan.json")


def priced_by_hand(plan):
    prices = {"passive": (plan.settings.passive_cost, 1), "active": (12, 3)}
    return sum(prices[s.kind][0] + prices[s.kind][1] * s.tiles for s in plan.surfaces)


@pytest.mark.parametrize(
    "options",
    [
        OPTIONS,
        {"preset": "indoor-28ghz", "throughput_mbps": 200, "method": "fast"},
        {**OPTIONS, "site_rules": {"s0": {"passive_cost": 0.1}}, "element_pattern": lambda a: 2},
    ],
)
def test_a_file_keeps_its_seal_and_its_proof(graph, options, tmp_path):
    plan = through_file(irs.optimize(graph, **options), tmp_path, lambda d: d["surfaces"].reverse())
    assert is_sealed(plan) and recounted(plan) == plan


EDITS = {
    "tiles": lambda d: d["surfaces"][0].update(tiles=d["surfaces"][0]["tiles"] + 1),
    "kind": lambda d: [surface.update(kind="active") for surface in d["surfaces"]],
    "removed, with the sum": lambda d: d.update(cost=d["cost"] - d["surfaces"].pop()["cost"]),
    "added": lambda d: d["surfaces"].append({"site": "mine", "tiles": 2}),
    "moved": lambda d: d["surfaces"][0].update(position=[1, 2, 3]),
    "a surface's cost": lambda d: d["surfaces"][0].update(cost=1),
    "the cost": lambda d: d.update(cost=1),
    "the target": lambda d: d.update(snr_target_db=5),
    "a price": lambda d: d["settings"].update(passive_cost=9),
}


@pytest.mark.parametrize("name", EDITS)
def test_any_edit_gets_the_cost_of_the_devices_and_loses_the_proof(name, plan, tmp_path):
    counted = recounted(through_file(plan, tmp_path, EDITS[name]))
    assert plan.status == "optimal" and counted.cost == priced_by_hand(counted)
    assert (counted.status, counted.lower_bound) == ("feasible", None)
    assert recounted(counted) == counted


def test_a_cell_that_is_given_up_counts_against_the_goal(plan, tmp_path):
    counted = recounted(through_file(plan, tmp_path, lambda d: d["cells"][0].update(served=False)))
    lost = plan.cells[0].area_m2 / sum(cell.area_m2 for cell in plan.cells)
    assert counted.status == "infeasible" and counted.coverage == pytest.approx(1 - lost)


def test_a_plan_without_a_seal_keeps_its_proof_while_it_adds_up(plan, graph):
    old = plan.replace(seal=None)
    assert recounted(old).status == "optimal"
    dearer = [site.replace(passive_cost=6.0, active_cost=13.0) for site in graph.sites]
    counted = recounted(old, dearer)
    assert (counted.status, counted.cost) == ("feasible", plan.cost + len(plan.surfaces))
