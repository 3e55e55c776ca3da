import sys

import ezdxf.xclip
import numpy as np
import pytest
import shapely

from irs_sionna_plugin.errors import InputError, IrsError, IrsWarning
from tests.geometry.buildings import floor_of, house, house_floor, mismatch

STATION = (2, 5, 2)
WALLS = shapely.box(-0.2, -0.2, 12.2, 8.2) - house_floor()


def drawing(path, unit_m=0.001, header=4, layer="A-WALL", double=True, as_block=False):
    """The two rooms of `house`, with furniture and a dimension line on other layers."""
    document = ezdxf.new(units=header)
    space = target = document.modelspace()
    if as_block:
        target = document.blocks.new("storey", base_point=(1 / unit_m, 0))
        space.add_blockref("storey", (1 / unit_m, 0))
    single = [[(0, 0), (12, 0), (12, 8), (0, 8), (0, 0)], [(7, 0), (7, 3)], [(7, 4), (7, 8)]]
    for line in [ring.coords for ring in shapely.get_rings(WALLS)] if double else single:
        target.add_lwpolyline(np.array(line) / unit_m, dxfattribs={"layer": layer})
    space.add_circle((3 / unit_m, 3 / unit_m), 0.6 / unit_m, dxfattribs={"layer": "A-FURN"})
    space.add_line((0, -2 / unit_m), (12 / unit_m, -2 / unit_m), dxfattribs={"layer": "DIMS"})
    document.saveas(path)
    return path


@pytest.mark.parametrize("double", [True, False])
@pytest.mark.parametrize("as_block", [False, True])
@pytest.mark.parametrize("layer", ["xref-plan$0$A-WALL", "Wände"])
def test_walls_are_extruded_from_the_guessed_layer(double, as_block, layer, read, tmp_path):
    mesh = read(drawing(tmp_path / "a.dxf", layer=layer, double=double, as_block=as_block))
    floor = floor_of(mesh, STATION)
    assert mismatch(floor.free, house_floor(0.2 * double)) < 0.02
    assert floor.closed.is_empty


def test_a_header_that_gives_an_absurd_house_is_overruled_aloud(read, tmp_path):
    with pytest.warns(IrsWarning, match="should be millimetres.*read in inches"):
        mesh = read(drawing(tmp_path / "a.dxf", unit_m=0.0254))
    assert mismatch(floor_of(mesh, STATION).free, house_floor()) < 0.01


def test_arcs_become_curved_walls(read, tmp_path):
    document = ezdxf.new(units=6)
    for radius_m in (5, 5.2):
        for start in (0, 180):
            wall = {"layer": "WALLS"}
            document.modelspace().add_arc((0, 0), radius_m, start, start + 180, dxfattribs=wall)
    document.saveas(tmp_path / "round.dxf")
    floor = floor_of(read(tmp_path / "round.dxf"), (0, 0, 2))
    assert floor.free.area == pytest.approx(np.pi * 25, rel=0.01)


def test_closed_doors_seal_a_room(read, tmp_path):
    floor = floor_of(read(drawing(tmp_path / "a.dxf"), doors="closed"), STATION)
    assert floor.closed.area > 25


def draw(layout, shape=WALLS, layer="A-WALL", unit_m=1.0):
    for ring in shapely.get_rings(shapely.get_parts(shape)):
        layout.add_lwpolyline(np.array(ring.coords) / unit_m, dxfattribs={"layer": layer})


@pytest.fixture
def sheet():
    return ezdxf.new(units=6)


@pytest.fixture
def shows(sheet, read, tmp_path):
    def imported(**settings):
        sheet.saveas(tmp_path / "sheet.dxf")
        return read(tmp_path / "sheet.dxf", **settings)

    return imported


def is_the_house(mesh):
    is_alone = np.ptp(mesh.bounds, axis=0)[:2] == pytest.approx((12.6, 8.6), abs=0.01)
    return is_alone and mismatch(floor_of(mesh, STATION).free, house_floor()) < 0.005


@pytest.mark.parametrize(
    ("state", "own_layer", "is_shown"),
    [("freeze", "A-WALL", False), ("off", "A-WALL", True), ("off", "0", False)],
)
def test_a_frozen_layer_hides_a_whole_insert_and_one_that_is_off_only_its_own(
    state, own_layer, is_shown, sheet, shows
):
    draw(sheet.modelspace())
    draw(sheet.blocks.new("wing"), layer=own_layer)
    sheet.blocks.new("phase 2").add_blockref("wing", (0, 0))
    getattr(sheet.layers.add("Walls-Later"), state)()
    sheet.modelspace().add_blockref("phase 2", (20, 0), dxfattribs={"layer": "WALLS-LATER"})
    assert is_the_house(shows()) != is_shown
    assert shows(wall_layers=["*wall*"]).bounds[1, 0] > 32


