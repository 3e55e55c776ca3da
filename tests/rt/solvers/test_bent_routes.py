"""Routes over reflections and through walls, against Sionna's `PathSolver` at every element."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import irs_sionna_plugin as irs
from irs_sionna_plugin.model.hops import PlannedHop
from irs_sionna_plugin.model.types import SPEED_OF_LIGHT, to_db
from irs_sionna_plugin.rt.engine import sionna_rt
from irs_sionna_plugin.rt.field.polarization import surface_response
from tests.rt.support import box, open_space, scene_of

STATION, SITE, USER = (8.0, 1.0, 5.0), (0.0, 0.0, 3.0), (7.0, -6.0, 1.5)
RAW = {"normalize_delays": False, "out_type": "numpy"}
NO_OTHERS = {"max_depth": 0, "los": False, "samples_per_src": 1000}


def array(polarization="V", columns=1):
    return sionna_rt.PlanarArray(
        num_rows=1, num_cols=columns, pattern="iso", polarization=polarization
    )


def yard(polarization="V"):
    """The panel is reached only off the north wall, and reaches the user through wood."""
    scene = scene_of(
        replace(box("north", (-5, 4, -5), (15, 4.3, 15)), material="concrete"),
        replace(box("screen", (4, -1.5, -5), (4.1, 2, 15)), material="metal"),
        replace(box("fence", (-1, -3.05, -5), (15, -3, 15)), material="wood"),
    )
    scene.tx_array, scene.rx_array = array(polarization), array("VH")
    scene.add(sionna_rt.Transmitter("bs", STATION, orientation=(0.3, 0.2, 0.6), power_dbm=30))
    scene.add(sionna_rt.Receiver("user", USER, orientation=(1, 0.4, 0.2)))
    return scene


def plan_for(user=USER, site=SITE, normal=(1, 0, 0), **settings):
    """The station's own path through the fence is left out, or it would be the best."""
    usual = {"links": "multipath", "link_depth": 2, "baseline_penetration": False, "tile_side": 6}
    corners = np.add(user, [(-0.3, -0.3, 0), (0.6, -0.3, 0), (-0.3, 0.6, 0)]).tolist()
    return irs.Plan(
        snr_target_db=0,
        surfaces=[{"site": "s", "tiles": 1, "position": site, "normal": normal}],
        cells=[{"id": "c", "route": ("bs", "s"), "polygon": corners}],
        settings=irs.Settings(**usual | settings),
    )


def strongest_paths(scene, device, points):
    """By Sionna, from a device's antennas to each point: field vectors, length and direction."""
    for name in [*scene.transmitters, *scene.receivers]:
        scene.remove(name)
    scene.add(sionna_rt.Transmitter("tx", device.position, device.orientation))
    for number, point in enumerate(points.tolist()):
        scene.add(sionna_rt.Receiver(f"rx{number}", point))
    paths = sionna_rt.PathSolver()(scene, max_depth=2, samples_per_src=20_000)
    a, tau = paths.cir(**RAW)
    rows, best = np.arange(len(points)), (np.abs(a) ** 2).sum(axis=(1, 2, 3, 5)).argmax(axis=1)
    zenith, azimuth = (v.numpy()[rows, 0, best] for v in (paths.theta_r, paths.phi_r))
    away = Rotation.from_euler("yz", np.column_stack([zenith, azimuth])).as_matrix()
    waves = np.einsum("npt,nkp->ntk", a[rows, :, 0, :, best, 0], away[:, :, :2])
    return waves, tau[rows, 0, best] * SPEED_OF_LIGHT, away[:, :, 2]


@pytest.mark.parametrize("polarization", [pytest.param("V", marks=pytest.mark.slow), "cross"])
def test_the_channel_is_sionnas_paths_to_and_from_every_element(polarization):
    scene, plan = yard(polarization), plan_for()
    channel = irs.ChannelSolver()(scene, plan, **NO_OTHERS)
    (a, tau), phases, panel = channel.cir(**RAW), channel.phases[0], plan.panels()["s"]
    station, user = scene.get("bs"), scene.get("user")
    incoming, first_m, to_station = strongest_paths(scene, station, panel.elements)
    scene.tx_array = array("VH")
    outgoing, last_m, to_user = strongest_paths(scene, user, panel.elements)
    assert first_m.min() > 10.5 and np.abs(outgoing).max() < 0.9 * 0.0068 / last_m.min()

    gains = [panel.hardware.element_gain(way @ panel.normal) for way in (to_station, to_user)]
    turned = surface_response(-to_station, to_user, panel.normal)
    weights = phases.coefficients["s"] * np.sqrt(gains[0] * gains[1])
    expected = np.einsum("n,nri,nij,ntj->rt", weights, outgoing, turned, incoming)
    assert np.linalg.norm(a[0, :, 0, :, 0, 0] - expected) < 0.02 * np.linalg.norm(expected)
    assert tau.item() * SPEED_OF_LIGHT == pytest.approx(first_m.mean() + last_m.mean(), abs=0.01)
    assert phases.snr_db == pytest.approx(90 + to_db(np.sum(abs(expected[:, 0]) ** 2)), abs=0.1)


