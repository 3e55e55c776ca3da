"""Where an IFC model lies on the map, against pyproj and IfcOpenShell."""

import numpy as np
import pyproj
import pytest
from ifcopenshell.util.geolocation import auto_xyz2enh

from irs_sionna_plugin.errors import IrsWarning
from irs_sionna_plugin.geometry.georeference import from_lonlat, to_lonlat
from tests.geometry.importers.ifc_models import Model


def on_map(mesh, points, crs):
    to_map = pyproj.Transformer.from_crs("OGC:CRS84", crs, always_xy=True).transform
    return np.transpose(to_map(*to_lonlat(mesh, points).T))


def placed(name, east, north, degrees=0.0, unit="m", corner=(0, 0)):
    placement = np.eye(4)
    placement[:2, 3] = corner
    model = Model(unit, placement=placement)
    model.room()
    model.run("georeference.add_georeferencing")
    turn = np.radians(degrees)
    place = {
        "Eastings": float(east),
        "Northings": float(north),
        "Scale": 1 if unit == "m" else 1e-3,
    }
    place |= {"XAxisAbscissa": np.cos(turn).item(), "XAxisOrdinate": np.sin(turn).item()}
    model.run(
        "georeference.edit_georeferencing", projected_crs={"Name": name}, coordinate_operation=place
    )
    return model


@pytest.mark.parametrize(("name", "north"), [("refused", 30060), ("shifted", 30010)])
@pytest.mark.parametrize("crs", [None, "EPSG:3414"])
def test_a_model_in_singapore(name, north, crs, read, data_dir):
    mesh = read(data_dir / "faults" / "ifc" / f"equator_{name}.ifc", crs=crs)
    found = on_map(mesh, [(0, 0), (10, 6)], "EPSG:3414")
    assert found == pytest.approx(np.array([(29000, north), (29010, north + 6)]), abs=0.01)


@pytest.mark.parametrize("latitude", [0, 1e-4, -0.2, 1.3, -33.9, 50, 78])
def test_any_latitude_and_any_turn(latitude, read, tmp_path):
    crs, degrees = f"EPSG:{32632 if latitude >= 0 else 32732}", latitude * 977 % 360
    east, north = pyproj.Transformer.from_crs("OGC:CRS84", crs).transform(10.5, latitude)
    model = placed(crs, east, north, degrees)
    mesh, points = read(model.save(tmp_path / "a.ifc")), np.array([(0, 0), (12, 8), (-40, 25)])
    expected = [auto_xyz2enh(model.file, *point, 0)[:2] for point in points]
    assert on_map(mesh, points, crs) == pytest.approx(np.array(expected), abs=0.03)
    assert from_lonlat(mesh, to_lonlat(mesh, points)) == pytest.approx(points, abs=1e-3)


def test_geometry_far_from_its_origin_is_not_distorted(read, tmp_path):
    model = placed("EPSG:25832", 600_000, 5_000_000, 10, corner=(91_000, 334_000))
    point = (91_012, 334_008)
    (found,) = on_map(read(model.save(tmp_path / "a.ifc")), [point], "EPSG:25832")
    assert found == pytest.approx(auto_xyz2enh(model.file, *point, 0)[:2], abs=0.02)


def test_crs_names_the_map_of_a_conversion_that_does_not(read, tmp_path):
    path = placed("Our site grid", 691_000, 5_334_000).save(tmp_path / "a.ifc")
    assert read(path).crs is None
    (found,) = on_map(read(path, crs="EPSG:25832"), [(0, 0)], "EPSG:25832")
    assert found == pytest.approx((691_000, 5_334_000), abs=0.01)


def test_the_sample_with_a_world_coordinate_system(read, data_dir):
    with pytest.warns(IrsWarning, match="WorldCoordinateSystem"):
        mesh = read(data_dir / "faults" / "ifc" / "world_origin.ifc")
    assert on_map(mesh, [(0, 0)], "EPSG:25832")[0] == pytest.approx((690_900, 5_333_950), abs=0.01)


def test_a_turned_world_coordinate_system_in_millimetres(read, tmp_path):
    model = placed("EPSG:25832", 691_000, 5_334_000, 20, "mm")
    model.root.WorldCoordinateSystem = model.file.createIfcAxis2Placement3D(
        model.file.createIfcCartesianPoint((7e4, -3e4, 0.0)),
        model.file.createIfcDirection((0.0, 0.0, 1.0)),
        model.file.createIfcDirection((0.6, 0.8, 0.0)),
    )
    with pytest.warns(IrsWarning, match="WorldCoordinateSystem"):
        (found,) = on_map(read(model.save(tmp_path / "a.ifc")), [(12, 8)], "EPSG:25832")
    assert found == pytest.approx(auto_xyz2enh(model.file, 12e3, 8e3, 0)[:2], abs=0.02)
