import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from itertools import takewhile
from pathlib import Path

import numpy as np
import pytest
import trimesh
from matplotlib.image import imread

from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.pipeline.jobs import Request, inspection
from irs_sionna_plugin.rt.engine import sionna_rt
from tests.rt.support import box, l_corridor

QUICK = ("--set", "map_spacing_m=0.4", "--set", "baseline_samples=50000")
STATION = ("--bs", "-9,-8.5,2.5")


def write_mesh(path, *more):
    parts = [trimesh.Trimesh(o.vertices - (10, 10, 0), o.faces) for o in (*l_corridor(), *more)]
    trimesh.util.concatenate(parts).export(path)
    return path


def read(path):
    return json.loads(Path(path).read_text(encoding="utf-8"))


def in_new_process(*arguments, **environment):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, env=os.environ | environment)


@pytest.fixture(scope="module")
def corridor(tmp_path_factory):
    return write_mesh(tmp_path_factory.mktemp("Gebäude 棟") / "corridor.obj")


@pytest.fixture(scope="module")
def planned(corridor):
    out = corridor.with_name("out")
    run = in_new_process("-m", "irs_sionna_plugin", "plan", corridor, *STATION, *QUICK, "-o", out)
    assert run.returncode == 0, run.stderr
    return out, run


def test_plan_writes_the_files_of_the_interface(planned):
    out, run = planned
    graph, plan, validation = (read(out / f"{n}.json") for n in ("graph", "plan", "validation"))
    assert (graph["format"], plan["format"], plan["status"]) == ("irs-graph", "irs-plan", "optimal")
    assert plan["cost"] == plan["lower_bound"] > 0 and plan["coverage"] == 1
    assert [cell["id"] for cell in plan["cells"]] == [cell["id"] for cell in graph["cells"]]
    assert validation["passed"] and validation["coverage_before"] < validation["coverage_after"]
    with np.load(out / "coverage.npz") as stored:
        assert stored["points"].shape == (len(stored["cell"]), 3)
        assert stored["snr_db"].min() >= 20 > stored["baseline_snr_db"].min()
    for name in ("coverage.png", "report.html", "surfaces.csv", "cells.csv"):
        assert (out / name).stat().st_size > 100
    scene = sionna_rt.load_scene(str(out / "scene" / "scene.xml"), merge_shapes=False)
    assert sum("irs" in name for name in scene.objects) == len(plan["surfaces"])
    assert "PASSED" in run.stdout and "3.5 GHz" in run.stdout
    assert "Tracing" in run.stderr and "Tracing" not in run.stdout


@pytest.mark.slow
def test_a_new_target_reuses_the_graph_and_a_new_frequency_does_not(cli, corridor, planned):
    shutil.copytree(planned[0], "out")
    again = cli("plan", corridor, *STATION, *QUICK, "--snr-db", 30, "-o", "out")
    assert again.status == 0 and "Reusing" in again.err and "sight lines" not in again.err
    assert read("out/plan.json")["cost"] > read(planned[0] / "plan.json")["cost"]
    other = cli("plan", corridor, *STATION, *QUICK, "--frequency-ghz", 5, "-o", "out")
    assert other.status == 0 and "sight lines" in other.err


@pytest.mark.slow
def test_a_graph_that_other_code_made_is_traced_anew(cli, corridor, planned, monkeypatch):
    shutil.copytree(planned[0], "out")
    monkeypatch.setattr("irs_sionna_plugin.rt.graph.solver.TRACING_CODE_DIGEST", "after an upgrade")
    again = cli("plan", corridor, *STATION, *QUICK, "--method", "fast", "-o", "out")
    assert again.status == 0 and "Reusing" not in again.err


def test_graph_optimize_and_validate_chain_up(cli, corridor):
    assert cli("graph", corridor, *STATION, *QUICK, "--graphml").status == 0
    assert cli("optimize", "irs-out/graph.json", "--snr-db", 10, "--margin-db", 3).status == 0
    plan = read("irs-out/plan.json")
    bare = {key: plan[key] for key in ("format", "version", "snr_target_db", "surfaces")}
    bare["cells"] = [
        {key: cell[key] for key in ("id", "served", "route")} for cell in plan["cells"]
    ]
    Path("irs-out/bare.json").write_text(json.dumps(bare))
    assert cli("validate", corridor, "irs-out/bare.json").status == 0
    assert Path("irs-out/graph.graphml").is_file() and read("irs-out/plan.json") == plan


