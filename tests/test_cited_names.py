"""Every name of code that the manual cites exists."""

import ast
import importlib
import re
from functools import cache
from pathlib import Path

import pytest

import irs_sionna_plugin as irs
from irs_sionna_plugin.rt.engine import sionna_rt
from tests.test_manual import PAGES, ROOT, name_of

PACKAGE = Path(irs.__file__).parent
OUTPUTS = {"build/site", "house/report.html", "scene/scene.xml"}
FILE_NAME = re.compile(r".*\.(json|geojson|csv|png|html|npz|dxf|xml|txt|toml|ifc|obj|pdf|\d+)")
# Other single words are often names in users' files.
CLASS_OR_QUANTITY = re.compile(r"([A-Z][a-z]+){2,}|[a-z_]+_(db|dbm|dbi|m|m2|ghz|mhz|mbps|s|w|cost)")
FOREIGN = re.compile(r"Ifc\w+|sionna\.rt\.RIS")  # of IFC's schema, and of Sionna 0.19.2


@cache
def words():
    """Those of our code and data, and of Sionna's public names."""
    files = [p for p in PACKAGE.rglob("*.*") if p.suffix in (".py", ".toml", ".js")]
    files += [*ROOT.glob("benchmarks/*.py"), *ROOT.glob("scenes/*/*.toml"), ROOT / ".ci/compat"]
    found = set(re.findall(r"\w+", " ".join(p.read_text(encoding="utf-8") for p in files)))
    for name, value in vars(sionna_rt).items():
        found |= {name, *dir(value)}
    return found


@cache
def classes():
    """The module of each of our classes, by its name."""
    return {
        node.name: ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)
        for path in PACKAGE.rglob("*.py")
        for node in ast.parse(path.read_bytes()).body
        if isinstance(node, ast.ClassDef)
    }


def resolves(module, names):
    value = importlib.import_module(module.removesuffix(".__init__"))
    for name in names:
        if name in getattr(value, "model_fields", {}) | getattr(value, "__annotations__", {}):
            return True
        try:
            value = getattr(value, name, None) or importlib.import_module(
                f"{value.__name__}.{name}"
            )
        except (ImportError, AttributeError):
            return False
    return True


def exists(cited):
    """Whether a text in backticks is no name of code, or one that is there."""
    name = cited.partition("(")[0].rstrip(".")
    if re.fullmatch(r"[\w.]+(/[\w.]+)+|\w+\.pyi?", name):
        is_code = name.endswith(".py") or any(
            (f / name.split("/")[0]).is_dir() for f in (ROOT, PACKAGE)
        )
        places = [
            f / each
            for f in (ROOT, PACKAGE, ROOT / "benchmarks", ROOT / "examples")
            for each in (name, f"{name}.py")
        ]
        return name in OUTPUTS or not is_code or any(place.exists() for place in places)
    if (
        not re.fullmatch(r"[A-Za-z_][\w.]*", name)
        or FILE_NAME.fullmatch(name)
        or FOREIGN.fullmatch(name)
    ):
        return True
    first, *rest = name.split(".")
    if first in ("irs", irs.__name__):
        return resolves(irs.__name__, rest)
    if first == "sionna" and rest:
        return resolves(first, rest)
    if rest and first in classes():
        return resolves(classes()[first], [first, *rest])
    if len(rest) > 1 or (rest and (PACKAGE / first).is_dir()):
        return resolves(irs.__name__, [first, *rest])
    is_code = rest or "(" in cited or CLASS_OR_QUANTITY.fullmatch(name)
    return not is_code or {first, *rest} <= words()


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_the_cited_names_exist(page):
    text = re.sub(r"(?ms)^```.*?^```", "", page.read_text(encoding="utf-8"))
    assert [cited for cited in re.findall(r"`([^`\n]+)`", text) if not exists(cited)] == []


@pytest.mark.parametrize(
    "cited",
    [
        *("optimize.paper_tiles.TileSizer.refine", "model.problem.Problem.cost", "irs.solve()"),
        *("planning.problem.Problem.price", "Plan.price", "rt/gone.py", "GoneSolver", "gone_db"),
    ],
)
def test_a_name_that_is_gone_is_noticed(cited):
    assert not exists(cited)
