"""Plans that choose their stations, their mounts and their storeys."""

import json

import numpy as np
import pytest

import irs_sionna_plugin as irs
from irs_sionna_plugin.model.targets import cells_at
from irs_sionna_plugin.rt.engine import sionna_rt
from tests.geometry.buildings import atrium_house, box, house
from tests.rt.support import scene_of

SMALL = {"method": "fast", "cell_size_m": 2, "map_spacing_m": 0.5, "max_sites": 40}


@pytest.fixture(scope="module")
def two_closed_rooms():
    """One room has a given station, and no surface can serve the other."""
    scene = scene_of(*house(door=False))
    scene.add(sionna_rt.Transmitter("old", position=[2, 5, 2.5], power_dbm=30))
    return scene, irs.PlanSolver(auto_stations=True, station_cost=40, **SMALL)(scene)


def test_a_station_is_bought_for_the_closed_room_and_is_not_in_the_map_before(two_closed_rooms):
    scene, result = two_closed_rooms
    given, bought = result.plan.base_stations
    assert (given.id, given.cost, bought.cost, result.plan.cost) == ("old", None, 40, 40)
    assert bought.position[0] > 7.2 and result.plan.coverage == 1 and result.validation.passed
    coverage = result.coverage
    east = coverage.points[:, 0] > 7.2
    distance_m = np.linalg.norm(coverage.points[east] - bought.position, axis=1)
    free_space_db = 30 + 10 + 60 - 20 * np.log10(4 * np.pi * distance_m * 3.5e9 / 299_792_458)
    assert coverage.snr_db[east] == pytest.approx(free_space_db, abs=0.2)
    assert np.isneginf(coverage.direct_snr_db[east]).all()
    assert np.median(free_space_db - coverage.baseline_snr_db[east]) > 10
    assert list(scene.transmitters) == ["old"]


def test_all_that_takes_a_stored_plan_uses_the_bought_station(two_closed_rooms, tmp_path):
    scene, result = two_closed_rooms
    result.plan.save(tmp_path / "plan.json")
    plan, spot = irs.Plan.load(tmp_path / "plan.json"), (10, 4, 1.5)
    assert irs.validate(scene, plan)[0].passed
    assert irs.compute_phases(scene, plan, spot).station == plan.base_stations[1].id
    radio_map = irs.CoverageSolver()(scene, plan, cell_size=[1, 1], multipath=False)
    assert radio_map.path_gain.shape[0] == 2 and np.min(radio_map.snr_db[1:-1, -3]) > 20
    assert list(scene.transmitters) == ["old"]
    without = plan.replace(base_stations=plan.base_stations[:1])
    assert not irs.validate(scene, without)[0].passed


def test_a_budget_below_any_station_gives_an_empty_plan(cli, tmp_path):
    irs.save_scene(scene_of(*house()), tmp_path / "house" / "scene.xml")
    flags = ("--bs", "auto", "--method", "fast", "--set", "budget=10", "--set", "max_sites=5")
    assert cli("plan", tmp_path / "house" / "scene.xml", *flags, "-o", "out").status == 0
    plan = irs.Plan.load(tmp_path / "out" / "plan.json")
    assert (plan.base_stations, plan.cost, plan.coverage) == ((), 0, 0)
    assert np.isneginf(irs.CoverageMap.load(tmp_path / "out" / "coverage.npz").snr_db).all()


@pytest.fixture(scope="module")
def gallery():
    scene = scene_of(*atrium_house())
    zones = [
        {"name": "quiet", "polygon": [(9, 0), (12, 0), (12, 8), (9, 8)], "storey": "1", "snr_db": 5}
    ]
    solver = irs.PlanSolver(base_stations=[(9, 4, 2.5)], storey="all", zones=zones, **SMALL)
    return scene, solver(scene)


def test_a_gallery_is_served_from_below_through_the_atrium(gallery):
    _, result = gallery
    upstairs = [cell for cell in result.plan.cells if cell.storey == "1"]
    assert sum(cell.area_m2 for cell in upstairs) == pytest.approx(6.4 * 7.4, abs=0.1)
    assert {round(corner[2], 3) for cell in upstairs for corner in cell.polygon} == {4.7}
    assert all(cell.served and len(cell.route) > 1 for cell in upstairs)
    assert result.validation.passed and result.plan.base_stations[0].storey == "0"
    assert {cell.storey for cell in result.plan.cells if cell.zone == "quiet"} == {"1"}


