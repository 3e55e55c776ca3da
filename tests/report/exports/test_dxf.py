import ezdxf
import numpy as np
import pytest
import shapely

from irs_sionna_plugin.report.exports.dxf import write_dxf
from tests.report.samples import building, corridor


def shapes_on(document, layer):
    """The polylines and the places of the blocks on a layer."""
    shapes = []
    for entity in document.modelspace().query(f'LWPOLYLINE INSERT[layer=="{layer}"]'):
        if entity.dxftype() == "INSERT":
            shapes.append(shapely.Point(entity.dxf.insert.vec2))
        else:
            line = shapely.LinearRing if entity.closed else shapely.LineString
            shapes.append(line(entity.get_points("xy")))
    return shapes


@pytest.fixture
def written(tmp_path):
    def read_back(result, unit_m=1.0, code=6):
        write_dxf(tmp_path / "plan.dxf", result.plan, result.validation, unit_m, code)
        document = ezdxf.readfile(tmp_path / "plan.dxf")
        audit = document.audit()
        assert not audit.errors and not audit.fixes
        return document

    return read_back


def test_devices_routes_and_cells_are_in_the_drawings_unit(written):
    result = corridor(shift=(500_000, 0), loss_db=5)
    document = written(result, 0.001, 4)
    (active,) = document.modelspace().query('INSERT[layer=="IRS-ACTIVE"]')
    assert active.dxf.insert.xyz == pytest.approx((500_005_000, 8000, 2500), abs=1e-3)
    assert active.dxf.rotation % 360 == 270 and active.get_attrib_text("TILES") == "1"
    _, panel = shapes_on(document, "IRS-ACTIVE")
    assert panel.length == pytest.approx(1000 * result.plan.settings.surface.tile_size_m[0])
    cells = {
        state: shapes_on(document, f"IRS-CELLS-{state}")
        for state in ("SERVED", "SHORT", "UNSERVED")
    }
    assert [len(found) for found in cells.values()] == [2, 1, 1]
    assert shapely.Polygon(cells["SHORT"][0]).area == pytest.approx(16e6)
    route = np.array(shapes_on(document, "IRS-ROUTES")[-1].coords) - (5e8, 0)
    assert route == pytest.approx(np.array([(500, 1000), (8000, 1000), (5000, 8000)]))


@pytest.mark.parametrize(
    ("upper", "suffix"), [("1. OG: <Ost>", "1. OG_ _Ost_"), ("GROUND", "GROUND-2")]
)
def test_each_storey_has_its_layers_and_routes_bend(upper, suffix, written):
    document = written(building(upper))
    assert shapes_on(document, f"IRS-STATIONS-{suffix}") == [shapely.Point(1, 3)]
    assert len(shapes_on(document, f"IRS-CELLS-SERVED-{suffix}")) == 2
    assert len(shapes_on(document, "IRS-CELLS-SERVED-Ground")) == 3
    assert shapes_on(document, "IRS-ROUTES-Ground")[0].coords[:] == [(0.5, 1), (4, 0), (8, 1)]
    assert shapes_on(document, "IRS-LAST-HOPS-Ground")[-1].coords[:] == [(5, 8), (8, 7), (6, 5)]


@pytest.mark.parametrize(
    ("name", "stored"),
    [
        ("会議室 {\\fArial;A}", "会議室 {\\fArial;A}"),
        ("a\n0\nLINE", "a\\n0\\nLINE"),
        ("50% %%c ^J", "50% %%%%%%c ^ J"),
        ("%<\\AcVar Login>% \\U+0041", "%%%<\\AcVar Login>% \\U+005CU+0041"),
    ],
)
def test_a_users_text_stays_text(name, stored, written):
    document = written(corridor(name=name))
    (station,) = document.modelspace().query('INSERT[layer=="IRS-STATIONS"]')
    assert station.get_attrib_text("ID") == f"{stored} 0"
    assert {entity.dxftype() for entity in document.modelspace()} == {"INSERT", "LWPOLYLINE"}
