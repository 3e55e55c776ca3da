import numpy as np
import pytest
import shapely

from irs_sionna_plugin.geometry.importers import import_scene
from irs_sionna_plugin.model.settings import Settings
from tests.geometry.buildings import (
    BLOCKS,
    box,
    floor_of,
    house,
    mismatch,
    moved,
    moved_parts,
    ring,
    scrambled,
    terrain,
    town,
    town_floor,
)

STREET, ROOF = (45, 38, 6), (20, 20, 14)


@pytest.mark.parametrize("lids", [True, False])
@pytest.mark.parametrize("stations", [[STREET], [ROOF], [STREET, ROOF], []])
def test_users_stand_between_the_buildings(lids, stations):
    floor = floor_of(scrambled(town(lids=lids)), *stations)
    assert not floor.indoor and floor.flat
    assert mismatch(floor.free, town_floor()) < 0.001


def test_a_turned_town_far_from_the_origin():
    motion = (30, (5e5, 5.3e6, 520))
    floor = floor_of(moved_parts(town(), *motion), moved(ROOF, *motion))
    assert floor.free.area == pytest.approx(town_floor().area, rel=0.001)


def test_overlapping_buildings():
    annex = box("annex", 30, 20, 48, 36, 0, 7)
    floor = floor_of([*town(), annex], STREET)
    assert mismatch(floor.free, town_floor() - shapely.box(30, 20, 48, 36)) < 0.001


def test_without_ground_users_stand_where_the_walls_begin():
    floor = floor_of(town(ground=False), STREET)
    assert mismatch(floor.free, town_floor() & shapely.box(10, 10, 90, 70)) < 0.005
    assert any("no ground" in note for note in floor.notes)
    wide = floor_of(town(ground=False), STREET, region=[0, 0, 100, 80])
    assert mismatch(wide.free, town_floor()) < 0.001


def test_users_stand_under_a_bridge_and_a_canopy():
    extras = [box("bridge", 40, 15, 50, 20, 6, 8), box("canopy", 60, 34, 70, 40, 3, 3.2)]
    assert mismatch(floor_of(town() + extras, STREET).free, town_floor()) < 0.001


def test_yards_are_included_unless_left_out():
    parts = [*town()[1:], *ring(16, 16, 34, 24, thickness=6, z1=12)]
    yard = shapely.box(16, 16, 34, 24)
    floor = floor_of(parts, STREET)
    assert mismatch(floor.free, town_floor() | yard) < 0.001
    assert any("144 m² are enclosed yards" in note for note in floor.notes)
    assert mismatch(floor_of(parts, STREET, courtyards=False).free, town_floor()) < 0.001


def test_the_base_station_tells_a_house_from_its_garden():
    parts = house(slab=20)
    assert floor_of(parts, (2, 5, 2)).indoor
    for floor in (floor_of(parts, (-10, 5, 4)), floor_of(parts, environment="outdoor")):
        assert not floor.indoor
        assert floor.free.area == pytest.approx(52.4 * 48.4 - 12.4 * 8.4, rel=0.001)


def test_a_house_without_a_garden_is_planned_indoors_from_outside():
    floor = floor_of(house(window=(0.9, 2.1)), (3, -5, 2))
    assert floor.indoor and floor.closed.is_empty


def test_a_house_in_a_town_is_planned_indoors_from_inside():
    parts = town() + moved_parts(house(slab=None), 0, (20, 33, 0))
    floor = floor_of(parts, (22, 38, 2))
    assert floor.indoor and floor.free.area == pytest.approx(94.6, rel=0.01)


@pytest.mark.parametrize("sunk_m", [20, 0])
@pytest.mark.parametrize("merge", [list, scrambled])
def test_users_follow_sloping_terrain(sunk_m, merge):
    def height(x, y):
        return 50 + 0.15 * x + 2 * np.sin(y / 12)

    feet = [height((b[0] + b[2]) / 2, (b[1] + b[3]) / 2) for b in BLOCKS]
    blocks = [box("building", *b, z - sunk_m, z + 15) for b, z in zip(BLOCKS, feet, strict=True)]
    floor = floor_of(merge([terrain(height), *blocks]), (45, 38, 70))
    assert not floor.flat and not floor.indoor
    assert mismatch(floor.free, town_floor()) < 0.002
    points = np.random.default_rng(0).uniform([0, 0], [100, 80], (200, 2))
    assert floor.ground_z(points) == pytest.approx(height(*points.T), abs=0.05)


def test_terrain_in_separate_tiles():
    tiles = [terrain(lambda x, y, x0=x0: 0.1 * (x + x0), size=(48, 80)) for x0 in (0, 48.01)]
    tiles[1:] = moved_parts(tiles[1:], 0, (48.01, 0, 0))
    blocks = [box("building", *b, -1, 25) for b in BLOCKS]
    floor = floor_of(tiles + blocks, (45, 38, 20))
    assert mismatch(floor.free, town_floor() & shapely.box(0, 0, 96, 80)) < 0.002
    assert floor.ground_z(np.array([[5.0, 5], [95, 5]])) == pytest.approx([0.5, 9.5], abs=0.01)


def test_roads_and_kerbs_on_the_ground_are_no_obstacles():
    extras = [box("road", 0, 33, 100, 42, 0.02, 0.02), box("kerb", 0, 30, 100, 33, 0, 0.15)]
    assert mismatch(floor_of(town() + extras, STREET).free, town_floor()) < 0.001


@pytest.mark.parametrize(
    ("name", "station", "region", "free_m2"),
    [
        ("simple_street_canyon", (-50, 0, 8), None, 17_100),
        ("munich", (8.5, 21, 27), [-200, -200, 200, 200], 75_000),
    ],
)
def test_scenes_of_sionna(name, station, region, free_m2):
    floor = floor_of(import_scene(name, Settings()), station, region=region)
    assert floor.free.area == pytest.approx(free_m2, rel=0.02)
