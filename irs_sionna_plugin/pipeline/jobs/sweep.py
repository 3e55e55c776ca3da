"""`irs-sionna sweep`: from scenes or graphs to a table and plots."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from irs_sionna_plugin.errors import InputError, warn
from irs_sionna_plugin.geometry.importers import source_files
from irs_sionna_plugin.model.graph import LosGraph
from irs_sionna_plugin.model.results.sweep import AXES, Sweep, Values
from irs_sionna_plugin.model.reuse import graph_under, repriced
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.parsing.files import read_text
from irs_sionna_plugin.pipeline.folder import OutputFolder
from irs_sionna_plugin.pipeline.jobs import Request
from irs_sionna_plugin.pipeline.jobs.optimize import asked_of, read_graph
from irs_sionna_plugin.pipeline.scenes import default_settings, open_scene, traced_graph
from irs_sionna_plugin.pipeline.sweeps import check_ray_traced, sweep
from irs_sionna_plugin.progress import stage
from irs_sionna_plugin.report.exports.sweep import write_sweep_csv
from irs_sionna_plugin.report.figures.output import save_figure
from irs_sionna_plugin.report.figures.sweep import sweep_figures
from irs_sionna_plugin.studies.sweep import SweepGrid
from irs_sionna_plugin.studies.sweep_workers import cluster_client, model_runner

if TYPE_CHECKING:
    from irs_sionna_plugin.rt.engine import sionna_rt

TABLE, PLANS, GRAPHS = "sweep.csv", "sweep/plans", "sweep/graphs"
DEFAULT_AXES = {"snr_db": "10:30:5"}
_FIGURES = {name: f"sweep_{name}.png" for name in (*AXES, "base_stations")}


def run_sweep(
    sources: Sequence[str],
    axes: Mapping[str, Values],
    request: Request,
    positions: Sequence[str] = (),
    schemes: str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    ray_trace: bool = False,
) -> Sweep:
    """Sweep one scene, or any number of graph files, and write what was finished.

    Args:
        positions: Base stations to compare, each planned for on its own.
    """
    model_runner(workers, scheduler)  # its errors come before any tracing
    if ray_trace:
        check_ray_traced(workers, scheduler)
    if not axes and not positions and len(sources) == 1:
        axes = DEFAULT_AXES
    scenes = [source for source in sources if not _is_graph(source)]
    if scenes and len(sources) > 1:
        raise InputError(
            f'"{scenes[0]}" is not a graph file. Give one scene, or several graphs to compare.'
        )
    if not scenes and (positions or "base_stations" in request.values):
        raise InputError(
            "a graph's base stations cannot be moved. Give the scene, or a graph for each position."
        )
    if ray_trace and not scenes:
        raise InputError("--ray-trace needs the scene. Give it in place of the graph.")
    scene = None
    with request.folder(*(source_files(scenes[0]) if scenes else sources)) as folder:
        folder.claim(TABLE, *_FIGURES.values())
        folder.supersede(TABLE, *_FIGURES.values())
        if scenes:
            settings = default_settings(scenes[0]).with_values(request.values)
            SweepGrid.checked(axes, schemes, settings)  # before any tracing
            if scheduler is not None:
                cluster_client(scheduler).close()
            alternatives = [settings.updated(base_stations=[place]) for place in positions]
            if "base_stations" in request.values or not positions:
                alternatives.insert(0, settings)
            graphs = {}
            for each in alternatives:
                scene, resolved = open_scene(scenes[0], each)
                graphs[_name(each)] = _traced(scene, resolved, folder)
            _compare_areas(graphs)
        else:
            stored = {source: read_graph(source) for source in sources}
            graphs = {name: graph_under(g, asked_of(g, request)) for name, g in stored.items()}
        result = sweep(
            graphs,
            axes,
            schemes=schemes,
            directory=folder.path / PLANS,
            workers=workers,
            scheduler=scheduler,
            scene=scene if ray_trace else None,
        )
        _write(folder, result)
    return result


def _is_graph(source: str) -> bool:
    """GeoJSON footprints may end in .json too."""
    if Path(source).suffix.lower() != ".json":
        return False
    return not re.search(r'"type"\s*:\s*"(Feature|(Multi)?Polygon)', read_text(source), re.I)


def _name(settings: Settings) -> str:
    places = (station.position or () for station in settings.base_stations)
    return " + ".join(",".join(f"{x:.12g}" for x in place) for place in places) or "scene"


def _traced(scene: "sionna_rt.Scene", settings: Settings, folder: OutputFolder) -> LosGraph:
    """The graph for one set of base stations, traced once and then kept in the folder."""
    _, file = traced_graph(
        scene, settings, (), lambda key: folder.path / GRAPHS / f"{key[:16]}.json"
    )
    # As a later run reads it, so that its plans are found again.
    return repriced(LosGraph.load(file), settings)


def _compare_areas(graphs: Mapping[str, LosGraph]) -> None:
    areas_m2 = [graph.area_m2 for graph in graphs.values()]
    if min(areas_m2) < 0.97 * max(areas_m2):
        warn(
            f"the positions are planned for different areas, from {min(areas_m2):,.0f} to "
            f"{max(areas_m2):,.0f} m², so their costs do not compare. Are they on one storey, "
            "and all indoors or all outdoors?"
        )


def _write(folder: OutputFolder, result: Sweep) -> None:
    if result.missing:
        folder.step_aside(TABLE)
    with stage("Writing the results"):
        write_sweep_csv(folder / TABLE, result, folder.destination)
        for name, figure in sweep_figures(result) if result.rows else ():
            save_figure(figure, folder / _FIGURES[name])
