"""States, limits, the uplink and beam squint, against exhaustive search and explicit matrices."""

from itertools import pairwise, product

import numpy as np
import pytest

from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.model.types import from_db, to_db
from irs_sionna_plugin.rt.field.beamforming import best_states
from tests.rt.field.support import free_space, solver
from tests.rt.support import open_space, panel

UNEVEN = [
    {"amplitude_db": -0.5, "phase_deg": 10},
    {"amplitude_db": -4, "phase_deg": 115},
    {"amplitude_db": -1.5, "phase_deg": 250},
]
RADIO = {
    "bs_antennas": 4,
    "tx_power_dbm": 20,
    "bandwidth_mhz": 100,
    "noise_figure_db": 9,
    "station_noise_figure_db": 4,
    "user_power_dbm": 11,
    "user_gain_dbi": 5,
    "body_loss_db": 2,
}
LIMITS = {
    "gain": {"amplifier_gain_db": 12},
    "output": {"amplifier_power_dbm": -45},
    "eirp": {"max_eirp_dbm": 27, "amplifier_power_dbm": 20},
}
USER = np.array([3.0, 9.0, 1.5])


@pytest.fixture(scope="module")
def space():
    return open_space()


def chain(space, kinds, states=None, **settings):
    hardware = {"columns": 8, "rows": 5, "pitch_wavelengths": [0.5, 0.4], "loss_db": 1}
    hardware |= {"active": {"noise_figure_db": 6}, "passive": {}, "states": states}
    settings = RADIO | {"hardware": hardware} | settings
    places = [((0, 0, 3), (1, 0.4, 0)), ((7, 4, 2.5), (-1, 0, 0))]
    panels = [
        panel(f"s{i}", *places[i], 5 - i, kind, Settings(**settings))
        for i, kind in enumerate(kinds)
    ]
    fields = solver(space, panels, (9, -4, 4), **settings)
    return fields, fields.configure(("bs", *fields.panels))


def carry(matrices, coefficients, sent_mw, noise_mw):
    """Signal and amplified noise at the end [mW], and each element's output on the way."""
    signal, noise, outputs = matrices[0] * np.sqrt(sent_mw), matrices[0][:, :0], []
    for matrix, values, own_mw in zip(matrices[1:], coefficients, noise_mw, strict=True):
        waves = np.hstack([signal, noise, np.sqrt(own_mw) * np.eye(len(values))])
        outputs.append((np.abs(waves) ** 2).sum(axis=1))
        signal, noise = np.hsplit(matrix @ (values[:, None] * waves), [1])
    return abs(signal.item()) ** 2, np.sum(np.abs(noise) ** 2), outputs


@pytest.mark.parametrize("seed", range(12))
def test_the_choice_of_states_is_the_best_of_all(seed):
    random = np.random.default_rng(seed)
    states = [1, 1j] @ random.normal(size=(2, 2 + seed % 4))
    states = [states, np.exp(2j * np.pi * np.arange(4) / 4), np.array([0.9, 0, -0.1])][seed % 3]
    terms = [1, 1j] @ random.normal(size=(2, 6)) * (np.arange(6) != seed)
    best = np.abs(np.array(list(product(states, repeat=6))) @ terms).max()
    assert abs(states[best_states(terms, states)] @ terms) == pytest.approx(best)


@pytest.mark.parametrize("states", [None, UNEVEN], ids=["any phase", "three states"])
@pytest.mark.parametrize(
    ("kinds", "limit"),
    [
        (("passive", "passive"), "gain"),
        *product([("active",), ("active", "passive"), ("passive", "active")], LIMITS),
    ],
    ids=lambda value: "-".join(value) if isinstance(value, tuple) else value,
)
def test_both_directions_equal_the_explicit_matrices(space, kinds, limit, states):
    fields, field = chain(space, kinds, states, **LIMITS[limit])
    radio, found = fields.settings, fields.steer(field, USER[None])
    aimed, focused_snr = fields.focus(field, USER)
    ends = [field.station.antennas, *fields.panels.values(), USER]
    matrices = [free_space(*hop, radio) for hop in pairwise(ends)]
    matrices[0], matrices[-1] = matrices[0] @ aimed.weights[:, None], matrices[-1] * 10 ** (3 / 20)
    values = [lit.coefficients.astype(complex) for lit in aimed.surfaces]
    thermal_mw = from_db(radio.noise_dbm - 9)
    own_mw = [thermal_mw * from_db(6) * (kind == "active") for kind in kinds]

    signal, noise, inputs = carry(matrices, values, 100, own_mw)
    down_db = to_db(signal / (noise + thermal_mw * from_db(9)))
    assert to_db(focused_snr) == pytest.approx(down_db, abs=0.01)
    # Steering to many points takes the best of 64 common phases.
    slack_db = 0.01 if states is None else 0.15
    assert to_db(found.snr) == pytest.approx(down_db, abs=slack_db)

    back = [matrix.T for matrix in matrices[::-1]], values[::-1], from_db(11), own_mw[::-1]
    if "active" in kinds:
        place, device = kinds.index("active"), radio.surface.devices["active"]
        lit = aimed.surfaces[place]
        kept = from_db(-1) * (
            1 if states is None else np.abs(radio.surface.states)[lit.states] ** 2
        )
        gains, beam_gain = np.abs(values[place]) ** 2 / kept, len(lit.incident) ** 2 * 2.4

        def use(taken_mw):
            """The share of each limit that the surface takes."""
            return {
                "gain": gains.max() / from_db(device.max_gain_db),
                "output": (gains * taken_mw).max() / from_db(device.output_power_dbm),
                "eirp": (gains * taken_mw).mean()
                * beam_gain
                / from_db(radio.max_eirp_dbm or np.inf),
            }

        assert (
            max(use(inputs[place]).values()) == use(inputs[place])[limit] == pytest.approx(1, 1e-3)
        )
        used = use(carry(*back)[2][-1 - place])
        back[1][-1 - place] = values[place] / np.sqrt(max(used.values()))
        if limit == "eirp":
            assert found.eirp_dbm == {lit.panel.site: pytest.approx(27 - 1, abs=0.01)}
    signal, noise, _ = carry(*back)
    up_db = to_db(signal / (noise + thermal_mw * from_db(4)))
    assert to_db(found.uplink_snr) == pytest.approx(up_db, abs=3 * slack_db)


@pytest.mark.parametrize("count", [1, 2])
def test_beam_squint_is_what_the_same_phases_lose_at_the_bands_edges(space, count):
    fields, field = chain(space, ["passive"] * count, bandwidth_mhz=500, max_tiles=9)
    user = np.array([2.0, 14.0, 1.5])
    aimed, powers = fields.focus(field, user)[0], []
    for frequency_ghz in (3.5, 3.25, 3.75):
        radio = fields.settings.replace(frequency_ghz=frequency_ghz, reference_gain_db=-40)
        ends = [field.station.antennas, *fields.panels.values(), user]
        matrices = [free_space(*hop, radio) for hop in pairwise(ends)]
        matrices[0] = matrices[0] @ aimed.weights[:, None]
        powers.append(carry(matrices, [s.coefficients for s in aimed.surfaces], 1, [0] * count)[0])
    loss_db = to_db(powers[0] / min(powers[1:]))
    assert loss_db > 0.2
    assert -to_db(fields.steer(field, user[None]).edge_share) == pytest.approx(loss_db, rel=0.15)