@pytest.mark.parametrize("state", ["freeze", "off"])
def test_hidden_glass_is_left_out_and_named(state, sheet, shows):
    draw(sheet.modelspace())
    getattr(sheet.layers.add("Glazing"), state)()
    sheet.modelspace().add_line((3, 0), (3, 8), dxfattribs={"layer": "Glazing"})
    mesh = shows()
    assert is_the_house(mesh) and any('"Glazing" are off' in note for note in mesh.notes)


def test_a_drawing_that_shows_nothing_is_still_read(sheet, shows):
    draw(sheet.modelspace())
    sheet.layers.add("A-WALL").off()
    with pytest.warns(IrsWarning, match="off or frozen"):
        assert is_the_house(shows())


@pytest.mark.parametrize("inverted", [False, True])
def test_a_clipped_insert_shows_only_its_part(inverted, sheet, shows):
    street = sheet.blocks.new("street", base_point=(0, 200))
    # The boundary cuts through the wall between the two houses.
    neighbour = shapely.affinity.translate(WALLS, 12.4)
    turned = shapely.affinity.rotate(WALLS | neighbour, -90, (0, 0))
    draw(street, shapely.affinity.translate(turned, 0, 100), unit_m=0.5)
    insert = sheet.modelspace().add_blockref("street", (0, 0), dxfattribs={"rotation": 90})
    clip = ezdxf.xclip.XClip(insert.set_scale(0.5))
    clip.set_wcs_clipping_path([(12.2, -1), (26, 9)] if inverted else [(-1, -1), (12.2, 9)])
    if inverted:
        clip.invert_clipping_path(ignore_acad_compatibility=True)
    assert is_the_house(shows())
    clip.disable_clipping()
    assert shows().bounds[1, 0] > 24


def test_a_clip_cuts_faces_too(sheet, shows):
    block = sheet.blocks.new("model")
    for part in house():
        for triangle in part.vertices[part.faces]:
            block.add_3dface(triangle, dxfattribs={"layer": "A-WALL"})
    corner = [(-1, -1), (9, -1), (9, 5), (5, 5), (5, 9), (-1, 9)]
    insert = sheet.modelspace().add_blockref("model", (0, 0))
    ezdxf.xclip.XClip(insert).set_block_clipping_path(corner)
    seen = shapely.union_all(shapely.polygons(shows().triangles[..., :2]), grid_size=1e-6)
    assert mismatch(seen, shapely.Polygon(corner) & WALLS.envelope) < 1e-4


@pytest.mark.parametrize("name", ["walls and doors", "level 1 with windows", "Türen EG"])
@pytest.mark.parametrize("layer", ["A-WALL", "0"])
def test_a_plan_in_a_block_is_no_door_whatever_its_name(name, layer, sheet, shows):
    draw(sheet.blocks.new(name), layer=layer)
    sheet.modelspace().add_blockref(name, (0, 0), dxfattribs={"layer": "A-WALL"})
    draw(sheet.modelspace(), shapely.box(1, 1, 4, 3), "TABLES")
    assert is_the_house(shows())


@pytest.mark.parametrize("arc", ["arc", "bulge", "ellipse"])
def test_a_door_block_on_the_wall_layer_is_a_door_with_a_name_and_a_leaf(arc, sheet, shows):
    draw(sheet.modelspace(), WALLS - shapely.box(2, -1, 3, 1))
    door = sheet.blocks.new("Door 1000")
    draw(door, shapely.box(0, 0, 0.04, 1), "0")
    if arc == "arc":
        door.add_arc((0, 0), 1, 0, 90)
    elif arc == "bulge":
        door.add_lwpolyline([(1, 0, np.tan(np.pi / 8)), (0, 1, 0)], "xyb")
    else:
        door.add_ellipse((0, 0), (1, 0), 1, 0, np.pi / 2)
    sheet.modelspace().add_blockref("Door 1000", (2, 0), dxfattribs={"layer": "A-WALL"})
    assert floor_of(shows(), STATION).free.contains(shapely.box(1, 0.1, 4, 2))
    mesh = shows(doors="closed")
    doors = {item.name: item for item in mesh.objects if "door" in item.name}
    assert list(doors) == ["door_1", "door_2"] and doors["door_1"].vertices[:, 0].max() == 3
    assert mesh.definitions[doors["door_1"].material].thickness_m == 0.04


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("code", "unit_m"), [(14, 0.1), (10, 0.9144), (7, 1000), (13, 1e-6), (21, 1200 / 3937)]
)
def test_every_unit_code_is_read(code, unit_m, sheet, shows):
    sheet.units = code
    draw(sheet.modelspace(), unit_m=unit_m)
    assert is_the_house(shows())


