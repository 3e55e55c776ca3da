"""What the commands do, from files to files. Each imports Sionna only once its input is read."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from irs_sionna_plugin.parsing.files import PathLike
from irs_sionna_plugin.pipeline.folder import OutputFolder

GRAPH, PLAN = "graph.json", "plan.json"
TRACED_GRAPH = "graph.traced.json"
"""The graph before any correction. It is kept only where the corrected one differs."""

COMPLETED_PLAN = "plan.completed.json"
GRAPH_FILES = (GRAPH, TRACED_GRAPH, "graph.graphml")
PROOF_FILES = ("validation.json", "coverage.npz", "coverage.png", "report.html", "cells.csv")
PHASE_FILES = ("phases.json", "phases.csv")
RESULT_FILES = (
    *(*GRAPH_FILES, PLAN, COMPLETED_PLAN, *PROOF_FILES, *PHASE_FILES),
    *("surfaces.csv", "stations.csv", "plan.geojson", "plan.dxf", "scene"),
)
"""All that belongs to one plan. Whichever command writes a part of it supersedes the rest."""


@dataclass(frozen=True)
class Request:
    """What the user asks of a command.

    Attributes:
        values: The settings that the user states. They override a scene's, graph's or plan's.
        inputs: The files that those came from, which must not be overwritten.
        command: The command line, for the report.
    """

    values: Mapping[str, object]
    out_dir: Path
    inputs: tuple[Path, ...] = ()
    command: str = ""

    def folder(self, *more_inputs: PathLike) -> OutputFolder:
        return OutputFolder(self.out_dir, [*self.inputs, *more_inputs])
