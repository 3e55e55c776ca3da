import numpy as np
import pytest
import shapely

import irs_sionna_plugin as irs
from irs_sionna_plugin.rt.engine import sionna_rt
from tests.rt.support import box, l_corridor, scene_of

QUICK = {"map_spacing_m": 0.3, "baseline_samples": 50_000}


def with_surfaces(plan, change):
    return plan.replace(surfaces=tuple(map(change, plan.surfaces)))


def test_the_plan_passes_at_points_that_it_has_not_seen(planned):
    scene, result = planned
    validation, coverage = irs.validate(scene, result.plan, seed=77)
    assert result.plan.coverage == 1 and result.plan.surfaces
    assert validation.passed and validation.met_fraction == 1
    assert validation.coverage_direct < 0.6 and validation.coverage_after == 1
    assert set(map(tuple, coverage.points)).isdisjoint(map(tuple, result.coverage.points))
    cells = np.array([shapely.Polygon(cell.polygon) for cell in result.graph.cells])
    assert shapely.contains_xy(cells[coverage.cell], *coverage.points[:, :2].T).all()
    assert coverage.area_m2.sum() == pytest.approx(result.graph.area_m2)
    assert not scene.transmitters, "the scene is left as it was"


def test_a_wall_across_a_route_fails(planned):
    blocked = scene_of(*l_corridor(), box("new", (17, 12, 0), (20, 12.2, 3)))
    validation, coverage = irs.validate(blocked, planned[1].plan)
    assert not validation.passed and "no signal" in validation.problems[0]
    assert np.isneginf(coverage.snr_db[coverage.points[:, 1] > 12.2]).any()


def test_panels_turned_away_fail(planned):
    scene, result = planned
    turned = with_surfaces(result.plan, lambda s: s.replace(normal=tuple(-np.array(s.normal))))
    assert irs.validate(scene, turned)[0].met_fraction < 0.7


def test_a_removed_tile_or_surface_fails(planned):
    scene, result = planned
    for surface in result.plan.surfaces:
        smaller = surface.replace(tiles=surface.tiles - 1, tile_centers=None)
        plan = with_surfaces(result.plan, lambda s, new=smaller: new if s.site == new.site else s)
        assert not irs.validate(scene, plan)[0].passed
    validation, _ = irs.validate(scene, result.plan.replace(surfaces=()))
    assert "missing" in validation.problems[0]


@pytest.mark.slow
def test_a_plan_that_a_new_wall_refutes_is_corrected(planned):
    scene = scene_of(*l_corridor(), box("screen", (17, 12, 0), (18.5, 12.2, 3)))
    old = planned[1]
    assert not irs.validate(scene, old.plan)[0].passed
    mended = irs.correct(scene, old.plan, old.graph)
    assert mended.validation.rounds and irs.validate(scene, mended.plan, seed=9)[0].passed
    assert mended.plan.coverage > 0.8 and not scene.transmitters


def test_the_order_of_surfaces_changes_nothing(planned):
    scene, result = planned
    plans = (result.plan, result.plan.replace(surfaces=result.plan.surfaces[::-1]))
    first, second = (irs.validate(scene, plan)[1].snr_db for plan in plans)
    assert first == pytest.approx(second, abs=1e-3)


def test_a_moved_transmitter_of_the_scene_counts(planned):
    scene = scene_of(*l_corridor())
    scene.add(sionna_rt.Transmitter("bs", position=[18.5, 19, 2.5], power_dbm=30))
    with pytest.warns(irs.IrsWarning, match="was made for"):
        assert not irs.validate(scene, planned[1].plan)[0].passed


@pytest.mark.parametrize(("normal", "works"), [((-1, 0.8, 0), True), ((1, -0.8, 0), False)])
def test_a_bare_deployment_gets_cells_and_routes(planned, normal, works):
    surface = irs.Surface(site="corner", tiles=4, position=(19, 1, 1.8), normal=normal)
    plan = irs.Plan(snr_target_db=20, surfaces=[surface])
    validation, coverage = irs.validate(planned[0], plan, base_stations=[(1, 1.5, 2.5)], **QUICK)
    around_the_corner = coverage.snr_db[coverage.points[:, 1] > 10]
    assert validation.passed == works
    assert (around_the_corner >= 20).all() == works


def test_results_survive_their_files(planned, tmp_path):
    _, result = planned
    for value in (result.plan, result.validation):
        value.save(tmp_path / "value.json")
        assert type(value).load(tmp_path / "value.json").to_dict() == value.to_dict()
    result.coverage.save(tmp_path / "coverage.npz")
    loaded = irs.CoverageMap.load(tmp_path / "coverage.npz")
    for name, array in vars(result.coverage).items():
        assert np.array_equal(getattr(loaded, name), array)
    (tmp_path / "coverage.npz").write_bytes((tmp_path / "coverage.npz").read_bytes()[:999])
    with pytest.raises(irs.InputError, match="truncated"):
        irs.CoverageMap.load(tmp_path / "coverage.npz")
