import numpy as np
import pytest
import shapely
import trimesh
from hypothesis import given
from hypothesis import settings as examples
from hypothesis import strategies as st

from irs_sionna_plugin.errors import InputError
from irs_sionna_plugin.geometry.importers import import_scene
from irs_sionna_plugin.geometry.mesh import MeshObject, SceneMesh, Space, Storey
from irs_sionna_plugin.model.settings import Settings
from tests.geometry.buildings import (
    box,
    floor_of,
    house,
    house_floor,
    mismatch,
    moved,
    moved_parts,
    ring,
    scrambled,
    subdivided,
)

STATION = (2, 5, 2.5)


def said(floor, words):
    return any(words in note for note in floor.notes)


@pytest.mark.parametrize("thickness", [0, 0.2, 1.0])
@pytest.mark.parametrize("slab", [None, 0, 20])
@pytest.mark.parametrize("ceiling", [None, 0, 20])
@pytest.mark.parametrize("stations", [[STATION], []])
def test_floor_of_a_house(thickness, slab, ceiling, stations):
    floor = floor_of(scrambled(house(thickness, slab, ceiling)), *stations)
    assert floor.indoor and floor.flat and floor.closed.is_empty
    assert mismatch(floor.free, house_floor(thickness)) < 0.003
    assert mismatch(floor.area, house_floor(thickness).buffer(-0.3, join_style="mitre")) < 0.01
    assert floor.ground_z(np.array([[2.0, 2.0]])) == pytest.approx(0, abs=1e-9)


@examples(max_examples=40)
@given(
    thickness=st.sampled_from([0, 0.1, 0.3]),
    slab=st.sampled_from([None, 0, 3]),
    ceiling=st.sampled_from([None, 0, 3]),
    window=st.sampled_from([None, (0.9, 2.1), (0, 2.1), (0.9, 3), (0, 3)]),
    degrees=st.floats(0, 360),
    shift=st.sampled_from([(0, 0, 0), (5e5, 5.3e6, 412.7), (-30, 7, -8.25)]),
    finer=st.integers(0, 2),
)
@pytest.mark.slow
def test_turning_moving_and_remeshing_change_nothing(
    thickness, slab, ceiling, window, degrees, shift, finer
):
    parts = subdivided(house(thickness, slab, ceiling, window=window), finer)
    floor = floor_of(scrambled(moved_parts(parts, degrees, shift)), moved(STATION, degrees, shift))
    expected = shapely.transform(
        house_floor(thickness),
        lambda xy: moved(np.pad(xy, [(0, 0), (0, 1)]), degrees, shift)[:, :2],
    )
    assert mismatch(floor.free, expected) < 0.01
    assert floor.closed.is_empty
    assert floor.ground_z(np.array([shift[:2]])) == pytest.approx(shift[2], abs=1e-4)


@pytest.mark.parametrize("ceiling", [None, 0])
@pytest.mark.parametrize("merge", [list, scrambled])
def test_tall_furniture_takes_floor_and_low_furniture_does_not(ceiling, merge):
    tall = [(1, 1, 1.6, 3, 0, 2), (3, 1, 5, 3, 0, 3), (9, 1, 11, 3, 0, 1.4), (9, 5, 11, 7, 0, 2.4)]
    low = [(3, 5, 6, 7, 0.7, 0.75), (0, 6, 2, 8, 0, 0.5), (4, 4, 5, 4.5, 2.4, 2.6)]
    things = [box("thing", *bounds) for bounds in tall + low]
    floor = floor_of(merge(house(ceiling=ceiling) + things), STATION)
    taken = shapely.union_all([shapely.box(*bounds[:4]) for bounds in tall])
    assert mismatch(floor.free, house_floor() - taken) < 0.003
    assert floor.closed.is_empty


def test_round_things_keep_users_at_the_margin_with_few_corners():
    ball = trimesh.creation.icosphere(4, radius=0.8).apply_translation([4, 2.5, 1.5])
    pillar = trimesh.creation.cylinder(0.4, 3, sections=96).apply_translation([10, 4, 1.5])
    things = [MeshObject("round", np.array(m.vertices), np.array(m.faces)) for m in (ball, pillar)]
    floor = floor_of(house() + things, STATION)
    assert 1.095 < floor.area.distance(shapely.Point(4, 2.5)) < 1.2
    assert 0.695 < floor.area.distance(shapely.Point(10, 4)) < 0.8
    assert shapely.get_num_coordinates(floor.area) < 100


