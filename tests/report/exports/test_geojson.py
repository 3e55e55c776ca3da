import json

import numpy as np
import pyproj
import pytest
import shapely

from irs_sionna_plugin.report.exports.geojson import write_geojson
from tests.report.samples import AWKWARD, building, corridor

EARTH = pyproj.Geod(ellps="WGS84")


def layers(path):
    """The geometry and the properties of each feature, by layer."""
    content = json.loads(path.read_text(encoding="utf-8"))
    assert content.keys() == {"type", "features"}
    found = {}
    for feature in content["features"]:
        shape = shapely.from_geojson(json.dumps(feature))
        assert shape.is_valid and not shape.has_z
        assert (np.abs(shapely.get_coordinates(shape)) <= (180, 90)).all()
        for part in shapely.get_parts(shape):
            assert part.geom_type != "Polygon" or part.exterior.is_ccw
        found.setdefault(feature["properties"]["layer"], []).append((shape, feature["properties"]))
    return found


def turned_frame(longitude, turn_deg):
    """A scene whose y points `turn_deg` clockwise from north."""

    def to_degrees(points):
        x, y = points.T
        start = np.full_like(x, longitude), np.full_like(x, -17.0)
        bearings = turn_deg + np.degrees(np.arctan2(x, y))
        return np.column_stack(EARTH.fwd(*start, bearings, np.hypot(x, y))[:2])

    return to_degrees


@pytest.mark.parametrize("longitude", [-70.0, 179.99995], ids=["anywhere", "antimeridian"])
def test_areas_lengths_and_bearings_are_true_on_the_earth(longitude, tmp_path):
    plan, _, validation = corridor(name=AWKWARD)
    clockwise = [cell.replace(polygon=cell.polygon[::-1]) for cell in plan.cells]
    plan = plan.replace(cells=(*clockwise[:2], *plan.cells[2:]))
    write_geojson(tmp_path / "plan.geojson", plan, validation, turned_frame(longitude, 25))
    found = layers(tmp_path / "plan.geojson")
    areas = [EARTH.geometry_area_perimeter(shape)[0] for shape, _ in found["cell"]]
    assert areas == pytest.approx([16] * 4, abs=0.02)
    assert max(shape.area for shape, _ in found["cell"]) < 1e-8
    assert [row["served"] for _, row in found["cell"]] == [True, True, True, False]
    lengths = [EARTH.geometry_length(shape) for shape, _ in found["route"]]
    assert lengths == pytest.approx([3.25**0.5, 7.5 + 5**0.5, 7.5 + 58**0.5 + 5**0.5], abs=0.01)
    bearings = [row["true_bearing_deg"] for _, row in found["surface"]]
    assert bearings == pytest.approx([295, 205], abs=0.02)
    assert [(row["id"], row["z"]) for _, row in found["station"]] == [(f"{AWKWARD} 0", 2.5)]


def test_a_route_bends_where_it_reflects(tmp_path):
    plan, _, validation = building()
    to_degrees = turned_frame(10.0, 0)
    write_geojson(tmp_path / "plan.geojson", plan, validation, to_degrees)
    line, row = next(f for f in layers(tmp_path / "plan.geojson")["route"] if f[1]["cell"] == "far")
    corners = np.array([(0.5, 1), (4, 0), (8, 1), (5, 8), (8, 7), (6, 5)])
    assert shapely.get_coordinates(line) == pytest.approx(to_degrees(corners), abs=1e-8)
    assert row["via"] == "off wall_south > in sight > off wall_east"
