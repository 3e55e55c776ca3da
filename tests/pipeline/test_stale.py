"""Results that once came from an earlier run's settings, or ignored the new ones."""

import csv
import json
import shutil
from pathlib import Path

import pytest

import irs_sionna_plugin as irs
from irs_sionna_plugin.planning.edits import recounted
from tests.pipeline.changes import BASE, write_scene

pytestmark = pytest.mark.filterwarnings("ignore::irs_sionna_plugin.IrsWarning")
SMALL = BASE | {"max_hops": 0}  # so that the far arm needs a bought station


def read(path):
    return json.loads(Path(path).read_text(encoding="utf-8"))


def flags(values):
    def toml(value):
        if isinstance(value, dict):
            return "{" + ", ".join(f"{key} = {toml(item)}" for key, item in value.items()) + "}"
        return f"[{', '.join(map(toml, value))}]" if isinstance(value, list) else json.dumps(value)

    return [part for key, value in values.items() for part in ("--set", f"{key}={toml(value)}")]


def test_optimize_and_sweep_obey_the_price_of_a_station(cli, data_dir):
    graph = data_dir / "priced_station.json"
    assert cli("optimize", graph, "--station-cost", 1).status == 0
    plan = irs.Plan.load("irs-out/plan.json")
    assert (plan.status, plan.cost, plan.surfaces) == ("optimal", 1, ())
    for price, row in ((1, ("1", "2", "1")), (100, ("6", "1", "0"))):
        arguments = ("--snr-db", 20, "--schemes", "joint", "--workers", 1, "-o", "swept")
        assert cli("sweep", graph, "--station-cost", price, *arguments).status == 0
        (found,) = csv.DictReader(Path("swept/sweep.csv").read_text("utf-8-sig").splitlines())
        assert (found["cost"], found["stations"], found["bought_stations"]) == row


def test_a_graph_written_by_hand_refuses_an_exclusion_and_names_what_cannot_act(data_dir):
    graph = irs.LosGraph.load(data_dir / "priced_station.json")
    with pytest.raises(irs.InputError, match="exclude_objects cannot be applied"):
        irs.optimize(graph, exclude_objects=["wall"])
    with pytest.raises(irs.InputError, match="no cell of the graph has a baseline"):
        irs.optimize(graph, baseline="ray-traced")
    with pytest.warns(irs.IrsWarning, match="whatever cell_size_m may say"):
        assert irs.optimize(graph, cell_size_m=1, preset="paper", tile_side=20).cost == 6


def test_validate_prices_a_bought_station_anew_and_drops_the_proof(cli, data_dir):
    scene, plan = (data_dir / "release-0.2.0" / f"two_rooms{end}" for end in (".obj", "_plan.json"))
    run = cli("validate", scene, plan, "--set", "station_cost=10")
    assert "170: feasible" in run.out and "optimal, proven" not in run.out


def test_a_price_that_is_edited_in_a_plans_settings_is_counted(data_dir, tmp_path):
    graph = irs.LosGraph.load(data_dir / "release-0.2.0/out/graph.json")
    candidates = [{"id": "upstairs", "position": [0, 0, 0]}]
    graph = irs.LosGraph(
        graph.base_stations[:2],
        (),
        graph.cells[:1],
        graph.links[:0],
        irs.Settings(bs_candidates=candidates, station_cost=1000),
    )
    document = irs.optimize(graph, site_rules={"upstairs": {"required": True}}).to_dict()
    assert document["cost"] == 1000
    document["settings"]["station_cost"] = 10
    (tmp_path / "plan.json").write_text(json.dumps(document))
    counted = recounted(irs.Plan.load(tmp_path / "plan.json"))
    assert (counted.cost, counted.status) == (10, "feasible")


@pytest.mark.slow
def test_a_second_plan_in_one_folder_is_that_of_a_fresh_run(cli):
    scene = write_scene(Path("corner.obj"))
    values = BASE | {"mounts": ["wall"], "max_sites": 6, "method": "fast"}
    assert cli("plan", scene, *flags(values), "-o", "first").status == 0
    for more, is_reused in ((("--station-cost", 1), True), (("--set", "tx_power_dbm=-14"), False)):
        shutil.copytree("first", "again")
        again = cli("plan", scene, *flags(values), *more, "-o", "again")
        fresh = cli("plan", scene, *flags(values), *more, "-o", "fresh")
        assert ("Reusing" in again.err) == is_reused and "Reusing" not in fresh.err
        for name in ("graph.json", "plan.json", "validation.json"):
            assert read(f"again/{name}") == read(f"fresh/{name}"), name
        assert read("again/plan.json")["cells"] != read("first/plan.json")["cells"]
        shutil.rmtree("again")
        shutil.rmtree("fresh")


@pytest.mark.slow
@pytest.mark.parametrize("stations", [{}, {"bs_candidates": [], "auto_stations": True}])
def test_correct_obeys_a_new_price_and_leaves_a_moved_station_where_it_is(cli, stations):
    scene = write_scene(Path("corner.obj"))
    assert cli("plan", scene, *flags(SMALL | stations | {"method": "fast"})).status == 0
    with_graph = ("--graph", "irs-out/graph.json")
    assert cli("correct", scene, "irs-out/plan.json", *with_graph, "--station-cost", 7).status == 0
    assert read("irs-out/corrected/plan.json")["cost"] == 7

    document = read("irs-out/plan.json")
    document["base_stations"][1]["position"] = place = [10.2, 7.0, 2.4]
    Path("irs-out/moved.json").write_text(json.dumps(document))
    for more in ((), with_graph):
        assert cli("correct", scene, "irs-out/moved.json", *more, "-o", "new").status == 0
        _, bought = read("new/plan.json")["base_stations"]
        assert (bought["position"], bought["cost"]) == (place, 50)

    # Naming the given station again does not take the bought one out of the check.
    assert cli("validate", scene, "new/plan.json", "--bs", "1,1.5,2.5", "-o", "check").status == 0


def test_correct_in_python_leaves_a_moved_station_where_it_is(tmp_path):
    scene = irs.load_scene(write_scene(tmp_path / "corner.obj"), **SMALL)
    graph = irs.GraphSolver(**SMALL)(scene)
    plan = irs.optimize(graph)
    given, bought = plan.base_stations
    moved = plan.replace(base_stations=(given, bought.replace(position=(10.2, 7.0, 2.4))))
    result = irs.correct(scene, moved, graph, station_cost=7)
    assert result.plan.base_stations[1].position == (10.2, 7.0, 2.4)
    assert result.validation.passed and result.plan.cost == 7
