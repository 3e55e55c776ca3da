"""The commands that go from a scene to a validated plan."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from irs_sionna_plugin.cli import options
from irs_sionna_plugin.cli.console import say
from irs_sionna_plugin.cli.options import DEFAULT_OUT, Given, Out, Scene, with_settings

if TYPE_CHECKING:
    from irs_sionna_plugin.model.plan import Plan
    from irs_sionna_plugin.model.results.coverage import Validation

DEMO_SCENE = "office"
INFEASIBLE, FAILED_VALIDATION = 3, 4


@with_settings(options.PLANNING_FLAGS, options.RADIO_FLAGS)
def demo(out: Out = DEFAULT_OUT, *, given: Given) -> None:
    """Plan the office floor that comes with the package, by the fast method."""
    _plan(DEMO_SCENE, out, Given({"method": "fast"} | given.values, given.files))


@with_settings(options.SCENE_FLAGS, options.PLANNING_FLAGS)
def plan(scene: Scene, out: Out = DEFAULT_OUT, *, given: Given) -> None:
    """The main job: graph, optimize, validate and report."""
    _plan(scene, out, given)


@with_settings(options.SCENE_FLAGS, options.ZONE_FLAGS, options.TARGET_FLAGS)
def graph(
    scene: Scene,
    out: Out = DEFAULT_OUT,
    graphml: Annotated[bool, typer.Option("--graphml", help="Also write graph.graphml.")] = False,
    *,
    given: Given,
) -> None:
    """Trace the line-of-sight graph of a scene."""
    from irs_sionna_plugin.pipeline import jobs

    settings, folder = given.for_scene(scene), jobs.scene_folder(out, scene, given.files)
    folder.claim(jobs.GRAPH)
    traced = jobs.build_graph(scene, settings)
    traced.save(folder / jobs.GRAPH)
    if graphml:
        traced.save_graphml(folder / "graph.graphml")
    _say_notes(traced.notes)
    say(
        f"{len(traced.cells):,} cells ({traced.area_m2:,.1f} m²), {len(traced.sites):,} candidate "
        f"sites and {len(traced.links):,} links.\nWrote {folder / jobs.GRAPH}"
    )


@with_settings(options.PLANNING_FLAGS, options.RADIO_FLAGS)
def optimize(
    graph_file: Annotated[Path, typer.Argument(metavar="GRAPH.json", help="A stored graph.")],
    out: Out = DEFAULT_OUT,
    *,
    given: Given,
) -> None:
    """Choose the surfaces for a stored graph, without ray tracing."""
    from irs_sionna_plugin.pipeline import jobs

    result = jobs.run_optimize(graph_file, given.values, out, given.files)
    _conclude(result, None, out / jobs.PLAN, result.status == "infeasible")


@with_settings(options.IMPORT_FLAGS, options.RADIO_FLAGS, options.TARGET_FLAGS)
def validate(
    scene: Scene,
    plan_file: Annotated[
        Path, typer.Argument(metavar="PLAN.json", help="A plan, or a deployment written by hand.")
    ],
    out: Out = DEFAULT_OUT,
    *,
    given: Given,
) -> None:
    """Check a plan in a scene by ray tracing, element by element."""
    from irs_sionna_plugin.pipeline import jobs
    from irs_sionna_plugin.pipeline.defaults import scene_defaults

    checked, validation = jobs.run_validate(
        scene,
        plan_file,
        given.values,
        out,
        defaults=scene_defaults(scene),
        inputs=given.files,
        command=options.typed_command(),
    )
    _conclude(checked, validation, out / "report.html", infeasible=False)


def _plan(scene: str, out: Path, given: Given) -> None:
    from irs_sionna_plugin.pipeline import jobs

    result = jobs.run_plan(
        scene, given.for_scene(scene), out, inputs=given.files, command=options.typed_command()
    )
    _say_notes(result.graph.notes)
    infeasible = result.plan.status == "infeasible"
    _conclude(result.plan, result.validation, out / "report.html", infeasible)


def _say_notes(notes: Sequence[str]) -> None:
    if notes:
        say("About the scene\n" + "".join(f"  {note}\n" for note in notes))


def _conclude(
    result: "Plan", validation: "Validation | None", main_file: Path, infeasible: bool
) -> None:
    from irs_sionna_plugin.report.text.summary import summarize

    say(f"{summarize(result, validation)}\n\nWrote {main_file} and the files beside it.")
    if validation is not None and not validation.passed:
        raise typer.Exit(FAILED_VALIDATION)
    if infeasible:
        raise typer.Exit(INFEASIBLE)
