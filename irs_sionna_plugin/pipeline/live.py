"""The steps for a scene that lives in the user's own script."""

from typing import Unpack

import numpy as np

from irs_sionna_plugin.errors import warn
from irs_sionna_plugin.model.nodes import BaseStation
from irs_sionna_plugin.model.plan import Plan, require_plan
from irs_sionna_plugin.model.results.coverage import CoverageMap, Validation
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.model.settings.keywords import SettingValues
from irs_sionna_plugin.model.types import format_point
from irs_sionna_plugin.parsing.files import PathLike
from irs_sionna_plugin.pipeline.deployments import check_deployment
from irs_sionna_plugin.pipeline.loop import Result, plan_and_validate
from irs_sionna_plugin.pipeline.scenes import default_settings, open_scene
from irs_sionna_plugin.rt.engine import sionna_rt
from irs_sionna_plugin.rt.graph.solver import GraphSolver
from irs_sionna_plugin.rt.scene import radio
from irs_sionna_plugin.rt.scene.meshes import require_scene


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

    The frequency, transmitters and array are the scene's, unless they are given here.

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

    A transmitter of the scene takes the place of the plan's base station of the same name.

    Args:
        plan: With cells and routes, or with surfaces alone.
        overrides: Settings of the plan to change.
    """
    require_scene(scene)
    require_plan(plan)
    settings = plan.settings.aimed_at(plan.snr_target_db)
    if "settings" not in plan.model_fields_set:
        settings = radio.settings_from_scene(scene, settings)
    live = radio.scene_stations(scene)
    planned = plan.base_stations or settings.base_stations or live.values()
    stations = [_as_in_scene(station, live.get(station.id)) for station in planned]
    settings = settings.updated(base_stations=stations).updated(**overrides)
    _, coverage, validation = check_deployment(
        scene, plan.replace(settings=settings, snr_target_db=settings.snr_db)
    )
    return validation, coverage


def _as_in_scene(planned: BaseStation, live: BaseStation | None) -> BaseStation:
    if live is None or live.position is None:
        return planned
    if planned.position and np.linalg.norm(np.subtract(planned.position, live.position)) > 0.01:
        warn(
            f'the plan was made for "{planned.id}" at {format_point(planned.position)}, but is '
            f"checked with the scene's transmitter at {format_point(live.position)}."
        )
    return live
