import networkx
import numpy as np
import pytest
import shapely
import trimesh
from scipy.optimize import linprog

from irs_sionna_plugin.errors import InputError
from irs_sionna_plugin.geometry.mesh import MeshObject
from irs_sionna_plugin.model.graph import LosGraph
from irs_sionna_plugin.rt.engine import sionna_rt
from irs_sionna_plugin.rt.graph.pyramids import Pyramids
from irs_sionna_plugin.rt.graph.solver import GraphSolver
from irs_sionna_plugin.rt.paths.sight import Sight
from irs_sionna_plugin.rt.scene.meshes import scene_mesh
from tests.rt.support import box, l_corridor, points_in, room, scene_of


def shadow(eye, footprint):
    """What a full-height convex obstacle hides from an eye, seen from above."""
    corners = shapely.get_coordinates(footprint)
    far = eye + (corners - eye) * 1e3
    return shapely.convex_hull(shapely.multipoints(np.vstack([corners, far])))


def linked(graph, source):
    return np.array([graph.link_number(source, cell.id) is not None for cell in graph.cells])


def polygons(graph):
    return np.array([shapely.Polygon(cell.polygon) for cell in graph.cells])


@pytest.fixture(scope="module")
def corridor():
    scene = scene_of(*l_corridor())
    return scene, GraphSolver(base_stations=[(1, 1.5, 2.5)])(scene)


@pytest.mark.parametrize(("seed", "height_m"), [(0, 2.5), (1, 1.5), (2, 0.8)])
def test_links_match_the_exact_shadows_of_thin_pillars(seed, height_m):
    spots = np.random.default_rng(seed).uniform((3, 1), (19, 11), (7, 2))
    pillars = [box(f"p{i}", (*spot, 0), (*(spot + 0.02), 3)) for i, spot in enumerate(spots)]
    site = {"id": "s", "position": (19.9, 6, 1.8), "normal": (-1, 0, 0), "max_tiles": 1}
    graph = GraphSolver(
        base_stations=[(1, 6, height_m)],
        sites=[site],
        partition="grid",
        cell_size_m=1.5,
        field_of_view_deg=90,
    )(scene_of(*room(20, 12), *pillars))
    cells = polygons(graph)
    for node in (*graph.base_stations, *graph.sites):
        eye = np.array(node.position[:2])
        dark = shapely.union_all(
            [shadow(eye, shapely.box(*spot, *(spot + 0.02))) for spot in spots]
        )
        corners_lit = np.array(
            [not dark.intersects(shapely.multipoints(c.polygon)) for c in graph.cells]
        )
        hidden, seen = shapely.intersects(cells, dark.buffer(-3e-3)), linked(graph, node.id)
        assert (hidden & corners_lit).sum() > 10, "rays to the corners alone would miss these"
        assert not (seen & hidden).any()
        assert seen[shapely.distance(cells, dark) > 0.3].all()


def test_pyramids_agree_with_linear_programming():
    random = np.random.default_rng(3)
    triangles = random.uniform(-10, 10, (12, 1, 3)) + random.normal(0, 1.5, (12, 3, 3))
    eyes = random.uniform(-10, 10, (40, 3))
    square = np.array([(0, 0, 0), (4, 0, 0), (4, 4, 0), (0, 4, 0)])
    quads = random.uniform(-10, 6, (40, 1, 3)) + square
    quads[::2] = quads[::2, ::-1]
    quads[::3, 3] = quads[::3, 2]

    def meets(eye, quad, triangle):
        """Whether some mix of the pyramid's corners is also one of the triangle's."""
        ours, theirs = np.vstack([eye, quad]).T, triangle.T
        rows = np.vstack([np.hstack([ours, -theirs]), [1] * 5 + [0] * 3, [0] * 5 + [1] * 3])
        return linprog(np.zeros(8), A_eq=rows, b_eq=[0, 0, 0, 1, 1]).success

    expected = [
        not any(meets(*pair, t) for t in triangles) for pair in zip(eyes, quads, strict=True)
    ]
    sight = Sight(
        scene_of(MeshObject("soup", triangles.reshape(-1, 3), np.arange(36).reshape(-1, 3)))
    )
    rays = sight.clear(np.repeat(eyes, 4, axis=0), quads.reshape(-1, 3)).reshape(-1, 4).all(axis=1)
    each = np.arange(40)
    empty = Pyramids(triangles, np.full(3, -11.0), np.full(3, 11.0)).empty(eyes, quads, each, each)
    assert list(rays & empty) == expected
    assert 5 < sum(expected) < rays.sum()


def test_every_linked_point_is_seen_by_another_ray_caster(corridor):
    scene, graph = corridor
    triangles = scene_mesh(scene).triangles
    mesh = trimesh.Trimesh(**trimesh.triangles.to_kwargs(triangles))
    random = np.random.default_rng(0)
    links = graph.links[graph.links.target >= graph.first_cell]
    links = links[random.choice(len(links), 400)]
    ends = np.vstack([points_in(graph.nodes[i].polygon, 3, random) for i in links.target])
    starts = np.repeat([graph.nodes[i].position for i in links.source], 3, axis=0)
    hits, ray, _ = trimesh.ray.ray_triangle.RayMeshIntersector(mesh).intersects_location(
        starts, ends - starts
    )
    lengths = np.linalg.norm(ends - starts, axis=1)
    assert (np.linalg.norm(hits - starts[ray], axis=1) > lengths[ray]).all()
    assert (lengths <= np.repeat(links.distance_m, 3)).all()


