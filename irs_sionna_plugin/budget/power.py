"""What the devices of a plan radiate, and what they draw."""

import math

from irs_sionna_plugin.budget.link import LinkBudget
from irs_sionna_plugin.budget.steps import element_gain
from irs_sionna_plugin.model.plan import Plan, Surface
from irs_sionna_plugin.model.settings.radio import RadioSettings
from irs_sionna_plugin.model.types import from_db


def eirp_dbm(plan: Plan) -> dict[str, float]:
    """The model's EIRP in the downlink, by the id of each station and of each amplifier in use.

    That of an amplifier is the largest over its routes, signal and noise together.
    """
    radio, budget = plan.settings, LinkBudget.from_settings(plan.settings)
    stations = {station.id: station for station in plan.stations}
    stages = {s.site: budget.stage(s.kind, s.tiles) for s in plan.surfaces if s.tiles}
    found = {name: radio.station_eirp_dbm(station) for name, station in stations.items()}
    for (first, *sites), gains_db in {
        c.route: c.link_gains_db for c in plan.cells if c.route
    }.items():
        if not gains_db or first not in stations or not stages.keys() >= set(sites):
            continue
        route = [stages[site] for site in sites]
        levels = budget.sent_levels(
            budget.station_level(stations[first]), [*from_db(gains_db)], route
        )
        for site, (device, size), (collected, _) in zip(sites, route, levels, strict=False):
            if device.amplifies:
                output = element_gain(device, size, collected) * (collected + size * device.noise)
                radiated = 10 * math.log10(output * size * budget.peak_gain) + budget.noise_dbm
                found[site] = max(radiated, found.get(site, -math.inf))
    return found


def surface_draw_w(surface: Surface, radio: RadioSettings) -> float | None:
    """The power that a surface draws; None if the hardware does not say."""
    row = radio.surface.devices[surface.kind]
    if row.draw_w is None or row.tile_draw_w is None:
        return None
    return row.draw_w + row.tile_draw_w * surface.tiles if surface.tiles else 0.0


def power_draw_w(plan: Plan) -> float | None:
    """What the surfaces and the bought stations draw together; None if that of any is unknown."""
    draws_w = [surface_draw_w(surface, plan.settings) for surface in plan.surfaces]
    draws_w += [plan.settings.station_draw_w for s in plan.stations if s.cost is not None]
    return None if None in draws_w else math.fsum(filter(None, draws_w))
