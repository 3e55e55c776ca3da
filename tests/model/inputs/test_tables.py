"""No row, id or price of a table is dropped or changed by a guess."""

import math

import pytest

from irs_sionna_plugin import InputError, IrsWarning
from irs_sionna_plugin.model.inputs.config import read_config
from irs_sionna_plugin.model.inputs.tables import TABLE_READERS

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def read(tmp_path):
    def read(*lines, table="sites"):
        (tmp_path / "table.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")
        return TABLE_READERS[table](tmp_path / "table.csv")

    return read


def test_a_row_with_values_is_no_comment(read):
    rows = "# by Ann, 3 May", "# 7,1,0,2", "#8,2,0,2", "# east wing,,,,", "# b,3,0,2,4", "#todo"
    assert [site.id for site in read("id,x,y,z,max_tiles", *rows)] == ["# 7", "#8", "# b"]
    with pytest.warns(IrsWarning, match="line 2 starts with #"):
        assert len(read("x,y,z", "# 1,0,2", "2,0,2")) == 1


def test_a_site_named_total_is_kept(read):
    assert len(read("id,x,y,z", "Shell,1,0,2", "Esso,2,0,2", "Total,7,0,2")) == 3


def test_an_own_name_wins_over_a_synonym(read):
    assert read("zone,label,ID,x,y,z", "lab,left,a,1,0,2")[0].id == "a"
    assert read("zone,name,x,y,z", "lab,a,1,0,2")[0].id == "a"
    assert read("site,zone,snr_db", "Paris,lab,25", table="zones")[0].name == "lab"
    with pytest.warns(IrsWarning, match='"height" is not used'):
        assert read("x,y,height,z", "1,0,0.4,2")[0].position == (1, 0, 2)
    with pytest.raises(InputError, match="duplicate of z"):
        read("x,y,height,altitude", "1,0,0.4,2")


@pytest.mark.parametrize(
    ("separator", "cells", "prices"),
    [
        (",", ["$4.50", "$12", "7"], [4.5, 12, 7]),
        (",", ['"$1,250.00"', "USD 800", "US$3"], [1250, 800, 3]),
        (",", ["1.250", "800"], [1.25, 800]),
        (";", ["1.250,00 €", "80,5\xa0€", "9,- EUR"], [1250, 80.5, 9]),
        (";", ["1.250", "0.5"], [1.25, 0.5]),
        (";", ["CHF 1'250", "3 CHF"], [1250, 3]),
        ("\t", ["1 250 kr", "kr. 7"], [1250, 7]),
        (",", ["￥500", "¥7"], [500, 7]),
    ],
)
def test_prices_as_spreadsheets_save_them(separator, cells, prices, read):
    rows = [("x", "y", "z", "active_cost"), *((str(n), "0", "2", c) for n, c in enumerate(cells))]
    assert [site.active_cost for site in read(*map(separator.join, rows))] == prices


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["id;x;y;z;active_cost", "a;1;0;2;2.400", "b;2;0;2;900"], '"2.400" is ambiguous'),
        (["id;x;y;z;active_cost", "1.5;1;0;2;2.400"], "ambiguous"),
        (["x\ty\tz\tmount_cost", "1\t0\t2\t2.400"], "ambiguous"),
        (["x,y,z,active_cost", "1,0,2,2.400 €"], "ambiguous"),
        (["x,y,z,active_cost", '1,0,2,"2,400"'], "ambiguous"),
        (["x,y,z,active_cost,passive_cost", "1,0,2,$5,5 €"], r"\$ and € are ambiguous"),
        (["x,y,z,active_cost [EUR]", "1,0,2,5", "2,0,2,£5"], "€ and £ are ambiguous"),
        (["x,y,z,active_cost", "1,0,2,5 k€"], "5 k€"),
        (["x,y,z,active_cost", "1,0,2,-$5"], "not a number"),
        (["x,y,z", "m,m,yd", "1,0,2"], '"yd"'),
        (["x,y,z [px]", "1,0,2"], '"px"'),
        (["x,y,z", "1,0,2 dB"], '"dB"'),
        (["x,y,z", "1,0,2", "m,m,m"], 'line 3, column x: "m" is not a number'),
    ],
)
def test_what_is_ambiguous_or_unknown_is_named(lines, message, read):
    with pytest.raises(InputError, match=message):
        read(*lines)


def test_a_point_that_may_group_a_coordinate_is_named(read):
    with pytest.warns(IrsWarning, match="taken as a decimal mark"):
        assert read("x;y;z", "6.125;4.250;2")[0].position == (6.125, 4.25, 2)


@pytest.mark.parametrize(
    "lines",
    [
        ["id,x,y,z,azimuth", ",m,m,m,°", "a,6.096,0.5,2,90"],
        ["id,x,y,z,azimuth", "unit,[ft],(cm),Millimetres,rad", f"a,20,50,2000,{math.pi / 2}"],
        ["id,X (in),y_cm,Height in mm,azimuth/deg", "a,240,50,2000,90"],
        ["id,x,y [cm],z,azimuth", "a,20 ft,0.5m,200 cm,90°"],
    ],
)
def test_a_stated_unit_is_applied(lines, read):
    (site,) = read(*lines)
    assert (*site.position, *site.normal) == pytest.approx((6.096, 0.5, 2, 1, 0, 0))


def test_power_in_watts(read):
    lines = "x,y,z,power [W]", "1,0,2,0.1", "2,0,2,250 mW", "3,0,2,-3 dBm"
    powers = [station.power_dbm for station in read(*lines, table="base_stations")]
    assert powers == pytest.approx([20, 23.98, -3], abs=0.01)


def test_each_angle_keeps_its_own_sense(read):
    half = math.sqrt(0.5)
    compass, ceiling = read("x,y,z,azimuth_deg,tilt_deg", "1,0,2,90,45", "2,0,3,,90")
    assert (*compass.normal, *ceiling.normal) == pytest.approx((half, 0, -half, 0, 0, -1))
    (ours,) = read("x,y,z,facing_deg,tilt_deg", "1,0,2,90,45")
    assert ours.normal == pytest.approx((0, half, half))
    with pytest.warns(IrsWarning, match="angles differ from the normal"):
        read("x,y,z,nx,ny,facing_deg,tilt_deg", "1,0,2,0,1,80,0")


def test_mounts_of_sites(read):
    (site,) = read("x,y,z,Mount kind,mount cost,place,storey", "1,0,2,Ceiling,$3,hook 1,2")
    found = site.mount_kind, site.mount_cost, site.place, site.storey
    assert found == ("ceiling", 3, "hook 1", "2")


def test_a_config_names_tables_of_candidates_and_poles(tmp_path):
    (tmp_path / "c.csv").write_text("id,x,y,z,price,place\nroof,1,2,9,$40,p\nhall,3,4,3,,\n")
    (tmp_path / "p.csv").write_text("pole,x,y,height [ft],price\np,5,6,20,2\n")
    (tmp_path / "config.toml").write_text('bs_candidates = "c.csv"\npoles = "p.csv"\n')
    values = read_config(tmp_path / "config.toml")
    assert [(s.cost, s.place) for s in values["bs_candidates"]] == [(40, "p"), (None, None)]
    (pole,) = values["poles"]
    assert (*pole.position, pole.height_m, pole.mount_cost) == pytest.approx((5, 6, 6.096, 2))
    given = TABLE_READERS["base_stations"](tmp_path / "c.csv")
    assert [station.cost for station in given] == [None, None]
