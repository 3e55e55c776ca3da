import matplotlib.pyplot as plt
import numpy as np
import pytest

from irs_sionna_plugin.errors import InputError
from irs_sionna_plugin.model.types import to_db
from irs_sionna_plugin.rt.engine import mi, sionna_rt
from irs_sionna_plugin.rt.field.solver import FieldSolver
from irs_sionna_plugin.rt.scene.meshes import triangle_mesh
from irs_sionna_plugin.rt.scene.placement import place
from irs_sionna_plugin.rt.scene.radio import configured, stations
from irs_sionna_plugin.rt.solvers.coverage import CoverageSolver
from irs_sionna_plugin.rt.solvers.phases import compute_phases
from tests.rt.deployments import ROUTES, STATION, corridor_plan, corridor_scene, rectangle
from tests.rt.field.support import free_space
from tests.rt.paths.judge import beam_gains, solve_paths
from tests.rt.support import box, scene_of

solve = CoverageSolver()
SPOTS = {"south": (9.25, 1.25, 1.5), "east": (18.25, 10.25, 1.5), "north": (8.25, 18.25, 1.5)}
GRID = {"center": (10, 10, 1.5), "size": (20, 20), "cell_size": 0.5}


@pytest.fixture(scope="module")
def scene():
    return corridor_scene(ceiling=True)


def at(radio_map, point, values=None):
    distance = np.linalg.norm(radio_map.cell_centers.numpy() - point, axis=-1)
    assert distance.min() < 1e-3
    return (radio_map.snr_db if values is None else values).ravel()[distance.argmin()]


@pytest.mark.parametrize(
    ("kinds", "bits"), [(("passive", "passive"), None), (("active", "passive"), 2)]
)
def test_the_steered_map_agrees_with_the_validator_and_the_fixed_beams(scene, kinds, bits):
    plan = corridor_plan(kinds, phase_bits=bits, tx_power_dbm=0)
    fields = FieldSolver(scene, plan.panels(), plan.settings)
    steered = solve(scene, plan, multipath=False, **GRID)
    for cell, spot in SPOTS.items():
        expected = to_db(fields.steer(fields.configure(ROUTES[cell]), np.array([spot])).snr)[0]
        assert at(steered, spot) == pytest.approx(expected, abs=0.01)
        fixed = solve(scene, plan, spot, multipath=False, **GRID)
        assert at(fixed, spot) == pytest.approx(expected, abs=0.02)
        assert fixed.phases.route == ROUTES[cell]
        assert np.mean(fixed.snr_db > expected - 3) < np.mean(steered.snr_db > expected - 3)
    assert np.isneginf(at(steered, (8.25, 10.25, 1.5)))
    assert not scene.transmitters and "irs-a" not in scene.objects


def test_path_gain_leaves_out_the_noise_that_sinr_includes(scene):
    plan = corridor_plan(("active", "passive"), tx_power_dbm=-10)
    radio_map, spot = solve(scene, plan, multipath=False, **GRID), SPOTS["east"]
    phases = compute_phases(scene, plan, spot)
    panel, antennas = plan.panels()["a"], stations(scene, plan.settings)["bs"].antennas
    onward = free_space(panel, spot, plan.settings)[0] * phases.coefficients["a"]
    gain = abs(onward @ free_space(antennas, panel, plan.settings) @ phases.weights) ** 2
    noise = np.sum(np.abs(onward) ** 2)
    assert noise > 1
    assert at(radio_map, spot, radio_map.path_gain.numpy()) == pytest.approx(gain, rel=1e-3)
    assert at(radio_map, spot, radio_map.surface_gain.numpy()) == pytest.approx(gain, rel=1e-3)
    assert at(radio_map, spot) == pytest.approx(50 + to_db(gain / (1 + noise)), abs=0.01)


def test_a_deployment_without_cells_finds_its_own_routes(scene):
    plan = corridor_plan()
    routed = solve(scene, plan, multipath=False, **GRID)
    by_hand = plan.replace(cells=(), surfaces=plan.surfaces[::-1])
    found = solve(scene, by_hand, multipath=False, **GRID)
    for spot in SPOTS.values():
        assert at(found, spot) >= at(routed, spot) - 0.01
    assert at(found, SPOTS["north"]) == pytest.approx(at(routed, SPOTS["north"]), abs=0.01)
    assert solve(scene, by_hand, multipath=False, cell_size=2).size.numpy().min() > 20


