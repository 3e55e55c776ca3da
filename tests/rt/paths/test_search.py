import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from irs_sionna_plugin.errors import IrsWarning
from irs_sionna_plugin.geometry.mesh import MeshObject, SceneMesh
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.model.types import to_db
from irs_sionna_plugin.rt.engine import sionna_rt
from irs_sionna_plugin.rt.paths.faces import group_planes
from irs_sionna_plugin.rt.paths.hops import interactions, planned_hop, planned_mirrors
from irs_sionna_plugin.rt.paths.search import PathSearch
from irs_sionna_plugin.rt.paths.tracer import PathRules, PathTracer
from irs_sionna_plugin.rt.paths.viewpoints import Viewpoints
from irs_sionna_plugin.rt.scene.meshes import build_scene
from irs_sionna_plugin.rt.scene.radio import stations
from tests.rt.paths.judge import path_powers
from tests.rt.support import box, room, scene_of


def sheet(name, corner, across, up, material="concrete"):
    vertices = corner + np.array([(0, 0), (1, 0), (1, 1), (0, 1)], float) @ [across, up]
    return MeshObject(name, vertices, np.array([[0, 1, 2], [0, 2, 3]]), material)


def search_from(scene, source, points, rules, rays=10_000):
    settings = Settings(base_stations=[tuple(source)])
    viewpoints = Viewpoints.of(settings, list(stations(scene, settings).values()))
    return PathSearch.launched(PathTracer(scene, rules), viewpoints, [0], points, rays)


def strongest(scene, source, points, rules):
    points = np.array(points, float)
    return search_from(scene, source, points, rules).strongest(np.zeros(len(points), int), points)


def round_a_corner(*, north=True):
    """The way from (0, 0) to (10, 0) leads off the north wall, and through a door."""
    parts = [
        sheet("screen", (5, -20, -9), (0, 22, 0), (0, 0, 18), "metal"),
        replace(box("door_3", (7, 1, -9), (7.04, 4.5, 9)), material="wood"),
    ]
    if north:
        parts.append(sheet("wall_north", (-5, 5, -9), (20, 0, 0), (0, 0, 18)))
    return scene_of(*parts)


ENDS = np.array([(0, 0, 1.0)]), np.array([(10, 0, 1.5)])


@pytest.mark.parametrize(
    ("seed", "frequency_ghz"), [(0, 3.5), pytest.param(1, 28, marks=pytest.mark.slow)]
)
def test_the_strongest_path_is_sionnas_among_tilted_sheets(seed, frequency_ghz):
    random = np.random.default_rng(seed)
    kinds = itertools.cycle(["concrete", "glass", "metal", "wood", "plasterboard"])
    parts = [
        sheet(f"s{i}", random.uniform(-6, 6, 3) - axes.sum(axis=0) / 2, *axes, next(kinds))
        for i, axes in enumerate(9 * Rotation.random(10, random).as_matrix()[:, :2])
    ]
    scene = scene_of(*parts, settings=Settings(frequency_ghz=frequency_ghz))
    scene.radio_materials["concrete"].scattering_coefficient = 0.6
    source, points = random.uniform(-2, 2, 3), random.uniform(-6, 6, (40, 3))
    expected = path_powers(scene, source, points, samples=100_000, reflections=2, max_depth=6).max(
        axis=1
    )
    found = strongest(scene, source, points, PathRules(2))
    matters = expected > 1e-8
    assert (found.interactions[matters] > 0).sum() >= 10
    assert to_db(found.power[matters]) == pytest.approx(to_db(expected[matters]), abs=0.05)


def test_a_box_has_one_path_for_each_image_of_the_source():
    size, source, point = np.array([6, 4, 3]), np.array([1, 1.3, 2.1]), np.array([[4.2, 3.1, 1.2]])
    walls = [*room(6, 4), box("ceiling", (0, 0, 3), (6, 4, 3.2))]
    scene = scene_of(*(replace(item, material="metal") for item in walls))
    orders = np.array(
        [n for n in itertools.product(range(-3, 4), repeat=3) if sum(map(abs, n)) <= 3]
    )
    images = orders * size + np.where(orders % 2, size - source, source)
    found = search_from(scene, source, point, PathRules(3)).every(np.zeros(1, int), point)
    lengths_m = np.concatenate([paths.length_m for paths in found])
    assert np.sort(lengths_m) == pytest.approx(np.sort(np.linalg.norm(images - point, axis=1)))


