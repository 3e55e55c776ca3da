"""What the benchmarks share: tables, and commands run as a user runs them."""

import atexit
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from functools import cache
from pathlib import Path

GRAPHS = Path(__file__).parents[1] / "tests" / "data" / "graphs"
RELEASE = "56443e5"


def reference_rows(key):
    """The graphs and targets whose `optimum` or `best_known` cost is on record."""
    return [row for row in json.loads((GRAPHS / "expected.json").read_text()) if key in row]


def scenes_to_plan():
    """A scene and its flags: for each FILE X,Y,Z of the command line, or else the bundled ones."""
    given = zip(sys.argv[1::2], sys.argv[2::2], strict=True)
    return [(file, "--bs", station) for file, station in given] or [
        ("office",),
        ("warehouse",),
        ("paper_floor",),
        ("simple_street_canyon", "--bs", "-50,0,8"),
    ]


def print_row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_header(*cells):
    print()
    print_row(*cells)
    print_row(*["---"] * len(cells))


@dataclass
class Run:
    seconds: float
    peak_gb: float
    status: int


def run_python(*arguments, **environment):
    """Wall time and peak memory of a new Python process."""
    command, started = [sys.executable, *map(str, arguments)], time.perf_counter()
    if (peak := Path("/proc/self/clear_refs")).exists():
        peak.write_text("5")  # Linux starts a child's peak memory at its parent's
    with tempfile.TemporaryFile() as log:
        process = subprocess.Popen(command, stdout=log, stderr=log, env=os.environ | environment)
        _, ending, usage = os.wait4(process.pid, 0)
        status = process.returncode = os.waitstatus_to_exitcode(ending)
        if status not in (0, 3, 4):
            log.seek(0)
            sys.exit(log.read().decode())
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Run(time.perf_counter() - started, peak_bytes / 1e9, status)


def run_command(*arguments, **environment):
    return run_python("-P", "-m", "irs_sionna_plugin", *arguments, **environment)


@cache
def release():
    """The environment in which Python runs release 0.1.0, unpacked from history and compiled."""
    folder = Path(tempfile.mkdtemp())
    atexit.register(shutil.rmtree, folder)
    archive = subprocess.check_output(["git", "archive", RELEASE], cwd=Path(__file__).parents[1])
    subprocess.run(["tar", "x", "-C", folder], input=archive, check=True)
    script = "import os, drjit; print(os.environ.get('DRJIT_LIBLLVM_PATH', ''))"
    llvm = subprocess.check_output([sys.executable, "-c", script], text=True).strip()
    environment = {"PYTHONPATH": str(folder)} | ({"DRJIT_LIBLLVM_PATH": llvm} if llvm else {})
    run_command("plan", "paper_floor", "-o", folder / "first", **environment)
    return environment


def read_results(folder, *names):
    return [json.loads((Path(folder) / f"{name}.json").read_bytes()) for name in names]
