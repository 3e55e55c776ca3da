"""`irs-sionna paper`: the paper's experiments, on our reconstruction of its floor."""

from collections.abc import Mapping

from irs_sionna_plugin.model.graph import LosGraph
from irs_sionna_plugin.model.results.paper import PaperStudy, Sizing, Timing
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.pipeline.jobs import Request
from irs_sionna_plugin.pipeline.scenes import (
    build_graph,
    default_settings,
)
from irs_sionna_plugin.progress import stage
from irs_sionna_plugin.report.exports.sweep import write_sweep_csv
from irs_sionna_plugin.report.exports.tables import write_csv
from irs_sionna_plugin.report.figures.output import save_figure
from irs_sionna_plugin.report.figures.paper import paper_figures
from irs_sionna_plugin.studies.paper import run_experiments
from irs_sionna_plugin.studies.sweep_workers import model_runner

SCENE = "paper_floor"
GRAPH = "figure_3.json"
_OUTPUTS = (
    GRAPH,
    *(f"figure_{number}.png" for number in range(3, 9)),
    *(f"{name}.csv" for name in ("figure_4", "figure_7", "figure_8", "table_1")),
)


def paper_settings(values: Mapping[str, object]) -> Settings:
    """The paper's problem and method on the scene, with some values changed."""
    return default_settings(SCENE).updated(coverage=1, method="paper").with_values(values)


def run_paper(request: Request, workers: int | None = None) -> PaperStudy:
    """Trace the graph, run the experiments, and write the figures and their data."""
    run = model_runner(workers, None)
    settings = paper_settings(request.values)
    with request.folder() as folder:
        folder.claim(*_OUTPUTS)
        build_graph(SCENE, settings).save(folder / GRAPH)
        graph = LosGraph.load(folder / GRAPH)  # so that the file gives the very same results
        study = run_experiments(graph, settings, folder.path / "plans", run)
        with stage("Drawing the figures"):
            write_csv(folder / "figure_4.csv", Sizing._fields, study.sizings)
            write_sweep_csv(folder / "figure_7.csv", study.by_target, folder.path)
            write_sweep_csv(folder / "figure_8.csv", study.by_price, folder.path)
            write_csv(folder / "table_1.csv", Timing._fields, study.timings)
            for number, figure in paper_figures(study).items():
                save_figure(figure, folder / f"figure_{number}.png")
    return study
