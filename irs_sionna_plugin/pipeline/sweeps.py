"""Sweeps, of the model's plans or of plans that the closed loop has ray traced."""

import pickle
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Unpack

from irs_sionna_plugin.errors import InputError
from irs_sionna_plugin.model.graph import LosGraph
from irs_sionna_plugin.model.results.sweep import Sweep, Values
from irs_sionna_plugin.model.reuse import graph_under
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.model.settings.keywords import SettingValues
from irs_sionna_plugin.parsing.files import PathLike
from irs_sionna_plugin.progress import listening
from irs_sionna_plugin.studies.sweep import sweep_graphs
from irs_sionna_plugin.studies.sweep_store import PlanStore
from irs_sionna_plugin.studies.sweep_workers import SweepResults, SweepTask, model_runner

if TYPE_CHECKING:
    from irs_sionna_plugin.rt.engine import sionna_rt


def sweep(
    graphs: LosGraph | Mapping[str, LosGraph],
    axes: Mapping[str, Values],
    settings: Settings | None = None,
    *,
    schemes: Iterable[str] | str | None = None,
    directory: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    scene: "sionna_rt.Scene | None" = None,
    **overrides: Unpack[SettingValues],
) -> Sweep:
    """Optimise for every combination of graph, swept values and scheme.

    After Ctrl-C the result holds the plans that were finished, and counts the others as `missing`.

    Args:
        graphs: One graph, or one for each base-station position, by name.
        axes: Values by setting: `{"snr_db": "10:30:5", "active_tile_cost": [2, 3]}`.
        settings: All that stays fixed; by default what each graph was traced with.
        schemes: Names from `SCHEMES`; by default the joint design and the three benchmarks.
        directory: Keeps each plan as it is finished. Those of an earlier run are reused if the
            graph, the settings, the scene and this package's code are the same.
        workers: Local processes; by default one for each core. With 1 no process is started.
        scheduler: The address of a Dask scheduler to use in their place.
        scene: The graphs' `sionna.rt.Scene`, in which each plan is then corrected and validated
            by ray tracing. Without it the plans are the model's, and unchecked.
        **overrides: Single settings.
    """
    run, scene_digest = model_runner(workers, scheduler), None
    if isinstance(graphs, LosGraph):
        graphs = {" + ".join(station.id for station in graphs.base_stations): graphs}
    graphs = {
        name: graph_under(
            each,
            (settings or each.settings or Settings()).updated(**overrides),
            validated=scene is not None,
        )
        for name, each in graphs.items()
    }
    if scene is not None:
        check_ray_traced(workers, scheduler)
        from irs_sionna_plugin.rt.graph.solver import fingerprint
        from irs_sionna_plugin.rt.scene.meshes import require_scene, scene_mesh

        require_scene(scene)
        run, scene_digest = partial(_run_loops, scene), fingerprint(scene_mesh(scene), Settings())
    store = None if directory is None else PlanStore(directory, scene_digest)
    return sweep_graphs(graphs, axes, schemes, run, store)


def check_ray_traced(workers: int | None, scheduler: str | None) -> None:
    """Refuse workers for a sweep that needs the scene."""
    if scheduler is not None or workers not in (None, 1):
        raise InputError(
            "a ray-traced sweep runs in one process, as the ray tracer uses every core. "
            "Leave out the workers and the scheduler."
        )


def _run_loops(scene: "sionna_rt.Scene", tasks: Sequence[SweepTask]) -> SweepResults:
    from irs_sionna_plugin.pipeline.loop import plan_and_validate
    from irs_sionna_plugin.rt.scene.radio import configured

    for number, (graph, settings) in enumerate(tasks):
        with listening(None), configured(scene, settings):
            result = plan_and_validate(scene, pickle.loads(graph), settings)
        yield number, result.plan, result.validation
