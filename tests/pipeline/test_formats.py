"""One command from a file of each format to a validated plan: a corridor around a corner."""

import json
from pathlib import Path

import numpy as np
import pytest
import shapely

import irs_sionna_plugin as irs
from tests.geometry.exports import export
from tests.rt.support import box, l_corridor, scene_of

pytestmark = pytest.mark.slow
WALLS = [part for part in l_corridor() if part.name not in ("floor", "core")]
WALLS += [box("wall_a", (0, 3, 0), (17, 3.2, 3)), box("wall_b", (16.8, 3.2, 0), (17, 20, 3))]
SLABS = [box("slab", (-0.2, -0.2, z), (20.2, 20.2, z + 0.2)) for z in (-0.2, 3)]
CORRIDOR = shapely.box(0, 0, 20, 20) - shapely.box(0, 3, 17, 20)


def outline(part):
    return shapely.MultiPoint(part.vertices[:, :2]).envelope.exterior.coords[:]


def write_mesh(path):
    export([*WALLS, *SLABS], path)


def write_xml(path):
    irs.save_scene(scene_of(*WALLS, *SLABS), path)


def write_dxf(path):
    drawing = pytest.importorskip("ezdxf").new(units=4)
    for wall in WALLS:
        corners = np.array(outline(wall)[:-1]) * 1000
        drawing.modelspace().add_lwpolyline(corners, close=True, dxfattribs={"layer": "WALLS"})
    drawing.saveas(path)


def write_ifc(path):
    run = pytest.importorskip("ifcopenshell.api").run
    model = run("project.create_file")
    project = run("root.create_entity", model, ifc_class="IfcProject")
    run("unit.assign_unit", model)
    body = run("context.add_context", model, context_type="Model")
    storey = run("root.create_entity", model, ifc_class="IfcBuildingStorey", name="Ground")
    run("aggregate.assign_object", model, products=[storey], relating_object=project)
    for kind, part in [*(("IfcWall", w) for w in WALLS), *(("IfcSlab", s) for s in SLABS)]:
        element = run("root.create_entity", model, ifc_class=kind, name=part.name)
        mesh = {"vertices": [part.vertices.tolist()], "faces": [part.faces.tolist()]}
        shape = run("geometry.add_mesh_representation", model, context=body, **mesh)
        run("geometry.assign_representation", model, product=element, representation=shape)
        run("spatial.assign_container", model, products=[element], relating_structure=storey)
    model.write(path)


def plan_file(cli, name, *flags):
    run = cli("plan", name, *flags, "--method", "fast", "--set", "map_spacing_m=0.5")
    plan = irs.Plan.load("irs-out/plan.json")
    assert run.status == 0 and irs.Validation.load("irs-out/validation.json").passed
    assert plan.surfaces and plan.coverage > 0.95
    return plan


@pytest.mark.parametrize(
    ("suffix", "write"),
    [
        *((suffix, write_mesh) for suffix in ("obj", "ply", "stl", "glb")),
        *(("xml", write_xml), ("dxf", write_dxf), ("ifc", write_ifc)),
    ],
)
def test_a_building(cli, suffix, write):
    write(name := Path(f"corridor.{suffix}"))
    region = f"region={[list(corner) for corner in CORRIDOR.exterior.coords[:-1]]}"
    plan = plan_file(
        cli, name, "--bs", "1,1.5,2.5", "--set", region, *["--up", "z"] * (suffix == "glb")
    )
    inner = CORRIDOR.buffer(-0.3, join_style="mitre")
    assert sum(cell.area_m2 for cell in plan.cells) == pytest.approx(inner.area, rel=0.02)


def test_a_street(cli):
    pytest.importorskip("pyproj")
    blocks = [shapely.box(x, y, x + 4, y + 3) for x in (0, 6) for y in (0, 4.5)]
    features = [
        {
            "type": "Feature",
            "properties": {"height": 15},
            "geometry": shapely.transform(block, lambda p: p * 1e-4 + (11, 48)).__geo_interface__,
        }
        for block in blocks
    ]
    Path("town.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    plan_file(
        cli,
        "town.geojson",
        "--bs",
        "11.0005,48.0001,8",
        "--region",
        "11,48,11.001,48.00075",
        "--snr-db",
        10,
    )
