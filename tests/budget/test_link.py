"""The closed forms against the explicit channel matrices of equations (1) to (16)."""

import numpy as np
import pytest

from irs_sionna_plugin.budget.link import LinkBudget, link_gain
from irs_sionna_plugin.budget.steps import hop_efficiency
from irs_sionna_plugin.model.nodes import BaseStation
from irs_sionna_plugin.model.settings import Settings

SETTINGS = Settings(preset="paper", tile_side=4)
NOISE, POWER, AMPLIFIER, BETA = 1e-6, 1e3, 10**-0.5, 10**-4.3


def response(count, rng):
    """The far-field response of an array whose elements lie on a half-wavelength grid."""
    rows, columns = np.divmod(np.arange(count), 4)
    return np.exp(1j * np.pi * (rng.uniform(-1, 1) * rows + rng.uniform(-1, 1) * columns))


def explicit_snr(distances_m, tiles, active, rng):
    """SNR at the user, and the largest power that an active element sends."""
    sizes = [10, *(16 * count for count in tiles), 1]
    sending = [response(size, rng) for size in sizes[:-1]]
    arriving = [response(size, rng) for size in sizes[1:]]
    channels = [
        np.sqrt(BETA) / distance * np.outer(inward, outward.conj())
        for distance, outward, inward in zip(distances_m, sending, arriving, strict=True)
    ]
    signal = channels[0] @ (np.sqrt(POWER / 10) * sending[0])
    noise, element_power = np.zeros((len(signal), 1)), 0.0
    for place in range(len(tiles)):
        reflection = sending[place + 1] * arriving[place].conj()
        if place == active:
            noise = np.sqrt(NOISE) * np.eye(len(signal))
            reflection *= np.sqrt(AMPLIFIER / (abs(signal[0]) ** 2 + NOISE))
            element_power = (abs(reflection) ** 2 * (abs(signal) ** 2 + NOISE)).max()
        step = channels[place + 1] @ np.diag(reflection)
        signal, noise = step @ signal, step @ noise
    return abs(signal[0]) ** 2 / (np.sum(abs(noise) ** 2) + NOISE), element_power


@pytest.mark.parametrize("seed", range(40))
def test_routes_equal_the_explicit_matrices(seed):
    rng = np.random.default_rng(seed)
    tiles = rng.integers(1, 10, seed % 5).tolist()
    active = int(rng.integers(len(tiles))) if tiles and seed % 3 else None
    distances_m = rng.uniform(2, 30, len(tiles) + 1)
    gains = link_gain(distances_m, np.zeros(len(distances_m)), SETTINGS)
    budget = LinkBudget.from_settings(SETTINGS)
    stages = [budget.stage("active" if i == active else "passive", n) for i, n in enumerate(tiles)]
    closed = budget.route_snr(budget.station_level(BaseStation(id="bs")), gains, stages)
    snr, element_power = explicit_snr(distances_m, tiles, active, rng)
    assert closed == pytest.approx(snr, rel=1e-9)
    assert element_power == pytest.approx(0 if active is None else AMPLIFIER)


@pytest.mark.parametrize("saturate", [False, True])
def test_a_hop_never_gains_and_grows_with_the_panels(saturate):
    shares = [hop_efficiency(1e-5, 100 * tiles, 900, saturate) for tiles in range(1, 10)]
    assert shares == sorted(shares) and shares[-1] <= 1
    assert hop_efficiency(1e-9, 100, 100, saturate) == pytest.approx(1e-5, rel=1e-4)
