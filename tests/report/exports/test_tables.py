import csv
import io
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from irs_sionna_plugin.model.inputs.tables import read_base_stations, read_bs_candidates, read_sites
from irs_sionna_plugin.model.nodes import BaseStation
from irs_sionna_plugin.model.plan import Plan, Surface
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.report.exports.tables import (
    csv_text,
    write_cells_csv,
    write_stations_csv,
    write_surfaces_csv,
)
from tests.report.samples import AWKWARD, building, corridor


def read(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_surfaces_have_position_facing_and_size(tmp_path):
    plan = corridor(shift=(-500_000.25, 0)).plan
    write_surfaces_csv(tmp_path / "s.csv", plan, lonlat=[[11.5, 48.1], [-0.25, 48.2]])
    first, second = read(tmp_path / "s.csv")
    tile_m = 10 * 299_792_458 / 3.5e9 / 2
    assert [first[key] for key in ("site", "tiles", "x", "z")] == ["s0", "2", "-499992.25", "2.5"]
    assert float(first["width_m"]) == pytest.approx(2 * tile_m, abs=1e-4)
    assert float(first["height_m"]) == pytest.approx(tile_m, abs=1e-4)
    assert (first["facing_deg"], second["facing_deg"]) == ("180", "270")
    assert (first["area_m2"], second["area_m2"]) == ("32", "16")
    assert (second["longitude"], second["latitude"]) == ("-0.25", "48.2")


def test_a_ceiling_panel_and_one_without_a_place(tmp_path):
    surfaces = [
        Surface(site="top", tiles=1, position=(0, 0, 3), normal=(0, 0, -1)),
        Surface(site="somewhere", tiles=4),
    ]
    write_surfaces_csv(tmp_path / "s.csv", Plan(snr_target_db=5, surfaces=surfaces))
    top, somewhere = read(tmp_path / "s.csv")
    assert top["tilt_deg"] == "-90"
    assert somewhere["x"] == somewhere["facing_deg"] == ""
    assert float(somewhere["width_m"]) == pytest.approx(2 * Settings().tile_size_m, abs=1e-4)


def test_a_plan_without_surfaces_has_only_the_header(tmp_path):
    write_surfaces_csv(tmp_path / "s.csv", Plan(snr_target_db=5, surfaces=[]), lonlat=[])
    assert (tmp_path / "s.csv").read_text().startswith("site,kind,tiles,x,y,z,")
    assert read(tmp_path / "s.csv") == []


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("lonlat", [None, np.tile([11.5, 48.1], (12, 1))])
def test_surfaces_read_back_as_sites_that_face_the_same_way(lonlat, tmp_path):
    random = np.random.default_rng(0)
    normals = [(0, 0, -1), (0, 0, 1), *random.normal(size=(10, 3))]
    names = ["# 1", "=a;-b", "007", "Стена", "-", AWKWARD, *"abcde", "Total"]
    surfaces = [
        Surface(site=name, tiles=tiles, position=random.uniform(-9, 9, 3), normal=normal)
        for tiles, (name, normal) in enumerate(zip(names, normals, strict=True), 1)
    ]
    surfaces[0] = surfaces[0].replace(mount_kind="ceiling", storey="First", cost=7)
    write_surfaces_csv(tmp_path / "s.csv", Plan(snr_target_db=5, surfaces=surfaces), lonlat)
    for site, surface in zip(read_sites(tmp_path / "s.csv"), surfaces, strict=True):
        assert (site.id, site.mount_kind, site.storey) == (
            surface.site,
            surface.mount_kind,
            surface.storey,
        )
        assert site.position == pytest.approx(surface.position, abs=1e-6)
        assert site.normal == pytest.approx(surface.normal, abs=2e-6)
        assert site.columns * site.rows >= surface.tiles


@pytest.mark.filterwarnings("error")
def test_surfaces_of_the_first_release_read_back(tmp_path):
    out = Path(__file__).parents[2] / "data" / "release" / "out"
    tilted = "top,passive,1,3,4,2.9,0,0.6,-0.8,90,-53.13,0.4283,0.4283,6,,2,8\n"
    (tmp_path / "s.csv").write_text((out / "surfaces.csv").read_text() + tilted)
    *sites, top = read_sites(tmp_path / "s.csv")
    for site, surface in zip(sites, Plan.load(out / "plan.json").surfaces, strict=True):
        assert (*site.position, *site.normal) == pytest.approx((*surface.position, *surface.normal))
    assert (*top.position, *top.normal) == pytest.approx((3, 4, 2.9, 0, 0.6, -0.8))


@pytest.mark.filterwarnings("error")
def test_stations_read_back_as_given_ones_or_as_candidates(tmp_path):
    plan = corridor().plan
    bought = BaseStation(
        id="roof", position=(5, -6, 9), power_dbm=24, orientation=(-2, 0.3, 0.1), cost=40, place="p"
    )
    plan = plan.replace(base_stations=(*plan.base_stations, bought))
    write_stations_csv(tmp_path / "s.csv", plan, [[11.5, 48.1]] * 2)
    assert [row["area_m2"] for row in read(tmp_path / "s.csv")] == ["48", "0"]
    given, again = read_base_stations(tmp_path / "s.csv")
    assert given == plan.base_stations[0].replace(power_dbm=30)
    assert again.replace(orientation=None) == bought.replace(orientation=None, cost=None)
    assert np.exp(1j * np.array(again.orientation)) == pytest.approx(np.exp([-2j, 0.3j, 0.1j]))
    assert [station.cost for station in read_bs_candidates(tmp_path / "s.csv")] == [None, 40]


def test_cells_compare_the_model_with_ray_tracing(tmp_path):
    plan, _, validation = corridor(loss_db=8)
    write_cells_csv(tmp_path / "c.csv", plan, validation)
    *_, far, store = read(tmp_path / "c.csv")
    assert (far["model_snr_db"], far["traced_snr_db"], far["met_fraction"]) == ("22.5", "15", "0")
    assert far["route"] == "bs > s0 > s1"
    assert (store["served"], store["traced_snr_db"], store["best_snr_db"]) == ("false", "", "16.5")


def test_a_name_that_looks_like_a_formula_stays_text(tmp_path):
    write_surfaces_csv(tmp_path / "s.csv", corridor(name=AWKWARD).plan)
    assert read(tmp_path / "s.csv")[0]["mount"] == "'" + AWKWARD


@given(st.text(alphabet='=+-@;,"\t\r\n a1é', min_size=1), st.sampled_from(",;"))
def test_no_text_becomes_a_formula_or_a_new_row(name, separator):
    content = csv_text(["name", "x"], [[name, 1.5]]).removeprefix("\ufeff")
    assert len(content.splitlines()) == 2
    for row in csv.reader(io.StringIO(content), delimiter=separator):
        assert not any(field.lstrip().startswith(tuple("=+-@")) for field in row)


def test_a_cell_lists_its_paths_and_its_uplink(tmp_path):
    plan, _, validation = building()
    write_cells_csv(tmp_path / "cells.csv", plan, validation)
    near, _, far, *_ = csv.DictReader((tmp_path / "cells.csv").read_text().splitlines())
    assert (near["via"], far["via"]) == ("", "off wall_south > in sight > off wall_east")
    assert (far["uplink_snr_db"], far["limited_by"], far["squint_loss_db"]) == (
        "8",
        "uplink",
        "4.5",
    )
