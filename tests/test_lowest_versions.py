"""The package works with the lowest version of each dependency that pyproject.toml allows."""

import os
import re
import sys
import tomllib

import pytest

from tests.test_install import ROOT, run

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(
        sys.version_info[:2] != (3, 11), reason="the lowest Python has their wheels"
    ),
]
NOT_TRIED = {"all", "dev", "llvm", "dask"}


def lowest_versions():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = project["optional-dependencies"]
    wanted = project["dependencies"] + [r for k in extras.keys() - NOT_TRIED for r in extras[k]]
    assert all(">=" in requirement for requirement in wanted), "each needs a lowest version"
    return [re.sub(r">=([\w.]+)[^;]*", r"==\1", requirement) for requirement in wanted]


def test_the_commands_and_the_readers_run(tmp_path, data_dir, monkeypatch):
    pytest.importorskip("uv")
    uv, python = (sys.executable, "-m", "uv", "--quiet"), tmp_path / "lowest/bin/python"
    run(*uv, "venv", "--python", sys.executable, "lowest", cwd=tmp_path)
    install = ("pip", "install", "--python", python, "--only-binary", ":all:")
    run(*uv, *install, *lowest_versions(), "pytest", "hypothesis", cwd=tmp_path)
    monkeypatch.setitem(os.environ, "PYTHONPATH", str(ROOT))
    monkeypatch.setitem(os.environ, "NUMBA_CACHE_DIR", str(tmp_path / "numba"))

    def command(*arguments):
        return run(python, "-m", "irs_sionna_plugin", *arguments, cwd=tmp_path)

    house, graph = data_dir / "release-0.2.0", data_dir / "graphs/floor10-3.json"
    assert "indoor-28ghz" in command("presets") and "--station-cost" in command("plan", "--help")
    assert "PASSED" in command("plan", house / "house.obj", "-c", house / "config.toml")
    assert (tmp_path / "irs-out/plan.dxf").is_file()
    paper = ("--preset", "paper", "--coverage", 1, "--snr-db", 15, "-o", "paper")
    assert "Cost" in command("optimize", graph, *paper, "--method", "paper")  # by cvxpy
    readers = (
        f"tests/geometry/importers/test_{name}.py" for name in ("ifc", "geojson", "floor_plans")
    )
    run(python, "-m", "pytest", "-q", "-p", "no:cacheprovider", *readers, cwd=ROOT)
