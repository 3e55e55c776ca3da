import json
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
pytestmark = pytest.mark.slow


def run(*command, cwd):
    done = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    folder = tmp_path_factory.mktemp("environment")
    run(sys.executable, "-m", "venv", folder, cwd=folder)
    return folder / "bin"


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_demo_runs_outside_the_checkout(source, environment, tmp_path):
    if source == "wheel":
        run(sys.executable, "-m", "build", "--outdir", tmp_path, ROOT, cwd=tmp_path)
        (package,) = tmp_path.glob("*.whl")
    elif (ROOT / ".git").exists():
        package = f"git+{ROOT.as_uri()}"
    else:
        pytest.skip("not a git checkout")
    pip = (environment / "python", "-m", "pip", "--quiet")
    run(*pip, "uninstall", "--yes", "irs-sionna-plugin", cwd=tmp_path)
    run(*pip, "install", "-c", ROOT / "constraints.txt", package, cwd=tmp_path)
    assert "PASSED" in run(environment / "irs-sionna", "demo", "-o", "out", cwd=tmp_path)
    assert json.loads((tmp_path / "out" / "validation.json").read_text())["passed"]
    assert "Tewes" in run(environment / "irs-sionna", "presets", cwd=tmp_path)
    assert "karellen" not in run(*pip[:-1], "list", cwd=tmp_path)
    # A script may import Sionna before this package, and must still get the working LLVM.
    script = "import sionna.rt as rt; rt.load_scene(rt.scene.etoile)"
    run(environment / "python", "-c", script, cwd=tmp_path)