@pytest.mark.slow
def test_a_failed_validation_names_the_command_that_corrects_the_plan(cli, data_dir):
    scene, config = (data_dir / "release" / name for name in ("corridor.obj", "config.toml"))
    assert cli("graph", scene, "-c", config).status == 0
    graph = read("irs-out/graph.json")
    for link in graph["links"]:
        link["gain_db"] = link.get("gain_db", 0) + 2  # a model that promises too much
    Path("irs-out/graph.json").write_text(json.dumps(graph))
    assert cli("optimize", "irs-out/graph.json", "--snr-db", 27, "--method", "fast").status == 0
    modelled = read("irs-out/plan.json")
    failed = cli("validate", scene, "irs-out/plan.json")
    assert failed.status == 4 and "irs-sionna correct" in Path("irs-out/report.html").read_text()

    mended = cli(*shlex.split(failed.out.splitlines()[-1].partition("irs-sionna ")[2]))

    assert mended.status == 0 and "Reusing" in mended.err and read("irs-out/plan.json") == modelled
    plan = read("irs-out/corrected/plan.json")
    assert plan["surfaces"] != modelled["surfaces"]
    assert (plan["snr_target_db"], plan["coverage"]) == (27, 1)
    again = cli("validate", scene, "irs-out/corrected/plan.json", "--set", "seed=4", "-o", "again")
    assert again.status == 0 and "counted anew" not in again.out


@pytest.mark.slow
def test_an_edited_plan_is_counted_anew(cli, corridor, planned):
    plan = read(planned[0] / "plan.json")
    edited = next(surface for surface in plan["surfaces"] if surface["kind"] == "passive")
    edited["tiles"] += 1
    del edited["tile_centers"]
    Path("edited.json").write_text(json.dumps(plan))
    run = cli("validate", corridor, "edited.json")
    assert re.search(rf"Cost +{plan['cost'] + 1:g}: feasible", run.out)


def test_stations_come_from_positions_tables_and_auto_together(monkeypatch, cli):
    Path("given.csv").write_text("id,x,y,z\nhall,1,2,3\n")
    Path("more.csv").write_text("id,x,y,z,price\nroof,4,5,6,70\n")
    asked = []
    monkeypatch.setattr(inspection, "run_inspect", lambda _, request: asked.append(request) or ())
    flags = "--bs given.csv --bs auto --bs 7,8,9 --bs-candidates more.csv --storey all"
    assert cli("inspect", "office", *flags.split()).status == 0
    settings = Settings(**asked[0].values)
    assert [station.position for station in settings.base_stations] == [(1, 2, 3), (7, 8, 9)]
    assert settings.auto_stations and settings.bs_candidates[0].cost == 70
    assert settings.storey == "all" and {file.stem for file in asked[0].inputs} == {
        "given",
        "more",
    }


def test_a_changed_scene_fails_with_status_4(cli, planned):
    changed = write_mesh("changed.obj", box("wall", (10, 0, 0), (10.2, 3, 3)))
    run = cli("validate", changed, planned[0] / "plan.json")
    assert run.status == 4 and "FAILED" in run.out
    assert not read("irs-out/validation.json")["passed"] and Path("irs-out/report.html").is_file()


@pytest.mark.slow
def test_the_saved_scene_validates_in_place_and_stays_untouched(cli, planned):
    shutil.copytree(planned[0], "out")
    before = Path("out/scene/scene.xml").stat().st_mtime_ns
    assert cli("validate", "out/scene/scene.xml", "out/plan.json", "-o", "out").status == 0
    refused = cli("plan", "out/scene/scene.xml", *STATION, "-o", "out")
    assert refused.status == 2 and "would be overwritten" in refused.err
    assert Path("out/scene/scene.xml").stat().st_mtime_ns == before


