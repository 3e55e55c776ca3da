import json
from pathlib import Path

import pytest

import irs_sionna_plugin as irs

ROWS = ["stations", "passive", "surfaces", "everything"]


@pytest.mark.slow
def test_stations_win_while_they_are_cheap_and_each_row_is_a_validated_plan(cli, data_dir):
    scene, config = (data_dir / "release" / name for name in ("corridor.obj", "config.toml"))
    Path("places.csv").write_text("id,x,y,z,price\ncorner,18.5,1.5,2.5,8\nend,18.5,19,2.5,30\n")
    run = cli("compare", scene, "-c", config, "--bs-candidates", "places.csv", "--method", "fast")

    found = json.loads(Path("irs-out/compare.json").read_text())
    rows = {row["name"]: row for row in found["rows"]}
    assert run.status == 0 and list(rows) == ROWS and Path("irs-out/compare.png").is_file()
    for name, row in rows.items():
        plan = irs.Plan.load(f"irs-out/{name}/plan.json")
        assert (row["cost"], row["coverage"], row["passed"]) == (plan.cost, plan.coverage, True)
        assert Path(f"irs-out/{name}/report.html").is_file()
    assert rows["stations"]["cost"] == rows["everything"]["cost"] == 8 < rows["surfaces"]["cost"]
    assert found["stations_win"] and found["turning_point"]["price"] <= rows["surfaces"]["cost"]
    assert run.out.startswith("Stations alone win") and "control link" in " ".join(run.out.split())

    again = cli("validate", scene, "irs-out/stations/plan.json", "--set", "seed=3", "-o", "again")
    assert again.status == 0 and "counted anew" not in again.out


@pytest.mark.slow
def test_surfaces_win_where_stations_are_dear(data_dir):
    plan = irs.Plan.load(data_dir / "release/out/plan.json")
    scene = irs.load_scene(data_dir / "release/corridor.obj", plan.settings)
    comparison = irs.compare(scene, plan.settings, method="fast", station_cost=100, site_rules={})
    whole = comparison["everything"]
    assert not comparison.stations_win and whole.passed and whole.coverage == 1
    assert whole.cost <= comparison["surfaces"].cost < 100 <= comparison["stations"].cost
    assert comparison.turning_point.price <= whole.cost and list(scene.transmitters) == ["bs"]
