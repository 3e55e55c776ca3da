"""The closed forms against the explicit channel matrices of equations (1) to (16), both ways."""

import numpy as np
import pytest

from irs_sionna_plugin.budget.link import LinkBudget, link_gain, state_efficiency
from irs_sionna_plugin.budget.power import eirp_dbm
from irs_sionna_plugin.budget.steps import Device, forward, hop_efficiency, inverse, noise_terms
from irs_sionna_plugin.model.nodes import BaseStation
from irs_sionna_plugin.model.plan import Plan, PlannedCell, Surface
from irs_sionna_plugin.model.settings import Settings

SETTINGS = Settings(preset="paper", tile_side=4)
LIMITS = {"amplifier_gain_db": 25, "max_eirp_dbm": 26, "tx_power_dbm": 16}
RADIO = {"amplifier_noise_figure_db": 11, "station_noise_figure_db": 2, "user_gain_dbi": 6}
STATION = BaseStation(id="bs")


def response(count, rng):
    """The far-field response of an array whose elements lie on a half-wavelength grid."""
    rows, columns = np.divmod(np.arange(count), 4)
    return np.exp(1j * np.pi * (rng.uniform(-1, 1) * rows + rng.uniform(-1, 1) * columns))


def explicit_snr(sizes, distances_m, active, powers_mw, limits, rng):
    """SNR from the first array to the last, and the EIRP [mW] of the active one between them.

    Args:
        powers_mw: Sent, and the noise of the amplifier and of the receiver.
        limits: The amplifier's largest gain and EIRP.
    """
    sending = [response(size, rng) for size in sizes[:-1]]
    arriving = [response(size, rng) for size in sizes[1:]]
    channels = [
        10 ** (-4.3 / 2) / distance * np.outer(inward, outward.conj())
        for distance, outward, inward in zip(distances_m, sending, arriving, strict=True)
    ]
    sent, own_noise, last_noise = powers_mw
    signal = channels[0] @ (np.sqrt(sent / sizes[0]) * sending[0])
    noise, eirp = np.zeros((len(signal), 1)), None
    for place in range(len(sizes) - 2):
        reflection = sending[place + 1] * arriving[place].conj()
        if place == active:
            noise, inputs = np.sqrt(own_noise) * np.eye(len(signal)), abs(signal) ** 2 + own_noise
            gain = min(10**-0.5 / inputs.max(), limits[0], limits[1] / (inputs.sum() * len(inputs)))
            reflection, eirp = reflection * np.sqrt(gain), gain * inputs.sum() * len(inputs)
        step = channels[place + 1] @ np.diag(reflection)
        signal, noise = step @ signal, step @ noise
    combiner = arriving[-1].conj() / np.sqrt(sizes[-1])
    return abs(combiner @ signal) ** 2 / (np.sum(abs(combiner @ noise) ** 2) + last_noise), eirp


@pytest.mark.parametrize("seed", range(60))
def test_routes_equal_the_explicit_matrices_both_ways(seed):
    rng = np.random.default_rng(seed)
    tiles = rng.integers(1, 10, seed % 5).tolist()
    active = int(rng.integers(len(tiles))) if tiles and seed % 3 else None
    distances_m = rng.uniform(2, 30, len(tiles) + 1)
    real = seed % 4 > 0
    settings = SETTINGS.updated(**LIMITS, **RADIO) if real else SETTINGS
    limits, user = ((10**2.5, 10**2.6), 10**0.6) if real else ((np.inf, np.inf), 1)
    sent, own, station = 10 ** (np.array([16, -56, -65] if real else [30, -60, -60]) / 10)
    sizes = [10, *(16 * count for count in tiles), 1]
    down, eirp = explicit_snr(sizes, distances_m, active, (sent, own, 1e-6 / user), limits, rng)
    mirrored = None if active is None else len(tiles) - 1 - active
    powers = (10**2.3 * user, own, station)
    up, _ = explicit_snr(sizes[::-1], distances_m[::-1], mirrored, powers, limits, rng)

    gains = link_gain(distances_m, np.zeros(len(distances_m)), settings)
    budget, kinds = LinkBudget.from_settings(settings), ["passive"] * len(tiles)
    if active is not None:
        kinds[active] = "active"
    stages = list(map(budget.stage, kinds, tiles))
    assert budget.route_snr(budget.station_level(STATION), gains, stages) == pytest.approx(down)
    assert budget.uplink_snr(gains, stages) == pytest.approx(up)

    sites = [f"s{number}" for number in range(len(tiles))]
    plan = Plan(
        snr_target_db=0,
        settings=settings,
        base_stations=[STATION],
        surfaces=[
            Surface(site=s, kind=k, tiles=n) for s, k, n in zip(sites, kinds, tiles, strict=True)
        ],
        cells=[PlannedCell(id="c", route=["bs", *sites], link_gains_db=10 * np.log10(gains))],
    )
    radiated = {"bs": 10 * sent} | ({} if active is None else {sites[active]: eirp})
    assert eirp_dbm(plan) == pytest.approx(
        {name: 10 * np.log10(mw) for name, mw in radiated.items()}
    )


@pytest.mark.parametrize("seed", range(40))
def test_the_step_its_inverse_and_the_snr_agree(seed):
    rng = np.random.default_rng(seed)
    max_gain, max_power, noise, level, onward = 10 ** rng.uniform(
        [0, 2, -1, 1, -7], [4, 6, 1, 8, 0]
    )
    device = Device(100, 0.5, 0.8, 1, max_gain, max_power, noise) if seed % 4 else Device(100, 0.5)
    own, at_gain, *at_power = noise_terms(device, 300, level, onward)
    snr = 1 / (own + max(at_gain, sum(at_power)))
    assert forward(device, 300, level, snr) * onward == pytest.approx(snr)
    assert inverse(device, 300, snr / onward, snr) == pytest.approx(level)


@pytest.mark.parametrize("count", [2, 3, 4, 7])
def test_the_efficiency_of_states_is_the_mean_of_the_best_projection(count):
    rng = np.random.default_rng(count)
    states = rng.uniform(0.1, 1, count) * np.exp(2j * np.pi * rng.random(count))
    projections = (np.exp(-1j * np.linspace(0, 2 * np.pi, 100_000))[:, None] * states).real
    expected = (
        projections.max(axis=1).mean() ** 2,
        np.mean(abs(states[projections.argmax(axis=1)]) ** 2),
    )
    assert state_efficiency(states) == pytest.approx(expected, rel=1e-3)
    even = np.exp(2j * np.pi * np.arange(count) / count)
    assert state_efficiency(even) == pytest.approx((np.sinc(1 / count) ** 2, 1), rel=1e-12)


@pytest.mark.parametrize("saturation", [0, 1, 4])
def test_a_hop_never_gains_and_grows_with_the_panels(saturation):
    shares = [hop_efficiency(1e-5, 100 * tiles, 900, saturation) for tiles in range(1, 10)]
    assert shares == sorted(shares) and shares[-1] <= 1
    assert hop_efficiency(1e-9, 100, 100, saturation) == pytest.approx(1e-5, rel=1e-4)