@pytest.mark.parametrize("unit_m", [1, 0.01, 0.001, 0.0254, 0.3048])
def test_walls_and_doorways_tell_a_unit_that_is_not_stated(unit_m, sheet, shows):
    sheet.units = 0
    columns = [shapely.box(x, y, x + 0.45, y + 0.45) for x in (1, 3, 5, 9) for y in (1, 3, 6)]
    draw(sheet.modelspace(), shapely.union_all([WALLS, *columns]), unit_m=unit_m)
    assert shows().bounds[1, 0] == pytest.approx(12.3, abs=0.01)


def test_a_doubtful_unit_comes_with_every_believable_one(sheet, shows):
    sheet.units = 0
    draw(sheet.modelspace(), shapely.Polygon([(0, 0), (5000, 0), (2000, 3000)]))
    with pytest.warns(IrsWarning, match="millimetres.*--units cm.*--units in"):
        shows()


@pytest.mark.parametrize("add", ["add_lwpolyline", "add_polyline2d"])
def test_each_segment_of_a_polyline_has_its_own_width(add, sheet, shows):
    corners = [(-0.1, -0.2, 0.4), (12.1, -0.2, 0.2), (12.1, 8, 0), (-0.1, 8, 0.2)]
    points = [(x, y, width, width) for x, y, width in corners]
    getattr(sheet.modelspace(), add)(
        points, format="xyse", close=True, dxfattribs={"layer": "WALL"}
    )
    assert mismatch(floor_of(shows(), STATION).free, shapely.box(0, 0, 12, 8)) < 0.005


@pytest.mark.parametrize("layer", ["Fenêtre", "A-WALL"])
def test_the_frame_of_the_sheet_is_no_wall(layer, sheet, shows):
    draw(sheet.modelspace())
    draw(sheet.modelspace(), shapely.box(-4, -4, 17, 10.85), layer)
    mesh = shows()
    assert is_the_house(mesh) and any("71.7 m of" in note for note in mesh.notes)


def test_a_glass_facade_around_columns_stays(sheet, shows):
    columns = [shapely.box(x, y, x + 0.3, y + 0.3) for x in (1, 6, 10.7) for y in (1, 6.7)]
    draw(sheet.modelspace(), shapely.union_all(columns))
    draw(sheet.modelspace(), shapely.box(0, 0, 12, 8), "A-GLAZ")
    assert floor_of(shows(), STATION).free.area == pytest.approx(95.5, abs=0.2)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("length", [0, 1e-13])
def test_a_speck_of_a_line_changes_nothing(length, sheet, shows):
    draw(sheet.modelspace())
    sheet.modelspace().add_line((1, 1), (1 + length, 1), dxfattribs={"layer": "A-WALL"})
    assert is_the_house(shows())


@pytest.mark.parametrize("line_end", [b"\r", b"  \r\n"])
def test_other_line_ends_change_nothing(line_end, read, tmp_path):
    path = drawing(tmp_path / "a.dxf")
    path.write_bytes(line_end.join(path.read_bytes().splitlines()))
    assert is_the_house(read(path))


def test_faults_are_named(read, tmp_path, monkeypatch):
    path = drawing(tmp_path / "a.dxf")
    with pytest.raises(InputError, match="A-WALL"):
        read(path, wall_layers=["A-WAL"])
    path.write_bytes(path.read_bytes()[:5000])
    with pytest.raises(InputError, match="truncated"):
        read(path)
    monkeypatch.setitem(sys.modules, "ezdxf", None)
    for name in [name for name in sys.modules if ".importers.dxf" in name]:
        monkeypatch.delitem(sys.modules, name)
    with pytest.raises(IrsError, match="pip install"):
        read(path)


def test_a_published_plan_in_inches(shared_scenes, read):
    with pytest.warns(IrsWarning, match="inches"):
        mesh = read(shared_scenes / "dxf-floorplan" / "floorplan.dxf")
    west, _, east, _ = floor_of(mesh, (-5.1, 5.8, 2.2)).free.bounds
    assert east - west == pytest.approx(17.5, abs=0.5)  # without the porch
