"""`irs-sionna paper`."""

from typing import Annotated

import typer

from irs_sionna_plugin.cli.console import say
from irs_sionna_plugin.cli.options import DEFAULT_OUT, Given, Out, with_settings
from irs_sionna_plugin.cli.sweep import Workers

Method = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="The optimiser for Figures 5 to 8. Default paper."),
]


@with_settings({"method": Method})
def command(out: Out = DEFAULT_OUT, workers: Workers = None, *, given: Given) -> None:
    """Regenerate the figures and the table of arXiv 2309.11918, on our own 40 m floor."""
    from irs_sionna_plugin.pipeline.paper import run_paper
    from irs_sionna_plugin.report.figures.paper import summarize_study

    study = run_paper(given.values, out, workers, given.files)
    say(f"{summarize_study(study)}\n\nWrote Figures 3 to 8, Table I and their data to {out}.")
