"""The command that exports a beam's per-element phases."""

from pathlib import Path
from typing import Annotated

import typer

from irs_sionna_plugin.cli import options
from irs_sionna_plugin.cli.console import say
from irs_sionna_plugin.cli.options import DEFAULT_OUT, Given, Out, Scene, with_settings
from irs_sionna_plugin.errors import InputError


@with_settings({name: options.IMPORT_FLAGS[name] for name in ("units", "up", "base_stations")})
def command(
    scene: Scene,
    plan_file: Annotated[Path, typer.Argument(metavar="PLAN.json", help="A plan.")],
    cell: Annotated[
        str | None, typer.Option("--cell", metavar="ID", help="Aim at the centre of this cell.")
    ] = None,
    point: Annotated[
        str | None, typer.Option("--point", metavar="X,Y,Z", help="Aim at this point.")
    ] = None,
    out: Out = DEFAULT_OUT,
    *,
    given: Given,
) -> None:
    """Export the per-element phases that steer a plan's beam to a cell or a point."""
    if (cell is None) == (point is None):
        raise InputError("say where to aim, with either --cell ID or --point X,Y,Z.")
    from irs_sionna_plugin.model.types import format_point
    from irs_sionna_plugin.pipeline.phases import DOCUMENT, TABLE, run_phases

    target = cell if point is None else point.strip("()[] ").split(",")
    phases = run_phases(scene, plan_file, target, given.values, out, given.files)
    say(f"{' -> '.join(phases.route)} -> {format_point(phases.target)}: {phases.snr_db:.1f} dB")
    for site, values in phases.coefficients.items():
        say(f"  {site}: {len(values):,} elements")
    if not phases.coefficients:
        say("  The base station serves this place directly, so only its precoder is set.")
    say(f"Wrote {out / DOCUMENT} and {out / TABLE}")