def test_gains_are_those_of_the_worst_position(corridor):
    scene, _ = corridor
    graph = GraphSolver(base_stations=[(1, 1.5, 2.5)], panel_shadows=False)(scene)
    random = np.random.default_rng(1)

    def pattern(site, points):
        offsets = np.atleast_2d(points) - site.position
        cosine = offsets @ site.normal / np.linalg.norm(offsets, axis=1)
        assert cosine.min() >= np.cos(np.radians(80)) - 1e-6
        return 3 * ((1 + cosine) / 2) ** 2

    for number in random.choice(np.flatnonzero(graph.links.source >= graph.first_site), 150):
        source, target = (
            graph.nodes[end[number]] for end in (graph.links.source, graph.links.target)
        )
        if hasattr(target, "polygon"):
            points = np.vstack([target.polygon, points_in(target.polygon, 30, random)])
            gains = pattern(source, points)
        else:
            points = np.array([target.position])
            gains = pattern(source, points) * pattern(target, source.position)
        worst = (gains / np.sum((points - source.position) ** 2, axis=1)).min()
        stated = 10 ** (graph.links.gain_db[number] / 10) / graph.links.distance_m[number] ** 2
        assert stated == pytest.approx(worst, rel=0.01) and stated <= worst * (1 + 1e-5)


def test_a_half_hidden_panel_gets_a_weaker_link():
    sites = [{"id": "s", "position": (6, 11.9, 1.5), "normal": (0, -1, 0), "max_tiles": 1}]
    scene = scene_of(*room(12, 12), box("screen", (0, 8, 0), (5.95, 8.1, 3)))
    gains_db = []
    for shadows in (False, True):
        graph = GraphSolver(base_stations=[(6, 1, 1.5)], sites=sites, panel_shadows=shadows)(scene)
        gains_db.append(graph.links.gain_db[graph.link_number("bs", "s")])
    # The screen's edge falls 7.8 cm beside the centre of a tile that is 42.8 cm wide.
    assert gains_db[0] - gains_db[1] == pytest.approx(-20 * np.log10(0.5 + 7.8 / 42.8), abs=0.5)


def test_split_cells_recover_the_lit_area_that_a_grid_loses():
    core = shapely.box(8, 4, 11, 7)
    scene = scene_of(*room(20, 12), box("core", (8, 4, 0), (11, 7, 3)))
    shares = {}
    for kind in ("grid", "adaptive"):
        graph = GraphSolver(base_stations=[(3, 2, 2.5)], partition=kind, cell_size_m=3)(scene)
        cells = polygons(graph)
        lit = shapely.union_all(cells) - shadow(np.array([3.0, 2.0]), core)
        shares[kind] = shapely.area(cells[linked(graph, "bs")]).sum() / lit.area
        assert graph.area_m2 == pytest.approx(19.4 * 11.4 - 3.6**2, rel=2e-3)
    assert shares["grid"] < 0.9 < 0.99 < shares["adaptive"] <= 1


def test_the_range_limits_links_from_surfaces_only(corridor):
    graph = GraphSolver(base_stations=[(1, 1.5, 2.5), (18.5, 19, 2.5)], link_range_m=6)(corridor[0])
    links = graph.links
    assert links.distance_m[links.source >= 2].max() <= 6 + 1e-4
    assert min(links.distance_m[links.source == station].max() for station in (0, 1)) > 15


def test_frequency_transmitters_and_array_come_from_the_scene():
    scene = scene_of(*room(8, 6))
    scene.frequency = 28e9
    scene.tx_array = sionna_rt.PlanarArray(
        num_rows=2, num_cols=4, pattern="tr38901", polarization="V"
    )
    scene.add(sionna_rt.Transmitter("mast", position=[1.1, 3, 2], power_dbm=23))
    graph = GraphSolver()(scene)
    settings = graph.settings
    assert (settings.frequency_ghz, settings.bs_antennas, settings.tx_power_dbm) == (28, 8, 23)
    assert (graph.base_stations[0].id, graph.base_stations[0].position) == ("mast", (1.1, 3, 2))
    assert 7 < graph.links.gain_db[graph.links.source == 0].max() < 13
    assert GraphSolver(frequency_ghz=3.5)(scene).settings.frequency_ghz == 3.5
    assert float(scene.frequency[0]) == pytest.approx(28e9) and list(scene.transmitters) == ["mast"]


def test_a_scene_without_a_base_station_is_refused():
    with pytest.raises(InputError, match="no base station"):
        GraphSolver()(scene_of(*room(8, 6)))


def test_the_graph_survives_json_networkx_and_graphml(corridor, tmp_path):
    _, graph = corridor
    graph.save(tmp_path / "graph.json")
    loaded = LosGraph.load(tmp_path / "graph.json")
    assert (loaded.nodes, loaded.settings) == (graph.nodes, graph.settings)
    assert loaded.link_records() == graph.link_records()
    graph.save_graphml(tmp_path / "graph.graphml")
    source, target, distance_m, gain_db = graph.link_records()[-1]
    for converted in (graph.to_networkx(), networkx.read_graphml(tmp_path / "graph.graphml")):
        assert converted.is_directed() and converted.number_of_edges() == len(graph.links)
        assert converted.edges[source, target] == {"distance_m": distance_m, "gain_db": gain_db}
