import numpy as np
import pytest

from irs_sionna_plugin.errors import InputError
from irs_sionna_plugin.model.plan import Plan
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.rt.engine import mi, sionna_rt
from irs_sionna_plugin.rt.scene.arrays import planar_array
from irs_sionna_plugin.rt.scene.meshes import save_scene
from irs_sionna_plugin.rt.scene.placement import panel_objects, place
from tests.rt.deployments import corridor_plan, corridor_scene
from tests.rt.support import open_space


def contents(scene):
    return set(scene.objects), set(scene.radio_materials), len(scene.mi_scene.shapes())


def distance_east(scene, start):
    ray = mi.Ray3f(mi.Point3f(*start), mi.Vector3f(1, 0, 0))
    return scene.mi_scene.ray_intersect(ray).t[0]


def test_panels_become_objects_and_leave_without_a_trace():
    scene, plan = corridor_scene(), corridor_plan(("passive", "active"))
    before = contents(scene)
    surfaces = place(scene, plan)
    assert scene.get("irs-a") is surfaces.objects["a"] and len(surfaces) == 2
    area_m2 = surfaces.objects["b"].mi_mesh.surface_area()[0]
    assert area_m2 == pytest.approx(3 * plan.settings.tile_size_m**2, rel=1e-4)
    assert distance_east(scene, (10, 1.1, 2.1)) == pytest.approx(9.1, abs=1e-4)
    surfaces.remove()
    surfaces.remove()
    assert contents(scene) == before and not surfaces.in_scene
    assert distance_east(scene, (10, 1.1, 2.1)) == pytest.approx(10, abs=1e-4)


def test_a_new_plan_replaces_the_old_one_which_returns_after_a_block():
    scene, plan = corridor_scene(), corridor_plan()
    first = place(scene, plan)
    with place(scene, plan.replace(surfaces=plan.surfaces[1:])) as second:
        assert [item.name for item in panel_objects(scene)] == ["irs-b"]
        assert second.in_scene and not first.in_scene
    assert first.in_scene and not second.in_scene
    assert distance_east(scene, (10, 1.1, 2.1)) == pytest.approx(9.1, abs=1e-4)


def test_a_panel_neither_passes_nor_reflects_sionnas_own_rays():
    scene = open_space()
    scene.tx_array = scene.rx_array = sionna_rt.PlanarArray(
        num_rows=1, num_cols=1, pattern="iso", polarization="V"
    )
    scene.add(sionna_rt.Transmitter("tx", position=(2, 0.1, 0)))
    scene.add(sionna_rt.Receiver("behind", position=(-2, 0.1, 0)))
    scene.add(sionna_rt.Receiver("beside", position=(2, -0.2, 0.1)))
    surface = {"site": "s", "tiles": 9, "position": (0, 0, 0), "normal": (1, 0, 0)}
    place(scene, Plan(snr_target_db=0, surfaces=[surface]))
    paths = sionna_rt.PathSolver()(scene, max_depth=1, samples_per_src=2000, los=True)
    a, tau = paths.cir(normalize_delays=False, out_type="numpy")
    by_panel = (tau > 1e-8) & (tau < 2e-8)
    assert np.abs(a[:, 0, :, 0, :, 0][by_panel]).max(initial=0) < 1e-3 * 0.0856 / (4 * np.pi * 4)
    assert np.abs(a[1]).max() > 0.01


def test_any_site_names_can_be_placed_saved_and_replaced(tmp_path):
    names = ["a.b", "a/b", "A_B", "会议室", "走廊", "कक्ष 1", "passive-absorber", "x" * 300]
    surfaces = [
        {"site": name, "tiles": 1, "position": (2 + i, 0.01, 2), "normal": (0, 1, 0)}
        for i, name in enumerate(names)
    ]
    scene = corridor_scene()
    assert list(place(scene, Plan(snr_target_db=0, surfaces=surfaces)).objects) == names
    save_scene(scene, tmp_path / "scene.xml")
    loaded = sionna_rt.load_scene(str(tmp_path / "scene.xml"))
    assert sum(item.mi_mesh.face_count() for item in panel_objects(loaded)) == 2 * len(names)
    apart = sionna_rt.load_scene(str(tmp_path / "scene.xml"), merge_shapes=False)
    spelt = ["a_2e_b", "a_2f_b", "A_B", "会议室", "走廊", "कक्ष_1"]
    for number, name in enumerate(spelt):
        assert apart.get(f"irs-{name}").position.x[0] == pytest.approx(2 + number)
    place(loaded, corridor_plan())
    assert {item.name for item in panel_objects(loaded)} == {"irs-a", "irs-b"}


@pytest.mark.parametrize("saved", [False, True])
def test_a_scene_with_panels_takes_ordinary_calls_and_keeps_its_shadows(tmp_path, saved):
    scene = sionna_rt.Scene()
    surface = {"site": "s", "tiles": 9, "position": (0, 0, 0), "normal": (1, 0, 0)}
    place(scene, Plan(snr_target_db=0, surfaces=[surface]))
    if saved:
        save_scene(scene, tmp_path / "scene.xml")
        scene = sionna_rt.load_scene(str(tmp_path / "scene.xml"))
    assert {type(item) for item in scene.radio_materials.values()} == {sionna_rt.RadioMaterial}
    scene.tx_array = scene.rx_array = planar_array(Settings(bs_antennas=1))
    scene.add(sionna_rt.Transmitter("tx", [1, -1, 0.1]))
    scene.add(sionna_rt.Receiver("front", [1, 1, 0.1]))
    scene.add(sionna_rt.Receiver("behind", [-1, 1, 0.1]))
    for frequency_hz in (0.7e9, 28e9, 300e9):
        scene.frequency = frequency_hz
        paths = sionna_rt.PathSolver()(scene, max_depth=1, samples_per_src=2000)
        assert np.array(paths.valid).reshape(2, -1).sum(axis=1).tolist() == [1, 0]


def test_what_cannot_be_placed_leaves_the_scene_alone():
    scene = corridor_scene()
    placed = place(scene, corridor_plan())
    with pytest.raises(InputError, match="no position and normal"):
        place(scene, Plan(snr_target_db=0, surfaces=[{"site": "s", "tiles": 1}]))
    with pytest.raises(InputError, match=r"Plan\.load"):
        place(scene, "plan.json")
    with pytest.raises(InputError, match=r"sionna\.rt\.Scene"):
        place("scene.xml", corridor_plan())
    assert placed.in_scene
