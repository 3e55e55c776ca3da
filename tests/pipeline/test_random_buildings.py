"""One random building, in every format and at any unit, turn and offset, is the same building."""

import json
from dataclasses import dataclass, replace

import ezdxf
import numpy as np
import pytest
import shapely
import trimesh

import irs_sionna_plugin as irs
from irs_sionna_plugin.geometry.walkable import find_floors
from irs_sionna_plugin.rt.scene.meshes import scene_mesh, scene_origin
from tests.geometry.buildings import box, ring
from tests.geometry.exports import Y_UP, export
from tests.geometry.importers.ifc_models import Model
from tests.geometry.importers.sheets import Sheet
from tests.rt.walls import slab_db, traced_db

UNITS = {"m": (1, 6), "cm": (0.01, 5), "mm": (0.001, 4), "in": (0.0254, 1), "ft": (0.3048, 2)}
SLAB_M = 0.2
METRES_PER_PIXEL = 0.03


@dataclass(frozen=True)
class Building:
    """Two rooms on each storey, with a doorway of 0.9 m between them, 1 m from the south wall."""

    width: float
    depth: float
    split: float
    outer: float
    inner: float
    height: float
    num_storeys: int
    material: str
    unit: str
    turn: float
    offset: np.ndarray

    @classmethod
    def random(cls, seed, farthest_m):
        rng = np.random.default_rng(seed)
        sizes = (
            rng.uniform((9, 6, 3, 0.2, 0.08, 2.6), (20, 12, 6, 0.45, 0.2, 3.4)).round(2).tolist()
        )
        choices = (
            int(rng.integers(1, 4)),
            rng.choice(["concrete", "brick"]),
            rng.choice(list(UNITS)),
        )
        offset = np.append(rng.uniform(-1, 1, 2) * farthest_m ** rng.uniform(0.3, 1), 0)
        return cls(*sizes, choices[0], *map(str, choices[1:]), rng.uniform(0, 2 * np.pi), offset)

    @property
    def matrix(self):
        return trimesh.transformations.compose_matrix(
            angles=(0, 0, self.turn), translate=self.offset
        )

    @property
    def floors(self):
        return np.arange(self.num_storeys) * (self.height + SLAB_M)

    @property
    def rooms(self):
        wall = shapely.box(self.split, 0, self.split + self.inner, self.depth)
        return shapely.box(0, 0, self.width, self.depth) - (wall - shapely.box(0, 1, 99, 1.9))

    @property
    def outline(self):
        return shapely.box(0, 0, self.width, self.depth).buffer(self.outer, join_style="mitre")

    def placed(self, points):
        points = np.array(points, float)
        points = np.pad(points, ((0, 0), (0, 3 - points.shape[1])))
        return trimesh.transform_points(points, self.matrix)

    def in_unit(self, points):
        return self.placed(points) / UNITS[self.unit][0]

    def walls(self, z):
        top, x0, x1 = z + self.height, self.split, self.split + self.inner
        pieces = [(0, 1, z), (1, 1.9, z + 2.1), (1.9, self.depth, z)]
        partition = [box("partition", x0, y0, x1, y1, low, top) for y0, y1, low in pieces]
        return ring(0, 0, self.width, self.depth, self.outer, z, top) + partition

    def slabs(self):
        tops = [*self.floors, self.floors[-1] + self.height + SLAB_M]
        return [box("slab", *self.outline.bounds, z - SLAB_M, z) for z in tops]

    def parts(self):
        parts = self.slabs() + [wall for z in self.floors for wall in self.walls(z)]
        return [replace(part, name=f"{part.name}_{n}") for n, part in enumerate(parts)]


def write_mesh(building, path):
    export(building.parts(), path, building.in_unit)


def write_gltf(building, path):
    export(building.parts(), path, lambda points: building.placed(points) @ Y_UP.T)


def write_xml(building, path):
    write_mesh(building, path.with_suffix(".ply"))
    path.write_text(
        '<scene version="2.1.0"><shape type="ply"><string name="filename" value="model.ply"/>'
        f'<transform name="to_world"><scale value="{UNITS[building.unit][0]}"/></transform>'
        "</shape></scene>"
    )


def write_ifc(building, path):
    model = Model(building.unit, placement=building.matrix)
    model.boxes(building.slabs(), "IfcSlab")
    for number, z in enumerate(building.floors):
        model.storey(f"level {number}", z, elements=model.boxes(building.walls(z)))
    model.save(path)


def write_dxf_model(building, path):
    document = ezdxf.new(units=UNITS[building.unit][1])
    for part in building.parts():
        for triangle in building.in_unit(part.vertices)[part.faces]:
            document.modelspace().add_3dface(triangle, dxfattribs={"layer": "A-WALL"})
    document.saveas(path)


