"""From a scene's file or name to its settings, its Sionna scene and its graph."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from irs_sionna_plugin.errors import InputError, warn
from irs_sionna_plugin.geometry.georeference import resolve_positions
from irs_sionna_plugin.geometry.importers import import_scene
from irs_sionna_plugin.geometry.importers.catalogue import bundled_config
from irs_sionna_plugin.model.graph import LosGraph
from irs_sionna_plugin.model.inputs.config import read_config
from irs_sionna_plugin.model.plan import Plan
from irs_sionna_plugin.model.reuse import repriced
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.parsing.files import PathLike
from irs_sionna_plugin.progress import stage

if TYPE_CHECKING:
    from irs_sionna_plugin.rt.engine import sionna_rt


def default_settings(source: PathLike) -> Settings:
    """The settings that come with one of this package's scenes, or else the defaults."""
    config = bundled_config(source)
    return Settings().with_values(read_config(config) if config else {})


def stored_settings(plan: Plan, source: PathLike) -> Settings:
    """The settings of a stored plan, or else of its scene, with the plan's target."""
    settings = plan.settings if "settings" in plan.model_fields_set else default_settings(source)
    return settings.aimed_at(plan.snr_target_db)


def open_scene(source: PathLike, settings: Settings) -> tuple["sionna_rt.Scene", Settings]:
    """The Sionna scene of a file or a name, and the settings with positions in its metres."""
    mesh = import_scene(source, settings)
    settings = resolve_positions(mesh, settings)
    with stage("Starting Sionna"):
        from irs_sionna_plugin.rt.scene.meshes import build_scene

        return build_scene(mesh, settings), settings


def warn_of_unaimed_sectors(settings: Settings) -> None:
    """A sector that faces the wrong way loses up to 30 dB, which surfaces would be bought for."""
    unaimed = [station.id for station in settings.base_stations if station.orientation is None]
    if unaimed and settings.bs_pattern == "tr38901":
        warn(
            f'base station "{unaimed[0]}" has the 65° pattern tr38901 but no orientation, so it '
            "faces +x. Give it one: radians about z, y and x."
        )


def build_graph(source: PathLike, settings: Settings) -> LosGraph:
    """The graph of a scene file or name."""
    warn_of_unaimed_sectors(settings)
    scene, settings = open_scene(source, settings)
    from irs_sionna_plugin.rt.graph.solver import trace_graph

    return trace_graph(scene, settings)


def traced_graph(
    scene: "sionna_rt.Scene",
    settings: Settings,
    files: Sequence[Path],
    own_file: Callable[[str], Path],
) -> tuple[LosGraph, Path]:
    """The graph of a scene, and a file that holds it. It is traced only if no file does.

    Args:
        files: Where an earlier run may have left it.
        own_file: Where to keep the graph with a fingerprint, and to look for it last.
    """
    from irs_sionna_plugin.rt.graph.solver import fingerprint, trace_graph
    from irs_sionna_plugin.rt.scene.meshes import scene_mesh

    wanted = fingerprint(scene_mesh(scene), settings)
    graph = None
    for file in (*files, own_file(wanted)):
        if graph is None and has_fingerprint(file, wanted):
            # It is only a cache, and tracing makes it anew.
            with suppress(InputError), stage(f"Reusing the traced graph in {file.name}"):
                graph = LosGraph.load(file)
                if graph.settings and graph.settings.to_dict() == settings.to_dict():
                    return graph, file
    graph = trace_graph(scene, settings) if graph is None else repriced(graph, settings)
    with stage("Writing the graph"):
        graph.save(file)
    return graph, file


def has_fingerprint(path: Path, fingerprint: str | None) -> bool:
    """Whether a file holds a graph with that fingerprint, found without parsing it."""
    with suppress(OSError):
        return bool(fingerprint and fingerprint.encode() in path.read_bytes())
    return False
