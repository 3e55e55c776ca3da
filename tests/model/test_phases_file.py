import json

import numpy as np
import pytest

from irs_sionna_plugin.errors import InputError
from irs_sionna_plugin.model.results.phases import Phases


@pytest.fixture
def phases():
    random = np.random.default_rng(0)
    values = np.exp(2j * np.pi * random.random((3, 6))) * [[6**-0.5], [0.9], [3000]]
    positions = dict(zip(["z", "会议室"], random.normal(5e6, 1, (2, 6, 3)), strict=True))
    coefficients = dict(zip(positions, values[1:], strict=True))
    return Phases("bs", (1.0, 2.0, 1.5), 21.5, values[0], coefficients, positions)


def test_saving_and_loading_keeps_everything(phases, tmp_path):
    phases.save(tmp_path / "phases.json")
    loaded = Phases.load(tmp_path / "phases.json")
    assert (loaded.route, loaded.target, loaded.snr_db) == (
        ("bs", "z", "会议室"),
        (1, 2, 1.5),
        21.5,
    )
    assert loaded.weights == pytest.approx(phases.weights, rel=2e-5)
    for site in phases.route[1:]:
        assert loaded.coefficients[site] == pytest.approx(phases.coefficients[site], rel=2e-5)
        assert np.abs(loaded.positions[site] - phases.positions[site]).max() < 1e-6


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda file: file["surfaces"][0]["phase_deg"].pop(), "differ in length"),
        (lambda file: file["surfaces"][0]["positions"].pop(), "differ in length"),
        (lambda file: file["surfaces"][1].update(id="z"), "twice"),
        (lambda file: file["base_station"].update(amplitude=[float("nan")] * 6), "NaN"),
        (lambda file: file.update(version=2), "newer"),
        (lambda file: file.update(format="irs-plan"), "irs-phases"),
    ],
)
def test_a_broken_file_is_named(phases, tmp_path, edit, message):
    path = tmp_path / "phases.json"
    phases.save(path)
    content = json.loads(path.read_bytes())
    edit(content)
    path.write_text(json.dumps(content))
    with pytest.raises(InputError, match=message):
        Phases.load(path)


def test_own_coefficients_are_checked_and_void_the_snr(phases):
    changed = phases.with_coefficients("z", np.ones(6))
    assert changed.snr_db is None and changed.route == phases.route
    assert (changed.coefficients["z"] == 1).all() and (phases.coefficients["z"] != 1).all()
    for site, values in [("y", np.ones(6)), ("z", np.ones(5)), ("z", np.full(6, np.inf))]:
        with pytest.raises(InputError, match=site):
            phases.with_coefficients(site, values)
