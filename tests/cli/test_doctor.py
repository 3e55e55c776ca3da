import re
import shutil
from pathlib import Path

import pytest

from irs_sionna_plugin.rt.startup import backend
from irs_sionna_plugin.rt.startup.backend import llvm_fix
from tests.cli.test_commands import in_new_process

ROOT = Path(__file__).parents[2]


def test_doctor_traces_a_real_scene_and_names_an_untested_release(cli, monkeypatch):
    monkeypatch.setattr(backend, "TESTED_SIONNA_RT", ("1.0.0",))
    run = cli("doctor")
    assert run.status == 0 and "works" in run.out and re.search("Untested .* 1.0.0", run.out)


def test_the_releases_called_tested_are_those_that_are_pinned():
    pins = "".join(path.read_text() for path in (ROOT / "constraints.txt", *ROOT.glob(".ci/*.txt")))
    assert set(re.findall(r"sionna-rt==(\S+)", pins)) == set(backend.TESTED_SIONNA_RT)


@pytest.mark.parametrize("command", [("doctor",), ("plan", "office")])
@pytest.mark.parametrize("pattern", ["libLLVM-15.so*", "no-such-library"])
@pytest.mark.slow
def test_an_unfit_llvm_gets_its_fix_and_no_abort(command, pattern, tmp_path):
    libraries = list(Path("/usr/lib/x86_64-linux-gnu").glob(pattern))
    if shutil.which("nvidia-smi") or ("15" in pattern and not libraries):
        pytest.skip("needs a machine with LLVM 15 and without a GPU")
    arguments = (*command, "-o", tmp_path) if "plan" in command else command
    library = str(libraries[0] if libraries else tmp_path / pattern)
    run = in_new_process("-m", "irs_sionna_plugin", *arguments, DRJIT_LIBLLVM_PATH=library)
    assert run.returncode == 2 and "DRJIT_LIBLLVM_PATH" in run.stderr
    assert "Traceback" not in run.stderr


@pytest.mark.parametrize(
    ("system", "machine", "command"),
    [("Darwin", "arm64", "brew"), ("Windows", "AMD64", "winget"), ("Linux", "aarch64", "apt")],
)
def test_each_system_has_its_own_fix(system, machine, command):
    assert command in llvm_fix(system, machine) and "karellen" not in llvm_fix(system, machine)
