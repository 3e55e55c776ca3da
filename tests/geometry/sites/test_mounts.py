"""Sites on brackets, judged by separating axes on the panels that a plan would build."""

import numpy as np
import pytest
import shapely

from irs_sionna_plugin.errors import InputError, IrsWarning
from irs_sionna_plugin.geometry.mesh import SceneMesh
from irs_sionna_plugin.geometry.sites import find_sites
from irs_sionna_plugin.geometry.walkable import find_floors
from irs_sionna_plugin.model.nodes import Pole
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.rt.paths.sight import Sight
from irs_sionna_plugin.rt.scene.meshes import build_scene
from tests.geometry.buildings import (
    atrium_house,
    box,
    house,
    largest_panel,
    moved,
    moved_parts,
    ring,
    town,
)

STATION = (2, 5, 2.5)
EVERY_KIND = {
    "mounts": ["wall", "corner", "ceiling", "pole"],
    "brackets": {"wall": {"turn_deg": 40, "tilt_deg": 10}, "ceiling": {"tilt_deg": 90}},
}
OBLONG = {"columns": 14, "rows": 6, "pitch_wavelengths": [0.5, 0.45]}
LAMPS = tuple(
    Pole(id=f"lamp {number}", position=place, height_m=6)
    for number, place in enumerate([(45, 20), (40.3, 25), (70, 38), (25, 20)])
)


def sites_of(parts, station=STATION, poles=(), surveyed=False, **values):
    mesh = SceneMesh(tuple(parts), poles=poles)
    settings = Settings(base_stations=[list(station)], **values)
    floors = find_floors(mesh, settings)
    sight = Sight(build_scene(mesh, settings)) if surveyed else None
    return find_sites(mesh, floors, settings, sight), floors, settings


def touches(polygon, others):
    """Whether a flat convex polygon meets each of others, shape (n, k, 3)."""
    own = np.broadcast_to(polygon, (len(others), *polygon.shape))
    sides = [np.roll(shape, 1, axis=1) - shape for shape in (own, others)]
    lines = np.concatenate([*sides, *(np.cross(s[:, :1], s[:, 1:2]) for s in sides)], axis=1)
    axes = np.cross(lines[:, :, None], lines[:, None]).reshape(len(others), -1, 3)
    axes /= np.maximum(np.linalg.norm(axes, axis=2, keepdims=True), 1e-9)
    a, b = (np.einsum("nad,nkd->nak", axes, shape - polygon[0]) for shape in (own, others))
    gap_m = np.maximum(a.min(axis=2) - b.max(axis=2), b.min(axis=2) - a.max(axis=2))
    return gap_m.max(axis=1) < 1e-3


def test_the_judge_tells_touching_from_apart():
    square = np.array([[0, 0, 0], [1, 0, 0], [1, 0, 1], [0, 0, 1.0]])
    shifts = np.array([[0.5, 0, 0.5], [1.1, 0, 0], [0, 0.01, 0]])
    assert list(touches(square, square + shifts[:, None])) == [True, False, False]
    assert touches(square, np.array([[[0.5, -1, 0.5], [0.5, 1, 0.5], [0.6, 1, 0.5]]])).all()


def cluttered(seed):
    random = np.random.default_rng(seed)
    parts = house()
    for x, y, width, depth in random.uniform((3, 0, 0.2, 0.2), (11, 7, 1.5, 1), (5, 4)):
        parts.append(box("thing", x, y, x + width, y + depth, *random.choice([(0, 2), (2.4, 3)])))
    return parts


def attic():
    roof = box("roof", -0.2, -0.2, 12.2, 8.2, 0, 0)
    roof.vertices[:, 2] = 2.2 + 0.3 * roof.vertices[:, 1]
    return [*ring(0, 0, 12, 8, z1=4.7), box("slab", 0, 0, 12, 8, 0, 0), roof]


@pytest.mark.parametrize(
    ("parts", "station", "more", "kinds"),
    [
        (cluttered(0), STATION, {"surveyed": True}, "wall corner ceiling"),
        (moved_parts(cluttered(1), 25), moved(STATION, 25), {}, "wall corner ceiling"),
        (cluttered(2), STATION, {"hardware": OBLONG, "max_tiles": 16}, "wall corner ceiling"),
        (attic(), STATION, {"head_room_m": 2.4}, "wall corner ceiling"),
        (atrium_house(), (2, 4, 2.5), {"storey": "all", "surveyed": True}, "wall corner ceiling"),
        (town(), (45, 38, 6), {"poles": LAMPS, "surveyed": True}, "wall corner pole"),
    ],
    ids=["cluttered", "turned", "oblong tiles", "attic", "atrium", "town"],
)
def test_any_choice_of_one_site_for_each_place_can_be_built(parts, station, more, kinds):
    sites, floors, settings = sites_of(parts, station, **EVERY_KIND, **more)
    assert {site.mount_kind for site in sites} == set(kinds.split())
    triangles = SceneMesh(tuple(parts)).triangles
    panels = np.array([largest_panel(site, settings) for site in sites])
    places = np.array([site.place or site.id for site in sites])
    for site, panel, place in zip(sites, panels, places, strict=True):
        assert not touches(panel, triangles).any(), site
        near = np.linalg.norm(panels.mean(axis=1) - site.position, axis=1) < 4
        assert set(places[near][touches(panel, panels[near])]) == {place}, site
        plan_view = shapely.MultiPoint(panel[:, :2]).convex_hull
        for floor in floors:
            low_m, high_m = np.sort(panel[:, 2] - floor.ground_z(panel[:1, :2]))[[0, -1]]
            if high_m > 0 and floor.area.buffer(-0.01).intersects(plan_view):
                assert low_m >= settings.head_room_m - 1e-3, site
        own = next(floor for floor in floors if floor.storey == site.storey)
        assert own.free.distance(shapely.Point(site.position[:2])) < 1.6, site


