"""Sweeps in this process, on local processes, and on a Dask cluster that the test starts."""

import json
import signal
import socket
import subprocess
import sys
import time
from dataclasses import replace

import pytest

from irs_sionna_plugin.errors import InputError, IrsError, IrsWarning, SetupError
from irs_sionna_plugin.model.graph import LosGraph
from irs_sionna_plugin.model.results.sweep import parse_values
from irs_sionna_plugin.pipeline.sweeps import sweep
from irs_sionna_plugin.planning.dispatch import optimize
from irs_sionna_plugin.progress import listening
from irs_sionna_plugin.studies import sweep_store, sweep_workers
from irs_sionna_plugin.studies.schemes import SCHEMES
from tests.planning.support import graph_of

LINKS = {("bs", "s0"): 15, ("s0", "c0"): 18, ("s0", "s1"): 12, ("s1", "c1"): 14, ("bs", "c2"): 9}
GRAPH = graph_of(2, 3, LINKS)
FIXED = {"preset": "paper", "method": "enumerate"}
TARGETS = {"snr_db": "10:30:10"}


class AfterPlans:
    """A progress listener that acts once, when some plans are finished."""

    def __init__(self, count, action):
        self.left, self.action = count, action

    def start(self, name, total): ...

    def finish(self, name, seconds): ...

    def advance(self, amount):
        self.left -= 1
        if self.left == 0:
            self.action()


def outcomes(result):
    return [replace(row, plan_file=None) for row in result.rows]


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("10:30:10", (10, 20, 30)),
        ("0.7:1:0.1", (0.7, 0.8, 0.9, 1)),
        (" 5, -5,2:3,5", (-5, 2, 3, 5)),
        ("30:10:-10", (10, 20, 30)),
        (range(2), (0, 1)),
        (7, (7,)),
    ],
)
def test_values(text, values):
    assert parse_values(text, "snr_db") == values


@pytest.mark.parametrize(
    ("axes", "options", "message"),
    [
        ({"snr_db": "ten"}, {}, "neither a number nor a range"),
        ({"snr_db": "nan"}, {}, "neither a number nor a range"),
        ({"snr_db": ""}, {}, "no values"),
        ({"snr_db": "0:10:0"}, {}, "too many"),
        ({"snr_db": "10:15:30"}, {}, "START:STOP:STEP"),
        ({"snr_db": "0:100:0.1", "budget": "1:100"}, {}, "limit"),
        ({"coverage": "50,80"}, {}, "coverage is 50"),
        ({"coverage": 1, "budget": 9}, {}, "not both"),
        ({"active_costs": 1}, {}, 'Did you mean "active_cost"'),
        (TARGETS, {"schemes": "pasive"}, 'Did you mean "passive"'),
        (TARGETS, {"schemes": "passive-fixed", "max_tiles": 3}, "max_tiles"),
        (TARGETS, {"workers": 0}, "at least 1"),
        (TARGETS, {"scheduler": " "}, "empty"),
    ],
)
def test_bad_input_is_named(axes, options, message):
    with pytest.raises(InputError, match=message):
        sweep(GRAPH, axes, **options)


def test_each_row_is_the_plan_of_its_settings():
    graphs = {"near": GRAPH, "far": graph_of(2, 3, LINKS | {("bs", "s0"): 40})}
    axes = {"snr_db": [12, 24], "coverage": [0.6, 1], "active_cost": [1, 12]}
    result = sweep(graphs, axes, workers=1, **FIXED)
    assert len(result.rows) == 2 * 8 * 4
    assert {row.status for row in result.rows} == {"optimal", "infeasible"}
    for row in result.rows:
        scheme = SCHEMES[row.scheme].overrides
        plan = optimize(graphs[row.base_station], **FIXED, **row.values, **scheme)
        assert row.cost == (None if plan.status == "infeasible" else plan.cost)
        assert row.served_share == plan.coverage
        assert row.passive_tiles + row.active_tiles == sum(s.tiles for s in plan.surfaces)


def test_a_cheap_plan_that_serves_less_is_marked():
    result = sweep(GRAPH, TARGETS, schemes="passive", workers=1, **FIXED)
    assert [row.cost for row in result.rows][-1] == 0
    assert [result.falls_short(row) for row in result.rows] == [False, False, True]


def test_a_benchmark_that_the_rules_exclude_is_left_out():
    rules = {"s0": {"required": True, "max_tiles": 3}}
    with pytest.warns(IrsWarning, match="passive-fixed"):
        result = sweep(GRAPH, TARGETS, workers=1, site_rules=rules, **FIXED)
    assert list(result.schemes) == ["joint", "passive", "joint-fixed"]


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.slow
def test_carries_on_after_ctrl_c(tmp_path, workers):
    with listening(AfterPlans(5, lambda: signal.raise_signal(signal.SIGINT))):
        first = sweep(GRAPH, TARGETS, directory=tmp_path, workers=workers, **FIXED)
    assert (len(first.rows), first.missing) == (5, 7)
    first.rows[0].plan_file.write_text('{"format": "irs-pl')

    second = sweep(GRAPH, TARGETS, directory=tmp_path, workers=1, **FIXED)

    assert (second.reused, second.missing) == (4, 0)
    assert outcomes(second) == outcomes(sweep(GRAPH, TARGETS, workers=1, **FIXED))


