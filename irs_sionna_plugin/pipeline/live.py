"""The steps for a scene that lives in the user's own script."""

from functools import partial
from typing import Unpack

from irs_sionna_plugin.model.graph import LosGraph
from irs_sionna_plugin.model.plan import Plan, require_plan
from irs_sionna_plugin.model.results.comparison import Comparison
from irs_sionna_plugin.model.results.coverage import CoverageMap, Validation
from irs_sionna_plugin.model.results.result import Result
from irs_sionna_plugin.model.reuse import graph_under
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.model.settings.keywords import SettingValues
from irs_sionna_plugin.parsing.files import PathLike
from irs_sionna_plugin.pipeline.deployments import as_start, check_deployment, with_moved_stations
from irs_sionna_plugin.pipeline.loop import plan_and_validate
from irs_sionna_plugin.pipeline.scenes import default_settings, open_scene
from irs_sionna_plugin.rt.engine import sionna_rt
from irs_sionna_plugin.rt.graph.solver import GraphSolver, trace_graph
from irs_sionna_plugin.rt.scene import radio
from irs_sionna_plugin.rt.scene.live import planning_settings, validation_settings
from irs_sionna_plugin.rt.scene.meshes import require_scene
from irs_sionna_plugin.studies.comparison import compare_rows, with_candidates


def load_scene(
    source: PathLike, settings: Settings | None = None, **overrides: Unpack[SettingValues]
) -> sionna_rt.Scene:
    """A `sionna.rt.Scene` from a file in any supported format, or from a scene's name.

    It has the frequency, the array and the base stations of the settings. Without settings, one
    of this package's scenes brings its own.
    """
    settings = (settings or default_settings(source)).updated(**overrides)
    scene, settings = open_scene(source, settings)
    radio.configure_scene(scene, settings)
    return scene


class PlanSolver:
    """The main job, with the closed loop: `PlanSolver(snr_db=25)(scene).plan`.

    The frequency, transmitters and array are the scene's, unless they or a preset are given here.

    Args:
        settings: By default `Settings()`.
        overrides: Single settings to change.
    """

    def __init__(
        self, settings: Settings | None = None, **overrides: Unpack[SettingValues]
    ) -> None:
        self._graph_solver = GraphSolver(settings, **overrides)

    def __call__(self, scene: sionna_rt.Scene) -> Result:
        """The graph, plan, map and verdict for a `sionna.rt.Scene`, which is left as it is."""
        graph = self._graph_solver(scene)
        assert graph.settings is not None
        with radio.configured(scene, graph.settings):
            return plan_and_validate(scene, graph, graph.settings)


def validate(
    scene: sionna_rt.Scene, plan: Plan, **overrides: Unpack[SettingValues]
) -> tuple[Validation, CoverageMap]:
    """Ray trace a plan, element by element, in a `sionna.rt.Scene`, which is left as it is.

    The scene's transmitters, array and bandwidth take the place of the plan's, and it must be at
    the plan's frequency.

    Args:
        plan: With cells and routes, or with surfaces alone.
        overrides: Settings of the plan to change.
    """
    require_scene(scene)
    require_plan(plan)
    settings = validation_settings(scene, plan, overrides)
    _, coverage, validation = check_deployment(
        scene, plan.replace(settings=plan.settings.aimed_at(plan.snr_target_db)), settings
    )
    return validation, coverage


def correct(
    scene: sionna_rt.Scene,
    plan: Plan,
    graph: LosGraph | None = None,
    **overrides: Unpack[SettingValues],
) -> Result:
    """Mend a plan until ray tracing agrees, in a `sionna.rt.Scene`, which is left as it is.

    It takes the scene as `validate` does, and then runs the closed loop of `PlanSolver`. A bought
    station that was moved, in the plan or in the scene, stays there.

    Args:
        graph: The one that the plan was made on; by default the scene's is traced.
        overrides: Settings of the plan to change.
    """
    require_scene(scene)
    require_plan(plan)
    settings = validation_settings(scene, plan, overrides)
    stations = settings.base_stations
    settings = settings.replace(base_stations=tuple(s for s in stations if s.cost is None))
    if graph is None:
        graph = trace_graph(scene, settings)
    else:
        graph = graph_under(graph, settings, validated=True)
    settings = graph.settings or settings
    if (pinned := with_moved_stations(settings, plan, stations, graph)) is not settings:
        graph, settings = trace_graph(scene, pinned), pinned
    with radio.configured(scene, settings):
        return plan_and_validate(scene, graph, settings, as_start(plan, graph))


def compare(
    scene: sionna_rt.Scene, settings: Settings | None = None, **overrides: Unpack[SettingValues]
) -> Comparison:
    """Plan a `sionna.rt.Scene` with more stations only, with surfaces only, and with both.

    It takes the scene and the settings as `PlanSolver` does. Stations are chosen among
    `bs_candidates`, or else among places that are found.
    """
    settings = with_candidates(planning_settings(scene, settings or Settings(), overrides))
    graph = trace_graph(scene, settings)
    with radio.configured(scene, settings):
        return compare_rows(graph, partial(plan_and_validate, scene))
