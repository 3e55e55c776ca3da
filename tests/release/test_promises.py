"""What release 0.1.0 promised: its names only grow, and the files that it wrote open whole.

The data were written by that release, in tests/data/release, and are never made again:

    irs-sionna plan corridor.obj -c config.toml -o out
    irs-sionna phases corridor.obj out/plan.json --cell c1 -o phases
    irs-sionna sweep out/graph.json --snr-db 15,25 --schemes joint --workers 1 -o swept
    python ../../release/public_api.py > public_api.json

listing.txt names what the commands wrote, with the pictures and the page that are not kept.
"""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import irs_sionna_plugin as irs
from irs_sionna_plugin.rt.engine import sionna_rt
from tests.release.public_api import STORED, signature, snapshot

PROMISED = json.loads((STORED / "public_api.json").read_text())
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def read(path):
    if Path(path).suffix == ".json":
        return json.loads(Path(path).read_text(encoding="utf-8"))
    with Path(path).open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def lost(old, new, place="", values=True):
    """The places of `old` that `new` lacks, or where it holds another value."""
    if isinstance(old, dict) and isinstance(new, dict):
        pairs = [(key, value, new.get(key, KeyError)) for key, value in old.items()]
    elif isinstance(old, list) and isinstance(new, list) and (len(old) == len(new) or not values):
        pairs = zip(range(len(old) if values else 1), old, new, strict=False)
    else:
        return [f"{place}: {old} -> {new}"] if new is KeyError or (values and old != new) else []
    return [fault for key, a, b in pairs for fault in lost(a, b, f"{place}/{key}", values)]


def takes_every_call(old, new):
    """Whether a call that fits the old parameters fits the new ones, and means the same."""
    known = {name: (kind, default) for name, kind, default in new}
    order = [[name for name, kind, _ in each if kind in POSITIONAL] for each in (old, new)]
    kept = all(
        any(kind == other for _, other, _ in new)
        if kind.startswith("VAR")
        else name in known and default in (None, known[name][1])
        for name, kind, default in old
    )
    required = {name for name, kind, default in new if not (default or kind.startswith("VAR"))}
    return kept and order[1][: len(order[0])] == order[0] and required <= {p[0] for p in old}


@pytest.fixture(scope="module")
def today():
    return snapshot()


@pytest.fixture
def stored(cli):
    """The release's files, in the folder where commands run."""
    shutil.copytree(STORED, ".", dirs_exist_ok=True)


def test_names_fields_and_signatures_only_grow(today):
    broken = []
    for owner, members in PROMISED["names"].items():
        for name, old in members.items():
            new = today["names"].get(owner, {}).get(name, KeyError)
            if new is KeyError or (old is not None and not takes_every_call(old, new or [])):
                broken.append(f"{owner}.{name}: {old} -> {new}")
    assert not broken


@pytest.mark.parametrize("new", ["", "a, b=2", "a, b", "a, *, b=1", "a, c=1, b=1", "a, b=1, *, c"])
def test_a_changed_signature_is_noticed(new):
    old, grown, changed = (
        signature(eval(f"lambda {text}: 0")) for text in ("a, b=1", "a, b=1, c=2", new)
    )
    assert takes_every_call(old, grown) and not takes_every_call(old, changed)


def test_commands_and_flags_only_grow(today):
    for command, promised in PROMISED["commands"].items():
        flags = today["commands"][command]
        for name, (_, repeats, is_switch) in promised.items():
            assert flags[name][1] >= repeats and flags[name][2] == is_switch, (command, name)
        for name, (required, *_) in flags.items():
            assert required <= promised.get(name, [False])[0], (command, name)


def test_settings_keep_their_defaults(today):
    assert not lost(PROMISED["settings"], today["settings"])


@pytest.mark.parametrize(
    ("kind", "path"),
    [
        ("LosGraph", STORED / "out/graph.json"),
        ("Plan", STORED / "out/plan.json"),
        ("Validation", STORED / "out/validation.json"),
        ("Phases", STORED / "phases/phases.json"),
        *(("Plan", path) for path in sorted(STORED.glob("swept/sweep/plans/*"))),
    ],
)
def test_a_stored_document_opens_whole(kind, path, tmp_path):
    getattr(irs, kind).load(path).save(tmp_path / "again.json")
    assert not lost(read(path), read(tmp_path / "again.json"))


def test_a_stored_map_opens_whole(tmp_path):
    irs.CoverageMap.load(STORED / "out/coverage.npz").save(tmp_path / "again.npz")
    with np.load(STORED / "out/coverage.npz") as old, np.load(tmp_path / "again.npz") as new:
        assert all(np.array_equal(old[name], new[name]) for name in old.files)


def test_the_stored_plan_validates_in_its_exported_scene(cli, stored):
    assert {"irs-s8", "irs-s9"} <= set(
        sionna_rt.load_scene("out/scene/scene.xml", merge_shapes=False).objects
    )
    assert cli("validate", "out/scene/scene.xml", "out/plan.json", "-o", "new").status == 0
    old, new = (read(f"{folder}/validation.json")["cells"] for folder in ("out", "new"))
    traced_db = [[cell["traced_snr_db"] for cell in cells] for cells in (old, new)]
    assert traced_db[1] == pytest.approx(traced_db[0], abs=0.5)


def test_the_stored_phases_give_their_snr():
    plan, phases = irs.Plan.load(STORED / "out/plan.json"), read(STORED / "phases/phases.json")
    scene = irs.load_scene(STORED / "corridor.obj", plan.settings)
    assert irs.compute_phases(scene, plan, "c1").snr_db == pytest.approx(phases["snr_db"], abs=0.5)


def test_the_same_commands_in_the_old_folders_write_all_that_they_did(cli, stored):
    commands = (
        "sweep out/graph.json --snr-db 15,25 --schemes joint --workers 1 -o swept",
        "phases corridor.obj out/plan.json --cell c1 -o phases",
        "plan corridor.obj -c config.toml -o out",
    )
    assert [cli(*command.split()).status for command in commands] == [0, 0, 0]
    for name in Path("listing.txt").read_text().split():
        assert Path(name).is_file()
        if name.endswith((".json", ".csv")):
            assert not lost(read(STORED / name), read(name), name, values=False)
    assert [row["cost"] for row in read("swept/sweep.csv")] == ["14", "21"]
    assert read("out/plan.json")["cost"] == read(STORED / "out/plan.json")["cost"]
