from contextlib import nullcontext

import pytest
import shapely

from irs_sionna_plugin.errors import InputError, IrsWarning
from irs_sionna_plugin.geometry.georeference import to_lonlat
from tests.geometry.buildings import floor_of, mismatch
from tests.geometry.importers.ifc_models import Model

ROOMS = {"Küche": (0, 0, 7, 8), "Büro": (7.2, 0, 12, 8)}


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    """Two storeys in millimetres, without a ground slab. A door in an opening joins two rooms."""
    model = Model()
    for name, z in (("Erdgeschoss", 0.0), ("Obergeschoss", 3.0)):
        model.storey(name, z, elements=model.room(z))
    for name, (x0, y0, x1, y1) in ROOMS.items():
        model.solid("IfcSpace", name, (x0, y0, 0.0), (x1, y1, 3))
    model.solid("IfcSlab", "ceiling", (0, 0, 2.8), (12, 8, 3))
    model.solid("IfcSpace", "Halle", (0, 0, 3.0), (12, 8, 6))
    partition = model.solid("IfcWall", "partition", (7, 0, 0), (7.2, 8, 3))
    opening = model.solid("IfcOpeningElement", "doorway", (6.9, 3, 0), (7.3, 4, 2.1))
    model.run("feature.add_feature", feature=opening, element=partition)
    model.solid("IfcDoor", "door", (7.05, 3, 0), (7.1, 4, 2.1))
    model.make_of([partition], model.material("Kalksandstein"))
    return model.save(tmp_path_factory.mktemp("ifc") / "haus.ifc")


@pytest.fixture
def saved(read, tmp_path):
    return lambda model, **settings: read(model.save(tmp_path / "model.ifc"), **settings)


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


@pytest.mark.parametrize("has_walls", [True, False])
@pytest.mark.parametrize(
    ("zero_m", "placed_m", "elevations_m", "floors_m"),
    [
        (0, (0, 3.2), (411, 414.2), (0, 3.2)),
        (-3.2, (-3.2, 0), (0, 3.2), (-3.2, 0)),
        (0.7, (0.7, 0.7), (0, 3.2), (0.7, 3.9)),
        (0, (0, 0), (0, 3.2), (0, 3.2)),
    ],
)
def test_a_storey_lies_at_its_floor(zero_m, placed_m, elevations_m, floors_m, has_walls, saved):
    model = Model(zero_m=zero_m)
    for placed, elevation, floor in zip(placed_m, elevations_m, floors_m, strict=True):
        walls = model.room(floor)
        model.storey("level", placed, 1000.0 * elevation, walls if has_walls else ())
    assert [storey.elevation_m for storey in saved(model).storeys] == pytest.approx(floors_m)


def test_its_walls_decide_where_nothing_that_a_storey_states_fits_them(saved):
    model = Model("m")
    for z in (0, 3):
        model.storey("level", 0, 411.0 + z, model.room(z))
    assert [storey.elevation_m for storey in saved(model).storeys] == [0, 3]


@pytest.mark.parametrize("other", ["Clearance", "Lighting", "Reference", "Body-FallBack"])
@pytest.mark.parametrize("order", [1, -1])
def test_only_the_body_is_matter(other, order, saved):
    model = Model()
    model.room()
    boiler = model.product("IfcBoiler", "boiler", (2, 2, 0))
    for identifier, size in [("Body", (0.8, 0.6, 2)), (other, (3, 3, 2))][::order]:
        model.show(boiler, size, identifier)
    model.show(model.product("IfcFan", "keep free", (8, 2, 0)), (2, 2, 2), "Clearance")
    (item,) = [item for item in saved(model).objects if "Wall" not in item.name]
    assert item.vertices.max(axis=0) == pytest.approx((2.8, 2.6, 2))


def test_a_body_under_another_name_is_read_and_a_mere_box_is_named(saved):
    model = Model()
    model.room()
    model.show(model.product("IfcColumn", "odd", (2, 2, 0)), (0.4, 0.4, 3), "Solid geometry")
    boxed = model.solid("IfcColumn", "boxed", (5, 5, 0), (5.4, 5.4, 3))
    boxed.Representation.Representations[0].RepresentationType = "BoundingBox"
    with pytest.warns(IrsWarning, match='"IfcColumn/boxed" cannot be read'):
        assert "IfcColumn/odd" in [item.name for item in saved(model).objects]


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("parts", "kind"),
    [
        ({"Lime plaster": 0.1, "Clay brick": 0.9}, "brick"),
        ({"Gypsum board A": 0.3, "Gypsum board B": 0.3, "Oak": 0.4}, "plasterboard"),
        ({"Gypsum": None, "Steel": None, "Beton": None}, "concrete"),
        ({"Mineral wool": 0.8, "Oak": 0.2}, "wood"),
    ],
)
def test_of_several_constituents_the_largest_counts(parts, kind, order, saved):
    model = Model()
    listed = [
        model.file.createIfcMaterialConstituent(Material=model.material(name), Fraction=fraction)
        for name, fraction in parts.items()
    ]
    model.make_of(
        model.room(), model.file.createIfcMaterialConstituentSet("mix", None, listed[::order])
    )
    assert {item.material for item in saved(model).objects} == {kind}


