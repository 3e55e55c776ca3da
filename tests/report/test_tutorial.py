from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

from irs_sionna_plugin.model.plan import Plan

TUTORIAL = Path(__file__).parents[2] / "examples" / "tutorial.ipynb"


@pytest.mark.slow
def test_the_tutorial_runs_in_a_kernel_and_ends_with_a_validated_plan(tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    notebook = nbformat.read(TUTORIAL, as_version=4)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    shown = [
        output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", ())
    ]
    assert sum("<img" in data.get("text/html", "") for data in shown) == 2
    assert sum("image/png" in data for data in shown) == 2
    assert any(data.get("text/plain", "").startswith("Validation(passed") for data in shown)
    assert Plan.load(tmp_path / "plan.json").coverage > 0.98
