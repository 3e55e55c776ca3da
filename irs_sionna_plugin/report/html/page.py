"""`report.html`: one file that works offline."""

import importlib.resources
import importlib.util
import math
import re
from collections.abc import Sequence
from pathlib import Path

import jinja2
from markupsafe import Markup, escape
from numpy.typing import ArrayLike

from irs_sionna_plugin import __version__
from irs_sionna_plugin.errors import SetupError
from irs_sionna_plugin.model.plan import Plan
from irs_sionna_plugin.model.results.coverage import CellCheck, CoverageMap, Validation
from irs_sionna_plugin.parsing.files import PathLike, write_text
from irs_sionna_plugin.report.exports import tables
from irs_sionna_plugin.report.figures import raster
from irs_sionna_plugin.report.figures.style import COLORS
from irs_sionna_plugin.report.html import charts
from irs_sionna_plugin.report.html.page_map import map_data
from irs_sionna_plugin.report.text import assumptions, bill, findings
from irs_sionna_plugin.report.text import formatting as text

MAX_CELL_ROWS = 500
MAX_PROBLEMS = 12


def write_report(
    path: PathLike,
    plan: Plan,
    coverage: CoverageMap,
    validation: Validation,
    *,
    scene_name: str,
    command: str,
    overview: bytes,
    notes: Sequence[str] = (),
    rendering: bytes | None = None,
    lonlat: ArrayLike | None = None,
) -> None:
    """Write the report on a validated plan.

    Args:
        command: The command line that reproduces the result.
        notes: What was guessed about the scene.
        rendering: A PNG of the panels in the scene.
        lonlat: Each surface's place [degrees], shape (n, 2).
        overview: The content of `coverage.png`. It stands in for the zoomable map in print
            and where scripts do not run.
    """
    agreement = charts.agreement_chart(validation)
    surfaces_csv = tables.csv_text(*tables.surface_table(plan, lonlat))
    content = _template().render(
        plan=plan,
        validation=validation,
        scene_name=scene_name,
        command=command,
        notes=list(dict.fromkeys([*plan.notes, *notes])),
        problems=text.first_few(validation.problems, MAX_PROBLEMS),
        scale=raster.scale_labels(coverage.target_db),
        surfaces=_surface_rows(plan, lonlat),
        cells=_cell_rows(plan, validation),
        surfaces_csv=text.data_url(surfaces_csv.encode(), "text/csv;charset=utf-8"),
        overview=text.data_url(overview, "image/png"),
        rendering=rendering and text.data_url(rendering, "image/png"),
        distribution=charts.chart_url(charts.distribution_chart(coverage)),
        agreement=agreement and charts.chart_url(agreement),
        map=map_data(plan, coverage, validation),
        library=Markup(_plotting_library()),
    )
    write_text(path, content)


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "assets"),
        autoescape=True,
        finalize=_as_text,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    environment.filters["with_code"] = _with_code
    environment.globals.update(assumptions=assumptions, bill=bill, findings=findings, text=text)
    environment.globals.update(raster=raster, colors=COLORS, version=__version__)
    return environment.get_template("report.html.j2")


def _as_text(value: object) -> object:
    return text.printable(value) if type(value) is str else value


def _with_code(note: str) -> Markup:
    """A note with the flags and settings that it puts in backticks as code."""
    return Markup(re.sub(r"`([\w =-]+)`", r"<code>\1</code>", str(escape(text.printable(note)))))


def _plotting_library() -> str:
    """BokehJS, from the files of the `bokeh` package. Importing that would take a second."""
    package = importlib.util.find_spec("bokeh")
    folder = Path(package.origin if package and package.origin else "").parent / "server/static/js"
    scripts = [folder / "bokeh.min.js", folder / "bokeh-api.min.js"]
    if package is None or not all(script.is_file() for script in scripts):
        raise SetupError('report.html needs Bokeh 3. Run: pip install "bokeh>=3.6,<4"')
    return "\n".join(script.read_text(encoding="utf-8") for script in scripts)


def _surface_rows(plan: Plan, lonlat: ArrayLike | None) -> list[dict[str, str]]:
    rows = []
    places = tables.surface_degrees(plan, lonlat)
    for item, place in zip(bill.bill_of_materials(plan), places, strict=True):
        degrees = ", ".join(f"{value:.6f}" for value in place)
        mount = item.surface.mount or ""
        rows.append({**item.describe(), "longitude, latitude": degrees, "mounted on": mount})
    return text.without_empty_columns(rows)


def _cell_rows(plan: Plan, validation: Validation) -> list[dict[str, str]]:
    """Model against ray tracing, starting with the cells that have least to spare."""

    def spare_db(check: CellCheck) -> float:
        return -math.inf if check.traced_snr_db is None else check.traced_snr_db - check.target_db

    cells = {cell.id: cell for cell in plan.cells}
    rows = []
    for check in sorted(validation.cells, key=spare_db)[:MAX_CELL_ROWS]:
        cell, model_db, traced_db = cells.get(check.id), check.model_snr_db, check.traced_snr_db
        error_db = None if model_db is None or traced_db is None else traced_db - model_db
        rows.append(
            {
                "cell": check.id,
                "zone": (cell and cell.zone) or "",
                "route": " → ".join(cell.route) if cell else "",
                "target (dB)": text.number(check.target_db),
                "model (dB)": "" if model_db is None else f"{model_db:.2f}",
                "ray traced (dB)": "no signal" if traced_db is None else f"{traced_db:.2f}",
                "difference (dB)": "" if error_db is None else text.signed(error_db, 2),
                "area met": text.percent(check.met_fraction),
            }
        )
    return text.without_empty_columns(rows)
