"""Every command leaves one whole result, and the user's files."""

import json
import shutil
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

from irs_sionna_plugin.cli import console
from irs_sionna_plugin.pipeline.folder.swap import STATE
from irs_sionna_plugin.pipeline.jobs import PROOF_FILES, sweep
from tests.pipeline.folder.watching import before_each_change, contents
from tests.release.public_api import CORRIDOR

PLAN = ("plan", "corridor.obj", "-c", "config.toml", "--method", "fast", "-o")
SWEEP = ("sweep", "out/graph.json", "--schemes", "joint", "--workers", 1, "-o", "out", "--snr-db")


@pytest.fixture(autouse=True)
def released_result(cli):
    """`out`, as release 0.1.0 wrote it: with no record of its files."""
    shutil.copytree(CORRIDOR, ".", dirs_exist_ok=True)
    for folder in ("phases", "swept"):
        shutil.copytree(folder, "out", dirs_exist_ok=True)


def at_each_stage(monkeypatch, act):
    start = console._LogLines.start
    monkeypatch.setattr(console._LogLines, "start", lambda *call: (start(*call), act(call[1])))


@pytest.mark.slow
def test_at_each_stage_and_each_rename_of_plan_the_folder_holds_one_result(cli, monkeypatch):
    old, moments, stages = contents("out"), [], []
    at_each_stage(monkeypatch, lambda name: (stages.append(name), moments.append(contents("out"))))
    with before_each_change(lambda: moments.append(contents("out"))):
        assert cli(*PLAN, "out", "--snr-db", 27, "--frequency-ghz", 4).status == 0
    new = contents("out")
    assert all(moment in (old, new) for moment in moments) and old in moments and new in moments
    assert len(stages) > 8 and stages[-1] == "Publishing the result"
    assert "phases.json" not in new and new["sweep.csv"] == old["sweep.csv"]
    assert all(Path(name).name.encode() in new["scene/scene.xml"] for name in new if ".ply" in name)
    assert not any(file.is_symlink() for file in Path("out").rglob("*"))


KILLED = """
import os, signal, sys
from irs_sionna_plugin.cli import console, main
left, start, replace = int(sys.argv.pop()), console._LogLines.start, os.replace
def count(function, counts):
    def call(*arguments):
        global left
        if counts(*arguments) and (left := left - 1) < 0:
            os.kill(os.getpid(), signal.SIGKILL)
        return function(*arguments)
    return call
console._LogLines.start = count(start, lambda lines, *_: not lines._stages)
os.replace = count(replace, lambda _, to: str(to).endswith(("out/plan.json", "shown")))
main()
"""


@pytest.mark.slow
def test_sigkill_at_each_stage_leaves_one_result(cli):
    old, found = contents("out"), []
    while True:
        out = Path(shutil.copytree("out", f"{len(found)}/out"))
        command = [sys.executable, "-c", KILLED, *PLAN, out, "--snr-db", 27, len(found)]
        if subprocess.run(list(map(str, command)), capture_output=True).returncode == 0:
            break
        found.append(contents(out))
        assert len(found) < 60 and cli("optimize", out / "graph.json", "-o", out).status == 0
    assert found[:-1] == [old] * (len(found) - 1) and len(found) > 8
    assert found[-1].keys() == contents(out).keys() and b"27" in found[-1]["cells.csv"]


def test_ctrl_c_in_the_search_is_said_first_and_spares_the_earlier_result(cli, monkeypatch):
    def press(name):
        if name == "Choosing the surfaces":
            signal.raise_signal(signal.SIGINT)

    old = contents("out")
    at_each_stage(monkeypatch, press)
    run = cli(*PLAN, "out", "--snr-db", 27)
    assert run.status == 130 and run.out.startswith("CUT SHORT") and "interrupted/report" in run.out
    assert {name: c for name, c in contents("out").items() if "interrupted/" not in name} == old
    assert "Cut short." in Path("out/interrupted/report.html").read_text("utf-8")
    assert cli("optimize", "out/graph.json", "-o", "out").status == 130
    assert not Path("out/interrupted/report.html").exists()
    fresh = cli("optimize", "out/graph.json", "-o", "fresh")
    assert fresh.status == 0 and fresh.out.startswith("CUT SHORT")
    assert Path("fresh/plan.json").is_file()


