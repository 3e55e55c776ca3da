"""Runs beside Sionna 0.19.2, without sionna-rt: see .ci/compat."""

import json
import os
import re
import subprocess
import warnings
from pathlib import Path

import numpy as np
import pytest

import irs_sionna_plugin as irs
from irs_sionna_plugin.model.hops import PlannedHop
from tests.rt.deployments import STATION, corridor_plan

pytestmark = [
    pytest.mark.compat,
    pytest.mark.filterwarnings("ignore::irs_sionna_plugin.IrsWarning"),
]
ROOT = Path(__file__).parents[2]
ONLY_RIS = {"max_depth": 1, "los": False, "reflection": False, "num_samples": 100}


@pytest.fixture(scope="module")
def rt():
    import sionna

    assert sionna.__version__ == "0.19.2"
    return sionna.rt


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A scene, plans and their predicted gains, from the environment with sionna-rt."""
    path = tmp_path_factory.mktemp("reference")
    command = [os.environ["IRS_MODERN_PYTHON"], "-m", "tests.compat.reference", str(path)]
    subprocess.run(command, cwd=ROOT, check=True)
    return path


@pytest.fixture
def scene(folder):
    return irs.load_ris_scene(folder / "scene.xml")


def gains_db(scene, placed):
    paths = scene.compute_paths(**ONLY_RIS)
    paths.normalize_delays = False
    a = paths.cir(cluster_ris_paths=False)[0].numpy()[0, :, 0, 0, :, :, 0]
    return 20 * np.log10(np.abs(a.sum(axis=-1) @ placed.precoder) + 1e-30)


@pytest.mark.parametrize("name", ["optimised", "active", "lossy", "28-ghz", "tilted"])
def test_a_single_surface_route_agrees_within_a_fifth_of_a_decibel(rt, scene, folder, name):
    expected = json.loads((folder / "expected.json").read_text())[name]
    placed = irs.place_ris(scene, irs.Plan.load(folder / f"{name}.json"), expected["cell"])
    for index, point in enumerate(expected["points"]):
        scene.add(rt.Receiver(f"rx{index}", point))
    assert all(isinstance(ris, rt.RIS) for ris in placed.objects.values())
    found = gains_db(scene, placed)
    print(f"{name}: differences {np.round(found - expected['gains_db'], 3)} dB")
    assert found == pytest.approx(expected["gains_db"], abs=0.2)


@pytest.mark.parametrize("bits", [None, 1])
def test_the_coverage_map_shows_the_beam(scene, bits):
    target = np.array([18.5, 12, 1.5])
    placed = irs.place_ris(scene, corridor_plan(phase_bits=bits), target)
    coverage = scene.coverage_map(
        **ONLY_RIS | {"num_samples": 300_000},
        cm_center=[18.5, 11, 1.5],
        cm_orientation=[0, 0, 0],
        cm_size=[3, 14],
        cm_cell_size=[0.5, 0.5],
        precoding_vec=placed.precoder,
    )
    gain = coverage.path_gain.numpy()[0]
    assert np.isfinite(gain).all() and gain.max() > 1e-8
    assert np.linalg.norm(coverage.cell_centers.numpy().reshape(-1, 3)[gain.argmax()] - target) < 1


def test_what_the_release_cannot_represent_is_named(scene):
    single = corridor_plan().replace(
        cells=corridor_plan().cells[:2], surfaces=corridor_plan().surfaces[:1]
    )
    with warnings.catch_warnings():
        warnings.simplefilter("error", irs.IrsWarning)
        assert irs.place_ris(scene, single, "east").limitations == ()
    plan = corridor_plan(("passive", "active"), preset="paper", element_spacing=0.25, phase_bits=1)
    with pytest.warns(irs.IrsWarning, match="one surface for each path"):
        text = " ".join(irs.place_ris(scene, plan, "north").limitations)
    for words in ["bs → a → b", "no active surface (b)", "0.25 λ", "pattern", "path loss", "1-bit"]:
        assert words in text
    assert "cluster_ris_paths=False" in text


def test_the_users_transmitter_stays_and_surfaces_can_be_replaced_and_removed(rt, scene):
    assert not any("irs" in name for name in scene.objects)
    assert {item.radio_material.name for item in scene.objects.values()} == {"itu_concrete"}
    scene.add(rt.Transmitter("ap", STATION))
    scene.add(rt.Receiver("user", [18.5, 9, 1.5]))
    scene.frequency = 2e9
    with pytest.raises(irs.InputError, match=r"scene.frequency = 3.5e9"):
        irs.place_ris(scene, corridor_plan(), "east")
    scene.frequency = 3.5e9
    elsewhere = irs.place_ris(scene, corridor_plan(), (19.4, 5, 1.5))
    missed_db = gains_db(scene, elsewhere)
    placed = irs.place_ris(scene, corridor_plan().replace(cells=()), scene.get("user"))
    assert placed.route == ("ap", "a") and list(scene.transmitters) == ["ap"]
    assert gains_db(scene, placed) > missed_db + 10
    elsewhere.remove()
    assert set(scene.ris) == {"irs-a", "irs-b"}
    placed.remove()
    assert not scene.ris


def test_the_solvers_of_sionna_rt_say_what_to_use_instead(rt):
    with pytest.raises(irs.SetupError, match="place_ris"):
        irs.CoverageSolver()


def test_the_manuals_code_runs(folder, tmp_path, monkeypatch):
    text = (ROOT / "docs" / "sionna.md").read_text(encoding="utf-8")
    blocks = re.findall(r"<!-- compat -->\n```python\n(.*?)```", text, flags=re.S)
    (tmp_path / "irs-out").mkdir()
    (tmp_path / "irs-out" / "scene").symlink_to(folder)
    corridor_plan().save(tmp_path / "irs-out" / "plan.json")
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("\n".join(blocks), names)
    assert np.abs(names["a"].numpy()).max() > 0
    assert names["coverage"].path_gain.numpy().max() > 0


def test_a_bent_hop_is_aimed_at_the_mirror_image_and_named(scene):
    wall = {"kind": "reflection", "object": "south", "point": (12, 0, 2.2), "normal": (0, 1, 0)}
    hop = PlannedHop(source="bs", target="a", via="off south", interactions=[wall])
    plan = corridor_plan().replace(hops=(hop,))
    bent = irs.place_ris(scene, plan, "east")
    assert any("bs → a (off south)" in sentence for sentence in bent.limitations)
    phases = bent.objects["a"].phase_profile.values.numpy()
    scene.get("bs").position = np.multiply(STATION, (1, -1, 1))
    straight = irs.place_ris(scene, corridor_plan(), "east")
    assert phases == pytest.approx(straight.objects["a"].phase_profile.values.numpy(), abs=1e-3)
