import numpy as np
import pytest

import irs_sionna_plugin as irs
from irs_sionna_plugin.model.types import to_db
from tests.rt.deployments import STATION, corridor_plan, corridor_scene

RADIO = {
    "bandwidth_mhz": 100,
    "noise_figure_db": 7,
    "station_noise_figure_db": 5,
    "tx_power_dbm": 10,
    "user_power_dbm": 4,
    "user_gain_dbi": 3,
    "map_spacing_m": 0.4,
    "baseline_depth": 0,
}


@pytest.fixture(scope="module")
def scene():
    return corridor_scene()


def test_the_map_holds_both_directions_in_the_engineers_units(scene, tmp_path):
    plan = corridor_plan(**RADIO, uplink_snr_db=-3)
    validation, traced = irs.validate(scene, plan)
    traced.save(tmp_path / "coverage.npz")
    coverage = irs.CoverageMap.load(tmp_path / "coverage.npz")
    direct = coverage.cell == 0
    distance_m = np.linalg.norm(coverage.points[direct] - STATION, axis=1)
    loss_db = 2 * to_db(4 * np.pi * distance_m / plan.settings.wavelength_m)
    assert coverage.received_power_dbm[direct] == pytest.approx(10 + 10 + 3 - loss_db, abs=0.01)
    assert coverage.uplink_snr_db == pytest.approx(coverage.snr_db - 6 + 2, abs=1e-3)
    assert coverage.baseline_uplink_snr_db[direct] == pytest.approx(coverage.uplink_snr_db[direct])
    shannon = 60 * np.log2(1 + 10 ** (np.minimum(coverage.snr_db, 30) / 10))
    assert coverage.throughput_mbps == pytest.approx(shannon)
    assert coverage.uplink_target_db == -3
    assert validation.worst_uplink_snr_db == pytest.approx(coverage.uplink_snr_db.min(), abs=1e-3)
    assert {check.limited_by for check in validation.cells} == {"downlink"}


def test_eirp_and_the_bands_edges_are_stored(scene, tmp_path):
    limits = {"max_eirp_dbm": 35, "bs_pattern": "tr38901", "amplifier_power_dbm": 10}
    plan = corridor_plan(("active", "passive"), **RADIO | limits | {"bandwidth_mhz": 400})
    traced, coverage = irs.validate(scene, plan)
    traced.save(tmp_path / "validation.json")
    validation = irs.Validation.load(tmp_path / "validation.json")
    assert validation.eirp_dbm == pytest.approx({"bs": 10 + 10 + 8, "a": 35}, abs=0.01)
    assert [check.route for check in validation.routes] == [("bs", "a"), ("bs", "a", "b")]
    for cell, check in enumerate(validation.routes, 1):
        margin_db = coverage.snr_db[coverage.cell == cell].min() - 20
        assert margin_db - check.squint_loss_db - 0.02 <= check.edge_margin_db < margin_db
