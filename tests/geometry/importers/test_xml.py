import numpy as np
import pytest

import irs_sionna_plugin as irs
from irs_sionna_plugin.rt.engine import mi, sionna_rt
from irs_sionna_plugin.rt.scene.meshes import scene_mesh
from tests.geometry.buildings import house
from tests.geometry.exports import export

LABELS = ["itu_brick.001", "Material.003", "itu_medium_dry_ground"]


@pytest.fixture
def xml(tmp_path):
    """As Blender's add-on writes it: looks in place of radio materials."""
    export(house(), tmp_path / "Wände ü.ply")
    look = '<bsdf type="twosided" id="mat-{}"><bsdf type="diffuse"/></bsdf>'
    shape = (
        '<shape type="ply" id="mesh-part{0}"><string name="filename" value="Wände ü.ply"/>'
        '<transform name="to_world"><translate x="{1}"/></transform>'
        '<ref id="mat-{2}" name="bsdf"/></shape>'
    )
    body = [look.format(label) for label in LABELS]
    body += [shape.format(n, 20 * n, label) for n, label in enumerate(LABELS)]
    path = tmp_path / "scene.xml"
    path.write_text('<scene version="2.1.0">\n' + "\n".join(body) + "\n</scene>", encoding="utf-8")
    return path


def test_blender_names_map_to_radio_materials_and_can_be_overridden(xml, read):
    mesh = read(xml)
    assert [mesh.materials[name] for name in LABELS] == ["brick", "concrete", "medium_dry_ground"]
    assert any("Material.003" in note for note in mesh.notes)
    assert read(xml, materials={"Material*": "wood"}).materials["Material.003"] == "wood"
    assert mesh.bounds[:, 0] == pytest.approx([-0.2, 52.2], abs=1e-5)


@pytest.mark.parametrize("frequency_ghz", [0.7, 28])
def test_an_undefined_material_gets_a_substitute_and_the_saved_scene_needs_only_sionna(
    xml, frequency_ghz, tmp_path
):
    with pytest.warns(irs.IrsWarning, match="is undefined.*substitute") as caught:
        scene = irs.load_scene(xml, frequency_ghz=frequency_ghz)
    assert any("medium_dry_ground" in str(warning.message) for warning in caught)
    irs.save_scene(scene, tmp_path / "saved" / "scene.xml")
    again = sionna_rt.load_scene(str(tmp_path / "saved" / "scene.xml"))
    again.frequency = frequency_ghz * 1e9
    assert scene_mesh(again).bounds == pytest.approx(scene_mesh(scene).bounds)


@pytest.mark.parametrize("name", ["simple_street_canyon", "floor_wall", "box_two_screens"])
@pytest.mark.filterwarnings("ignore::irs_sionna_plugin.IrsWarning")
def test_sionnas_scenes_have_the_triangles_that_sionna_loads(name, read):
    theirs = scene_mesh(sionna_rt.load_scene(getattr(sionna_rt.scene, name))).triangles
    assert np.sort(read(name).triangles.ravel()) == pytest.approx(np.sort(theirs.ravel()), abs=1e-4)


@pytest.mark.filterwarnings("ignore:.*encoding is guessed")
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_other_encodings_give_the_same_scene(xml, encoding, read):
    expected = read(xml).triangles
    xml.write_bytes(xml.read_text(encoding="utf-8").replace("\n", "\r\n").encode(encoding))
    assert np.array_equal(read(xml).triangles, expected)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("</scene>", "", "truncated"),
        ("Wände ü.ply", "gone.ply", "gone.ply"),
        ('<ref id="mat-Material.003"', '<ref id="mat-Materal.003"', "unknown id"),
        ("mesh-part1", "mesh-part0", "duplicate"),
        ('x="20"', 'x="nan"', "(?i)nan"),
    ],
)
def test_faults_are_named(xml, old, new, message, read):
    xml.write_text(xml.read_text(encoding="utf-8").replace(old, new), encoding="utf-8")
    with pytest.raises(irs.InputError, match=message):
        read(xml)


@pytest.mark.filterwarnings("ignore:Units")
def test_transforms_and_statements_are_read_as_mitsuba_reads_them(read, tmp_path):
    export(house(), tmp_path / "house.ply")
    steps = (
        '<scale x="$wide" y="-1"/><rotate value="0.6, 0, 0.8" angle="7"/><translate value="4 5 0"/>'
        '<lookat origin="1,0,0" target="1,0.1,5" up="0,1,0"/><matrix value="0 1 0 1 0 0 0 0 1"/>'
    )
    path = tmp_path / "scene.xml"
    path.write_text(
        '<scene version="3.0.0"><default name="wide" value="1.5"/>'
        '<boolean name="allow_thread_reordering" value="false"/>'
        '<medium type="homogeneous" id="fog"/><bsdf type="diffuse" id="a"/><alias id="a" as="b"/>'
        '<shape type="ply"><string name="filename" value="house.ply"/><ref id="b"/>'
        f'<ref id="fog" name="interior"/><transform name="to_world">{steps}</transform></shape>'
        "</scene>"
    )
    box = mi.load_file(str(path)).bbox()
    assert read(path, up="z", units="m").bounds == pytest.approx(
        np.array([box.min, box.max]), abs=1e-4
    )


@pytest.mark.filterwarnings("ignore:Units")
def test_a_cylinder_is_an_open_tube_and_a_tunnel_no_tower(read, tmp_path):
    ends = '<point name="p0" value="0 0 2"/><point name="p1" value="30 0 2"/>'
    shape = f'<shape type="cylinder">{ends}<float name="radius" value="2"/></shape>'
    (tmp_path / "tunnel.xml").write_text(f"<scene>{shape}</scene>")
    triangles = read(tmp_path / "tunnel.xml").triangles
    assert np.ptp(triangles[..., 0], axis=1) == pytest.approx(30)
