import ifcopenshell.api as api
import numpy as np
import pytest
import shapely

from irs_sionna_plugin.errors import InputError
from tests.geometry.buildings import floor_of, mismatch, ring

ROOMS = {"Küche": (0, 0, 7, 8), "Büro": (7.2, 0, 12, 8)}


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    """Two storeys in millimetres, without a ground slab. A door in an opening joins two rooms."""
    file = api.run("project.create_file")
    api.run("root.create_entity", file, ifc_class="IfcProject")
    api.run("unit.assign_unit", file)
    parent = api.run("context.add_context", file, context_type="Model")
    view = {"context_identifier": "Body", "target_view": "MODEL_VIEW", "parent": parent}
    body = api.run("context.add_context", file, context_type="Model", **view)

    def placed(kind, name, corner):
        product = api.run("root.create_entity", file, ifc_class=kind, name=name)
        matrix = np.eye(4)
        matrix[:3, 3] = corner
        api.run("geometry.edit_object_placement", file, product=product, matrix=matrix)
        return product

    def solid(kind, name, low, high):
        product = placed(kind, name, low)
        sides = dict(
            zip(("length", "thickness", "height"), np.subtract(high, low).tolist(), strict=True)
        )
        shape = api.run("geometry.add_wall_representation", file, context=body, **sides)
        api.run("geometry.assign_representation", file, product=product, representation=shape)
        return product

    for name, z in (("Erdgeschoss", 0.0), ("Obergeschoss", 3.0)):
        placed("IfcBuildingStorey", name, (0, 0, z))
        for wall in ring(0, 0, 12, 8, z0=z, z1=z + 3):
            solid("IfcWall", wall.name, wall.vertices.min(axis=0), wall.vertices.max(axis=0))
    for name, (x0, y0, x1, y1) in ROOMS.items():
        solid("IfcSpace", name, (x0, y0, 0.0), (x1, y1, 3))
    solid("IfcSlab", "ceiling", (0, 0, 2.8), (12, 8, 3))
    solid("IfcSpace", "Halle", (0, 0, 3.0), (12, 8, 6))
    partition = solid("IfcWall", "partition", (7, 0, 0), (7.2, 8, 3))
    opening = solid("IfcOpeningElement", "doorway", (6.9, 3, 0), (7.3, 4, 2.1))
    api.run("feature.add_feature", file, feature=opening, element=partition)
    solid("IfcDoor", "door", (7.05, 3, 0), (7.1, 4, 2.1))
    material = api.run("material.add_material", file, name="Kalksandstein")
    api.run("material.assign_material", file, products=[partition], material=material)
    path = tmp_path_factory.mktemp("ifc") / "haus.ifc"
    file.write(str(path))
    return path


def test_spaces_are_the_floor_and_the_zones_of_the_base_stations_storey(model, read):
    mesh = read(model)
    assert [storey.elevation_m for storey in mesh.storeys] == [0, 3]
    assert mesh.materials["Kalksandstein"] == "brick"
    floor = floor_of(mesh, (2, 5, 2))
    assert mismatch(floor.free, shapely.union_all([shapely.box(*r) for r in ROOMS.values()])) < 0.01
    assert set(floor.zones) == set(ROOMS) and floor.closed.is_empty
    assert set(floor_of(mesh, (2, 5, 5)).zones) == {"Halle"}


def test_closed_doors_are_obstacles(model, read):
    assert floor_of(read(model, doors="closed"), (2, 5, 2)).closed.area > 25


def test_a_truncated_model_is_named(model, read, tmp_path):
    (tmp_path / "half.ifc").write_bytes(model.read_bytes()[:3000])
    with pytest.raises(InputError, match="truncated"):
        read(tmp_path / "half.ifc")


@pytest.mark.slow
def test_a_published_house_keeps_users_off_its_terrain(shared_scenes, read):
    floor = floor_of(read(shared_scenes / "ifc-fzk-haus" / "AC20-FZK-Haus.ifc"), (5, 2.5, 2.2))
    assert shapely.box(0, 0, 12, 10).contains(floor.free) and len(floor.zones) == 6
