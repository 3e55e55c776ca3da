import csv

import numpy as np
import pytest

from irs_sionna_plugin.model.results.phases import Phases
from irs_sionna_plugin.rt.scene.meshes import save_scene
from tests.rt.deployments import corridor_plan, corridor_scene


@pytest.fixture
def files(tmp_path):
    save_scene(corridor_scene(), tmp_path / "corridor.xml")
    corridor_plan(phase_bits=2).save(tmp_path / "plan.json")
    return "corridor.xml", "plan.json"


def test_the_table_and_the_document_hold_the_same_beam(cli, files, tmp_path):
    result = cli("phases", *files, "--cell", "north", "-o", "beam")
    assert result.status == 0 and "bs -> a -> b -> (8.25, 18.5, 1.5)" in result.out
    phases = Phases.load(tmp_path / "beam" / "phases.json")
    with (tmp_path / "beam" / "phases.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["site"] == "a"]
    table = {key: np.array([float(row[key]) for row in rows]) for key in list(rows[0])[1:]}
    assert set(table["phase_deg"]) <= {0, 90, 180, 270}
    values = table["amplitude"] * np.exp(1j * np.radians(table["phase_deg"]))
    assert values == pytest.approx(phases.coefficients["a"], abs=1e-5)
    first = {key: column[table["tile"] == 0] for key, column in table.items()}
    # Seen from the front of a panel that faces north-west, the right is south-west.
    assert np.corrcoef(first["row"], first["z"])[0, 1] > 0.999
    assert np.corrcoef(first["column"], first["x"])[0, 1] < -0.999


def test_each_element_of_an_oblong_tile_is_given_its_state(cli, files, tmp_path):
    states = [{"phase_deg": 20}, {"phase_deg": 190, "amplitude_db": -6}]
    corridor_plan(hardware={"columns": 6, "rows": 4, "states": states}).save(tmp_path / files[1])
    assert cli("phases", *files, "--point", "17.6,4.2,0.6", "-o", "beam").status == 0
    with (tmp_path / "beam" / "phases.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert (rows[23]["tile"], rows[23]["row"], rows[23]["column"]) == ("0", "3", "5")
    found = {
        (row["state"], float(row["phase_deg"]), round(float(row["amplitude"]), 3)) for row in rows
    }
    assert found == {("0", 20, 1), ("1", 190, 0.501)}
    phases = Phases.load(tmp_path / "beam" / "phases.json")
    assert phases.states["a"].tolist() == [int(row["state"]) for row in rows]
    assert not phases.with_coefficients("a", np.ones(96)).states


def test_a_point_in_the_direct_beam_sets_no_surface(cli, files):
    result = cli("phases", *files, "--point", "5,1,1.5")
    assert result.status == 0 and "directly" in result.out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((), "--cell ID or --point"),
        (("--cell", "east", "--point", "1,2,3"), "--cell ID or --point"),
        (("--cell", "est"), 'Did you mean "east"'),
        (("--point", "1,2"), "a point x, y, z"),
        (("--point", "-50,-50,1"), "no base station or surface"),
    ],
)
def test_a_bad_target_ends_with_one_message(cli, files, tmp_path, arguments, message):
    result = cli("phases", *files, *arguments)
    assert result.status == 2 and message in result.err
    assert not list(tmp_path.rglob("phases.*"))
