"""The plots of a sweep: cost and served area against each swept setting."""

import itertools
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter

from irs_sionna_plugin.model.results.sweep import AXES, Sweep, SweepRow
from irs_sionna_plugin.report.figures.style import Property
from irs_sionna_plugin.report.text.formatting import percent, price, shorten

BASE_STATIONS = "base_stations"
MAX_PANELS = 4
_MARKERS = "osD^vP<>X"
_SHORT_LABEL = "serves less area, so its cost cannot be compared"

Curves = Mapping[str, Sequence[SweepRow]]
"""The rows of each curve, by label."""


def sweep_figures(sweep: Sweep) -> Iterator[tuple[str, Figure]]:
    """A figure for each setting with several values, and one that compares base stations."""
    varied = [name for name, values in sweep.axes.items() if len(values) > 1]
    for axis in varied:
        yield axis, against(sweep, axis)
    if not varied:
        yield BASE_STATIONS, _bar_figure(sweep)
    elif len(sweep.base_stations) > 1:
        scheme, label = next(iter(sweep.schemes.items()))
        panels = {
            f"{label}\n{title}".strip(): {
                station: sweep.select(station, scheme, **fixed) for station in sweep.base_stations
            }
            for title, _, fixed in _panels(sweep, varied[0], [None])
        }
        yield BASE_STATIONS, _curve_figure(sweep, varied[0], panels)


def against(sweep: Sweep, axis: str) -> Figure:
    """Each scheme's cost and served area against one of the swept settings."""
    panels = {
        title: {
            label: sweep.select(station, name, **fixed) for name, label in sweep.schemes.items()
        }
        for title, station, fixed in _panels(sweep, axis, sweep.base_stations)
    }
    return _curve_figure(sweep, axis, panels)


def _curve_style(number: int) -> dict[str, Property]:
    """Later curves get smaller markers, so that equal costs do not hide each other."""
    return {
        "color": f"C{number % 10}",
        "marker": _MARKERS[number % len(_MARKERS)],
        "markersize": max(8 - 1.3 * number, 4),
    }


def _draw_costs(ax: Axes, sweep: Sweep, axis: str, curves: Curves) -> None:
    """Cost against one setting. A plan that falls short is a cross, and not part of its line."""
    for number, (label, rows) in enumerate(curves.items()):
        style, values = _curve_style(number), np.array([row.values[axis] for row in rows])
        costs = np.array([row.cost for row in rows], dtype=float)
        short = np.array([sweep.falls_short(row) for row in rows], dtype=bool)
        ax.plot(values, np.where(short, np.nan, costs), label=label, **style)
        if np.isfinite(costs[short]).any():
            ax.plot(values[short], costs[short], "x", color=style["color"], alpha=0.6)
    ax.set(xlabel=AXES[axis], ylabel="Cost")
    ax.grid(alpha=0.3)


def _panels(
    sweep: Sweep, axis: str, stations: Sequence[str | None]
) -> list[tuple[str, str | None, dict[str, float]]]:
    """The title, base station and other values of each panel; of too many, an even choice."""
    others = {name: values for name, values in sweep.axes.items() if name != axis}
    points = list(itertools.product(stations, itertools.product(*others.values())))
    panels = []
    for place in np.unique(np.linspace(0, len(points) - 1, MAX_PANELS).round().astype(int)):
        station, values = points[place]
        fixed = dict(zip(others, values, strict=True))
        lines = [shorten(station, 40)] if station and len(stations) > 1 else []
        lines += [f"{AXES[name]}: {value:.12g}" for name, value in fixed.items()]
        if len(points) > MAX_PANELS:
            lines.append(f"(case {place + 1} of {len(points)})")
        panels.append(("\n".join(lines), station, fixed))
    return panels


def _curve_figure(sweep: Sweep, axis: str, panels: Mapping[str, Curves]) -> Figure:
    figure = Figure(figsize=(max(7.5, 3.8 * len(panels)), 6.8), layout="constrained")
    grid = figure.subplots(
        2, len(panels), sharex=True, sharey="row", squeeze=False, height_ratios=(2.2, 1)
    )
    for (title, curves), (top, bottom) in zip(panels.items(), grid.T, strict=True):
        _draw_costs(top, sweep, axis, curves)
        top.set_title(title, fontsize=10, parse_math=False)
        for number, rows in enumerate(curves.values()):
            values, shares = [r.values[axis] for r in rows], [r.served_share for r in rows]
            bottom.plot(values, shares, **_curve_style(number))
        bottom.set(xlabel=AXES[axis], ylabel="Area served", ylim=(-0.05, 1.08))
        bottom.yaxis.set_major_formatter(PercentFormatter(1))
        bottom.grid(alpha=0.3)
        top.label_outer()
        bottom.label_outer()
    grid[0, 0].set_ylim(0, 1.05 * max(grid[0, 0].get_ylim()[1], 1e-9))
    labels = list(next(iter(panels.values())))
    handles = [Line2D([], [], **_curve_style(number)) for number in range(len(labels))]
    if any(line.get_marker() == "x" for ax in grid[0] for line in ax.lines):
        handles.append(Line2D([], [], linestyle="", marker="x", color="gray"))
        labels.append(_SHORT_LABEL)
    _finish(figure, sweep.caveat, handles, labels)
    return figure


def _bar_figure(sweep: Sweep) -> Figure:
    """Where no setting varies: a bar for each base station and scheme."""
    stations, count = sweep.base_stations, len(sweep.schemes)
    height_in = min(2.2 + 0.28 * len(stations) * (count + 1), 60)
    figure = Figure(figsize=(8, height_in), layout="constrained")
    ax, handles = figure.add_subplot(), []
    for number, scheme in enumerate(sweep.schemes):
        rows = sweep.select(scheme=scheme)
        places = [stations.index(row.base_station) * (count + 1) + number for row in rows]
        bars = ax.barh(places, [row.cost or 0 for row in rows], color=f"C{number}")
        ax.bar_label(bars, [_bar_text(row) for row in rows], padding=4, fontsize=8)
        handles.append(Line2D([], [], linewidth=8, color=f"C{number}"))
    middles = np.arange(len(stations)) * (count + 1) + (count - 1) / 2
    ax.set_yticks(middles, [shorten(name, 30) for name in stations], parse_math=False)
    ax.set(xlabel="Cost", xmargin=0.35, ylabel="Base station")
    ax.set_xlim(left=0)
    ax.invert_yaxis()
    _finish(figure, sweep.caveat, handles, list(sweep.schemes.values()))
    return figure


def _bar_text(row: SweepRow) -> str:
    cost = "coverage not met" if row.cost is None else price(row.cost)
    return f"{cost}, {percent(row.served_share)} served"


def _finish(figure: Figure, caveat: str, handles: Sequence[Line2D], labels: Sequence[str]) -> None:
    figure.suptitle(caveat, fontsize=9, color="dimgray")
    legend = figure.legend(
        handles,
        # A label that starts with an underscore would be left out.
        [" " + shorten(label, 50) for label in labels],
        loc="outside lower center",
        ncols=2 if figure.get_figwidth() < 11 else 4,
        frameon=False,
        fontsize=9,
    )
    for text in legend.get_texts():
        text.set_parse_math(False)
