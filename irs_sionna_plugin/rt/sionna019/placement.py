"""A plan's surfaces as `sionna.rt.RIS` objects of Sionna 0.19.2, the last release to have them.

Nothing here needs sionna-rt, which cannot be installed beside that release.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise, zip_longest
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from irs_sionna_plugin.errors import InputError, warn
from irs_sionna_plugin.geometry.importers.names import PANEL_PREFIX
from irs_sionna_plugin.model.hops import PlannedHop
from irs_sionna_plugin.model.panel import Panel
from irs_sionna_plugin.model.plan import Plan, PlannedCell
from irs_sionna_plugin.model.settings.radio import RadioSettings
from irs_sionna_plugin.model.targets import locate, planned_route, station_names
from irs_sionna_plugin.model.types import ComplexArray, FloatArray, format_point, from_db
from irs_sionna_plugin.rt.sionna019.ris import configure_ris, make_ris, settings_limits
from irs_sionna_plugin.rt.sionna019.scene import is_free, legacy_rt, load_ris_scene, prepare_scene

if TYPE_CHECKING:
    from sionna.rt import RIS, Receiver, Scene, Transmitter

__all__ = ["PlacedRis", "load_ris_scene", "place_ris"]


@dataclass(frozen=True, eq=False)
class PlacedRis:
    """What `place_ris` added to a scene.

    Attributes:
        objects: The `sionna.rt.RIS` of each surface, by site id.
        route: The transmitter's name, then the sites that are configured. The others absorb.
        precoder: That transmitter's unit-norm weights, shape (num_tx_ant,), as `coverage_map`
            takes them for `precoding_vec`.
        limitations: Sentences on what Sionna 0.19.2 cannot represent here.
    """

    scene: Scene
    objects: dict[str, RIS]
    route: tuple[str, ...]
    precoder: ComplexArray
    limitations: tuple[str, ...]

    def remove(self) -> None:
        """Take the surfaces out of the scene. Doing so again changes nothing."""
        for ris in self.objects.values():
            if self.scene.get(ris.name) is ris:
                self.scene.remove(ris.name)


def place_ris(
    scene: Scene,
    plan: Plan,
    target: str | ArrayLike | Receiver,
    *,
    origin: ArrayLike = (0, 0, 0),
) -> PlacedRis:
    """Add a plan's surfaces to a Sionna 0.19.2 scene, focused on a target. Earlier ones go.

    A scene without transmitters gets the plan's frequency and base stations, and missing arrays
    are set. Each of the result's `limitations` is also given as a warning.

    Args:
        target: A cell's id, for its centre; a point in the plan's coordinates; or a `Receiver`.
        origin: The plan's coordinates of the scene's (0, 0, 0).
    """
    rt = legacy_rt()
    if not isinstance(scene, rt.Scene) or not isinstance(plan, Plan):
        raise InputError("place_ris needs a sionna.rt.Scene and a Plan. See Plan.load.")
    shift, settings, panels = np.asarray(origin, dtype=float), plan.settings, plan.panels()
    if isinstance(target, rt.Receiver):
        target = target.position.numpy() + shift
    point, cell = locate(plan, target)
    prepare_scene(scene, plan, shift)
    places = {name: tx.position.numpy() + shift for name, tx in scene.transmitters.items()}
    planned = planned_route(cell, station_names(plan, places), panels)
    route = planned or _best_route(scene, places, panels, point, settings, shift)
    stops = [places[route[0]], *(panels[site].position for site in route[1:]), point]
    hops = _planned_hops(plan, cell) if planned else []
    ahead = [_mirrored(stop, hop, -1) for stop, hop in zip_longest(stops[1:], hops)]
    behind = [_mirrored(stop, hop, 1) for stop, hop in zip_longest(stops[:-1], hops)]
    precoder, array_gain = _precoder(scene, scene.get(route[0]), ahead[0] - stops[0])

    objects = {site: make_ris(panel, settings, shift) for site, panel in panels.items()}
    for name in [name for name in scene.ris if name.startswith(PANEL_PREFIX)]:
        scene.remove(name)
    for ris in objects.values():
        scene.add(ris)
    for index, site in enumerate(route[1:]):
        gain = from_db(-settings.surface.loss_db)
        if panels[site].kind == "active" and index == 0:
            power_dbm = float(scene.get(route[0]).power_dbm)
            gain = gain * _amplification(panels[site], behind[0], power_dbm, array_gain, settings)
        ends = behind[index], ahead[index + 1]
        configure_ris(objects[site], panels[site], settings, ends, float(np.sqrt(gain)))

    limitations = (
        *_route_limits(plan, route, panels),
        *settings_limits(settings),
        *_bent_limits(hops),
        *_hidden_limits(scene, panels, [*places.values(), point], shift),
    )
    for sentence in limitations:
        warn(sentence)
    return PlacedRis(scene, objects, route, precoder, limitations)


def _planned_hops(plan: Plan, cell: PlannedCell | None) -> list[PlannedHop | None]:
    """The path of each hop to a cell; None for a sight line."""
    listed = {(hop.source, hop.target): hop for hop in plan.hops}
    return [listed.get(pair) for pair in pairwise((*cell.route, cell.id))] if cell else []


def _mirrored(end: FloatArray, hop: PlannedHop | None, order: int) -> FloatArray:
    """Where the start of a hop (order 1) or its far end (−1) appears from the other one."""
    for item in hop.interactions[::order] if hop else ():
        if item.kind == "reflection":
            end = end - 2 * ((end - item.point) @ item.normal) * np.array(item.normal)
    return end


def _bent_limits(hops: list[PlannedHop | None]) -> list[str]:
    return [
        f"Sionna 0.19.2 reaches a surface only along sight lines, and crosses no wall, so the hop "
        f"{hop.source} → {hop.target} ({hop.via}) is aimed along its path but delivers nothing."
        for hop in hops
        if hop and len(hops) > 1
    ]


def _best_route(
    scene: Scene,
    places: dict[str, FloatArray],
    panels: dict[str, Panel],
    point: FloatArray,
    settings: RadioSettings,
    shift: FloatArray,
) -> tuple[str, ...]:
    """Through the surface that reflects the most to a point, or else directly."""

    def gain(panel: Panel, end: FloatArray) -> float:
        return _link_gain(panel, end, settings) * _sees(scene, panel, end, shift)

    gains = {
        (name, site): gain(panel, place) * gain(panel, point) * len(panel.elements) ** 2
        for name, place in places.items()
        for site, panel in panels.items()
    }
    if any(gains.values()):
        return max(gains, key=gains.__getitem__)
    for name in sorted(places, key=lambda name: float(np.linalg.norm(places[name] - point))):
        if is_free(scene, places[name] - shift, point - shift):
            return (name,)
    raise InputError(
        f"{format_point(point)} is in no served cell, and no surface sees both it and a "
        "transmitter. Aim at a cell of the plan."
    )


def _sees(scene: Scene, panel: Panel, end: FloatArray, shift: FloatArray) -> bool:
    front = panel.position + 0.01 * panel.normal
    return bool((end - front) @ panel.normal > 0) and is_free(scene, front - shift, end - shift)


def _link_gain(panel: Panel, end: FloatArray, settings: RadioSettings) -> float:
    """Power gain between one element and an isotropic antenna."""
    distance_m = max(float(np.linalg.norm(end - panel.position)), 1e-3)
    pattern = panel.hardware.element_gain((end - panel.position) @ panel.normal / distance_m)
    return float(pattern) * (settings.wavelength_m / (4 * np.pi * distance_m)) ** 2


def _precoder(
    scene: Scene, transmitter: Transmitter, toward: FloatArray
) -> tuple[ComplexArray, float]:
    """Weights on the first polarisation, and the gain [linear] of the array with them."""
    rt, array, real = legacy_rt(), scene.tx_array, scene.dtype.real_dtype.name
    direction = toward / max(float(np.linalg.norm(toward)), 1e-9)
    local = rt.rotate(direction.astype(real), transmitter.orientation, inverse=True)
    cycles = array.positions.numpy() @ local.numpy() / float(scene.wavelength)
    weights = np.zeros(array.num_ant, dtype=scene.dtype.name)
    weights[: len(cycles)] = np.exp(-2j * np.pi * cycles) / np.sqrt(len(cycles))
    field = array.antenna.patterns[0](*rt.theta_phi_from_unit_vec(local))
    return weights, len(cycles) * float(np.sum(np.abs(field) ** 2))


def _amplification(
    panel: Panel, station: FloatArray, power_dbm: float, array_gain: float, settings: RadioSettings
) -> FloatArray:
    """The largest power gain that keeps an active surface within its limits, by (14)."""
    device, count = panel.hardware.devices[panel.kind], len(panel.elements)
    received_mw = from_db(power_dbm) * array_gain * _link_gain(panel, station, settings)
    output_mw = from_db(device.output_power_dbm)
    if settings.max_eirp_dbm is not None:
        beam_gain = count**2 * panel.hardware.peak_element_gain
        output_mw = np.minimum(output_mw, from_db(settings.max_eirp_dbm) / beam_gain)
    at_limit = output_mw / (received_mw + from_db(device.noise_dbm))
    return np.minimum(at_limit, from_db(device.max_gain_db))


def _hidden_limits(
    scene: Scene, panels: dict[str, Panel], ends: list[FloatArray], shift: FloatArray
) -> list[str]:
    hidden = [s for s in panels if not all(_sees(scene, panels[s], end, shift) for end in ends)]
    sentence = (
        f"No path runs over {', '.join(hidden)}, and for such a surface Paths.cir() of Sionna "
        "0.19.2 gives NaN. Call it with cluster_ris_paths=False."
    )
    return [sentence] if hidden else []


def _route_limits(plan: Plan, route: tuple[str, ...], panels: dict[str, Panel]) -> list[str]:
    limits = []
    if len(route) == 1:
        limits.append("The target is served without surfaces, so all of them are set to absorb.")
    if len(route) > 2:
        limits.append(
            f"Sionna 0.19.2 traces one surface for each path, so the route {' → '.join(route)} "
            "is configured but delivers nothing there. Use ChannelSolver with sionna-rt."
        )
    elif chained := sum(len(cell.route) > 2 for cell in plan.cells):
        limits.append(
            "Sionna 0.19.2 traces one surface for each path, so it cannot show the service of "
            f"{chained} of the plan's {len(plan.cells)} cells, whose routes have more."
        )
    if active := [site for site, panel in panels.items() if panel.kind == "active"]:
        limits.append(
            f"Sionna 0.19.2 has no active surface ({', '.join(active)}). Where a transmitter "
            "feeds one, its gain is an amplitude above 1; its noise and power limit are missing."
        )
    return limits
