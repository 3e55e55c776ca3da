"""OpenStreetMap's tags: what becomes a block, how high it is, and street lamps."""

import json

import numpy as np
import pyproj
import pytest
import shapely

import irs_sionna_plugin as irs
from irs_sionna_plugin.geometry.georeference import to_lonlat

HOUSE = shapely.box(-40, 0, -25, 18), {"building": "house", "height": 7}
PLOT = shapely.box(0, 0, 50, 20)


@pytest.fixture
def town(tmp_path):
    def town(*features):
        listed = [
            {"type": "Feature", "properties": tags, "geometry": shapely.geometry.mapping(shape)}
            for shape, tags in features
        ]
        path = tmp_path / "town.geojson"
        path.write_text(json.dumps({"type": "FeatureCollection", "features": listed}))
        return path

    return town


def solid_at(mesh, x, y):
    """The lowest and highest z of the blocks over a point, or None in the open."""
    spans = [
        (item.vertices[:, 2].min(), item.vertices[:, 2].max())
        for item in mesh.objects[1:]
        if shapely.contains_xy(shapely.polygons(item.vertices[item.faces][..., :2]), x, y).any()
    ]
    return (np.min(spans), np.max(spans)) if spans else None


@pytest.mark.parametrize(
    ("tags", "span"),
    [
        ({"natural": "wood", "height": "22"}, None),
        ({"landuse": "forest", "height": "22"}, None),
        ({"leisure": "pitch", "barrier": "fence", "height": "5"}, None),
        ({"amenity": "school", "building:levels": "2"}, None),
        ({"man_made": "bridge", "height": "9"}, None),
        ({"man_made": "silo", "height": "25"}, (0, 25)),
        ({"height": "14"}, (0, 14)),
        ({"building": "school", "amenity": "school", "height": "14"}, (0, 14)),
        ({"building": "no", "height": "14"}, None),
        ({"building": "demolished", "height": "14"}, None),
        ({"building": "garages", "parking": "underground", "layer": "-1"}, None),
        ({"building": "yes", "amenity": "parking", "parking": "underground"}, None),
        ({"building": "yes", "location": "underground"}, None),
        ({"building": "yes", "building:levels": 0, "building:levels:underground": 2}, None),
        ({"building": "apartments", "parking": "underground", "height": 20}, (0, 20)),
        ({"building": "yes", "layer": "-1", "height": 8}, (0, 8)),
        ({"building": "yes", "building:levels": "3", "roof:height": "4.5"}, (0, 13.5)),
        ({"building": "yes", "building:levels": 3, "roof:levels": 2}, (0, 15)),
        ({"building": "yes", "levels": 3, "roof:levels": 2, "roof:height": 4}, (0, 13)),
        ({"building": "yes", "building:levels": 0, "roof:height": 4}, (0, 4)),
        ({"building": "yes", "height": 11, "building:levels": 3, "roof:height": 4}, (0, 11)),
        ({"building": "no", "building:part": "yes", "min_height": 4, "height": 9}, (4, 9)),
        ({"building:part": "yes", "building:min_level": 2, "building:levels": 5}, (6, 15)),
        ({"building:part": "roof", "height": "5"}, (4.7, 5)),
        ({"building": "roof", "height": 7, "roof:height": 2}, (5, 7)),
        ({"building": "roof", "height": 5, "min_height": 5}, (4.7, 5)),
        ({"building": "barn", "wall": "no", "height": 5}, (4.7, 5)),
    ],
    ids=str,
)
def test_what_stands_between_which_heights(tags, span, town, read):
    mesh = read(town(HOUSE, (PLOT, tags)))
    assert solid_at(mesh, 11, 7) == (span and pytest.approx(span))


def test_a_land_use_describes_a_building_where_no_feature_is_tagged_as_one(town, read):
    wood = shapely.box(60, 0, 90, 20), {"natural": "wood", "height": 20}
    mesh = read(town((PLOT, {"LandUse": "04", "Power": 120, "NumFloors": 6}), wood))
    assert [solid_at(mesh, x, 7) for x in (11, 70)] == [(0, 18), None]


def part(x0, x1, height, **tags):
    return shapely.box(x0, 0, x1, 20), {"building:part": "yes", "height": height, **tags}


@pytest.mark.parametrize(
    ("parts", "spans"),
    [
        ([part(0, 10, 45), part(10, 50, 6)], [(0, 45), (0, 6), (0, 6)]),
        ([part(0, 10, 45), part(10, 35, 6)], [(0, 45), (0, 6), (0, 6)]),
        ([part(10, 35, 6), part(0, 10, 9)], [(0, 9), (0, 6), (0, 45)]),
        ([part(10, 30, 6)], [(0, 45), (0, 6), (0, 45)]),
        ([part(0, 10, 70)], [(0, 70), (0, 45), (0, 45)]),
        ([part(0, 10, None), part(10, 50, 45, min_height=5)], [(0, 45), (5, 45), (5, 45)]),
        ([part(0, 50, 50, min_height=45)], [(0, 50)] * 3),
    ],
    ids=["all", "most", "none as high", "podium", "tower", "passage", "dome"],
)
def test_parts_take_the_place_of_the_outline(parts, spans, town, read):
    mesh = read(town((PLOT, {"building": "yes", "height": 45, "material": "brick"}), *parts))
    assert [solid_at(mesh, x, 7.3) for x in (4, 21, 44)] == spans
    assert {item.material for item in mesh.objects[1:]} == {"brick"}


def test_a_part_without_a_top_stays_above_its_underside(town, read):
    with pytest.warns(irs.IrsWarning, match="1 of 2 buildings state no height"):
        assert solid_at(read(town(HOUSE, part(0, 50, None, min_height=20))), 11, 7) == (20, 23)
    with pytest.warns(irs.IrsWarning, match="underside is not below the top"):
        assert solid_at(read(town(HOUSE, part(0, 50, 9, min_height=20))), 11, 7) == (0, 9)


def test_street_lamps_are_poles_and_no_obstacles(town, read, tmp_path):
    to_degrees = pyproj.Transformer.from_crs("EPSG:32631", "OGC:CRS84", always_xy=True).transform
    lamp = {"highway": "street_lamp"}
    features = [
        HOUSE,
        (PLOT, {"building": "yes", "height": 12}),
        (shapely.Point(-10, 5), lamp | {"height": "8 m", "name": "Quay"}),
        (shapely.Point(20, -6), lamp | {"name": "Quay"}),
        (shapely.Point(0, 9), lamp | {"lamp_mount": "wall"}),
        (shapely.Point(900, 9), lamp),
        (shapely.Point(-12, 9), {"natural": "tree", "height": 9}),
    ]

    def on_earth(shape):
        return shapely.transform(
            shape, lambda x, y: to_degrees(x + 5e5, y + 5e6), interleaved=False
        )

    features = [(on_earth(shape), tags) for shape, tags in features]
    without = read(town(*features[:2]))
    mesh = read(town(*features))
    assert np.array_equal(mesh.triangles, without.triangles)
    assert [(pole.id, pole.height_m) for pole in mesh.poles] == [("Quay", 8), ("Quay-2", 6)]
    places = shapely.get_coordinates([shape for shape, _ in features[2:4]])
    assert to_lonlat(mesh, [pole.position for pole in mesh.poles]) == pytest.approx(
        places, abs=1e-8
    )

    irs.save_scene(irs.load_scene(town(*features)), tmp_path / "saved" / "scene.xml")
    assert read(tmp_path / "saved" / "scene.xml").poles == mesh.poles
