"""The closed form against the element sum, where devices stand close together."""

from dataclasses import replace

import numpy as np
import pytest

import irs_sionna_plugin as irs
from tests.rt.graph.overrating import hops_by_strength, overrated_db
from tests.rt.support import box, room, scene_of

pytestmark = pytest.mark.filterwarnings("ignore:your cells leave out")
SITE = {"id": "s", "position": [11.95, 4, 2.3], "normal": [-1, 0, 0]}


def planned_over_the_site(preset, station, site=SITE, **options):
    settings = irs.Settings(
        **{"preset": preset, "links": "line-of-sight", "coverage": 1, "map_spacing_m": 0.25},
        **{
            "base_stations": [station],
            "cells": [[[1, 3], [2, 3], [2, 4], [1, 4]]],
            "sites": [site],
        },
        **options,
    )
    scene = scene_of(*room(12, 8), settings=settings)
    graph = irs.GraphSolver(settings)(scene)
    direct = np.arange(len(graph.links)) == graph.link_number("bs", graph.cells[0].id)
    return scene, irs.optimize(replace(graph, links=graph.links[~direct]), snr_db=-20)


@pytest.mark.parametrize(
    ("preset", "station", "kind", "tiles"),
    [
        ("indoor-28ghz", (10.95, 4.2, 2.4), "passive", 4),
        ("indoor-28ghz", (11.45, 4.2, 2.4), "passive", 4),
        ("indoor-28ghz", (11.45, 4.2, 2.4), "passive", 1),
        ("indoor-28ghz", (11.65, 4.2, 2.4), "passive", 4),
        ("indoor-28ghz", (11.45, 4.6, 2.0), "active", 4),
        ("indoor-3.5ghz", (11.05, 4.2, 2.4), "passive", 4),
        ("physical", (10.7, 5, 2.6), "passive", 9),
    ],
)
def test_a_panel_close_to_its_station_gets_what_the_model_says(preset, station, kind, tiles):
    site = SITE | {"kinds": [kind]}
    scene, plan = planned_over_the_site(preset, station, site, **{f"{kind}_tiles": tiles})
    assert plan.cells[0].route == ("bs", "s")
    assert plan.cells[0].snr_db == pytest.approx(irs.validate(scene, plan)[1].snr_db.min(), abs=2)


def test_a_link_that_no_closed_form_describes_is_dropped_unless_the_user_insists():
    station = (11.87, 4.05, 2.3)
    assert planned_over_the_site("indoor-28ghz", station)[1].coverage == 0
    assert (
        planned_over_the_site("indoor-28ghz", station, SITE | {"required": True})[1].coverage == 1
    )


def test_close_panels_lose_what_the_wall_between_them_takes(tmp_path):
    """The far-field product is far above 1 here, and must not make up for the wall."""
    sites = [
        {"id": "a", "position": (0.05, 1.5, 2), "normal": (1, 0, 0)},
        {"id": "b", "position": (2.5, 2, 2), "normal": (-1, 0, 0)},
    ]
    settings = irs.Settings(
        preset="indoor-28ghz",
        base_stations=[(1.4, 3.6, 2.5)],
        sites=sites,
        link_depth=1,
        baseline_depth=1,
        cell_size_m=12,
    )
    wall = replace(box("door", (1.5, 0, 0), (1.56, 3, 3)), material="wood")
    scene = scene_of(*room(6, 8), wall, settings=settings)
    irs.GraphSolver(settings)(scene).save(tmp_path / "graph.json")
    graph = irs.LosGraph.load(tmp_path / "graph.json")
    link = graph.link_number("a", "b")
    assert graph.links.limit_db[link] < -6 and link in hops_by_strength(graph, from_station=False)
    errors_db = [overrated_db(scene, graph, link, np.random.default_rng(seed)) for seed in range(3)]
    assert errors_db == pytest.approx([0] * 3, abs=2)


def test_panels_that_could_touch_have_no_link_by_reflection():
    sites = [
        {"id": name, "position": (0.05, y, 1.5), "normal": (1, 0, 0)}
        for name, y in (("a", 2), ("touching", 2.2), ("apart", 4))
    ]
    settings = irs.Settings(
        preset="indoor-28ghz", base_stations=[(3, 7, 2.5)], sites=sites, cell_size_m=12
    )
    graph = irs.GraphSolver(settings)(scene_of(*room(6, 8), settings=settings))
    pairs = {record[:2] for record in graph.link_records()}
    assert ("a", "apart") in pairs and ("a", "touching") not in pairs