def test_a_deployment_written_by_hand_is_completed(cli, corridor):
    surface = {"site": "a", "tiles": 4, "position": [9, -9, 1.8], "normal": [-1, 0.8, 0]}
    Path("mine.json").write_text(json.dumps({"snr_target_db": 20, "surfaces": [surface]}))
    assert cli("validate", corridor, "mine.json", *STATION, *QUICK).status == 0
    completed = read("irs-out/plan.completed.json")
    assert completed["cost"] == 9 and ["bs", "a"] in [cell["route"] for cell in completed["cells"]]


def test_coverage_out_of_reach_is_status_3_with_the_plan_written(cli, planned):
    run = cli("optimize", planned[0] / "graph.json", "--snr-db", 70, "--coverage", 1)
    assert run.status == 3 and read("irs-out/plan.json")["status"] == "infeasible"


def test_flags_override_the_config(cli, planned):
    Path("c.toml").write_text("snr_db = 12\npassive_cost = 7\nbudget = 1\n")
    arguments = (
        "-c",
        "c.toml",
        "--snr-db",
        14,
        "--coverage",
        0.9,
        "--set",
        "site_rules.s0.forbidden=true",
    )
    assert cli("optimize", planned[0] / "graph.json", *arguments).status == 0
    settings = read("irs-out/plan.json")["settings"]
    assert (settings["snr_db"], settings["passive_cost"], settings["budget"]) == (14, 7, None)
    assert settings["site_rules"]["s0"]["forbidden"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("--bs", "-10.1,-9,2"), "inside"),
        (("--bs", "9000,0,2"), "outside"),
        (("--bs", "1,2"), "base_stations"),
        ((), "no base station"),
        ((*STATION, "--coverage", 1.5), "coverage"),
        ((*STATION, "--snr-db", "nan"), "NaN"),
        ((*STATION, "--method", "best"), "method"),
        ((*STATION, "--set", "snr_bd=3"), 'Did you mean "snr_db"'),
        ((*STATION, "--set", "snr_db"), "KEY=VALUE"),
        ((*STATION, "-c", "none.toml"), "none.toml"),
        ((*STATION, "--region", "500,500,600,600"), "region"),
        ((*STATION, "-o", __file__), "not a folder"),
    ],
)
def test_bad_input_gets_one_message_and_status_2(cli, corridor, arguments, cause):
    run = cli("plan", corridor, *arguments)
    (message,) = [line for line in run.err.splitlines() if line.startswith("error: ")]
    assert run.status == 2 and cause.lower() in message.lower()
    assert not run.out and not Path("irs-out").exists()


def test_inspect_draws_the_scene_even_for_a_misplaced_base_station(cli, corridor):
    run = cli("inspect", corridor)
    assert run.status == 0 and "Walkable" in run.out and "Units" in run.out
    assert cli("inspect", corridor, "--bs", "-10.1,-9,2", "-o", "again").status == 2
    assert Path("irs-out/top_view.png").is_file() and Path("again/top_view.png").is_file()


def test_inspect_shows_the_walls_of_a_town_before_it_finds_the_floor(tmp_path):
    lines = inspection.run_inspect("munich", Request({}, tmp_path))
    assert not any(line.startswith("Walkable") for line in takewhile(is_no_picture, lines))
    assert imread(tmp_path / "top_view.png")[..., :3].min(axis=-1).mean() < 0.97


def is_no_picture(line):
    return not line.startswith("Picture")


@pytest.mark.slow
@pytest.mark.parametrize("town", ["munich", "etoile", "florence", "san_francisco"])
def test_inspect_reads_a_whole_town(cli, town):
    run = cli("inspect", town)
    assert run.status == 0 and "outdoors" in run.out and "candidates" in run.out


def test_import_help_and_optimize_do_not_start_sionna(data_dir, tmp_path):
    graph = data_dir / "graphs" / "route-switch.json"
    script = f"""
import sys, irs_sionna_plugin as irs
from irs_sionna_plugin.cli import app
app(["--help"], standalone_mode=False)
assert "numpy" not in sys.modules
app(["optimize", {str(graph)!r}, "-o", {str(tmp_path)!r}], standalone_mode=False)
irs.optimize(irs.LosGraph.load({str(graph)!r}))
assert not {{"sionna", "mitsuba", "drjit", "cvxpy"}} & sys.modules.keys()
"""
    run = in_new_process("-c", script)
    assert run.returncode == 0, run.stderr
