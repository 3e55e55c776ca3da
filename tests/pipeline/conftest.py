import pytest

import irs_sionna_plugin as irs
from tests.rt.support import l_corridor, scene_of


@pytest.fixture(scope="package")
def planned():
    """A corridor with a corner, and its validated plan."""
    scene = scene_of(*l_corridor())
    solver = irs.PlanSolver(
        base_stations=[(1, 1.5, 2.5)], snr_db=25, map_spacing_m=0.3, baseline_samples=50_000
    )
    return scene, solver(scene)
