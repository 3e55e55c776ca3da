"""Each setting in turn, on a stored graph, a stored plan and a reused folder.

The result is that of a fresh run, or a refusal that names the setting.
"""

import shutil
import warnings
from pathlib import Path
from types import SimpleNamespace

import pytest

import irs_sionna_plugin as irs
from irs_sionna_plugin.model.settings.roles import ROLES, TRACED, Role
from irs_sionna_plugin.pipeline import outputs
from irs_sionna_plugin.pipeline.scenes import open_scene, traced_graph
from irs_sionna_plugin.rt.graph import solver
from tests.pipeline.changes import (
    BASE,
    CHANGES,
    NEW_GRAPH,
    SAME_GRAPH,
    SAME_SITES,
    change,
    write_scene,
)

pytestmark = pytest.mark.filterwarnings("ignore::irs_sionna_plugin.IrsWarning")
QUICK = {"station_cost", "brackets", "tx_power_dbm", "exclude_objects", "cell_rules"}


def each(names):
    return pytest.mark.parametrize(
        "name", [pytest.param(n, marks=() if n in QUICK else pytest.mark.slow) for n in names]
    )


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stored")
    source = write_scene(folder / "corner.obj")
    scene, settings = open_scene(source, irs.Settings(**BASE))
    solver.trace_graph(scene, settings).save(folder / "graph.json")
    graph = irs.LosGraph.load(folder / "graph.json")
    plan = irs.optimize(graph)
    plan.save(folder / "plan.json")
    assert plan.status == "optimal" and plan.surfaces
    return SimpleNamespace(**locals())


def outcome(plan):
    devices = [(s.site, s.kind, s.tiles, s.cost) for s in plan.surfaces]
    devices += [(s.id, s.cost) for s in plan.base_stations]
    return plan.status, plan.cost, devices, [(c.route, c.target_db) for c in plan.cells]


def optimized_both_ways(cli, stored, name):
    run = cli("optimize", stored.folder / "graph.json", "--set", f"{name}={CHANGES[name]}")
    assert run.status in (0, 3), run.err
    return irs.Plan.load("irs-out/plan.json"), irs.optimize(stored.graph, **change(name))


def test_every_setting_has_a_change():
    assert len(CHANGES) == len(SAME_GRAPH) + len(SAME_SITES) + len(NEW_GRAPH)
    assert CHANGES.keys() == irs.Settings.model_fields.keys(), "see tests/pipeline/changes.py"
    base = irs.Settings(**BASE)
    same = [n for n in CHANGES if getattr(base.updated(**change(n)), n) == getattr(base, n)]
    assert same == ["preset"]  # it acts only through the other settings


def test_the_tracer_reads_no_setting_that_is_withheld_from_it(stored, monkeypatch):
    read, traced = set(), solver._traced

    def watched(scene, settings, sites):
        class Watched(irs.Settings):
            def __getattribute__(self, name):
                read.add(name)
                return super().__getattribute__(name)

        return traced(scene, Watched.model_construct(**dict(settings)), sites)

    monkeypatch.setattr(solver, "_traced", watched)
    monkeypatch.setattr(solver, "fingerprint", lambda *_: None)
    solver.trace_graph(stored.scene, stored.settings.updated(mounts="wall", auto_stations=True))
    # It is given the usual prices, and the outlines of the zones.
    withheld = {name for name, role in ROLES.items() if role not in (*TRACED, Role.PRICE)}
    assert "tx_power_dbm" in read and read & withheld <= {"zones"}


@each(SAME_GRAPH)
def test_a_price_or_a_goal_gives_the_result_of_a_new_graph(name, stored, cli, tmp_path):
    settings = stored.settings.updated(**change(name))
    fresh = solver.trace_graph(stored.scene, settings)
    fresh.save("fresh.json")
    expected = outcome(irs.optimize(fresh))
    assert [outcome(plan) for plan in optimized_both_ways(cli, stored, name)] == [expected] * 2

    with pytest.MonkeyPatch.context() as patch:
        patch.delattr(solver, "_traced")
        files = [stored.folder / "graph.json"]
        reused, file = traced_graph(stored.scene, settings, files, lambda _: Path("own.json"))
    assert file.read_bytes() == Path("fresh.json").read_bytes()
    assert outcome(irs.optimize(reused)) == expected