def test_without_surfaces_the_map_is_what_the_path_solver_finds(scene):
    plan = corridor_plan(baseline_samples=20_000, baseline_depth=2).replace(surfaces=())
    radio_map = solve(scene, plan, **GRID)
    points = radio_map.cell_centers.numpy().reshape(-1, 3)
    south = np.flatnonzero((np.abs(points[:, 1] - 1.5) < 1.2) & (np.abs(points[:, 0] - 10) < 9))
    south = south[:: len(south) // 10]
    settings, station = plan.settings, plan.base_stations[0]
    power, (leaving, _) = solve_paths(scene, station.position, points[south], max_depth=2)
    expected_db = 90 + to_db(
        beam_gains(settings, station, power, leaving) * settings.reference_gain
    )
    assert radio_map.snr_db.ravel()[south] == pytest.approx(expected_db, abs=0.1)


def test_a_fixed_precoder_shapes_the_reflections_as_in_sionna():
    scene = scene_of(box("wall", (-40, 6, -20), (40, 6.3, 20)))
    plan = corridor_plan(bs_rows=1, baseline_samples=1_000_000).replace(surfaces=(), cells=())
    plane = {"center": (12, -4, -5), "orientation": (0, 0, 0), "size": (16, 16)}
    ours = solve(scene, plan, (12, 5, 1), cell_size=0.5, **plane)
    weights = ours.phases.weights
    with configured(scene, plan.settings):
        theirs = sionna_rt.RadioMapSolver()(
            scene,
            cell_size=(0.5, 0.5),
            precoding_vec=(mi.Float(weights.real.copy()), mi.Float(weights.imag.copy())),
            samples_per_tx=2_000_000,
            **plane,
        )
    coarse = [m.path_gain.numpy().reshape(4, 8, 4, 8).mean(axis=(1, 3)) for m in (ours, theirs)]
    assert np.ptp(to_db(coarse[1])) > 6
    assert to_db(coarse[0]) == pytest.approx(to_db(coarse[1]), abs=0.7)


def test_sionnas_own_tools_take_the_map(scene):
    scene.add(sionna_rt.Transmitter("ap", position=STATION, power_dbm=30))
    try:
        with place(scene, corridor_plan()) as surfaces:
            radio_map = solve(scene, surfaces, multipath=False, cell_size=0.5)
            assert isinstance(radio_map, sionna_rt.PlanarRadioMap)
            shown = radio_map.show("sinr", tx="ap").axes[0].images[0].get_array()
            assert shown.max() == pytest.approx(radio_map.snr_db.max(), abs=0.01)
            levels = radio_map.cdf("sinr")[1].numpy()
            assert levels[-1] == pytest.approx(radio_map.snr_db.max(), abs=0.01)
            picks = radio_map.sample_positions(50, "sinr", min_val_db=30, center_pos=True)[0]
            assert all(at(radio_map, pick) >= 30 for pick in picks.numpy()[0])
            scene.preview(radio_map=radio_map, clip_at=2.8)
    finally:
        scene.remove("ap")
        plt.close("all")


@pytest.mark.slow
def test_sionna_renders_the_map_and_the_panels():
    scene = corridor_scene()
    surfaces = place(scene, corridor_plan(("passive", "active")))
    radio_map = solve(scene, surfaces, multipath=False, cell_size=0.5)
    view = {"camera": sionna_rt.Camera((18, 9, 2.9), look_at=(19, 19, 1.5)), "num_samples": 8}
    plain, mapped = (
        np.array(scene.render(**view, resolution=(160, 120), return_bitmap=True, **extra))[..., :3]
        for extra in ({}, {"radio_map": radio_map})
    )
    assert (mapped[..., 0] > 2.5 * mapped[..., 1]).sum() > 50
    assert (np.abs(mapped - plain).max(axis=-1) > 0.1).mean() > 0.05


def test_the_default_map_follows_sloping_cells(scene):
    plan = corridor_plan()
    ramp = [(x, y, 0.5 + 0.1 * y) for x, y, _ in rectangle(17.5, 4, 19.5, 17)]
    plan = plan.replace(cells=(plan.cells[1].replace(polygon=ramp),))
    centers = solve(scene, plan, multipath=False, cell_size=0.5).cell_centers.numpy()[1:-1, 1:-1]
    assert centers[..., 2] == pytest.approx(0.5 + 0.1 * centers[..., 1], abs=1e-4)


def test_a_mesh_takes_one_value_for_each_face(scene):
    corners = np.array([(-0.3, -0.3, 0), (0.6, -0.3, 0), (-0.3, 0.6, 0)])
    vertices = np.vstack([corners + spot for spot in SPOTS.values()])
    mesh = triangle_mesh("floor", vertices, np.arange(9).reshape(3, 3))
    on_mesh = solve(scene, corridor_plan(), measurement_surface=mesh, multipath=False)
    planar = solve(scene, corridor_plan(), multipath=False, **GRID)
    assert isinstance(on_mesh, sionna_rt.MeshRadioMap)
    assert on_mesh.snr_db == pytest.approx([at(planar, s) for s in SPOTS.values()], abs=0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cell_size": 0}, "cell_size is 0"),
        ({"cell_size": 1e-4}, "max_map_points"),
        ({"center": (1, 2)}, "3 finite numbers"),
        ({"size": "large"}, "2 positive numbers"),
        ({"measurement_surface": "floor"}, "Mitsuba mesh"),
        ({"measurement_surface": "floor", "size": 3}, "not both"),
    ],
)
def test_a_bad_grid_is_named(scene, options, message):
    with pytest.raises(InputError, match=message):
        solve(scene, corridor_plan(), **options)
    assert not scene.transmitters and "irs-a" not in scene.objects
