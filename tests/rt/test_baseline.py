import numpy as np
import pytest

from irs_sionna_plugin.errors import InputError
from irs_sionna_plugin.model.plan import Plan
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.model.types import to_db
from irs_sionna_plugin.rt.engine import sionna_rt
from irs_sionna_plugin.rt.paths.baseline import Baseline
from irs_sionna_plugin.rt.scene.placement import place
from irs_sionna_plugin.rt.scene.radio import configure_scene
from tests.rt.deployments import rectangle
from tests.rt.support import box, room, scene_of

QUICK = {"baseline_samples": 400_000, "baseline_depth": 2}
ROOMS = [rectangle(0.3, 0.3, 4.7, 5.7), rectangle(5.4, 0.3, 9.7, 5.7)]


def two_rooms(stations=((1, 3, 2.5),), **options):
    scene = scene_of(*room(10, 6), box("partition", (5, 0, 0), (5.1, 6, 3)))
    settings = Settings(base_stations=stations, **QUICK | options)
    configure_scene(scene, settings)
    return scene, settings


def path_solver_snr_db(scene, points, **options):
    """Paths added in power, over both polarisations and all antennas."""
    scene.rx_array = sionna_rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="VH")
    for index, point in enumerate(points):
        scene.add(sionna_rt.Receiver(f"rx{index}", position=point))
    a = sionna_rt.PathSolver()(scene, samples_per_src=20_000, **options).cir(out_type="numpy")[0]
    return 90 + to_db((np.abs(a) ** 2).reshape(len(points), -1).sum(axis=1))


@pytest.mark.parametrize("height_m", [2.5, 1.5])
def test_reflection_and_penetration_agree_with_sionnas_path_solver(height_m):
    scene, settings = two_rooms([(1, 3, height_m)], baseline_samples=None)
    points = [(x, y, 1.5) for x in (2.2, 4.1, 6.3, 8.9) for y in (1.1, 3.3, 4.9)]
    snr_db, _ = Baseline(scene, settings, ROOMS).at(points)
    expected = path_solver_snr_db(scene, points, max_depth=2)
    assert snr_db[:6] == pytest.approx(expected[:6], abs=0.3)
    assert snr_db[6:] == pytest.approx(expected[6:], abs=2)
    assert snr_db[6:].mean() == pytest.approx(expected[6:].mean(), abs=0.8)


def test_the_array_counts_as_its_number_of_antennas_on_top_of_the_pattern():
    scene, settings = two_rooms(bs_antennas=16, bs_pattern="tr38901", baseline_depth=0)
    snr_db, _ = Baseline(scene, settings, ROOMS).at([(4, 3, 2.5), (8, 3, 1.5)])
    free_space_db = 20 * np.log10(settings.wavelength_m / (4 * np.pi * 3))
    assert snr_db == pytest.approx([90 + free_space_db + 8 + to_db(16), -np.inf], abs=0.01)
    assert scene.tx_array.num_ant == 16


def test_nothing_leaks_through_a_wall_that_the_rays_do_not_pass():
    scene, settings = two_rooms(baseline_penetration=False)
    baseline = Baseline(scene, settings, [rectangle(0, 0, 5, 6), rectangle(5.1, 0, 10, 6)])
    beside_the_wall = [(x, y, 1.5) for x in (4.99, 5.11) for y in np.linspace(0.1, 5.9, 20)]
    lit, dark = baseline.at(beside_the_wall)[0].reshape(2, -1)
    assert (lit > 35).all() and np.isneginf(dark).all()


def test_a_cells_worst_value_bounds_its_points_and_names_the_station():
    scene, settings = two_rooms([(1, 3, 2.5), (9, 1, 2.5)])
    baseline = Baseline(scene, settings, ROOMS)
    worst_db, station = baseline.worst_in_cells()
    assert station.tolist() == [0, 1]
    for corners, bound_db in zip(ROOMS, worst_db, strict=True):
        points = np.random.default_rng(0).uniform(corners[0], corners[2], (3000, 3))
        assert bound_db <= baseline.at(points)[0].min() < bound_db + 2


@pytest.mark.slow
def test_diffraction_lights_the_shadow_of_a_corner():
    scene = scene_of(box("block", (0, -30, -5), (30, 0, 5)))
    cells, point = [rectangle(4, 0.5, 8, 2.5)], (6.25, 1.75, 1.5)
    settings = Settings(base_stations=[(-5, -6, 4)], baseline_penetration=False, baseline_depth=1)
    configure_scene(scene, settings)
    assert np.isneginf(Baseline(scene, settings, cells).at([point])[0])
    bent = Baseline(scene, settings.updated(baseline_diffraction=True), cells).at([point])[0]
    expected = path_solver_snr_db(scene, [point], max_depth=1, refraction=False, diffraction=True)
    assert bent == pytest.approx(expected, abs=2)


def test_placed_panels_are_ignored_and_runs_repeat():
    scene, settings = two_rooms()
    points = [(4, 3, 1.5), (7, 3, 1.5)]
    first = Baseline(scene, settings, ROOMS).at(points)[0]
    screen = {"site": "s", "tiles": 9, "position": (2, 3, 2.2), "normal": (1, 0, 0)}
    surfaces = place(scene, Plan(snr_target_db=0, surfaces=[screen]))
    assert Baseline(scene, settings, ROOMS).at(points)[0] == pytest.approx(first, abs=0.01)
    assert surfaces.in_scene and len(scene.mi_scene.shapes()) == len(scene.objects)


def test_too_many_probes_are_refused():
    scene, settings = two_rooms(baseline_spacing_m=0.01, max_map_points=1000)
    with pytest.raises(InputError, match="baseline_spacing_m"):
        Baseline(scene, settings, ROOMS)
