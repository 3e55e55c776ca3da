"""The per-element phases that aim a plan's surfaces at a cell or a point."""

from dataclasses import replace
from typing import Any

import numpy as np

from irs_sionna_plugin.errors import InputError
from irs_sionna_plugin.model.plan import Plan
from irs_sionna_plugin.model.results.phases import Phases
from irs_sionna_plugin.model.targets import locate
from irs_sionna_plugin.model.types import FloatArray, as_point, format_point, to_db
from irs_sionna_plugin.rt.engine import sionna_rt
from irs_sionna_plugin.rt.field.deployment import Deployment, Route, deployed
from irs_sionna_plugin.rt.field.solver import RouteField, compress_noise
from irs_sionna_plugin.rt.scene.placement import PlacedSurfaces

SAME_ELEMENT_M = 1e-3


def compute_phases(scene: Any, surfaces: PlacedSurfaces | Plan, target: Any) -> Phases:
    """The precoder and the element coefficients that steer a beam to a target.

    A target in a served cell is reached along the cell's route, any other along the strongest.

    Args:
        scene: A `sionna.rt.Scene`.
        surfaces: What `place` returned, or a plan.
        target: A cell's id, for its centre; a point in the plan's coordinates; or a `Receiver`.
    """
    with deployed(scene, surfaces) as deployment:
        return phases_for(deployment, target)


def phases_for(deployment: Deployment, target: Any) -> Phases:
    """`compute_phases` in a deployment. `Phases` pass through, once checked against it."""
    if isinstance(target, Phases):
        return _checked(deployment, target)
    if isinstance(target, sionna_rt.RadioDevice):
        target = target.position.numpy().ravel() + deployment.fields.coupling.sight.origin
    point, cell = locate(deployment.plan, target)
    route = deployment.planned_route(cell) or next(iter(deployment.routes_to(point[None])), ())
    if not route:
        raise InputError(f"no base station or surface of the plan sees {format_point(point)}.")
    phases = aim(deployment, route, point)
    if phases.snr_db is None:
        reason = "Has the scene changed since it was planned? Validate the plan."
        if cell is not None and cell.by_baseline:
            reason = "The cell is served by reflections, so there is no beam to steer."
        raise InputError(
            f"the route {' → '.join(route)} has no line of sight to {format_point(point)}. {reason}"
        )
    return phases


def aim(deployment: Deployment, route: Route, point: FloatArray) -> Phases:
    """The phases along a given route. Their `snr_db` is None if it is blocked."""
    fields = deployment.fields
    field = fields.focus(route, point)
    if field.panels:
        channel = fields.coupling.panel_to_points(field.panels[-1], point[None])
        snr = field.snr(channel * field.coefficients[-1])[0]
    else:
        channel = fields.coupling.station_to_points(field.station, point[None])
        snr = np.abs(channel @ field.weights)[0] ** 2
    return Phases(
        station=route[0],
        target=as_point(point),
        snr_db=round(float(to_db(snr)), 3) if snr > 0 else None,
        weights=field.weights / max(float(np.linalg.norm(field.weights)), 1e-30),
        coefficients=dict(zip(route[1:], field.coefficients, strict=True)),
        positions={panel.site: panel.elements for panel in field.panels},
    )


def propagate(deployment: Deployment, phases: Phases) -> list[RouteField]:
    """The field that given phases put on each surface of their route: one route up to each."""
    fields = deployment.fields
    station = fields.stations[phases.station]
    weights = phases.weights * np.float32(np.sqrt(station.power_w / fields.noise_w))
    stages = [RouteField(station, (), weights, (), (), None)]
    leaving, noise = weights, None
    for sender, site in zip(phases.route, phases.coefficients, strict=False):
        last, hop = stages[-1], fields.hop(sender, site)
        if noise is not None:
            noise = hop @ (last.coefficients[-1][:, None] * noise)
        if last.panels and last.panels[-1].kind == "active":
            own = compress_noise(hop * last.coefficients[-1])
            noise = own if noise is None else np.hstack([noise, own])
        incident, coefficients = hop @ leaving, phases.coefficients[site]
        panels = (*last.panels, fields.panels[site])
        stages.append(
            RouteField(
                station,
                panels,
                weights,
                (*last.incident, incident),
                (*last.coefficients, coefficients),
                noise,
            )
        )
        leaving = coefficients * incident
    return stages[1:]


def _checked(deployment: Deployment, phases: Phases) -> Phases:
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
