import numpy as np
import pytest
import shapely
import trimesh

import irs_sionna_plugin as irs
from irs_sionna_plugin.rt.scene.meshes import scene_mesh

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("folder", "station", "area_m2"),
    [
        ("ris-l-hallway", (13.9, 14, 2), 112.7),
        ("ris-office-ojap", (3.6, 15.9, 2), 123.9),
        ("rs-shared-ap", (0, 9.5, 3), 258),
    ],
)
def test_the_plan_is_proven_and_another_ray_caster_agrees(shared_scenes, folder, station, area_m2):
    scene = irs.load_scene(shared_scenes / folder, base_stations=[station])
    result = irs.PlanSolver(snr_db=20)(scene)
    plan = result.plan
    assert result.graph.area_m2 == pytest.approx(area_m2, rel=0.01)
    assert plan.status == "optimal" and plan.coverage > 0.98 and result.validation.passed

    cells = [cell for cell in plan.cells if cell.served]
    outlines = [shapely.Polygon(cell.polygon) for cell in cells]
    low, high = shapely.total_bounds(outlines).reshape(2, 2)
    spots = np.random.default_rng(0).uniform(low, high, (12_000, 2))
    spot, holder = shapely.STRtree(outlines).query(shapely.points(spots), "within")
    places = {surface.site: surface.position for surface in plan.surfaces} | {"bs": station}
    starts = np.column_stack([spots[spot], [cells[number].polygon[0][2] for number in holder]])
    spans = np.array([places[cells[number].route[-1]] for number in holder]) - starts
    mesh = trimesh.Trimesh(**trimesh.triangles.to_kwargs(scene_mesh(scene).triangles))
    hits, rays, _ = mesh.ray.intersects_location(starts, spans)
    blocked = np.linalg.norm(hits.reshape(-1, 3) - starts[rays], axis=1) < np.linalg.norm(
        spans[rays], axis=1
    )
    assert len(starts) > 2000 and not blocked.any()
