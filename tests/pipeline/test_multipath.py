from dataclasses import replace

import numpy as np
import pytest

import irs_sionna_plugin as irs
from irs_sionna_plugin.rt.engine import sionna_rt
from tests.rt.paths.judge import refuted, shares_before
from tests.rt.support import box, room, scene_of

pytestmark = pytest.mark.filterwarnings("ignore:your cells leave out")
QUICK = {"map_spacing_m": 0.35, "baseline_samples": 4000, "method": "fast"}


def yard(*, mirror=True, guessed=False):
    """The site is fed only off `wall_north` and through `door_3`, and alone sees the cell."""
    parts = [
        box("floor", (-2, -9, -0.2), (14, 7, 0)),
        replace(box("screen", (5, -9, 0), (5.2, 2, 4)), material="metal"),
        replace(box("door_3", (7, 1, 0), (7.04, 4.5, 4)), material="wood", guessed=guessed),
        replace(box("shed", (5.2, -2.2, 0), (8, -2, 4)), material="metal"),
    ]
    return scene_of(*parts, *[box("wall_north", (3, 5, 0), (7, 5.3, 4))] * mirror)


YARD = irs.Settings(
    base_stations=[(0, 0, 2)],
    sites=[{"id": "s", "position": (10, 0, 2), "normal": (-1, 0, 0), "max_tiles": 2}],
    cells=[[(7.5, -4), (8, -4), (8, -3.5), (7.5, -3.5)]],
    environment="outdoor",
    passive_only=True,
    links="multipath",
    link_depth=3,
    baseline_depth=3,
    snr_db=10,
    **QUICK,
)


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    file = tmp_path_factory.mktemp("yard") / "plan.json"
    result = irs.PlanSolver(YARD)(yard(guessed=True))
    result.plan.save(file)
    return irs.Plan.load(file), result.validation


def test_a_plan_names_what_its_hops_rely_on(planned):
    plan, validation = planned
    assert validation.passed and plan.cells[0].route == ("bs", "s")
    (hop,) = plan.hops
    assert (hop.source, hop.target, hop.via) == ("bs", "s", "off wall_north, through door_3")
    assert hop.bends == [pytest.approx((5, 5, 2), abs=0.01)]
    assert validation.guessed_fraction == 1


def test_sight_lines_and_excluded_reflectors_leave_that_cell_unserved():
    for change in ({"links": "line-of-sight"}, {"exclude_reflectors": "wall_n*"}):
        assert irs.PlanSolver(YARD, **change)(yard()).plan.coverage == 0


def test_the_share_that_stays_served_loses_3_db_at_each_of_two_interactions(planned):
    plan, _ = planned
    _, coverage = irs.validate(yard(), plan, map_spacing_m=0.05)
    target_db = float(np.median(coverage.snr_db)) - 6
    doubted, _ = irs.validate(yard(), plan, map_spacing_m=0.05, snr_db=target_db)
    assert doubted.passed and doubted.guessed_fraction == 0
    assert doubted.robust_fraction == pytest.approx(0.5, abs=0.1)


def test_a_removed_mirror_or_a_metal_door_fails_validation(planned):
    plan, _ = planned
    validation, _ = irs.validate(yard(mirror=False), plan)
    assert not validation.passed and "off wall_north" in validation.problems[0]
    scene = yard()
    for item in scene.objects.values():
        if getattr(item.radio_material, "itu_type", "") == "wood":
            item.radio_material = sionna_rt.ITURadioMaterial(f"foil-{item.name}", "metal", 0.01)
    assert not irs.validate(scene, plan)[0].passed


def flat(frequency_ghz):
    parts = [
        *room(12, 6),
        box("ceiling", (0, 0, 3), (12, 6, 3.2)),
        box("core", (4, 0, 0), (4.4, 4.6, 3)),
        replace(box("partition", (8, 1.2, 0), (8.1, 6, 3)), material="plasterboard"),
    ]
    return scene_of(*parts, settings=irs.Settings(frequency_ghz=frequency_ghz))


