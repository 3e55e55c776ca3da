import pytest
from hypothesis import given
from hypothesis import strategies as st

from irs_sionna_plugin.model.plan import Plan, PlannedCell, Surface
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.report.text.formatting import percent
from irs_sionna_plugin.report.text.summary import summarize
from tests.report.samples import building, corridor, district


def said(plan, validation=None):
    return " ".join(summarize(plan, validation).split())


def test_gives_surfaces_cost_coverage_validation_and_radio_values():
    plan, _, validation = corridor()
    text = said(plan, validation)
    assert text.startswith("PASSED. With 2 surfaces at a cost of 22, 75.0% of the area")
    for fact in (
        "s0 passive 2 8, 1, 2.5 180° 0.86 × 0.43 7 32 m²",
        "optimal, proven for this graph",
        "before: 25.0%",
        "with the plan: 75.0%",
        "100% of the served area meets the target",
        "median +1.0 dB, from +0.5 to +1.0 dB",
        "25.0% (16 m² in 1 cell): short by 3.5 dB on its best route; at best 16.5 dB",
        "3.5 GHz, noise -60 dBm",
        "30 dBm, 10 antennas",
    ):
        assert fact in text


@pytest.mark.parametrize(
    ("loss_db", "words"), [(8, "falls 5 dB short"), (float("inf"), "get no signal")]
)
def test_a_failure_comes_first_and_nothing_is_called_confirmed(loss_db, words):
    plan, _, validation = corridor(loss_db=loss_db)
    text = said(plan.replace(status="infeasible"), validation)
    assert text.startswith("FAILED VALIDATION. Under ray tracing, 66.7%")
    assert words in text and "No plan was found" in text and "confirmed" not in text


def test_a_pass_within_the_tolerance_is_not_called_complete():
    plan, _, validation = corridor()
    short = {
        "met_fraction": 0.996,
        "coverage_after": 0.747,
        "missed_m2": {"far": 0.192, "store": 16},
    }
    text = said(plan, validation.replace(**short))
    assert "74.7% of the area is served" in text and "75.0%" not in text
    assert "0.3% (0.19 m² in 1 cell): ray tracing finds it short" in text


def test_the_page_has_one_coverage_figure_and_the_unserved_area_adds_up_to_the_rest():
    plan, _, validation = corridor()
    text = said(plan, validation.replace(coverage_after=0.9375, missed_m2={"store": 4}))
    assert text.count("93.8%") == 2 and "75.0%" not in text and "6.2% (4 m² in 1 cell)" in text


def test_a_goal_is_called_out_of_reach_only_where_that_is_shown():
    plan, _, validation = corridor()
    plan = plan.replace(status="infeasible", settings=Settings(coverage=0.9))
    text = said(plan, validation.replace(coverage_after=0.9375, missed_m2={"store": 4}))
    assert text.startswith("GOAL NOT REACHED. No plan was found") and "--bs auto" in text
    assert "cannot be met" not in text and "infeasible" not in text and "93.8%" not in text


def test_a_plan_that_was_not_traced_says_so():
    text = said(corridor().plan)
    assert "not yet ray traced" in text and "confirmed" not in text


def test_an_infeasible_plan_names_the_highest_target_rounded_down():
    plan, _, validation = corridor()
    plan = plan.replace(
        status="infeasible",
        out_of_reach=True,
        highest_target_db=16.499,
        settings=Settings(coverage=1),
    )
    text = said(plan, validation)
    assert text.startswith("INFEASIBLE. The requested coverage of 100% cannot be met with")
    assert "highest target that can be met is 16.49 dB" in text


def test_says_plainly_when_a_plan_buys_nothing():
    plan, _, validation = corridor()
    assert "buys nothing" not in said(plan, validation)
    text = said(plan, validation.replace(buys_nothing=True, coverage_before=0.75))
    assert "This plan buys nothing: with no surfaces at all, 75.0% of the area" in text
    assert "--baseline ray-traced" in text


