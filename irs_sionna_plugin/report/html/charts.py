"""The page's two charts, as SVG, which prints sharply and needs no script."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from irs_sionna_plugin.model.results.coverage import CoverageMap, Validation
from irs_sionna_plugin.model.types import FloatArray
from irs_sionna_plugin.report.figures.output import encoded
from irs_sionna_plugin.report.figures.style import COLORS, Property
from irs_sionna_plugin.report.maps.quantities import map_layers
from irs_sionna_plugin.report.text.formatting import data_url, number

CURVE_STEP_DB = 0.25
LEAST_RANGE_DB = (-30, 10)
MAX_VECTOR_MARKERS = 500


def distribution_chart(coverage: CoverageMap) -> Figure:
    """The share of all the area that reaches each SNR, before and after."""
    (figure, ax), layers = _panel(), map_layers(coverage)
    common = len(np.unique(coverage.target_db)) == 1
    target_db = float(coverage.target_db[0]) if common else 0.0
    steps_db = _steps_db(layers["after"] - coverage.target_db)
    for name, label, dashes, width, order in (
        ("after", "after", "-", 2.6, 2),
        ("before", "before", "-", 1.5, 3),
        ("direct", "line of sight only", (0, (3, 2)), 1.5, 3),
    ):
        shares = _share_reaching(layers[name] - coverage.target_db, coverage.area_m2, steps_db)
        style: Property = {"color": COLORS[name], "ls": dashes, "lw": width, "zorder": order}
        ax.plot(steps_db + target_db, shares, label=label, **style)
    ax.axvline(target_db, color=COLORS["wall"], linewidth=1)
    label = f"target {number(target_db)} dB" if common else "target"
    ax.text(target_db, 1.01, label, ha="center", va="bottom", transform=ax.get_xaxis_transform())
    ax.set(xlim=steps_db[[0, -1]] + target_db, ylim=(-0.01, 1.02))
    ax.set_xlabel("SNR (dB)" if common else "SNR above the cell's target (dB)")
    ax.set_ylabel("Share of the area that reaches it")
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    return _with_legend(figure)


def _steps_db(margins_db: FloatArray) -> FloatArray:
    """A range around the target that also holds most of the values, however far off they are."""
    finite_db = margins_db[np.isfinite(margins_db)]
    low_db, high_db = np.quantile(finite_db, [0.1, 0.999]) if len(finite_db) else (0, 0)
    least_db, most_db = LEAST_RANGE_DB
    return np.arange(min(low_db // 1 - 5, least_db), max(high_db + 3, most_db), CURVE_STEP_DB)


def _share_reaching(values_db: FloatArray, area_m2: FloatArray, steps_db: FloatArray) -> FloatArray:
    """The share of the area at or above each step. Points without signal count in the whole."""
    steps_reached = np.searchsorted(steps_db, values_db, side="right")
    areas_m2 = np.bincount(steps_reached, weights=area_m2, minlength=len(steps_db) + 1)
    return np.cumsum(areas_m2[::-1])[::-1][1:] / (area_m2.sum() or 1.0)


def agreement_chart(validation: Validation) -> Figure | None:
    """Each served cell's worst SNR, ray traced against the model; None without such cells."""
    checks = [check for check in validation.cells if check.model_snr_db is not None]
    if not checks:
        return None
    model_db = np.array([check.model_snr_db for check in checks], dtype=float)
    traced_db = np.array([check.traced_snr_db for check in checks], dtype=float)
    met = np.array([check.met_fraction >= 1 for check in checks])
    silent = np.isnan(traced_db)
    levels_db = np.concatenate([model_db, traced_db[~silent]])
    low_db, high_db = levels_db.min() - 3, levels_db.max() + 3
    traced_db[silent] = low_db
    figure, ax = _panel()
    ax.plot([low_db, high_db], [low_db, high_db], color=COLORS["wall"], linewidth=1)
    many = len(checks) > MAX_VECTOR_MARKERS
    style: Property = {"ms": 3 if many else 5.5, "mew": 0, "alpha": 0.6, "clip_on": False}
    for chosen, marker, color, label in (
        (met & ~silent, "o", "after", "meets its target"),
        (~met & ~silent, "X", "short", "falls short"),
        (silent, "v", "short", "no signal"),
    ):
        if chosen.any():
            points = model_db[chosen], traced_db[chosen]
            ax.plot(*points, marker, color=COLORS[color], label=label, rasterized=many, **style)
    ax.set(xlim=(model_db.min() - 3, model_db.max() + 3), ylim=(low_db, high_db))
    ax.set(xlabel="Model (dB)", ylabel="Ray traced (dB)")
    return _with_legend(figure)


def chart_url(figure: Figure) -> str:
    """A chart as an address that the page can hold."""
    content = encoded(figure, format="svg", dpi=200, metadata={"Date": None})
    return data_url(content, "image/svg+xml")


def _panel() -> tuple[Figure, Axes]:
    figure = Figure(figsize=(5.2, 3.8))
    ax = figure.add_axes((0.135, 0.22, 0.84, 0.71))
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="#e3e7eb", linewidth=0.8)
    ax.set_axisbelow(True)
    return figure, ax


def _with_legend(figure: Figure) -> Figure:
    figure.legend(loc="lower center", ncols=3, frameon=False, columnspacing=1.2, handlelength=1.6)
    return figure
