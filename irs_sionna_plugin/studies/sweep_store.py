"""The finished plans of a sweep, kept on disk so that it can carry on."""

from dataclasses import dataclass
from pathlib import Path

from irs_sionna_plugin.errors import InputError
from irs_sionna_plugin.model.graph import LosGraph
from irs_sionna_plugin.model.plan import Plan
from irs_sionna_plugin.model.provenance import CODE_DIGEST, digest_of
from irs_sionna_plugin.model.results.coverage import Validation
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.parsing.files import PathLike

_VERDICT = ".validation.json"


def graph_digest(graph: LosGraph) -> str:
    """A digest of the graph's content. Its fingerprint would miss an edit by hand."""
    return digest_of(graph.base_stations, graph.sites, graph.cells, graph.links)


@dataclass(frozen=True)
class PlanStore:
    """One `plan.json` for each result, named after everything that the result depends on.

    Attributes:
        scene_digest: Of the scene, if the plans are ray traced. Each has its verdict beside it.
    """

    directory: PathLike
    scene_digest: str | None = None

    def path(self, digest: str, settings: Settings) -> Path:
        """Where the plan belongs for a graph with this digest, under these settings."""
        key = digest_of(CODE_DIGEST, self.scene_digest, digest, settings)
        return Path(self.directory, f"{key[:20]}.json")

    def save(self, path: Path, plan: Plan, validation: Validation | None) -> None:
        if validation is not None:
            validation.save(path.with_suffix(_VERDICT))
        plan.save(path)

    def load(self, path: Path) -> tuple[Plan, Validation | None] | None:
        """A plan and its verdict, or None if a file is missing or damaged."""
        try:
            plan = Plan.load(path)
            validation = Validation.load(path.with_suffix(_VERDICT)) if self.scene_digest else None
        except InputError:
            return None
        return None if plan.cost is None or plan.coverage is None else (plan, validation)
