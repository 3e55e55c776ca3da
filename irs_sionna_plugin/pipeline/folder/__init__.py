"""The folder that a command writes to, where a result appears whole or not at all."""

from irs_sionna_plugin.pipeline.folder.output import OutputFolder, result_path

__all__ = ["OutputFolder", "result_path"]
