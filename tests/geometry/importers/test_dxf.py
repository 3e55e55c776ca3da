import sys

import ezdxf
import numpy as np
import pytest
import shapely

from irs_sionna_plugin.errors import InputError, IrsError, IrsWarning
from tests.geometry.buildings import floor_of, house_floor, mismatch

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