def test_more_kinds_keep_the_wall_sites_and_stay_moderate():
    flat, _, _ = sites_of(house(), surveyed=True)
    every, _, _ = sites_of(house(), surveyed=True, **EVERY_KIND)
    assert {site.mount_kind for site in flat} == {"wall"} and not any(s.place for s in flat)
    assert [site.replace(place=None) for site in every[: len(flat)]] == list(flat)
    assert len(flat) + 10 < len(every) <= 2 * max(len(flat), 50)
    assert len(sites_of(house(), max_sites=len(flat) + 3, **EVERY_KIND)[0]) <= len(flat) + 3


@pytest.mark.parametrize(("turn_deg", "tilt_deg"), [(0, 0), (10, 5), (30, 25)])
def test_brackets_keep_to_their_limits_and_carry_their_price(turn_deg, tilt_deg):
    limits = {"corner": {"turn_deg": turn_deg, "tilt_deg": tilt_deg, "cost": 2.5}}
    sites, _, _ = sites_of(house(), mounts="corner", brackets=limits, surveyed=True)
    x, y, z = np.array([site.normal for site in sites]).T
    turns_deg = np.abs(np.degrees(np.arctan2(y, x)) % 90 - 45)
    assert turns_deg.max() == pytest.approx(turn_deg, abs=0.01)
    assert np.degrees(np.arcsin(-z)).max() <= tilt_deg + 0.01 and z.max() <= 0
    assert {(site.mount_kind, site.mount_cost) for site in sites} == {("corner", 2.5)}
    corners = shapely.MultiPoint([(x, y) for x in (0, 7, 7.2, 12) for y in (0, 8)])
    assert shapely.distance(corners, shapely.points([s.position[:2] for s in sites])).max() < 1.2


def test_ceiling_sites_need_a_ceiling_that_may_carry_them():
    sites, _, _ = sites_of(house(), mounts="ceiling")
    assert {(site.mount, site.mount_cost) for site in sites} == {("ceiling", 1)}
    for parts, more in ((house(ceiling=None), {}), (house(), {"exclude_objects": "ceiling"})):
        with pytest.warns(IrsWarning, match="found no ceiling"):
            assert not sites_of(parts, mounts="ceiling", **more)[0]


def test_poles_come_from_the_scene_and_from_the_user_but_not_from_inside_buildings():
    own = [{"id": "mast", "position": (5, 40), "height_m": 12, "mount_cost": 7}]
    own.append({"id": "bollard", "position": (5, 30), "height_m": 0.2})
    mesh = SceneMesh(tuple(town()), poles=LAMPS)
    settings = Settings(base_stations=[(45, 38, 6)], mounts="pole", poles=own)
    sites = find_sites(mesh, find_floors(mesh, settings), settings)
    prices = {site.place: site.mount_cost for site in sites}
    assert prices == {"lamp 0": 1, "lamp 1": 1, "lamp 2": 1, "mast": 7}
    on_mast = np.array([site.position for site in sites if site.mount == "mast"])
    assert np.abs(on_mast - (5, 40, 11.4)).max() < 0.5


def test_poles_that_would_be_ignored_are_named():
    own = [{"id": "mast", "position": (5, 40), "height_m": 12}]
    mesh, settings = SceneMesh(tuple(town())), Settings(base_stations=[(45, 38, 6)], poles=own)
    with pytest.warns(IrsWarning, match='"pole" to mounts'):
        find_sites(mesh, find_floors(mesh, settings), settings)


def test_own_sites_may_overlap_only_in_one_place_and_pay_for_their_mount():
    own = [
        {"id": name, "position": (3, 4, 2.5), "normal": normal, "mount_kind": "ceiling", "rows": 1}
        for name, normal in (("a", (1, 0, 0)), ("b", (0, 1, 0)))
    ]
    with pytest.raises(InputError, match="overlap"):
        sites_of(house(), sites=own)
    sites, _, _ = sites_of(
        house(), sites=[{**s, "place": "rod", "columns": 2} for s in own], max_tiles=2
    )
    assert [(site.place, site.mount_cost) for site in sites] == [("rod", 1)] * 2


def test_rooms_behind_closed_doors_get_sites_where_links_pass_walls():
    mesh, settings = SceneMesh(tuple(house(door=False))), Settings(base_stations=[STATION])
    for walls_block in (True, False):
        (floor,) = find_floors(mesh, settings, walls_block)
        inside = [site for site in find_sites(mesh, [floor], settings) if site.position[0] > 7.2]
        assert floor.closed.is_empty == bool(inside) == (not walls_block)
