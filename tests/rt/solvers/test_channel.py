import numpy as np
import pytest

from irs_sionna_plugin.errors import InputError
from irs_sionna_plugin.model.plan import Plan
from irs_sionna_plugin.model.types import SPEED_OF_LIGHT, to_db
from irs_sionna_plugin.rt.engine import sionna_rt
from irs_sionna_plugin.rt.scene.placement import place
from irs_sionna_plugin.rt.solvers.channel import ChannelSolver
from tests.rt.deployments import ROUTES, corridor_plan, corridor_scene
from tests.rt.support import box, open_space, scene_of

SPOTS = {"south": (9, 1, 1.5), "east": (18, 10, 1.5), "north": (8, 18, 1.5), "core": (8, 9, 1.5)}
QUICK = {"max_depth": 0, "samples_per_src": 1000}
RAW = {"normalize_delays": False, "out_type": "numpy"}
solve = ChannelSolver()


def array(columns=1, pattern="iso", polarization="V"):
    return sionna_rt.PlanarArray(
        num_rows=1, num_cols=columns, pattern=pattern, polarization=polarization
    )


def corridor(names=SPOTS, rx_array=None):
    scene = corridor_scene()
    scene.rx_array = rx_array or array()
    for name in names:
        scene.add(sionna_rt.Receiver(name, position=SPOTS[name]))
    return scene


@pytest.mark.parametrize("kinds", [("passive",) * 2, ("active", "passive"), ("passive", "active")])
def test_channel_precoder_and_noise_give_the_validated_snr(kinds):
    channel = solve(corridor(), corridor_plan(kinds, tx_power_dbm=0), **QUICK)
    a, tau = channel.cir(**RAW)
    assert a.shape == (4, 1, 1, 10, 3, 1) and tau.shape == (4, 1, 3)
    assert [beam and beam.route for beam in channel.phases] == [*ROUTES.values(), None]
    for rx in range(3):
        assert np.flatnonzero(tau[rx, 0] >= 0).tolist() == [rx]
        received_w = 1e-3 * abs(a[rx, 0, 0, :, rx, 0] @ channel.precoder[rx, 0]) ** 2
        snr_db = to_db(received_w / channel.noise_power[rx, 0])
        assert snr_db == pytest.approx(channel.phases[rx].snr_db, abs=0.02)
    stops = np.array([(2, 1.5, 2.5), (19, 1, 2), (19, 19, 2), SPOTS["north"]])
    length_m = np.linalg.norm(np.diff(stops, axis=0), axis=1).sum()
    assert tau[2, 0, 2] * SPEED_OF_LIGHT == pytest.approx(length_m, abs=1e-3)
    assert not a[3].any() and channel.noise_power[3, 0] == pytest.approx(1e-9)


def test_ordinary_paths_come_first_and_unchanged():
    scene = corridor(rx_array=array(2))
    with place(scene, corridor_plan()) as surfaces:
        channel = solve(scene, surfaces, max_depth=2, samples_per_src=5000)
    (a, tau), (own_a, own_tau) = channel.cir(**RAW), channel.paths.cir(**RAW)
    assert own_tau.shape[-1] > 3
    assert np.array_equal(tau[..., :-2], own_tau)
    assert a[..., :-2, :] == pytest.approx(own_a, abs=1e-9)
    response = channel.cfr([0.0, 2e6], **RAW)
    turned = a[..., 0] * np.exp(-2j * np.pi * 2e6 * tau)[:, None, :, None]
    assert response[..., 0, 1] == pytest.approx(turned.sum(axis=-1), abs=1e-6)
    assert channel.taps(20e6, -2, 9, out_type="numpy").shape == (4, 2, 1, 10, 1, 12)
    assert channel.cir(reverse_direction=True, out_type="numpy")[0].shape[:4] == (1, 10, 4, 2)