@pytest.mark.parametrize(
    ("name", "command"),
    [
        *((name, PLAN) for name in ("scene/scene.xml", "graph.json", "plan.json", *PROOF_FILES)),
        ("graph.json", ("graph", "corridor.obj", "-c", "config.toml", "-o")),
        ("surfaces.csv", ("optimize", "out/graph.json", "-o")),
        ("report.html", ("validate", "corridor.obj", "out/plan.json", "-o")),
        ("phases.csv", ("phases", "corridor.obj", "out/plan.json", "--cell", "c1", "-o")),
        ("sweep.csv", ("sweep", "out/graph.json", "-o")),
        ("figure_5.png", ("paper", "-o")),
        ("top_view.png", ("inspect", "corridor.obj", "-o")),
    ],
)
def test_no_command_replaces_a_file_of_the_user(cli, name, command):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text('{"format": "irs-graph", "mine": true}')
    before = contents(".")
    run = cli(*command, ".")
    assert run.status == 2 and f'"{name}" is your own' in run.err
    assert contents(".") == before and not Path(STATE).exists()


@pytest.mark.parametrize("recorded", [False, True])
def test_an_edited_plan_is_the_users(cli, recorded):
    if recorded:
        assert cli("optimize", "out/graph.json", "-o", "out").status == 0
    edited = Path("out/plan.json").read_text().replace('"kind": "passive"', '"kind": "active"', 1)
    Path("out/plan.json").write_text(edited)
    assert cli("optimize", "out/graph.json", "-o", "out").status == 2
    assert Path("out/plan.json").read_text() == edited


def test_an_edit_that_no_record_can_reveal_is_kept(cli):
    edited = Path("out/plan.json").read_text().replace('"mount": "', '"mount": "my ', 1)
    Path("out/plan.json").write_text(edited)
    assert cli("optimize", "out/graph.json", "-o", "out").status == 0
    assert edited in [file.read_text() for file in Path("out").rglob("plan.json")]


def test_a_new_plan_has_no_old_proof_beside_it(cli):
    old = contents("out")
    Path("out/report.html").write_text("<footer>Made by irs-sionna-plugin 0.1.0</footer>")
    assert cli("optimize", "out/graph.json", "--snr-db", 12, "-o", "out").status == 0
    names = {file.name for file in Path("out").iterdir()} - {STATE, "sweep", "sweep.csv"}
    assert names == {"graph.json", "plan.json", "surfaces.csv", "stations.csv", "earlier"}
    assert contents("out/earlier").items() >= {(n, old[n]) for n in old if "sweep" not in n}


def test_the_proof_of_another_plan_does_not_stand_beside_ours(cli):
    plan = json.loads(Path("out/plan.json").read_text())
    Path("other.json").write_text(json.dumps(plan | {"surfaces": plan["surfaces"][:1]}))
    assert cli("validate", "corridor.obj", "other.json", "-o", "out").status == 4
    assert not Path("out/plan.json").exists() and Path("out/report.html").is_file()
    assert json.loads(Path("out/earlier/plan.json").read_text()) == plan


def test_a_sweep_drops_the_plots_of_the_last_and_finds_its_plans(cli):
    assert cli(*SWEEP, "15,25").status == 0 and Path("out/sweep_snr_db.png").is_file()
    assert cli(*SWEEP, "15").status == 0 and not Path("out/sweep_snr_db.png").exists()
    assert ",sweep/plans/" in Path("out/sweep.csv").read_text()


def test_an_unfinished_sweep_spares_the_earlier_one(cli, monkeypatch):
    table, whole = Path("out/sweep.csv").read_bytes(), sweep.sweep
    monkeypatch.setattr(sweep, "sweep", lambda *a, **k: replace(whole(*a, **k), missing=1))
    run = cli(*SWEEP, "12")
    assert run.status == 130 and "out/interrupted/sweep.csv" in run.out
    assert Path("out/sweep.csv").read_bytes() == table
