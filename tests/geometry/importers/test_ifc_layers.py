"""One wall loses the same however a file writes its layers."""

import re

import numpy as np
import pytest
import trimesh

import irs_sionna_plugin as irs
from irs_sionna_plugin.geometry.importers.ifc.stacks import stack_of
from irs_sionna_plugin.geometry.importers.material_names import is_filling, recognise
from tests.geometry.importers.ifc_models import Model
from tests.rt.walls import slab_db, traced_db

WAYS = ("layers", "layers with solids", "parts")
WAYS += ("fractions", "quantities", "loose quantities", "aspects", "styles")  # of constituents


def partition(mesh):
    (item,) = [item for item in mesh.objects if "partition" in item.name]
    return item


def reading(mesh):
    """The partition's material, the thickness that sets its loss, and whether it is guessed."""
    item = partition(mesh)
    material = mesh.definitions[item.material]
    solid = trimesh.Trimesh(item.vertices, item.faces)
    assert solid.is_watertight and solid.body_count == 1
    measured_m = abs(solid.volume) / (6 * 3)
    thickness_m = material.thickness_m if material.thickness_of == "wall" else measured_m
    return material.kind, round(thickness_m * 1000), item.guessed


def layered_model(layers_mm, way, unit="mm", degrees=0.0):
    """A room with a partition of 6 m × 3 m. A layer is (name, thickness, maybe a category)."""
    turn = trimesh.transformations.rotation_matrix(np.radians(degrees), [0, 0, 1])
    model = Model(unit, placement=turn)
    model.room()
    file, per_m = model.file, {"mm": 1000, "m": 1, "ft": 1 / 0.3048}[unit]
    materials = [model.material(name, *rest) for name, _, *rest in layers_mm]
    widths_m = [layer[1] / 1000 for layer in layers_mm]
    edges_m = 4 + np.cumsum([0, *widths_m])
    wall = model.product("IfcWall", "partition", (2, 4, 0))
    if way == "parts":
        for material, near, far in zip(materials, edges_m, edges_m[1:], strict=False):
            part = model.solid("IfcBuildingElementPart", "layer", (2, near, 0), (8, far, 3))
            model.run("aggregate.assign_object", products=[part], relating_object=wall)
            model.make_of([part], material)
        return model
    model.show(wall, (6, sum(widths_m), 3))
    body, names = wall.Representation.Representations[0], [f"layer {n}" for n in range(9)]
    if way in ("aspects", "styles", "layers with solids"):
        items = []
        for name, start_m, width_m in zip(names, edges_m - 4, widths_m, strict=False):
            corner = file.createIfcCartesianPoint((0.0, float(start_m * per_m), 0.0))
            sides = (float(side * per_m) for side in (6, width_m, 3))
            items.append(file.createIfcBlock(file.createIfcAxis2Placement3D(corner), *sides))
            view = file.createIfcShapeRepresentation(body.ContextOfItems, name, "CSG", items[-1:])
            file.createIfcShapeAspect([view], name, None, True, wall.Representation)
        if way == "styles":  # as Revit writes them: the styles are right, and the aspects are not
            for item, material in zip(items, materials, strict=True):
                file.createIfcStyledItem(item, [file.createIfcSurfaceStyle(material.Name, "BOTH")])
            for aspect, name in zip(file.by_type("IfcShapeAspect"), names[2::-1], strict=True):
                aspect.Name = name
        body.Items, body.RepresentationType = [*items[1:], items[0]], "CSG"
    if way.startswith("layers"):
        listed = map(file.createIfcMaterialLayer, materials, [m * per_m for m in widths_m])
        model.make_of([wall], file.createIfcMaterialLayerSet(list(listed)))
        return model
    shares = [m / sum(widths_m) if way == "fractions" else None for m in widths_m]
    listed = map(file.createIfcMaterialConstituent, names, [None] * 9, materials, shares)
    constituents = file.createIfcMaterialConstituentSet("set", None, list(listed))
    if way.endswith("quantities"):
        widths = [
            file.createIfcPhysicalComplexQuantity(
                name, None, [file.createIfcQuantityLength("Width", None, None, m * per_m)], "Layer"
            )
            for name, m in list(zip(names, widths_m, strict=False))[::-1]
        ]
    if way == "quantities":
        model.run("pset.add_qto", product=wall, name="Qto_WallBaseQuantities").Quantities = widths
        constituents = file.createIfcMaterialConstituentSet(*constituents)
    model.make_of([wall], constituents)
    return model


