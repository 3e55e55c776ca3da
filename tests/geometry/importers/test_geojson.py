import json

import numpy as np
import pyproj
import pytest
import shapely

from irs_sionna_plugin.errors import InputError
from irs_sionna_plugin.geometry.georeference import resolve_positions, to_lonlat
from irs_sionna_plugin.model.settings import Settings
from tests.geometry.buildings import floor_of

EAST, NORTH = 500_000, 5_300_000
TO_DEGREES = pyproj.Transformer.from_crs("EPSG:25832", "OGC:CRS84", always_xy=True).transform
BOWTIE = shapely.Polygon([(0, 60), (20, 80), (20, 60), (0, 80)])
BUILDINGS = [
    (shapely.box(0, 0, 40, 40) - shapely.box(10, 10, 30, 30), {"name": "Hof", "height": "12,5 m"}),
    (shapely.box(60, 0, 80, 20) | shapely.box(60, 30, 80, 50), {"building:levels": 5}),
    (shapely.box(70, 10, 90, 25), {"HEIGHT": 30}),
    (BOWTIE, {}),
]
BUILT_M2 = 1200 + 800 + 200 + 200


def write(path, degrees=True, encoding="utf-8"):
    features = []
    for outline, properties in BUILDINGS:
        outline = shapely.transform(outline, lambda points: points + np.array([EAST, NORTH]))
        outline = shapely.transform(outline, TO_DEGREES, interleaved=False) if degrees else outline
        geometry = shapely.geometry.mapping(outline)
        features.append({"type": "Feature", "properties": properties, "geometry": geometry})
    crs = {} if degrees else {"crs": {"type": "name", "properties": {"name": "EPSG:25832"}}}
    content = {"type": "FeatureCollection", **crs, "features": features}
    path.write_text(json.dumps(content), encoding=encoding)
    return path


@pytest.mark.filterwarnings("ignore::irs_sionna_plugin.IrsWarning")
@pytest.mark.parametrize(("degrees", "encoding"), [(True, "utf-8"), (False, "utf-16")])
def test_footprints_of_every_kind_become_blocks(degrees, encoding, read, tmp_path):
    mesh = read(write(tmp_path / "town.geojson", degrees, encoding))
    assert [item.vertices[:, 2].max() for item in mesh.objects] == [0, 12.5, 15, 30, 10]
    ground_m2 = np.ptp(mesh.bounds[:, :2], axis=0).prod()
    assert ground_m2 - floor_of(mesh).free.area == pytest.approx(BUILT_M2, rel=0.005)

    station = (*TO_DEGREES(EAST + 50, NORTH + 20), 8)
    position = resolve_positions(mesh, Settings(base_stations=[station])).base_stations[0].position
    assert position[:2] - mesh.bounds[0, :2] == pytest.approx([70, 40], abs=0.1)
    assert to_lonlat(mesh, position) == pytest.approx(station, abs=1e-7)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda text: text[:300], "truncated"),
        (lambda text: text.replace("features", "things"), "features"),
        (lambda text: '{"format": "irs-plan"}', "irs-plan"),
        (lambda text: "[" * 100_000, "nested"),
    ],
)
def test_faults_are_named(edit, message, read, tmp_path):
    path = write(tmp_path / "town.json")
    path.write_text(edit(path.read_text()))
    with pytest.raises(InputError, match=message):
        read(path)
