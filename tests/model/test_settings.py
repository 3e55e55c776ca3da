"""What is stated wins, and what follows from it is renewed."""

import json
import math
import pickle
import random

import numpy as np
import pytest

import irs_sionna_plugin as irs
from irs_sionna_plugin import InputError, Plan, Settings
from irs_sionna_plugin.model.links import Links
from irs_sionna_plugin.model.nodes import BaseStation, Cell
from irs_sionna_plugin.model.throughput import throughput_mbps

STATION = BaseStation(id="bs")


def stored(settings, edit=None):
    """The settings after a trip through plan.json."""
    plan = Plan(snr_target_db=settings.snr_db, surfaces=(), settings=settings)
    content = json.loads(json.dumps(plan.to_dict()))
    content["settings"] |= edit or {}
    del content["format"], content["version"]
    return Plan.parse(content, "plan").settings


def test_noise_follows_from_the_bandwidth_and_each_figure():
    settings = Settings(
        bandwidth_mhz=100, noise_figure_db=7, station_noise_figure_db=5, amplifier_noise_figure_db=4
    )
    assert settings.to_dict()["noise_dbm"] == pytest.approx(-87)
    assert settings.station_noise_dbm == pytest.approx(-89)
    assert settings.surface.devices["active"].noise_dbm == pytest.approx(-90)
    cold = Settings(bandwidth_mhz=100, noise_figure_db=0, temperature_k=29)
    assert cold.noise_dbm == pytest.approx(10 * math.log10(1.380649e-20 * 29 * 1e8), abs=0.03)


def test_without_new_names_all_receivers_have_the_papers_noise():
    settings = Settings()
    assert settings.station_noise_dbm == settings.surface.devices["active"].noise_dbm == -60
    assert Settings(station_noise_figure_db=5).station_noise_dbm == -62


@pytest.mark.parametrize("wanted", [9.0, 100.0, 598.0])
def test_a_throughput_target_is_the_least_snr_that_gives_it(wanted):
    snr_db = Settings(bandwidth_mhz=100, throughput_mbps=wanted).snr_db
    assert 60 * math.log2(1 + 10 ** (snr_db / 10)) == pytest.approx(wanted)
    assert throughput_mbps(snr_db, 100) == pytest.approx(wanted)


def test_throughput_has_a_floor_and_a_cap():
    rates = throughput_mbps([-np.inf, -10.1, 0, 30, 50], 100)
    assert rates == pytest.approx([0, 0, 60, 598.03, 598.03], abs=0.01)
    assert throughput_mbps(0, 100, uplink=True) == 40
    assert Settings(bandwidth_mhz=100, throughput_mbps=0.1).snr_db == -10


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"throughput_mbps": 10}, "needs bandwidth_mhz"),
        ({"noise_figure_db": 5}, "needs bandwidth_mhz"),
        ({"throughput_mbps": 600, "bandwidth_mhz": 100}, "at most 598 Mbit/s"),
        ({"throughput_mbps": 60, "bandwidth_mhz": 100, "snr_db": 20}, "only one of"),
        ({"received_power_dbm": -50, "throughput_mbps": 6, "bandwidth_mhz": 9}, "only one of"),
        ({"preset": "indoor28ghz"}, 'Did you mean "indoor-28ghz"'),
    ],
)
def test_what_cannot_be_resolved_is_refused(values, words):
    with pytest.raises(InputError, match=words):
        Settings(**values)


@pytest.mark.parametrize("keep", [lambda s: s, stored, lambda s: pickle.loads(pickle.dumps(s))])
def test_a_change_renews_what_was_derived_and_keeps_what_was_stated(keep):
    settings = keep(Settings(preset="indoor-3.5ghz", throughput_mbps=60, tx_power_dbm=24))
    assert (settings.noise_dbm, settings.snr_db) == pytest.approx((-87, 0))
    narrow = settings.updated(bandwidth_mhz=50)
    assert (narrow.noise_dbm, narrow.snr_db) == pytest.approx((-90.01, 4.77), abs=0.01)
    street = settings.updated(preset="street-28ghz")
    assert (street.frequency_ghz, street.tx_power_dbm, street.throughput_mbps) == (28, 24, 60)
    assert settings.updated(snr_db=7).throughput_mbps is None
    assert settings.updated(received_power_dbm=-70).snr_db == pytest.approx(17)
    assert settings.aimed_at(settings.snr_db).throughput_mbps == 60
    assert settings.aimed_at(3).updated(bandwidth_mhz=50).snr_db == 3
    assert settings.updated(budget=10).coverage is None


