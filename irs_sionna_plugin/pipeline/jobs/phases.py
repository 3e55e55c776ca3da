"""`irs-sionna phases`."""

from collections.abc import Iterator

from irs_sionna_plugin.geometry.importers import source_files
from irs_sionna_plugin.model.hardware import Hardware
from irs_sionna_plugin.model.plan import Plan
from irs_sionna_plugin.model.results.phases import Phases, amplitude, phase_deg
from irs_sionna_plugin.model.targets import locate
from irs_sionna_plugin.parsing.files import PathLike
from irs_sionna_plugin.pipeline.jobs import PHASE_FILES, Request
from irs_sionna_plugin.pipeline.scenes import open_scene, stored_settings
from irs_sionna_plugin.report.exports.tables import write_csv

DOCUMENT, TABLE = PHASE_FILES
COLUMNS = ("site", "tile", "row", "column", "x", "y", "z", "phase_deg", "amplitude", "state")


def run_phases(
    source: str, plan_path: PathLike, target: str | list[str], request: Request
) -> Phases:
    """Write the phases for a cell's id or a point."""
    with request.folder(*source_files(source), plan_path) as folder:
        plan = Plan.load(plan_path)
        locate(plan, target)  # a mistyped target fails before Sionna starts
        folder.claim(DOCUMENT, TABLE)
        settings = stored_settings(plan, source)
        settings = settings.updated(base_stations=plan.base_stations or settings.base_stations)
        scene, settings = open_scene(source, settings.with_values(request.values))
        from irs_sionna_plugin.rt.solvers.phases import compute_phases

        plan = plan.replace(settings=settings, base_stations=settings.base_stations)
        phases = compute_phases(scene, plan, target)
        phases.save(folder / DOCUMENT)
        write_csv(folder / TABLE, COLUMNS, _element_rows(phases, settings.surface))
    return phases


def _element_rows(phases: Phases, hardware: Hardware) -> Iterator[list[object]]:
    for site, values in phases.coefficients.items():
        positions = phases.positions[site].round(6).tolist()
        states = phases.states[site].tolist() if site in phases.states else [None] * len(values)
        elements = zip(
            positions, phase_deg(values).tolist(), amplitude(values), states, strict=True
        )
        for index, (position, *setting) in enumerate(elements):
            tile, within = divmod(index, hardware.elements_per_tile)
            yield [site, tile, *divmod(within, hardware.columns), *position, *setting]