def write_dxf_plan(building, path):
    document = ezdxf.new(units=UNITS[building.unit][1])
    for outline in shapely.get_rings(building.outline - building.rooms):
        corners = building.in_unit(outline.coords)[:, :2]
        document.modelspace().add_lwpolyline(corners, dxfattribs={"layer": "A-WALL"})
    document.saveas(path)


def sheet_of(building):
    """The plan at 1:100, in filled walls or double lines by turns."""
    walls = shapely.transform(
        building.outline - building.rooms, lambda p: building.placed(p)[:, :2]
    )
    sheet = Sheet((80, 80))
    (sheet.fill if building.material == "brick" else sheet.outline)(walls)
    return sheet


def write_pdf(building, path):
    sheet = sheet_of(building)
    sheet.text("Scale 1:100", 2, 2)
    sheet.save(path)


def write_picture(building, path):
    sheet_of(building).picture(METRES_PER_PIXEL).save(path)


# The writer, and how far out the format's numbers still hold a fraction of a millimetre.
FORMATS = {
    "model.obj": (write_mesh, 5e5),
    "model.ply": (write_mesh, 500),
    "model.stl": (write_mesh, 500),
    "model.glb": (write_gltf, 500),
    "model.xml": (write_xml, 500),
    "model.ifc": (write_ifc, 5e5),
    "model.dxf": (write_dxf_model, 5e5),
    "plan.dxf": (write_dxf_plan, 5e5),
    "plan.pdf": (write_pdf, 10),
    "plan.png": (write_picture, 10),
}
ON_PAPER = {"plan.pdf": {}, "plan.png": {"metres_per_pixel": METRES_PER_PIXEL}}


def imported(name, seed, folder):
    write, farthest_m = FORMATS[name]
    building = Building.random([seed, list(FORMATS).index(name)], farthest_m)
    building = replace(building, num_storeys=1) if name.startswith("plan") else building
    if name in ON_PAPER:
        building = replace(building, offset=building.offset + np.array([40, 40, 0]))
    write(building, folder / name)
    return building, irs.load_scene(
        folder / name, default_material=building.material, **ON_PAPER.get(name, {})
    )


def cases(quick):
    """Every format at several seeds. Only the first seed of the `quick` formats runs by default."""
    return [
        pytest.param(name, seed, marks=() if name in quick and not seed else pytest.mark.slow)
        for name in FORMATS
        for seed in range(3 if name in ON_PAPER else 6)
    ]


@pytest.mark.parametrize(("name", "seed"), cases(set(FORMATS) - set(ON_PAPER)))
def test_the_storeys_and_their_floors_come_back(name, seed, tmp_path):
    building, scene = imported(name, seed, tmp_path)
    station = building.placed([(2, 3, 2)])[0].tolist()
    floors = find_floors(scene_mesh(scene), irs.Settings(base_stations=[station], storey="all"))
    rooms = shapely.transform(building.rooms, lambda points: building.placed(points)[:, :2])
    levels = [floor.ground_z(np.array([station[:2]]))[0] for floor in floors]
    assert levels == pytest.approx(building.floors, abs=0.01)
    for floor in floors:
        assert (
            floor.free.symmetric_difference(rooms).area
            < (0.03 if name in ON_PAPER else 0.005) * rooms.area
        )


@pytest.mark.parametrize(("name", "seed"), cases(["model.ifc", "plan.dxf"]))
def test_the_walls_lose_what_their_slabs_do(name, seed, tmp_path):
    building, scene = imported(name, seed, tmp_path)
    ends = [(-2, 4, 1.5), (building.split + 1, 4, 1.5), (2, 4, building.height + 1)]
    walls_m = [building.outer, building.inner, SLAB_M][: 2 if name.startswith("plan") else 3]
    points = building.placed([(2, 4, 1.5), *ends[: len(walls_m)]]) - scene_origin(scene)
    expected = [slab_db(building.material, thickness_m, 3.5)[0] for thickness_m in walls_m]
    found = traced_db(scene, points[[0] * len(walls_m)], points[1:])
    # On paper, a thickness is known to about a pixel.
    assert found == pytest.approx(expected, abs=2.5 if name in ON_PAPER else 0.3)


@pytest.mark.parametrize("seed", range(3))
def test_as_a_footprint_it_is_a_block_with_the_same_outline(seed, tmp_path):
    building = Building.random(seed, 5e5)
    corners = building.placed(building.outline.exterior.coords)[:, :2]
    feature = {
        "type": "Feature",
        "properties": {"building:levels": building.num_storeys},
        "geometry": shapely.Polygon(corners).__geo_interface__,
    }
    (tmp_path / "map.geojson").write_text(json.dumps(feature))
    mesh = scene_mesh(irs.load_scene(tmp_path / "map.geojson"))
    (ground,) = find_floors(mesh, irs.Settings())
    (hole,) = ground.free.geoms[0].interiors
    assert shapely.Polygon(hole).symmetric_difference(shapely.Polygon(corners)).area < 0.5
    assert mesh.bounds[1, 2] == pytest.approx(3 * building.num_storeys)