@each(SAME_SITES)
def test_a_radio_gives_the_result_of_new_links_between_the_same_sites(name, stored, cli):
    cells = [[corner[:2] for corner in cell.polygon] for cell in stored.graph.cells]
    settings = stored.settings.updated(**change(name), cells=cells)
    fresh = irs.optimize(solver.trace_graph(stored.scene, settings, stored.graph.sites))
    for plan in optimized_both_ways(cli, stored, name):
        assert (plan.cost, plan.coverage) == pytest.approx((fresh.cost, fresh.coverage))
        for cell, expected in zip(plan.cells, fresh.cells, strict=True):
            if cell.route == expected.route:
                assert cell.snr_db == pytest.approx(expected.snr_db, abs=1)


@pytest.mark.parametrize("name", NEW_GRAPH)
def test_a_stored_graph_refuses_what_needs_a_new_one(name, stored, cli):
    run = cli("optimize", stored.folder / "graph.json", "--set", f"{name}={CHANGES[name]}")
    assert run.status == 2 and f"value of {name}, " in run.err and not Path("irs-out").exists()
    for call in (irs.optimize, irs.size_tiles, lambda graph, **kw: irs.sweep(graph, {}, **kw)):
        with pytest.raises(irs.InputError, match=f"value of {name}, .* Trace a new graph"):
            call(stored.graph, **change(name))


def test_a_folder_is_traced_anew_for_all_but_prices_and_goals(stored):
    mesh = solver.scene_mesh(stored.scene)
    keys = {n: solver.fingerprint(mesh, stored.settings.updated(**change(n))) for n in CHANGES}
    reused = {name for name, key in keys.items() if key == stored.graph.fingerprint}
    assert reused == {*SAME_GRAPH, "preset"}


@each(CHANGES)
def test_a_stored_plan_is_judged_and_priced_under_the_new_setting(name, stored, cli, monkeypatch):
    written = []
    monkeypatch.setattr(outputs, "write_outputs", lambda *parts, **_: written.extend(parts[2:]))
    for file in ("plan.json", "graph.json"):
        shutil.copy(stored.folder / file, file)
    run = cli("validate", stored.source, "plan.json", "--set", f"{name}={CHANGES[name]}")
    settings = stored.settings.updated(**change(name))
    scene = irs.load_scene(stored.source, settings)
    if name in ("region", "exclude_areas", "exclude_objects", "exclude_site_areas"):
        assert run.status == 2 and f"{name} cannot be applied" in run.err
        with pytest.raises(irs.InputError, match=f"{name} cannot be applied"):
            irs.validate(scene, stored.plan, **change(name))
        return
    plan, coverage, validation = written
    assert getattr(plan.settings, name) == getattr(settings, name) or name == "base_stations"
    if ROLES[name] is Role.LAYOUT and name not in ("base_stations", "brackets"):
        assert f"whatever {name} may say" in run.err

    keeps_proof = ROLES[name] in (Role.EFFORT, Role.LIMIT) or name == "preset"
    assert (plan.status == "optimal") == (plan.lower_bound is not None) == keeps_proof
    mount = settings.bracket("corner").cost
    assert plan.cost == sum(
        mount
        + getattr(settings, f"{s.kind}_cost")
        + s.tiles * getattr(settings, f"{s.kind}_tile_cost")
        for s in plan.surfaces
    )
    if name not in NEW_GRAPH:
        fresh = irs.optimize(stored.graph, **change(name))
        assert list(map(plan.target_db, plan.cells)) == list(map(fresh.target_db, fresh.cells))
        # A plan that passes is one that the optimiser could have chosen. Targets are left
        # out, as the optimiser judges those by its model.
        if (
            validation.passed
            and ROLES[name] is Role.GOAL
            and not name.endswith(("db", "dbm", "mbps"))
        ):
            assert fresh.cost <= plan.cost and (
                settings.coverage or fresh.coverage >= plan.coverage
            )

    live, live_coverage = irs.validate(scene, stored.plan, **change(name))
    assert (live.passed, run.status) == (validation.passed, 0 if live.passed else 4)
    assert live_coverage.snr_db == pytest.approx(coverage.snr_db, abs=0.01)


def test_the_same_values_and_silent_settings_change_nothing(stored):
    with warnings.catch_warnings(action="error", category=irs.IrsWarning):
        assert irs.optimize(stored.graph, irs.Settings(**BASE)) == stored.plan
        radio = {name: BASE[name] for name in ("bandwidth_mhz", "tx_power_dbm", "max_tiles")}
        plan = irs.optimize(stored.graph, irs.Settings(**radio, method="enumerate"))
    assert outcome(plan) == outcome(stored.plan) and plan.settings.links == "multipath"


@pytest.mark.parametrize("values", [{"tile_side": 12}, {"max_tiles": 9}])
def test_panels_cannot_outgrow_the_sites_of_a_stored_graph(stored, values):
    with pytest.raises(irs.InputError, match=f"{min(values)} makes the panels larger"):
        irs.optimize(stored.graph, **values)
