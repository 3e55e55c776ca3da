"""The rows of a comparison side by side: cost, area and power draw."""

import textwrap

from matplotlib.figure import Figure
from matplotlib.patches import Patch

from irs_sionna_plugin.model.results.comparison import ROWS, Comparison
from irs_sionna_plugin.report.figures.style import COLORS
from irs_sionna_plugin.report.text.comparison import answer, left_out, power_draw, purchases
from irs_sionna_plugin.report.text.formatting import percent, price

_KEY = {
    "meets the goal, confirmed by ray tracing": COLORS["after"],
    "serves too little for its cost to compare": "#b8c0c8",
    "failed validation": COLORS["short"],
}


def comparison_figure(comparison: Comparison) -> Figure:
    """A bar for each row in each of three panels, under the answer."""
    rows, meanings = comparison.rows, list(_KEY)
    states = [meanings[row.falls_short + (not row.passed)] for row in rows]
    panels = {
        "Cost": [(row.cost, price(row.cost)) for row in rows],
        "Area served": [(row.coverage, percent(row.coverage)) for row in rows],
        "Power draw": [(row.power_draw_w or 0.0, power_draw(row)) for row in rows],
    }
    labels = [f"{ROWS[row.name]}\n({textwrap.fill(purchases(row), 42)})" for row in rows]
    figure = Figure(figsize=(11, 5.2), layout="constrained")
    grid = figure.add_gridspec(2, height_ratios=(5, 1))
    chart, foot = map(figure.add_subfigure, (grid[0], grid[1]))
    chart.suptitle(textwrap.fill(answer(comparison), 125), fontsize=10.5, fontweight="bold")
    for ax, (title, bars) in zip(chart.subplots(1, 3, sharey=True), panels.items(), strict=True):
        values, texts = zip(*bars, strict=True)
        ax.bar_label(
            ax.barh(labels, values, 0.6, color=[_KEY[s] for s in states]), texts, padding=4
        )
        ax.set(xticks=[], xlim=(0, 1.25 * max(values) or 1), ylim=(len(rows) - 0.5, -0.5))
        ax.set_title(title, loc="left")
        ax.tick_params(length=0)
        ax.spines[["top", "right", "bottom"]].set_visible(False)
    handles = [Patch(color=color, label=text) for text, color in _KEY.items() if text in states]
    foot.legend(handles=handles, loc="upper center", ncols=3, frameon=False)
    foot.supxlabel(textwrap.fill(left_out(comparison), 150), fontsize=9, color="dimgray")
    return figure
