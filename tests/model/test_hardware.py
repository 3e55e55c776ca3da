"""Hardware files, and the record that they resolve to."""

import cmath
import contextlib
import math
import random
import warnings

import numpy as np
import pytest

from irs_sionna_plugin import InputError, Plan, Settings, Surface
from irs_sionna_plugin.model.hardware.sheet import SHIPPED
from irs_sionna_plugin.model.inputs.config import config_files, read_config

SHEET = """\
columns = 8
rows = 4
pitch_m = [0.03, 0.02]
band_ghz = [3.3, 3.8]
pattern = "cosine"
field_of_view_deg = 60
states = [{ amplitude_db = -1, phase_deg = 10 }, { amplitude_db = -4, phase_deg = 170 }]

[passive]
cost = 70
tile_cost = 25
tile_draw_w = 0.2

[active]
max_gain_db = 12
output_power_dbm = -8
noise_figure_db = 4
draw_w = 3
element_draw_w = 0.01
"""


@pytest.fixture
def sheet(tmp_path):
    (tmp_path / "acme.toml").write_text(SHEET)
    return tmp_path / "acme.toml"


def test_a_file_describes_the_surface(sheet):
    surface = Settings(hardware=sheet, preset="indoor-3.5ghz").surface
    assert (surface.name, surface.columns, surface.rows) == ("acme", 8, 4)
    assert surface.tile_size_m == pytest.approx((0.24, 0.08))
    assert surface.states[1] == pytest.approx(cmath.rect(10**-0.2, math.radians(170)))
    assert (surface.field_of_view_deg, surface.loss_db) == (60, 0)
    # An aperture of area A has the gain 4πA/λ².
    assert surface.peak_element_gain == pytest.approx(4 * math.pi * 0.03 * 0.02 / 0.085655**2)
    passive, active = surface.devices.values()
    assert (passive.cost, passive.tile_cost, passive.tile_draw_w) == (70, 25, 0.2)
    assert (active.max_gain_db, active.output_power_dbm, active.noise_dbm) == (12, -8, -90)
    assert (active.draw_w, active.tile_draw_w) == pytest.approx((3, 0.32))
    assert active.cost == Settings(preset="indoor-3.5ghz").active_cost
    assert active.amplifies and not passive.amplifies


def test_stated_settings_win_over_the_file(sheet):
    surface = Settings(hardware=sheet, passive_cost=5, tile_side=10, phase_bits=2).surface
    assert (surface.devices["passive"].cost, surface.columns, surface.rows) == (5, 10, 5)
    assert surface.states == pytest.approx([1, 1j, -1, -1j])
    assert Settings(hardware=sheet, phase_bits="none").surface.states is None


def test_a_pitch_in_metres_stays_at_another_frequency(sheet):
    settings = Settings(hardware=sheet).updated(frequency_ghz=3.7)
    assert settings.surface.pitch_m == pytest.approx((0.03, 0.02))


def test_a_plan_opens_without_its_hardware_file(sheet, tmp_path):
    surface = Surface(site="a", tiles=2, position=(0, 0, 2), normal=(1, 0, 0))
    plan = Plan(snr_target_db=20, surfaces=(surface,), settings=Settings(hardware=sheet))
    plan.save(tmp_path / "plan.json")
    sheet.unlink()
    loaded = Plan.load(tmp_path / "plan.json")
    assert loaded.settings.surface == plan.settings.surface
    panel = loaded.panels()["a"]
    across = np.concatenate([np.tile(np.arange(8), 4), np.tile(np.arange(8, 16), 4)]) - 7.5
    up = np.tile(np.repeat(np.arange(4), 8), 2) - 1.5
    assert panel.elements == pytest.approx(np.stack([0 * up, across * 0.03, 2 + up * 0.02], 1))
    assert panel.size_m == pytest.approx((0.48, 0.08))
    stacked = surface.replace(tile_centers=((0, 0, 1.96), (0, 0, 2.04)))
    assert stacked.panel(loaded.settings).size_m == pytest.approx((0.24, 0.16))


def test_a_config_names_a_file_beside_it_or_shipped_hardware(sheet):
    config = sheet.with_name("plan.toml")
    config.write_text('hardware = "acme.toml"')
    assert Settings(**read_config(config)).surface.name == "acme"
    assert sheet in config_files(config)
    config.write_text('hardware = "Bochum"')
    assert Settings(**read_config(config), frequency_ghz=5.375).surface.elements_per_tile == 256


@pytest.mark.parametrize(
    "values", [{"frequency_ghz": 28}, {"frequency_ghz": 3.29}, {"bandwidth_mhz": 500}]
)
def test_use_outside_the_band_is_refused(sheet, values):
    Settings(hardware=sheet, frequency_ghz=3.8)
    with pytest.raises(InputError, match=r'"acme" works from 3\.3 to 3\.8 GHz'):
        Settings(hardware=sheet).updated(**values)


def test_a_kind_that_the_hardware_lacks_cannot_be_placed():
    offered = {
        name: Settings(hardware=name, frequency_ghz=5.375).surface.devices["active"].offered
        for name in SHIPPED
    }
    assert [name for name in SHIPPED if offered[name]] == ["ideal", "active"]
    surface = Surface(site="a", kind="active", tiles=1, position=(0, 0, 2), normal=(1, 0, 0))
    with pytest.raises(InputError, match=r"no \[active\] table"):
        surface.panel(Settings(hardware="1-bit"))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("columns", "colums", 'Did you mean "columns"'),
        ("rows = 4\n", "", "both columns and rows"),
        ("[0.03, 0.02]", "[30, 20]", "Check the unit"),
        ("band_ghz = [3.3, 3.8]\n", "", "give band_ghz"),
        ("[3.3, 3.8]", "[3.8, 3.3]", r"\[low, high\]"),
        ("amplitude_db = -4", "amplitude_db = 4", r"states\[1\]\.amplitude_db is 4"),
        ("-4, phase_deg = 170", "-1, phase_deg = 370", "cannot steer"),
        ("tile_draw_w", "max_gain_db", 'passive: unknown key "max_gain_db"'),
        (SHEET, "# nothing", "is empty"),
    ],
)
def test_a_faulty_file_is_refused_by_its_cause(sheet, old, new, words):
    sheet.write_text(SHEET.replace(old, new))
    with pytest.raises(InputError, match=words):
        Settings(hardware=sheet)


def test_an_unknown_name_is_refused():
    with pytest.raises(InputError, match='Did you mean "1-bit"'):
        Settings(hardware="1bit")


def test_a_damaged_file_gives_a_surface_or_a_clear_error(sheet):
    rng, read = random.Random(0), 0
    for _ in range(300):
        start = rng.randrange(len(SHEET))
        filler = rng.choice(["", "0", "-", "nan", "1e999", "[", '"', "[]", "true", "\n", ","])
        sheet.write_text(SHEET[:start] + filler + SHEET[start + rng.randrange(6) :])
        with contextlib.suppress(InputError), warnings.catch_warnings(action="ignore"):
            assert Settings(hardware=sheet).surface.peak_element_gain > 0
            read += 1
    assert 10 < read < 290