def test_gives_the_gap_and_what_the_loop_added():
    plan, _, validation = corridor()
    plan = plan.replace(status="feasible", lower_bound=11)
    text = said(plan, validation.replace(rounds=2, first_cost=20))
    assert "not proven optimal; lower bound 11 (gap 50.0%)" in text
    assert "2 rounds of correcting the model by ray tracing added 2 (+10.0%)" in text


@pytest.mark.parametrize(
    ("settings", "paths"),
    [
        ({"baseline_penetration": False}, "(reflections)"),
        ({"baseline_diffraction": True}, "(reflections, penetration and diffraction)"),
        ({"baseline_depth": 0}, "(no reflections)"),
    ],
)
def test_names_the_paths_that_the_baseline_really_has(settings, paths):
    plan, _, validation = corridor()
    assert paths in said(plan.replace(settings=Settings(**settings)), validation)


def test_a_plan_without_geometry_counts_cells():
    cells = [PlannedCell(id="a", route=["bs", "s"]), PlannedCell(id="b", served=False)]
    text = said(Plan(snr_target_db=5, surfaces=[Surface(site="s", tiles=3)], cells=cells))
    assert "50.0% of 2 cells" in text and "m²" not in text and "position" not in text


def test_a_district_fits_on_a_screen():
    plan, _, validation = district(side=12, num_surfaces=40)
    assert len(summarize(plan, validation).splitlines()) < 50
    assert "and 28 more" in said(plan, validation)
    assert "short by 0.5 to 10.5 dB" in said(plan, validation)


def test_names_cannot_steer_the_terminal():
    plan, _, validation = corridor(name="a\x1b[2J\u202eb\nPASSED")
    text = summarize(plan, validation)
    assert all(line.isprintable() for line in text.split("\n"))
    assert "\nPASSED" not in text


@given(st.floats(1e-9, 1 - 1e-8))
def test_a_part_is_never_rounded_to_all_or_nothing(share):
    assert float(percent(share).strip("<%")) not in (0, 100)


def test_a_whole_site_is_summed_up():
    plan, _, validation = building()
    text = said(plan, validation)
    assert text.startswith(
        "PASSED. With 1 new base station and 2 surfaces at a cost of 72, 83.3% of the area is "
        "served at 399.49 Mbit/s (SNR 20 dB), confirmed by ray tracing. Another 39.9 m² of floor "
        "are not planned, and not counted. Not planned on Upper: 39.9 m² have no room. Beam squint "
        "eats the margin of 1 route: at the band's edges, the worst point falls 1.5 dB short."
    )
    for fact in (
        "Stations 1 given, 1 new at a cost of 50",
        "ceiling 270°, 30° down",
        "the last 1% of coverage comes with the rest; the last 5% costs at least 15 (1 device)",
        "by storey: Ground 75.0%, Upper 100%",
        "routes run off wall_south (60.0% of the served area), off wall_east (20.0%), through slab",
        "60.0% of the served area rests on a material that was guessed",
        "80.0% stays served if every reflection and transmission is 3 dB weaker",
        "at least 8 dB, with no target; it is the limit on 80.0% of the served area",
        "EIRP 30 dBm from 2 base stations, 21.5 dBm from 1 active surface; the limit is 36 dBm",
        "preset indoor-3.5ghz",
    ):
        assert fact in text
    assert "--baseline" not in text and "arXiv" in said(corridor().plan)


@pytest.mark.parametrize(("goal", "enough"), [(0.25, True), (0.3, False), (None, False)])
def test_a_station_that_does_the_job_alone_is_said_first(goal, enough):
    plan = corridor().plan.replace(surfaces=(), coverage=0.25, settings=Settings(coverage=goal))
    lead = "PLANNED. No surface is needed: the base station alone serves 25.0% of the area"
    assert said(plan).startswith(lead) == enough


def test_a_search_cut_short_does_not_call_the_coverage_impossible():
    plan = corridor().plan.replace(status="infeasible", interrupted=True)
    text = said(plan)
    assert text.startswith("CUT SHORT") and "cannot be met" not in text
