import math

import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from irs_sionna_plugin.budget.link import LinkBudget
from irs_sionna_plugin.errors import InputError, IrsWarning
from irs_sionna_plugin.model.nodes import BaseStation
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.studies.tradeoff import compare_kinds


@given(
    distance_m=st.floats(7, 300),
    tiles=st.integers(1, 9),
    num_surfaces=st.integers(1, 5),
    position=st.integers(1, 5),
    active_tile_cost=st.floats(1, 6),
    exponent=st.floats(2, 3),
)
def test_closed_forms_equal_the_route_model(
    distance_m, tiles, num_surfaces, position, active_tile_cost, exponent
):
    assume(position <= num_surfaces)
    values = {"active_tile_cost": active_tile_cost, "path_loss_exponent": exponent}
    settings = Settings(preset="paper", **values)
    budget = LinkBudget.from_settings(settings)
    gain = settings.reference_gain * distance_m**-exponent
    level, gains = budget.station_level(BaseStation(id="bs")), [gain] * (num_surfaces + 1)
    stages = [budget.stage("passive", tiles)] * num_surfaces
    passive = budget.route_snr(level, gains, stages)
    stages[position - 1] = budget.stage("active", tiles / active_tile_cost)
    active = budget.route_snr(level, gains, stages)

    found = compare_kinds(distance_m, tiles, num_surfaces, position, **values)

    assert found.passive_snr_db == pytest.approx(10 * math.log10(passive), abs=1e-8)
    assert found.active_snr_db == pytest.approx(10 * math.log10(active), abs=1e-8)
    assert found.active_wins == (active > passive) == (distance_m > found.break_even_distance_m)


def test_tile_prices_set_the_size_and_fixed_costs_do_not():
    assert compare_kinds(20, 6).active_tiles == pytest.approx(2)
    assert compare_kinds(20, 6, active_cost=100) == compare_kinds(20, 6)


def test_active_wins_with_small_surfaces_and_long_hops():
    assert compare_kinds(30, 3, 3, 2).gain_db > compare_kinds(30, 9, 3, 2).gain_db
    assert compare_kinds(30, 3, 3, 2).gain_db > compare_kinds(10, 3, 3, 2).gain_db
    even_m = compare_kinds(30, 9).break_even_distance_m
    assert compare_kinds(even_m, 9).gain_db == pytest.approx(0, abs=1e-8)


def test_a_weak_amplifier_never_wins():
    found = compare_kinds(1e4, 3, amplifier_power_dbm=-60)
    assert found.break_even_distance_m == math.inf
    assert not found.active_wins


def test_warns_where_the_closed_forms_do_not_hold():
    with pytest.warns(IrsWarning, match="near field"):
        compare_kinds(3, 9, 2)
    with pytest.warns(IrsWarning, match="reflection loss"):
        compare_kinds(30, 3, reflection_loss_db=1)


@pytest.mark.parametrize(
    ("arguments", "named"),
    [((0, 3), "distance_m"), ((10, math.nan), "tiles"), ((10, 3, 2, 3), "active_position")],
)
def test_bad_input_is_named(arguments, named):
    with pytest.raises(InputError, match=named):
        compare_kinds(*arguments)
