"""Footprints from Overture and from shapefiles, and levels that are lists."""

import json

import pytest
import shapely

from irs_sionna_plugin.errors import IrsWarning
from irs_sionna_plugin.geometry.georeference import from_lonlat
from tests.geometry.buildings import floor_of


@pytest.fixture
def spans(read, tmp_path):
    """The underside and top of each block, from features given as (west, east, properties)."""

    def spans(*features):
        listed = [
            {
                "type": "Feature",
                "id": f"f{number}",
                "properties": tags,
                "geometry": shapely.geometry.mapping(shapely.box(west, 0, east, 20)),
            }
            for number, (west, east, tags) in enumerate(features)
        ]
        path = tmp_path / "town.geojson"
        path.write_text(json.dumps({"type": "FeatureCollection", "features": listed}))
        heights = (item.vertices[:, 2] for item in read(path, units="m").objects[1:])
        return [(round(z.min(), 2), round(z.max(), 2)) for z in heights]

    return spans


def test_a_station_may_stand_over_a_podium_of_overtures(read, data_dir):
    mesh = read(data_dir / "faults" / "maps" / "overture_parts.geojson")
    assert [item.vertices[:, 2].max() for item in mesh.objects[1:]] == [60, 8]
    assert floor_of(mesh, from_lonlat(mesh, (8.00045, 50.00015, 12))).area.area > 0


def test_users_stand_under_a_roof_of_overtures(read, data_dir):
    floor = floor_of(read(data_dir / "faults" / "maps" / "overture_roof.geojson"))
    assert floor.area.area == pytest.approx(5902, abs=1)


def test_levels_under_a_key_that_a_shapefile_has_cut(read, data_dir):
    mesh = read(data_dir / "faults" / "maps" / "cut_key.geojson")
    assert [item.vertices[:, 2].max() for item in mesh.objects[1:]] == [39, 12]
    assert any("`building_l` is read as `building:levels`" in note for note in mesh.notes)


@pytest.mark.parametrize(
    ("whole", "part"),
    [
        ({}, {"building_id": "f0"}),
        ({"id": 7}, {"building_id": 7}),
        ({"has_parts": True}, {"building_id": "its id was not exported"}),
        ({"type": "building"}, {"type": "building_part"}),
        ({"id": "a"}, {"building_i": "a"}),
        ({"building": "yes"}, {"building_p": "yes"}),
    ],
)
def test_parts_are_known_in_every_dialect(whole, part, spans):
    parts = (0, 10, part | {"height": 30}), (10, 40, part | {"num_floors": 2})
    assert spans((0, 40, whole | {"height": 30}), *parts) == [(0, 30), (0, 6)]


def test_a_buildings_own_id_makes_it_no_part(spans):
    features = (0, 40, {"height": 30}), (0, 10, {"building_id": 2, "height": 5})
    assert spans(*features) == [(0, 30), (0, 5)]


@pytest.mark.parametrize(
    ("tags", "expected"),
    [
        ({"class": "carport", "height": 3}, [(2.7, 3)]),
        ({"class": "greenhouse", "height": 3}, [(0, 3)]),
        ({"type": "building_part", "height": 4, "min_height": 10}, [(10, 14)]),
        ({"type": "land_use", "subtype": "park"}, []),
        ({"building_l": 4, "roof_heigh": "2.5", "building_m": 1}, [(3, 14.5)]),
        ({"building:h": "17 m", "building_m": "brick"}, [(0, 17)]),
        ({"building_l": 23.57, "height": None, "levels": 2}, [(0, 6)]),
        ({"building:levels": "3-5"}, [(0, 15)]),
        ({"building:levels": ["3", "7"]}, [(0, 21)]),
        ({"height": "3,7"}, [(0, 3.7)]),
    ],
)
def test_what_properties_say(tags, expected, spans):
    assert spans((0, 20, {"height": 9}), (30, 50, tags))[1:] == expected


@pytest.mark.parametrize(("levels", "top_m"), [("3,7", 21), ("12, 4,9", 36), ("2,5", 7.5)])
def test_levels_with_a_comma_are_a_list_or_a_half_and_get_a_warning(levels, top_m, spans):
    with pytest.warns(IrsWarning, match="have a comma"):
        assert spans((0, 20, {"building:levels": levels})) == [(0, top_m)]


def test_roofs_that_were_traced_from_the_air_are_buildings(spans):
    roofs = [(x, x + 10, {"class": "roof", "height": 6}) for x in (0, 20, 40)]
    assert spans(*roofs) == [(0, 6)] * 3
