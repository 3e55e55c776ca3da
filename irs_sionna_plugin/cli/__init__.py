"""The `irs-sionna` command. Its modules import the rest late, so that `--help` is instant."""

import gc
import os
import sys
from typing import Annotated

import typer

from irs_sionna_plugin import __version__
from irs_sionna_plugin.cli import commands, doctor, presets, studies
from irs_sionna_plugin.cli.console import reporting, say
from irs_sionna_plugin.errors import IrsError
from irs_sionna_plugin.interrupts import quiet_ctrl_c

BAD_INPUT = 2

app = typer.Typer(
    name="irs-sionna",
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="Exit status: 0 done, 2 bad input, 3 the coverage is not reached, 4 failed validation, "
    "130 stopped by Ctrl-C.",
)
for _command in (
    *(commands.demo, commands.plan, commands.graph, commands.optimize, commands.validate),
    *(
        commands.correct,
        studies.compare,
        studies.sweep,
        commands.phases,
        studies.paper,
        commands.inspect,
    ),
    *(presets.presets, doctor.doctor),
):
    app.command()(_command)


def _show_version(wanted: bool) -> None:
    if wanted:
        say(f"irs-sionna {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Plan intelligent reflecting surfaces in a scene, and prove the plan by ray tracing."""


def main() -> None:
    """Run the command line, and exit with its status."""
    # Our matrices are small: BLAS threads only spin, and take cores from the ray tracer.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Loading Sionna and Numba makes millions of lasting objects, which need no frequent sweeps.
    gc.set_threshold(100_000)
    try:
        with quiet_ctrl_c(), reporting():
            app(prog_name="irs-sionna")
    except KeyboardInterrupt:
        sys.exit(commands.INTERRUPTED)
    except IrsError as error:
        say(f"error: {error}", error=True)
        sys.exit(BAD_INPUT)
    except MemoryError:
        say("error: out of memory. Plan a smaller --region, or raise cell_size_m.", error=True)
        sys.exit(BAD_INPUT)