def test_maps_and_lookups_keep_the_storeys_apart(gallery, tmp_path):
    scene, result = gallery
    result.coverage.save(tmp_path / "coverage.npz")
    result.graph.save(tmp_path / "graph.json")
    assert list(irs.LosGraph.load(tmp_path / "graph.json").storey_walls) == ["0", "1"]
    stored = irs.CoverageMap.load(tmp_path / "coverage.npz")
    for coverage in (stored, irs.validate(scene, result.plan)[1]):
        assert [len(walls) > 0 for walls in coverage.storey_walls.values()] == [True, True]
        assert coverage.points[:, 2] == pytest.approx(1.5 + 3.2 * coverage.storey)
    assert (cells_at(result.plan, stored.points) == stored.cell).all()
    for storey, z in ((None, 1.5), ("1", 4.7)):
        found = irs.CoverageSolver()(scene, result.plan, cell_size=[2, 2], storey=storey)
        assert found.cell_centers.numpy()[..., 2] == pytest.approx(z)


@pytest.mark.parametrize("links", ["line-of-sight", "multipath"])
@pytest.mark.slow
def test_only_multipath_passes_a_wooden_floor(links):
    levels = [box("slab", 0, 0, 12, 8, z - 0.04, z, material="wood") for z in (0, 3.2, 6.4)]
    walls = [*house(slab=None, ceiling=None), *house(slab=None, ceiling=None, z=3.2)]
    values = {**SMALL, "max_sites": 12, "snr_db": 10, "cell_size_m": 3}
    solver = irs.PlanSolver(base_stations=[(2, 5, 2.5)], storey="all", links=links, **values)
    result = solver(scene_of(*levels, *walls))
    served_m2 = sum(c.area_m2 for c in result.plan.cells if c.served and c.storey == "1")
    assert result.validation.passed and (served_m2 > 40 if links == "multipath" else served_m2 == 0)


@pytest.mark.slow
def test_what_is_left_out_stands_in_the_plan_and_beside_the_verdict(cli, tmp_path):
    irs.save_scene(scene_of(*house(), *house(z=3.2)), tmp_path / "house" / "scene.xml")
    flags = ("--bs", "2,5,2.5", "--method", "fast", "--set", "max_sites=20")
    run = cli("plan", tmp_path / "house" / "scene.xml", *flags, "-o", "out")
    assert run.status == 0 and 'storey "1"' in " ".join(run.out.split()).partition("Assumed")[0]
    (area,) = json.loads((tmp_path / "out" / "plan.json").read_text())["unplanned"]
    assert area["area_m2"] == pytest.approx(12.4 * 8.4, abs=0.1)


@pytest.mark.slow
def test_corners_and_ceilings_make_the_office_much_cheaper():
    scene = irs.load_scene("office")
    flat = irs.PlanSolver(snr_db=20, method="fast")(scene)
    mounted = irs.PlanSolver(snr_db=20, method="fast", mounts=["wall", "corner", "ceiling"])(scene)
    assert mounted.validation.passed and mounted.plan.coverage >= flat.plan.coverage - 1e-3
    assert mounted.plan.cost <= 0.85 * flat.plan.cost


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "flags", "storeys"),
    [
        ("ifc-fzk-haus/AC20-FZK-Haus.ifc", ["--storey", "all"], {"Erdgeschoss", "Dachgeschoss"}),
        ("dxf-floorplan/floorplan.dxf", [], {None}),
        ("geojson-buildings/bd_demo.json", ["--region", "-60,-60,60,60"], {None}),
    ],
)
def test_real_files_are_planned_with_no_position_given(
    cli, shared_scenes, tmp_path, file, flags, storeys
):
    run = cli("plan", shared_scenes / file, "--bs", "auto", "--method", "fast", *flags, "-o", "out")
    plan = irs.Plan.load(tmp_path / "out" / "plan.json")
    assert run.status == 0 and plan.coverage > 0.95 and plan.base_stations
    assert {cell.storey for cell in plan.cells} == storeys
