"""The commands that go from a scene to a validated plan."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from irs_sionna_plugin.cli import options
from irs_sionna_plugin.cli.console import say
from irs_sionna_plugin.cli.options import Scene, with_request
from irs_sionna_plugin.errors import InputError

if TYPE_CHECKING:
    from irs_sionna_plugin.model.plan import Plan
    from irs_sionna_plugin.model.results.coverage import Validation
    from irs_sionna_plugin.model.results.result import Result
    from irs_sionna_plugin.pipeline.jobs import Request

DEMO_SCENE, DEMO_PRESET, DEMO_SITES = "office", "indoor-28ghz", 80
INFEASIBLE, FAILED_VALIDATION, INTERRUPTED = 3, 4, 130
PlanFile = Annotated[
    Path, typer.Argument(metavar="PLAN.json", help="A plan, or a deployment written by hand.")
]


@with_request(options.PLANNING_FLAGS, options.RADIO_FLAGS)
def demo(request: "Request") -> None:
    """Plan the office floor that comes with the package at 28 GHz, by the fast method."""
    values: dict[str, object] = {"method": "fast"}
    # The preset's tiles suit only its own band, and its goal only its own target and rules.
    if request.values.keys().isdisjoint({"preset", "frequency_ghz"}):
        values["preset"] = DEMO_PRESET
        if request.values.keys() - {"method", "seed", "time_limit_s"}:
            values["coverage"] = None
        if not any("site" in name for name in request.values):
            values["max_sites"] = DEMO_SITES
    _plan(replace(request, values={**values, **request.values}), DEMO_SCENE)


@with_request(options.SCENE_FLAGS, options.PLANNING_FLAGS)
def plan(request: "Request", scene: Scene) -> None:
    """The main job: graph, optimize, validate and report."""
    _plan(request, scene)


@with_request(options.SCENE_FLAGS, options.ZONE_FLAGS, options.TARGET_FLAGS)
def graph(
    request: "Request",
    scene: Scene,
    graphml: Annotated[bool, typer.Option("--graphml", help="Also write graph.graphml.")] = False,
) -> None:
    """Trace the graph of a scene: its cells, candidate sites and links."""
    from irs_sionna_plugin.pipeline.jobs.plan import GRAPH, run_graph

    traced = run_graph(scene, request, graphml)
    _say_notes(traced.notes)
    say(
        f"{len(traced.cells):,} cells ({traced.area_m2:,.1f} m²), {len(traced.sites):,} candidate "
        f"sites and {len(traced.links):,} links.\nWrote {request.out_dir / GRAPH}"
    )


@with_request(options.PLANNING_FLAGS, options.RADIO_FLAGS)
def optimize(
    request: "Request",
    graph_file: Annotated[Path, typer.Argument(metavar="GRAPH.json", help="A stored graph.")],
) -> None:
    """Choose the surfaces for a stored graph, without ray tracing."""
    from irs_sionna_plugin.pipeline.jobs.optimize import PLAN, run_optimize

    result = run_optimize(graph_file, request)
    _conclude(result, None, request.out_dir / PLAN, result.status == "infeasible")


@with_request(options.IMPORT_FLAGS, options.RADIO_FLAGS, options.TARGET_FLAGS)
def validate(request: "Request", scene: Scene, plan_file: PlanFile) -> None:
    """Check a plan in a scene by ray tracing, element by element."""
    from irs_sionna_plugin.pipeline.jobs.validate import run_validate

    checked, validation = run_validate(scene, plan_file, request)
    mending = request.command.replace(" validate ", " correct ", 1)
    _conclude(checked, validation, request.out_dir / "report.html", False, mending=mending)


@with_request(options.SCENE_FLAGS, options.PLANNING_FLAGS)
def correct(
    request: "Request",
    scene: Scene,
    plan_file: PlanFile,
    graph_file: Annotated[
        Path | None,
        typer.Option("--graph", metavar="GRAPH.json", help="Your own graph of the plan."),
    ] = None,
) -> None:
    """Mend a plan that ray tracing refutes: weaken the links that fall short, and plan again.

    If the results' folder is the plan's own, they go to its subfolder "corrected".
    """
    from irs_sionna_plugin.pipeline.jobs.plan import run_correct

    if os.path.realpath(request.out_dir) == os.path.realpath(plan_file.parent):
        request = replace(request, out_dir=request.out_dir / "corrected")
    _conclude_result(run_correct(scene, plan_file, graph_file, request), request)


@with_request({name: options.IMPORT_FLAGS[name] for name in ("units", "up", "base_stations")})
def phases(
    request: "Request",
    scene: Scene,
    plan_file: PlanFile,
    cell: Annotated[str | None, typer.Option(metavar="ID", help="Aim at its centre.")] = None,
    point: Annotated[str | None, typer.Option(metavar="X,Y,Z", help="Aim at this point.")] = None,
) -> None:
    """Export the per-element phases that steer a plan's beam to a cell or a point."""
    if (cell is None) == (point is None):
        raise InputError("say where to aim, with either --cell ID or --point X,Y,Z.")
    from irs_sionna_plugin.model.types import format_point
    from irs_sionna_plugin.pipeline.jobs.phases import DOCUMENT, TABLE, run_phases

    target = cell or "" if point is None else point.strip("()[] ").split(",")
    beam = run_phases(scene, plan_file, target, request)
    say(f"{' -> '.join(beam.route)} -> {format_point(beam.target)}: {beam.snr_db:.1f} dB")
    for site, values in beam.coefficients.items():
        say(f"  {site}: {len(values):,} elements")
    if not beam.coefficients:
        say("  The base station serves this place directly, so only its precoder is set.")
    say(f"Wrote {request.out_dir / DOCUMENT} and {request.out_dir / TABLE}")


@with_request(options.SCENE_FLAGS)
def inspect(request: "Request", scene: Scene) -> None:
    """Show what was imported, with a top view to read coordinates from."""
    from irs_sionna_plugin.pipeline.jobs.inspection import run_inspect

    for line in run_inspect(scene, request):
        say(line)


def _plan(request: "Request", scene: str) -> None:
    from irs_sionna_plugin.pipeline.jobs.plan import run_plan

    _conclude_result(run_plan(scene, request), request)


def _conclude_result(result: "Result", request: "Request") -> None:
    infeasible, report = result.plan.status == "infeasible", request.out_dir / "report.html"
    _conclude(result.plan, result.validation, report, infeasible, result.graph.notes)


def _say_notes(notes: Sequence[str]) -> None:
    if notes:
        say("About the scene\n" + "".join(f"  {note}\n" for note in notes))


def _conclude(
    result: "Plan",
    validation: "Validation | None",
    main_file: Path,
    infeasible: bool,
    notes: Sequence[str] = (),
    mending: str = "",
) -> None:
    from irs_sionna_plugin.model.results.interruption import was_interrupted
    from irs_sionna_plugin.pipeline.folder import result_path
    from irs_sionna_plugin.report.text.summary import summarize

    written = result_path(main_file, cut_short=was_interrupted(result) and not mending)
    say(f"{summarize(result, validation, notes)}\n\nWrote {written} and the files beside it.")
    if written != main_file:
        raise typer.Exit(INTERRUPTED)
    if validation is not None and not validation.passed:
        if mending:
            say(f"To mend the plan, run: {mending}")
        raise typer.Exit(FAILED_VALIDATION)
    if infeasible:
        raise typer.Exit(INFEASIBLE)
