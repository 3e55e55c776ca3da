"""`report.html`: one file that works offline."""

import importlib.resources
import importlib.util
import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import jinja2
import numpy as np
from markupsafe import Markup, escape
from numpy.typing import ArrayLike

from irs_sionna_plugin import __version__
from irs_sionna_plugin.budget.power import surface_draw_w
from irs_sionna_plugin.errors import SetupError
from irs_sionna_plugin.model.plan import Plan
from irs_sionna_plugin.model.results.coverage import CellCheck, Validation
from irs_sionna_plugin.parsing.files import PathLike, write_text
from irs_sionna_plugin.report.exports import tables
from irs_sionna_plugin.report.figures.style import COLORS
from irs_sionna_plugin.report.html import charts
from irs_sionna_plugin.report.html.page_map import map_data
from irs_sionna_plugin.report.maps import raster
from irs_sionna_plugin.report.maps.storeys import PlanMaps
from irs_sionna_plugin.report.text import assumptions, bill, findings, paths, radio
from irs_sionna_plugin.report.text import formatting as text
from irs_sionna_plugin.report.text.verdict import verdict, warnings

MAX_ROWS = 500
MAX_PROBLEMS = 12


def write_report(
    path: PathLike,
    maps: PlanMaps,
    validation: Validation,
    *,
    scene_name: str,
    command: str,
    overview: bytes,
    notes: Sequence[str] = (),
    renderings: Mapping[str | None, bytes] | None = None,
    lonlat: ArrayLike | None = None,
) -> None:
    """Write the report on a validated plan.

    Args:
        command: The command line that reproduces the result.
        overview: The content of `coverage.png`. It stands in for the zoomable map in print and
            where scripts do not run.
        notes: What was guessed about the scene.
        renderings: PNGs of the devices in the scene, by storey.
        lonlat: Each surface's place [degrees], shape (n, 2).
    """
    plan, agreement = maps.plan, charts.agreement_chart(validation)
    surfaces_csv = tables.csv_text(*tables.surface_table(plan, lonlat))
    stations, surfaces = _device_rows(plan, validation, lonlat)
    content = _template().render(
        plan=plan,
        maps=maps,
        validation=validation,
        verdict=verdict(plan, validation),
        warnings=warnings(plan, validation),
        scene_name=scene_name,
        command=command,
        notes=list(dict.fromkeys([*plan.notes, *notes])),
        problems=text.first_few(validation.problems, MAX_PROBLEMS),
        stations=text.without_empty_columns([*stations.values()]),
        surfaces=text.without_empty_columns([*surfaces.values()]),
        cells=_cell_rows(plan, validation),
        surfaces_csv=text.data_url(surfaces_csv.encode(), "text/csv;charset=utf-8"),
        overview=text.data_url(overview, "image/png"),
        renderings={
            key: text.data_url(png, "image/png") for key, png in (renderings or {}).items()
        },
        distribution=charts.chart_url(charts.distribution_chart(maps.coverage)),
        agreement=agreement and charts.chart_url(agreement),
        map=map_data(maps, validation, stations | surfaces),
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
    environment.globals.update(paths=paths, radio=radio, raster=raster, colors=COLORS)
    environment.globals.update(max_rows=MAX_ROWS, version=__version__)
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


def _device_rows(
    plan: Plan, validation: Validation, lonlat: ArrayLike | None
) -> tuple[dict[str, bill.Row], dict[str, bill.Row]]:
    """The bill's rows of base stations and of surfaces, by id, with more than a terminal holds."""
    stations = {row["station"]: row for row in bill.station_lines(plan)}
    surfaces = {row["site"]: row for row in bill.surface_lines(plan)}
    rows, eirp_dbm = stations | surfaces, radio.radiated_dbm(plan, validation)
    for name, row in rows.items():
        row["EIRP (dBm)"] = f"{eirp_dbm[name]:.1f}" if name in eirp_dbm else ""
    for station in plan.stations:
        stations[station.id]["mounted on"] = station.mount or ""
    for number, surface in enumerate(plan.surfaces):
        row, draw_w = surfaces[surface.site], surface_draw_w(surface, plan.settings)
        row["draw (W)"] = "" if draw_w is None else text.number(draw_w)
        if lonlat is not None:
            row["longitude, latitude"] = "{:.6f}, {:.6f}".format(*np.asarray(lonlat)[number])
        row["mounted on"] = surface.mount or ""
    return stations, surfaces


def _cell_rows(plan: Plan, validation: Validation) -> list[dict[str, str]]:
    """Model against ray tracing, starting with the cells that have least to spare."""
    uplink_target_db = plan.settings.uplink_snr_db

    def spare_db(check: CellCheck) -> float:
        pairs = (check.traced_snr_db, check.target_db), (check.uplink_snr_db, uplink_target_db)
        aimed = (pair for pair in pairs if pair[1] is not None)
        return min(-math.inf if got is None else got - (target or 0) for got, target in aimed)

    cells = {cell.id: cell for cell in plan.cells}
    rows = []
    for check in sorted(validation.cells, key=spare_db)[:MAX_ROWS]:
        cell, model_db, traced_db = cells.get(check.id), check.model_snr_db, check.traced_snr_db
        error_db = None if model_db is None or traced_db is None else traced_db - model_db
        rows.append(
            {
                "cell": check.id,
                "storey": (cell and cell.storey) or "",
                "zone": (cell and cell.zone) or "",
                "route": " → ".join(cell.route) if cell else "",
                "target (dB)": text.number(check.target_db),
                "model (dB)": "" if model_db is None else f"{model_db:.2f}",
                "ray traced (dB)": "no signal" if traced_db is None else f"{traced_db:.2f}",
                "difference (dB)": "" if error_db is None else text.signed(error_db, 2),
                "uplink (dB)": "" if check.uplink_snr_db is None else f"{check.uplink_snr_db:.2f}",
                "limited by": check.limited_by or "",
                "area met": text.percent(check.met_fraction),
            }
        )
    return text.without_empty_columns(rows)