def test_turning_and_moving_the_scene_changes_no_path():
    parts = [*room(10, 6), box("partition", (5, 0, 0), (5.2, 4, 3))]
    source = np.array([1, 1, 2.5])
    points = np.random.default_rng(0).uniform((5.5, 0.3, 1.5), (9.5, 5.7, 1.5), (200, 3))
    turn, shift = Rotation.from_euler("z", 0.7).as_matrix(), np.array([691_200.0, 5_334_100, 520])
    moved = tuple(replace(part, vertices=part.vertices @ turn + shift) for part in parts)
    far = build_scene(SceneMesh(moved, origin=tuple(shift - (40, 30, 0))), Settings())
    here = strongest(scene_of(*parts), source, points, PathRules(3))
    there = strongest(far, source @ turn + shift, points @ turn + shift, PathRules(3))
    assert here.mirrors.any(axis=1).mean() > 0.3
    assert np.mean(np.abs(to_db(here.power / there.power)) < 0.05) >= 0.99


def test_triangles_lie_in_their_planes_and_parallel_faces_stay_apart():
    random = np.random.default_rng(0)
    flat = np.dstack([random.uniform(-30, 30, (300, 3, 2)), np.zeros((300, 3))])
    flat[:, :, 2] = (np.arange(300) % 3)[:, None] * 0.004
    triangles = (flat @ Rotation.random(rng=random).as_matrix()).astype(np.float32).astype(float)
    normals, offsets, plane = group_planes(triangles, 1e-4)
    heights = np.einsum("ikj,ij->ik", triangles, normals[plane]) - offsets[plane, None]
    assert np.abs(heights).max() <= 1e-4 and len(set(plane)) == 3


def test_a_path_names_what_it_relies_on_and_is_found_again_while_its_mirror_stands():
    scene = round_a_corner()
    tracer, found = (
        PathTracer(scene, PathRules(3)),
        strongest(scene, ENDS[0][0], ENDS[1], PathRules(3)),
    )
    hop = planned_hop("a", "b", interactions(tracer, *ENDS, found.mirrors)[0])
    assert hop.via == "off wall_north, through door_3"
    assert hop.bends == [pytest.approx((5, 5, 1.25), abs=1e-3)]
    assert hop.interactions[1].point == pytest.approx((7, 3, 1.35), abs=1e-3)
    assert found.length_m == pytest.approx(np.sqrt(200.25))
    assert planned_mirrors(tracer, hop).tolist() == found.mirrors[0].tolist()
    assert planned_mirrors(PathTracer(round_a_corner(north=False), PathRules(3)), hop) is None


def test_rules_limit_and_weaken_paths():
    scene = round_a_corner()

    def power_db(*arguments, **rules):
        return to_db(strongest(scene, ENDS[0][0], ENDS[1], PathRules(*arguments, **rules)).power[0])

    plain_db = power_db(3)
    assert power_db(3, extra_loss_db=3) == pytest.approx(plain_db - 6, abs=0.01)
    assert power_db(3, excluded=("door*",)) == pytest.approx(plain_db)
    assert power_db(1) == pytest.approx(plain_db)  # the door's two faces use up no depth
    assert max(power_db(0), power_db(3, excluded=("WALL_*",)), power_db(3, False)) < -100
    with pytest.warns(IrsWarning, match='Did you mean "wall_north"'):
        assert power_db(3, excluded=("wall_nort",)) == plain_db


def test_materials_are_those_that_the_scene_has_now():
    scene = round_a_corner()
    before = strongest(scene, ENDS[0][0], ENDS[1], PathRules(3)).power[0]
    scene.objects["wall_north"].radio_material = sionna_rt.ITURadioMaterial("foil", "metal", 0.01)
    after = strongest(scene, ENDS[0][0], ENDS[1], PathRules(3)).power[0]
    expected = path_powers(scene, ENDS[0][0], ENDS[1], max_depth=3).max()
    assert after > 2 * before and after == pytest.approx(expected, rel=0.01)


def test_a_panel_prefers_a_wall_to_a_stronger_glint():
    scene = scene_of(
        sheet("screen", (5, -2, -9), (0, 4, 0), (0, 0, 18), "metal"),
        sheet("strip", (4.9, -4, -9), (0.2, 0, 0), (0, 0, 18), "metal"),
        sheet("wall", (-5, 5, -9), (20, 0, 0), (0, 0, 18)),
    )
    chosen = []
    for half_m in (0.01, 0.6):
        viewpoints = Viewpoints.of(Settings(), frames=[(ENDS[0][0], (1, 0, 0), (half_m, half_m))])
        search = PathSearch.launched(PathTracer(scene, PathRules(1)), viewpoints, [0], ENDS[1])
        chosen.append(search.strongest(np.zeros(1, int), ENDS[1]).departure[0, 1])
    assert chosen[0] < 0 < chosen[1]


def test_a_search_ends_when_no_ray_is_left():
    scene = scene_of(sheet("wall", (5, -9, -9), (0, 18, 0), (0, 0, 18)))
    found = strongest(scene, (0, 0, 0), [(1, 0, 0), (9, 0, 0)], PathRules(4, penetration=False))
    assert found.power == pytest.approx([1, 0])
