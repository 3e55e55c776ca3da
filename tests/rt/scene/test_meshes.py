import numpy as np

import irs_sionna_plugin as irs
from irs_sionna_plugin.rt.scene.meshes import face_owners, scene_mesh
from tests.geometry.buildings import house

LABELS = {"south": "Red_brick", "north": "Material.003", "west": "Material.004", "east": "Paint"}


def labelled_house(path):
    lines, first = [], 1
    for item in house():
        lines += [f"o {item.name}", f"usemtl {LABELS.get(item.name, 'Beton')}"]
        lines += [f"v {x} {y} {z}" for x, y, z in item.vertices]
        lines += [f"f {a} {b} {c}" for a, b, c in item.faces + first]
        first += len(item.vertices)
    path.write_text("\n".join(lines))
    return path


def test_a_guessed_material_is_marked_and_stays_so_when_saved(tmp_path):
    materials = {"Material.004": "wood", "Paint": {"thickness_m": 0.3}}
    scene = irs.load_scene(labelled_house(tmp_path / "house.obj"), materials=materials)
    irs.save_scene(scene, tmp_path / "scene.xml")

    def guessed(scene):
        return {item.name for item in scene_mesh(scene).objects if item.guessed}

    assert guessed(scene) == guessed(irs.load_scene(tmp_path / "scene.xml")) == {"north", "east"}
    assert guessed(irs.load_scene(tmp_path / "scene.xml", materials={"east": "glass"})) == {"north"}


def test_each_of_sionnas_faces_lies_in_the_object_that_it_is_said_to(tmp_path):
    scene = irs.load_scene(labelled_house(tmp_path / "house.obj"))
    objects = scene_mesh(scene).objects
    boxes = np.array([[item.vertices.min(axis=0), item.vertices.max(axis=0)] for item in objects])
    assert face_owners(scene).keys() == scene.objects.keys()
    for name, owners in face_owners(scene).items():
        shape = scene.get(name).mi_mesh
        vertices = shape.vertex_positions_buffer().numpy().reshape(-1, 3)
        triangles = vertices[shape.faces_buffer().numpy().reshape(-1, 3)]
        assert (triangles.min(axis=1) > boxes[owners, 0] - 1e-5).all()
        assert (triangles.max(axis=1) < boxes[owners, 1] + 1e-5).all()
