"""Each preset on a scene that suits it, from the command line."""

import pytest

import irs_sionna_plugin as irs

pytestmark = pytest.mark.slow
STREET = ("simple_street_canyon", "--bs", "-50,0,8")


def planned(cli, *arguments):
    run = cli(*arguments, "--method", "fast", "-o", "out")
    assert run.status == 0, run.out + run.err
    return irs.Plan.load("out/plan.json"), irs.Validation.load("out/validation.json"), run.out


@pytest.mark.parametrize(
    ("preset", "scene"),
    [
        ("indoor-3.5ghz", ["office"]),
        ("indoor-28ghz", ["office"]),
        ("indoor-60ghz", ["office"]),
        ("street-28ghz", STREET),
    ],
)
def test_surfaces_bring_a_scene_to_the_presets_goal(cli, preset, scene):
    plan, validation, _ = planned(cli, "plan", *scene, "--preset", preset)
    assert validation.passed and plan.surfaces
    assert validation.coverage_before < 0.95 <= validation.coverage_after
    assert max(validation.eirp_dbm.values()) <= plan.settings.max_eirp_dbm + 0.01


@pytest.mark.parametrize(
    ("preset", "scene"), [("indoor-3.5ghz", ["warehouse"]), ("street-3.5ghz", STREET)]
)
def test_where_the_station_does_the_job_nothing_is_bought(cli, preset, scene):
    plan, validation, said = planned(cli, "plan", *scene, "--preset", preset)
    assert validation.passed and validation.coverage_before >= 0.95
    assert (plan.surfaces, plan.cost) == ((), 0)
    assert "no surface" in said.split("\n\n")[0].lower()


def test_the_demo_shows_real_surfaces_that_matter(cli):
    plan, validation, _ = planned(cli, "demo")
    assert plan.settings.preset == "indoor-28ghz"
    assert validation.coverage_after - validation.coverage_before > 0.3


def test_the_demo_serves_what_it_can_of_a_target_of_your_own(cli):
    plan, _, _ = planned(cli, "demo", "--snr-db", "45", "--passive-only", "--max-hops", "1")
    assert plan.coverage < 0.95 and plan.settings.frequency_ghz == 28
