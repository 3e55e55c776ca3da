"""What an editor and a type checker make of a user's script."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

import irs_sionna_plugin as irs

ROOT = Path(__file__).parent.parent
SCRIPT = """\
import irs_sionna_plugin as irs

settings = irs.Settings(snr_db=25, method="fast", base_stations=[(1, 2, 3)], max_hops=None)
scene = irs.load_scene("office", settings, materials={"wall*": "brick"}, region=[0, 0, 9, 9])
result = irs.PlanSolver(settings, zones=[{"name": "lab", "snr_db": 30}])(scene)
plan = irs.optimize(result.graph, **irs.SCHEMES["passive"].overrides)
tiles: int = plan.surfaces[0].tiles
passed: bool = irs.validate(scene, plan, seed=3)[0].passed
irs.optimise(result.graph)  # wrong
irs.optimize("graph.json")  # wrong
irs.optimize(result.graph, snr_bd=25)  # wrong
irs.optimize(result.graph, method="quick")  # wrong
irs.Settings(snr_db="high")  # wrong
irs.Settings(max_tile=4)  # wrong
settings.updated(max_tiles=2.5)  # wrong
irs.PlanSolver(frequency=28)  # wrong
irs.GraphSolver(cell_size_m="2")  # wrong
irs.load_scene("office", unit="mm")  # wrong
irs.validate(scene, plan, sead=3)  # wrong
irs.sweep(result.graph, {"snr_db": [10, 20]}, worker=2)  # wrong
plan.surfaces[0].tile  # wrong
result.validation.passed + "!"  # wrong
"""


@pytest.mark.slow
def test_mypy_marks_the_wrong_lines_and_no_others(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(SCRIPT)
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", script]
    found = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout
    marked = {int(line) for line in re.findall(r"script\.py:(\d+): error", found)}
    assert marked == {n for n, line in enumerate(SCRIPT.splitlines(), 1) if "# wrong" in line}


@pytest.mark.slow
def test_an_editor_completes_names_fields_and_settings(tmp_path, monkeypatch):
    jedi = pytest.importorskip("jedi")
    monkeypatch.setattr(jedi.settings, "cache_directory", str(tmp_path))

    def offered(text):
        script = jedi.Script(f"import irs_sionna_plugin as irs\n{text}", project=jedi.Project(ROOT))
        return {completion.name for completion in script.complete()}

    assert offered("irs.") >= set(irs.__all__)
    assert offered("irs.Plan.load('plan.json').") >= set(irs.Plan.model_fields)
