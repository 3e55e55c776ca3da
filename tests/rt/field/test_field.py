import json
from itertools import pairwise

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from irs_sionna_plugin.budget.link import LinkBudget
from irs_sionna_plugin.geometry.mesh import MeshObject
from irs_sionna_plugin.model.nodes import BaseStation
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.model.types import to_db
from irs_sionna_plugin.rt.engine import sionna_rt
from tests.rt.field.support import free_space, last_hop, snr_db, solver
from tests.rt.support import box, open_space, panel, scene_of


@pytest.fixture(scope="module")
def space():
    return open_space()


def test_reproduces_the_gains_of_sionna_0_19(space, data_dir):
    rows = json.loads((data_dir / "sionna019_gains.json").read_text())
    assert len(rows) == 20
    for row in rows:
        radio = {"frequency_ghz": row["frequency_hz"] / 1e9, "bs_antennas": 1}
        shape = (row["cols"] // 10, row["rows"] // 10)
        surface = panel(
            "s",
            row["center"],
            row["normal"],
            np.prod(shape),
            settings=Settings(**radio),
            shape=shape,
        )
        fields = solver(space, [surface], row["tx"], tx_power_dbm=0, noise_dbm=0, **radio)
        focused = fields.focus(fields.configure(("bs", "s")), np.array(row["focus"]))[0]
        lit, channel = focused.surfaces[0], free_space(surface, row["rx"], fields.settings)
        gain_db = to_db(lit.powers(channel * lit.coefficients))[0, 0]
        assert gain_db == pytest.approx(row["path_gain_db"], abs=0.03)
        if row["focus"] == row["rx"]:
            assert snr_db(fields, ("bs", "s"), row["rx"])[0] == pytest.approx(gain_db, abs=1e-3)


@pytest.mark.parametrize("active", [None, 0, 1, 2])
@pytest.mark.parametrize("loss_db", [0, 1.5])
def test_far_apart_the_elements_add_up_to_the_closed_forms(space, active, loss_db):
    stops = np.array([(60, -30, 3), (0, 0, 3), (50, 30, 3), (0, 70, 3), (40, 90, 1.5)], float)
    normals, tiles = [(1, 0, 0), (-1, 0, 0), (1, 0, 0)], [2, 1, 3]
    panels = [
        panel(f"s{i}", stops[i + 1], normals[i], tiles[i], "active" if i == active else "passive")
        for i in range(3)
    ]
    fields = solver(space, panels, stops[0], preset="paper", reflection_loss_db=loss_db)
    gains = [10**-4.3 / np.sum((a - b) ** 2) for a, b in pairwise(stops)]
    budget = LinkBudget.from_settings(fields.settings)
    stages = [budget.stage(item.kind, count) for item, count in zip(panels, tiles, strict=True)]
    expected = budget.route_snr(budget.station_level(BaseStation(id="bs")), gains, stages)
    traced = snr_db(fields, ("bs", "s0", "s1", "s2"), stops[-1])
    assert traced == pytest.approx(to_db(expected), abs=0.05)


def test_no_active_element_exceeds_its_power(space):
    fields = solver(space, [panel("a", (0, 0, 3), (1, 0, 0), 9, "active")], (1.5, 0.5, 3))
    lit = fields.configure(("bs", "a")).surfaces[0]
    output_dbm = to_db(np.abs(lit.coefficients) ** 2 * (np.abs(lit.incident) ** 2 + 1)) - 60
    assert output_dbm.max() == pytest.approx(-5, abs=1e-3)


@pytest.mark.parametrize("pattern", ["sionna", "cosine", "isotropic"])
def test_no_passive_hop_returns_more_than_it_received(space, pattern):
    random = np.random.default_rng(1)
    for _ in range(6):
        position = (random.uniform(0.3, 3), random.uniform(-1, 1), 3)
        panels = [
            panel("a", (0, 0, 3), (1, 0, 0), 4),
            panel("b", position, (-1, random.uniform(-0.3, 0.3), 0), 4),
        ]
        hop = last_hop(solver(space, panels, element_pattern=pattern), "a", "b")
        assert 0.01 < np.linalg.norm(hop.apply(np.eye(400)), 2) <= 1.002


@pytest.mark.parametrize("distance_m", [3, 5, 10, 20])
def test_near_panels_get_phases_close_to_the_saturated_efficiency(space, distance_m):
    panels = [panel("a", (0, 0, 3), (1, 0, 0), 9), panel("b", (distance_m, 0, 3), (-1, 0, 0), 9)]
    fields = solver(space, panels, (60, 60, 3))
    first, second = (np.abs(s.incident).sum() for s in fields.configure(("bs", "a", "b")).surfaces)
    far_field = 9 * fields.settings.reference_gain / distance_m**2 * 900**2
    assert to_db((second / first) ** 2) == pytest.approx(to_db(far_field / (1 + far_field)), abs=2)


@pytest.mark.parametrize(("bits", "loss_db"), [(1, 3.92), (2, 0.91), (3, 0.22), (4, 0.06)])
def test_quantised_phases_lose_the_known_amount(space, bits, loss_db):
    surface = [panel("s", (0, 0, 3), (1, 0, 0), 9)]
    points = np.random.default_rng(2).uniform((5, -12, 1), (15, -4, 2), (40, 3))
    ideal = snr_db(solver(space, surface), ("bs", "s"), *points)
    rounded = snr_db(solver(space, surface, phase_bits=bits), ("bs", "s"), *points)
    assert np.mean(ideal - rounded) == pytest.approx(loss_db, abs=0.2)


def test_a_half_shadowed_panel_loses_six_decibels(space):
    surface, point = panel("s", (0, 0, 3), (1, 0, 0), 4), (30, 0, 3)
    free = snr_db(solver(space, [surface], (20, -15, 3)), ("bs", "s"), point)
    screened = scene_of(box("screen", (2, 0, 0), (2.1, 5, 6)))
    by_wall = snr_db(solver(screened, [surface], (20, -15, 3)), ("bs", "s"), point)
    other = panel("other", (2, 1.5 * surface.tile_size_m, 3), (1, 0, 0), 9)
    by_panel = snr_db(solver(space, [surface, other], (20, -15, 3)), ("bs", "s"), point)
    assert free - by_wall == pytest.approx(6.02, abs=0.15)
    assert free - by_panel == pytest.approx(6.02, abs=0.15)


def test_nothing_reaches_behind_a_panel_and_a_missing_one_has_no_route(space):
    fields = solver(space, [panel("s", (0, 0, 3), (1, 0, 0))])
    assert np.isneginf(snr_db(fields, ("bs", "s"), (-5, 0, 3), (0.5, 10, 3))).all()
    assert fields.exists(("bs", "s")) and not fields.exists(("bs", "gone"))


def test_the_direct_link_matches_sionnas_path_solver():
    scene = open_space()
    scene.tx_array = sionna_rt.PlanarArray(
        num_rows=2, num_cols=3, pattern="tr38901", polarization="V"
    )
    scene.rx_array = sionna_rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="VH")
    station = {"position": [1.0, 2.0, 6.0], "orientation": [0.7, 0.2, 0.1]}
    scene.add(sionna_rt.Transmitter("bs", **station))
    scene.add(sionna_rt.Receiver("rx", position=[30.0, 9.0, 1.5]))
    channel, _ = sionna_rt.PathSolver()(scene, max_depth=0).cir(out_type="numpy")
    traced = snr_db(solver(scene, [], station), ("bs",), (30, 9, 1.5))
    assert traced == pytest.approx(90 + to_db(np.sum(np.abs(channel) ** 2)), abs=0.02)


def test_turning_moving_and_reordering_change_nothing():
    def trace(angle, shift, order):
        turn = Rotation.from_euler("z", angle).as_matrix()

        def move(points):
            return np.array(points, float) @ turn.T + shift

        screen = box("screen", (2, -3, 0), (2.2, 0.13, 6))
        scene = scene_of(MeshObject("screen", move(screen.vertices), screen.faces))
        panels = [
            panel("a", move((0, 0, 3)), turn @ (1, 0, 0), 6),
            panel("b", move((6, 2, 2.5)), turn @ (-1, 0, 0), 4, "active"),
        ]
        station = {"position": move((9, 12, 3)), "orientation": (angle, 0, 0)}
        points = move([(1, 5, 1.5), (3, 7, 1.5), (-4, 9, 1.5)])
        return snr_db(solver(scene, panels[::order], station), ("bs", "a", "b"), *points[::order])[
            ::order
        ]

    reference = trace(0, (0, 0, 0), 1)
    assert np.isfinite(reference).all()
    assert trace(1.1, (300, -120, 7), 1) == pytest.approx(reference, abs=0.01)
    assert trace(0, (0, 0, 0), -1) == pytest.approx(reference, abs=1e-4)
