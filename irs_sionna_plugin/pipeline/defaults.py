"""The settings that come with a named scene."""

from typing import Any

from irs_sionna_plugin.geometry.importers.catalogue import bundled_config
from irs_sionna_plugin.model.inputs.config import read_config
from irs_sionna_plugin.parsing.files import PathLike


def scene_defaults(source: PathLike) -> dict[str, Any]:
    """The keys of the config of one of this package's scenes; none for any other scene."""
    config = bundled_config(source)
    return read_config(config) if config else {}
