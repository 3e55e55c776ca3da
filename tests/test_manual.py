import re
import runpy
import shlex
import sys
from pathlib import Path

import pytest
import typer

import irs_sionna_plugin as irs
from irs_sionna_plugin.cli import app

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
NEEDS_TENSORFLOW = {"link_level.py"}  # tests/compat runs it
EXAMPLES = [p for p in sorted((ROOT / "examples").glob("*.py")) if p.name not in NEEDS_TENSORFLOW]


def blocks(page, language):
    text = page.read_text(encoding="utf-8")
    return re.findall(rf"(?<!<!-- compat -->\n)^```{language}\n(.*?)^```", text, re.M | re.S)


def name_of(path):
    return path.name


@pytest.mark.slow
@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=name_of)
def test_the_code_of_a_page_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "manual"}
    for code in blocks(page, "python"):
        exec(compile(code, page.name, "exec"), names)
    assert names["irs"] is irs


@pytest.mark.parametrize("script", EXAMPLES, ids=name_of)
def test_an_example_runs(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [str(script)])
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_commands_parse_and_links_lead_somewhere(page):
    text = page.read_text(encoding="utf-8").replace("\\\n", " ")
    commands = typer.main.get_command(app).commands
    for line in re.findall(r"^\s*(?:\S*/)?irs-sionna (\w.*)", text, re.M):
        name, *arguments = shlex.split(line, comments=True)
        commands[name].make_context(name, arguments)
    for target in re.findall(r"\]\((?!http|#)([^)#]+)", text):
        assert (page.parent / target).exists(), target


def test_the_settings_page_and_keywords_are_current():
    for path, content in runpy.run_path(str(ROOT / "docs" / "make_settings.py"))["FILES"].items():
        assert path.read_text(encoding="utf-8") == content(), "run docs/make_settings.py"


def test_every_public_name_loads_and_is_in_the_manual():
    manual = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    for name in irs.__all__:
        assert getattr(irs, name) is not None and name in manual, name
