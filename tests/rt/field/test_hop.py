import numpy as np
import pytest

from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.model.types import to_db
from irs_sionna_plugin.rt.field import hop as hop_module
from tests.rt.field.support import free_space, last_hop, snr_db, solver
from tests.rt.support import box, open_space, panel, scene_of

RADIO = {
    "frequency_ghz": 28,
    "hardware": {"columns": 22, "rows": 20, "pitch_wavelengths": [0.5, 0.45], "active": {}},
}


def pair(position=(2, 0.5, 3.2), normal=(-1, 0.3, 0), kind="passive"):
    """Two panels too large to be their own skeletons; the second has a gap in its top row."""
    settings = Settings(**RADIO)
    return [
        panel("a", (0, 0, 3), (1, 0, 0), 4, kind, settings),
        panel("b", position, normal, 5, "passive", settings, shape=(3, 2)),
    ]


def waves(count, columns=3):
    return np.exp(2j * np.pi * np.random.default_rng(0).random((count, columns)))


@pytest.mark.parametrize("kept_pairs", [hop_module.MAX_KEPT_PAIRS, 0])
@pytest.mark.parametrize("position", [(0.6, 0.1, 3), (2, 1.5, 3.4), (400, -90, 30)])
def test_a_hop_and_its_adjoint_are_the_sum_over_all_pairs(position, kept_pairs, monkeypatch):
    monkeypatch.setattr(hop_module, "MAX_KEPT_PAIRS", kept_pairs)
    a, b = pair(position)
    fields = solver(open_space(), [a, b], **RADIO)
    hop, matrix = last_hop(fields, "a", "b"), free_space(a, b, fields.settings)
    assert (hop.nbytes < hop.pairs * 8) == (kept_pairs == 0)
    for ours, exact in (
        (hop.apply(waves(hop.shape[1])), matrix @ waves(hop.shape[1])),
        (hop.adjoint(waves(hop.shape[0])), matrix.conj().T @ waves(hop.shape[0])),
    ):
        assert np.linalg.norm(ours - exact) < 3e-3 * np.linalg.norm(exact)


@pytest.mark.parametrize("screen_m", [0.03, 0.7, 1.3, 1.93])
def test_an_edge_between_large_panels_shadows_as_with_a_ray_for_each_pair(screen_m):
    a, b = pair((2, 0, 3), (-1, 0, 0))
    scene = scene_of(box("screen", (screen_m, -1, 0), (screen_m + 0.001, 0.013, 6)))
    fields, point = solver(scene, [a, b], (1, 3, 3), **RADIO), np.array([0.95, 3.1, 3])
    field = fields.focus(fields.configure(("bs", "a", "b")), point)[0]
    seen = fields.legs.tracer.sight.clear_between(b.elements, a.elements + 1e-3 * a.normal)
    assert 0.2 < seen.mean() < 0.6
    first = field.surfaces[0]
    exact = free_space(a, b, fields.settings) * seen @ (first.coefficients * first.incident)
    collected_db = [2 * to_db(np.abs(wave).sum()) for wave in (field.surfaces[1].incident, exact)]
    assert collected_db[0] == pytest.approx(collected_db[1], abs=0.05)


@pytest.mark.parametrize("distance_m", [0.7, 20])
def test_noise_is_carried_however_many_modes_a_hop_has(distance_m):
    a, b = pair((distance_m, 0, 3), (-1, 0, 0), "active")
    fields = solver(open_space(), [a, b], (3, 3, 3), tx_power_dbm=-20, **RADIO)
    point = np.array([distance_m - 2, 2.5, 2.5])
    field = fields.focus(fields.configure(("bs", "a", "b")), point)[0]
    first, second = field.surfaces
    onward = free_space(b, point, fields.settings)[0] * second.coefficients
    onward = onward @ free_space(a, b, fields.settings) * first.coefficients
    noise = np.sum(np.abs(onward) ** 2)
    assert noise > 3 and second.relayed_noise.shape[1] <= 32
    expected_db = to_db(abs(onward @ first.incident) ** 2 / (1 + noise))
    assert snr_db(fields, ("bs", "a", "b"), point) == pytest.approx(expected_db, abs=0.03)
