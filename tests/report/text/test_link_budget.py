import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from irs_sionna_plugin.model.graph import LosGraph
from irs_sionna_plugin.model.plan import Plan, PlannedCell, Surface
from irs_sionna_plugin.planning.dispatch import optimize
from irs_sionna_plugin.report.text.link_budget import BudgetSheet
from tests.report.samples import corridor


def terms(plan, cell):
    budget = BudgetSheet(plan).explain(cell)
    return dict((*budget.shared, *budget.own))


def test_a_passive_route_line_by_line():
    plan = corridor().plan
    assert terms(plan, plan.cells[1]) == pytest.approx(
        {
            "Transmit power (dBm)": 30,
            "Array of 10 antennas": 10,
            "bs → s0, 7.5 m": -60,
            "s0: passive, 2 tiles": 20 * np.log10(200),
            "s0 → cell, up to 5.1 m": -58,
            "Noise of -60 dBm": 60,
        }
    )


@given(st.floats(-110, -50), st.floats(-90, -50), st.integers(1, 9))
def test_an_active_surface_follows_signal_and_noise_powers(in_db, out_db, tiles):
    cell = PlannedCell(id="c", route=["bs", "s"], link_gains_db=[in_db, out_db])
    plan = Plan(snr_target_db=0, surfaces=[Surface(site="s", kind="active", tiles=tiles)])
    count, noise_mw = 100 * tiles, 1e-6
    arriving_mw = 1000 * 10 * 10 ** (in_db / 10)
    amplification = 10**-0.5 / (arriving_mw + noise_mw)
    onward = amplification * 10 ** (out_db / 10)
    snr = arriving_mw * count**2 * onward / (noise_mw + noise_mw * count * onward)
    lines = terms(plan, cell)
    assert lines["Its amplifier"] == pytest.approx(10 * np.log10(amplification))
    assert sum(lines.values()) == pytest.approx(10 * np.log10(snr), abs=0.05)


@pytest.mark.parametrize(
    "settings",
    [
        {"preset": "paper"},
        {"phase_bits": 2, "reflection_loss_db": 1},
        {"user_gain_dbi": 5, "body_loss_db": 2, "amplifier_gain_db": 20},
    ],
)
def test_the_lines_add_up_to_the_optimisers_snr(data_dir, settings):
    graph = LosGraph.load(data_dir / "graphs" / "floor10-2.json")
    plan = optimize(graph, snr_db=15, method="fast", **settings)
    assert max(len(cell.route) for cell in plan.cells) > 2
    for cell in filter(lambda cell: cell.served, plan.cells):
        budget = BudgetSheet(plan).explain(cell)
        labels, gains_db = zip(*budget.shared, *budget.own, strict=True)
        assert "Difference to the plan file" not in labels
        assert ("Noise of the amplifier" in labels) <= ("Its amplifier" in labels)
        assert sum(gains_db) == pytest.approx(cell.snr_db, abs=0.05)


def test_an_edited_plan_shows_the_difference_or_no_budget():
    plan = corridor().plan
    cell, (first, second) = plan.cells[1], plan.surfaces
    halved = plan.replace(surfaces=(first.replace(tiles=1), second))
    assert terms(halved, cell)["Difference to the plan file"] == pytest.approx(6.02, abs=0.01)
    assert BudgetSheet(plan.replace(surfaces=(second,))).explain(cell) is None
    assert BudgetSheet(plan).explain(cell.replace(link_gains_db=None)) is None
