"""Radios and hardware from the command line."""

import json

import pytest

GRAPH = {
    "base_stations": [{"id": "bs"}],
    "sites": [{"id": "s"}],
    "cells": [{"id": "c"}],
    "links": [
        {"from": "bs", "to": "s", "distance_m": 10},
        {"from": "s", "to": "c", "distance_m": 10},
    ],
    "settings": {"bandwidth_mhz": 100, "frequency_ghz": 28, "active_cost": 1, "tx_power_dbm": 20},
}


@pytest.fixture
def optimized(cli, tmp_path):
    (tmp_path / "graph.json").write_text(json.dumps(GRAPH))

    def run(*flags):
        ended = cli("optimize", "graph.json", "--method", "fast", "-o", "out", *flags)
        assert ended.status == 0, ended.err
        return json.loads((tmp_path / "out" / "plan.json").read_text())

    return run


def test_flags_take_what_they_need_from_the_graph(optimized, tmp_path):
    (tmp_path / "tile.toml").write_text("band_ghz = [27, 29]\n[passive]\ncost = 40")
    plan = optimized("--throughput-mbps", 60, "--hardware", "tile.toml")
    assert plan["snr_target_db"] == pytest.approx(0)
    assert [surface["kind"] for surface in plan["surfaces"]] == ["passive"]
    assert plan["cost"] == 40 + plan["surfaces"][0]["tiles"]
    assert plan["settings"]["noise_dbm"] == -87


def test_a_flags_target_replaces_the_configs(optimized, tmp_path):
    (tmp_path / "config.toml").write_text("snr_db = 30")
    assert optimized("-c", "config.toml", "--received-power-dbm", -90)["snr_target_db"] == -3


def test_hardware_outside_its_band_is_bad_input(cli):
    run = cli("plan", "office", "--hardware", "bochum")
    assert run.status == 2 and "outside its band" in run.err


def test_a_sector_without_an_orientation_is_named(cli):
    run = cli("graph", "paper_floor", "--set", "bs_pattern=tr38901")
    assert run.status == 0 and "no orientation" in run.err
