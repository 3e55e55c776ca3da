"""The commands that make many plans."""

from typing import TYPE_CHECKING, Annotated

import typer

from irs_sionna_plugin.cli import options
from irs_sionna_plugin.cli.commands import FAILED_VALIDATION, INFEASIBLE, INTERRUPTED
from irs_sionna_plugin.cli.console import say
from irs_sionna_plugin.cli.options import with_request

if TYPE_CHECKING:
    from irs_sionna_plugin.pipeline.jobs import Request

_SWEPT = ("snr_db", "coverage", "budget")
_FIXED_FLAGS = {name: flag for name, flag in options.PLANNING_FLAGS.items() if name not in _SWEPT}
Workers = Annotated[
    int | None, typer.Option(metavar="N", help="Local processes. Default one for each core.")
]


def _values(text: str) -> object:
    return typer.Option(metavar="VALUES", help=text)


@with_request(options.SCENE_FLAGS, options.PLANNING_FLAGS)
def compare(request: "Request", scene: options.Scene) -> None:
    """Plan with more stations only, passive surfaces only, all surfaces, and everything.

    Stations are chosen among --bs-candidates, or else among places that are found.
    """
    from irs_sionna_plugin.pipeline.jobs.compare import PICTURE, run_compare
    from irs_sionna_plugin.report.text.comparison import summarize_comparison

    comparison = run_compare(scene, request)
    say(summarize_comparison(comparison))
    say(f"\nWrote {request.out_dir / PICTURE}, and beside it compare.json and each row's folder.")
    if not all(row.passed for row in comparison.rows):
        raise typer.Exit(FAILED_VALIDATION)
    if comparison["everything"].falls_short:
        raise typer.Exit(INFEASIBLE)


@with_request(options.SCENE_FLAGS, _FIXED_FLAGS)
def sweep(
    request: "Request",
    sources: Annotated[
        list[str],
        typer.Argument(metavar="SCENE_OR_GRAPH...", help="A scene, or graph files to compare."),
    ],
    snr_db: Annotated[list[str] | None, _values("SNR targets.")] = None,
    coverage: Annotated[list[str] | None, _values("Shares of the area to serve.")] = None,
    budget: Annotated[list[str] | None, _values("Budgets.")] = None,
    passive_cost: Annotated[list[str] | None, _values("Fixed costs of a passive surface.")] = None,
    passive_tile_cost: Annotated[list[str] | None, _values("Costs of a passive tile.")] = None,
    active_cost: Annotated[list[str] | None, _values("Fixed costs of an active surface.")] = None,
    active_tile_cost: Annotated[list[str] | None, _values("Costs of an active tile.")] = None,
    compare_bs: Annotated[
        list[str] | None,
        typer.Option(metavar="X,Y,Z", help="A base station to plan for on its own. Repeat it."),
    ] = None,
    schemes: Annotated[
        str | None,
        typer.Option(
            metavar="NAMES", help="Of joint,passive,passive-fixed,joint-fixed. Default all four."
        ),
    ] = None,
    workers: Workers = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Solve on this Dask cluster instead.")
    ] = None,
    ray_trace: Annotated[
        bool, typer.Option("--ray-trace", help="Correct and validate each plan in the scene.")
    ] = False,
) -> None:
    """Compare costs over targets, coverage shares, prices and base stations.

    VALUES is a list (10,20,25) or a range START:STOP:STEP (10:30:5). Every combination is planned,
    beside the paper's three benchmarks. Run it again to carry on after an interruption.
    """
    from irs_sionna_plugin.pipeline.folder import result_path
    from irs_sionna_plugin.pipeline.jobs.sweep import TABLE, run_sweep
    from irs_sionna_plugin.report.exports.sweep import summarize_sweep

    typed = {
        "snr_db": snr_db,
        "coverage": coverage,
        "budget": budget,
        "passive_cost": passive_cost,
        "passive_tile_cost": passive_tile_cost,
        "active_cost": active_cost,
        "active_tile_cost": active_tile_cost,
    }
    axes = {name: ",".join(texts) for name, texts in typed.items() if texts}
    result = run_sweep(
        sources, axes, request, compare_bs or (), schemes, workers, scheduler, ray_trace
    )
    written = result_path(request.out_dir / TABLE, cut_short=bool(result.missing))
    say(f"{summarize_sweep(result)}\n\nWrote {written} and the plots beside it.")
    if result.missing:
        left = f"{result.missing:,} of {result.missing + len(result.rows):,} plans"
        say(f"Interrupted with {left} to go. Run the same command to carry on.", error=True)
        raise typer.Exit(INTERRUPTED)
    if any(row.passed is False for row in result.rows):
        raise typer.Exit(FAILED_VALIDATION)


@with_request({"method": options.flag(str, "NAME", "Optimiser of Figures 5 to 8. Default paper.")})
def paper(request: "Request", workers: Workers = None) -> None:
    """Regenerate the figures and the table of arXiv 2309.11918, on our own 40 m floor."""
    from irs_sionna_plugin.pipeline.jobs.paper import run_paper
    from irs_sionna_plugin.report.figures.paper import summarize_study

    say(summarize_study(run_paper(request, workers)))
    say(f"\nWrote Figures 3 to 8, Table I and their data to {request.out_dir}.")
