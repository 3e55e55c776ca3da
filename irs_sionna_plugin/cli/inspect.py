"""`inspect`: what was understood of a scene."""

from irs_sionna_plugin.cli import options
from irs_sionna_plugin.cli.console import say
from irs_sionna_plugin.cli.options import DEFAULT_OUT, Given, Out, Scene, with_settings


@with_settings(options.SCENE_FLAGS)
def command(scene: Scene, out: Out = DEFAULT_OUT, *, given: Given) -> None:
    """Show what was imported, with a top view to read coordinates from."""
    from irs_sionna_plugin.pipeline.inspection import inspect_scene

    for line in inspect_scene(scene, given.for_scene(scene), out, given.files):
        say(line)
