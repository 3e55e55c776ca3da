"""Solid walls and wedges, as Sionna's own `PathSolver` finds them."""

import numpy as np
import pytest

import irs_sionna_plugin as irs
from irs_sionna_plugin.rt.engine import sionna_rt
from irs_sionna_plugin.rt.scene.meshes import scene_mesh
from tests.geometry.buildings import box, house, scrambled
from tests.geometry.exports import export
from tests.geometry.random_buildings import ARRANGEMENTS, random_building
from tests.rt.walls import slab_db, traced_db

WALLS = [("concrete", 0.4), ("wood", 0.04), ("glass", 0.006), ("plasterboard", 0.025)]
STARTS, ENDS = ([(x, 30 * n + 9, 2) for n in range(len(WALLS))] for x in (-2, 2))
AS_DRAWN = {"units": "m", "up": "z"}

pytestmark = pytest.mark.filterwarnings("ignore:.*not believable")


@pytest.fixture
def walls(tmp_path):
    parts = [box(f"{m}_wall", 0, 30 * n, t, 30 * n + 20, 0, 5) for n, (m, t) in enumerate(WALLS)]
    return export(parts, tmp_path / "walls.obj")


def expected_db(frequency_ghz, *incidence):
    return [slab_db(*wall, frequency_ghz, *incidence)[0] for wall in WALLS]


@pytest.mark.slow
def test_a_solid_wall_loses_what_one_slab_does_at_each_frequency_and_once_saved(walls, tmp_path):
    scene = irs.load_scene(walls, frequency_ghz=3.5, **AS_DRAWN)
    assert traced_db(scene, STARTS, ENDS) == pytest.approx(expected_db(3.5), abs=0.1)
    scene.frequency = 10e9
    assert traced_db(scene, STARTS, ENDS) == pytest.approx(expected_db(10), abs=0.1)
    irs.save_scene(scene, tmp_path / "scene.xml")
    plain = sionna_rt.load_scene(str(tmp_path / "scene.xml"))
    plain.frequency = 10e9
    assert traced_db(plain, STARTS, ENDS) == pytest.approx(expected_db(10), abs=0.1)
    again = irs.load_scene(tmp_path / "scene.xml", frequency_ghz=2.4)
    assert traced_db(again, STARTS, ENDS) == pytest.approx(expected_db(2.4), abs=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("polarization", "VH")
def test_at_an_angle_it_is_near(walls, polarization):
    scene = irs.load_scene(walls, frequency_ghz=3.5, **AS_DRAWN)
    found = traced_db(scene, STARTS, np.add(ENDS, (0, 4, 0)), polarization)
    assert found == pytest.approx(expected_db(3.5, 45, polarization), abs=1.2)


def test_a_stated_thickness_is_the_whole_walls_and_an_edited_one_stays(walls, tmp_path):
    stated = {"concrete_wall": {"thickness_m": 0.25}}
    scene = irs.load_scene(walls, materials=stated, **AS_DRAWN)
    scene.get("wood").thickness = 0.1
    scene.frequency = 5e9
    irs.save_scene(scene, tmp_path / "scene.xml")
    expected = slab_db("concrete", 0.25, 5)[0], 2 * slab_db("wood", 0.1, 5)[0]
    for each in (scene, irs.load_scene(tmp_path / "scene.xml", frequency_ghz=5)):
        assert traced_db(each, STARTS, ENDS)[:2] == pytest.approx(expected, abs=0.1)


@pytest.mark.slow
def test_sionnas_xml_is_read_as_sionna_reads_it_unless_overridden(tmp_path):
    export([box("wall", 0, 0, 0.4, 20)], tmp_path / "wall.ply")
    (tmp_path / "scene.xml").write_text(
        '<scene version="2.1.0"><bsdf type="diffuse" id="mat-itu_concrete"/><shape type="ply" '
        'id="wall"><string name="filename" value="wall.ply"/><ref id="mat-itu_concrete"/></shape>'
        "</scene>"
    )
    for materials, loss_db in [
        ({}, 2 * slab_db("concrete", 0.1, 3.5)[0]),
        ({"wall": "brick"}, slab_db("brick", 0.4, 3.5)[0]),
    ]:
        scene = irs.load_scene(tmp_path / "scene.xml", materials=materials, **AS_DRAWN)
        assert traced_db(scene, STARTS[:1], ENDS[:1]) == pytest.approx([loss_db], abs=0.1)


def test_two_touching_walls_of_one_stated_thickness_lose_what_both_lose(tmp_path):
    parts = [box(f"stud_{n}", 0.12 * n, 0, 0.12 * (n + 1), 20, 0, 5) for n in range(2)]
    stated = {"stud_*": {"type": "plasterboard", "thickness_m": 0.032}}
    path = export(parts, tmp_path / "pair.obj")
    scene = irs.load_scene(path, materials=stated, frequency_ghz=28, **AS_DRAWN)
    expected = 2 * slab_db("plasterboard", 0.032, 28)[0]
    assert traced_db(scene, STARTS[:1], ENDS[:1]) == pytest.approx([expected], abs=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "frequency_ghz"), [(0, 3.5), (1, 10), (2, 28)])
def test_random_partitions_lose_what_their_walls_lose_also_once_saved(
    seed, frequency_ghz, tmp_path
):
    building = random_building(seed, 4, 2, ARRANGEMENTS[seed::3])
    values = {"frequency_ghz": frequency_ghz}
    scene = irs.load_scene(building.write(tmp_path), **values, **building.settings)
    irs.save_scene(scene, tmp_path / "scene.xml")
    # The manual lists what a saved scene forgets of a lining under 1 cm.
    lines = [line for line in building.crossings if min(m for _, m in line.slabs) > 0.01]
    expected = [sum(slab_db(*slab, frequency_ghz)[0] for slab in line.slabs) for line in lines]
    ends = [line.start for line in lines], [line.end for line in lines]
    for each in (scene, irs.load_scene(tmp_path / "scene.xml", **values)):
        assert traced_db(each, *ends) == pytest.approx(expected, abs=0.5)


def test_an_object_of_several_thicknesses_stays_one_object(tmp_path):
    parts = [*house(), box("screen", 2, 2, 2.1, 6)]
    scene = irs.load_scene(export(parts, tmp_path / "house.stl"))
    irs.save_scene(scene, tmp_path / "scene.xml")
    again = irs.load_scene(tmp_path / "scene.xml")
    assert len(scene.objects) > 1 and scene.objects.keys() == again.objects.keys()
    (before,), (after,) = scene_mesh(scene).objects, scene_mesh(again).objects
    assert (before.name, len(before.faces)) == (after.name, len(after.faces))


@pytest.mark.slow
def test_loose_triangles_of_any_winding_have_the_wedges_of_a_welded_block(tmp_path):
    block = [box("block", 0, 0, 20, 20, 0, 10)]
    link = [(-10, 10, 4)], [(10, -3, 1.5)]
    options = {"depth": 1, "diffraction": True, "refraction": False, "samples_per_src": 20_000}
    welded = irs.load_scene(export(block, tmp_path / "a.obj"), **AS_DRAWN)
    loose = irs.load_scene(export(scrambled(block), tmp_path / "a.stl"), **AS_DRAWN)
    irs.save_scene(loose, tmp_path / "scene.xml")
    expected = traced_db(welded, *link, **options)
    assert 20 < expected[0] < 50
    for scene in (loose, sionna_rt.load_scene(str(tmp_path / "scene.xml"))):
        assert traced_db(scene, *link, **options) == pytest.approx(expected, abs=0.01)