@pytest.fixture
def wall(read, tmp_path):
    def make(layers_mm, way="layers", unit="mm", degrees=0.0, **settings):
        path = layered_model(layers_mm, way, unit, degrees).save(tmp_path / "wall.ifc")
        return read(path, **settings)

    return make


@pytest.mark.parametrize(
    ("name", "kind", "thickness_m", "guessed"),
    [
        ("block_bare", "concrete", 0.2, True),
        ("block_concrete", "concrete", 0.226, False),
        ("block_plastered", "concrete", 0.226, True),
        ("stud_layers", "plasterboard", 0.025, False),
        ("stud_constituents", "plasterboard", 0.025, False),
        ("stud_parts", "plasterboard", 0.025, False),
        ("foam_category", "plasterboard", 0.025, False),
        ("cavity_true", "concrete", 0.2, False),
        ("cavity_unknown", "concrete", 0.2, False),
    ],
)
class TestSampleWalls:
    def test_they_are_read_rightly(self, name, kind, thickness_m, guessed, read, data_dir):
        mesh = read(data_dir / "faults" / "ifc" / f"{name}.ifc")
        assert reading(mesh) == (kind, round(1000 * thickness_m), guessed)

    @pytest.mark.slow
    def test_sionna_finds_the_loss_of_one_slab(self, name, kind, thickness_m, guessed, data_dir):
        scene = irs.load_scene(data_dir / "faults" / "ifc" / f"{name}.ifc")
        for ghz in (3.5, 28):
            scene.frequency = ghz * 1e9
            (loss_db,) = traced_db(scene, [(3, 2.1, 1.7)], [(7, 2.1, 1.7)], depth=2)
            assert loss_db == pytest.approx(slab_db(kind, thickness_m, ghz)[0], abs=0.1)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(
    ("layers_mm", "unit", "degrees", "expected"),
    [
        ([("Gips", 25), ("Steinwolle", 75), ("Gips", 15)], "mm", 0, ("plasterboard", 40, False)),
        ([("Enduit", 20), ("Xyloblok", 150), ("Plâtre", 10)], "ft", 33, ("concrete", 180, True)),
        ([("Baksteen", 120), ("Spouw", 40), ("Beton", 100)], "m", 100, ("concrete", 140, False)),
    ],
)
def test_every_way_to_write_a_wall_gives_the_same(layers_mm, unit, degrees, expected, way, wall):
    assert reading(wall(layers_mm, way, unit, degrees)) == expected


@pytest.mark.parametrize(
    ("core", "kind"),
    [
        *((name, "concrete") for name in ("CMU", "Ytong", "Parpaing", "RC", "C30/37", "Durisol")),
        *((name, "concrete") for name in ("Cavity block", "Insulated panel", "Plastered blocks")),
        *((name, "brick") for name in ("Poroton", "KS 12-1.8")),
    ],
)
def test_a_core_that_is_not_plainly_named_is_kept_and_guessed(core, kind, wall):
    assert reading(wall([("Plaster", 15), (core, 175), ("Plaster", 15)])) == (kind, 205, True)


def test_a_thin_unknown_layer_counts_and_is_named_until_the_user_states_it(wall):
    layers = [("Zyx", 20), ("Brick", 240), ("Vapour barrier", 1)]
    mesh = wall(layers, materials={"Brick": "brick"})
    assert reading(mesh) == ("brick", 260, True) and '"Zyx"' in mesh.notes[-1]
    assert reading(wall(layers, materials={"Zyx": "vacuum"})) == ("brick", 240, False)


def test_the_user_may_state_a_core(wall):
    layers = [("Plaster", 15), ("Blockwork", 100), ("Mineral wool", 50)]
    assert reading(wall(layers, materials={"*o*": "brick"})) == ("brick", 115, False)


@pytest.mark.parametrize(
    ("layers_mm", "expected"),
    [
        ([("Metal stud", 100)], ("plasterboard", 25, True)),
        ([("Wärmedämmung", 100)], ("ceiling_board", 100, True)),
        ([("Putz", 240)], ("concrete", 240, True)),
        ([("Gypsum", 15), ("Wood fibre", 80, "insulation")], ("plasterboard", 15, False)),
        ([("Gypsum", 15), ("Foam concrete", 80, "insulation")], ("concrete", 95, False)),
    ],
)
def test_light_layers_and_what_only_looks_like_them(layers_mm, expected, wall):
    assert reading(wall(layers_mm)) == expected


