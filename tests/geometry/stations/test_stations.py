"""Places for base stations."""

from itertools import compress

import numpy as np
import pytest
import shapely
import trimesh
from scipy.spatial.distance import pdist
from scipy.spatial.transform import Rotation

from irs_sionna_plugin.errors import InputError
from irs_sionna_plugin.geometry.cells.partition import first_cells
from irs_sionna_plugin.geometry.mesh import SceneMesh
from irs_sionna_plugin.geometry.sites import find_sites
from irs_sionna_plugin.geometry.stations import StationFinder
from irs_sionna_plugin.geometry.walkable import find_floors
from irs_sionna_plugin.model.nodes import Pole
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.rt.paths.sight import Sight
from irs_sionna_plugin.rt.scene.meshes import build_scene
from tests.geometry.buildings import BLOCKS, box, house, largest_panel, office_floor, ring, town


class Survey:
    def __init__(self, parts, poles=(), **values):
        self.mesh, self.settings = SceneMesh(tuple(parts), poles=poles), Settings(**values)
        self.floors = find_floors(self.mesh, self.settings)
        self.sight = Sight(build_scene(self.mesh, self.settings))
        self.finder = StationFinder(self.mesh, self.floors, self.settings, self.sight)
        sites = find_sites(self.mesh, self.floors, self.settings, self.sight, self.finder.sources())
        self.stations, self.sites = self.finder.beside(sites)
        self.positions = np.array([station.position for station in self.stations])


def _mesh_of(triangles):
    return trimesh.Trimesh(**trimesh.triangles.to_kwargs(triangles))


def boresight(station):
    return Rotation.from_euler("ZYX", station.orientation).apply([1, 0, 0])


@pytest.mark.parametrize("ceiling", [0.0, None])
def test_indoors_they_hang_in_free_air_and_apart(ceiling):
    found = Survey(house(ceiling=ceiling), base_stations="auto", station_cost=33)
    assert 8 <= len(found.stations) <= 16 and {station.cost for station in found.stations} == {33}
    assert ("ceiling" in {station.mount for station in found.stations}) == (ceiling is not None)
    assert shapely.contains_xy(found.floors[0].free, *found.positions[:, :2].T).all()
    assert found.positions[:, 2].min() > 2.2 and pdist(found.positions).min() > 0.5
    solid = _mesh_of(found.mesh.triangles)
    gaps_m = trimesh.proximity.closest_point_naive(solid, found.positions)[1]
    assert gaps_m.min() > 0.1 and gaps_m.max() < 0.4
    # Every one must be accepted when it is given back as the user's own.
    find_floors(found.mesh, Settings(base_stations=found.stations))


