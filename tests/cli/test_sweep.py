"""`irs-sionna sweep` and `irs-sionna paper`, from the command line to the files."""

import csv
import json
from pathlib import Path

import pytest

from irs_sionna_plugin.model.plan import Plan
from irs_sionna_plugin.planning.dispatch import optimize
from irs_sionna_plugin.studies import paper as paper_experiments
from tests.planning.support import graph_of
from tests.studies.test_sweep import GRAPH, LINKS

QUICK = ("--preset", "paper", "--method", "enumerate", "--workers", 1, "-o", "out")


def table(name):
    with Path("out", name).open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def pictures():
    return sorted(path.name for path in Path("out").glob("*.png"))


def test_a_graph_is_swept_and_the_sweep_carried_on(cli):
    GRAPH.save("graph.json")
    first = cli("sweep", "graph.json", "--snr-db", "-5,30", "--coverage", "0.6:1:0.4", *QUICK)
    assert first.status == 0
    assert pictures() == ["sweep_coverage.png", "sweep_snr_db.png"]
    rows = table("sweep.csv")
    assert len(rows) == 16
    for row in rows:
        plan = Plan.load(Path("out", row["plan_file"]))
        assert (plan.snr_target_db, plan.status) == (float(row["snr_db"]), row["status"])
        assert row["cost"] == ("" if plan.status == "infeasible" else str(plan.cost))
    cost = optimize(GRAPH, preset="paper", method="enumerate", snr_db=30).cost
    assert f"{cost} (100%)" in first.out and "- the coverage is not reached" in first.out

    second = cli("sweep", "graph.json", "--snr-db", "-5,10", "--coverage", 1, *QUICK)

    assert "Reused 4 plans" in second.out
    assert pictures() == ["sweep_snr_db.png"]


def test_graphs_are_compared_and_their_names_stay_text(cli):
    names = ["=$x^$.json", "_far.json"]
    GRAPH.save(names[0])
    graph_of(2, 3, LINKS | {("bs", "s0"): 70}).save(names[1])
    assert cli("sweep", *names, "--schemes", "joint", *QUICK).status == 0
    near, far = table("sweep.csv")
    assert near["base_station"] == "'" + names[0]
    assert float(near["cost"]) < float(far["cost"])
    assert pictures() == ["sweep_base_stations.png"]


def test_positions_in_a_scene_are_compared_and_traced_once(cli):
    arguments = ("--compare-bs", "5,5,3", "--compare-bs", "35,25,3", "--snr-db", "-20,-15")
    assert cli("sweep", "paper_floor", *arguments, "--schemes", "passive", *QUICK).status == 0
    assert pictures() == ["sweep_base_stations.png", "sweep_snr_db.png"]
    costs = {}
    for row in table("sweep.csv"):
        (station,) = Plan.load(Path("out", row["plan_file"])).base_stations
        assert ",".join(f"{x:g}" for x in station.position) == row["base_station"]
        costs[row["base_station"]] = float(row["cost"])
    assert costs["35,25,3"] < costs["5,5,3"]

    again = cli("sweep", "paper_floor", *arguments, "--schemes", "passive", *QUICK)

    assert "Reused 4 plans" in again.out and "Tracing" not in again.err


@pytest.mark.slow
def test_a_ray_traced_sweep_pays_for_what_the_model_overrates(cli, data_dir):
    scene, config = (data_dir / "release" / name for name in ("corridor.obj", "config.toml"))
    arguments = (
        "sweep",
        scene,
        "-c",
        config,
        "--snr-db",
        "25,29",
        "--schemes",
        "joint",
        "-o",
        "out",
    )
    # The paper's rule promises too much for two panels in a corner.
    arguments += ("--method", "fast", "--set", "near_field=clip")
    assert "unchecked" in cli(*arguments, "--workers", 1).out
    modelled = table("sweep.csv")
    run = cli(*arguments, "--ray-trace")
    traced = table("sweep.csv")
    assert run.status == 0 and "validated" in run.out and "Reused" not in run.out
    assert [row["passed"] for row in modelled + traced] == ["", "", "true", "true"]
    for row, status in ((modelled[1], 4), (traced[1], 0)):
        checked = cli("validate", scene, Path("out", row["plan_file"]), "--set", "seed=5")
        assert checked.status == status
    assert "Reused 2 plans" in cli(*arguments, "--ray-trace").out and table("sweep.csv") == traced


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["missing.json"], "missing.json"),
        (["graph.json", "office"], "one scene, or several graphs"),
        (["graph.json", "--compare-bs", "1,2,3"], "cannot be moved"),
        (["graph.json", "--ray-trace"], "needs the scene"),
        (["office", "--ray-trace", "--workers", 2], "one process"),
        (["office", "--snr-db", "10..30"], "START:STOP:STEP"),
        (["office", "--compare-bs", "1,2"], "base_stations"),
        (["graph.json", "--workers", 2, "--scheduler", ""], "either workers or a scheduler"),
    ],
)
def test_bad_input_gets_a_message_before_any_work(cli, arguments, message):
    GRAPH.save("graph.json")
    result = cli("sweep", *arguments, "-o", "out")
    assert (result.status, message in result.err) == (2, True)
    assert not Path("out").exists()


def check_figures(result):
    assert result.status == 0
    assert pictures() == [f"figure_{number}.png" for number in range(3, 9)]
    graph = json.loads(Path("out/figure_3.json").read_text())
    assert (len(graph["sites"]), len(graph["cells"])) == (10, 16)
    for row in table("figure_4.csv") + table("table_1.csv"):
        assert float(row["algorithm_1_cost"]) >= float(row["enumeration_cost"])
    assert [row["passive_surfaces"] for row in table("table_1.csv")] == ["4", "5"]
    for name in ("figure_7.csv", "figure_8.csv"):
        assert len({row["scheme"] for row in table(name)}) == 4


@pytest.mark.slow
def test_a_short_run_of_the_papers_experiments(cli, monkeypatch):
    shorter = {
        "GIVEN_TARGETS_DB": range(-10, 46, 5),
        "TIMED_TARGET_DB": 15,
        "DRAWN_TARGETS_DB": (-5.0, 0.0),
        "BY_TARGET": {"snr_db": "-5,0"},
        "BY_PRICE": {"active_tile_cost": "2,3", "snr_db": 0},
    }
    for name, value in shorter.items():
        monkeypatch.setattr(paper_experiments, name, value)
    check_figures(cli("paper", "--set", "max_tiles=4", "--workers", 1, "-o", "out"))


@pytest.mark.slow
def test_the_papers_experiments_give_the_costs_in_the_docs(cli):
    check_figures(cli("paper", "-o", "out"))
    costs = {(row["scheme"], row["snr_db"]): row["cost"] for row in table("figure_7.csv")}
    assert (costs["joint", "15"], costs["joint", "25"]) == ("44", "55")
    assert (costs["joint-fixed", "15"], costs["passive", "15"]) == ("48", "")
