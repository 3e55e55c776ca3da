"""What a plan hands over lies on the input, and can be read again."""

import json
import sys

import ezdxf
import numpy as np
import pyproj
import pytest
import shapely

from irs_sionna_plugin import LosGraph, Plan
from tests.geometry.buildings import house_floor
from tests.geometry.importers.test_dxf import WALLS, drawing
from tests.report.exports.test_dxf import shapes_on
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


@pytest.mark.filterwarnings("ignore::irs_sionna_plugin.IrsWarning")
@pytest.mark.slow
def test_the_dxf_lies_on_a_drawing_whose_header_is_wrong(cli, tmp_path, monkeypatch):
    source, out = drawing(tmp_path / "plan.dxf", unit_m=0.0254, header=4), tmp_path
    quick = "--method", "fast", "--set", "site_spacing_m=3", "--set", "map_spacing_m=0.5"
    quick += "--set", "baseline_samples=2000", "--snr-db", 10
    assert cli("plan", source, "--bs", "2,6,2", *quick, "-o", out).status == 0
    given, written = ezdxf.readfile(source), ezdxf.readfile(out / "irs-plan.dxf")
    assert written.units == given.units == 4
    walls = shapely.build_area(shapely.union_all(shapes_on(given, "A-WALL")))
    assert walls.area == pytest.approx(WALLS.area / 0.0254**2)
    panels = shapes_on(written, "IRS-PASSIVE") + shapes_on(written, "IRS-ACTIVE")
    assert panels and all(0 < walls.distance(panel) < 20 for panel in panels)
    cells = shapely.union_all(shapely.polygons(shapes_on(written, "IRS-CELLS-SERVED")))
    assert not cells.intersects(walls) and cells.area > 0.7 * house_floor().area / 0.0254**2
    assert not shapely.intersects(shapes_on(written, "IRS-ROUTES"), walls).any()

    monkeypatch.setitem(sys.modules, "ezdxf", None)
    again = cli("validate", out / "scene" / "scene.xml", out / "plan.json", "-o", tmp_path / "b")
    assert again.status == 0 and not (tmp_path / "b" / "plan.dxf").exists()
    assert "plan.dxf is not written" in again.err and "pip install ezdxf" in again.err
