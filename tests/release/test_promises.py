"""What the releases promised: names only grow, and the files that they wrote open whole.

Each release wrote its own folder in tests/data, which is never made again. It ran the commands in
`RELEASES` there, and then `python ../../release/public_api.py > public_api.json`. listing.txt names
what the commands wrote, with the pictures, pages and drawings that are not kept.
"""

import csv
import json
import shutil
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

import irs_sionna_plugin as irs
from irs_sionna_plugin.model.inputs.config import read_config
from irs_sionna_plugin.planning.edits import is_sealed
from irs_sionna_plugin.rt.engine import sionna_rt
from tests.release.public_api import CORRIDOR, HOUSE, signature, snapshot

POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
FIXED_PRESETS = ("physical", "paper")  # those of real radios may come to assume more truly


@dataclass(frozen=True)
class Release:
    version: str
    folder: Path
    scene: str
    steered: tuple[str, str]  # the plan and the cell of the stored phases
    commands: tuple[str, ...]

    @property
    def promised(self):
        return read(self.folder / "public_api.json")


RELEASES = (
    Release(
        *("0.1.0", CORRIDOR, "corridor.obj", ("out/plan.json", "c1")),
        commands=(
            "plan corridor.obj -c config.toml -o out",
            "phases corridor.obj out/plan.json --cell c1 -o phases",
            "sweep out/graph.json --snr-db 15,25 --schemes joint --workers 1 -o swept",
        ),
    ),
    # A preset, a hardware file, multipath, two storeys and a bought station. two_rooms_plan.json
    # adds a station that was found, and hops with reflections.
    Release(
        *("0.2.0", HOUSE, "house.obj", ("compared/surfaces/plan.json", "c3")),
        commands=(
            "plan house.obj -c config.toml -o out",
            "compare house.obj -c config.toml -o compared",
            "phases house.obj compared/surfaces/plan.json --cell c3 -o phases",
            "sweep out/graph.json --snr-db 5,10 --schemes joint --workers 1 -o swept",
        ),
    ),
)
DOCUMENTS = {"graph": "LosGraph", "plan": "Plan", "validation": "Validation", "phases": "Phases"}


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


@pytest.fixture(params=RELEASES, ids=lambda release: release.version)
def release(request):
    return request.param


@pytest.fixture
def stored(release, cli):
    """The release's files, in the folder where commands run."""
    shutil.copytree(release.folder, ".", dirs_exist_ok=True)


def documents(release):
    """Each stored file that a public class opens, with that class."""
    for path in sorted(release.folder.rglob("*.json")):
        if kind := DOCUMENTS.get(read(path).get("format", "").removeprefix("irs-")):
            yield path, getattr(irs, kind)


def test_names_fields_and_signatures_only_grow(release, today):
    broken = []
    for owner, members in release.promised["names"].items():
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


def test_commands_and_flags_only_grow(release, today):
    for command, promised in release.promised["commands"].items():
        flags = today["commands"][command]
        for name, (_, repeats, is_switch) in promised.items():
            assert flags[name][1] >= repeats and flags[name][2] == is_switch, (command, name)
        for name, (required, *_) in flags.items():
            assert required <= promised.get(name, [False])[0], (command, name)


def test_settings_keep_their_defaults(release, today):
    for preset, old in release.promised["settings"].items():
        new = today["settings"][preset]
        assert old.keys() <= new.keys() and old["frequency_ghz"] == new["frequency_ghz"], preset
        assert preset not in FIXED_PRESETS or not lost(old, new), preset


def test_the_stored_documents_open_whole(release, tmp_path):
    kinds = set()
    for path, kind in documents(release):
        kind.load(path).save(tmp_path / "again.json")
        old, new = read(path), read(tmp_path / "again.json")
        # A stored value that its preset no longer has counts as stated from then on.
        old_settings = old.get("settings", {})
        old_settings.pop("derived", None)
        assert all(name in new["settings"]["stated"] for name in old_settings.pop("stated", ()))
        assert not lost(old, new, path.name)
        kinds.add(kind.__name__)
    assert kinds == set(DOCUMENTS.values())


def test_the_stored_plans_keep_their_seals():
    plans = [irs.Plan.load(path) for path, kind in documents(RELEASES[1]) if kind is irs.Plan]
    assert len(plans) == 5 and all(map(is_sealed, plans))


def test_a_stored_map_opens_whole(release, tmp_path):
    path = release.folder / "out/coverage.npz"
    irs.CoverageMap.load(path).save(tmp_path / "again.npz")
    with np.load(path) as old, np.load(tmp_path / "again.npz") as new:
        assert all(np.array_equal(old[name], new[name]) for name in old.files)


def test_the_stored_config_and_hardware_mean_what_they_did(release, stored):
    now = irs.Settings().with_values(read_config("config.toml"))
    then = irs.Plan.load("out/plan.json").settings
    assert all(getattr(now, name) == getattr(then, name) for name in now.model_fields_set)
    assert now.surface.tile_size_m == then.surface.tile_size_m


def test_the_stored_plan_validates_in_its_exported_scene(cli, stored):
    panels = {f"irs-{surface['site']}" for surface in read("out/plan.json")["surfaces"]}
    objects = sionna_rt.load_scene("out/scene/scene.xml", merge_shapes=False).objects
    assert panels and panels <= set(objects)
    assert cli("validate", "out/scene/scene.xml", "out/plan.json", "-o", "new").status == 0
    old, new = (read(f"{folder}/validation.json")["cells"] for folder in ("out", "new"))
    traced_db = [[cell["traced_snr_db"] for cell in cells] for cells in (old, new)]
    # After rounds of correction, the stored verdict was traced at other points of each cell.
    slack_db = 1.5 if read("out/validation.json").get("rounds") else 0.5
    if irs.Plan.load("out/plan.json").settings.counts_station_paths:
        # That release counted a station's every path at the peak of its beam, which was too much.
        slack_db += 2
    assert traced_db[1] == pytest.approx(traced_db[0], abs=slack_db)


def test_the_stored_phases_give_their_snr(release):
    (plan_file, cell), phases = release.steered, read(release.folder / "phases/phases.json")
    plan = irs.Plan.load(release.folder / plan_file)
    scene = irs.load_scene(release.folder / release.scene, plan.settings)
    assert irs.compute_phases(scene, plan, cell).snr_db == pytest.approx(phases["snr_db"], abs=0.5)


@pytest.mark.parametrize(
    "release",
    [RELEASES[0], pytest.param(RELEASES[1], marks=pytest.mark.slow)],
    ids=lambda release: release.version,
)
def test_the_same_commands_in_the_old_folders_write_all_that_they_did(release, cli, stored):
    # Backwards, so that each command reads what the release wrote.
    for command in reversed(release.commands):
        assert cli(*command.split()).status == 0, command
    for name in Path("listing.txt").read_text().split():
        assert Path(name).is_file(), name
        if name.endswith((".json", ".csv")) and (release.folder / name).is_file():
            assert not lost(read(release.folder / name), read(name), name, values=False)
    old, new = (read(folder / "swept/sweep.csv") for folder in (release.folder, Path()))
    assert [row["cost"] for row in new] == [row["cost"] for row in old]
    assert read("out/plan.json")["cost"] <= read(release.folder / "out/plan.json")["cost"]