def test_every_closed_room_gets_one_even_beyond_the_usual_count():
    cells = [box("partition", x, 0, x + 0.1, 4) for x in np.arange(3, 59, 3)]
    shell = [*ring(0, 0, 60, 4), *(box("slab", 0, 0, 60, 4, z, z) for z in (0, 3))]
    found = Survey(shell + cells, base_stations="auto")
    assert set(found.positions[:, 0] // 3) == set(range(20)) and len(found.stations) <= 24
    assert found.floors[0].closed.is_empty


@pytest.mark.slow
def test_every_closet_on_every_storey_gets_one():
    """Sixty closets, with 0.7 m² for users in each, beside three halls."""
    parts = [box("slab", 0, 0, 30, 20, z - 0.2, z) for z in (0, 3.2, 6.4, 9.6)]
    parts += [*ring(0, 0, 30, 20, z1=9.4), box("wall", 0, 1.5, 30, 1.6, z1=9.4)]
    parts += [box("wall", x, 0, x + 0.1, 1.5, z1=9.4) for x in np.arange(1.5, 29, 1.5)]
    found = Survey(parts, base_stations="auto", storey="all", max_sites=1)
    in_closets = found.positions[found.positions[:, 1] < 1.5]
    assert len(found.floors) == 3
    assert len({(x // 1.5, z // 3.2) for x, _, z in in_closets}) == 60


@pytest.mark.slow
def test_two_wings_get_twice_the_cells_sites_and_stations_of_one():
    counts = []
    for wings in (1, 2):
        found = Survey(office_floor(wings), base_stations="auto", tile_side=4, max_tiles=4)
        (cells,) = first_cells(found.floors, found.settings)
        counts.append([len(cells.polygons), len(found.sites), len(found.stations)])
    assert np.divide(*counts[::-1]) == pytest.approx(2, rel=0.08)


def test_they_hang_from_the_slabs_of_a_building_model():
    parts = [*house(ceiling=None), box("IfcSlab/1", 0, 0, 12, 8, 3, 3.2, mountable=False)]
    assert "IfcSlab/1" in {item.mount for item in Survey(parts, base_stations="auto").stations}


def test_some_stand_on_lamp_posts_that_see_less_than_the_roofs():
    lamps = tuple(Pole(id=f"lamp{x}", position=(x, 31), height_m=4) for x in range(15, 90, 14))
    found = Survey(town(), lamps, base_stations="auto", mounts="pole")
    posts = {lamp.id: (*lamp.position, 4) for lamp in lamps}
    on_posts = [item for item in found.stations if item.mount in posts]
    assert len(on_posts) >= 3 and all(item.position == posts[item.place] for item in on_posts)


def test_a_sector_antenna_looks_down_from_a_ceiling_and_away_from_a_wall():
    for parts in (house(), house(ceiling=None)):
        found = Survey(parts, base_stations="auto", bs_pattern="tr38901")
        for station in found.stations:
            ahead = station.position + 1.5 * boresight(station)
            assert shapely.contains_xy(found.floors[0].free, *ahead[:2])
            assert (boresight(station)[2] < -0.99) == (station.mount == "ceiling")
            assert ahead[2] < station.position[2]
    upright = Survey(house(), base_stations="auto", bs_pattern="dipole").stations
    assert {station.orientation[1:] for station in upright} == {(0, 0)}


def test_outdoors_they_stand_on_roofs_facades_and_poles():
    lamps = (Pole(id="lamp", position=(47, 37), height_m=9),)
    found = Survey(town(), lamps, base_stations="auto", mounts="wall,pole")
    kinds = set()
    for station in found.stations:
        x, y, z = station.position
        if station.mount == "lamp":
            kinds.add("pole")
            assert (x, y, z, station.place) == (47, 37, 9, "lamp")
            continue
        number = int(station.mount.removeprefix("building_"))
        block = shapely.box(*BLOCKS[number])
        assert block.exterior.distance(shapely.Point(x, y)) < 0.6
        on_roof = block.contains(shapely.Point(x, y))
        assert z == pytest.approx(15 + 6 * number if on_roof else 8)
        kinds.add("roof" if on_roof else "facade")
    assert kinds == {"pole", "roof", "facade"}
    assert 1 <= len(found.finder.likely(found.stations)) <= 4
    assert {site.place for site in found.sites if site.mount_kind == "pole"} == {"lamp"}


def test_given_stations_stay_free_and_own_candidates_keep_their_prices():
    own = [{"id": "bs0", "position": (9, 2, 2.6), "cost": 12}, (9, 6, 2.6)]
    found = Survey(house(), base_stations=[(2, 5, 2.5), "Auto"], bs_candidates=own)
    assert [(s.id, s.cost) for s in found.stations[:4]] == [
        ("bs", None),
        ("bs0", 12),
        ("candidate1", 50),
        ("bs1", 50),
    ]
    assert found.finder.likely(found.stations) == [0]


def test_candidates_take_no_site_away_and_share_the_place_of_a_panel_that_they_hang_at():
    values = {"base_stations": [(2, 5, 2.5)], "mounts": "wall,corner"}
    alone = Survey(house(ceiling=None), **values).sites
    own = [{"id": "own", "position": np.add(alone[0].position, np.multiply(alone[0].normal, 0.2))}]
    found = Survey(house(ceiling=None), **values, auto_stations=True, bs_candidates=own)
    assert [s.replace(place=None) for s in found.sites] == [s.replace(place=None) for s in alone]
    assert found.stations[1].place == found.sites[0].place is not None
    for site in found.sites:
        panel = largest_panel(site, found.settings)[[[0, 1, 2], [0, 2, 3]]]
        gaps_m = trimesh.proximity.closest_point_naive(_mesh_of(panel), found.positions)[1]
        assert all(s.place == site.place for s in compress(found.stations, gaps_m < 0.25))
    # Sites that could be built together still can, unless the user's candidate is between them.
    pairs = {
        (old.place or old.id, new.place or new.id)
        for old, new in zip(alone, found.sites, strict=True)
        if new.place != found.stations[1].place
    }
    assert len(pairs) == len({new for _, new in pairs})


def test_exclusions_hold_for_stations_too():
    found = Survey(house(), base_stations="auto", exclude_site_areas=[-1, -1, 7, 9])
    assert found.positions[:, 0].min() > 7
    with pytest.raises(InputError, match="found no ceiling, wall, roof or pole"):
        Survey(house(), base_stations="auto", exclude_objects="*")


def test_an_own_candidate_inside_a_wall_is_refused():
    with pytest.raises(InputError, match='inside "partition"'):
        Survey(house(), bs_candidates=[(7.1, 6, 2)])