def test_a_stated_default_wins():
    settings = stored(Settings(noise_dbm=-60, frequency_ghz=3.5)).updated(preset="indoor-28ghz")
    assert (settings.noise_dbm, settings.frequency_ghz, settings.bandwidth_mhz) == (-60, 3.5, 400)
    assert settings.updated(noise_figure_db=8).noise_dbm == pytest.approx(-79.98, abs=0.01)


def test_what_a_section_reads_into_other_settings_stays_stated():
    settings = Settings(
        preset="indoor-28ghz", base_stations="auto", brackets={"corner": {"turn_deg": 5}}
    )
    changed = stored(settings).updated(seed=1)
    assert changed.auto_stations
    assert changed.brackets["corner"].to_dict() == {"cost": 20, "turn_deg": 5}


def test_an_edit_of_stored_settings_counts_as_stated():
    settings = Settings(preset="indoor-3.5ghz", bandwidth_mhz=10)
    assert stored(settings, {"noise_dbm": -70}).updated(bandwidth_mhz=20).noise_dbm == -70
    assert stored(settings, {"bandwidth_mhz": 1}).noise_dbm == pytest.approx(-107)
    assert stored(settings, {"noise_figure_db": 9}).noise_dbm == pytest.approx(-95)
    assert stored(settings.updated(throughput_mbps=6), {"snr_db": 9}).snr_db == 9


def test_of_a_released_file_what_differs_from_its_preset_was_stated():
    values = Settings(preset="paper", tx_power_dbm=20).model_dump(mode="json")
    plan = Plan.parse({"snr_target_db": 20, "surfaces": [], "settings": values}, "plan")
    assert plan.settings.model_fields_set == {"preset", "tx_power_dbm"}


def test_changes_in_steps_and_through_files_equal_one_statement():
    choices = {
        "preset": list(irs.PRESETS),
        "hardware": ["ideal", "1-bit", "active"],
        "frequency_ghz": [3.5, 28],
        "bandwidth_mhz": [20, 100],
        "received_power_dbm": [-70, -40],
        "tile_side": [10, 32],
        "phase_bits": [None, 2],
        "active_cost": [12, 300],
    }
    rng = random.Random(0)
    for _ in range(30):
        settings, stated = Settings(), {}
        for name in rng.choices(list(choices), k=5):
            stated[name] = rng.choice(choices[name])
            settings = stored(settings.updated(**{name: stated[name]}))
        assert settings == Settings(**stated)
        assert settings.model_fields_set == set(stated)
        assert Settings(**settings.to_dict()) == Settings(**dict(settings)) == settings


def test_a_station_keeps_to_the_limit_on_eirp():
    settings = Settings(bs_antennas=100, bs_pattern="tr38901", max_eirp_dbm=50)
    assert (settings.station_power_dbm(STATION), settings.station_eirp_dbm(STATION)) == (22, 50)
    assert settings.station_power_dbm(STATION.replace(power_dbm=10)) == 10


def test_a_setting_that_came_after_a_file_was_stored_has_its_default_and_not_the_presets():
    document = irs.Plan(snr_target_db=9, surfaces=(), settings=Settings(preset="paper")).to_dict()
    del document["settings"]["panel_shadows"]
    settings = irs.Plan.parse(
        {k: document[k] for k in ("snr_target_db", "surfaces", "settings")}, ""
    ).settings
    assert settings.panel_shadows and settings.reference_gain_db == -43


def test_a_stored_baseline_follows_a_change_of_the_radios():
    cells = (Cell(id="a", baseline_snr_db=10, baseline_station="bs"), Cell(id="b"))
    traced = Settings(bandwidth_mhz=10)
    graph = irs.LosGraph((STATION,), (), cells, Links.join([]), traced)
    assert graph.baseline_snr_db(traced).tolist() == [10, -np.inf]
    changed = traced.updated(bandwidth_mhz=100, body_loss_db=3, max_eirp_dbm=39)
    assert graph.baseline_snr_db(changed)[0] == pytest.approx(10 - 10 - 3 - 1)


@pytest.mark.parametrize("name", irs.PRESETS)
def test_the_listing_has_each_value_of_a_preset_with_its_source(cli, name):
    preset, settings = irs.PRESETS[name], Settings(preset=name)
    rows = {line.split()[0].split(".")[0]: line for line in cli("presets", name).out.splitlines()}
    for key in preset.values:
        assert preset.sources[key] and rows[key].endswith(preset.sources[key])
    assert settings.station_power_dbm(STATION) == settings.tx_power_dbm
