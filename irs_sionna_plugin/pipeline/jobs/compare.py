"""`irs-sionna compare`."""

import shutil
from functools import partial

from irs_sionna_plugin.geometry.importers import source_files
from irs_sionna_plugin.model.results.comparison import ROWS, Comparison
from irs_sionna_plugin.pipeline.jobs import TRACED_GRAPH, Request
from irs_sionna_plugin.pipeline.jobs.plan import claim_result, scene_and_graph, write_result
from irs_sionna_plugin.pipeline.scenes import default_settings
from irs_sionna_plugin.report.figures.comparison import comparison_figure
from irs_sionna_plugin.report.figures.output import save_figure
from irs_sionna_plugin.studies.comparison import compare_rows, with_candidates

DOCUMENT, PICTURE = "compare.json", "compare.png"
_WHOLE = "everything"


def run_compare(source: str, request: Request) -> Comparison:
    """Write the comparison, and in a folder for each row all that `plan` writes."""
    settings = with_candidates(default_settings(source).with_values(request.values))
    with request.folder(*source_files(source)) as folder:
        folder.claim(DOCUMENT, PICTURE)
        for name in ROWS:
            claim_result(folder, f"{name}/")
        scene, graph, file = scene_and_graph(
            source, settings, folder, [folder.path / _WHOLE, folder.path]
        )
        from irs_sionna_plugin.pipeline.loop import plan_and_validate

        comparison = compare_rows(graph, partial(plan_and_validate, scene))
        for row in comparison.rows:
            with folder.within(row.name):
                write_result(folder, scene, row.result, source, request)
        shutil.copyfile(file, folder / f"{_WHOLE}/{TRACED_GRAPH}")
        comparison.save(folder / DOCUMENT)
        save_figure(comparison_figure(comparison), folder / PICTURE)
    return comparison