def test_maps_phases_and_the_validator_take_the_same_bent_paths():
    scene, plan = yard(), plan_for(bs_antennas=1)
    phases = irs.compute_phases(scene, plan, USER)
    spot = {"center": USER, "size": 0.1, "cell_size": 0.1, "multipath": False}
    for target in (None, phases):
        radio_map = irs.CoverageSolver()(scene, plan, target, **spot)
        assert radio_map.snr_db.item() == pytest.approx(phases.snr_db, abs=0.05)
    by_hand = irs.CoverageSolver()(scene, plan.replace(cells=()), **spot)
    assert by_hand.snr_db.item() == pytest.approx(phases.snr_db, abs=0.05)
    coverage = irs.validate(scene, plan, map_spacing_m=0.05)[1]
    nearest = np.linalg.norm(coverage.points - USER, axis=1).argmin()
    assert coverage.snr_db[nearest] == pytest.approx(phases.snr_db, abs=0.1)
    with pytest.raises(irs.InputError, match="no line of sight"):
        irs.compute_phases(scene, plan_for(links="line-of-sight"), USER)


def test_a_point_takes_the_stations_own_path_where_that_beats_its_route():
    scene, plan = yard(), plan_for(bs_antennas=1, baseline_penetration=True)
    by_route, best = (irs.compute_phases(scene, plan, target) for target in ("c", USER))
    assert (by_route.route, best.route) == (("bs", "s"), ("bs",))
    assert best.snr_db > by_route.snr_db + 20
    coverage = irs.validate(scene, plan, map_spacing_m=0.05)[1]
    assert coverage.snr_db == pytest.approx(coverage.baseline_snr_db, abs=0.1)


def test_a_planned_hop_keeps_to_its_mirror():
    wall = {"kind": "reflection", "object": "north", "point": (4.6, 4, 4.1), "normal": (0, -1, 0)}
    plans = [
        plan_for().replace(hops=(PlannedHop(source="bs", target="s", interactions=[met]),))
        for met in (wall, wall | {"point": (4.6, 3.5, 4.1)})
    ]
    scene = yard()
    strongest = irs.compute_phases(scene, plan_for(), USER)
    assert irs.compute_phases(scene, plans[0], USER).snr_db == strongest.snr_db
    with pytest.raises(irs.InputError, match="has no path"):
        irs.compute_phases(scene, plans[1], USER)


def test_doppler_is_the_rate_at_which_the_path_shortens():
    speeds = (3, 1, 0.5), (-2, 5, 0), (7, -4, 0)

    def at(time_s):
        scene = yard()
        wall = max(scene.objects.values(), key=lambda item: item.position.y[0])
        for item, speed in zip((scene.get("bs"), scene.get("user"), wall), speeds, strict=True):
            item.velocity = speed
            item.position += np.multiply(speed, time_s).tolist()
        return irs.ChannelSolver()(scene, plan_for(), **NO_OTHERS)

    before, after = at(-0.01), at(0.01)
    rate_hz = (before.tau - after.tau).numpy().item() / 0.02 * 3.5e9
    assert (before.doppler + after.doppler).numpy().item() / 2 == pytest.approx(rate_hz, abs=0.2)


@pytest.mark.parametrize("polarization", [pytest.param("V", marks=pytest.mark.slow), "cross"])
def test_turning_a_whole_link_changes_no_channel(polarization):
    def channel(turn):
        scene = open_space()
        scene.tx_array, scene.rx_array = array(polarization, 2), array("VH", 2)
        for kind, name, position in (("Transmitter", "bs", STATION), ("Receiver", "user", USER)):
            pose = turn.apply(position).tolist(), turn.as_euler("ZYX").tolist()
            scene.add(getattr(sionna_rt, kind)(name, *pose))
        # One element has no rows that would stay level.
        plan = plan_for(*turn.apply([USER, SITE, (1, 0, 0)]).tolist(), tile_side=1, link_depth=1)
        return irs.ChannelSolver()(scene, plan, "c", **NO_OTHERS).cir(**RAW)[0]

    level = channel(Rotation.identity())
    for turn in [Rotation.from_euler("x", 90, degrees=True), *Rotation.random(3, rng=1)]:
        turned = channel(turn)
        turned *= np.exp(1j * np.angle(np.vdot(turned, level)))  # the precoder's common phase
        assert np.linalg.norm(turned - level) < 2e-3 * np.linalg.norm(level)


def test_a_surface_is_lossless_and_reciprocal_in_polarisation():
    random = np.random.default_rng(0)
    into, out = np.abs(random.normal(size=(2, 50, 3))) * [[(-1, 1, -1)], [(1, 1, 1)]]
    into, out = (way / np.linalg.norm(way, axis=1, keepdims=True) for way in (into, out))
    normal = np.array([1.0, 0, 0])
    response = surface_response(into, out, normal)
    assert np.linalg.svd(response)[1] == pytest.approx(np.tile([1, 1, 0], (50, 1)))
    assert np.einsum("ni,nij->nj", out, response) == pytest.approx(np.zeros((50, 3)))
    assert surface_response(-out, -into, normal) == pytest.approx(response.swapaxes(1, 2))
