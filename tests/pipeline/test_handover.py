"""What a plan hands over lies on the input, and can be read again."""

import json

import numpy as np
import pyproj
import pytest
import shapely

from irs_sionna_plugin import LosGraph, Plan
from tests.report.exports.test_geojson import layers

TO_UTM = pyproj.Transformer.from_crs("OGC:CRS84", "EPSG:32756", always_xy=True).transform
CORNER = np.array([334_000, 6_250_000])
BLOCKS = [shapely.box(0, 0, 20, 20), shapely.box(30, -5, 40, 35)]


def in_metres(shape):
    return shapely.transform(
        shapely.transform(shape, TO_UTM, interleaved=False), lambda p: p - CORNER
    )


def in_degrees(shape):
    def inverse(x, y):
        return TO_UTM(x + CORNER[0], y + CORNER[1], direction="INVERSE")

    return shapely.transform(shape, inverse, interleaved=False)


def test_the_geojson_lies_on_the_footprints_and_the_tables_read_back(cli, tmp_path):
    features = [
        {"type": "Feature", "properties": {"height": 12}, "geometry": shape.__geo_interface__}
        for shape in map(in_degrees, BLOCKS)
    ]
    town, out = tmp_path / "town.geojson", tmp_path / "out"
    town.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    station = in_degrees(shapely.Point(5, -8))
    common = "--snr-db", 10, "--set", "cell_size_m=10", "--set", "min_cell_size_m=5"
    place = "--bs", f"{station.x},{station.y},6", "--set", "site_spacing_m=12"
    assert cli("plan", town, *place, *common, "--method", "fast", "-o", out).status == 0

    found = {
        layer: [in_metres(shape) for shape, _ in features]
        for layer, features in layers(out / "plan.geojson").items()
    }
    built = shapely.union_all(BLOCKS)
    assert found["station"][0].distance(shapely.Point(5, -8)) < 0.01
    assert all(0 < built.distance(panel) < 0.3 for panel in found["surface"])
    cells = shapely.union_all(found["cell"])
    assert not cells.intersects(built)
    assert (built.boundary - cells.buffer(1)).is_empty
    assert not shapely.intersects(found["route"], built).any()

    tables = "--bs", out / "stations.csv", "--sites", out / "surfaces.csv"
    assert cli("graph", town, *tables, *common, "-o", tmp_path / "again").status == 0
    graph, plan = LosGraph.load(tmp_path / "again" / "graph.json"), Plan.load(out / "plan.json")
    assert graph.base_stations[0].position == pytest.approx(plan.stations[0].position)
    for site, surface in zip(graph.sites, plan.surfaces, strict=True):
        expected = (*surface.position, *surface.normal)
        assert (*site.position, *site.normal) == pytest.approx(expected, abs=2e-6)
        assert site.max_tiles >= surface.tiles
