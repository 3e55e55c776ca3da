import numpy as np
import pytest
import trimesh

from irs_sionna_plugin.errors import InputError, IrsWarning
from tests.geometry.buildings import floor_of, house, scrambled, town
from tests.geometry.exports import FORMS, Y_UP, export

STATION = np.array([1.5, 6.5, 2.2])


@pytest.mark.parametrize("name", FORMS)
def test_each_form_of_the_office_has_the_same_floor(name, office, read, tmp_path):
    in_file, in_scene = FORMS[name]
    mesh = read(export(office.objects, tmp_path / name, in_file))
    expected = floor_of(office, STATION).area.area
    assert floor_of(mesh, in_scene(STATION)).area.area == pytest.approx(expected, rel=0.002)
    assert any(mesh.origin) == (name == "far.obj")


@pytest.mark.filterwarnings("ignore::irs_sionna_plugin.IrsWarning")
@pytest.mark.parametrize("parts", [house(), town()], ids=["house", "town"])
@pytest.mark.parametrize("unit_m", [1, 0.01, 0.001])
@pytest.mark.parametrize("axes", [np.eye(3), Y_UP], ids=["z-up", "y-up"])
@pytest.mark.parametrize("suffix", [".obj", ".ply", ".stl"])
def test_units_and_the_up_axis_are_detected(parts, unit_m, axes, suffix, read, tmp_path):
    (whole,) = scrambled(parts)
    mesh = read(export([whole], tmp_path / f"план 1{suffix}", lambda v: v @ axes.T / unit_m))
    expected = np.stack([whole.vertices.min(axis=0), whole.vertices.max(axis=0)])
    assert mesh.bounds == pytest.approx(expected, abs=1e-3)


def test_inches_are_detected_and_settings_override_with_a_warning(office, read, tmp_path):
    path = export(office.objects, tmp_path / "inches.obj", lambda v: v / 0.0254)
    assert read(path).bounds == pytest.approx(office.bounds, abs=1e-3)
    with pytest.warns(IrsWarning, match="not believable"):
        assert read(path, units="mm").bounds == pytest.approx(office.bounds / 25.4, abs=1e-3)


def test_the_scene_graph_of_a_gltf_is_applied(read, tmp_path):
    scene = trimesh.Scene()
    scene.graph.update("wing", matrix=trimesh.transformations.translation_matrix([20, 0, 0]))
    wall = trimesh.creation.box(bounds=[[0, 0, 0], [6, 3, 0.2]])
    shift = trimesh.transformations.translation_matrix([0, 0, -8])
    scene.add_geometry(wall, node_name="front", parent_node_name="wing")
    scene.add_geometry(wall, node_name="back", parent_node_name="wing", transform=shift)
    scene.export(tmp_path / "wing.glb")
    mesh = read(tmp_path / "wing.glb", up="y", units="m")
    assert mesh.bounds == pytest.approx(np.array([[20, -0.2, 0], [26, 8, 3]]))


def test_an_obj_keeps_names_and_materials_without_its_mtl_file(read, tmp_path):
    corners = "v 0 0 0\nv 9 0 0\nv 9 0 3\nv 0 0 3\nv 0 6 0\nv 0 6 3\n"
    faces = (
        "o front\nusemtl itu_brick.001\nf 1 2 3 4\nf 1 1 2\no side\nusemtl Glas\nf -6 -2 -1 -3\n"
    )
    (tmp_path / "a.obj").write_text(f"mtllib gone.mtl\n{corners}{faces}")
    objects = read(tmp_path / "a.obj", up="z", units="m").objects
    found = [(item.name, item.material, len(item.faces), item.mountable) for item in objects]
    assert found == [("front", "brick", 2, True), ("side", "glass", 2, False)]


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("missing.obj", {}, "missing.obj"),
        ("model.dwg", {}, "Export it as DXF"),
        ("model.docx", {}, "format is not known"),
        ("model.stl", {"max_triangles": 10}, "max_triangles"),
    ],
)
def test_refusals_name_the_cause(name, options, message, read, tmp_path):
    content = export(house(), tmp_path / "house.stl").read_bytes()
    if "missing" not in name:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=message):
        read(tmp_path / name, **options)