@pytest.mark.parametrize("thickness", [0, 0.2])
@pytest.mark.parametrize("ceiling", [None, 0])
def test_a_room_without_an_opening_is_kept_and_reported(thickness, ceiling):
    parts = house(thickness, ceiling=ceiling, door=False)
    floor = floor_of(parts, STATION)
    assert mismatch(floor.free, house_floor(thickness, door=False)) < 0.003
    assert mismatch(floor.closed, shapely.box(7.3 + thickness, 0.3, 11.7, 7.7)) < 0.01
    assert said(floor, "no opening")
    assert floor_of(parts, STATION, (10, 4, 2)).closed.is_empty


def test_a_gap_over_a_partition_is_an_opening():
    parts = [*ring(0, 0, 12, 8), box("screen", 7, 0, 7.1, 8, 0, 2.2), *house()[-2:]]
    assert floor_of(parts, (2, 5, 2)).closed.is_empty


@pytest.mark.parametrize("thickness", [0, 0.2])
@pytest.mark.parametrize("past", [0, 5])
@pytest.mark.parametrize("roofed", [False, True])
@pytest.mark.parametrize("bent", [False, True])
def test_a_corridor_with_open_ends(thickness, past, roofed, bent):
    t = thickness
    if bent:
        walls = [(0, -t, 20 + t, 0), (20, 0, 20 + t, 15), (0, 3, 17, 3 + t), (17 - t, 3, 17, 15)]
        expected = shapely.box(0, 0, 20, 3) | shapely.box(17, 0, 20, 15)
    else:
        walls, expected = [(0, -t, 20, 0), (0, 3, 20, 3 + t)], shapely.box(0, 0, 20, 3)
    parts = [box("wall", *wall) for wall in walls]
    slab = expected.envelope.buffer(past + t, join_style="mitre").bounds
    parts += [box("slab", *slab, z, z) for z in (0, 3)[: 1 + roofed]]
    assert mismatch(floor_of(parts, (2, 1.5, 2)).free, expected) < 0.01


@pytest.mark.parametrize("notch_m", [3, 10])
def test_the_notch_of_a_u_shaped_building_is_outdoors(notch_m):
    inside = shapely.box(0, 0, 12 + notch_m, 14) - shapely.box(6, 6, 6 + notch_m, 14)
    corners = np.array(inside.exterior.coords)
    ends = np.sort(np.stack([corners[:-1], corners[1:]], axis=1), axis=1)
    parts = [box("wall", *end.ravel()) for end in ends] + [box("slab", -5, -5, 30, 20, 0, 0)]
    floor = floor_of(parts, (2, 2, 2))
    assert mismatch(floor.free, inside) < 0.003
    assert said(floor, "outside the walls")


@pytest.mark.parametrize("walls", [[(10, 0, 10.2, 12)], [(10, 0, 10, 12), (10, 12, 16, 12)]])
def test_free_standing_walls_leave_the_whole_slab(walls):
    parts = [box("slab", 0, 0, 20, 20, 0, 0), *(box("wall", *wall) for wall in walls)]
    assert floor_of(parts, (2, 2, 2)).free.area == pytest.approx(400, abs=2.6)


def test_a_porch_on_posts_is_outdoors():
    posts = [box("post", 14.4, y, 14.55, y + 0.15) for y in (2, 4, 6)]
    assert mismatch(floor_of(house(slab=4) + posts, STATION).free, house_floor()) < 0.003


def test_a_booth_on_an_open_floor_is_not_the_building():
    parts = [box("slab", 0, 0, 30, 20, 0, 0), *ring(10, 8, 14, 12, skip="east")]
    assert floor_of(parts, (2, 2, 2)).free.area > 590


def test_indoor_extent_overrides_the_guess():
    floor = floor_of(house(0, slab=2, window=(0, 2.1)), STATION, indoor_extent="slab")
    assert floor.free.area == pytest.approx(16 * 12, rel=0.003)


def tower(thickness=0.2):
    """Three storeys; only the middle one has a pillar."""
    rise = 3 + thickness
    parts = [part for n in range(3) for part in house(thickness, z=n * rise)]
    return [*parts, box("pillar", 9, 5, 10, 6, rise, rise + 3)], rise


@pytest.mark.parametrize("thickness", [0, 0.2])
@pytest.mark.parametrize("storey", [0, 1, 2])
def test_the_storey_is_that_of_the_base_station(thickness, storey):
    parts, rise = tower(thickness)
    floor = floor_of(scrambled(parts), (2, 5, storey * rise + 2.9))
    assert floor.ground_z(np.array([[2.0, 2.0]])) == pytest.approx(storey * rise)
    assert floor.free.area == pytest.approx(house_floor(thickness).area - (storey == 1), abs=0.2)
    assert said(floor, f'storey "{storey}"')


