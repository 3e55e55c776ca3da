"""The `Display` of graphs, plans and maps: `show()`, and what a notebook shows."""

import html
from collections.abc import Callable, Iterable

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from irs_sionna_plugin.model.graph import LosGraph
from irs_sionna_plugin.model.plan import Plan
from irs_sionna_plugin.model.results.coverage import CoverageMap
from irs_sionna_plugin.report.figures import drawing, views
from irs_sionna_plugin.report.figures.output import add_fonts, encoded
from irs_sionna_plugin.report.maps.quantities import margin_layers
from irs_sionna_plugin.report.maps.storeys import plan_storeys
from irs_sionna_plugin.report.text import bill, findings
from irs_sionna_plugin.report.text.formatting import (
    counted,
    data_url,
    percent,
    printable,
    square_metres,
    without_empty_columns,
)
from irs_sionna_plugin.report.text.verdict import verdict, warnings

FIGURE_IN = (7.5, 5.5)
MAX_TABLE_ROWS = 15
MAX_STOREYS = 6


def show(value: object, ax: Axes | None = None, *, legend: bool = True, **options: object) -> Axes:
    """Draw a graph, plan or map on `ax`, or on a new pyplot figure, and return the axes."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=FIGURE_IN, layout="constrained")[1]
    draw, _ = _views(value)
    draw(value, ax, **options)
    if legend and (entries := drawing.legend_entries(ax)):
        # Anchored in points, so that it clears the axis label of a flat scene too.
        ax.legend(
            handles=entries,
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            borderaxespad=4.5 if ax.axison else 0.5,
            ncols=3,
            fontsize=8,
            markerscale=0.75,
            frameon=False,
        )
    add_fonts(ax)
    return ax


def as_html(value: object) -> str:
    """The main facts about a graph, plan or map, and its picture, for a notebook."""
    _, describe = _views(value)
    content = describe(value)
    storeys = plan_storeys(value) if isinstance(value, Plan) else getattr(value, "storey_walls", ())
    for storey in [*storeys][:MAX_STOREYS] or [None]:
        figure = Figure(figsize=FIGURE_IN, layout="constrained")
        show(value, figure.add_subplot(), storey=storey)
        source = data_url(encoded(figure, dpi=96, bbox_inches="tight"), "image/png")
        content += f'<img src="{source}" alt="{html.escape(repr(value))}">'
    # The classes keep MathJax from reading dollar signs in names.
    return f'<div class="tex2jax_ignore mathjax_ignore">{content}</div>'


def _describe_graph(graph: LosGraph) -> str:
    counts = len(graph.base_stations), len(graph.sites), len(graph.cells), len(graph.links)
    nouns = "base station", "candidate site", "cell", "link"
    facts = ", ".join(map(counted, counts, nouns))
    if any(cell.polygon for cell in graph.cells):
        facts += f", {square_metres(graph.area_m2)}"
    return _paragraph("Graph", f"{facts}.") + "".join(
        _paragraph("Note", note) for note in graph.notes
    )


def _describe_plan(plan: Plan) -> str:
    outcome = verdict(plan, None)
    text = _paragraph(outcome.word, " ".join([outcome.sentence, *warnings(plan, None)]))
    text += _paragraph("Cost", findings.cost_text(plan))
    if bill.bought_stations(plan):
        text += _paragraph("Stations", bill.station_totals(plan)) + _table(bill.station_lines(plan))
    text += _paragraph("Surfaces", bill.totals(plan)) + _table(bill.surface_lines(plan))
    for group in findings.unserved_groups(plan)[:MAX_TABLE_ROWS]:
        text += _paragraph("Unserved", str(group))
    return text


def _describe_map(coverage: CoverageMap) -> str:
    layers = margin_layers(coverage) | {"direct": coverage.direct_snr_db - coverage.target_db}
    after, before, direct = (
        percent(coverage.area_m2 @ (layers[name] >= 0) / coverage.area_m2.sum())
        for name in ("after", "before", "direct")
    )
    return _paragraph(
        "Coverage map",
        f"{counted(len(coverage.points), 'point')}. {after} of the area meets the target; without "
        f"surfaces {before}, and {direct} by line of sight alone.",
    )


def _paragraph(lead: str, text: str) -> str:
    return f"<p><b>{lead}.</b> {html.escape(printable(text))}</p>"


def _table(rows: list[bill.Row]) -> str:
    shown = without_empty_columns(rows[:MAX_TABLE_ROWS])
    lines = [*(_row("th", row) for row in shown[:1]), *(_row("td", row.values()) for row in shown)]
    if len(rows) > MAX_TABLE_ROWS:
        lines.append(_row("td", [f"{len(rows) - MAX_TABLE_ROWS:,} more"]))
    return f"<table>{''.join(lines)}</table>" if rows else ""


def _row(tag: str, values: Iterable[str]) -> str:
    return f"<tr>{''.join(f'<{tag}>{html.escape(printable(v))}</{tag}>' for v in values)}</tr>"


_VIEWS: dict[type, tuple[Callable[..., None], Callable[..., str]]] = {
    LosGraph: (views.draw_graph, _describe_graph),
    Plan: (views.draw_plan, _describe_plan),
    CoverageMap: (views.draw_map, _describe_map),
}


def _views(value: object) -> tuple[Callable[..., None], Callable[..., str]]:
    """The functions that draw and describe a value."""
    return next(pair for kind, pair in _VIEWS.items() if isinstance(value, kind))
