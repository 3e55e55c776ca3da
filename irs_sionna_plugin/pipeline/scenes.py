"""From a scene's file or name to its settings, its Sionna scene and its graph."""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from irs_sionna_plugin.errors import InputError
from irs_sionna_plugin.geometry.georeference import resolve_positions
from irs_sionna_plugin.geometry.importers import import_scene
from irs_sionna_plugin.geometry.importers.catalogue import bundled_config
from irs_sionna_plugin.model.graph import LosGraph
from irs_sionna_plugin.model.inputs.config import read_config
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.parsing.files import PathLike
from irs_sionna_plugin.progress import stage

if TYPE_CHECKING:
    from irs_sionna_plugin.rt.engine import sionna_rt


def default_settings(source: PathLike) -> Settings:
    """The settings that come with one of this package's scenes, or else the defaults."""
    config = bundled_config(source)
    return Settings().with_values(read_config(config) if config else {})


def open_scene(source: PathLike, settings: Settings) -> tuple["sionna_rt.Scene", Settings]:
    """The Sionna scene of a file or a name, and the settings with positions in its metres."""
    mesh = import_scene(source, settings)
    settings = resolve_positions(mesh, settings)
    with stage("Starting Sionna"):
        from irs_sionna_plugin.rt.scene.meshes import build_scene

        return build_scene(mesh, settings), settings


def build_graph(source: PathLike, settings: Settings) -> LosGraph:
    """The graph of a scene file or name."""
    scene, settings = open_scene(source, settings)
    from irs_sionna_plugin.rt.graph.solver import trace_graph

    return trace_graph(scene, settings)


def stored_graph(path: Path, fingerprint: str) -> LosGraph | None:
    """The graph in a file, if it has that fingerprint."""
    if has_fingerprint(path, fingerprint):
        # It is only a cache, and tracing makes it anew.
        with suppress(InputError), stage(f"Reusing the traced graph in {path.name}"):
            return LosGraph.load(path)
    return None


def has_fingerprint(path: Path, fingerprint: str | None) -> bool:
    """Whether a file holds a graph with that fingerprint, found without parsing it."""
    with suppress(OSError):
        return bool(fingerprint and fingerprint.encode() in path.read_bytes())
    return False
