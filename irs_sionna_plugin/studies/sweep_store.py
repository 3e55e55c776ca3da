"""The finished plans of a sweep, kept on disk so that it can carry on."""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path

from irs_sionna_plugin import __version__
from irs_sionna_plugin.errors import InputError
from irs_sionna_plugin.model.graph import LosGraph
from irs_sionna_plugin.model.plan import Plan
from irs_sionna_plugin.model.settings import Settings


def graph_digest(graph: LosGraph) -> str:
    """A digest of the graph's content. Its fingerprint would miss an edit by hand."""
    digest = hashlib.sha256(f"{graph.first_site} {graph.first_cell} {len(graph.links)}".encode())
    for record in graph.nodes:
        digest.update(record.model_dump_json().encode())
    for column in vars(graph.links).values():
        digest.update(column.tobytes())
    return digest.hexdigest()


@dataclass(frozen=True)
class PlanStore:
    """One `plan.json` for each result, named after everything that the result depends on."""

    directory: Path

    def path(self, digest: str, settings: Settings) -> Path:
        """Where the plan belongs for a graph with this digest, under these settings."""
        inputs = json.dumps([__version__, digest, settings.to_dict()])
        return self.directory / f"{hashlib.sha256(inputs.encode()).hexdigest()[:20]}.json"

    @staticmethod
    def load(path: Path) -> Plan | None:
        """The plan in a file, or None if there is none or the file is damaged."""
        try:
            plan = Plan.load(path)
        except InputError:
            return None
        return None if plan.cost is None or plan.coverage is None else plan