@pytest.mark.parametrize(
    ("layers_mm", "kind", "stated_m"),
    [
        ([("Gypsum", 13), ("Metal - Stud Layer", 174), ("Gypsum", 13)], "plasterboard", 0.026),
        ([("Gips", 25), ("Stahlprofil CW", 150), ("Gips", 25)], "plasterboard", 0.05),
        ([("Glass wool", 120), ("Brick", 80)], "brick", 0.08),
        ([("Steel sheet", 1), ("Insulation", 186), ("Gypsum", 13)], "metal", 0.014),
        ([("Gypsum", 15), ("C30/37", 185)], "concrete", None),
    ],
)
def test_layers_of_studs_and_insulation_are_air(layers_mm, kind, stated_m, saved):
    model = Model()
    layers = [
        model.file.createIfcMaterialLayer(
            model.material(name, "concrete" * ("/" in name)), float(mm)
        )
        for name, mm in layers_mm
    ]
    model.make_of(model.room(), model.file.createIfcMaterialLayerSet(layers))
    (material,) = saved(model).definitions.values()
    assert material.kind == kind
    assert (material.thickness_m if material.thickness_of == "wall" else None) == stated_m


@pytest.mark.parametrize("kind", ["IfcBeam", "IfcSlab", "IfcFooting"])
def test_what_can_carry_a_panel_follows_from_its_shape(kind, saved):
    model = Model()
    model.room(kind=kind)
    model.solid(kind, "girder", (0, 4, 2.4), (12, 4.3, 3))
    model.solid("IfcFurniture", "locker", (1, 1, 0), (4, 1.5, 2))
    carriers = {item.name for item in saved(model).objects if item.mountable}
    assert carriers == {f"{kind}/{side}" for side in ("south", "north", "west", "east")}


def test_doors_have_names_of_their_own_and_open_with_their_parts(saved):
    model = Model()
    model.room()
    doors = [model.solid("IfcDoor", "T30", (x, 4, 0), (x + 1, 4.05, 2)) for x in (1, 3)]
    light = model.solid("IfcPlate", "light", (1, 4, 2), (2, 4.02, 2.4))
    model.run("aggregate.assign_object", products=[light], relating_object=doors[0])
    assert len(saved(model).objects) == 4
    names = {item.name for item in saved(model, doors="closed").objects}
    assert {"IfcDoor/T30", "IfcDoor/T30_2", "IfcPlate/light"} < names


def test_a_terrace_is_no_room(saved):
    model = Model()
    model.room()
    terrace = model.solid("IfcSpace", "terrace", (0, 9, 0), (12, 12, 3))
    common = model.run("pset.add_pset", product=terrace, name="Pset_SpaceCommon")
    model.run("pset.edit_pset", pset=common, properties={"IsExternal": True})
    assert not saved(model).spaces


@pytest.mark.parametrize(
    ("schema", "unit", "unit_m"),
    [("IFC4", "foot", 0.3048), ("IFC4", "MILLI", 0.001), ("IFC4", None, 1), ("IFC2X3", None, 1)],
)
def test_eastings_and_northings_are_in_the_maps_unit(schema, unit, unit_m, saved):
    model = Model(schema=schema)
    model.room()
    # Zone 32 has its meridian, 9° east, at an easting of 500 km.
    place = {"Eastings": 500_000 / unit_m, "Northings": 5_538_630.7 / unit_m}
    crs = {"Name": "EPSG:32632"}
    if unit == "foot":
        crs["MapUnit"] = model.run("unit.add_conversion_based_unit", name=unit)
    elif unit:
        crs["MapUnit"] = model.run("unit.add_si_unit", prefix=unit)
    model.run("georeference.add_georeferencing")
    model.run("georeference.edit_georeferencing", projected_crs=crs, coordinate_operation=place)
    assert to_lonlat(saved(model), (0, 0)) == pytest.approx((9, 50), abs=1e-5)


@pytest.mark.slow
def test_a_published_house_keeps_users_off_its_terrain(shared_scenes, read):
    floor = floor_of(read(shared_scenes / "ifc-fzk-haus" / "AC20-FZK-Haus.ifc"), (5, 2.5, 2.2))
    assert shapely.box(0, 0, 12, 10).contains(floor.free) and len(floor.zones) == 6


@pytest.mark.parametrize(("floored_m", "assumed"), [(0, True), (2, True), (9, False)])
def test_a_storey_without_its_floor_gets_a_slab_but_a_void_stays_open(saved, floored_m, assumed):
    model = Model()
    for z in (0.0, 3.5):
        model.storey(f"z{z}", z, elements=model.room(z))
        model.solid("IfcSpace", f"room {z}", (0, 0, z), (12, 8, z + 2.8))
    model.solid("IfcCovering", "false ceiling", (0, 0, 2.8), (12, 8, 2.82))
    if floored_m:
        model.solid("IfcSlab", "gallery", (0, 0, 3.3), (floored_m, 8, 3.5))
    with pytest.warns(IrsWarning, match="z = 3.50 m have no floor") if assumed else nullcontext():
        slabs = [item for item in saved(model).objects if item.name == "assumed_slab"]
    assert len(slabs) == assumed
    for slab in slabs:
        low, high = slab.vertices.min(axis=0), slab.vertices.max(axis=0)
        assert (low[0], low[2], *high) == pytest.approx(
            (floored_m - 0.1, 3.35, 12.1, 8.1, 3.5), abs=0.01
        )
        assert slab.guessed and slab.material.startswith("concrete")
