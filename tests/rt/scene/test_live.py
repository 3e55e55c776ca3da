"""A live scene is the truth: what it says is used, or named in a warning."""

import math

import numpy as np
import pytest

import irs_sionna_plugin as irs
from irs_sionna_plugin.model.settings.radio import PEAK_GAINS_DBI, POLARIZATIONS
from irs_sionna_plugin.rt.engine import mi
from irs_sionna_plugin.rt.engine import sionna_rt as rt
from irs_sionna_plugin.rt.scene.arrays import pattern_fields
from irs_sionna_plugin.rt.scene.live import planning_settings
from irs_sionna_plugin.rt.scene.radio import configured

pytestmark = pytest.mark.filterwarnings("error::irs_sionna_plugin.errors.IrsWarning")
QUICK = {"method": "fast", "region": (2, 2, 4, 4), "max_hops": 0, "baseline_depth": 0}


def array(side, pattern="iso", polarization="V"):
    return rt.PlanarArray(num_rows=side, num_cols=side, pattern=pattern, polarization=polarization)


def room(tx_array=None):
    scene = rt.load_scene(rt.scene.box)
    scene.tx_array = tx_array or array(8)
    scene.add(rt.Transmitter("bs", position=[-4, -4, 2.5], power_dbm=30))
    return scene


def used(scene, settings=None, **overrides):
    return planning_settings(scene, settings or irs.Settings(), overrides)


@pytest.fixture(scope="module")
def plan():
    return irs.PlanSolver(snr_db=35, **QUICK)(room()).plan


def assert_checked_at(scene, plan, change_db, **overrides):
    """The verdict and the SNR are those of Friis's formula, with the change."""
    validation, coverage = irs.validate(scene, plan, **overrides)
    distances_m = np.linalg.norm(coverage.points - (-4, -4, 2.5), axis=1)
    friis_db = 90 + 10 * np.log10(64 * (0.085655 / (4 * np.pi * distances_m)) ** 2)
    assert coverage.snr_db == pytest.approx(friis_db + change_db, abs=0.1)
    assert validation.passed == (change_db > -5)


def test_validation_uses_the_scenes_array(plan):
    assert_checked_at(room(), plan, 0)
    with pytest.warns(irs.IrsWarning, match="made with bs_antennas = 64.*scene's bs_antennas = 1"):
        assert_checked_at(room(array(1)), plan, -10 * math.log10(64))
    assert_checked_at(room(), plan, -10 * math.log10(64 / 6), bs_antennas=6)


def test_validation_refuses_another_frequency_unless_it_is_stated(plan):
    scene = room()
    scene.frequency = 28e9
    with pytest.raises(irs.InputError, match=r"at 28 GHz, but .* planned for 3\.5 GHz"):
        irs.validate(scene, plan)
    assert_checked_at(scene, plan, -20 * math.log10(8), frequency_ghz=28)
    scene.remove("bs")
    with pytest.raises(irs.InputError, match="at 28 GHz"):
        irs.validate(scene, plan)


@pytest.mark.parametrize("others", [0, 1])
def test_a_transmitter_counts_under_another_name(plan, others):
    scene = room()
    scene.remove("bs")
    for number in range(others):
        scene.add(rt.Transmitter(f"other{number}", position=[0, 0, 2.5]))
    scene.add(rt.Transmitter("ap", position=[-4, -4, 2.5], power_dbm=0))
    assert_checked_at(scene, plan, -30)
    assert_checked_at(scene, plan, -1, tx_power_dbm=29)


def test_what_is_stated_wins_even_at_its_default():
    scene = room(array(8, "tr38901", "H"))
    scene.frequency = 28e9
    settings = used(scene, irs.Settings(frequency_ghz=3.5, bs_antennas=10))
    assert (settings.frequency_ghz, settings.bs_array_shape) == (3.5, (2, 5))
    assert (settings.bs_pattern, settings.bs_polarization) == ("tr38901", "H")
    assert used(scene, bs_pattern="iso").bs_array_shape == (8, 8)


def test_a_preset_names_what_it_overrules():
    with pytest.warns(irs.IrsWarning, match="scene's bs_antennas = 4, tx_power_dbm = 30"):
        settings = used(room(array(2)), preset="indoor-28ghz")
    assert (settings.frequency_ghz, settings.bs_antennas) == (28, 64)
    assert settings.station_power_dbm(settings.base_stations[0]) == 24


def test_hardware_is_checked_at_the_scenes_frequency():
    scene, solver = room(), irs.GraphSolver(hardware="bochum", **QUICK)
    with pytest.raises(irs.InputError, match="outside its band"):
        solver(scene)
    scene.frequency = 5.375e9
    assert solver(scene).settings.surface.columns == 16


@pytest.mark.parametrize("polarization", POLARIZATIONS)
@pytest.mark.parametrize("pattern", PEAK_GAINS_DBI)
def test_an_array_comes_back_from_stored_settings(pattern, polarization):
    given = array(2, pattern, polarization)
    stored = irs.Settings(**used(room(given)).to_dict())
    scene = rt.Scene()
    with configured(scene, stored):
        ports = scene.tx_array.antenna_pattern.patterns
    angles = np.array([np.pi / 2, 1.0]), np.array([0, 0.5])
    fields = [pattern_fields(port, *angles) for port in ports]
    assert np.allclose(fields, [pattern_fields(p, *angles) for p in given.antenna_pattern.patterns])
    peak_dbi = 10 * np.log10((np.abs(fields[0][:, 0]) ** 2).sum())
    assert peak_dbi == pytest.approx(PEAK_GAINS_DBI[pattern], abs=0.002)


def test_a_pattern_without_a_name_stays_unless_another_is_stated():
    def doubled(theta, phi):
        return mi.Complex2f(2 + 0 * theta, 0)

    pattern = rt.PolarizedAntennaPattern(v_pattern=doubled, polarization="V")
    scene = room(rt.AntennaArray(pattern, array(2).normalized_positions))
    for overrides, stays in (({"bs_antennas": 16}, True), ({"bs_pattern": "iso"}, False)):
        with configured(scene, settings := used(scene, **overrides)):
            assert (scene.tx_array.antenna_pattern is pattern) == stays
            assert scene.tx_array.array_size == settings.bs_antennas


def test_the_scenes_noise_is_used_on_request_and_else_named():
    scene = room()
    scene.bandwidth, scene.temperature = 100e6, 150
    with pytest.warns(irs.IrsWarning, match="bandwidth_mhz = 100, temperature_k = 150 is not used"):
        assert used(scene).noise_dbm == -60
    assert used(scene, noise_dbm=-60).noise_dbm == -60
    thermal_dbm = 10 * math.log10(scene.thermal_noise_power[0]) + 30
    assert used(scene, noise_figure_db=0).noise_dbm == pytest.approx(thermal_dbm, abs=0.03)
    assert used(scene, throughput_mbps=60).snr_db == pytest.approx(0)


def test_validation_follows_the_scenes_bandwidth():
    scene = room()
    scene.bandwidth, scene.temperature = 1e6 * 10, 290
    plan = irs.PlanSolver(noise_figure_db=44, snr_db=35, **QUICK)(scene).plan
    scene.bandwidth = 100e6
    with pytest.warns(irs.IrsWarning, match="checked with the scene's bandwidth_mhz = 100"):
        assert_checked_at(scene, plan, -10)
    assert scene.bandwidth[0] == 100e6


def test_a_faulty_transmitter_is_named():
    scene = room()
    scene.get("bs").position = [float("nan"), 0, 1]
    with pytest.raises(irs.InputError, match='transmitter "bs"'):
        used(scene)
