"""Whatever is roofed or enclosed is either planned or named."""

import re

import numpy as np
import pytest
import shapely

from irs_sionna_plugin.geometry.mesh import SceneMesh, Space, Storey
from tests.geometry.buildings import box, floor_of, house, moved, moved_parts, ring, town

STATION = (2, 5, 2.5)


def inner_m2(width, depth):
    return (width - 0.6) * (depth - 0.6)


def only(floor, words):
    (area,) = floor.unplanned
    assert words in str(area)
    return area


def test_a_whole_house_with_eaves_and_a_terrace_leaves_nothing_out():
    assert floor_of(house(slab=3, ceiling=0.8), STATION).unplanned == ()


def test_a_room_that_the_file_does_not_declare_is_named():
    mesh = SceneMesh(tuple(house()), spaces=(Space("West", shapely.box(0, 0, 7, 8), 0, 3),))
    floor = floor_of(mesh, STATION)
    area = only(floor, 'indoor_extent = "walls"')
    assert area.area_m2 == pytest.approx(inner_m2(4.8, 8), abs=0.3) and area.position[0] > 7.2
    whole = floor_of(mesh, STATION, indoor_extent="walls")
    assert not whole.unplanned
    assert whole.area.area == pytest.approx(floor.area.area + area.area_m2, abs=0.5)


def hall(gate_m, slab):
    """A closed bay, and one with a gate at each end."""
    parts = [box("wall", x, 0, x + 0.2, 30) for x in (0, 7, 8 + gate_m)]
    for y in (-0.2, 30):
        parts += [
            box("end", 0, y, 7.6, y + 0.2),
            box("end", 7.6 + gate_m, y, 8.2 + gate_m, y + 0.2),
        ]
    levels = [(3, 3.2), (-0.2, 0)][: 1 + slab]
    return parts + [box("slab", 0, -0.2, 8.2 + gate_m, 30.2, *z) for z in levels]


@pytest.mark.parametrize(("gate_m", "slab", "turn"), [(7, False, 0), (11, True, 0), (9, True, 33)])
def test_a_bay_with_wide_gates_is_named_until_the_setting_takes_it_in(gate_m, slab, turn):
    parts, station = moved_parts(hall(gate_m, slab), turn), moved(STATION, turn)
    floor = floor_of(parts, station)
    area = only(floor, "max_opening_m")
    wider = floor_of(parts, station, indoor_extent="roof")
    assert not wider.unplanned
    assert wider.area.area == pytest.approx(floor.area.area + area.area_m2, rel=0.02)


def test_an_assumed_roof_counts_over_a_bay_but_not_over_a_notch():
    bay = SceneMesh(tuple(hall(8, True)), assumed_roof=True)
    assert only(floor_of(bay, STATION), "max_opening_m").area_m2 > 200
    wings = [*ring(0, 0, 12, 8), *ring(0, 8.2, 4, 16), box("roof", -0.2, -0.2, 12.2, 16.2, 3, 3)]
    assert not floor_of(SceneMesh(tuple(wings), assumed_roof=True), STATION).unplanned
    assert only(floor_of(wings, STATION), "roofed").area_m2 == pytest.approx(54.8, abs=1)


def test_another_building_is_named():
    shed = [*ring(20, 0, 30, 8), box("roof", 19.8, -0.2, 30.2, 8.2, 3, 3.2)]
    area = only(floor_of(house() + shed, STATION), "another building")
    assert area.area_m2 == pytest.approx(inner_m2(10, 8), abs=0.3)


def test_a_sunken_room_is_named():
    slabs = [box("slab", -0.2, -0.2, 7.2, 8.2, -0.2, 0), box("pit", 7.2, 0, 12, 8, -1, -0.8)]
    area = only(floor_of(house(slab=None) + slabs, STATION, floor_height_m=0), "at this level")
    assert area.area_m2 == pytest.approx(inner_m2(4.8, 8), abs=0.3)


