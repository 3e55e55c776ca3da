import numpy as np
import pytest

from irs_sionna_plugin.errors import InputError
from irs_sionna_plugin.model.results.phases import Phases, phase_deg
from irs_sionna_plugin.model.types import to_db
from irs_sionna_plugin.rt.engine import sionna_rt
from irs_sionna_plugin.rt.scene.arrays import planar_array
from irs_sionna_plugin.rt.scene.placement import place
from irs_sionna_plugin.rt.solvers.coverage import CoverageSolver
from irs_sionna_plugin.rt.solvers.phases import compute_phases
from tests.rt.deployments import STATION, WALLS, corridor_plan, corridor_scene
from tests.rt.support import box, scene_of


@pytest.fixture(scope="module")
def scene():
    return corridor_scene()


def test_the_saved_phases_deliver_their_snr_by_plain_geometry(scene, tmp_path):
    plan = corridor_plan(bs_antennas=1, element_pattern="isotropic", reflection_loss_db=1)
    compute_phases(scene, plan, "north").save(tmp_path / "phases.json")
    phases = Phases.load(tmp_path / "phases.json")
    assert phases.route == ("bs", "a", "b")
    assert phases.target == pytest.approx((8.25, 18.5, 1.5))
    wavelength_m = plan.settings.wavelength_m

    def free_space(starts, ends):
        distance = np.linalg.norm(np.atleast_2d(ends)[:, None] - starts, axis=-1)
        return wavelength_m / (4 * np.pi * distance) * np.exp(-2j * np.pi * distance / wavelength_m)

    field, sources = phases.weights, np.array([STATION])
    for site in "ab":
        field = phases.coefficients[site] * (free_space(sources, phases.positions[site]) @ field)
        sources = phases.positions[site]
    received = free_space(sources, phases.target) @ field
    assert 90 + to_db(abs(received[0]) ** 2) == pytest.approx(phases.snr_db, abs=0.01)


@pytest.mark.parametrize("bits", [1, 2, 4])
def test_quantised_phases_take_only_the_hardwares_states(scene, bits):
    for values in compute_phases(
        scene, corridor_plan(phase_bits=bits), "north"
    ).coefficients.values():
        states = set(phase_deg(values))
        assert len(states) > 1 and states <= set(np.arange(2**bits) * 360 / 2**bits)


def test_a_point_takes_its_cells_route_or_else_the_strongest(scene):
    plan = corridor_plan()
    assert compute_phases(scene, plan, (5, 18, 1.5)).route == ("bs", "a", "b")
    assert compute_phases(scene, plan, (0.2, 19.8, 1.5)).route == ("bs", "a", "b")
    assert compute_phases(scene, plan, (19.8, 12, 0.2)).route == ("bs", "a")
    receiver = sionna_rt.Receiver("rx", position=(5, 2, 1.5))
    assert compute_phases(scene, plan, receiver).route == ("bs",)


def test_phases_of_ones_own_are_traced(scene):
    plan = corridor_plan()
    phases = compute_phases(scene, plan, "east")
    half = phases.coefficients["a"] * (np.arange(400) % 2)
    spot = {"center": phases.target, "size": 0.1, "cell_size": 0.1, "multipath": False}
    snr_db = CoverageSolver()(scene, plan, phases.with_coefficients("a", half), **spot).snr_db
    assert snr_db.item() == pytest.approx(phases.snr_db - 6.02, abs=0.05)
    with pytest.raises(InputError, match='another surface "a"'):
        CoverageSolver()(scene, corridor_plan(element_spacing=0.4), phases, **spot)
    with pytest.raises(InputError, match="10 antennas"):
        CoverageSolver()(scene, corridor_plan(bs_antennas=4), phases, **spot)


def test_the_scenes_transmitter_counts_under_any_name():
    scene, plan = corridor_scene(), corridor_plan()
    planned = compute_phases(scene, plan, "east")
    scene.tx_array = planar_array(plan.settings)
    scene.add(sionna_rt.Transmitter("roof", position=(5, 5, 9)))
    scene.add(sionna_rt.Transmitter("ap", position=STATION, power_dbm=23))
    live = compute_phases(scene, plan, "east")
    assert live.route == ("ap", "a")
    assert live.snr_db == pytest.approx(planned.snr_db - 7, abs=0.01)
    scene.get("ap").position = (6, 1.5, 2.5)
    with pytest.raises(InputError, match='no transmitter for the base station "bs"'):
        compute_phases(scene, plan, "east")
    scene.frequency = 5e9
    with pytest.raises(InputError, match=r"scene.frequency = 3.5e9"):
        compute_phases(scene, plan, "east")


@pytest.mark.parametrize(
    ("target", "message"),
    [
        ("nort", 'Did you mean "north"'),
        ((1, 2), "a point x, y, z"),
        ((1, np.nan, 2), "a point x, y, z"),
        (None, "a point x, y, z"),
        ((8, 10, 1.5), "no base station or surface"),
    ],
)
def test_a_bad_target_is_named(scene, target, message):
    with pytest.raises(InputError, match=message):
        compute_phases(scene, corridor_plan(), target)


def test_a_blocked_route_gives_no_phases():
    walls = WALLS | {"door": ((17, 3, 0), (20, 3.1, 3))}
    scene = scene_of(*(box(name, *corners) for name, corners in walls.items()))
    with pytest.raises(InputError, match="bs → a has no line of sight"):
        compute_phases(scene, corridor_plan(), "east")


def test_surfaces_that_were_moved_or_removed_are_refused():
    scene = corridor_scene()
    surfaces = place(scene, corridor_plan())
    surfaces.objects["a"].position += [0, 0.5, 0]
    with pytest.raises(InputError, match='"a" was moved'):
        compute_phases(scene, surfaces, "east")
    surfaces.remove()
    with pytest.raises(InputError, match="not in this scene"):
        compute_phases(scene, surfaces, "east")
