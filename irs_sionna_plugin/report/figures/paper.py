"""The counterparts of Figures 3 to 8 and Table I of arXiv 2309.11918."""

from collections.abc import Mapping, Sequence

from matplotlib.figure import Figure

from irs_sionna_plugin.model.graph import LosGraph
from irs_sionna_plugin.model.plan import Plan
from irs_sionna_plugin.model.results.paper import PaperStudy, Sizing, Timing
from irs_sionna_plugin.model.results.sweep import AXES
from irs_sionna_plugin.report.figures.drawing import legend_entries
from irs_sionna_plugin.report.figures.sweep import against
from irs_sionna_plugin.report.text.formatting import aligned, percent, price


def paper_figures(study: PaperStudy) -> dict[int, Figure]:
    """Each figure, by the paper's number."""
    low, high = (_deployments(study.graph, *drawn) for drawn in study.deployments.items())
    return {
        3: _graph(study.graph),
        4: _given_locations(study.sizings),
        5: low,
        6: high,
        7: against(study.by_target, "snr_db"),
        8: against(study.by_price, "active_tile_cost"),
    }


def timing_table(timings: Sequence[Timing]) -> list[list[str]]:
    """The rows of Table I, headings first."""
    lines = {
        f"CPU time at {timings[0].snr_db:g} dB": [
            f"{each.passive_surfaces} passive, 1 active" for each in timings
        ],
        "Plain enumeration [s]": [f"{each.plain_enumeration_s:.2f}" for each in timings],
        "Algorithm 1 [s]": [f"{each.algorithm_1_s:.3f}" for each in timings],
        "Ratio": [f"{t.plain_enumeration_s / max(t.algorithm_1_s, 1e-6):,.0f}×" for t in timings],
        "Pruned enumeration [s]": [f"{each.pruned_enumeration_s:.3f}" for each in timings],
        "Cost by enumeration": [price(each.enumeration_cost) for each in timings],
        "Cost by Algorithm 1": [price(each.algorithm_1_cost) for each in timings],
    }
    return [[label, *values] for label, values in lines.items()]


def summarize_study(study: PaperStudy) -> str:
    """The main numbers behind the figures."""
    excess = [point.algorithm_1_cost - point.enumeration_cost for point in study.sizings]
    schemes = study.by_target.schemes
    costs = [
        [label]
        + [
            "-" if row.cost is None else price(row.cost)
            for snr_db in study.deployments
            for row in study.by_target.select(scheme=name, snr_db=snr_db)
        ]
        for name, label in schemes.items()
    ]
    header, *body = timing_table(study.timings)
    return "\n".join(
        [
            "The layout is a reconstruction: compare trends with the paper, not costs.",
            "",
            f"At given locations, Algorithm 1 equals full enumeration at {excess.count(0)} of "
            f"{len(excess)} points, and costs at most {price(max(excess))} more.",
            "",
            *aligned(["Cost", *(f"{snr_db:g} dB" for snr_db in study.deployments)], costs),
            "",
            *aligned(header, body),
        ]
    )


def _graph(graph: LosGraph) -> Figure:
    figure = Figure(figsize=(6.0, 6.2), layout="constrained")
    graph.show(figure.add_subplot(), names=True)
    return figure


def _given_locations(sizings: Sequence[Sizing]) -> Figure:
    figure = Figure(figsize=(6.0, 4.0), layout="constrained")
    ax = figure.add_subplot()
    for number, count in enumerate(sorted({point.passive_surfaces for point in sizings})):
        _, targets_db, sized, best = zip(
            *(p for p in sizings if p.passive_surfaces == count), strict=True
        )
        color, given = f"C{number}", f"{count} passive, 1 active"
        ax.plot(targets_db, best, color=color, label=f"{given}: full enumeration")
        ax.plot(targets_db, sized, "o", color=color, mfc="none", label=f"{given}: Algorithm 1")
    ax.set(xlabel=AXES["snr_db"], ylabel="Cost")
    ax.grid(alpha=0.3)
    ax.legend(fontsize=8)
    return figure


def _deployments(graph: LosGraph, snr_db: float, plans: Mapping[str, Plan]) -> Figure:
    figure = Figure(figsize=(3.7 * len(plans), 4.7), layout="constrained")
    axes = figure.subplots(1, len(plans), squeeze=False)[0]
    for ax, (label, plan) in zip(axes, plans.items(), strict=True):
        plan.show(ax, walls=graph.walls, legend=False)
        outcome = f"cost {price(plan.cost or 0)}"
        if plan.status == "infeasible":
            outcome = f"infeasible: at most {percent(plan.coverage or 0)} served"
        ax.set_title(f"{label}\n{snr_db:g} dB, {outcome}", fontsize=10)
        ax.label_outer()
    entries = legend_entries(*axes)
    figure.legend(handles=entries, loc="outside lower center", ncols=4, frameon=False, fontsize=9)
    return figure
