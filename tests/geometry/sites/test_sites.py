import itertools
from dataclasses import replace

import numpy as np
import pytest
import shapely
import trimesh

from irs_sionna_plugin.errors import InputError, IrsWarning
from irs_sionna_plugin.geometry.mesh import SceneMesh
from irs_sionna_plugin.geometry.sites import find_sites
from irs_sionna_plugin.geometry.walkable import find_floors
from irs_sionna_plugin.model.settings import Settings
from tests.geometry.buildings import (
    box,
    house,
    largest_panel,
    moved,
    moved_parts,
    ring,
    scrambled,
    subdivided,
    town,
)

STATION = (2, 5, 2.5)


def sites_of(parts, station=STATION, **values):
    mesh, settings = SceneMesh(tuple(parts)), Settings(base_stations=[list(station)], **values)
    (floor,) = find_floors(mesh, settings)
    return find_sites(mesh, [floor], settings), floor


@pytest.mark.parametrize(
    ("parts", "station"),
    [
        (
            [*house(), box("cupboard", 9, 7.4, 11, 8, 0, 2), box("beam", 3, 0, 3.3, 8, 2.5, 3)],
            STATION,
        ),
        (scrambled(house(0, ceiling=None)), STATION),
        (moved_parts(house(), 30), moved(STATION, 30)),
        (town(), (45, 38, 6)),
    ],
    ids=["furnished", "sheets", "turned", "town"],
)
def test_found_sites_face_free_space_and_cut_nothing(parts, station):
    sites, floor = sites_of(parts, station)
    assert len(sites) > 20 and max(site.max_tiles for site in sites) == 9
    ahead = np.array([np.add(site.position, np.multiply(site.normal, 0.2)) for site in sites])
    assert shapely.intersects_xy(floor.free, *ahead[:, :2].T).mean() > 0.95
    scene = trimesh.Trimesh(**trimesh.triangles.to_kwargs(SceneMesh(tuple(parts)).triangles))
    boxes = np.array([largest_panel(site, Settings()) for site in sites])
    for first, second in itertools.combinations(range(4), 2):
        starts, spans = boxes[:, first], boxes[:, second] - boxes[:, first]
        hits, rays, _ = scene.ray.intersects_location(starts, spans)
        reach = np.linalg.norm(hits.reshape(-1, 3) - starts[rays], axis=1) / np.linalg.norm(
            spans[rays], axis=1
        )
        assert (reach > 1).all()
    for one, other in itertools.combinations(boxes, 2):
        if max(one[0, 2], other[0, 2]) < min(one[2, 2], other[2, 2]) - 1e-3:
            apart_m = shapely.LineString(one[:2, :2]).distance(shapely.LineString(other[:2, :2]))
            assert apart_m > 1e-3


@pytest.mark.parametrize(("noise_m", "degrees"), [(0.002, 0), (0.005, 30)])
def test_a_scanned_room_has_the_sites_of_a_smooth_one(noise_m, degrees):
    (room,) = moved_parts(subdivided([box("room", 0, 0, 6, 4, 0, 2.6)], 5), degrees)
    noise = np.random.default_rng(1).normal(0, noise_m, room.vertices.shape)
    scan, station = replace(room, vertices=room.vertices + noise), moved((1, 1, 2.2), degrees)
    smooth, rough = (sites_of([part], station)[0] for part in (room, scan))
    assert abs(len(rough) - len(smooth)) <= 1 and {site.max_tiles for site in rough} == {9}
    corners = np.vstack([largest_panel(site, Settings()) for site in rough])
    x, y, _ = moved(corners, -degrees).T
    assert np.min([x, 6 - x, y, 4 - y], axis=0) == pytest.approx(0.05, abs=0.025)


def test_some_sites_hang_below_the_lintels():
    assert min(site.position[2] for site in sites_of(house())[0]) < 2


def test_exclusions_keep_sites_away():
    sites, _ = sites_of(house(), exclude_objects="nor*", exclude_site_areas=[7.5, -1, 13, 9])
    assert {site.mount for site in sites} == {"south", "west", "partition"}
    assert max(largest_panel(site, Settings())[:, 0].max() for site in sites) <= 7.5
    with pytest.warns(IrsWarning, match='Did you mean "north"'):
        sites_of(house(), exclude_objects="nort")


def test_own_sites_get_a_normal_a_mount_and_the_size_that_fits():
    with pytest.warns(IrsWarning, match="fewer tiles"):
        (site,), _ = sites_of(house(), sites=[{"id": "a", "position": (0.5, 7.9, 2)}])
    assert (site.normal, site.mount, site.columns, site.rows) == ((0, -1, 0), "north", 2, 3)


@pytest.mark.parametrize(
    ("positions", "message"),
    [
        ([(7.1, 6, 2)], 'inside "partition"'),
        ([(3.5, 4, 2)], "no normal"),
        ([(3, 7.9, 2.95)], "no room"),
        ([(3, 7.9, 2), (3.1, 7.9, 2)], "overlap"),
    ],
)
def test_own_sites_that_cannot_be_built_are_refused(positions, message):
    own = [{"id": f"s{number}", "position": place} for number, place in enumerate(positions)]
    with pytest.raises(InputError, match=message):
        sites_of(house(), sites=own)


def test_too_many_sites_are_refused_with_the_setting():
    with pytest.raises(InputError, match="max_sites"):
        sites_of(town(), (45, 38, 6), site_spacing_m=2, max_sites=10)


@pytest.mark.parametrize("turn_deg", [0, 30])
def test_no_site_stands_on_the_side_of_a_doorway(turn_deg):
    """A small tile would fit there. The end of a wall that faces open floor keeps its site."""
    walls = [
        box("south", 6, 0, 6.35, 3),
        box("north", 6, 3.9, 6.35, 8),
        box("screen", 0, 2, 3, 2.35),
    ]
    parts = moved_parts([*ring(0, 0, 12, 8), *walls, box("floor", 0, 0, 12, 8, -0.2, 0)], turn_deg)
    sites, _ = sites_of(parts, moved(STATION, turn_deg), frequency_ghz=28, tile_side=32)
    places = np.array([site.position for site in sites])[:, :2]
    doorway, end = (
        np.array(moved((x, y, 0), turn_deg))[:2] for x, y in ((6.175, 3.45), (3, 2.175))
    )
    assert np.linalg.norm(places - doorway, axis=1).min() > 0.5
    assert np.linalg.norm(places - end, axis=1).min() < 0.1