def test_the_storey_can_be_set():
    parts, rise = tower()
    for setting in ({"storey": 1}, {"storey": "1"}, {"floor_height_m": rise}):
        floor = floor_of(parts, (2, 5, rise + 2), **setting)
        assert floor.ground_z(np.array([[2.0, 2.0]])) == pytest.approx(rise)
    with pytest.raises(InputError, match=r'storey "7" is not in the scene.*"2" at z = 6.4 m'):
        floor_of(parts, STATION, storey=7)


def test_a_base_station_on_another_storey_is_reported():
    parts, rise = tower()
    floor = floor_of(parts, STATION, (2, 5, rise + 2))
    assert said(floor, '"bs1" is not on this storey')
    assert said(floor_of(parts, STATION, storey=1), '"bs" is not on this storey')


def test_nobody_stands_over_a_void():
    upper = [box("slab", 0, 0, 12, 5, 3, 3.2), box("slab", 0, 5, 8, 8, 3, 3.2)]
    parts = [
        *ring(0, 0, 12, 8, z1=6.2),
        *upper,
        *(box("slab", 0, 0, 12, 8, z, z) for z in (0, 6.2)),
    ]
    floor = floor_of(parts, (2, 2, 5))
    assert mismatch(floor.free, shapely.box(0, 0, 12, 8) - shapely.box(8, 5, 12, 8)) < 0.005
    assert said(floor, "no floor at this level")


def test_a_station_over_a_rack_or_a_table_does_not_make_it_a_storey():
    hall = [*ring(0, 0, 30, 20, z1=9), *(box("slab", 0, 0, 30, 20, z, z) for z in (0, 9))]
    racks = [box("rack", 4, y, 26, y + 2.5, 0, 4) for y in (3, 9, 15)]
    floor = floor_of(hall + racks, (10, 4, 7))
    assert floor.indoor and floor.free.area == pytest.approx(600 - 3 * 55, rel=0.003)


def test_declared_spaces_are_the_floor_and_the_zones():
    rooms = {"Hall": shapely.box(0, 0, 7, 8), "Study": shapely.box(7.2, 0, 12, 8)}
    spaces = [Space(name, outline, 0, 3) for name, outline in rooms.items()]
    mesh = SceneMesh(
        tuple(house(slab=None, window=(0, 3))),
        storeys=(Storey("Ground", 0), Storey("Attic", 3.2)),
        spaces=(*spaces, Space("Loft", shapely.box(0, 0, 12, 8), 3.2, 6)),
    )
    floor = floor_of(mesh, STATION)
    assert mismatch(floor.free, shapely.union_all(list(rooms.values()))) < 0.003
    assert set(floor.zones) == {"Hall", "Study"} and floor.closed.is_empty
    assert set(floor_of(mesh, storey="attic").zones) == {"Loft"}


def test_region_exclusions_and_margin():
    floor = floor_of(
        house(), STATION, region=[-5, -5, 5, 4], exclude_areas=[[1, 1, 2, 2]], wall_margin_m=0.5
    )
    assert mismatch(floor.area, shapely.box(0.5, 0.5, 5, 4) - shapely.box(1, 1, 2, 2)) < 0.002
    assert "1.0 m² around (1.5, 1.5, 0.0) lie in exclude_areas." in map(str, floor.unplanned)


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ({"region": [100, 100, 110, 110]}, "lies outside the scene"),
        ({"region": [7.05, 5, 7.15, 6]}, "holds no floor"),
        ({"region": [[0, 0], [5, 5], [5, 0], [0, 5]]}, "crosses itself"),
        ({"wall_margin_m": 5}, "wall_margin_m = 5 leaves nothing"),
        ({"exclude_areas": [-1, -1, 20, 20]}, "exclude_areas cover all"),
        ({"user_height_m": 3.5}, "user_height_m"),
    ],
)
def test_settings_that_leave_no_floor_are_named(setting, message):
    with pytest.raises(InputError, match=message):
        floor_of(house(), STATION, **setting)


@pytest.mark.parametrize(
    ("folder", "station", "free_m2", "area_m2"),
    [
        ("ris-l-hallway", (13.9, 14, 2), 135.0, 112.7),
        ("ris-office-ojap", (3.6, 15.9, 2), 151.5, 123.9),
        ("rs-shared-ap", (0, 9.5, 3), 300, 258),
    ],
)
def test_published_scenes(shared_scenes, folder, station, free_m2, area_m2):
    mesh = import_scene(shared_scenes / folder, Settings())
    for floor in (floor_of(mesh, station), floor_of(mesh)):
        assert (floor.free.area, floor.area.area) == pytest.approx((free_m2, area_m2), rel=0.01)