@pytest.mark.parametrize("way", ["parts", "one material"])
def test_a_cavity_that_is_only_a_gap_between_solids_stays_air(way, read, tmp_path):
    model = Model()
    model.room()
    concrete, wall = model.material("Concrete"), model.product("IfcWall", "partition", (2, 4, 0))
    if way == "parts":
        parts = [
            model.solid("IfcBuildingElementPart", "leaf", (2, y, 0), (8, y + 0.1, 3))
            for y in (4, 4.16)
        ]
        model.run("aggregate.assign_object", products=parts, relating_object=wall)
    else:
        model.show(wall, (6, 0.26, 3))
        file, parts = model.file, [wall]
        corners = (file.createIfcCartesianPoint((0.0, y, 0.0)) for y in (0.0, 160.0))
        places = map(file.createIfcAxis2Placement3D, corners)
        body = wall.Representation.Representations[0]
        body.Items = [file.createIfcBlock(place, 6000.0, 100.0, 3000.0) for place in places]
    model.make_of(parts, concrete)
    assert reading(read(model.save(tmp_path / "wall.ifc"))) == ("concrete", 200, False)


def test_constituents_of_no_stated_width_are_a_guess(wall):
    stud = [("Gypsum", 15), ("Metal stud", 90), ("Gypsum", 15)]
    assert reading(wall(stud, "no widths")) == ("plasterboard", 25, True)
    block = [("Gypsum", 15), ("Blockwork", 90), ("Gypsum", 15)]
    assert reading(wall(block, "no widths")) == ("concrete", 120, True)


@pytest.mark.parametrize(
    "name", ["Holzfaserdämmung", "Laine de verre", "Утеплитель", "岩棉", "グラスウール", "XPS 300"]
)
def test_insulation_is_known_in_many_languages(name):
    assert is_filling(name) and recognise(name) is None


def test_a_stack_keeps_its_doorway_and_leaves_a_skirting_board_apart():
    def block(low, high):
        solid = trimesh.creation.box(bounds=[low, high])
        return np.array(solid.vertices), np.array(solid.faces)

    spans = [(0, 2, 0), (2, 3, 2), (3, 6, 0)]
    solids = [block((a, y, z), (b, y + 0.1, 3)) for y in (0, 0.15) for a, b, z in spans]
    stack = stack_of([*solids, block((0, -0.02, 0), (2, 0, 0.1))])
    assert trimesh.Trimesh(*stack.shape).volume == pytest.approx((18 - 2) * 0.25)
    assert sum(stack.layers_m.values()) == pytest.approx(0.2) and stack.apart == (6,)
    assert stack_of(solids[:3]) is None


def test_of_curved_layers_the_thickest_stands_for_all():
    rings = [trimesh.creation.annulus(a, b, 3) for a, b in ((4, 4.02), (4.02, 4.2), (4.2, 4.22))]
    stack = stack_of([(np.array(ring.vertices), np.array(ring.faces)) for ring in rings])
    assert list(stack.layers_m.values()) == pytest.approx([0.02, 0.18, 0.02], rel=0.07)
    assert not stack.is_whole and np.allclose(stack.shape[0], rings[1].vertices)


def test_a_pier_is_matter(read, data_dir):
    mesh = read(data_dir / "faults" / "ifc" / "projection.ifc")
    (pier,) = [item for item in mesh.objects if "pier" in item.name]
    assert pier.vertices[:, 0].max() == pytest.approx(6.2) and pier.mountable


@pytest.mark.parametrize(("name", "thickness_mm"), [("block_concrete", 226), ("cavity_true", 200)])
def test_a_wall_whose_every_layer_is_marked_as_ventilated_is_no_air(
    name, thickness_mm, read, data_dir, tmp_path
):
    """Revit 2013 writes that."""
    text = (data_dir / "faults" / "ifc" / f"{name}.ifc").read_text()
    marked, count = re.subn(r"(IFCMATERIALLAYER\([^,]*,[^,]*,)[^,]*", r"\1.T.", text)
    (tmp_path / "marked.ifc").write_text(marked)
    assert count == 3 and reading(read(tmp_path / "marked.ifc")) == (
        "concrete",
        thickness_mm,
        False,
    )
