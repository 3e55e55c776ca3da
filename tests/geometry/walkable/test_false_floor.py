"""Roofs, voids, trees, earth and what an importer has added are not the user's floor."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
import trimesh

from irs_sionna_plugin.errors import InputError
from irs_sionna_plugin.geometry.importers import import_scene
from irs_sionna_plugin.geometry.mesh import MeshObject, SceneMesh, Space, Storey
from irs_sionna_plugin.geometry.walkable import find_floors
from irs_sionna_plugin.model.settings import Settings
from tests.geometry.buildings import box, floor_of, house, moved_parts, ring, terrain, town

STATION = (2, 5, 2.5)
LEVELS = (Storey("Ground", 0), Storey("Top", 3.2))


def all_floors(mesh):
    return find_floors(mesh, Settings(storey="all"))


def as_one(name, parts):
    whole = trimesh.util.concatenate([trimesh.Trimesh(p.vertices, p.faces) for p in parts])
    return MeshObject(name, np.array(whole.vertices), np.array(whole.faces))


def boards(name, x, y, radius=3.5):
    sheets = [
        box("", x - radius, y, x + radius, y, 0, 6),
        box("", x, y - radius, x, y + radius, 0, 6),
    ]
    return as_one(name, sheets)


def round_tree(name, x, y, z=0.0):
    crown = trimesh.creation.icosphere(1, 3.5).apply_translation((x, y, z + 6))
    return as_one(name, [crown, box("", x - 0.2, y - 0.2, x + 0.2, y + 0.2, z - 1, z + 4)])


@pytest.mark.parametrize(
    ("name", "storey", "area_m2"),
    [
        ("ifc/roof_void.ifc", "all", 61.6),
        ("ifc/trees.ifc", None, 139.1),
        ("drawings/u_house.dxf", None, 443.2),
    ],
)
def test_the_samples_have_their_floor_and_leave_nothing_out(name, storey, area_m2, data_dir):
    settings = Settings(storey=storey)
    (floor,) = find_floors(import_scene(data_dir / "faults" / name, settings), settings)
    assert floor.area.area == pytest.approx(area_m2, abs=0.05)
    assert not floor.unplanned and not any("m²" in note for note in floor.notes)


@pytest.mark.parametrize("declared_m", [None, 0.7, 3.0])
@pytest.mark.parametrize("clear_m", [0.5, 0.8, 1.5])
def test_nobody_stands_in_a_roof_void_or_on_its_roof(clear_m, declared_m):
    top = 3.2 + clear_m
    void = [*ring(0, 0, 12, 8, z0=3.2, z1=top + 1), box("roof", 0, 0, 12, 8, top, top + 0.2)]
    heights = [(0, 3), (3.2, 3.2 + declared_m)] if declared_m else []
    spaces = tuple(Space(str(z), shapely.box(0, 0, 12, 8), *z) for z in heights)
    mesh = SceneMesh((*house(), *void), storeys=LEVELS, spaces=spaces)
    (floor,) = all_floors(mesh)
    assert floor.ground_z(np.zeros((1, 2))) == 0 and not floor.unplanned
    with pytest.raises(InputError, match="no floor"):
        floor_of(mesh, storey="Top")


def test_under_a_pitched_roof_users_stand_only_where_they_have_headroom():
    corners = np.array([(x, y, z) for x in (0, 12) for y, z in ((0, 0.3), (4, 3.3), (8, 0.3))])
    roof = MeshObject("roof", corners, np.array([(0, 1, 4), (0, 4, 3), (1, 2, 5), (1, 5, 4)]))
    gables = MeshObject("gables", corners, np.array([(0, 1, 2), (3, 4, 5)]))
    parts = (roof, gables, box("slab", 0, 0, 12, 8, -0.2, 0), *ring(0, 0, 12, 8, z1=0.3))
    mesh = SceneMesh(parts, spaces=(Space("attic", shapely.box(0, 0, 12, 8), 0, 3.3),))
    assert floor_of(mesh).free.bounds == pytest.approx((0, 2, 12, 6), abs=0.01)


def test_a_raised_floor_and_desks_are_no_roof():
    raised = box("raised floor", 0, 0, 12, 8, 0.4, 0.45)
    mesh = SceneMesh((*house(), raised), spaces=(Space("hall", shapely.box(0, 0, 12, 8), 0, 3),))
    assert floor_of(mesh).free.area > 94
    desk = box("desk", 1, 1, 5, 4, 0.7, 0.75)
    assert floor_of([*house(ceiling=None), desk]).free.area > 94


@pytest.mark.parametrize(("walls_m", "count"), [(1.6, 1), (2.6, 2)])
def test_a_roof_within_a_parapet_is_no_storey_but_a_storey_may_lack_its_roof(walls_m, count):
    mesh = SceneMesh((*house(), *ring(0, 0, 12, 8, z0=3.2, z1=3.2 + walls_m)), storeys=LEVELS)
    floors = all_floors(mesh)
    assert len(floors) == count and any('"Top"' in n for n in floors[0].notes) == (count == 1)
    assert floor_of(mesh, storey="Top").free.area == pytest.approx(96, abs=0.2)


@pytest.mark.parametrize("declared", [False, True])
@pytest.mark.parametrize(("name", "degrees"), [("Object 12", 0), ("Eiche", 25), ("Laubbaum", None)])
def test_trees_between_two_wings_enclose_no_room(name, degrees, declared):
    wing = [*ring(20, 0, 28, 8), box("roof", 19.8, -0.2, 28.2, 8.2, 3, 3.2)]
    trees = [boards(name, 16, y, 3.9) for y in (-0.1, 8.1)]
    trees = [as_one(name, trees)] if degrees is None else trees
    lawn = box("lawn", -9, -9, 40, 20, 0, 0)
    rooms = [shapely.box(0, 0, 12, 8), shapely.box(20, 0, 28, 8)]
    rooms = [shapely.affinity.rotate(room, degrees or 0, (0, 0)) for room in rooms]
    spaces = tuple(Space(str(n), room, 0, 3) for n, room in enumerate(rooms)) * declared

    def found(extra):
        parts = moved_parts([*house(), *wing, lawn, *extra], degrees or 0)
        return floor_of(SceneMesh(tuple(parts), spaces=spaces), environment="indoor")

    floor, bare = found(trees), found([])
    assert floor.area.area == pytest.approx(bare.area.area) and floor.unplanned == bare.unplanned


def test_a_crown_is_no_roof_but_a_canopy_on_one_column_is():
    lawn = box("lawn", -9, -9, 40, 20, 0, 0)
    assert not floor_of([*house(), lawn, round_tree("x", 20, 4)], STATION).unplanned
    canopy = as_one("x", [box("", 19.8, 3.8, 20.2, 4.2), box("", 17.5, 1.5, 22.5, 6.5, 3, 3.2)])
    (area,) = floor_of([*house(), lawn, canopy], STATION).unplanned
    assert "roofed" in area.reason


def test_outdoors_users_walk_under_a_crown_and_around_its_trunk():
    parts = [*town(ground=False), terrain(lambda x, y: 0.01 * x)]
    floor = floor_of([*parts, round_tree("x", 45, 38, 0.45)], (5, 38, 6))
    bare = floor_of(parts, (5, 38, 6))
    assert bare.free.area - floor.free.area == pytest.approx(0.16, abs=0.02)
    assert floor.unplanned == bare.unplanned


def test_a_house_that_is_named_after_a_tree_is_a_house():
    assert floor_of([as_one("oak_tree", house())], STATION).free.area > 94


def test_the_earth_around_a_basement_is_no_room():
    earth = as_one("site", ring(-0.2, -0.2, 12.2, 8.2, 6, -0.2, 2.8)[:1])
    mesh = SceneMesh((*house(), earth), spaces=(Space("cellar", shapely.box(0, 0, 12, 8), 0, 3),))
    assert not floor_of(mesh, STATION).unplanned


@pytest.mark.parametrize(("width_m", "depth_m"), [(6, 8), (15, 9), (8, 25)])
def test_a_ceiling_that_we_added_roofs_no_forecourt(width_m, depth_m):
    east = 6 + width_m
    wings = [*ring(0, 0, 6, depth_m), *ring(east, 0, east + 6, depth_m)]
    lids = [box("lid", -0.3, -0.3, east + 6.3, depth_m + 6.5, z, z) for z in (0, 3)]
    mesh = SceneMesh((*wings, *ring(0, depth_m + 0.2, east + 6, depth_m + 6.2), *lids))
    assert "roofed" in floor_of(mesh, STATION).unplanned[0].reason
    floor = floor_of(replace(mesh, assumed_roof=True), STATION)
    assert not floor.unplanned and not any("outside the walls" in note for note in floor.notes)
