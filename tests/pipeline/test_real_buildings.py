"""The main job with a real radio, on rooms with light walls and on random buildings."""

import numpy as np
import pytest

import irs_sionna_plugin as irs
from irs_sionna_plugin.report.text.summary import summarize
from tests.geometry.random_buildings import random_building
from tests.rt.paths.judge import exported_beams, refuted


def test_a_station_that_covers_a_row_of_light_rooms_is_sold_no_surface(data_dir):
    options = {"preset": "indoor-3.5ghz", "base_stations": [(2, 2.5, 2.5)], "map_spacing_m": 0.3}
    scene = irs.load_scene(data_dir / "faults" / "planning" / "six_rooms.obj", **options)
    result = irs.PlanSolver(**options, max_sites=8)(scene)
    assert (result.plan.cost, result.plan.coverage, result.validation.coverage_before) == (0, 1, 1)
    assert max(len(hop.interactions) for hop in result.plan.hops) == 5


@pytest.fixture(scope="module")
def office():
    scene = irs.load_scene("office", preset="indoor-28ghz")
    return scene, irs.PlanSolver(preset="indoor-28ghz", method="fast")(scene)


@pytest.mark.slow
def test_the_verdict_the_map_and_the_exported_beams_agree_at_every_point(office):
    scene, result = office
    plan, coverage, random = result.plan, result.coverage, np.random.default_rng(0)
    routes = [plan.cells[cell].route for cell in coverage.cell]
    kinds = np.minimum([len(route) for route in routes], 2)
    rows = np.concatenate([random.choice(np.flatnonzero(kinds == kind), 6) for kind in range(3)])
    for point, counted_db in zip(coverage.points[rows], coverage.snr_db[rows], strict=True):
        assert irs.compute_phases(scene, plan, point).snr_db == pytest.approx(counted_db, abs=0.1)
    for point, counted_db in zip(
        coverage.points[rows[::3]], coverage.snr_db[rows[::3]], strict=True
    ):
        spot = irs.CoverageSolver()(scene, plan, center=point, size=0.1, cell_size=0.1)
        assert spot.snr_db.item() == pytest.approx(counted_db, abs=0.1)
    over_surfaces = np.flatnonzero(kinds == 2)[::20]
    taken = exported_beams(scene, plan, coverage.points[over_surfaces])[0]
    assert 0 < sum(len(route) == 1 for route in taken) < len(taken) / 2


@pytest.mark.slow
def test_sionna_refutes_no_served_point_with_the_exported_precoder(office):
    scene, result = office
    built = irs.load_scene("office", result.plan.settings)
    irs.place(built, result.plan)
    assert refuted(scene, built, result.plan, result.coverage, 200) <= 1


def random_case(seed, folder):
    building, random = random_building(seed), np.random.default_rng(seed)
    options = building.settings | {
        "preset": "indoor-28ghz",
        "tile_side": 20,
        "auto_stations": True,
        "snr_db": float(random.choice([15, 30])),
        "coverage": float(random.choice([0.9, 0.95, 1])),
        "station_cost": float(random.choice([150, 1000])),
        "max_rounds": int(random.choice([1, 8])),
        "site_spacing_m": 6,
        "map_spacing_m": 0.3,
        "cell_size_m": 2,
        "min_cell_size_m": 0.5,
        "seed": seed,
    }
    return irs.load_scene(building.write(folder), **options), options


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_a_random_building_gets_a_plan_that_holds_and_has_nothing_to_spare(seed, tmp_path):
    scene, options = random_case(seed, tmp_path)
    result, alone = (irs.PlanSolver(**options, max_hops=hops)(scene) for hops in (4, 0))
    plan, validation = result.plan, result.validation
    assert validation.passed and alone.validation.passed
    assert all(area_m2 > 0 for area_m2 in plan.adds_m2.values())
    for gone in plan.surfaces[:1]:
        fewer = plan.replace(surfaces=tuple(s for s in plan.surfaces if s is not gone))
        assert irs.validate(scene, fewer)[0].met_fraction < 1
    if alone.plan.status != "infeasible":
        assert plan.status != "infeasible" and plan.cost <= alone.plan.cost
    if options["coverage"] < 1:  # every room has a candidate station
        assert plan.status != "infeasible" and validation.coverage_after >= options["coverage"]
    if "cannot be met" in " ".join(summarize(plan, validation).split()):
        everything = {"snr_db": options["snr_db"], "coverage": None, "method": "fast"}
        graph = irs.GraphSolver(**options)(scene)
        assert irs.optimize(graph, **everything).coverage < options["coverage"]