def test_a_search_cut_short_by_ctrl_c_is_not_kept(tmp_path, monkeypatch):
    solve = sweep_workers.solve_task

    def pressing_ctrl_c(graph, settings):
        with listening(AfterPlans(1, lambda: signal.raise_signal(signal.SIGINT))):
            return optimize(GRAPH, settings)

    monkeypatch.setattr(sweep_workers, "solve_task", pressing_ctrl_c)
    assert sweep(GRAPH, TARGETS, directory=tmp_path, workers=1, **FIXED).rows == ()
    monkeypatch.setattr(sweep_workers, "solve_task", solve)
    assert sweep(GRAPH, TARGETS, directory=tmp_path, workers=1, **FIXED).reused == 0


def test_only_plans_of_the_same_graph_code_and_settings_are_reused(tmp_path, monkeypatch):
    def reused(graph, axes, **changes):
        return sweep(graph, axes, directory=tmp_path, workers=1, **FIXED, **changes).reused

    assert reused(GRAPH, TARGETS) == 0
    assert reused(GRAPH, {"snr_db": "10:30:5"}) == 12
    assert reused(GRAPH, TARGETS, noise_dbm=-61) == 0
    assert reused(graph_of(2, 3, LINKS | {("bs", "s0"): 16}), TARGETS) == 0
    monkeypatch.setattr(sweep_store, "CODE_DIGEST", "after an upgrade")
    assert reused(GRAPH, TARGETS) == 0


class Cluster:
    """A scheduler and two workers on loopback, each a process of its own."""

    def __init__(self, folder):
        self.folder, self.processes = folder, []

    def launch(self, program, *arguments):
        loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-m", f"distributed.cli.dask_{program}", *arguments, *loopback]
        with (self.folder / f"{len(self.processes)}.log").open("w") as log:
            self.processes.append(subprocess.Popen(command, stderr=log, cwd=self.folder))

    def start(self):
        contact = self.folder / "scheduler.json"
        self.launch("scheduler", "--port", "0", "--scheduler-file", str(contact))
        deadline = time.monotonic() + 120
        while not (contact.exists() and contact.read_text().endswith("}")):
            assert self.processes[0].poll() is None and time.monotonic() < deadline
            time.sleep(0.1)
        self.address = json.loads(contact.read_text())["address"]
        for _ in range(2):
            own = ["--no-nanny", "--nthreads", "1", "--local-directory", str(self.folder)]
            self.launch("worker", self.address, *own)
        with sweep_workers.cluster_client(self.address) as client:
            client.wait_for_workers(2, timeout=120)


@pytest.fixture
def cluster(tmp_path):
    pytest.importorskip("distributed")
    cluster = Cluster(tmp_path)
    try:
        cluster.start()
        yield cluster
    finally:
        for process in cluster.processes:
            process.kill()
            process.wait()


@pytest.mark.slow
def test_a_cluster_finishes_the_sweep_after_losing_a_worker(cluster):
    axes, busy = {"snr_db": "5:34"}, []

    def kill_a_busy_worker():
        with sweep_workers.cluster_client(cluster.address) as client:
            busy.extend(len(tasks) for tasks in client.processing().values())
        cluster.processes[-1].kill()

    with listening(AfterPlans(1, kill_a_busy_worker)):
        result = sweep(GRAPH, axes, scheduler=cluster.address, **FIXED)

    assert len(busy) == 2 and all(busy)
    assert outcomes(result) == outcomes(sweep(GRAPH, axes, workers=1, **FIXED))
    with sweep_workers.cluster_client(cluster.address) as client:
        assert len(client.nthreads()) == 1


@pytest.mark.slow
def test_losing_the_scheduler_keeps_the_finished_plans(cluster, tmp_path, data_dir):
    graph, axes = LosGraph.load(data_dir / "graphs" / "floor10-3.json"), {"snr_db": "10:20"}
    options = {"directory": tmp_path / "plans", "coverage": 1, **FIXED}
    with (
        listening(AfterPlans(2, cluster.processes[0].kill)),
        pytest.raises(IrsError, match=r"connection .* was lost"),
    ):
        sweep(graph, axes, scheduler=cluster.address, **options)
    assert sweep(graph, axes, workers=1, **options).reused >= 2


@pytest.mark.slow
@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGKILL])
def test_a_scheduler_that_ends_gives_the_message_alone(cluster, tmp_path, data_dir, ending):
    graph = data_dir / "graphs" / "floor10-3.json"
    flags = f"--snr-db 10:20:0.1 --method enumerate --coverage 1 --scheduler {cluster.address}"
    command = [sys.executable, "-m", "irs_sionna_plugin", "sweep", graph, *flags.split()]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as run:
        while run.poll() is None and not any(tmp_path.glob("irs-out/sweep/plans/*.json")):
            time.sleep(0.05)
        cluster.processes[0].send_signal(ending)
        said = run.communicate(timeout=120)[1]
    assert run.returncode == 2 and "Traceback" not in said and "distributed." not in said
    assert said.splitlines()[-1].startswith("error: the connection to the Dask scheduler was lost")


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(sweep_workers, "CONNECT_TIMEOUT_S", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(InputError, match="cannot reach a Dask scheduler"):
            sweep(GRAPH, TARGETS, scheduler=address)
        monkeypatch.setitem(sys.modules, "distributed", None)
        with pytest.raises(SetupError, match=r"irs-sionna-plugin\[dask\]"):
            sweep(GRAPH, TARGETS, scheduler=address)
