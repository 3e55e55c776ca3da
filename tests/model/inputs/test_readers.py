"""Configs, tables, graphs and plans, as people save them."""

import json

import pytest

from irs_sionna_plugin import InputError, LosGraph, Plan, Settings
from irs_sionna_plugin.model.inputs import tables
from irs_sionna_plugin.model.inputs.config import read_config

pytestmark = pytest.mark.filterwarnings("ignore::irs_sionna_plugin.IrsWarning")

SITES = "id,x,y,z,nx,ny,nz,max_tiles\nBüro,9.9,4,2.25,-1,0,0,6\nSüd,3.5,0.1,2,0,1,0,4\n"
CONFIG = 'snr_db = 22.5\npreset = "paper"\nexclude_objects = ["Tür*"]\npassive_only = true\n'
GRAPH = {
    "format": "irs-graph",
    "version": 1,
    "base_stations": [{"id": "bs"}],
    "sites": [{"id": "Süd", "max_tiles": 6}],
    "cells": [{"id": "c0", "area_m2": 16.5}],
    "links": [
        {"from": "bs", "to": "Süd", "distance_m": 8.19},
        {"from": "Süd", "to": "c0", "distance_m": 5, "gain_db": 4.6},
    ],
}
PLAN = {
    "format": "irs-plan",
    "version": 1,
    "snr_target_db": 20.5,
    "surfaces": [{"site": "Süd", "tiles": 2, "position": [9.9, 4, 2.2], "normal": [-1, 0, 0]}],
    "cells": [{"id": "c0", "served": True, "route": ["bs", "Süd"]}],
}


def graph_values(path):
    graph = LosGraph.load(path)
    return graph.nodes, list(graph.link_records())


READERS = {
    "sites.csv": (SITES, tables.read_sites),
    "zones.csv": ("name,snr_db,x0,y0,x1,y1\nBüro,25.5,0,0,8,6\n", tables.read_zones),
    "stations.csv": ("id,x,y,z,power_dbm\nSüd,1.5,2,3,27\n", tables.read_base_stations),
    "config.toml": (CONFIG, lambda path: Settings(**read_config(path))),
    "graph.json": (json.dumps(GRAPH, indent=1, ensure_ascii=False), graph_values),
    "plan.json": (json.dumps(PLAN, indent=1, ensure_ascii=False), Plan.load),
}


@pytest.fixture
def read(tmp_path):
    def read(name, text=None, encoding="utf-8"):
        path = tmp_path / f"мои файлы {name}"
        text = READERS[name][0] if text is None else text
        path.write_bytes(text if isinstance(text, bytes) else text.encode(encoding))
        return READERS[name][1](path)

    return read


def test_the_clean_files_give_their_values(read):
    assert read("sites.csv")[0].position == (9.9, 4, 2.25)
    assert read("zones.csv")[0].polygon == ((0, 0), (8, 0), (8, 6), (0, 6))
    assert read("stations.csv")[0].power_dbm == 27
    assert read("config.toml").exclude_objects == ("Tür*",)
    assert read("graph.json")[1] == [("bs", "Süd", 8.19, 0), ("Süd", "c0", 5, 4.6)]
    assert read("plan.json").cells[0].route == ("bs", "Süd")


@pytest.mark.parametrize("name", READERS)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings_and_line_ends_change_nothing(name, encoding, read):
    assert read(name, READERS[name][0].replace("\n", "\r\n\r\n"), encoding) == read(name)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("sites.csv", SITES.replace(",", ";").replace(".", ",")),
        ("sites.csv", SITES.replace(",", "\t")),
        ("sites.csv", f"Sites of the ground floor,,,\n,,,\n{SITES},,,,,,,\n"),
        ("sites.csv", SITES.replace("id,x,y,z", "ID, X [m], Y [m], Z [m]")),
        ("config.toml", CONFIG.replace("22.5", "22,5").replace("true", "TRUE")),
        ("config.toml", CONFIG.replace("snr_db", "SNR_dB").replace("paper", "Paper")),
        ("sites.csv", f"{SITES}Total,13.4,4.1,4.25,-1,1,0,10\n"),
        ("config.toml", CONFIG.replace("paper", "ｐａｐｅｒ")),
        ("zones.csv", f"```csv\n{READERS['zones.csv'][0]}```\n"),
        ("sites.csv", SITES.replace("\nB", "\n,-,-,-,-,-,-,-\nB")),
        ("config.toml", f"Ground floor study\n{CONFIG}"),
        ("graph.json", READERS["graph.json"][0].replace('"links"', '"Links"')),
        ("plan.json", READERS["plan.json"][0].replace("20.5", '"20,5"')),
    ],
)
def test_other_spellings_change_nothing(name, text, read):
    assert read(name, text) == read(name)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("sites.csv", "Süd", "Büro", "line 3: duplicate id"),
        ("sites.csv", "9.9", "NaN", "line 2, column x"),
        ("sites.csv", "max_tiles", "max_tils", 'Did you mean "max_tiles"'),
        ("config.toml", "snr_db", "snr_bd", 'Did you mean "snr_db"'),
        pytest.param("config.toml", "snr_db", "a." * 9000 + "a", "nested", id="deep key"),
        ("config.toml", "22.5", "nan", "(?i)snr_db.*nan"),
        ("config.toml", '"]', "", "not valid TOML|truncated"),
        ("graph.json", "8.19", "-8.19", "distance_m"),
        ("graph.json", "8.19", "NaN", "(?i)nan"),
        ("graph.json", '"to": "c0"', '"to": "c1"', 'unknown id "c1"'),
        ("graph.json", '"id": "c0"', '"id": "bs"', "duplicate"),
        ("graph.json", '"version": 1', '"version": 2', "newer"),
        ("graph.json", "]\n}", "", "truncated"),
        ("plan.json", "irs-plan", "irs-graph", '"irs-plan" is needed'),
        ("plan.json", '"tiles"', '"tile"', 'Did you mean "tiles"'),
    ],
)
def test_faults_are_named(name, old, new, message, read):
    with pytest.raises(InputError, match=message):
        read(name, READERS[name][0].replace(old, new))