def test_a_walled_block_with_a_lid_is_named_and_a_rack_is_not():
    shell = [*ring(0, 0, 30, 20, z1=8), box("roof", 0, 0, 30, 20, 8, 8)]
    cabin = [*ring(10, 10, 12.5, 14, 0.1, z1=2.5), box("lid", 9.9, 9.9, 12.6, 14.1, 2.5, 2.5)]
    floor = floor_of([*shell, *cabin, box("rack", 20, 3, 22.4, 15, 0, 5)], STATION)
    assert only(floor, "solid").area_m2 == pytest.approx(inner_m2(2.5, 4), abs=0.1)


def test_other_storeys_are_named_and_a_roof_level_is_none():
    levels = (Storey("Ground", 0), Storey("First", 3.2), Storey("Roof", 6.4))
    floor = floor_of(SceneMesh((*house(), *house(z=3.2)), storeys=levels), STATION)
    area = only(floor, 'storey = "all"')
    assert (area.storey, area.position[2]) == ("First", 3.2)
    assert area.area_m2 == pytest.approx(12.4 * 8.4)


def test_what_the_settings_leave_out_is_named():
    assert only(floor_of(house(), STATION, region=[0, 0, 7, 8]), "region").area_m2 > 30
    narrow = only(floor_of(house(door=False), STATION, wall_margin_m=2.5), "wall_margin_m")
    assert narrow.area_m2 == pytest.approx(4.8 * 8, abs=0.1)


def test_outdoors_the_buildings_are_named_unless_they_are_mere_blocks():
    area = only(floor_of(town(), (45, 38, 6)), "inside buildings")
    sizes = [(30, 20), (40, 20), (30, 25), (35, 25)]
    assert area.area_m2 == pytest.approx(np.sum([inner_m2(*size) for size in sizes]), rel=1e-3)
    assert not floor_of(SceneMesh(tuple(town()), environment="outdoor"), (45, 38, 6)).unplanned


def test_inspect_names_both_kinds_in_an_ifc_model(cli, tmp_path):
    models = pytest.importorskip("tests.geometry.importers.ifc_models")
    model = models.Model()
    model.storey("Ground", 0.0, elements=model.room())
    model.solid("IfcWall", "partition", (7, 0, 0), (7.2, 8, 3))
    model.solid("IfcSpace", "West", (0, 0, 0), (7, 8, 3))
    model.solid("IfcWall", "bay", (21.2, 0, 0), (21.4, 8, 3))
    model.solid("IfcSlab", "roof", (0, 0, 3), (21.4, 8, 3.2))
    said = " ".join(cli("inspect", model.save(tmp_path / "hall.ifc")).out.split())
    found = re.findall(r"([\d.]+) m² around \(.*?\) are (\w+)", said)
    areas_m2 = {word: float(size) for size, word in found}
    assert areas_m2 == pytest.approx({"rooms": inner_m2(4.8, 8), "roofed": inner_m2(9, 8)}, abs=0.3)


@pytest.mark.parametrize("has_entrance", [True, False])
def test_a_flat_under_its_own_ceiling_is_no_block_if_it_has_an_entrance(has_entrance):
    parts = [*ring(0, 0, 12, 8, skip="east"), box("party wall", 7, 0, 7.2, 8)]
    parts += [box("east", 12, 0, 12.2, 3), box("east", 12, 4, 12.2, 8)]
    parts += [
        box("lintel", 12, 3, 12.2, 4, 2.1 * has_entrance),
        box("tiles", 7.2, 0, 12, 8, 2.6, 2.6),
    ]
    parts += [box("slab", -0.2, -0.2, 12.2, 8.2, z, z + 0.2) for z in (-0.2, 3)]
    floor = floor_of(parts, STATION)
    assert floor.free.area == pytest.approx(56 + 38.6 * has_entrance, abs=0.3)
    assert bool(floor.unplanned) != has_entrance
