"""The air of rooms is no obstacle, though a mesh file may hold it as one."""

import pytest

from tests.geometry.buildings import box, floor_of, house, house_floor, moved_parts, ring, town
from tests.geometry.exports import Y_UP, export


def names(mesh):
    return {item.name for item in mesh.objects}


def distinct(parts):
    return [
        type(part)(f"{n}{part.name}", part.vertices, part.faces) for n, part in enumerate(parts)
    ]


def test_the_sample_has_both_of_its_rooms(read, data_dir):
    path = data_dir / "faults" / "meshes" / "room_volumes.obj"
    mesh = read(path)
    floor = floor_of(mesh)
    assert floor.area.area == pytest.approx(47.2, abs=0.05) and not floor.unplanned
    assert len(mesh.objects) == 8 and "m1" not in mesh.materials
    assert any('"0aF3k", "0aF3m"' in note for note in mesh.notes)
    assert "0aF3k" in names(read(path, materials={"0aF3k": "concrete"}))


@pytest.mark.parametrize(
    ("name", "change", "degrees", "volumes"),
    [
        ("mm.obj", lambda v: v * 1000, 0, [(0, 0, 7, 8, 0, 3), (7.2, 0, 12, 8, 0, 3)]),
        ("one.glb", lambda v: v @ Y_UP.T, 30, [(7.1, -0.1, 12.1, 8.1, 0.1, 2.4)]),
        ("open.obj", lambda v: v, 70, [(0, 0, 7, 4, 0, 2.7), (0, 4, 7, 8, 0, 2.7)]),
    ],
)
def test_volumes_are_known_by_their_shape(name, change, degrees, volumes, read, tmp_path):
    parts = distinct(moved_parts([*house(), *(box("x", *sides) for sides in volumes)], degrees))
    mesh = read(export(parts, tmp_path / name, change))
    assert len(mesh.objects) == len(house())
    assert floor_of(mesh).free.area == pytest.approx(house_floor().area, abs=0.3)


def test_a_converters_class_names_tell_too(read, tmp_path):
    parts = distinct([*house(), box("IfcOpeningElement/door", 7, 3, 7.2, 4, 0, 2.1)])
    assert len(read(export(parts, tmp_path / "a.obj")).objects) == len(house())


@pytest.mark.parametrize(
    "parts",
    [
        [*house(), box("machine", 0, 0, 3, 3, 0, 2.5)],
        [*house(), box("niche", 3, 0, 3.2, 3), box("core", 0, 0, 3, 3)],
        [*house(slab=None), box("shell", 0, 0, 7, 8)],
        [*town(), box("next door", 40, 10, 50, 30, 0, 12), box("fence", 10, 9.9, 90, 10)],
        [
            box("ground", -9, -9, 20, 20, 0, 0),
            box("hut", 0, 0, 9, 6),
            *ring(0, 0, 9, 6, 0.02, 1, 2.6),
        ],
    ],
    ids=["corner", "niche", "no other floor", "terrace of houses", "ribbon windows"],
)
def test_blocks_of_matter_stay(parts, read, tmp_path):
    assert len(read(export(distinct(parts), tmp_path / "a.obj")).objects) == len(parts)
