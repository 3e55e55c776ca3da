"""`irs-sionna presets`."""

from typing import Annotated

import typer

from irs_sionna_plugin.cli.console import say


def presets(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="Only this one.")] = None,
) -> None:
    """List the presets, with each value and its source, and the hardware that comes with them."""
    from irs_sionna_plugin.report.text.presets import preset_listing

    say(preset_listing(name))
