"""Ctrl-C ends a command quietly, with status 130, wherever it strikes."""

import os
import signal
import subprocess
import sys
import time

import pytest

from irs_sionna_plugin.pipeline.jobs import inspection

pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends a signal to a process")

# Presses Ctrl-C as a module is looked for, which for most is inside an extension's own start.
AT_IMPORT = """
import signal, sys
from irs_sionna_plugin.__main__ import main

class Finger:
    def find_spec(self, name, *_):
        if name == module:
            sys.meta_path.remove(self)
            signal.raise_signal(signal.SIGINT)

module = sys.argv.pop(1)
sys.meta_path.insert(0, Finger())
main()
"""


def corridor(data_dir, out):
    folder = data_dir / "release"
    return ["graph", folder / "corridor.obj", "-c", folder / "config.toml", "-o", out]


def is_quiet(err):
    return all(line.endswith((" ...", " s", "%")) for line in err.splitlines())


@pytest.mark.parametrize(
    "module",
    [
        "typer",
        "numpy",
        *(pytest.param(name, marks=pytest.mark.slow) for name in ("drjit.detail", "sionna.rt")),
    ],
)
def test_during_an_import(module, data_dir, tmp_path):
    command = [sys.executable, "-c", AT_IMPORT, module, *corridor(data_dir, tmp_path / "out")]
    run = subprocess.run(command, capture_output=True, text=True)
    assert (run.returncode, run.stdout) == (130, "") and is_quiet(run.stderr), run.stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
@pytest.mark.parametrize("delay_s", [0.02, 0.1, 0.25, 0.5])
def test_while_sionna_starts(delay_s, data_dir, tmp_path):
    command = [sys.executable, "-m", "irs_sionna_plugin", *corridor(data_dir, tmp_path / "out")]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        assert any("Starting Sionna" in line for line in process.stderr)
        time.sleep(delay_s)
        process.send_signal(signal.SIGINT)
        err = process.stderr.read()
    assert process.returncode == 130 and is_quiet(err), err


def wrapped_by_a_library(*_):
    try:
        signal.raise_signal(signal.SIGINT)
    except KeyboardInterrupt:
        raise SystemError("returned a result with an exception set") from None


def lost_in_a_finaliser(*_):
    class Litter:
        def __del__(self):
            signal.raise_signal(signal.SIGINT)

    Litter()
    for _ in range(1000):
        time.sleep(0.01)
    return ["not stopped"]


@pytest.mark.parametrize("work", [wrapped_by_a_library, lost_in_a_finaliser])
def test_where_the_exception_does_not_get_through(work, cli, monkeypatch):
    monkeypatch.setattr(inspection, "run_inspect", work)
    run = cli("inspect", "office")
    assert (run.status, run.out, run.err) == (130, "", "")
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
