"""Several storeys in one plan."""

import numpy as np
import pytest
import shapely

from irs_sionna_plugin.errors import InputError
from irs_sionna_plugin.geometry.mesh import SceneMesh, Space, Storey
from irs_sionna_plugin.geometry.walkable import find_floors
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.report.figures import drawing
from tests.geometry.buildings import atrium_house, house, house_floor, scrambled

TOWER = (*house(), *house(z=3.2), *house(z=6.4))


def floors_of(mesh, *stations, **values):
    return find_floors(mesh, Settings(base_stations=list(stations), **values))


def level_of(floor):
    return round(float(floor.ground_z(np.zeros((1, 2)))[0]), 2)


@pytest.mark.parametrize(
    ("wanted", "levels"),
    [("all", [0, 3.2, 6.4]), (" ALL", [0, 3.2, 6.4]), ([2, "0"], [0, 6.4]), ("1, 2,1", [3.2, 6.4])],
)
def test_the_listed_storeys_are_planned_from_the_lowest_up(wanted, levels):
    floors = floors_of(SceneMesh(tuple(scrambled(TOWER))), storey=wanted)
    assert [level_of(floor) for floor in floors] == levels
    assert [floor.storey for floor in floors] == [str(round(z / 3.2)) for z in levels]
    assert [floor.free.area for floor in floors] == pytest.approx(
        [house_floor().area] * len(levels), abs=0.2
    )
    assert len([area for floor in floors for area in floor.unplanned]) == 3 - len(levels)


def test_one_storey_has_no_name_in_the_plan_however_it_is_asked_for():
    for mesh, wanted in ((SceneMesh(tuple(house())), "all"), (SceneMesh(TOWER), [1])):
        assert [floor.storey for floor in floors_of(mesh, storey=wanted)] == [None]


def test_levels_of_footings_ceilings_and_roofs_are_no_storeys():
    levels = {"Footing": -0.8, "A": 0, "Ceiling": 2.6, "B, east": 3.2, "Roof": 9.6}
    storeys = (*(Storey(*level) for level in levels.items()), Storey("A", 6.4))
    mesh = SceneMesh(TOWER, storeys=storeys)
    floors = floors_of(mesh, storey="all")
    assert [(f.storey, level_of(f)) for f in floors] == [("A", 0), ("B, east", 3.2), ("A (4)", 6.4)]
    assert [level_of(floor) for floor in floors_of(mesh, storey="b, east")] == [3.2]


@pytest.mark.parametrize("declared", [False, True])
def test_nobody_stands_in_an_atrium_and_it_is_not_missed(declared):
    spaces = tuple(Space(f"at {z}", shapely.box(0, 0, 12, 8), z, z + 3) for z in (0, 3.2))
    mesh = SceneMesh(tuple(atrium_house()), spaces=spaces * declared)
    lower, upper = floors_of(mesh, (2, 4, 2.5), storey="all")
    assert (lower.free.area, upper.free.area) == pytest.approx((96, 56), abs=0.2)
    assert upper.closed.is_empty and lower.unplanned == upper.unplanned == ()


def test_each_station_is_checked_on_its_own_storey():
    assert len(floors_of(SceneMesh(TOWER), (2, 5, 2.5), (2, 5, 8.9), storey="all")) == 3
    with pytest.raises(InputError, match=r'\(7.1, 6.0, 5.0\) is inside "partition"'):
        floors_of(SceneMesh(TOWER), (2, 5, 2.5), (7.1, 6, 5), storey="all")


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"storey": [0, "attic"]}, '"attic" is not in the scene'),
        ({"storey": "all", "floor_height_m": 0}, "gives one floor"),
        ({"storey": "all", "environment": "outdoor"}, "outdoor"),
    ],
)
def test_storeys_that_cannot_be_planned_are_refused(values, message):
    with pytest.raises(InputError, match=message):
        floors_of(SceneMesh(TOWER), **values)


def test_another_storey_is_named_but_not_drawn_over_this_one(cli, data_dir, monkeypatch):
    drawn = []
    monkeypatch.setattr(drawing, "draw_name", lambda ax, text, *_, **__: drawn.append(text))
    said = cli("inspect", data_dir / "faults" / "ifc" / "two_storeys.ifc").out
    assert 'storey "First"' in " ".join(said.split()) and drawn == ["Ground room"]
