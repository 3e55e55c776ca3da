"""The per-element phases that aim a plan's surfaces at a cell or a point."""

from dataclasses import replace
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from irs_sionna_plugin.errors import InputError
from irs_sionna_plugin.model.plan import Plan
from irs_sionna_plugin.model.results.phases import Phases
from irs_sionna_plugin.model.targets import locate
from irs_sionna_plugin.model.types import FloatArray, as_point, format_point, to_db
from irs_sionna_plugin.rt.engine import sionna_rt
from irs_sionna_plugin.rt.field.route import PanelField, Route
from irs_sionna_plugin.rt.scene.placement import PlacedSurfaces
from irs_sionna_plugin.rt.solvers.deployment import PlanInScene, deployed

SAME_ELEMENT_M = 1e-3
Target: TypeAlias = str | ArrayLike | sionna_rt.RadioDevice | Phases
"""What to aim at: a cell's id, a point, a receiver, or phases that are already set."""


def compute_phases(
    scene: sionna_rt.Scene, surfaces: PlacedSurfaces | Plan, target: Target
) -> Phases:
    """The precoder and the element coefficients that steer a beam to a target.

    A served cell is reached along its route. So is a point in it, unless the plan counts a
    station's own paths and they are better there. Any other target takes its best route.

    Args:
        surfaces: What `place` returned, or a plan.
        target: A cell's id, for its centre; a point in the plan's coordinates; or a `Receiver`.
    """
    with deployed(scene, surfaces) as deployment:
        return phases_for(deployment, target)


def phases_for(deployment: PlanInScene, target: Target) -> Phases:
    """`compute_phases` in a deployment. `Phases` pass through, once checked against it."""
    if isinstance(target, Phases):
        return _checked(deployment, target)
    if isinstance(target, sionna_rt.RadioDevice):
        target = target.position.numpy().ravel() + deployment.origin
    point, cell = locate(deployment.plan, target)
    deployment.expect(point[None])
    route = deployment.planned_route(cell)
    if not (route and isinstance(target, str)):
        route = next(iter(deployment.service(point[None]).by_route()), route)
    if not route:
        raise InputError(f"no base station or surface of the plan sees {format_point(point)}.")
    phases = aim(deployment, route, point)
    if phases.snr_db is None:
        way = "path" if deployment.fields.legs.tracer.depth else "line of sight"
        raise InputError(
            f"the route {' → '.join(route)} has no {way} to {format_point(point)}. "
            "Has the scene changed since it was planned? Validate the plan."
        )
    return phases


def aim(deployment: PlanInScene, route: Route, point: FloatArray) -> Phases:
    """The phases along a given route. Their `snr_db` is None if it is blocked."""
    field, snr = deployment.fields.focus(deployment.routes.configure(route), point)
    return Phases(
        station=route[0],
        target=as_point(point),
        snr_db=round(float(to_db(snr)), 3) if snr > 0 else None,
        weights=field.weights,
        coefficients={surface.panel.site: surface.coefficients for surface in field.surfaces},
        positions={surface.panel.site: surface.panel.elements for surface in field.surfaces},
        states={s.panel.site: s.states for s in field.surfaces if s.states is not None},
    )


def lit_surfaces(deployment: PlanInScene, phases: Phases) -> tuple[PanelField, ...]:
    """The field that given phases put on each surface of their route."""
    fields = deployment.fields
    station = fields.stations[phases.station]

    def choose(lit: PanelField) -> PanelField:
        return replace(lit, coefficients=phases.coefficients[lit.panel.site])

    feeds = list(fields.feeds(station, phases.route[1:]))
    return fields.propagate(station, feeds, phases.weights, choose).surfaces


def _checked(deployment: PlanInScene, phases: Phases) -> Phases:
    fields = deployment.fields
    name = deployment.station_names.get(phases.station, phases.station)
    if name not in fields.stations or len(phases.weights) != len(fields.stations[name].antennas):
        raise InputError(
            f'the phases are for a base station "{phases.station}" with {len(phases.weights)} '
            "antennas, which the scene does not have. Compute them again."
        )
    for site, positions in phases.positions.items():
        elements = fields.panels[site].elements if site in fields.panels else np.empty(0)
        if elements.shape != positions.shape or np.abs(elements - positions).max() > SAME_ELEMENT_M:
            raise InputError(
                f'the phases are for another surface "{site}" than this plan has. '
                "Compute them again."
            )
    return replace(phases, station=name)