@pytest.mark.parametrize("synthetic", [True, pytest.param(False, marks=pytest.mark.slow)])
def test_a_flat_surface_acts_like_sionnas_metal_mirror(synthetic):
    """Checks phase, delay, Doppler, array order and polarisation against an image source."""

    def equip(scene):
        scene.tx_array, scene.rx_array = array(2, "tr38901", "cross"), array(3, "dipole", "VH")
        pose = {"orientation": (3.5, 0.1, 0.3), "velocity": (3, 1, 0)}
        scene.add(sionna_rt.Transmitter("bs", position=(40, 12, 3), **pose))
        pose = {"orientation": (0.4, 0.2, 0.5), "velocity": (-2, 5, 0)}
        scene.add(sionna_rt.Receiver("rx", position=(50, -15, 3), **pose))
        return scene

    options = {"los": False, "max_depth": 1, "samples_per_src": 5000, "synthetic_array": synthetic}
    times = {"sampling_frequency": 500, "num_time_steps": 3, **RAW}
    wall = equip(scene_of(box("wall", (-1, -30, -30), (0, 30, 30))))
    wall.get("wall").radio_material = sionna_rt.RadioMaterial("mirror", conductivity=1e7)
    image = sionna_rt.PathSolver()(wall, **options)
    mirrored, mirrored_tau = image.cir(**times)
    surface = {"site": "s", "tiles": 1, "position": (0, 0, 3), "normal": (1, 0, 0)}
    plan = Plan(snr_target_db=0, surfaces=[surface], cells=[
        {"id": "c", "route": ("bs", "s"), "polygon": [(45, -20, 3), (55, -20, 3), (50, -10, 3)]}
    ])  # fmt: skip
    scene = equip(open_space())
    flat = solve(scene, plan, **QUICK).phases[0].with_coefficients("s", np.ones(100))
    channel = solve(scene, plan, flat, **options | {"max_depth": 0})
    a, tau = channel.cir(**times)
    for name in ("valid", "theta_t", "phi_t", "theta_r", "phi_r"):
        ours, theirs = (getattr(paths, name).numpy().astype(float) for paths in (channel, image))
        assert ours == pytest.approx(theirs, abs=0.01)
    assert a.shape == mirrored.shape and tau == pytest.approx(mirrored_tau, abs=5e-10)
    scale = np.vdot(mirrored, a) / np.vdot(mirrored, mirrored)
    assert np.angle(-scale) == pytest.approx(0, abs=0.1)  # metal reflects with −1
    assert np.linalg.norm(a - scale * mirrored) < 0.03 * np.linalg.norm(a)


def test_one_configuration_serves_its_target_and_leaks_to_the_others():
    scene, plan = corridor(), corridor_plan()
    own, shared = (solve(scene, plan, target, **QUICK) for target in (None, scene.get("north")))
    power = [
        np.abs(np.einsum("rap,ra->rp", c.cir(**RAW)[0][:, 0, 0, ..., 0], c.precoder[:, 0])) ** 2
        for c in (own, shared)
    ]
    assert power[1][2, 2] == pytest.approx(power[0][2, 2], rel=1e-3)
    assert 0 < power[1][1, 1] < power[0][1, 1] / 2


def test_amplified_noise_reaches_all_antennas_from_one_direction():
    plan = corridor_plan(("passive", "active"), tx_power_dbm=-20)
    channel = solve(corridor(["north"], array(4)), plan, **QUICK)
    strengths, directions = np.linalg.eigh(channel.noise_covariance[0] / 1e-9)
    signal = channel.cir(**RAW)[0][0, :, 0, :, -1, 0] @ channel.precoder[0, 0]
    assert strengths[-1] > 10 and strengths[0] == pytest.approx(1, abs=0.01)
    assert abs(np.vdot(directions[:, -1], signal)) == pytest.approx(np.linalg.norm(signal), 0.01)


def test_the_order_of_receivers_and_surfaces_changes_nothing():
    plan = corridor_plan(("active", "passive"))
    forward = solve(corridor(), plan, **QUICK)
    turned = plan.replace(surfaces=plan.surfaces[::-1], cells=plan.cells[::-1])
    backward = solve(corridor(list(SPOTS)[::-1]), turned, **QUICK)
    assert backward.cir(**RAW)[0][::-1] == pytest.approx(forward.cir(**RAW)[0], rel=1e-4)
    assert backward.noise_power[::-1] == pytest.approx(forward.noise_power, rel=1e-4)


def test_pytorch_gets_the_same_numbers():
    torch = pytest.importorskip("torch")
    channel = solve(corridor(), corridor_plan(), **QUICK)
    a, tau = channel.cir(normalize_delays=False, out_type="torch")
    assert isinstance(tau, torch.Tensor) and np.array_equal(a.numpy(), channel.cir(**RAW)[0])


def test_what_is_missing_is_named():
    with pytest.raises(InputError, match="needs receivers"):
        solve(corridor([]), corridor_plan())
    with pytest.raises(InputError, match='Did you mean "max_depth"'):
        solve(corridor(), corridor_plan(), maxdepth=2)
    assert solve(corridor(["core"]), corridor_plan(), **QUICK).cir(**RAW)[1].shape == (1, 1, 0)