@pytest.mark.parametrize(
    "options",
    [
        {"links": "multipath", "frequency_ghz": 3.5, "snr_db": 28},
        {"baseline": "ray-traced", "frequency_ghz": 28, "snr_db": 8, "tile_side": 24},
    ],
)
@pytest.mark.slow
def test_sionna_refutes_no_claim(options, tmp_path):
    scene = flat(options["frequency_ghz"])
    layout = {"base_stations": [(1, 1, 2.5)], "max_tiles": 4, "site_spacing_m": 4}
    result = irs.PlanSolver(**layout, **options, **QUICK)(scene)
    plan, coverage = result.plan, result.coverage
    assert result.validation.passed and plan.surfaces and plan.coverage > 0.9
    assert any(len(cell.route) == 1 for cell in plan.cells) and plan.hops
    ours, theirs = shares_before(scene, plan, coverage, 16, efforts=((5000, 7), (100_000, 9)))
    assert 0.1 < ours == theirs < 0.9
    with irs.place(scene, plan):
        irs.save_scene(scene, tmp_path / "scene.xml")
    exported = sionna_rt.load_scene(str(tmp_path / "scene.xml"))
    exported.frequency = options["frequency_ghz"] * 1e9
    assert refuted(scene, exported, plan, coverage, 20) == 0
    overrated = replace(coverage, target_db=coverage.snr_db + 6)
    assert refuted(scene, exported, plan, overrated, 4, efforts=((1000, 5),)) > 0


@pytest.mark.parametrize(
    "mode",
    [pytest.param({"links": "multipath"}, marks=pytest.mark.slow), {"baseline": "ray-traced"}],
)
def test_nothing_is_bought_for_a_share_that_the_station_covers_in_patches(mode):
    scene, layout = flat(3.5), {"base_stations": [(1, 1, 2.5)], "site_spacing_m": 12}
    options = {**layout, **mode, **QUICK, "snr_db": 30, "cell_size_m": 4, "map_spacing_m": 0.15}
    graph = irs.GraphSolver(**options, min_cell_size_m=4)(scene)
    bare = irs.optimize(graph, max_hops=0)
    goal = irs.validate(scene, bare)[0].coverage_before - 0.06
    assert bare.coverage < goal
    result = irs.PlanSolver(**options, min_cell_size_m=4, coverage=goal)(scene)
    assert result.validation.passed and result.plan.coverage >= goal and result.plan.cost == 0
    assert result.graph.area_m2 == pytest.approx(graph.area_m2)


@pytest.mark.slow
def test_nothing_is_bought_where_the_station_exceeds_the_goal_by_three_points():
    scene = irs.load_scene("warehouse", preset="indoor-28ghz")
    solver = irs.PlanSolver(preset="indoor-28ghz", method="fast", max_sites=20, coverage=0.91)
    result = solver(scene)
    assert 0.93 < result.validation.coverage_before < 0.95
    assert result.validation.passed and result.plan.coverage >= 0.91 and result.plan.cost == 0


@pytest.mark.slow
def test_one_surface_is_enough_where_the_station_lacks_one_point():
    scene = irs.load_scene("warehouse", preset="indoor-28ghz")
    result = irs.PlanSolver(preset="indoor-28ghz", method="fast", max_sites=20)(scene)
    assert 0.93 < result.validation.coverage_before < 0.95 <= result.plan.coverage
    assert result.validation.passed and len(result.plan.surfaces) == 1


@pytest.mark.slow
def test_no_link_is_weaker_than_its_sight_line():
    graphs = [
        irs.GraphSolver(base_stations=[(1, 1, 2.5)], site_spacing_m=4, links=links)(flat(3.5))
        for links in ("line-of-sight", "multipath")
    ]
    plain, bent = (
        {(a, b): gain_db - 20 * np.log10(length_m) for a, b, length_m, gain_db in g.link_records()}
        for g in graphs
    )
    assert len(bent) > 1.5 * len(plain)
    assert all(bent[pair] >= gain_db for pair, gain_db in plain.items())


@pytest.mark.slow
def test_the_office_costs_far_less_than_on_sight_lines():
    result = irs.PlanSolver(links="multipath")(irs.load_scene("office"))
    assert result.validation.passed and result.plan.coverage == 1
    assert result.plan.cost <= 0.70 * 85


@pytest.mark.slow
def test_rooms_are_served_through_their_closed_doors(shared_scenes):
    options = {"base_stations": [(5, 2.5, 2.2)], "doors": "closed", "snr_db": 30, **QUICK}
    scene = irs.load_scene(shared_scenes / "ifc-fzk-haus" / "AC20-FZK-Haus.ifc", **options)
    plain = irs.PlanSolver(**options)(scene)
    result = irs.PlanSolver(**options, links="multipath")(scene)
    assert plain.plan.coverage < 0.7 and result.plan.coverage > 0.99 and result.validation.passed
    crossed = {item.material for hop in result.plan.hops for item in hop.interactions}
    assert any("wood" in material for material in crossed)
